"""Pass-or-fail tests, whose count of failures is binomial."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, Notice, PlanError
from bayesalt.base.roots import increasing_root
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import lifetime, target
from bayesalt.processes import process_of
from bayesalt.spec.model import Model
from bayesalt.spec.plan_steps import MAX_UNITS
from bayesalt.spec.quantities import Quantile, Requirement
from bayesalt.studies.measures import Chances, chances
from bayesalt.studies.verdicts import all_met

_SHORTEST, _LONGEST = 1e-250, 1e250
_MEDIAN = Quantile(0.5)


@dataclass(frozen=True)
class PassOrFailTest:
    """The numbers of a demonstration, which `Demonstration` describes."""

    reliability: float
    time: float
    level: float
    failures: int
    distribution: str
    shapes: Mapping[str, float]
    factor: float
    units: int
    test_time: float
    true_lives: Sequence[float]
    time_unit: str | None
    warnings: Sequence[Notice]
    requirement: str
    assurance: Chances | None
    life_unit: str | None = field(default=None, kw_only=True)


def pass_chance(units: int, failures: int, failing: Any) -> Any:
    """The chance of at most `failures`, where each unit fails with the chance `failing`."""
    from scipy.special import betaincc

    return betaincc(failures + 1, units - failures, failing)


def needed_share(units: int, failures: int, level: float) -> float:
    """The share of a product that only just meets the target that must fail in the test."""
    from scipy.special import betaincinv

    return float(betaincinv(failures + 1, units - failures, level))


def needed_units(failing: float, failures: int, level: float) -> int:
    too_few, units = failures, MAX_UNITS
    if not (too_few < units and pass_chance(units, failures, failing) <= 1 - level):
        raise PlanError("No number of units can show this in so short a test. Test longer or harder.")
    while units - too_few > 1:
        middle = (units + too_few) // 2
        enough = pass_chance(middle, failures, failing) <= (1 - level) * (1 + 1e-12)
        too_few, units = (too_few, middle) if enough else (middle, units)
    return units


def usable_time(time: float, what: str) -> float:
    if not _SHORTEST < time < _LONGEST:
        raise PlanError(
            f"{what} is far too {'small' if time < 1 else 'large'} for any test. Check the assumed shape, the "
            "acceleration and the target."
        )
    return float(time)


def loose_parameters(model: Any) -> list[str]:
    """Those that a demonstration must assume. Refuses a model in which stress does more than speed time."""
    if not process_of(model).sees_failures:
        raise ModelError(
            "A demonstration counts failures, but this model is of readings. Give --dist and --fix for their "
            "life, or plan the readings themselves with `bayesalt plan --require`."
        )
    shaped = isinstance(model, Model) and any(each.terms for each in model.shapes)
    if not isinstance(model, Model) or model.limited_failure or shaped or any(x.scatter for x in model.stress):
        raise ModelError(
            "A demonstration test needs one failure mode, in which stress acts on the scale alone and every "
            "unit can fail."
        )
    if model.populations:
        raise ModelError(
            "A demonstration test cannot be sized for a mixture, since passing it says little of a few weak "
            "units. Remove --mixture, or plan a test that estimates them with `bayesalt plan --require`."
        )
    if model.lots:
        raise ModelError(
            f"A demonstration counts independent units, but those of one lot ('{model.lots}') are alike. Give "
            "--dist and --fix in the place of a model with lots, and take every unit from another lot."
        )
    if model.clock.intercept.name not in model.free:
        raise ModelError(
            f"The test is to show life, so '{model.clock.intercept.name}' cannot be fixed. Free it."
        )
    return [name for name in model.free if name != model.clock.intercept.name]


class BorderlineProduct:
    """The product that only just meets a requirement, under a model in which only the intercept is free.

    It is tested at the stresses `at`, or else as if at use but `factor` times as fast.
    Lives are worked with in their logs, because under a small shape they span more than floats can hold.

    Attributes:
        time: The age that the requirement is about.
        time_on_test: The same on the test's clock, which a use rate tells apart from it.
        reliability: The product's reliability at that age.
        factor: How many times as fast it gets there in the test.
    """

    def __init__(
        self,
        model: Model,
        wanted: Requirement,
        time_unit: str | None,
        at: Mapping[str, Any] | None,
        factor: float,
    ) -> None:
        quantity, layout = wanted.quantity, Layout(model, time_unit=time_unit)
        if layout.calendar.customers and not set(model.columns) <= set(at or ()):
            raise PlanError(
                "The customers differ, so say at which stresses the test runs: give each with --at."
            )
        self.layout, self._asked = layout, target(layout, quantity)
        self._tested, self._speed = lifetime(layout, Quantile(0.5, at=at, _on_test=True)), factor
        self._origin, further = target(layout, _MEDIAN).values(np.array([[0.0], [1.0]]))[:, 0]
        self._slope = further - self._origin
        point = quantity.survival_point(wanted.value)
        self.time = float(point[0] if point else getattr(quantity, "time", wanted.value) or 1.0)
        aim, rising = self._asked.link.working(wanted.value), 1 if wanted.at_least else -1

        def excess(log_median: Array) -> Array:
            return rising * (self._asked.values(self._theta(log_median))[:, 0] - aim)

        self._log_median = increasing_root(excess, np.log([self.time]), limit=1e9)
        if not (np.isfinite(self._log_median).all() and abs(excess(self._log_median).item()) < 1e-6):
            raise PlanError(
                f"Under the assumed values no product only just meets {wanted}, so no test can show it. Check "
                "the shape, or state the target as R(T)>=X."
            )
        self.theta = self._theta(self._log_median)
        hazard = lifetime(layout, _MEDIAN).cumulative_hazard(self.theta, np.array([[self.time]])).item()
        self.reliability = float(point[1]) if point else math.exp(-hazard)
        with np.errstate(all="ignore"):
            reached = self._tested.log_time_at(self.theta, np.array([-hazard])).item()
            speed = layout.calendar.speed
            on_test = lifetime(layout, Quantile(0.5, _on_test=True))
            self.time_on_test = (
                self.time * speed
                if speed
                else np.exp(on_test.log_time_at(self.theta, np.array([-hazard]))).item()
            )
            ratio = np.exp(math.log(self.time_on_test) - reached)
            self.factor = usable_time(ratio, "The acceleration") if at else factor

    def _theta(self, log_median: Array) -> Array:
        return ((log_median - self._origin) / self._slope)[:, None]

    def failed_by(self, time: float, life: float | None = None) -> float:
        """The share failed in the test; with `life`, of a product that reaches `reliability` then instead."""
        longer = 0.0 if life is None else math.log(life) - math.log(self.time)
        hazard = self._tested.cumulative_hazard(
            self._theta(self._log_median + longer), np.array([[self._speed * time]])
        )
        return float(-np.expm1(-hazard.item()))

    def time_at(self, failed: float) -> float:
        with np.errstate(all="ignore"):
            level = np.log1p(-np.array([failed]))
            return float(np.exp(self._tested.log_time_at(self.theta, level)).item() / self._speed)

    def value_at(self, multiple: float) -> float:
        """The requirement's quantity for a product that lives so many times as long."""
        theta = self._theta(self._log_median + math.log(multiple))
        return float(self._asked.link.natural(self._asked.values(theta)).item())


def demonstration_chances(
    layout: Layout,
    draws: Mapping[str, Array],
    wanted: Requirement,
    units: int,
    failures: int,
    time: float,
    at: Mapping[str, Any] | None,
) -> Chances:
    """Over draws of the true parameters, for a test that lasts `time` at the stresses `at`, or else at use."""
    theta = layout.theta(draws)
    with np.errstate(all="ignore"):
        hazard = lifetime(layout, Quantile(0.5, at=at, _on_test=True)).cumulative_hazard(
            theta, np.full((1, 1), time)
        )[:, 0]
    return chances(pass_chance(units, failures, -np.expm1(-hazard)), all_met(layout, [wanted], theta))
