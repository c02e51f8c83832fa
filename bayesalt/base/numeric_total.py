"""A total that is worked out in plain numbers, as a step of a PyTensor graph."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesalt.base.arrays import Array, Tensor


class NumericTotal:
    """Call it on a row (1, size) for the total (1, 1), which PyTensor can then differentiate.

    Args:
        gradient: From a stack (S, size) to the values (S,) and their gradients.
        hessian: Likewise to (S, size, size), if second derivatives will be asked for.
    """

    def __init__(
        self,
        size: int,
        gradient: Callable[[Array], tuple[Array, Array]],
        hessian: Callable[[Array], Array] | None = None,
    ) -> None:
        self.size, self._gradient, self._hessian = size, gradient, hessian
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def __call__(self, row: Tensor) -> Tensor:
        return _DerivativeOp(self, 0)(row)

    def derivative(self, points: Array, order: int) -> Array:
        if order == 2 and self._hessian:
            return self._hessian(points)
        last = self._last  # the value and the gradient are asked for in turn, and come from one call
        if last is None or last[0] != points.tobytes():
            last = self._last = points.tobytes(), self._gradient(points)
        return last[1][order]


class _DerivativeOp(Op):
    __props__ = ("total", "order")

    def __init__(self, total: NumericTotal, order: int) -> None:
        self.total, self.order = total, order
        self.shape = [(1, 1), (1, total.size), (total.size, total.size)][order]

    def make_node(self, row: Tensor) -> Apply:
        return Apply(self, [pt.cast(row, "float64")], [pt.tensor(dtype="float64", shape=self.shape)])

    def vectorised(self, rows: Array) -> Array:
        found = self.total.derivative(rows.reshape(-1, self.total.size), self.order)
        return np.array(found).reshape(rows.shape[:-2] + self.shape)

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.vectorised(inputs[0])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [pt.dot(cotangents[0], _DerivativeOp(self.total, self.order + 1)(*inputs))]
