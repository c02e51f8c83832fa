"""Tests that stop at a failure (Type II), and what that adds to the covariances behind adjusted bounds.

The survivors' time on test then depends on the other units, so the rows are not independent. Each group that
is removed adds a term, from the covariance of its scores with the time of removal.
"""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.data import FAILED, RIGHT, Data

_NEIGHBOURS = 5  # the latest failures, which show how thickly they fall
_CROWDED = 0.25  # with more failures than this to a step of rounding, a tie shows nothing
_MOST_DECIMALS = 9


def removed_at_a_failure(data: Data) -> Array:
    """The rows of survivors that left at the time of an exact failure, unless rounding explains the tie."""
    failed = (data.status == FAILED) & (data.count > 0)
    times, which = np.unique(data.time[failed], return_inverse=True)
    rows = np.flatnonzero((data.status == RIGHT) & (data.count > 0) & (data.time > data.entry))
    rows = rows[np.isin(data.time[rows], times)]
    if not len(rows):
        return rows
    so_far = np.append(0, np.cumsum(np.bincount(which, data.count[failed])))
    at = np.searchsorted(times, data.time[rows]) + 1
    since = np.maximum(np.searchsorted(so_far, so_far[at] - _NEIGHBOURS, side="right") - 1, 0)
    ends = np.append(0.0, times)
    density = (so_far[at] - so_far[since]) / (ends[at] - ends[since])
    return rows[density * _rounding(times) < _CROWDED]


def _rounding(times: Array) -> float:
    """The longest step of which all the times are multiples, or 0 if they are not rounded."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = times * 10.0**decimals
        whole = np.round(scaled)
        if scaled.max() < 1e15 and np.all(np.abs(scaled - whole) <= 1e-13 * scaled):
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10.0**decimals
    return 0.0


def stopping_term(
    likelihood: Likelihood, top: Array, scores: Array, thetas: Array
) -> tuple[Array, Array] | None:
    """See `RowFormulas.stopping_term`."""
    rows = removed_at_a_failure(likelihood.data)
    if not len(rows):
        return None
    removed, stack = likelihood.data.select(rows), np.vstack([top, thetas])
    failing, surviving = (
        likelihood.refitted(likelihood.model, removed.replace(status=status), likelihood.layout).scores(stack)
        for status in ("failed", "right")
    )
    log_hazard, slopes = map(np.subtract, failing, surviving)
    hazard, counts = np.exp(log_hazard), likelihood.counts[rows]
    group = np.unique(removed.time, return_inverse=True)[1]
    totals = np.column_stack([np.bincount(group, counts * each) for each in scores[rows].T])
    pull = counts[:, None] * (totals / np.bincount(group, counts * hazard[0])[:, None])[group]
    fall = hazard[0] - hazard[1:]
    divergence = hazard[0] * (log_hazard[0] - log_hazard[1:]) - fall
    return pull.T @ (fall[:, :, None] * slopes[1:]), divergence @ pull
