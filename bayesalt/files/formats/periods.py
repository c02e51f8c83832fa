"""Months, weeks and other periods, as people head a table with them: by name, by date or by number."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.time_units import time_unit

# How each month's name begins in English, German, French, Spanish, Italian, Portuguese, Dutch and the
# Scandinavian languages.
_MONTHS = (
    "jan ene gen", "feb fev", "mar maer mrz mrt maa", "apr avr abr", "may mai mag mei maj", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
# Words that may stand beside a period, as in `Returns in Feb 2025`.
_FILLERS = ("de", "in", "of", "returns", "returned", "failures", "failed", "claims", "retouren", "retours")
_LONGEST_MONTH = len("septiembre")
_LONGEST_LABEL = 40
_ORDERS = ("dmy", "mdy", "ymd")
_NUMBERED = {
    "months": "m mo month monat mois mes mese mis",
    "weeks": "w wk week cw kw woche semaine semana",
    "quarters": "q qtr quarter quartal trimestre",
    "years": "y fy year jahr annee ano",
    "days": "d day tag jour dia",
    "periods": "p period periode periodo",
}
_IN_A_YEAR = {"months": 12, "quarters": 4}
_IN_DAYS = {1: "days", 7: "weeks"}
_IN_MONTHS = {1: "months", 3: "quarters", 12: "years"}
_YEARS = (1950, 2100)
_SERIALS = (25_000, 75_000)  # a spreadsheet's dates from 1968 to 2105
_SERIAL_ZERO = datetime.date(1899, 12, 30)


class Period(NamedTuple):
    """One label. A date has `day` set, and what period it stands for shows only beside the others."""

    unit: str  # empty for a bare number
    number: int  # counted from some origin, or within its year where that is not given
    has_year: bool = True
    day: int | None = None


class Periods(NamedTuple):
    """Labels on one scale, on which neighbouring periods are 1 apart."""

    unit: str
    numbers: Array


def period_of(text: str, order: str = "dmy") -> Period | None:
    """The period that a label such as `Jan-25`, `2025-01`, `Q1 2025`, `Month 3` or a date names."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("年", "-").replace("月", " m "))
    plain = re.sub(r"[ t]\d\d?:\d\d(:\d\d)?$", "", plain.encode("ascii", "ignore").decode().strip())
    written, digits = re.findall(r"[a-z]+", plain), re.findall(r"\d+", plain)
    names = [each for each in written if each not in _FILLERS]
    if written and not names and len(digits) < 2:  # `Failures 3` need not be a period
        return None
    if len(names) > 1 or len(digits) > 3 or not (names or digits):
        return None
    try:
        if not names:
            return _of_digits(digits, order)
        unit = next((unit for unit, spellings in _NUMBERED.items() if names[0] in spellings.split()), None)
        return _numbered(unit, digits) if unit else _named_month(names[0], digits)
    except (ValueError, OverflowError):  # no such date
        return None


def may_be_period(text: str) -> bool:
    return len(text) <= _LONGEST_LABEL and any(period_of(text, order) for order in _ORDERS)


def are_in_turn(labels: Sequence[str]) -> bool:
    """Whether these name two or more periods that follow each other."""
    return len(labels) > 1 and any(True for _ in on_one_scale(labels, labels, None))


def _year(digits: str) -> int:
    year = int(digits) + (2000 if len(digits) == 2 else 0)
    if not _YEARS[0] <= year <= _YEARS[1] + 100:
        raise ValueError(digits)
    return year


def _of_date(date: datetime.date) -> Period:
    return Period("months", 12 * date.year + date.month - 1, day=date.toordinal())


def _month(year: int, month: int) -> Period:
    return _of_date(datetime.date(year, month, 1))._replace(day=None)


