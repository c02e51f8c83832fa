"""The log-likelihood of one unit whose modes cannot be taken one at a time.

A failure of unknown mode may be any mode's. One that was found at an inspection is its mode's only if no other
mode struck before it, at some time in between. Either way the term holds all the modes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor, group_rows
from bayesalt.base.sum_ops import look_up, sum_by_owner
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Builder, Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.schedule import Bundle, History, Schedule, of_rows
from bayesalt.life.rows import RowsBlock
from bayesalt.numerics.combining import FirstOf, Life, PowerOf
from bayesalt.spec.data import FAILED, LEFT, RIGHT

_CELLS = 64  # in each stretch of a window over which stress is smooth; an even number
_MOST_CUTS, _ROUGH_CELLS = 8, 192  # a history with more changes is not cut at them, and gets more cells instead
_RULED_OUT = -1e4  # the log of the weight of a mode that did not cause a failure
_LEAST_HAZARD = 1e-60  # gathered in a cell; a Hessian divides by its cube

type Forms = tuple[ExposureForm, ...]


class _ModeInputs(Inputs):
    """One mode's data, among those of all."""

    def __init__(self, whole: Inputs, number: int) -> None:
        super().__init__()
        self._whole, self._prefix = whole, f"mode{number}."

    def __call__(self, name: str, *shape: int | None) -> Tensor:
        return self._whole(self._prefix + name, *shape)


def _lives(theta: Tensor, inputs: Inputs, forms: Forms) -> list[Life]:
    return [exposure.life(theta, _ModeInputs(inputs, k), each) for k, each in enumerate(forms)]


def _survived(theta: Tensor, inputs: Inputs, forms: Forms) -> Tensor:
    return FirstOf(_lives(theta, inputs, forms)).log_survival()


def _failed_at(theta: Tensor, inputs: Inputs, forms: Forms) -> Tensor:
    lives = _lives(theta, inputs, forms)
    suspects = [
        PowerOf(each, _RULED_OUT * (1 - inputs(f"suspect{k}", 1, None))) for k, each in enumerate(lives)
    ]
    return FirstOf(suspects).log_hazard() + FirstOf(lives).log_survival()


def _failed_within(theta: Tensor, inputs: Inputs, forms: Forms) -> Tensor:
    """Each cell's failures are shared among the modes as the hazard that it gathers is. So the modes' chances
    add up to the window's exactly, and a jump or a pole in a hazard does no harm."""
    begun, windows = inputs("begun", 1, None), inputs("opening", 1, None)
    hazards = [-begun * each.log_survival() for each in _lives(theta, inputs, forms)]
    whole = sum(hazards)
    blamed = sum(inputs(f"suspect{k}", 1, None) * each for k, each in enumerate(hazards))
    before = look_up(whole, windows, begun)

    def log_chance(grid: str) -> Tensor:
        starts, ends, window = (inputs(f"{grid}.{name}", 1, None) for name in ("starts", "ends", "window"))
        reached = look_up(whole, starts, begun)
        gathered = pt.maximum(look_up(whole, ends, begun) - reached, _LEAST_HAZARD)
        share = (look_up(blamed, ends, begun) - look_up(blamed, starts, begun)) / gathered
        failing = pt.exp(look_up(before, window, windows) - reached) * -pt.expm1(-gathered)
        return pt.log(sum_by_owner(share * failing, window, windows))

    # The error falls as the square of the cells' width, so two grids remove it (Richardson).
    found = (4 * log_chance("fine") - log_chance("coarse")) / 3 - before
    return look_up(found, inputs("window_of_row", 1, None), windows)


@dataclass(frozen=True)
class JointBlock(RowsBlock):
    """Of all the modes.

    Attributes:
        ends: The rows' times, and for intervals their upper ends too.
    """

    joint: JointRows
    status: int
    ends: Sequence[Array]

    @property
    def components(self) -> Sequence[Component]:
        return self.joint.components

    def survivals_at_ends(self) -> list[Expression]:
        return [self.joint.survived(each) for each in self.ends]


