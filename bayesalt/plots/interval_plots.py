"""How sure an answer is: its profile likelihood, and intervals side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.errors import ModelError, NotEstimableError
from bayesalt.base.words import text_of
from bayesalt.plots.chart import BLUE, GREY, INK, MARKERS, Chart, Panel, Series, colours, panels_across
from bayesalt.plots.fitted_life import PROFILED_ROWS, UNTRUSTED, FittedLife
from bayesalt.plots.life_plots import asked_shares, share_limits, times_within
from bayesalt.plots.plot import DiagnosticPlot, Plot
from bayesalt.plots.scales import Axis, log_limits, paper_axis
from bayesalt.spec.customer_words import quantity_heading
from bayesalt.spec.quantities import Parameter, Quantity
from bayesalt.spec.results import Confidence, Estimate
from bayesalt.views import (
    ComparisonView,
    FitView,
    IntervalsView,
    ResultView,
    SideBySide,
    Viewable,
    view_of,
)

MOST_PANELS = 12


def quantity_axis(quantity: Quantity, time_unit: str | None, values: Any) -> Axis:
    """An axis around the finite values, logarithmic where they are positive and far apart."""
    label = quantity_heading(quantity, time_unit)
    values = np.asarray(values, dtype=float)
    values = values[np.abs(values) < 1e250]
    if not len(values):
        return Axis(label, limits=(0, 1), ticks=())
    low, high = values.min(), values.max()
    if low > 0 and high > (500 if isinstance(quantity, Parameter) else 8) * low and not quantity.is_share:
        return Axis(label, "log", log_limits([values], 0.07))
    room = 0.07 * ((high - low) or abs(high) or 1.0)
    return Axis(label, limits=(low - room, high + room))


def first_question(view: ResultView) -> Quantity:
    """The first answer that is not infinite, or else the first slope."""
    for quantity, found in view.answers():
        if not math.isinf(found.estimate):
            return quantity
    if not view.model.free:
        raise NotEstimableError("Every parameter is fixed, so nothing is uncertain.")
    return Parameter(view.model.free[:2][-1])


@DiagnosticPlot
def profile_likelihood(fit: Viewable, quantity: Quantity | str | None = None) -> Chart:
    """A quantity's profile likelihood against the normal approximation; by default that of the first answer."""
    view = view_of(fit, FitView)
    life = FittedLife(view)
    question = first_question(view) if quantity is None else view.quantity(quantity)
    z = life.confidence.z
    level = max(0.99, math.erf((z + 0.5) / math.sqrt(2)))
    depth, points = Confidence(level).z ** 2 / 2, 25 if len(view.data) <= PROFILED_ROWS else 11
    if life.likelihood.flexible:  # its ends are slow to find, and those of the tables are known
        level, points = max(math.erf(z / math.sqrt(2)), 0.5), 15
        level = life.confidence.level if life.confidence.bound == "both" else level
    table = view.profile_curve(question, level=level, points=points).to_numpy()
    if life.theta is not None and (table[:, 1] > -0.5).sum() < 4:  # a long tail has taken the points
        table = np.vstack([table, view.profile_curve(question, level=0.7, points=points).to_numpy()])
    table = table[np.isfinite(table[:, :2]).all(axis=1)]
    if np.isfinite(table[:, 2]).any():
        table = np.vstack([table, [view.result.estimate(question, interval="wald").estimate, 0.0, 0.0]])
    values, profile, normal = table[np.argsort(table[:, 0])].T
    if len(values) < 3 or values.min() == values.max():
        raise NotEstimableError(f"The profile likelihood of {question.key} could not be followed.")
    series = [Series("line", "profile likelihood", values, profile, colour=BLUE, weight=1.4)]
    reading = "Values at which the curve is above the dotted line fit the data nearly as well as the best."
    if np.isfinite(normal).any():
        series.append(Series("line", "normal approximation (Wald)", values, normal, dashes="--", weight=0.9))
        reading += " Where the dashed curve parts from it, Wald intervals mislead."
    elif max(profile[0], profile[-1]) > -z * z / 2:
        reading += " There is no bound on a side where it stays above that line."
    kind = "interval" if life.confidence.bound == "both" else "one-sided bound"
    cut = f"cut for the {100 * life.confidence.level:g} % {kind}"
    series.append(Series("rule", cut, y=-z * z / 2, colour=GREY, dashes=":"))
    height = Axis("Log-likelihood, from its top", limits=(-1.05 * depth, 0.06 * depth))
    panel = Panel(quantity_axis(question, view.likelihood.layout.life_unit, values), height, series)
    alert = "No finite estimate of the model as a whole." if life.theta is None else life.alert
    return Chart(f"Profile likelihood of {life.named(question).text}", reading, [panel], alert, heights=[2.8])


