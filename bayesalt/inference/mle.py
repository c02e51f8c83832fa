"""Finds the maximum of the likelihood, or the way in which it has none."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import NotEstimableError
from bayesalt.engine.expression import Derivatives
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Ending, Maximum
from bayesalt.inference.newton import Climb, Objective, maximise

_SUBSAMPLE = 20_000
_RIVAL_SEARCH_ROWS = 2000  # with more, the likelihood is close to normal and a search is dear
_RIDGE_STATIONS = (2.0, 5.0)  # distances in theta
_RIDGE_PULL = 10.0
_WORTH_A_CLIMB = 1.0  # in log-likelihood, below the best
_SAME = 1e-7  # log-likelihoods this close are equal


def maximum_likelihood(
    likelihood: Likelihood, start: Array | None = None, *, count: int | None = None
) -> Maximum:
    """The maximum for one failure mode, from `count` starts of our own and any rows of `start`."""
    wanted = likelihood.start_count if count is None else count
    points = [] if start is None else [np.atleast_2d(start)]
    if wanted:
        points.append(_starts(likelihood, wanted))
    found = climb(likelihood, np.concatenate(points))
    if (
        count is None
        and wanted < 8
        and not (found and found[0].ending <= Ending.PLATEAU and (wanted == 1 or found[0].converged))
    ):
        found += climb(likelihood, likelihood.starts(9))
    if not found:
        raise NotEstimableError(
            "The likelihood is zero or undefined at every starting value. Check the fixed parameters "
            "and the unit of time."
        )
    best = best_of(found, likelihood.flexible)
    return _after_rivals(likelihood, best) if count is None and likelihood.flexible else best


def _after_rivals(likelihood: Likelihood, best: Maximum) -> Maximum:
    """Rival maxima lie along the ridges through a maximum, where scattered starts seldom fall. So hold each
    parameter far out on either side, let the others follow it, and climb from there."""
    size = likelihood.layout.size
    if len(likelihood.data) > _RIVAL_SEARCH_ROWS or not best.converged:
        return best
    shapes = [
        k for each in likelihood.layout.components for p in each.free_shapes for k in each.positions[p.target]
    ]
    held = np.repeat(np.eye(size)[shapes], 2, axis=0)
    points, sides = np.tile(best.theta, (len(held), 1)), np.tile([-1.0, 1.0], len(shapes))[:, None]
    stations = []
    for distance in _RIDGE_STATIONS:
        objective = pulled_towards(likelihood, best.theta + sides * distance, _RIDGE_PULL * held)
        points = maximise(objective, points, tolerance=1e-2, iterations=15).theta
        stations.append(points)
    points = np.concatenate(stations)
    promising = points[likelihood.value(points) > best.loglik - _WORTH_A_CLIMB]
    rivals = climb(likelihood, promising) if len(promising) else []
    return best_of([best, *best.others, *rivals], flexible=True)


def pulled_towards(likelihood: Likelihood, aims: Array, pulls: Array) -> Objective:
    """The log-likelihood, less a spring that draws each of a stack of thetas to its own aim (S, P).

    `pulls` are the springs' stiffness: (S, P), or (S, 1) for one that is the same in every direction.
    """

    def objective(theta: Array, rows: Array) -> Derivatives:
        fit, pull, miss = likelihood.derivatives(theta), pulls[rows], theta - aims[rows]
        return Derivatives(
            fit.value - (pull * miss * miss).sum(1) / 2,
            fit.gradient - pull * miss,
            fit.hessian - pull[:, :, None] * np.eye(theta.shape[1]),
        )

    return objective


def climb(likelihood: Likelihood, start: Array) -> list[Maximum]:
    """Where each start leads, best first."""
    ends: Climb = maximise(
        lambda theta, _: likelihood.derivatives(theta),
        start,
        rivals=len(start) > 1,
        moved=likelihood.layout.moved,
    )
    inside = likelihood.layout.folded(ends.theta)
    if inside is not ends.theta:
        ends = ends._replace(theta=inside, hessian=likelihood.derivatives(inside).hessian)
    ends.ending[(ends.ending <= Ending.PLATEAU) & likelihood.spurious(ends.theta)] = Ending.CLIMBING
    found = [
        Maximum(
            ends.theta[k],
            float(ends.value[k]),
            (ends.hessian[k] + ends.hessian[k].T) / 2,
            Ending(ends.ending[k]),
        )
        for k in np.flatnonzero(ends.ending != Ending.UNDEFINED)
    ]
    return sorted(found, key=_rank)


def _rank(found: Maximum) -> float:
    return -found.loglik - _SAME * found.converged + _SAME * (found.ending == Ending.CLIMBING)


def best_of(found: list[Maximum], flexible: bool) -> Maximum:
    """The highest. A flexible family can have a spike of unbounded likelihood at one failure time, as
    threshold models do. That is no estimate, so it counts only where nothing else was found."""
    ranked = sorted(found, key=_rank)
    settled = [each for each in ranked if each.ending <= Ending.PLATEAU]
    best = settled[0] if flexible and settled else ranked[0]
    others: list[Maximum] = []
    for each in settled:
        if each.loglik <= best.loglik + _SAME and all(
            np.abs(each.theta - kept.theta).max(initial=0) > 1e-2 for kept in (best, *others)
        ):
            others.append(each)
    return Maximum(best.theta, best.loglik, best.hessian, best.ending, tuple(others))


def _starts(likelihood: Likelihood, count: int) -> Array:
    """For large data, the fit to a sample of them."""
    rows = likelihood.observations.sample_rows(_SUBSAMPLE) if len(likelihood.data) > 2 * _SUBSAMPLE else None
    if rows is None:
        return likelihood.starts(count)
    small = likelihood.refitted(likelihood.model, likelihood.data.select(rows), likelihood.layout)
    found = [each for each in climb(small, small.starts(count)) if each.converged]
    if not found:
        return likelihood.starts(min(count, 4))
    best = best_of(found, flexible=True)
    return np.array([each.theta for each in (best, *best.others[:2])])


def joint_maximum(likelihood: Likelihood, maxima: Sequence[Maximum]) -> Maximum:
    """The parts' maxima as one, in the joint likelihood's coordinates."""
    size = likelihood.layout.size
    theta, hessian = np.zeros(size), np.zeros((size, size))
    for part, found in zip(likelihood.part_maps, maxima, strict=True):
        theta[part.positions] = (found.theta - part.offset) @ np.linalg.inv(part.change)
        part.add_matrix(hessian, found.hessian)
    return Maximum(theta, sum(each.loglik for each in maxima), hessian, max(each.ending for each in maxima))
