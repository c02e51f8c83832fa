"""Life in service: which customers bring the failures, and which cycles of a trace do the damage."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.base.time_units import time_text
from bayesalt.engine.customer_failures import CustomerFailures
from bayesalt.engine.cycle_matrix import CycleMatrix
from bayesalt.plots.chart import GREY, RED, Chart, Panel, Series
from bayesalt.plots.fitted_life import FittedLife
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis, percent_text
from bayesalt.spec.customer_words import stress_heading, stress_phrase
from bayesalt.views import Viewable

_BAR = 4.5  # a line of this weight reads as a bar
_APART = 0.17  # the two bars of one row, from its middle


@Plot
def customers(result: Viewable) -> Chart:
    """Each kind of customer's share of the units, beside its share of the failures."""
    life = FittedLife(result)
    life.needs_estimate("failures to share out")
    found = life.view.customer_failures
    if found is None:
        raise ModelError("This model's units are all used alike. Give it customers, with --customers FILE.")
    places = np.arange(len(found.units))
    series = [
        Series("spans", label, y=places + shift, x_range=(0 * shares, shares), colour=colour, weight=_BAR)
        for label, shares, shift, colour in (
            ("share of units", found.units, -_APART, GREY),
            ("share of failures", found.failures, _APART, RED),
        )
    ]
    largest = max(found.units.max(), found.failures.max())
    across = Axis("Share (%)", limits=(0, 1.05 * largest), text=percent_text)
    down = Axis("", limits=(len(places) - 0.4, -0.6), names=_names(found, str(life.layout.calendar.unit)))
    time = time_text(f"{float(f'{found.time:.4g}'):,.12g}", life.layout.life_unit)
    reading = f"The hardest used units are at the top. Failures are counted up to {time}."
    heights = [1.3 + 0.42 * len(places)]
    return Chart(
        "Which customers bring the failures",
        reading,
        [Panel(across, down, series)],
        life.alert,
        heights=heights,
    )


def _names(found: CustomerFailures, rate_unit: str) -> list[str]:
    if found.banded:
        ends = 100 * np.cumsum(found.units)
        return [f"{end - 100 * each:.3g} to {end:.3g} %" for each, end in zip(found.units, ends, strict=True)]
    parts = [[stress_phrase(name, x) for x in own] for name, own in found.stress.items()]
    if found.rates is not None:
        parts.append([f"{each:,g} {rate_unit}" for each in found.rates])
    return [", ".join(each) for each in zip(*parts, strict=True)]


@Plot
def rainflow(result: Viewable, *, mode: str | None = None) -> Chart:
    """A trace's cycles by their range and their mean, beside the damage that each cell does.

    Args:
        result: A fit or a posterior whose use is a trace.
        mode: The failure mode whose damage is shown; by default the first.
    """
    life = FittedLife(result, mode)
    life.needs_estimate("shares of the damage")
    matrix = life.view.cycle_matrix
    if matrix is None:
        raise ModelError("This model's use is not a trace. Give it one, with --trace FILE and --cycle.")
    shown = life.mode or next(iter(matrix.damage))
    if shown not in matrix.damage:
        raise ModelError(f"Stress does not act on mode '{shown}', so no cycle does more damage than another.")
    panels = [
        _cells(life, matrix, "Cycles in one pass", matrix.cycles),
        _cells(life, matrix, f"Damage{f' to mode {shown}' if shown else ''} (%)", 100 * matrix.damage[shown]),
    ]
    reading = (
        "A few large cycles often do most of the damage. Damage outside the dashed lines comes from cycles "
        "unlike any that were tested."
    )
    return Chart("The trace's cycles and their damage", reading, panels, life.alert, columns=2, heights=[3.6])


def _cells(life: FittedLife, matrix: CycleMatrix, title: str, values: Array) -> Panel:
    down, across = (*matrix.edges, np.array([0.0, 1.0]))[:2]
    x_range, y_range = (across[None, :-1], across[None, 1:]), (down[:-1, None], down[1:, None])
    shown = np.where(matrix.cycles > 0, values, np.nan)
    series = [Series("cells", title, x_range=x_range, y_range=y_range, z=shown, in_legend=False)]
    assert life.layout.tested is not None
    for name, side in zip(matrix.stresses, "yx", strict=False):
        tested = life.layout.tested.stresses.get(name, np.zeros(0))
        ends = {tested.min(), tested.max()} if len(tested) else set()
        series += [Series("rule", "tested", **{side: each}, colour=RED, dashes="--") for each in sorted(ends)]
    level = stress_heading(matrix.stresses[1]) if len(matrix.stresses) > 1 else ""
    x = Axis(level, limits=(across[0], across[-1]), ticks=None if level else [])
    return Panel(
        x, Axis(stress_heading(matrix.stresses[0]), limits=(down[0], down[-1])), series, title, legend=False
    )
