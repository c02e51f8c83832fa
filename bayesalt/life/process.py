"""Life data as a `Process`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, PlanError
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.leg import Accuracy, Leg
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.process import NEVER_ENDED, Process
from bayesalt.life.joint import JointLikelihood
from bayesalt.life.likelihood import LifeLikelihood, ModesLikelihood
from bayesalt.life.outcomes import unit_information
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel, CompetingModes, splits_by_mode, with_modes_of

if TYPE_CHECKING:
    from bayesalt.spec.plan_steps import Group
    from bayesalt.spec.plans import Plan


class FailureTimes(Process):
    """Failure times, exact or censored."""

    def likelihood(self, model: AnyModel, data: Data, layout: Layout | None = None) -> Likelihood:
        if data.value is not None:
            raise ModelError(
                "These data are readings, and not times to failure. Add --threshold with the reading that is a "
                "failure, or in Python give Model a Degradation."
            )
        model = with_modes_of(model, data) if layout is None else layout.model
        if not isinstance(model, CompetingModes):
            return LifeLikelihood(model, data, layout)
        return (ModesLikelihood if splits_by_mode(model, data) else JointLikelihood)(model, data, layout)

    def check_plan(self, plan: Plan, model: AnyModel) -> None:
        for number, group in enumerate(plan.groups, 1):
            if group._stops_at_once or group._inspected_at_once:
                key = "step 1: until.time" if group._stops_at_once else "inspect"
                raise PlanError(f"Group {number}, {key} is 0, but must be above 0. No unit can fail by then.")

    def unit_information(
        self, components: Sequence[Component], leg: Leg, theta: Array, accuracy: Accuracy
    ) -> tuple[Array, Array]:
        return unit_information(components, leg, theta, accuracy)

    def simulate(
        self,
        layout: Layout,
        theta: Array,
        groups: Sequence[Group],
        units: Sequence[int],
        rng: np.random.Generator,
    ) -> Data:
        (data,) = self.simulate_many(layout, theta, groups, units, [rng])
        if data is None:
            raise PlanError(NEVER_ENDED)
        return data

    def simulate_many(
        self,
        layout: Layout,
        theta: Array,
        groups: Sequence[Group],
        units: Sequence[int],
        rngs: Sequence[np.random.Generator],
    ) -> Sequence[Data | None]:
        from bayesalt.life.simulation import simulate

        return simulate(layout, theta, groups, units, rngs)

    def continuation(
        self, layout: Layout, data: Data, times: Sequence[float]
    ) -> Callable[[Array, np.random.Generator], list[Data]]:
        from bayesalt.life.continuation import Continuation

        return Continuation(layout, data, times)
