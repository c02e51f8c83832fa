"""A stress history as arrays. Leading axes let one schedule stand for many plans or prior draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, labels
from bayesalt.base.time_units import conversion, measure
from bayesalt.spec.missions import Mission
from bayesalt.spec.relations import Stresses
from bayesalt.spec.stress_profiles import DutyCycle, StressProfile, VaryingUse
from bayesalt.spec.traces import CountedTrace, check_counts_cycles

ROUNDING = 1e-14  # a change of unit must not carry a time across the end of its step


@dataclass(frozen=True)
class Schedule:
    """K segments. Every array has shape (..., K), and their leading axes broadcast.

    Attributes:
        end: When each segment ends. The first starts at 0, and the last runs on for ever.
        first: Each stress at each segment's start.
        last: Each stress that ramps anywhere, at each segment's end.
        ramps: (K,): which segments are ramps.
        repeats: Whether it starts again after the last end.
        mixed: Whether the segments are a mission's bins, which have no order. Their lengths are then shares.
    """

    end: Array
    first: Stresses
    last: Stresses
    ramps: Array
    repeats: bool = False
    mixed: bool = False

    @classmethod
    def of(cls, profile: StressProfile, columns: Iterable[str], until: float = np.inf) -> Schedule:
        """A profile's stresses among `columns`, up to a time, with neighbours that are alike merged."""
        names = [name for name in columns if name in profile.columns]
        count = np.searchsorted(profile.ends[:-1], until) + 1
        first = {name: profile.stress[name][:count] for name in names}
        last = {name: profile.ramp_to[name][:count] for name in names if name in profile.ramp_to}
        ramps = np.zeros(count, bool)
        for name, values in last.items():
            ramps |= values != first[name]
        kept = ramps | np.append(ramps[1:], True)
        for values in first.values():
            kept[:-1] |= values[1:] != values[:-1]
        return cls(
            profile.ends[:count][kept],
            {name: values[kept] for name, values in first.items()},
            {name: values[kept] for name, values in last.items() if (values != first[name]).any()},
            ramps[kept],
        )

    @classmethod
    def of_use(cls, use: VaryingUse, columns: Iterable[str], time_unit: str | None) -> Schedule:
        """A duty cycle or a mission, for a test whose times are in `time_unit`."""
        if isinstance(use, DutyCycle):
            return replace(cls.of(use.profile._in_unit(time_unit, "The duty cycle"), columns), repeats=True)
        assert isinstance(use, Mission)
        if isinstance(use, CountedTrace):
            check_counts_cycles(time_unit)
        if measure(use.time_unit) and measure(time_unit):
            conversion(
                use.time_unit, time_unit, "The mission"
            )  # a share of the cycles is no share of the hours
        order = np.argsort(use.shares)  # so that a small share keeps its digits in the running total
        first = {name: use.stress[name][order] for name in columns}
        return cls(np.cumsum(use.shares[order]), first, {}, np.zeros(len(order), bool), mixed=True)

    def __len__(self) -> int:
        return len(self.ramps)

    @property
    def start(self) -> Array:
        return np.concatenate([np.zeros_like(self.end[..., :1]), self.end[..., :-1]], axis=-1)

    @property
    def is_stack(self) -> bool:
        """Whether it stands for more than one schedule."""
        return any(each.size > len(self) for each in (self.end, *self.first.values(), *self.last.values()))

    def single(self) -> Schedule:
        """Without its leading axes, where they have length 1."""
        first, last = ({name: x.reshape(-1) for name, x in side.items()} for side in (self.first, self.last))
        return replace(self, end=self.end.reshape(-1), first=first, last=last)

    def holding(self, stresses: Mapping[str, Any]) -> Schedule:
        """With these stresses, scalars or of shape (..., 1), constant throughout."""
        held = {name: np.broadcast_to(x, (*np.shape(x)[:-1], len(self))) for name, x in stresses.items()}
        last = {name: values for name, values in self.last.items() if name not in held}
        return replace(self, first={**self.first, **held}, last=last)

    def changes(self, columns: Iterable[str]) -> bool:
        """Whether any of these stresses ever changes."""
        return any(
            name in self.last or (self.first[name] != self.first[name][..., :1]).any() for name in columns
        )

    def locate(self, time: Array) -> Array:
        """Each time's segment. A time at a change belongs to the segment that ends there."""
        time = time * (1 - ROUNDING)
        if self.end.ndim == 1:
            return np.searchsorted(self.end[:-1], time)
        return (time[..., None, :] > self.end[..., :-1, None]).sum(axis=-2)

    def progress(self, time: Array, index: Array) -> tuple[Array, Array]:
        """The time since each segment began, and the share of that segment that it is."""
        start = pick(self.start, index)
        elapsed, length = time - start, pick(self.end, index) - start
        return elapsed, np.clip(elapsed / np.where(length > 0, length, np.inf), 0.0, 1.0)

    def stress(self, index: Array, share: Array) -> dict[str, Array]:
        """The stresses a share of the way through each segment."""
        found = {name: pick(values, index) for name, values in self.first.items()}
        for name, values in self.last.items():
            found[name] = found[name] + share * (pick(values, index) - found[name])
        return found

    def stress_at(self, time: Array) -> dict[str, Array]:
        index = self.locate(time)
        return self.stress(index, self.progress(time, index)[1])


