"""Confidence intervals for a fit. A new method is one function here and one entry in `METHODS`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError, Notice, suggest
from bayesalt.engine.maximum import Ending
from bayesalt.engine.quantities import components_for
from bayesalt.engine.targets import Target
from bayesalt.inference import bootstrap
from bayesalt.inference.analysis import Analysis, in_mode
from bayesalt.inference.profile import Profiler
from bayesalt.spec.quantities import Mean, Quantity, StressFor
from bayesalt.spec.results import Band, Confidence

_REFITS_IN_A_TAIL = 5
_TOO_MANY_FAILED = 0.1  # of the bootstrap's refits


@dataclass(frozen=True)
class Resampling:
    """How to bootstrap."""

    resamples: int = bootstrap.RESAMPLES
    seed: int = 0
    executor: Executor | None = None


class Estimated(NamedTuple):
    """A target with its estimate and standard error, on the working scale."""

    target: Target
    value: Array
    se: Array


class Intervals:
    """Gives an analysis its intervals, and keeps the work that they share and the warnings that arise."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.parts = {mode: Intervals(each) for mode, each in analysis.parts.items()}
        self._profilers: dict[float, Profiler] = {}
        self._refits: dict[tuple[int, int], Array] = {}
        self._warnings: dict[str, Notice] = {}

    def warn(self, notice: Notice) -> None:
        self._warnings[notice.code] = notice

    @property
    def warnings(self) -> list[Notice]:
        """About the intervals that have been asked for so far."""
        found = [each for mode, part in self.parts.items() for each in in_mode(mode, part.warnings)]
        rivals = [each.better for each in self._profilers.values() if each.better]
        if rivals:
            rival = max(rivals, key=lambda each: each.loglik)
            values = ", ".join(f"{k} = {v:.4g}" for k, v in self.analysis.layout.values(rival.theta).items())
            message = (
                f"Profiling met a better fit than the one shown (log-likelihood {rival.loglik:.4f} against "
                f"{self.analysis.maximum.loglik:.4f}), at {values}. "
                "The likelihood is too rough to trust: --fix a shape, or choose a simpler distribution."
            )
            found.append(Notice("better_maximum", message, serious=True))
        return [*found, *self._warnings.values()]

    def method(self, interval: str | None) -> str:
        """The method that will be used when this one is asked for."""
        check_interval(interval)
        exact, has_maximum = self.analysis.exact, self.analysis.maximum.converged
        if interval == "chi_square" and not exact:
            raise ModelError(
                "The chi-square bound needs an exponential or Weibull model with every parameter but the "
                "intercept fixed. Add those --fix values, or use another --interval."
            )
        if interval is not None and (has_maximum or not METHODS[interval].needs_maximum):
            return interval
        return "chi_square" if exact else "profile"

    def bands(
        self,
        quantities: Sequence[Quantity],
        confidence: Confidence,
        interval: str | None = None,
        resampling: Resampling = Resampling(),
    ) -> list[Band]:
        """Estimates and intervals."""
        routed = [self.analysis.part_for(each) for each in quantities]
        found: dict[int, Band] = {}
        for mode, part in self.parts.items():
            own = {k: each[1] for k, each in enumerate(routed) if each and each[0] == mode}
            found |= zip(own, part.bands(list(own.values()), confidence, interval, resampling), strict=True)
        rest = {k: each for k, each in enumerate(quantities) if k not in found}
        whole = self._own_bands(list(rest.values()), confidence, self.method(interval), resampling)
        found |= zip(rest, whole, strict=True)
        return [found[k] for k in range(len(quantities))]

    def _own_bands(
        self, quantities: Sequence[Quantity], confidence: Confidence, name: str, resampling: Resampling
    ) -> list[Band]:
        analysis, method = self.analysis, METHODS[name]
        targets = [
            [analysis.target(point) for point in (each.points() if method.point_by_point else [each])]
            for each in quantities
        ]
        wanted = [Estimated(each, *analysis.estimate(each)) for group in targets for each in group]
        ends = (method.ends if analysis.layout.size else _wald)(self, wanted, confidence, resampling)
        bands = {
            each.target: Band.from_working(each.target.link, each.value, each.se, lower, upper, name)
            for each, (lower, upper) in zip(wanted, ends, strict=True)
        }
        return [
            self._without_false_ends(quantity, Band.joined([bands[each] for each in group]), method)
            for quantity, group in zip(quantities, targets, strict=True)
        ]

    def _without_false_ends(self, quantity: Quantity, band: Band, method: IntervalMethod) -> Band:
        layout = self.analysis.layout
        if isinstance(quantity, Mean) and any(each.form.limited for each in components_for(layout, quantity)):
            # An infinite mean is then the model's assumption, which the data cannot put a bound on.
            return band.without_ends(np.isinf(band.estimate) | np.isinf(band.lower))
        if isinstance(quantity, StressFor) and method.point_by_point:
            # The search met no fit that has a solution, which does not show that there is none.
            return band.without_ends((band.lower == np.inf) | (band.upper == -np.inf))
        return band

    def profiler(self, z: float) -> Profiler:
        if z not in self._profilers:
            analysis = self.analysis
            parameters = list(analysis.parameter_targets.values())
            likelihood = analysis.likelihood.without_spikes(analysis.maximum)
            self._profilers[z] = Profiler(likelihood, analysis.maximum, parameters, z)
        return self._profilers[z]

    def refits(self, resampling: Resampling) -> Array:
        """The bootstrap's thetas, without those that failed."""
        key, analysis = (resampling.resamples, resampling.seed), self.analysis
        if key not in self._refits:
            thetas = bootstrap.refits(analysis.likelihood, analysis.maximum.theta, *key, resampling.executor)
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
            self.warn(Notice("bootstrap_failures", message, failed > _TOO_MANY_FAILED * resampling.resamples))
        return kept


