"""Dates that are written as text, and the order of their day, month and year."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence
from typing import NoReturn

from bayesalt.base.errors import DataError
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.table import SourceTable

DAY = 86400
DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# How each month starts in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = [
    re.compile(starts)
    for starts in (
        *("jan|jän|ene|gen", "feb|f[ée]v", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "ma[yig]|mei", "jun|juin|giu"),
        *("jul|juil|lug", "aug|ao[uû]|ago", "sep|set", "o[ck]t|ott|out", "nov", "d[eé][cz]|dic"),
    )
]
_NAME = r"[^\W\d_]{3,10}"
_CLOCK = (
    r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*(?P<half>[ap])?(?(half)\.?m\.?)"
    r"\s*(?P<zone>z|(?:utc|gmt)?(?:[-+]\d\d?(?::?\d\d)?)|utc|gmt)?"
)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
MOMENT = re.compile(
    rf"(?P<a>\d{{1,4}}|{_NAME})(?P<mark>[-/. ]) ?(?P<b>\d\d?|{_NAME})(?:\.?(?P=mark)|\.?,? )(?P<c>\d{{1,4}})"
    rf"(?:(?:t|,?\s+){_CLOCK})?",
    re.IGNORECASE,
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_LEGENDS = {
    "dmy": r"(dd|tt|jj|gg)\W?mm\W?(yy|jj|aa)",
    "mdy": r"mm\W?dd\W?yy",
    "ymd": r"(yy|jj|aa)\W?mm\W?(dd|tt|jj|gg)",
}
_RECENT_YEAR = 20  # of this century
_MOST_YEARS = 6  # that the dates of one test are likely to span


def seconds_of(found: re.Match[str], order: str) -> float:
    """Seconds since 1970, or NaN if there is no such date. A whole year or a month's name outranks `order`."""
    a, b, c = found["a"], found["b"], found["c"]
    if a.isdigit() and (len(a) > 2 or (order == "ymd" and len(c) <= 2)):
        year, month, day = a, b, c
    elif not a.isdigit() or (b.isdigit() and order == "mdy"):
        month, day, year = a, b, c
    elif order == "ymd" and b.isdigit():
        return math.nan
    else:
        day, month, year = a, b, c
    try:
        century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
        days = datetime.date(century + int(year), _month(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return math.nan
    clock = clock_seconds(found) if found["hour"] else 0.0
    return days * DAY + clock - zone_offset(found) if clock <= DAY else math.nan


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((number for number, starts in enumerate(_MONTHS, 1) if starts.match(text.casefold())), 0)


def clock_seconds(found: re.Match[str]) -> float:
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] in "pP")
    return hour * 3600 + int(found["minute"]) * 60 + float((found["second"] or "0").replace(",", "."))


def zone_offset(found: re.Match[str]) -> int:
    """The seconds by which a zone such as `+01`, `-0530` or `UTC+2` is ahead."""
    zone = re.search(r"([-+])(\d\d??):?(\d\d)?$", found["zone"] or "")
    if zone is None:
        return 0
    seconds = int(zone[2]) * 3600 + int(zone[3] or 0) * 60
    return seconds if zone[1] == "+" else -seconds


def choose_order(table: SourceTable, columns: Sequence[Column], dates: list[re.Match[str]]) -> str:
    """The one order in which all these are dates. If there are more, and they differ, the user is asked."""
    doubtful = [each for each in dates if each["a"].isdigit() and len(each["a"]) <= 2]
    if not doubtful:
        return "dmy"
    names = " ".join(column.name for column in columns).casefold()
    orders = [order for order, legend in _LEGENDS.items() if re.search(legend, names)] or list(DATE_ORDERS)
    if len(orders) > 1 and _year_is_last(doubtful):
        orders = [order for order in orders if order != "ymd"]
    readings = {order: [seconds_of(each, order) for each in doubtful] for order in orders}
    faults = {order: sum(map(math.isnan, seconds)) for order, seconds in readings.items()}
    if min(faults.values()):
        _refuse_mixed(table, doubtful)
    # A slip fails in every order, and gets its own message.
    best: dict[bytes, str] = {}
    for order in (order for order in orders if faults[order] == min(faults.values())):
        best.setdefault(repr(readings[order]).encode(), order)
    first, *others = best.values()
    if others:
        pairs = zip(doubtful, readings[first], readings[others[0]], strict=True)
        example = next((each for each, one, other in pairs if abs(one - other) > 0), doubtful[0])
        _ask_order(table, columns, example[0], [first, *others])
    if any(each["b"].isdigit() for each in doubtful):
        table.remarks.append(f"Dates such as '{doubtful[0][0]}' are read {DATE_ORDERS[first]}.")
    return first


def _year_is_last(dates: list[re.Match[str]]) -> bool:
    """Whether year first is out of the question. The days of a test change more often than its years."""
    if any(len(each["c"]) > 2 or len(each["a"]) == 1 for each in dates):
        return True
    firsts, lasts = ({int(each[part]) for each in dates} for part in "ac")
    if not any(each["b"].isdigit() for each in dates):  # 14-Apr-25 is how spreadsheets write a date
        return min(firsts) < _RECENT_YEAR or len(firsts) >= len(lasts)
    return len(firsts) > len(lasts) and (min(lasts) >= _RECENT_YEAR or max(firsts) - min(firsts) >= _MOST_YEARS)


def _refuse_mixed(table: SourceTable, dates: list[re.Match[str]]) -> None:
    numeric = [each for each in dates if each["b"].isdigit()]
    day_first = next((each for each in numeric if int(each["a"]) > 12 >= int(each["b"])), None)
    month_first = next((each for each in numeric if int(each["b"]) > 12 >= int(each["a"])), None)
    if day_first and month_first:
        raise DataError(
            f"The dates in {table.source} put the day first in '{day_first[0]}' and the month first in "
            f"'{month_first[0]}'. Write them all one way."
        )


def _ask_order(table: SourceTable, columns: Sequence[Column], example: str, orders: list[str]) -> NoReturn:
    ways = ", or ".join(f"--date-order {order} for {DATE_ORDERS[order]}" for order in orders)
    column = next(each for each in columns if example in each.cells)
    raise DataError(
        f"'{example}' in {table.source} can be read {'two' if len(orders) == 2 else 'three'} ways.",
        detail=f"Add one of these: {ways}.",
        row=int(table.rows[column.position(example)]),
        column=column.key,
        choices=[offer(date_order=order) for order in orders],
    )
