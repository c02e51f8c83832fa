"""Whether another usual distribution or path, which the data keep, would give a far less hopeful bound,
or quite another forecast."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, Choice, Notice
from bayesalt.base.links import LOG
from bayesalt.base.time_units import time_text
from bayesalt.degradation.likelihood import observed
from bayesalt.engine.levels import stress_levels
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.targets import NumericTarget
from bayesalt.inference import mle
from bayesalt.inference.analysis import Analysis, analyse
from bayesalt.inference.forecast import Fleet, Forecast, expected_counts
from bayesalt.inference.intervals import Intervals
from bayesalt.processes import likelihood_for, process_of
from bayesalt.report.document import number
from bayesalt.report.wording import Wording
from bayesalt.spec import families
from bayesalt.spec.degradation import degradation_of
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel, with_mode_models
from bayesalt.spec.quantities import Quantity
from bayesalt.spec.results import Confidence

CLOSE = 4.0  # the data keep a model whose AICc is within this of the best
USUAL_FAMILIES = ("weibull", "lognormal", "loglogistic")  # the least hopeful early tail first
_FAR = 2.0  # times the bound
_WORTH_A_PROFILE = 1.3  # the same, between rough bounds
_ROUGH = "rough"
_OTHER_COUNT = 1.1  # the least ratio between two forecasts that is worth a word
# The families agree from B10 up to somewhat beyond the most that failed at any level.
_TAIL, _BEYOND_THE_FAILURES = 0.0999, 2.0
_SAMPLE = 10_000  # rows
_HOPELESS = 10.0  # a rival so far behind in log-likelihood on a sample is far more so on all the data


def observations(likelihood: Likelihood) -> int:
    """What AICc and BIC count: units, or in a degradation test readings."""
    if process_of(likelihood.model).sees_failures:
        return likelihood.data.units
    return observed(likelihood, None)[0].readings.count


def aicc(likelihood: Likelihood, loglik: float) -> float:
    size, count = likelihood.layout.size, observations(likelihood)
    correction = 2 * size * (size + 1) / (count - size - 1) if count > size + 1 else math.inf
    return 2 * size - 2 * loglik + correction


class RivalModel(NamedTuple):
    """`noun` names it in a sentence, and `lead` is by how much its AICc beats the fit's own."""

    noun: str
    choice: Choice
    intervals: Intervals
    lead: float

    def warning(self, finding: str, cure: str) -> Notice:
        fits = "fits better" if self.lead > CLOSE else "fits about as well"
        detail = (
            "This far from what was seen, the choice of model matters more than the interval. Unless the "
            f"physics settles it, {cure}."
        )
        message = f"{self.noun} {fits}, and {finding}."
        return Notice("depends_on_distribution", message, choices=(self.choice,), detail=detail)


