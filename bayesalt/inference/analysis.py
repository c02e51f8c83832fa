"""One model fitted to one data set by maximum likelihood. It never changes once it is made."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError, Notice
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.quantities import components_for, target
from bayesalt.engine.targets import Target, without_failures
from bayesalt.inference import checks, diagnosis, mle, sense
from bayesalt.spec.modes import of_mode, split_mode
from bayesalt.spec.quantities import Parameter, Quantity
from bayesalt.spec.results import Check

type Maximiser = Callable[[Likelihood], Maximum]


def analyse(
    likelihood: Likelihood,
    maximiser: Maximiser = mle.maximum_likelihood,
    *,
    information: str = "observed",
    failure_terminated: bool = False,
) -> Analysis:
    """Fit a likelihood, or each of its parts in turn.

    Args:
        information: `observed` or `expected`, for standard errors and Wald intervals.
    """
    if information not in ("observed", "expected"):
        raise ModelError(f"information must be 'observed' or 'expected', not '{information}'.")
    if not likelihood.parts:
        if failure_terminated and not likelihood.row_formulas.exact_bound(failure_terminated):
            raise ModelError(
                "--failure-terminated is for the chi-square bound, which needs an exponential or Weibull "
                "model with every parameter but the intercept fixed. Remove it, or add those --fix values."
            )
        with sense.asking_about_units(likelihood.model):
            likelihood.check_estimable()
            return Analysis(likelihood, maximiser(likelihood), information, failure_terminated)
    parts = {}
    for mode, own in likelihood.parts.items():
        try:
            parts[mode] = analyse(own, maximiser, failure_terminated=failure_terminated)
        except NotEstimableError as error:
            raise NotEstimableError(f"Mode '{mode}': {error}") from None
    return CompositeAnalysis(likelihood, parts, information, failure_terminated)


class Analysis:
    """A maximum, with its estimates, their standard errors and its warnings. `Intervals` gives the rest."""

    parts: Mapping[str, Analysis] = MappingProxyType({})

    def __init__(
        self,
        likelihood: Likelihood,
        maximum: Maximum,
        information: str = "observed",
        failure_terminated: bool = False,
    ) -> None:
        self.likelihood, self.layout, self.maximum = likelihood, likelihood.layout, maximum
        self.information, self.failure_terminated = information, failure_terminated
        self.exact = likelihood.row_formulas.exact_bound(failure_terminated)

    @property
    def factors(self) -> Mapping[str, Analysis]:
        """Those of the likelihood's `factors`."""
        return self.parts or {"": self}

    @property
    def only_bounded(self) -> bool:
        """Whether this is a test without failures, which has an exact bound but no estimate."""
        return self.exact is not None and not self.exact.failures

    @property
    def converged(self) -> bool:
        """Whether there is an answer to trust."""
        return self.maximum.converged or self.only_bounded

    @functools.cached_property
    def _covariance(self) -> tuple[Array, list[Notice]]:
        if self.information == "expected" and self.maximum.converged:
            try:
                return np.linalg.inv(self.likelihood.row_formulas.expected_information(self.maximum.theta)), []
            except NotEstimableError as error:
                message = "Standard errors use the observed information, not the expected."
                detail = str(error)
                return self.maximum.covariance, [
                    Notice("expected_information_unavailable", message, detail=detail)
                ]
        return self.maximum.covariance, []

    @property
    def covariance(self) -> Array:
        """Of theta."""
        return self._covariance[0]

    @property
    def covariance_warnings(self) -> list[Notice]:
        return self._covariance[1]

    @functools.cached_property
    def checks(self) -> list[Check]:
        return self.likelihood.checks(self.maximum)

    @functools.cached_property
    def warnings(self) -> list[Notice]:
        return self._fit_warnings() + self.covariance_warnings

    def _fit_warnings(self) -> list[Notice]:
        likelihood, maximum = self.likelihood, self.maximum
        if self.only_bounded:
            return []
        found = diagnosis.maximum_warnings(likelihood, maximum) + likelihood.notices(maximum, self.checks)
        if not self.layout.mode:
            found += checks.setup_warnings(likelihood)
        return found

    @functools.cached_property
    def parameter_targets(self) -> dict[str, Target]:
        return {name: target(self.layout, Parameter(name)) for name in self.layout.names}

    def target(self, quantity: Quantity) -> Target:
        if isinstance(quantity, Parameter) and not quantity.mode and quantity.name in self.layout.names:
            return self.parameter_targets[quantity.name]
        return target(self.layout, quantity, self.maximum.theta)

    def part_for(self, quantity: Quantity) -> tuple[str, Quantity] | None:
        """The part that can answer a question alone, if there is one, and the question as it takes it."""
        return None

    def values(self) -> dict[str, float]:
        """The free parameters' estimates, NaN for those that have none."""
        return {
            name: float(each.link.natural(self.estimate(each)[0][0]))
            for name, each in self.parameter_targets.items()
        }

    def estimate(self, found: Target) -> tuple[Array, Array]:
        """The estimate and its standard error on the working scale."""
        theta = self.maximum.theta[None]
        if self.only_bounded:
            return without_failures(found, self.layout.size), np.full(found.size, np.nan)
        if not theta.size:
            return found.values(theta)[0], np.zeros(found.size)
        value, gradient = found.values(theta)[0], found.jacobian(theta)[0]
        with np.errstate(all="ignore"):
            se = np.sqrt(np.add.reduce((gradient @ self.covariance) * gradient, 1))
            if not self.maximum.converged:
                known = self.maximum.determines(gradient, found.unit) & np.isfinite(value)
                value, se = np.where(known, value, np.nan), np.where(known & (se == 0), 0.0, np.nan)
        return value, np.where(np.isfinite(value), se, np.nan)


class CompositeAnalysis(Analysis):
    """Competing modes: each has its own analysis, and their maxima together are the whole product's."""

    def __init__(
        self, likelihood: Likelihood, parts: Mapping[str, Analysis], information: str, failure_terminated: bool
    ) -> None:
        maxima = [each.maximum for each in parts.values()]
        super().__init__(likelihood, mle.joint_maximum(likelihood, maxima), information, failure_terminated)
        self.parts = parts

    @property
    def converged(self) -> bool:
        return all(each.converged for each in self.parts.values())

    @functools.cached_property
    def checks(self) -> list[Check]:
        return [replace(each, mode=mode) for mode, part in self.parts.items() for each in part.checks]

    def _fit_warnings(self) -> list[Notice]:
        of_parts = [each for mode, part in self.parts.items() for each in in_mode(mode, part.warnings)]
        return checks.setup_warnings(self.likelihood) + of_parts

    def values(self) -> dict[str, float]:
        return {of_mode(k, mode): v for mode, part in self.parts.items() for k, v in part.values().items()}

    def part_for(self, quantity: Quantity) -> tuple[str, Quantity] | None:
        """A question about one mode goes to that mode's own fit, which another mode's trouble cannot spoil."""
        if quantity.mode != quantity.only_mode or self.information == "expected":
            return None
        if isinstance(quantity, Parameter) and split_mode(quantity.name)[1]:
            name, mode = split_mode(quantity.name)
            quantity = replace(quantity, name=name, mode=mode)
        left = components_for(self.layout, quantity)
        return (left[0].mode, replace(quantity, mode=None, without=())) if len(left) == 1 else None


def in_mode(mode: str, notices: list[Notice]) -> list[Notice]:
    return [each.prefixed(f"Mode '{mode}':") for each in notices]