# Each method gives every target's lower and upper ends, on its working scale.
type Ends = list[Array]


def _wald(_: Intervals, wanted: Sequence[Estimated], confidence: Confidence, __: Resampling) -> Ends:
    return [np.array([value - confidence.z * se, value + confidence.z * se]) for _, value, se in wanted]


def _profile(intervals: Intervals, wanted: Sequence[Estimated], confidence: Confidence, _: Resampling) -> Ends:
    sides = [(each.target, side) for each in wanted for side in confidence.sides]
    points = {}
    if sides and intervals.analysis.maximum.ending <= Ending.PLATEAU:
        points = dict(zip(sides, intervals.profiler(confidence.z).ends(sides), strict=True))
    if not all(each.sure for each in points.values()):
        message = (
            "The profile likelihood could not be followed to every end. Those ends are given as "
            "unbounded, which is the safe side, but on so rough a likelihood others may be too narrow. "
            "Use a simpler model."
        )
        intervals.warn(Notice("profile_incomplete", message))
    ends = []
    for target, value, se in wanted:
        otherwise = value[0] if se[0] == 0 else np.nan
        ends.append(
            np.array([points[target, s].value if (target, s) in points else otherwise for s in (-1, 1)])
        )
    return ends


def _bootstrap(
    intervals: Intervals, wanted: Sequence[Estimated], confidence: Confidence, resampling: Resampling
) -> Ends:
    needed = math.ceil(round(_REFITS_IN_A_TAIL / confidence.tail, 6))
    if wanted and resampling.resamples < needed:
        message = (
            f"At this level, fewer than five of {resampling.resamples:,} refits lie beyond each end, "
            f"so the ends are too near. Use --resamples {needed} or more, or --interval profile."
        )
        intervals.warn(Notice("few_resamples", message))
    return [
        bootstrap.bias_corrected(each.target.values(intervals.refits(resampling)), each.value, confidence)
        for each in wanted
    ]


def _chi_square(
    intervals: Intervals, wanted: Sequence[Estimated], confidence: Confidence, _: Resampling
) -> Ends:
    exact = intervals.analysis.exact
    assert exact is not None
    return [exact.ends(each.target, confidence) for each in wanted]


class IntervalMethod(NamedTuple):
    """One way to find the ends of intervals.

    Attributes:
        words: Its name in a sentence.
        needs_maximum: Without a maximum it gives way to the default method.
        point_by_point: It searches for each end, so it takes a curve one point at a time.
    """

    words: str
    ends: Callable[[Intervals, Sequence[Estimated], Confidence, Resampling], Ends]
    needs_maximum: bool = False
    point_by_point: bool = False


METHODS: Mapping[str, IntervalMethod] = {
    "profile": IntervalMethod("profile likelihood", _profile, point_by_point=True),
    "wald": IntervalMethod("Wald", _wald, needs_maximum=True),
    "bootstrap": IntervalMethod("bootstrap", _bootstrap, needs_maximum=True),
    "chi_square": IntervalMethod("chi-square", _chi_square),
}


def check_interval(interval: str | None) -> None:
    if interval is not None and interval not in METHODS:
        raise ModelError(f"'{interval}' is not a kind of interval. {suggest(interval, METHODS)}")


def interval_name(interval: str) -> str:
    return METHODS[interval].words if interval in METHODS else interval
