"""Searches along a survival curve in plain numbers, as steps of a PyTensor graph."""

from __future__ import annotations

import functools
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.graph import Program
from bayesalt.base.roots import increasing_root


class SurvivalCurve(Protocol):
    """What a search needs of a `Distribution`."""

    parameters: tuple[str, ...]

    def __hash__(self) -> int: ...
    def log_survival(self, z: Tensor, /, *shapes: Tensor) -> Tensor: ...
    def log_age(self, log_cumulative_hazard: Tensor, /, *shapes: Tensor) -> Tensor: ...


def broadcast(value: Tensor, *others: Tensor) -> Tensor:
    return functools.reduce(lambda result, other: pt.second(other, result), others, value)


@functools.cache
def cumulative_hazard_program(distribution: SurvivalCurve) -> Program:
    """Gives its log, from z and the shapes."""
    inputs = [pt.dscalar() for _ in distribution.parameters]
    return Program(inputs, [pt.log(-distribution.log_survival(*inputs))])


class NumericalSearch(Op):
    """A search, element by element, in a distribution's numbers. All inputs have one shape."""

    __props__ = ("distribution",)

    def __init__(self, distribution: SurvivalCurve) -> None:
        self.distribution = distribution

    def make_node(self, *inputs: Tensor) -> Apply:
        inputs = tuple(pt.cast(each, "float64") for each in inputs)
        return Apply(self, inputs, [inputs[0].type()])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]]

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.asarray(self.vectorised(*inputs))

    def vectorised(self, *inputs: Array) -> Array:
        raise NotImplementedError


class NumericalAge(NumericalSearch):
    """Inverts a survival function."""

    def vectorised(self, *inputs: Array) -> Array:
        target, *shapes = inputs
        program = cumulative_hazard_program(self.distribution)

        def root(limit: float) -> Array:
            return increasing_root(lambda z: program(z, *shapes)[0] - target, np.zeros(()), limit=limit)

        # A formula in exp(z) may overflow on the way to a share that it never reaches.
        found = root(1e6)
        return np.where(np.isnan(found), root(300.0), found) if np.isnan(found).any() else found
