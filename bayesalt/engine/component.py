"""One failure mode's model in a layout's coordinates: what its graphs need to know, and the data they read."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.anchors import Rough
from bayesalt.engine.curves import CurvedPart, can_fail, lever_name
from bayesalt.spec.across_lots import AcrossLots
from bayesalt.spec.distribution import Distribution
from bayesalt.spec.mixture import Mixture
from bayesalt.spec.model import Model, Predictor
from bayesalt.spec.modes import of_mode
from bayesalt.spec.relations import Size
from bayesalt.spec.terms import TIME, Stresses, Term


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
        first_tested: The stresses of one point of the test, where any will do.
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
        self.first_tested: Stresses = {}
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
