"""R-hat, effective sample sizes and E-BFMI, of one variable's draws (chains, draws).

They follow Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021), and tests hold them equal to ArviZ's.
Importing ArviZ for them would add half as much again to a small posterior's time.
"""

from __future__ import annotations

import math

import numpy as np

from bayesalt.base.arrays import Array

_TAIL = 0.11  # ArviZ takes the tails at this share and at its complement
_BLOM = 3 / 8  # the offset that turns ranks into normal scores


def _halves(draws: Array) -> Array:
    """Each chain as two, so that a drift shows as disagreement."""
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    from scipy.special import ndtri

    _, place, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks[place] - _BLOM) / (draws.size + 1 - 2 * _BLOM)).reshape(draws.shape)


def _plain_rhat(draws: Array) -> float:
    between = draws.mean(axis=1).var(ddof=1) / draws.var(axis=1, ddof=1).mean()
    return float(np.sqrt(between + 1 - 1 / draws.shape[1]))


def rhat(draws: Array) -> float:
    """The larger of that of the ranks and that of the distances from the median."""
    if np.isnan(draws).any():
        return math.nan
    halves = _halves(draws)
    distances = np.abs(halves - np.median(halves))
    return float(np.max([_plain_rhat(_normal_scores(each)) for each in (halves, distances)]))


def _autocorrelation(draws: Array) -> Array:
    """By lag, over all the chains. Disagreement between chains counts as correlation."""
    length = draws.shape[1]
    spectrum = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    within = covariance[0] * length / (length - 1)
    total = covariance[0] + draws.mean(axis=1).var(ddof=1)
    return np.append(1.0, 1 - (within - covariance[1:]) / total)


def _effective_size(draws: Array) -> float:
    """By Geyer's rule: the sums of pairs of lags count for as long as they are positive, and never rise."""
    if not np.ptp(draws):
        return draws.size
    correlation, most = _autocorrelation(draws), (draws.shape[1] - 1) // 2
    pairs = correlation[: 2 * most].reshape(most, 2).sum(axis=1)
    kept = min(np.argmin(np.append(pairs, 0.0) > 0), most - 1)
    next_lag = correlation[2 * kept] if pairs[kept] >= 0 else max(correlation[2 * kept], 0.0)
    draws_for_one = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + next_lag
    return float(draws.size / max(draws_for_one, 1 / math.log10(draws.size)))


def bulk_ess(draws: Array) -> float:
    return 0.0 if np.isnan(draws).any() else _effective_size(_normal_scores(_halves(draws)))


def tail_ess(draws: Array) -> float:
    if np.isnan(draws).any():
        return 0.0
    return min(_effective_size(1.0 * _halves(draws <= end)) for end in np.quantile(draws, [_TAIL, 1 - _TAIL]))


def least_bfmi(energy: Array) -> float:
    return float(np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1, ddof=1)))
