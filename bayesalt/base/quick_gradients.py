"""Makes a graph quicker for PyTensor to differentiate.

PyTensor works out an elementwise step's derivative afresh at every node, by way of a graph of scalars, and that
is most of a first fit. The result depends only on the operation and the types of its arguments. So it is asked
for once and then copied.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from pytensor.graph.basic import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from bayesalt.base.arrays import Tensor


class _Remembering(Elemwise):
    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        given = [*inputs, *outputs, *cotangents]
        stand_ins, nodes, results = _rule(self.scalar_op, len(inputs), tuple(each.type for each in given))
        return _rebuilt(nodes, dict(zip(stand_ins, given, strict=True)), results)


_remembering = functools.cache(_Remembering)


@functools.lru_cache(maxsize=4096)
def _rule(scalar_op: Any, count: int, types: tuple[Any, ...]) -> tuple[list[Tensor], list[Any], list[Tensor]]:
    """PyTensor's derivative of a step with `count` inputs, as stand-ins, nodes and results."""
    stand_ins = [each() for each in types]
    inputs, rest, width = stand_ins[:count], stand_ins[count:], scalar_op.nout
    results = prepared(Elemwise(scalar_op).pullback(inputs, rest[:width], rest[width:]))
    return stand_ins, list(toposort(results)), results


def prepared(outputs: Sequence[Tensor]) -> list[Tensor]:
    """The same functions of the same inputs, with equal steps merged and ready for `pt.grad`."""
    nodes, numbers = list(toposort(outputs)), dict[Hashable, Tensor]()
    constants = (x for node in nodes for x in node.inputs if isinstance(x, Constant) and x.type.ndim == 0)
    equal = {each: numbers.setdefault((each.type, each.data.tobytes()), each) for each in constants}
    return _rebuilt(nodes, equal, outputs)


def _rebuilt(nodes: Iterable[Any], replaced: dict[Tensor, Tensor], outputs: Sequence[Tensor]) -> list[Tensor]:
    """`outputs` with some variables replaced by others of their types, so that no type need be inferred."""
    seen: dict[Hashable, Any] = {}
    for node in nodes:
        op = _remembering(node.op.scalar_op) if type(node.op) is Elemwise else node.op
        inputs = [replaced.get(each, each) for each in node.inputs]
        key = (id(op) if type(op) is _Remembering else op, *map(id, inputs))
        if op is node.op and inputs == node.inputs:
            seen.setdefault(key, node)
        elif key not in seen:
            seen[key] = Apply(op, inputs, [each.type.make_variable() for each in node.outputs])
        replaced.update(zip(node.outputs, seen[key].outputs, strict=True))
    return [replaced.get(each, each) for each in outputs]