@dataclass(frozen=True, kw_only=True)
class Bundle(Schedule):
    """Many schedules laid end to end, and which of them each of n rows is on. Times have shape (n,).

    Attributes:
        begin: (K,): when each segment starts, in its own schedule.
        origin: (n,): the first segment of each row's schedule.
        final: (n,): the last.
    """

    begin: Array
    origin: Array
    final: Array

    @classmethod
    def joining(cls, schedules: Sequence[Schedule], rows: Sequence[int]) -> Bundle:
        """For so many `rows` on each schedule in turn."""
        sizes = np.array([len(each) for each in schedules])
        origins, end = np.cumsum(sizes) - sizes, np.concatenate([each.end for each in schedules])
        begin = np.roll(end, 1)
        begin[origins] = 0.0
        ramped = dict.fromkeys(name for each in schedules for name in each.last)
        return cls(
            end,
            {name: joined([each.first[name] for each in schedules]) for name in schedules[0].first},
            {name: joined([each.last.get(name, each.first[name]) for each in schedules]) for name in ramped},
            np.concatenate([each.ramps for each in schedules]),
            begin=begin,
            origin=np.repeat(origins, rows),
            final=np.repeat(origins + sizes - 1, rows),
        )

    @property
    def start(self) -> Array:
        return self.begin

    def locate(self, time: Array) -> Array:
        low, high, time = self.origin, self.final, time * (1 - ROUNDING)
        while (low < high).any():
            middle = (low + high) // 2
            later = (self.end[middle] < time) & (middle < high)
            low, high = np.where(later, middle + 1, low), np.where(later, high, middle)
        return low


# A mapping is constant stress, with one value for all points or one for each.
type History = Stresses | Schedule


def of_rows(history: History, which: Array | slice) -> History:
    """The history of some of a group's rows."""
    if isinstance(history, Bundle):
        return replace(history, origin=history.origin[which], final=history.final[which])
    return history if isinstance(history, Schedule) else {name: x[which] for name, x in history.items()}


def joined(parts: list[Array]) -> Array:
    """One stress's values from several places, as names if any are."""
    numeric = all(each.dtype.kind == "f" for each in parts)
    return np.concatenate(parts if numeric else [labels(each) for each in parts])


def pick(values: Array, index: Array) -> Array:
    """values[..., index], where both may have leading axes."""
    if values.ndim == 1 or index.ndim == 1:
        return values[..., index]
    extra = values.ndim - index.ndim
    return np.take_along_axis(values[(None,) * -extra], index[(None,) * extra], axis=-1)
