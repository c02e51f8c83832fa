"""The chi-square bound of qualification reports, for few or no failures under an assumed acceleration.

Where only the intercept of an exponential or Weibull model is free, the failures are a Poisson count whose
mean is the units' total cumulative hazard, and every quantity is monotone in that one parameter.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.layout import Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import target
from bayesalt.engine.targets import Target, without_failures
from bayesalt.life.windows import failure_windows
from bayesalt.spec.quantities import Parameter, Quantile
from bayesalt.spec.results import Confidence

_DRAWS = 4096
_NEVER = 100.0  # a theta at which a mode adds no failures


def applies(likelihood: Likelihood) -> bool:
    """For one mode."""
    (component,) = likelihood.layout.components
    return (
        component.form.hazard_power is not None
        and not any(each.terms for each in component.shapes)
        and likelihood.data.truncated_at is None
        and likelihood.layout.names == (component.clock.intercept.name,)
    )


class ChiSquare:
    """Bounds on one mode's one parameter. Theta rises with life; side -1 is short life, and 1 is long."""

    def __init__(self, likelihood: Likelihood, failure_terminated: bool) -> None:
        data, self.layout = likelihood.data, likelihood.layout
        self.failures = data.failures
        if failure_terminated and not self.failures:
            raise ModelError("A test without failures cannot have stopped at one. Remove --failure-terminated.")
        self.pessimistic = self.failures + (not failure_terminated)  # half the degrees of freedom
        power = self.layout.components[0].form.hazard_power
        if isinstance(power, str):
            power = float(np.exp(target(self.layout, Parameter(power)).values(np.zeros((1, 1)))).item())
        assert power is not None
        self.shape = power
        self._likelihood, self._counts = likelihood, data.count

    def _hazards(self, time: Array) -> Array:
        """Each row's cumulative hazard at a time, where theta is 0."""
        own = self._likelihood
        survivors = own.data.replace(time=time, status="right", time_upper=None, entry=None)
        return -own.refitted(own.model, survivors, self.layout).pointwise(np.zeros((1, 1)))[0]

    @functools.cached_property
    def _entered(self) -> Array:
        return self._hazards(self._likelihood.data.entry)

    @functools.cached_property
    def _reached(self) -> dict[int, Array]:
        """A failure found at an inspection counts from the end of its interval that is safe for each side."""
        data = self._likelihood.data
        return {-1: self._hazards(failure_windows(data)[0]), 1: self._hazards(data.last_seen)}

    def theta_at(self, expected_failures: Array, side: int) -> Array:
        """The theta under which the test would be expected to give so many failures."""
        exposure = self._counts @ (self._reached[side] - self._entered)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(expected_failures > 0, np.log(exposure / expected_failures) / self.shape, np.inf)

    def ends(self, found: Target, confidence: Confidence) -> Array:
        """(2, points): the lower and upper ends on the working scale."""
        from scipy.special import gammainccinv, gammaincinv

        def at(expected_failures: float, side: int) -> Array:
            theta = self.theta_at(np.array([[expected_failures]]), side)
            if np.isfinite(theta):
                return found.values(theta)[0]
            limit = without_failures(found, 1)
            return np.where(np.isinf(limit), limit * np.sign(theta[0]), limit)

        few = gammaincinv(self.failures, confidence.tail) if self.failures else 0.0
        return np.sort([at(gammainccinv(self.pessimistic, confidence.tail), -1), at(few, 1)], axis=0)

    def draws(self, side: int) -> Array:
        """Thetas whose percentiles are one side's bounds."""
        counts = [self.pessimistic if side < 0 else self.failures]
        return np.clip(self.theta_at(_gamma_draws(counts), side), -_NEVER, _NEVER)

    def equivalent_time(self) -> float | None:
        """The units' total time on test, as time at use."""
        return float(self.equivalent_times().sum())

    def equivalent_times(self) -> Array:
        """The same for each row."""
        scale = np.exp(
            target(self.layout, Quantile(-np.expm1(-1.0), _on_test=True)).values(np.zeros((1, 1)))
        ).item()
        ends, entries = (np.abs(each) ** (1 / self.shape) for each in (self._reached[-1], self._entered))
        return scale * self._counts * (ends - entries)


class JointChiSquare:
    """The same bound for a product whose modes each have one.

    Each mode's Poisson mean is drawn from the gamma distribution of its own count, and the failure that the
    2r + 2 rule adds goes to whichever mode does the quantity most harm, as in the interval of Fay and Feuer
    (1997) for a weighted sum of rates. For modes that are accelerated alike it is the bound on their total.
    """

    def __init__(self, layout: Layout, parts: Sequence[ChiSquare]) -> None:
        self.layout, self.parts = layout, parts
        self._counts = np.array([each.failures for each in parts])
        self.failures = int(self._counts.sum())
        self._added = parts[0].pessimistic - parts[0].failures
        self.pessimistic = self.failures + self._added

    def _thetas(self, counts: Array, side: int) -> Array:
        means = _gamma_draws(counts)
        working = [
            each.layout.working(np.clip(each.theta_at(means[:, k, None], side), -_NEVER, _NEVER))
            for k, each in enumerate(self.parts)
        ]
        return self.layout.from_working(np.hstack(working))

    @functools.cached_property
    def _candidates(self) -> list[Array]:
        extras = self._added * np.eye(len(self.parts), dtype=int)
        return [self._thetas(self._counts + each, -1) for each in extras]

    def ends(self, found: Target, confidence: Confidence) -> Array:
        """(2, points): the lower and upper ends on the working scale."""
        tails = [confidence.tail, 1 - confidence.tail]
        sets = [*self._candidates, *([self.draws(1)] if self.failures else [])]
        with np.errstate(invalid="ignore"):
            ends = np.vstack([np.quantile(found.values(each), tails, axis=0, method="hazen") for each in sets])
        if not self.failures:
            ends = np.vstack([ends, without_failures(found, len(self.parts))])
        return np.array([ends.min(axis=0), ends.max(axis=0)])

    def draws(self, side: int) -> Array:
        """Thetas for a forecast. With no one quantity to tell which mode is worst, each gets the extra."""
        return self._thetas(self._counts + self._added * (side < 0), side)

    def equivalent_time(self) -> float | None:
        """None, because each mode has its own."""
        return None


def _gamma_draws(counts: Sequence[int] | Array) -> Array:
    """(draws, counts): independent gamma variables whose sum takes its evenly spaced percentiles."""
    from scipy.special import gammaincinv

    if not np.any(counts):
        return np.zeros((_DRAWS, len(counts)))
    total = gammaincinv(np.sum(counts), (np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS)
    parts = np.random.default_rng(0).standard_gamma(counts, (_DRAWS, len(counts)))
    return total * parts / parts.sum(axis=1, keepdims=True)
