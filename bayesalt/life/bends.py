"""A fitted distribution's probability plot, allowed to bend: the wider model that it is tested against.

Whatever the family and the stresses, the log cumulative hazard u of a unit is where it stands on Weibull paper.
Knots cut that axis into pieces, and each piece may take its own slope, much as in the spline models of Royston
and Parmar. The result is a distribution like any other, with the fitted one as the case in which every slope is
1. So each kind of row has its usual term, and a likelihood ratio allows for the estimated parameters.

The bends are applied in NumPy to what the fit's graphs already give, because a new Hessian would take longer
to build than the whole check does to run.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.life.rows import LifeBlock, RowsBlock
from bayesalt.spec.data import FAILED, LEFT, RIGHT

_LEAST_HAZARD = 1e-300  # of a unit that has not aged
_SOFTNESS = 0.15  # the width of a bend, as a share of the failures' spread in u
_NEW_DIRECTION = 1e-7  # the share of a slope's information that the other parameters must leave
_MOST_STEPS, _MOST_HALVINGS = 60, 12
_LONGEST_STEP = 1.0
_LAST_GAIN = 2e-3  # in chi-square
_ENOUGH = 1e-4  # of the gain so far


class Terms(NamedTuple):
    """A value for each row (n,), and its gradient (n, parameters)."""

    value: Array
    slopes: Array


class Pieces(NamedTuple):
    """The pieces of the axis between some knots. Those that are `free` each have the log of their slope."""

    knots: Array
    width: float
    free: Array

    def bend(self, u: Terms, log_slopes: Array) -> tuple[Terms, Terms]:
        """The bent u, and the log of its slope in u."""
        beyond = (u.value - self.knots[:, None]) / self.width
        run = np.logaddexp(0.0, beyond)
        past = np.exp(beyond - run)
        # Each piece is what lies past its own start, less what lies past its end.
        lengths, shares, turns = (
            -np.diff(each, axis=0, prepend=first, append=0.0)[self.free]
            for each, first in (
                (self.width * run, u.value[None] - self.knots[0]),
                (past, 1.0),
                (past * (1 - past) / self.width, 0.0),
            )
        )
        extra, own = np.expm1(log_slopes), np.exp(log_slopes)
        slope = 1 + extra @ shares
        bent = Terms(u.value + extra @ lengths, np.hstack([slope[:, None] * u.slopes, own * lengths.T]))
        change = np.hstack([(extra @ turns)[:, None] * u.slopes, own * shares.T])
        return bent, Terms(np.log(slope), change / slope[:, None])


class Bent(NamedTuple):
    """The best of the bent models. `statistic` is twice its gain in log-likelihood."""

    statistic: float
    df: int
    log_slopes: Array  # of every piece, from early to late


class BentLikelihood:
    """Some blocks, around their maximum `theta`. Where they hold several modes, the whole product's plot bends
    and each mode keeps its share of the failures."""

    def __init__(self, blocks: Sequence[RowsBlock], counts: Array, theta: Array) -> None:
        self.blocks, self.counts, self.theta = blocks, counts, theta
        self.ends = [each.survivals_at_ends() for each in blocks]
        places, weights = [], []
        for block, ends in zip(blocks, self.ends, strict=True):
            if block.status != RIGHT and block.sign > 0:
                hazards = [-each.values(theta) for each in ends]
                middle = hazards[0] / 2 if block.status == LEFT else np.mean(hazards, axis=0)
                places.append(np.log(np.maximum(middle, _LEAST_HAZARD)))
                weights.append(block.weights)
        self._failures, self._weights = np.concatenate(places), np.concatenate(weights)

    def pieces(self, shares: Sequence[float], *, tilt: bool) -> Pieces:
        """With knots after these shares of the failures. Unless the line may `tilt`, the second piece keeps its
        slope, because the model's own shape sets that."""
        low, high, *knots = np.quantile(
            self._failures, [0.1, 0.9, *shares], weights=self._weights, method="inverted_cdf"
        )
        free = np.array([0, *range(2, len(knots) + 1), *([1] if tilt else [])])
        return Pieces(np.array(knots), _SOFTNESS * (high - low or 1.0), free)

    def best(self, shares: Sequence[float], *, tilt: bool) -> Bent:
        """For those `pieces`."""
        pieces = self.pieces(shares, tilt=tilt)
        size, free, log_slopes = len(self.theta), pieces.free, np.zeros(len(shares) + 1)
        with np.errstate(all="ignore"):
            start = np.concatenate([self.theta, np.zeros(len(free))])
            value, scores = self._scores(start, pieces)
            information = (scores.T * self.counts) @ scores
            kept = _independent(information)
            df = int(np.sum(kept >= size))
            if not (df and np.isfinite(value)):
                return Bent(0.0, 0, log_slopes)

            def objective(moved: Array) -> tuple[float, Array]:
                point = start.copy()
                point[kept] += moved
                there, gradient = self._total(point, pieces)
                return there - value, gradient[kept]

            gain, moved = _climb(objective, (self.counts @ scores)[kept], information[np.ix_(kept, kept)])
        log_slopes[free[kept[-df:] - size]] = moved[-df:]
        return Bent(2 * float(gain), df, log_slopes)

    def _scores(self, point: Array, pieces: Pieces) -> tuple[float, Array]:
        """The log-likelihood, and the gradient for one unit of each row."""
        value, scores = 0.0, np.zeros((len(self.counts), len(point)))
        for k, block in enumerate(self.blocks):
            terms = self._terms(k, point, pieces)
            value += block.weights @ terms.value
            scores[block.rows] += block.sign * terms.slopes
        return value, scores

    def _total(self, point: Array, pieces: Pieces) -> tuple[float, Array]:
        value, gradient = 0.0, np.zeros(len(point))
        for k, block in enumerate(self.blocks):
            terms = self._terms(k, point, pieces)
            total = np.asarray(block.weights @ terms.value)
            value += float(total + block.guard(total))
            gradient += block.weights @ terms.slopes
        return value, gradient

    def _terms(self, k: int, point: Array, pieces: Pieces) -> Terms:
        block, (theta, log_slopes) = self.blocks[k], np.split(point, [len(self.theta)])
        places = [_on_paper(Terms(*each.jacobian(theta))) for each in self.ends[k]]
        bent, log_stretches = zip(*(pieces.bend(each, log_slopes) for each in places), strict=True)
        found = _terms_on_paper(block.status, bent)
        if block.status == RIGHT or (block.status != FAILED and isinstance(block, LifeBlock)):
            return found
        # No bend changes the rest of the term: du / dt in a density, and the chance of a failure's mode.
        whole, straight = Terms(*block.expression.jacobian(theta)), _terms_on_paper(block.status, places)
        slopes = np.pad(whole.slopes - straight.slopes, ((0, 0), (0, len(log_slopes))))
        found = _sum(found, Terms(whole.value - straight.value, slopes))
        return _sum(found, log_stretches[0]) if block.status == FAILED else found


