"""Customers from a table: a row for each kind, with its share of the units, its stresses and its use rate."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, suggest
from bayesalt.base.time_units import measure, time_unit
from bayesalt.files.choices import offer, texts
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.grid import keep_rows
from bayesalt.files.formats.headers import PERCENT_WORDS, SHARE_WORDS, Role, words
from bayesalt.files.formats.multipliers import multiplier_in, split_multiplier
from bayesalt.files.formats.sources import Source, read_table
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.files.interpret.patterns import is_numbering
from bayesalt.files.side_tables import bins
from bayesalt.spec.customers import MAX_KINDS, Customers
from bayesalt.spec.use_rate import RateUnit

_PER = re.compile(r"/|(?<![^\W_])(?:per|pro|par|por|al|je|a|each)(?![^\W_])", re.IGNORECASE)
# After "per" a period is in the singular, which is no unit of a test's times.
_PERIODS = {
    "d": "daily tag jour día dia giorno dag",
    "week": "weekly woche semaine semana settimana",
    "mo": "monthly mo monat mes mese",
    "y": "yearly annual annum a jahr an année año anno jaar",
    "h": "hourly stunde heure hora ora",
}
_SHORT = {"days": "d", "weeks": "week", "months": "mo", "years": "y"}


def read_customers(
    source: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    stresses: Iterable[str] = (),
    ignore: str | Iterable[str] = (),
) -> Customers:
    """Read customers who differ: their `share` of the units, their stresses, and perhaps a use rate.

    The rate has a header such as `cycles per day`. Without a share or a number of units, each row is one unit.

    Args:
        source: A text file or a workbook, `-` for standard input, or a DataFrame.
        sheet: The sheet of a workbook, by name or number.
        decimal: `point` or `comma`, where a number such as 1,250 could be read two ways.
        stresses: The model's stresses. Without them, every other column of numbers is a stress.
        ignore: Columns that mean nothing.
    """
    table = read_table(source, sheet=sheet, decimal=decimal).without(texts(ignore))
    return customers_in(table, texts(stresses) or None)


def customers_in(table: SourceTable, stresses: list[str] | None, held: Collection[str] = ()) -> Customers:
    """`held` are stresses whose values are given elsewhere."""
    if len(table.rows) > MAX_KINDS:
        raise DataError(
            f"There are {len(table.rows):,} rows in {table.source}; the limit is {MAX_KINDS:,} kinds of "
            "customer. Merge like ones."
        )
    needed = bins.stress_columns(table, stresses or [])
    free = [each for each in table.columns if each not in needed and each.is_number.any()]
    rates = {
        column: unit for column in table.columns if column not in needed and (unit := _rate_unit(column.name))
    }
    rate = _only(table, list(rates), "use rate")
    parts = _amounts(table, [each for each in free if each is not rate])
    amount = next(iter(parts), None)
    if amount and bins.has_total(table, [*needed, *rates], [amount]):
        table.remarks.append(f"Skipped as the total: row {table.rows[-1]}.")
        keep_rows(table, table.rows != table.rows[-1])
        return customers_in(table, stresses, held)
    others = [x for x in free if x not in (rate, *parts) and x.mostly_numbers and not is_numbering(x)]
    if stresses is None:
        needed, others = {column: column.key for column in others}, []
    _check_columns(table, others, [name for name in stresses or () if name not in (*needed.values(), *held)])
    if not needed and rate is None:
        raise DataError(
            f"The customers in {table.source} differ in none of the model's stresses, and have no use rate. "
            "Add a column for a stress, or one such as 'cycles per day'."
        )
    table.decimal_columns = [each for each in (*needed, rate, amount) if each and each.mostly_numbers]
    amounts = np.ones(len(table.rows)) if amount is None else bins.amounts_in(table, amount)
    stress = {name: bins.stress_values(table, column, amounts > 0) for column, name in needed.items()}
    given: dict[str, Any] = {"shares" if amount and _is_share(amount) else "units": amounts}
    if rate is not None:
        given |= {"use_rates": _rates(table, rate, rates[rate], amounts > 0), "rate_unit": rates[rate]}
        factor = multiplier_in(rate.name)
        said = f"{factor:,} {rates[rate]}" if factor else rates[rate]
        table.remarks.insert(0, f"{rate} is the use rate, in {said}.")
    table.remarks.insert(
        0, f"{amount} is each kind's part of the units." if amount else "Each row is one unit."
    )
    try:
        return Customers(stress, **given, notes=table.notes("list of customers"))
    except DataError as error:
        raise DataError(f"In {table.source}: {error}", column=amount.key if amount else None) from None


def _rate_unit(name: str) -> RateUnit | None:
    """Of a header such as `cycles per day`, `Usage (km/year)` or `daily cycles`."""
    after = _split_at_per(name)[1:]
    periods = words(after[0])[:1] if after else [x for x in words(name) if x.endswith(("ly", "annual"))]
    period = next(filter(None, map(_period, periods)), None)
    plain = split_multiplier(name)[0]
    if re.search(r"10|00", plain):  # as in `1000 km`, a factor that was not understood
        return None
    counted = next(filter(None, map(time_unit, reversed(words(_split_at_per(plain)[0])))), None)
    return RateUnit(counted, period) if counted and period else None


def _split_at_per(name: str) -> list[str]:
    return _PER.split(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name), maxsplit=1)


def _period(word: str) -> str | None:
    unit = time_unit(word)
    if unit and getattr(measure(unit), "kind", None) == "time":
        return _SHORT.get(unit, unit)
    return next((short for short, spellings in _PERIODS.items() if word in spellings.split()), None)


def _is_share(column: Column) -> bool:
    says_so = set(words(column.name)) & (SHARE_WORDS | PERCENT_WORDS) or "%" in column.units
    return bool(says_so) or bool((column.guessed[column.is_number] % 1).any())


def _amounts(table: SourceTable, free: list[Column]) -> list[Column]:
    """The columns of shares or of numbers of units, which must agree. The most exact is the first."""
    known = SHARE_WORDS | PERCENT_WORDS | bins.OWNER_WORDS | {"of", "the", "in", "number", "no", "weight"}
    named = [
        each
        for each in free
        if (each.role in (Role.COUNT, Role.MAYBE_COUNT) or (each.name and set(words(each.name)) <= known))
        and not is_numbering(each)
        and (_is_share(each) or words(each.name)[-1:] not in (["customer"], ["unit"], ["no"], ["number"]))
    ]
    found = named or [each for each in free if bins.makes_a_whole(each)]
    if len(found) > 1 and bins.agree([each.guessed for each in found]):
        return sorted(found, key=_is_share)
    _only(table, found, "share of the units")
    return found


def _only(table: SourceTable, found: list[Column], what: str) -> Column | None:
    if len(found) > 1:
        raise DataError(
            f"In {table.source}, {listed(found)} could each be the customers' {what}. Drop the wrong one, as "
            f"in {option('ignore', found[-1])}.",
            column=found[-1].key,
            choices=[offer(ignore=each.key) for each in found],
        )
    return found[0] if found else None


def _check_columns(table: SourceTable, unused: list[Column], missing: list[str]) -> None:
    """Numbers that go unused may be a stress, a rate or a share under another name, and each moves the
    answer."""
    if missing:
        raise DataError(
            f"The customers in {table.source} have no column '{missing[0]}', which is a stress of the model. "
            f"{suggest(missing[0], (each.key for each in unused or table.columns))} Give the column that name "
            f"and unit, or hold the stress with --use {missing[0]}=VALUE."
        )
    if unused:
        raise DataError(
            f"What is {unused[0]} in {table.source}? Call a share of the units 'share', a use rate by its "
            "units, as in 'cycles per day', and a stress as the model does. If it means nothing, add "
            f"{option('ignore', unused[0])}.",
            column=unused[0].key,
            choices=[offer(ignore=[each.key for each in unused])],
        )


def _rates(table: SourceTable, column: Column, unit: RateUnit, used: Array) -> Array:
    rates = table.numbers(column) * (multiplier_in(column.name) or 1)
    table.refuse(used & column.missing, column, f"{column} has no value. Fill it in.")
    message = f"{column} is {{}}. Give a positive rate, and leave out units that are never used."
    table.refuse(used & ~((rates > 0) & np.isfinite(rates)), column, message)
    table.refuse(used & (rates > unit.most), column, f"{column} is {{}}, and no unit can run for so long.")
    return rates
