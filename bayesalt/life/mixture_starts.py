"""The search for a mixture's maxima.

One population is fitted first, which puts every unit's age on one clock. The failures are then cut into parts
in many ways, and the best places that climbs from those cuts reach are the fit's starts.
"""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, Tensor
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Expression, Inputs
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Ending
from bayesalt.inference import mle
from bayesalt.inference.newton import maximise
from bayesalt.life.mixture_parts import log_quantiles, mixtures_in, spurious
from bayesalt.spec.data import INTERVAL, RIGHT
from bayesalt.spec.mixture import MixturePart

# Where the failures are cut, as shares of them: with two parts, and with three.
_CUTS = {2: (0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.93), 3: (0.05, 0.15, 0.3, 0.5, 0.7, 0.88)}
_FIRST_FEW = (3, 10)  # failures; cuts for weak units that are rarer than any of those shares
# A narrow part inside a wide one: the shares of the failures between which it lies, and its share of those.
_INSIDE = ((0.1, 0.9, 0.9), (0.25, 0.75, 0.6), (0.05, 0.45, 0.6), (0.55, 0.95, 0.6))
_MARKS = np.array([0.2, 0.8])  # the shares of a part's failures through which its first curve is drawn
_LEAST_WIDTH = 0.08  # of a first curve, against that of all the failures
_LEAST_GAP = 0.05  # between the parts' log medians at a start
_BUNCHES = 400  # more rows of one status than twice this are bunched for the search
_MOST_POINTS = 500  # of the test's stresses, over which a predictor is matched
_SAME_PLACE = 0.05


class Survey(NamedTuple):
    """Where the climbs ended.

    Attributes:
        places: (N, P): best first, with true maxima and plateaus ahead of all else.
        set_aside: (M, P): the maxima that are `spurious`.
    """

    places: Array
    set_aside: Array


class _Piece(NamedTuple):
    """A guess at a part: its share of the units, and the log ages by which two shares of it have failed."""

    share: float
    failed: Array
    log_ages: Array

    @property
    def rough_median(self) -> float:
        slope = np.diff(self.log_ages) / np.diff(np.log(self.failed))
        return float(self.log_ages[1] + slope[0] * np.log(0.5 / self.failed[1]))


_surveys: weakref.WeakKeyDictionary[Likelihood, Survey] = weakref.WeakKeyDictionary()


def survey(likelihood: Likelihood) -> Survey:
    if likelihood not in _surveys:
        _surveys[likelihood] = _survey(likelihood)
    return _surveys[likelihood]


def _survey(likelihood: Likelihood) -> Survey:
    ((component, mixture),) = mixtures_in(likelihood.layout)
    single = likelihood.refitted(component.model.with_parts(1), likelihood.data)
    fitted = mle.maximum_likelihood(single)
    theta = fitted.theta if fitted.converged else single.starts(1)[0]
    log_ages = _log_ages(single, theta)
    pieces = list(_cuts(_FailedByAge(likelihood, log_ages), len(mixture.parts)))
    starts, small = _Placer(likelihood, single, theta).starts(pieces), _bunched(likelihood, log_ages)
    ends = maximise(lambda x, _: small.derivatives(x), starts, tolerance=1e-3, iterations=60)
    false = spurious(small, ends.theta)
    order = np.lexsort((-np.nan_to_num(ends.value, nan=-np.inf), false | (ends.ending > Ending.PLATEAU)))
    places: list[Array] = []
    for each in ends.theta[order]:
        if all(np.abs(each - kept).max(initial=0) > _SAME_PLACE for kept in places):
            places.append(each)
    return Survey(np.array(places), ends.theta[false & (ends.ending == Ending.MAXIMUM)])


def _log_age(theta: Tensor, inputs: Inputs, structure: ExposureForm, prefix: str) -> Tensor:
    return exposure.state(theta, inputs, structure, prefix).log_age


def _log_ages(single: Likelihood, theta: Array) -> Array:
    """Each row's, when it was last seen."""
    found, blocks = np.full(len(single.data), -np.inf), single.blocks
    block: Any
    for block in (each for each in blocks if each.sign > 0):
        rows, prefix = block.expression, "upper." if block.status == INTERVAL else ""
        found[block.rows] = Expression(_log_age, (rows.structure[-1], prefix), rows.arrays, rows.size).values(
            theta
        )
    return found


