"""Mean life and a mode's share of the failures. Both are differentiated under the integral, on fixed nodes."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.jets import Values, values, where
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.thresholds import failure_free_time

NODES = 240
_LOG_NOTHING = -200.0  # of a node's part in the mean
_LOG_ALL_FAILED = -28.0  # of the share surviving
_FIRST_INSTANT = np.array([1e-280])


def log_mean(life: Lifetime, theta: Array, differentiate: bool = False) -> Values:
    """(S, 1): the integral of S over time, on a grid in log time that is dense near the median."""
    # The grid begins at any threshold, where S has a kink.
    safe, quartiles = failure_free_time(life, theta), _log_quartiles(life, theta)
    low, median, high = np.split(np.log(np.exp(quartiles) - safe) if safe.any() else quartiles, 3, axis=-1)
    usable = np.isfinite(high - low)
    median, width = np.where(usable, median, 0.0), np.where(usable, np.maximum(high - low, 1e-9) / 2, 1.0)
    first, last = np.arcsinh(-40 / width), np.arcsinh((np.minimum(median + 600, 690) - median) / width)
    grid = first + (last - first) * np.linspace(0, 1, NODES)
    log_time = median + width * np.sinh(grid)
    weights = width * np.cosh(grid) * (last - first) / (NODES - 1)
    weights[..., -1] /= 2

    # If all units fail, time x density has the same integral, and costs less.
    by_density = life.is_plain and (life.log_survival(theta, safe + np.exp(log_time[..., -1:])) < -700).all()
    function, offset = ("log_density", 2 * log_time) if by_density else ("log_survival", log_time)
    height = life.total(function, theta, safe + np.exp(log_time))
    if not by_density:  # where a formula overflows, the units that were left stay alive
        left = np.fmin.accumulate(height, axis=-1)
        height = np.where(np.isnan(height) & (left > _LOG_ALL_FAILED), left, height)
    counts = height + offset - median > _LOG_NOTHING
    if differentiate:
        height = life.total(function, theta, safe + np.exp(np.where(counts, log_time, median)), True)
    log_area = height + (offset - median)
    area = (weights * np.exp(where(counts, log_area, -np.inf))).sum(-1, keepdims=True)

    # Beyond the grid S is a power of time, whose integral is infinite unless it falls faster than 1 / time.
    decay = (log_area[..., -2:-1] - log_area[..., -1:]) * (1 / np.diff(log_time[..., -2:]))
    ends = values(decay) > 1e-9
    has_tail = counts[..., -1:]
    area = area + np.exp(np.log(safe) - median)
    area = area + np.exp(where(has_tail & ends, log_area[..., -1:] - np.log(decay), -np.inf))
    infinite = np.where(usable, has_tail & ~ends, high == np.inf)
    otherwise = np.where(infinite, np.inf, np.where(high == -np.inf, -np.inf, np.nan))
    return where(usable & ~infinite, median + np.log(area), otherwise)


def _log_quartiles(life: Lifetime, theta: Array) -> Array:
    """Those of the units that outlive the first instant."""
    levels = np.log([0.75, 0.5, 0.25])
    found = life.log_time_at(theta, levels)
    dead_on_arrival = found[..., :1] == -np.inf
    if not dead_on_arrival.any():
        return found
    alive = life.log_survival(theta, _FIRST_INSTANT)
    return life.log_time_at(theta, levels + np.where(dead_on_arrival & np.isfinite(alive), alive, 0.0))


def slice_ends(life: Lifetime, theta: Array, time: Array) -> Array:
    """(S, NODES): times that cut the failures up to `time` into thin slices."""
    failed = -np.expm1(life.log_survival(theta, time))
    edges = np.minimum(failed * np.sin(np.linspace(0, np.pi / 2, NODES + 1)[1:]) ** 2, 1 - 1e-15)
    return np.clip(np.exp(life.log_time_at(theta, np.log1p(-edges))), _FIRST_INSTANT, time)


def log_odds_of_mode(
    life: Lifetime, theta: Array, mode: str, ends: Array, differentiate: bool = False
) -> Values:
    """(S, 1): the log odds that a failure within the slices is due to `mode`. Each slice is split by the
    modes' cumulative hazards within it, which holds across steps in the hazard too."""
    own = np.array([each.mode == mode for each in life.components])
    kinds, speeds = life.apart(NODES)
    ages = (ends[..., None] * speeds).reshape(*ends.shape[:-1], -1)
    reached = -kinds.rows("log_survival", ages).totals(theta, np.array([own, ~own]), differentiate)
    places = np.arange(ages.shape[-1])
    before = where(places >= len(speeds), reached[..., np.roll(places, len(speeds))], 0.0)
    gained = reached - before
    whole = gained.sum(-2, keepdims=True)
    counts = (values(whole) > 1e-300) & (values(whole) < np.inf)
    whole = where(values(whole) > 1e-100, whole, 1e-100)  # there, the share that fails is the hazard itself
    failing = np.exp(np.log(-np.expm1(-whole)) - np.log(whole) - before.sum(-2, keepdims=True))
    log_shares = np.log(
        (where(counts, failing * gained, 0.0) * np.tile(life.shares, NODES)).sum(-1, keepdims=True)
    )
    return log_shares[..., 0, :] - log_shares[..., 1, :]
