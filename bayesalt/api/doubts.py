"""Warnings about the columns that a result did not use, with the answer that each other reading would give."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayesalt.api.result import Result
from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, Notice
from bayesalt.base.temperature import to_kelvin, unit_in_name
from bayesalt.files.formats.headers import Role, hints_at_time, names_stress, role_of
from bayesalt.files.formats.table import option
from bayesalt.files.interpret.patterns import are_labels, are_years
from bayesalt.spec.data import Data
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.stress_profiles import DutyCycle, StressProfile

_SWITCHES = ({"on", "off"}, {"yes", "no"}, {"high", "low"})
_ANSWERS: WeakKeyDictionary[object, dict[tuple[Data, str], str]] = WeakKeyDictionary()


def column_warnings(result: Result, fit: Callable[..., Any]) -> list[Notice]:
    """For the data, their profiles, a duty cycle and a fleet. `fit` tries the other readings."""
    found = [
        Notice(
            each.code, " ".join([each.message, *(_under(result, fit, *pair) for pair in each.readings.items())])
        )
        for each in result.data.doubts
    ]
    used, use = result.model.columns, result.model.use
    profiles = {"profile": list(result.data.profiles.values())}
    profiles["duty cycle"] = [use.profile] if isinstance(use, DutyCycle) else []
    found += [each for profile in profiles["duty cycle"] for each in profile.doubts]
    for kind, group in profiles.items():
        for name in dict.fromkeys(name for profile in group for name in _unused_stresses(profile, used)):
            message = (
                f"Column '{name}' of the {kind} is not used, but changes over time as a stress does, so its "
                "effect is put down to the others."
            )
            detail = f"Add a --stress term for it, or {option('ignore', name)} if it has none."
            found.append(Notice("column_unused", message, detail=detail))
    fleet = result._questions.fleet
    for name in _unused_in_fleet(fleet.cohorts, used, fleet.warranty is not None) if fleet else ():
        message = (
            f"Column '{name}' of the fleet is not used, but could be its count or age, a stress or a warranty "
            "limit."
        )
        detail = (
            "If so, call it 'count', 'age', 'warranty' or as the model calls that stress. If it means "
            f"nothing, add {option('ignore', name)}."
        )
        found.append(Notice("column_unused", message, detail=detail))
    return found


def _under(result: Result, fit: Callable[..., Any], options: str, data: Data) -> str:
    """A sentence with the first answer under another reading. It is quick: a maximum, and no interval."""
    asked = result._questions
    questions = [*asked.quantities, *(each.quantity for each in asked.require)]
    question = questions[0] if questions else Quantile(0.1)
    known = _ANSWERS.setdefault(result._likelihood, {})
    key = (data, repr(question))
    if key not in known:
        text = f"With {options} there are {data.units:,} units and {data.failures:,} failures"
        try:
            other = fit(result.model, data)
            answer = other.estimate(question, interval="wald") if other.converged else None
        except BayesaltError:
            answer = None
        if answer is not None and np.isfinite(answer.estimate):
            text += f", and the likeliest {answer.key} is {float(f'{answer.estimate:.4g}'):,.15g}"
        known[key] = text + "."
    return known[key]


def _unused_stresses(profile: StressProfile, used: tuple[str, ...]) -> Iterator[str]:
    for name, values in profile.stress.items():
        if name not in used and values.dtype.kind != "f" and set(np.char.lower(values)) in _SWITCHES:
            yield name
        if name in used or values.dtype.kind != "f" or not (np.ptp(values) > 0 or name in profile.ramp_to):
            continue
        numbers_steps = (values == np.arange(1, len(values) + 1)).all() and not names_stress(name)
        if not (numbers_steps or role_of(name) or hints_at_time(name) or _restates(name, profile.stress, used)):
            yield name


def _restates(name: str, columns: Mapping[str, Array], used: tuple[str, ...]) -> bool:
    """Whether a column is a used temperature in another unit."""
    kelvin = {
        each: to_kelvin(columns[each], unit)
        for each in (name, *used)
        if each in columns and columns[each].dtype.kind == "f" and (unit := unit_in_name(each))
    }
    own = kelvin.pop(name, None)
    return own is not None and any(np.allclose(own, other, atol=1) for other in kelvin.values())


def _unused_in_fleet(cohorts: Mapping[str, Array], used: tuple[str, ...], has_limit: bool) -> Iterator[str]:
    has_room = not (has_limit or "warranty" in cohorts) or not set(used) <= cohorts.keys()
    for name, values in cohorts.items():
        if name in ("count", "age", "warranty", *used) or values.dtype.kind != "f" or np.isnan(values).all():
            continue
        is_unknown = hints_at_time(name) or not (role_of(name) or are_labels(values))
        counts = role_of(name) in (Role.COUNT, Role.ON_TEST, Role.SURVIVED)
        if (counts and not np.array_equal(values, cohorts["count"])) or (
            has_room and is_unknown and not are_years(values) and not _restates(name, cohorts, used)
        ):
            yield name
