"""A test plan: its schedule, its criterion, and how it fares over the draws."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError, suggest
from bayesalt.engine.schedule import Schedule
from bayesalt.planning.criteria import unsaved_criterion
from bayesalt.plots.chart import BLUE, GREY, INK, RED, Chart, Panel, Series, colours, panels_across
from bayesalt.plots.cohorts import MOST_COHORTS
from bayesalt.plots.fitted_life import UNTRUSTED
from bayesalt.plots.life_plots import stress_lines, stress_panel
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis, log_limits, percent_text
from bayesalt.views import (
    PlanView,
    Viewable,
    view_of,
)

_CRITERIA = {"quantile": "Variance of log life at use", "gav": "Generalized variance"}
_GUESS = "best for the central values alone"


def _alert(view: PlanView) -> str:
    return UNTRUSTED * any(each.serious for each in view.warnings)


def _criterion_name(view: PlanView) -> str:
    return _CRITERIA.get(view.assessment.problem.criterion.name, "Criterion")


def _per_cent(view: PlanView, values: Array, best: Array | float) -> Array:
    """Efficiency: the share of its units that the plan with criterion `best` would need to do as well."""
    with np.errstate(all="ignore"):
        return 100 * np.vectorize(view.assessment.problem.criterion.efficiency)(values, best)


@Plot
def schedule(result: Viewable) -> Chart:
    """Each group's stress over time, with the use stress."""
    view = view_of(result, PlanView)
    alert, groups = _alert(view), view.rounded.groups[:MOST_COHORTS]
    ends = [each.profile.end for each in groups if each.profile]
    if not (ends and view.assessment.problem.model.columns):
        raise PlanError("The plan sets no stress, so it has no schedule to draw.")
    unit = view.assessment.plan.time_unit
    time = Axis(f"Time ({unit})" if unit else "Time", limits=(0, 1.03 * max(ends)))
    panels: list[Panel] = []
    for name in view.assessment.problem.model.columns:
        lines = []
        for number, (group, colour) in enumerate(zip(groups, colours(len(groups)), strict=True), 1):
            if group.profile:
                label = f"group {number}: {group.units:,} units"
                if view.assessment.problem.process.sees_failures:
                    label += f", expected failures = {group.failures:,.1f}"
                corners = stress_lines(Schedule.of(group.profile, [name]), name, group.profile.end)
                # Thinner lines lie over thicker ones, so groups at one stress all show.
                weight = 1.5 + 1.5 * (len(groups) - number) / len(groups) * (
                    len(view.assessment.problem.model.columns) > 1
                )
                lines.append(Series("line", label, *corners, colour=colour, weight=weight))
        use = view.assessment.problem.model.use
        if isinstance(use, dict) and name in use:
            lines.append(
                Series("line", "use", np.array(time.limits), np.array([use[name]] * 2), colour=GREY, dashes=":")
            )
        panels.append(stress_panel(time, name, lines, legend=not panels))
    reading = (
        "Each group's stress until its test stops. A step that waits for failures is drawn where it is "
        "expected to end."
    )
    reading += f" The first {len(groups)} groups are shown." * (len(groups) < len(view.assessment.groups))
    height = max(2.6 if len(panels) == 1 else 1.8, 0.36 * (len(groups) + 1))
    return Chart("Stress schedule", reading, panels, alert, heights=[height, 1.8], share_x=True)


def _range(view: PlanView, name: str, points: int) -> tuple[Axis, Array]:
    low, high = view.assessment.problem.plan._ranges[name]
    low, high = (low, high) if low < high else (low - 1, high + 1)
    wide = low > 0 and high > 200 * low
    grid = (np.geomspace if wide else np.linspace)(low, high, points)
    room = 0.03 * (high - low)  # so that an optimum on its bound is not cut in half
    limits = log_limits([[low, high]], 0.03) if wide else (low - room, high + room)
    return Axis(name, "log" if wide else "linear", limits), np.union1d(grid, [view.assessment.variables[name]])


def _slice(view: PlanView, name: str, last: bool) -> Panel:
    axis, grid = _range(view, name, 81)
    values, best = view.criterion_grid(**{name: grid}), view.assessment.value
    series = [
        Series("line", "plans that can be run", grid, np.where(np.isinf(values), np.nan, values), colour=BLUE),
        Series(
            "points", "optimum", [view.assessment.variables[name]], [best], colour=RED, marker="*", weight=2.0
        ),
    ]
    height = Axis(_criterion_name(view))
    if best > 0 and np.isfinite(best) and np.isfinite(values).any():
        shown = np.minimum(values[np.isfinite(values)], 30 * best)
        height = replace(height, scale="log", limits=log_limits([shown, [best, 1.05 * best]], 0.07))
    return Panel(axis, height, series, legend=last)


