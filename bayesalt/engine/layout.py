"""Coordinates: from the vector `theta` that engines move, to predictors and to reported parameters.

A parameter's working value is link(reported value). Working values are an affine function of theta, chosen
so that the terms are centred and whitened over the test: raw, the intercept and Ea are almost collinear.
A curved term is first made straight at a rough fit, its anchor, and theta is 0 there.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.links import SIGNED
from bayesalt.engine.component import (
    Component as Component,
    Form as Form,
    TestedStresses as TestedStresses,
    Typical as Typical,
)
from bayesalt.engine.tangents import Valley, anchored, straight_shares
from bayesalt.spec.customers import Grid
from bayesalt.spec.model import Predictor
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.service import Calendar

_COLLINEAR = 1e-12
_LIMITS = Typical(0.04, 0.05)  # the scatter of endurance limits, in their log


class Layout:
    """A model's coordinates. Without the `tested` stresses, theta is simply the working values.

    `typical` places the parameters, by name, whose working values are not of the order of 1.

    Attributes:
        parameters: The free parameters, in reported order.
        matrix: [working values, 1] = [theta, 1] @ matrix.
        time_unit: That of the test, into which duty cycles, priors and planning values are converted.
        confounded: For each (mode, predictor) whose terms the test cannot separate, their names.
        grid: On which distributions of customers are summed. `customer_grid` makes copies with finer ones.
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
        self.grid: Grid = {}
        self.confounded: list[tuple[Predictor, list[str]]] = []
        self._valleys: list[Valley] = []
        if tested is not None:
            scatters = {x.scatter.name: _LIMITS for c in self.components for x in c.model.stress if x.scatter}
            clocks = ["scale", *(name for each in self.components for name in each.form.distribution.clocks)]
            typical = {**dict.fromkeys(clocks, Typical(tested.log_time)), **scatters, **(typical or {})}
            if any(each.form.curves for each in self.components):
                self.tested = tested = anchored(self.components, tested, typical)
            for component in self.components:
                component.first_tested = {name: each[:1] for name, each in tested.stresses.items()}
                for name in component.predictors:
                    self._centre(component, name, tested, typical.get(name, Typical()))
            self._valleys = [
                Valley(each, name, tested, typical.get(name, Typical()).unit)
                for each in self.components
                for name, _ in each.form.curves
                if each.curved_part(name, tested.timed).free
            ]

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.model, self.time_unit, grid=self.grid)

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
            lengths = lengths * straight_shares(component, name, tested, directions, typical.unit)
        whitening = (axes * lengths) @ axes.T / sizes
        self.matrix[np.array(slopes)[:, None], slopes] = whitening
        if has_intercept:
            self.matrix[slopes, positions[0]] = -sign * (whitening @ centres)

    @property
    def bends(self) -> bool:
        """Whether a curved term makes the likelihood a bending valley."""
        return bool(self._valleys)

    def moved(self, theta: Array, step: Array) -> Array:
        """Where steps (S, P) lead: straight on, unless a curved term bends the way."""
        for each in self._valleys:
            step = each.bent(theta, step)
        return theta + step

    def around(self, theta: Array, draws: Array) -> Array:
        """Normal draws (S, P) about one theta, bent to follow any valley."""
        return self.moved(np.broadcast_to(theta, draws.shape), draws - theta) if self.bends else draws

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
