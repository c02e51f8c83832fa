"""The log posterior and its gradient, its mode, and coordinates whitened about that mode.

It is the density of the `pm.Model` from `to_pymc`, run as NumPy calls, so nothing waits for a compiler.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array
from bayesalt.base.errors import NotEstimableError
from bayesalt.base.graph import Program
from bayesalt.base.process_settings import building_graphs
from bayesalt.base.quick_gradients import prepared
from bayesalt.bayes.coordinates import SamplingChart
from bayesalt.bayes.prior_set import PriorSet
from bayesalt.bayes.whitening import Whitening, fitted
from bayesalt.engine.expression import CHUNK, Derivatives, stack_slices
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference.newton import Climb, Ending, maximise

_STEP = 1e-5
_FULL_CALL = 4 * CHUNK  # elements; the graph is long, so it pays to fill each call more than a fit does
_STARTS, _FEW_STARTS = 12, 4
DEAR = 4000  # a likelihood's cost beyond which fewer starts and points must do
_MANY_ROWS = 5000  # beyond this, searches are dear and the posterior is close to normal
_POINTS = 256  # to fit the whitening to, and to probe it with
_WIDE = 1.5  # the probes' standard deviation
_NEAR_NORMAL = 0.65  # the root mean square of a gradient's departure
_ROUGH_PROBES, _WIDEST = 64, 3.0  # to compare a rough likelihood with, and their greatest standard deviation
_NEVER_REACHED = 10.0  # a fall in log density, beyond one for each parameter
_FEWEST_REACHED = 24  # of those probes
_ROUGHNESS = 0.01  # the range of its error. No probability then changes by more than a hundredth of itself.
_RIVAL = 5.0  # a second mode counts if its mass is within exp(-this) of the first's


class Density:
    """A likelihood under a set of priors, in the chart's coordinates.

    With `walled`, the coordinates reach only where the data are possible, so they cannot hold prior draws.
    """

    def __init__(
        self, likelihood: Likelihood, priors: Mapping[str, Any] | None = None, *, walled: bool = False
    ) -> None:
        self.likelihood, self.size = likelihood, likelihood.layout.size
        self.stack = max(1, _FULL_CALL // likelihood.cost)  # the points in one call
        self._is_dear = likelihood.cost > DEAR and not likelihood.flexible
        # The whitening has about 2 P^2 numbers to fit.
        self._points = min(_POINTS, 4 * max(self.size, 4) ** 2) if self._is_dear else _POINTS
        self.priors = PriorSet(likelihood, priors)
        self.chart = SamplingChart(self.priors, likelihood.walls() if walled else ())

    def _program(
        self, likelihood: Likelihood, whitening: Whitening | None = None, *, reported: bool = False
    ) -> Program:
        """The log density and its gradient, from rows (..., 1, P) of coordinates, or of standard numbers under
        a `whitening`. With `reported`, the density is that of the reported parameters."""
        with building_graphs():
            row = pt.tensor(dtype="float64", shape=(1, self.size))
            coordinates, log_volume = whitening.graph(row) if whitening else (row, 0.0)
            here = self.chart.point(coordinates)
            log_prior = here.log_prior - here.log_volume if reported else here.log_prior
            (total,) = prepared([log_volume + log_prior + likelihood.graph(here.theta)])
            return Program([row], [total, pt.grad(total.sum(), row)])

    @functools.cached_property
    def _plain(self) -> Program:
        return self._program(self.likelihood)

    def _run(self, program: Program, points: Array) -> tuple[Array, Array]:
        firsts = range(0, len(points), self.stack)
        parts = [program(points[first : first + self.stack, None]) for first in firsts]
        value, gradient = (np.concatenate(each)[:, 0] for each in zip(*parts, strict=True))
        return value[:, 0], gradient

    def _climb(self, program: Program, start: Array) -> Climb:
        """Newton's method. Differences of the exact gradient give a Hessian that is good enough to steer."""
        size = self.size
        shifts = _STEP * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])

        def objective(points: Array, _: Array) -> Derivatives:
            value, gradient = self._run(program, (points[:, None] + shifts).reshape(-1, size))
            gradient = gradient.reshape(len(points), -1, size)
            hessian = (gradient[:, 1 : size + 1] - gradient[:, size + 1 :]) / (2 * _STEP)
            return Derivatives(value[:: len(shifts)], gradient[:, 0], (hessian + hessian.swapaxes(1, 2)) / 2)

        return maximise(objective, start, rivals=len(start) > 1)

    @functools.cached_property
    def _hills(self) -> Climb:
        """Where climbs from the likeliest of many points ended, the highest first."""
        rng, shape = np.random.default_rng(0), (8 * _STARTS, self.size)
        from_prior = self.chart.at_shares(rng.uniform(0.02, 0.98, shape))
        points = np.concatenate([from_prior, self.chart.near_data(rng.standard_normal(shape))])
        value, gradient = self._run(self._plain, points)
        usable = np.flatnonzero(np.isfinite(value + gradient.sum(axis=1)))
        count = _FEW_STARTS if self._is_dear else _STARTS
        if len(self.likelihood.data) > _MANY_ROWS:
            count = 2
        if len(usable):
            found = self._climb(self._plain, points[usable[np.argsort(-value[usable])[:count]]])
            kept = np.flatnonzero(found.ending != Ending.UNDEFINED)
            if len(kept):
                kept = kept[np.argsort(-(found.value + 1e-6 * (found.ending == Ending.MAXIMUM))[kept])]
                return Climb(*(each[kept] for each in found))
        raise NotEstimableError(
            "The data are impossible, or nearly so, wherever the priors allow the parameters to be. "
            "Check the priors' units against the data's, and any fixed parameters."
        )

    @functools.cached_property
    def _normal(self) -> tuple[Whitening, Array]:
        """The normal approximation at the weightiest mode, and the modes that hold any mass in its terms."""
        hills = self._hills
        peaks = np.flatnonzero(hills.ending == Ending.MAXIMUM)
        peaks = peaks if len(peaks) else np.zeros(1, int)
        roots, axes = np.linalg.eigh(-hills.hessian[peaks])
        roots = np.maximum(np.abs(roots), 1e-10)
        mass = hills.value[peaks] - np.log(roots).sum(axis=1) / 2
        best = np.argmax(mass)
        # Triangular, with shapes first and the time scale's level last, as each depends on those before it.
        root = np.linalg.qr((axes[best] / np.sqrt(roots[best])).T[:, ::-1], mode="r")[:, ::-1]
        centre, modes = hills.theta[peaks[best]], [np.zeros(self.size)]
        for each in (hills.theta[peaks[mass > mass[best] - _RIVAL]] - centre) @ np.linalg.inv(root):
            if min(np.linalg.norm(each - kept) for kept in modes) > 1:
                modes.append(each)
        return Whitening.linear(centre, root), np.array(modes)

    @property
    def linear(self) -> Whitening:
        """The map that centres and whitens the normal approximation."""
        return self._normal[0]

    @property
    def modes(self) -> Array:
        """Where chains should start from, in standard numbers: one row for each mode."""
        return self._normal[1]

    @functools.cached_property
    def whitening(self) -> Whitening:
        """The map from the standard numbers that samplers move."""
        if len(self.modes) > 1 or len(self.likelihood.data) > _MANY_ROWS:
            return self.linear
        likelihood = self._quickest(self.linear)
        program = self._plain if likelihood is self.likelihood else self._program(likelihood)
        return fitted(self.linear, functools.partial(self._run, program), self._points)

    def _quickest(self, whitening: Whitening) -> Likelihood:
        """The rough likelihood, if it is as good as the exact one from the centre to far into the tails."""
        usual, points = np.random.default_rng(2).standard_normal((2, _ROUGH_PROBES, self.size))
        rough = self.likelihood.roughly(self.chart.at(whitening.coordinates(usual))[0])
        if rough is self.likelihood or len(self.modes) > 1:
            return self.likelihood
        widths = np.linspace(1.0, _WIDEST, _ROUGH_PROBES)[:, None]
        theta, _, log_priors = self.chart.at(whitening.coordinates(widths * points))
        exact = self.likelihood.value(theta)
        # One at a time, because a stack is refined until its worst member is content.
        found = np.concatenate([rough.value(each[None]) for each in theta])
        with np.errstate(invalid="ignore"):
            height = np.fmax(np.fmax(exact, found) + log_priors.sum(axis=1), -np.inf)
            errors = (found - exact)[height >= height.max() - self.size - _NEVER_REACHED]
            is_good = len(errors) >= _FEWEST_REACHED and np.ptp(errors) < _ROUGHNESS
        return rough if is_good else self.likelihood

    @functools.cached_property
    def _standard(self) -> Program:
        return self._program(self._quickest(self.whitening), self.whitening)

    @functools.cached_property
    def is_near_normal(self) -> bool:
        """Whether the standard numbers' gradient is about that of a standard normal, tails included."""
        points = _WIDE * np.random.default_rng(1).standard_normal((self._points, self.size))
        if len(self.likelihood.data) > _MANY_ROWS:
            points = points[:16]
        with np.errstate(all="ignore"):
            return bool(np.mean((self._run(self._standard, points)[1] + points) ** 2) < _NEAR_NORMAL**2)

    def at_standard(self, standard: Array) -> tuple[float, Array]:
        """The log density of one vector of standard numbers, and its gradient."""
        value, gradient = self._standard(standard[None])
        return value.item(), gradient[0]

    def at_standards(self, standard: Array) -> tuple[Array, Array]:
        """The same for a small stack."""
        values, gradients = self._standard(standard[:, None])
        return values[:, 0, 0], gradients[:, 0]

    def log_prior_of_standards(self, standard: Array) -> Array:
        """The part of that log density which is not the log-likelihood, for a stack of any size."""
        row = pt.tensor(dtype="float64", shape=(1, self.size))
        with building_graphs():
            coordinates, log_volume = self.whitening.graph(row)
            program = Program([row], [log_volume + self.chart.point(coordinates).log_prior])
        parts = [program(standard[part, None])[0] for part in stack_slices(len(standard), self.size)]
        return np.concatenate(parts)[:, 0, 0]

    def maximum(self) -> tuple[Array, Ending]:
        """theta at the mode of the reported parameters' density. PLATEAU if that is at a prior's limit."""
        found = self._climb(self._program(self.likelihood, reported=True), self._hills.theta)
        best = np.nanargmax(found.value + 1e-6 * (found.ending == Ending.MAXIMUM))
        return self.chart.at(found.theta[best, None])[0][0], Ending(found.ending[best])
