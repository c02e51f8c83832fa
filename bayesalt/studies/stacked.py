"""Many small data sets fitted at once. Alone, each would spend its time in Python and not in arithmetic."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.expression import Derivatives, Expression, stack_slices
from bayesalt.engine.likelihood import Block, Likelihood
from bayesalt.engine.targets import Target
from bayesalt.inference.newton import Climb, maximise
from bayesalt.inference.profile import pulled_to_aim

_STIFFNESS = 50.0  # of the pull toward an aim, against the likelihood's own curvature


def can_stack(likelihood: Likelihood) -> bool:
    """Whether it is a plain sum of blocks, with one maximum that any start will find."""
    return (
        type(likelihood).derivatives is Likelihood.derivatives
        and all(each.sign > 0 for each in likelihood.blocks)
        and len(likelihood.layout.components) == 1
        and not (likelihood.flexible or likelihood.parts or likelihood.row_formulas.exact_bound(False))
    )


class _Pile(NamedTuple):
    """Blocks with one graph and one shape. Arrays have a first axis over `owners`, in which none repeats."""

    first: Expression
    owners: Array
    arrays: dict[str, Array]
    weights: Array
    rows: Array


class LikelihoodStack:
    """Likelihoods in one layout. `theta` (S, P) has a row for each of those that `members` (S,) picks."""

    def __init__(self, likelihoods: Sequence[Likelihood]) -> None:
        self.likelihoods = likelihoods
        alike: dict[Hashable, list[tuple[int, Block]]] = defaultdict(list)
        for owner, likelihood in enumerate(likelihoods):
            for block in likelihood.blocks:
                found = block.expression
                key: Hashable = (found.build, found.structure, *((k, x.shape) for k, x in found.arrays.items()))
                while alike[key] and alike[key][-1][0] == owner:
                    key = (key, "again")
                alike[key].append((owner, block))
        self._piles = [_pile(each) for each in alike.values()]
        self.counts = np.zeros((len(likelihoods), max(len(each.counts) for each in likelihoods)))
        for counts, each in zip(self.counts, likelihoods, strict=True):
            counts[: len(each.counts)] = each.counts

    def _parts(self, members: Array) -> Iterator[tuple[Array, Expression, Array, Array]]:
        """Places among the members, with their expression, weights and clusters."""
        place = np.full(len(self.likelihoods), -1)
        place[members] = np.arange(len(members))
        for first, owners, arrays, weights, rows in self._piles:
            wanted = np.flatnonzero(place[owners] >= 0)
            for part in stack_slices(len(wanted), first.cost):
                picked = wanted[part]
                own = {name: each[picked] for name, each in arrays.items()}
                expression = Expression(first.build, first.structure, own, first.size, first.cost)
                yield place[owners[picked]], expression, weights[picked], rows[picked]

    def derivatives(self, theta: Array, members: Array) -> Derivatives:
        count, size = theta.shape
        total = Derivatives(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        with np.errstate(all="ignore"):
            for places, expression, weights, _ in self._parts(members):
                for whole, part in zip(total, expression.derivatives(theta[places], weights), strict=True):
                    whole[places] += part
        return total

    def scores(self, theta: Array, members: Array) -> tuple[Array, Array]:
        """As `Likelihood.scores`, with zeros beyond each one's own clusters."""
        values = np.zeros((len(theta), self.counts.shape[1]))
        scores = np.zeros((*values.shape, theta.shape[1]))
        for places, expression, _, rows in self._parts(members):
            own, slopes = expression.jacobian(theta[places])
            values[places[:, None], rows] += own
            scores[places[:, None], rows] += slopes
        return values, scores

    def maxima(self, start: Array) -> Climb:
        return maximise(self.derivatives, start, tolerance=1e-5, iterations=60)

    def profile_points(self, members: Array, top: Climb, target: Target, aims: Array) -> tuple[Climb, Array]:
        """Points of the members' profiles near some values of a target, and each profile's slope there.

        `top` holds their maxima.
        """
        here = target.derivatives(top.theta)
        heading = np.linalg.solve(-top.hessian, here.gradient[..., None])[..., 0]
        variance = (heading * here.gradient).sum(axis=1)
        stiffness = _STIFFNESS / variance

        def objective(theta: Array, rows: Array) -> Derivatives:
            fit = self.derivatives(theta, members[rows])
            return pulled_to_aim(fit, target.derivatives(theta), aims[rows], stiffness[rows])

        start = top.theta + heading * ((aims - here.value) / variance)[:, None]
        found = maximise(objective, start, tolerance=1e-3, iterations=25)
        with np.errstate(all="ignore"):
            miss = target.values(found.theta)[:, 0] - aims
        return found._replace(value=found.value + stiffness * miss * miss / 2), stiffness * miss


def _pile(blocks: Sequence[tuple[int, Block]]) -> _Pile:
    owners, own = zip(*blocks, strict=True)
    first = own[0].expression
    arrays = {name: np.array([each.expression.arrays[name] for each in own]) for name in first.arrays}
    return _Pile(
        first, np.array(owners), arrays, np.array([x.weights for x in own]), np.array([x.rows for x in own])
    )
