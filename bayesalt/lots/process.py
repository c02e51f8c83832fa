"""Lots as a `Process` that wraps any other."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.leg import Accuracy, Leg
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.process import Process
from bayesalt.lots.likelihood import LotsLikelihood
from bayesalt.lots.terms import pooled
from bayesalt.spec.across_lots import SD_LOT
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel, lots_column, of_mode

if TYPE_CHECKING:
    from bayesalt.spec.plan_steps import Group
    from bayesalt.spec.plans import Plan


@dataclass(frozen=True)
class InLots(Process):
    """`count` is the number of lots in a simulated test."""

    within: Process
    count: int = 1

    @property
    def sees_failures(self) -> bool:  # type: ignore[override]
        return self.within.sees_failures

    def likelihood(self, model: AnyModel, data: Data, layout: Layout | None = None) -> Likelihood:
        return LotsLikelihood(self.within, model, data, layout)

    def check_plan(self, plan: Plan, model: AnyModel) -> None:
        self.within.check_plan(plan, pooled(model))

    def following(self, plan: Plan) -> Process:
        if plan.lots is None:
            raise PlanError("The model has lots, so the plan must say how many. Add lots = N under [plan].")
        if plan.lots > plan.units:
            raise PlanError(f"The plan has more lots ({plan.lots:,}) than units. Lower 'lots'.")
        return replace(self, count=plan.lots)

    def unit_information(
        self, components: Sequence[Component], leg: Leg, theta: Array, accuracy: Accuracy
    ) -> tuple[Array, Array]:
        raise PlanError(
            "Units from one lot share their information, which a plan's criterion does not allow for. Plan "
            "with a model without lots, and then judge that plan with lots in `bayesalt study`."
        )

    def simulate(
        self,
        layout: Layout,
        theta: Array,
        groups: Sequence[Group],
        units: Sequence[int],
        rng: np.random.Generator,
    ) -> Data:
        """Each group's units are dealt to the lots in turn. A lot that waits for failures counts its own."""
        values = {**layout.model.fixed, **{name: x.item() for name, x in layout.values(theta).items()}}
        new_lot = (_path_lots if layout.components[0].form.has_path else _clock_lots)(layout, values)
        ends = np.cumsum([0, *units])
        dealt = np.diff((ends + np.arange(self.count)[::-1, None]) // self.count)
        parts = []
        for number, own in enumerate(dealt.tolist(), 1):
            if any(own):
                within, shifted = new_lot(rng.standard_normal(len(layout.components)))
                data = self.within.simulate(within, shifted[None], groups, own, rng)
                parts.append(_labelled(data, str(lots_column(layout.model)), number))
        return _joined(parts)


type NewLot = Callable[[Array], tuple[Layout, Array]]  # its layout and theta, from each mode's normal effect


def _clock_lots(layout: Layout, values: Mapping[str, float]) -> NewLot:
    within = Layout(pooled(layout.model, free_intercept=True), time_unit=layout.time_unit)
    typical = within.theta({name: values[name] for name in within.names})
    steps = np.array(
        [values[of_mode(SD_LOT, each.mode)] * _longer(each, typical) for each in within.components]
    )
    return lambda effects: (within, typical + effects @ steps)


def _path_lots(layout: Layout, values: Mapping[str, float]) -> NewLot:
    """A formula path's intercept is never free, so each lot has a model that holds it at its own value."""
    model, intercept = pooled(layout.model), layout.components[0].clock.intercept.name

    def new_lot(effects: Array) -> tuple[Layout, Array]:
        own = model.updated(fix={intercept: values[intercept] + values[SD_LOT] * effects.item()})
        within = Layout(own, time_unit=layout.time_unit)
        return within, within.theta({name: values[name] for name in within.names})

    return new_lot


def _longer(component: Component, theta: Array) -> Array:
    """The change in theta that adds 1 to log life."""
    distribution, exponent = component.form.distribution, 1.0
    if component.form.own_time:
        if not component.rescales_time:
            raise PlanError("To simulate lots where stress acts on a shape, the model needs an 'intercept'.")
        logs = [np.append(theta, 1.0) @ component.design(name, {})[:, 0] for name in distribution.shapes]
        exponent = distribution.scale_exponent(*np.exp(logs))
    position = component.positions[component.clock.target][0]
    return np.eye(len(theta))[position] * component.clock.intercept.sign / exponent


def _labelled(data: Data, column: str, number: int) -> Data:
    """One lot's data, with names that no other lot has."""
    changes: dict[str, object] = {"columns": {**data.columns, column: np.full(len(data), str(number))}}
    if data.unit is not None:
        changes["unit"] = np.char.add(f"{number}-", data.unit)
    if data.profile is not None:
        changes["profiles"] = {f"lot {number} {name}": each for name, each in data.profiles.items()}
        changes["profile"] = np.where(data.profile == "", "", np.char.add(f"lot {number} ", data.profile))
    return data.replace(**changes)


def _joined(parts: Sequence[Data]) -> Data:
    """A lot whose units all ran at constant stress has no profile names, and the reverse."""

    def whole(columns: Sequence[Array | None]) -> Array:
        blank = "" if any(each is not None and each.dtype.kind == "U" for each in columns) else np.nan
        filled = (
            np.full(len(part), blank) if each is None else each
            for each, part in zip(columns, parts, strict=True)
        )
        return np.concatenate(list(filled))

    fields = {name for part in parts for name, each in vars(part).items() if isinstance(each, np.ndarray)}
    columns = dict.fromkeys(name for part in parts for name in part.columns)
    return parts[0].replace(
        **{name: whole([getattr(part, name) for part in parts]) for name in fields} | {"rows": None},
        columns={name: whole([part.columns.get(name) for part in parts]) for name in columns},
        profiles={name: each for part in parts for name, each in part.profiles.items()},
    )
