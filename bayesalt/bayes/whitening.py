"""A map from about standard normal numbers to a posterior's coordinates, in which NUTS takes long steps.

A linear map is not enough for life data: ridges bend, and narrow as the shape grows. This one is triangular,
so its determinant is a product: each coordinate is skewed, scaled by the earlier ones and bent by their
products. It changes how quickly a sampler moves, never what it converges to.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.graph import Program

MOST_BENT = 12  # parameters; beyond this the map stays linear
_ITERATIONS = 40
_SHRINKAGE = 0.02


class Whitening(NamedTuple):
    """coordinates = centre + bent(standard) @ root. The other fields are those of `bent`; zeros do nothing."""

    centre: Array
    root: Array
    shift: Array
    log_size: Array
    skew: Array
    funnel: Array
    shear: Array
    bend: Array

    @classmethod
    def linear(cls, centre: Array, root: Array) -> Whitening:
        return cls(centre, root, *(np.zeros(each.shape) for each in _masks(len(centre))))

    def graph(self, standard: Tensor) -> tuple[Tensor, Tensor]:
        """For rows of standard numbers: the coordinates, and log |d coordinates / d standard| as a column."""
        bent, log_volume = _bent(standard, *self[2:]) if any(map(np.any, self[2:])) else (standard, 0.0)
        return self.centre[None] + pt.dot(bent, self.root), log_volume + np.linalg.slogdet(self.root)[1]

    def coordinates(self, standard: Array) -> Array:
        """The same in plain numbers, for a stack (S, P)."""
        return self.centre + _programs(len(self.centre))[0](standard, *self[2:])[0] @ self.root


def _masks(size: int) -> list[Array]:
    """Which entries of each of `_bent`'s arguments may be other than zero."""
    earlier = np.triu(np.ones((size, size), dtype=bool), 1)
    return [*[np.ones((1, size), dtype=bool)] * 3, earlier, earlier, earlier[np.triu_indices(size)[1]]]


def _bent(z: Tensor, *fields: Tensor) -> tuple[Tensor, Tensor]:
    shift, log_size, skew, funnel, shear, bend = fields
    size = z.type.shape[1]
    # Every term levels off or grows no faster than z, so that the tails hold no cliffs.
    radius, lean = pt.sqrt(z * z + 4.0), 0.7 * pt.tanh(skew)
    level = z / radius
    log_scale = log_size + pt.dot(level, funnel)
    own = (z + lean * (radius - 2.0)) * pt.exp(log_scale)
    first, second = (np.eye(size)[:, each] for each in np.triu_indices(size))
    products = pt.dot(own, first) * pt.dot(level, second)
    bent = shift + own + pt.dot(own, shear) + pt.dot(products, bend)
    return bent, pt.dot(log_scale + pt.log1p(lean * level), np.ones((size, 1)))


@functools.cache
def _programs(size: int) -> tuple[Program, Program]:
    z, pull = (pt.tensor(dtype="float64", shape=(None, size)) for _ in range(2))
    fields = [pt.tensor(dtype="float64", shape=each.shape) for each in _masks(size)]
    bent, log_volume = _bent(z, *fields)
    gradients = pt.grad((bent * pull).sum() + log_volume.sum(), fields)
    return Program([z, *fields], [bent, log_volume]), Program([z, pull, *fields], gradients)


def fitted(start: Whitening, log_density: Callable[[Array], tuple[Array, Array]], count: int) -> Whitening:
    """The map that brings `count` normal points closest to a density, which gives values and gradients."""
    from scipy.optimize import minimize

    size = len(start.centre)
    if size > MOST_BENT:
        return start
    masks, (forward, backward) = _masks(size), _programs(size)
    half = np.random.default_rng(0).standard_normal((count // 2, size))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    points = np.concatenate([half, -half])

    def unpacked(vector: Array) -> list[Array]:
        fields = [np.zeros(each.shape) for each in masks]
        parts = np.split(vector, np.cumsum([each.sum() for each in masks])[:-1])
        for field, mask, part in zip(fields, masks, parts, strict=True):
            field[mask] = part
        return fields

    def divergence(vector: Array) -> tuple[float, Array]:
        fields = unpacked(vector)
        bent, log_volume = forward(points, *fields)
        value, gradient = log_density(start.centre + bent @ start.root)
        # A point that falls off a cliff costs much, but must not take over the search.
        drop = np.where(np.isfinite(value + gradient.sum(axis=1)), top - value, 1e300)
        excess = np.maximum(drop - 5 * size, 0.0)
        cost = np.minimum(drop, 5 * size) + np.log1p(excess)
        pull = np.nan_to_num(gradient / (1 + excess[:, None]), nan=0.0, posinf=0.0, neginf=0.0) @ start.root.T
        slopes = np.concatenate(
            [x[mask] for x, mask in zip(backward(points, pull, *fields), masks, strict=True)]
        )
        penalty = _SHRINKAGE * vector
        return cost.mean() - log_volume.mean() + penalty @ vector / 2, penalty - slopes / count

    top = log_density(start.centre[None])[0][0]
    zeros = np.zeros(sum(each.sum() for each in masks))
    with np.errstate(all="ignore"):
        found = minimize(
            divergence, zeros, jac=True, method="L-BFGS-B", options={"maxfun": _ITERATIONS, "gtol": 3e-3}
        )
    return Whitening(start.centre, start.root, *unpacked(found.x)) if np.isfinite(found.x).all() else start
