"""The information that a plan is expected to give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.engine.layout import Layout
from bayesalt.engine.leg import EXACT, Accuracy
from bayesalt.engine.plan_legs import Expected, expected_leg
from bayesalt.engine.process import Process
from bayesalt.spec.plan_steps import Variables
from bayesalt.spec.plans import Plan


class PlanInformation(NamedTuple):
    """For B cases and G groups.

    Attributes:
        per_unit: (B, G, P, P): the information about theta in one unit of each group.
        units: (B, G): the units in each group, before rounding.
        error: (B,): an estimate of the relative error of the integration.
        groups: Each group's expected test.
    """

    per_unit: Array
    units: Array
    error: Array
    groups: list[Expected]

    @property
    def total(self) -> Array:
        """(B, P, P): the information in all units together."""
        return np.einsum("bg,bgij->bij", self.units, self.per_unit)


def plan_information(
    process: Process, plan: Plan, layout: Layout, theta: Array, variables: Variables, accuracy: Accuracy = EXACT
) -> PlanInformation:
    """For N candidates, whose variables have shape (N,), each under D draws of theta (D, P): B is N x D."""
    draws, size = theta.shape
    candidates = max((len(each) for each in variables.values()), default=1)
    per_unit = np.empty((candidates * draws, len(plan.groups), size, size))
    error, groups = np.zeros(candidates * draws), []
    for position, group in enumerate(plan.groups):
        # Most candidates differ in other groups' variables only, and each distinct test is worked out once.
        names = [name for name in variables if name in group._test_names]
        first, kind = group_rows([variables[name] for name in names], candidates)
        own = {name: np.repeat(variables[name][first], draws) for name in names}
        cases, tiled = (kind[:, None] * draws + np.arange(draws)).ravel(), np.tile(theta, (len(first), 1))
        expected = expected_leg(layout, group, own, tiled, f"Group {position + 1}, ")
        information, miss = process.unit_information(layout.components, expected.leg, tiled, accuracy)
        per_unit[:, position], error = information[cases], np.maximum(error, miss[cases])
        groups.append(expected.select(cases))
    shares = [np.broadcast_to(plan._total(variables) * each, candidates) for each in plan.shares(variables)]
    return PlanInformation(per_unit, np.repeat(np.column_stack(shares), draws, axis=0), error, groups)