def _of_digits(digits: list[str], order: str) -> Period:
    if len(digits) == 3:
        parts = dict(zip("ymd" if len(digits[0]) == 4 else order, digits, strict=True))
        return _of_date(datetime.date(_year(parts["y"]), int(parts["m"]), int(parts["d"])))
    if len(digits) == 2:
        year, month = digits if len(digits[0]) == 4 or (order == "ymd" and len(digits[1]) < 4) else digits[::-1]
        return _month(_year(year), int(month))
    (text,), number = digits, int(digits[0])
    if len(text) in (6, 8):
        return _of_digits([text[:4], *re.findall("..", text[4:])], "ymd")
    if _SERIALS[0] < number < _SERIALS[1]:
        return _of_date(_SERIAL_ZERO + datetime.timedelta(days=number))
    return Period("years" if _YEARS[0] <= number <= _YEARS[1] else "", number)


def _named_month(name: str, digits: list[str]) -> Period | None:
    month = next((k for k, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split()))), None)
    if month is None or len(name) > _LONGEST_MONTH or len(digits) > 2:
        return None
    if len(digits) == 2:
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        return _of_date(datetime.date(_year(year), month, int(day)))
    return _month(_year(digits[0]), month) if digits else Period("months", month - 1, has_year=False)


def _numbered(unit: str, digits: list[str]) -> Period | None:
    if len(digits) != 2:
        return Period(unit, int(digits[0]), has_year=unit != "quarters") if len(digits) == 1 else None
    year, number = digits if len(digits[0]) == 4 else digits[::-1]
    if unit == "weeks":
        return Period(unit, datetime.date.fromisocalendar(_year(year), int(number), 1).toordinal() // 7)
    if not 1 <= int(number) <= _IN_A_YEAR.get(unit, 0):
        return None
    return Period(unit, _IN_A_YEAR[unit] * _year(year) + int(number) - 1)


def on_one_scale(regular: Sequence[str], others: Sequence[str], order: str | None) -> Iterator[Periods]:
    """The ways to read some labels that follow each other without a gap, and then `others`, likeliest first."""
    found = []
    for each in [order] if order else _ORDERS:
        periods = [period_of(text, each) for text in (*regular, *others)]
        if None not in periods and (scale := _scaled(list(filter(None, periods)), len(regular))):
            found.append(scale)
    # 01/02, 01/03 and 01/04 are three months or three days, and returns are seldom counted by the day.
    yield from sorted(found, key=lambda each: each.unit == "days")


def _scaled(periods: list[Period], regular: int) -> Periods | None:
    units = {each.unit for each in periods} - {""}
    numbers = np.array([each.number for each in periods])
    if len(units) > 1 or (units and any(not each.unit for each in periods) and numbers.max() >= _YEARS[0]):
        return None
    unit = next(iter(units), "periods")
    if not all(each.has_year for each in periods):
        numbers = _unwrapped(numbers, regular, _IN_A_YEAR[unit])
    elif not units and (np.diff(numbers[:regular]) == 1 - _IN_A_YEAR["months"]).any():  # 11, 12, 1, 2
        unit, numbers = "months", _unwrapped(numbers, regular, _IN_A_YEAR["months"])
    days = np.array([each.day or 0 for each in periods])
    if days.all() and (step := _step(days[:regular])) in _IN_DAYS:
        return Periods(_IN_DAYS[step], (days - days[0]) // step)
    step = _step(numbers[:regular])
    if unit == "months" and numbers.max() >= _YEARS[0] and step in _IN_MONTHS:
        return Periods(_IN_MONTHS[step], numbers // step)
    return Periods(time_unit(unit) or unit, numbers) if step == 1 else None


def _step(numbers: Array) -> int | None:
    steps = set(np.diff(numbers).tolist())
    return steps.pop() if len(steps) == 1 else None


def _unwrapped(numbers: Array, regular: int, in_a_year: int) -> Array:
    """Without years, each list runs forward in time, and the second begins at or before the first."""
    first, second = (
        each[0] + np.append(0, np.cumsum(np.diff(each) % in_a_year))
        for each in (numbers[:regular], numbers[regular:])
    )
    lead = (first[0] - second[0]) % in_a_year
    return np.append(first, second - second[0] + first[0] - lead)
