"""Simulated lives under a plan.

Each unit draws, for each mode, the cumulative hazard that it can bear, and fails when the model's own survival
function gets there. Many tests run as one stack, each with its own generator.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.expression import CHUNK
from bayesalt.engine.layout import Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.plan_legs import planned_stresses, step_through
from bayesalt.engine.schedule import Schedule
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, Data
from bayesalt.spec.modes import CompetingModes
from bayesalt.spec.plan_steps import Group, failure_count


def simulate(
    layout: Layout,
    theta: Array,
    groups: Sequence[Group],
    units: Sequence[int],
    rngs: Sequence[np.random.Generator],
) -> list[Data | None]:
    """A test's data at each theta (B, P), with the profiles that really ran; None for one that never ends."""
    runs = {
        str(number) if len(groups) > 1 else "all": _GroupRuns(layout, theta, group, size, rngs)
        for number, (group, size) in enumerate(zip(groups, units, strict=True), 1)
        if size
    }
    ended = np.all([np.isfinite(each.stop) for each in runs.values()], axis=0)
    return [_data(layout, runs, test) if ended[test] else None for test in range(len(theta))]


def _data(layout: Layout, runs: Mapping[str, _GroupRuns], test: int) -> Data:
    every = [_rows(x.lives[test], x.modes[test], x.stop[test], x.group.inspect) for x in runs.values()]
    ran = [
        (name, run.group, run.ends[test].tolist(), len(rows.time))
        for (name, run), rows in zip(runs.items(), every, strict=True)
    ]
    time, status, upper, count, mode = (np.concatenate(each) for each in zip(*every, strict=True))
    return Data(
        time,
        status.astype(np.int8),
        time_upper=upper,
        count=count,
        mode=np.array([*layout.model.modes, ""])[mode] if isinstance(layout.model, CompetingModes) else None,
        source="simulation",
        **planned_stresses(ran),
    )


class _GroupRuns:
    """One group of n units in each of B tests.

    Attributes:
        lives: (B, n): infinite for survivors. `modes` are alike.
        stop: (B,): infinite where the failures that it waits for never come.
        ends: (B, steps): when each step was left.
    """

    def __init__(
        self, layout: Layout, theta: Array, group: Group, units: int, rngs: Sequence[np.random.Generator]
    ) -> None:
        self.group, self._components, self._theta = group, layout.components, theta
        last = group.steps[-1]
        shape = (len(layout.components), units)
        self._endurance = np.stack([each.standard_exponential(shape) for each in rngs], axis=1)
        # A failure that ends a step keeps its time, so that rounding cannot move it across the change.
        self._kept = np.full(self._endurance.shape[1:], np.nan)

        steps = step_through(layout.model, group, {}, len(theta), self._share_seen)
        stop = np.minimum(steps.stop, last.time or (group.inspect[-1] if group.inspect else np.inf))
        lives, self.modes = self._first_failures(steps.schedule, stop)
        lives = np.where(np.isnan(self._kept), lives, self._kept)
        self.lives = np.where(lives <= stop[:, None], lives, np.inf)
        self.stop = stop if last.time or group.inspect else np.minimum(stop, self.lives.max(axis=1))
        self.ends = np.minimum(steps.ends, self.stop[:, None])

    def _share_seen(self, schedule: Schedule, share: Array, latest: Array) -> Array:
        tests, rank = np.arange(len(share)), failure_count(share[0], self._kept.shape[1]) - 1
        if len(self._components) == 1:  # units then fail in the order of their endurance
            unit = np.argpartition(self._endurance[0], rank, axis=1)[:, rank]
            life = Lifetime(self._components, schedule)
            time = _lives(life, self._theta, self._endurance[0, tests, unit, None], latest)[:, 0]
        else:
            lives = self._first_failures(schedule, latest)[0]
            unit = np.argpartition(lives, rank, axis=1)[:, rank]
            time = lives[tests, unit]
        time = np.where(np.isnan(self._kept[tests, unit]), time, self._kept[tests, unit])
        self._kept[tests, unit] = np.where(np.isfinite(time), time, np.nan)
        if not self.group.inspect:
            return time
        return np.append(self.group.inspect, np.inf)[np.searchsorted(self.group.inspect, time)]

    def _first_failures(self, schedule: Schedule, horizon: Array) -> tuple[Array, Array]:
        """(B, n): each unit's life, and the mode that ends it."""
        own = [
            _lives(Lifetime([each], schedule), self._theta, endurance, horizon)
            for each, endurance in zip(self._components, self._endurance, strict=True)
        ]
        return np.min(own, axis=0), np.argmin(own, axis=0)


def _lives(life: Lifetime, theta: Array, endurance: Array, horizon: Array) -> Array:
    """(B, n): when units fail; infinite for those that outlast `horizon` (B,)."""
    found, tests = np.full(endurance.shape, np.inf), np.arange(len(theta))[:, None]
    with np.errstate(all="ignore"):
        failing = ~(endurance > life.cumulative_hazard(theta, horizon[:, None]))
        wanted = np.argsort(~failing, axis=1, kind="stable")[:, : failing.sum(axis=1).max()]
        width = max(1, CHUNK // len(theta))
        for first in range(0, wanted.shape[1], width):
            part = wanted[:, first : first + width]
            found[tests, part] = np.exp(life.log_time_at(theta, -endurance[tests, part]))
    if not (found[failing] > 0).all():
        raise ModelError(
            "At these values some lives are too short, or too extreme, to compute. Check the values and the "
            "unit of time."
        )
    return np.where(failing, np.minimum(found, horizon[:, None]), np.inf)


class _Rows(NamedTuple):
    time: Array
    status: Array
    upper: Array
    count: Array  # type: ignore[assignment]
    mode: Array  # a position among the modes, or -1


def _rows(lives: Array, modes: Array, stop: float, inspect: Sequence[float]) -> _Rows:
    """What the lab would write down: failures in order, then one row for the survivors."""
    failed = np.flatnonzero(np.isfinite(lives))
    failed = failed[np.argsort(lives[failed])]
    time, size = lives[failed], len(failed)
    if inspect:
        inspections = np.array([0.0, *(each for each in inspect if each < stop), stop])
        cells = np.array([np.searchsorted(inspections, time), modes[failed]])
        (found, mode), count = np.unique(cells, axis=1, return_counts=True)
        first = found == 1
        time, upper = (
            np.where(first, inspections[found], inspections[found - 1]),
            np.where(first, np.nan, inspections[found]),
        )
        rows = _Rows(time, np.where(first, LEFT, INTERVAL), upper, count, mode)
    else:
        rows = _Rows(time, np.full(size, FAILED), np.full(size, np.nan), np.ones(size), modes[failed])
    survivors = len(lives) - size
    if not survivors:
        return rows
    return _Rows(*map(np.append, rows, (stop, RIGHT, np.nan, survivors, -1)))
