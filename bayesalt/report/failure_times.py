"""What a test of failure times adds to a summary: the units and failures at each stress level."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.words import joined
from bayesalt.engine.levels import StressLevel, stress_levels
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table, number
from bayesalt.report.levels import level_values, level_values_note
from bayesalt.spec.data import Data
from bayesalt.views import ResultView

if TYPE_CHECKING:
    from bayesalt.plots.chart import PlotCall

_MOST_LISTED = 6  # of one stress's levels, on the first page


def applies(view: ResultView) -> bool:
    return isinstance(view.data, Data)


def figures(view: ResultView) -> Iterable[PlotCall | str]:
    from bayesalt.plots.selection import of_failure_times

    return of_failure_times(view)


def facts(answers: Answers) -> dict[str, str]:
    data, tested = answers.data, answers.view.likelihood.layout.tested
    stresses = [f"{name} {_range(tested.stresses[name])}" for name in answers.model.columns] if tested else []
    text = _counts(answers).removesuffix(".") + (f", at {joined(stresses)}" if stresses else "")
    text += ", with stress changing over time" * bool(data.profiles)
    return {"Tested": f"{text}; for up to {answers.wording.time(float(f'{data.last_seen.max():.5g}'))}."}


def _range(values: Array) -> str:
    distinct = [
        each if isinstance(each, str) else f"{each:,.5g}"
        for each in np.unique(values)[: _MOST_LISTED + 1].tolist()
    ]
    if len(distinct) <= _MOST_LISTED:
        return "= " + " / ".join(distinct)
    return (
        f"= {' / '.join(distinct)} and more"
        if values.dtype.kind == "U"
        else f"from {distinct[0]} to {values.max():,.5g}"
    )


def sections(answers: Answers) -> list[Section]:
    levels, values = _levels(answers.view)
    blocks: list[str | Table] = [*answers.data.notes, _counts(answers)]
    if levels and answers.model.columns:
        blocks.append(_level_table(answers, levels, values))
        blocks += level_values_note(answers.view, values, ramps=any(each.ramp_to for each in levels))
    return [Section("Data", blocks, "data")]


def json(answers: Answers) -> dict[str, Any]:
    levels, values = _levels(answers.view)
    return {
        "units": answers.data.units,
        "failures": answers.data.failures,
        "levels": [
            {name: value for name, value in asdict(replace(each, rows=each.rows[:0])).items() if name != "rows"}
            | {"values": {name: own[k] for name, own in values.items()}}
            for k, each in enumerate(levels)
        ],
    }


def _levels(view: ResultView) -> tuple[list[StressLevel], dict[str, Array]]:
    levels = stress_levels(view.likelihood)
    return levels, level_values(view, [{**each.stress, **each.ramp_to} for each in levels])


def _counts(answers: Answers) -> str:
    data = answers.data
    text = (
        f"{data.units:,} unit{'s' * (data.units != 1)}, {data.failures:,} failure{'s' * (data.failures != 1)}"
    )
    if answers.mode_failures:
        text += " (" + ", ".join(f"mode {mode}: {n}" for mode, n in answers.mode_failures.items()) + ")"
    return text + "."


def _level_table(answers: Answers, levels: Sequence[StressLevel], values: dict[str, Array]) -> Table:
    def stress(level: StressLevel, name: str) -> str:
        ends = [level.stress[name], *([level.ramp_to[name]] if name in level.ramp_to else [])]
        return " to ".join(each if isinstance(each, str) else f"{each:g}" for each in ends)

    columns = []
    if len({each.profile for each in levels}) > 1:
        columns.append(("profile", [each.profile or "constant" for each in levels]))
    if any(each.start is not None for each in levels):
        spans = ["" if each.start is None else f"{each.start:.5g} to {each.end:.5g}" for each in levels]
        columns.append((answers.wording.with_unit("time"), spans))
    columns += [(name, [stress(each, name) for each in levels]) for name in answers.model.columns]
    columns += [(name, [f"{getattr(each, name):,}" for each in levels]) for name in ("units", "failures")]
    columns += [(name, [number(x, 3) for x in own]) for name, own in values.items()]
    header, cells = zip(*columns, strict=True)
    return Table(header, list(zip(*cells, strict=True)), "r" * len(columns))
