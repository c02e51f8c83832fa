"""The search where some variables may take only listed values, such as an oven's set points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.planning.search import Effort, Found, Function, Search, violation

_ALL_DESCENDED = 64  # up to this many combinations, the other variables are searched under each
_ALL_TRIED = 20_000  # up to this many, each is tried where there are no other variables
_ROUNDS = 20


class SetPointSearch(Search):
    """`choices` gives the rising values that are allowed on some axes. Descents hold those axes still."""

    def __init__(
        self,
        function: Function,
        screen: Callable[[Array], Array],
        low: Array,
        high: Array,
        seed: int,
        choices: Mapping[int, Sequence[float]],
    ) -> None:
        super().__init__(function, screen, low, high, seed)
        self.choices = {axis: np.array(values) for axis, values in choices.items()}
        self.free = np.array([axis for axis in self.free if axis not in choices], dtype=int)
        self.combinations = math.prod(map(len, choices.values()))

    def _spread(self, count: int) -> Array:
        points = super()._spread(count)
        for axis, values in self.choices.items():
            points[:, axis] = self.rng.choice(values, count)
        return points

    def _every_combination(self) -> Array:
        return np.array(list(itertools.product(*(self.choices[axis] for axis in sorted(self.choices)))))

    def _basins(self) -> list[Array]:
        if not len(self.free) and self.combinations <= _ALL_TRIED:
            return [each.point for each in self._ranked(self._every_combination(), rough=True)[:8]]
        if self.combinations > _ALL_DESCENDED:
            return super()._basins()
        points = self._scan()[0]
        firsts = np.unique(points[:, list(self.choices)], axis=0, return_index=True)[1]
        return [*points[np.sort(firsts)], *super()._basins()]

    def settle(self, best: Found, effort: Effort) -> Found:
        """Also move one set point, or two, to their neighbours, and let the other variables follow."""
        for _ in range(_ROUNDS):
            best = super().settle(best, effort)
            starts = [each.point for each in self._ranked(self._neighbours(best.point), rough=effort.rough)]
            found = self._descents(starts[: 4 * len(self.choices)], effort) if starts else []
            if not (found and found[0].rank < best.rank):
                break
            best = found[0]
        return best

    def _ranked(self, points: Array, *, rough: bool) -> list[Found]:
        if not len(points):
            return []
        values, rooms = self.function(points, rough)
        return sorted(map(Found, violation(rooms), values, points), key=lambda each: each.rank)

    def _neighbours(self, point: Array) -> Array:
        moves = [
            (axis, values[place])
            for axis, values in self.choices.items()
            for place in np.searchsorted(values, point[axis]) + np.array([-1, 1])
            if 0 <= place < len(values)
        ]
        pairs = [(one, other) for one, other in itertools.combinations(moves, 2) if one[0] != other[0]]
        changes = [*((each,) for each in moves), *pairs]
        points = np.tile(point, (len(changes), 1))
        for moved, change in zip(points, changes, strict=True):
            for axis, value in change:
                moved[axis] = value
        return points
