"""From unbounded sampling coordinates to theta, with the priors' density on the way.

Each predictor's coordinate is its value at the centre of the test, which the data determine almost
independently of the slopes. That holds wherever its prior is stated, since the quantity at use or the raw
intercept is a straight line in it. Numbers are 1 x 1 tensors, because indexing is slow in a `Program`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.graph import Program
from bayesalt.base.links import IDENTITY, LOG, Link
from bayesalt.base.special import log1mexp
from bayesalt.bayes.prior_set import PredictorPriors, PriorSet, Slot
from bayesalt.engine.expression import Expression, Inputs


def rows_graph(expression: Expression, theta: Tensor) -> Tensor:
    """An expression's rows (1, n) for a row [theta, 1], with the data as constants."""
    return expression.build(theta, Inputs(expression.arrays), *expression.structure)


def log_slope(link: Link, working: Tensor) -> Tensor:
    """log(d natural / d working)."""
    if link is IDENTITY:
        return np.float64(0)
    return working if link is LOG else -pt.softplus(working) - pt.softplus(-working)


def _column(row: Tensor, position: int, size: int) -> Tensor:
    return pt.dot(row, np.eye(size)[:, position, None])


def _row(columns: list[Tensor]) -> Tensor:
    return pt.add(
        0.0, *(each * unit for each, unit in zip(columns, np.eye(len(columns))[:, None], strict=True))
    )


class _Limits:
    """A map from the real line into a prior's range, on the working scale.

    A `soft` one is the identity away from the limits, so that it bends no straight ridge there.
    """

    def __init__(self, slot: Slot, soft: bool) -> None:
        self.low, self.high = (np.float64(slot.link.working(x)) for x in (slot.prior.min, slot.prior.max))
        self.ends = [(side, end) for side, end in ((1, self.low), (-1, self.high)) if math.isfinite(end)]
        self.soft = soft or not self.ends

    def inward(self, free: Tensor) -> tuple[Tensor, Tensor]:
        """The bounded value, and the log of its derivative."""
        if self.soft:
            pushes = [(side, pt.softplus(side * (end - free))) for side, end in self.ends]
            bounded = sum((side * push for side, push in pushes), free)
            return bounded, np.log(-np.expm1(self.low - self.high)) - sum(push for _, push in pushes)
        if len(self.ends) == 1:
            return self.ends[0][1] + self.ends[0][0] * pt.exp(free), free
        width = self.high - self.low
        return self.low + width * pt.sigmoid(free), np.log(width) - pt.softplus(free) - pt.softplus(-free)

    def outward(self, bounded: Tensor) -> Tensor:
        if self.soft:
            return sum((side * log1mexp(side * (end - bounded)) for side, end in self.ends), bounded)
        gaps = [pt.log(side * (bounded - end)) for side, end in self.ends]
        return gaps[0] - sum(gaps[1:])


class Point(NamedTuple):
    """Graphs of one point. Lists follow `PriorSet.slots`.

    Attributes:
        theta: The row [theta, 1].
        coordinates: The sampling coordinates.
        values: The number that each prior is on, on its working scale.
        log_priors: Each prior's log density on that scale.
        log_prior: The log density of the coordinates.
        log_volume: log |d reported parameters / d coordinates|, up to a constant.
    """

    theta: Tensor
    coordinates: list[Tensor]
    values: list[Tensor]
    log_priors: list[Tensor]
    log_prior: Tensor
    log_volume: Tensor


