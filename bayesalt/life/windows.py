"""When each unit failed, as far as the data say."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, Data


def failure_windows(data: Data, status: Array | None = None) -> tuple[Array, Array]:
    """Each row's life ended in (after, by]: at that time if they are equal. A survivor's `by` is infinite.

    `status` takes the place of the data's own, as one of several modes sees them.
    """
    status = data.status if status is None else status
    return np.where(status == LEFT, data.entry, data.time), np.where(status == RIGHT, np.inf, data.last_seen)


def row_kinds(data: Data, status: Array) -> list[tuple[int, Array, Array, float]]:
    """The kinds of term in a likelihood: each one's status, a mask of its rows, their times and its sign.

    A status of -1 marks a row that has none.
    """
    after, by = failure_windows(data, status)
    inspected = (status == LEFT) | (status == INTERVAL)
    limit = truncation_ages(data)
    truncated = np.isfinite(limit) & (status >= 0)
    return [
        (FAILED, status == FAILED, by, 1.0),
        (LEFT, inspected & (after == 0), by, 1.0),
        (INTERVAL, inspected & (after > 0), after, 1.0),
        (RIGHT, (status == RIGHT) & (after > 0), after, 1.0),
        (RIGHT, (data.entry > 0) & (status >= 0) & ~truncated, data.entry, -1.0),
        (LEFT, truncated & (data.entry == 0), limit, -1.0),
        (INTERVAL, truncated & (data.entry > 0), data.entry, -1.0),
    ]


def truncation_ages(data: Data) -> Array:
    """The age by which each row had to fail to be in the data; infinite where it need not have."""
    return np.full(len(data), np.inf) if data.truncated_at is None else data.truncated_at
