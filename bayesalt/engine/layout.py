"""Coordinates: from the vector `theta` that engines move, to predictors and to reported parameters.

A parameter's working value is link(reported value). Working values are an affine function of theta, chosen
so that the terms are centred and whitened over the test: raw, the intercept and Ea are almost collinear.
A curved term is first made straight at a rough fit, its anchor, and theta is 0 there.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.links import SIGNED
from bayesalt.engine.anchors import Rough, find_anchor, some_points
from bayesalt.engine.curves import CurvedPart, can_fail, lever_name
from bayesalt.spec.across_lots import AcrossLots
from bayesalt.spec.distribution import Distribution
from bayesalt.spec.mixture import Mixture
from bayesalt.spec.model import Model, Predictor
from bayesalt.spec.modes import AnyModel, of_mode
from bayesalt.spec.relations import Size
from bayesalt.spec.service import Calendar
from bayesalt.spec.terms import TIME, Stresses, Term

_COLLINEAR = 1e-12
_MOST_BEND = 0.5  # how far a curved predictor may stray from its tangent over one unit of theta
_LENGTHS = 0.5 ** np.arange(24)  # that are tried for such a unit
_MILD_TREND = 0.3  # the effect of stress on a parameter of which the data give no rough idea


class TestedStresses(NamedTuple):
    """The stresses that a test visits, how many units see each, and a typical log time.

    Attributes:
        rough: Gives the log life that the data suggest at each point, which only curved terms ask for.
        times: Each point's time, for a formula that is a path.
        anchor: The working values at which curved predictors are made straight, once they are found.
    """

    stresses: Stresses
    weights: Array
    log_time: float = 0.0
    time_unit: str | None = None
    rough: Callable[[], Rough] | None = None
    times: Array | None = None
    anchor: Mapping[str, float] | None = None

    @property
    def timed(self) -> Stresses:
        """The stresses, and the times if there are any."""
        return self.stresses if self.times is None else {**self.stresses, TIME: self.times}


class Typical(NamedTuple):
    """Where a parameter's working value may be expected, and a change in it that is large but not absurd."""

    centre: float = 0.0
    unit: float = 1.0


_LIMITS = Typical(0.04, 0.05)  # the scatter of endurance limits, in their log


class Form(NamedTuple):
    """What a graph needs to know of a model."""

    distribution: Distribution
    own_time: bool  # the clock's predictor is the family's own time parameter, not the scale
    limited: bool
    correlated: tuple[str, ...] = ()  # two standard deviations whose `correlation` is estimated
    curves: tuple[tuple[str, tuple[Term, ...]], ...] = ()  # each predictor that has curved terms, with them
    averaged: bool = False  # survival is a mean over something, so that quantiles need a search
    sized: bool = False

    @property
    def random_limit(self) -> Term | None:
        """The term whose endurance limit differs between units, if there is one."""
        return next((each for each in self.curved_terms(self.clock) if each.scatter), None)

    @property
    def some_never_fail(self) -> bool:
        """Whatever the parameters and the stresses are."""
        return self.limited or self.random_limit is not None

    @property
    def is_bare(self) -> bool:
        """Whether the population's life is the distribution's own, with no rule on top."""
        return not (self.limited or self.averaged or self.sized)

    @property
    def hazard_power(self) -> str | float | None:
        """See `Distribution`; it is the population's."""
        return self.distribution.hazard_power if self._replace(sized=False).is_bare else None

    def curved_terms(self, name: str) -> tuple[Term, ...]:
        return dict(self.curves).get(name, ())

    @property
    def has_path(self) -> bool:
        """Whether a formula in time takes the place of the clock."""
        return any(TIME in term.needs for term in self.curved_terms(self.clock))

    @property
    def clock(self) -> str:
        return self.distribution.time_parameter if self.own_time else "scale"


