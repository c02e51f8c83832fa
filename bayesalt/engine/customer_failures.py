"""Which customers bring the failures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.layout import Layout
from bayesalt.engine.mean_lifetime import MeanLifetime
from bayesalt.engine.quantities import lifetime
from bayesalt.spec.quantities import Mean

MOST_LISTED = 12  # kinds of customer; more are put into bands
_BANDS = np.array([0.001, 0.01, 0.05, 0.1, 0.25, 0.5])  # shares of the units, counted from the hardest used
_EVER = 1e100  # the time at which to compare kinds of which too few ever fail


class CustomerFailures(NamedTuple):
    """The kinds of customer, or bands of them, with the most failures for each unit first. Arrays are (K,).

    Attributes:
        time: By which the failures are counted.
        stress: Those that differ. A band has the mean over its units, or its commonest category.
        rates: The use rates in their own unit, if they differ.
        units: Each one's share of the units.
        failures: Its share of the failures.
        failed: The share of its own units that have failed.
        banded: Whether these are bands.
    """

    time: float
    stress: Mapping[str, Array]
    rates: Array | None
    units: Array
    failures: Array
    failed: Array
    banded: bool


def mixed_life(layout: Layout, theta: Array | None) -> MeanLifetime | None:
    """Life at use, if there is an estimate and the units differ."""
    if theta is None or not layout.calendar.differs:
        return None
    life = lifetime(layout, Mean())
    return life if isinstance(life, MeanLifetime) else None


def time_of_share(life: MeanLifetime, theta: Array, share: float) -> float:
    with np.errstate(all="ignore"):
        return min(float(np.exp(life.log_time_at(theta[None], np.log1p([-share]))).item()), _EVER)


def customer_failures(layout: Layout, life: MeanLifetime, theta: Array, time: float) -> CustomerFailures:
    """At one theta (P,)."""
    kinds, failures = layout.calendar.kinds(), life.failure_shares(theta, time)
    order = np.argsort(-failures / kinds.shares, kind="stable")
    banded = len(order) > MOST_LISTED
    # (K, B): the share of all units that each band takes from each kind. A kind may straddle two bands.
    reached = np.append(0.0, np.cumsum(kinds.shares[order]))
    edges = np.concatenate([[0.0], _BANDS, reached[-1:]]) if banded else reached
    taken = np.diff(np.clip(reached, edges[:-1, None], edges[1:, None]), axis=1)
    units, brought = taken.sum(axis=1), taken @ (failures / kinds.shares)[order]

    def typical(values: Array) -> Array:
        if not banded:
            return values[order]
        if values.dtype.kind == "f":
            return taken @ values[order] / units
        names, codes = np.unique(values[order], return_inverse=True)
        return names[[np.argmax(np.bincount(codes, each)) for each in taken]]

    overall = -np.expm1(life.log_survival(theta[None], np.array([time]))).item()
    return CustomerFailures(
        time,
        {name: typical(values) for name, values in kinds.stress.items()},
        typical(kinds.rates) if np.ptp(kinds.rates) else None,
        units,
        brought,
        overall * brought / units,
        banded,
    )