@dataclass(frozen=True)
class JointRows:
    """The terms of units with one history, each of shape (..., n).

    `suspects` (modes, n) say which modes may have caused each failure.
    """

    components: Sequence[Component]
    history: History

    def terms(self, status: int, ends: Sequence[Array], suspects: Array) -> Expression:
        if status == RIGHT:
            return self.survived(ends[0])
        if status == FAILED:
            return self._expression(_failed_at, self.history, ends[0], _suspects(suspects), ends[0].shape[-1])
        return self.failed_within(0 * ends[0] if status == LEFT else ends[0], ends[-1], suspects)

    def survived(self, time: Array) -> Expression:
        return self._expression(_survived, self.history, time, {}, time.shape[-1])

    def failed_within(self, after: Array, by: Array, suspects: Array) -> Expression:
        first, window_of_row = self._distinct(after, by, suspects)
        after, by = after[..., first], by[..., first]
        nodes = _nodes(self.history, after, by)
        size = nodes.shape[-1]
        window, time = np.repeat(np.arange(len(first)), size), nodes.reshape(*nodes.shape[:-2], -1)
        places = np.arange(len(window)).reshape(-1, size)
        arrays = {"begun": time > 0, "opening": places[:, 0], "window_of_row": window_of_row}
        for grid, own in (("fine", places), ("coarse", places[:, ::2])):
            starts, ends = own[:, :-1].ravel(), own[:, 1:].ravel()
            arrays |= {f"{grid}.starts": starts, f"{grid}.ends": ends, f"{grid}.window": window[starts]}
        arrays = {name: each[..., None, :].astype(float) for name, each in arrays.items()}
        arrays |= _suspects(suspects[:, first[window]])
        history, time = of_rows(self.history, first[window]), np.where(time > 0, time, by[..., window])
        return self._expression(_failed_within, history, time, arrays, len(window_of_row))

    def _distinct(self, after: Array, by: Array, suspects: Array) -> tuple[Array, Array]:
        """Many units share an inspection, and each window is worked out once."""
        history, size = self.history, after.shape[-1]
        if after.ndim > 1:
            return np.arange(size), np.arange(size)
        if isinstance(history, Schedule):
            stresses = [history.origin] if isinstance(history, Bundle) else []
        else:
            stresses = list(history.values())
        return group_rows([after, by, *suspects, *stresses], size)

    def _expression(
        self, build: Builder, history: History, time: Array, own: dict[str, Array], size: int
    ) -> Expression:
        forms, arrays = [], dict(own)
        for k, component in enumerate(self.components):
            form, found = exposure.prepare(component, history, time)
            forms.append(form)
            arrays |= {f"mode{k}.{name}": each for name, each in found.items()}
        work = max(exposure.work_per_row(each, history) for each in self.components)
        return Expression(build, (tuple(forms),), arrays, size, exposure.cost(arrays) * work)


def _suspects(suspects: Array) -> dict[str, Array]:
    return {f"suspect{k}": each[None].astype(float) for k, each in enumerate(suspects)}


def _nodes(history: History, after: Array, by: Array) -> Array:
    """(..., n, nodes): times across each window, with an even number of cells between changes of stress.

    Near its end they are evenly spaced in log time, and further back they thin out so as to reach 0.
    """
    edges, cells = [after, by], _CELLS
    if isinstance(history, Schedule):
        if isinstance(history, Bundle) or history.repeats or len(history) > _MOST_CUTS:
            cells = _ROUGH_CELLS
        else:
            edges[1:1] = [np.clip(history.end[..., k, None], after, by) for k in range(len(history) - 1)]
    stacked = np.stack(np.broadcast_arrays(*edges), axis=-1)[..., None]
    start, end = stacked[..., :-1, :], stacked[..., 1:, :]
    with np.errstate(all="ignore"):
        first = 1 / (1 + np.log(end / start))
        x = first + (1 - first) * np.arange(1, cells + 1) / cells
        inside = np.clip(end * np.exp(1 - 1 / x), start, end)
    return np.concatenate([start[..., 0, :], inside.reshape(*inside.shape[:-2], -1)], axis=-1)
