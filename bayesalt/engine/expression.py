"""A row-valued function of the parameters, with derivatives from PyTensor.

A builder writes the graph for one parameter vector, held as a 1 x (P + 1) row that ends in a constant 1 so
that offsets ride in the design matrices. Data enter by name, so one graph serves every data set of its kind.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.graph import Program
from bayesalt.base.process_settings import building_graphs
from bayesalt.base.quick_gradients import prepared

CHUNK = 8000  # rows x stack in one call; more falls out of the processor's cache


class Inputs:
    """Hands a builder its data by name: placeholders, or constants if `values` are given."""

    def __init__(self, values: Mapping[str, Array] | None = None) -> None:
        self.values = values
        self.variables: dict[str, Tensor] = {}
        self.clock_shift: Tensor | None = None  # a random effect that a wrapper adds to each row's log scale

    def __call__(self, name: str, *shape: int | None) -> Tensor:
        if name not in self.variables:
            if self.values is None:
                self.variables[name] = pt.tensor(dtype="float64", shape=shape)
            else:
                self.variables[name] = pt.constant(np.ascontiguousarray(self.values[name], dtype=float))
        return self.variables[name]


type Builder = Callable[..., Tensor]


class Derivatives(NamedTuple):
    """A stack of values, gradients and Hessians."""

    value: Array
    gradient: Array
    hessian: Array


def _gradient(cost: Tensor, variable: Tensor) -> Tensor:
    return pt.grad(cost.sum(), variable, disconnected_inputs="ignore", return_disconnected="zero")


class _Graphs:
    """A builder's rows, and the gradient of their weighted sum, from which all its programs start."""

    def __init__(self, build: Builder, structure: tuple[Hashable, ...]) -> None:
        self.inputs = Inputs()
        self.theta, self.direction, self.weights = (
            pt.tensor(dtype="float64", shape=(1, None)) for _ in range(3)
        )
        (self.rows,) = prepared([build(self.theta, self.inputs, *structure)])

    @functools.cached_property
    def with_gradient(self) -> list[Tensor]:
        return prepared([self.rows, _gradient(self.weights * self.rows, self.theta)])

    def wanted(self, want: str) -> tuple[list[Tensor], list[Tensor]]:
        """A program's inputs, apart from the data, and its outputs."""
        if want == "values":
            return [self.theta], [self.rows]
        rows, gradient = self.with_gradient
        if want == "gradient":
            return [self.theta, self.weights], [rows, gradient]
        given, along = [self.theta, self.direction, self.weights], gradient * self.direction
        if want == "jacobian":
            return given, [rows, _gradient(along, self.weights)]
        return given, [rows, gradient, _gradient(along, self.theta)]


_recent_graphs = functools.lru_cache(maxsize=16)(_Graphs)  # graphs are large, and programs small


@functools.lru_cache(maxsize=2048)
def _program(build: Builder, structure: tuple[Hashable, ...], want: str) -> tuple[tuple[str, ...], Program]:
    with building_graphs():
        graphs = _recent_graphs(build, structure)
        given, outputs = graphs.wanted(want)
        data = graphs.inputs.variables
        return tuple(data), Program([*given, *data.values()], outputs)


@functools.cache
def _directions(size: int, rank: int) -> Array:
    return np.eye(size, size + 1).reshape(size, *[1] * (rank - 2), size + 1)


def _augmented(theta: Array) -> Array:
    row = np.ones((*theta.shape[:-1], 1, theta.shape[-1] + 1))
    row[..., 0, :-1] = theta
    return row


class Expression:
    """A builder, the structure that it is cached by, and data for `size` rows.

    `theta` has shape (..., P). The data may have leading axes too, no more of them than theta has. `cost` is
    the number of elements that one theta sets in motion, where that is more than the rows.
    """

    def __init__(
        self,
        build: Builder,
        structure: tuple[Hashable, ...],
        arrays: Mapping[str, Array],
        size: int,
        cost: int = 0,
    ):
        self.build, self.structure, self.arrays, self.size = build, structure, arrays, size
        self.cost = max(cost, size)
        self._bound: dict[str, tuple[Program, list[Array]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_bound": {}}

    def _run(self, want: str, *given: Array) -> list[Array]:
        if want not in self._bound:
            names, program = _program(self.build, self.structure, want)
            self._bound[want] = program, [self.arrays[name] for name in names]
        program, arrays = self._bound[want]
        return program(*given, *arrays)

    def _whole(self, rows: Array, theta: Array) -> Array:
        shape = (*np.broadcast_shapes(rows.shape[:-2], theta.shape[:-1]), self.size)
        return (
            rows[..., 0, :]
            if rows.shape[:-2] + rows.shape[-1:] == shape
            else np.broadcast_to(rows[..., 0, :], shape)
        )

    def values(self, theta: Array) -> Array:
        """Shape (..., rows)."""
        return self._whole(self._run("values", _augmented(theta))[0], theta)

    def graph(self, theta: Tensor) -> Tensor:
        """The rows (1, n) for a row [theta, 1], with the data as constants."""
        return self.build(theta, Inputs(self.arrays), *self.structure)

    def jacobian(self, theta: Array) -> tuple[Array, Array]:
        """The values, and each row's gradient with shape (..., rows, P)."""
        size = theta.shape[-1]
        directions = _directions(size, theta.ndim + 2)
        rows, slopes = self._run("jacobian", _augmented(theta), directions, np.ones((1, self.size)))
        values = self._whole(rows, theta)
        return values, np.moveaxis(np.broadcast_to(slopes[..., 0, :], (size, *values.shape)), 0, -1)

    def gradient(self, theta: Array, weights: Array) -> tuple[Array, Array]:
        """The value and the gradient of `derivatives`, alone."""
        weights = weights[..., None, :]
        rows, gradient = self._run("gradient", _augmented(theta), weights)
        return np.add.reduce(weights * rows, (-2, -1)), gradient[..., 0, :-1]

    def derivatives(self, theta: Array, weights: Array) -> Derivatives:
        """Those of the rows' weighted sum, for theta (S, ..., P) and weights (rows,) or (S, ..., rows)."""
        *stack, size = theta.shape
        weights, directions = weights[..., None, :], _directions(size, theta.ndim + 2)
        rows, gradient, products = self._run("derivatives", _augmented(theta), directions, weights)
        if products.shape != (size, *stack, 1, size + 1):  # parts that are constant come back unstacked
            rows = np.broadcast_to(rows, (*stack, 1, self.size))
            gradient = np.broadcast_to(gradient, (*stack, 1, size + 1))
            products = np.broadcast_to(products, (size, *stack, 1, size + 1))
        value = np.add.reduce(weights * rows, (-2, -1))
        hessian = products[..., 0, :-1].transpose(*range(1, theta.ndim), 0, -1)
        return Derivatives(value, gradient[..., 0, :-1], hessian)


def stack_slices(count: int, rows: int) -> list[slice]:
    """Pieces of a stack that keep each call near `CHUNK` elements."""
    step = max(1, CHUNK // max(rows, 1))
    return [slice(start, start + step) for start in range(0, count, step)]
