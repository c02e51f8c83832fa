"""Dates, times of day and durations, whether a cell holds them as such or as text."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError
from bayesalt.base.time_units import conversion
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import Cell, Column, has_no_value, shown
from bayesalt.files.formats.date_text import (
    CLOCK,
    DAY,
    MOMENT,
    choose_order,
    clock_seconds,
    seconds_of,
    zone_offset,
)
from bayesalt.files.formats.headers import Role, split_bracket, time_unit_in_name, words
from bayesalt.files.formats.table import SourceTable, listed

_ISO_LINE = re.compile(r"^\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?$", re.MULTILINE)
_YEAR_MONTH_DAY = re.compile(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]\s*")
_CLOCK_IN_WORDS = re.compile(r"^(\d\d?) ?(?:[h時点时]|[:.](?=.*uhr)) ?([0-5]\d)? ?(?:分|uhr)?$", re.IGNORECASE)
_EPOCH = datetime.datetime(1970, 1, 1)
_SAMPLE = 50
_DATE_WORDS = {"date", "timestamp", "datum", "fecha"}
# What is left of `Start date` and `Start time` without these says that they belong together.
_DATE_OR_TIME = re.compile(r"date|datum|fecha|data|day|time|(uhr)?zeit|heure|h?ora|日期|日付?|时间|時[間刻]")
_SPAN_WORDS = {"duration", "elapsed"}
_DATE_NUMBERS: dict[tuple[float, float], Callable[[float], Cell]] = {
    (25_000, 75_000): lambda days: _moment((days - 25_569) * DAY),  # a spreadsheet counts from 1899-12-30
    (19_700_000, 21_000_000): lambda digits: re.sub(r"(....)(..)(..)", r"\1-\2-\3", f"{digits:.0f}"),
    (5e8, 4e9): lambda seconds: _moment(seconds),
}


class _Clock(NamedTuple):
    """A cell such as 10:30, taken for hours and minutes."""

    seconds: float
    has_seconds: bool
    is_time_of_day: bool = False  # it says am or pm, or gives a zone


def holds(column: Column) -> str:
    """What kind of thing most of a column's first cells are."""
    cells = _sample(column)
    if not cells:
        return "nothing"
    if holds_dates(column):
        return "dates"
    if any(isinstance(cell, datetime.timedelta) for cell in cells):
        return "durations"
    if holds_clock_times(column):
        is_long = any(each.seconds > DAY for each in map(_clock, cells) if each)
        return "durations" if is_long else "times of day"
    return "numbers" if Column("", "", cells, np.arange(len(cells))).mostly_numbers else "text"


def holds_dates(column: Column) -> bool:
    return _mostly(column, lambda cell: isinstance(cell, datetime.datetime) or _date_text(cell))


def holds_clock_times(column: Column) -> bool:
    """Times of day, or durations that are written like them."""
    return _mostly(column, _clock)


def _sample(column: Column) -> list[Cell]:
    return [cell for cell in column.cells[:_SAMPLE] if not has_no_value(cell)]


def _mostly(column: Column, test: Callable[[Cell], object]) -> bool:
    cells = _sample(column)
    return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)


def _date_text(cell: Cell) -> re.Match[str] | None:
    return MOMENT.fullmatch(cell) if isinstance(cell, str) else None


def _clock(cell: Cell) -> _Clock | None:
    if isinstance(cell, datetime.time):
        return _Clock(cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6, True)
    found = CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if found is None:
        return None
    seconds = clock_seconds(found) - zone_offset(found)
    return _Clock(seconds, bool(found["second"]), bool(found["half"] or found["zone"]))


def _moment(seconds: float) -> datetime.datetime:
    return _EPOCH + datetime.timedelta(seconds=round(seconds))


def written(seconds: float) -> str:
    return str(_moment(seconds))


def moment_in(text: str) -> float:
    """Seconds since 1970 for a date that starts with its whole year, or NaN."""
    found = MOMENT.fullmatch(text)
    return seconds_of(found, "ymd") if found and len(found["a"]) == 4 else math.nan


def type_dates(table: SourceTable, *, is_log: bool = False) -> None:
    """Give their type to dates and times of day that the file holds as numbers or in words.

    Under `Start date`, 45761.35 is a spreadsheet's date and 20250414 a date in digits. Beside it, 0.75 under
    `Start time` is 18:00. Only in a log is a bare `Time` beside `Date` sure to be the time of day.
    """
    table.columns = [_typed_dates(column) for column in table.columns]
    dated = [column for column in table.columns if holds_dates(column)]
    stems = {_stem(each) for each in dated if _stem(each) or (is_log and len(each.cells) > 1)}
    paired = []
    for place, column in enumerate(table.columns):
        if column not in dated and _stem(column) in stems and _DATE_OR_TIME.search(column.name.casefold()):
            table.columns[place] = _typed_times_of_day(column)
            paired.append(table.columns[place])
    unread = [x for x in paired if _sample(x) and not holds_clock_times(x) and not split_bracket(x.name)[1]]
    # One alone, as `Failure time` beside `Failure date`, is likelier to be the life.
    if unread and len(paired) > 1:
        table.assume(
            f"The cells of {listed(unread)} stand beside dates, but are not read as times of day. If that is "
            "what they are, write them as in 08:30.",
            unread[0],
        )


