"""A returns table, or Nevada chart: a row for each shipment, and a column for each period of return."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, suggest
from bayesalt.base.time_units import measure
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import COMMA, POINT, Column, shown
from bayesalt.files.formats.headers import Role, words
from bayesalt.files.formats.periods import are_in_turn, may_be_period, on_one_scale
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.spec.data import FAILED, INTERVAL, RIGHT, STATUSES
from bayesalt.spec.shipments import Shipments

WAYS = ("interval", "exact", "cumulative", "none")
_SHIPPING = re.compile(
    r"ship|sold|sale|deliver|produc|built|build|install|dispatch|cohort|liefer|verkau|vend|vent|exp[eé]di|"
    r"livr|envi|sped|出荷|出货|发货"
)
_SIZES = (Role.ON_TEST, Role.COUNT, Role.MAYBE_COUNT)
_OTHER_PARTS = ("time", "time_upper", "status", "entry", "failures", "cumulative_failures", "start", "modes")
_PAST_WARRANTY = 3  # empty cells at ages that no filled cell has, from which a warranty's end shows
_RISING_STEPS = 15  # so many counts in a row seldom rise by chance


class _Chart(NamedTuple):
    """Where the parts are. `lags` (shipments, columns) count the periods from a shipment to each of its
    cells."""

    shipped: Column
    across: list[Column]
    unit: str
    lags: Array
    by_age: bool  # the columns are ages, and not periods of the calendar


def stack_returns(table: SourceTable, options: dict[str, Any]) -> None:
    """Give each cell's returns a row, and each shipment's survivors another."""
    way = options.pop("returns", None)
    if way not in (None, *WAYS):
        raise DataError(f"--returns cannot be '{way}'. {suggest(way, WAYS)}")
    if way == "none" or (way is None and options.keys() & set(_OTHER_PARTS)):
        return
    chart = next(_charts(table, sure=way is not None), None)
    if chart is None:
        _refuse_near_miss(table, way)
        return
    size = _size_column(table, chart, options)
    table.decimal = table.decimal or _mark_of_counts([size, *chart.across])
    units = table.whole_numbers(size, filled=True)
    cells = np.column_stack([table.whole_numbers(each) for each in chart.across])
    asked = table.match_all(options["stresses"])
    spare = [x for x in table.columns if x not in (size, *chart.across)]
    others = [x for x in spare if x in asked or not (x is chart.shipped or _is_sum(x, cells, units))]
    returned, ages, periods = _on_the_calendar(table, chart, cells)
    returned = _new_returns(table, returned, way)
    shipments = Shipments(
        [chart.shipped.cell(row) for row in range(len(units))],
        units,
        ages,
        periods,
        returned,
        {asked.get(each, each.key): table.values(each, needed=each in asked) for each in others},
        rows=table.rows.tolist(),
        column=chart.shipped.key,
    )
    shipments = _with_gaps_filled(table, shipments)
    table.refuse(shipments.survivors < 0, size, "more units have come back than the {} that were shipped.")
    _check_unit(table, chart, options)
    table.remarks.append(_how_read(chart, shipments, exact=way == "exact"))
    _write_rows(table, chart, size, others, shipments, exact=way == "exact")
    options.pop("count", None)
    table.shipments = shipments


# Finding it


def _charts(table: SourceTable, *, sure: bool) -> Iterator[_Chart]:
    across = [each for each in table.columns if may_be_period(each.name) and each.mostly_numbers]
    if len(across) < 2:
        return
    if not are_in_turn([each.name for each in across]):  # the latest may come first
        across.reverse()
    others = [each for each in table.columns if each not in across]
    speaks_of_shipments = sure or any(_SHIPPING.search(each.name.casefold()) for each in others)
    filled = np.column_stack([~each.missing for each in across])
    counted = np.column_stack([each.guessed > 0 for each in across])
    names = [each.name for each in across]
    for shipped in sorted(others, key=lambda each: each.role in _SIZES):
        if shipped.missing.any() or not all(map(may_be_period, map(shown, shipped.cells))):
            continue
        labels = [shown(shipped.cells[each]) for each in shipped.index]
        for unit, lags, by_age in _lags(names, labels, table.date_order):
            before = lags < 0
            is_staircase = before.any() and not filled[before].any()
            # A return before its shipment is a slip where the table says what it is, and else a sign of another
            # kind.
            is_plausible = lags.max() > 0 and counted[before].sum() <= counted.sum() / len(labels)
            if is_plausible and (speaks_of_shipments or is_staircase):
                yield _Chart(shipped, across, unit, lags, by_age)


def _lags(names: list[str], labels: list[str], order: str | None) -> Iterator[tuple[str, Array, bool]]:
    """The ways to count the periods from each shipment to each column: on one calendar, or else as ages."""
    for unit, numbers in on_one_scale(names, labels, order):
        yield unit, numbers[: len(names)] - numbers[len(names) :, None], False
    for ages in on_one_scale(names, names, order):
        for unit, _ in on_one_scale(list(dict.fromkeys(labels)), labels, order):
            if ages.numbers[0] in (0, 1) and ages.unit in (unit, "periods"):
                yield unit, np.tile(ages.numbers[: len(names)], (len(labels), 1)), True


def _refuse_near_miss(table: SourceTable, way: str | None) -> None:
    """A table that says it is one must not be read as something else."""
    periods = [each for each in table.columns if may_be_period(each.name)]
    shipping = [x for x in table.columns if x not in periods and _SHIPPING.search(x.name.casefold())]
    if way or (len(periods) > 2 and len(shipping) > 1) or _rows_head_the_columns(table):
        for column in (each for each in shipping if not each.mostly_numbers):
            unread = ~np.array([may_be_period(shown(cell)) for cell in column.cells])[column.index]
            if periods and unread.mean() < 1 / 2:
                table.refuse(unread, column, f"'{{}}' in {column} is not a period. Write it like {periods[0]}.")
        raise DataError(
            f"Cannot read {table.source} as a returns table. It needs a column with each shipment's period, "
            "one with the units shipped, and a column for every period of return in turn, all written alike, "
            f"such as 'Jan 2025' or '2025-01'. Its periods of return seem to be {listed(periods) or 'missing'}."
        )


def _rows_head_the_columns(table: SourceTable) -> bool:
    """Whether most columns are headed by the first one's labels, as periods in any language would be."""
    first, names = table.columns[0], {each.name for each in table.columns[1:]}
    if first.mostly_numbers or len(table.rows) > 2 * len(names):
        return False
    shared = names & set(map(shown, first.cells))
    return len(shared) > max(2, len(names) / 2)


