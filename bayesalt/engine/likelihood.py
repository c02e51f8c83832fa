"""The one log-likelihood. Fits, posteriors, expected information and plans all come from `rows_expression`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, Tensor
from bayesalt.engine import exposure, histories
from bayesalt.engine.exposure import Loading
from bayesalt.engine.expression import CHUNK, Derivatives, Expression, Inputs, stack_slices
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.schedule import History, Schedule
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, Data
from bayesalt.spec.modes import AnyModel, mode_data


def _row_loglik(theta: Tensor, inputs: Inputs, status: int, loading: Loading) -> Tensor:
    state = exposure.state(theta, inputs, loading)
    if status == INTERVAL:
        return state.log_failed_before(exposure.state(theta, inputs, loading, "upper."))
    return {FAILED: state.log_density, RIGHT: state.log_survival, LEFT: state.log_failed}[status]()


def rows_expression(
    component: Component, history: History, status: int, time: Array, upper: Array | None = None
) -> Expression:
    """The log-likelihood of one unit for each positive time, of shape (..., n), all with one status."""
    loading, arrays = exposure.prepare(component, history, time)
    if upper is not None:
        arrays |= exposure.prepare(component, history, upper, "upper.")[1]
    return Expression(_row_loglik, (status, loading), arrays, time.shape[-1])


class Block(NamedTuple):
    """Rows of one mode, status and history. Late entry is a block of survivors with the sign reversed."""

    expression: Expression
    component: Component
    status: int
    rows: Array  # positions in the data
    sign: float
    weights: Array  # sign x count

    def trusted(self, total: Array) -> Array:
        """Its total, or NaN where the hazard before entry is so vast that taking it off leaves rounding."""
        return total if self.sign > 0 else np.where(total < -1e8 * self.weights.sum(), total, np.nan)


class Likelihood:
    """A model's log-likelihood on some data, for a stack of parameter vectors `theta` (S, P).

    `weights` (S, rows) take the place of the rows' counts, for the bootstrap. Given a `layout`, it works
    in those coordinates and with that model as it is.
    """

    def __init__(self, model: AnyModel, data: Data, layout: Layout | None = None) -> None:
        self.data = data
        self.model = histories.bind(model, data) if layout is None else layout.model
        self.groups = histories.groups(self.model, data)
        self.layout = layout or Layout(self.model, histories.coverage(data, self.groups))
        self.blocks = [block for component in self.layout.components for block in self._blocks(component)]

    def _blocks(self, component: Component) -> list[Block]:
        data, status = self.data, self.data.status
        if component.mode:
            own, rows = mode_data(data, component.mode)
            status = np.full(len(data), -1)
            status[rows] = own.status
        from_new = (status == INTERVAL) & (data.time == 0)
        late = data.entry > 0
        time, upper = data.time, data.time_upper
        if from_new.any() or late.any():
            after_entry = (status == LEFT) & late
            time = np.where(from_new, upper, np.where(after_entry, data.entry, time))
            upper = np.where(after_entry, data.time, upper)
            status = np.where(from_new, LEFT, np.where(after_entry, INTERVAL, status))
        kinds = [(code, status == code, time, 1.0) for code in (FAILED, LEFT, INTERVAL)]
        kinds += [
            (RIGHT, (status == RIGHT) & (time > 0), time, 1.0),
            (RIGHT, late & (status >= 0), data.entry, -1.0),
        ]

        blocks = []
        for rows, history, _ in self.groups:
            for code, wanted, times, sign in kinds:
                inside = np.flatnonzero(wanted[rows])
                for start in range(0, len(inside), CHUNK):
                    part = inside[start : start + CHUNK]
                    here = (
                        history if isinstance(history, Schedule) else {k: v[part] for k, v in history.items()}
                    )
                    picked = rows[part]
                    ends = upper[picked] if code == INTERVAL else None
                    expression = rows_expression(component, here, code, times[picked], ends)
                    blocks.append(Block(expression, component, code, picked, sign, sign * data.count[picked]))
        return blocks

    def derivatives(self, theta: Array, weights: Array | None = None) -> Derivatives:
        count, size = theta.shape
        total = Derivatives(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        with np.errstate(all="ignore"):
            for block in self.blocks:
                for part in stack_slices(count, len(block.rows)):
                    own = block.weights if weights is None else block.sign * weights[part, block.rows]
                    found = block.expression.derivatives(theta[part], own)
                    total.value[part] += block.trusted(found.value)
                    total.gradient[part] += found.gradient
                    total.hessian[part] += found.hessian
        return total

    def value(self, theta: Array) -> Array:
        """(S,): the total."""
        total = np.zeros(len(theta))
        with np.errstate(all="ignore"):
            for block in self.blocks:
                for part in stack_slices(len(theta), len(block.rows)):
                    total[part] += block.trusted(block.expression.values(theta[part]) @ block.weights)
        return total

    def pointwise(self, theta: Array) -> Array:
        """(S, rows): the log-likelihood of one unit of each row. Times the counts, it sums to `value`."""
        total = np.zeros((len(theta), len(self.data)))
        for block in self.blocks:
            for part in stack_slices(len(theta), len(block.rows)):
                total[part, block.rows] += block.sign * block.expression.values(theta[part])
        return total
