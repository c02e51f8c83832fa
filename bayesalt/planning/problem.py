"""A planning problem: a plan with its variables, a model, the values, and any earlier data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.engine.information import PlanInformation, plan_information
from bayesalt.engine.leg import EXACT, Accuracy, Leg
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.plan_legs import plan_layout, stress_rules, time_at_share
from bayesalt.engine.process import Process
from bayesalt.planning.criteria import Criterion
from bayesalt.planning.earlier import Earlier
from bayesalt.planning.values import Values
from bayesalt.spec.plan_steps import SLACK, Rule, Variables, room_below
from bayesalt.spec.plans import Plan

_CASES = 4096  # candidate plans x draws in one pass
_USABLE_ERROR = 0.02


class Sample(NamedTuple):
    """Some of the draws, with weights that sum to 1 and make them stand for all."""

    rows: Array
    weights: Array


class Judged(NamedTuple):
    """N candidate plans under D draws.

    Attributes:
        criteria: (N, D).
        rules: Those that the plans must meet to be run at all, each of shape (N,).
        constraints: The user's constraints, likewise.
        information: Of the N x D cases.
    """

    criteria: Array
    rules: list[Rule]
    constraints: list[Rule]
    information: PlanInformation


class Problem:
    """`plan.model` must be bound to the plan.

    Attributes:
        theta: (D + 1, P): the draws, and then the central values.
        known: (P, P): the information that earlier data give about theta.
    """

    def __init__(self, process: Process, plan: Plan, values: Values, earlier: Earlier | None = None) -> None:
        assert plan.model is not None
        for name in plan.variables:
            if name not in plan.vary:
                raise PlanError(
                    f"The variable '{name}' has no range. Add it to 'vary', or set it with --set {name}=X."
                )
        self.plan, self.model, self.values, self.earlier = plan, plan.model, values, earlier
        self.process = process
        process.check_plan(plan, self.model)
        self.layout = plan_layout(plan, self.model)
        self.theta = np.vstack([self.layout.theta(values.draws), self.layout.theta(values.central)])
        self.criterion = Criterion(plan, self.layout, self.theta)
        self.draws = Sample(np.arange(len(values)), np.full(len(values), 1 / len(values)))
        self.centre = Sample(np.array([len(values)]), np.ones(1))
        change = self.layout.matrix[:-1, :-1]
        self.known = 0 * change if earlier is None else change @ earlier.information @ change.T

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
        return [each._replace(room=np.broadcast_to(each.room, len(points))) for each in found]

    def judge(self, points: Array, sample: Sample, accuracy: Accuracy = EXACT) -> Judged:
        count, size = len(points), len(sample.rows)
        rows = np.tile(sample.rows, count)
        variables: Variables = self.named(np.repeat(points, size, axis=0))
        with np.errstate(all="ignore"):
            found = plan_information(
                self.process, self.plan, self.layout, self.theta[rows], variables, accuracy
            )
            criteria = self.criterion(found.total + self.known, rows)
            rules = self.plain_rules(points)
            rules += [_under_every_draw(rule, count) for group in found.groups for rule in group.rules]
            constraints = self._constraints(found, self.theta[rows], sample.weights)
        criteria = np.where(found.error < _USABLE_ERROR, criteria, np.inf)
        return Judged(criteria.reshape(count, size), rules, constraints, found)

    def score(self, points: Array, sample: Sample, accuracy: Accuracy = EXACT) -> tuple[Array, Array]:
        """(N, D): the criteria; and (N, R): the room in every rule and constraint. In bounded memory."""
        criteria, rooms, step = [], [], max(1, _CASES // len(sample.rows))
        for start in range(0, len(points), step):
            found = self.judge(points[start : start + step], sample, accuracy)
            criteria.append(found.criteria)
            rooms.append(np.stack([each.room for each in (*found.rules, *found.constraints)], axis=1))
        return np.concatenate(criteria), np.nan_to_num(np.concatenate(rooms), nan=-1.0)

    def hazard_at(self, leg: Leg, theta: Array, time: Array) -> Array:
        """The cumulative hazard at times (B, n)."""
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

    def _constraints(self, found: PlanInformation, theta: Array, weights: Array) -> list[Rule]:
        plan, constraints = self.plan, []

        def add(name: str, place: int, values: Array, words: str) -> None:
            limit, mean = getattr(plan, name), values.reshape(-1, len(weights)) @ weights
            room = room_below(limit, mean) if name.startswith("min") else room_below(mean, limit)
            constraints.append(
                Rule(room + SLACK, f"group {place} {words}, against {name} = {limit:g}", (mean,))
            )

        for place, (group, units) in enumerate(zip(found.groups, found.units.T, strict=True), 1):
            leg = group.leg
            if plan.min_share:
                add("min_share", place, units / plan.units, "has a share of {:.4g}")
            if plan.min_failures:
                failed = -np.expm1(-self.hazard_at(leg, theta, leg.stop[:, None])[:, 0])
                add("min_failures", place, units * failed, "expects {:.4g} failures")
            if plan.max_duration is not None:
                add("max_duration", place, self.duration(leg, theta, units), "is expected to last {:.4g}")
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
