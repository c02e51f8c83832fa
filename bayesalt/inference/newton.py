"""Newton's method on a stack of problems at once, which says how each one ended."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.expression import Derivatives
from bayesalt.engine.maximum import Ending

FLAT = 1e-9  # less curvature than this, in centred coordinates, is no maximum
# With more than this, rounding error can pass for one. Large data steepen every direction, so it is counted in
# units of the least curvature where that is above 1.
SHARP = 1e12
# Lives with very little scatter steepen only the coordinates of their scale. A change of those coordinates'
# units undoes that, so it costs no digits, and such a maximum may be sharper.
_SHARP_ALONG_AXES, _LEAST_RESCALED = 1e16, 1e-3

# A step is kept within a radius, which doubles when it held back a good step and shrinks after a bad one.
_FIRST_RADIUS = 0.35  # a longer first step tends to overshoot and be wasted
_LEAST_RADIUS, _MOST_RADIUS, _SHRINK = 1e-11, 32.0, 4
_SADDLE, _OFF_SADDLE = -1e-6, 0.1  # a curvature that is surely the wrong way, and the least step along it

# Rounding, as a share of the largest curvature or of the value, and a floor under each.
_CURVATURE_NOISE, _LEAST_CURVATURE = 1e-15, 1e-14
_VALUE_NOISE, _LEAST_VALUE_NOISE = 1e-14, 1e-13

# Endings. A gain is twice the rise that Newton's step expects.
_NEAR_GAIN = 1e-2  # with more to gain, no climb is about to end
_LAST_GAIN, _NO_CHANGE = 1e-2, 1e-4  # times the tolerance
_MOST_STALLS = 4
_STUCK_REACH = 1e-3  # a climb that rounding stops this near to a maximum has found it
_RIDGE_CURVATURE, _CLEAR_CURVATURE = 1e3, 0.1  # the first is for each unit of slope
_LEVEL_SLOPE, _LEVEL_RISE = 1e-4, 0.02  # of a plateau: at a point, and over a stretch
_STRETCH = 1.0
_SETTLING, _LATE = 7, 15  # iterations: before the rise is watched, and before a climb counts as slow

# Rival starts
_SAME_PLACE = 1e-2
_HOPEFUL_STEPS, _FAR_BELOW = 50, 8.0  # a laggard would be this far below the peak after so many more gains


class Climb(NamedTuple):
    theta: Array
    value: Array
    gradient: Array
    hessian: Array
    ending: Array


type Objective = Callable[[Array, Array], Derivatives]  # (theta, its positions in the stack)
type Mover = Callable[[Array, Array], Array]  # where steps lead, as in `Layout.moved`


def is_finite(found: Derivatives) -> Array:
    return np.isfinite(found.value + np.add.reduce(found.gradient, 1) + np.add.reduce(found.hessian, (1, 2)))


def maximise(
    objective: Objective,
    start: Array,
    *,
    tolerance: float = 1e-7,
    iterations: int = 150,
    rivals: bool = False,
    moved: Mover = np.add,
) -> Climb:
    """Climb from each row of `start`. With `rivals` they are starts of one problem, so laggards are dropped."""
    with np.errstate(all="ignore"):
        theta = np.array(start, dtype=float)
        here = objective(theta, np.arange(len(theta)))
        usable = is_finite(here)
        value, gradient, hessian = map(np.array, here)
        result = Climb(theta, value, gradient, hessian, np.where(usable, Ending.MAXIMUM, Ending.UNDEFINED))
        if not (theta.size and usable.any()):
            return result
        climbers, peak = _Climbers(result, np.flatnonzero(usable)), None
        for iteration in range(iterations + 1):
            climbers.survey()
            late = iteration > _LATE
            # Most rounds end nothing, and this one test then spares all the others.
            if late or peak is not None or climbers.gain.min() < _NEAR_GAIN or iteration == iterations:
                outdone = np.zeros(len(climbers.rows), dtype=bool)
                if peak is not None:
                    outdone = climbers.outdone(result.theta[peak], result.value[peak], late=late)
                if climbers.finish(result, tolerance, outdone, out_of_time=iteration == iterations):
                    if not len(climbers.rows):
                        break
                    peak = _highest_maximum(result, climbers.rows) if rivals else None
            climbers.step(objective, moved, tolerance, watch_rise=iteration > _SETTLING)
        return result


def _highest_maximum(result: Climb, unfinished: Array) -> int | None:
    values = np.where(result.ending == Ending.MAXIMUM, result.value, -np.inf)
    values[unfinished] = -np.inf
    return int(np.argmax(values)) if values.max() > -np.inf else None


class _Climbers:
    """The problems that are still moving. Every attribute is an array with one row for each."""

    def __init__(self, start: Climb, rows: Array) -> None:
        self.rows = rows
        self.theta, self.value, self.gradient, self.hessian = (each[rows] for each in start[:4])
        self.radius, self.stalls = np.full(len(rows), _FIRST_RADIUS), np.zeros(len(rows))
        # The rise over the last stretch of some length tells a plateau from a likelihood without bound.
        self.anchor, self.anchor_value, self.rise = self.theta, self.value, np.full(len(rows), np.inf)

    def survey(self) -> None:
        """Newton's step along each axis of the Hessian, uphill even where the curvature is wrong."""
        self.roots, self.axes = np.linalg.eigh(-self.hessian)
        slopes, sizes = (self.gradient[:, None, :] @ self.axes)[:, 0], np.abs(self.roots)
        self.lengths = slopes / np.maximum(sizes, _CURVATURE_NOISE * sizes[:, -1:] + _LEAST_CURVATURE)
        self.reach, self.gain = (
            np.maximum.reduce(np.abs(self.lengths), 1),
            np.add.reduce(slopes * self.lengths, 1),
        )

    def outdone(self, theta: Array, value: float, *, late: bool) -> Array:
        """Those that are about to reach a known maximum, or that crawl far below it."""
        arriving = (np.abs(self._moved(self.lengths) - theta).max(1) < _SAME_PLACE) & (self.value < value)
        return arriving | (late & (self.value + _HOPEFUL_STEPS * self.gain < value - _FAR_BELOW))

    def finish(self, result: Climb, tolerance: float, outdone: Array, *, out_of_time: bool) -> bool:
        """Record and drop those that have ended, if any."""
        sound = self._sound()
        stuck = (self.stalls >= _MOST_STALLS) | (self.radius < _LEAST_RADIUS)
        # Just off a curved ridge, the slope that is left shows up as a little curvature along it.
        slope = np.abs(self.gradient).max(1)
        curved = self.roots[:, 0] > np.minimum(FLAT + _RIDGE_CURVATURE * slope, _CLEAR_CURVATURE)
        found = sound & curved & (self.gain < _LAST_GAIN * tolerance)
        found &= self.reach < np.where(stuck, _STUCK_REACH, tolerance)
        done = found | stuck | outdone | ~sound | out_of_time
        if not done.any():
            return False
        level = (sound & (slope < _LEVEL_SLOPE + tolerance)) | (np.abs(self.rise) < _LEVEL_RISE)
        ending = np.where(outdone, Ending.UNDEFINED, np.where(level, Ending.PLATEAU, Ending.CLIMBING))
        ending = np.where(found, Ending.MAXIMUM, ending)
        theta = self._moved(np.where(found[:, None], self.lengths, 0.0))
        value = self.value + np.where(found, self.gain / 2, 0.0)
        for whole, part in zip(result, (theta, value, self.gradient, self.hessian, ending), strict=True):
            whole[self.rows[done]] = part[done]
        going = ~done
        vars(self).update({name: each[going] for name, each in vars(self).items()})
        return True

    def _sound(self) -> Array:
        """Those whose curvatures rounding has not swamped."""
        sharpness = self.roots[:, -1] / np.clip(self.roots[:, 0], 1.0, SHARP)
        sound = sharpness < SHARP
        if not sound.all():
            sizes = np.sqrt(np.abs(self.hessian.diagonal(axis1=1, axis2=2))) + _LEAST_CURVATURE
            rescaled = np.linalg.eigvalsh(self.hessian / sizes[:, :, None] / sizes[:, None, :])
            sound |= (sharpness < _SHARP_ALONG_AXES) & (np.abs(rescaled).min(1) > _LEAST_RESCALED)
        return sound

    def _moved(self, lengths: Array) -> Array:
        return self.theta + (self.axes @ lengths[:, :, None])[:, :, 0]

    def step(self, objective: Objective, moved: Mover, tolerance: float, *, watch_rise: bool) -> None:
        lengths, radius = self.lengths, self.radius
        if self.roots[:, 0].min() < _SADDLE:  # move off a saddle, where Newton's step is nothing
            lengths = np.where(
                self.roots < _SADDLE, np.copysign(np.maximum(np.abs(lengths), _OFF_SADDLE), lengths), lengths
            )
        held_back = self.reach > radius
        lengths = np.minimum(np.maximum(lengths, -radius[:, None]), radius[:, None])
        trial = moved(self.theta, (self.axes @ lengths[:, :, None])[:, :, 0])
        there = objective(trial, self.rows)
        change, noise = there.value - self.value, _VALUE_NOISE * np.abs(self.value) + _LEAST_VALUE_NOISE
        better = (change > -noise) & is_finite(there)
        self.stalls = np.where(
            np.abs(change) < max(_NO_CHANGE * tolerance, tolerance**2) + noise,
            self.stalls + 1,
            self.stalls * ~better,
        )
        self.radius = np.minimum(radius + radius * held_back, _MOST_RADIUS)
        if better.all():
            self.theta, (self.value, self.gradient, self.hessian) = trial, there
        else:
            before = (self.theta, self.value, self.gradient, self.hessian)
            self.theta, self.value, self.gradient, self.hessian = (
                np.where(better.reshape(-1, *[1] * (new.ndim - 1)), new, old)
                for new, old in zip((trial, *there), before, strict=True)
            )
            self.radius = np.where(better, self.radius, np.abs(lengths).max(1) / _SHRINK)
        if watch_rise:
            travelled = np.abs(self.theta - self.anchor).max(1)
            far = travelled > _STRETCH
            self.rise = np.where(far, (self.value - self.anchor_value) / travelled, self.rise)
            self.anchor = np.where(far[:, None], self.theta, self.anchor)
            self.anchor_value = np.where(far, self.value, self.anchor_value)
