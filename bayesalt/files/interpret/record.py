"""The `Reading` of an attempt: each column's role and the reason, and what a form needs to show the table."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, natural_order
from bayesalt.base.errors import BayesaltError, Choice
from bayesalt.base.reading import PREVIEW_ROWS, ROLES, ColumnReading, Reading, ShownRow
from bayesalt.base.temperature import unit_in_name
from bayesalt.files.choices import ReadOptions, texts
from bayesalt.files.formats.cells import Column, cell_label, has_no_value, shown
from bayesalt.files.formats.dates import holds
from bayesalt.files.formats.headers import Role, names_stress, names_temperature, names_time
from bayesalt.files.formats.table import SourceTable
from bayesalt.files.interpret.attempt import Attempt
from bayesalt.files.interpret.patterns import are_labels
from bayesalt.spec.data import Doubt
from bayesalt.spec.relations import Arrhenius, Factor, Linear, Power
from bayesalt.spec.stress_profiles import StressProfile

_MOST_LEVELS = 12
_LEAST_KELVIN = 273  # an oven that is hotter than this in Celsius is rarer than a file in kelvin
_NOTES = re.compile(r"note|comment|remar|descr|bemerk|kommentar|observ", re.IGNORECASE)


@dataclass(frozen=True)
class _Cells:
    columns: Sequence[Column]
    rows: Array

    def shown(self, first: int, count: int) -> list[ShownRow]:
        return [
            ShownRow(int(self.rows[at]), tuple(shown(each.cells[each.index[at]]) for each in self.columns))
            for at in range(max(first, 0), min(first + count, len(self.rows)))
        ]

    def position(self, row: int) -> int:
        return int(np.argmin(np.abs(self.rows - row)))


def reading_of(
    attempt: Attempt, source: str, doubts: Sequence[Doubt], refusal: BayesaltError | None, *, all_rows: bool
) -> Reading:
    """Without `all_rows` it keeps only the first, so that data do not hold a whole file's text in memory."""
    cells, options = attempt.cells, _plain(attempt.options)
    if cells is None:
        known = refusal.reading if refusal else None
        return Reading(source, options=options, sheets=known.sheets if known else (), refusal=refusal)
    if all_rows:
        kept = _Cells(cells.columns, cells.rows)
    else:
        kept = _Cells([each.head(PREVIEW_ROWS) for each in cells.columns], cells.rows[:PREVIEW_ROWS].copy())
    return Reading(
        source,
        kind=attempt.roles.kind if attempt.roles and attempt.roles.taken else None,
        options=options,
        columns=tuple(_columns(attempt, cells, doubts, refusal)),
        notes=tuple(attempt.notes),
        size=len(cells.rows),
        left_out=attempt.table.left_out if attempt.table else (),
        sheets=cells.sheets,
        sheet=cells.sheet,
        sha256=cells.sha256,
        time_unit=attempt.data.time_unit if attempt.data else None,
        warnings=() if refusal else tuple(each.notice() for each in doubts),
        refusal=refusal,
        row_at_fault=refusal.row if refusal and not attempt.profile_at_fault else None,
        profile_columns=tuple(_profile_columns(attempt)),
    )._showing(kept)


def _plain(options: ReadOptions) -> dict[str, Any]:
    """The options that can be written down: no DataFrame and no `StressProfile`."""
    found: dict[str, Any] = {}
    for keyword, given in options.items():
        if isinstance(given, os.PathLike):
            found[keyword] = os.fspath(given)
        elif isinstance(given, np.generic):
            found[keyword] = given.item()
        elif isinstance(given, str | int | float) or (isinstance(given, list) and given):
            found[keyword] = given
    return found


def _columns(
    attempt: Attempt, cells: SourceTable, doubts: Sequence[Doubt], refusal: BayesaltError | None
) -> Iterator[ColumnReading]:
    uses, aliases = _uses(attempt, cells), _aliases(attempt.options, cells)
    suspected = {
        column.letter: each.could_be for each in reversed(attempt.suspected) for column in each.columns
    }
    working = {each.letter: each for each in attempt.table.columns if not each.how} if attempt.table else {}
    repeats = Counter(each.key for each in cells.columns)
    offers: list[tuple[str | None, Choice]] = [
        (each.column, choice) for each in ([refusal] if refusal else doubts) for choice in each.choices
    ]
    for column in cells.columns:
        name = column.key if repeats[column.key] == 1 else f"column {column.letter}"
        role, reason = uses.get(column.letter, (None, ""))
        rows = working.get(column.letter, column)  # without the rows that were left out
        kind = holds(column)
        may_be_stress = role == "stress" or (role in (None, "where", "group") and _may_be_stress(rows, kind))
        if role is None:
            reason = _why_unused(rows, suspected.get(column.letter), may_be_stress, refusal is not None)
        yield ColumnReading(
            name,
            role,
            reason,
            tuple(dict.fromkeys(choice for about, choice in offers if _concerns(choice, about, name))),
            kind,
            _levels(rows),
            _range(rows) if kind == "numbers" and role != "ignore" else None,
            _usual_term(rows, aliases.get(column, [name])[0], kind) if may_be_stress else None,
            tuple(each for each in aliases.get(column, ()) if each != name),
        )


