"""Cumulative exposure: a unit's age, in units of the scale, under a stress history.

`prepare` lays out design matrices and quadrature nodes in NumPy, and `state` writes the graph that reads them.
Constant stress is a plain division. Where stress only rescales time, age is the integral of 1 / scale.
Where it moves a shape, the age that gives the same survival is carried from step to step.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.special import log1mexp, log_add
from bayesalt.engine.expression import Inputs
from bayesalt.engine.layout import Component, Form
from bayesalt.engine.schedule import History, Schedule
from bayesalt.spec.relations import Stresses

RAMP_NODES = 24
MAX_SHAPE_STEPS = 40


class ExposureForm(NamedTuple):
    """The structure of an exposure graph."""

    form: Form
    by_row: tuple[str, ...]  # the predictors that do not have one value for all rows
    kind: str = "constant"  # or "integrated", "carried"
    holds: bool = False
    ramps: str | None = None  # "closed" or "quadrature"
    steps: int = 0


class State(NamedTuple):
    """Where each row stands at its time, and the population's functions there."""

    form: Form
    log_age: Tensor
    log_rate: Tensor  # log of d log_age / d time
    shapes: list[Tensor]
    log_fraction: Tensor | None

    def _limited(self, value: Tensor) -> Tensor:
        return value if self.log_fraction is None else value + self.log_fraction

    def _own_log_survival(self) -> Tensor:
        return self.form.distribution.log_survival(self.log_age, *self.shapes)

    def log_survival(self) -> Tensor:
        if self.log_fraction is None:
            return self._own_log_survival()
        return pt.log1p(pt.exp(self.log_fraction) * pt.expm1(self._own_log_survival()))

    def log_failed(self) -> Tensor:
        return self._limited(self.form.distribution.log_failed(self.log_age, *self.shapes))

    def log_cumulative_hazard(self) -> Tensor:
        """log(-log S), also where so few have failed that S rounds to 1."""
        log_failed = self.log_failed()
        few = log_failed < -36.0
        return pt.switch(few, log_failed, pt.log(-pt.switch(few, -1.0, self.log_survival())))

    def log_failed_before(self, later: State) -> Tensor:
        """The log probability of failing between this time and a later one."""
        before = self._own_log_survival()
        return self._limited(before + log1mexp(later._own_log_survival() - before))

    def log_density(self) -> Tensor:
        return self._limited(self.form.distribution.log_density(self.log_age, *self.shapes) + self.log_rate)

    def log_hazard(self) -> Tensor:
        if self.log_fraction is None:
            return self.form.distribution.log_hazard(self.log_age, *self.shapes) + self.log_rate
        return self.log_density() - self.log_survival()


# In NumPy


def prepare(
    component: Component, history: History, time: Array, prefix: str = ""
) -> tuple[ExposureForm, dict[str, Array]]:
    """The structure and the data of the state at positive times of shape (..., n)."""
    size = time.shape[-1]
    by_row = tuple(name for name, each in component.predictors.items() if each.terms)
    if isinstance(history, Schedule) and history.changes(component.model.columns):
        structure, arrays = _varying(component, history, time, by_row)
    else:
        stresses = (
            {k: v[..., :1] for k, v in history.first.items()} if isinstance(history, Schedule) else history
        )
        structure = ExposureForm(component.form, by_row)
        arrays = _designs(component, stresses, size)
        arrays["log_time"] = np.log(time)[..., None, :]
    return structure, {prefix + name: array for name, array in arrays.items()}


def _designs(component: Component, stresses: Stresses, size: int = 1, prefix: str = "") -> dict[str, Array]:
    return {f"{prefix}x.{name}": component.design(name, stresses, size) for name in component.predictors}


