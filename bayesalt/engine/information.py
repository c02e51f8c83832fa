"""The information that a plan is expected to give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.engine.layout import Layout
from bayesalt.engine.leg import EXACT, Accuracy, joined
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
    tests, cases = [], []
    for number, group in enumerate(plan.groups, 1):
        # Most candidates differ in other groups' variables only, and each distinct test is worked out once.
        names = [name for name in variables if name in group._test_names]
        first, kind = group_rows([variables[name] for name in names], candidates)
        own = {name: np.repeat(variables[name][first], draws) for name in names}
        tests.append(expected_leg(layout, group, own, np.tile(theta, (len(first), 1)), f"Group {number}, "))
        cases.append((kind[:, None] * draws + np.arange(draws)).ravel())
    per_unit, error = np.empty((candidates * draws, len(tests), size, size)), np.zeros(candidates * draws)
    for form in dict.fromkeys(each.leg.form for each in tests):  # a call costs more than a small stack does
        alike = [k for k, each in enumerate(tests) if each.leg.form == form]
        leg, start = joined([tests[k].leg for k in alike]), 0
        tiled = np.tile(theta, (len(leg.stop) // draws, 1))
        information, miss = process.unit_information(layout.components, leg, tiled, accuracy)
        for k in alike:
            per_unit[:, k], error = information[start + cases[k]], np.maximum(error, miss[start + cases[k]])
            start += len(tests[k].leg.stop)
    groups = [each.select(rows) for each, rows in zip(tests, cases, strict=True)]
    shares = [np.broadcast_to(plan._total(variables) * each, candidates) for each in plan.shares(variables)]
    return PlanInformation(per_unit, np.repeat(np.column_stack(shares), draws, axis=0), error, groups)