def _typed_dates(column: Column) -> Column:
    if "年" in column.text or "년" in column.text:
        cells = [
            _YEAR_MONTH_DAY.sub(r"\1-\2-\3 ", x).strip() if isinstance(x, str) else x for x in column.cells
        ]
        column = replace(column, cells=cells)
    said = words(column.name)
    if not _DATE_WORDS & set(said) or "to" in said or holds_dates(column) or not column.is_number.any():
        return column  # "Hours to date" is no date
    values = column.cell_values
    for (low, high), as_date in _DATE_NUMBERS.items():
        if not ((values <= low) | (values >= high)).any():
            pairs = zip(column.cells, values.tolist(), strict=True)
            return replace(column, cells=[cell if math.isnan(x) else as_date(x) for cell, x in pairs])
    return column


def _typed_times_of_day(column: Column) -> Column:
    if not column.is_number.all() and _mostly(column, lambda cell: _CLOCK_IN_WORDS.match(str(cell))):
        return replace(column, cells=[_with_colon(cell) for cell in column.cells])
    if not column.is_number.any():
        return column
    days = [
        cell / datetime.timedelta(days=1) if isinstance(cell, datetime.timedelta) else value
        for cell, value in zip(column.cells, column.cell_values.tolist(), strict=True)
    ]
    if any(each < 0 or each >= 1 for each in days):
        return column
    pairs = zip(column.cells, days, strict=True)
    return replace(column, cells=[cell if math.isnan(x) else _moment(x * DAY).time() for cell, x in pairs])


def _with_colon(cell: Cell) -> Cell:
    """`8h30`, `8.30 Uhr` and `8時30分` as `8:30`."""
    found = _CLOCK_IN_WORDS.match(str(cell))
    return f"{found[1]}:{found[2] or '00'}" if found else cell


def _stem(column: Column) -> str:
    stem = re.sub(r"[(\[].*", "", column.name.casefold())
    return "".join(word for word in words(_DATE_OR_TIME.sub(" ", stem)) if word not in ("of", "de", "di"))


def join_clock_times(table: SourceTable, dated: Sequence[Column]) -> list[Column]:
    """Each column of dates, with its time of day if another column holds that. The other is then dropped."""
    clocks = [
        column
        for column in table.columns
        if holds_clock_times(column) and not _SPAN_WORDS & {*words(column.name)}
    ]
    pairs: dict[Column, Column] = {}
    for date, clock in _likeliest_pairs(table, [each for each in dated if _lacks_clock(each)], clocks):
        if date not in pairs and clock not in pairs.values():
            pairs[date] = clock
    joined = {
        date: replace(date, clock=clock, made_from=(date.letter, clock.letter)) for date, clock in pairs.items()
    }
    table.columns = [joined.get(column, column) for column in table.columns if column not in pairs.values()]
    return [joined.get(column, column) for column in dated]


def _likeliest_pairs(
    table: SourceTable, dates: list[Column], clocks: list[Column]
) -> Iterator[tuple[Column, Column]]:
    """By their names; or else in order, if there are as many of each; or else side by side."""
    every = [(date, clock) for date in dates for clock in clocks]
    yield from ((date, clock) for date, clock in every if _stem(date) and _stem(date) == _stem(clock))
    if len(dates) == len(clocks):
        yield from zip(dates, clocks, strict=True)
    for step in (1, -1):
        yield from (
            pair for pair in every if table.columns.index(pair[1]) - table.columns.index(pair[0]) == step
        )


def _lacks_clock(column: Column) -> bool:
    """A workbook or a DataFrame writes a plain date as its midnight."""
    if re.search(r"[1-9]\d*:|:0?[1-9]", column.text):
        return False
    return not any(isinstance(x, datetime.datetime) and x.time() != datetime.time() for x in column.cells)


def moments(table: SourceTable, columns: Sequence[Column]) -> list[Array]:
    """Each column's dates as seconds since 1970, NaN where empty. The columns share one way of writing them."""
    for column in columns:
        table.refuse_errors(column)
    days = _iso_moments(columns) or _any_moments(table, columns)
    return [each + _times_of_day(table, column) for column, each in zip(columns, days, strict=True)]


def _iso_moments(columns: Sequence[Column]) -> list[Array] | None:
    """Only for speed: a log may have a million points."""
    if not all(len(_ISO_LINE.findall(column.text)) == len(column.cells) for column in columns):
        return None
    try:
        stamps = [np.array(column.cells, dtype="datetime64[us]")[column.index] for column in columns]
    except ValueError:
        return None
    return [each.astype(np.int64) / 1e6 for each in stamps]