def _terms_on_paper(status: int, places: Sequence[Terms]) -> Terms:
    """The log-likelihood of the rows' places, whose exponentials are standard exponential."""
    hazards = [_exp(each) for each in places]
    if status == LEFT:
        return _log_failed(hazards[0])
    survived = Terms(-hazards[0].value, -hazards[0].slopes)
    if status == RIGHT:
        return survived
    return _sum(survived, places[0] if status == FAILED else _log_failed(_sum(hazards[1], survived)))


def _on_paper(log_survival: Terms) -> Terms:
    hazard = np.maximum(-log_survival.value, _LEAST_HAZARD)
    return Terms(np.log(hazard), -log_survival.slopes / hazard[:, None])


def _exp(terms: Terms) -> Terms:
    value = np.exp(terms.value)
    return Terms(value, value[:, None] * terms.slopes)


def _log_failed(hazard: Terms) -> Terms:
    return Terms(np.log(-np.expm1(-hazard.value)), hazard.slopes / np.expm1(hazard.value)[:, None])


def _sum(*terms: Terms) -> Terms:
    return Terms(*map(sum, zip(*terms, strict=True)))  # type: ignore[arg-type]


def _independent(information: Array) -> Array:
    """The parameters that add something to those before them. Three inspections cannot show two bends."""
    left, kept = information.copy(), []
    for k, own in enumerate(information.diagonal()):
        if left[k, k] > _NEW_DIRECTION * own:
            kept.append(k)
            left -= np.outer(left[k], left[k]) / left[k, k]
    return np.array(kept, dtype=int)


def _climb(
    objective: Callable[[Array], tuple[float, Array]], gradient: Array, information: Array
) -> tuple[float, Array]:
    """BFGS from 0, where the objective is 0: the height reached, and the place. Importing SciPy's would take
    longer than this runs, and a climb that stops short only makes the test more cautious."""
    place, height, inverse = np.zeros(len(gradient)), 0.0, np.linalg.inv(information)
    for _ in range(_MOST_STEPS):
        step = inverse @ gradient
        if step @ gradient < _LAST_GAIN + _ENOUGH * height:
            break
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(_MOST_HALVINGS):
            there, slope = objective(place + step)
            if there > height and np.isfinite(there + slope.sum()):
                break
            step /= 2
        else:
            break
        curvature = step @ (gradient - slope)
        if curvature > 0:
            turn = np.eye(len(step)) - np.outer(step, gradient - slope) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        place, height, gradient = place + step, there, slope
    return height, place
