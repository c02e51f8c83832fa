"""Stress over time: steps and linear ramps, run once in a test or repeated as a duty cycle."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, Level
from bayesalt.base.errors import DataError

MAX_SEGMENTS = 10_000


def as_level(value: Any) -> Level:
    """A stress value as a number, unless it is a category's name."""
    return value if isinstance(value, str) else float(value)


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


@dataclass(frozen=True, init=False)
class StressProfile:
    """A stress history from time 0, without gaps. The last segment may end at infinity.

    >>> StressProfile.steps([(500, {"temp_c": 80}), (600, {"temp_c": 120})]).end
    600.0
    """

    segments: tuple[Segment, ...]

    def __init__(self, segments: Iterable[Segment], *, rows: Sequence[int] | None = None) -> None:
        """`rows` are the segments' row numbers in a file, for messages."""
        given = tuple(segments)
        if not given:
            raise DataError("The profile has no rows. Give start, end and the stresses of each step.")
        if len(given) > MAX_SEGMENTS:
            raise DataError(f"The profile has {len(given):,} steps; the limit is {MAX_SEGMENTS:,}.")
        numbered = zip(range(1, len(given) + 1) if rows is None else rows, given, strict=True)
        ordered = sorted(numbered, key=lambda pair: pair[1].start)
        reached = 0.0
        for row, segment in ordered:
            _check(segment, f"Profile row {row}", reached, set(given[0].stress))
            reached = segment.end
        object.__setattr__(self, "segments", tuple(segment for _, segment in ordered))

    @classmethod
    def steps(cls, steps: Iterable[tuple[float, Mapping[str, Level]]]) -> StressProfile:
        """Constant steps from (end time, stresses) pairs."""
        segments: list[Segment] = []
        for end, stress in steps:
            segments.append(Segment(segments[-1].end if segments else 0.0, end, stress))
        return cls(segments)

    @property
    def end(self) -> float:
        """The last time that the profile covers."""
        return self.segments[-1].end

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of its stresses."""
        return tuple(self.segments[0].stress)

    def stress_at(self, times: Any) -> Mapping[str, Array]:
        """Each stress at some times. A time at a change belongs to the step that ends there."""
        times = np.asarray(times, dtype=float)
        ends = np.array([segment.end for segment in self.segments])
        starts = np.concatenate([[0.0], ends[:-1]])
        index = np.minimum(np.searchsorted(ends, times), len(ends) - 1)
        progress = (times - starts[index]) / (ends - starts)[index]
        found = {}
        for name in self.columns:
            first = np.array([segment.stress[name] for segment in self.segments])[index]
            last = np.array([s.ramp_to.get(name, s.stress[name]) for s in self.segments])[index]
            found[name] = first + progress * (last - first) if first.dtype.kind == "f" else first
        return MappingProxyType(found)


def _check(segment: Segment, where: str, reached: float, columns: set[str]) -> None:
    if not (math.isfinite(segment.start) and segment.end > segment.start):
        raise DataError(
            f"{where}: end ({segment.end:g}) must come after start ({segment.start:g}). Correct the times."
        )
    if not math.isclose(segment.start, reached, rel_tol=1e-12):
        fault = "leaves a gap" if segment.start > reached else "overlaps the step before"
        raise DataError(
            f"{where} starts at {segment.start:.12g}, which {fault}: the profile so far ends at "
            f"{reached:.12g}. Start at 0, and start each step where the one before ends."
        )
    if not segment.stress:
        raise DataError(f"{where} has no stress. Add a column for each stress that changes.")
    for name in columns | set(segment.stress) | set(segment.ramp_to):
        value = segment.stress.get(name, math.nan) if name in columns else math.nan
        if value == "" or not (isinstance(value, str) or math.isfinite(value)):
            raise DataError(f"{where}: stress '{name}' is missing. Give every stress in every step.")
    for name, to in segment.ramp_to.items():
        if isinstance(segment.stress[name], str) or not math.isfinite(to + segment.end):
            raise DataError(f"{where}: the ramp in '{name}' needs two numbers and a finite end time.")


@dataclass(frozen=True, init=False)
class DutyCycle:
    """Use conditions that repeat: (duration, stresses) phases, or one period as a `StressProfile`.

    >>> DutyCycle([(8, {"temp_c": 70}), (16, {"temp_c": 25})]).period
    24.0
    """

    profile: StressProfile

    def __init__(self, phases: StressProfile | Iterable[tuple[float, Mapping[str, Level]]]) -> None:
        if not isinstance(phases, StressProfile):
            listed = list(phases)
            ends = np.cumsum([duration for duration, _ in listed])
            phases = StressProfile.steps(zip(ends, (stress for _, stress in listed), strict=True))
        if not math.isfinite(phases.end):
            raise DataError("A duty cycle needs a finite period. Give its last phase an end.")
        object.__setattr__(self, "profile", phases)

    @property
    def period(self) -> float:
        """The length of one cycle."""
        return self.profile.end

    def holding(self, stress: Mapping[str, Level]) -> DutyCycle:
        """The same cycle, with these stresses held constant throughout."""
        return DutyCycle(
            StressProfile(
                Segment(
                    each.start,
                    each.end,
                    {**each.stress, **stress},
                    {name: to for name, to in each.ramp_to.items() if name not in stress},
                )
                for each in self.profile.segments
            )
        )


type Conditions = Mapping[str, Level] | DutyCycle
