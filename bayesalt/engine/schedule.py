"""A stress history as arrays. Leading axes let one schedule stand for many plans or prior draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.spec.relations import Stresses
from bayesalt.spec.stress_profiles import DutyCycle, StressProfile


@dataclass(frozen=True)
class Schedule:
    """K segments. Every array has shape (..., K), and their leading axes broadcast.

    Attributes:
        end: When each segment ends. The first starts at 0, and the last runs on for ever.
        first: Each stress at each segment's start.
        last: Each stress that ramps anywhere, at each segment's end.
        ramps: (K,): which segments are ramps.
        repeats: Whether it starts again after the last end.
    """

    end: Array
    first: Stresses
    last: Stresses
    ramps: Array
    repeats: bool = False

    @classmethod
    def of(cls, given: StressProfile | DutyCycle, columns: Iterable[str], until: float = np.inf) -> Schedule:
        """A profile's stresses among `columns`, up to a time, with neighbours that are alike merged."""
        profile = given.profile if isinstance(given, DutyCycle) else given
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
            isinstance(given, DutyCycle),
        )

    def __len__(self) -> int:
        return len(self.ramps)

    @property
    def start(self) -> Array:
        return np.concatenate([np.zeros_like(self.end[..., :1]), self.end[..., :-1]], axis=-1)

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


type History = (
    Stresses | Schedule
)  # a mapping is constant stress, with one value for all points or one for each


def pick(values: Array, index: Array) -> Array:
    """values[..., index], where both may have leading axes."""
    if values.ndim == 1 or index.ndim == 1:
        return values[..., index]
    extra = values.ndim - index.ndim
    return np.take_along_axis(values[(None,) * -extra], index[(None,) * extra], axis=-1)
