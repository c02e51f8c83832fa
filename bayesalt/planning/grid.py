"""The criterion at many plans around an optimum, quickly enough to draw."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.leg import EXACT, ROUGH, Accuracy
from bayesalt.planning.optimum import FEW_DRAWS, telling_draws
from bayesalt.planning.problem import Problem, Sample

_CASES = 20_000  # points x draws, which take a few seconds
_REACH = 0.15  # of the grid's range, from the optimum to each anchor


def criterion_at(problem: Problem, points: Array, optimum: Array, criteria: Array) -> Array:
    """NaN where a plan breaks a rule or a constraint. `criteria` are the optimum's under each draw."""
    sample = telling_draws(problem, criteria, max(FEW_DRAWS, _CASES // (len(points) + 1)))
    if sample is problem.draws:
        means, feasible = _averages(problem, points, sample, EXACT)
    else:
        means, feasible = _averages(problem, points, sample, ROUGH)
        means *= _correction(problem, points, optimum, problem.criterion.average(criteria), sample)
    return np.where(feasible, means, np.nan)


def _averages(problem: Problem, points: Array, sample: Sample, accuracy: Accuracy) -> tuple[Array, Array]:
    allowed = np.all([each.room > 0 for each in problem.plain_rules(points)], axis=0)
    means, feasible = np.full(len(points), np.nan), allowed.copy()
    if allowed.any():
        criteria, rooms = problem.score(points[allowed], sample, accuracy)
        means[allowed] = problem.criterion.average(criteria, sample.weights)
        feasible[allowed] = (rooms > 0).all(axis=1)
    return means, feasible


def _correction(problem: Problem, points: Array, optimum: Array, best: Array, sample: Sample) -> Array:
    """What takes the sample's average to that of all draws, known at the optimum and to each side of it.

    A few draws have an optimum of their own, so one factor alone would leave the valley in the wrong place.
    """

    def log_ratio(anchors: Array, whole: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(whole / _averages(problem, anchors, sample, ROUGH)[0])

    (middle,) = log_ratio(optimum, best)
    if not np.isfinite(middle):
        return np.ones(len(points))
    total = np.full(len(points), middle)
    for axis in np.flatnonzero(np.ptp(points, axis=0)):
        along, anchors = points[:, axis], np.repeat(optimum, 2, axis=0)
        anchors[:, axis] += _REACH * np.ptp(along) * np.array([-1, 1])
        anchors[:, axis] = anchors[:, axis].clip(*problem.plan._ranges[problem.plan.variables[axis]])
        ratios = log_ratio(anchors, _averages(problem, anchors, problem.draws, ROUGH)[0]) - middle
        steps = anchors[:, axis] - optimum[0, axis]
        usable = np.isfinite(ratios) & (np.abs(steps) > 1e-3 * np.ptp(along))
        if usable.any():
            steps, ratios = np.r_[0, steps[usable]], np.r_[0, ratios[usable]]
            curve = np.polynomial.Polynomial.fit(steps, ratios, len(steps) - 1)
            total += curve((along - optimum[0, axis]).clip(steps.min(), steps.max()))
    return np.exp(total)
