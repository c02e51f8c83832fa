"""What is observed of a unit as it ages. Everything that depends on that is reached through `Process`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.leg import Accuracy, Leg
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel

if TYPE_CHECKING:
    from bayesalt.spec.plan_steps import Group
    from bayesalt.spec.plans import Plan

NEVER_ENDED = (
    "A group never ended in this simulated test: the failures that it waits for never came. Give its last "
    "step an until.time."
)


class Process(ABC):
    """A way to observe aging. The life that follows from it is the model's `Distribution`.

    Attributes:
        sees_failures: The one answer to "lives or readings?". If not, units are only measured, and plans count
            no failures and never end early.
    """

    sees_failures = True

    @abstractmethod
    def likelihood(self, model: AnyModel, data: Data, layout: Layout | None = None) -> Likelihood:
        """Given a `layout`, it works in those coordinates and with that model as it is."""

    @abstractmethod
    def check_plan(self, plan: Plan, model: AnyModel) -> None:
        """Refuse a plan that this process cannot follow."""

    def following(self, plan: Plan) -> Process:
        """The process that simulates this plan."""
        return self

    @abstractmethod
    def unit_information(
        self, components: Sequence[Component], leg: Leg, theta: Array, accuracy: Accuracy
    ) -> tuple[Array, Array]:
        """(B, P, P): the information about theta (B, P) in one unit; and (B,): its relative error."""

    @abstractmethod
    def simulate(
        self,
        layout: Layout,
        theta: Array,
        groups: Sequence[Group],
        units: Sequence[int],
        rng: np.random.Generator,
    ) -> Data:
        """One test's data at theta (1, P), with so many units in each group."""

    def simulate_many(
        self,
        layout: Layout,
        theta: Array,
        groups: Sequence[Group],
        units: Sequence[int],
        rngs: Sequence[np.random.Generator],
    ) -> Sequence[Data | None]:
        """A test at each theta (B, P), with its own generator; None for one that never ends."""
        return [self.simulate(layout, x[None], groups, units, rng) for x, rng in zip(theta, rngs, strict=True)]

    def continuation(
        self, layout: Layout, data: Data, times: Sequence[float]
    ) -> Callable[[Array, np.random.Generator], list[Data]]:
        """What gives, for a theta (1, P), the data of a running test after each of some further times."""
        raise ModelError("Only a test of failure times without lots can be simulated running on.")
