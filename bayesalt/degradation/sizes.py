"""Readings come in any unit. These are the sizes that coordinates, starts and default priors take from them."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.degradation.readings import Readings
from bayesalt.engine.anchors import Rough
from bayesalt.engine.exposure import PATH_NEEDS_CONSTANT_STRESS
from bayesalt.engine.histories import HistoryGroup
from bayesalt.engine.layout import Layout, TestedStresses, Typical
from bayesalt.engine.schedule import Schedule
from bayesalt.spec.priors import LogNormal, Prior

_INSTANT = 1e-9  # of the latest time: stands in for 0, where a formula may have no slope
_LEAST_DECAY, _AMPLITUDE = 0.02, 1.3  # times the largest decay


def largest_decay(readings: Readings) -> float:
    """A scale for the decay, which is never 0."""
    start = readings.direction * readings.kind.transformed(readings.start)
    moved = np.sort(np.abs(readings.position[readings.rows] - start))
    high = np.interp(0.97 * (len(moved) - 1), np.arange(len(moved)), moved)  # np.quantile is slow to start
    return float(high or moved[-1] or abs(readings.kind.gap(readings.start)))


def typical_values(readings: Readings, log_time: float, exponent: float) -> dict[str, Typical]:
    kind, decay = readings.kind, largest_decay(readings)
    log_age = kind.curve.log_age(0.4 * decay, {"exponent": exponent, "amplitude": decay})
    return {
        "scale": Typical(0.0, decay) if kind.path_term else Typical(log_time - log_age),
        "initial": Typical(kind.transformed(readings.start), decay),
        "amplitude": Typical(np.log(decay)),
        "sigma": Typical(np.log(0.1 * decay ** (0.5 if kind.process else 1))),
        "sd_initial": Typical(0.0, 0.3 * decay),
    }


def with_rough_decay(
    tested: TestedStresses, readings: Readings, groups: Sequence[HistoryGroup], exponent: float
) -> TestedStresses:
    """With what the readings suggest for a curved term: the decay itself for a path, or else the log scale."""
    kind = readings.kind
    if any(isinstance(each.history, Schedule) for each in groups):
        if kind.path_term:
            raise ModelError(PATH_NEEDS_CONSTANT_STRESS)
        return tested._replace(rough=None)
    rows = groups[0].rows
    time = readings.data.time[rows]
    times = np.maximum(time, _INSTANT * time.max()) if kind.path_term else None
    return tested._replace(rough=functools.partial(_rough, readings, rows, exponent), times=times)


def _rough(readings: Readings, rows: Array, exponent: float) -> Rough:
    kind, time, count = readings.kind, readings.data.time[rows], readings.data.count[rows]
    start = np.nan_to_num(readings.origin[rows], nan=readings.direction * kind.transformed(readings.start))
    decay, exact = readings.position[rows] - start, np.zeros(len(rows), dtype=bool)
    if kind.path_term:
        return Rough(decay, count, exact)
    largest = largest_decay(readings)
    values = {"exponent": exponent, "amplitude": _AMPLITUDE * largest}
    z = kind.curve.log_age(np.clip(decay, _LEAST_DECAY * largest, largest), values)
    weights = count * (time > 0) * kind.curve.speed(z, values) ** 2
    return Rough(np.log(np.where(time > 0, time, 1.0)) - z, weights, exact)


def default_priors(readings: Readings, layout: Layout) -> dict[str, Prior]:
    """Those that go by the size of the decay, and so by the readings' unit."""
    kind, decay = readings.kind, largest_decay(readings)
    size = decay ** (0.5 if kind.process else 1)
    found: dict[str, Prior] = {"sigma": LogNormal(lower=0.001 * size, upper=size)}
    if layout.components[0].positions.get("exponent"):
        # The age that gives this decay is decay ** (1 / exponent), which the exponent moves a long way.
        assert layout.tested is not None
        centre = layout.tested.log_time - 2 * np.log(decay)
        found["scale"] = LogNormal(mu=centre, sigma=5 + 3 * abs(np.log(decay)))
    return found
