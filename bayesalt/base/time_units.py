"""Units of time on test: their spellings, their sizes, and times written with one, such as `10y`.

Life is also counted in cycles or kilometres. Units convert only within one kind.
"""

from __future__ import annotations

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.errors import BayesaltError, ModelError

HOUR, YEAR = 3600.0, 8760 * 3600.0


class TimeUnit(NamedTuple):
    """`size` is in the first unit of its `kind`."""

    kind: str
    size: float
    spellings: str = ""


UNITS = {
    "s": TimeUnit("time", 1.0, "s sec secs second seconds sekunden secondes segundos 秒"),
    "ms": TimeUnit("time", 1e-3, "ms milliseconds"),
    "min": TimeUnit("time", 60.0, "min mins minute minutes minuten minutos 分 分钟"),
    "h": TimeUnit("time", HOUR, "h hr hrs hour hours stunden betriebsstunden heures horas ore uren 小时"),
    "kh": TimeUnit("time", 1000 * HOUR, "kh khr khrs"),
    "days": TimeUnit("time", 24 * HOUR, "d day days tage jours día días dias giorni 日 天"),
    "weeks": TimeUnit("time", 168 * HOUR, "wk wks week weeks wochen semaines semanas 週 周"),
    "months": TimeUnit("time", YEAR / 12, "month months monate mois meses"),
    "quarters": TimeUnit("time", YEAR / 4, "quarters"),
    "years": TimeUnit("time", YEAR, "y yr yrs year years jahre années años 年"),
    "cycles": TimeUnit("cycles", 1.0, "cyc cycle cycles zyklen lastwechsel ciclos cicli cykli サイクル 回 次"),
    "kilocycles": TimeUnit("cycles", 1000.0, "kcycles kilocycles"),
    "megacycles": TimeUnit("cycles", 1e6, "mcycles megacycles"),
    "km": TimeUnit("distance", 1.0, "km kilometers kilometres"),
    "miles": TimeUnit("distance", 1.609344, "mi miles"),
    "revolutions": TimeUnit("revolutions", 1.0, "rev revs revolutions umdrehungen"),
    "operations": TimeUnit("operations", 1.0, "ops operations actuations"),
}
_LABELS = {spelling: label for label, unit in UNITS.items() for spelling in unit.spellings.split()}
_AFTER_A_NUMBER = {"w": "weeks", "mo": "months"}  # in a header these are watts and order numbers
_MULTIPLES = {"thousand": 1e3, "thousands": 1e3, "million": 1e6, "millions": 1e6}

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TIME = rf"{NUMBER}(?:\s*[A-Za-z]+)?"  # a pattern for a time, with or without its unit
_WITH_UNIT = re.compile(rf"\s*((?>[-+]?{NUMBER}))\s*([A-Za-z]+)\s*")
_EXAMPLES = "such as 500, 90min, 1000h, 30d, 6mo or 10y"


def time_unit(text: str) -> str | None:
    """The usual label for a unit of time, or None if the text is not one."""
    return _LABELS.get(text.casefold().strip(" ."))


def singular(unit: str) -> str:
    return unit.removesuffix("s") if unit in UNITS and len(unit) > len("ms") else unit


def time_text(number: str, unit: str | None) -> str:
    """A number that is written already, with its unit: "1 month" and "2 months"."""
    return f"{number} {singular(unit) if number == '1' else unit}" if unit else number


def measure(label: str | None) -> TimeUnit | None:
    """The kind and size of a unit, also of one such as `1000 cycles` or `h (thousands)`. None if unknown."""
    words = [word for word in re.findall(r"[^\s()×*]+", (label or "").casefold()) if word not in ("x", "of")]
    units = [UNITS[name] for word in words if (name := time_unit(word))]
    others = [word.removeprefix("x") for word in words if not time_unit(word)]
    if len(units) != 1 or len(others) > 1:
        return None
    if not others:
        return units[0]
    multiple = float(others[0]) if re.fullmatch(r"10+|1e\d", others[0]) else _MULTIPLES.get(others[0])
    return TimeUnit(units[0].kind, units[0].size * multiple) if multiple else None