def _profile_columns(attempt: Attempt) -> Iterator[ColumnReading]:
    given = attempt.profiles.profiles
    profiles = [given] if isinstance(given, StressProfile) else list((given or {}).values())
    for name in dict.fromkeys(name for each in profiles for name in each.stress):
        parts = [part[name] for each in profiles for part in (each.stress, each.ramp_to) if name in part]
        levels = np.unique(np.concatenate(parts))
        kind = "numbers" if levels.dtype.kind == "f" else "text"
        # The ends and a few more tell as much as a log's million points.
        cells = (
            levels if len(levels) <= _MOST_LEVELS else np.append(levels[:_MOST_LEVELS], levels[-1])
        ).tolist()
        column = Column(name, "", cells, np.arange(len(cells)))
        is_used = name in attempt.options["stresses"]
        yield ColumnReading(
            name,
            "stress" if is_used else None,
            "The model uses it." if is_used else "It is not used, but could be a stress.",
            holds=kind,
            levels=_levels(column),
            range=_range(column) if kind == "numbers" else None,
            term=_usual_term(column, name, kind) if column.role is None else None,
        )


def _uses(attempt: Attempt, cells: SourceTable) -> dict[str, tuple[str, str]]:
    """By each column's letter, its role and the reason. A later entry outranks an earlier one."""
    table, roles = attempt.table, attempt.roles
    found = dict.fromkeys(table.picking if table else (), ("where", "It picks the rows that are kept."))
    for keyword, role, reason in (
        ("stresses", "stress", "The model uses it."),
        ("ignore", "ignore", "It was named as meaning nothing."),
    ):
        for name in attempt.options[keyword]:
            found |= {column.letter: (role, reason) for column in cells.matches(name)}
    if table and table.start:
        found |= dict.fromkeys(table.start.letters, ("start", "Each unit's time runs from this date."))
    if roles is None:
        return found
    found |= {column.letter: ("group", "It tells sets of units apart.") for column in roles.groups}
    # Of two parts that share a column, as in 0/77, the one that kept its name comes last.
    for part, column in reversed(roles.in_order()):
        if part == "time" and column in roles.stresses:
            found[column.letter] = ("stress", "It is the stress that each unit's ramp had reached.")
            continue
        role = "failures" if part == "status" and roles.table.shipments else part
        found |= dict.fromkeys(column.letters, (role, roles.reason(part)))
    return found


def _aliases(options: ReadOptions, cells: SourceTable) -> dict[Column, list[str]]:
    found: dict[Column, list[str]] = {}
    for keyword in ("stresses", *ROLES):
        for name in texts(options.get(keyword)):
            for column in cells.matches(name):
                found.setdefault(column, []).append(name)
    return found


def _concerns(choice: Choice, about: str | None, name: str) -> bool:
    named: Mapping[str, Any] = {keyword: x for keyword, x in choice.options.items() if keyword in ROLES}
    return about == name or any(name in texts(given) for given in named.values())


def _why_unused(column: Column, could_be: str | None, may_be_stress: bool, refused: bool) -> str:
    if could_be:
        return f"It is not used, but could {could_be}."
    if column.empty.all():
        return "It is empty."
    if refused:
        return "It had no role when the reading stopped."
    if may_be_stress:
        return "It is not used, but could be a stress or a factor."
    if column.role is Role.LABEL:
        return "Its header says that it holds names or notes."
    return "Neither its header nor its values give it a role."


def _may_be_stress(column: Column, kind: str) -> bool:
    """Whether it is named as a stress, or has a few levels that several rows share."""
    if kind not in ("numbers", "text") or column.role not in (None, Role.LABEL) or column.missing.any():
        return False
    if kind == "numbers" and column.role is None and names_stress(column.name):
        return True
    if not column.name or _NOTES.search(column.name) or names_time(column.name):
        return False
    return 1 < len(column.cells) <= min(_MOST_LEVELS, len(column.index) / 2)


def _usual_term(column: Column, name: str, kind: str) -> str:
    values = column.guessed
    if kind != "numbers" or not column.is_number.all() or column.role is Role.LABEL:
        return str(Factor(name))
    if names_temperature(column.name):
        unit = unit_in_name(column.name) or ("K" if values.min() >= _LEAST_KELVIN else "C")
        return str(Arrhenius(name, unit=None if unit_in_name(name) else unit))
    if not names_stress(column.name) and (column.spells_names or are_labels(values)):
        return str(Factor(name))
    return str(Power(name) if values.min() > 0 else Linear(name))


def _levels(column: Column) -> tuple[str, ...]:
    if len(column.cells) > _MOST_LEVELS:
        return ()
    names = {cell_label(cell) for cell in column.cells if not has_no_value(cell)}
    return tuple(sorted(names, key=natural_order))


def _range(column: Column) -> tuple[float, float] | None:
    values = column.guessed[np.isfinite(column.guessed)]
    return (float(values.min()), float(values.max())) if len(values) else None
