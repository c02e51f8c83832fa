"""Coordinates: from the vector `theta` that engines move, to predictors and to reported parameters.

A parameter's working value is link(reported value). Working values are an affine function of theta, chosen
so that the terms are centred and whitened over the test: raw, the intercept and Ea are almost collinear.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.links import SIGNED
from bayesalt.spec.distribution import Distribution
from bayesalt.spec.model import Model, Predictor
from bayesalt.spec.modes import AnyModel, of_mode
from bayesalt.spec.relations import Stresses

_COLLINEAR = 1e-12


class TestedStresses(NamedTuple):
    """The stresses that a test visits, how many units see each, and a typical log time."""

    stresses: Stresses
    weights: Array
    log_time: float = 0.0
    time_unit: str | None = None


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
    """

    def __init__(self, mode: str, model: Model, positions: Mapping[str, int], matrix: Array) -> None:
        self.mode, self.model, self._matrix = mode, model, matrix
        self.clock = model.clock
        self.shapes = tuple(each for each in model.shapes if not _all_can_fail(model, each))
        self.predictors = {each.target: each for each in (self.clock, *self.shapes)}
        self.positions = {
            name: [positions[of_mode(c.name, mode)] for c in each.coefficients if c.name not in model.fixed]
            for name, each in self.predictors.items()
        }

        correlated = model.distribution.correlated if self.positions.get("correlation") else ()
        self.form = Form(model.life, self.clock.target != "scale", "fraction" in self.predictors, correlated)

    @property
    def rescales_time(self) -> bool:
        """Whether stress does nothing but set the speed of the clock."""
        return not any(each.terms for each in self.shapes)

    @property
    def free_shapes(self) -> list[Predictor]:
        return [each for each in self.shapes if self.positions[each.target]]

    @functools.cached_property
    def alone(self) -> tuple[Component, Array]:
        """The same mode for a theta that holds only its own parameters, and where those are in the whole."""
        places = sorted(place for each in self.positions.values() for place in each)
        own = copy.copy(self)
        own._matrix = self._matrix[np.ix_([*places, -1], [*places, -1])]
        own.positions = {name: [*map(places.index, each)] for name, each in self.positions.items()}
        return own, np.array(places, dtype=int)

    def raw_design(self, name: str, stresses: Stresses, shape: tuple[int, ...]) -> Array:
        """(..., free coefficients + 1, n): what multiplies each working value, then the fixed part."""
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

    def design(self, name: str, stresses: Stresses, size: int = 1) -> Array:
        """(..., P + 1, size): [theta, 1] times this is the predictor. Without terms the last axis is 1."""
        columns = self.predictors[name].columns
        shape = np.broadcast_shapes((size,), *(stresses[each].shape for each in columns)) if columns else (1,)
        return self._matrix[:, [*self.positions[name], -1]] @ self.raw_design(name, stresses, shape)


def _all_can_fail(model: Model, predictor: Predictor) -> bool:
    return (
        predictor.target == "fraction"
        and not predictor.terms
        and model.fixed.get(predictor.intercept.name) == 1
    )


class Layout:
    """A model's coordinates. Without the `tested` stresses, theta is simply the working values.

    `typical` places the parameters, by name, whose working values are not of the order of 1.

    Attributes:
        parameters: The free parameters, in reported order.
        matrix: [working values, 1] = [theta, 1] @ matrix.
        time_unit: That of the test, into which questions and duty cycles are converted.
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
            typical = {"scale": Typical(tested.log_time), **(typical or {})}
            for component in self.components:
                for name in component.predictors:
                    self._centre(component, name, tested, typical.get(name, Typical()))

    def _centre(self, component: Component, name: str, tested: TestedStresses, typical: Typical) -> None:
        predictor, positions = component.predictors[name], component.positions[name]
        sign, has_intercept = predictor.intercept.sign, predictor.intercept.name not in component.model.fixed
        if has_intercept:
            self.matrix[[positions[0], -1], positions[0]] = sign * typical.unit, sign * typical.centre
        if not predictor.terms:
            return
        shares = tested.weights / tested.weights.sum()
        raw = component.raw_design(name, tested.stresses, shares.shape)
        means = raw @ shares
        slopes = positions[has_intercept:]
        if has_intercept:
            self.matrix[-1, positions[0]] -= sign * means[-1]
        if not slopes:
            return
        centres = means[has_intercept:-1]
        spread = raw[has_intercept:-1] - centres[:, None] * has_intercept
        moments = (spread * shares) @ spread.T
        sizes = np.sqrt(moments.diagonal())
        flat = sizes <= 1e-11 * np.abs(centres)
        sizes = np.where(flat, np.where(centres != 0, np.abs(centres), 1.0), sizes)
        roots, axes = np.linalg.eigh(moments / sizes / sizes[:, None])
        lost = roots < _COLLINEAR
        if lost.any():
            involved = np.abs(axes[:, lost]).max(axis=1) > 1e-4
            self.confounded.append((predictor, [self.names[p] for p in np.array(slopes)[involved]]))
        whitening = (axes / np.sqrt(np.where(lost, 1.0, roots))) @ axes.T / sizes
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
