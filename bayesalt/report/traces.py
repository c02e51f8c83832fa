"""What a trace adds to a result: its rainflow matrix, with the damage that each cell does."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bayesalt.base.arrays import Array
from bayesalt.engine.cycle_matrix import CycleMatrix
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table
from bayesalt.spec.customer_words import stress_heading, stress_name
from bayesalt.spec.traces import CountedTrace
from bayesalt.views import ResultView

if TYPE_CHECKING:
    from bayesalt.plots.plot import PlotCall

_LEAST_SHOWN = 0.001  # of the damage


def applies(view: ResultView) -> bool:
    return view.cycle_matrix is not None


def figures(view: ResultView) -> Iterable[PlotCall | str]:
    from bayesalt import plots

    return [plots.rainflow.of(view)]


def sections(answers: Answers) -> list[Section]:
    trace, matrix = answers.model.use, answers.view.cycle_matrix
    assert isinstance(trace, CountedTrace) and matrix is not None
    measures = ", ".join(
        f"{stress_name(name)} is the {each.name} of {stress_name(each.signal)}"
        for name, each in trace.measures.items()
    )
    counted = f"Rainflow counting finds {trace.cycles:,.12g} cycles in each pass"
    counted += f" of {trace.length}." if trace.hours else "."
    if trace.gate:
        counted += f" The gate leaves out {trace.gated:,.12g} more, whose range is under {trace.gate:g}."
    blocks: list[str | Table] = [f"{counted} For each cycle, {measures}."]
    for mode, damage in matrix.damage.items():
        whose = f" to mode {mode}" if mode else ""
        blocks += [
            f"Each cell has its share of the damage{whose}, and its cycles in brackets:",
            _table(matrix, damage),
        ]
    return [Section("Trace", blocks, "mission")]


def json(answers: Answers) -> dict[str, Any]:
    trace, matrix = answers.model.use, answers.view.cycle_matrix
    assert isinstance(trace, CountedTrace) and matrix is not None
    cells = matrix._asdict() | {"damage": matrix.damage.get("", dict(matrix.damage))}
    counted = {name: getattr(trace, name) for name in ("cycles", "hours", "gate", "gated")}
    return {"trace": counted | {"matrix": cells}}


def _table(matrix: CycleMatrix, damage: Array) -> Table:
    down, *across = ([f"{a:g} to {b:g}" for a, b in itertools.pairwise(each)] for each in matrix.edges)
    used = matrix.cycles.any(axis=0)
    rows = [
        [name, *map(_cell, shares[used], cycles[used])]
        for name, shares, cycles in zip(down, damage, matrix.cycles, strict=True)
        if cycles.any()
    ]
    header = [
        " \\ ".join(map(stress_heading, matrix.stresses)),
        *itertools.compress(across[0] if across else ["damage"], used),
    ]
    return Table(header, rows[::-1], "r" * len(header))


def _cell(damage: float, cycles: float) -> str:
    if not cycles:
        return ""
    share = f"{100 * damage:.3g}" if damage >= _LEAST_SHOWN else f"< {100 * _LEAST_SHOWN:g}"
    return f"{share} % ({cycles:,.12g})"
