"""Warnings about the columns that a result did not use, with the answer that each other reading would give."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayesalt.api.result import Result
from bayesalt.base.errors import BayesaltError, Notice
from bayesalt.files.unused.side_tables import unused_in_fleet, unused_in_profiles
from bayesalt.spec.customer_words import quantity_name
from bayesalt.spec.data import Data
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.stress_profiles import DutyCycle

_ANSWERS: WeakKeyDictionary[object, dict[tuple[Data, str], str]] = WeakKeyDictionary()


def column_warnings(result: Result, fit: Callable[..., Any]) -> list[Notice]:
    """For the data, their profiles, a duty cycle and a fleet. `fit` tries the other readings."""
    found = [
        each.notice(" ".join(_under(result, fit, *pair) for pair in each.readings.items()))
        for each in result.data.doubts
    ]
    used, use, fleet = result.model.columns, result.model.use, result._questions.fleet
    found += unused_in_profiles(result.data.profiles.values(), used, "profile")
    if isinstance(use, DutyCycle):
        found += [*use.profile.doubts, *unused_in_profiles([use.profile], used, "duty cycle")]
    if field := result._questions.field:
        found += [each.notice().prefixed("In the field data:") for each in field.doubts]
    if fleet:
        found += unused_in_fleet(fleet.cohorts, used, fleet.warranty is not None)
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
            text += (
                f", and the likeliest {quantity_name(answer.key)} is {float(f'{answer.estimate:.4g}'):,.15g}"
            )
        known[key] = text + "."
    return known[key]