class Component:
    """One failure mode's model in a layout's coordinates.

    Attributes:
        clock: The predictor of the time scale.
        shapes: The other predictors, without a `fraction` that is held at 1.
        predictors: All of these, by the name of the parameter that they give.
        positions: Likewise, where each one's free coefficients are in theta.
        matrix: The layout's.
        anchor: The working values, by coefficient, at which `design` makes curved terms straight.
        given: Typical values of the distribution's parameters, for the same purpose.
    """

    def __init__(self, mode: str, model: Model, positions: Mapping[str, int], matrix: Array) -> None:
        self.mode, self.model, self.matrix = mode, model, matrix
        self.clock = model.clock
        self.shapes = tuple(each for each in model.shapes if not _all_can_fail(model, each))
        self.predictors = {each.target: each for each in (self.clock, *self.shapes)}
        self.positions = {
            name: [positions[of_mode(c.name, mode)] for c in each.coefficients if c.name not in model.fixed]
            for name, each in self.predictors.items()
        }

        correlated = model.distribution.correlated if self.positions.get("correlation") else ()
        curves = tuple((name, tuple(each.curved)) for name, each in self.predictors.items() if each.curved)
        own_time, limited = (
            self.clock.target != "scale",
            model.limited_failure and "fraction" in self.predictors,
        )
        self.sizes = [each for each in model.stress if isinstance(each, Size)]
        averaged = any(each.scatter for each in model.stress)
        self.form = Form(model.life, own_time, limited, correlated, curves, averaged, bool(self.sizes))
        self.anchor: dict[str, float] = {}
        self.given = {each.target: float(each.link.natural(0.0)) for each in self.shapes}

    @property
    def rescales_time(self) -> bool:
        """Whether stress does nothing but set the speed of the clock."""
        return not (any(each.terms for each in self.shapes) or self.form.sized or self.form.random_limit)

    @property
    def ages_by_part(self) -> bool:
        """Whether it is a mixture whose parts stress does not simply speed alike."""
        return isinstance(self.form.distribution, Mixture) and not self.rescales_time

    @property
    def free_shapes(self) -> list[Predictor]:
        return [each for each in self.shapes if self.positions[each.target]]

    @functools.cached_property
    def alone(self) -> tuple[Component, Array]:
        """The same mode for a theta that holds only its own parameters, and where those are in the whole."""
        places = sorted(place for each in self.positions.values() for place in each)
        own = copy.copy(self)
        own.matrix = self.matrix[np.ix_([*places, -1], [*places, -1])]
        own.positions = {name: [*map(places.index, each)] for name, each in self.positions.items()}
        return own, np.array(places, dtype=int)

    def population(self, name: str) -> Component:
        """One part of a mixture, as if there were no others."""
        assert self.model.populations
        alone, own = self.model.populations.alone[name], copy.copy(self)
        vars(own).pop("alone", None)
        life, clock = (
            AcrossLots(alone) if self.model.lots else alone,
            alone.part.place if alone.part.own_clock else "scale",
        )
        own.clock = replace(self.predictors[clock], target="scale")
        own.shapes = tuple(each for each in self.shapes if each.target in life.shapes)
        own.predictors = {each.target: each for each in (own.clock, *own.shapes)}
        own.positions = {each: self.positions[each] for each in own.predictors} | {
            "scale": self.positions[clock]
        }
        curves = tuple((each, tuple(x.curved)) for each, x in own.predictors.items() if x.curved)
        own.form = self.form._replace(distribution=life, curves=curves)
        return own

    def free_names(self, name: str) -> list[str]:
        """A predictor's free coefficients, in the order of its `positions`."""
        return [each.name for each in self.predictors[name].coefficients if each.name not in self.model.fixed]

    def linear_part(self, name: str, stresses: Stresses, shape: tuple[int, ...]) -> Array:
        """(..., free coefficients + 1, n): what multiplies each working value, then the fixed part. Curved
        terms are left out."""
        predictor, fixed = self.predictors[name], self.model.fixed
        raw = np.empty((*shape[:-1], len(self.positions[name]) + 1, shape[-1]))
        offset, row = predictor.offset(stresses), 0
        for coefficient, covariate in zip(predictor.coefficients, predictor.covariates(stresses), strict=True):
            if coefficient.name in fixed:
                offset = offset + coefficient.link.working(fixed[coefficient.name]) * covariate
            else:
                raw[..., row, :] = covariate
                row += 1
        raw[..., row, :] = offset
        return raw

    def curved_part(self, name: str, stresses: Stresses) -> CurvedPart:
        return CurvedPart(self.model, self.predictors[name], stresses, self.given)

    def anchor_of(self, curved: CurvedPart) -> Array:
        return np.array([self.anchor.get(each.name, 0.0) for each in curved.free])

    def raw_design(self, name: str, stresses: Stresses, shape: tuple[int, ...]) -> Array:
        """The `linear_part`, with the tangent of any curved terms at the anchor. Where they have none, or
        no unit can fail, they add nothing."""
        raw = self.linear_part(name, stresses, shape)
        if not self.predictors[name].curved:
            return raw
        curved, free = self.curved_part(name, stresses), self.free_names(name)
        anchor = self.anchor_of(curved)
        effect, slopes = curved.at(anchor)
        usable = can_fail(effect) & np.isfinite(sum(slopes))
        if (
            self.form.has_path and name == self.form.clock
        ):  # the tangent is the path's, which other terms divide
            raw *= -np.where(usable, effect, 0.0)[..., None, :]
        raw[..., -1, :] += np.where(usable, effect, 0.0)
        for coefficient, working, slope in zip(curved.free, anchor, slopes, strict=True):
            raw[..., free.index(coefficient.name), :] = np.where(usable, slope, 0.0)
            raw[..., -1, :] -= np.where(usable, slope, 0.0) * working
        return raw

    def _shape(self, name: str, stresses: Stresses, size: int) -> tuple[int, ...]:
        columns = self.predictors[name].columns
        return np.broadcast_shapes((size,), *(stresses[each].shape for each in columns)) if columns else (1,)

    def design(self, name: str, stresses: Stresses, size: int = 1) -> Array:
        """(..., P + 1, size): [theta, 1] times this is the predictor, or if that is curved its tangent at the
        anchor. Without terms the last axis is 1."""
        raw = self.raw_design(name, stresses, self._shape(name, stresses, size))
        return self.matrix[:, [*self.positions[name], -1]] @ raw

    def data(self, name: str, stresses: Stresses, size: int = 1) -> Array:
        """What a predictor's graph reads: the design of its linear part, then its curved terms' inputs."""
        shape, curved = self._shape(name, stresses, size), self.predictors[name].curved
        design = self.matrix[:, [*self.positions[name], -1]] @ self.linear_part(name, stresses, shape)
        if not curved:
            return design
        with np.errstate(all="ignore"):
            inputs = [np.broadcast_to(x, shape)[..., None, :] for term in curved for x in term.inputs(stresses)]
        return np.concatenate([design, *inputs], axis=-2)

    def levers(self) -> dict[str, Array]:
        """For graphs: a column (P + 1, 1) that gives the working value of each curved term's coefficient."""
        found = {}
        for name, _ in self.form.curves:
            places = dict(zip(self.free_names(name), self.positions[name], strict=True))
            for number, own in enumerate(self.predictors[name].curved.values()):
                for slope, each in own.items():
                    times = 1.0 if each.name in places else each.link.working(self.model.fixed[each.name])
                    column = self.matrix[:, [places.get(each.name, -1)]]
                    found[lever_name(name, number, slope)] = each.sign * times * column
        return found


