"""What a qualification adds: its lots, and its actual and equivalent device-hours.

A qualification is a fit in which only the intercept is free, so that the chi-square bound applies.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayesalt.base.arrays import label
from bayesalt.base.words import joined
from bayesalt.life.chi_square import ChiSquare
from bayesalt.life.device_time import LotTime, device_time
from bayesalt.lots.pooling import lot_columns
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table, number
from bayesalt.report.plain import plain
from bayesalt.spec.customer_words import stress_heading
from bayesalt.views import FitView, ResultView

if TYPE_CHECKING:
    from bayesalt.plots.plot import PlotCall

_MOST_NAMED = 8  # lots, on the first page


def applies(view: ResultView) -> bool:
    return isinstance(view, FitView) and view.analysis.exact is not None


def figures(view: ResultView) -> Iterable[PlotCall | str]:
    from bayesalt.plots.selection import of_qualification

    return of_qualification(view)


def _lot_column(view: ResultView) -> str | None:
    name, named = next(lot_columns(view.data, view.model.columns), (None, False))
    return name if named else None


def _times(view: ResultView) -> tuple[list[LotTime], LotTime]:
    exact = view.analysis.exact if isinstance(view, FitView) else None
    equivalent = exact.equivalent_times() if isinstance(exact, ChiSquare) and view.has_use else None
    return device_time(view.data, view.model, _lot_column(view), equivalent)


def facts(answers: Answers) -> dict[str, str]:
    (lots, total), unit = _times(answers.view), answers.test_wording.device_time
    found, names = {}, list(dict.fromkeys(each.lot for each in lots if each.lot))
    if names:
        found["Lots"] = f"{len(names)}" + (f": {joined(names)}." if len(names) <= _MOST_NAMED else ".")
    text = f"{plain(total.actual, 6 if total.actual >= 1e5 else 4)} on test"
    if math.isfinite(total.equivalent) and total.actual:
        factor = plain(total.equivalent / total.actual, 3)
        text += f", equivalent to {plain(total.equivalent)} at use: an acceleration factor of {factor}"
    return found | {unit.capitalize(): f"{text}."}


def sections(answers: Answers) -> list[Section]:
    (lots, total), unit = _times(answers.view), answers.test_wording.device_time
    column, stresses = _lot_column(answers.view), list(lots[0].stress) if lots else []
    at_use = math.isfinite(total.equivalent)

    def row(lot: str, found: LotTime) -> list[str]:
        cells = [lot, *(label(found.stress.get(name)) for name in stresses), f"{found.units:,}"]
        cells += [
            f"{found.failures:,}",
            f"{found.actual:,.0f}" if found.actual >= 1000 else number(found.actual),
        ]
        factor = found.equivalent / found.actual if found.actual else math.nan
        return cells + [number(factor, 3), plain(found.equivalent)] * at_use

    rows = [row(each.lot, each) for each in lots] + [row("total", total)] * (len(lots) != 1)
    header = [
        column or "",
        *map(stress_heading, stresses),
        "units",
        "failures",
        unit,
        *["AF", "at use"] * at_use,
    ]
    return [Section("Time on test", [Table(header, rows)], "assumptions")]


def sheets(answers: Answers) -> dict[str, list[dict[str, Any]]]:
    (lots, total), unit = _times(answers.view), answers.test_wording.device_time
    rows = [
        {
            "lot": "total" if each is total else each.lot or None,
            **{stress_heading(name): x for name, x in each.stress.items()},
            "units": each.units,
            "failures": each.failures,
            f"{unit} on test": each.actual,
            "AF": each.equivalent / each.actual if each.actual else None,
            f"{unit} at use": each.equivalent,
        }
        for each in (lots if len(lots) == 1 else [*lots, total])
    ]
    return {"time on test": rows}


def json(answers: Answers) -> dict[str, Any]:
    lots, total = _times(answers.view)
    found = {"actual": total.actual, "equivalent": total.equivalent, "lots": [each._asdict() for each in lots]}
    return {"device_time": found}
