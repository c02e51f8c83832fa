"""Simulated lives under a plan.

Each unit draws, for each mode, the cumulative hazard that it can bear, and fails when the model's own survival
function gets there. Steps run in order, because when one ends may depend on the failures so far.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, labels
from bayesalt.base.errors import ModelError
from bayesalt.engine.expression import CHUNK
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import Schedule
from bayesalt.engine.simulation import EndlessTest
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, Data
from bayesalt.spec.modes import CompetingModes
from bayesalt.spec.plan_steps import Group, Step, failure_count
from bayesalt.spec.stress_profiles import Segment, StressProfile


def simulate(
    layout: Layout, theta: Array, groups: Sequence[Group], units: Sequence[int], rng: np.random.Generator
) -> Data:
    """One test's data, with the profiles that really ran."""
    parts, profiles = [], {}
    for number, (group, size) in enumerate(zip(groups, units, strict=True), 1):
        if not size:
            continue
        run = _run_group(layout.components, theta, group, size, rng)
        if math.isinf(run.stop):
            raise EndlessTest(
                f"Group {number} never ended in this simulated test: the failures that it waits for never "
                "came. Give its last step an until.time."
            )
        rows = _rows(run, group.inspect)
        if _is_constant(group):
            parts.append((rows, group._levels()[1], ""))
        else:
            name = str(number) if len(groups) > 1 else "all"
            profiles[name] = _cut(run.segments, run.stop)
            parts.append((rows, {}, name))
    every, stresses, names = zip(*parts, strict=True)
    sizes = [len(each.time) for each in every]
    time, status, upper, count, mode = (np.concatenate(each) for each in zip(*every, strict=True))
    return Data(
        time,
        status.astype(np.int8),
        time_upper=upper,
        count=count,
        columns={name: np.repeat(values, sizes) for name, values in _by_column(stresses).items()},
        profiles=profiles,
        profile=np.repeat(names, sizes) if profiles else None,
        mode=np.array([*layout.model.modes, ""])[mode] if isinstance(layout.model, CompetingModes) else None,
        source="simulation",
    )


def _is_constant(group: Group) -> bool:
    levels = group._levels()
    return group._ramped(0) is None and all(each == levels[1] for each in levels[2:])


