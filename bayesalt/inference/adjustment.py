"""Moves the cutoffs of likelihood-ratio bounds so that each tail holds its level.

The signed root r of the likelihood ratio is standard normal only in large samples. Barndorff-Nielsen's
r* = r + log(u / r) / r is far closer, and Severini (1999) gives u from the clusters' own scores, which needs no
censoring plan. Far out u can change sign, so the difference is taken at r = +-0.5 and drawn as a line.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.expression import Derivatives, stack_slices
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.targets import Target
from bayesalt.inference.lagrange import EndGuess, Goal
from bayesalt.inference.profile import ProfilePoint, Profiler

NEAR = 0.5  # the size of r at which the correction is measured
_MOST_SHIFT = 1.0
_STRETCHES = (-0.4, 0.2)
_SINGULAR = 1e-9  # of the scores' covariance, against the observed information


class Correction(NamedTuple):
    """r* = shift + (1 + stretch) r. Both are NaN where the correction is undefined."""

    shift: Array
    stretch: Array

    def signed_root(self, deviate: Array | float) -> Array:
        """The r at which r* takes a value; it is positive below the estimate. Undefined, it is that value."""
        return (deviate - np.nan_to_num(self.shift)) / (1 + np.nan_to_num(self.stretch))


class Covariances(NamedTuple):
    """Those of the scores at the maximum, over the clusters, with three things."""

    own: Array  # (P, P): themselves
    crossed: Array  # (S, P, P): the scores at other thetas
    gains: Array  # (S, P): how much better the maximum fits than those do

    @classmethod
    def of(cls, counts: Array, top: tuple[Array, Array], others: tuple[Array, Array]) -> Covariances:
        """From `Likelihood.scores` at the maximum and at other thetas. Leading axes broadcast."""
        (at_top, scores), (there, slopes) = top, others
        across = (counts[..., None] * scores).swapaxes(-1, -2)
        return cls(across @ scores, across @ slopes, (across @ (at_top - there)[..., None])[..., 0])

    def add_stopping(self, likelihood: Likelihood, top: Array, scores: Array, thetas: Array) -> None:
        """Add, in place, what comes of a test's having stopped at a failure."""
        terms = likelihood.row_formulas.stopping_term(top, scores, thetas)
        for whole, term in zip((self.crossed, self.gains), terms or (), strict=False):
            whole += term


def covariances(likelihood: Likelihood, top: Array, thetas: Array) -> Covariances:
    count, size = thetas.shape
    found = Covariances(np.zeros((size, size)), np.zeros((count, size, size)), np.zeros((count, size)))
    if likelihood.parts:  # their scores are uncorrelated, which is better known than estimated
        for part in likelihood.part_maps:
            own = covariances(part.likelihood, part.theta(top), part.theta(thetas))
            part.add_matrix(found.own, own.own)
            part.add_matrix(found.crossed, own.crossed)
            part.add_vector(found.gains, own.gains)
        return found
    with np.errstate(all="ignore"):
        (at_top,), (scores,) = likelihood.scores(top[None])
        for piece in stack_slices(count, len(scores)):
            some = Covariances.of(likelihood.counts, (at_top, scores), likelihood.scores(thetas[piece]))
            found.own[:], found.crossed[piece], found.gains[piece] = some
        found.add_stopping(likelihood, top, scores, thetas)
    return found


def correction(
    found: Covariances, top_hessian: Array, r: Array, fit: Derivatives, quantity: Derivatives
) -> Correction:
    """From a profile point on each side of the estimate. All arguments have leading axes that broadcast to
    (..., 2), those of the signed roots `r`.

    Args:
        top_hessian: The log-likelihood's, at the maximum.
        fit: The log-likelihood's derivatives at the points.
        quantity: The target's there.
    """
    own, crossed, gains = found
    normal = quantity.gradient
    with np.errstate(all="ignore"):
        multiplier = np.sum(normal * fit.gradient, -1) / np.sum(normal * normal, -1)
        constrained = multiplier[..., None, None] * quantity.hessian - fit.hessian
        sign, log_top = _bordered(crossed, gains, normal)
        curved, log_bottom = _bordered(constrained, normal, normal)
        log_u = log_top + (np.linalg.slogdet(-top_hessian)[1] - log_bottom) / 2 - np.linalg.slogdet(own)[1]
        roots = np.abs(np.linalg.eigvals(np.nan_to_num(np.linalg.solve(top_hessian, own))))
        defined = (sign * r > 0) & (curved > 0) & (roots.min(-1) > _SINGULAR) & np.isfinite(log_u)
        gap = np.where(defined, (log_u - np.log(np.abs(r))) / r, np.nan)
        stretch = (gap[..., 0] - gap[..., 1]) / (r[..., 0] - r[..., 1])
        shift = gap[..., 0] - stretch * r[..., 0]
    return Correction(np.clip(shift, -_MOST_SHIFT, _MOST_SHIFT), np.clip(stretch, *_STRETCHES))