class _Walk:
    """Builds the working values one at a time, from coordinates or (`inverse`) from the priors' own numbers."""

    def __init__(self, priors: PriorSet, given: Tensor, inverse: bool) -> None:
        self.priors, self.layout, self.inverse = priors, priors.layout, inverse
        size = self.layout.size
        self.given = {id(slot): _column(given, k, size) for k, slot in enumerate(priors.slots)}
        self.to_theta = np.linalg.inv(self.layout.matrix)
        self.working: dict[int, Tensor] = {}
        self.found: dict[int, tuple[Tensor, Tensor]] = {}
        self.log_jacobian = self.log_volume = pt.constant(np.zeros((1, 1)))
        for each in sorted(priors.predictors, key=lambda each: each.is_clock):  # the scale needs the shapes
            self._slopes(each)
            if each.level:
                self._level(each, each.level)

    def theta(self, changes: dict[int, Tensor] | None = None) -> Tensor:
        """[theta, 1], with the working values that are not yet known at zero."""
        known = self.working | (changes or {})
        return pt.add(self.to_theta[-1:], *(value * self.to_theta[None, k] for k, value in known.items()))

    def _settle(self, slot: Slot, soft: bool, gain: Tensor = 1.0, shift: Tensor = 0.0) -> Tensor:
        """The slot's working value, which but for its limits is gain x coordinate + shift."""
        limits, given = _Limits(slot, soft), self.given[id(slot)]
        if self.inverse:
            coordinate, value = (limits.outward(given) - shift) / gain, given
        else:
            coordinate, (value, log_stretch) = given, limits.inward(gain * given + shift)
            self.log_jacobian += log_stretch + pt.log(abs(gain))
            self.log_volume += log_stretch
        self.found[id(slot)] = coordinate, value
        return value

    def _slopes(self, own: PredictorPriors) -> None:
        values = {position: self._settle(slot, soft=False) for position, slot in own.slopes.items()}
        self.working |= values
        if len(own.joint) > 1:
            for position, shares in zip(own.joint, own.mixing.T, strict=True):
                self.working[position] = sum(values[k] * x for k, x in zip(own.joint, shares, strict=True))

    def _at_centre(self, own: PredictorPriors, target: str) -> Tensor:
        """A predictor's mean over the test, from the working values known so far."""
        tested, component = self.layout.tested, own.component
        assert tested is not None
        shares = tested.weights / tested.weights.sum()
        *means, offset = component.raw_design(target, tested.stresses, shares.shape) @ shares
        pairs = zip(component.positions[target], means, strict=True)
        return sum(
            (self.working[k] * x for k, x in pairs if k in self.working), pt.constant([[offset]], dtype=float)
        )

    def _level(self, own: PredictorPriors, slot: Slot) -> None:
        component, position = own.component, own.component.positions[own.target][0]
        sign, rest = component.predictors[own.target].coefficients[0].sign, self._at_centre(own, own.target)
        own_time, exponent = own.is_clock and component.form.own_time, 1.0
        if own_time:  # the coordinate is still the log scale
            shapes = [pt.exp(self._at_centre(own, name)) for name in component.form.distribution.shapes]
            exponent = component.form.distribution.scale_exponent(*shapes)
            self.log_volume -= pt.log(abs(exponent))

        def intercept(centre: Tensor) -> Tensor:
            return sign * (centre / exponent - rest)

        if slot.on == "centre":
            gain, shift = 1.0, 0.0
        elif slot.on == "coefficient":
            gain, shift = sign / exponent, intercept(0.0)
        else:
            asked = self._question(slot, position)
            shift = asked(intercept(0.0))
            gain = asked(intercept(1.0)) - shift if own_time else 1.0
        self.working[position] = intercept((self._settle(slot, True, gain, shift) - shift) / gain)

    def _question(self, slot: Slot, position: int) -> Callable[[Tensor], Tensor]:
        def asked(intercept: Tensor) -> Tensor:
            theta = self.theta({position: intercept})
            if isinstance(slot.question, Expression):
                return rows_graph(slot.question, theta)
            return pt.dot(theta, np.reshape(slot.question, (-1, 1)))  # type: ignore[arg-type]

        return asked


def point(priors: PriorSet, row: Tensor, *, inverse: bool = False) -> Point:
    """The graphs of a (1, P) row of coordinates, or with `inverse` of the priors' working values."""
    walk = _Walk(priors, row, inverse)
    coordinates, values = ([walk.found[id(slot)][k] for slot in priors.slots] for k in range(2))
    log_priors = [
        slot.prior._logpdf_inside(slot.link.natural(value)) + log_slope(slot.link, value)
        for slot, value in zip(priors.slots, values, strict=True)
    ]
    links = [log_slope(each.link, walk.working[k]) for k, each in enumerate(priors.layout.parameters)]
    return Point(
        walk.theta(),
        coordinates,
        values,
        log_priors,
        pt.add(walk.log_jacobian, *log_priors),
        pt.add(walk.log_volume, *links),
    )


class Chart:
    """`point` in plain numbers, for stacks of shape (S, P)."""

    def __init__(self, priors: PriorSet) -> None:
        self.priors, self.size = priors, priors.layout.size
        row = pt.tensor(dtype="float64", shape=(1, self.size))
        forward, inverse = point(priors, row), point(priors, row, inverse=True)
        self._forward = Program([row], [forward.theta, _row(forward.values), _row(forward.log_priors)])
        self._inverse = Program([row], [_row(inverse.coordinates)])

    def at(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """theta, and each prior's working value and log density."""
        theta, values, log_priors = (
            np.broadcast_to(each, (len(coordinates), *each.shape[-2:]))[:, 0]
            for each in self._forward(coordinates[:, None, :])
        )
        return theta[:, :-1], values, log_priors

    def at_shares(self, shares: Array) -> Array:
        """The coordinates at these quantiles of the priors. Uniform shares give draws from the prior."""
        values = [slot.link.working(slot.prior.ppf(shares[:, k])) for k, slot in enumerate(self.priors.slots)]
        return self._inverse(np.stack(values, axis=-1)[:, None, :])[0][:, 0]

    def near_data(self, scatter: Array) -> Array:
        """Coordinates scattered about no effect of stress, unit shapes and the test's own time scale.

        They are as near to that as the priors allow, and serve as starts where those are very wide.
        """
        layout, slots = self.priors.layout, [id(each) for each in self.priors.slots]
        assert layout.tested is not None
        values, levels = np.zeros_like(scatter), {}
        for own in self.priors.predictors:
            if own.level:
                levels[slots.index(id(own.level))] = layout.tested.log_time if own.is_clock else 0.0
            for position, slot in own.slopes.items():
                k, ends = slots.index(id(slot)), slot.link.working(slot.prior.ppf([0.001, 0.999]))
                values[:, k] = np.clip(scatter[:, k] * np.linalg.norm(layout.matrix[:-1, position]), *ends)
        coordinates = self._inverse(values[:, None, :])[0][:, 0].copy()
        for k, level in levels.items():
            coordinates[:, k] = level + scatter[:, k]
        return coordinates

    def prior_draws(self, count: int, seed: Any = None) -> Array:
        """Coordinates drawn from the prior."""
        return self.at_shares(np.random.default_rng(seed).uniform(size=(count, self.size)))
