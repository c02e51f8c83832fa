"""Rows that sum up other rows. Read as data, they would count every unit twice."""

from __future__ import annotations

import re

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import Cell, Column
from bayesalt.files.formats.headers import Role, names_time
from bayesalt.files.formats.table import SourceTable

_SUMMARY = re.compile(
    r"((grand|sub|sous)[ -]?)?(total(s|es?|t)?|totaux|totaal|sum|somme|suma|soma|somma|mean|average)\W*|"
    r"((zwischen|gesamt)?summe|(ins)?gesamt|mittelwert|moyenne|promedio|[合総总小總][計计]|합계|итого|всего)\W*",
    re.IGNORECASE,
)
_MOST_ROWS = 10_000  # of a table that was summed up by hand
_MOST_LABELS = 200
_LEAST_TOTAL = 10  # smaller counts often add up by chance


def names_summary(cell: Cell) -> bool:
    return _SUMMARY.fullmatch(str(cell)) is not None


def subtotals(table: SourceTable) -> Array:
    """For each row, whether it is called a total and holds one. `Total` alone may be a kind of failure."""
    found = np.zeros(len(table.rows), dtype=bool)
    if len(table.rows) > _MOST_ROWS:
        return found
    labels = [each for each in table.columns if len(each.cells) <= _MOST_LABELS]
    marks = [np.array([names_summary(cell) for cell in each.cells], dtype=bool)[each.index] for each in labels]
    named = np.flatnonzero(np.any(marks, axis=0)).tolist()
    counts = [each.guessed for each in table.columns if named and not names_time(each.name)]
    ordinary = ~np.isin(np.arange(len(found)), named)
    for before, row, after in zip([-1, *named], named, [*named[1:], None], strict=False):
        parts = (slice(before + 1, row), slice(row + 1, after), ordinary)
        found[row] = any(_LEAST_TOTAL <= each[row] == np.nansum(each[x]) for each in counts for x in parts)
    return found


def doubt_last_row(table: SourceTable) -> None:
    """Whatever it is called, a total has a label of its own, and counts that are the sums of those above."""
    if not 2 < len(table.rows) <= _MOST_ROWS:
        return
    numeric = [each for each in table.columns if each.is_number[-1] and each.is_number[:-1].all()]
    label = next((each for each in table.columns if not each.mostly_numbers and _labels_last_row(each)), None)
    summed = next((each for each in numeric if not names_time(each.name) and _ends_in_total(each)), None)
    if label is None or summed is None or not all(map(_fits_a_total, numeric)):
        return
    table.assume(
        f"Row {table.rows[-1]} of {table.source} is read as data, but its {summed} is the sum of the rows "
        "above. If it is their total, remove it, or leave it out with --where.",
        summed,
        [offer(where=[f"{label.key}!={label.cell(len(table.rows) - 1)}"])],
    )


def _labels_last_row(column: Column) -> bool:
    return column.role in (None, Role.LABEL) and column.index[-1] not in column.index[:-1]


def _ends_in_total(column: Column) -> bool:
    above, last = column.guessed[:-1], column.guessed[-1]
    return bool(last >= _LEAST_TOTAL and last == above.sum() and np.count_nonzero(above) > 1)


def _fits_a_total(column: Column) -> bool:
    """A total's other cells are sums too, or else repeat or average those above."""
    above, last = column.guessed[:-1], column.guessed[-1]
    return bool(np.isclose(last, above.sum()) or above.min() <= last <= above.max())