def _surface(view: PlanView, first: str, second: str) -> Panel:
    points = 41 if len(view.assessment.criteria) <= 256 else 21
    (across, x), (up, y) = (_range(view, name, points) for name in (first, second))
    values = view.criterion_grid(**{first: x, second: y}).T
    efficiency = _per_cent(view, values, view.assessment.value)
    best, guess = view.assessment.variables, view.assessment.guess
    series = [
        Series("surface", "Efficiency against the optimum (%)", *np.meshgrid(x, y), z=efficiency),
        Series("points", "optimum", [best[first]], [best[second]], colour=RED, marker="*", weight=2.8),
    ]
    if guess and len(best) == 2:
        place = ([guess.variables[name]] for name in (first, second))
        series.append(Series("points", _GUESS, *place, colour=INK, hollow=True, weight=0.9))
    return Panel(across, up, series)


@Plot
def criterion(result: Viewable, *variables: str) -> Chart:
    """The criterion around the optimum: a map over two variables, or else a curve for each.

    Args:
        result: From `optimize`.
        variables: By default all that were searched. The others stay at their optimum.
    """
    view = view_of(result, PlanView)
    alert, names = _alert(view), list(dict.fromkeys(variables or view.assessment.variables))
    if not names:
        raise PlanError("Nothing was searched, so there is no criterion to draw. Give the plan a 'vary' table.")
    for name in names:
        if name not in view.assessment.variables:
            raise PlanError(f"The search had no variable '{name}'. {suggest(name, view.assessment.variables)}")
    others = " The other variables stay at their optimum." * (
        len(names) != len(view.assessment.variables) or len(names) > 2
    )
    if len(names) == 2 and 0 < view.assessment.value < np.inf:
        reading = (
            "Darker is better: a plan at 80 % needs a quarter more units to match the optimum. A wide dark "
            "region leaves the lab room to choose. Plans in white areas are out of range, cannot be run or "
            "break a constraint."
        )
        return Chart(
            "Criterion over the plan's variables",
            reading + others,
            [_surface(view, *names)],
            alert,
            heights=[4.6],
        )
    across = panels_across(len(names))
    panels = [_slice(view, name, k == across - 1 and across < 3) for k, name in enumerate(names)]
    reading = (
        "Lower is better. A flat bottom leaves the lab room to choose. Where there is no line, the plan cannot"
        " be run, breaks a constraint or is far worse."
    )
    return Chart(
        "Criterion around the optimum", reading + others, panels, alert, across, [2.9 if across == 1 else 2.3]
    )


def _cumulative(label: str, values: Array, colour: str, dashes: str = "-") -> Series:
    ordered = np.sort(values[~np.isnan(values)])
    kept = np.unique(np.linspace(0, len(ordered) - 1, 300).astype(int)) if len(ordered) else np.zeros(0, int)
    shares = np.repeat(np.r_[0, kept + 1] / max(len(ordered), 1), 2)[1:-1]
    return Series("line", label, np.repeat(ordered[kept], 2), shares, colour=colour, dashes=dashes)


def _spread_axis(label: str, series: list[Series]) -> Axis:
    """The middle 98 %, since a few draws can lie very far out."""
    shown = [each.x[(each.y > 0.01) & (each.y < 0.99)] for each in series]
    return Axis(label, "log", log_limits(shown)) if all((each.x > 0).all() for each in series) else Axis(label)


@Plot
def efficiency(result: Viewable) -> Chart:
    """The criterion under each draw, and the efficiency of the best plan for the central values."""
    view = view_of(result, PlanView)
    alert, own = _alert(view), view.assessment.criteria
    if len(own) < 2:
        raise PlanError("The planning values are plain numbers. Give priors or draws to see a spread.")
    problem, guess = view.assessment.problem, view.assessment.guess
    share = Axis("Draws below (%)", limits=(0, 1.01), text=percent_text)
    series, more = [_cumulative("this plan", own, BLUE)], []
    reading = "The criterion under each draw of the planning values; a curve further to the left is better."
    if guess and problem.plan.criterion is not unsaved_criterion:
        other = problem.score(problem.point(guess.variables), problem.draws)[0][0]
        series.append(_cumulative(_GUESS, other, RED, "--"))
        ratios = _per_cent(view, other, own)
        if np.allclose(ratios, 100, atol=0.05):
            reading += " The plan that ignores the doubt does just as well under every draw."
        elif np.isfinite(ratios).any():
            lines = [_cumulative(_GUESS, ratios, RED, "--"), Series("rule", "this plan", x=100, colour=BLUE)]
            low, high = np.nanquantile(ratios, [0.0, 0.99])
            room = 0.05 * max(high - low, 20.0)
            axis = Axis(
                "Efficiency against this plan (%)", limits=(min(low, 100) - room, max(high, 100) + room)
            )
            more.append(Panel(axis, share, lines, legend=False))
            reading += (
                " Below, draw by draw, the efficiency of the plan that ignores the doubt: under 100 %, it does"
                " worse than this one."
            )
    panels = [Panel(_spread_axis(_criterion_name(view), series), share, series), *more]
    return Chart("The plan over the draws", reading, panels, alert, heights=[2.2 if more else 2.8])