def _size_column(table: SourceTable, chart: _Chart, options: dict[str, Any]) -> Column:
    if "count" in options:
        return table.find(options["count"], "--count")
    stresses = table.match_all(options["stresses"])
    free = [
        x for x in table.columns if x not in (chart.shipped, *chart.across, *stresses) and x.is_number.any()
    ]
    named = [x for x in free if _SHIPPING.search(x.name.casefold())] or [x for x in free if x.role in _SIZES]
    cells = np.column_stack([each.guessed for each in chart.across])
    found = named or [
        x for x in free if not any(_is_sum(x, cells, other.guessed) for other in free[:1] if other is not x)
    ]
    if len(found) != 1:
        raise DataError(
            f"Which column of the returns table {table.source} has the units shipped? "
            + (f"Name it, as in {option('count', found[0])}." if found else "Add one, headed 'Shipped'."),
            choices=[offer(count=each.key) for each in found],
        )
    return found[0]


def _mark_of_counts(columns: list[Column]) -> str | None:
    """2,048 units are a whole number, which settles the decimal mark."""
    if not any(each.ambiguous for each in columns):
        return None
    whole = [mark for mark in (POINT, COMMA) if not any(np.nansum(x.read_as(mark) % 1) for x in columns)]
    return whole[0] if len(whole) == 1 else None