class RivalModels:
    """The rivals of one fit. They are fitted when an answer first needs them."""

    def __init__(self, intervals: Intervals) -> None:
        self._intervals, self._analysis = intervals, intervals.analysis
        self._likelihood = intervals.analysis.likelihood
        self._families: dict[str, RivalModel | None] = {}
        self._bounds: dict[tuple[Intervals, str], float] = {}

    @property
    def _has_rivals(self) -> bool:
        return self._analysis.maximum.converged and not self._analysis.exact

    def may_differ(self, share_failed: float) -> bool:
        """Whether an answer at this share failed lies where the choice of model can matter."""
        if not self._has_rivals:
            return False
        # A large part fails at its weakest link, so even its median lies in a small one's tail.
        if degradation_of(self._likelihood.model) or any(
            x.form.sized for x in self._analysis.layout.components
        ):
            return True
        return not _TAIL <= share_failed <= _BEYOND_THE_FAILURES * self._most_failed

    @functools.cached_property
    def _most_failed(self) -> float:
        data, levels = self._likelihood.data, stress_levels(self._likelihood)
        if data.truncated_at is not None:  # all have failed, but they are an unknown share of the units
            return 0.0
        return max([data.failures / data.units, *(each.failures / each.units for each in levels if each.units)])

    def warnings(self, asked: Sequence[tuple[Quantity, Confidence]], interval: str | None) -> list[Notice]:
        """One warning at most, so a rival is fitted only if those before it gave none."""
        interval = None if interval == "bootstrap" else interval  # thousands of refits for each are too slow
        signed = [(quantity, _signed(quantity, confidence)) for quantity, confidence in asked]
        for rival in self._kept() if signed else ():
            rough = {place: self._move(rival, *each, _ROUGH) for place, each in enumerate(signed)}
            for place in sorted(rough, key=rough.__getitem__, reverse=True):
                if rough[place] > _WORTH_A_PROFILE and self._move(rival, *signed[place], interval) > _FAR:
                    return [self._warning(rival, *signed[place], interval)]
        return []

    def _warning(self, rival: RivalModel, quantity: Quantity, side: Confidence, interval: str | None) -> Notice:
        words = Wording(side, self._analysis.layout.life_unit, {})
        bounds = (self._bound(x, quantity, side, interval) for x in (self._intervals, rival.intervals))
        own, other = (words.value(quantity, each) for each in bounds)
        return rival.warning(
            f"moves the {side.bound} bound on {words.label(quantity)} from {own} to {other}",
            "sign the bound from `bayesalt compare`, which allows for that choice",
        )

    def forecast_warnings(
        self, fleet: Fleet, confidence: Confidence, own: Forecast, forecast_by: Callable[[Analysis], Forecast]
    ) -> list[Notice]:
        """One at most: a rival expects a count outside the limits, or has a far higher upper limit."""
        for rival in self._kept() if self._has_rivals else ():
            with contextlib.suppress(BayesaltError):
                other = rival.intervals.analysis
                finding = self._other_count(other, fleet, own)
                if not finding and own.upper is not None and self._may_raise_limit(other, fleet, confidence):
                    finding = self._higher_limit(own, forecast_by(other))
                if finding:
                    return [rival.warning(finding, "forecast with each, and allow for the higher")]
        return []

    def _other_count(self, rival: Analysis, fleet: Fleet, own: Forecast) -> str | None:
        (expected,) = expected_counts(rival.layout, fleet, rival.maximum.theta[None])
        outside = np.zeros(len(expected), dtype=bool)
        if own.lower is not None:
            outside |= (expected.round() < own.lower) & (_OTHER_COUNT * expected < own.expected)
        if own.upper is not None:
            outside |= (expected.round() > own.upper) & (expected > _OTHER_COUNT * own.expected)
        if not outside.any():
            return None
        last = np.flatnonzero(outside)[-1]
        return (
            f"forecasts {number(expected[last], 3)} failures {self._within(own, last)}, which is outside the "
            f"limits around this forecast of {number(own.expected[last], 3)}"
        )

    def _may_raise_limit(self, rival: Analysis, fleet: Fleet, confidence: Confidence) -> bool:
        own, other = (_rough_limits(each, fleet, confidence) for each in (self._analysis, rival))
        return bool((other > _WORTH_A_PROFILE * own).any())

    def _higher_limit(self, own: Forecast, other: Forecast) -> str | None:
        assert own.upper is not None and other.upper is not None
        far = np.flatnonzero(other.upper > _FAR * (own.upper + 1))  # from 0 or 1, a single failure is no change
        if not len(far):
            return None
        return (
            f"moves the upper limit on the failures {self._within(own, far[-1])} from "
            f"{own.upper[far[-1]]:,.0f} to {other.upper[far[-1]]:,.0f}"
        )

    def _within(self, forecast: Forecast, date: int) -> str:
        return "in the next " + time_text(f"{forecast.ahead[date]:,.12g}", self._analysis.layout.life_unit)

    def _move(self, rival: RivalModel, quantity: Quantity, side: Confidence, interval: str | None) -> float:
        """By what factor the rival's bound is on the unsafe side of the fit's; 0 if it is not."""
        try:
            own, other = (self._bound(x, quantity, side, interval) for x in (self._intervals, rival.intervals))
        except BayesaltError:
            return 0.0
        (outward,) = side.sides
        if not outward * other > outward * own:
            return 0.0
        low, high = sorted(quantity.effect(each) or 0.0 for each in (own, other))
        return high / low if low > 0 else math.inf

    def _bound(self, of: Intervals, quantity: Quantity, side: Confidence, interval: str | None) -> float:
        key = of, repr((quantity, side, interval))
        if key not in self._bounds:
            if interval == _ROUGH:
                self._bounds[key] = _rough_bound(of.analysis, quantity, side)
            else:
                self._bounds[key] = getattr(of.bands([quantity], side, interval)[0], side.bound).item()
        return self._bounds[key]

    def _kept(self) -> Iterator[RivalModel]:
        """Those that fit about as well as the fit itself, or better."""
        if degradation_of(self._likelihood.model):
            rivals: Iterable[RivalModel | None] = self._paths
        else:
            rivals = map(self._family, USUAL_FAMILIES)
        return (each for each in rivals if each and not each.lead < -CLOSE)

    def _rival(self, noun: str, choice: Choice, analysis: Analysis) -> RivalModel | None:
        if not analysis.maximum.converged:
            return None
        own, other = (aicc(each.likelihood, each.maximum.loglik) for each in (self._analysis, analysis))
        return RivalModel(noun, choice, Intervals(analysis, self._intervals.default), own - other)

    @functools.cached_property
    def _paths(self) -> list[RivalModel | None]:
        found = []
        for each in observed(self._likelihood, None)[0].rivals(self._likelihood, self._analysis.maximum):
            choice = Choice(f"Use a {each.path} path", {"path": each.path})
            found.append(self._rival(f"A {each.path} path", choice, Analysis(each.likelihood, each.maximum)))
        return found

    def _family(self, name: str) -> RivalModel | None:
        if name not in self._families:
            self._families[name] = None
            with contextlib.suppress(BayesaltError):
                model = _in_family(self._likelihood.model, name)
                if model is not None and not self._is_hopeless(model):
                    noun = f"{name.replace('weibull', 'Weibull')} distribution"
                    analysis = analyse(likelihood_for(model, self._likelihood.data))
                    self._families[name] = self._rival(
                        f"The {noun}", Choice(f"Use the {noun}", {"dist": name}), analysis
                    )
        return self._families[name]

    def _is_hopeless(self, model: AnyModel) -> bool:
        """Large data nearly always rule a rival out, which a sample of them shows sooner."""
        own = self._likelihood
        rows = own.observations.sample_rows(_SAMPLE) if len(own.data) > 2 * _SAMPLE and not own.parts else None
        if rows is None:
            return False
        sample = own.data.select(rows)
        here = own.refitted(own.model, sample, own.layout).value(self._analysis.maximum.theta[None]).item()
        return mle.maximum_likelihood(likelihood_for(model, sample)).loglik < here - _HOPELESS


