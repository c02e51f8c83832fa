"""The calendar of a model in service: its use rate, wherever that was given, and the unit of its answers."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesalt.base.errors import ModelError
from bayesalt.base.time_units import BridgedUnit
from bayesalt.spec.customers import USE_RATE, Customers, Grid, Kinds, spread_out
from bayesalt.spec.modes import AnyModel, with_mode_models
from bayesalt.spec.priors import Prior
from bayesalt.spec.traces import CountedTrace, check_counts_cycles
from bayesalt.spec.use_rate import CALENDAR, RateUnit, UseRate


def use_rate_of(model: AnyModel) -> UseRate | None:
    rate, *others = {each.use_rate for each in model.modes.values()}
    if others:
        raise ModelError("The modes' models differ in their `use_rate`. Give each the same, or none.")
    return rate


def with_use_rate(model: AnyModel, rate: str | UseRate | None) -> AnyModel:
    """With this use rate, if one is given."""
    if rate is None:
        return model
    return with_mode_models(model, {mode: each.replace(use_rate=rate) for mode, each in model.modes.items()})


def in_use_of(model: AnyModel, other: AnyModel | None) -> AnyModel:
    """With whatever use conditions and use rate another model has."""
    return model if other is None else with_use_rate(model.updated(use=other.use), use_rate_of(other))


class Calendar:
    """How fast the test's clock runs in service.

    Args:
        at: A question's conditions. Where they are customers or a trace, they bring their own rates.
        grid: On which distributions of customers are summed.

    Attributes:
        customers: Those that the question is about, if any.
        rate: That which holds for every kind of customer, in the test's terms.
        unit: That of the rates; None if there are none, so that life is in the test's own time.
    """

    def __init__(
        self, model: AnyModel, test_unit: str | None, at: Any = None, grid: Grid | None = None
    ) -> None:
        self.grid = grid or {}
        use = at if isinstance(at, Customers | CountedTrace) else model.use
        self.test_unit, self.customers = test_unit, use if isinstance(use, Customers) else None
        self.rate: UseRate | None = use_rate_of(model)
        per_rate = 1.0  # what one unit of the rate counts, in `counted`
        if isinstance(use, CountedTrace):
            check_counts_cycles(test_unit)
            self.rate = use.rate(self.rate)
        self.unit = self.rate.unit if self.rate else None
        counted = self.unit
        if isinstance(use, CountedTrace) and use.hours and self.unit and self.unit.counts_time:
            counted = RateUnit("cycles", CALENDAR)
            per_rate = self.unit.speed(CALENDAR) * use.cycles / use.hours
        if self.customers and self.customers.rate_unit:
            if self.rate:
                raise ModelError("The customers have use rates of their own, so --use-rate cannot set one too.")
            self.unit = counted = self.customers.rate_unit
        self._unit_speed = per_rate * counted.speed(test_unit) if counted else 1.0  # at a rate of 1
        if use is at and (self.unit is None) != (Calendar(model, test_unit).unit is None):
            raise ModelError(
                f"Life under {at} is in another unit than the model's other answers. Give it as the "
                "model's use, and not as at=."
            )

    @property
    def speed(self) -> float | None:
        """The test's time that passes in one unit of the answers' time; None if that differs between units."""
        if self.rate:
            return None if isinstance(self.rate.amount, Prior) else self.rate.amount * self._unit_speed
        rates = self.customers.use_rates if self.customers else None
        if rates is None:
            return 1.0
        return None if np.ptp(rates) else float(rates[0]) * self._unit_speed

    @property
    def differs(self) -> bool:
        """Whether the units are not all used alike."""
        return self.customers is not None or self.speed is None

    @property
    def life_unit(self) -> str | None:
        """That of questions and answers. Under one use rate, times in the test's unit convert to it too."""
        if self.unit is None:
            return self.test_unit
        return BridgedUnit.of(CALENDAR, str(self.test_unit), 1 / self.speed if self.speed else 0.0)

    @property
    def stated_unit(self) -> str | None:
        """That of priors and planning values: the test's own, to which calendar times convert under one
        rate."""
        if self.unit is None or not (self.test_unit and self.speed):
            return self.test_unit
        return BridgedUnit.of(self.test_unit, CALENDAR, self.speed)

    @property
    def spreads(self) -> dict[str, Prior]:
        """The distributions over customers: those of stresses, and that of `USE_RATE`."""
        found = dict(self.customers.spreads) if self.customers else {}
        if self.rate and isinstance(self.rate.amount, Prior):
            found[USE_RATE] = self.rate.amount
        return found

    def kinds(self, without: Any = (), *, paced: bool = True) -> Kinds:
        """The kinds of customer, `without` some stresses. Their `rates` are in the rates' own unit."""
        given = self.customers or Customers({})
        stress = {name: values for name, values in given.stress.items() if name not in without}
        left_out = [*without] if paced else [*without, USE_RATE]
        spreads = {name: each for name, each in self.spreads.items() if name not in left_out}
        amount = self.rate.amount if paced and self.rate else 1.0
        own = given.use_rates if paced else None
        shares = given.shares if stress or own is not None else np.ones(1)
        rates = np.full(len(shares), 1.0 if isinstance(amount, Prior) else amount) if own is None else own
        return spread_out(Kinds(stress, shares, rates), spreads, self.grid)

    def speeds(self, kinds: Kinds) -> Any:
        """As `speed`, for each of the `kinds`."""
        return kinds.rates * self._unit_speed
