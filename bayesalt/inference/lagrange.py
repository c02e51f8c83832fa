"""Points of profiles at given depths, by Newton's method on the Lagrange conditions, all in one stack."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.expression import Derivatives
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.targets import Target
from bayesalt.inference.newton import is_finite

_ITERATIONS = 20
_FIRST_REACH = 0.85  # of the way to a Wald end that is more than a standard error off
_NEARLY_NORMAL = 20_000  # clusters, with which a search may as well start at the Wald end
_LONGEST_STEP = 0.7  # of the way to the Wald end
_SETTLED = 1e-4  # a step, in standard errors
_LOST = 1e9  # so far below the cutoff, a search never comes back
_ON_CUTOFF = 1e-3
_QUADRATIC = 4e-3  # after so short a first step, the next would be about its square


class Goal(NamedTuple):
    """The point of a target's profile, on one side (-1 or 1), that lies z^2 / 2 below the maximum."""

    target: Target
    side: int
    z: float


class EndGuess(NamedTuple):
    """At a point of a profile, and at how steeply the profile falls there."""

    theta: Array
    multiplier: float


class Solutions(NamedTuple):
    """One row for each goal. `fit` and `quantity` are the derivatives at `last`, one short step from `theta`.

    Attributes:
        still: The goal is the maximum itself, because z is 0 or the target does not move.
    """

    solved: Array
    still: Array
    theta: Array
    last: Array
    fit: Derivatives
    quantity: Derivatives


def target_derivatives(targets: Sequence[Target], theta: Array) -> Derivatives:
    """Of each target at its own row of theta."""
    found = Derivatives(np.empty(len(theta)), np.empty(theta.shape), np.empty((*theta.shape, theta.shape[1])))
    for target, rows in rows_by_target(targets).items():
        for whole, part in zip(found, target.derivatives(theta[rows]), strict=True):
            whole[rows] = part
    return found


def rows_by_target(targets: Sequence[Target]) -> dict[Target, list[int]]:
    rows: dict[Target, list[int]] = {}
    for row, target in enumerate(targets):
        rows.setdefault(target, []).append(row)
    return rows


def solve(
    likelihood: Likelihood,
    top: Maximum,
    goals: Sequence[Goal],
    peaks: Derivatives,
    watch: Callable[[Array, Array], None],
    guesses: Mapping[Goal, EndGuess],
) -> Solutions:
    """Solve grad loglik + multiplier * side * grad quantity = 0 with loglik at each goal's cutoff.

    Args:
        peaks: Each goal's target at the maximum.
        watch: Is shown every theta that is tried, with its log-likelihood.
    """
    count, size = len(goals), len(top.theta)
    sides, z = np.array([[each.side, each.z] for each in goals], dtype=float).T
    fit, here = (Derivatives(*(np.full_like(each, np.nan) for each in peaks)) for _ in range(2))
    system, solved = np.zeros((count, size + 1, size + 1)), np.zeros(count, dtype=bool)
    with np.errstate(all="ignore"):
        heading = sides[:, None] * peaks.gradient @ top.covariance
        se = np.sqrt(sides * np.add.reduce(heading * peaks.gradient, 1))
        live = is_finite(peaks) & (se > 0) & (z > 0)
        multiplier = np.where(live, z / se, 0.0)
        reach = np.where((z > 1) & (len(likelihood.counts) < _NEARLY_NORMAL), _FIRST_REACH, 1.0) * multiplier
        moved, bends = likelihood.layout.moved, likelihood.layout.bends
        theta = moved(np.tile(top.theta, (count, 1)), reach[:, None] * np.where(live[:, None], heading, 0.0))
        for row, goal in enumerate(goals):
            if live[row] and goal in guesses:
                theta[row], multiplier[row] = guesses[goal]
        last, rows = theta.copy(), np.flatnonzero(live)
        for iteration in range(_ITERATIONS):
            if not len(rows):
                break
            last[rows] = theta[rows]
            own = likelihood.derivatives(last[rows])
            quantity = target_derivatives([goals[each].target for each in rows.tolist()], last[rows])
            for whole, part in zip((*fit, *here), (*own, *quantity), strict=True):
                whole[rows] = part
            rows = rows[is_finite(own) & is_finite(quantity)]
            watch(last[rows], fit.value[rows])

            pull, normal = multiplier[rows] * sides[rows], here.gradient[rows] * sides[rows, None]
            system[rows, :size, :size] = fit.hessian[rows] + pull[:, None, None] * here.hessian[rows]
            system[rows, :size, size], system[rows, size, :size] = normal, fit.gradient[rows]
            excess = fit.value[rows] - top.loglik + z[rows] ** 2 / 2
            residual = np.column_stack([fit.gradient[rows] + multiplier[rows, None] * normal, excess])
            step = -_solved(system[rows], residual)
            # Where the valley has turned, a step along it would look long by the curvature at the maximum.
            curvature = fit.hessian[rows] if bends else top.hessian
            length = np.sqrt(
                np.abs(np.add.reduce((step[:, None, :size] @ curvature)[:, 0] * step[:, :size], 1))
            )
            step *= np.minimum(1.0, _LONGEST_STEP * z[rows] / length)[:, None]
            theta[rows] = moved(theta[rows], step[:, :size])
            multiplier[rows] += step[:, size]
            solved[rows] = (length < _SETTLED) & (np.abs(excess) < _ON_CUTOFF)
            if not iteration:
                solved[rows] |= length < _QUADRATIC
            rows = rows[~solved[rows] & np.isfinite(length) & (excess > -_LOST)]

        # A true end is a maximum along the constraint: the bordered Hessian has one positive root.
        system[:, size, :size] = system[:, :size, size]
        solved &= (multiplier > 0) & (sides * (here.value - peaks.value) > 0)
        solved[solved] = (np.linalg.eigvalsh(system[solved]) > 0).sum(1) == 1
    return Solutions(solved, np.isfinite(peaks.value) & ((se == 0) | (z == 0)), theta, last, fit, here)


def _solved(systems: Array, sides: Array) -> Array:
    """NaN for a system that is singular."""
    try:
        return np.linalg.solve(systems, sides[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        if len(systems) == 1:
            return np.full(sides.shape, np.nan)
        return np.concatenate([_solved(*each) for each in zip(systems[:, None], sides[:, None], strict=True)])