def _signed(quantity: Quantity, confidence: Confidence) -> Confidence:
    """The end of an interval that is signed, as a one-sided bound."""
    return Confidence(1 - confidence.tail, quantity.worse_end) if confidence.bound == "both" else confidence


def _rough_bound(analysis: Analysis, quantity: Quantity, side: Confidence) -> float:
    """Wald's, by differences. Building the graph of a gradient would take longer than the rival's fit."""
    target = analysis.target(quantity)
    with np.errstate(all="ignore"):
        value, se = analysis.estimate(NumericTarget(target.link, target.values))
        return float(target.link.natural(value + side.sides[0] * side.z * se).item())


def _rough_limits(analysis: Analysis, fleet: Fleet, confidence: Confidence) -> Array:
    """Likewise on the expected count at each date."""

    def log_counts(theta: Array) -> Array:
        return np.log(expected_counts(analysis.layout, fleet, theta))

    with np.errstate(all="ignore"):
        value, se = analysis.estimate(NumericTarget(LOG, log_counts, len(fleet.ahead)))
        return np.exp(value + confidence.z * se)


def _in_family(model: AnyModel, name: str) -> AnyModel | None:
    """The same model in another family. None if it is in that one, or assumes something of its own."""
    if all(each.distribution.name == name for each in model.modes.values()):
        return None
    modes = {mode: _one_in_family(each, name) for mode, each in model.modes.items()}
    kept = {mode: each for mode, each in modes.items() if each is not None}
    return with_mode_models(model, kept) if len(kept) == len(modes) else None


def _one_in_family(model: Model, name: str) -> Model | None:
    own, family = model.distribution, families.distribution(name)
    assert family.spread is not None
    targets = {"scale": "scale", "fraction": "fraction"} | (
        {own.spread[0]: family.spread[0]} if own.spread else {}
    )
    of_the_family = [x for x in model.predictors if x.target in own.shapes or x is model.clock]
    slopes = {each.name for each in model.clock.slopes}
    assumed = {c.name for each in of_the_family for c in each.coefficients} & set(model.fixed) - slopes
    if assumed or model.names or any(term.on not in targets for term in model.stress):
        return None
    terms = [replace(term, on=targets[term.on]) for term in model.stress]
    return model.replace(distribution=family, stress=terms, priors={})
