"""The terms of the log-likelihood: one for each destructive reading, increment of a process, or unit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.array_ops import run_copies, run_totals
from bayesalt.base.arrays import Array, Tensor, line_through
from bayesalt.degradation import ages
from bayesalt.degradation.readings import Readings
from bayesalt.degradation.units import UnitReadings, nodes_per_reading
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Expression, Inputs, stack_slices
from bayesalt.engine.histories import HistoryGroup
from bayesalt.engine.layout import Component
from bayesalt.engine.likelihood import Block

# Where both variances are 0 their correlation has no effect. This slight pull to 0 keeps that a maximum.
_TIE_BREAK = 1e-6
_EFFECTS = ("effect.u", "effect.v")  # [theta, 1] times each is about where a unit's integrand peaks


def _decay(kind: Any, inputs: Inputs, shapes: Sequence[Tensor]) -> Tensor:
    start = inputs("direction", 1, 1) * kind.transformed(kind.named(shapes)["initial"])
    return inputs("position", 1, None) - start


def _reading(theta: Tensor, inputs: Inputs, form: ExposureForm) -> Tensor:
    state = exposure.state(theta, inputs, form)
    kind: Any = state.form.distribution
    values = kind.named(state.shapes)
    path = inputs("aged", 1, None) * kind.curve.decay(state.log_age, values)
    deviate = (_decay(kind, inputs, state.shapes) - path) / values["sigma"]
    return inputs("constant", 1, None) - deviate**2 / 2 - pt.log(values["sigma"] * math.sqrt(2 * math.pi))


def _increment(theta: Tensor, inputs: Inputs, form: ExposureForm, form_before: ExposureForm) -> Tensor:
    state, before = exposure.state(theta, inputs, form), exposure.state(theta, inputs, form_before, "before.")
    kind: Any = state.form.distribution
    values = kind.named(state.shapes)
    rise = kind.curve.increase(before.log_age, inputs("before.aged", 1, None), state.log_age, values)
    return inputs("constant", 1, None) + kind.law.log_density(inputs("change", 1, None), rise, values["sigma"])


def _unit_readings(theta: Tensor, inputs: Inputs, form: ExposureForm) -> UnitReadings:
    if inputs.clock_shift is not None:  # it comes for each unit, and the clock runs for each reading
        inputs.clock_shift = run_copies(inputs.clock_shift, inputs("lengths", None))
    state = exposure.state(theta, inputs, form)
    kind: Any = state.form.distribution
    layout = inputs("aged", 1, None), inputs("lengths", None), inputs("direction", 1, 1)
    return UnitReadings(kind, _decay(kind, inputs, state.shapes), state.log_age, *layout, *state.shapes)


def _unit(theta: Tensor, inputs: Inputs, form: ExposureForm, rough: bool = False) -> Tensor:
    units = _unit_readings(theta, inputs, form)
    near = [pt.dot(theta, inputs(name, None, None)) for name in _EFFECTS] if rough else []
    total = inputs("constant", 1, None) + units.loglik(*near)
    if units.kind.correlated:
        return total - inputs("tie_break", 1, 1) * units.values["correlation"] ** 2
    return total


def _effect(theta: Tensor, inputs: Inputs, form: ExposureForm, index: int) -> Tensor:
    return _unit_readings(theta, inputs, form).found()[index]


def rough_block(block: Block, usual: Array) -> Block:
    """A block of units, as `Likelihood.roughly` has it."""
    own = block.expression
    arrays = dict(own.arrays)
    for index, name in enumerate(_EFFECTS):
        effect = Expression(_effect, (*own.structure, index), own.arrays, own.size)
        found = [effect.values(usual[part]) for part in stack_slices(len(usual), own.cost)]
        arrays[name] = line_through(usual, np.concatenate(found))
    return replace(block, expression=Expression(_unit, (*own.structure, True), arrays, own.size, own.cost))


def blocks(component: Component, groups: Sequence[HistoryGroup], readings: Readings) -> Iterator[Block]:
    """Clusters are numbered as `readings.rows` are, or with random effects as its units are."""
    kind, data, rows = readings.kind, readings.data, readings.rows
    cluster = np.unique(readings.unit[rows], return_inverse=True)[1] if kind.random else np.arange(len(rows))
    # The density is that of the readings as recorded.
    constant = -np.log(readings.value[rows]) if kind.response == "log" else np.zeros(len(rows))
    changes, times_before = readings.changes, readings.times_before
    for part, history in ages.pieces(groups, rows, cluster):
        form, arrays = ages.prepare(component, history, data.time[rows[part]])
        cost = exposure.cost(arrays)
        arrays["direction"] = np.full((1, 1), readings.direction)
        arrays |= {"position": readings.position[None, rows[part]], "constant": constant[None, part]}
        weights: Array = data.count[rows[part]]
        if kind.random:
            part_units, lengths = np.unique(cluster[part], return_counts=True)
            arrays |= {"lengths": 1.0 * lengths, "constant": run_totals(arrays["constant"], lengths)}
            arrays["tie_break"] = np.full((1, 1), _TIE_BREAK / (cluster[-1] + 1))
            expression = Expression(_unit, (form,), arrays, len(lengths), cost * nodes_per_reading(kind))
            yield Block(expression, part_units, np.ones(len(lengths)), 1.0)
        elif kind.process:
            form_before, before = ages.prepare(component, history, times_before[part], "before.")
            arrays |= before | {"change": changes[None, part]}
            yield Block(
                Expression(_increment, (form, form_before), arrays, len(part), cost), part, weights, 1.0
            )
        else:
            yield Block(Expression(_reading, (form,), arrays, len(part), cost), part, weights, 1.0)
