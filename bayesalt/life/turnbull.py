"""The share failed by each time, from the data alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError
from bayesalt.life.windows import failure_windows
from bayesalt.spec.data import Data

if TYPE_CHECKING:
    import pandas as pd

_TOLERANCE = 1e-10
_WORK = 1.5e7  # rows x iterations; overlapping intervals converge slowly, but soon beyond what a plot shows


class Lives(NamedTuple):
    """Each life ended in (lower, upper]: at that time if they are equal, and later if upper is infinite."""

    lower: Array
    upper: Array
    units: Array
    entry: Array

    @classmethod
    def of(cls, data: Data) -> Lives:
        """One for each row."""
        return cls(*failure_windows(data), data.count, data.entry)

    def select(self, which: Any) -> Lives:
        return Lives(*(each[which] for each in self))

    @property
    def failed(self) -> Array:
        return np.isfinite(self.upper)

    @property
    def last_seen(self) -> Array:
        return np.where(self.failed, self.upper, self.lower)

    def first_of_each(self, unit: Array) -> Lives:
        """From a row for each unit and mode: a unit's first row gets its first failure, the rest no units."""
        _, first, owner = np.unique(unit, return_index=True, return_inverse=True)
        lower, upper, units = self.lower.copy(), self.upper.copy(), np.zeros(len(unit))
        np.minimum.at(lower, first[owner], self.lower)
        np.minimum.at(upper, first[owner], self.upper)
        units[first] = self.units[first]
        return Lives(lower, upper, units, np.minimum(self.entry, lower))

    def unwatched(self) -> tuple[Array, Array]:
        """The starts and ends of the spans of age, before the last, in which no unit was observed."""
        if not self.entry.any():
            return np.zeros(0), np.zeros(0)
        order = np.argsort(self.entry, kind="stable")
        entry, reached = self.entry[order], np.append(0.0, np.maximum.accumulate(self.last_seen[order])[:-1])
        return reached[entry > reached], entry[entry > reached]


class Steps(NamedTuple):
    """The share failed rises somewhere in each (start, time], or at `time` if they are equal."""

    start: Array
    time: Array
    before: Array
    failed: Array

    @property
    def position(self) -> Array:
        """Plotting positions: half way up the step at a failure time, and its top at an inspection."""
        return np.where(self.start == self.time, (self.before + self.failed) / 2, self.failed)

    def after_losses(self, ages: Array, surviving: Array) -> Steps:
        """Had only these shares come through the unwatched spans that end at these ages."""
        left = np.append(1.0, np.cumprod(surviving))[np.searchsorted(ages, self.time)]
        return self._replace(before=1 - left * (1 - self.before), failed=1 - left * (1 - self.failed))


def estimate(lives: Lives) -> Steps:
    """Turnbull's estimate, which for exact and right-censored times is Kaplan-Meier's.

    Each pass shares every failure among the cells that its interval covers, then divides each cell's failures
    by the units at risk in it. Working with those at risk takes care of late entry.
    """
    held = np.flatnonzero(lives.units > 0)
    lives = lives.select(held[np.argsort(lives.lower[held])])  # searches are far quicker in order
    if not lives.entry.any() and (lives.lower == lives.last_seen).all():
        return _kaplan_meier(lives)
    start, time = _cells(lives)
    size = len(time)
    if not size:
        return Steps(start, time, time, time)
    exact = lives.lower == lives.upper
    first = np.searchsorted(time, lives.lower, "right") - exact
    entered = np.searchsorted(time, lives.entry, "right")
    survivors = np.cumsum(
        np.bincount(entered, lives.units, size + 1) - np.bincount(first, lives.units, size + 1)
    )[:size]
    failed = lives.failed
    first, after, units = (
        first[failed],
        np.searchsorted(time, lives.upper[failed], "right"),
        lives.units[failed],
    )
    covering = np.cumsum(np.bincount(first, units, size + 1) - np.bincount(after, units, size + 1))[:size]
    # The estimate reaches 1 in the first cell that nobody is known to have outlived.
    size = int(min(np.flatnonzero((survivors == 0) & (covering > 0)), default=size - 1)) + 1
    kept = first < size
    first, after, units = first[kept], np.minimum(after[kept], size), units[kept]
    rows, code = group_rows([first * (size + 1) + after], len(first))
    survival = _self_consistent(first[rows], after[rows], np.bincount(code, units), survivors[:size])
    rises = -np.diff(survival) > 1e-7 * survival[:-1] / max(lives.units.sum() * 1e-3, 1.0)
    return Steps(start[:size][rises], time[:size][rises], 1 - survival[:-1][rises], 1 - survival[1:][rises])


