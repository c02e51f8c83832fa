"""The fractional-random-weight bootstrap (Xu, Gotwalt, Hong, King and Meeker 2020).

Every unit keeps some weight in every resample, so heavy censoring never leaves one without failures.
"""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from statistics import NormalDist

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference.newton import Ending, maximise
from bayesalt.spec.results import Confidence, draw_quantiles

RESAMPLES = 2000
MAX_RESAMPLES = 1_000_000


def refits(
    likelihood: Likelihood, theta: Array, resamples: int, seed: int, executor: Executor | None = None
) -> Array:
    """(resamples, P): the refitted parameters, NaN where a refit found no maximum.

    Batches have their own seeds, so the result does not depend on the workers.
    """
    if not 100 <= resamples <= MAX_RESAMPLES:
        raise ModelError(f"Give from 100 to {MAX_RESAMPLES:,} resamples, not {resamples}.")
    batch = int(np.clip(1_000_000 // len(likelihood.data), 1, 500))
    sizes = [min(batch, resamples - start) for start in range(0, resamples, batch)]
    seeds = np.random.SeedSequence(seed).spawn(len(sizes))
    work = functools.partial(_refit_batch, likelihood, theta)
    return np.concatenate(list((executor.map if executor else map)(work, sizes, seeds)))


def _refit_batch(likelihood: Likelihood, theta: Array, size: int, seed: np.random.SeedSequence) -> Array:
    counts, owner = likelihood.independent_units()  # n like units take the sum of n exponential weights
    weights = np.random.default_rng(seed).standard_gamma(counts, (size, len(counts)))
    weights = (weights * (counts.sum() / weights.sum(axis=1, keepdims=True)))[:, owner]
    ends = maximise(
        lambda theta, rows: likelihood.derivatives(theta, weights[rows]),
        np.tile(theta, (size, 1)),
        tolerance=1e-3,
        iterations=60,
        moved=likelihood.layout.moved,
    )
    found = (ends.ending == Ending.MAXIMUM) & ~likelihood.spurious(ends.theta)
    return np.where(found[:, None], likelihood.layout.folded(ends.theta), np.nan)


def bias_corrected(draws: Array, estimate: Array, confidence: Confidence) -> Array:
    """(2, points): the bias-corrected percentile ends of draws (resamples, points)."""
    normal, ends = NormalDist(), np.full((2, draws.shape[1]), np.nan)
    for point, column in enumerate(draws.T):
        column = column[~np.isnan(column)]
        if len(column):
            below = (np.sum(column < estimate[point]) + np.sum(column == estimate[point]) / 2 + 0.5) / (
                len(column) + 1
            )
            shift = 2 * normal.inv_cdf(below)
            ends[:, point] = draw_quantiles(
                column, [normal.cdf(shift + side * confidence.z) for side in (-1, 1)]
            )
    return ends
