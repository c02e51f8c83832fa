"""Readings come in any unit. These are the sizes that coordinates, starts and default priors take from them."""

from __future__ import annotations

import numpy as np

from bayesalt.degradation.readings import Readings
from bayesalt.engine.layout import Layout, Typical
from bayesalt.spec.priors import LogNormal, Prior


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
        "scale": Typical(log_time - log_age),
        "initial": Typical(kind.transformed(readings.start), decay),
        "amplitude": Typical(np.log(decay)),
        "sigma": Typical(np.log(0.1 * decay ** (0.5 if kind.process else 1))),
        "sd_initial": Typical(0.0, 0.3 * decay),
    }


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
