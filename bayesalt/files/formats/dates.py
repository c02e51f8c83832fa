"""Dates, timestamps and clock durations, turned into times on test."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError
from bayesalt.base.time_units import conversion
from bayesalt.files.formats.cells import Cell, Column, has_no_value
from bayesalt.files.formats.headers import Role, time_unit_in_name, words
from bayesalt.files.formats.table import SourceTable

DATE_ORDERS = ("dmy", "mdy")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_CLOCK = (
    r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*(?P<half>[ap])?(?(half)\.?m\.?)"
)
_MOMENT = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})(?:(?P=mark)|\.?,? )(?P<c>\d{1,4})"
    rf"(?:(?:t|,?\s+){_CLOCK}\s*(?P<zone>z|utc|[-+]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_DURATION = re.compile(_CLOCK, re.IGNORECASE)
_ISO_LINE = re.compile(r"^\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?$", re.MULTILINE)
_YEAR_MONTH_DAY = re.compile(r"(\d{4})年(\d\d?)月(\d\d?)日\s*")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SAMPLE = 50
_DATE_WORDS = {"date", "timestamp", "datum", "fecha"}


def holds_dates(column: Column) -> bool:
    return _mostly(column, _MOMENT)


def holds_clock_times(column: Column) -> bool:
    return _mostly(column, _DURATION)


def _mostly(column: Column, pattern: re.Pattern[str]) -> bool:
    cells = [str(cell) for cell in column.cells[:_SAMPLE] if not has_no_value(cell)]
    return bool(cells) and 2 * sum(pattern.fullmatch(cell) is not None for cell in cells) >= len(cells)


def written(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).replace("T", " ")


_DATE_NUMBERS: dict[tuple[float, float], Callable[[float], str]] = {
    (25_000, 75_000): lambda days: written((days - 25_569) * 86400),  # a spreadsheet counts from 1899-12-30
    (19_700_000, 21_000_000): lambda digits: re.sub(r"(....)(..)(..)", r"\1-\2-\3", f"{digits:.0f}"),
    (5e8, 4e9): written,
}


def spell_out_dates(table: SourceTable) -> None:
    """Under a header such as `Start date`, 45761.35 is a spreadsheet's date and 20250414 a date in digits."""
    for place, column in enumerate(table.columns):
        if "年" in column.text:
            spelt_out = [_YEAR_MONTH_DAY.sub(r"\1-\2-\3 ", str(cell)).strip() for cell in column.cells]
            table.columns[place] = column = replace(column, cells=list(spelt_out))
        said = words(column.name)
        if not _DATE_WORDS & set(said) or "to" in said or holds_dates(column) or not column.is_number.any():
            continue  # "Hours to date" is no date
        values = np.full(len(column.cells), np.nan)
        values[column.index] = column.guessed
        for (low, high), spelt in _DATE_NUMBERS.items():
            if not ((values <= low) | (values >= high)).any():
                pairs = zip(column.cells, values.tolist(), strict=True)
                cells = [cell if math.isnan(number) else spelt(number) for cell, number in pairs]
                table.columns[place] = replace(column, cells=cells)


def join_clock_times(table: SourceTable, dates: Sequence[Column]) -> list[Column]:
    """Each column of dates, with the time of day if that stands in the next column, which is then dropped."""
    joined = []
    for column in dates:
        place = table.columns.index(column)
        clock = next(iter(table.columns[place + 1 :]), None)
        if clock is not None and holds_clock_times(clock) and ":" not in column.text:
            pairs, index = np.unique(
                column.index.astype(np.int64) * len(clock.cells) + clock.index, return_inverse=True
            )
            days, times = np.divmod(pairs, len(clock.cells))
            cells: list[Cell] = [
                f"{column.cells[day]} {clock.cells[time]}".replace(" 00:00:00 ", " ").strip()
                for day, time in zip(days.tolist(), times.tolist(), strict=True)
            ]
            column = Column(column.name, column.letter, cells, index)
            table.columns[place : place + 2] = [column]
        joined.append(column)
    return joined