def _all_can_fail(model: Model, predictor: Predictor) -> bool:
    return (
        predictor.target == "fraction"
        and not predictor.terms
        and model.fixed.get(predictor.intercept.name) == 1
    )


def _anchored(
    components: tuple[Component, ...], tested: TestedStresses, typical: Mapping[str, Typical]
) -> TestedStresses:
    """Give each component its anchor. Points where no unit could then fail lose their weight."""
    known, usable = dict(tested.anchor or {}), np.zeros(len(tested.weights), dtype=bool)
    for component in components:
        model, own_usable = component.model, np.ones_like(usable)
        for each in component.shapes:
            centre = float(each.link.natural(typical.get(each.target, Typical()).centre))
            component.given[each.target] = {**model.guess, **model.fixed}.get(each.target, centre)
        for name, _ in component.form.curves:
            names = {each: of_mode(each, component.mode) for each in component.free_names(name)}
            if not set(names.values()) <= set(known):
                known |= zip(names.values(), _search(component, name, tested), strict=True)
            component.anchor |= {each: known[whole] for each, whole in names.items()}
            curved = component.curved_part(name, tested.timed)
            own_usable &= can_fail(curved.at(component.anchor_of(curved))[0])
        usable |= own_usable
    return tested._replace(anchor=known, weights=tested.weights * usable if usable.any() else tested.weights)


