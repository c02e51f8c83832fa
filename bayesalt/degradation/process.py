"""Readings as a `Process`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.degradation.information import unit_information
from bayesalt.degradation.likelihood import DegradationLikelihood
from bayesalt.degradation.readings import checked
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.leg import Accuracy, Leg
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.process import Process
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel

if TYPE_CHECKING:
    from bayesalt.spec.plan_steps import Group
    from bayesalt.spec.plans import Plan


class Decay(Process):
    """A value that is read as it decays: once for each unit at its group's stop, or at each inspection."""

    sees_failures = False

    def likelihood(self, model: AnyModel, data: Data, layout: Layout | None = None) -> Likelihood:
        return DegradationLikelihood(model, data, layout)

    def check_plan(self, plan: Plan, model: AnyModel) -> None:
        model, kind = checked(model)
        repeated = bool(kind.random or kind.process)
        if any(term.on == "initial" for term in model.stress):
            raise PlanError(
                "A plan is for units with one start. Remove the term on 'initial', and plan each group."
            )
        if plan.min_failures:
            raise PlanError(
                "A degradation test counts no failures, so min_failures has no meaning. Use min_share."
            )
        for number, group in enumerate(plan.groups, 1):
            if any(step.failed is not None for step in group.steps):
                raise PlanError(
                    f"Group {number}: a degradation test counts no failures. End each step at a time."
                )
            if group.inspect and not repeated:
                raise PlanError(
                    f"Group {number} has 'inspect', but a destructive test reads each unit once, at its "
                    "group's stop. Give each time a group of its own, or add 'random' or 'process' to the "
                    "model."
                )
            if group.steps[-1].time is None and not group.inspect:
                raise PlanError(f"Group {number} is never read. Give its last step an until.time.")
        if kind.random and not any(group.inspect for group in plan.groups):
            raise PlanError(
                "With 'random', units are read repeatedly. Give the times of the readings in 'inspect'."
            )
        if kind.process and "initial" not in model.fixed:
            raise PlanError(
                "A process starts from a known reading, which a test does not estimate. Give it in the model, "
                "as in fix = { initial = 100 }, or with --fix initial=100."
            )

    def unit_information(
        self, components: Sequence[Component], leg: Leg, theta: Array, accuracy: Accuracy
    ) -> tuple[Array, Array]:
        return unit_information(components[0], leg, theta), np.zeros(len(theta))

    def simulate(
        self,
        layout: Layout,
        theta: Array,
        groups: Sequence[Group],
        units: Sequence[int],
        rng: np.random.Generator,
    ) -> Data:
        from bayesalt.degradation.simulation import simulate

        return simulate(layout, theta, groups, units, rng)
