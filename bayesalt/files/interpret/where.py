"""Keeping the rows that meet conditions such as `temp_c<200`."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, suggest
from bayesalt.files.formats import dates
from bayesalt.files.formats.cells import COMMA, Column, cell_label, spell
from bayesalt.files.formats.date_text import DAY
from bayesalt.files.formats.grid import keep_rows
from bayesalt.files.formats.table import SourceTable, listed, row_ranges, unit_in_header

_COMPARISONS: dict[str, Callable[[Array, float], Array]] = {
    "<=": operator.le,
    "≤": operator.le,
    ">=": operator.ge,
    "≥": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_UNEQUAL = ("!=", "<>", "≠")
_SIGN = re.compile("|".join([*_UNEQUAL, *_COMPARISONS, "==", "="]))


def keep_where(cells: SourceTable, conditions: Sequence[str]) -> SourceTable:
    """A copy with the rows that meet every condition, which says what it left out."""
    if not conditions:
        return cells
    table = cells.without(())
    keep = np.ones(len(table.rows), dtype=bool)
    for condition in conditions:
        column, sign, value = _parts(table, condition)
        if sign in _COMPARISONS:
            keep &= _compared(table, column, sign, value)
        else:
            equal = _equal(table, column, value)
            keep &= ~equal if sign in _UNEQUAL else equal
        table.picking += (column.letter,)
    wanted = " and ".join(conditions)
    if not keep.any():
        raise DataError(
            f"No row of {table.source} has {wanted}. A row is kept only if it meets every --where; to keep "
            "several values, leave out each of the others with !=."
        )
    gone = table.rows[~keep]
    if len(gone):
        remark = f"Only the {keep.sum():,} of {len(keep):,} rows with {wanted} are used. Left out: "
        table.remarks.append(f"{remark}{row_ranges(gone)}.")
    else:
        table.remarks.append(f"Every row has {wanted}, so none is left out.")
    keep_rows(table, keep)
    table.decimal = table.decimal or _mark_of_rows_left_out(cells, table)
    return replace(table, left_out=tuple(gone.tolist()))


def _mark_of_rows_left_out(whole: SourceTable, kept: SourceTable) -> str | None:
    """The only number that showed a column's decimal mark may be in a row that has gone."""
    marks = {
        mark
        for before, after in zip(whole.columns, kept.columns, strict=True)
        if after.mostly_numbers and not after.evidence and after.ambiguous is not None
        for mark in before.evidence
    }
    return marks.pop() if len(marks) == 1 else None


def _parts(table: SourceTable, condition: str) -> tuple[Column, str, str]:
    """A header may hold a sign itself, as `Status (1 = failed)` does, so each sign is tried."""
    signs = list(_SIGN.finditer(condition))
    if not signs or not condition[: signs[0].start()].strip():
        raise DataError(
            f"Cannot read --where '{condition}'. Write a column, one of = != < <= > >=, and a value, all in "
            "quotes, as in --where 'temp_c<200'."
        )
    named = [each for each in signs if table.matches(condition[: each.start()].strip())]
    sign = (named or signs)[0]
    column = table.find(condition[: sign.start()].strip(), "--where")
    table.refuse_errors(column)
    return column, sign[0], condition[sign.end() :].strip().strip("'\"")


def _compared(table: SourceTable, column: Column, sign: str, value: str) -> Array:
    values, limit = _on_one_scale(table, column, value)
    if math.isnan(limit):
        raise DataError(
            f"--where compares {column} with '{value}', but {sign} needs numbers, or dates such as "
            "2025-04-14, on both sides. For names, use = or !=.",
            column=column.key,
        )
    fault = f"{column} has no value for --where to compare. Fill it in, or remove the row."
    table.refuse(column.missing, column, fault)
    return _COMPARISONS[sign](values, limit)


def _equal(table: SourceTable, column: Column, value: str) -> Array:
    names = column.labels()
    found = names == cell_label(value) if value else column.missing
    if not (found.any() and column.spells_names) and (column.is_number | column.missing).all():
        values, wanted = _on_one_scale(table, column, value)
        found = found | (values == wanted)
    elif dates.holds_dates(column) and not (found.any() and math.isnan(dates.moment_in(value))):
        values, wanted = _on_one_scale(table, column, value)
        found = values == wanted
    if not found.any():
        found = np.char.lower(names) == value.lower()
    if not found.any():  # a slip would otherwise leave out nothing, without a word
        known = list(dict.fromkeys(map(cell_label, column.cells[:200])))
        hint = f"Its values are {listed(known, 12)}." if column.mostly_numbers else suggest(value, known)
        raise DataError(f"No row of {column} in {table.source} is '{value}'. {hint}", column=column.key)
    return found


def _on_one_scale(table: SourceTable, column: Column, value: str) -> tuple[Array, float]:
    """The column and the value as numbers. The value is NaN if it is not of the column's kind."""
    if dates.holds_dates(column):
        moments = dates.moments(table, [column])[0]
        # A date without a time of day means the whole of that day.
        return moments if ":" in value else moments // DAY * DAY, dates.moment_in(value)
    number = spell(value)
    if number is None or number.side or not column.mostly_numbers:
        return column.guessed, math.nan
    if number.unit and number.unit not in (unit_in_header(column), *column.units):
        raise DataError(
            f"--where converts no units. Write '{value}' as a plain number, in the unit of {column}."
        )
    table.decimal_columns = [each for each in table.columns if each.mostly_numbers]
    values = table.numbers(column, sides=True)
    has_comma = COMMA in value and (table.decimal_mark(column) == COMMA or math.isnan(number.point))
    return values, number.comma if has_comma else number.point
