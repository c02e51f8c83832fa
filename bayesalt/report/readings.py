"""What a degradation test adds to a summary: its readings, its path, and how far failure lies beyond them."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from bayesalt.degradation import checks, notices
from bayesalt.degradation.ages import shape_values
from bayesalt.degradation.likelihood import DegradationLikelihood, observed
from bayesalt.engine.levels import StressLevel
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table, number
from bayesalt.report.levels import data_section, level_rows, levels_json, tested_line
from bayesalt.spec.data import Data
from bayesalt.views import FitView, ResultView

if TYPE_CHECKING:
    from bayesalt.plots.plot import PlotCall

_REACHED = 1.01  # times the greatest age on test
_SCATTER = {
    "destructive": "Scatter between specimens is taken as real, so it counts towards failure.",
    "random": "Its true path decides that: the error of a reading (sigma) does not count.",
    "process": "Each unit moves on from its own start, and life is for a unit that starts at that value.",
}


def applies(view: ResultView) -> bool:
    return not view.process.sees_failures


def figures(view: ResultView) -> Iterable[PlotCall | str]:
    from bayesalt.plots.selection import of_readings

    return of_readings(view)


def facts(answers: Answers) -> dict[str, str]:
    likelihood, theta = observed(answers.view.likelihood, answers.view.centre)
    found = {"Tested": tested_line(answers, _counts(likelihood))}
    return found if theta is None else found | {"Failure": _failure(likelihood, theta)}


def sections(answers: Answers) -> Iterator[Section]:
    view = answers.view
    likelihood, theta = observed(view.likelihood, view.centre)
    yield data_section(answers, _counts(likelihood), "readings", functools.partial(_readings_at, view.data))
    if theta is None:
        return
    kind = likelihood.kind
    scatter = _SCATTER["process" if kind.process else "random" if kind.random else "destructive"]
    blocks: list[str | Table] = [f"{_failure(likelihood, theta)} {scatter}", _reach(likelihood, theta)]
    if rivals := _rivals(view, likelihood):
        assert isinstance(view, FitView)
        top = view.analysis.maximum
        own = checks.RivalPath(
            f"{kind.path} (this fit)",
            top.loglik,
            0.0,
            checks.b10(view.likelihood, top.theta),
            view.likelihood,
            top,
        )
        rows = [[x.path, f"{x.loglik:.2f}", f"{0.0 - x.gain:+.1f}", number(x.b10, 3)] for x in (own, *rivals)]
        header = ["path", "log-likelihood", "AIC against this", answers.wording.with_unit("B10")]
        blocks.append(Table(header[: 3 + view.has_use], [row[: 3 + view.has_use] for row in rows]))
    yield Section("The path", blocks, "path")


def json(answers: Answers) -> dict[str, Any]:
    view = answers.view
    likelihood, theta = observed(view.likelihood, view.centre)
    path: dict[str, Any] = likelihood.kind.table() | {"direction": int(likelihood.readings.direction)}
    if theta is not None:
        reach, (from_new, never) = checks.reach(likelihood, theta), notices.end_shares(likelihood, theta)
        path |= {"decay_seen": reach.decay, "age_beyond_test": reach.age}
        path |= {"failed_from_new": from_new, "never_fail": never}
        path["other_paths"] = [each.to_dict() for each in _rivals(view, likelihood)]
    return {
        "units": answers.data.units,
        "readings": likelihood.readings.count,
        "failures": 0,
        "levels": levels_json(view, "readings", functools.partial(_readings_at, view.data)),
        "degradation": path,
    }


def sheets(answers: Answers) -> dict[str, list[dict[str, Any]]]:
    return {"levels": level_rows(answers, "readings", functools.partial(_readings_at, answers.data))}


def _rivals(view: ResultView, likelihood: DegradationLikelihood) -> list[checks.RivalPath]:
    return likelihood.rivals(view.likelihood, view.analysis.maximum) if isinstance(view, FitView) else []


def _readings_at(data: Data, level: StressLevel) -> int:
    """Those after time 0."""
    time = data.time[level.rows]
    return int(data.count[level.rows] @ ((time > (level.start or 0)) & (time <= (level.end or math.inf))))


def _counts(likelihood: DegradationLikelihood) -> str:
    data, readings = likelihood.data, likelihood.readings
    text = f"{readings.count:,} readings of {data.units:,} unit{'s' * (data.units != 1)}"
    new = int(data.count[data.time == 0].sum())
    if others := int(data.count.sum()) - readings.count:
        role = "each unit's start" if likelihood.kind.process else "the start"
        return f"{text}, besides {others:,} that give {role}."
    return f"{text}, {new:,} of them at time 0." if new else f"{text}."


def _failure(likelihood: DegradationLikelihood, theta: Any) -> str:
    kind, initial = likelihood.kind, shape_values(likelihood.component, theta)["initial"].item()
    way = "rises" if likelihood.readings.direction > 0 else "falls"
    share = f" ({kind.fails_at} of {'its own' if 'initial' in kind.random else 'the'} start)" * bool(kind.share)
    return f"A unit fails when its reading {way} from {initial:.4g} to {kind.limit(initial):.4g}{share}."


def _reach(likelihood: DegradationLikelihood, theta: Any) -> str:
    reach = checks.reach(likelihood, theta)
    if reach.age < _REACHED:
        return (
            "The fitted path got to the threshold on test, so only the stress is extrapolated, and not the "
            "decay."
        )
    seen = f"On test the fitted path went {100 * reach.decay:.3g} % of the way to the threshold"
    if math.isinf(reach.age):
        return f"{seen}, and it levels off before it gets there."
    return f"{seen}. Getting there takes {reach.age:.3g} times the greatest age on test, at equal stress."