def _bunched(likelihood: Likelihood, log_ages: Array) -> Likelihood:
    """With rows of like age counted as one. The bunches are smallest at the ends, where rare parts lie."""
    data, rows, counts = likelihood.data, [], []
    if len(data) <= 2 * _BUNCHES:
        return likelihood
    for status in np.unique(data.status):
        own = np.flatnonzero(data.status == status)
        own = own[np.argsort(log_ages[own])]
        edges = np.unique(np.round(len(own) * np.sin(np.linspace(0, np.pi / 2, _BUNCHES + 1)) ** 2).astype(int))
        rows.append(own[(edges[:-1] + edges[1:]) // 2])
        counts.append(np.add.reduceat(data.count[own], edges[:-1]))
    bunches = data.select(np.concatenate(rows)).replace(count=np.concatenate(counts))
    return likelihood.refitted(likelihood.model, bunches, likelihood.layout)


class _FailedByAge:
    """Kaplan and Meier's estimate, on the one clock."""

    def __init__(self, likelihood: Likelihood, log_ages: Array) -> None:
        data = likelihood.data
        order = np.lexsort((data.status == RIGHT, log_ages))
        count, failed = data.count[order], (data.status[order] != RIGHT) & (data.count[order] > 0)
        at_risk = np.cumsum(count[::-1])[::-1]
        after = 1 - np.cumprod(1 - count[failed] / (at_risk[failed] + 0.5))
        self.log_ages, self.shares = log_ages[order][failed], after - np.diff(after, prepend=0.0) / 2
        self.most, self.failures = float(after[-1]), data.failures
        self.least_width = _LEAST_WIDTH * (
            np.ptp(np.interp(_MARKS * self.most, self.shares, self.log_ages)) or 1.0
        )

    def between(self, low: float, high: float, share: float | None = None) -> _Piece:
        """The part that makes up the units from one share failed to another."""
        seen = min(high, self.most) - low
        first, last = np.interp(low + _MARKS * seen, self.shares, self.log_ages)
        ages = np.array([first, max(last, first + self.least_width)])
        return _Piece(high - low if share is None else share, _MARKS * seen / (high - low), ages)


def _cuts(curve: _FailedByAge, count: int) -> Iterator[list[_Piece]]:
    shares = [*(x / curve.failures for x in _FIRST_FEW if x / curve.failures < _CUTS[count][0]), *_CUTS[count]]
    for cut in itertools.combinations(shares, count - 1):
        edges = [0.0, *(curve.most * each for each in cut), 1.0]
        yield [curve.between(*each) for each in itertools.pairwise(edges)]
    for (low, high, own), cut in itertools.product(_INSIDE, itertools.combinations(shares[1::2], count - 2)):
        share, edges = own * (high - low) * curve.most, [0.0, *(curve.most * each for each in cut), 1.0]
        wide = [curve.between(a, b, (b - a) * (1 - share)) for a, b in itertools.pairwise(edges)]
        yield sorted(
            [curve.between(low * curve.most, high * curve.most, share), *wide], key=lambda x: x.rough_median
        )


class _Placer:
    """Turns pieces into thetas, keeping the effect of stress that the one population showed."""

    def __init__(self, likelihood: Likelihood, single: Likelihood, theta: Array) -> None:
        self.layout, ((self.component, self.mixture),) = likelihood.layout, mixtures_in(likelihood.layout)
        tested = self.layout.tested
        assert tested is not None
        points = np.flatnonzero(tested.weights)
        points = points[:: 1 + len(points) // _MOST_POINTS]
        self.stresses, self.size = {name: each[points] for name, each in tested.stresses.items()}, len(points)
        (one,) = single.layout.components
        design = one.design(one.clock.target, self.stresses, self.size)
        self.log_scale = theta @ design[:-1] + design[-1]
        if one.form.own_time:
            self.log_scale = Lifetime([one], self.stresses).at_stress("log_scale").values(theta)

    def _set(self, thetas: Array, name: str, working: Array) -> None:
        """Bring a predictor as near as its free coefficients allow to values (S, 1) or (S, points)."""
        positions = self.component.positions[name]
        if positions:
            design = self.component.design(name, self.stresses, self.size)
            design = np.broadcast_to(design, (len(design), self.size))
            thetas[:, positions] = (working - design[-1]) @ np.linalg.pinv(design[positions])

    def _log_medians(self, thetas: Array, part: MixturePart, pieces: Sequence[_Piece]) -> tuple[Array, Array]:
        """Give a part the width of its pieces. Gives their medians, and its own in units of its scale."""
        failed, ages = (np.array([getattr(each, name) for each in pieces]) for name in ("failed", "log_ages"))
        if part.family.spread:
            name, power = part.family.spread
            usual = np.diff(log_quantiles(self.layout, self.component, part, thetas, failed))
            self._set(thetas, part.named(name), power * np.log(np.diff(ages) / usual))
        marks = np.column_stack([failed, np.full(len(pieces), 0.5)])
        *own, median = log_quantiles(self.layout, self.component, part, thetas, marks).T
        return (ages - np.transpose(own)).mean(axis=1) + median, median

    def starts(self, cuts: Sequence[Sequence[_Piece]]) -> Array:
        thetas, parts = np.zeros((len(cuts), self.layout.size)), self.mixture.parts
        by_part = list(zip(*cuts, strict=True))
        medians, own = zip(
            *(self._log_medians(thetas, *x) for x in zip(parts, by_part, strict=True)), strict=True
        )
        self._set(thetas, "scale", self.log_scale + (medians[-1] - own[-1])[:, None])
        left = np.ones(len(cuts))
        for k, (part, name) in enumerate(zip(parts, self.mixture.fractions, strict=False)):
            share = np.array([each.share for each in by_part[k]])
            self._set(thetas, name, np.log(share / (left - share))[:, None])
            left = left - share
            if part.own_clock:
                self._set(thetas, part.place, self.log_scale + (medians[k] - own[k])[:, None])
            else:
                gap = np.maximum(medians[k + 1] - medians[k], _LEAST_GAP)
                self._set(thetas, part.place, -(gap + np.log(-np.expm1(-gap)))[:, None])
        return np.nan_to_num(thetas, posinf=0.0, neginf=0.0)