def _search(component: Component, name: str, tested: TestedStresses) -> list[float]:
    """The anchor of one predictor, for each of its free coefficients."""
    predictor, from_data = component.predictors[name], tested.rough and name == component.form.clock
    rough = tested.rough() if tested.rough and from_data else _made_up(predictor, tested)
    points = some_points(rough, tested.timed)
    stresses = {column: each[points] for column, each in tested.timed.items()}
    curved, free = component.curved_part(name, stresses), component.free_names(name)
    linear = component.linear_part(name, stresses, points.shape)
    plain = [each for each in free if each not in {c.name for c in curved.free}]
    if component.form.has_path and predictor is component.clock:  # any other terms multiply the path
        plain, linear = [], np.array([np.ones(len(points)), np.zeros(len(points))])
    else:
        linear = linear[[*map(free.index, plain), -1]]
    rough = Rough(*(each[points] for each in rough))
    slopes, own = find_anchor(curved, linear, rough, component.model.guess, refine=bool(from_data))
    found = dict(zip(plain, slopes, strict=False)) | dict(zip((c.name for c in curved.free), own, strict=True))
    return [float(found.get(each, 0.0)) for each in free]


def _made_up(predictor: Predictor, tested: TestedStresses) -> Rough:
    """A mild trend in every stress, since a formula that does nothing may have no slope in its parameters."""
    trend = np.zeros(len(tested.weights))
    for values in (tested.timed[name] for name in (*predictor.columns, TIME) if name in tested.timed):
        if values.dtype.kind == "f" and values.std() > 0:
            trend -= _MILD_TREND * (values - values.mean()) / values.std()
    return Rough(trend, tested.weights, np.zeros(len(trend), dtype=bool))


def _straight_shares(
    component: Component, name: str, tested: TestedStresses, directions: Array, unit: float
) -> Array:
    """How much of each step (D, slopes) from the anchor a curved predictor is nearly straight over.

    Whitening stretches a direction that the test barely sees, so one unit could leave a formula's domain.
    """
    points = some_points(Rough(tested.weights, tested.weights, tested.weights < 0), tested.timed)
    curved = component.curved_part(name, {column: each[points] for column, each in tested.timed.items()})
    if not curved.free:
        return np.ones(len(directions))
    slopes = component.free_names(name)[-directions.shape[1] :]
    anchor, own = component.anchor_of(curved), directions[:, [slopes.index(each.name) for each in curved.free]]
    steps = np.array([-1.0, 1.0])[:, None, None, None] * _LENGTHS[:, None, None] * own
    effect, tangent = curved.at(anchor)
    with np.errstate(all="ignore"):
        strayed = curved.at(anchor + steps)[0] - effect - steps @ np.array(tangent)
        straight = (np.sqrt(np.mean(strayed**2, axis=-1)) < _MOST_BEND * unit).any(axis=0)
    return _LENGTHS[np.argmax(straight, axis=0)]


