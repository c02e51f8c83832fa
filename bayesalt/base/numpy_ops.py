"""The NumPy function behind each PyTensor operation. Axes count from the end, so leading ones are free."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array


def _special(name: str) -> Any:
    return getattr(importlib.import_module("scipy.special"), name)


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def _log1mexp(x: Array) -> Array:
    return np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "Softplus": _softplus,
    "Log1mexp": _log1mexp,
    "Sigmoid": lambda x: 1.0 / (1.0 + np.exp(-x)),
    "Identity": lambda x: x,
    "Reciprocal": lambda x: 1.0 / x,
    "Pow": np.float_power,
    "TriGamma": lambda x: _special("zeta")(2.0, x),
    "PolyGamma": lambda order, x: _special("polygamma")(order, x),
    "NdtriExp": lambda x: _special("ndtri_exp")(x),
}


def elementwise_function(node: Any) -> Callable[..., Any]:
    scalar_op, dtype = node.op.scalar_op, node.outputs[0].dtype
    name = type(scalar_op).__name__
    if name in _ELEMENTWISE:
        return _ELEMENTWISE[name]
    if name == "Cast":
        return lambda x: np.asarray(x, dtype=float if dtype.startswith("float") else dtype)
    spec = getattr(scalar_op, "nfunc_spec", None)
    if spec is None:
        return np.vectorize(scalar_op.impl, otypes=[dtype])
    module, _, function = spec[0].rpartition(".")
    return getattr(importlib.import_module(module or "numpy"), function)


def fill(rank: int, like: Array, value: Array) -> Array:
    """`value` broadcast to the last `rank` axes of `like`."""
    return value + np.zeros(like.shape[like.ndim - rank :], dtype=value.dtype)


def tensor_function(node: Any, output: int) -> Callable[..., Any]:
    op, rank = node.op, node.inputs[0].ndim
    name = type(getattr(op, "core_op", op)).__name__
    if name == "Dot":
        return np.matmul
    if name == "DimShuffle":
        return _shuffle(op.new_order, rank)
    if name in ("Sum", "Max", "All", "Any"):
        reduce = {"Sum": np.add, "Max": np.maximum, "All": np.logical_and, "Any": np.logical_or}[name].reduce
        axes = tuple(axis - rank for axis in (range(rank) if op.axis is None else op.axis))
        return lambda x: reduce(x, axes)
    if name in ("DisconnectedGrad", "ZeroGrad", "SpecifyShape"):
        return lambda x, *_: x
    if hasattr(op, "vectorised"):
        return op.vectorised
    return lambda *arrays: _perform(node, output, arrays)


def _shuffle(order: tuple[int | str, ...], rank: int) -> Callable[[Array], Array]:
    kept = [axis for axis in order if isinstance(axis, int)]
    drop = (..., *(slice(None) if axis in kept else 0 for axis in range(rank)))
    expand = (..., *(None if axis == "x" else slice(None) for axis in order))
    if kept == [1, 0] and rank == len(order) == 2:
        return lambda x: x.swapaxes(-1, -2)
    if kept == list(range(rank)):
        return lambda x: x[expand]
    source = [sorted(kept).index(axis) - len(kept) for axis in kept]
    if kept == sorted(kept):
        return lambda x: x[drop][expand]
    return lambda x: np.moveaxis(x[drop], source, range(-len(kept), 0))[expand]


def _perform(node: Any, output: int, arrays: tuple[Array, ...]) -> Array:
    """The slow road for any other operation: PyTensor's own Python code, once for each leading index."""
    cores = [np.shape(a)[np.ndim(a) - each.ndim :] for a, each in zip(arrays, node.inputs, strict=True)]
    lead = np.broadcast_shapes(
        *(np.shape(a)[: np.ndim(a) - len(c)] for a, c in zip(arrays, cores, strict=True))
    )
    whole = [np.broadcast_to(a, lead + core) for a, core in zip(arrays, cores, strict=True)]
    results = []
    for index in np.ndindex(lead):
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, [np.array(each[index]) for each in whole], storage)
        results.append(storage[output][0])
    return np.reshape(results, lead + np.shape(results[0]))
