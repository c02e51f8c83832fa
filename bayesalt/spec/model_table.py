"""A model as a plain table: the form that model files, plan files and saved results all hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.version import FORMAT_VERSION
from bayesalt.spec.degradation import OPTIONS, Degradation
from bayesalt.spec.model import Model, stress_terms
from bayesalt.spec.modes import AnyModel, CompetingModes
from bayesalt.spec.term_text import parse_term
from bayesalt.spec.use import use_from_table, use_table

_KEYS: Mapping[str, tuple[Any, str]] = {
    "format_version": (int, "a whole number"),
    "description": (str, "text"),
    "distribution": (str, 'a name such as "weibull"'),
    "threshold": (int | float | str, 'a reading, or a share of the start such as "70%"'),
    "path": (str, 'a name such as "power"'),
    "response": (str, '"identity" or "log"'),
    "random": (list | str, 'a list such as ["initial", "slope"]'),
    "process": (str, 'a name such as "wiener"'),
    "stress": (list | str, 'a list such as ["arrhenius(temp_c)"]'),
    "use": (dict, "a table such as { temp_c = 50 }"),
    "use_cycle": (list, "a list of phases such as [{ duration = 8, stress = { temp_c = 70 } }]"),
    "mission": (list, "a list of bins such as [{ share = 0.1, stress = { temp_c = 85 } }]"),
    "customers": (dict, "a table such as { shares = [0.9, 0.1], stress = { temp_c = [40, 70] } }"),
    "trace": (dict, "the cycles counted in a trace, as write_model gives them"),
    "use_rate": (str, 'text such as "300 cycles/d"'),
    "use_time_unit": (str, 'the unit of the durations in use_cycle or mission, such as "h"'),
    "use_notes": (list, "how the file of use_cycle or mission was read"),
    "use_doubts": (list | dict, "the warnings on how use_cycle's file was read, each with its code"),
    "fix": (dict, "a table such as { shape = 2 }"),
    "guess": (dict, "a table such as { limit = 150 }"),
    "limited_failure": (bool, "true or false"),
    "mixture": (int | dict, "2 or 3, or one table for each part, weakest first, such as [mixture.weak]"),
    "lots": (str, 'the name of a column, such as "lot"'),
    "names": (dict, 'a table such as { gamma0 = "intercept" }'),
    "priors": (dict, 'a table such as { Ea = "lognormal(lower=0.5, upper=0.8)" }'),
    "modes": (dict, "one table for each mode, such as [modes.corrosion]"),
}


def model_from_table(table: Mapping[str, Any]) -> AnyModel:
    """With `modes`, the other keys are defaults for each mode."""
    _check(table)
    if table.get("format_version", 1) > FORMAT_VERSION:
        raise ModelError(
            f"This model has format version {table['format_version']}. Upgrade bayesalt to read it."
        )
    if "modes" not in table:
        return _single(table)
    common = {key: value for key, value in table.items() if key not in ("modes", "description")}
    for name, own in table["modes"].items():
        if not isinstance(own, dict) or "modes" in own:
            raise ModelError(f"modes.{name} must be a table with that mode's distribution and stress.")
        _check(own)
    modes = {name: _single(common | own) for name, own in table["modes"].items()}
    return CompetingModes(modes, description=table.get("description", ""))


def _check(table: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if key not in _KEYS:
            raise ModelError(f"'{key}' is not a key of a model. {suggest(key, _KEYS)}")
        kind, wanted = _KEYS[key]
        if kind is not bool and key != "modes" and (place := _truth_value_in(value, key)):
            raise ModelError(f"The model's '{place}' is true or false, where a number or a name belongs.")
        right = isinstance(value, kind)
        if right and key in ("stress", "names", "priors"):
            right = all(isinstance(each, str) for each in (value.values() if kind is dict else value))
        if not right:
            raise ModelError(f"The model's '{key}' must be {wanted}.")


def _truth_value_in(value: Any, place: str) -> str | None:
    """Where a table holds `true` or `false`, which Python would take for 1 or 0."""
    if isinstance(value, Mapping | list):
        parts = value.items() if isinstance(value, Mapping) else enumerate(value, 1)
        return next(filter(None, (_truth_value_in(each, f"{place}.{key}") for key, each in parts)), None)
    return place if isinstance(value, bool) else None


def _distribution(table: Mapping[str, Any]) -> str | Degradation:
    decay = {key: table[key] for key in OPTIONS if key in table}
    if decay and "distribution" in table:
        raise ModelError(
            f"The model has both 'distribution', for failure times, and '{next(iter(decay))}', for readings. "
            "Keep one."
        )
    if "threshold" in decay:
        return Degradation(**decay)
    if decay:
        raise ModelError(
            f"The model's '{next(iter(decay))}' needs a threshold. Add a line such as: threshold = 40"
        )
    if "distribution" not in table:
        raise ModelError('The model names no distribution. Add a line such as: distribution = "weibull"')
    return table["distribution"]


def _with_parts(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with each part's distribution in `mixture`, and its own terms among the model's."""
    kinds, terms = {}, {}
    for name, own in table["mixture"].items():
        if not isinstance(own, dict) or not own.keys() <= {"distribution", "stress"}:
            raise ModelError(f"mixture.{name} must be a table that holds at most a distribution and stress.")
        _check(own)
        kinds[name] = _distribution({**table, **own})
        if "stress" in own:
            terms[name] = [parse_term(each) for each in _listed(own["stress"])]
    shared, last = [parse_term(each) for each in _listed(table.get("stress", ()))], next(reversed(kinds), "")
    if last in terms:  # the other parts cannot share its clock
        terms, shared = {name: terms.get(name, shared) for name in kinds}, []
    for name, own in terms.items():
        if name != last and not any(each.on == "scale" for each in own):
            raise ModelError(
                f"mixture.{name} has no term on its scale. Leave out its stress to share the model's, or give "
                "it a term and fix that term's coefficient at 0."
            )
        shared += [x if (name, x.on) == (last, "scale") else replace(x, on=f"{x.on}_{name}") for x in own]
    return {"distribution": kinds.get(last, "weibull"), **table, "mixture": kinds, "stress": shared}


