"""Whether another usual distribution or path, which the data keep, would give a far less hopeful bound."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.errors import BayesaltError, Choice, Notice
from bayesalt.degradation.likelihood import observed
from bayesalt.engine.levels import stress_levels
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.targets import NumericTarget
from bayesalt.inference import mle
from bayesalt.inference.analysis import Analysis, analyse
from bayesalt.inference.intervals import Intervals
from bayesalt.processes import likelihood_for, process_of
from bayesalt.report.document import number, share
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


class RivalModels:
    """The rivals of one fit. They are fitted when an answer first needs them."""

    def __init__(self, intervals: Intervals) -> None:
        self._intervals, self._analysis = intervals, intervals.analysis
        self._likelihood = intervals.analysis.likelihood
        self._families: dict[str, RivalModel | None] = {}
        self._bounds: dict[tuple[Intervals, str], float] = {}

    def may_differ(self, share_failed: float) -> bool:
        """Whether an answer at this share failed lies where the choice of model can matter."""
        if self._analysis.exact or not self._analysis.maximum.converged:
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
        style = share if quantity.is_share else number
        own, other = (self._bound(x, quantity, side, interval) for x in (self._intervals, rival.intervals))
        fits = "fits better" if rival.lead > CLOSE else "fits about as well"
        message = (
            f"{rival.noun} {fits}, and moves the {side.bound} bound on {Wording.spoken_key(quantity)} from "
            f"{style(own)} to "
            f"{style(other)}."
        )
        detail = (
            "This far from what was seen, the choice of model matters more than the interval. Unless the "
            "physics settles it, sign the bound from `bayesalt compare`, which allows for that choice."
        )
        return Notice("depends_on_distribution", message, choices=(rival.choice,), detail=detail)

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
