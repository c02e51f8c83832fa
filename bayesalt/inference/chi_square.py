"""The chi-square bound of qualification reports, for few or no failures under an assumed acceleration.

Where only the intercept of an exponential or Weibull model is free, the failures are a Poisson count whose
mean is the units' total cumulative hazard, and every quantity is monotone in that one parameter.
"""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import target
from bayesalt.engine.targets import Target
from bayesalt.spec.data import LEFT
from bayesalt.spec.quantities import Parameter, Quantile
from bayesalt.spec.results import Confidence


def applies(likelihood: Likelihood) -> bool:
    component, *others = likelihood.layout.components
    time, *shapes = component.predictors
    return (
        likelihood.layout.size == 1
        and not others
        and not component.mode
        and component.form.distribution.name in ("exponential", "weibull")
        and not component.form.limited
        and not any(each.terms for each in shapes)
        and likelihood.layout.names == (time.coefficients[0].name,)
    )


class ChiSquare:
    """Bounds on the one parameter. Theta rises with life."""

    def __init__(self, likelihood: Likelihood, failure_terminated: bool) -> None:
        data, self.layout = likelihood.data, likelihood.layout
        self.failures = data.failures
        if failure_terminated and not self.failures:
            raise ModelError("A test without failures cannot have stopped at one. Remove --failure-terminated.")
        self.pessimistic = self.failures + (not failure_terminated)  # half the degrees of freedom
        zero = np.zeros((1, 1))
        weibull = self.layout.components[0].form.distribution.name == "weibull"
        self.shape = (
            float(np.exp(target(self.layout, Parameter("shape")).values(zero)).item()) if weibull else 1.0
        )
        # A failure found at an inspection counts from the start of its interval, the safe side.
        known_good = np.where(data.status == LEFT, data.entry, data.time)
        self._counts = data.count
        survivors = data.replace(time=known_good, status="right", time_upper=None)
        self._hazards = [
            -Likelihood(likelihood.model, survivors.replace(time=time, entry=None), self.layout).pointwise(
                zero
            )[0]
            for time in (known_good, data.entry)
        ]
        self.exposure = float(data.count @ (self._hazards[0] - self._hazards[1]))

    def theta_at(self, expected_failures: Array) -> Array:
        """The theta under which the test would be expected to give so many failures."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(
                expected_failures > 0, np.log(self.exposure / expected_failures) / self.shape, np.inf
            )

    def ends(self, found: Target, confidence: Confidence) -> Array:
        """(2, points): the lower and upper ends on the working scale."""
        from scipy.special import gammainccinv, gammaincinv

        few = gammaincinv(self.failures, confidence.tail) if self.failures else 0.0
        thetas = self.theta_at(np.array([gammainccinv(self.pessimistic, confidence.tail), few]))
        return np.sort([self.values(found, each) for each in thetas], axis=0)

    def values(self, found: Target, theta: float) -> Array:
        """A quantity at one theta, which may be infinite."""
        if np.isfinite(theta):
            return found.values(np.array([[theta]]))[0]
        here, further = found.values(np.array([[0.0], [np.sign(theta)]]))
        with np.errstate(invalid="ignore"):
            return np.where(
                np.isclose(further, here, rtol=0, atol=1e-9), here, np.sign(further - here) * np.inf
            )

    def equivalent_time(self) -> float:
        """The units' total time on test, as time at use."""
        scale = np.exp(target(self.layout, Quantile(-np.expm1(-1.0))).values(np.zeros((1, 1)))).item()
        ends, entries = (np.abs(each) ** (1 / self.shape) for each in self._hazards)
        return float(scale * self._counts @ (ends - entries))
