"""Temperature units. A unit comes from the user or a column's name, never from the values."""

from __future__ import annotations

import re
import unicodedata

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError

KELVIN_PER_EV = 11604.518
_UNITS = {
    "C": ("c", "degc", "celsius", "centigrade"),
    "K": ("k", "degk", "kelvin", "kelvins"),
    "F": ("f", "degf", "fahrenheit"),
}
# kelvin = (value + shift) * size
_TO_KELVIN = {"C": (273.15, 1.0), "K": (0.0, 1.0), "F": (459.67, 5 / 9)}


def unit_in_name(name: str) -> str | None:
    """The unit that ends a name such as `temp_c`, `TempK` or `Temp (°F)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name.replace("º", "°")))
    words = re.findall(r"[a-z]+", spaced.lower())
    last = re.sub(r"^temp(erature)?", "", words[-1]) if words else ""
    return next((unit for unit, spellings in _UNITS.items() if last in spellings), None)


def temperature_unit(column: str, given: str | None) -> str:
    """`C`, `K` or `F`, from `given` or else from the column's name."""
    unit = unit_in_name(column if given is None else given)
    if unit is not None:
        return unit
    if given is not None:
        raise ModelError(f"'{given}' is not a temperature unit. Use unit=C, unit=K or unit=F.")
    raise ModelError(
        f"The temperature unit of column '{column}' is unknown. Name the column '{column}_c', "
        f"'{column}_k' or '{column}_f', or give the unit, as in arrhenius({column}, unit=C)."
    )


def to_kelvin(values: Array, unit: str) -> Array:
    shift, size = _TO_KELVIN[unit]
    return (values + shift) * size


def absolute_zero(unit: str) -> float:
    return 0.0 - _TO_KELVIN[unit][0]
