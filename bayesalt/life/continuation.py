"""What the survivors of a running test may do next."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError
from bayesalt.engine import histories
from bayesalt.engine.layout import Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import Schedule
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, Data
from bayesalt.spec.stress_profiles import StressProfile

MAX_SURVIVORS = 100_000


class Continuation:
    """Every survivor runs on, at its stress or along its profile, whose last stresses then hold.

    Where the data show failures found at inspections, later ones are found only when the test ends.
    """

    def __init__(self, layout: Layout, data: Data, times: Sequence[float]) -> None:
        if data.unit is not None:
            raise DataError(
                "To run on, the data need one row for each unit, and not one for each of its modes."
            )
        running = (data.status == RIGHT) & (data.count > 0)
        survivors = int(data.count[running].sum())
        if not 0 < survivors <= MAX_SURVIVORS:
            raise DataError(f"A test can run on with 1 to {MAX_SURVIVORS:,} survivors; this has {survivors:,}.")
        self._layout, self._times, self._running = layout, times, np.flatnonzero(running)
        self._inspected = bool(np.isin(data.status, (LEFT, INTERVAL)).any())
        latest = data.last_seen.max() + max(times)
        self._data = data.replace(profiles={k: _held_until(x, latest) for k, x in data.profiles.items()})
        ahead = self._data.select(self._running)
        self._groups = histories.groups(layout.model, ahead.replace(time=ahead.time + max(times)))

    def __call__(self, theta: Array, rng: np.random.Generator) -> list[Data]:
        """For true values theta (1, P): the whole data set after each of the times."""
        with np.errstate(all="ignore"):
            rows, lives, modes = map(np.concatenate, zip(*self._failures(theta, rng), strict=True))
        waits = lives - self._data.time[rows]
        return [
            self._after(time, *(each[waits <= time] for each in (rows, lives, modes))) for time in self._times
        ]

    def _failures(self, theta: Array, rng: np.random.Generator) -> Iterator[tuple[Array, Array, Array]]:
        """By stress history: the row, the life and the mode of each unit that fails within the longest time."""
        components = self._layout.components
        for places, history, _ in self._groups:
            rows = self._running[places]
            ages, life = self._data.time[rows], Lifetime(components, history)
            before, after = (life.cumulative_hazard(theta, x)[0] for x in (ages, ages + max(self._times)))
            chance = np.nan_to_num(-np.expm1(before - after), nan=1.0).clip(0, 1)
            which = np.repeat(
                np.arange(len(rows)), rng.binomial(self._data.count[rows].astype(np.int64), chance)
            )
            if not len(which):
                yield which, np.zeros(0), which
                continue
            own = history if isinstance(history, Schedule) else {k: x[which] for k, x in history.items()}
            hazard = before[which] - np.log1p(-chance[which] * rng.random(len(which)))
            lives = np.exp(Lifetime(components, own).log_time_at(theta, -hazard)[0])
            lives = np.clip(lives, np.nextafter(ages[which], np.inf), ages[which] + max(self._times))
            modes = np.zeros(len(which), dtype=int)
            if len(components) > 1:  # the largest of these falls to each mode in proportion to its hazard
                rates = np.array([Lifetime([each], own).log_hazard(theta, lives)[0] for each in components])
                modes = (rates + rng.gumbel(size=rates.shape)).argmax(axis=0)
            yield rows[which], lives, modes

    def _after(self, time: float, rows: Array, lives: Array, modes: Array) -> Data:
        data, size = self._data, len(self._data)
        whole = np.concatenate([np.arange(size), rows])
        count = np.concatenate([data.count - np.bincount(rows, minlength=size), np.ones(len(rows))])
        times, status, upper = data.time[whole], data.status[whole], data.time_upper[whole]
        if self._inspected:
            status[size:], upper[size:] = INTERVAL, times[size:] + time
        else:
            status[size:], times[size:] = FAILED, lives
        times[self._running] += time
        mode = None if data.mode is None else np.append(data.mode, np.array([*self._layout.model.modes])[modes])
        return Data(
            times,
            status,
            time_upper=upper,
            count=count,
            entry=data.entry[whole],
            columns={name: each[whole] for name, each in data.columns.items()},
            profiles=data.profiles,
            profile=None if data.profile is None else data.profile[whole],
            mode=mode,
            time_unit=data.time_unit,
        )


def _held_until(profile: StressProfile, time: float) -> StressProfile:
    if profile.end >= time:
        return profile
    last = {name: values[-1] for name, values in {**profile.stress, **profile.ramp_to}.items()}
    stress, ramp_to = (
        {k: np.append(x, last[k]) for k, x in side.items()} for side in (profile.stress, profile.ramp_to)
    )
    return StressProfile.from_arrays(np.append(profile.ends, time), stress, ramp_to)
