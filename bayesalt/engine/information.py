"""The information that a plan is expected to give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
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
    """For theta (B, P), and a number or an array of shape (B,) for each open variable."""
    count, size = theta.shape
    per_unit, units = np.empty((count, len(plan.groups), size, size)), np.empty((count, len(plan.groups)))
    error, groups = np.zeros(count), []
    for position, (group, share) in enumerate(zip(plan.groups, plan.shares(variables), strict=True)):
        expected = expected_leg(layout, group, variables, theta, f"Group {position + 1}, ")
        per_unit[:, position], own = process.unit_information(layout.components, expected.leg, theta, accuracy)
        units[:, position] = plan.units * share
        error = np.maximum(error, own)
        groups.append(expected)
    return PlanInformation(per_unit, units, error, groups)