def _varying(
    component: Component, schedule: Schedule, time: Array, by_row: tuple[str, ...]
) -> tuple[ExposureForm, dict[str, Array]]:
    cycles: Array | float = 0.0
    if schedule.repeats:
        period = schedule.end[..., -1:]
        cycles = np.ceil(time / period) - 1
        time = np.clip(time - cycles * period, 0.0, period)
    index = schedule.locate(time)
    elapsed, share = schedule.progress(time, index)
    here = schedule.stress(index, share)
    moved = [each.target for each in component.shapes if schedule.changes(each.columns)]
    if moved:
        _check_carried(component, schedule, moved)
        arrays = _designs(component, here, time.shape[-1])
        arrays |= _carried(component, schedule, index, elapsed)
        return ExposureForm(component.form, by_row, "carried", steps=len(schedule)), arrays

    opening = {
        name: values[..., :1] for name, values in schedule.stress(np.zeros(1, int), np.full(1, 0.5)).items()
    }
    clock = component.clock.target
    arrays = {f"x.{each.target}": component.design(each.target, opening) for each in component.shapes}
    arrays[f"x.{clock}"] = component.design(clock, here, time.shape[-1])
    start, length = schedule.start, schedule.end - schedule.start
    holds, ramps = np.flatnonzero(~schedule.ramps), np.flatnonzero(schedule.ramps)
    spans = (
        length if schedule.repeats else np.concatenate([length[..., :-1], np.inf + start[..., -1:]], axis=-1)
    )
    if len(holds):
        arrays["holds.x"] = component.design(
            clock, {k: v[..., holds] for k, v in schedule.first.items()}, len(holds)
        )
        arrays["holds.time"] = np.clip(
            time[..., None, :] - start[..., holds, None], 0.0, spans[..., holds, None]
        )
        if schedule.repeats:
            arrays["holds.time"] += np.asarray(cycles)[..., None, :] * length[..., holds, None]
    method = None
    if len(ramps):
        axis = _straight_axis(component, schedule)
        method = "closed" if axis else "quadrature"
        on_ramp = schedule.ramps[index]
        pieces = {
            "ramps.": (ramps, np.ones(len(ramps)), length[..., ramps]),
            # A row outside any ramp gets the first ramp, with no weight.
            "part.": (np.where(on_ramp, index, ramps[0]), np.where(on_ramp, share, 1.0), elapsed * on_ramp),
        }
        for name, piece in pieces.items():
            arrays |= {
                name + key: value for key, value in _ramp_piece(component, schedule, axis, *piece).items()
            }
        done = (index[..., None, :] > ramps[:, None]).astype(float)
        arrays["ramps.done"] = done + np.asarray(cycles)[..., None, :] if schedule.repeats else done
    return ExposureForm(component.form, (clock,), "integrated", bool(len(holds)), method), arrays


def _straight_axis(component: Component, schedule: Schedule) -> str | None:
    """`linear` or `log` if log life is a straight line in that function of the one stress that ramps."""
    if len(schedule.last) != 1:
        return None
    (column,) = schedule.last
    axes = {term.straight_in(column) for term in component.clock.terms if column in term.columns}
    return axes.pop() if len(axes) == 1 else None


def _ramp_piece(
    component: Component, schedule: Schedule, axis: str | None, index: Array, share: Array, duration: Array
) -> dict[str, Array]:
    """The data for integrating 1 / scale over the first `share` of each indexed ramp."""
    size = index.shape[-1]
    begin, finish = schedule.stress(index, np.zeros(1)), schedule.stress(index, share)
    if axis is None:
        nodes, weights = _legendre()
        inner = {name: values[..., None, :] for name, values in begin.items()}
        for name in schedule.last:
            inner[name] = inner[name] + nodes * (finish[name] - begin[name])[..., None, :]
        design = component.design(component.clock.target, inner, size)
        design = np.broadcast_to(design, (*design.shape[:-3], RAMP_NODES, *design.shape[-2:]))
        return {"x": design, "weight": (weights * duration[..., None, :])[..., None, :]}

    (column,) = schedule.last
    shifts = [np.zeros(size)] * 2
    if axis == "log":
        # Integrate over w = log stress, where d time goes as exp(w) dw. A ramp from zero starts at 1e-100.
        top = np.maximum(np.maximum(begin[column], finish[column]), 1e-200)
        for each in (begin, finish):
            each[column] = np.maximum(each[column], 1e-100 * top)
        shifts = [np.log(each[column] / top) for each in (begin, finish)]
        drop = np.minimum(np.minimum(*shifts), -1e-300)
        duration = duration * (drop / np.expm1(drop))
    arrays = {"weight": duration[..., None, :]}
    for name, stresses, shift in zip("ab", (begin, finish), shifts, strict=True):
        arrays |= {
            f"x{name}": component.design(component.clock.target, stresses, size),
            f"shift{name}": shift[..., None, :],
        }
    return arrays


@functools.cache
def _legendre() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(RAMP_NODES)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def _check_carried(component: Component, schedule: Schedule, moved: list[str]) -> None:
    if "fraction" in moved:
        raise ModelError("A stress that changes in time cannot act on 'fraction'. Remove that term.")
    what = "A duty cycle" if schedule.repeats else "A ramp" if schedule.ramps.any() else None
    if what:
        raise ModelError(
            f"{what} is not supported where stress acts on a shape ('{moved[0]}'), because age must then be "
            "carried across each change. Use steps, or let stress act on the scale alone."
        )
    if len(schedule) > MAX_SHAPE_STEPS:
        raise ModelError(
            f"Where stress acts on a shape ('{moved[0]}') a profile may have {MAX_SHAPE_STEPS} steps, "
            f"and this has {len(schedule)}. Use fewer, or let stress act on the scale alone."
        )


def _carried(component: Component, schedule: Schedule, index: Array, elapsed: Array) -> dict[str, Array]:
    log_elapsed, log_length = (np.log(np.maximum(x, 1e-300)) for x in (elapsed, schedule.end - schedule.start))
    arrays = {"log_elapsed": log_elapsed[..., None, :]}
    for step in range(len(schedule)):
        stresses = {name: values[..., step, None] for name, values in schedule.first.items()}
        arrays |= _designs(component, stresses, prefix=f"step{step}.")
        arrays[f"step{step}.log_length"] = log_length[..., None, step, None]
        arrays[f"step{step}.rows"] = (index == step).astype(float)[..., None, :]
    return arrays


