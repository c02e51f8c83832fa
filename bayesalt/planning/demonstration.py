"""Pass-or-fail tests, whose count of failures is binomial."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesalt.base.errors import ModelError, PlanError
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import target
from bayesalt.spec.model import Model
from bayesalt.spec.quantities import AccelerationFactor

_MOST_UNITS = 10**12


def pass_chance(units: int, failures: int, failing: float) -> float:
    """The chance of at most `failures`, where each unit fails with the chance `failing`."""
    from scipy.special import betaincc

    return float(betaincc(failures + 1, units - failures, failing))


def needed_share(units: int, failures: int, level: float) -> float:
    """The share of a product that only just meets the target that must fail in the test."""
    from scipy.special import betaincinv

    return float(betaincinv(failures + 1, units - failures, level))


def needed_units(failing: float, failures: int, level: float) -> int:
    too_few, units = failures, _MOST_UNITS
    if pass_chance(units, failures, failing) > 1 - level:
        raise PlanError("No number of units can show this in so short a test. Test longer or harder.")
    while units - too_few > 1:
        middle = (units + too_few) // 2
        enough = pass_chance(middle, failures, failing) <= (1 - level) * (1 + 1e-12)
        too_few, units = (too_few, middle) if enough else (middle, units)
    return units


class RelativeLife:
    """A distribution, with time in multiples of the life at which reliability falls to the target."""

    def __init__(self, name: str, shapes: Mapping[str, float], reliability: float) -> None:
        self.family = Model(name).distribution
        self.parameters = {self.family.time_parameter: 1.0, **shapes}
        self.life = float(self.family.inverse_logsf(math.log(reliability), **self.parameters))

    def failed_by(self, multiple: float) -> float:
        return float(self.family.cdf(multiple * self.life, **self.parameters))

    def multiple_at(self, failed: float) -> float:
        return float(self.family.ppf(failed, **self.parameters)) / self.life


def assumed(model: Model, factor: float | None, at: Mapping[str, Any] | None) -> tuple[dict[str, float], float]:
    if (
        not isinstance(model, Model)
        or model.limited_failure
        or any(each.terms for each in model.predictors[1:])
    ):
        raise ModelError(
            "A demonstration test needs one failure mode, in which stress acts on the scale alone and every "
            "unit can fail."
        )
    loose = [name for name in model.free if name != model.predictors[0].coefficients[0].name]
    if loose:
        raise ModelError(
            "A demonstration test rests on assumed values. Add "
            f"{' '.join(f'--fix {name}=VALUE' for name in loose)}."
        )
    if (factor is not None and (at or model.stress)) or bool(at) != bool(model.stress):
        raise ModelError(
            "Give the acceleration as --factor, or else as --stress, --fix, --use and --at, but not both."
        )
    shapes = {
        each.target: math.exp(c.sign * c.link.working(model.fixed[c.name]))
        for each in model.predictors[1:]
        for c in each.coefficients
    }
    if not at:
        return shapes, float(factor or 1.0)
    layout = Layout(model)
    return shapes, float(
        np.exp(target(layout, AccelerationFactor(at)).values(np.zeros((1, layout.size)))).item()
    )
