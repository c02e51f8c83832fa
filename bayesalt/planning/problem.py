"""A planning problem: a plan with its variables, a model, the values, and any earlier data."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.engine.information import PlanInformation, plan_information
from bayesalt.engine.leg import EXACT, Accuracy, Leg
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.plan_legs import plan_layout, stress_rules, time_at_share
from bayesalt.engine.process import Process
from bayesalt.planning.criteria import Criterion, Inverse, invert
from bayesalt.planning.earlier import Earlier
from bayesalt.planning.identification import Identification
from bayesalt.planning.prior_information import prior_precision
from bayesalt.planning.values import Values
from bayesalt.spec.plan_steps import SLACK, Rule, room_below
from bayesalt.spec.plans import Plan

_CASES = 4096  # candidate plans x draws in one pass
_USABLE_ERROR = 0.02
ACTIVE = 1e-5  # a constraint with less room than this holds the optimum


class Sample(NamedTuple):
    """Some of the draws, with weights that sum to 1 and make them stand for all."""

    rows: Array
    weights: Array


class Judged(NamedTuple):
    """N candidate plans under D draws.

    Attributes:
        criteria: (N, D).
        rules: Those that the plans must meet to be run at all, each of shape (N,).
        constraints: The user's constraints, likewise, by their keys in the plan.
        information: Of the N x D cases.
        inverse: Of that information, with what is known already.
    """

    criteria: Array
    rules: list[Rule]
    constraints: dict[str, list[Rule]]
    information: PlanInformation
    inverse: Inverse

    @property
    def limits(self) -> list[Rule]:
        """All of the constraints."""
        return [rule for each in self.constraints.values() for rule in each]

    @property
    def rooms(self) -> Array:
        """(N, R): the room in every rule and constraint."""
        return np.nan_to_num(np.stack([each.room for each in (*self.rules, *self.limits)], axis=1), nan=-1.0)


class Problem:
    """`plan.model` must be bound to the plan.

    Attributes:
        theta: (D + 1, P): the draws, and then the central values.
        known: (D + 1, P, P): the information about theta in earlier data, and in priors that count.
    """

    def __init__(self, process: Process, plan: Plan, values: Values, earlier: Earlier | None = None) -> None:
        assert plan.model is not None
        for name in plan.variables:
            if name not in plan._ranges:
                raise PlanError(
                    f"The variable '{name}' has no range. Add it to 'vary', or set it with --set {name}=X."
                )
        self.plan, self.model, self.values, self.earlier = plan, plan.model, values, earlier
        self.process = process
        process.check_plan(plan, self.model)
        self.layout = plan_layout(plan, self.model, values.central)
        self.theta = np.vstack([self.layout.theta(values.draws), self.layout.theta(values.central)])
        self.criterion = Criterion(plan, self.layout, self.theta)
        self.draws = Sample(np.arange(len(values)), np.full(len(values), 1 / len(values)))
        self.centre = Sample(np.array([len(values)]), np.ones(1))
        change = self.layout.matrix[:-1, :-1]
        known = 0 * change if earlier is None else change @ earlier.information @ change.T
        if plan.prior_information:
            known = known + prior_precision(self.layout, values, self.theta)
        self.known = np.broadcast_to(known, (len(self.theta), *change.shape))
        self.identification = Identification(self.layout)

    def of(self, plan: Plan) -> Problem:
        """The same problem, in the same coordinates, for a plan with other variables, units or constraints."""
        self.process.check_plan(plan, self.model)
        other = copy.copy(self)
        other.plan = plan
        return other

    def named(self, points: Array) -> dict[str, Array]:
        """The columns of points (N, variables), by name."""
        return dict(zip(self.plan.variables, points.T, strict=True))

    def point(self, variables: Mapping[str, float]) -> Array:
        """(1, variables): the inverse of `named`."""
        return np.array([[variables[name] for name in self.plan.variables]], dtype=float)

    def plain_rules(self, points: Array) -> list[Rule]:
        """The rules that do not depend on the parameters."""
        variables = self.named(points)
        with np.errstate(all="ignore"):
            found = [*self.plan._rules(variables), *stress_rules(self.plan, self.model, variables, len(points))]
        # A rule that no variable enters was met when the plan was made.
        return [each for each in found if np.ndim(each.room)] or [Rule(np.ones(len(points)), "")]

    def judge(
        self, points: Array, sample: Sample, accuracy: Accuracy = EXACT, *, scored: bool = True
    ) -> Judged:
        """Unless `scored`, the criterion is never called, and is NaN."""
        with np.errstate(all="ignore"):
            found = plan_information(
                self.process, self.plan, self.layout, self.theta[sample.rows], self.named(points), accuracy
            )
        return self.judge_information(found, points, sample, scored=scored)

    def judge_information(
        self, found: PlanInformation, points: Array, sample: Sample, *, scored: bool
    ) -> Judged:
        count, rows = len(points), np.tile(sample.rows, len(points))
        with np.errstate(all="ignore"):
            total = found.total + self.known[rows]
            inverse = invert(total)
            criteria = self.criterion(total, rows, inverse) if scored else np.full(len(rows), np.nan)
            rules = self.plain_rules(points)
            rules += [_under_every_draw(rule, count) for group in found.groups for rule in group.rules]
            constraints = self._constraints(found, self.theta[rows], sample.weights)
        criteria = np.where(found.error < _USABLE_ERROR, criteria, np.inf)
        return Judged(criteria.reshape(count, -1), rules, constraints, found, inverse)

    def judge_in_parts(self, points: Array, sample: Sample, accuracy: Accuracy) -> Iterator[Judged]:
        """In bounded memory."""
        step = max(1, _CASES // len(sample.rows))
        return (self.judge(points[k : k + step], sample, accuracy) for k in range(0, len(points), step))

    def score(self, points: Array, sample: Sample, accuracy: Accuracy = EXACT) -> tuple[Array, Array]:
        """(N, D): the criteria; and (N, R): the room in every rule and constraint."""
        parts = ((each.criteria, each.rooms) for each in self.judge_in_parts(points, sample, accuracy))
        criteria, rooms = map(np.concatenate, zip(*parts, strict=True))
        return criteria, rooms

    def undetermined(self, inverse: Inverse, sample: Sample) -> Array:
        """(N, P): above 0 for a parameter that a candidate leaves undetermined, on average over the draws."""
        rows, criterion = np.resize(sample.rows, len(inverse.singular)), self.criterion
        with np.errstate(all="ignore"):
            promised = None if criterion.gradients is None else criterion.variances(inverse, rows).max(axis=1)
            excess = self.identification.excess(inverse.covariance, promised)
            # Draws that learn nothing at all are reported on their own.
            weights = (~inverse.singular).reshape(-1, 1, len(sample.rows)) * sample.weights
            excess = np.nan_to_num(excess).reshape(len(weights), len(sample.rows), -1)
            return np.nan_to_num((weights @ excess)[:, 0] / weights.sum(axis=2), nan=1.0)

    def hazard_at(self, leg: Leg, theta: Array, time: Array) -> Array:
        """The cumulative hazard at times (B, n), of the failures that the test can see."""
        if not self.process.sees_failures:
            return np.zeros((len(theta), time.shape[-1]))
        with np.errstate(all="ignore"):
            return Lifetime(self.layout.components, leg.schedule).cumulative_hazard(theta, time)

    def duration(self, leg: Leg, theta: Array, units: Any) -> Array:
        """(B,): the time of the stop, or the expected time of the last failure if that is sooner."""
        last_share = np.broadcast_to(np.maximum(units, 1.0) / (np.maximum(units, 1.0) + 1), len(theta))
        sooner = self.hazard_at(leg, theta, leg.stop[:, None])[:, 0] > -np.log1p(-last_share)
        found = leg.stop.copy()
        if sooner.any():
            part = leg.select(sooner)
            last = time_at_share(self.layout.components, part.schedule, theta[sooner], last_share[sooner])
            if part.inspections is not None:
                last = np.where(part.inspections >= last[:, None], part.inspections, np.inf).min(axis=1)
            found[sooner] = np.minimum(last, part.stop)
        return found

    def cost(self, units: Array, durations: Array) -> Array:
        """From the units and durations of groups, along the last axis. An empty group needs no chamber."""
        plan, total = self.plan, (self.plan.unit_cost or 0.0) * units.sum(axis=-1)
        if plan.hour_cost:
            total = total + plan.hour_cost * plan._hours * np.where(units > 0, durations, 0.0).sum(axis=-1)
        return total

    def _constraints(self, found: PlanInformation, theta: Array, weights: Array) -> dict[str, list[Rule]]:
        plan = self.plan
        constraints: dict[str, list[Rule]] = {name: [] for name in plan._constraints}

        def add(name: str, values: Array, words: str) -> None:
            limit, mean = getattr(plan, name), values.reshape(-1, len(weights)) @ weights
            room = room_below(limit, mean) if name.startswith("min") else room_below(mean, limit)
            constraints[name].append(Rule(room + SLACK, f"{words}, against {name} = {limit:g}", (mean,)))

        durations = np.zeros(found.units.shape)
        for index, (group, units) in enumerate(zip(found.groups, found.units.T, strict=True)):
            leg, subject = group.leg, f"group {index + 1}"
            if "min_share" in constraints:
                add("min_share", units / found.units.sum(axis=1), f"{subject} has a share of {{:.4g}}")
            if "max_group_units" in constraints:
                add("max_group_units", units, f"{subject} has {{:.6g}} units")
            if "min_failures" in constraints:
                failed = -np.expm1(-self.hazard_at(leg, theta, leg.stop[:, None])[:, 0])
                add("min_failures", units * failed, f"{subject} expects {{:.4g}} failures")
            if "max_duration" in constraints or ("budget" in constraints and plan.hour_cost):
                durations[:, index] = self.duration(leg, theta, units)
            if "max_duration" in constraints:
                add("max_duration", durations[:, index], f"{subject} is expected to last {{:.4g}}")
        if "budget" in constraints:
            add("budget", self.cost(found.units, durations), "the test is expected to cost {:.6g}")
        return constraints


def _under_every_draw(rule: Rule, count: int) -> Rule:
    """For each candidate, the rule under the draw that comes nearest to breaking it."""
    worst = np.nan_to_num(rule.room, nan=-1.0).reshape(count, -1).argmin(axis=1)
    room, *numbers = (each.reshape(count, -1)[np.arange(count), worst] for each in (rule.room, *rule.numbers))
    under = " That is so under at least one draw of the values." if rule.room.size > count else ""
    return Rule(room, rule.message + under, tuple(numbers))


def broken(rules: list[Rule], below: float = 0.0) -> list[str]:
    """The messages of the rules that the first candidate leaves no more room than this, the worst first."""
    return [
        each.message.format(*(float(np.ravel(number)[0]) for number in each.numbers))
        for each in sorted(rules, key=lambda each: each.room[0])
        if not each.room[0] > below
    ]
