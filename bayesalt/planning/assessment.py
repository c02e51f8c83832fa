"""All that is said of one plan whose variables are chosen: its criterion, its sheet and its precision."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import NotEstimableError, PlanError
from bayesalt.engine.information import PlanInformation
from bayesalt.planning.criteria import invert, unidentified
from bayesalt.planning.problem import Problem, Sample, broken
from bayesalt.planning.sheet import GroupSheet, group_sheet, whole_units
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.results import Confidence, draw_quantiles

SPREAD = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Precision:
    """How well a quantile at use will be known, at the central values and in large samples.

    Attributes:
        key: Its name, such as `B10`.
        value: The quantile itself.
        se_log: The standard error of its logarithm.
        factor: The 95 % interval runs from the estimate divided by this to the estimate times this.
        factor_spread: The 5, 50 and 95 % points of the factor over the draws.
    """

    key: str
    value: float
    se_log: float
    factor: float
    factor_spread: tuple[float, ...]


class Guess(NamedTuple):
    """The plan that is best for the central values alone, judged over the draws.

    Attributes:
        efficiency: Against the robust plan.
        feasible: Whether it meets the rules and the constraints over the draws.
    """

    variables: Mapping[str, float]
    value: float
    efficiency: float
    feasible: bool


class Scores(NamedTuple):
    """All that an assessment takes from its criterion, so that a saved one needs no function.

    Attributes:
        criteria: (D + 1,): under each draw, and then at the central values.
        allocation: The whole units.
        rounded: The average criterion with those.
        guess: The average criterion of the plan that is best for the central values.
        guess_feasible: Whether that plan meets the rules and the constraints over the draws.
    """

    criteria: Array
    allocation: tuple[int, ...]
    rounded: float
    guess: float
    guess_feasible: bool


class Assessment:
    """Refuses a plan that cannot be run, or that cannot identify the model under any draw.

    Attributes:
        plan: With its variables set, before rounding.
        criteria: (D,): under each draw, before rounding.
        value: Their average.
        whole: The plan with whole units.
        rounded_value: Its average criterion.
        unfit: The variables of a more precise plan that could not be fitted, if the search met one.
    """

    def __init__(
        self,
        problem: Problem,
        variables: Mapping[str, float],
        guess: Mapping[str, float] | None = None,
        unfit: Mapping[str, float] | None = None,
        scores: Scores | None = None,
        information: PlanInformation | None = None,
    ) -> None:
        self.problem, self.variables, self._guess, self.unfit = problem, dict(variables), guess, unfit
        self.rows = np.arange(len(problem.values) + 1)
        everything = Sample(self.rows, np.append(problem.draws.weights, 0.0))
        point = problem.point(variables)
        if information is None:
            self.judged = problem.judge(point, everything, scored=scores is None)
        else:
            self.judged = problem.judge_information(information, point, everything, scored=scores is None)
        if faults := broken(self.judged.rules):
            raise PlanError(faults[0])
        self.plan = problem.plan.set(**variables).replace(held=problem.plan.held)
        self.scores = self._scored() if scores is None else scores
        self.criteria, self.central_value = self.scores.criteria[:-1], float(self.scores.criteria[-1])
        self.value, self.rounded_value = float(problem.criterion.average(self.criteria)), self.scores.rounded
        self.whole = self.plan.with_units(self.scores.allocation)
        self.information = self.information_of(np.array(self.scores.allocation))
        self.inverse = invert(self.information)

    def _scored(self) -> Scores:
        problem, criterion, criteria = self.problem, self.problem.criterion, self.judged.criteria[0]
        if np.isinf(criteria[:-1]).all():
            raise NotEstimableError(self._why_blind())
        found, draws = self.judged.information, slice(None, -1)
        groups = [each.select(draws) for each in found.groups]
        under_draws = PlanInformation(found.per_unit[draws], found.units[draws], found.error[draws], groups)
        allocation = whole_units(problem, self.plan, under_draws)
        rounded = criterion(self.information_of(np.array(allocation))[draws], self.rows[draws])
        rounded = np.where(np.isinf(criteria[draws]), np.inf, rounded)
        guess, feasible = np.nan, False
        if self._guess is not None:
            own, rooms = problem.score(problem.point(self._guess), problem.draws)
            guess, feasible = float(criterion.average(own[0])), bool((rooms > 0).all())
        return Scores(criteria, allocation, float(criterion.average(rounded)), guess, feasible)

    def with_whole_units(self) -> Assessment:
        """That of the settled plan `whole`, whose units each have the information that they have here."""
        found = self.judged.information
        units = np.broadcast_to(np.array(self.scores.allocation, dtype=float), found.units.shape)
        whole = Assessment(self.problem.of(self.whole), {}, information=found._replace(units=units))
        whole.groups = tuple(replace(each, share=each.units / self.plan.units) for each in self.groups)
        return whole

    def information_of(self, units: Array) -> Array:
        """(D + 1, P, P): about theta, with these units in the groups and with what is known already."""
        return np.einsum("g,bgij->bij", units, self.judged.information.per_unit) + self.problem.known

    def _why_blind(self) -> str:
        problem, found = self.problem, self.judged.information
        subject = "No plan in the ranges of 'vary' can" if self.variables else "The plan cannot"
        names = unidentified(problem.layout, found.total[-1] + problem.known[-1])
        if not names:
            return f"{subject} be judged: the criterion is not a finite number at these values. Check them."
        if not problem.process.sees_failures:
            return (
                f"{subject} identify the model: it cannot determine {', '.join(names)}. Read units at more "
                "times and stresses, or fix a parameter."
            )
        shares = [
            1 - np.exp(-problem.hazard_at(each.leg, problem.theta, each.ends)[-1]) for each in found.groups
        ]
        quiet = [
            f"group {number}" + (f", step {step}" if len(each) > 1 else "")
            for number, each in enumerate(shares, 1)
            for step in np.flatnonzero(np.diff(each, prepend=0.0) < 1e-9) + 1
        ]
        reason = f" No failures are expected in {' or in '.join(quiet[:6])}." if quiet else ""
        return (
            f"{subject} identify the model: it cannot determine {', '.join(names)}.{reason} "
            "A test needs failures at enough different stresses. Add a level, run longer, or fix a parameter."
        )

    @functools.cached_property
    def groups(self) -> tuple[GroupSheet, ...]:
        parts = zip(self.whole.groups, self.plan.shares(), self.judged.information.groups, strict=True)
        return tuple(group_sheet(self.problem, group, float(share), each) for group, share, each in parts)

    def short_groups(self) -> list[int]:
        """The numbers of the groups whose whole units miss the least share or the least failures."""
        plan = self.plan
        return [
            number
            for number, each in enumerate(self.groups, 1)
            if each.units * (1 + 1e-8) < (plan.min_share or 0) * plan.units
            or each.failures * (1 + 1e-8) < (plan.min_failures or 0)
        ]

    @property
    def cost(self) -> float | None:
        """What it is expected to cost with whole units, if the plan has prices."""
        if self.plan.unit_cost is None and self.plan.hour_cost is None:
            return None
        units, durations = np.array([(each.units, each.duration) for each in self.groups]).T
        return float(self.problem.cost(units, durations))

    @property
    def covariance(self) -> Array:
        """(P, P): of the reported parameters at the central values, with whole units."""
        jacobian = self.problem.criterion.jacobians[-1]
        return jacobian @ self.inverse.covariance[-1] @ jacobian.T

    @property
    def gav(self) -> float:
        return float(self.problem.criterion.gav(self.inverse, self.rows)[-1])

    @functools.cached_property
    def precision(self) -> tuple[Precision, ...]:
        criterion = self.problem.criterion
        if criterion.gradients is None:
            return ()
        with np.errstate(all="ignore"):
            errors = np.sqrt(criterion.variances(self.inverse, self.rows))
            factors, values = np.exp(Confidence().z * errors), np.exp(criterion.log_quantiles[-1])
        spreads = draw_quantiles(np.where(np.isnan(factors), np.inf, factors)[:-1], SPREAD).T
        return tuple(
            Precision(Quantile(share).key, float(value), float(error), float(factor), tuple(spread.tolist()))
            for share, value, error, factor, spread in zip(
                self.plan.quantiles, values, errors[-1], factors[-1], spreads, strict=True
            )
        )

    @property
    def spread(self) -> tuple[float, ...]:
        """The 5, 50 and 95 % points of the criterion over the draws."""
        return tuple(draw_quantiles(self.criteria, SPREAD).tolist())

    @property
    def monte_carlo_error(self) -> float:
        """The standard error of `value`, were the draws independent."""
        count = len(self.criteria)
        if count < 2 or np.isinf(self.value):
            return np.nan
        if self.plan.average == "log":
            return float(self.value * np.log(self.criteria).std(ddof=1) / np.sqrt(count))
        size = np.abs(self.criteria).max() or 1.0
        return float(size * (self.criteria / size).std(ddof=1) / np.sqrt(count))

    @functools.cached_property
    def guess(self) -> Guess | None:
        if self._guess is None:
            return None
        value, feasible = self.scores.guess, self.scores.guess_feasible
        return Guess(self._guess, value, self.problem.criterion.efficiency(value, self.value), feasible)
