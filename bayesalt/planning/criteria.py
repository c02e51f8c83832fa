"""How good an information matrix is. Smaller is better, and infinite where the model is not identified."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, PlanError
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import target
from bayesalt.spec.plans import Plan
from bayesalt.spec.quantities import Quantile

_SINGULAR = 1e-13  # the least eigenvalue of the information, scaled to a unit diagonal


class Inverse(NamedTuple):
    """Of a stack of information matrices. The covariance of a singular one is NaN."""

    covariance: Array
    log_determinant: Array
    singular: Array


def _spectrum(information: Array) -> tuple[Array, Array, Array]:
    finite = np.isfinite(information).all(axis=(-2, -1), keepdims=True)
    information = np.where(finite, information, 0.0)
    diagonal = np.einsum("...ii->...i", information)
    known = diagonal > 1e-22 * diagonal.max(axis=-1, keepdims=True) + 1e-280
    sizes = np.sqrt(np.where(known, diagonal, 1.0))
    scaled = information * (known / sizes)[..., None, :] * (known / sizes)[..., :, None]
    return (*np.linalg.eigh(scaled), sizes)


def invert(information: Array) -> Inverse:
    roots, axes, sizes = _spectrum(information)
    singular = roots[..., 0] < _SINGULAR
    roots = np.where(singular[..., None], np.nan, roots)
    axes = axes / sizes[..., :, None]
    covariance = (axes / roots[..., None, :]) @ axes.swapaxes(-1, -2)
    return Inverse(covariance, np.log(roots * sizes * sizes).sum(axis=-1), singular)


def unidentified(layout: Layout, information: Array) -> list[str]:
    """The parameters that can move without changing what one test is likely to see."""
    roots, axes, sizes = _spectrum(information)
    flat = axes[:, roots < _SINGULAR] / sizes[:, None]
    matrix = layout.matrix[:-1, :-1]
    moves = np.abs((flat / np.linalg.norm(flat, axis=0)).T @ matrix) / np.linalg.norm(matrix, axis=0)
    return [name for name, move in zip(layout.names, moves.T, strict=True) if move.max(initial=0) > 1e-5]


def unsaved_criterion(information: Array) -> float:
    """Stands in a saved plan for a user's own function, of which the file holds only the values."""
    raise PlanError(
        "This plan was saved with the values of your own criterion, but without its function. To judge other "
        "plans, give it again with criterion=."
    )


class Criterion:
    """A plan's criterion under each of some draws of theta (D, P).

    Attributes:
        gradients: (D, quantiles, P): of the log quantiles at use. NaN for one that is never reached, and None
            where the model has no use stress.
    """

    def __init__(self, plan: Plan, layout: Layout, theta: Array) -> None:
        self.plan, self.size = plan, layout.size
        self.name = plan.criterion if isinstance(plan.criterion, str) else "custom"
        count = len(plan.quantiles)
        self.weights = np.full(count, 1 / count) if plan.weights is None else np.array(plan.weights)
        self.jacobians = layout.jacobian(theta)
        self._log_volumes = np.linalg.slogdet(self.jacobians)[1]
        self.gradients: Array | None = None
        try:
            quantiles = target(layout, Quantile(np.array(plan.quantiles)), theta[-1])
        except ModelError:
            if self.name == "quantile" or layout.model.use:
                raise
            return
        self.log_quantiles = quantiles.values(theta)
        reached = np.isfinite(self.log_quantiles)
        self.gradients = np.where(reached[..., None], quantiles.jacobian(theta), np.nan)
        if self.name == "quantile" and not reached.all():
            key = Quantile(plan.quantiles[int(np.argmin(reached.all(axis=0)))]).key
            which = "some of the" if reached.all(axis=1).any() else "these"
            raise PlanError(
                f"{key} is never reached at use under {which} planning values, because too few units can "
                "fail. Choose a smaller quantile, or the criterion gav."
            )

    def variances(self, inverse: Inverse, rows: Array) -> Array:
        """(B, quantiles): of the log quantiles at use, where case b is under draw rows[b]."""
        assert self.gradients is not None
        gradients = self.gradients[rows]
        found = ((gradients @ inverse.covariance) * gradients).sum(axis=-1)
        return np.where(inverse.singular[:, None], np.inf, found)

    def gav(self, inverse: Inverse, rows: Array) -> Array:
        """(B,): 1 / the determinant of the information about the reported parameters."""
        with np.errstate(over="ignore"):
            return np.where(
                inverse.singular, np.inf, np.exp(2 * self._log_volumes[rows] - inverse.log_determinant)
            )

    def reported(self, information: Array, rows: Array) -> Array:
        """The information about the reported parameters."""
        change = np.linalg.inv(self.jacobians[rows])
        return change.swapaxes(1, 2) @ information @ change

    def __call__(self, information: Array, rows: Array, inverse: Inverse | None = None) -> Array:
        inverse = invert(information) if inverse is None else inverse
        if self.name == "gav":
            return self.gav(inverse, rows)
        if self.name == "quantile":
            variances = np.where(inverse.singular[:, None], 0.0, self.variances(inverse, rows))
            return np.where(inverse.singular, np.inf, variances @ self.weights)
        found, usable = np.full(len(rows), np.inf), ~inverse.singular
        found[usable] = [self._own(each) for each in self.reported(information[usable], rows[usable])]
        return found

    def _own(self, information: Array) -> float:
        assert callable(self.plan.criterion)
        value = np.asarray(self.plan.criterion(information))
        if value.size != 1 or value.dtype.kind not in "fiu":
            raise PlanError("A criterion must return one number for an information matrix; smaller is better.")
        if self.plan.average == "log" and value <= 0:
            raise PlanError(f"A geometric mean needs a positive criterion, not {value.item():g}. Use 'mean'.")
        return float(value.item()) if np.isfinite(value) else np.inf

    def average(self, values: Array, weights: Array | None = None) -> Array:
        """Over the last axis: the mean or the geometric mean, as the plan says."""
        with np.errstate(all="ignore"):
            terms = np.log(values) if self.plan.average == "log" else values
            mean = (
                terms.mean(axis=-1)
                if weights is None
                else (terms * weights).sum(axis=-1) / weights.sum(axis=-1)
            )
            return np.exp(mean) if self.plan.average == "log" else mean

    def efficiency(self, value: float, best: float) -> float:
        """The share of its units that the better plan would need to do as well."""
        if not (value > 0 and 0 < best < np.inf):
            return np.nan
        return float((best / value) ** (1 / self.size if self.name == "gav" else 1))
