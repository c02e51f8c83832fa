"""Newton's method on a stack of problems at once, which says how each one ended."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.expression import Derivatives

FLAT = 1e-9  # less curvature than this, in centred coordinates, is no maximum
SHARP = 1e12  # with more than this, rounding error can pass for one


class Ending(IntEnum):
    MAXIMUM = 0
    PLATEAU = 1  # the value has stopped rising, but theta has not stopped moving
    CLIMBING = 2  # still rising
    UNDEFINED = 3  # not finite at the start


class Climb(NamedTuple):
    theta: Array
    value: Array
    gradient: Array
    hessian: Array
    ending: Array


type Objective = Callable[[Array, Array], Derivatives]  # (theta, its positions in the stack)


def is_finite(found: Derivatives) -> Array:
    return np.isfinite(found.value + np.add.reduce(found.gradient, 1) + np.add.reduce(found.hessian, (1, 2)))


def maximise(
    objective: Objective, start: Array, *, tolerance: float = 1e-7, iterations: int = 150, rivals: bool = False
) -> Climb:
    """Climb from each row of `start`. With `rivals` they are starts of one problem, and laggards are dropped."""
    with np.errstate(all="ignore"):
        return _maximise(objective, np.array(start, dtype=float), tolerance, iterations, rivals)


def _maximise(objective: Objective, theta: Array, tolerance: float, iterations: int, rivals: bool) -> Climb:
    rows = np.arange(len(theta))
    here = objective(theta, rows)
    usable = is_finite(here)
    result = Climb(
        theta.copy(), *(np.array(each) for each in here), np.where(usable, Ending.MAXIMUM, Ending.UNDEFINED)
    )
    if not usable.all():
        rows, theta, here = rows[usable], theta[usable], Derivatives(*(each[usable] for each in here))
    if not theta.size:
        return result
    value, gradient, hessian = here
    radius, stalls = np.full(len(rows), 2.0), np.zeros(len(rows))
    # The rise over the last stretch of some length tells a plateau from a likelihood without bound.
    anchor, anchor_value, rise = theta.copy(), value.copy(), np.full(len(result.theta), np.inf)
    best = -np.inf

    for iteration in range(iterations + 1):
        roots, axes = np.linalg.eigh(-hessian)
        slopes = (gradient[:, None, :] @ axes)[:, 0]
        lengths = slopes / np.maximum(np.abs(roots), 1e-15 * np.abs(roots[:, -1:]) + 1e-14)
        reach, gain = np.abs(lengths).max(1), np.add.reduce(slopes * lengths, 1)
        stuck = (stalls >= 4) | (radius < 1e-11) | (roots[:, -1] > SHARP) | (iteration == iterations)
        sound = roots[:, -1] < SHARP
        found = (
            sound
            & (roots[:, 0] > FLAT)
            & (gain < 1e-2 * tolerance)
            & (reach < np.where(stuck, 1e-3, tolerance))
        )
        if rivals and iteration > 15:
            stuck |= value + 50 * gain < best - 8
        done = found | stuck
        if done.any():
            level = (sound & (np.abs(gradient).max(1) < 1e-4 + tolerance)) | (np.abs(rise[rows]) < 0.02)
            last = theta + (axes @ lengths[:, :, None])[:, :, 0] * found[:, None]
            ending = np.where(found, Ending.MAXIMUM, np.where(level, Ending.PLATEAU, Ending.CLIMBING))
            for whole, part in zip(result, (last, value, gradient, hessian, ending), strict=True):
                whole[rows[done]] = part[done]
            if done.all():
                break
            best = max(best, value[found].max(initial=-np.inf))
            (
                rows,
                theta,
                value,
                gradient,
                hessian,
                radius,
                stalls,
                roots,
                axes,
                lengths,
                reach,
                anchor,
                anchor_value,
            ) = (
                each[~done]
                for each in (
                    rows,
                    theta,
                    value,
                    gradient,
                    hessian,
                    radius,
                    stalls,
                    roots,
                    axes,
                    lengths,
                    reach,
                    anchor,
                    anchor_value,
                )
            )

        if roots[:, 0].min() < -1e-6:  # move off a saddle, where Newton's step is nothing
            lengths = np.where(roots < -1e-6, np.copysign(np.maximum(np.abs(lengths), 0.1), lengths), lengths)
        lengths = np.minimum(np.maximum(lengths, -radius[:, None]), radius[:, None])
        trial = theta + (axes @ lengths[:, :, None])[:, :, 0]
        there = objective(trial, rows)
        change = there.value - value
        noise = 1e-14 * np.abs(value) + 1e-13
        better = (change > -noise) & is_finite(there)
        stalls = np.where(np.abs(change) < 1e-3 * tolerance + noise, stalls + 1, stalls * ~better)
        if better.all():
            theta, (value, gradient, hessian) = trial, there
            radius = np.where(reach > radius, np.minimum(2 * radius, 32.0), radius)
        else:
            theta, value, gradient, hessian = (
                np.where(better.reshape(-1, *[1] * (new.ndim - 1)), new, old)
                for new, old in zip((trial, *there), (theta, value, gradient, hessian), strict=True)
            )
            radius = np.where(
                better,
                np.where(reach > radius, np.minimum(2 * radius, 32.0), radius),
                np.abs(lengths).max(1) / 4,
            )
        if iteration > 7:
            travelled = np.abs(theta - anchor).max(1)
            far = travelled > 1
            rise[rows[far]] = ((value - anchor_value) / travelled)[far]
            anchor, anchor_value = np.where(far[:, None], theta, anchor), np.where(far, value, anchor_value)
    return result
