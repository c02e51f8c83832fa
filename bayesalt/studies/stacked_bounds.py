"""Whether the bounds of many fits clear a target, found without finding the bounds.

Each method gives 1 or 0 for each member of a stack, and NaN where the plain fit must decide. `side` is 1 for a
lower bound that must reach the `aim`, and -1 for an upper.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.maximum import Ending
from bayesalt.engine.targets import Target
from bayesalt.inference.newton import Climb
from bayesalt.studies.stacked import LikelihoodStack

type StackedMethod = Callable[[LikelihoodStack, Array, Climb, Target, float, int, float], Array]

_IN_DOUBT = 0.003  # a signed root this near its cutoff is left to the plain fit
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
    stack: LikelihoodStack, members: Array, top: Climb, target: Target, aim: float, side: int, z: float | Array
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
    excess, doubt = root + rest - cutoff, _IN_DOUBT + 0.1 * rest
    sure = (points.ending == Ending.MAXIMUM) & (
        (excess > doubt) | ((excess < -doubt) & (nearer == room[tried]))
    )
    shown[tried] = np.where(sure, excess > 0, np.nan)
    return shown


STACKED_METHODS: Mapping[str, StackedMethod] = {"wald": _wald, "profile": _profile}
