"""A model as a plain table: the form that model files, plan files and saved results all hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bayesalt.base.errors import ModelError, suggest
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel, CompetingModes
from bayesalt.spec.stress_profiles import Conditions, DutyCycle, Segment, StressProfile

FORMAT_VERSION = 1
_KEYS: Mapping[str, tuple[Any, str]] = {
    "format_version": (int, "a whole number"),
    "description": (str, "text"),
    "distribution": (str, 'a name such as "weibull"'),
    "stress": (list | str, 'a list such as ["arrhenius(temp_c)"]'),
    "use": (dict, "a table such as { temp_c = 50 }"),
    "use_cycle": (list, "a list of phases such as [{ duration = 8, stress = { temp_c = 70 } }]"),
    "fix": (dict, "a table such as { shape = 2 }"),
    "limited_failure": (bool, "true or false"),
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


def _single(table: Mapping[str, Any]) -> Model:
    if "distribution" not in table:
        raise ModelError('The model names no distribution. Add a line such as: distribution = "weibull"')
    options = {
        key: table[key] for key in ("fix", "limited_failure", "names", "priors", "description") if key in table
    }
    model = Model(table["distribution"], table.get("stress", ()), use=table.get("use"), **options)
    return model.updated(use=_cycle(table["use_cycle"])) if "use_cycle" in table else model


def _cycle(phases: list[Any]) -> DutyCycle:
    segments: list[Segment] = []
    for number, phase in enumerate(phases, 1):
        start = segments[-1].end if segments else 0.0
        try:
            if not set(phase) <= {"duration", "stress", "ramp_to"}:
                raise KeyError
            segments.append(
                Segment(start, start + phase["duration"], phase["stress"], phase.get("ramp_to", {}))
            )
        except (KeyError, TypeError, ValueError, AttributeError):
            raise ModelError(
                f"Phase {number} of use_cycle must hold duration, stress and perhaps ramp_to."
            ) from None
    return DutyCycle(StressProfile(segments))


def model_table(model: AnyModel) -> dict[str, Any]:
    """The inverse of `model_from_table`."""
    table: dict[str, Any] = {"description": model.description}
    if isinstance(model, CompetingModes):
        table |= _use_table(model.use)
        table["modes"] = {name: model_table(each.replace(use=None)) for name, each in model.modes.items()}
    else:
        table |= {"distribution": model.distribution.name, "stress": [str(term) for term in model.stress]}
        table |= _use_table(model.use) | {"fix": dict(model.fix), "limited_failure": model.limited_failure}
        table |= {
            "names": dict(model.names),
            "priors": {name: str(each) for name, each in model.priors.items()},
        }
    return {key: value for key, value in table.items() if value}


def _use_table(use: Conditions) -> dict[str, Any]:
    if not isinstance(use, DutyCycle):
        return {"use": dict(use)}
    phases = [
        {"duration": each.end - each.start, "stress": dict(each.stress)}
        | ({"ramp_to": dict(each.ramp_to)} if each.ramp_to else {})
        for each in use.profile.segments
    ]
    return {"use_cycle": phases}
