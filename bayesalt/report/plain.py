"""Numbers as they are said to a customer: years, ppm, FIT and per cent, and never 2.273e-08."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bayesalt.base.time_units import in_years, singular, time_text
from bayesalt.base.words import PPM_BELOW
from bayesalt.spec.customer_words import quantity_unit
from bayesalt.spec.quantities import FailuresInTime, Quantity

_FIT_YEARS = 1e9 / 8760  # the years in which one FIT is one failure
_HOUR = 1 / 8760  # in years
_HARD_TO_READ = 1000  # seconds or minutes
_LEAST = 0.001  # ppm or FIT: no test can speak for less


def plain(value: float, digits: int = 4) -> str:
    """21,940 and 0.00015 and 2.345 billion. Only the absurd need a power of ten."""
    rounded = float(f"{value:.{digits}g}")
    if not rounded or not math.isfinite(rounded):
        return f"{rounded:g}"
    power = math.floor(math.log10(abs(rounded)))
    if 9 <= power < 15:
        size, name = (1e9, "billion") if power < 12 else (1e12, "trillion")
        return f"{plain(rounded / size, digits)} {name}"
    if not -7 <= power < 9:
        return f"{rounded / 10.0**power:.2g} x 10^{power}"
    return f"{rounded:,.{max(0, digits - 1 - power)}f}"


class Units(NamedTuple):
    """How to say the values of one quantity.

    Attributes:
        convert: From the quantity's own value. It falls where a share surviving is said as a share failed.
        least: Less than this is said to be under it.
        years: In one unit, for a time that is also said in years.
    """

    unit: str
    convert: Callable[[float], float] = float
    digits: int = 4
    least: float = -math.inf
    years: float | None = None

    @property
    def reversed(self) -> bool:
        return self.convert(1.0) < self.convert(0.0)

    def negligible(self, value: float) -> bool:
        return self.convert(value) < self.least

    def say(self, *values: float, joint: str = " and ") -> str:
        """One value, or two that share their unit."""
        texts = [
            f"under {plain(self.least, 1)}" if self.negligible(each) else plain(self.convert(each), self.digits)
            for each in values
        ]
        # In "between 5,000 and 2 billion s", the first would pass for billions too.
        unit_between = f" {self.unit}{joint}" if self.unit and texts[-1].endswith("illion") else joint
        return time_text(unit_between.join(texts), self.unit) + self.in_larger_unit(*values, joint=joint)

    def larger_unit(self, value: float) -> tuple[float, str] | None:
        """Its factor and name: years for a long time, and hours for one of many seconds or minutes."""
        if self.years and value * self.years >= 1:
            return self.years, "years"
        if self.years and self.years < _HOUR <= value * self.years and value >= _HARD_TO_READ:
            return self.years / _HOUR, "h"
        return None

    def in_larger_unit(self, *values: float, joint: str = " and ") -> str:
        """In brackets, where there is a larger unit."""
        if not (larger := self.larger_unit(max(values))):
            return ""
        size, unit = larger
        said = [plain(each * size, 3) for each in values]
        said = [each.rstrip("0").rstrip(".") if re.fullmatch(r"[\d,]+\.\d+", each) else each for each in said]
        return f" ({time_text(joint.join(said), unit)})"


def time_units(time_unit: str | None) -> Units:
    years = in_years(time_unit)
    return Units(time_unit or "", years=None if years == 1 else years)


def share_units(shares: Sequence[float], *, complement: bool = False) -> Units:
    """In ppm if all are small, and otherwise in per cent."""
    largest = max((1 - each if complement else each for each in shares), default=1.0)
    unit, size = ("ppm", 1e6) if largest < PPM_BELOW else ("%", 100)
    return Units(
        unit,
        lambda value: size * (1 - value if complement else value),
        3,
        _LEAST if size > 100 else _LEAST / 1e4,
    )


def rate_units(time_unit: str | None, rates: Sequence[float]) -> Units:
    """FIT where time is on the clock, and otherwise a share for each cycle or mile."""
    if years := in_years(time_unit):
        return Units("FIT", lambda rate: rate * _FIT_YEARS / years, least=_LEAST)
    per = f"per {singular(time_unit or 'unit of time')}"
    if max(rates, default=0.0) >= 1:
        return Units(per)
    shares = share_units(rates)
    return shares._replace(unit=f"{shares.unit} {per}", least=-math.inf)


def units_of(quantity: Quantity, time_unit: str | None, values: Sequence[float]) -> Units:
    """`values` are the finite ones that will be said together."""
    if isinstance(quantity, FailuresInTime):
        return Units("FIT", least=_LEAST)
    if quantity.time_power == 1:
        return time_units(time_unit)
    if quantity.time_power == -1:
        return rate_units(time_unit, values)
    if quantity.is_share:
        # Near 1 the digits that matter are those of the share failed.
        near_one = quantity.effect(1.0) == 0 and max(values, default=0.0) > 1 - PPM_BELOW
        return share_units(values, complement=near_one)._replace(digits=3 if near_one else 4)
    return Units(quantity_unit(quantity, time_unit))
