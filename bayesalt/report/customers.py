"""What customers who differ add to a result: which of them bring the failures."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.customer_failures import CustomerFailures
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table
from bayesalt.report.missions import percents
from bayesalt.report.plain import time_units
from bayesalt.spec.customer_words import stress_heading
from bayesalt.views import ResultView

if TYPE_CHECKING:
    from bayesalt.plots.plot import PlotCall

_MOST = 0.5  # of the failures


def applies(view: ResultView) -> bool:
    return view.customer_failures is not None


def figures(view: ResultView) -> Iterable[PlotCall | str]:
    from bayesalt import plots

    return [plots.customers.of(view)]


def facts(answers: Answers) -> dict[str, str]:
    return {"Customers": _finding(answers)}


def sections(answers: Answers) -> list[Section]:
    found = _found(answers)
    columns = {stress_heading(name): _cells(values) for name, values in found.stress.items()}
    if found.rates is not None:
        columns[str(answers.view.likelihood.layout.calendar.unit)] = _cells(found.rates)
    columns |= {
        "share of units": percents(found.units),
        "share of failures": percents(found.failures),
        "of these, failed": percents(found.failed),
    }
    table = Table(list(columns), list(zip(*columns.values(), strict=True)), "r" * len(columns))
    blocks: list[str | Table] = [table, _finding(answers)]
    if found.banded:
        blocks.append("Each row is a band of customers, from the hardest used down, with its mean conditions.")
    return [Section("Customers", blocks, "mission")]


def json(answers: Answers) -> dict[str, Any]:
    return {"customers": _found(answers)._asdict()}


def _found(answers: Answers) -> CustomerFailures:
    assert answers.view.customer_failures is not None
    return answers.view.customer_failures


def _cells(values: Array) -> list[str]:
    return [each if isinstance(each, str) else f"{float(f'{each:.4g}'):,.12g}" for each in values.tolist()]


def _finding(answers: Answers) -> str:
    found = _found(answers)
    count = int(np.searchsorted(np.cumsum(found.failures), _MOST)) + 1
    units, brought = f"{100 * found.units[:count].sum():.3g}", 100 * found.failures[:count].sum()
    failures = "over 99.9" if brought > 99.9 else f"{brought:.3g}"
    time = time_units(answers.wording.time_unit).say(found.time)
    return f"The hardest used {units} % of the units bring {failures} % of the failures by {time}."
