"""A mission from a table: a column for each stress, and the share, the time or the cycles in each bin."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, suggest
from bayesalt.base.time_units import measure
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.grid import keep_rows
from bayesalt.files.formats.headers import PERCENT_WORDS, SHARE_WORDS, Role, time_unit_in_name, words
from bayesalt.files.formats.sources import Source, read_table
from bayesalt.files.formats.table import SourceTable, listed
from bayesalt.files.interpret.patterns import is_numbering
from bayesalt.files.side_tables import bins
from bayesalt.files.unused.side_tables import unused_in_mission
from bayesalt.spec.missions import Mission

_OF_LIFE = set(
    words("of the in bin total time duration hours cycles life lifetime use operating mission frequency")
)


class OfCustomers(DataError):
    """A mission's table seems to list kinds of customer."""


class _Amount(NamedTuple):
    """A column that says how much of life each bin is."""

    column: Column
    is_share: bool
    unit: str | None = None


def read_mission(
    source: Source, *, sheet: str | int | None = None, decimal: str | None = None, stresses: Iterable[str] = ()
) -> Mission:
    """Read a mission: a column for each stress, and `share` or the time or the number of cycles in each bin.

    Args:
        source: A CSV, TSV or xlsx file, `-` for standard input, or a DataFrame.
        sheet: The sheet of a workbook, by name or number.
        decimal: `point` or `comma`, where a number such as 1,250 could be read two ways.
        stresses: The model's stresses, which are found in any case or punctuation. Without them, every other
            column of numbers is a stress.
    """
    return mission_in(read_table(source, sheet=sheet, decimal=decimal), stresses)


def mission_in(table: SourceTable, stresses: Iterable[str], held: Collection[str] = ()) -> Mission:
    """`held` are stresses whose values are given elsewhere."""
    wanted = [stresses] if isinstance(stresses, str) else list(stresses)
    needed = bins.stress_columns(table, wanted)
    _ask_if_of_customers(table, [each for each in table.columns if each not in needed])
    amounts = [found for column in table.columns if column not in needed and (found := _amount(column))]
    if not amounts and wanted:  # under any name, the one column that makes up a whole
        amounts = [_Amount(c, True) for c in table.columns if c not in needed and bins.makes_a_whole(c)]
    if not amounts:
        raise DataError(
            f"No column of {table.source} says how much of life each bin is. Name it 'share', or by its unit, "
            f"such as 'hours' or 'cycles'. The columns are {listed(table.columns)}."
        )
    taken = [*needed, *(each.column for each in amounts)]
    others = [each for each in table.columns if each not in taken and each.is_number.any()]
    if not wanted:
        needed = {column: column.key for column in others if column.mostly_numbers}
    _check_found(table, [name for name in wanted if name not in (*needed.values(), *held)], needed, others)
    unused_in_mission(table, [each for each in others if each not in needed], needed)
    if bins.has_total(table, list(needed), [each.column for each in amounts]):
        table.remarks.append(f"Skipped as the total: row {table.rows[-1]}.")
        keep_rows(table, table.rows != table.rows[-1])
        return mission_in(table, wanted, held)

    table.decimal_columns = [
        each for each in (*needed, *(each.column for each in amounts)) if each.mostly_numbers
    ]
    chosen, values = _agreed(table, amounts)
    stress = {name: bins.stress_values(table, column, values > 0) for column, name in needed.items()}
    table.remarks.insert(0, f"{chosen.column} is taken for each bin's share of life.")
    notes = table.notes("mission")
    try:
        if chosen.is_share:
            return Mission(stress, values, notes=notes)
        return Mission(stress, times=values, time_unit=chosen.unit, notes=notes)
    except DataError as error:
        raise DataError(f"{chosen.column} in {table.source}: {error}", column=chosen.column.key) from None


def _ask_if_of_customers(table: SourceTable, columns: list[Column]) -> None:
    """Every unit sees every bin of a mission. Shares of the units, taken so, hide the hardest used."""
    for column in columns:
        before_per = re.split(r"(?i)\bper\b|/", " ".join(words(column.name.replace("/", " per "))))[0]
        if set(before_per.split()) & bins.OWNER_WORDS and not column.empty.all():
            raise OfCustomers(
                f"Is each row of {table.source} a kind of customer, as {column} suggests? Then give the file "
                "with --customers: each unit lives in one row, and the hardest used fail first. In a "
                "--mission every unit goes through every row; if that is meant, rename that column.",
                column=column.key,
            )


def _amount(column: Column) -> _Amount | None:
    parts = set(words(column.name))
    if not column.is_number.any() or parts & {"cum", "cumulative", "ramp", "dwell"}:
        return None
    in_percent = bool(parts & PERCENT_WORDS) or "%" in column.units
    if (in_percent or parts & SHARE_WORDS) and parts <= SHARE_WORDS | PERCENT_WORDS | _OF_LIFE:
        return _Amount(column, True)
    name = re.split(r"(?i)(?<![a-z])per(?![a-z])|/", column.name)[0]  # of "cycles per day", the cycles count
    unit = time_unit_in_name(name.replace("(", " ").replace("[", " ") if name != column.name else name)
    typed = next((each for each in column.units if measure(each)), None)
    counts = column.role is Role.COUNT or (column.role is Role.MAYBE_COUNT and not is_numbering(column))
    if unit or typed or counts or column.role is Role.TIME:
        return _Amount(column, False, unit or typed)
    return None


def _check_found(
    table: SourceTable, missing: list[str], needed: dict[Column, str], others: list[Column]
) -> None:
    """A stress under another name would be taken at its constant use value without a word."""
    if missing and (others or not needed):
        raise DataError(
            f"The mission in {table.source} has no column '{missing[0]}', which is a stress of the model. "
            f"{suggest(missing[0], (each.key for each in others or table.columns))} Give the column that name "
            f"and unit, or hold the stress with --use {missing[0]}=VALUE."
        )
    if not needed:
        raise DataError(f"The mission in {table.source} has none of the model's stresses. Add their columns.")


def _agreed(table: SourceTable, amounts: list[_Amount]) -> tuple[_Amount, Array]:
    """The most exact of the columns that give each bin's part, which must all tell one story."""
    read = [(each, bins.amounts_in(table, each.column)) for each in amounts]
    if not bins.agree([values for _, values in read]):
        raise DataError(
            f"In {table.source}, {listed(each.column for each in amounts)} could each say how much of life a "
            "bin is, and they disagree. Keep the one that counts what the test's times count."
        )
    return min(read, key=lambda pair: pair[0].is_share)
