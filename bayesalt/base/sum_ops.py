"""Running totals, look-ups and sums by owner along the last axis, as PyTensor operations.

All are linear and each one's gradient is another of them, so they differentiate any number of times. Each has
a `vectorised` function that takes leading axes, which is how `base.graph` runs it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesalt.base.arrays import Array, Tensor


class _RowOp(Op):
    """From a row of values, and rows of data that have no gradient, to a row."""

    __props__: tuple[str, ...] = ()

    def vectorised(self, values: Array, *data: Array) -> Array:
        raise NotImplementedError

    def transposed(self, gradient: Tensor, *data: Tensor) -> Tensor:
        raise NotImplementedError

    def make_node(self, *inputs: Tensor) -> Any:
        return Apply(self, [*map(pt.as_tensor_variable, inputs)], [pt.tensor(dtype="float64", shape=(1, None))])

    def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
        output_storage[0][0] = np.ascontiguousarray(self.vectorised(*inputs))

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[position == 0] for position in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        values, *data = inputs
        gradient = self.transposed(cotangents[0], *data)
        return [pt.specify_shape(gradient, values.type.shape), *(DisconnectedType()() for _ in data)]


class _RunningTotal(_RowOp):
    __props__ = ("backwards",)

    def __init__(self, backwards: bool) -> None:
        self.backwards = backwards

    def vectorised(self, values: Array, *data: Array) -> Array:
        way = (..., slice(None, None, -1 if self.backwards else 1))
        return np.cumsum(values[way], axis=-1)[way]

    def transposed(self, gradient: Tensor, *data: Tensor) -> Tensor:
        return _RunningTotal(not self.backwards)(gradient)


class _LookUp(_RowOp):
    def vectorised(self, values: Array, *data: Array) -> Array:
        index = data[0].astype(np.intp, copy=False)
        if index.ndim == 2:
            return values.take(index[0], axis=-1)
        extra = values.ndim - index.ndim
        return np.take_along_axis(values[(None,) * -extra], index[(None,) * extra], axis=-1)

    def transposed(self, gradient: Tensor, *data: Tensor) -> Tensor:
        return _SumByOwner()(gradient, *data)


class _SumByOwner(_RowOp):
    def vectorised(self, values: Array, *data: Array) -> Array:
        owner, size = data[0].astype(np.intp, copy=False), data[1].shape[-1]
        values, owner = np.broadcast_arrays(values, owner)
        stack = values.shape[:-1]
        places = owner + size * np.arange(math.prod(stack)).reshape(*stack, 1)
        return np.bincount(places.ravel(), values.ravel(), size * math.prod(stack)).reshape(*stack, size)

    def transposed(self, gradient: Tensor, *data: Tensor) -> Tensor:
        return _LookUp()(gradient, *data)


def running_total(values: Tensor) -> Tensor:
    """The cumulative sum of a 1 x K row."""
    return _RunningTotal(False)(values)


def look_up(values: Tensor, index: Tensor, like: Tensor) -> Tensor:
    """`values[:, index]`. `like` is any row of data as long as `values`."""
    return _LookUp()(values, index, like)


def sum_by_owner(values: Tensor, owner: Tensor, like: Tensor) -> Tensor:
    """The sum of the values of each owner 0, 1, ... `like` is any row of data with an entry for each owner."""
    return _SumByOwner()(values, owner, like)
