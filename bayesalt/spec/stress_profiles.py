"""Stress over time: steps and linear ramps, run once in a test or repeated as a duty cycle."""

from __future__ import annotations

import functools
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np

from bayesalt.base.arrays import Array, Level, frozen, labels
from bayesalt.base.errors import DataError, Notice
from bayesalt.base.time_units import conversion, in_unit, split_time

MAX_SEGMENTS = 1_000_000
_PHASES_NAMED = 6


def as_level(value: Any) -> Level:
    """A stress value as a number, unless it is a category's name."""
    return value if isinstance(value, str) else float(value)


def describe_stresses(stresses: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return "..." if np.ndim(value) else value if isinstance(value, str) else f"{value:g}"

    return ", ".join(f"{name} = {text(value)}" for name, value in stresses.items())


@dataclass(frozen=True)
class Segment:
    """The stresses over (start, end]. Those named in `ramp_to` move linearly to that value."""

    start: float
    end: float
    stress: Mapping[str, Level]
    ramp_to: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        stress = {name: as_level(value) for name, value in self.stress.items()}
        ramps = {name: float(to) for name, to in self.ramp_to.items() if to != stress.get(name)}
        for name, value in (("start", float(self.start)), ("end", float(self.end))):
            object.__setattr__(self, name, value)
        object.__setattr__(self, "stress", stress)
        object.__setattr__(self, "ramp_to", ramps)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class StressProfile:
    """A stress history from time 0, without gaps. The last segment may end at infinity.

    >>> StressProfile.steps([(500, {"temp_c": 80}), (600, {"temp_c": 120})]).end
    600.0

    Attributes:
        ends: When each segment ends.
        stress: Each stress at each segment's start.
        ramp_to: Each stress that ramps anywhere, at each segment's end.
        time_unit: The unit of its times. Without one they are in the data's.
        doubts: Warnings on how its file was read, which every result that uses it repeats.
        notes: How its file was read.
    """

    ends: Array
    stress: Mapping[str, Array]
    ramp_to: Mapping[str, Array]
    time_unit: str | None
    doubts: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()

    def __init__(
        self, segments: Iterable[Segment], *, rows: Sequence[int] | None = None, time_unit: str | None = None
    ) -> None:
        """`rows` are the segments' row numbers in a file, for messages."""
        given = tuple(segments)
        names = dict.fromkeys(name for each in given for name in (*each.stress, *each.ramp_to))
        ramped = {name for each in given for name in each.ramp_to}
        stress = {name: [each.stress.get(name, math.nan) for each in given] for name in names}
        ramp_to = {
            name: [each.ramp_to.get(name, math.nan) for each in given] for name in names if name in ramped
        }
        starts, ends = [each.start for each in given], [each.end for each in given]
        vars(self).update(_checked(starts, ends, stress, ramp_to, rows), time_unit=time_unit)

    @classmethod
    def from_arrays(
        cls,
        ends: Any,
        stress: Mapping[str, Any],
        ramp_to: Mapping[str, Any] | None = None,
        *,
        starts: Any = None,
        rows: Any = None,
        time_unit: str | None = None,
    ) -> StressProfile:
        """From one value for each segment. In `ramp_to`, NaN is a step. With `starts`, any order will do."""
        if starts is None:
            starts = np.append(0.0, ends)[:-1]
        return cls._of(**_checked(starts, ends, stress, ramp_to or {}, rows), time_unit=time_unit)

    @classmethod
    def steps(cls, steps: Iterable[tuple[Any, Mapping[str, Level]]]) -> StressProfile:
        """Constant steps from (end time, stresses) pairs. The times may have units, as in `"10d"`."""
        listed = list(steps)
        ends, unit = in_one_unit([end for end, _ in listed])
        spans = zip([0.0, *ends], ends, listed, strict=False)
        return cls((Segment(start, end, stress) for start, end, (_, stress) in spans), time_unit=unit)

    @classmethod
    def logged(
        cls, times: Any, stress: Mapping[str, Any], *, rows: Any = None, time_unit: str | None = None
    ) -> StressProfile:
        """A chamber's log from time 0. Stress is linear between its points, and a repeated time is a jump."""
        times = np.asarray(times, dtype=float)
        rows = np.arange(1, len(times) + 1) if rows is None else np.asarray(rows)
        points = {name: as_column(name, values, len(times)) for name, values in stress.items()}
        for name, values in points.items():
            _refuse(is_missing(values), rows, f"stress '{name}' is missing. Fill it in, or remove the row.")
        _refuse(~np.isfinite(times), rows, "the time is missing. Fill it in, or remove the row.")
        _refuse(np.diff(times) < 0, rows[1:], "the time goes back. Put the log in order of time.")
        begin = np.flatnonzero(np.diff(times) > 0)
        if not len(begin):
            raise DataError("A log needs points at two times or more.")
        return cls.from_arrays(
            times[begin + 1],
            {name: values[begin] for name, values in points.items()},
            {name: values[begin + 1] for name, values in points.items() if values.dtype.kind == "f"},
            starts=times[begin],
            rows=rows[begin],
            time_unit=time_unit,
        )

    @classmethod
    def _of(cls, **fields: Any) -> StressProfile:
        """From fields that are known to be right."""
        profile = cls.__new__(cls)
        vars(profile).update({name: fields[name] for name in cls.__dataclass_fields__ if name in fields})
        return profile

    def __repr__(self) -> str:
        size, unit = len(self.ends), f" {self.time_unit}" if self.time_unit else ""
        return f"<StressProfile {self._digest[:16]}: {size} x {', '.join(self.columns)} to {self.end:g}{unit}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StressProfile):
            return NotImplemented
        return self._digest == other._digest and len({self.time_unit, other.time_unit} - {None}) < 2

    def __hash__(self) -> int:
        return hash(self._digest)

    @functools.cached_property
    def _digest(self) -> str:
        found = hashlib.sha256(self.ends.tobytes())
        for side in (self.stress, self.ramp_to):
            found.update(repr(sorted(side)).encode())
            for name in sorted(side):
                found.update(side[name].tobytes())
        return found.hexdigest()

    @functools.cached_property
    def segments(self) -> tuple[Segment, ...]:
        """Each step or ramp as an object. For a long log, use the arrays."""
        return tuple(map(self._segment, range(len(self.ends))))

    def _segment(self, index: int) -> Segment:
        stress, ramp_to = (
            {k: v[index].item() for k, v in side.items()} for side in (self.stress, self.ramp_to)
        )
        return Segment(self.ends[index - 1] if index else 0.0, self.ends[index], stress, ramp_to)

    @property
    def starts(self) -> Array:
        """When each segment starts."""
        return np.concatenate([[0.0], self.ends[:-1]])

    @property
    def end(self) -> float:
        """The last time that the profile covers."""
        return float(self.ends[-1])

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of its stresses."""
        return tuple(self.stress)

    def stress_at(self, times: Any) -> Mapping[str, Array]:
        """Each stress at some times. A time at a change belongs to the step that ends there."""
        times, starts = np.asarray(times, dtype=float), self.starts
        index = np.minimum(np.searchsorted(self.ends, times), len(self.ends) - 1)
        progress = (times - starts[index]) / (self.ends - starts)[index]
        found = {name: values[index] for name, values in self.stress.items()}
        for name, values in self.ramp_to.items():
            found[name] = found[name] + progress * (values[index] - found[name])
        return MappingProxyType(found)

    def _in_unit(self, unit: str | None, what: str) -> StressProfile:
        """With its times as plain numbers in a test's unit."""
        if self.time_unit is None:
            return self
        ends = frozen(self.ends * conversion(self.time_unit, unit, what, DataError))
        return self._of(**vars(self) | {"ends": ends, "time_unit": None})

    def _doubting(self, doubts: Iterable[Notice], notes: Iterable[str] = ()) -> StressProfile:
        return self._of(**vars(self) | {"doubts": tuple(doubts), "notes": tuple(notes)})

    def _holding(self, stress: Mapping[str, Level]) -> StressProfile:
        held = {name: np.full(len(self.ends), as_level(value)) for name, value in stress.items()}
        ramp_to = {name: values for name, values in self.ramp_to.items() if name not in held}
        profile = self.from_arrays(self.ends, {**self.stress, **held}, ramp_to, time_unit=self.time_unit)
        return profile._doubting(self.doubts, self.notes)


def in_one_unit(times: Sequence[Any]) -> tuple[list[float], str | None]:
    """Times that all have units, or none has, as numbers in the first one's unit."""
    split = [split_time(each) for each in times]
    units = [unit for number, unit in split if number not in (0, math.inf)]
    if None in units and any(units):
        raise DataError("Some of these times have a unit and some have none. Give each its unit.")
    unit = units[0] if units else None
    return [in_unit(each, unit, DataError) for each in times], unit


def as_column(name: str, values: Any, size: int) -> Array:
    """Numbers, or names if any value is one."""
    array = np.asarray(values)
    if array.shape != (size,):
        raise DataError(f"'{name}' must hold {size} values, one for each row.")
    if array.dtype.kind in "fiub":
        return array.astype(float)
    return labels(array if isinstance(values, np.ndarray) else np.asarray(values, dtype=object))


def is_missing(values: Array) -> Array:
    return ~np.isfinite(values) if values.dtype.kind == "f" else values == ""


def _refuse(bad: Array, rows: Array, message: str) -> None:
    if bad.any():
        raise DataError(f"Profile row {rows[np.argmax(bad)]}: {message}")


def _checked(
    starts: Any, ends: Any, stress: Mapping[str, Any], ramp_to: Mapping[str, Any], rows: Any
) -> dict[str, Any]:
    """A profile's fields, in order of time."""
    size = len(ends)
    if not size:
        raise DataError("The profile has no rows. Give start, end and the stresses of each step.")
    if size > MAX_SEGMENTS:
        raise DataError(f"The profile has {size:,} steps; the limit is {MAX_SEGMENTS:,}.")
    order = np.argsort(starts, kind="stable")
    starts, ends = (as_column("start and end", np.asarray(each, float), size)[order] for each in (starts, ends))
    rows = order + 1 if rows is None else np.asarray(rows)[order]
    _check_times(starts, ends, rows)
    if not stress:
        raise DataError(f"Profile row {rows[0]} has no stress. Add a column for each stress that changes.")
    first = {name: frozen(as_column(name, values, size)[order]) for name, values in stress.items()}
    for name in (*first, *ramp_to):
        missing = is_missing(first.get(name, np.full(size, np.nan)))
        _refuse(missing, rows, f"stress '{name}' is missing. Give every stress in every step.")
    last = {}
    for name, values in ramp_to.items():
        to, is_text = as_column(name, np.asarray(values, float), size)[order], first[name].dtype.kind != "f"
        moves = ~np.isnan(to) & (is_text or to != first[name])
        bad = moves & (is_text | ~np.isfinite(to + ends))
        _refuse(bad, rows, f"the ramp in '{name}' needs two numbers and a finite end time.")
        if moves.any():
            last[name] = frozen(np.where(moves, to, first[name]))
    return {"ends": frozen(ends), "stress": first, "ramp_to": last}


def _check_times(starts: Array, ends: Array, rows: Array) -> None:
    reached = np.concatenate([[0.0], ends[:-1]])
    backwards = ~(np.isfinite(starts) & (ends > starts))
    with np.errstate(invalid="ignore"):
        bad = backwards | ~(np.abs(starts - reached) <= 1e-12 * starts)
    if not bad.any():
        return
    k = np.argmax(bad)
    if backwards[k]:
        _refuse(bad, rows, f"end ({ends[k]:g}) must come after start ({starts[k]:g}). Correct the times.")
    fault = "leaves a gap" if starts[k] > reached[k] else "overlaps the step before"
    raise DataError(
        f"Profile row {rows[k]} starts at {starts[k]:.12g}, which {fault}: the profile so far ends at "
        f"{reached[k]:.12g}. Start at 0, and start each step where the one before ends."
    )


class VaryingUse(ABC):
    """Use conditions in which stress is not constant. `str` describes them."""

    noun: ClassVar[str]

    def __str__(self) -> str:
        return self._described(describe_stresses)

    @abstractmethod
    def _described(self, write: Callable[[Mapping[str, Any]], str]) -> str:
        """In words. `write` gives those for some stresses, whose values may be text."""

    @property
    @abstractmethod
    def levels(self) -> Mapping[str, Array]:
        """Each stress at every level that they visit."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the stresses."""
        return tuple(self.levels)

    @abstractmethod
    def holding(self, stress: Mapping[str, Level]) -> Self:
        """The same, with these stresses held constant throughout."""


@dataclass(frozen=True, init=False)
class DutyCycle(VaryingUse):
    """Use conditions that repeat: (duration, stresses) phases, or one period as a `StressProfile`.

    >>> DutyCycle([("8h", {"temp_c": 70}), ("16h", {"temp_c": 25})]).period
    24.0
    """

    profile: StressProfile
    noun = "duty cycle"

    def __init__(self, phases: StressProfile | Iterable[tuple[Any, Mapping[str, Level]]]) -> None:
        if not isinstance(phases, StressProfile):
            listed = list(phases)
            durations, unit = in_one_unit([duration for duration, _ in listed])
            steps = zip(np.cumsum(durations), (stress for _, stress in listed), strict=True)
            phases = StressProfile(StressProfile.steps(steps).segments, time_unit=unit)
        if not math.isfinite(phases.end):
            raise DataError("A duty cycle needs a finite period. Give its last phase an end.")
        object.__setattr__(self, "profile", phases)

    @property
    def notes(self) -> tuple[str, ...]:
        """How its file was read."""
        return self.profile.notes

    def _described(self, write: Callable[[Mapping[str, Any]], str]) -> str:
        size, unit = len(self.profile.ends), f" {self.time_unit}" if self.time_unit else ""
        phases = [
            f"{each.end - each.start:g}{unit} at {write(each.stress)}"
            + (f" ramping to {write(each.ramp_to)}" if each.ramp_to else "")
            for each in map(self.profile._segment, range(min(size, _PHASES_NAMED)))
        ]
        return "a cycle of " + "; ".join(phases) + ("; ..." if size > _PHASES_NAMED else "")

    @property
    def period(self) -> float:
        """The length of one cycle."""
        return self.profile.end

    @property
    def time_unit(self) -> str | None:
        """The unit of its times. Without one they are in the data's."""
        return self.profile.time_unit

    @property
    def levels(self) -> Mapping[str, Array]:
        first, last = self.profile.stress, self.profile.ramp_to
        return {name: np.append(values, last.get(name, values)) for name, values in first.items()}

    def holding(self, stress: Mapping[str, Level]) -> Self:
        return type(self)(self.profile._holding(stress)) if stress else self


type Conditions = Mapping[str, Level] | VaryingUse
