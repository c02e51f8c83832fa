"""Life where each unit has its own endurance limit: a mean over the standard normal u that sets that limit.

A unit whose limit lies above the highest stress that it has seen cannot have failed. Short of that edge,
survival falls like a cliff at the u that makes the row's time a typical life, so each row's nodes crowd there.
They are found numerically. For derivatives they then move as one with the cliff: were they held, those would be
small differences of large terms wherever the cliff is steep.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.array_ops import held
from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.roots import increasing_root
from bayesalt.base.special import log_normal_survival
from bayesalt.numerics.combining import Life, MeanOf, OneLife

NODES = 28
_REACH = 7.0  # standard deviations of the limits
_BEYOND, _WIDER = 6.0, 2.0  # widths of the integrand: the nodes' least reach, and where they are evenly spaced
_FARTHEST_CENTRE, _FARTHEST_EDGE = 12.0, 36.0
_NEAR, _CLOSEST = 1e-5, 1e-7  # to the edge: the centre, and the last node
_STEPS = 3
_STEEPEST_END = 3.0  # one node's weight over its neighbour's
# Cumulative hazards: before which none have failed, at the quartiles, and beyond which all have.
_LANDMARKS = (1e-9, -np.log(0.75), -np.log(0.25), 30.0)
_NORMAL_QUARTILES = 1.349  # their distance in standard deviations


class Exposure(NamedTuple):
    """What each of n rows went through, at K points (K, 1, n). Its age is the sum over those of
    work x (stress - limit) ** exponent."""

    stress: Tensor
    log_work: Tensor


class LimitNodes(NamedTuple):
    deviates: Tensor  # (J, n)
    log_weights: Tensor
    log_immune: Tensor  # (1, n): the share beyond the last node


def limit_nodes(
    distribution: Any,
    shapes: list[Tensor],
    exposure: Exposure,
    law: tuple[Tensor, Tensor, Tensor],
    log_age_at: Callable[[Tensor], Tensor],
) -> LimitNodes:
    """`law` is the exponent, the median limit and the scatter of its log. `log_age_at` takes a row of u."""
    fixed = [disconnected_grad(each) for each in shapes]
    ages = [distribution.log_age(pt.constant(np.log([[each]])), *fixed) for each in _LANDMARKS]
    rule = held(_rule, (None, None), *exposure, *law, *ages)
    u, log_widths = (held(functools.partial(_rows, k, k + NODES), (None, None), rule) for k in (0, NODES))
    last, centre, gain = (
        held(functools.partial(_rows, k, k + 1), (1, None), rule) for k in range(2 * NODES, 2 * NODES + 3)
    )
    # This keeps the age at the centre as it is. It is 0, but for its derivatives.
    here = log_age_at(centre)
    shift = gain * (here - disconnected_grad(here))
    # The first node stands for all the units with lower limits.
    first, is_first = held(functools.partial(_rows, 0, 1), (1, None), rule), np.arange(NODES)[:, None] == 0
    log_weights = pt.switch(is_first, log_normal_survival(-first - shift), log_widths - 0.5 * (u + shift) ** 2)
    return LimitNodes(u + shift, log_weights, log_normal_survival(last + shift))


def _rows(first: int, last: int, rule: Array) -> Array:
    return rule[..., first:last, :]


class OverLimits(MeanOf):
    """Its nodes belong to its own times, so a span is measured by the totals at the two ends."""

    log_failed_before = Life.log_failed_before

    @classmethod
    def of(cls, within: OneLife, nodes: LimitNodes) -> OverLimits:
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


def _log_age_slope(stress: Array, log_work: Array, exponent: Array, limit: Array) -> Array:
    """How fast log age falls as the limit rises."""
    margins = np.maximum(stress - limit[..., None, :, :], 1e-300)
    parts = log_work + exponent[..., None, :, :] * np.log(margins)
    shares = np.exp(parts - parts.max(axis=-3, keepdims=True))
    return exponent * (shares / margins).sum(axis=-3) / shares.sum(axis=-3)


class _Row(NamedTuple):
    """Arrays (..., 1, n) that place one row's cliff."""

    top: Array  # the highest stress that it has seen
    cliff: Array
    exponent: Array
    limit: Array
    sd: Array

    def deviate(self, log_age: Array | float) -> Array:
        """The u at which log age is about so far above its median."""
        own = np.maximum(self.top - np.exp(self.cliff + log_age / self.exponent), 0.0)
        return np.log(own / self.limit) / self.sd

    def likeliest(self, spread: Array, edge: Array) -> tuple[Array, Array]:
        """The likeliest u of a unit that fails now, by Gauss-Newton steps from the cliff; and its spread."""
        lowest, highest = np.minimum(edge - 1, -_FARTHEST_CENTRE), np.minimum(edge - _NEAR, _FARTHEST_CENTRE)
        centre = np.clip(self.deviate(0.0), lowest, highest)
        for _ in range(_STEPS):
            own = self.limit * np.exp(self.sd * centre)
            margin = np.maximum(self.top - own, 1e-12 * self.top)
            steepness = self.exponent * self.sd * own / margin / spread
            misfit = self.exponent * (np.log(margin) - self.cliff) / spread
            aim = np.nan_to_num(steepness * (misfit + steepness * centre) / (1 + steepness**2))
            centre = np.clip(aim, lowest, np.minimum(highest, (centre + 3 * edge) / 4))
        return centre, (1 + steepness**2) ** -0.5


