"""The chance that a test shows its requirement: against its size, or the time for which it runs on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesalt.base.errors import PlanError
from bayesalt.base.words import text_of
from bayesalt.planning.assurance import Assured
from bayesalt.plots.chart import BLUE, GREEN, GREY, RED, Chart, Panel, Series
from bayesalt.plots.fitted_life import UNTRUSTED
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis, log_limits, percent_text
from bayesalt.views import AssuranceView, Viewable, view_of

_CHANCE = Axis("Chance of showing it (%)", limits=(-0.02, 1.02), text=percent_text)
_CEILING = "the product meets it"


def _simulated(x: Sequence[float], estimate: Sequence[float], se: Sequence[float]) -> list[Series]:
    ends = tuple(np.clip(np.array(estimate) + side * 2 * np.array(se), 0, 1) for side in (-1, 1))
    return [
        Series("spans", "simulated", x, y_range=ends, colour=BLUE),
        Series("points", "simulated", x, estimate, colour=BLUE),
    ]


@Plot
def assurance(result: Viewable) -> Chart:
    """The assurance against the number of units, or a running test's against the further time."""
    view = view_of(result, AssuranceView)
    alert = UNTRUSTED * any(each.serious for each in view.warnings)
    if view.assured is not None:
        return _against_units(view.assured, alert)
    if not view.extended:
        raise PlanError("The plan has no assurance to draw. Join one to it with including().")
    times, estimate, se = zip(*((each.time, each.estimate, each.se) for each in view.extended), strict=True)
    series = [Series("line", "simulated", times, estimate, colour=BLUE), *_simulated(times, estimate, se)]
    series.append(Series("rule", _CEILING, y=view.extended[0].meets, colour=GREY, dashes="--"))
    axis = Axis(f"Further time ({view.time_unit})" if view.time_unit else "Further time")
    reading = (
        "The chance if the test is judged once, at that time. Bars span two Monte Carlo errors either way."
    )
    return Chart("Stop or continue", reading, [Panel(axis, _CHANCE, series)], alert)


def _against_units(found: Assured, alert: str) -> Chart:
    needed = found.needed
    if needed is None:
        raise PlanError("Only one size was simulated. Ask for a wanted assurance, with --assurance or wanted=.")
    units, theory = np.array(needed.large_sample).T
    series = [
        Series("line", "large-sample theory", units, theory, colour=BLUE, opacity=0.5),
        *_simulated(*zip(*needed.tried, strict=True)),
        Series("rule", _CEILING, y=found.meets, colour=GREY, dashes="--"),
        Series("rule", "wanted", y=needed.wanted, colour=GREEN, dashes=":"),
    ]
    if needed.units:
        label = f"{needed.units:,} units"
        series.append(
            Series("points", label, [needed.units], [needed.wanted], colour=RED, marker="*", weight=2.0)
        )
    reading = (
        "With ever more units the assurance tends to the chance that the product meets the requirement. Bars "
        "span two Monte Carlo errors either way."
    )
    panel = Panel(Axis("Units", "log", log_limits([units], 0.01)), _CHANCE, series)
    return Chart(f"Assurance of {text_of(found.requirement)}", reading, [panel], alert)
