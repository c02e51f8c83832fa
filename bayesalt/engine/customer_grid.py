"""How finely a distribution of customers must be summed for one answer.

The sum is all but exact where the lives at neighbouring nodes overlap. Just above an endurance limit they do
not, nor where lives scatter little beside the customers' differences. The answer then moves with the grid.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.engine.layout import Layout
from bayesalt.spec.customers import Nodes, TooManyKindsError

# An answer's slopes in the parameters, and so its interval, are off by its own error over the step. So the
# roughness that counts is the change in its log, times how much finer than usual the grid is.
_SETTLED, _WORTH_A_WORD = 3e-4, 3e-3
_LARGE = 0.05  # a change that is too large to tell the error by
_FINEST_DRAWN = 4  # a plot has many points, and shows no small error
_SHIFTS = (1 / 3, 2 / 3)  # in steps. The error is periodic in the shift, so one alone could miss it.


class Summed(NamedTuple):
    """`error` is how far the answer still moves with the `layout`'s grid."""

    layout: Layout
    error: float = 0.0
    roughness: float = 0.0

    def warnings(self, subject: str) -> list[Notice]:
        if self.roughness < _WORTH_A_WORD:
            return []
        size = f"about {100 * self.error:.1g} %" if self.error < _LARGE else "several per cent or more"
        message = (
            f"The sum over the customers is rough: {subject} may be off by {size}, and its bounds by more."
        )
        detail = (
            "Life changes too sharply from one customer to the next for the largest grid. Give fewer "
            "distributions, or fewer kinds of customer beside them."
        )
        return [Notice("rough_sum", message, detail=detail)]


def summed_finely(
    layout: Layout, spreads: Iterable[str], answer: Callable[[Layout], Array], *, drawn: bool = False
) -> Summed:
    """Halve the step of the roughest of these distributions until the answer settles or the grid is full."""
    found, spreads = Summed(layout), list(spreads)
    while spreads:
        try:
            errors = _errors(layout, spreads, answer)
        except TooManyKindsError:
            break
        fineness = [layout.grid.get(name, Nodes()).fineness for name in spreads]
        found = Summed(layout, sum(errors), float(np.dot(errors, fineness)))
        roughest = int(np.argmax(np.multiply(errors, fineness)))
        if found.roughness < _SETTLED or (drawn and np.prod(fineness) >= _FINEST_DRAWN):
            break
        layout = _with_nodes(layout, spreads[roughest], Nodes(2 * fineness[roughest]))
    return found


def _errors(layout: Layout, spreads: list[str], answer: Callable[[Layout], Array]) -> list[float]:
    errors = []
    with np.errstate(all="ignore"):
        here = answer(layout)
        for name in spreads:
            nodes = layout.grid.get(name, Nodes())
            moved = np.array([answer(_with_nodes(layout, name, nodes._replace(shift=x))) for x in _SHIFTS])
            changes = np.abs(moved - here)  # NaN where both are infinite
            errors.append(float(changes.max(initial=0.0, where=~np.isnan(changes))))
    return errors


def _with_nodes(layout: Layout, name: str, nodes: Nodes) -> Layout:
    changed = copy.copy(layout)
    changed.grid = {**layout.grid, name: nodes}
    return changed