def moments(table: SourceTable, columns: Sequence[Column]) -> list[Array]:
    """Each column's dates as seconds since 1970, NaN where empty. The columns share one way of writing them."""
    for column in columns:
        table.refuse_errors(column)
    if all(len(_ISO_LINE.findall(column.text)) == len(column.cells) for column in columns):
        try:  # only for speed: a log may have a million points
            stamps = [np.array(column.cells, dtype="datetime64[us]")[column.index] for column in columns]
            return [each.astype(np.int64) / 1e6 for each in stamps]
        except ValueError:
            pass
    parts = [[_MOMENT.fullmatch(str(cell)) for cell in column.cells] for column in columns]
    if len({bool(each["zone"]) for found in parts for each in found if each}) > 1:
        raise DataError(f"Only some of the dates in {table.source} give a time zone. Give it for all or none.")
    order = table.date_order or _date_order(table, columns, parts)
    seconds = []
    for column, found in zip(columns, parts, strict=True):
        values = np.array([_seconds(each, order) if each else np.nan for each in found])[column.index]
        example = "2025-04-14 08:30" + (f", or correct --date-order {order}" if table.date_order else "")
        fault = f"'{{}}' in {column} is not a date. Write it as in {example}."
        table.refuse(np.isnan(values) & ~column.missing, column, fault)
        seconds.append(values)
    return seconds


def as_times(column: Column, seconds: Array, unit: str, role: Role) -> Column:
    """A column of these spans of time, in the place of the one that they came from."""
    values = seconds / conversion(unit, "s", "The time between two dates", DataError)
    return Column.of_numbers(column.name, column.letter, values, role=role, unit=unit)


def read_durations(table: SourceTable, column: Column, unit: str | None, role: Role) -> Column:
    """Times such as 410:30:00. Without seconds or a unit, 10:30 may be hours, minutes or a time of day."""
    found = [_DURATION.fullmatch(str(cell)) for cell in column.cells]
    unread = np.array([each is None or bool(each["half"]) for each in found])[column.index]
    table.refuse(unread & ~column.missing, column, f"'{{}}' in {column} is not a duration such as 410:30:00.")
    unit = time_unit_in_name(column.name) or unit
    legend = re.search(r"\b(h+\]?:mm|m+\]?:ss)", column.name, re.IGNORECASE)
    seconds = np.array([_clock_seconds(each) if each else np.nan for each in found])[column.index]
    has_seconds = all(each["second"] for each in found if each)
    is_span = np.nanmax(seconds) >= 24 * 3600 or {"duration", "elapsed"} & set(words(column.name))
    if legend and not has_seconds:
        unit = "h" if legend[0][0] in "hH" else "min"
    if not (has_seconds and (unit or legend or is_span)) and unit not in ("h", "min"):
        raise DataError(
            f"'{column.cell(0)}' in {column} of {table.source} may be hours and minutes (add --time-unit h), "
            "minutes and seconds (add --time-unit min), or a time of day (give start and end with their dates)."
        )
    if unit == "min" and not has_seconds:
        seconds = seconds / 60
    return as_times(column, seconds, "h" if unit is None or (legend and has_seconds) else unit, role)


def _is_ambiguous(found: re.Match[str]) -> bool:
    """Whether the first two numbers could be either way round. With points, the day always comes first."""
    return found["a"].isdigit() and found["b"].isdigit() and len(found["a"]) < 3 and found["mark"] != "."


def _date_order(table: SourceTable, columns: Sequence[Column], parts: list[list[re.Match[str] | None]]) -> str:
    doubtful = [each for found in parts for each in found if each and _is_ambiguous(each)]
    day_first = next((each for each in doubtful if int(each["a"]) > 12), None)
    month_first = next((each for each in doubtful if int(each["b"]) > 12), None)
    if day_first and month_first:
        raise DataError(
            f"The dates in {table.source} put the day first in '{day_first[0]}' and the month first in "
            f"'{month_first[0]}'. Write them all one way."
        )
    either = next((each for each in doubtful if int(each["a"]) != int(each["b"])), None)
    if either and not (day_first or month_first):
        raise DataError(
            f"'{either[0]}' in {table.source} can be read two ways: day first, with --date-order dmy; or month "
            "first, with --date-order mdy. Add one of these."
        )
    return "mdy" if month_first else "dmy"


def _seconds(found: re.Match[str], order: str) -> float:
    a, b, c = found["a"], found["b"], found["c"]
    if a.isdigit() and len(a) > 2:
        year, month, day = a, b, c
    elif a.isalpha() or (b.isdigit() and order == "mdy"):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].casefold()) + 1
        century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
        days = datetime.date(century + int(year), number, int(day)).toordinal() - _EPOCH
    except ValueError:
        return np.nan
    clock = _clock_seconds(found) if found["hour"] else 0.0
    zone = (found["zone"] or "").replace(":", "")
    offset = int(zone[:3]) * 3600 + int(zone[0] + zone[3:]) * 60 if zone[1:].isdigit() else 0
    return days * 86400 + clock - offset if clock <= 86400 else np.nan


def _clock_seconds(found: re.Match[str]) -> float:
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] in "pP")
    return hour * 3600 + int(found["minute"]) * 60 + float((found["second"] or "0").replace(",", "."))
