"""Coordinates: from the vector `theta` that engines move, to predictors and to reported parameters.

A parameter's working value is link(reported value). Working values are an affine function of theta, chosen
so that the terms are centred and whitened over the test: raw, the intercept and Ea are almost collinear.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest
from bayesalt.spec.distribution import Distribution
from bayesalt.spec.model import Model, Predictor
from bayesalt.spec.modes import AnyModel, of_mode
from bayesalt.spec.relations import Stresses

_COLLINEAR = 1e-12


class Coverage(NamedTuple):
    """The stresses that a test visits, how many units see each, and a typical log time."""

    stresses: Stresses
    weights: Array
    log_time: float = 0.0


class Form(NamedTuple):
    """What a graph needs to know of a model. Predictors are: time, each shape, then fraction if `limited`."""

    distribution: Distribution
    own_time: bool  # the time predictor is the family's own parameter, not the scale
    limited: bool


class Component:
    """One failure mode's model in a layout's coordinates."""

    def __init__(self, mode: str, model: Model, positions: Mapping[str, int], matrix: Array) -> None:
        self.mode, self.model, self._matrix = mode, model, matrix
        limited = model.limited_failure and model.fixed.get(model.predictors[-1].coefficients[0].name) != 1
        limited = limited or (model.limited_failure and bool(model.predictors[-1].terms))
        self.predictors = model.predictors[: -1 if model.limited_failure and not limited else None]
        self.form = Form(model.distribution, self.predictors[0].target != "scale", limited)
        self.positions = [  # of each predictor's free coefficients in theta
            [positions[of_mode(c.name, mode)] for c in each.coefficients if c.name not in model.fixed]
            for each in self.predictors
        ]

    def raw_design(self, index: int, stresses: Stresses, shape: tuple[int, ...]) -> Array:
        """(..., free coefficients + 1, n): what multiplies each working value, then the fixed part."""
        predictor, fixed = self.predictors[index], self.model.fixed
        raw = np.empty((*shape[:-1], len(self.positions[index]) + 1, shape[-1]))
        offset, row = predictor.offset(stresses), 0
        for coefficient, covariate in zip(predictor.coefficients, predictor.covariates(stresses), strict=True):
            if coefficient.name in fixed:
                offset = offset + coefficient.link.working(fixed[coefficient.name]) * covariate
            else:
                raw[..., row, :] = covariate
                row += 1
        raw[..., row, :] = offset
        return raw

    def design(self, index: int, stresses: Stresses, size: int = 1) -> Array:
        """(..., P + 1, size): [theta, 1] times this is the predictor. Without terms the last axis is 1."""
        columns = self.predictors[index].columns
        shape = np.broadcast_shapes((size,), *(stresses[name].shape for name in columns)) if columns else (1,)
        return self._matrix[:, [*self.positions[index], -1]] @ self.raw_design(index, stresses, shape)


class Layout:
    """A model's coordinates. Without a `coverage`, theta is simply the working values.

    Attributes:
        parameters: The free parameters, in reported order.
        matrix: [working values, 1] = [theta, 1] @ matrix.
        confounded: For each (mode, predictor) whose terms the coverage cannot separate, their names.
    """

    def __init__(self, model: AnyModel, coverage: Coverage | None = None) -> None:
        self.model, self.coverage = model, coverage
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
        self.confounded: list[tuple[Predictor, list[str]]] = []
        if coverage is not None:
            for component in self.components:
                for index in range(len(component.predictors)):
                    self._centre(component, index, coverage)

    def _centre(self, component: Component, index: int, coverage: Coverage) -> None:
        predictor, positions = component.predictors[index], component.positions[index]
        level = coverage.log_time if predictor.target == "scale" else 0.0
        first, sign = predictor.coefficients[0], predictor.coefficients[0].sign
        has_intercept = first.name not in component.model.fixed
        if not predictor.terms:
            if has_intercept:
                self.matrix[positions[0], positions[0]], self.matrix[-1, positions[0]] = sign, sign * level
            return
        shares = coverage.weights / coverage.weights.sum()
        raw = component.raw_design(index, coverage.stresses, shares.shape)
        means = raw @ shares
        slopes = positions[has_intercept:]
        if has_intercept:
            self.matrix[positions[0], positions[0]] = sign
            self.matrix[-1, positions[0]] = sign * (level - means[-1])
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
                needs = {"log": "positive", "logit": "between 0 and 1"}.get(each.link.name, "a finite number")
                raise ModelError(f"The parameter '{each.name}' must be {needs}.")
        return self.from_working(np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.zeros(0))

    def from_working(self, working: Array) -> Array:
        return (working - self.matrix[-1, :-1]) @ np.linalg.inv(self.matrix[:-1, :-1])

    def jacobian(self, theta: Array) -> Array:
        """(..., P, P): d reported[i] / d theta[j]."""
        working = self.working(theta)
        slopes = np.empty_like(working)
        for j, each in enumerate(self.parameters):
            slopes[..., j] = each.link.slope(working[..., j])
        return slopes[..., :, None] * self.matrix[:-1, :-1].T
