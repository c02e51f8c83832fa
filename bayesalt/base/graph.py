"""Runs a PyTensor graph as a list of NumPy calls, which is ready in milliseconds.

Every input may carry extra leading axes, which broadcast against each other as in a gufunc. That one rule
gives stacked refits, prior draws and the Hessian's directions without a trace of them in the graph.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.numpy_ops import elementwise_function, fill, tensor_function


@dataclass(frozen=True)
class _Value:
    """A slot, and the variables to whose shape it must still be broadcast.

    Gradients are full of fills that the next elementwise step makes needless, so they are put off.
    """

    slot: int
    narrow: tuple[bool, ...]
    fills: tuple[Tensor, ...] = ()


def _narrow(variable: Tensor) -> tuple[bool, ...]:
    return getattr(variable.type, "broadcastable", ())  # an index is a plain scalar


class _Tape:
    """Turns a graph into calls, merging equal ones and folding constants."""

    def __init__(self, inputs: Sequence[Tensor]) -> None:
        self.size = len(inputs)
        self.constants: dict[int, Array] = {}
        self.calls: list[tuple[Callable[..., Any], tuple[int, ...], int]] = []
        self.values = {each: _Value(slot, each.type.broadcastable) for slot, each in enumerate(inputs)}
        self._seen: dict[Hashable, int] = {}
        self._opposite: dict[int, int] = {}  # slots that are another's negative

    def add(self, node: Any) -> None:
        output = node.outputs[0]
        if not isinstance(node.op, Elemwise):
            slots = tuple(self.full(each) for each in node.inputs)
            for index, each in enumerate(node.outputs):
                key = (node.op, index, tuple(given.ndim for given in node.inputs))
                call = self._odd if type(node.op).__name__ in ("Dot", "DimShuffle", "Sum") else self._call
                slot = call(key, tensor_function(node, index), slots)
                self.values[each] = _Value(slot, _narrow(each))
            return
        if type(node.op.scalar_op).__name__ == "Second":
            given = self._value(node.inputs[1])
            value = _Value(given.slot, given.narrow, (*given.fills, node.inputs[0]))
        else:
            value = self._elementwise(node)
        complete = value.narrow == output.type.broadcastable
        self.values[output] = _Value(value.slot, value.narrow) if complete else value

    def full(self, variable: Tensor) -> int:
        """The slot that holds a variable at its whole shape."""
        value = self._value(variable)
        slot = value.slot
        for like in value.fills:
            function = functools.partial(fill, variable.ndim)
            slot = self._call(("fill", variable.ndim), function, (self.full(like), slot))
        return slot

    def _value(self, variable: Tensor) -> _Value:
        if variable not in self.values:
            if not isinstance(variable, Constant):
                raise TypeError(f"The graph depends on {variable}, which is not one of its inputs.")
            self.values[variable] = _Value(self._constant(variable.data), _narrow(variable))
        return self.values[variable]

    def _elementwise(self, node: Any) -> _Value:
        given = [self._value(each) for each in node.inputs]
        narrow = tuple(all(axis) for axis in zip(*(each.narrow for each in given), strict=True))
        fills = tuple(dict.fromkeys(like for each in given for like in each.fills))
        slots = [each.slot for each in given]
        function = elementwise_function(node)
        if function is np.multiply or function is np.add:
            slots = sorted(slot for slot in slots if not self._equals(slot, function.identity)) or slots[:1]
            slot = functools.reduce(lambda a, b: self._apply(function, function, a, b), slots)
        else:
            slot = self._apply(node.op.scalar_op, function, *slots)
        return _Value(slot, narrow, fills)

    def _apply(self, name: Hashable, function: Callable[..., Any], *slots: int) -> int:
        """An elementwise call. Minus signs are carried along until they cancel or become a subtraction."""
        if function is np.negative:
            return self._negative(*slots)
        if function is np.multiply or function is np.divide:
            return self._odd(name, function, self._scalars(*slots))
        if function is np.add:
            first, second = sorted(slots, key=lambda slot: slot in self._opposite)
            if first in self._opposite:
                return self._negative(self._apply(name, function, *(self._opposite[each] for each in slots)))
            if second in self._opposite:
                return self._apply(np.subtract, np.subtract, first, self._opposite[second])
        return self._call(name, function, self._scalars(*slots))

    def _odd(self, name: Hashable, function: Callable[..., Any], slots: tuple[int, ...]) -> int:
        """A call that changes sign with each of its arguments."""
        slot = self._call(name, function, tuple(self._opposite.get(each, each) for each in slots))
        return self._negative(slot) if sum(each in self._opposite for each in slots) % 2 else slot

    def _negative(self, slot: int) -> int:
        if slot in self._opposite:
            return self._opposite[slot]
        negative = self._call(np.negative, np.negative, (slot,))
        if negative not in self.constants:
            self._opposite[negative] = slot
        return negative

    def _equals(self, slot: int, number: float) -> bool:
        constant = self.constants.get(slot)
        return constant is not None and constant.size == 1 and constant.item() == number

    def _scalars(self, *slots: int) -> tuple[int, ...]:
        """NumPy is quicker with a scalar than with a 1 x 1 array, if another argument keeps the rank."""
        if all(slot in self.constants for slot in slots):
            return slots
        single = {slot for slot in slots if slot in self.constants and self.constants[slot].size == 1}
        return tuple(self._constant(self.constants[s].reshape(())) if s in single else s for s in slots)

    def _constant(self, data: Any) -> int:
        array = np.asarray(data)
        array = array.astype(float) if array.dtype.kind == "f" else array
        key = (array.shape, array.dtype, array.tobytes())
        if key not in self._seen:
            self.constants[self._new_slot(key)] = array
        return self._seen[key]

    def _call(self, name: Hashable, function: Callable[..., Any], slots: tuple[int, ...]) -> int:
        if all(slot in self.constants for slot in slots):
            return self._constant(function(*(self.constants[slot] for slot in slots)))
        if (name, slots) not in self._seen:
            self.calls.append((function, slots, self._new_slot((name, slots))))
        return self._seen[name, slots]

    def _new_slot(self, key: Hashable) -> int:
        self._seen[key] = self.size
        self.size += 1
        return self.size - 1


@functools.cache
def _keep_freed_memory() -> None:
    """Once it has freed a block this large, the C library reuses smaller ones. Until then it returns each of a
    graph's arrays to the system and asks again, which can take a third of the time."""
    np.empty(4_000_000)