def _rule(stress: Array, log_work: Array, exponent: Array, limit: Array, sd: Array, *ages: Array) -> Array:
    """(..., 2 J + 3, n): the nodes; the logs of their widths, with the normal's constant; where they end;
    their centre; and how far that should move for a change in log age. The first node is where they begin."""
    youngest, early, late, oldest = ages
    median, spread, sd = (early + late) / 2, (late - early) / _NORMAL_QUARTILES, np.maximum(sd, 1e-12)
    top = np.maximum(np.where(log_work > -np.inf, stress, 0.0).max(axis=-3), 1e-300)
    row = _Row(top, _cliff(stress, log_work, top, exponent, median), exponent, limit, sd)
    edge = np.clip(np.log(top / limit) / sd, -_FARTHEST_EDGE, _FARTHEST_EDGE)
    centre, width = row.likeliest(spread, edge)

    # Outside these, either units are too rare to count, or all or none of them have failed.
    first = np.fmin(np.fmax(-_REACH, row.deviate(oldest - median)), centre - _BEYOND * width)
    last = np.fmax(np.fmin(_REACH, row.deviate(youngest - median)), centre + _BEYOND * width)
    last = np.minimum(last, edge - _CLOSEST)

    # In v, which is u far from the edge and minus the log of the gap near it, the integrand has no corner.
    middle, *ends = (-np.log(np.expm1(edge - u)) for u in (centre, first, last))
    width = _WIDER * np.minimum(width / -np.expm1(centre - edge), 1.0)
    low, high = (np.arcsinh((each - middle) / width) for each in ends)
    step = (high - low) / (NODES - 1)
    growth = np.exp(low + step * (np.arange(-1, NODES)[:, None] + 0.5))  # with one more beyond each end
    v = middle + width * (growth - 1 / growth) / 2
    gap = np.log1p(np.exp(-v))
    u = edge - gap
    log_widths = np.log((growth + 1 / growth) * (step * width / np.sqrt(8 * np.pi))) - v - gap
    # The midpoint rule's error where it stops short of the normal's tails (Euler and Maclaurin).
    for inside, outside in ((1, 0), (-2, -1)):
        ratio = np.exp(np.diff((log_widths - u * u / 2)[..., [inside, outside], :], axis=-2))[..., 0, :]
        log_widths[..., inside, :] += np.log1p((np.fmin(ratio, _STEEPEST_END) - 1) / 24)
    u[..., :1, :] = first

    own = limit * np.exp(sd * centre)
    slope = sd * own * _log_age_slope(stress, log_work, exponent, own)
    gain = np.nan_to_num(slope / (slope**2 + spread**2))
    return np.concatenate([u[..., :-1, :], log_widths[..., :-1, :], last, centre, gain], axis=-2)
