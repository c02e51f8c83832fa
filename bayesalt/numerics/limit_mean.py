"""Life where each unit has its own endurance limit: a mean over the standard normal u that sets that limit.

A unit whose limit lies above the highest stress that it has seen cannot have failed. Short of that edge,
survival falls like a cliff at the u that makes the row's time a typical life, so each row's nodes crowd there.
They are found numerically and then held, which leaves the derivatives those of a plain weighted sum.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.array_ops import held
from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.roots import increasing_root
from bayesalt.numerics.combining import Life, MeanOf, OneLife

NODES = 48
_REACH, _BEYOND = 7.0, 4.0  # standard deviations: from 0, and past the centre of the nodes
_FARTHEST_CENTRE, _FARTHEST_EDGE = 12.0, 36.0
_CLOSEST = 1e-7  # to the edge
_STEPS = 3
_WIDER = 2.0  # than the integrand: nodes are evenly spaced over so many of its widths
_QUARTILES = -np.log([0.75, 0.25])  # as cumulative hazards
_NORMAL_QUARTILES = 1.349  # their distance in standard deviations


class Exposure(NamedTuple):
    """What each of n rows went through, at K points (K, 1, n). Its age is the sum over those of
    work x (stress - limit) ** exponent."""

    stress: Tensor
    log_work: Tensor


class Nodes(NamedTuple):
    deviates: Tensor  # (J, n)
    log_weights: Tensor
    log_immune: Tensor  # (1, n): the share beyond the last node


def limit_nodes(
    distribution: Any, shapes: list[Tensor], exposure: Exposure, exponent: Tensor, limit: Tensor, sd: Tensor
) -> Nodes:
    fixed = [disconnected_grad(each) for each in shapes]
    quartiles = [distribution.log_age(pt.constant(np.log([[each]])), *fixed) for each in _QUARTILES]
    rule = held(_rule, (None, None), *exposure, exponent, limit, sd, *quartiles)
    parts = ((0, NODES), (NODES, 2 * NODES), (2 * NODES, 2 * NODES + 1))
    return Nodes(*(held(functools.partial(_rows, *each), (_length(*each), None), rule) for each in parts))


def _length(first: int, last: int) -> int | None:
    return 1 if last - first == 1 else None


def _rows(first: int, last: int, rule: Array) -> Array:
    return rule[..., first:last, :]


class OverLimits(MeanOf):
    """Its nodes belong to its own times, so a span is measured by the totals at the two ends."""

    log_failed_before = Life.log_failed_before

    @classmethod
    def of(cls, within: OneLife, nodes: Nodes) -> OverLimits:
        return cls([within], [nodes.log_weights], nodes.log_immune, nodes=True)


def _cliff(stress: Array, log_work: Array, top: Array, exponent: Array, median: Array) -> Array:
    """log(top - limit) for the limit that makes the row's age the `median`."""
    at_top = np.where(stress == top[..., None, :, :], log_work, -np.inf)
    latest = (median - np.logaddexp.reduce(at_top, axis=-3)) / exponent
    if stress.shape[-3] == 1:
        return latest
    below, power = top[..., None, :, :] - stress, exponent[..., None, :, :]

    def excess(log_margin: Array) -> Array:
        margins = np.maximum(np.exp(log_margin)[..., None, :, :] - below, 0.0)
        return (np.logaddexp.reduce(log_work + power * np.log(margins), axis=-3) - median) / exponent

    return np.fmin(increasing_root(excess, np.nan_to_num(latest), step=0.3, tolerance=1e-4), latest)


def _rule(
    stress: Array, log_work: Array, exponent: Array, limit: Array, sd: Array, early: Array, late: Array
) -> Array:
    """(..., 2 J + 1, n): the nodes, their log weights, and the log of the share that lies beyond them."""
    from scipy.special import log_ndtr

    sd, spread = np.maximum(sd, 1e-12), (late - early) / _NORMAL_QUARTILES
    top = np.maximum(np.where(log_work > -np.inf, stress, 0.0).max(axis=-3), 1e-300)
    cliff = _cliff(stress, log_work, top, exponent, (early + late) / 2)
    edge = np.clip(np.log(top / limit) / sd, -_FARTHEST_EDGE, _FARTHEST_EDGE)

    # The centre is the likeliest limit of a unit that fails now, by Gauss-Newton steps from the cliff.
    start = np.log(np.maximum(top - np.exp(cliff), 0.0) / limit) / sd
    centre = np.minimum(np.clip(start, -_FARTHEST_CENTRE, _FARTHEST_CENTRE), edge - 100 * _CLOSEST)
    for _ in range(_STEPS):
        own = limit * np.exp(sd * centre)
        margin = np.maximum(top - own, 1e-12 * top)
        steepness, misfit = exponent * sd * own / margin / spread, exponent * (np.log(margin) - cliff) / spread
        aim = np.nan_to_num(steepness * (misfit + steepness * centre) / (1 + steepness**2))
        centre = np.minimum(np.maximum(aim, np.minimum(edge - 1, -_FARTHEST_CENTRE)), (centre + 3 * edge) / 4)
        centre = np.minimum(centre, np.minimum(edge - 100 * _CLOSEST, _FARTHEST_CENTRE))

    # In v, which is u far from the edge and minus the log of the gap near it, the integrand has no corner.
    def to_v(u: Array) -> Array:
        return -np.log(np.expm1(edge - u))

    last = np.minimum(np.maximum(_REACH, centre + _BEYOND), edge - _CLOSEST)
    width = np.minimum((1 + steepness**2) ** -0.5 / -np.expm1(centre - edge), 1.0) * _WIDER
    first_x, last_x = (
        np.arcsinh((to_v(end) - to_v(centre)) / width) for end in (np.minimum(-_REACH, centre - _BEYOND), last)
    )
    step = (last_x - first_x) / NODES
    growth = np.exp(first_x + step * (np.arange(NODES)[:, None] + 0.5))
    v = to_v(centre) + width * (growth - 1 / growth) / 2
    gap = np.log1p(np.exp(-v))
    u = edge - gap
    log_weights = np.log((growth + 1 / growth) * (step * width / np.sqrt(8 * np.pi))) - v - gap - u * u / 2
    return np.concatenate([u, log_weights, log_ndtr(-last)], axis=-2)
