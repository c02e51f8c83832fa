"""What lots add to a summary: each one's effect on life."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayesalt.lots.effects import divides_path, lot_rows
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table, number
from bayesalt.spec.modes import lots_column
from bayesalt.views import ResultView

if TYPE_CHECKING:
    from bayesalt.plots.plot import PlotCall

_MOST_ROWS = 30


def applies(view: ResultView) -> bool:
    return lots_column(view.model) is not None


def facts(answers: Answers) -> dict[str, str]:
    return {"Lots": f"{len(answers.view.likelihood.counts):,}. Life is that of a unit from a new lot."}


def sections(answers: Answers) -> list[Section]:
    view, found = answers.view, []
    if view.centre is None:
        return []
    heading, meaning = "life factor", "the lot's life over a typical lot's"
    if divides_path(view.likelihood):
        heading, meaning = "factor", "a typical lot's change over the lot's, in the same time"
    for mode in view.model.modes:
        rows = lot_rows(view.likelihood, view.plausible, view.questions.level, mode)
        note = (
            f"A factor is {meaning}, with a {100 * view.questions.level:g} % range. It "
            "leans towards 1 where the lot's own data say little. Life at use is that of a unit from a new lot."
        )
        if len(rows) > _MOST_ROWS:
            note += f" Of {len(rows):,} lots, these are the shortest-lived and the longest-lived."
            rows = sorted(rows, key=lambda each: each.factor)
            rows = rows[: _MOST_ROWS // 2] + rows[-_MOST_ROWS // 2 :]
        cells = [[each.lot, f"{each.units:,}", *(number(x, 3) for x in each[2:])] for each in rows]
        table = Table(["lot", "units", heading, "lower", "upper"], cells)
        found.append(Section("Lots" + (f": mode {mode}" if mode else ""), [table, note], "lots"))
    return found


def json(answers: Answers) -> dict[str, Any]:
    view = answers.view
    return {
        "lots": [
            each._asdict() | {"mode": mode}
            for mode in (view.model.modes if view.centre is not None else ())
            for each in lot_rows(view.likelihood, view.plausible, view.questions.level, mode)
        ]
    }


def figures(view: ResultView) -> Iterable[PlotCall | str]:
    from bayesalt.plots.lot_plots import lot_effects

    return [] if view.centre is None else [lot_effects.of(view)]