class Layout:
    """A model's coordinates. Without the `tested` stresses, theta is simply the working values.

    `typical` places the parameters, by name, whose working values are not of the order of 1.

    Attributes:
        parameters: The free parameters, in reported order.
        matrix: [working values, 1] = [theta, 1] @ matrix.
        time_unit: That of the test, into which duty cycles, priors and planning values are converted.
        confounded: For each (mode, predictor) whose terms the test cannot separate, their names.
    """

    def __init__(
        self,
        model: AnyModel,
        tested: TestedStresses | None = None,
        typical: Mapping[str, Typical] | None = None,
        time_unit: str | None = None,
    ) -> None:
        self.time_unit = time_unit or (tested.time_unit if tested else None)
        self.model, self.tested = model, tested
        self.stress_names = model.columns  # that a question may name; one mode's layout also takes the others'
        self.mode = ""  # for messages, where this is one mode's part of a larger model
        self.parameters = tuple(each for each in model.coefficients if each.name not in model.fixed)
        self.names = tuple(each.name for each in self.parameters)
        self.size = len(self.names)
        self.matrix = np.eye(self.size + 1)
        positions = {name: position for position, name in enumerate(self.names)}
        self.components = tuple(
            Component(mode, each, positions, self.matrix) for mode, each in model.modes.items()
        )
        self.typical = typical
        self.confounded: list[tuple[Predictor, list[str]]] = []
        if tested is not None:
            scatters = {x.scatter.name: _LIMITS for c in self.components for x in c.model.stress if x.scatter}
            clocks = ["scale", *(name for each in self.components for name in each.form.distribution.clocks)]
            typical = {**dict.fromkeys(clocks, Typical(tested.log_time)), **scatters, **(typical or {})}
            if any(each.form.curves for each in self.components):
                self.tested = tested = _anchored(self.components, tested, typical)
            for component in self.components:
                for name in component.predictors:
                    self._centre(component, name, tested, typical.get(name, Typical()))

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.model, self.time_unit)

    @property
    def life_unit(self) -> str | None:
        """That of questions and answers: the test's own, or calendar hours under a use rate."""
        return self.calendar.life_unit

    def _centre(self, component: Component, name: str, tested: TestedStresses, typical: Typical) -> None:
        predictor, positions = component.predictors[name], component.positions[name]
        sign, has_intercept = predictor.intercept.sign, predictor.intercept.name not in component.model.fixed
        if has_intercept:
            self.matrix[[positions[0], -1], positions[0]] = sign * typical.unit, sign * typical.centre
        if not predictor.terms:
            return
        shares = tested.weights / tested.weights.sum()
        raw = component.raw_design(name, tested.timed, shares.shape)
        means = raw @ shares
        slopes = positions[has_intercept:]
        if has_intercept:
            self.matrix[-1, positions[0]] -= sign * means[-1]
        if not slopes:
            return
        centres = means[has_intercept:-1]
        spread = raw[has_intercept:-1] - centres[:, None] * has_intercept
        anchor = np.array([component.anchor.get(each, 0.0) for each in component.free_names(name)])
        self.matrix[-1, slopes] = anchor[has_intercept:]
        if has_intercept:
            self.matrix[-1, positions[0]] -= sign * anchor[1:] @ centres
        moments = (spread * shares) @ spread.T
        sizes = np.sqrt(moments.diagonal())
        flat = sizes <= 1e-11 * np.abs(centres)
        sizes = np.where(flat, np.where(centres != 0, np.abs(centres), 1.0), sizes)
        roots, axes = np.linalg.eigh(moments / sizes / sizes[:, None])
        lost = roots < _COLLINEAR
        if lost.any():
            involved = np.abs(axes[:, lost]).max(axis=1) > 1e-4
            self.confounded.append((predictor, [self.names[p] for p in np.array(slopes)[involved]]))
        lengths = typical.unit / np.sqrt(np.where(lost, 1.0, roots))
        if predictor.curved:
            directions = lengths[:, None] * axes.T / sizes
            lengths = lengths * _straight_shares(component, name, tested, directions, typical.unit)
        whitening = (axes * lengths) @ axes.T / sizes
        self.matrix[np.array(slopes)[:, None], slopes] = whitening
        if has_intercept:
            self.matrix[slopes, positions[0]] = -sign * (whitening @ centres)

    def working(self, theta: Array) -> Array:
        return theta @ self.matrix[:-1, :-1] + self.matrix[-1, :-1]

    def values(self, theta: Array) -> dict[str, Array]:
        """The free parameters as reported."""
        working = self.working(theta)
        return {each.name: each.link.natural(working[..., j]) for j, each in enumerate(self.parameters)}

    def theta(self, values: Mapping[str, Array | float]) -> Array:
        """The inverse of `values`. Arrays of draws give shape (draws, P)."""
        for name in values:
            if name not in self.names and name not in self.model.fixed:
                raise ModelError(f"The model has no parameter '{name}'. {suggest(name, self.names)}")
        columns = []
        for each in self.parameters:
            if each.name not in values:
                raise ModelError(
                    f"No value for the parameter '{each.name}'. Give one for: {', '.join(self.names)}."
                )
            columns.append(each.link.working(np.asarray(values[each.name], dtype=float)))
            if not np.isfinite(columns[-1]).all():
                raise ModelError(f"The parameter '{each.name}' must be {each.link.needs}.")
        return self.from_working(np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.zeros(0))

    def from_working(self, working: Array) -> Array:
        return (working - self.matrix[-1, :-1]) @ np.linalg.inv(self.matrix[:-1, :-1])

    def folded(self, theta: Array) -> Array:
        """The same parameters, with each working value between its link's edges."""
        if all(np.isinf(each.link.edges).all() for each in self.parameters):
            return theta
        working = self.working(theta)
        for each in self.components:
            for position in (k for name in each.form.correlated for k in each.positions[name]):
                working[..., each.positions["correlation"][0]] *= SIGNED.slope(working[..., position])
        inside = [
            each.link.folded(working[..., j], abs(self.matrix[j, j])) for j, each in enumerate(self.parameters)
        ]
        return self.from_working(np.stack(inside, axis=-1))

    def jacobian(self, theta: Array) -> Array:
        """(..., P, P): d reported[i] / d theta[j]."""
        working = self.working(theta)
        slopes = np.empty_like(working)
        for j, each in enumerate(self.parameters):
            slopes[..., j] = each.link.slope(working[..., j])
        return slopes[..., :, None] * self.matrix[:-1, :-1].T
