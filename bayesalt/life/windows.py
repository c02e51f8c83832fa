"""When each unit failed, as far as the data say."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.spec.data import LEFT, RIGHT, Data


def failure_windows(data: Data, status: Array | None = None) -> tuple[Array, Array]:
    """Each row's life ended in (after, by]: at that time if they are equal. A survivor's `by` is infinite.

    `status` takes the place of the data's own, as one of several modes sees them.
    """
    status = data.status if status is None else status
    return np.where(status == LEFT, data.entry, data.time), np.where(status == RIGHT, np.inf, data.last_seen)
