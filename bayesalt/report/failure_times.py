"""What a test of failure times adds to a summary: the units and failures at each stress level."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayesalt.engine.levels import StressLevel
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section
from bayesalt.report.levels import data_section, level_rows, levels_json, tested_line
from bayesalt.views import ResultView

if TYPE_CHECKING:
    from bayesalt.plots.plot import PlotCall


def applies(view: ResultView) -> bool:
    return view.process.sees_failures


def figures(view: ResultView) -> Iterable[PlotCall | str]:
    from bayesalt.plots.selection import of_failure_times

    return of_failure_times(view)


def facts(answers: Answers) -> dict[str, str]:
    return {"Tested": tested_line(answers, _counts(answers))}


def sections(answers: Answers) -> list[Section]:
    return [data_section(answers, _counts(answers), "failures", _failures)]


def json(answers: Answers) -> dict[str, Any]:
    levels = levels_json(answers.view, "failures", _failures)
    return {"units": answers.data.units, "failures": answers.data.failures, "levels": levels}


def sheets(answers: Answers) -> dict[str, list[dict[str, Any]]]:
    return {"levels": level_rows(answers, "failures", _failures)}


def _failures(level: StressLevel) -> int:
    return level.failures


def _counts(answers: Answers) -> str:
    data = answers.data
    text = (
        f"{data.units:,} unit{'s' * (data.units != 1)}, {data.failures:,} failure{'s' * (data.failures != 1)}"
    )
    if answers.mode_failures:
        counts = [f"mode {mode}: {n}" for mode, n in answers.mode_failures.items()]
        if unknown := data.failures - sum(answers.mode_failures.values()):
            counts.append(f"of unknown mode: {unknown}")
        text += f" ({', '.join(counts)})"
    return text + "."
