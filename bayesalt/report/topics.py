"""What each kind of observation adds to a summary, its JSON and its report. A new kind is one entry here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from bayesalt.report import (
    customers,
    equation,
    failure_times,
    lots,
    matrices,
    missions,
    mixtures,
    qualification,
    readings,
    returns,
    screens,
    traces,
    use_rates,
)
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section
from bayesalt.views import ResultView

if TYPE_CHECKING:
    from bayesalt.plots.plot import PlotCall


class Topic(NamedTuple):
    """Every topic that applies to a fit or a posterior contributes, in the order of `TOPICS`.

    Attributes:
        sections: Those of kind `data` open the summary, and the others follow the parameters.
        json: Keys for `to_dict`.
        facts: Short lines for a report's first page, by heading, such as `Tested`.
        figures: Plots, and a line for each that is left out. The first plot goes on the first page. Import
            `bayesalt.plots` inside this function, so that a plain fit does not wait for it.
        sheets: The rows of a workbook's sheets, by name.
    """

    applies: Callable[[ResultView], bool]
    sections: Callable[[Answers], Iterable[Section]]
    json: Callable[[Answers], Mapping[str, Any]]
    facts: Callable[[Answers], Mapping[str, str]] = lambda answers: {}
    figures: Callable[[ResultView], Iterable[PlotCall | str]] = lambda view: ()
    sheets: Callable[[Answers], Mapping[str, list[dict[str, Any]]]] = lambda answers: {}


TOPICS = [
    Topic(equation.applies, equation.sections, equation.json),
    Topic(
        failure_times.applies,
        failure_times.sections,
        failure_times.json,
        failure_times.facts,
        failure_times.figures,
        failure_times.sheets,
    ),
    Topic(
        qualification.applies,
        qualification.sections,
        qualification.json,
        qualification.facts,
        qualification.figures,
        qualification.sheets,
    ),
    Topic(
        readings.applies, readings.sections, readings.json, readings.facts, readings.figures, readings.sheets
    ),
    Topic(returns.applies, returns.sections, returns.json, figures=returns.figures),
    Topic(use_rates.applies, use_rates.sections, use_rates.json),
    Topic(customers.applies, customers.sections, customers.json, customers.facts, customers.figures),
    Topic(traces.applies, traces.sections, traces.json, figures=traces.figures),
    Topic(missions.applies, missions.sections, missions.json),
    Topic(lots.applies, lots.sections, lots.json, lots.facts, lots.figures),
    Topic(mixtures.applies, mixtures.sections, mixtures.json),
    Topic(screens.applies, screens.sections, screens.json),
    Topic(matrices.applies, matrices.sections, matrices.json),
]


def topics_of(view: ResultView) -> list[Topic]:
    return [each for each in TOPICS if each.applies(view)]


def topic_sections(answers: Answers) -> list[Section]:
    return [section for each in topics_of(answers.view) for section in each.sections(answers)]


def data_sections(answers: Answers) -> list[Section]:
    """What was observed, without what this one model makes of it."""
    unfitted = replace(answers, view=replace(answers.view, centre=None))
    return [each for each in topic_sections(unfitted) if each.kind == "data"]
