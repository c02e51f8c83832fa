"""A likelihood's total as a graph, whether or not the likelihood can write one itself."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesalt.base.arrays import Array, Tensor
from bayesalt.engine.expression import Expression
from bayesalt.engine.likelihood import Likelihood


def has_graph(likelihood: Likelihood) -> bool:
    """Not so for one that works between its graphs, as in finding quadrature nodes."""
    plain = all(type(each.expression) is Expression for each in likelihood.blocks)
    return plain and type(likelihood).gradient is Likelihood.gradient


def total_graph(likelihood: Likelihood, theta: Tensor) -> Tensor:
    """The total (1, 1) for a row [theta, 1]. Its own graph, where it has one, saves calls in every step."""
    return likelihood.graph(theta) if has_graph(likelihood) else _TotalOp(_LastGradient(likelihood), 0)(theta)


class _LastGradient:
    """The value and the gradient are asked for one after the other, and come from one call."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        last = self._last
        if last is None or last[0] != theta.tobytes():
            last = self._last = theta.tobytes(), self.likelihood.gradient(theta)
        return last[1]


class _TotalOp(Op):
    """The total (1, 1), its gradient (1, P + 1) or its Hessian (P + 1, P + 1), by `order`."""

    __props__ = ("source", "order")

    def __init__(self, source: _LastGradient, order: int) -> None:
        self.source, self.order = source, order
        size = source.likelihood.layout.size + 1
        self.shape = [(1, 1), (1, size), (size, size)][order]

    def make_node(self, theta: Tensor) -> Apply:
        return Apply(self, [theta], [pt.tensor(dtype="float64", shape=self.shape)])

    def vectorised(self, rows: Array) -> Array:
        theta = rows.reshape(-1, rows.shape[-1])[:, :-1]
        found = (
            self.source.likelihood.derivatives(theta).hessian
            if self.order == 2
            else self.source(theta)[self.order]
        )
        return np.pad(found, [(0, 0), *[(0, 1)] * self.order]).reshape(rows.shape[:-2] + self.shape)

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.vectorised(inputs[0])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [pt.dot(cotangents[0], _TotalOp(self.source, self.order + 1)(*inputs))]
