"""Runs a plan on imaginary units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.engine.plan_legs import bind_plan, expected_leg, plan_layout, stress_rules
from bayesalt.engine.process import Process
from bayesalt.engine.stated_values import parameter_values
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plans import Plan

MAX_UNITS = 10_000_000


class Simulator:
    """A settled plan, a model and its true values, checked once and then run any number of times.

    Attributes:
        model: The model, with its factors' levels taken from the plan.
        values: Each free parameter's true value.
        theta: (1, P): those values in the coordinates of `layout`.
    """

    def __init__(self, process: Process, plan: Plan, model: AnyModel, values: Mapping[str, float]) -> None:
        plan._check_settled()
        if plan.units > MAX_UNITS:
            raise PlanError(f"A simulated test may have {MAX_UNITS:,} units; this has {plan.units:,}.")
        self.process, self.groups, self.units = process.following(plan), plan.groups, plan.allocation()
        self.model = bind_plan(plan, model)
        process.check_plan(plan, self.model)
        _obey(stress_rules(plan, self.model, {}, 1))
        self.values = {
            name: float(each) for name, each in parameter_values(self.model, values, plan.time_unit).items()
        }
        self.layout = plan_layout(plan, self.model, self.values)
        self.theta = self.layout.theta(self.values)[None]
        for number, group in enumerate(plan.groups, 1):
            _obey(expected_leg(self.layout, group, {}, self.theta, f"Group {number}, ").rules)

    @property
    def failure_terminated(self) -> bool:
        """Whether every group stops at a failure, and never at a time."""
        return all(each.steps[-1].time is None and not each.inspect for each in self.groups)

    def run(self, rng: np.random.Generator) -> Data:
        """One test's data, with the profiles that really ran."""
        return self._labelled(self.process.simulate(self.layout, self.theta, self.groups, self.units, rng))

    def run_many(self, theta: Array, rngs: Sequence[np.random.Generator]) -> Sequence[Data | None]:
        """A test at each of some other true values (B, P); None for one that never ends."""
        found = self.process.simulate_many(self.layout, theta, self.groups, self.units, rngs)
        return [None if each is None else self._labelled(each) for each in found]

    def _labelled(self, data: Data) -> Data:
        data._set(time_unit=self.layout.time_unit)  # they are new, and a copy would check every row again
        return data


def _obey(rules: Any) -> None:
    for room, message, numbers in rules:
        if not np.all(room > 0):
            raise PlanError(message.format(*(np.asarray(each).item() for each in numbers)))
