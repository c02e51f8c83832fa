"""What the model says of each tested stress level, whatever was observed there."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.base.words import joined
from bayesalt.engine.levels import StressLevel, stress_levels, stresses_run
from bayesalt.report.answers import Answers
from bayesalt.report.document import Advice, Section, Table, number
from bayesalt.spec.customer_words import stress_heading, stress_phrase
from bayesalt.spec.modes import of_mode
from bayesalt.spec.quantities import AccelerationFactor, Parameter, Quantity
from bayesalt.spec.use import use_notes
from bayesalt.views import ResultView

_MOST_LISTED = 6  # of one stress's levels, on the first page


def tested_line(answers: Answers, counts: str) -> str:
    """For a report's first page: a sentence of `counts`, with the stresses and the time."""
    data, run = answers.data, stresses_run(answers.view.likelihood)
    stresses = [stress_phrase(name, _range(values)) for name, values in run.items()]
    text = counts.removesuffix(".") + (f", at {joined(stresses)}" if stresses else "")
    text += ", with stress changing over time" * bool(data.profiles)
    text += f"; for up to {answers.test_wording.time(float(f'{data.last_seen.max():.5g}'))}."
    if data.reading and data.reading.left_out:
        text += (
            f" The analyst left out {len(data.reading.left_out):,} of the file's {data.reading.size:,} rows."
        )
    return text


def _range(values: Array) -> str:
    distinct = [
        each if isinstance(each, str) else f"{each:,.5g}"
        for each in np.unique(values)[: _MOST_LISTED + 1].tolist()
    ]
    if len(distinct) <= _MOST_LISTED:
        return " / ".join(distinct)
    return (
        f"{' / '.join(distinct)} and more"
        if values.dtype.kind == "U"
        else f"from {distinct[0]} to {values.max():,.5g}"
    )


def reading_notes(answers: Answers) -> list[str]:
    """How the data and the tables beside them were read."""
    fleet = answers.view.questions.fleet
    beside = [*use_notes(answers.model.use), *(fleet.notes if fleet else ())]
    return [*answers.data.notes, " ".join(beside)] if beside else list(answers.data.notes)


def data_section(answers: Answers, counts: str, seen: str, count: Callable[[StressLevel], int]) -> Section:
    """A sentence of `counts`, and for each level its units and the `count` of what was `seen` there."""
    levels, values = _levels(answers.view)
    blocks: list[str | Table] = [*map(Advice, reading_notes(answers)), counts]
    if levels and answers.model.columns:
        columns = {"units": [each.units for each in levels], seen: list(map(count, levels))}
        if not answers.view.process.sees_failures and answers.data.unit is None:  # each reading is a unit
            del columns["units"]
        blocks.append(_level_table(answers, levels, columns, values))
        blocks += level_values_note(answers.view, values, ramps=any(each.ramp_to for each in levels))
    return Section("Data", blocks, "data")


def levels_json(view: ResultView, seen: str, count: Callable[[StressLevel], int]) -> list[dict[str, Any]]:
    levels, values = _levels(view)
    return [
        {name: value for name, value in asdict(replace(each, rows=each.rows[:0])).items() if name != "rows"}
        | {seen: count(each), "values": {name: own[k] for name, own in values.items()}}
        for k, each in enumerate(levels)
    ]


def level_rows(answers: Answers, seen: str, count: Callable[[StressLevel], int]) -> list[dict[str, Any]]:
    """For a workbook."""
    (levels, values), words = _levels(answers.view), answers.test_wording
    return [
        {
            "profile": each.profile or None,
            words.with_unit("start"): each.start,
            words.with_unit("end"): each.end,
            **{stress_heading(name): x for name, x in each.stress.items()},
            **{f"{stress_heading(name)}, at the end": x for name, x in each.ramp_to.items()},
            "units": each.units,
            seen: count(each),
            **{name: own[k] for name, own in values.items()},
        }
        for k, each in enumerate(levels if answers.model.columns else ())
    ]


def _levels(view: ResultView) -> tuple[list[StressLevel], dict[str, Array]]:
    levels = stress_levels(view.likelihood)
    return levels, level_values(view, [{**each.stress, **each.ramp_to} for each in levels])


def _level_table(
    answers: Answers,
    levels: Sequence[StressLevel],
    counts: Mapping[str, Iterable[int]],
    values: dict[str, Array],
) -> Table:
    def stress(level: StressLevel, name: str) -> str:
        ends = [level.stress[name], *([level.ramp_to[name]] if name in level.ramp_to else [])]
        return " to ".join(each if isinstance(each, str) else f"{each:g}" for each in ends)

    columns = []
    if len({each.profile for each in levels}) > 1:
        columns.append(("profile", [each.profile or "constant" for each in levels]))
    if any(each.start is not None for each in levels):
        spans = ["" if each.start is None else f"{each.start:.5g} to {each.end:.5g}" for each in levels]
        columns.append((answers.test_wording.with_unit("time"), spans))
    columns += [
        (stress_heading(name), [stress(each, name) for each in levels]) for name in answers.model.columns
    ]
    columns += [(name, [f"{each:,}" for each in own]) for name, own in counts.items()]
    columns += [(name, [number(x, 3) for x in own]) for name, own in values.items()]
    header, cells = zip(*columns, strict=True)
    return Table(header, list(zip(*cells, strict=True)), "r" * len(columns))


def level_values(view: ResultView, levels: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    """At each level: the acceleration factor, and any parameter but the scale that stress moves."""
    if not levels or not view.model.columns:
        return {}
    found = {}
    for mode, model in view.model.modes.items():
        questions: dict[str, Any] = {"AF": AccelerationFactor} if view.has_use else {}
        for each in model.predictors:
            if each.terms and each.target != "scale":
                questions[each.target] = lambda name=each.target, **where: Parameter(name, **where)
        for name, question in questions.items():
            values = [_at_level(view, question(at=level, mode=mode, _on_test=True)) for level in levels]
            found[of_mode(name, mode)] = np.array(values)
    return {name: values for name, values in found.items() if not np.isnan(values).all()}


def level_values_note(view: ResultView, values: Mapping[str, Array], *, ramps: bool = False) -> list[str]:
    if not any(name.startswith("AF") for name in values):
        return []
    shaped = any(each.terms for model in view.model.modes.values() for each in model.shapes)
    ratio = "the median life at use over that" if shaped else "life at use over life"
    return [f"AF is {ratio} at the level{', or at the end of the ramp' if ramps else ''}."]


def _at_level(view: ResultView, quantity: Quantity) -> float:
    try:
        return view.at_centre(quantity).item()
    except ModelError:  # a ramp may end at the edge of a relation's domain
        return np.nan
