"""Whether the bounds of many fits clear a target, found without finding the bounds.

Each method gives 1 or 0 for each member of a stack, and NaN where the plain fit must decide. `side` is 1 for a
lower bound that must reach the `aim`, and -1 for an upper.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.expression import Derivatives
from bayesalt.engine.maximum import Ending
from bayesalt.engine.targets import Target
from bayesalt.inference.adjustment import NEAR, Correction, Covariances, correction
from bayesalt.inference.newton import Climb
from bayesalt.studies.stacked import LikelihoodStack

type StackedMethod = Callable[[LikelihoodStack, Array, Climb, Target, float, int, float], Array]

_IN_DOUBT = 0.003  # a signed root this near its cutoff is left to the plain fit
_ADJUSTED_IN_DOUBT = 0.015  # the correction is measured near, and not at, the plain fit's points
_FAR = 3.0  # a target this many times as far as the Wald bound is tried at that distance


def _estimates(top: Climb, target: Target) -> tuple[Array, Array]:
    gradient = target.jacobian(top.theta)[:, 0]
    heading = np.linalg.solve(-top.hessian, gradient[..., None])[..., 0]
    return target.values(top.theta)[:, 0], np.sqrt((heading * gradient).sum(axis=1))


def _wald(_: LikelihoodStack, __: Array, top: Climb, target: Target, aim: float, side: int, z: float) -> Array:
    value, se = _estimates(top, target)
    excess = side * (value - aim) / se - z
    return np.where(np.isfinite(excess), excess >= 0, np.nan)


def _profile(
    stack: LikelihoodStack,
    members: Array,
    top: Climb,
    target: Target,
    aim: float,
    side: int,
    z: float | Array,
    doubt: float = _IN_DOUBT,
) -> Array:
    """The bound clears the aim if the profile has fallen to the signed root `z` by then."""
    (value, se), cutoff = _estimates(top, target), np.broadcast_to(z, len(members))
    room = side * (value - aim) / se
    shown = np.where((room <= 0) & (cutoff > 0), 0.0, np.nan)
    tried = np.flatnonzero((room > 0) & (room < np.inf) & (cutoff > 0))
    if not len(tried):
        return shown
    cutoff, nearer = cutoff[tried], np.minimum(room[tried], _FAR * np.maximum(cutoff[tried], 1.0))
    aims, peaks = value[tried] - side * nearer * se[tried], Climb(*(each[tried] for each in top))
    points, slopes = stack.profile_points(members[tried], peaks, target, aims)
    root = np.sqrt(2 * (peaks.value - points.value))
    # The point falls a little short of its aim, and the signed root is nearly straight in between.
    rest = slopes * (target.values(points.theta)[:, 0] - aims) / root
    excess, unsure = root + rest - cutoff, doubt + 0.1 * rest
    sure = (points.ending == Ending.MAXIMUM) & (
        (excess > unsure) | ((excess < -unsure) & (nearer == room[tried]))
    )
    shown[tried] = np.where(sure, excess > 0, np.nan)
    return shown


def _adjusted(
    stack: LikelihoodStack, members: Array, top: Climb, target: Target, aim: float, side: int, z: float
) -> Array:
    """The profile's verdict, at each member's own corrected cutoff."""
    value, se = _estimates(top, target)
    # No correction is so large that a bound at this level could lie beyond its estimate.
    hopeless = (side * (value - aim) <= 0) & (z > 1)
    shown, tried = np.where(hopeless, 0.0, np.nan), np.flatnonzero(~hopeless & np.isfinite(value + se))
    if len(tried):
        peaks = Climb(*(each[tried] for each in top))
        found = _corrections(stack, members[tried], peaks, target, value[tried], se[tried])
        cutoff = np.where(np.isfinite(found.shift), side * found.signed_root(side * z), np.nan)
        shown[tried] = _profile(stack, members[tried], peaks, target, aim, side, cutoff, _ADJUSTED_IN_DOUBT)
    return shown


def _corrections(
    stack: LikelihoodStack, members: Array, top: Climb, target: Target, value: Array, se: Array
) -> Correction:
    signs = np.array([1.0, -1.0])
    points = [stack.profile_points(members, top, target, value - sign * NEAR * se)[0] for sign in signs]
    theta = np.stack([each.theta for each in points], axis=1)

    def on_both_sides(function: Callable[[Array], Sequence[Array]]) -> list[Array]:
        return [np.stack(each, axis=1) for each in zip(*map(function, theta.swapaxes(0, 1)), strict=True)]

    fit = Derivatives(*on_both_sides(lambda x: stack.derivatives(x, members)))
    size = np.sqrt(2 * (top.value[:, None] - fit.value))
    placed = np.column_stack([each.ending == Ending.MAXIMUM for each in points]) & (abs(size - NEAR) < NEAR / 3)
    at_top, scores = stack.scores(top.theta, members)
    there, slopes = on_both_sides(lambda x: stack.scores(x, members))
    found = Covariances.of(stack.counts[members, None], (at_top[:, None], scores[:, None]), (there, slopes))
    for k, likelihood in enumerate(stack.likelihoods[each] for each in members):
        own = Covariances(*(each[k] for each in found))
        own.add_stopping(likelihood, top.theta[k], scores[k, : len(likelihood.counts)], theta[k])
    quantity = Derivatives(*on_both_sides(target.derivatives))
    return correction(found, top.hessian[:, None], np.where(placed, signs * size, np.nan), fit, quantity)


STACKED_METHODS: Mapping[str, StackedMethod] = {"wald": _wald, "profile": _profile, "adjusted": _adjusted}