def _is_sum(column: Column, cells: Array, units: Array) -> bool:
    """Whether a column only sums up the row: its returns, its survivors or its share returned."""
    if words(column.name)[:1] in (["total"], ["sum"]):
        return True
    returned, values = np.nansum(cells, axis=1), np.nan_to_num(column.guessed)
    shares = 100 * returned / np.maximum(units, 1)
    return bool(column.is_number.any()) and (
        any(np.array_equal(values, each) for each in (returned, units - returned))
        or any(np.allclose(values * scale, shares, atol=0.06) for scale in (1, 100))
    )


# What its cells say


def _on_the_calendar(table: SourceTable, chart: _Chart, cells: Array) -> tuple[Array, Array, list[str]]:
    """The returns by period, each shipment's age at the end of the last, and the periods' names."""
    lags, periods = chart.lags, [each.name for each in chart.across]
    if np.isnan(cells).all():
        raise DataError(
            f"The returns table {table.source} has no returns filled in. Write 0 where there were none."
        )
    for column, early in zip(chart.across, ((lags < 0) & (cells > 0)).T, strict=True):
        table.refuse(
            early, column, f"{column} has {{}} returns, but these units were shipped later. Move them."
        )
    # Where zeros fill the periods before a shipment, those in its own period say nothing either.
    own = cells[lags == 0]
    counts_own_period = (own > 0).any() or (np.isfinite(own).any() and np.isnan(cells[lags < 0]).all())
    returned = np.where(lags >= (0 if counts_own_period else 1), cells, np.nan)
    if chart.by_age:
        returned, lags, periods = _from_ages(table, chart, returned)
    last = np.flatnonzero(np.isfinite(returned).any(axis=0))[-1]  # later columns are laid out for the future
    for row in np.flatnonzero(lags[:, 0] > 1)[:1]:
        table.refuse_row(
            row,
            f"these units were shipped {lags[row, 0]} {chart.unit} before {chart.across[0]}, the first period "
            "of return, so their earlier returns are not known. Add those periods, or leave this shipment out.",
            chart.shipped,
        )
    return returned[:, : last + 1], lags[:, last] + (0.5 if counts_own_period else 0.0), periods[: last + 1]


def _from_ages(table: SourceTable, chart: _Chart, by_age: Array) -> tuple[Array, Array, list[str]]:
    """Cells under 1, 2, 3 periods in service, moved to the calendar."""
    labels = [shown(chart.shipped.cells[each]) for each in chart.shipped.index]
    starts = next(on_one_scale(list(dict.fromkeys(labels)), labels, table.date_order)).numbers[-len(labels) :]
    starts, first = starts - starts.min(), int(chart.lags[0, 0])
    places = starts[:, None] + chart.lags - first
    returned = np.full((len(starts), places.max() + 1), np.nan)
    np.put_along_axis(returned, places, by_age, axis=1)
    periods = np.arange(returned.shape[1]) + first
    names = dict(zip(starts.tolist(), labels, strict=True))
    after = [
        names.get(each, f"{labels[np.argmax(starts)]} + {each - starts.max()}") for each in periods.tolist()
    ]
    return returned, periods - starts[:, None], after


def _new_returns(table: SourceTable, returned: Array, way: str | None) -> Array:
    steps = np.diff(returned, axis=1)
    if way == "cumulative":
        so_far = np.fmax.accumulate(returned, axis=1)
        for row in np.flatnonzero((returned < so_far).any(axis=1))[:1]:
            table.refuse_row(row, "the running total of returns falls. Correct it, or leave out --returns.")
        return np.where(np.isnan(returned), np.nan, np.diff(np.nan_to_num(so_far), axis=1, prepend=0.0))
    if way is None and (steps > 0).sum() >= _RISING_STEPS and not (steps < 0).any():
        table.assume(
            f"The returns in {table.source} never fall from one period to the next, but are taken to be each "
            "period's own. If they are running totals, add --returns cumulative; if not, --returns interval.",
            choices=[offer(returns="cumulative"), offer(returns="interval")],
        )
    return returned


