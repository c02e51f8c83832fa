"""The priors in force: those that were given, checked against the model, and defaults for the rest.

There is one independent prior for each free parameter. Defaults are placed at the centre of the test and
sized by the spread of its stresses, so no change of units moves them.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError, Notice, suggest
from bayesalt.base.links import LOG, LOGIT, Link
from bayesalt.engine import quantities
from bayesalt.engine.expression import Expression
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.model import Coefficient, Predictor
from bayesalt.spec.modes import AnyModel, of_mode, split_mode
from bayesalt.spec.priors import LogNormal, Normal, Prior, Uniform, confined, parse_prior
from bayesalt.spec.quantities import Parameter, parse_quantity
from bayesalt.spec.stress_profiles import DutyCycle

# Standard deviations of the defaults, in the log: of the scale at the test's centre, and of the change that
# one standard deviation of a stress makes to the time scale or to any other parameter.
SCALE_SPREAD, TIME_SLOPE_SPREAD, OTHER_SLOPE_SPREAD = 5.0, 5.0, 1.0
SLOPE_RANGE = (0.2, 25.0)  # of a Weibull slope, or the shape that stands for it
SHAPE_RANGE = (0.05, 20.0)  # of any other shape
_NO_FAILURES = (
    " There are also no failures, so any shape needs the same, and life at use needs a prior too, as in "
    "--prior 'B10=lognormal(lower=A, upper=B)'."
)


@dataclass(frozen=True)
class Slot:
    """One prior, and the number that it is a density of.

    Attributes:
        name: That number's name, with its mode.
        link: From that number to its working scale.
        on: `coefficient`; `centre`, a predictor at the centre of the test; or `use`, a quantity at use.
        question: For `use`, the working value as a design on [theta, 1], or as an expression.
        text: The prior as it was given, if it had to be cut off.
    """

    name: str
    prior: Prior
    link: Link
    default: bool = False
    on: str = "coefficient"
    question: Array | Expression | None = None
    text: str = ""


@dataclass(frozen=True)
class PredictorPriors:
    """The priors on one predictor's free coefficients.

    Attributes:
        level: The prior that settles its intercept, unless that is fixed.
        slopes: The slopes' priors, by position in theta.
        joint: The positions of the slopes that have defaults. Their slots' working values, times `mixing`,
            are theirs: like the data, the defaults then bound the terms' joint effect and not each alone.
    """

    component: Component
    target: str
    level: Slot | None
    slopes: Mapping[int, Slot]
    joint: list[int]
    mixing: Array

    @property
    def is_clock(self) -> bool:
        return self.target == self.component.clock.target

    @property
    def slots(self) -> list[Slot]:
        return [*filter(None, [self.level]), *self.slopes.values()]


def as_prior(name: str, given: Any) -> Prior:
    """A prior from text, a `Prior` or a PyMC distribution."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, str):
        return parse_prior(given)
    if not hasattr(given, "owner"):
        raise ModelError(
            f"The prior for '{name}' is {given!r}. Give one such as LogNormal(lower=0.5, upper=0.8), its text, "
            "or a PyMC distribution from .dist(). To hold a parameter at one value, use --fix (fix=)."
        )
    from bayesalt.bayes.pymc_priors import PymcPrior

    return PymcPrior(name, given)


