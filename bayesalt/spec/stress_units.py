"""The sizes that values and stresses have in practice, by which one in the wrong unit is known."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.base.temperature import absolute_zero, unit_in_name


class Usual(NamedTuple):
    """Wide limits on a parameter's size, the same in words, and what to ask of a value outside them."""

    least: float
    most: float
    span: str
    question: str

    def excludes(self, size: float) -> bool:
        """0 is a way to switch a term off, and NaN is no value."""
        return bool(size > self.most or 0 < size < self.least)


ACTIVATION_ENERGY = Usual(
    0.01,
    5.0,
    "the 0.1 to 3 eV of real mechanisms",
    "Is it in another unit? 1 eV is 1,000 meV, 96.5 kJ/mol or 23.1 kcal/mol, and as Ea / k it is 11,605 K.",
)
POWER_EXPONENT = Usual(
    0.0,
    100.0,
    "the 1 to 50 of real mechanisms",
    "Is it in another unit, such as the slope on the stress itself?",
)
WEIBULL_SLOPE = Usual(
    0.05, 150.0, "the 0.3 to 30 of real products", "Is it the scale, or a time in some unit? A shape has none."
)
LOG_SCATTER = Usual(
    0.005,
    15.0,
    "the 0.05 to 5 of real products",
    "Is it in per cent, or in the unit of time? It is the standard deviation of the natural log of life.",
)

HUMIDITY_NAME = re.compile(
    r"humid|(?<![a-z])rh(?![a-z])|feucht|humedad|umidit|umidade|vochtig|wilgotn|влажн|湿度|濕度|습도",
    re.IGNORECASE,
)
_NOT_RELATIVE = re.compile(r"abs|specific|g ?/ ?(m|kg)|pp[mb]", re.IGNORECASE)
_TEMPERATURE_NAME = re.compile(r"temp|°|темп|温度|溫度|온도", re.IGNORECASE)
_ROOM_KELVIN = (273.0, 373.0)  # a use temperature that would be ordinary in kelvin
_HOTTEST_OVEN_KELVIN = 600.0
_COLDEST_KELVIN = 200.0


def _span(values: Array) -> str:
    return " to ".join(dict.fromkeys(f"{each:.4g}" for each in (values.min(), values.max())))


def possible_range(column: str, tested: Array) -> tuple[float, float]:
    """The values that exist, where a column's name says what it measures and the test bears that out."""
    low, high = -math.inf, math.inf
    if HUMIDITY_NAME.search(column) and not _NOT_RELATIVE.search(column):
        low, high = 0.0, 1.0 if tested.max() <= 1 else 100.0
    elif (unit := unit_in_name(column)) or _TEMPERATURE_NAME.search(column):
        low = absolute_zero(unit or "C")
    return (low, high) if low <= tested.min() and tested.max() <= high else (-math.inf, math.inf)


def impossible_stresses(tested: Mapping[str, Array], asked: Mapping[str, Array]) -> Iterator[Notice]:
    for column, values in asked.items():
        if column not in tested or not values.dtype.kind == tested[column].dtype.kind == "f":
            continue
        low, high = possible_range(column, tested[column])
        detail = "Check the question and the unit."
        if values.min() < low or values.max() > high:
            value, side, limit = (
                (values.min(), "below", low) if values.min() < low else (values.max(), "above", high)
            )
            message = (
                f"No such stress exists: the answer is for {column} = {value:.5g}, which is {side} {limit:g}."
            )
            yield Notice("no_such_stress", message, serious=True, column=column, detail=detail)
        elif math.isinf(low) and values.min() < 0 < tested[column].min():
            message = (
                f"The answer is for {column} = {values.min():.5g}, but every level tested was positive, so "
                "there may be no such stress."
            )
            yield Notice("no_such_stress", message, column=column, detail=detail)


def temperature_doubts(column: str, unit: str, tested: Array, use: Array) -> Iterator[Notice]:
    """Each of these may be right, for a cryostat or a furnace, so none is serious."""
    low, high = _ROOM_KELVIN
    if unit == "K" and tested.max() < _COLDEST_KELVIN:
        doubt = f"'{column}' is read in kelvin, but the test is at {_span(tested)}. Is it in Celsius?"
    elif unit == "K" and len(use) and use.max() < _COLDEST_KELVIN:
        doubt = f"'{column}' is read in kelvin, but use is at {_span(use)}. Is that in Celsius?"
    elif (
        unit == "C"
        and len(use)
        and low <= use.min()
        and use.max() <= high
        and tested.max() < _HOTTEST_OVEN_KELVIN
    ):
        doubt = f"'{column}' is read in Celsius, but use is at {_span(use)}. Is that in kelvin?"
    else:
        return
    yield Notice("stress_unit", f"{doubt} Give all in one unit, and name it with unit=C, K or F.")


def humidity_doubts(column: str, tested: Array, use: Array) -> Iterator[Notice]:
    """Per cent in the test and a fraction at use, or the reverse."""
    if len(use) and ((0 < use.max() < 1 < tested.max()) or (tested.max() <= 1 < use.max())):
        message = (
            f"'{column}' is {_span(tested)} in the test but {_span(use)} at use, so one seems in per cent and "
            "the other a fraction."
        )
        detail = "Give both in one unit."
        yield Notice("stress_unit", message, serious=True, detail=detail)