def _with_gaps_filled(table: SourceTable, shipments: Shipments) -> Shipments:
    """An empty cell is no return, unless all are empty past one age: returns were then no longer counted."""
    ages, empty = shipments.cell_ages, np.isnan(shipments.returned)
    oldest = ages[~empty].max()
    inside, beyond = empty & (ages > 0) & (ages <= oldest), ages > oldest
    warranty = float(oldest) if beyond.sum() >= _PAST_WARRANTY and not inside.any() else None
    if warranty:
        table.assume(
            f"No cell of {table.source} is filled past an age of {oldest:g} periods, so the warranty is taken "
            "to end there. If returns were still counted, write 0 in those cells."
        )
    elif beyond.sum() >= _PAST_WARRANTY:
        table.assume(
            f"No cell of {table.source} is filled past an age of {oldest:g} periods, and empty cells are taken "
            "for no returns. If the warranty ends at that age, write 0 in the empty cells before it."
        )
    elif inside.any() or beyond.any():
        table.remarks.append("An empty cell after a shipment is taken for no returns.")
    gaps = inside if warranty else inside | beyond
    return replace(shipments, returned=np.where(gaps, 0.0, shipments.returned), warranty=warranty)


def _check_unit(table: SourceTable, chart: _Chart, options: dict[str, Any]) -> None:
    given = options.get("time_unit")
    if given and chart.unit != "periods" and measure(given) != measure(chart.unit):
        raise DataError(
            f"The returns in {table.source} are by {chart.unit}, not {given}. Leave out --time-unit."
        )


def _how_read(chart: _Chart, shipments: Shipments, *, exact: bool) -> str:
    start = "middle" if shipments.ages[0] % 1 else "end"
    when = "at the end of its period" if exact else "at some time within its period"
    text = (
        f"It is a returns table of {(shipments.ages > 0).sum():,} shipments, with time in {chart.unit}. Units "
        f"count from the {start} of the period in which they were shipped, and each return falls {when}."
    )
    if exact and start == "middle":
        text += " That first part of a period counts as a whole one."
    waiting = shipments.units[shipments.ages <= 0].sum()
    return f"{text} A further {waiting:,.0f} units are not yet in service." if waiting else text


def _write_rows(
    table: SourceTable, chart: _Chart, size: Column, others: list[Column], shipments: Shipments, *, exact: bool
) -> None:
    """A row for each cell with returns, and after each shipment's cells one for its survivors."""
    watched = np.minimum(shipments.ages, shipments.warranty or np.inf)
    counts = np.column_stack([np.nan_to_num(shipments.returned), shipments.survivors * (watched > 0)])
    ends = np.column_stack([shipments.cell_ages, watched])
    position, place = np.nonzero(counts)
    if not len(position):
        raise DataError(f"No unit in the returns table {table.source} is in service yet.")
    ends, survived = ends[position, place], place == len(shipments.periods)
    status = np.where(survived, RIGHT, FAILED if exact else INTERVAL)
    starts = np.ceil(ends) if exact else np.where(survived, ends, np.maximum(ends - 1, 0))
    unit = None if chart.unit == "periods" else chart.unit
    letters = tuple(each.letter for each in chart.across)

    def made(name: str, values: Array, role: Role, sources: tuple[str, ...], how: str) -> Column:
        column = Column.of_numbers(name, "", values, role=role, unit=None if role is Role.COUNT else unit)
        return replace(column, made_from=sources, how=how)

    how = "It is a period of return."
    table.columns = [
        made(
            "time",
            starts,
            Role.TIME,
            (chart.shipped.letter,),
            "It is each shipment's period, from which ages run.",
        ),
        Column("status", "", list(STATUSES), status, known_role=Role.STATUS, made_from=letters, how=how).select(
            status >= 0
        ),
        made("count", counts[position, place], Role.COUNT, (size.letter,), "It holds the units shipped."),
        *(replace(each, index=each.index[position]) for each in others),
    ]
    if not exact:
        table.columns.append(made("time_upper", np.where(survived, np.nan, ends), Role.UPPER, (), how))
    table.rows = table.rows[position]