def _any_moments(table: SourceTable, columns: Sequence[Column]) -> list[Array]:
    parts = [[_date_text(cell) for cell in column.cells] for column in columns]
    texts = [each for found in parts for each in found if each]
    typed = [cell for column in columns for cell in column.cells if isinstance(cell, datetime.datetime)]
    if len({bool(each["zone"]) for each in texts} | {each.tzinfo is not None for each in typed}) > 1:
        raise DataError(f"Only some of the dates in {table.source} give a time zone. Give it for all or none.")
    order = table.date_order or choose_order(table, columns, texts)
    if typed and any(len(each["a"]) < 3 for each in texts) and _may_be_swapped(typed):
        table.assume(
            f"Some dates in {table.source} are stored as dates and others as text, as when a spreadsheet has "
            "taken days for months. Check those whose day is 12 or less.",
            columns[0],
        )
    example = "2025-04-14 08:30" + (f", or correct --date-order {order}" if table.date_order else "")
    seconds = []
    for column, found in zip(columns, parts, strict=True):
        pairs = zip(column.cells, found, strict=True)
        values = np.array([seconds_of(text, order) if text else _seconds(cell) for cell, text in pairs])
        fault = f"'{{}}' in {column} is not a date. Write it as in {example}."
        table.refuse(np.isnan(values)[column.index] & ~column.missing, column, fault)
        seconds.append(values[column.index])
    return seconds


def _may_be_swapped(dates: list[datetime.datetime]) -> bool:
    return all(each.day <= 12 for each in dates) and any(each.day != each.month for each in dates)


def _seconds(cell: Cell) -> float:
    if not isinstance(cell, datetime.datetime):
        return math.nan
    return cell.timestamp() if cell.tzinfo else (cell - _EPOCH).total_seconds()


def _times_of_day(table: SourceTable, date: Column) -> Array | float:
    column = date.clock
    if column is None:
        return 0.0
    table.refuse_errors(column, excused=date.missing)
    seconds = np.array([each.seconds if each else np.nan for each in map(_clock, column.cells)])[column.index]
    fault = f"'{{}}' in {column} is not a time of day. Write it as in 08:30."
    table.refuse(~(seconds <= DAY) & ~column.missing & ~date.missing, column, fault)
    if (column.missing & ~date.missing).any():
        table.assume(f"An empty {column} beside a date is taken for midnight. Fill in the time of day.", column)
    return np.nan_to_num(seconds)


def as_times(column: Column, seconds: Array, unit: str, role: Role, how: str) -> Column:
    """A column of these spans of time, in the place of the one that they came from."""
    values = seconds / conversion(unit, "s", "The time between two dates", DataError)
    times = Column.of_numbers(column.name, column.letter, values, role=role, unit=unit)
    return replace(times, made_from=column.made_from, how=how)


def read_durations(table: SourceTable, column: Column, unit: str | None, role: Role) -> Column:
    """Times such as 410:30:00. Without seconds or a unit, 10:30 may be hours, minutes or a time of day."""
    found = [_clock(cell) for cell in column.cells]
    unread = np.array([each is None or each.is_time_of_day for each in found])[column.index]
    table.refuse(unread & ~column.missing, column, f"'{{}}' in {column} is not a duration such as 410:30:00.")
    unit = time_unit_in_name(column.name) or unit
    legend = re.search(r"\b(h+\]?:mm|m+\]?:ss)", column.name, re.IGNORECASE)
    seconds = np.array([each.seconds if each else np.nan for each in found])[column.index]
    if all(each.has_seconds for each in found if each):
        is_span = np.nanmax(seconds) >= DAY or _SPAN_WORDS & set(words(column.name))
        if not (unit or legend or is_span):
            _refuse_clock(table, column)
        _check_minutes(table, column, seconds, unit == "min" or bool(legend and legend[0][0] in "mM"))
        return as_times(column, seconds, unit if unit and not legend else "h", role, "It holds durations.")
    if legend:
        unit = "h" if legend[0][0] in "hH" else "min"
    if unit == "h":
        return as_times(column, seconds, unit, role, "It holds hours and minutes.")
    if unit != "min":
        _refuse_clock(table, column)
    return as_times(column, seconds / 60, "min", role, "It holds minutes and seconds.")


def _check_minutes(table: SourceTable, column: Column, seconds: Array, in_minutes: bool) -> None:
    """A spreadsheet takes 12:30 for hours and minutes, whatever the header says."""
    is_typed = any(isinstance(cell, datetime.time) for cell in column.cells)
    if in_minutes and is_typed and not np.nansum(seconds % 60) and np.nanmin(seconds) >= 3600:
        example = shown(column.cells[column.index[int(np.nanargmin(seconds))]])
        table.assume(
            f"'{example}' in {column} is stored as hours and minutes, and is read so. If minutes and seconds "
            "were meant, type them as 0:12:30.",
            column,
        )


def _refuse_clock(table: SourceTable, column: Column) -> None:
    raise DataError(
        f"'{column.cell(0)}' in {column} of {table.source} may be hours and minutes (add --time-unit h), "
        "minutes and seconds (add --time-unit min), or a time of day (give start and end with their dates).",
        column=column.key,
        choices=[offer(time_unit="h"), offer(time_unit="min")],
    )
