"""What a use rate adds to a result's JSON: the answers again on the test's own clock."""

from __future__ import annotations

from typing import Any

from bayesalt.report.answers import Answers
from bayesalt.report.document import Section
from bayesalt.views import PosteriorView, ResultView


def applies(view: ResultView) -> bool:
    return view.likelihood.layout.calendar.unit is not None


def sections(answers: Answers) -> list[Section]:
    """Hours of operation and hours on the calendar are easily confused, so say which the priors count."""
    calendar = answers.view.likelihood.layout.calendar
    if not (isinstance(answers.view, PosteriorView) and calendar.unit and calendar.unit.counts_time):
        return []
    if all(each.default for each in answers.view.priors):
        return []
    text = "Answers are in calendar time. The data, and any prior on a life, count the time of operation."
    return [Section("Use rate", [text], "mission")]


def json(answers: Answers) -> dict[str, Any]:
    calendar = answers.view.likelihood.layout.calendar
    speed, lives = (
        calendar.speed,
        [each.estimate for each in answers.quantities if each.quantity.time_power == 1],
    )
    found: dict[str, Any] = {"test_time_unit": answers.data.time_unit, "per_hour": speed}
    if speed:
        ends = ("estimate", "lower", "upper")
        found["quantities"] = {
            x.key: {end: getattr(x, end) and getattr(x, end) * speed for end in ends} for x in lives
        }
    return {"use_rate": found}