def _by_column(stresses: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    """Each group's constant stresses; missing for a group that follows a profile."""
    found = {}
    for name in dict.fromkeys(name for each in stresses for name in each):
        values = [each.get(name, math.nan) for each in stresses]
        text = any(isinstance(each, str) for each in values)
        found[name] = labels(np.array(values, dtype=object)) if text else np.array(values, dtype=float)
    return found


class _Run(NamedTuple):
    """One group's test. `lives` are infinite for survivors, and the last segment has no end."""

    lives: Array
    modes: Array
    stop: float
    segments: list[Segment]


def _run_group(
    components: Sequence[Component], theta: Array, group: Group, units: int, rng: np.random.Generator
) -> _Run:
    endurance = rng.standard_exponential((len(components), units))
    lives, modes = np.full(units, np.inf), np.zeros(units, dtype=int)
    levels, last, inspections = group._levels(), group.steps[-1], np.array(group.inspect, dtype=float)
    limit = last.time or (inspections[-1] if len(inspections) else math.inf)
    columns = dict.fromkeys(name for each in components for name in each.model.columns)

    def reached(step: Step, ahead: Array) -> float:
        """When the step's share is seen to have failed."""
        if step.failed is None:
            return math.inf
        rank = failure_count(step.failed, units) - 1
        time = np.partition(ahead, rank)[rank]
        return np.append(inspections, np.inf)[np.searchsorted(inspections, time)] if len(inspections) else time

    segments: list[Segment] = []
    start = 0.0
    for index, step in enumerate(group.steps):
        before, after = levels[index : index + 2]
        column, settled = group._ramped(index), start + float(group._ramp_time(index))
        if column is not None and settled > start:
            segments.append(Segment(start, settled, after | {column: before[column]}, {column: after[column]}))
        hold = Segment(settled, math.inf, after)
        horizon = min(max(step.time or math.inf, settled), limit)
        # Where the survivors would fail if this step went on to its latest end.
        ahead, alive = lives.copy(), np.flatnonzero(np.isinf(lives))
        if horizon > start and len(alive):
            schedule = _schedule([*segments, hold], list(columns))
            own = np.array(
                [
                    _lives(Lifetime([each], schedule), theta, borne[alive], start, horizon)
                    for each, borne in zip(components, endurance, strict=True)
                ]
            )
            ahead[alive], modes[alive] = own.min(axis=0), own.argmin(axis=0)
        # A ramp runs to its end even if the step's share fails on the way; only the stop cuts it short.
        end = max(min(horizon, reached(step, ahead)), settled)
        stop = min(limit, reached(last, ahead), math.inf if len(inspections) or last.time else ahead.max())
        if stop <= end or index == len(group.steps) - 1:
            return _Run(np.where(ahead <= stop, ahead, np.inf), modes, stop, [*segments, hold])
        lives = np.where(ahead <= end, ahead, np.inf)
        if end > settled:
            segments.append(Segment(settled, end, after))
        start = end
    raise AssertionError("the last step always stops the test")


def _schedule(segments: list[Segment], columns: list[str]) -> Schedule | dict[str, Array]:
    return Schedule.of(StressProfile(segments), columns) if columns else {}


def _lives(life: Lifetime, theta: Array, endurance: Array, start: float, horizon: float) -> Array:
    """When units that were working at `start` fail; infinite for those that outlast `horizon`."""
    found = np.full(len(endurance), np.inf)
    with np.errstate(all="ignore"):
        borne = -life.log_survival(theta, np.array([horizon])).item() if horizon < math.inf else math.inf
        failing = np.flatnonzero(~(endurance > borne))
        for first in range(0, len(failing), CHUNK):
            part = failing[first : first + CHUNK]
            found[part] = np.exp(life.log_time_at(theta, -endurance[part])[0])
    if not (found > 0).all():
        raise ModelError(
            "At these values some lives are too short, or too extreme, to compute. Check the values and the "
            "unit of time."
        )
    # Rounding must not move a failure across a change of stress.
    found[failing] = np.clip(found[failing], np.nextafter(start, math.inf), horizon)
    return found


def _cut(segments: list[Segment], stop: float) -> StressProfile:
    """The profile up to the stop, which may come in the middle of a ramp."""
    *whole, last = (each for each in segments if each.start < stop)
    share = (stop - last.start) / (last.end - last.start)
    reached = {
        name: to if share == 1 else float(last.stress[name]) + share * (to - float(last.stress[name]))
        for name, to in last.ramp_to.items()
    }
    return StressProfile([*whole, Segment(last.start, stop, last.stress, reached)])


class _Rows(NamedTuple):
    time: Array
    status: Array
    upper: Array
    count: Array  # type: ignore[assignment]
    mode: Array  # a position among the modes, or -1


def _rows(run: _Run, inspect: Sequence[float]) -> _Rows:
    """What the lab would write down: failures in order, then one row for the survivors."""
    failed = np.flatnonzero(np.isfinite(run.lives))
    failed = failed[np.argsort(run.lives[failed])]
    time, size = run.lives[failed], len(failed)
    if inspect:
        inspections = np.array([0.0, *(each for each in inspect if each < run.stop), run.stop])
        found, count = np.unique(np.searchsorted(inspections, time), return_counts=True)
        first = found == 1
        time, upper = (
            np.where(first, inspections[found], inspections[found - 1]),
            np.where(first, np.nan, inspections[found]),
        )
        rows = _Rows(time, np.where(first, LEFT, INTERVAL), upper, count, np.zeros(len(found), dtype=int))
    else:
        rows = _Rows(time, np.full(size, FAILED), np.full(size, np.nan), np.ones(size), run.modes[failed])
    survivors = len(run.lives) - size
    if not survivors:
        return rows
    return _Rows(*map(np.append, rows, (run.stop, RIGHT, np.nan, survivors, -1)))
