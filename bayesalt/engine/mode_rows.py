"""One function of life for each failure mode, at a cost that grows only in line with the modes.

Each mode's graph sees its own few parameters alone, and modes of one form run as one stack.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.jets import Jet, Values
from bayesalt.engine.expression import Expression


class AlikeModes(NamedTuple):
    """One mode, or several along the last leading axis of an expression's data."""

    modes: Array  # () or (M,): their places among all the modes
    positions: Array  # (p,) or (M, p): their parameters' places in theta
    expression: Expression


class ModeRows:
    """n values for each of K modes."""

    def __init__(self, groups: Sequence[AlikeModes]) -> None:
        self.groups, self.count = groups, sum(each.modes.size for each in groups)

    def values(self, theta: Array) -> Array:
        """(..., K, n)."""
        return self._gathered([each.expression.values(theta[..., each.positions]) for each in self.groups])

    def totals(self, theta: Array, members: Array, differentiate: bool = False) -> Values:
        """(..., M, n): the sums over M sets of modes, which are the rows of the booleans `members` (M, K)."""
        if not differentiate:
            return _totals(self.values(theta), members)
        count, size = theta.shape
        moving = [each for each in self.groups if each.positions.size]
        # No parameter belongs to two modes, so one array holds the slopes of all.
        slopes, owner = np.zeros((size, count, 1, self.groups[0].expression.size)), np.zeros(size, dtype=int)
        parts = []
        for modes, positions, expression in self.groups:
            if not positions.size:
                parts.append(expression.values(theta[:, positions]))
                continue
            rows, jacobian = expression.jacobian(theta[:, positions])
            parts.append(rows)
            slopes[positions, :, 0] = np.moveaxis(jacobian, (0, -2), (-2, -1))
            owner[positions] = modes[..., None]

        def bend(weights: Array) -> Array:
            hessian, by_mode = np.zeros((count, size, size)), members.T @ weights
            for modes, positions, expression in moving:
                found = expression.derivatives(theta[:, positions], by_mode[:, modes])
                hessian[:, positions[..., :, None], positions[..., None, :]] = found.hessian
            return hessian

        gradient = np.where(members.T[owner][:, None, :, None], slopes, 0.0)
        return Jet(_totals(self._gathered(parts), members), gradient, bend=bend)

    def _gathered(self, parts: list[Array]) -> Array:
        if self.count == 1:
            return parts[0][..., None, :]
        stacks = [part.shape[: -1 - each.modes.ndim] for each, part in zip(self.groups, parts, strict=True)]
        whole = np.empty((*np.broadcast_shapes(*stacks), self.count, parts[0].shape[-1]))
        for each, part in zip(self.groups, parts, strict=True):
            whole[..., each.modes, :] = part
        return whole


def _totals(rows: Array, members: Array) -> Array:
    if members.shape == (1, 1):
        return rows
    if members.all():
        return rows.sum(axis=-2, keepdims=True)
    return np.where(members[:, :, None], rows[..., None, :, :], 0.0).sum(axis=-2)
