"""The information in one unit: the outer product of its score, averaged over all that may be seen of it.

Outcomes are rows of the one likelihood, weighted by their probabilities. Exact failure times are integrated
segment by segment with a double-exponential rule that is centred on each segment's failures. The rule checks
itself, and is refined for those members of a stack that need it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.roots import increasing_root
from bayesalt.engine.layout import Component
from bayesalt.engine.leg import EXACT, Accuracy, Leg
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import ROUNDING
from bayesalt.engine.thresholds import thresholds
from bayesalt.life.joint_rows import JointRows
from bayesalt.life.rows import rows_expression
from bayesalt.life.threshold_fits import check_regular
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT

_CHUNK = 60_000  # nodes in one call
_REFINEMENTS = 4
_ANCHORS = np.array([0.2, 0.8])  # the shares of a segment's failures that set the rule's centre and width
_NONE_LEFT = 60.0  # a cumulative hazard beyond which no unit survives


def unit_information(
    components: Sequence[Component], leg: Leg, theta: Array, accuracy: Accuracy = EXACT
) -> tuple[Array, Array]:
    """(B, P, P): the information about theta (B, P); and (B,): an estimate of its relative error."""
    count, size = theta.shape
    information, error = np.zeros((count, size, size)), np.full(count, np.inf)
    pending = np.arange(count)
    for level in range(_REFINEMENTS + 1 if leg.inspections is None else 1):
        nodes = (accuracy.nodes - 1) * 2**level + 1
        width = nodes * len(leg.schedule) if leg.inspections is None else leg.inspections.shape[1]
        step = max(1, _CHUNK // (width * max(1, len(leg.schedule) // 4)))
        for start in range(0, len(pending), step):
            rows = pending[start : start + step]
            part = leg if len(rows) == count else leg.select(rows)
            with np.errstate(all="ignore"):
                if part.inspections is None:
                    found = _watched(components, part, theta[rows], nodes, reach=32.0 * 2**level)
                else:
                    found = _inspected(components, part, theta[rows], part.inspections)
            information[rows], error[rows] = found
        pending = pending[error[pending] > accuracy.tolerance]
        if not len(pending):
            break
    return information, np.nan_to_num(error, nan=np.inf)


def _scored(
    components: Sequence[Component], leg: Leg, theta: Array, status: int, *times: Array
) -> list[tuple[Array, Array]]:
    """Each mode's log-likelihood (B, n) and score (B, n, P)."""
    return [rows_expression(each, leg.schedule, status, *times).jacobian(theta) for each in components]


def _usable(weight: Array, score: Array) -> tuple[Array, Array]:
    """Far in a tail a score can overflow. Such rows are left out, and the check on the total weight decides."""
    good = (weight > 0) & np.isfinite(weight + score.sum(axis=-1))
    return (
        (weight, score) if good.all() else (np.where(good, weight, 0.0), np.where(good[..., None], score, 0.0))
    )


def _outer(weight: Array, score: Array) -> Array:
    return (score * weight[..., None]).swapaxes(1, 2) @ score


def _survivors(components: Sequence[Component], leg: Leg, theta: Array) -> tuple[Array, Array]:
    stops = np.isfinite(leg.stop)[:, None]
    if not stops.any():
        return np.zeros((len(theta), 1)), np.zeros((len(theta), 1, theta.shape[1]))
    modes = _scored(components, leg, theta, RIGHT, np.where(stops, leg.stop[:, None], 1.0))
    log_survival, score = (np.sum(each, axis=0) for each in zip(*modes, strict=True))
    return _usable(np.exp(log_survival) * stops, score)


def _inspected(
    components: Sequence[Component], leg: Leg, theta: Array, inspections: Array
) -> tuple[Array, Array]:
    if len(components) > 1:
        after = np.pad(inspections[:, :-1], ((0, 0), (1, 0)))
        joint, each_mode = JointRows(components, leg.schedule), np.eye(len(components), dtype=bool)[..., None]
        suspects = each_mode.repeat(after.shape[1], axis=-1)
        cells = [joint.failed_within(after, inspections, each).jacobian(theta) for each in suspects]
    else:
        cells = _scored(components, leg, theta, LEFT, inspections[:, :1])
        if inspections.shape[1] > 1:
            cells += _scored(components, leg, theta, INTERVAL, inspections[:, :-1], inspections[:, 1:])
    rows = [_survivors(components, leg, theta), *(_usable(np.exp(value), score) for value, score in cells)]
    weight, score = (np.concatenate(each, axis=1) for each in zip(*rows, strict=True))
    return _outer(weight, score), np.abs(weight.sum(axis=1) - 1)


