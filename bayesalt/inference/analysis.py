"""One model fitted to one data set by maximum likelihood, with every kind of interval."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError, Notice, suggest
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import components_for, target
from bayesalt.engine.targets import Target, without_failures
from bayesalt.inference import bootstrap, checks, diagnosis, mle
from bayesalt.inference.mle import Maximum
from bayesalt.inference.newton import Ending
from bayesalt.inference.profile import BetterMaximum, Profiler
from bayesalt.spec.model import Model
from bayesalt.spec.modes import of_mode, split_mode
from bayesalt.spec.quantities import Mean, ModeShare, Parameter, Quantity, StressFor
from bayesalt.spec.results import Band, Check, Confidence

INTERVALS = ("profile", "wald", "bootstrap", "chi_square")
type Maximiser = Callable[[Likelihood], Maximum]


@dataclass(frozen=True)
class Resampling:
    """How to bootstrap."""

    resamples: int = bootstrap.RESAMPLES
    seed: int = 0
    executor: Executor | None = None


class Analysis:
    """The maximum, and what follows from it. With competing modes, `parts` holds each mode's own.

    Args:
        maximiser: Finds one mode's maximum. It is given each mode's likelihood in turn.
        information: `observed` or `expected`, for standard errors and Wald intervals.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        maximiser: Maximiser = mle.maximum_likelihood,
        *,
        information: str = "observed",
        failure_terminated: bool = False,
    ) -> None:
        if information not in ("observed", "expected"):
            raise ModelError(f"information must be 'observed' or 'expected', not '{information}'.")
        self.likelihood, self.layout = likelihood, likelihood.layout
        self.information, self.failure_terminated = information, failure_terminated
        self.parts: dict[str, Analysis] = {}
        self.exact = likelihood.exact_bound(failure_terminated)
        self._met: dict[str, Notice] = {}  # warnings that arose while answering
        self.moves = 0
        if isinstance(likelihood.model, Model):
            if failure_terminated and not self.exact:
                raise ModelError(
                    "--failure-terminated is for the chi-square bound, which needs an exponential or Weibull "
                    "model with every parameter but the intercept fixed. Remove it, or add those --fix values."
                )
            likelihood.check_estimable()
            self._settle(maximiser(likelihood))
            return
        for mode, own in likelihood.parts.items():
            try:
                self.parts[mode] = Analysis(own, maximiser, failure_terminated=failure_terminated)
            except NotEstimableError as error:
                raise NotEstimableError(f"Mode '{mode}': {error}") from None
        self._join()

    def _join(self) -> None:
        self._settle(
            mle.joint_maximum(self.likelihood, {k: (v.likelihood, v.maximum) for k, v in self.parts.items()})
        )

    def _settle(self, maximum: Maximum) -> None:
        self.maximum = maximum
        self._profilers: dict[float, Profiler] = {}
        self._refits: dict[tuple[int, int], Array] = {}
        for name in ("covariance", "checks", "_fit_warnings"):
            vars(self).pop(name, None)

    @property
    def converged(self) -> bool:
        """Whether there is an answer to trust: a maximum, or the exact bound of a test without failures."""
        if self.parts:
            return all(each.converged for each in self.parts.values())
        return self.maximum.converged or (self.exact is not None and not self.exact.failures)

    @functools.cached_property
    def covariance(self) -> Array:
        """Of theta."""
        if self.information == "expected" and self.maximum.converged:
            try:
                return np.linalg.inv(self.likelihood.expected_information(self.maximum.theta))
            except NotEstimableError as error:
                message = f"Standard errors use the observed information, not the expected. {error}"
                self._met["information"] = Notice("expected_information_unavailable", message)
        return self.maximum.covariance

    @functools.cached_property
    def parameter_targets(self) -> dict[str, Target]:
        return {name: target(self.layout, Parameter(name)) for name in self.layout.names}

    @functools.cached_property
    def checks(self) -> list[Check]:
        if self.parts:
            return [replace(each, mode=mode) for mode, part in self.parts.items() for each in part.checks]
        return self.likelihood.checks(self.maximum)

    @functools.cached_property
    def _fit_warnings(self) -> list[Notice]:
        model, likelihood = self.likelihood.model, self.likelihood
        if not isinstance(model, Model):
            return checks.setup_warnings(likelihood)
        if self.exact and not self.exact.failures:
            return []
        found = diagnosis.maximum_warnings(likelihood, self.maximum) + likelihood.notices(
            self.maximum, self.checks
        )
        if not self.layout.mode:
            found += checks.setup_warnings(likelihood)
        if self.maximum.converged:
            found += checks.negative_energy(model, self.values()) + checks.extrapolation_warnings(likelihood)
        return found

    @property
    def warnings(self) -> list[Notice]:
        _ = self.covariance  # asking for it may raise a warning
        of_parts = [
            replace(each, message=f"Mode '{mode}': {each.message}")
            for mode, part in self.parts.items()
            for each in part.warnings
        ]
        return [*self._fit_warnings, *of_parts, *self._met.values()]

    def values(self) -> dict[str, float]:
        """The free parameters' estimates, NaN for those that have none."""
        if self.parts:
            return {of_mode(k, mode): v for mode, part in self.parts.items() for k, v in part.values().items()}
        return {
            name: float(each.link.natural(self._centre(each)[0][0]))
            for name, each in self.parameter_targets.items()
        }

    def target(self, quantity: Quantity) -> Target:
        if isinstance(quantity, Parameter) and not quantity.mode and quantity.name in self.layout.names:
            return self.parameter_targets[quantity.name]
        return target(self.layout, quantity, self.maximum.theta)

    def method(self, interval: str | None) -> str:
        """The interval that will be used when this one is asked for."""
        if interval is not None and interval not in INTERVALS:
            raise ModelError(f"'{interval}' is not a kind of interval. {suggest(interval, INTERVALS)}")
        if interval == "chi_square" and not self.exact:
            raise ModelError(
                "The chi-square bound needs an exponential or Weibull model with every parameter but the "
                "intercept fixed. Add those --fix values, or use another --interval."
            )
        if self.exact and (
            interval in (None, "chi_square") or not (self.maximum.converged or interval == "profile")
        ):
            return "chi_square"
        # Without a maximum only the likelihood itself still gives bounds.
        return interval if interval in ("wald", "bootstrap") and self.maximum.converged else "profile"

    def bands(
        self,
        quantities: Sequence[Quantity],
        confidence: Confidence,
        interval: str | None = None,
        resampling: Resampling = Resampling(),
    ) -> list[Band]:
        """Estimates and intervals. If profiling meets a better maximum, the fit moves and starts again."""
        while True:
            moves = self.total_moves
            try:
                found = self._bands(quantities, confidence, interval, resampling)
            except BetterMaximum as better:
                self._move(better.maximum)
                continue
            if self.total_moves == moves:
                return found
            self._join()

    @property
    def total_moves(self) -> int:
        return self.moves + sum(each.moves for each in self.parts.values())

    def _move(self, maximum: Maximum) -> None:
        self.moves += 1
        message = (
            f"Profiling found a better maximum (log-likelihood {maximum.loglik:.4f}), and the fit moved to it."
        )
        self._met["moved"] = Notice("better_maximum", message)
        if not self.parts:
            self._settle(maximum)
            return
        working = dict(zip(self.layout.names, self.layout.working(maximum.theta), strict=True))
        for mode, part in self.parts.items():
            start = part.layout.from_working(
                np.array([working[of_mode(name, mode)] for name in part.layout.names])
            )
            part._settle(mle.maximum_likelihood(part.likelihood, np.array([start, part.maximum.theta])))
        self._join()

    def _bands(
        self,
        quantities: Sequence[Quantity],
        confidence: Confidence,
        interval: str | None,
        resampling: Resampling,
    ) -> list[Band]:
        method = self.method(interval)
        found: dict[int, Band] = {}
        routed = [self._own_mode(each) for each in quantities]
        for mode, part in self.parts.items():
            own = {k: each for k, (owner, each) in enumerate(routed) if owner == mode}
            found |= zip(own, part.bands(list(own.values()), confidence, interval, resampling), strict=True)
        rest = {k: each for k, each in enumerate(quantities) if k not in found}
        if method != "profile":
            found |= {
                k: self._band(self.target(each), confidence, method, resampling) for k, each in rest.items()
            }
        elif rest:
            targets = {k: [self.target(point) for point in each.points()] for k, each in rest.items()}
            profiled = self._profiled([each for group in targets.values() for each in group], confidence)
            found |= {k: Band.joined([profiled[each] for each in group]) for k, group in targets.items()}
        for k, each in rest.items():
            band = found[k]
            if isinstance(each, Mean) and any(part.form.limited for part in components_for(self.layout, each)):
                # An infinite mean is then the model's assumption, which the data cannot put a bound on.
                found[k] = band.without_ends(np.isinf(band.estimate) | np.isinf(band.lower))
            elif isinstance(each, StressFor) and method == "profile":
                # The search met no fit that has a solution, which does not show that there is none.
                found[k] = band.without_ends((band.lower == np.inf) | (band.upper == -np.inf))
        return [found[k] for k in range(len(quantities))]

    def _own_mode(self, quantity: Quantity) -> tuple[str | None, Quantity]:
        """A question about one mode goes to that mode's own fit, which another mode's trouble cannot spoil."""
        if not self.parts or isinstance(quantity, ModeShare) or "expected" in self.information:
            return None, quantity
        if isinstance(quantity, Parameter) and split_mode(quantity.name)[1]:
            name, mode = split_mode(quantity.name)
            quantity = replace(quantity, name=name, mode=mode)
        left = components_for(self.layout, quantity)
        return (left[0].mode, replace(quantity, mode=None, without=())) if len(left) == 1 else (None, quantity)

    def _centre(self, found: Target) -> tuple[Array, Array]:
        """The estimate and its standard error on the working scale."""
        theta = self.maximum.theta[None]
        if self.exact and not self.exact.failures:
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

    def _band(self, found: Target, confidence: Confidence, method: str, resampling: Resampling) -> Band:
        value, se = self._centre(found)
        if method == "wald" or not self.layout.size:
            lower, upper = value - confidence.z * se, value + confidence.z * se
        elif method == "bootstrap":
            lower, upper = bootstrap.bias_corrected(found.values(self.refits(resampling)), value, confidence)
            needed = math.ceil(round(5 / confidence.tail, 6))
            if resampling.resamples < needed:
                message = (
                    f"At this level, fewer than five of {resampling.resamples:,} refits lie beyond each end, "
                    f"so the ends are too near. Use --resamples {needed} or more, or --interval profile."
                )
                self._met["resamples"] = Notice("few_resamples", message)
        else:
            assert self.exact is not None
            lower, upper = self.exact.ends(found, confidence)
        return Band.from_working(found.link, value, se, lower, upper, method)

    def refits(self, resampling: Resampling) -> Array:
        """The bootstrap's thetas, without those that failed."""
        key = (resampling.resamples, resampling.seed)
        if key not in self._refits:
            thetas = bootstrap.refits(self.likelihood, self.maximum.theta, *key, resampling.executor)
            self._refits[key] = thetas[~np.isnan(thetas).any(axis=1)]
        kept = self._refits[key]
        failed = resampling.resamples - len(kept)
        if not len(kept):
            raise NotEstimableError("Every bootstrap refit failed. Use --interval profile.")
        if failed:
            message = (
                f"{failed} of {resampling.resamples} bootstrap refits found no maximum and were left out, "
                "which makes the bootstrap intervals too narrow. Prefer --interval profile."
            )
            self._met["bootstrap"] = Notice(
                "bootstrap_failures", message, serious=failed > 0.1 * resampling.resamples
            )
        return kept

    def profiler(self, z: float) -> Profiler:
        if z not in self._profilers:
            parameters = list(self.parameter_targets.values())
            self._profilers[z] = Profiler(self.likelihood, self.maximum, parameters, z, may_move=self.moves < 5)
        return self._profilers[z]

    def _profiled(self, targets: list[Target], confidence: Confidence) -> Mapping[Target, Band]:
        wanted = [(each, side) for each in targets for side in confidence.sides]
        ends = {}
        if self.layout.size and self.maximum.ending <= Ending.PLATEAU:
            ends = dict(zip(wanted, self.profiler(confidence.z).ends(wanted), strict=True))
        if not all(each.sure for each in ends.values()):
            message = (
                "The profile likelihood could not be followed to every end. Those ends are given as "
                "unbounded, which is the safe side, but on so rough a likelihood others may be too narrow. "
                "Use a simpler model."
            )
            self._met["profile"] = Notice("profile_incomplete", message)
        bands = {}
        for each in targets:
            value, se = self._centre(each)
            otherwise = value[0] if se[0] == 0 else np.nan
            lower, upper = (ends[each, side].value if (each, side) in ends else otherwise for side in (-1, 1))
            bands[each] = Band.from_working(each.link, value, se, lower, upper, "profile")
        return bands
