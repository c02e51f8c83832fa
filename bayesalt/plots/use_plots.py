"""Reliability and the failure rate at use."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import Schedule
from bayesalt.plots.chart import RED, Chart, Panel, Plot, Series, colours
from bayesalt.plots.life_plots import GRID, at_use, banded, complement, targets, times_within
from bayesalt.plots.scales import Axis, Limits, log_limits, percent_text
from bayesalt.plots.subject import Curve, Subject
from bayesalt.spec.quantities import Hazard

if TYPE_CHECKING:
    from bayesalt.api.result import Result


def _use_span(subject: Subject, series: list[Series]) -> Limits:
    """From new until 90 % of those that can fail have failed, and past every time asked about."""
    if not series:
        raise NotEstimableError("There is no finite estimate at use, and no bound that can be drawn.")
    assert subject.use is not None
    top = 0.9 * (1.0 if subject.theta is None else subject.most_failed(subject.use))
    asked = [getattr(each, "time", 0.0) for each in subject.result._questions.quantities if not each.given]
    asked += [each.x[0] for each in targets(subject)]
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


def _life_at_use(subject: Subject) -> list[Series]:
    if subject.use is None:
        flags = " ".join(f"--use {name}=VALUE" for name in subject.columns)
        raise ModelError(f"The use stress is missing. Add {flags}, or use={{...}} in Python.")
    return at_use(subject, subject.paper(), (1e-4, 0.999))


def _each_mode(subject: Subject, time: Array, values: Callable[[Lifetime, Array], Array]) -> list[Series]:
    """A thin line for each mode alone."""
    if len(subject.components) < 2 or subject.theta is None or subject.use is None:
        return []
    found: list[Series] = []
    for each, colour in zip(subject.components, colours(len(subject.components)), strict=True):
        with np.errstate(all="ignore"):
            line = np.exp(values(Lifetime([each], subject.use), subject.theta[None])[0])
        dashes = ("--", "-.", ":")[len(found) % 3]
        found.append(Series("line", f"mode {each.mode} alone", time, line, colour=colour, dashes=dashes))
    return found[:12]


@Plot
def reliability(result: Result, *, mode: str | None = None) -> Chart:
    """The share that survives at use, with its band, and with each failure mode alone."""
    subject = Subject(result, mode)
    failed = _life_at_use(subject)
    span = _use_span(subject, failed)
    time = np.linspace(*span, 200)[1:]
    series = complement([_from_new(each) for each in failed]) + _each_mode(
        subject, time, lambda life, theta: life.log_survival(theta, time)
    )
    series += complement(targets(subject))
    lowest = 0.0
    if subject.limited and subject.theta is not None and subject.use is not None:
        lowest = max(0.0, 1 - 2 * subject.most_failed(subject.use))
    share = Axis("Surviving (%)", limits=(lowest, 1 + 0.02 * (1 - lowest)), text=percent_text)
    reading = "The share of units that still work at use. The band holds at each time on its own."
    reading += subject.band_note
    if subject.theta is None:
        reading = "The data give no estimate of the share that still works at use, only the dashed bound."
    panel = Panel(Axis(subject.timed("Time"), limits=span), share, series)
    return Chart(subject.titled("Reliability at use"), reading, [panel], subject.alert, heights=[3.0])


@Plot
def hazard(result: Result, *, mode: str | None = None) -> Chart:
    """The failure rate among survivors at use, with its band, and with each failure mode alone."""
    subject = Subject(result, mode)
    if subject.interval != "chi_square":
        subject.needs_estimate("failure rates to draw")
    failed = _life_at_use(subject) if subject.theta is None or subject.use is None else []
    if subject.theta is None:
        first, last = times_within(failed[:1], (1e-3, 0.9))[0][[0, -1]] if failed else (np.nan, np.nan)
    else:
        assert subject.use is not None
        shares = np.array([0.003, 0.9]) * subject.most_failed(subject.use)
        first, last = subject.time_at(subject.use, np.log1p(-shares))
    if not 0 < first < last < np.inf:
        raise NotEstimableError("Life at use is too long or too short to draw its failure rate.")
    asked = [each.time for each in result._questions.quantities if isinstance(each, Hazard) and not each.given]
    time = np.geomspace(min([first, *asked]), max([last, *asked]), GRID)
    reading = "The failure rate of the survivors at use. Rising means wear-out; falling means early failures."
    if subject.theta is None:
        reading = "The data give no estimate of the failure rate at use, only the dashed bound."
    if isinstance(subject.use, Schedule) and subject.use.changes(subject.columns):
        return _cycle_hazard(subject, subject.use, time, reading)
    curve = subject.curve(lambda grid: Hazard(grid, mode=subject.mode), time)
    series = banded(subject, subject.use_label, curve, x=time)
    series += _each_mode(subject, time, lambda life, theta: life.log_hazard(theta, time))
    return _hazard_chart(subject, time, curve, series, reading)


def _cycle_hazard(subject: Subject, cycle: Schedule, time: Array, reading: str) -> Chart:
    """The rate jumps within each cycle, so over many cycles it is followed in one phase."""
    period = cycle.end[-1]
    if time[-1] < 5 * period:
        curve = subject.curve(lambda grid: Hazard(grid, mode=subject.mode), time, smooth=False)
        return _hazard_chart(subject, time, curve, banded(subject, subject.use_label, curve, x=time), reading)
    # Without an estimate every slope is an assumed one, so any theta finds the harshest phase.
    theta = np.zeros(subject.layout.size) if subject.theta is None else subject.theta
    starts, middles = np.unique(np.floor(time / period)) * period, (cycle.start + cycle.end) / 2
    rates = Lifetime(subject.components, cycle).log_hazard(theta[None], starts[-1] + middles)[0]
    harsh = starts + middles[np.argmax(rates)]
    curve = subject.curve(lambda grid: Hazard(grid, mode=subject.mode), harsh, smooth=False)
    series = banded(subject, "in the harshest phase of the duty cycle", curve, x=harsh)
    if subject.theta is not None:
        average = (subject.log_survival(cycle, starts) - subject.log_survival(cycle, starts + period)) / period
        series.append(
            Series("line", "average over a cycle", starts + period / 2, average, colour=RED, dashes="-.")
        )
        curve = curve._replace(estimate=np.append(curve.estimate, average))
    return _hazard_chart(subject, harsh, curve, series, reading)


def _hazard_chart(subject: Subject, time: Array, curve: Curve, series: list[Series], reading: str) -> Chart:
    low, high = log_limits([curve.estimate] if subject.theta is not None else curve)
    widest = log_limits(curve)
    limits = (max(widest[0], low / 30), min(widest[1], high * 30))
    if limits[1] < 4 * limits[0]:
        limits = (limits[0] / 2, limits[1] * 2)
    unit = f" (per {subject.data.time_unit})" if subject.data.time_unit else ""
    panel = Panel(
        Axis(subject.timed("Time"), "log", (time[0], time[-1])),
        Axis(f"Failure rate{unit}", "log", limits),
        series,
    )
    return Chart(
        subject.titled("Failure rate at use"),
        reading + subject.band_note,
        [panel],
        subject.alert,
        heights=[3.0],
    )
