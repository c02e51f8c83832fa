"""What earlier data already say, so that a follow-up test can supply the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.base.time_units import conversion
from bayesalt.engine.histories import factor_columns
from bayesalt.engine.process import Process
from bayesalt.inference.mle import joint_maximum, maximum_likelihood
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel, of_mode
from bayesalt.spec.plans import Plan


class Earlier(NamedTuple):
    """Earlier data, reduced to what a plan needs.

    Attributes:
        information: (P, P): about the parameters' working values.
        complete: Whether those data alone identify the model.
        doubts: The code and message of each doubt about how they were read.
    """

    information: Array
    units: int
    failures: int
    complete: bool
    doubts: Sequence[Sequence[str]] = ()


def earlier_information(process: Process, model: AnyModel, data: Data, central: Mapping[str, float]) -> Earlier:
    """The observed information at the data's own maximum, with none along directions that they leave flat.

    At the planning values it could be negative, wherever they disagree with the data.
    """
    likelihood = process.likelihood(model, data.naming(factor_columns(model)))
    if likelihood.model.free != model.free:
        raise PlanError(
            f"The earlier data need the parameters {', '.join(likelihood.model.free)}, but the plan's model "
            f"has {', '.join(model.free)}. Give both the same failure modes and factor levels."
        )
    maxima = []
    for mode, own in likelihood.factors.items():
        start = own.layout.theta({name: central[of_mode(name, mode)] for name in own.layout.names})
        maxima.append(maximum_likelihood(own, start, count=1 if own.observations.informative_rows.any() else 0))
    found = joint_maximum(likelihood, maxima) if likelihood.parts else maxima[0]
    roots, axes = np.linalg.eigh(-found.hessian)
    if not roots.max() < 1e8 * data.units:
        raise PlanError(
            "The earlier data have too few failures to bound the model's scatter, so their information would "
            "be infinite. Fix the shape, or leave those data out."
        )
    kept = roots > 1e-5
    change = np.linalg.inv(likelihood.layout.matrix[:-1, :-1]) @ axes[:, kept]
    doubts = [[each.code, f"In the earlier data: {each.message}"] for each in data.doubts]
    return Earlier((change * roots[kept]) @ change.T, data.units, data.failures, bool(kept.all()), doubts)


def in_unit_of(plan: Plan, data: Data) -> Data:
    """The data with their times in the plan's unit."""
    size = conversion(plan.time_unit, data.time_unit, "The plan", PlanError)
    if size == 1:
        return data
    times = {
        name: getattr(data, name) / size
        for name in ("time", "time_upper", "entry", "truncated_at")
        if getattr(data, name) is not None
    }
    profiles = {
        name: each._of(**vars(each) | {"time_unit": data.time_unit}) for name, each in data.profiles.items()
    }
    return data.replace(**times, profiles=profiles, time_unit=plan.time_unit)