def _watched(
    components: Sequence[Component], leg: Leg, theta: Array, nodes: int, reach: float
) -> tuple[Array, Array]:
    life, count = Lifetime(components, leg.schedule), len(theta)
    stop = leg.stop[:, None]
    edges = np.concatenate([np.minimum(leg.schedule.start, stop), stop], axis=1)
    if any(each.form.distribution.threshold for each in components):  # the rule cannot span a kink
        check_regular(components, leg.schedule.first, theta)
        edges = np.sort(np.hstack([edges, np.minimum(thresholds(life, theta), stop)]))
    hazard = life.cumulative_hazard(theta, edges)
    live = (hazard[:, :-1] < _NONE_LEFT) & (np.diff(hazard) > 0) & (np.diff(edges) > 0)
    kept = np.flatnonzero(live.any(axis=0)) if live.any() else np.zeros(1, int)
    segments = _Segments(
        *(
            np.where(live, values, default)[:, kept, None]
            for values, default in zip(
                (edges[:, :-1], np.diff(edges), hazard[:, :-1], np.diff(hazard)), (0, 1, 0, 0), strict=True
            )
        )
    )
    time, log_width = segments.rule(life, theta, nodes, reach)
    log_width = np.where(live[:, kept, None], log_width, -np.inf).reshape(count, -1)
    time = time.reshape(count, -1)

    failed = _scored(components, leg, theta, FAILED, time)
    spared = _scored(components, leg, theta, RIGHT, time) if len(components) > 1 else failed
    information = _outer(*_survivors(components, leg, theta))
    mass, gap = np.zeros((count, len(kept))), np.zeros(theta.shape)
    alternate = np.tile(1.0 - 2.0 * (np.arange(nodes) % 2), len(kept))
    for mode, (value, score) in enumerate(failed):
        for other_value, other_score in (*spared[:mode], *spared[mode + 1 :]):
            value, score = value + other_value, score + other_score
        weight, score = _usable(np.exp(value + log_width), score)
        information += _outer(weight, score)
        mass += weight.reshape(count, -1, nodes).sum(axis=2)
        gap += ((weight * alternate)[:, None, :] @ (score * score))[:, 0]

    # Two checks: each segment's known probability, and the rule on every other node, which has about
    # half as many correct digits as the whole.
    exact = (np.exp(-segments.hazard) * -np.expm1(-segments.gain))[..., 0]
    lost = np.abs(mass - exact) / (exact + 1e-5 * exact.sum(axis=1, keepdims=True) + 1e-290)
    diagonal = np.einsum("bii->bi", information)
    halved = np.abs(gap) / (diagonal + 1e-14 * diagonal.max(axis=1, keepdims=True) + 1e-290)
    error = np.maximum(lost.max(axis=1), halved.max(axis=1) ** 2)
    return information, np.where(np.isnan(hazard).any(axis=1), np.nan, error)


class _Segments(NamedTuple):
    """Stretches of time, each array (B, K, 1), with the cumulative hazard at their starts and its gain.

    A time in one is named by y: the log odds of the part that has passed, or without an end the log of it.
    """

    start: Array
    length: Array
    hazard: Array
    gain: Array

    def time_at(self, y: Array) -> tuple[Array, Array]:
        """The time, and d time / d y."""
        endless = np.isinf(self.length)
        odds = np.exp(np.clip(y, -650.0, 650.0))
        left = np.where(endless, 1.0, 1 / (1 + odds))
        elapsed = np.where(endless, 1.0, self.length) * (odds * left)
        # A time at a change would belong to the segment before.
        time = np.clip(self.start + elapsed, self.start * (1 + 2 * ROUNDING) + 1e-300, self.start + self.length)
        return time, elapsed * left * (np.abs(y) < 650)

    def rule(self, life: Lifetime, theta: Array, nodes: int, reach: float) -> tuple[Array, Array]:
        """(B, K, nodes): times, and the log of the width of time that each stands for."""

        def log_odds(gained: Array) -> Array:
            gained = np.clip(gained, 0.0, self.gain)
            found = np.log(gained) - np.log1p(-gained / self.gain)
            return np.clip(np.nan_to_num(found, nan=800.0), -800.0, 800.0)

        wanted = log_odds(-np.log1p(_ANCHORS * np.expm1(-self.gain)))
        even = np.log(_ANCHORS / (1 - _ANCHORS))
        too_short = self.gain <= 1e-9 * self.hazard + 1e-290

        def excess(y: Array) -> Array:
            time = self.time_at(y)[0]
            reached = -life.log_survival(theta, time.reshape(len(theta), -1)).reshape(time.shape)
            # Near a limit or a steep wall the miss is huge; arcsinh keeps the interpolation useful.
            return np.arcsinh(np.where(too_short, y - even, log_odds(reached - self.hazard) - wanted))

        guess = np.where(np.isinf(self.length), np.log(np.where(self.start > 0, self.start, 1.0)), wanted)
        guess = np.where(too_short, even, np.clip(guess, -600.0, 600.0))
        anchors = np.clip(increasing_root(excess, guess, step=2.0, limit=640.0, tolerance=0.3), -640.0, 640.0)
        centre, width = anchors.mean(axis=-1, keepdims=True), np.maximum(np.diff(anchors), 1e-9)
        span = np.arcsinh(reach * np.maximum(width / 2, 1.0) / width)
        x = span * np.linspace(-1.0, 1.0, nodes)
        time, slope = self.time_at(centre + width * np.sinh(x))
        return time, np.log(slope * (width * span * 2 / (nodes - 1)) * np.cosh(x))
