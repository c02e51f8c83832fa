"""A stress as a customer would say it: "Temperature, 60 °C" for `temp_c = 60`.

Only a unit that the column's name states is given, and any other column keeps its name.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from bayesalt.base.temperature import unit_in_name
from bayesalt.base.words import joined
from bayesalt.spec.stress_profiles import Conditions
from bayesalt.spec.use import describe_conditions

_DEGREES = {"C": "°C", "F": "°F", "K": "K"}
_TEMPERATURE = re.compile(r"temp(erature)?[\W_]*(deg)?[a-z]*\W*", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\w)\s*[(\[]\s*([^()\[\]]{1,12}?)\s*[)\]]")
_LONGEST_SYMBOL = 3  # letters: Tj and Vdd keep their capital within a sentence
_NAMED_BY_UNIT = {"volts": ("Voltage", "V"), "kv": ("Voltage", "kV"), "mpa": ("Stress", "MPa")}


def name_and_unit(column: str) -> tuple[str, str] | None:
    if _TEMPERATURE.fullmatch(column) and (unit := unit_in_name(column)):
        return "Temperature", _DEGREES[unit]
    if match := _WITH_UNIT.fullmatch(column):
        return match[1], match[2]
    return _NAMED_BY_UNIT.get(column.lower())


def stress_label(column: str, values: str) -> str:
    """On its own, as in a heading or a list."""
    named = name_and_unit(column)
    return f"{named[0]}, {values} {named[1]}" if named else f"{column} = {values}"


def stress_phrase(column: str, values: str) -> str:
    """Within a sentence, after "at"."""
    if not (named := name_and_unit(column)):
        return f"{column} {values}" if values.startswith("from ") else f"{column} = {values}"
    name, unit = named
    is_word = name.istitle() and len(name) > _LONGEST_SYMBOL
    return f"{name.lower() if is_word else name} {values} {unit}"


def stress_value(column: str, value: str) -> str:
    """With its unit, where the stress has been named already."""
    named = name_and_unit(column)
    return f"{value} {named[1]}" if named else value


def conditions_label(use: Conditions) -> str:
    if not isinstance(use, Mapping):
        return describe_conditions(use)
    return "; ".join(stress_label(name, _text(value)) for name, value in use.items())


def conditions_phrase(use: Conditions) -> str:
    if not isinstance(use, Mapping):
        return describe_conditions(use)
    return joined([stress_phrase(name, _text(value)) for name, value in use.items()])


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,.12g}" if "e" in f"{value:g}" else f"{value:g}"