def _kaplan_meier(lives: Lives) -> Steps:
    """In closed form, for lives in order that are all exact or right-censored, and watched from new."""
    starts = np.flatnonzero(np.diff(lives.lower, prepend=-1.0))
    if not len(starts):
        return Steps(*[np.zeros(0)] * 4)
    failures = np.add.reduceat(lives.units * lives.failed, starts)
    at_risk = np.cumsum(lives.units[::-1])[::-1][starts]
    some = failures > 0
    time, survival = lives.lower[starts[some]], np.append(1.0, np.cumprod(1 - failures[some] / at_risk[some]))
    return Steps(time, time, 1 - survival[:-1], 1 - survival[1:])


def _cells(lives: Lives) -> tuple[Array, Array]:
    """The spans that can hold failures: from an interval's start to the next interval's end or entry."""
    exact = lives.lower == lives.upper
    parts = [lives.lower[exact], np.append(lives.upper[lives.failed], lives.entry), lives.lower[~exact]]
    parts = [np.unique(each) for each in parts]
    kind = np.repeat([0, 1, 2], [len(each) for each in parts])  # at one time, in this order
    times = np.concatenate(parts)
    order = np.argsort(times, kind="stable")
    times, closes = times[order], kind[order] == 1
    ends = np.flatnonzero(~closes[:-1] & closes[1:])
    if not lives.failed.any():
        ends = ends[:0]
    return times[ends], times[ends + 1]


def _self_consistent(first: Array, after: Array, units: Array, survivors: Array) -> Array:
    """The share surviving before the first cell and after each, for failures in cells first to after - 1."""
    size = len(survivors)

    def covering(weights: Array) -> Array:
        return np.cumsum(np.bincount(first, weights, size + 1) - np.bincount(after, weights, size + 1))[:size]

    begun = np.cumsum(np.bincount(first, units, size))
    failures, survival = covering(units / (after - first)), np.ones(size + 1)
    for _ in range(int(np.clip(_WORK / (len(first) + size), 50, 20_000))):
        failures = np.maximum(failures, 0.0)
        at_risk = survivors + np.maximum(begun - np.cumsum(failures), 0.0) + failures
        hazard = np.divide(failures, at_risk, out=np.zeros(size), where=at_risk > 0)
        before, survival = survival, np.append(1.0, np.cumprod(1 - hazard))
        if (after - first == 1).all() or np.abs(survival - before).max() < _TOLERANCE:
            break
        failures = -np.diff(survival) * covering(units / np.maximum(survival[first] - survival[after], 1e-300))
    return survival


def replicated(lives: Lives, time: Array, survival: Array, rng: np.random.Generator) -> Array:
    """Kaplan-Meier estimates of new tests, whose units enter and leave as these did.

    There is one test for each row of `survival`, which is the true share surviving at each time.
    """
    count = len(survival)
    with np.errstate(all="ignore"):
        chance = np.nan_to_num(1 - survival / np.hstack([np.ones((count, 1)), survival[:, :-1]]), nan=1.0)

    def tally(times: Array, units: Array) -> Array:
        return np.bincount(np.searchsorted(time, times), units, len(time) + 1)

    entering = np.bincount(np.searchsorted(time, lives.entry, "right"), lives.units, len(time) + 1)
    leaving = tally(lives.lower, lives.units * ~lives.failed)
    staying = np.cumsum(entering - tally(lives.last_seen, lives.units))
    withdrawn = np.clip(leaving / np.maximum(leaving + staying, 1), 0, 1)
    at_risk, surviving, found = np.zeros(count, int), np.ones(count), np.empty(survival.shape)
    for k in range(len(time)):
        at_risk += int(entering[k])
        failures = rng.binomial(at_risk, chance[:, k].clip(0, 1))
        surviving *= 1 - failures / np.maximum(at_risk, 1)
        found[:, k] = 1 - surviving
        at_risk = rng.binomial(at_risk - failures, 1 - withdrawn[k])
    return found


def nonparametric_cdf(data: Data) -> pd.DataFrame:
    """The Kaplan-Meier estimate, or Turnbull's where failures were found at inspections.

    All rows are pooled, so pick one stress level first with `data.select`. With late entry it describes
    the units that survive to the earliest entry.

    Returns:
        One row for each step: the share `failed` by `time`, the `start` of the span in which the step lies,
        and its plotting `position`.
    """
    import pandas as pd

    if not isinstance(data, Data):
        raise DataError(f"nonparametric_cdf takes data from read(), not {type(data).__name__}.")
    if data.truncated_at is not None:
        raise DataError(
            "Truncated data do not show what share of all units failed. Use plots.probability on a fit."
        )
    lives = Lives.of(data)
    steps = estimate(lives if data.unit is None else lives.first_of_each(data.unit))
    return pd.DataFrame({name: getattr(steps, name) for name in ("start", "time", "failed", "position")})
