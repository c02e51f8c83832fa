"""From unbounded sampling coordinates to theta, with the priors' density on the way.

Coordinates follow `PriorSet.slots`. Three maps lead on from them:

1. `Ridge` gives each slope, and each predictor's value at the centre of the test, which the data determine
   almost independently of the slopes.
2. Slopes are brought within their priors' limits, while those centres stay put.
3. The other slots are brought within theirs.

Before them, a chart with `walls` moves the threshold or the time scale so that no threshold passes a failure.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.graph import Program
from bayesalt.base.special import log1mexp
from bayesalt.bayes.default_priors import typical
from bayesalt.bayes.prior_set import PriorSet
from bayesalt.bayes.ridge import Ridge
from bayesalt.bayes.slots import (
    UNFOLDINGS,
    ExactValues,
    Slot,
    Statement,
    affine,
    column,
    design_at,
    harshest_level,
    log_slope,
    unbounded_link,
    with_columns,
)
from bayesalt.engine.thresholds import Wall

_NEAR_ANCHOR = 0.3  # in theta


class _Limits:
    """A map from the real line into a prior's range, on the working scale.

    A `soft` one is the identity away from the limits, so that it bends no straight ridge there.
    """

    def __init__(self, slot: Slot, *, soft: bool) -> None:
        self.low, self.high = map(np.float64, slot.ends)
        self.ends = [(side, end) for side, end in ((1, self.low), (-1, self.high)) if math.isfinite(end)]
        self.soft = soft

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


def _inward(row: Tensor, limits: dict[int, _Limits]) -> tuple[Tensor, Tensor]:
    found = {k: each.inward(column(row, k)) for k, each in limits.items()}
    bounded = with_columns(row, {k: value for k, (value, _) in found.items()})
    return bounded, sum((log_stretch for _, log_stretch in found.values()), np.float64(0))


def _outward(row: Tensor, limits: dict[int, _Limits]) -> Tensor:
    return with_columns(row, {k: each.outward(column(row, k)) for k, each in limits.items()})


class ChartPoint(NamedTuple):
    """Graphs of one point. Rows follow `PriorSet.slots`.

    Attributes:
        theta: The row [theta, 1].
        values: The number that each prior is on, on its working scale.
        log_priors: Each prior's log density on that scale.
        log_prior: The log density of the coordinates.
        log_volume: log |d reported parameters / d coordinates|, up to a constant.
    """

    theta: Tensor
    values: Tensor
    log_priors: Tensor
    log_prior: Tensor
    log_volume: Tensor


class SamplingChart:
    """The map as graphs of a row (1, P), and in plain numbers for stacks (S, P)."""

    def __init__(self, priors: PriorSet, walls: Sequence[Wall] = ()) -> None:
        self.priors, self.size, layout = priors, priors.layout.size, priors.layout
        self._slot = {each.position: k for k, each in enumerate(priors.slots)}
        centred = np.eye(self.size + 1)[:, [*self._slot, self.size]]  # from the unbounded parameters
        self._typical: dict[int, tuple[float, float]] = {}  # of each predictor's centre, by its slot
        self._ridges = []
        self._bends: dict[int, Statement] = {}  # a curved clock's true value there, by its slot
        for component in layout.components:
            held = {}
            for name, predictor in component.predictors.items():
                design = design_at(layout, component, name)
                free = predictor.intercept.name not in component.model.fixed
                held[name] = 0.0 if free else design[-1]
                if free:
                    k = self._slot[component.positions[name][0]]
                    centred[:, k], self._typical[k] = design, typical(layout, component, predictor)
                if free and predictor is component.clock and predictor.curved:
                    exact = ExactValues(layout, component, harshest_level(layout, component))
                    self._bends[k] = Statement(component, {name: design}, exact=exact)
            self._ridges.append(Ridge(component, held, bend=priors.likelihood.flexible))
        self._to_linear = np.linalg.solve(centred, priors.to_linear)
        limited = {k: each for k, each in enumerate(priors.slots) if each.is_limited}
        slopes = [k for k, each in limited.items() if k not in self._typical and each.is_parameter]
        self._slope_limits = {k: _Limits(limited[k], soft=False) for k in slopes}
        soft = {k: _Limits(each, soft=True) for k, each in limited.items() if k not in slopes}
        self._limits = {k: each for k, each in soft.items() if not limited[k].statement}
        self._stated_limits = {k: each for k, each in soft.items() if limited[k].statement}
        self._walls = [each for each in walls if self._slot[each.lever] not in limited]

    def _along_ridges(self, row: Tensor, *, inverse: bool = False) -> tuple[Tensor, Tensor]:
        """The first map or its inverse, and the log determinant of the first map."""
        changes: dict[int, Tensor] = {}
        log_gain = np.float64(0)

        def level(position: int) -> Tensor:
            k = self._slot[position]
            free = column(row, k) if inverse or k not in changes else changes[k]
            is_plain = k in self._limits and np.allclose(self._to_linear[:, k], np.eye(self.size + 1)[k])
            return self._limits[k].inward(free)[0] if is_plain else free

        for position, gain, shift in (step for each in self._ridges for step in each.steps(level)):
            k = self._slot[position]
            if k not in self._slope_limits:
                changes[k] = (column(row, k) - shift) / gain if inverse else gain * column(row, k) + shift
                log_gain += pt.log(abs(gain))
        return with_columns(row, changes), log_gain

    def _bent(self, centred: Tensor, side: float) -> Tensor:
        """A curved clock's coordinate is its true value, which the data fix far better than its tangent's. The
        gap between them depends on other coordinates alone, so this map keeps volumes."""
        if not self._bends:
            return centred
        unbounded = affine(centred, (self._to_linear @ self.priors.from_linear)[:, :-1])
        changes = {}
        for k, each in self._bends.items():
            log_scale, exponent = each.log_scale(unbounded)
            changes[k] = column(centred, k) + side * (log_scale / exponent - column(centred, k))
        return with_columns(centred, changes)

    def point(self, coordinates: Tensor) -> ChartPoint:
        log_stretch = np.float64(0)
        for wall in self._walls:
            coordinates, own = self._behind(wall, coordinates)
            log_stretch += own
        here = self._point(coordinates)
        return here._replace(log_prior=here.log_prior + log_stretch, log_volume=here.log_volume + log_stretch)

    def _behind(self, wall: Wall, coordinates: Tensor) -> tuple[Tensor, Tensor]:
        """Coordinates at which every failure is past the threshold, and the log determinant of that map."""
        theta, k = self._point(coordinates).theta, self._slot[wall.lever]
        least = (-pt.max(-each.graph(theta), axis=1, keepdims=True) for each in wall.rooms)
        room, level = functools.reduce(pt.minimum, least), column(coordinates, k)
        offset = self._free_offset(wall)
        if offset is None:
            push = pt.softplus(-room)
            return with_columns(coordinates, {k: level - push}), -push
        # The data fix the sum of the threshold and the scale far better than either. So one coordinate is the
        # log of that sum, and the other is the logit of the threshold's share of the most that it may be.
        free = column(coordinates, offset)
        log_share = pt.minimum(room + free, 0.0) - pt.softplus(-free)
        log_rest = log1mexp(log_share)
        moved = with_columns(coordinates, {k: level + log_rest, offset: log_share - log_rest})
        return moved, -pt.softplus(free) - log_rest

    def _free_offset(self, wall: Wall) -> int | None:
        """The slot of the log of threshold / scale, if that is one number without limits."""
        components = self.priors.layout.components
        component = next(x for x in components if any(wall.lever in each for each in x.positions.values()))
        if component.form.distribution.threshold is None:  # this wall keeps a mixture's parts in order
            return None
        name = component.form.distribution.threshold.age
        if component.predictors[name].terms or not component.positions[name]:
            return None
        if component.form.curves or self._stated_limits:  # through which it could move the scale
            return None
        k = self._slot[component.positions[name][0]]
        return None if k in self._limits else k

    def _point(self, coordinates: Tensor) -> ChartPoint:
        priors = self.priors
        centred, log_gain = self._along_ridges(coordinates)
        centred, slopes_stretch = _inward(centred, self._slope_limits)
        linear, stretch = _inward(affine(self._bent(centred, -1.0), self._to_linear[:, :-1]), self._limits)
        values, stated_gain = priors.stated(linear)
        values, stated_stretch = _inward(values, self._stated_limits)
        linear = priors.linear_for(values, linear, list(self._stated_limits))
        log_jacobian = log_gain + slopes_stretch + stretch + stated_gain + stated_stretch
        log_jacobian += np.linalg.slogdet(self._to_linear)[1]
        log_priors, unbounded = priors.log_priors(values), affine(linear, priors.from_linear[:, :-1])
        links = [unbounded_link(each.link) for each in priors.layout.parameters]
        to_reported = sum(log_slope(link, column(unbounded, k)) for k, link in enumerate(links))
        return ChartPoint(
            priors.theta(linear),
            values,
            log_priors,
            pt.dot(log_priors, np.ones((self.size, 1))) + log_jacobian,
            log_jacobian - priors.stated(linear)[1] + to_reported,
        )

    def _program(self, build: Any) -> Any:
        """A function of stacks, from a builder of rows."""
        row = pt.tensor(dtype="float64", shape=(1, self.size))
        program = Program([row], build(row))
        return lambda stack: [
            np.broadcast_to(each, (len(stack), *each.shape[-2:]))[:, 0] for each in program(stack[:, None, :])
        ]

    @functools.cached_property
    def _forward(self) -> Any:
        return self._program(lambda row: self.point(row)[:3])

    @functools.cached_property
    def _inverse(self) -> Any:
        def build(values: Tensor) -> list[Tensor]:
            stated = [k for k, each in enumerate(self.priors.slots) if each.statement]
            bounded = self.priors.linear_for(values, values, stated)
            linear = self.priors.linear_for(
                _outward(values, self._stated_limits), bounded, list(self._stated_limits)
            )
            centred = affine(_outward(linear, self._limits), np.linalg.inv(self._to_linear)[:, :-1])
            centred = _outward(self._bent(centred, 1.0), self._slope_limits)
            coordinates = self._along_ridges(centred, inverse=True)[0]
            return [coordinates, self.priors.theta(bounded)]

        return self._program(build)

    def at(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """theta, and each prior's working value and log density."""
        theta, values, log_priors = self._forward(coordinates)
        return theta[:, :-1], values, log_priors

    def at_shares(self, shares: Array) -> Array:
        """The coordinates at these quantiles of the priors."""
        return self._inverse(self.priors.at_shares(shares))[0]

    def prior_draws(self, count: int, seed: Any = None) -> tuple[Array, Array]:
        """Coordinates drawn from the prior, and their theta."""
        shares = np.random.default_rng(seed).uniform(size=(count, self.size))
        coordinates, theta = self._inverse(self.priors.at_shares(shares))
        return coordinates, theta[:, :-1]

    def near_data(self, scatter: Array) -> Array:
        """Coordinates scattered about no effect of stress, typical shapes and the test's own time scale.

        They are as near to that as the priors allow, and serve as starts where those are very wide.
        """
        layout, coordinates = self.priors.layout, scatter.copy()
        assert layout.tested is not None
        if any(each.form.curves for each in layout.components):  # theta is 0 at a rough fit
            return self._inverse(self.priors.values_at(_NEAR_ANCHOR * scatter))[0]
        clocks = [each.positions[each.clock.target][:1] for each in layout.components if each.form.own_time]
        for k, slot in enumerate(self.priors.slots):
            if layout.parameters[slot.position].link in UNFOLDINGS:
                coordinates[:, k] += slot.link.working(slot.prior.ppf(0.5))
            elif k in self._typical:
                centre, unit = self._typical[k]
                coordinates[:, k] = (
                    layout.tested.log_time if [slot.position] in clocks else centre
                ) + unit * scatter[:, k]
            elif k not in self._slope_limits:
                coordinates[:, k] *= np.linalg.norm(layout.matrix[:-1, slot.position])
                if slot.is_parameter:
                    coordinates[:, k] = coordinates[:, k].clip(
                        *slot.link.working(slot.prior.ppf([0.001, 0.999]))
                    )
        return coordinates
