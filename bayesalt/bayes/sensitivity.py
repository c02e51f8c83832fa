"""Power-scaling: how far answers move when the priors or the likelihood are raised to a power near 1.

The measure and its threshold are those of Kallioinen, Paananen, Buerkner and Vehtari (2024), as in ArviZ.
It is local, so it misses a firm prior that agrees with the data: a slope that is all but fixed stays so at any
power near 1. `precision_share` sees that.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.bayes.density import DEAR
from bayesalt.bayes.slots import Slot
from bayesalt.engine.likelihood import Likelihood

NOTICEABLE = 0.05
_POWERS = (0.99, 1.01)
_NEAR = 0.25  # standard deviations from a limit
_PILED = 0.12  # a half-normal has this share of its draws that near
_SCORES = np.linspace(-5, 5, 101)
_FAR = 2.5  # standard deviations between a prior and the rest of the evidence
_HESSIANS, _FEW_HESSIANS = 200, 50


class PriorSensitivity(NamedTuple):
    """How far an answer moves with the weight of the priors, with that of the data, and with hard limits.

    Attributes:
        prior: By power-scaling the priors; 0.05 is noticeable.
        data: By power-scaling the likelihood, likewise.
        limits: Power-scaling cannot see a `min` or `max`. This is the answer's move, in its standard
            deviations, for a move of one standard deviation in them; 0.25 is noticeable.
        share: The part of its precision that it would lose without the priors; 0.25 is noticeable, and at
            0.75 they halve its interval.
    """

    prior: float
    data: float
    limits: float
    share: float

    @property
    def leans_on(self) -> str:
        """`data`, `both` or `priors`."""
        shared = 0.25 <= self.share < 0.75  # equal partners that agree can each be too weak to notice
        if (self.data < NOTICEABLE and not shared) or self.limits > 0.5:
            return "priors"
        return "both" if self.prior >= NOTICEABLE or self.limits >= 0.25 or self.share >= 0.25 else "data"


def _bounded(draws: Array) -> Array | None:
    """With infinite draws at the ends of the finite ones; None if they never differ or are undefined."""
    finite = draws[np.isfinite(draws)]
    if not len(finite) or np.ptp(finite) == 0 or np.isnan(draws).any():
        return None
    return np.clip(draws, finite.min(), finite.max())


def sensitivity(draws: Array, log_density: Array) -> float:
    """Of one quantity's draws to a part of the posterior; NaN if they never differ."""
    bounded = _bounded(draws)
    if bounded is None:
        return math.nan
    order, slopes = np.argsort(bounded), []
    ordered, centred = bounded[order], (log_density - log_density.mean())[order]
    for power in _POWERS:
        weights = np.exp((power - 1) * centred)
        moved = max(_distance(ordered, weights), _distance(-ordered[::-1], weights[::-1]))
        slopes.append(moved / abs(math.log2(power)))
    return float(np.mean(slopes))


def _distance(ordered: Array, weights: Array) -> float:
    """The cumulative Jensen-Shannon distance between some draws, in order, and the same draws reweighted."""
    from scipy.special import rel_entr

    plain, weighted = np.arange(1, len(ordered)) / len(ordered), np.cumsum(weights)[:-1] / weights.sum()
    middle, widths = (plain + weighted) / 2, np.diff(ordered)
    divergence = widths @ (rel_entr(plain, middle) + rel_entr(weighted, middle)) / math.log(2)
    return float(np.sqrt(np.maximum(divergence, 0.0) / (2 * widths @ middle)))


def data_precision(likelihood: Likelihood, theta: Array) -> tuple[Array, Array]:
    """The posterior's covariance as axes (P, P) of unit variance, and the data's precision along each.

    That is the likelihood's curvature, averaged over the draws. Under flat priors it is 1 or more however
    skewed the posterior is (the Cramer-Rao bound), so skew is never taken for a prior's work.
    """
    count = _FEW_HESSIANS if likelihood.cost > DEAR else _HESSIANS
    hessians = likelihood.derivatives(theta[:: max(1, len(theta) // count)]).hessian
    hessians = hessians[np.isfinite(hessians).all(axis=(1, 2))]
    root = np.linalg.qr(theta - theta.mean(axis=0), mode="r").T / math.sqrt(len(theta))
    precision, turn = np.linalg.eigh(-root.T @ hessians.sum(axis=0) @ root / max(len(hessians), 1))
    return root @ turn, np.maximum(precision, 1e-10)


def precision_share(gradient: Array, axes: Array, precision: Array) -> float:
    """1 - (posterior variance / variance from the data alone), of a quantity with this gradient in theta."""
    with np.errstate(all="ignore"):
        parts = (gradient @ axes) ** 2
        return float(np.maximum(1 - parts.sum() / (parts / precision).sum(), 0.0))


def at_limits(slot: Slot, values: Array) -> dict[str, Array]:
    """For each hard limit of a prior, which working values lie close to it."""
    ends = dict(zip(("min", "max"), slot.ends, strict=True))
    return {name: np.abs(values - end) < _NEAR * values.std() for name, end in ends.items() if np.isfinite(end)}


def limit_sensitivity(draws: Array, near: Iterable[Array]) -> float:
    """Of one quantity's draws to the limits, from which draws lie close to each."""
    bounded = _bounded(draws)
    if bounded is None:
        return math.nan
    z = (bounded - bounded.mean()) / bounded.std()
    return float(sum(abs(np.mean(z * each)) for each in near) / _NEAR)


def conflict(slot: Slot, values: Array, log_prior: Array) -> str:
    """How the data contradict one prior: `higher`, `lower`, `min`, `max`, or not at all (empty).

    Sensitivity to both prior and data is no conflict, for it is also what agreement looks like. Scaling a
    prior moves the posterior's mean by s x (prior mean - posterior mean) and its variance by -s, where s is
    the prior's share of the precision. Together these give its distance from the rest of the evidence.
    """
    spread = values.std()
    if not spread > 0:
        return ""
    own = at_limits(slot, slot.link.working(slot.prior.ppf(np.linspace(0.001, 0.999, 500))))
    for name, near in at_limits(slot, values).items():
        if near.mean() > max(_PILED, 1.5 * own[name].mean()):
            return name
    z, log_prior = (values - values.mean()) / spread, log_prior - log_prior.mean()
    share = np.clip(-np.mean(z * z * log_prior), 0.02, 0.95)
    distance = np.mean(z * log_prior) / math.sqrt(share * (1 - share))
    # That holds for normal shapes. Where survivors only cut off one side it overstates, so the posterior's
    # shift within the prior must say the same.
    scores = np.interp(
        values, slot.link.working(slot.prior.ppf([NormalDist().cdf(x) for x in _SCORES])), _SCORES
    )
    shift = scores.mean() / math.sqrt(1 - min(scores.var(), 0.9))
    if min(abs(distance), abs(shift)) > _FAR:
        return "lower" if shift < 0 else "higher"
    return ""
