"""A global search in a box, for a function that is cheap only when it is given many points at once.

A scan finds the basins, SLSQP descends into each and follows any constraints, and probes around the best
point catch what gradients miss. At a kink, an evolving cloud of points finishes the work.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array

# points (N, d) and whether a rough answer will do -> values (N,) on a log scale, and room in constraints (N, R)
type Function = Callable[[Array, bool], tuple[Array, Array]]

_STEP = 2e-4
_MARGIN = 1e-7  # kept from each constraint, so that the answer is on its right side
_GAIN = 2e-7  # a smaller fall in the value is noise
_FEW_VARIABLES = 4  # with more, only the best basin is descended to the last digit
_MOST_BASINS = 14
ROUGH_ERROR = 5e-3  # what a rough descent may leave in the value


class Effort(NamedTuple):
    """How a descent works.

    Attributes:
        tolerance: The change in the value at which it stops.
        rough: Whether rough values and one-sided differences will do.
        costly: Whether to take gradients only where they are needed, and few of them.
    """

    tolerance: float
    rough: bool = False
    costly: bool = False


THOROUGH, COSTLY, SCOUTING = Effort(1e-9), Effort(1e-8, costly=True), Effort(1e-5, rough=True)


class Found(NamedTuple):
    """A point, in the order in which points rank: by how far it breaks the constraints, then by its value."""

    violation: float
    value: float
    point: Array

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.value


def violation(rooms: Array) -> Array:
    """(N,): how far each point breaks the constraints."""
    return np.where(rooms > 0, 0.0, 1e-12 - rooms).sum(axis=1)


def _best(points: Array, values: Array, rooms: Array) -> Found:
    missed = violation(rooms)
    first = np.lexsort((values, missed))[0]
    return Found(float(missed[first]), float(values[first]), points[first])


class _StalledError(Exception):
    """A descent has stopped gaining. SLSQP would spend hundreds of line searches on the noise."""


class _KnownBasinError(Exception):
    """A descent has come to an optimum that another has found."""


class Search:
    """Minimises `function` from `low` to `high`. `screen` gives the room in constraints that cost nothing."""

    def __init__(
        self, function: Function, screen: Callable[[Array], Array], low: Array, high: Array, seed: int = 0
    ) -> None:
        self.function, self.screen, self.low, self.high = function, screen, low, high
        self.rng = np.random.default_rng(seed)
        self.free = np.arange(len(low))  # the axes along which a point may slide

    def run(
        self, starts: Sequence[Array] = (), *, final: bool = True, basins: int | None = None
    ) -> list[Found]:
        """The distinct local optima, best first. Unless `final`, the last digits are not worth a struggle.

        `basins` limits the new ones that are descended, where the `starts` already stand in the likely ones.
        """
        effort = THOROUGH if final and len(self.low) <= _FEW_VARIABLES else SCOUTING
        found = self._descents([*starts, *self._basins()[:basins]], effort)
        best = self.settle(found[0], effort)
        if final and effort is SCOUTING:
            # Rough values rank with exact ones only where they are far apart.
            close = [each for each in found[1:] if each.rank < (best.violation, best.value + ROUGH_ERROR)]
            rest = [each for each in found if each.value > best.value + ROUGH_ERROR]
            found = self._descents([best.point, *(each.point for each in close[:2])], THOROUGH) + rest
            best = self.settle(found[0], THOROUGH)
        if final and len(self.free) > 1 and self._is_kinked(best):
            best = self._evolve(best)
        return self.distinct([best, *found])

    def refine(self, starts: Sequence[Array], effort: Effort = COSTLY) -> list[Found]:
        """The optima near some points, best first, where the function is too costly to scan."""
        return self._descents(starts, effort)

    def _descents(self, starts: Sequence[Array], effort: Effort) -> list[Found]:
        found: list[Found] = []
        for start in starts:
            with contextlib.suppress(_KnownBasinError):
                found.append(self.descend(start, effort, found))
        return sorted(found, key=lambda each: each.rank)

    def distinct(self, found: Sequence[Found]) -> list[Found]:
        kept: list[Found] = []
        for each in sorted(found, key=lambda each: each.rank):
            if not any(self._near(each.point, other.point) for other in kept):
                kept.append(each)
        return kept

    def _scale(self, point: Array) -> Array:
        """How far each variable can sensibly move: a time near 10 has no use for a range up to a million."""
        span = self.high - self.low
        scale = np.zeros(len(point))
        scale[self.free] = np.where(self.low >= 0, np.clip(2 * point, 1e-7 * span, span), span)[self.free]
        return scale

    def _near(self, point: Array, other: Array) -> bool:
        return bool(
            (
                np.abs(point - other) <= 0.02 * np.maximum(self._scale(other), 1e-4 * (self.high - self.low))
            ).all()
        )

    def _spread(self, count: int) -> Array:
        """Points of an additive low-discrepancy sequence, with some drawn toward and onto the bounds."""
        size, ratio = len(self.low), 2.0
        for _ in range(40):
            ratio = (1 + ratio) ** (1 / (size + 1))
        shares = (self.rng.random(size) + np.arange(count)[:, None] * ratio ** -np.arange(1.0, size + 1)) % 1
        span = self.high - self.low
        wide = (self.low >= 0) & (self.high > 30 * self.low)
        least = np.where(wide, np.where(self.low > 0, self.low / np.where(wide, span, 1.0), 1e-7), 1.0)
        kind = self.rng.random(shares.shape)
        shares = np.select(
            [kind < 0.06, kind < 0.14, (kind < 0.4) & wide],
            [shares.round(), 1 / (1 + np.exp(7 - 14 * shares)), least * ((1 + 1 / least) ** shares - 1)],
            shares,
        )
        if size > _FEW_VARIABLES:
            # Many variables are mostly a run of steps or times, which chance alone would never put in order.
            shares[::4] = np.sort(shares[::4], axis=1)
            shares[::16] = shares[::16, ::-1]
        return np.clip(self.low + span * shares, self.low, self.high)

    def _scan(self) -> tuple[Array, Array, Array]:
        """Points all over the box, best first, with their values and violations."""
        size = len(self.low)
        count = min(128 * size + 64 * (size - 1) * size, 1280)
        for factor in (2, 16, 128):
            points = self._spread(count * factor)
            missed = violation(self.screen(points))
            if (missed == 0).sum() >= count:
                break
        allowed = points[missed == 0][:count]
        points = np.unique(allowed if len(allowed) else points[np.argsort(missed)[:16]], axis=0)
        values, rooms = self.function(points, True)
        missed = violation(rooms)
        order = np.lexsort((values, missed))
        return points[order], values[order], missed[order]

    def _basins(self) -> list[Array]:
        """The points of a scan that are better than their neighbours, best first."""
        size, (points, values, missed) = len(self.low), self._scan()
        # Neighbours are by rank, because the scan is denser in some places than in others.
        ranks = np.stack([np.searchsorted(np.sort(x), x) for x in points.T], axis=1).astype(float)
        squares = (ranks * ranks).sum(axis=1)
        distance = squares[:, None] + squares - 2 * ranks @ ranks.T
        neighbours = min(2 * size + 4, len(points) - 1)
        nearest = np.argpartition(distance, neighbours, axis=1)[:, : neighbours + 1]
        lowest = np.flatnonzero(nearest.min(axis=1) >= np.arange(len(points)))
        hopeful = lowest[np.isfinite(values[lowest]) & (values[lowest] < values[0] + size)]
        return list(points[np.union1d([0], hopeful)[: 2 if missed[0] else min(2 + 3 * size, _MOST_BASINS)]])

    def descend(self, start: Array, effort: Effort, known: Sequence[Found] = ()) -> Found:
        """The best point on SLSQP's way from `start`."""
        from scipy.optimize import minimize

        descent, origin = _Descent(self, start, effort, known), np.zeros(len(self.free))
        value, rooms = descent.at(origin)
        if not (np.isfinite(value) and len(origin)):
            return descent.best
        # A rule that is met exactly and never moves would leave no room for the margin.
        moving = (rooms > 10 * _MARGIN) | (rooms <= 0) | descent.slopes(origin)[1].any(axis=1)
        constraint = {
            "type": "ineq",
            "fun": lambda x: descent.at(x)[1][moving] - _MARGIN,
            "jac": lambda x: descent.slopes(x)[1][moving],
        }
        with contextlib.suppress(_StalledError):
            minimize(
                lambda x: min(descent.at(x)[0] - value, 50.0),
                origin,
                jac=lambda x: descent.slopes(x)[0],
                method="SLSQP",
                bounds=(np.array([self.low - start, self.high - start])[:, self.free] / descent.scale).T,
                constraints=[constraint] if moving.any() else [],
                options={"ftol": effort.tolerance, "maxiter": 25 if effort.costly else 40 + 10 * len(start)},
            )
        return descent.best

    def settle(self, best: Found, effort: Effort) -> Found:
        """Probe along each axis and all around at many distances, and descend again while that helps."""
        size = len(self.low)
        for _ in range(8 if size <= _FEW_VARIABLES else 20):
            along = np.tile(best.point, (size, 12, 1))
            along[range(size), :, range(size)] = self._spread(12).T
            along[range(size), 0, range(size)], along[range(size), 1, range(size)] = self.low, self.high
            distances = np.repeat(10 ** np.linspace(-5.0, -1.0, 6), 3 * size)[:, None]
            around = best.point + self._scale(best.point) * distances * self.rng.normal(
                size=(len(distances), size)
            )
            points = np.clip(np.vstack([*along, around, *self._reordered(best.point)]), self.low, self.high)
            points = points[violation(self.screen(points)) == 0]
            if not len(points):
                break
            probe = _best(points, *self.function(points, effort.rough))
            gain = (
                probe.violation < 0.99 * best.violation
                if best.violation
                else probe.rank < (0, best.value - max(_GAIN, 10 * effort.tolerance))
            )
            if not gain:
                break
            best = self.descend(probe.point, effort)
        return best

    def _reordered(self, point: Array) -> list[Array]:
        """With one of many variables moved to another place in the run, which no change of one alone can do."""
        if len(self.free) <= _FEW_VARIABLES:
            return []
        low, span = self.low[self.free], (self.high - self.low)[self.free]
        shares, found = (point[self.free] - low) / span, []
        for old, new in itertools.permutations(range(len(shares)), 2):
            found.append(point.copy())
            found[-1][self.free] = low + span * np.insert(np.delete(shares, old), new, shares[old])
        return found

    def _is_kinked(self, best: Found) -> bool:
        """A hybrid stop bends the criterion sharply where its ends meet, and the optimum often lies there."""
        shifts = np.diag(1e-4 * self._scale(best.point))[self.free]
        inside = ((best.point - shifts >= self.low) & (best.point + shifts <= self.high)).all(axis=1)
        if best.violation or not (np.isfinite(best.value) and inside.any()):
            return False
        values = self.function(best.point + np.vstack([shifts[inside], -shifts[inside]]), False)[0]
        return bool((values.reshape(2, -1).sum(axis=0) - 2 * best.value > 4e-6).any())

    def _evolve(self, best: Found) -> Found:
        """A cloud of points that takes the shape of its best members, and so can run along a sharp valley."""
        size = len(self.low)
        count, scale, centre = 12 + 14 * size, self._scale(best.point), best.point
        weights = np.log(count // 4 + 0.5) - np.log(np.arange(1, count // 4 + 1))
        covariance = 0.01**2 * np.eye(size)
        for _ in range(25 * size):
            steps = self.rng.multivariate_normal(np.zeros(size), covariance, count, check_valid="ignore")
            points = np.clip(centre + scale * steps, self.low, self.high)
            values, rooms = self.function(points, False)
            best = min(best, _best(points, values, rooms), key=lambda each: each.rank)
            order = np.lexsort((values, violation(rooms)))[: len(weights)]
            if values[order].max() - best.value < _GAIN:
                break
            steps = (points[order] - centre) / np.where(scale > 0, scale, 1.0)
            centre = centre + scale * np.average(steps, axis=0, weights=weights)
            covariance = 0.3 * covariance + 0.9 * (steps.T * weights) @ steps / weights.sum()
        return best


class _Descent:
    """Values and differences for SLSQP, along the free axes and scaled around the start."""

    def __init__(self, search: Search, start: Array, effort: Effort, known: Sequence[Found]) -> None:
        self.search, self.start, self.effort, self.known = search, start, effort, known
        self.scale = 0.2 * search._scale(start)[search.free]
        self.best, self._idle = Found(np.inf, np.inf, start), 0
        self._values: dict[bytes, tuple[float, Array]] = {}
        self._slopes: dict[bytes, tuple[Array, Array]] = {}

    def _evaluate(self, steps: Array) -> tuple[Array, Array, Array]:
        search, free = self.search, self.search.free
        moved = np.clip(
            self.start[free] + self.scale * np.nan_to_num(steps), search.low[free], search.high[free]
        )
        for bound in (search.low[free], search.high[free]):
            moved = np.where(np.abs(moved - bound) < 1e-10 * self.scale, bound, moved)
        points = np.tile(self.start, (len(steps), 1))
        points[:, free] = moved
        values, rooms = search.function(points, self.effort.rough)
        before, self.best = self.best, min(self.best, _best(points, values, rooms), key=lambda each: each.rank)
        gain = max(_GAIN, self.effort.tolerance)
        gained = self.best.violation < 0.999 * before.violation or self.best.value < before.value - gain
        self._idle = 0 if gained else self._idle + 1
        if self._idle > (12 if self.effort.rough else 12 + 3 * len(free)):
            raise _StalledError
        if any(
            each.rank <= self.best.rank and search._near(self.best.point, each.point) for each in self.known
        ):
            raise _KnownBasinError
        return moved, values, rooms

    def at(self, x: Array) -> tuple[float, Array]:
        if x.tobytes() not in self._values:
            if self.effort.costly or not len(x):
                _, values, rooms = self._evaluate(x[None])
                self._values[x.tobytes()] = values[0], rooms[0]
            else:
                self.slopes(x)
        return self._values[x.tobytes()]

    def slopes(self, x: Array) -> tuple[Array, Array]:
        """The gradient (d,), and the constraints' Jacobian (R, d)."""
        key, size = x.tobytes(), len(x)
        if key not in self._slopes:
            free = self.search.free
            inward = np.where(self.start[free] + self.scale * (x + _STEP) > self.search.high[free], -1.0, 1.0)
            shifts = [np.zeros(size), np.diag(inward), -np.diag(inward)][: 2 if self.effort.rough else 3]
            points, values, rooms = self._evaluate(x + _STEP * np.vstack(shifts))
            self._values[key] = values[0], rooms[0]
            with np.errstate(all="ignore"):
                # Next to a cliff, the difference is taken on the side that has none.
                sides = np.zeros(2 * size, dtype=int)
                sides[: len(values) - 1] = np.arange(1, len(values)) * (np.abs(values[1:] - values[0]) < 1)
                up, down = sides[:size], sides[size:]
                width = (points[up] - points[down]).diagonal() / self.scale
                table = np.column_stack([values, rooms])
                found = np.where(width != 0, (table[up] - table[down]).T / width, 0.0)
            found = np.ascontiguousarray(np.where(np.isfinite(found), found, 0.0))
            self._slopes[key] = found[0], found[1:]
        return self._slopes[key]
