"""A trace's cycles by their size and their level, with the damage that each cell does."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.spec.traces import MEASURES, CountedTrace

_MOST_CELLS = 7  # along each side
_ROUND_STEPS = (1, 2, 2.5, 5, 10)


class CycleMatrix(NamedTuple):
    """Rows go by the first of the `stresses`, and columns by the second, if the trace gives two.

    Attributes:
        edges: Of the cells, for each stress. A cell holds its lower edge.
        cycles: (rows, columns): in one pass.
        damage: Likewise, each cell's share of the damage, by failure mode.
    """

    stresses: list[str]
    edges: list[Array]
    cycles: Array
    damage: Mapping[str, Array]


def cycle_matrix(trace: CountedTrace, damage: Mapping[str, Array]) -> CycleMatrix:
    """`damage` has each bin's share, by failure mode."""
    stresses = sorted(trace.measures, key=lambda name: MEASURES.index(trace.measures[name].name))[:2]
    edges = [_round_edges(trace.stress[name]) for name in stresses]
    points = np.column_stack([trace.stress[name] for name in stresses])

    def totals(weights: Array | None) -> Array:
        return np.histogramdd(points, edges, weights=weights)[0].reshape(len(edges[0]) - 1, -1)

    return CycleMatrix(stresses, edges, totals(trace.times), {mode: totals(x) for mode, x in damage.items()})


def _round_edges(values: Array) -> Array:
    least = (np.ptp(values) or abs(values[0]) or 1.0) / (_MOST_CELLS - 1)
    power = 10.0 ** math.floor(math.log10(least))
    step = power * next(each for each in _ROUND_STEPS if power * each >= least * (1 - 1e-12))
    edges = step * np.arange(math.floor(values.min() / step), math.floor(values.max() / step) + 2)
    edges[0] = min(edges[0], values.min())  # rounding must not drop the smallest cycle
    return edges
