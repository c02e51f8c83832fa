"""A user's elementwise PyTensor formula, restated in operations that run stacked and differentiate twice."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.graph.traversal import toposort

from bayesalt.base.arrays import Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.special import log_add, log_gamma_tails

# Checks raise where a search needs a NaN, and a scalar needs no broadcast.
_PASSED_OVER = ("CheckParameterValue", "CheckAndRaise", "Assert", "Alloc")


def _name(node: Any) -> str:
    return type(getattr(node.op, "scalar_op", node.op)).__name__


def _log(x: Tensor) -> Tensor:
    """Keeps the digits of a tail that was worked out in logs."""
    return x.owner.inputs[0] if x.owner and _name(x.owner) == "Exp" else pt.log(x)


def _gamma_tail(tail: int, a: Tensor, x: Tensor) -> Tensor:
    return pt.exp(log_gamma_tails(a, _log(x))[tail])


_RESTATED: dict[str, Callable[..., Tensor]] = {
    "GammaInc": functools.partial(_gamma_tail, 0),
    "GammaIncC": functools.partial(_gamma_tail, 1),
    "LogAddExp": lambda *terms: functools.reduce(log_add, terms),
    "Log": _log,
}


def _is_smooth(node: Any, varying: Sequence[bool]) -> bool:
    """Whether PyTensor has an operation's second derivatives in its varying inputs, without a loop."""
    inputs = [each.type() for each in node.inputs]
    free = [each for each, varies in zip(inputs, varying, strict=True) if varies and each.dtype == "float64"]
    result = node.op(*inputs)
    try:
        for _ in range(2 if free and result.dtype == "float64" else 0):
            result = pt.add(0.0, *pt.grad(result, free, disconnected_inputs="ignore"))
    except Exception:  # PyTensor has several kinds of error for a missing derivative
        return False
    return all(_name(each) != "ScalarLoop" for each in toposort([result]))


def _accepted(subject: str, node: Any, varying: Sequence[bool]) -> Callable[..., Tensor]:
    if any(varying) and type(node.op).__name__ != "Elemwise":
        raise ModelError(
            f"{subject} uses {_name(node)}, which does not work element by element. Write it with arithmetic "
            "and functions such as pt.exp, pt.log1p, pt.switch, pt.logaddexp and pt.gammaincc."
        )
    if not _is_smooth(node, varying):
        raise ModelError(
            f"{subject} uses pt.{_name(node).lower()} on a parameter in which PyTensor cannot differentiate it "
            "twice, as a fit must. Put a number in that parameter's place, or write it another way."
        )
    return node.op


@functools.cache
def restated(subject: str, function: Callable[..., Tensor], names: tuple[str, ...]) -> Callable[..., Tensor]:
    """`function(x, **named)` for tensors of any shape, given in order. Refuses what cannot be fitted."""
    inputs = [pt.dscalar() for _ in range(1 + len(names))]  # in scalars, a graph holds nothing about shapes
    output = pt.as_tensor_variable(function(inputs[0], **dict(zip(names, inputs[1:], strict=True))))
    steps: dict[Tensor, tuple[Callable[..., Tensor], list[Tensor]]] = {}
    varying = set(inputs)

    def add(variable: Tensor) -> None:
        node = variable.owner
        if node is None or variable in steps:
            return
        name = _name(node)
        operands = node.inputs[:1] if name in _PASSED_OVER else node.inputs
        for each in operands:
            add(each)
        varies = [each in varying for each in operands]
        if name in _PASSED_OVER and not variable.ndim:
            operation = pt.as_tensor_variable
        else:
            operation = _RESTATED.get(name) or _accepted(subject, node, varies)
        steps[variable] = operation, operands
        if any(varies):
            varying.add(variable)

    add(output)

    def formula(*given: Tensor) -> Tensor:
        known = dict(zip(inputs, map(pt.as_tensor_variable, given), strict=True))
        for result, (operation, operands) in steps.items():
            known[result] = operation(*(known.get(each, each) for each in operands))
        return known.get(output, output)

    return formula