class PriorSet:
    """A prior for every free parameter of a likelihood. `given` ones take the place of the model's own.

    Attributes:
        given: The priors that are not defaults, by name and mode.
        warnings: Where the data cannot do without these priors.
    """

    def __init__(self, likelihood: Likelihood, given: Mapping[str, Any] | None = None) -> None:
        if given is not None and not (isinstance(given, Mapping) and all(isinstance(x, str) for x in given)):
            raise ModelError("Give priors by name, as in {'Ea': 'lognormal(lower=0.5, upper=0.8)'}.")
        self.likelihood, self.layout = likelihood, likelihood.layout
        if not self.layout.size:
            raise ModelError(
                "Every parameter is fixed, so there is no posterior. Free one, or use a plain fit."
            )
        chosen = _chosen(likelihood.model, given or {})
        self.predictors = [
            self._predictor(component, name, chosen[component.mode])
            for component in self.layout.components
            for name in component.predictors
        ]
        self.slots = [slot for each in self.predictors for slot in each.slots]
        self.given = {
            of_mode(name, mode): prior for mode, own in chosen.items() for name, prior in own.values()
        }
        self.warnings = [notice for each in self.layout.components for notice in self._dependence(each)]

    def _predictor(self, component: Component, target: str, chosen: _Chosen) -> PredictorPriors:
        predictor, mode, fixed = component.predictors[target], component.mode, component.model.fixed
        first, *others = predictor.coefficients
        free = {self.layout.names.index(of_mode(c.name, mode)): c for c in others if c.name not in fixed}
        slopes = {
            position: _slot(of_mode(each.name, mode), chosen[each.name][1], each.link)
            for position, each in free.items()
            if each.name in chosen
        }
        joint = [position for position in free if position not in slopes]
        mixing = np.zeros((0, 0))
        if joint:
            spread = TIME_SLOPE_SPREAD if predictor is component.clock else OTHER_SLOPE_SPREAD
            mixing = spread * self._whitening(component, [free[each].name for each in slopes], free, joint)
            sizes = np.linalg.norm(mixing, axis=0)
            mixing = mixing / sizes[:, None]
            for position, size in zip(joint, sizes.tolist(), strict=True):
                prior = (LogNormal if free[position].link is LOG else Normal)(mu=0, sigma=size)
                slopes[position] = Slot(self.layout.names[position], prior, free[position].link, default=True)
        level = None
        if first.name in chosen:
            level = self._given_level(component, first, *chosen[first.name])
        elif first.name not in fixed:
            level = self._default_level(component, target)
        return PredictorPriors(component, target, level, dict(sorted(slopes.items())), joint, mixing)

    def _whitening(
        self, component: Component, known: list[str], free: Mapping[int, Coefficient], joint: list[int]
    ) -> Array:
        """The matrix that whitens the slopes without a prior, which the test must be able to tell apart."""
        rest = Layout(component.model.updated(fix=dict.fromkeys(known, 1.0)), self.layout.tested)
        names = [free[each].name for each in joint]
        for _, lost in rest.confounded:
            if set(lost) <= set(names):
                shown = [of_mode(each, component.mode) for each in lost]
                raise NotEstimableError(
                    f"The test's stresses cannot determine {' and '.join(shown)}: a stress has one level, or "
                    f"terms move together. Give a prior, as in --prior '{shown[0]}=normal(lower=A, upper=B)', "
                    f"or assume a value with --fix {shown[0]}=VALUE."
                    + _NO_FAILURES
                    * (not self.likelihood.data.failures)
                )
        positions = [rest.names.index(each) for each in names]
        return rest.matrix[np.ix_(positions, positions)]

    def _default_level(self, component: Component, target: str) -> Slot:
        predictor, spread = component.predictors[target], component.form.distribution.spread
        assert self.layout.tested is not None
        name, link = predictor.target, LOG
        prior: Prior = LogNormal(lower=SHAPE_RANGE[0], upper=SHAPE_RANGE[1])
        if predictor is component.clock:
            name, prior = "scale", LogNormal(mu=self.layout.tested.log_time, sigma=SCALE_SPREAD)
        elif name == "fraction":
            prior, link = Uniform(min=0, max=1), LOGIT
        elif spread and spread[0] == name:
            lower, upper = sorted(each ** -spread[1] for each in SLOPE_RANGE)
            prior = LogNormal(lower=lower, upper=upper)
        where = " at the test's centre" if predictor.terms else ""
        return Slot(of_mode(name, component.mode) + where, prior, link, default=True, on="centre")

    def _given_level(self, component: Component, first: Coefficient, name: str, prior: Prior) -> Slot:
        shown, mode = of_mode(name, component.mode), component.mode or None
        if name == first.name:
            return _slot(shown, prior, first.link)
        if isinstance(component.model.use, DutyCycle) and component.model.columns:
            raise ModelError(
                f"A prior on '{shown}' needs constant use conditions, not a duty cycle. Give the model "
                "a constant use stress for the prior, and ask for life under the cycle with at=."
            )
        asked = replace(parse_quantity(name) if _is_quantile(name) else Parameter(name), mode=mode)
        found: Any = quantities.target(self.layout, asked)
        question = found.expression if hasattr(found, "expression") else np.append(found.slopes, found.offset)
        return replace(_slot(shown, prior, found.link), on="use", question=question)

    def _dependence(self, component: Component) -> list[Notice]:
        own = [each for each in self.predictors if each.component is component]
        self._check_reached(own)
        notices = [
            Notice(
                "rests_on_priors",
                f"The test's stresses cannot determine {' and '.join(names)}, so life at any other stress "
                "rests on the priors and is only as good as they are.",
            )
            for predictor, names in self.layout.confounded
            if any(predictor is each for each in component.predictors.values())
        ]
        slots = [slot for each in own for slot in each.slots]
        if not slots or self.likelihood.parts.get(component.mode, self.likelihood).informative_rows.any():
            return notices
        subject = f"Mode '{component.mode}' has no failures" if component.mode else "There are no failures"
        needed = [
            of_mode("B10", component.mode) if each.is_clock and slot is each.level else slot.name
            for each in own
            for slot in each.slots
            if slot.default
        ]
        options = " ".join(
            f"--prior '{name.partition(' at the test')[0]}=lognormal(lower=A, upper=B)'" for name in needed
        )
        if len(needed) == len(slots):
            raise NotEstimableError(
                f"{subject}, so a posterior would only repeat the default priors. Say what you know: {options}."
            )
        message = f"{subject}, so the answer rests on the priors: the data can only rule out short lives."
        if needed:
            message += f" Some of them are defaults, which express no knowledge. Add {options}."
        return [*notices, Notice("rests_on_priors", message, serious=bool(needed))]

    def _check_reached(self, own: list[PredictorPriors]) -> None:
        """A quantile can carry a prior only if every population that the other priors allow reaches it."""
        component, level = own[0].component, own[0].level
        if not (component.form.limited and level and _is_quantile(split_mode(level.name)[0])):
            return
        share = parse_quantity(level.name).probability  # type: ignore[attr-defined]
        fraction, predictor = own[-1].level, component.predictors["fraction"]
        if fraction is None and not predictor.terms:
            first = predictor.coefficients[0]
            reached = LOGIT.natural(first.sign * first.link.working(component.model.fixed[first.name])) > share
        else:
            reached = fraction is not None and fraction.link is LOGIT and fraction.prior.min >= share
        if not reached:
            raise ModelError(
                f"With limited failure, {level.name} is never reached if fraction is below {share:g}, so it "
                f"cannot take this prior. Put the prior on 'scale', or give fraction one with min={share:g}."
            )


