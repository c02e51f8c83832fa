"""Arrays that carry their derivatives in theta, so that one NumPy formula gives values and Hessians alike.

PyTensor differentiates each failure mode's own functions. Sums over modes and over quadrature nodes are
differentiated here, because a graph of them would grow with the modes, and cost the square of their number.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bayesalt.base.arrays import Array

type Values = Any  # an array or a `Jet`
type _Pull = Callable[[Array], Array]

_serials = itertools.count()


class Jet(NDArrayOperatorsMixin):
    """Values (S, ...) and their gradients (P, S, ...). It knows the `_SLOPES`, `sum` and indexing.

    Args:
        sources: The jets that it was made from, each with the map from weights on this one to weights on it.
        bend: From weights on the values to what this step alone adds to the Hessian (S, P, P) of their sum.
    """

    def __init__(
        self,
        value: Array,
        gradient: Array,
        sources: Sequence[tuple[Jet, _Pull]] = (),
        bend: _Pull | None = None,
    ) -> None:
        self.value, self.gradient, self._sources, self._bend = value, gradient, sources, bend
        self._serial = next(_serials)

    def hessian(self) -> Array:
        """(S, P, P): that of the sum of the values."""
        size, count = self.gradient.shape[:2]
        total, waiting = np.zeros((count, size, size)), {self._serial: (self, np.ones(self.value.shape))}
        while waiting:
            jet, weights = waiting.pop(max(waiting))  # the newest has heard from all that use it
            if jet._bend:
                total += jet._bend(weights)
            for source, pull in jet._sources:
                _, so_far = waiting.get(source._serial, (source, 0.0))
                waiting[source._serial] = source, so_far + _shrunk(pull(weights), source.value.shape)
        return total

    def __getitem__(self, index: tuple[Any, ...]) -> Jet:
        """The index starts with `...`, and takes no element twice."""

        def pull(weights: Array) -> Array:
            whole = np.zeros(self.value.shape)
            whole[index] = weights
            return whole

        return Jet(self.value[index], self.gradient[index], [(self, pull)])

    def sum(self, axis: int, keepdims: bool = False) -> Jet:
        """The axis counts from the end."""

        def pull(weights: Array) -> Array:
            return np.broadcast_to(weights if keepdims else np.expand_dims(weights, axis), self.value.shape)

        value, gradient = (each.sum(axis, keepdims=True) for each in (self.value, self.gradient))
        if not keepdims:
            value, gradient = value.squeeze(axis), gradient.squeeze(axis)
        return Jet(value, gradient, [(self, pull)])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Values) -> Jet:
        plain = [values(each) for each in given]
        value = ufunc(*plain)
        slopes = _SLOPES[ufunc](*plain)
        moving = [(each, slope) for each, slope in zip(given, slopes, strict=True) if isinstance(each, Jet)]
        first, *rest = (_times(slope, each.gradient) for each, slope in moving)
        gradient = np.broadcast_to(sum(rest, first), (len(first), *value.shape))

        def bend(weights: Array) -> Array:
            if ufunc is np.multiply:
                cross = _outer(weights, given[0].gradient, given[1].gradient)
                return cross + cross.swapaxes(1, 2)
            return (
                -_outer(weights, gradient, gradient)
                if ufunc in (np.log, np.log1p)
                else _outer(weights, gradient, self.gradient)
            )

        curved = ufunc in (np.exp, np.expm1, np.log, np.log1p) or (ufunc is np.multiply and len(moving) == 2)
        sources = [(each, lambda weights, slope=slope: _times(weights, slope)) for each, slope in moving]
        return Jet(value, gradient, sources, bend if curved else None)


_SLOPES: dict[np.ufunc, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda a, b: (1.0, 1.0),
    np.subtract: lambda a, b: (1.0, -1.0),
    np.multiply: lambda a, b: (b, a),
    np.negative: lambda a: (-1.0,),
    np.exp: lambda a: (np.exp(a),),
    np.expm1: lambda a: (np.exp(a),),
    np.log: lambda a: (1 / a,),
    np.log1p: lambda a: (1 / (1 + a),),
}


def values(given: Values) -> Array:
    return given.value if isinstance(given, Jet) else given


def where(kept: Array, given: Values, otherwise: Any) -> Values:
    """As `np.where`, with constants for the values that are not kept."""
    value = np.where(kept, values(given), otherwise)
    if not isinstance(given, Jet):
        return value
    return Jet(value, np.where(kept, given.gradient, 0.0), [(given, lambda w: np.where(kept, w, 0.0))])


def log_sum_exp(given: Values, axis: int) -> Values:
    if values(given).shape[axis] == 1:
        return given.sum(axis)
    largest = values(given).max(axis, keepdims=True)
    largest = np.where(np.isfinite(largest), largest, 0.0)
    return np.log(np.exp(given - largest).sum(axis)) + largest.squeeze(axis)


def _times(weights: Any, other: Any) -> Array:
    """A product in which a weight of 0 wins, even over an infinite slope."""
    product = weights * other
    return product if np.all(weights) else np.where(weights == 0, 0.0, product)


def _outer(weights: Array, left: Array, right: Array) -> Array:
    """(S, P, P): the weighted sum of the outer products of two gradients."""
    size, count = left.shape[:2]
    left, right = (
        np.broadcast_to(each, (size, *weights.shape)).reshape(size, count, weights[0].size).swapaxes(0, 1)
        for each in (_times(weights, left), right)
    )
    return left @ np.nan_to_num(right.swapaxes(1, 2), nan=0.0, posinf=0.0, neginf=0.0)


def _shrunk(weights: Array, shape: tuple[int, ...]) -> Array:
    """Summed over the axes along which an array of this shape was broadcast."""
    if weights.shape == shape:
        return weights
    return weights.sum(tuple(axis for axis, length in enumerate(shape) if length == 1), keepdims=True)
