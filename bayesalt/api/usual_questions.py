"""The answers that a summary gives without being asked, such as the mean life and each mode's share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.errors import ModelError
from bayesalt.base.time_units import in_years
from bayesalt.engine.quantities import history_at, target
from bayesalt.spec.quantities import (
    FailureFreeTime,
    FailuresInTime,
    Hazard,
    Mean,
    ModeShare,
    NeverFailing,
    Parameter,
    Quantile,
    Quantity,
    Reliability,
)
from bayesalt.views import ResultView


def with_the_usual(view: ResultView) -> list[Quantity]:
    """What was asked, with those that every summary gives."""
    quantities, layout = list(view.questions.quantities), view.likelihood.layout
    if view.model.use and not quantities:
        history_at(layout, None, layout.components)  # refuses a use that is half given
    if view.has_use:
        required = [each.quantity for each in view.questions.require]
        quantities = quantities or required or [Quantile(0.1), Quantile(0.5)]
        first = quantities[0]
        places: list[Any] = [each.at for each in quantities if each.at and each.of_life and first.at] or [
            first.at
        ]
        quantities += [Mean(given=first.given, at=at) for at in places]
        if all(each.form.distribution.threshold for each in layout.components):
            quantities.append(FailureFreeTime(at=quantities[0].at))
        one_life = len(layout.components) == 1 and not layout.calendar.customers
        if one_life and layout.components[0].form.random_limit:
            quantities += [NeverFailing(at=at) for at in places]
        if not view.model.columns and "intercept" in view.model.free:
            quantities.append(Parameter("scale"))
    if _is_qualification(view) and not any(isinstance(each, Hazard) for each in quantities):
        quantities += [FailuresInTime(at=each.at) for each in quantities if each.of_life]
    quantities = list({repr(each): each for each in quantities}.values())
    wanted = [*view.questions.quantities, *(each.quantity for each in view.questions.require)]
    quantities = [each for each in quantities if each in wanted or _can_add(view, each)]
    for key, count in Counter(each.key for each in quantities).items():
        if count > 1:
            raise ModelError(f"Two questions share the key {key}, which keeps six digits. Ask them apart.")
    return quantities


def _can_add(view: ResultView, quantity: Quantity) -> bool:
    """Whether to give an answer that nobody asked for. Customers who differ rule some out."""
    layout = view.likelihood.layout
    if not layout.calendar.differs or isinstance(quantity, Quantile):
        return True
    try:
        target(layout, quantity, view.centre)
    except ModelError:
        return False
    return True


def _is_qualification(view: ResultView) -> bool:
    """A constant failure rate on the clock, under an acceleration that is wholly assumed."""
    layout = view.likelihood.layout
    constant = all(each.form.hazard_power == 1 for each in layout.components)
    assumed = bool(view.model.columns) and layout.size == len(layout.components)
    return constant and assumed and in_years(view.likelihood.layout.life_unit) is not None


def for_each_mode(view: ResultView, quantities: Sequence[Quantity]) -> dict[str, list[Quantity]]:
    """For each mode: the same questions, its share of the failures, and the first without it."""
    modes = [mode for mode in view.model.modes if mode]
    whole = [each for each in quantities if each.of_life and not (each.mode or each.without)]
    found: dict[str, list[Quantity]] = {mode: [replace(each, mode=mode) for each in whole] for mode in modes}
    if len(modes) > 1 and whole:
        time = _share_time(view, whole)
        for mode, own in found.items():
            own += [ModeShare(time, mode=mode, at=whole[0].at, given=whole[0].given)] if time else []
            own.append(replace(whole[0], without=mode))
    return {mode: [each for each in own if _can_add(view, each)] for mode, own in found.items()}


def _share_time(view: ResultView, quantities: Sequence[Quantity]) -> float | None:
    """The first time that was asked about, or else the first quantile's estimate, rounded."""
    times = [each.time for each in quantities if isinstance(each, Reliability | Hazard) and each.time]
    time = times[0] if times else float(f"{view.at_centre(quantities[0]).item():.3g}")
    return time if 0 < time < np.inf else None