def _forest(quantity: Quantity, time_unit: str | None, found: Mapping[str, Estimate], named: bool) -> Panel:
    """One row for each estimate. An end that the data do not bound runs off the panel."""
    numbers = [
        value
        for each in found.values()
        for name in ("estimate", "lower", "upper")
        if (value := getattr(each, name)) is not None and name not in each.unbounded
    ]
    axis = quantity_axis(quantity, time_unit, numbers)
    series = []
    for row, ((name, each), colour) in enumerate(zip(found.items(), colours(len(found)), strict=True)):
        ends = [each.estimate if end is None else end for end in (each.lower, each.upper)]
        marker = MARKERS[row % len(MARKERS)]
        series.append(Series("spans", name, y=[row], x_range=(ends[:1], ends[1:]), colour=colour, weight=1.6))
        if math.isfinite(each.estimate):
            series.append(
                Series("points", name, [each.estimate], [row], colour=colour, marker=marker, weight=1.3)
            )
    names = list(map(text_of, found)) if named else [""] * len(found)
    return Panel(axis, Axis("", limits=(len(found) - 0.4, -0.6), names=names), series, legend=False)


@Plot
def intervals(comparison: Viewable) -> Chart:
    """Intervals side by side: Wald, profile and posterior from `compare_intervals`, or each model's at use."""
    view = view_of(comparison, SideBySide)
    tables: dict[str, dict[str, Estimate]] = {}
    if isinstance(view, IntervalsView):
        title, quantities = "Wald, profile and posterior intervals", dict(view.quantities)
        confidence, time_unit = view.confidence, view.time_unit
        tables = {
            key: {k.replace("wald", "Wald"): v for k, v in own.items()} for key, own in view.intervals.items()
        }
        reading = "Where the three agree, the normal approximation holds and the priors matter little."
    else:
        title, quantities = "Each model's answers at use", {}
        for name, member in view_of(view, ComparisonView).members.items():
            confidence, time_unit = member.questions.confidence, member.likelihood.layout.life_unit
            for quantity, found in member.answers():
                quantities[quantity.key] = quantity
                label = name + " (do not trust)" * any(each.serious for each in member.warnings)
                tables.setdefault(quantity.key, {})[label] = found
        reading = (
            "Models run from the best fit downwards. Their differences are doubt that no one interval shows."
        )
    if not tables:
        raise ModelError("There are no answers to compare. Give the use stress with --use.")
    keys = list(tables)[-MOST_PANELS:]
    across = panels_across(len(keys))
    panels = [_forest(quantities[key], time_unit, tables[key], k % across == 0) for k, key in enumerate(keys)]
    level, bound = 100 * confidence.level, confidence.bound
    bars = f"Bars are {level:g} % intervals" if bound == "both" else f"Bars reach to {level:g} % {bound} bounds"
    alert = UNTRUSTED * any(each.serious for each in view.warnings)
    reading = f"{bars}; one that runs off its panel has no bound on that side. {reading}"
    return Chart(title, reading, panels, alert, across, [0.7 + 0.3 * len(tables[keys[0]])])


@Plot
def models_at_use(comparison: Viewable, *, paper: str | None = None) -> Chart:
    """Each compared model's share failed at use, on the best one's probability paper."""
    models = {name: FittedLife(each) for name, each in view_of(comparison, ComparisonView).members.items()}
    best = next(iter(models.values()))
    sheet = best.paper(paper)
    shares = share_limits(sheet, [asked_shares(best), [0.001]])
    grid, left_out = sheet.grid(*shares, 80), []
    series: list[Series] = []
    for (name, each), colour in zip(models.items(), colours(len(models)), strict=True):
        if each.theta is None or each.use is None:
            left_out.append(text_of(name))
            continue
        dashes = ("-", "--", "-.", ":")[len(series) % 4]
        series.append(
            Series(
                "line",
                name,
                each.time_at(each.life_at_use, np.log1p(-grid)),
                grid,
                colour=colour,
                dashes=dashes,
            )
        )
    if not series:
        raise NotEstimableError("No model has both a finite estimate and a use stress.")
    series[0] = replace(series[0], colour=INK, weight=1.3)
    panel = Panel(
        Axis(best.in_service("Time"), "log", log_limits(times_within(series, shares))),
        paper_axis(sheet, shares),
        series,
    )
    reading = "Models that fit the test alike can still part at use, most of all in the early tail."
    alert = f"No finite estimate, and so no line, for {', '.join(left_out)}." if left_out else best.alert
    return Chart("The models at use", reading, [panel], alert, heights=[3.6])
