"""One leg of a test: the stresses that its units see, when they are inspected, and when it stops."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.schedule import Schedule

TRUSTED_ERROR = 1e-4  # an integral that is less sure than this is not used without a word


class Accuracy(NamedTuple):
    """The odd number of nodes to start with in each segment, and the relative error to aim for."""

    nodes: int
    tolerance: float


EXACT, ROUGH = Accuracy(41, 1e-8), Accuracy(25, 1e-3)


@dataclass(frozen=True)
class Leg:
    """What a unit goes through, for a stack of B cases.

    Attributes:
        schedule: The stresses, as arrays of shape (B, K).
        stop: (B,): when the test stops; infinite if it runs until all have failed.
        inspections: (B, m): rising times that end at `stop`, or None where units are watched throughout.
    """

    schedule: Schedule
    stop: Array
    inspections: Array | None = None

    def select(self, rows: Array | slice) -> Leg:
        first, last = (
            {k: v[rows] for k, v in each.items()} for each in (self.schedule.first, self.schedule.last)
        )
        schedule = replace(self.schedule, end=self.schedule.end[rows], first=first, last=last)
        return Leg(schedule, self.stop[rows], None if self.inspections is None else self.inspections[rows])

    @property
    def form(self) -> Hashable:
        """Legs of one form can be `joined`."""
        inspections = None if self.inspections is None else self.inspections.shape[1]
        return tuple(self.schedule.ramps), tuple(self.schedule.last), inspections


def joined(legs: Sequence[Leg]) -> Leg:
    """One stack of the cases of them all."""
    leg, schedules = legs[0], [each.schedule for each in legs]
    first = {name: np.concatenate([each.first[name] for each in schedules]) for name in leg.schedule.first}
    last = {name: np.concatenate([each.last[name] for each in schedules]) for name in leg.schedule.last}
    schedule = replace(
        leg.schedule, end=np.concatenate([each.end for each in schedules]), first=first, last=last
    )
    inspections = [each.inspections for each in legs if each.inspections is not None]
    stop = np.concatenate([each.stop for each in legs])
    return Leg(schedule, stop, np.concatenate(inspections) if inspections else None)
