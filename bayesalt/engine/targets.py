"""A quantity as a function of `theta`, on the scale where its intervals are worked out.

Quantities with a formula are graphs, with PyTensor's derivatives. Those found by search or integration
(several modes, duty cycles, a stress to solve for) are differenced, with all shifted points in one stack.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.links import Link
from bayesalt.engine.expression import Derivatives, Expression, stack_slices

_STEP = 1e-4


class Target:
    """`size` numbers that depend on theta (S, P). `link.natural` turns them into what users see.

    Attributes:
        unit: A change in the working value that is large but not absurd.
    """

    def __init__(self, link: Link, size: int = 1, unit: float = 1.0) -> None:
        self.link, self.size, self.unit = link, size, unit

    def values(self, theta: Array) -> Array:
        """(S, size), on the working scale."""
        raise NotImplementedError

    def jacobian(self, theta: Array) -> Array:
        """(S, size, P)."""
        raise NotImplementedError

    def derivatives(self, theta: Array) -> Derivatives:
        """For a target of size 1."""
        raise NotImplementedError


class LinearTarget(Target):
    """[theta, 1] @ design."""

    def __init__(self, link: Link, design: Array) -> None:
        super().__init__(link, design.shape[1], float(np.linalg.norm(design[:-1, 0])) or 1.0)
        self.slopes, self.offset = design[:-1], design[-1]

    def values(self, theta: Array) -> Array:
        return theta @ self.slopes + self.offset

    def jacobian(self, theta: Array) -> Array:
        return np.broadcast_to(self.slopes.T, (len(theta), *self.slopes.T.shape))

    def derivatives(self, theta: Array) -> Derivatives:
        count, size = theta.shape
        return Derivatives(self.values(theta)[:, 0], self.jacobian(theta)[:, 0], np.zeros((count, size, size)))


class GraphTarget(Target):
    def __init__(self, link: Link, expression: Expression) -> None:
        super().__init__(link, expression.size)
        self.expression = expression

    def values(self, theta: Array) -> Array:
        return np.concatenate(
            [self.expression.values(theta[part]) for part in stack_slices(len(theta), self.size)]
        )

    def jacobian(self, theta: Array) -> Array:
        return self.expression.jacobian(theta)[1]

    def derivatives(self, theta: Array) -> Derivatives:
        with np.errstate(all="ignore"):
            return self.expression.derivatives(theta, np.ones(1))


class NumericTarget(Target):
    """Any function of a stack. `smooth` stands in for it in derivatives, where it has fine wiggles."""

    def __init__(
        self,
        link: Link,
        function: Callable[[Array], Array],
        size: int = 1,
        *,
        unit: float = 1.0,
        nodes: int = 1,
        smooth: Callable[[Array], Array] | None = None,
    ) -> None:
        super().__init__(link, size, unit)
        self.function, self.smooth, self.nodes = function, smooth or function, nodes

    def _stacked(self, function: Callable[[Array], Array], theta: Array) -> Array:
        with np.errstate(all="ignore"):
            parts = stack_slices(len(theta), self.size * self.nodes)
            return np.concatenate([function(theta[part]) for part in parts])

    def _around(self, theta: Array, shifts: Array) -> Array:
        points = (theta[:, None, :] + _STEP * shifts).reshape(-1, theta.shape[1])
        return self._stacked(self.smooth, points).reshape(len(theta), len(shifts), self.size)

    def values(self, theta: Array) -> Array:
        return self._stacked(self.function, theta)

    def jacobian(self, theta: Array) -> Array:
        size = theta.shape[1]
        around = self._around(theta, _shifts(size)[: 1 + 2 * size])
        with np.errstate(all="ignore"):
            return (around[:, 1 : size + 1] - around[:, size + 1 :]).swapaxes(1, 2) / (2 * _STEP)

    def derivatives(self, theta: Array) -> Derivatives:
        size = theta.shape[1]
        centre, up, down, pairs = np.split(
            self._around(theta, _shifts(size))[..., 0], [1, size + 1, 2 * size + 1], axis=1
        )
        hessian, (i, j) = np.empty((len(theta), size, size)), np.triu_indices(size, 1)
        with np.errstate(all="ignore"):
            hessian[:, range(size), range(size)] = up - 2 * centre + down
            hessian[:, i, j] = hessian[:, j, i] = pairs - up[:, i] - up[:, j] + centre
            return Derivatives(centre[:, 0], (up - down) / (2 * _STEP), hessian / _STEP**2)


@functools.cache
def _shifts(size: int) -> Array:
    axes = np.eye(size)
    return np.array([np.zeros(size), *axes, *-axes, *(a + b for a, b in itertools.combinations(axes, 2))])


def without_failures(found: Target, size: int) -> Array:
    """A quantity's limit as life grows without end."""
    here, further = found.values(np.array([np.zeros(size), np.ones(size)]))
    with np.errstate(invalid="ignore"):
        return np.where(np.isclose(further, here, rtol=0, atol=1e-9), here, np.sign(further - here) * np.inf)
