"""Finds the maximum of the likelihood, or the way in which it has none."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import NotEstimableError
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference import starts
from bayesalt.inference.newton import Climb, Ending, maximise
from bayesalt.spec.modes import mode_data, of_mode

_SUBSAMPLE = 20_000
_SAME = 1e-7  # log-likelihoods this close are equal


@dataclass(frozen=True)
class Maximum:
    """Where the search ended, in the likelihood's coordinates.

    Attributes:
        others: Other maxima and plateaus that were found, best first.
    """

    theta: Array
    loglik: float
    hessian: Array
    ending: Ending
    others: tuple[Maximum, ...] = ()

    @property
    def converged(self) -> bool:
        return self.ending == Ending.MAXIMUM

    @functools.cached_property
    def covariance(self) -> Array:
        """The inverse observed information, leaving out any flat directions."""
        if self.converged:
            return np.linalg.inv(-self.hessian)
        roots, axes, flat = self._spectrum
        return (axes[:, ~flat] / roots[~flat]) @ axes[:, ~flat].T

    @functools.cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        roots, axes = np.linalg.eigh(-self.hessian)
        flat = roots < 1e-5
        flat[:1] = True
        return roots, axes, flat | (self.ending != Ending.PLATEAU)

    @property
    def flat_directions(self) -> Array:
        """(P, k): where theta can move at no cost. All directions, if the likelihood has no bound."""
        if self.converged:
            return np.zeros((len(self.theta), 0))
        _, axes, flat = self._spectrum
        return axes[:, flat]

    def determines(self, gradient: Array, unit: float = 1.0) -> Array:
        """Whether a quantity with this gradient (..., P) has an estimate."""
        return np.abs(gradient @ self.flat_directions).sum(axis=-1) < 1e-3 * unit


def maximum_likelihood(
    likelihood: Likelihood, start: Array | None = None, *, count: int | None = None
) -> Maximum:
    """The maximum for one failure mode, from `count` starts of our own and any rows of `start`."""
    wanted = starts.start_count(likelihood) if count is None else count
    points = [] if start is None else [np.atleast_2d(start)]
    if wanted and len(likelihood.data) > 2 * _SUBSAMPLE:
        points.append(_from_subsample(likelihood, wanted))
    elif wanted:
        points.append(starts.starting_points(likelihood, wanted))
    found = climb(likelihood, np.concatenate(points))
    if (
        count is None
        and wanted < 8
        and not (found and found[0].ending <= Ending.PLATEAU and (wanted == 1 or found[0].converged))
    ):
        found += climb(likelihood, starts.starting_points(likelihood, 9))
    if not found:
        raise NotEstimableError(
            "The likelihood is zero or undefined at every starting value. Check the fixed parameters "
            "and the unit of time."
        )
    return best_of(found, starts.is_flexible(likelihood))


def climb(likelihood: Likelihood, start: Array) -> list[Maximum]:
    """Where each start leads, best first."""
    ends: Climb = maximise(lambda theta, _: likelihood.derivatives(theta), start, rivals=len(start) > 1)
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


def _from_subsample(likelihood: Likelihood, count: int) -> Array:
    """For large data, starts from the fit to an even spread of the rows."""
    data = likelihood.data
    order = np.argsort(data.status, kind="stable")
    rows = order[np.linspace(0, len(data) - 1, _SUBSAMPLE).astype(int)]
    if data.count[rows].any():
        small = Likelihood(likelihood.model, data.select(rows), likelihood.layout)
        found = [each for each in climb(small, starts.starting_points(small, count)) if each.converged]
        if found:
            best = best_of(found, flexible=True)
            return np.array([each.theta for each in (best, *best.others[:2])])
    return starts.starting_points(likelihood, min(count, 4))


def mode_likelihoods(likelihood: Likelihood) -> dict[str, Likelihood]:
    """Each failure mode's own factor of the likelihood."""
    if "" in likelihood.model.modes:
        return {"": likelihood}
    modes = likelihood.model.modes.items()
    found = {mode: Likelihood(model, mode_data(likelihood.data, mode)[0]) for mode, model in modes}
    for mode, each in found.items():
        each.layout.stress_names, each.layout.mode = likelihood.layout.stress_names, mode
    return found


def joint_maximum(likelihood: Likelihood, parts: dict[str, tuple[Likelihood, Maximum]]) -> Maximum:
    """The modes' maxima as one, in the joint likelihood's coordinates."""
    layout = likelihood.layout
    working, hessian = np.zeros(layout.size), np.zeros((layout.size, layout.size))
    for mode, (own, found) in parts.items():
        positions = np.array([layout.names.index(of_mode(name, mode)) for name in own.layout.names], dtype=int)
        working[positions] = own.layout.working(found.theta)
        change = layout.matrix[np.ix_(positions, positions)] @ np.linalg.inv(own.layout.matrix[:-1, :-1])
        hessian[np.ix_(positions, positions)] = change @ found.hessian @ change.T
    maxima = [found for _, found in parts.values()]
    ending = max(each.ending for each in maxima)
    return Maximum(layout.from_working(working), sum(each.loglik for each in maxima), hessian, ending)
