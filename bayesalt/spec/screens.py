"""What units have already survived: an age at the stresses asked about, or a screen at others.

A screen, such as a burn-in, is written as its duration and its stresses: `48h @ temp_c=125, volts=5`.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Level, label
from bayesalt.base.errors import ModelError
from bayesalt.base.time_units import as_time, in_unit, magnitude

_SCREEN = re.compile(r"(.*?)(?:@|\sat\s)(.*)", re.DOTALL)


class Survived(NamedTuple):
    """`screen` is empty where the age was reached at the stresses asked about."""

    age: Any
    screen: Mapping[str, Level]

    @property
    def given(self) -> Any:
        """As questions, jobs and saved files keep it."""
        if not self.screen:
            return self.age
        stresses = ", ".join(f"{name}={label(value)}" for name, value in self.screen.items())
        return f"{label(self.age)} @ {stresses}"

    def in_unit(self, time_unit: str | None) -> Survived:
        return self._replace(age=in_unit(self.age, time_unit))


def survived(given: Any) -> Survived:
    match = _SCREEN.fullmatch(given) if isinstance(given, str) else None
    found = (
        Survived(as_time(match[1].strip()), _stresses(match[2], given))
        if match
        else Survived(as_time(given), {})
    )
    number = np.asarray(magnitude(found.age))
    if number.dtype.kind not in "fiu":
        raise ModelError(f"given must be a number, not {given!r}.")
    if number.ndim or not 0 <= number < np.inf:
        raise ModelError(f"given must be one age of 0 or more, not {given}.")
    return found if number else Survived(found.age, {})


def _stresses(text: str, given: str) -> dict[str, Level]:
    found: dict[str, Level] = {}
    for setting in text.split(","):
        name, _, value = (each.strip() for each in setting.partition("="))
        if not (name and value) or name in found:
            raise ModelError(
                f"Cannot read the screen '{given}'. Write its duration and then each stress once, as in "
                '--given "48h @ temp_c=125, volts=5".'
            )
        found[name] = value
        with contextlib.suppress(ValueError):
            found[name] = float(value)
    return found
