"""A fit's intervals. A new method is a function and an entry here, and its name in `base/words.py`."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Choice, ModelError, NotEstimableError, Notice, suggest
from bayesalt.base.links import IDENTITY
from bayesalt.base.words import joined
from bayesalt.engine.likelihood import without_spikes
from bayesalt.engine.maximum import Ending
from bayesalt.engine.quantities import components_for
from bayesalt.engine.targets import LinearTarget, Target
from bayesalt.inference import bootstrap
from bayesalt.inference.adjustment import NEAR, Adjuster, mid_p_root
from bayesalt.inference.analysis import Analysis, in_mode
from bayesalt.inference.lagrange import Goal
from bayesalt.inference.profile import ProfilePoint, Profiler
from bayesalt.spec.customer_words import quantity_name
from bayesalt.spec.modes import lots_column
from bayesalt.spec.quantities import Mean, Quantity, StressFor
from bayesalt.spec.results import Band, Confidence

_MOST_NAMED = 6
_FAR, _FAR_IF_ROUGH = math.log(1e30), math.log(1e6)  # in a target's unit
_REFITS_IN_A_TAIL = 5
_ENOUGH_TO_RESAMPLE = 20  # lots; the bootstrap takes their spread as known, and understates it
_TOO_MANY_FAILED = 0.1  # of the bootstrap's refits
_TO_ADJUSTED = Choice("Use adjusted likelihood-ratio bounds", {"interval": "adjusted"})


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
    key: str


class Intervals:
    """Gives an analysis its intervals, and keeps the work that they share and the warnings that arise.

    Args:
        default: Takes the place of the likelihood's own default method.
    """

    def __init__(self, analysis: Analysis, default: str | None = None) -> None:
        check_interval(default)
        self.analysis, self.default = analysis, default
        self.parts = {mode: Intervals(each, default) for mode, each in analysis.parts.items()}
        self._unadjusted: dict[Target, str] = {}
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
                f"{self.analysis.maximum.loglik:.4f}), at {values}."
            )
            detail = "The likelihood is too rough to trust: --fix a shape, or choose a simpler distribution."
            found.append(Notice("better_maximum", message, serious=True, detail=detail))
        if self._unadjusted:
            names = list(dict.fromkeys(map(quantity_name, self._unadjusted.values())))
            names[_MOST_NAMED:] = ["others"] * (len(names) > _MOST_NAMED)
            message = f"The small-sample adjustment is undefined for {joined(names)}."
            detail = (
                "The plain likelihood-ratio bounds are given instead, and with few failures they are too "
                "hopeful."
            )
            found.append(Notice("adjustment_undefined", message, detail=detail))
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
        if exact:
            return "chi_square"
        return self.default or (self.analysis.likelihood.default_interval if has_maximum else "adjusted")

    def supports_verdict(self, quantity: Quantity, interval: str | None) -> bool:
        """Without a maximum, every likelihood bound misses too often to be signed."""
        routed = self.analysis.part_for(quantity)
        own = self.parts[routed[0]] if routed else self
        return own.analysis.maximum.converged or own.method(interval) == "chi_square"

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
        groups = [
            [self._estimated(point) for point in (each.points() if method.point_by_point else [each])]
            for each in quantities
        ]
        wanted = [each for group in groups for each in group]
        ends = iter((method.ends if analysis.layout.size else _wald)(self, wanted, confidence, resampling))
        found = []
        for quantity, group in zip(quantities, groups, strict=True):
            plain = name == "adjusted" and all(each.target in self._unadjusted for each in group)
            bands = [
                Band.from_working(target.link, value, se, lower, upper, "profile" if plain else name)
                for (target, value, se, _), (lower, upper) in zip(group, ends, strict=False)
            ]
            found.append(self._without_false_ends(quantity, Band.joined(bands), method))
        return found

    def _estimated(self, quantity: Quantity) -> Estimated:
        target = self.analysis.target(quantity)
        return Estimated(target, *self.analysis.estimate(target), quantity.key)

    def _without_false_ends(self, quantity: Quantity, band: Band, method: IntervalMethod) -> Band:
        layout = self.analysis.layout
        if isinstance(quantity, Mean) and any(
            each.form.some_never_fail or each.model.distribution.some_never_fail
            for each in components_for(layout, quantity)
        ):
            reason = "the model has some units never fail, so it is infinite whatever the data"
            return band.without_ends(np.isinf(band.estimate) | np.isinf(band.lower), reason)
        if isinstance(quantity, StressFor) and method.point_by_point:
            reason = "the search met no fit that has a solution, which does not show that there is none"
            return band.without_ends((band.lower == np.inf) | (band.upper == -np.inf), reason)
        return band

    @functools.cached_property
    def adjuster(self) -> Adjuster:
        return Adjuster(self.analysis.likelihood, self.profiler(NEAR))

    def adjusted_points(
        self, targets: Mapping[Target, str], deviates: Sequence[float], z: float
    ) -> list[ProfilePoint]:
        """For each named target in turn, the points of its profile where r* takes values near +-`z`."""
        points = self.adjuster.points(self.profiler(z), [(each, x) for each in targets for x in deviates])
        self._unadjusted |= {each: name for each, name in targets.items() if self.adjuster.is_undefined(each)}
        return points

    def profiler(self, z: float) -> Profiler:
        if z not in self._profilers:
            analysis = self.analysis
            parameters = list(analysis.parameter_targets.values())
            likelihood = without_spikes(analysis.likelihood, analysis.maximum)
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
            raise NotEstimableError("Every bootstrap refit failed. Use --interval adjusted.")
        if failed:
            message = (
                f"{failed} of {resampling.resamples} bootstrap refits found no maximum and were left out, "
                "which makes the bootstrap intervals too narrow."
            )
            detail = "Prefer --interval adjusted."
            self.warn(
                Notice(
                    "bootstrap_failures",
                    message,
                    failed > _TOO_MANY_FAILED * resampling.resamples,
                    choices=(_TO_ADJUSTED,),
                    detail=detail,
                )
            )
        return kept


# Each method gives every target's lower and upper ends, on its working scale.
type Ends = list[Array]


def _wald(_: Intervals, wanted: Sequence[Estimated], confidence: Confidence, __: Resampling) -> Ends:
    return [np.array([value - confidence.z * se, value + confidence.z * se]) for _, value, se, _ in wanted]


def _profile(intervals: Intervals, wanted: Sequence[Estimated], confidence: Confidence, _: Resampling) -> Ends:
    return _at_depth(intervals, wanted, confidence.sides, confidence.z)


def _adjusted(intervals: Intervals, wanted: Sequence[Estimated], confidence: Confidence, _: Resampling) -> Ends:
    sides, z = confidence.sides, confidence.z
    if not intervals.analysis.maximum.converged:
        return _at_depth(intervals, wanted, sides, mid_p_root(confidence.tail))
    targets = {each.target: each.key for each in wanted}
    points = intervals.adjusted_points(targets, [-side * z for side in sides], z)
    return _ends_at(intervals, wanted, dict(zip(itertools.product(targets, sides), points, strict=True)))


def _at_depth(intervals: Intervals, wanted: Sequence[Estimated], sides: Sequence[int], z: float) -> Ends:
    maximum = intervals.analysis.maximum
    goals = [Goal(each.target, side, z) for each in wanted for side in sides]
    # A supremum is not reached, so no point of the profile stands at depth 0.
    if not goals or maximum.ending > Ending.PLATEAU or not (z or maximum.converged):
        return _ends_at(intervals, wanted, {})
    points = intervals.profiler(z).ends(goals)
    return _ends_at(intervals, wanted, {each[:2]: point for each, point in zip(goals, points, strict=True)})


def _ends_at(
    intervals: Intervals, wanted: Sequence[Estimated], points: Mapping[tuple[Target, int], ProfilePoint]
) -> Ends:
    unsolved = {each.target for each in wanted if np.isinf(each.value[0])}  # such an answer says why itself
    if not all(point.sure or target in unsolved for (target, _), point in points.items()):
        message = "The profile likelihood could not be followed to every end."
        detail = (
            "Those ends are given as unbounded, which is the safe side, but on so rough a likelihood others "
            "may be too narrow. Use a simpler model."
        )
        intervals.warn(Notice("profile_incomplete", message, detail=detail))
    analysis, ends = intervals.analysis, []
    regular = analysis.maximum.converged and not analysis.likelihood.flexible
    for target, value, se, _ in wanted:
        otherwise = value[0] if se[0] == 0 else np.nan
        found = np.array([points[target, s].value if (target, s) in points else otherwise for s in (-1, 1)])
        ends.append(
            _without_walls(target, value[0], found, analysis.layout.size, _FAR if regular else _FAR_IF_ROUGH)
        )
    return ends


def _without_walls(target: Target, estimate: float, ends: Array, size: int, far: float) -> Array:
    """An end that lies `far` beyond the estimate, the other end and the middle of the test is no bound. Out
    there it is rounding or overflow that stops the search, or else the number means nothing."""
    if target.link is IDENTITY and not isinstance(target, LinearTarget):
        return ends  # its unit holds only near the estimate
    sides = np.array([-1, 1])
    with np.errstate(all="ignore"):
        if not np.any(np.isfinite(ends) & ~(sides * (ends - estimate) < far * target.unit)):
            return ends
        marks = np.array([[estimate] * 2, ends[::-1], np.repeat(target.values(np.zeros((1, size))), 2)])
        outermost = np.fmax.reduce(np.where(np.isfinite(marks), sides * marks, np.nan))
        return np.where(sides * ends - outermost > far * target.unit, sides * np.inf, ends)


def _bootstrap(
    intervals: Intervals, wanted: Sequence[Estimated], confidence: Confidence, resampling: Resampling
) -> Ends:
    needed = math.ceil(round(_REFITS_IN_A_TAIL / confidence.tail, 6))
    if wanted and resampling.resamples < needed:
        message = (
            f"At this level, fewer than five of {resampling.resamples:,} refits lie beyond each end, so the "
            "ends are too near."
        )
        detail = f"Use --resamples {needed} or more, or --interval adjusted."
        more = Choice(f"Use {needed:,} refits", {"resamples": needed})
        intervals.warn(Notice("few_resamples", message, choices=(more, _TO_ADJUSTED), detail=detail))
    likelihood = intervals.analysis.likelihood
    count = int(likelihood.independent_units()[0].sum())
    if wanted and count < _ENOUGH_TO_RESAMPLE and lots_column(likelihood.model):
        message = f"The bootstrap takes whole lots, and with only {count} its intervals are too narrow."
        detail = f"It needs about {_ENOUGH_TO_RESAMPLE}. Use the default --interval."
        intervals.warn(Notice("few_to_resample", message, choices=(_TO_ADJUSTED,), detail=detail))
    return [
        _among_refits(each, intervals.refits(resampling), confidence, likelihood.layout.bends)
        for each in wanted
    ]


def _among_refits(wanted: Estimated, thetas: Array, confidence: Confidence, curved: bool) -> Array:
    draws = wanted.target.values(thetas)
    if not (curved and np.isnan(draws).any()):
        return bootstrap.bias_corrected(draws, wanted.value, confidence)
    # A refit whose formula has no value at this stress may lie beyond either end.
    low, high = (
        bootstrap.bias_corrected(np.where(np.isnan(draws), side * np.inf, draws), wanted.value, confidence)
        for side in (-1, 1)
    )
    return np.array([low[0], high[1]])


def _chi_square(
    intervals: Intervals, wanted: Sequence[Estimated], confidence: Confidence, _: Resampling
) -> Ends:
    exact = intervals.analysis.exact
    assert exact is not None
    return [exact.ends(each.target, confidence) for each in wanted]


class IntervalMethod(NamedTuple):
    """One way to find the ends of intervals.

    Attributes:
        needs_maximum: Without a maximum it gives way to the default method.
        point_by_point: It searches for each end, so it takes a curve one point at a time.
    """

    ends: Callable[[Intervals, Sequence[Estimated], Confidence, Resampling], Ends]
    needs_maximum: bool = False
    point_by_point: bool = False


METHODS: Mapping[str, IntervalMethod] = {
    "adjusted": IntervalMethod(_adjusted, point_by_point=True),
    "profile": IntervalMethod(_profile, point_by_point=True),
    "wald": IntervalMethod(_wald, needs_maximum=True),
    "bootstrap": IntervalMethod(_bootstrap, needs_maximum=True),
    "chi_square": IntervalMethod(_chi_square),
}


def check_interval(interval: str | None) -> None:
    if interval is not None and interval not in METHODS:
        raise ModelError(f"'{interval}' is not a kind of interval. {suggest(interval, METHODS)}")
