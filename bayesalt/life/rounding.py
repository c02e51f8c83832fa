"""Failure times that were rounded, or only read out now and then, as the intervals that they may stand for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.life.windows import truncation_ages
from bayesalt.spec.data import FAILED, INTERVAL, OBSERVED_FIELDS, RIGHT, Data

_TIED = 0.1  # the share of the failures that repeat an earlier one's time, where times count as rounded
_FAILURES_IN_A_GROUP = 5  # on average, for each stress to have had its own readouts
# How much of the gap before a recorded time it stands for, and of the gap after: rounded off, up or down.
_ROUNDINGS = ((0.5, 0.5), (1.0, 0.0), (0.0, 1.0))


def unrounded(data: Data, stresses: Sequence[str]) -> Iterator[Data]:
    """The data under each way of rounding, or none if too few failures are tied for that."""
    exact = (data.status == FAILED) & (data.count > 0)
    failures = data.count[exact].sum()
    columns = [data.columns[name] for name in stresses if name in data.columns]
    first, group = group_rows(columns + ([] if data.profile is None else [data.profile]), len(data))
    if len(first) * _FAILURES_IN_A_GROUP > failures:
        group = np.zeros_like(group)
    if len(group_rows([group[exact], data.time[exact]], int(exact.sum()))[0]) >= (1 - _TIED) * failures:
        return
    seen = [each for name in OBSERVED_FIELDS if name != "count" and (each := getattr(data, name)) is not None]
    kept, like = group_rows([*columns, *(np.nan_to_num(each) for each in seen)], len(data))
    data, group = data.select(kept).replace(count=np.bincount(like, data.count)), group[kept]
    for back, on in _ROUNDINGS:
        lower, upper = _windows(data, group, back, on)
        lower, upper = np.maximum(lower, data.entry), np.minimum(upper, truncation_ages(data))
        widened = (data.status == FAILED) & (upper > lower)
        yield data.replace(
            time=np.where(widened, lower, data.time),
            time_upper=np.where(widened, upper, data.time_upper),
            status=np.where(widened, INTERVAL, data.status).astype(np.int8),
        )


def _windows(data: Data, group: Array, back: float, on: float) -> Array:
    """(2, rows): from each failure, part of the way to its neighbours in its group, or to the group's end."""
    end = np.zeros(group.max() + 1)
    np.maximum.at(end, group, data.last_seen)
    rows = np.flatnonzero((data.status != RIGHT) & (data.count > 0))
    first, place = group_rows([group[rows], data.time[rows]], len(rows))
    times, groups = data.time[rows[first]], group[rows[first]]
    opens = np.diff(groups, prepend=-1) > 0
    following = np.where(np.roll(opens, -1), end[groups], np.roll(times, -1))
    # A time cannot be 0, so one that rounds to 0 is written as something short of the first step.
    zero = opens & np.isclose(2 * following, np.roll(following, -1)) & (on > 0)
    times = np.where(zero, 0.0, times)
    # A long lull is no step of rounding, since no other time is rounded down by more than half.
    after = np.where(zero, following, np.minimum(following - times, times))
    lower = np.where(opens, 0.0, times - back * (times - np.roll(times, 1)))
    windows = np.zeros((2, len(data)))
    windows[:, rows] = lower[place], (times + on * after)[place]
    return windows
