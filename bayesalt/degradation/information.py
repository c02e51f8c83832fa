"""The information that one unit of a planned test is expected to give."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.degradation import ages
from bayesalt.degradation.linear import Linearised
from bayesalt.engine.layout import Component
from bayesalt.engine.leg import Leg
from bayesalt.numerics.paths import Values

_RATE_NODES = 7


def reading_times(leg: Leg) -> tuple[Array, Array]:
    """(B, m) each: the times, and 0 for those that only repeat the one before, as at an early stop."""
    time = leg.stop[:, None] if leg.inspections is None else leg.inspections
    return time, 1.0 * (np.diff(time, axis=-1, prepend=-1.0) > 0)


def unit_information(component: Component, leg: Leg, theta: Array) -> Array:
    """(B, P, P). It is exact but for a random rate, where the path is made straight in the unit's effects
    at each of several rates, and the results are averaged."""
    time, taken = reading_times(leg)
    z, slopes = ages.log_age(component, leg.schedule, time).jacobian(theta)
    with np.errstate(all="ignore"):
        linear = Linearised(component, theta, z, slopes, 1.0 * (time > 0))
        if linear.kind.process:
            return _of_increments(linear, taken * linear.aged)
        nodes, weights = np.polynomial.hermite_e.hermegauss(_RATE_NODES if "rate" in linear.kind.random else 1)
        return np.average([_of_normal(linear, taken, u) for u in nodes], axis=0, weights=weights)


def _products(first: Array, weights: Array | float, second: Array) -> Array:
    """(B, P, P) from two gradients (P, B, m)."""
    return np.einsum("ibm,jbm->bij", *np.broadcast_arrays(first * weights, second))


def _of_increments(linear: Linearised, taken: Array) -> Array:
    def rise(values: Values, z: Array) -> Array:
        started = np.roll(linear.aged, 1, axis=-1) * (np.arange(z.shape[-1]) > 0)
        return np.where(taken > 0, linear.kind.curve.increase(np.roll(z, 1, axis=-1), started, z, values), 1.0)

    by_rise, by_sigma = linear.gradient(lambda *at: np.log(rise(*at))), linear.log_sigma_gradient()
    of_rise, cross, of_sigma = linear.kind.law.information(
        rise(linear.values, linear.z), linear.values["sigma"]
    )
    mixed = _products(by_rise, taken * cross, by_sigma)
    own = _products(by_rise, taken * of_rise, by_rise) + _products(by_sigma, taken * of_sigma, by_sigma)
    return own + mixed + mixed.swapaxes(1, 2)


def _of_normal(linear: Linearised, taken: Array, u: float) -> Array:
    """Of readings with covariance V = sigma ** 2 I + Z Z', without forming V."""
    variance = linear.values["sigma"][..., None] ** 2
    by_mean, by_variance = linear.mean_gradient(u) * taken, 2 * variance[..., 0] * linear.log_sigma_gradient()
    loadings, by_loadings = (
        each * taken[..., None] for each in (linear.loadings(u), linear.loadings_gradient(u))
    )
    across = loadings.swapaxes(-1, -2)
    core = np.linalg.inv(variance * np.eye(2) + across @ loadings)

    def solved(x: Array) -> Array:
        return (x - loadings @ (core @ (across @ x))) / variance

    weighted = loadings @ core  # this is V^-1 Z
    square_trace = (taken.sum(axis=-1) - 2) / variance[:, 0, 0] ** 2 + np.sum(core * core, axis=(1, 2))
    mixed = _products(by_variance, 1.0, np.sum(weighted @ core * by_loadings, axis=(-2, -1))[..., None])
    turned = weighted.swapaxes(-1, -2) @ by_loadings
    return (
        _products(by_mean, 1.0, solved(by_mean[..., None])[..., 0])
        + _products(by_variance, square_trace[:, None] / 2, by_variance)
        + (mixed + mixed.swapaxes(1, 2))
        + np.einsum("ibkl,jblk->bij", turned, turned)
        + np.einsum("ibmk,jbmk->bij", by_loadings @ (across @ weighted), solved(by_loadings))
    )
