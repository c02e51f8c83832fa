"""The log-likelihood of one unit's life. Fits, posteriors, expected information and plans all come from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from bayesalt.base.arrays import Array, Tensor
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.likelihood import Block
from bayesalt.engine.schedule import History
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT

_UPPER = "upper."  # before the names of the data for an interval's end


class RowsBlock(Block, ABC):
    """Rows of one status and history. Late entry is a block of survivors with the sign reversed."""

    status: int

    @property
    def mode(self) -> str:
        """The failure mode's name, if the terms are of one alone."""
        return self.components[0].mode if len(self.components) == 1 else ""

    @property
    @abstractmethod
    def components(self) -> Sequence[Component]: ...

    @abstractmethod
    def survivals_at_ends(self) -> list[Expression]:
        """The log survival at the rows' times, and for intervals at their upper ends too."""


@dataclass(frozen=True)
class LifeBlock(RowsBlock):
    """Of one mode."""

    component: Component
    status: int

    @property
    def components(self) -> Sequence[Component]:
        return (self.component,)

    def survivals_at_ends(self) -> list[Expression]:
        own = self.expression
        ends = [own.arrays]
        if self.status == INTERVAL:
            upper = {name: each for name, each in own.arrays.items() if name.startswith(_UPPER)}
            ends.append({**own.arrays, **{name.removeprefix(_UPPER): each for name, each in upper.items()}})
        return [Expression(_row_loglik, (RIGHT, *own.structure[1:]), each, own.size, own.cost) for each in ends]


def _row_loglik(theta: Tensor, inputs: Inputs, status: int, structure: ExposureForm) -> Tensor:
    life = exposure.life(theta, inputs, structure)
    if status == INTERVAL:
        return life.log_failed_before(exposure.life(theta, inputs, structure, _UPPER))
    return {FAILED: life.log_density, RIGHT: life.log_survival, LEFT: life.log_failed}[status]()


def rows_expression(
    component: Component, history: History, status: int, time: Array, upper: Array | None = None
) -> Expression:
    """The log-likelihood of one unit for each positive time, of shape (..., n), all with one status."""
    structure, arrays = exposure.prepare(component, history, time)
    if upper is not None:
        arrays |= exposure.prepare(component, history, upper, _UPPER)[1]
    cost = exposure.cost(arrays) * exposure.work_per_row(component, history)
    return Expression(_row_loglik, (status, structure), arrays, time.shape[-1], cost)
