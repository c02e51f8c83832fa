"""A result's figures."""

from __future__ import annotations

import functools
import re
from dataclasses import replace
from typing import NamedTuple

from bayesalt.base.errors import BayesaltError, ModelError
from bayesalt.base.words import text_of
from bayesalt.plots import selection
from bayesalt.plots.chart import Chart
from bayesalt.plots.plot import PlotCall
from bayesalt.plots.returns_plots import returns
from bayesalt.plots.selection import Selection
from bayesalt.report.topics import topics_of
from bayesalt.views import (
    AssuranceView,
    ComparisonView,
    FitView,
    IntervalsView,
    PlanView,
    PosteriorView,
    ResultView,
    View,
    Viewable,
    view_of,
)

_MOST_CHECKED = 3  # of the models in a comparison


def _of_observations(view: ResultView) -> Selection:
    """The plot of a forecast leads, as the forecast does."""
    calls = [call for each in topics_of(view) for call in each.figures(view)]
    if view.questions.fleet and not view.questions.require:
        calls.sort(key=lambda each: isinstance(each, str) or each.plot is not returns)
    yield from calls


@functools.singledispatch
def _selection(view: View) -> Selection:
    yield from ()


@_selection.register
def _(view: FitView) -> Selection:
    yield from (*_of_observations(view), *selection.of_life_at_use(view), *selection.of_fit(view))


@_selection.register
def _(view: PosteriorView) -> Selection:
    yield from (*_of_observations(view), *selection.of_life_at_use(view), *selection.of_posterior(view))


@_selection.register
def _(view: ComparisonView) -> Selection:
    """The best model's first two plots, and the first diagnostic of each of the best few."""
    yield from selection.of_comparison(view)
    for place, (name, member) in enumerate(list(view.members.items())[:_MOST_CHECKED]):
        calls = [each for each in _of_observations(member) if isinstance(each, PlotCall)]
        kept = [each for each in calls if not each.diagnostic][: 0 if place else 2]
        kept += [each for each in calls if each.diagnostic][:1]
        yield from (each._replace(model=name) for each in kept)


_selection.register(IntervalsView, selection.of_intervals)
_selection.register(AssuranceView, selection.of_assurance)
_selection.register(PlanView, selection.of_plan)


class NamedChart(NamedTuple):
    name: str  # safe as a file's name
    chart: Chart
    diagnostic: bool


def plot_calls(result: Viewable) -> list[PlotCall | str]:
    """The plots to draw, with none worked out yet, and a line for each that is left out."""
    return list(_selection(view_of(result, View)))


def named_chart(call: PlotCall) -> NamedChart | str:
    """The chart, or a line on why it cannot be drawn."""
    options = (f"mode {value}" if key == "mode" and value else value for key, value in call.options.items())
    words = [each for each in (call.plot.chart.__name__, call.model, *options) if each]
    try:
        chart = call.plot.chart(call.of, **call.options)
    except BayesaltError as error:
        return f"{', '.join([words[0].replace('_', ' ').capitalize(), *words[1:]])}: {error}"
    name = "-".join(re.sub(r"[^a-z0-9]+", "_", each.lower()).strip("_")[:40] or "x" for each in words)
    titled = replace(chart, title=f"{chart.title}: {text_of(call.model)}") if call.model else chart
    return NamedChart(name, titled, call.diagnostic)


def first_chart(result: Viewable) -> Chart:
    """The one that its report leads with."""
    calls = [each for each in plot_calls(result) if isinstance(each, PlotCall)]
    for call in sorted(calls, key=lambda each: each.diagnostic):
        if isinstance(found := named_chart(call), NamedChart):
            return found.chart
    raise ModelError("This result has no plot. Print it, or use to_frame().")


class Figures:
    """A result's charts, and a line for each that could not be drawn."""

    def __init__(self, result: Viewable) -> None:
        self.drawn: list[NamedChart] = []
        self.not_drawn: list[str] = []
        for call in plot_calls(result):
            found = call if isinstance(call, str) else named_chart(call)
            if isinstance(found, str):
                self.not_drawn.append(found)
                continue
            while any(each.name == found.name for each in self.drawn):
                found = found._replace(name=f"{found.name}_")
            self.drawn.append(found)
        self.drawn.sort(key=lambda each: each.diagnostic)
