"""Reliability and the failure rate at use."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError
from bayesalt.base.words import use_options
from bayesalt.plots.chart import Chart, Panel, Series, colours
from bayesalt.plots.fitted_life import Curve, FittedLife
from bayesalt.plots.life_plots import (
    GRID,
    asked_shares,
    at_use,
    banded,
    complement,
    targets,
    targets_note,
    times_within,
)
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis, Limits, log_limits, percent_text
from bayesalt.spec.customer_words import quantity_unit
from bayesalt.spec.quantities import Hazard, Reliability
from bayesalt.spec.stress_profiles import DutyCycle
from bayesalt.views import (
    Viewable,
)

_MOST_MODES = 6


def _asked_times(life: FittedLife, kind: Any) -> list[float]:
    asked = life.view.questions.quantities
    return [each.time for each in asked if isinstance(each, kind) and each.time and not each.given]


def _use_span(life: FittedLife, series: list[Series]) -> Limits:
    """From new until 90 % of those that can fail have failed, and past every time asked about."""
    if not series:
        raise NotEstimableError("There is no finite estimate at use, and no bound that can be drawn.")
    assert life.use is not None
    top = 0.9 * (1.0 if life.theta is None else life.most_failed(life.life_at_use))
    asked = _asked_times(life, Reliability | Hazard)
    asked += [each.x[0] for each in targets(life)]
    return 0.0, 1.05 * max(
        np.nan_to_num(times_within(series[:1], (0, top))[0], posinf=0).max(initial=1e-99), *asked, 0
    )


def _from_new(series: Series) -> Series:
    """With the origin put first: at time 0 nothing has failed."""
    lines = {name: np.append(0.0, x) for name in ("x", "y") if (x := getattr(series, name)) is not None}
    ranges = {
        name: tuple(np.append(0.0, end) for end in ends)
        for name in ("x_range", "y_range")
        if (ends := getattr(series, name))
    }
    return replace(series, **lines, **ranges)  # type: ignore[arg-type]


def _life_at_use(life: FittedLife) -> list[Series]:
    if life.use is None:
        flags = use_options(life.columns)
        raise ModelError(f"The use stress is missing. Add {flags}, or use={{...}} in Python.")
    return at_use(life, life.paper(), (_earliest_share(life, 1e-4), 0.999))


def _each_mode(life: FittedLife, kind: type[Reliability | Hazard], time: Array) -> list[Series]:
    """A thin line for each mode alone; of many, for those that fail most by the last time."""
    if len(life.components) < 2 or life.theta is None or life.use is None:
        return []
    modes = [each.mode for each in life.components]
    worst = sorted(modes, key=lambda mode: life.fitted(Reliability(time[-1], mode=mode))[0])[:_MOST_MODES]
    found: list[Series] = []
    for mode, colour in zip(filter(worst.__contains__, modes), colours(len(worst)), strict=True):
        line, dashes = life.fitted(kind(time, mode=mode)), ("--", "-.", ":")[len(found) % 3]
        found.append(Series("line", f"mode {mode} alone", time, line, colour=colour, dashes=dashes))
    return found


def _modes_note(life: FittedLife) -> str:
    return f" The {_MOST_MODES} modes that fail most at use are shown." * (len(life.components) > _MOST_MODES)


def _earliest_share(life: FittedLife, usual: float) -> float:
    """Low enough to take in every quantile that was asked for or required."""
    return min([usual, *(each / 2 for each in asked_shares(life)), *(each.y[0] / 2 for each in targets(life))])


@Plot
def reliability(result: Viewable, *, mode: str | None = None) -> Chart:
    """The share that survives at use, with its band, and with each failure mode alone."""
    life = FittedLife(result, mode)
    failed, required = _life_at_use(life), targets(life)
    span = _use_span(life, failed)
    axis, time = Axis(life.in_service("Time"), limits=span), np.linspace(*span, 200)[1:]
    # With early failures, a linear axis would press all that matters against its left edge.
    early = times_within(failed[:1], (_earliest_share(life, 0.05), 1))[0]
    if (
        not life.limited
        and len(early)
        and 0 < early.min() < span[1] / (30 if life.layout.calendar.differs else 300)
    ):
        axis = Axis(axis.label, "log", (early.min(), span[1]))
        time = np.geomspace(early.min(), span[1], 200)
    series = complement(failed if axis.scale == "log" else [_from_new(each) for each in failed])
    series += _each_mode(life, Reliability, time)
    series += complement(required)
    lowest = 0.0
    if life.limited and life.theta is not None and life.use is not None:
        lowest = max(0.0, 1 - 2 * life.most_failed(life.life_at_use))
    share = Axis("Surviving (%)", limits=(lowest, 1 + 0.02 * (1 - lowest)), text=percent_text)
    reading = "The share of units that still work at use. The band holds at each time on its own."
    reading += life.band_note + _modes_note(life)
    if life.theta is None:
        reading = "The data give no estimate of the share that still works at use, only the dashed bound."
    reading += targets_note(life, required)
    panel = Panel(axis, share, series)
    return Chart(life.titled("Reliability at use"), reading, [panel], life.alert, heights=[3.0])


@Plot
def hazard(result: Viewable, *, mode: str | None = None) -> Chart:
    """The failure rate among survivors at use, with its band, and with each failure mode alone."""
    life = FittedLife(result, mode)
    if life.interval != "chi_square":
        life.needs_estimate("failure rates to draw")
    failed = _life_at_use(life) if life.theta is None or life.use is None else []
    if life.theta is None:
        first, last = times_within(failed[:1], (1e-3, 0.9))[0][[0, -1]] if failed else (np.nan, np.nan)
    else:
        assert life.use is not None
        most = life.most_failed(life.life_at_use)
        shares = np.array([_earliest_share(life, 0.003 * most), 0.9 * most])
        first, last = life.time_at(life.life_at_use, np.log1p(-shares))
    if not 0 < first < last < np.inf:
        raise NotEstimableError("Life at use is too long or too short to draw its failure rate.")
    asked = _asked_times(life, Hazard)
    time = np.geomspace(min([first, *asked]), max([last, *asked]), GRID)
    reading = "The failure rate of the survivors at use. Rising means wear-out; falling means early failures."
    if life.theta is None:
        reading = "The data give no estimate of the failure rate at use, only the dashed bound."
    if isinstance(life.model.use, DutyCycle):
        reading += " Each rate is the mean over one period of the duty cycle."
    curve = life.curve(lambda grid: Hazard(grid, mode=life.mode), time)
    series = banded(life, life.use_label, curve, x=time) + _each_mode(life, Hazard, time)
    return _hazard_chart(life, time, curve, series, reading + _modes_note(life))


def _hazard_chart(life: FittedLife, time: Array, curve: Curve, series: list[Series], reading: str) -> Chart:
    low, high = log_limits([curve.estimate] if life.theta is not None else curve)
    widest = log_limits(curve)
    limits = (max(widest[0], low / 30), min(widest[1], high * 30))
    if limits[1] < 4 * limits[0]:
        limits = (limits[0] / 2, limits[1] * 2)
    unit = quantity_unit(Hazard(time), life.layout.life_unit)
    panel = Panel(
        Axis(life.in_service("Time"), "log", (time[0], time[-1])),
        Axis(f"Failure rate ({unit})" if unit else "Failure rate", "log", limits),
        series,
    )
    return Chart(
        life.titled("Failure rate at use"),
        reading + life.band_note,
        [panel],
        life.alert,
        heights=[3.0],
    )
