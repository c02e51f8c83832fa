"""What can be done with a formula's tree: work it out, and see how each parameter enters it."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.temperature import KELVIN_PER_EV, temperature_unit, to_kelvin, unit_in_name
from bayesalt.spec.formula_text import TEMPERATURES, Node
from bayesalt.spec.terms import NEVER

# Values to try for a parameter, by what it does.
_EXPONENTS = np.array([0.25, 0.5, 1.0, 2.0, 4.0, -0.5, -1.0, -3.0])
_ANYTHING = np.array([1.0, -1.0, 0.1, -0.1, 0.01, 3.0, -3.0, 8.0, -8.0, 15.0, -15.0, 25.0, -25.0, 100.0])
_DECADES = 10.0 ** np.arange(-12.0, 16.0, 2.0)
_MULTIPLES = np.array([0.03, 0.3, 1.0, 3.0, 10.0, 20.0, 30.0, -0.3, -3.0, -15.0])


def _at_zero(function: Callable[[Tensor], Tensor], x: Tensor, value: Any) -> Tensor:
    """A function with no derivative at 0, where `max(stress - limit, 0)` stays over a whole range."""
    zero = pt.eq(x, 0)
    return pt.switch(zero, value, function(pt.switch(zero, 1.0, x)))


def _power(base: Tensor, exponent: Tensor) -> Tensor:
    at_zero = pt.switch(exponent > 0, 0.0, pt.switch(exponent < 0, np.inf, 1.0))
    return _at_zero(lambda x: x**exponent, base, at_zero)


# Each operation, on arrays and on tensors.
_OPERATIONS: Mapping[str, tuple[Callable[..., Array], Callable[..., Tensor]]] = {
    "+": (np.add, operator.add),
    "-": (np.subtract, operator.sub),
    "*": (np.multiply, operator.mul),
    "/": (np.divide, operator.truediv),
    "^": (np.float_power, _power),
    "negative": (np.negative, operator.neg),
    "exp": (np.exp, pt.exp),
    "log": (np.log, lambda x: _at_zero(pt.log, x, -10 * NEVER)),
    "sqrt": (np.sqrt, lambda x: _at_zero(pt.sqrt, x, 0.0)),
    "sinh": (np.sinh, pt.sinh),
    "min": (np.minimum, pt.minimum),
    "max": (np.maximum, pt.maximum),
}


def unit_of(temperature: Node) -> str:
    """C, K or F."""
    column = str(temperature.value)
    if temperature.unit is None and unit_in_name(column) is None:
        raise ModelError(
            f"The temperature unit of column '{column}' is unknown. Name the column '{column}_c', "
            f"'{column}_k' or '{column}_f', or give the unit, as in {temperature.text[:-1]}, C)."
        )
    return temperature_unit(column, temperature.unit)


def numbers(node: Node, values: Mapping[str, Any]) -> Array:
    """Its value, which is infinite or NaN outside its domain."""
    if node.parts:
        with np.errstate(all="ignore"):
            return _OPERATIONS[node.kind][0](*(numbers(each, values) for each in node.parts))
    found = np.asarray(values[node.value] if isinstance(node.value, str) else node.value, dtype=float)
    if node.kind not in TEMPERATURES:
        return found
    kelvin = to_kelvin(found, unit_of(node))
    return kelvin / KELVIN_PER_EV if node.kind == "kT" else kelvin


def graph(node: Node, values: Mapping[str, Tensor], known: Mapping[Node, Tensor]) -> Tensor:
    """Its value as a tensor, given those of its names and of some `known` parts."""
    if node in known:
        return known[node]
    if not node.names:
        return pt.constant(numbers(node, {}), dtype="float64")
    if not node.parts:
        return values[str(node.value)]
    return _OPERATIONS[node.kind][1](*(graph(each, values, known) for each in node.parts))


def parts_within(node: Node, names: Collection[str]) -> Iterator[Node]:
    """The largest parts that hold some of these names, and no others."""
    if node.names and set(node.names) <= set(names):
        yield node
    else:
        for each in node.parts:
            yield from parts_within(each, names)


def is_linear(node: Node, names: Collection[str]) -> bool:
    """Whether it is a constant plus a multiple of each of these names, the others being held."""
    moving = [each for each in node.parts if set(each.names) & set(names)]
    if not moving:
        return True
    by_constant = len(moving) == 1 and (node.kind == "*" or (node.kind == "/" and moving[0] is node.parts[0]))
    return (by_constant or node.kind in ("+", "-", "negative")) and all(is_linear(x, names) for x in moving)


def _factors(node: Node) -> list[Node]:
    if node.kind not in ("*", "/", "negative"):
        return [node]
    return [factor for each in node.parts for factor in _factors(each)]


def prefactors(tree: Node, parameters: Collection[str]) -> set[str]:
    """The parameters that multiply an exponential in another, as A does in `A * exp(-Ea / kT(temp_c))`.
    Their size is uncertain by orders of magnitude."""
    found = set()
    for factors in map(_factors, tree.walk()):
        exponents = [each.parts[-1] for each in factors if each.kind in ("exp", "sinh", "^")]
        if any(set(each.names) & set(parameters) for each in exponents):
            found |= {str(each.value) for each in factors if each.kind == "name"}
    written = [each.value for each in tree.walk()]
    return {name for name in found if name in parameters and written.count(name) == 1}


def values_to_try(tree: Node, name: str, known: Mapping[str, Array], *, prefactor: bool) -> Array:
    """Starts for one parameter, sized by the `known` numbers that it first meets."""
    if prefactor:
        return np.append(_DECADES, -_DECADES[::3])
    found: list[Array] = []
    for node in (each for each in tree.walk() if len(each.parts) == 2):
        for side, (own, other) in enumerate((node.parts, node.parts[::-1])):
            if own.names != (name,) or name in other.names:
                continue
            if node.kind == "^" and side == 1:
                found.append(_EXPONENTS)
            elif other.names and set(other.names) <= set(known):
                found.append(_beside(node.kind, numbers(other, known)))
    pool = np.concatenate(found) if found else _ANYTHING
    return np.unique(pool[np.isfinite(pool)]) if np.isfinite(pool).any() else _ANYTHING


def _beside(operation: str, other: Array) -> Array:
    """Values that make sense in one operation with these."""
    size = np.mean(np.abs(other))
    if operation == "*":
        return _MULTIPLES / size
    if operation == "/":
        return _MULTIPLES * size
    low, high = np.min(other), np.max(other)
    span = (high - low) or size
    near = np.concatenate(
        [low - span * np.array([3.0, 1.0, 0.3, 0.05]), low + span * np.array([0.3, 0.7, 1.1, 2.0])]
    )
    return np.concatenate([near, -near, _ANYTHING]) if operation == "+" else near
