"""What each constraint costs: the plan is searched again without it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bayesalt.planning.assessment import Assessment
from bayesalt.planning.optimum import without_constraint
from bayesalt.planning.problem import ACTIVE, Problem
from bayesalt.spec.plans import Plan
from bayesalt.spec.results import Confidence

IDENTIFICATION = "identification"


@dataclass(frozen=True)
class ConstraintCost:
    """The best plan without one constraint, and with the others kept.

    Attributes:
        constraint: Its key in the plan, or `identification`: the need for a plan that can be fitted.
        variables: Where the search then puts the variables.
        value: The criterion there.
        efficiency: That of the constrained plan against it; 1 if the constraint costs nothing.
        factor: The factor within which it knows the first quantile, at the central values.
    """

    constraint: str
    variables: Mapping[str, float]
    value: float
    efficiency: float
    factor: float


def constraint_costs(found: Assessment, seed: int) -> list[ConstraintCost]:
    if not (found.variables and np.isfinite(found.value)):
        return []
    problem, costs = found.problem, []
    start = problem.point(found.variables)[0]
    central = problem.point(found.guess.variables)[0] if found.guess else start
    for name, plan in _relaxed(problem.plan):
        rooms = [each.room[0] for each in found.judged.constraints.get(name, ())]
        relaxed = problem.of(plan)
        order = [problem.plan.variables.index(each) for each in plan.variables]
        binds = bool(min(rooms, default=0.0) < ACTIVE) or plan._searches_units
        variables = without_constraint(relaxed, start[order], central[order], seed, binds=binds)
        costs.append(_cost(found, name, relaxed, variables))
    if found.unfit is not None:
        costs.append(_cost(found, IDENTIFICATION, problem, found.unfit))
    return costs


def _relaxed(plan: Plan) -> Iterator[tuple[str, Plan]]:
    spans = {name: plan._ranges[name] for name, values in plan.choose.items() if len(values) > 1}
    if spans:
        single = {name: values for name, values in plan.choose.items() if name not in spans}
        yield "choose", plan.replace(choose=single, vary={**plan.vary, **spans})
    for name in plan._constraints:
        yield name, plan.replace(**{name: None})


def _cost(found: Assessment, name: str, problem: Problem, variables: Mapping[str, float]) -> ConstraintCost:
    criterion = problem.criterion
    value = float(criterion.average(problem.score(problem.point(variables), problem.draws)[0][0]))
    if not value < found.value - 1e-6 * abs(found.value):
        variables, value = found.variables, found.value
    factor = np.nan
    if criterion.gradients is not None:
        inverse = problem.judge(problem.point(variables), problem.centre).inverse
        with np.errstate(all="ignore"):
            factor = np.exp(Confidence().z * np.sqrt(criterion.variances(inverse, problem.centre.rows)[0, 0]))
    return ConstraintCost(name, dict(variables), value, criterion.efficiency(found.value, value), float(factor))
