"""The readings' mean and scatter to first order in the parameters, for plans and for tests of fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.degradation.ages import shape_values, usual_groups
from bayesalt.degradation.units import unit_decay
from bayesalt.engine.layout import Component
from bayesalt.numerics.paths import Values
from bayesalt.spec.relations import Stresses

_STEP = 1e-5


class Linearised:
    """Readings at ages z (..., n), whose gradients in theta (..., P) are `slopes` (..., n, P).

    A gradient comes with the parameters on its first axis. `u` and `v` are a unit's effects, as in `units`.
    """

    def __init__(
        self,
        component: Component,
        theta: Array,
        z: Array,
        slopes: Array,
        aged: Array,
        groups: Stresses | None = None,
    ) -> None:
        self.kind = cast(Any, component.model.distribution)
        self.z, self.aged, self.values = z, aged, shape_values(component, theta)
        self.direction = np.sign(self.kind.gap(self.values["initial"]))
        size = theta.shape[-1]
        sizes = np.full(theta.shape, _STEP)
        for name in ("initial", "sd_initial"):  # these are in the readings' unit, which may be any
            for position in component.positions.get(name, ()):
                unit = np.abs(
                    component.design(name, usual_groups(component) | dict(groups or {}))[position]
                ).max()
                sizes[..., position, None] *= np.abs(self.kind.gap(self.values["initial"]) / unit)
        self._steps = np.moveaxis(sizes, -1, 0)[..., None]
        steps = self._steps * np.eye(size).reshape(size, *[1] * (theta.ndim - 1), size)
        self._moved = [
            (
                shape_values(component, theta + side * steps, groups),
                z + side * self._steps * np.moveaxis(slopes, -1, 0),
            )
            for side in (1, -1)
        ]

    def gradient(self, function: Callable[[Values, Array], Array]) -> Array:
        up, down = (function(*each) for each in self._moved)
        return (up - down) / (2 * self._steps[(..., *[None] * (up.ndim - self._steps.ndim))])

    def log_sigma_gradient(self) -> Array:
        return self.gradient(lambda values, _: np.log(values["sigma"]))

    def mean_gradient(self, u: Any = 0.0, v: Any = 0.0) -> Array:
        """Of the path of a unit whose effects stay as they are."""
        effects = {
            name: x for name, x in self.values.items() if name.startswith("sd_") or name == "correlation"
        }

        def mean(values: Values, z: Array) -> Array:
            decay = unit_decay(self.kind, {**values, **effects}, z, self.aged, u, v, self.direction)
            return self.direction * self.kind.transformed(values["initial"]) + decay

        return self.gradient(mean)

    def loadings(self, u: Any = 0.0, v: Any = 0.0) -> Array:
        """(..., n, 2): how the path moves with u and with v."""
        return self._loadings(self.values, self.values, self.z, u, v)

    def loadings_gradient(self, u: Any = 0.0) -> Array:
        """With a random rate, the point about which the path is made straight is taken to stay put."""
        if "rate" in self.kind.random:
            return self.gradient(lambda values, _: self._loadings(values, self.values, self.z, u, 0.0))
        return self.gradient(lambda values, z: self._loadings(values, values, z, u, 0.0))

    def _loadings(self, scatter: Values, values: Values, z: Array, u: Any, v: Any) -> Array:
        curve, z = self.kind.curve, z + values.get("sd_rate", 0.0) * u
        tie = values.get("correlation", 0.0)
        size = self.aged * np.exp(values.get("sd_amplitude", 0.0) * (tie * u + np.sqrt(1 - tie * tie) * v))
        path, speed = size * curve.decay(z, values), size * curve.speed(z, values)
        first = scatter.get("sd_slope", 0.0) * path + scatter.get("sd_rate", 0.0) * speed
        second = scatter.get("sd_amplitude", 0.0) * path + scatter.get("sd_initial", 0.0) * self.direction
        tie = scatter.get("correlation", 0.0)
        return np.stack(np.broadcast_arrays(first + tie * second, np.sqrt(1 - tie * tie) * second), axis=-1)
