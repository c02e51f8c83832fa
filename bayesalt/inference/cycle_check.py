"""A warning for life that is short beside one period of its duty cycle."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, Notice
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import lifetime, on_test_clock
from bayesalt.engine.schedule import Schedule
from bayesalt.spec.quantities import Quantile, Quantity
from bayesalt.spec.stress_profiles import DutyCycle

_ENOUGH_PERIODS = 10  # after which the order of the phases can move a life by less than a tenth


def cycle_warnings(layout: Layout, theta: Array | None, asked: Sequence[Quantity]) -> list[Notice]:
    """For the shortest of B10 and the times and lives that were `asked` about."""
    found = []
    for each in [*(getattr(each, "quantity", each) for each in asked), Quantile(0.1)]:
        if each.of_life and isinstance(each.at or layout.model.use, DutyCycle):
            found += _periods(layout, theta, each)
    if not found or min(found)[0] >= _ENOUGH_PERIODS:
        return []
    periods, key = min(found)
    message = (
        f"{key} depends on the order of the duty cycle's phases, because it spans only {periods:.2g} periods."
    )
    detail = "If the file is a histogram, or units start at any point of the cycle, give it with --mission."
    return [Notice("short_beside_cycle", message, detail=detail)]


def _periods(layout: Layout, theta: Array | None, question: Quantity) -> list[tuple[float, str]]:
    try:
        key, question = question.key, on_test_clock(layout, question)[0]
        life = lifetime(layout, question)
    except ModelError:  # the answer itself will say what is wrong
        return []
    if not isinstance(life.history, Schedule):
        return []
    time = getattr(question, "time", None)
    if time is None:
        if theta is None:
            return []
        level = np.log1p(-np.atleast_1d(getattr(question, "probability", 0.5)))
        time = np.exp(life.log_time_at(theta[None], level)).item()
    periods = time / life.history.end[-1]
    # Whole periods hold every phase, in whatever order.
    is_whole = hasattr(question, "time") and periods > 0.5 and abs(periods - round(periods)) < 1e-9
    return [] if is_whole or not np.isfinite(periods) else [(periods, key)]