type _Chosen = dict[str, tuple[str, Prior]]  # by the coefficient that a prior settles: its own name, and it


def _is_quantile(name: str) -> bool:
    return bool(re.fullmatch(r"B[\d.]+([eE][-+]?\d+)?", name))


def _slot(name: str, prior: Prior, link: Link) -> Slot:
    cut, kept = confined(name, prior, link), "above 0" if link is LOG else "between 0 and 1"
    return Slot(name, cut, link, text="" if cut is prior else f"{prior}, kept {kept}")


def _settled(predictors: tuple[Predictor, ...], name: str) -> str | None:
    """The coefficient whose place a prior of this name takes."""
    if any(name == each.name for predictor in predictors for each in predictor.coefficients):
        return name
    if name == "scale" or _is_quantile(name):
        return predictors[0].coefficients[0].name
    return next((each.coefficients[0].name for each in predictors if each.target == name), None)


def _chosen(model: AnyModel, given: Mapping[str, Any]) -> dict[str, _Chosen]:
    """Each mode's priors. Given ones beat the model's own, and one with a mode beats one without."""
    own = [
        (mode, *split_mode(text), prior)
        for mode, each in model.modes.items()
        for text, prior in each.priors.items()
    ]
    layers = [
        {of_mode(name, mode): prior for mode, name, named, prior in own if not named},
        {
            of_mode(name, named): prior
            for mode, name, named, prior in own
            if named and (named == mode or named not in model.modes)
        },
        {text: prior for text, prior in given.items() if not split_mode(text)[1]},
        {text: prior for text, prior in given.items() if split_mode(text)[1]},
    ]
    chosen: dict[str, _Chosen] = {mode: {} for mode in model.modes}
    for depth, layer in enumerate(layers):
        seen: dict[tuple[str, str], str] = {}
        for text, value in layer.items():
            places, prior = _places(model, text, insist=depth >= 2), as_prior(text, value)
            for mode, coefficient in places:
                if seen.setdefault((mode, coefficient), text) != text:
                    raise ModelError(
                        f"The priors on '{seen[mode, coefficient]}' and '{text}' both settle '{coefficient}'. "
                        "Keep one."
                    )
                chosen[mode][coefficient] = (split_mode(text)[0], prior)
    return chosen


def _places(model: AnyModel, text: str, *, insist: bool) -> list[tuple[str, str]]:
    """(mode, free coefficient) wherever a prior applies. A model's own prior gives way to a fixed value."""
    name, mode = split_mode(text)
    if mode and mode not in model.modes:
        choices = suggest(mode, model.modes) if any(model.modes) else "Add --modes COLUMN (modes=)."
        raise ModelError(f"The prior on '{text}' names an unknown failure mode. {choices}")
    settled = {key: _settled(each.predictors, name) for key, each in model.modes.items() if mode in ("", key)}
    found = [(key, each) for key, each in settled.items() if each]
    if not found:
        known = dict.fromkeys([*(split_mode(each)[0] for each in model.free), "scale", "B10"])
        raise ModelError(
            f"A prior is given for '{text}', which is no parameter or quantile. {suggest(name, known)}"
        )
    free = [(key, each) for key, each in found if each not in model.modes[key].fixed]
    if insist and not free:
        raise ModelError(
            f"'{found[0][1]}' is fixed, so there can be no prior on '{text}'. Remove one of the two."
        )
    return free