class BridgedUnit(str):
    """A unit to which one of another kind converts too, as cycles do to hours under a use rate.

    Attributes:
        other: That unit.
        size: One of it, in this unit; 0 where that differs between customers.
    """

    other: str
    size: float

    @classmethod
    def of(cls, unit: str, other: str, size: float) -> BridgedUnit:
        bridged = cls(unit)
        bridged.other, bridged.size = other, size
        return bridged


def conversion(
    source: str | None, target: str | None, what: str, error: type[BayesaltError] = ModelError
) -> float:
    """What to multiply times in `source` by to have them in `target`. Times without a unit are in `target`.

    `what` starts the question that is raised where that cannot be known, as in "The duty cycle".
    """
    if not source or source == target:
        return 1.0
    own, other = measure(source), measure(target)
    if not target:
        raise error(
            f"{what} is in {source}, but what unit are the test's times in? Say so with --time-unit, such as "
            "--time-unit h (time_unit= in Python, time_unit under [plan] in a plan file)."
        )
    if own is None or other is None or own.kind != other.kind:
        if isinstance(target, BridgedUnit):
            if not target.size:
                raise error(
                    f"{what} is in {source}, which each customer reaches at another time. Give it in calendar "
                    "time, such as years."
                )
            return conversion(source, target.other, what, error) * target.size
        raise error(
            f"{what} is in {source}, but the test's times are in {target}. How many {target} is that? Only you "
            f"can know: give it in {target}, or say how fast units are used, as in --use-rate 300cycles/d."
        )
    return own.size / other.size


def split_time(given: Any) -> tuple[float, str | None]:
    """The number and the unit of one time: `"10y"`, a `timedelta`, or a number, which has no unit."""
    if isinstance(given, datetime.timedelta):
        return given.total_seconds(), "s"
    if isinstance(given, np.timedelta64):
        return float(given / np.timedelta64(1, "s")), "s"
    found = _WITH_UNIT.fullmatch(given) if isinstance(given, str) else None
    if found:
        unit = time_unit(found[2]) or _AFTER_A_NUMBER.get(found[2].casefold())
        if unit:
            return float(found[1]), unit
        if found[2].casefold() == "m":
            raise ModelError(f"Is '{given.strip()}' minutes, months or miles? Write min, mo or mi.")
    try:
        return float(given), None
    except (TypeError, ValueError):
        raise ModelError(f"Cannot read the time {given!r}. Write a number or a time, {_EXAMPLES}.") from None


def has_unit(given: Any) -> bool:
    """Whether this is one time with its unit."""
    try:
        return split_time(given)[1] is not None
    except ModelError:
        return False


def as_time(given: Any) -> Any:
    """A time as it is kept until the test's unit is known: numbers as they are, and the rest as text."""
    if given is None or np.asarray(given).dtype.kind in "fiub":
        return given
    if np.ndim(given):
        return [as_time(each) for each in given]
    number, unit = split_time(given)
    return number if unit is None else f"{number:.15g} {unit}"


def in_unit(given: Any, unit: str | None, error: type[BayesaltError] = ModelError) -> Any:
    """A time, or several, as numbers in `unit`. Plain numbers are in that unit already.

    >>> in_unit("2y", "h"), in_unit(["90min", 3], "h")
    (17520.0, [1.5, 3])
    """
    if given is None or np.asarray(given).dtype.kind in "fiub":
        return given
    if np.ndim(given):
        return [in_unit(each, unit, error) for each in given]
    number, own = split_time(given)
    # Fifteen digits, so that 0.1 days is 2.4 h and meets a readout at 2.4 h.
    return float(f"{number * conversion(own, unit, f'The time {as_time(given)!r}', error):.15g}")


def magnitude(given: Any) -> Any:
    """The number in a time, or in several, for checks that do not depend on the unit."""
    if np.asarray(given).dtype.kind in "fiub":
        return given
    return [magnitude(each) for each in given] if np.ndim(given) else split_time(given)[0]


def in_years(unit: str | None) -> float | None:
    """The years in one of this unit, if it is a unit of time."""
    found = measure(unit)
    return found.size / YEAR if found and found.kind == "time" else None
