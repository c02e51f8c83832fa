"""Plan files, and the published plans that ship with the package."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from typing import Any

from bayesalt.base.errors import BayesaltError, PlanError, suggest
from bayesalt.engine.stated_values import is_statement
from bayesalt.files.formats.sources import read_columns
from bayesalt.files.model_file import find_file, read_model, read_toml
from bayesalt.files.output import atomic_write
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_table import plan_from_table, plan_table
from bayesalt.spec.plans import Plan


def read_plan(source: str | os.PathLike[str], *, time_unit: str | None = None) -> Plan:
    """A plan, with its model and values, from a TOML file or one of the published plans by name.

    `time_unit` is for a file that does not state its own.

    >>> read_plan("burr12_ramp_step").variables
    ('s1', 't2')
    """
    path = find_file(source, plans=True)
    table = read_toml(path)
    if time_unit and isinstance(table.get("plan"), dict):
        table["plan"].setdefault("time_unit", time_unit)
    try:
        if not isinstance(table.get("model"), str):
            return plan_from_table(table)
        name = table.pop("model")
        beside = path.parent / name
        return plan_from_table(table).replace(model=read_model(beside if beside.is_file() else name))
    except BayesaltError as error:
        raise error.reworded(f"{path}: {error}") from None


def read_draws(source: Any, model: AnyModel, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Planning values from a table of draws. `defaults` supply the parameters that have no column."""
    found = read_columns(source, needed=dict.fromkeys([*model.free, *defaults, *model.fixed]))
    stated = [name for name in found if is_statement(name, model)]
    draws = {name: x for name, x in found.items() if name in (*model.free, *model.fixed, *stated)}
    if len(draws.keys() - model.fixed.keys()) >= len(model.free):
        return {name: x for name, x in draws.items() if name not in stated or not set(model.free) <= set(draws)}
    unused = [name for name, x in found.items() if name not in draws and x.dtype.kind == "f"]
    if unused or not draws:
        missing = next(name for name in model.free if name not in draws)
        raise PlanError(f"The draws have no column for '{missing}'. {suggest(missing, unused or found)}")
    return {**defaults, **draws}


def write_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write a plan file that `read_plan` and the commands read back."""
    text = plan_text(plan)
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def plan_text(plan: Plan) -> str:
    """The file, laid out for editing: TOML libraries would spread each step over several tables."""
    if callable(plan.criterion):
        raise PlanError("A file cannot hold a function. Write plan.replace(criterion='gav') instead.")
    table = plan_table(plan)
    groups = table["plan"].pop("group")
    parts = [(f"[{name}]\n", table.pop(name)) for name in ("model", "values", "plan") if name in table]
    parts = [("", table), *parts, *(("[[plan.group]]\n", each) for each in groups)]
    return "\n".join(title + "".join(_line(*item) for item in each.items()) for title, each in parts)


def _line(key: str, value: Any) -> str:
    if key == "steps" and isinstance(value, list) and len(value) > 1:
        return "steps = [\n" + "".join(f"  {_inline(each)},\n" for each in value) + "]\n"
    return f"{_key(key)} = {_inline(value)}\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