def _bordered(matrix: Array, column: Array, row: Array) -> tuple[Array, Array]:
    """The sign and the log size of det [[matrix, column], [-row, 0]]."""
    size = row.shape[-1]
    whole = np.zeros((*row.shape[:-1], size + 1, size + 1))
    whole[..., :size, :size], whole[..., :size, size], whole[..., size, :size] = matrix, column, -row
    return np.linalg.slogdet(whole)


def mid_p_root(tail: float) -> float:
    """The cutoff where the likelihood has only a supremum. The likelihood ratio is then the chance of data so
    extreme, and the mid-p rule counts half of it."""
    return math.sqrt(-2 * math.log(2 * tail))


class _Measured(NamedTuple):
    """A target's correction, and the course of its profile near the maximum."""

    correction: Correction
    roots: Array  # (2,)
    theta: Array  # (2, P)
    slopes: Array  # (2,): of the profile log-likelihood

    def guess(self, top: Array, r: float) -> EndGuess:
        """The profile point at r and its multiplier, on a parabola through the maximum."""
        first, second = self.roots
        weights = np.array([(r - second) / first, (first - r) / second]) * r / (first - second)
        return EndGuess(top + weights @ (self.theta - top), float(np.sign(r) * weights @ self.slopes))


class Adjuster:
    """Corrected points on the profiles of one fit, which must have a maximum."""

    def __init__(self, likelihood: Likelihood, profiler: Profiler) -> None:
        self.profiler, self.likelihood, self.top = profiler, likelihood, profiler.maximum
        self._measured: dict[Target, _Measured] = {}

    @functools.cached_property
    def _hessian(self) -> Array:
        """At the maximum itself. The search's own is from a step before, which a saved fit cannot repeat."""
        return self.likelihood.derivatives(self.top.theta[None]).hessian[0]

    def correction(self, target: Target) -> Correction:
        self._measure([target])
        return self._measured[target].correction

    def is_undefined(self, target: Target) -> bool:
        """Whether it needs a correction that cannot be had. A constant or infinite target needs none."""
        if np.isfinite(self.correction(target).shift):
            return False
        with np.errstate(all="ignore"):
            value, gradient, _ = target.derivatives(self.top.theta[None])
        return bool(np.isfinite(value).all() and gradient.any())

    def points(self, profiler: Profiler, wanted: Sequence[tuple[Target, float]]) -> list[ProfilePoint]:
        """Where each target's r* takes a value. At low confidence that may lie on the other side."""
        self._measure([target for target, _ in wanted])
        goals, guesses = [], {}
        for target, deviate in wanted:
            measured = self._measured[target]
            r = float(measured.correction.signed_root(deviate))
            goals.append(Goal(target, -1 if r > 0 else 1, abs(r)))
            if np.isfinite(measured.correction.shift):
                guesses[goals[-1]] = measured.guess(self.top.theta, r)
        return profiler.ends(goals, guesses) if goals else []

    def _measure(self, targets: Sequence[Target]) -> None:
        new = [each for each in dict.fromkeys(targets) if each not in self._measured]
        if not new:
            return
        goals = [Goal(each, side, NEAR) for each in new for side in (-1, 1)]
        theta, fit, quantity = self.profiler.derivatives_at(goals)
        with np.errstate(all="ignore"):
            r = np.tile([1, -1], len(new)) * np.sqrt(2 * (self.top.loglik - fit.value))
            slopes = np.sum(quantity.gradient * fit.gradient, -1) / np.sum(quantity.gradient**2, -1)
        own, crossed, gains = covariances(self.likelihood, self.top.theta, theta)

        def paired(values: Array) -> Array:
            return values.reshape(len(new), 2, *values.shape[1:])

        found = correction(
            Covariances(own, paired(crossed), paired(gains)),
            self._hessian,
            paired(r),
            Derivatives(*map(paired, fit)),
            Derivatives(*map(paired, quantity)),
        )
        rows = zip(new, *found, paired(r), paired(theta), paired(slopes), strict=True)
        self._measured |= {target: _Measured(Correction(a, b), *rest) for target, a, b, *rest in rows}
