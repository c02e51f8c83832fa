"""What tables of missions and of customers share: rows that each hold some stresses and a part of a whole."""

from __future__ import annotations

import re

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.temperature import unit_in_name
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import names_stress, split_bracket, words
from bayesalt.files.formats.table import SourceTable
from bayesalt.files.unused.side_tables import ONE_VALUE

OWNER_WORDS = set(
    words(
        "customer customers user users owners drivers clients units vehicles cars devices machines sites fleet "
        "population market kunde kunden kundenanteil clientes clienti 顧客 客户"
    )
)
AGREEMENT = 0.006  # between two columns of shares, one of which may be in whole per cent


def stress_values(table: SourceTable, column: Column, used: Array) -> Array:
    table.refuse(column.missing & used, column, f"{column} has no value. Fill it in.")
    ranges = np.array([bool(re.search(r"\d\s*(-|–|to|\.\.+|…)\s*[-+]?\d", str(x))) for x in column.cells])
    table.refuse(
        ranges[column.index] & ~column.is_number, column, f"'{{}}' in {column} is a range. {ONE_VALUE}"
    )
    if not column.mostly_numbers:
        return table.values(column, needed=True)
    values = table.numbers(column)
    table.refuse(np.isinf(values), column, f"{column} is {{}}. Give a finite number.")
    return values


def stress_columns(table: SourceTable, wanted: list[str]) -> dict[Column, str]:
    """A customer's `Temperature (°C)` is also the lab's `temp_c`, where each is the only one of its kind."""

    def temperature(name: str) -> str | None:
        is_plain = re.fullmatch(r"(t|temp|temperature)( deg)? \w+", " ".join(words(name)))
        return unit_in_name(name) if is_plain else None

    found = table.match_all(wanted)
    names = [name for name in wanted if temperature(name)]
    columns = [column for column in table.columns if unit_in_name(column.name)]
    if len(names) == len(columns) == 1 and temperature(columns[0].name) == temperature(names[0]):
        found.setdefault(columns[0], names[0])
    return found


def makes_a_whole(column: Column) -> bool:
    may_share = len(column.index) > 1 and not names_stress(split_bracket(column.name)[0])
    return may_share and bool(np.isclose(column.guessed.sum(), [1, 100], rtol=AGREEMENT).any())


def has_total(table: SourceTable, stresses: list[Column], amounts: list[Column]) -> bool:
    """Whether the last row names no stress, and sums the others."""
    last = len(table.rows) - 1
    if not last or not all(re.fullmatch(r"(?i)\W*(totals?|sum|all)?\W*", each.cell(last)) for each in stresses):
        return False
    for each in amounts:
        values = table.numbers(each)
        if abs(values[:-1].sum() - values[-1]) > AGREEMENT * values[-1]:
            table.refuse_row(
                last, f"it has no stress, and is not the total of {each}. Complete it, or remove it."
            )
    return True


def amounts_in(table: SourceTable, column: Column) -> Array:
    values = table.numbers(column, filled=True)
    table.refuse(
        ~(np.isfinite(values) & (values >= 0)), column, f"{column} is {{}}. Give a finite number, 0 or more."
    )
    return values


def agree(amounts: list[Array]) -> bool:
    """Whether several columns give the rows the same shares."""
    return bool(np.ptp([values / (values.sum() or 1.0) for values in amounts], axis=0).max() <= AGREEMENT)