def _listed(given: Any) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _single(table: Mapping[str, Any]) -> Model:
    if isinstance(table.get("mixture"), dict):
        table = _with_parts(table)
    options = {
        key: table[key]
        for key in (
            "fix",
            "guess",
            "limited_failure",
            "names",
            "priors",
            "description",
            "lots",
            "use_rate",
            "mixture",
        )
        if key in table
    }
    return Model(_distribution(table), table.get("stress", ()), use=use_from_table(table), **options)


def _mixture_table(model: Model) -> int | dict[str, Any] | None:
    if isinstance(model.mixture, Mapping):
        return {name: {"distribution": each.name} for name, each in model.mixture.items()}
    return model.mixture if model.populations else None


def model_table(model: AnyModel) -> dict[str, Any]:
    """The inverse of `model_from_table`."""
    table: dict[str, Any] = {"description": model.description}
    if isinstance(model, CompetingModes):
        table |= use_table(model.use)
        table["modes"] = {name: model_table(each.replace(use=None)) for name, each in model.modes.items()}
    else:
        life = model.distribution
        table |= life.table() if isinstance(life, Degradation) else {"distribution": life.name}
        table["stress"] = [str(term) for term in stress_terms(model)]
        table |= use_table(model.use) | {"fix": dict(model.fix), "limited_failure": model.limited_failure}
        table |= {
            "lots": model.lots,
            "use_rate": model.use_rate and str(model.use_rate),
            "mixture": _mixture_table(model),
            "guess": dict(model.guess),
            "names": dict(model.names),
            "priors": {name: str(each) for name, each in model.priors.items()},
        }
    return {key: value for key, value in table.items() if value or key == "threshold"}
