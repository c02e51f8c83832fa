"""A quantity as a function of `theta`, on the scale where its intervals are worked out.

Closed forms are graphs, sums and integrals are jets, and what a search finds is differentiated implicitly.
Only a function that we cannot see into is differenced.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.jets import Values
from bayesalt.base.links import Link
from bayesalt.engine.expression import Derivatives, Expression, stack_slices

_STEP = 1e-4
_UNSEEN_NODES = 32  # a distribution may hold an integral of its own, which a long stack would push out of cache


class Target:
    """`size` numbers that depend on theta (S, P). `link.natural` turns them into what users see.

    Attributes:
        unit: A change in the working value that is large but not absurd.
        nodes: The rows of work that each number needs.
        horizon: The working values beyond which nothing changes, so that a profile need go no further.
    """

    def __init__(self, link: Link, size: int = 1, unit: float = 1.0, nodes: int = 1) -> None:
        self.link, self.size, self.unit, self.nodes = link, size, unit, nodes
        self.horizon = link.edges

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
        parts = stack_slices(len(theta), max(self.expression.cost, _UNSEEN_NODES))
        return np.concatenate([self.expression.values(theta[part]) for part in parts])

    def jacobian(self, theta: Array) -> Array:
        return self.expression.jacobian(theta)[1]

    def derivatives(self, theta: Array) -> Derivatives:
        with np.errstate(all="ignore"):
            return self.expression.derivatives(theta, np.ones(1))


class _Chunked(Target):
    """Takes a long stack in pieces."""

    def _pieces[T](self, function: Callable[[Array], T], theta: Array) -> list[T]:
        with np.errstate(all="ignore"):
            return [function(theta[part]) for part in stack_slices(len(theta), self.size * self.nodes)]

    def values(self, theta: Array) -> Array:
        return np.concatenate(self._pieces(self._values, theta))

    def jacobian(self, theta: Array) -> Array:
        return np.concatenate(self._pieces(self._jacobian, theta))

    def derivatives(self, theta: Array) -> Derivatives:
        return Derivatives(*map(np.concatenate, zip(*self._pieces(self._derivatives, theta), strict=True)))

    def _values(self, theta: Array) -> Array:
        raise NotImplementedError

    def _jacobian(self, theta: Array) -> Array:
        raise NotImplementedError

    def _derivatives(self, theta: Array) -> Derivatives:
        raise NotImplementedError


class FormulaTarget(_Chunked):
    """`formula(theta, differentiate)` gives the values, or their `Jet`."""

    def __init__(self, link: Link, formula: Callable[[Array, bool], Values], size: int = 1, nodes: int = 1):
        super().__init__(link, size, nodes=nodes)
        self.formula = formula

    def _values(self, theta: Array) -> Array:
        return self.formula(theta, False)

    def _jacobian(self, theta: Array) -> Array:
        return np.moveaxis(self.formula(theta, True).gradient, 0, -1)

    def _derivatives(self, theta: Array) -> Derivatives:
        found = self.formula(theta, True)
        return Derivatives(found.value[:, 0], found.gradient[:, :, 0].T, found.hessian())


class RootTarget(_Chunked):
    """The x at which G(theta, x) is constant. One search serves all derivatives, by the implicit function
    theorem. G's slopes in theta are exact, and those in the one variable x are differences.

    Args:
        solve: Finds x (S, size) on the working scale.
        equation: G at some x (S, size), as a target for a stack of that length.
        trend: Stands in for `solve` in derivatives, if `equation` leaves out fine wiggles.
    """

    def __init__(
        self,
        link: Link,
        solve: Callable[[Array], Array],
        equation: Callable[[Array], Target],
        size: int = 1,
        *,
        unit: float = 1.0,
        nodes: int = 1,
        trend: Callable[[Array], Array] | None = None,
    ) -> None:
        super().__init__(link, size, unit, 3 * nodes)
        self.solve, self.equation, self.trend, self.step = solve, equation, trend or solve, _STEP * unit

    def _values(self, theta: Array) -> Array:
        return self.solve(theta)

    def _around(self, theta: Array) -> tuple[Array, Target, Array]:
        """The root, then G and its stack just below, at and just above the root."""
        root = self.trend(theta)
        near = np.where(np.isfinite(root), root, 0.0) + self.step * np.array([-1, 0, 1])[:, None, None]
        equation = self.equation(np.concatenate(near))
        equation.nodes = 0  # its data belong to this whole stack, which it must not cut up
        return root, equation, np.tile(theta, (3, 1))

    def _jacobian(self, theta: Array) -> Array:
        root, equation, stack = self._around(theta)
        below, _, above = np.split(equation.values(stack), 3)
        slope = np.where(np.isfinite(root), (above - below) / (2 * self.step), np.nan)
        return -np.split(equation.jacobian(stack), 3)[1] / slope[..., None]

    def _derivatives(self, theta: Array) -> Derivatives:
        root, equation, stack = self._around(theta)
        values, gradients, hessians = (np.split(each, 3) for each in equation.derivatives(stack))
        slope = np.where(np.isfinite(root[:, 0]), (values[2] - values[0]) / (2 * self.step), np.nan)[:, None]
        bend = (values[2] - 2 * values[1] + values[0])[:, None] / self.step**2
        gradient = -gradients[1] / slope
        mixed = (gradients[2] - gradients[0]) / (2 * self.step) + bend * gradient / 2
        cross = mixed[:, :, None] * gradient[:, None, :]
        return Derivatives(
            root[:, 0], gradient, -(hessians[1] + cross + cross.swapaxes(1, 2)) / slope[..., None]
        )


class RatioTarget(Target):
    """One positive target over another."""

    def __init__(self, upper: Target, lower: Target) -> None:
        super().__init__(upper.link, max(upper.size, lower.size))
        self.upper, self.lower = upper, lower

    def values(self, theta: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return self.upper.values(theta) - self.lower.values(theta)

    def jacobian(self, theta: Array) -> Array:
        return self.upper.jacobian(theta) - self.lower.jacobian(theta)

    def derivatives(self, theta: Array) -> Derivatives:
        with np.errstate(invalid="ignore"):
            return Derivatives(*map(np.subtract, self.upper.derivatives(theta), self.lower.derivatives(theta)))


class NumericTarget(_Chunked):
    """Any function of a stack, differenced with all shifted points in one stack."""

    def __init__(
        self, link: Link, function: Callable[[Array], Array], size: int = 1, unit: float = 1.0
    ) -> None:
        super().__init__(link, size, unit)
        self.function = function

    def _values(self, theta: Array) -> Array:
        return self.function(theta)

    def _around(self, theta: Array, shifts: Array) -> Array:
        points = (theta[:, None, :] + _STEP * shifts).reshape(-1, theta.shape[1])
        return self.values(points).reshape(len(theta), len(shifts), self.size)

    def _jacobian(self, theta: Array) -> Array:
        size = theta.shape[1]
        around = self._around(theta, _shifts(size)[: 1 + 2 * size])
        return (around[:, 1 : size + 1] - around[:, size + 1 :]).swapaxes(1, 2) / (2 * _STEP)

    def _derivatives(self, theta: Array) -> Derivatives:
        size = theta.shape[1]
        centre, up, down, pairs = np.split(
            self._around(theta, _shifts(size))[..., 0], [1, size + 1, 2 * size + 1], axis=1
        )
        hessian, (i, j) = np.empty((len(theta), size, size)), np.triu_indices(size, 1)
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