class Program:
    """A graph, ready to run. Overflow gives inf or NaN without a warning: callers test the results."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        _keep_freed_memory()
        tape = _Tape(inputs)
        with np.errstate(all="ignore"):
            for node in toposort(outputs, blockers=inputs):
                tape.add(node)
            results = [tape.full(each) for each in outputs]

        # Walking backwards drops dead calls and finds each slot's last use. Reusing slots then
        # frees arrays early, which keeps large ones in the processor's cache.
        needed, live = set(results), []
        for function, slots, output in reversed(tape.calls):
            if output in needed:
                live.append((function, slots, output, set(slots) - needed))
                needed.update(slots)
        kept = [*range(len(inputs)), *(slot for slot in tape.constants if slot in needed)]
        place = {slot: index for index, slot in enumerate(kept)}
        self._registers: list[Any] = [tape.constants[slot] for slot in kept[len(inputs) :]]
        self._calls = []
        free: list[int] = []
        for function, slots, output, dying in reversed(live):
            free.extend(place[slot] for slot in dying)
            if not free:
                free.append(len(inputs) + len(self._registers))
                self._registers.append(None)
            place[output] = free.pop()
            first, *rest = (place[slot] for slot in slots)
            self._calls.append(
                (function, len(slots), first, rest[0] if len(rest) == 1 else rest, place[output])
            )
        self._results = [place[slot] for slot in results]

    def __call__(self, *arrays: Array) -> list[Array]:
        held: Any = [*arrays, *self._registers]
        with np.errstate(all="ignore"):
            for function, arity, first, rest, output in self._calls:
                if arity == 2:
                    held[output] = function(held[first], held[rest])
                elif arity == 1:
                    held[output] = function(held[first])
                else:
                    held[output] = function(held[first], *[held[each] for each in rest])  # type: ignore[union-attr]
        return [held[each] for each in self._results]