# In PyTensor


class ParameterValues(NamedTuple):
    """The distribution at some stress."""

    log_scale: Tensor
    shapes: list[Tensor]
    log_fraction: Tensor | None


def parameters(
    theta: Tensor, inputs: Inputs, form: Form, by_row: tuple[str, ...], prefix: str = ""
) -> ParameterValues:
    def predictor(name: str) -> Tensor:
        return pt.dot(theta, inputs(f"{prefix}x.{name}", None, None if name in by_row else 1))

    log_fraction = -pt.softplus(-predictor("fraction")) if form.limited else None
    shapes = [form.distribution.link(name).natural(predictor(name)) for name in form.distribution.shapes]
    return ParameterValues(_log_scale(form, predictor(form.clock), shapes), shapes, log_fraction)


def _log_scale(form: Form, predictor: Tensor, shapes: list[Tensor]) -> Tensor:
    return form.distribution.scale_exponent(*shapes) * predictor if form.own_time else predictor


def state(theta: Tensor, inputs: Inputs, structure: ExposureForm, prefix: str = "") -> State:
    """The graph that reads what `prepare` laid out."""
    form = structure.form
    log_scale, shapes, log_fraction = parameters(theta, inputs, form, structure.by_row, prefix)
    if structure.kind == "constant":
        log_time = inputs(prefix + "log_time", 1, None)
        return State(form, log_time - log_scale, -log_time, shapes, log_fraction)
    if structure.kind == "carried":
        gained = inputs(prefix + "log_elapsed", 1, None) - log_scale
        carried = log_add(_carried_log_age(theta, inputs, structure, prefix), gained)
        log_age = pt.switch(inputs(prefix + "step0.rows", 1, None) > 0, gained, carried)
    else:

        def log_rate(x: Tensor) -> Tensor:
            return -_log_scale(form, theta @ x if x.ndim > 2 else pt.dot(theta, x), shapes)

        log_age = pt.log(_integrated_age(log_rate, inputs, structure, prefix))
    return State(form, log_age, -(log_scale + log_age), shapes, log_fraction)


def _integrated_age(
    log_rate: Callable[[Tensor], Tensor], inputs: Inputs, structure: ExposureForm, prefix: str
) -> Tensor:
    def ramp(name: str) -> Tensor:
        if structure.ramps == "quadrature":
            rates = pt.exp(log_rate(inputs(name + "x", None, None, None)))
            terms = rates * inputs(name + "weight", None, 1, None)
            total = terms.sum(axis=0)
            # Once one node holds half of it, the rule loses digits, and its error would pass for a better fit.
            return total + pt.switch(terms.max(axis=0) > 0.5 * total, np.nan, 0.0)
        a, b = (
            log_rate(inputs(f"{name}x{end}", None, None)) + inputs(f"{name}shift{end}", 1, None) for end in "ab"
        )
        # From a stress of zero, the part left out below 1e-100 must be nothing, or the integral diverges.
        cut_short = (inputs(name + "shifta", 1, None) < -200) & (a - b > -20)
        return (inputs(name + "weight", 1, None) + pt.switch(cut_short, np.nan, 0.0)) * _mean_of_exp(a, b)

    parts = []
    if structure.holds:
        rates = pt.exp(log_rate(inputs(prefix + "holds.x", None, None)))
        parts.append(pt.dot(rates, inputs(prefix + "holds.time", None, None)))
    if structure.ramps:
        parts += [
            pt.dot(ramp(prefix + "ramps."), inputs(prefix + "ramps.done", None, None)),
            ramp(prefix + "part."),
        ]
    return sum(parts[1:], parts[0])


def _mean_of_exp(a: Tensor, b: Tensor) -> Tensor:
    """The mean of exp over [a, b]. Where they nearly meet, two-point Gauss avoids 0 / 0."""
    gap = b - a
    near, inset = abs(gap) < 0.003, (0.5 - 12**-0.5) * gap
    return pt.switch(
        near, 0.5 * (pt.exp(a + inset) + pt.exp(b - inset)), (pt.exp(b) - pt.exp(a)) / pt.switch(near, 1.0, gap)
    )


def _carried_log_age(theta: Tensor, inputs: Inputs, structure: ExposureForm, prefix: str) -> Tensor:
    """Each row's log age when its step began. Under a steep shape the age itself would round to 1."""
    distribution = structure.form.distribution
    steps = [parameters(theta, inputs, structure.form, (), f"{prefix}step{k}.") for k in range(structure.steps)]
    log_age, rows = None, 0.0
    for k, (before, after) in enumerate(itertools.pairwise(steps)):
        gained = inputs(f"{prefix}step{k}.log_length", 1, 1) - before.log_scale
        log_age = gained if log_age is None else log_add(log_age, gained)
        reached = pt.log(-distribution.log_survival(log_age, *before.shapes))
        log_age = distribution.log_age(reached, *after.shapes)
        rows = rows + log_age * inputs(f"{prefix}step{k + 1}.rows", 1, None)
    return rows
