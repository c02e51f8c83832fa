"""Operations that PyTensor lacks, and that `graph.Program` runs as one NumPy call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_grad
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesalt.base.arrays import Array, Tensor


class _ArrayOp(Op):
    def vectorised(self, *arrays: Array) -> Array:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Any]]) -> None:
        with np.errstate(all="ignore"):
            outputs[0][0] = np.array(self.vectorised(*inputs), dtype=float)


class _Held(_ArrayOp):
    __props__ = ("function", "shape")

    def __init__(self, function: Callable[..., Array], shape: tuple[int | None, ...]) -> None:
        self.function, self.shape = function, shape

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=self.shape)])

    def vectorised(self, *arrays: Array) -> Array:
        return self.function(*arrays)


def held(function: Callable[..., Array], shape: tuple[int | None, ...], *inputs: Tensor) -> Tensor:
    """What a NumPy function finds by search, as a tensor that has no derivatives.

    The function must let its arguments carry extra leading axes.
    """
    return disconnected_grad(_Held(function, shape)(*(disconnected_grad(each) for each in inputs)))


class _Runs(_ArrayOp):
    """Sums runs along the last axis, or repeats each element for a run. Each is the other's transpose."""

    __props__ = ("summing",)

    def __init__(self, summing: bool) -> None:
        self.summing = summing

    def make_node(self, values: Tensor, lengths: Tensor) -> Apply:
        shape = (*values.type.shape[:-1], None)
        return Apply(self, [values, lengths], [pt.tensor(dtype="float64", shape=shape)])

    def vectorised(self, *arrays: Array) -> Array:
        values, lengths = arrays[0], arrays[1].astype(np.intp)
        if self.summing:
            return np.add.reduceat(values, lengths.cumsum() - lengths, axis=-1)
        return values.repeat(lengths, axis=-1)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [_Runs(not self.summing)(cotangents[0], inputs[1]), DisconnectedType()()]


def run_totals(values: Tensor | Array, lengths: Tensor | Array) -> Any:
    """The sum of each run of neighbours on the last axis, given the runs' positive lengths."""
    op = _Runs(summing=True)
    return op.vectorised(values, lengths) if isinstance(values, np.ndarray) else op(values, lengths)


def run_copies(values: Tensor | Array, lengths: Tensor | Array) -> Any:
    """Each element on the last axis, repeated to the length of its run."""
    op = _Runs(summing=False)
    return op.vectorised(values, lengths) if isinstance(values, np.ndarray) else op(values, lengths)
