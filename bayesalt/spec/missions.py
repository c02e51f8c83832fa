"""A mission: use as a table of stresses and the share of life spent at each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, Level, frozen
from bayesalt.base.errors import DataError
from bayesalt.spec.stress_profiles import VaryingUse, as_column, as_level, in_one_unit, is_missing

MAX_BINS = 100_000
ROUNDING = 0.0015  # three shares of 33.3 % pass; a bin of 0.2 % that was left out does not


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Mission(VaryingUse):
    """Use as a histogram. Its bins have no order: any stretch of life holds its share of each.

    >>> Mission({"temp_c": [25, 85]}, shares=[90, 10]).shares
    array([0.9, 0.1])

    Args:
        stress: Each stress in each bin.
        shares: The share of life in each bin, summing to 1 or 100. Bins without any are left out.
        times: Or else the time, or the number of cycles, in each bin.
        time_unit: The unit of `times`, unless each has its own, as in `"500h"`.
        notes: How its file was read.
    """

    stress: Mapping[str, Array]
    shares: Array
    times: Array | None
    time_unit: str | None
    notes: tuple[str, ...]
    noun = "mission"

    def __init__(
        self,
        stress: Mapping[str, Any],
        shares: Any = None,
        *,
        times: Any = None,
        time_unit: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        if (shares is None) == (times is None):
            raise DataError("A mission needs the shares of its bins or the times in them, one of the two.")
        if not (hasattr(stress, "keys") and len(stress.keys())):
            raise DataError("A mission needs each stress in each bin, as in {'temp_c': [25, 85]}.")
        if times is not None and np.ndim(times) == 1 and np.asarray(times).dtype.kind not in "fiu":
            times, own = in_one_unit(list(times))
            time_unit = own or time_unit
        amounts = _amounts(*(("share", shares) if times is None else ("time", times)))
        if times is None and min(abs(amounts.sum() / whole - 1) for whole in (1, 100)) > ROUNDING:
            raise DataError(
                f"The mission's shares sum to {amounts.sum():.6g}, which is neither 1 nor 100. Add the bin "
                "that is missing, such as the time switched off, or give the time in each bin."
            )
        used, columns = amounts > 0, {}
        for name in stress:
            values = as_column(name, stress[name], len(amounts))
            _refuse(is_missing(values) & used, f"stress '{name}' is missing. Give every stress in every bin.")
            columns[name] = frozen(values[used])
        vars(self).update(
            stress=columns,
            shares=frozen(amounts[used] / amounts.sum()),
            times=None if times is None else frozen(amounts[used]),
            time_unit=None if times is None else time_unit,
            notes=tuple(notes),
        )

    def __repr__(self) -> str:
        stress = {name: values.tolist() for name, values in self.stress.items()}
        if self.times is None:
            return f"Mission({stress}, shares={self.shares.tolist()})"
        return f"Mission({stress}, times={self.times.tolist()}, time_unit={self.time_unit!r})"

    def _described(self, write: Callable[[Mapping[str, Any]], str]) -> str:
        def span(values: Array) -> str:
            if values.dtype.kind != "f":
                return " or ".join(np.unique(values))
            return " to ".join(dict.fromkeys(f"{each:g}" for each in (values.min(), values.max())))

        spans = write({name: span(values) for name, values in self.stress.items()})
        return f"a mission of {len(self.shares):,} bin{'s' * (len(self.shares) > 1)} ({spans})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mission):
            return NotImplemented
        return (
            (set(self.stress), self.time_unit) == (set(other.stress), other.time_unit)
            and all(np.array_equal(values, other.stress[name]) for name, values in self.stress.items())
            and np.allclose(self.shares, other.shares, rtol=1e-12, atol=0)
        )

    @property
    def levels(self) -> Mapping[str, Array]:
        return self.stress

    def holding(self, stress: Mapping[str, Level]) -> Mission:
        held = {name: np.full(len(self.shares), as_level(value)) for name, value in stress.items()}
        shares = self.shares if self.times is None else None
        return Mission(
            {**self.stress, **held}, shares, times=self.times, time_unit=self.time_unit, notes=self.notes
        )


def _amounts(what: str, given: Any) -> Array:
    amounts = np.asarray(given)
    if amounts.ndim != 1 or amounts.dtype.kind not in "fiu" or not 0 < len(amounts) <= MAX_BINS:
        raise DataError(f"A mission needs a number for the {what} of each of its 1 to {MAX_BINS:,} bins.")
    _refuse(~(np.isfinite(amounts) & (amounts >= 0)), f"the {what} must be a number, 0 or more.")
    if not amounts.any():
        raise DataError(f"Every {what} in the mission is 0. Correct them.")
    return amounts.astype(float)


def _refuse(bad: Array, message: str) -> None:
    if bad.any():
        raise DataError(f"Bin {np.argmax(bad) + 1} of the mission: {message}")
