"""The verdicts of `fit --bayes --require` on thousands of simulated tests, for which NUTS is too slow.

Each posterior probability comes from importance sampling. The proposal is a Student t, which is moved toward
the posterior until its weights are even enough, and then drawn from until the verdict is clear.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.bayes.prior_set import PriorSet
from bayesalt.engine.layout import Layout
from bayesalt.engine.process import Process
from bayesalt.engine.quantities import target
from bayesalt.spec.data import Data
from bayesalt.spec.quantities import Requirement
from bayesalt.studies.verdicts import RunVerdict

POSTERIOR, ROUGH = "posterior", "rough_posterior"
_FREEDOM = 5  # of the Student t
_ROUNDS = 16
_FEW, _MANY = 400, 2000  # draws in a round, before and after the proposal fits
_USABLE = 60.0  # effective draws, below which a round only moves the proposal
_ENOUGH = 4000.0  # effective draws, after which a close call is taken as it stands
_CLEAR = 3.5  # standard errors between the probability and the level


@dataclass(frozen=True)
class PosteriorJudge:
    """A requirement is shown if its posterior probability reaches the level.

    Attributes:
        layout: That in which the true values come.
        reference: Data like those to be judged, by which default priors are placed.
        spread: The mean and covariance, in `layout`, of a posterior that the others will resemble.
    """

    process: Process
    layout: Layout
    requirements: tuple[Requirement, ...]
    level: float
    priors: Mapping[str, Any]
    reference: Data
    spread: tuple[Array, Array] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "prior_set"}

    @functools.cached_property
    def prior_set(self) -> PriorSet:
        return PriorSet(self.process.likelihood(self.layout.model, self.reference), self.priors)

    def verdicts(
        self, tests: Sequence[Data], truth: Array, rngs: Sequence[np.random.Generator]
    ) -> list[RunVerdict]:
        layout, own = self.layout, self.prior_set.layout
        targets = [target(layout, each.quantity, truth[0]) for each in self.requirements]

        def meets(theta: Array) -> Array:
            pairs = zip(targets, self.requirements, strict=True)
            gaps = [(t.values(theta)[:, 0] - t.link.working(x.value), x.at_least) for t, x in pairs]
            return np.column_stack([gap >= 0 if at_least else gap <= 0 for gap, at_least in gaps])

        def verdict(data: Data, theta: Array, rng: np.random.Generator) -> RunVerdict:
            likelihood = self.process.likelihood(layout.model, data, layout)

            def log_density(points: Array) -> Array:
                return likelihood.value(points) + self.prior_set.log_density(
                    own.from_working(layout.working(points))
                )

            start = self.spread or (theta, _rough_covariance(likelihood.derivatives(theta[None]).hessian[0]))
            with np.errstate(all="ignore"):
                probabilities, effective = _probabilities(log_density, meets, *start, self.level, rng)
            shown = bool((probabilities >= self.level).all())
            return RunVerdict(shown, POSTERIOR) if effective else RunVerdict(False, outcome=ROUGH)

        return list(map(verdict, tests, truth, rngs))


def _rough_covariance(hessian: Array) -> Array:
    """Where the data say nothing, a few units of theta."""
    roots, axes = np.linalg.eigh(np.nan_to_num(-hessian, posinf=0.0, neginf=0.0))
    return (axes / (np.abs(roots) + 0.25)) @ axes.T


def _probabilities(
    log_density: Callable[[Array], Array],
    meets: Callable[[Array], Array],
    mean: Array,
    covariance: Array,
    level: float,
    rng: np.random.Generator,
) -> tuple[Array, float]:
    """The probability of each requirement, and the effective draws behind it: 0 if no proposal fitted."""
    size, total, effective = len(mean), np.zeros(1), 0.0
    for _ in range(_ROUNDS):
        count = _MANY if effective else _FEW * max(1, size // 3)
        steps = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        points = mean + steps @ np.linalg.cholesky(covariance).T
        log_weights = log_density(points) + (_FREEDOM + size) / 2 * np.log1p((steps**2).sum(axis=1) / _FREEDOM)
        usable = np.isfinite(log_weights)
        if usable.sum() <= 2 * size:  # the priors' limits lie elsewhere, or close together
            mean, covariance = (
                (points[usable].mean(axis=0), covariance) if usable.any() else (mean, 4 * covariance)
            )
            continue
        points, log_weights = points[usable], log_weights[usable] - log_weights[usable].max()
        weights, own = _weights(log_weights)
        if own >= _USABLE:
            total, effective = total + own * (weights @ meets(points)), effective + own
            error = np.sqrt(level * (1 - level) / effective)
            if effective > _ENOUGH or (np.abs(total / effective - level) > _CLEAR * error).all():
                break
        # Weights that are too uneven are flattened, which moves the proposal part of the way.
        while own < min(_USABLE, len(points) / 2):
            log_weights = 0.7 * log_weights
            weights, own = _weights(log_weights)
        mean = weights @ points
        covariance = ((points - mean).T * weights) @ (points - mean) + 1e-4 * covariance
    return total / max(effective, 1.0), effective


def _weights(log_weights: Array) -> tuple[Array, float]:
    """With a sum of 1, and the number of equal ones that they are worth."""
    weights = np.exp(log_weights)
    weights /= weights.sum()
    return weights, float(1 / (weights @ weights))
