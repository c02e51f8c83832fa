"""What field returns add to a result: the shipments of a returns table, and a prediction against the field."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.inference.field_check import FieldCheck
from bayesalt.life.shipments import against_the_rest
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table, number, percent
from bayesalt.report.plain import time_units
from bayesalt.views import ResultView

if TYPE_CHECKING:
    from bayesalt.plots.plot import PlotCall

_MOST_ROWS = 36  # of the shipments; the latest are shown


def applies(view: ResultView) -> bool:
    fleet = view.questions.fleet
    return bool(view.data.shipments or view.questions.field or (fleet and fleet.by_period))


def figures(view: ResultView) -> Iterable[PlotCall | str]:
    from bayesalt import plots

    fleet = view.questions.fleet
    if view.questions.field:
        yield plots.lab_and_field.of(view)
    if view.data.shipments or (fleet and fleet.by_period):
        yield plots.returns.of(view)


def sections(answers: Answers) -> Iterable[Section]:
    if columns := _shipments(answers):
        cells = [
            [
                name,
                f"{units:,.0f}",
                *([f"{age:g}", f"{back:,.0f}", number(due, 3)] if age > 0 else ["to come", "", ""]),
            ]
            for name, units, age, back, due in zip(*columns.values(), strict=True)
        ]
        header = ["shipment", "units", "age", "returned", "at the others' rates"]
        blocks: list[str | Table] = [Table(header, cells[-_MOST_ROWS:])]
        if len(cells) > _MOST_ROWS:
            blocks.append(f"These are the last {_MOST_ROWS} of {len(cells):,} shipments.")
        yield Section("Shipments", blocks, "data")
    if check := answers.view.field_check():
        yield _field_section(check, answers)


def json(answers: Answers) -> dict[str, Any]:
    found: dict[str, Any] = {"shipments": columns} if (columns := _shipments(answers)) else {}
    return found | ({"field": asdict(check)} if (check := answers.view.field_check()) else {})


def _shipments(answers: Answers) -> dict[str, Array]:
    shipments = answers.data.shipments
    if shipments is None:
        return {}
    compared, returned = (
        against_the_rest(shipments, answers.model.columns),
        np.nansum(shipments.returned, axis=1),
    )
    return {
        "name": np.array(shipments.names),
        "units": shipments.units,
        "age": shipments.ages,
        "returned": returned,
        # At an age that no other has reached, a shipment sets the rate itself.
        "expected": np.where(compared.mean > 0, compared.expected + returned - compared.returned, np.nan),
    }


def verdict(check: FieldCheck, time_unit: str | None) -> str:
    seen, low, high = (f"{each[-1]:,.0f}" for each in (check.observed, check.lower, check.upper))
    counts = f"{seen} of {check.units:,} units failed, and the test predicts {low} to {high}"
    if check.agrees:
        weak = " So few failures are due yet that this says little." if check.is_weak else ""
        return f"The field agrees with the test: {counts}.{weak}"
    if check.odd_age is not None:
        age = time_units(time_unit).say(check.odd_age)
        return f"The field does not agree with the test: {counts}, but the count by an age of {age} is far out."
    side = "worse" if check.observed[-1] > check.upper[-1] else "better"
    return f"The field does not agree with the test, and is {side}: {counts}."


def _field_section(check: FieldCheck, answers: Answers) -> Section:
    columns = zip(check.ages, check.observed, check.predicted, check.lower, check.upper, strict=True)
    rows = [
        [f"{age:,.6g}", f"{seen:,.0f}", number(predicted, 3), f"{low:,.0f}", f"{high:,.0f}"]
        for age, seen, predicted, low, high in columns
    ]
    header = [answers.wording.with_unit("by age"), "failed", "predicted", "lower", "upper"]
    limits = (
        f"The {percent(check.level)} limits cover both chance and the uncertainty in the test's parameters."
    )
    blocks: list[str | Table] = [
        Table(header, rows, "rrrrr"),
        f"{verdict(check, answers.wording.time_unit)} {limits}",
    ]
    return Section("Against the field", blocks, "forecast")
