"""A use rate: how fast the test's own clock, in cycles, kilometres or hours of operation, runs in service."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from bayesalt.base.errors import Choice, ModelError
from bayesalt.base.time_units import HOUR, NUMBER, conversion, measure, split_time, time_text, time_unit
from bayesalt.spec.priors import Prior, parse_prior

CALENDAR = "h"  # the unit of every question and answer under a use rate
_UNIT = r"([^\W\d][\w ]*?)?\s*(?:/|\bper\b)\s*([\w. ]+?)"
_EXAMPLES = "such as 300cycles/d, 15000km/y or 2h/d"


@dataclass(frozen=True)
class RateUnit:
    """Such as cycles per day.

    Attributes:
        counted: What the test's times count. Empty for whatever that is.
        per: The calendar time, such as `d` or `8h`.
    """

    counted: str
    per: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "counted", time_unit(self.counted) or self.counted)
        if not 0 < self.hours < math.inf:
            raise ModelError(f"A use rate cannot be per {self.per}. Write one {_EXAMPLES}.")

    @classmethod
    def parsed(cls, text: str) -> RateUnit:
        found = re.fullmatch(rf"\s*{_UNIT}\s*", text)
        if not found:
            raise ModelError(f"Cannot read '{text}' as the unit of a use rate. Write one such as cycles/d.")
        return cls(found[1] or "", found[2])

    def __str__(self) -> str:
        return f"{self.counted}/{self.per}"

    @property
    def hours(self) -> float:
        """In the time that it is `per`."""
        number, unit = split_time(self.per if self.per[:1].isdigit() else f"1{self.per}")
        own = measure(unit)
        if own is None or own.kind != "time":
            raise ModelError(f"A use rate is per some calendar time, {_EXAMPLES}, and not per {self.per}.")
        return number * own.size / HOUR

    @property
    def counts_time(self) -> bool:
        """Whether it counts hours of operation, or the like."""
        own = measure(self.counted)
        return own is not None and own.kind == "time"

    @property
    def most(self) -> float:
        """The rate of a unit that never rests, if there is such a limit."""
        return self.hours * conversion(CALENDAR, self.counted, "") if self.counts_time else math.inf

    def speed(self, test_unit: str | None) -> float:
        """How much of the test's time passes in one calendar hour, at a rate of 1."""
        if not test_unit:
            cure = self.counted or "cycles"
            raise ModelError(
                f"The use rate is in {self}, but what do the test's times count?",
                detail=f"Say so with --time-unit, as in --time-unit {cure} (time_unit= in Python).",
                choices=[Choice(f"The test's times are in {cure}", {"time_unit": cure})],
            )
        return conversion(self.counted, test_unit, "The use rate") / self.hours


@dataclass(frozen=True)
class UseRate:
    """One rate for every unit, or the distribution of the rate over customers. `str` gives what is parsed."""

    amount: float | Prior
    unit: RateUnit

    def __post_init__(self) -> None:
        spread = isinstance(self.amount, Prior)
        least, most = (
            (self.amount.min, self.amount.max) if isinstance(self.amount, Prior) else [self.amount] * 2
        )
        if not (least >= 0 if spread else 0 < least < math.inf):
            cure = " Use a lognormal distribution, or add min= to this one." if spread else ""
            raise ModelError(f"A use rate must be positive, and {self} allows {least:g}.{cure}")
        if most > self.unit.most * (1 + 1e-9):
            cure = f"Add max={self.unit.most:g} to it." if spread else "Correct the number or the unit."
            raise ModelError(
                f"No unit can run for more than {self.unit.most:g} {self.unit}, as {self} has it. {cure}"
            )

    def __str__(self) -> str:
        amount = self.amount if isinstance(self.amount, Prior) else f"{self.amount:.15g}"
        return f"{amount} {self.unit}"

    @property
    def words(self) -> str:
        """For people."""
        if isinstance(self.amount, Prior):
            return str(self)
        return f"{time_text(f'{self.amount:,.6g}', self.unit.counted)}/{self.unit.per}"


def as_use_rate(given: Any) -> UseRate | None:
    """From text such as `300cycles/d`, `15000 km per year` or `lognormal(lower=50, upper=900) cycles/d`."""
    if given is None or isinstance(given, UseRate):
        return given
    text = _with_unit_last(str(given))
    found = re.fullmatch(rf"\s*([-+]?(?>{NUMBER})|[\w -]+\(.*\))\s*{_UNIT}\s*", text)
    if not found:
        raise ModelError(f"Cannot read the use rate '{given}'. Write it with its units, {_EXAMPLES}.")
    amount = parse_prior(found[1]) if found[1].endswith(")") else float(found[1])
    return UseRate(amount, RateUnit(found[2] or "", found[3]))


def _with_unit_last(text: str) -> str:
    """A prior on a life has a unit on each number, so a distribution of rates may be written that way too."""
    inside = rf"(=\s*(?>{NUMBER}))\s*([^,()]*/[^,()]+)"
    units = {unit.strip() for _, unit in re.findall(inside, text)}
    if len(units) > 1:
        raise ModelError(f"The use rate '{text}' mixes units. Give one, after the bracket.")
    return " ".join([re.sub(inside, r"\1", text), *units])
