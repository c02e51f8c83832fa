"""The plan that the lab will run: set points and times with no more digits than they deserve."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError
from bayesalt.planning.assessment import Assessment
from bayesalt.planning.optimum import FEW_DRAWS, telling_draws, with_whole_shares
from bayesalt.planning.problem import broken
from bayesalt.planning.search import violation
from bayesalt.planning.sheet import roundings
from bayesalt.spec.plans import Plan

_LEAST_EFFICIENCY = 0.99  # with less, another digit is kept
_MOST_EXTRA_DIGITS = 6
_MOST_ALLOCATIONS = 7
_STEPS_IN_RANGE = 20  # at least; so temperatures go to whole degrees
_TYPED_DIGITS = 6  # a stress with more was worked out, as a level between two is


class Rounded(NamedTuple):
    """The rounded `variables`, and the `assessment` of the settled plan that they give."""

    variables: Mapping[str, float]
    assessment: Assessment


def rounded_plan(found: Assessment) -> Rounded:
    """With the fewest digits that keep the constraints and nearly all of the precision."""
    problem = found.problem
    unrounded = found.with_whole_units()
    if _faults(unrounded) > _faults(found):  # another rounding may leave the other variables room
        found = with_whole_shares(
            found, [each.tolist() for each in roundings(found.plan)[:_MOST_ALLOCATIONS]], 0
        )
        unrounded = found.with_whole_units()
    counts = found.whole.allocation()
    exact = found.variables | {
        group.share: count / found.plan.units
        for group, count in zip(problem.plan.groups, counts, strict=True)
        if group.share in problem.plan.vary
    }
    for digits in range(_MOST_EXTRA_DIGITS + 1 if np.isfinite(found.rounded_value) else 0):
        variables = _rounded_variables(found, exact, digits)
        try:
            plan = _rounded_levels(problem.plan.set(**variables).with_units(counts), digits)
            rounded = unrounded if plan == unrounded.plan else Assessment(problem.of(plan), {})
        except BayesaltError:  # such as two times that have become one
            continue
        loss = (rounded.value - unrounded.value) / abs(unrounded.value or 1.0)
        efficient = problem.criterion.efficiency(rounded.value, unrounded.value) >= _LEAST_EFFICIENCY
        if (efficient or loss <= 1 - _LEAST_EFFICIENCY) and _faults(rounded) <= _faults(unrounded):
            return Rounded(variables, rounded)
    return Rounded(exact, unrounded)


def _faults(found: Assessment) -> int:
    return len(broken(found.judged.limits))


def _step(value: float, span: float, digits: int) -> float:
    size = min(span, abs(value) or span)
    return 10.0 ** (math.floor(math.log10(size / _STEPS_IN_RANGE)) - digits)


def _around(value: float, step: float) -> list[float]:
    """The multiples of a step on either side, the nearer first."""
    ends = {float(f"{step * way(round(value / step, 4)):.12g}") for way in (math.floor, math.ceil)}
    return sorted(ends, key=lambda each: abs(each - value))


def _rounded_variables(found: Assessment, exact: Mapping[str, float], digits: int) -> dict[str, float]:
    """Each goes to its nearer side, and then to the other while that helps."""
    problem, sides = found.problem, {}
    plan, counts = problem.plan, found.whole.allocation()
    failing = {step.failed: n for group, n in zip(plan.groups, counts, strict=True) for step in group.steps}
    for name, (low, high) in plan.vary.items():
        if exact[name] in (low, high) or any(each.share == name for each in plan.groups):
            continue
        if failing.get(name):  # a step ends at a whole failure
            options = [
                round(each * failing[name]) / failing[name] for each in _around(exact[name], 1 / failing[name])
            ]
        else:
            options = _around(exact[name], _step(exact[name], high - low, digits))
        sides[name] = [min(max(each, low), high) for each in options]
    if not sides:
        return dict(exact)
    best = {**exact, **{name: options[0] for name, options in sides.items()}}
    sample = telling_draws(problem, found.criteria, 8 * FEW_DRAWS)
    for _ in sides:
        rivals = [best, *({**best, name: x} for name, both in sides.items() for x in both if x != best[name])]
        criteria, rooms = problem.score(np.vstack([problem.point(each) for each in rivals]), sample)
        order: Array = np.lexsort((problem.criterion.average(criteria, sample.weights), violation(rooms)))
        if order[0] == 0:
            break
        best = rivals[order[0]]
    return best


def _rounded_levels(plan: Plan, digits: int) -> Plan:
    levels = [each for group in plan.groups for each in group._levels()]

    def rounded(name: str, level: Any) -> Any:
        if isinstance(level, str) or float(f"{level:.{_TYPED_DIGITS}g}") == level:
            return level
        span = np.ptp([each[name] for each in levels if not isinstance(each.get(name, ""), str)])
        return _around(level, _step(level, span or abs(level), digits))[0]

    def table(stresses: Mapping[str, Any]) -> dict[str, Any]:
        return {name: rounded(name, level) for name, level in stresses.items()}

    groups = [
        replace(
            group,
            steps=[replace(step, to=table(step.to)) for step in group.steps],
            start=group.start and table(group.start),
        )
        for group in plan.groups
    ]
    return plan.replace(groups=groups)
