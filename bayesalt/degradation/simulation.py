"""Simulated readings under a plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.degradation import ages
from bayesalt.degradation.information import reading_times
from bayesalt.degradation.readings import MAX_READINGS
from bayesalt.degradation.units import unit_decay
from bayesalt.engine.layout import Layout
from bayesalt.engine.plan_legs import expected_leg, planned_stresses
from bayesalt.numerics.paths import Values
from bayesalt.spec.data import Data
from bayesalt.spec.plan_steps import Group


def draw(kind: Any, values: Values, z: Array, aged: Array, units: int, rng: np.random.Generator) -> Array:
    """(units, m): readings at the rising ages z (m,)."""
    direction, shape = np.sign(kind.gap(values["initial"])), (units, len(z))
    if kind.process:
        rise = kind.curve.increase(np.roll(z, 1), np.append(0.0, aged[:-1]), z, values)
        rise = np.broadcast_to(np.where(aged > 0, rise, 1.0), shape)
        decay = np.cumsum(aged * kind.law.draw(rng, rise, values["sigma"]), axis=1)
    else:
        u, v = rng.standard_normal((2, units, 1))
        decay = unit_decay(kind, values, z, aged, u, v, direction) + values["sigma"] * rng.standard_normal(
            shape
        )
    return kind.reading(kind.transformed(values["initial"]) + direction * decay)


def simulate(
    layout: Layout, theta: Array, groups: Sequence[Group], units: Sequence[int], rng: np.random.Generator
) -> Data:
    """One test's readings. The units of a process are read at time 0 too."""
    (component,) = layout.components
    kind: Any = component.model.distribution
    values = ages.shape_values(component, theta[0])
    if sum(size * max(len(group.inspect), 1) for group, size in zip(groups, units, strict=True)) > MAX_READINGS:
        raise PlanError(f"A simulated test may have {MAX_READINGS:,} readings. Use fewer units or inspections.")
    times, readings, lengths, runs = [], [], [], []
    for number, (group, size) in enumerate(zip(groups, units, strict=True), 1):
        if not size:
            continue
        expected = expected_leg(layout, group, {}, theta)
        time, taken = reading_times(expected.leg)
        time = np.union1d(time[taken > 0], [0.0] if kind.process else [])
        z = ages.log_age(component, expected.leg.schedule, time[None]).values(theta)[0]
        readings.append(draw(kind, values, z, 1.0 * (time > 0), size, rng).ravel())
        times.append(np.tile(time, size))
        lengths += [len(time)] * size
        runs.append(
            (str(number) if len(groups) > 1 else "all", group, expected.ends[0].tolist(), len(times[-1]))
        )
    return Data(
        np.concatenate(times),
        value=np.concatenate(readings),
        unit=np.arange(1, len(lengths) + 1).repeat(lengths) if kind.random or kind.process else None,
        source="simulation",
        **planned_stresses(runs),
    )
