"""A plan as a plain table: the form that plan files and saved results hold."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from bayesalt.base.errors import PlanError
from bayesalt.base.version import FORMAT_VERSION
from bayesalt.spec.model_table import model_from_table, model_table
from bayesalt.spec.plan_steps import Between, Group, Step, check_keys, listed
from bayesalt.spec.plans import CONSTRAINTS, COSTS, Plan

_FILE_KEYS = ("model", "values", "plan", "description", "format_version")
_PLAN_KEYS = (
    "units",
    "time_unit",
    "lots",
    "criterion",
    "quantiles",
    "weights",
    "average",
    "prior_information",
    "vary",
    "choose",
    *CONSTRAINTS,
    *COSTS,
)
_GROUP_KEYS = ("share", "units", "start", "steps", "inspect")


def plan_from_table(table: Mapping[str, Any]) -> Plan:
    """From the tables `plan`, `model` and `values`. The last two may be missing."""
    version = table.get("format_version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise PlanError(f"format_version must be a whole number such as 1, without quotes, not {version!r}.")
    if version > FORMAT_VERSION:
        raise PlanError(f"This plan has format version {version}. Upgrade bayesalt to read it.")
    if "plan" not in table and "distribution" in table:
        raise PlanError("This is a model, not a plan. A plan has [values], [plan] and [[plan.group]].")
    check_keys(table, _FILE_KEYS, "a plan file")
    settings = dict(check_keys(table.get("plan", {}), (*_PLAN_KEYS, "group"), "[plan]"))
    if not isinstance(settings.get("group"), list):
        raise PlanError("The plan has no groups. Start each with [[plan.group]], in double brackets.")
    groups = []
    for number, each in enumerate(settings.pop("group"), 1):
        with _at(f"Group {number}"):
            groups.append(_group(each))
    if not isinstance(table.get("model", {}), Mapping):
        raise PlanError("'model' must be a [model] table, or the name of a model file in quotes.")
    model = model_from_table(table["model"]) if "model" in table else None
    description = str(table.get("description", ""))
    return Plan(groups, model=model, values=table.get("values", {}), description=description, **settings)


@contextlib.contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except PlanError as error:
        raise PlanError(f"{place}: {error}") from None


def _group(table: Any) -> Group:
    given = dict(check_keys(table, _GROUP_KEYS, "a group"))
    steps = []
    example = "[{ to = { temp_c = 120 }, until = { time = 1000 } }]"
    for number, each in enumerate(listed(given.pop("steps", None), "'steps'", example), 1):
        with _at(f"step {number}"):
            check_keys(each, ("to", "rate", "until"), "a step")
            steps.append(Step(_stresses(each.get("to", {})), each.get("until"), each.get("rate")))
    return Group(steps, **given | {"start": _stresses(given.get("start"))})


def _stresses(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    return {name: _between(value) if isinstance(value, Mapping) else value for name, value in table.items()}


def _between(table: Mapping[str, Any]) -> Between:
    given = dict(check_keys(table, ("between", "at", "along"), "a level between two"))
    ends = listed(given.pop("between", None), "'between'", '["low", 120]')
    if len(ends) != 2:
        raise PlanError("'between' must hold two stresses, such as [\"low\", 120].")
    return Between(*ends, **given)


def plan_table(plan: Plan) -> dict[str, Any]:
    """The inverse of `plan_from_table`. A criterion that is a function has no table, and is left out."""
    settings = {key: getattr(plan, key) for key in _PLAN_KEYS}
    settings["criterion"] = None if callable(plan.criterion) else plan.criterion
    settings["prior_information"] = plan.prior_information or None
    settings["units"] = None if plan._searches_units else plan.units
    settings["group"] = [
        {key: getattr(group, key) for key in _GROUP_KEYS}
        | {"steps": [{"to": each.to, "rate": each.rate, "until": each.until} for each in group.steps]}
        for group in plan.groups
    ]
    table = _plain({"format_version": FORMAT_VERSION, "description": plan.description or None})
    if plan.model is not None:
        table["model"] = model_table(plan.model)
    if plan.values:
        table["values"] = {name: x if isinstance(x, float) else str(x) for name, x in plan.values.items()}
    return table | {"plan": _plain(settings)}


def _plain(value: Any) -> Any:
    if isinstance(value, Between):
        value = {"between": [value.low, value.high], "at": value.at, "along": value.along}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items() if each not in (None, (), {})}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
