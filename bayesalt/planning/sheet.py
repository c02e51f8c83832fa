"""A plan as a lab runs it: whole units, and what each group can expect."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, Level
from bayesalt.engine.information import PlanInformation
from bayesalt.engine.plan_legs import Expected, expected_leg, run_profile
from bayesalt.planning.problem import Problem
from bayesalt.spec.plan_steps import SLACK, Group, Step
from bayesalt.spec.plans import Plan
from bayesalt.spec.stress_profiles import StressProfile

_MAX_ROUNDINGS = 70


@dataclass(frozen=True)
class StepSheet:
    """One step. Times are at the central values, and failures are averaged over the draws.

    Attributes:
        stress: The stresses that it holds.
        start: When it begins.
        ramp_end: When its ramp ends; its start if it has none.
        end: When it ends.
        failures: The expected failures within it.
    """

    stress: Mapping[str, Level]
    start: float
    ramp_end: float
    end: float
    failures: float


@dataclass(frozen=True)
class GroupSheet:
    """One group, averaged over the draws.

    Attributes:
        units: Its whole units.
        share: Its share of the units before rounding.
        failures: Its expected failures.
        no_failure: The chance that it sees none.
        duration: The time of its stop, or the expected time of its last failure if that is sooner.
        steps: Its steps.
        readouts: The times at which it is inspected, up to its stop.
        profile: Its stress over time at the central values; None if it has no stress.
    """

    units: int
    share: float
    failures: float
    no_failure: float
    duration: float
    steps: tuple[StepSheet, ...]
    profile: StressProfile | None
    readouts: tuple[float, ...] = ()


def roundings(plan: Plan) -> list[Array]:
    """The usual allocation of a settled plan, and then the ways to round its groups up or down."""
    exact = plan.units * np.array(plan.shares(), dtype=float)
    floor, fractional = (
        np.floor(exact + SLACK).astype(np.int64),
        np.flatnonzero(abs(exact - exact.round()) > SLACK),
    )
    ways = itertools.islice(
        itertools.combinations(fractional, max(plan.units - floor.sum(), 0)), _MAX_ROUNDINGS
    )
    options = [np.array(plan.allocation()), *(floor + np.isin(range(len(floor)), way) for way in ways)]
    return [each for each in options if each.sum() == plan.units]


def whole_units(problem: Problem, plan: Plan, found: PlanInformation) -> tuple[int, ...]:
    """The best way to round a settled plan's groups up or down, meeting the constraints if any does.

    `found` holds the draws. Where no share was searched, the usual rounding stays unless it fails.
    """
    options = roundings(plan)
    usual = options[0]
    least = np.full(len(usual), (plan.min_share or 0.0) * plan.units)
    if plan.min_failures:
        theta = problem.theta[problem.draws.rows]
        hazards = [problem.hazard_at(each.leg, theta, each.leg.stop[:, None]) for each in found.groups]
        failed = np.array([-np.expm1(-each).mean() for each in hazards])
        least = np.maximum(least, plan.min_failures / np.maximum(failed, 1e-300))
    least = np.ceil(least * (1 - SLACK))
    if least.sum() <= plan.units:
        options.append(_topped_up(usual, least))

    def rank(counts: Array) -> tuple[int, bool, float]:
        total = np.einsum("g,bgij->bij", counts, found.per_unit) + problem.known[problem.draws.rows]
        criteria = problem.criterion(total, problem.draws.rows)
        return (
            int(np.isinf(criteria).sum()),
            bool((counts < least).any() or counts.max() > (plan.max_group_units or plan.units)),
            float(problem.criterion.average(criteria)),
        )

    ranks = [rank(each) for each in options]
    best = min(range(len(options)), key=ranks.__getitem__)
    searched = any(each.share in problem.plan.vary for each in problem.plan.groups)
    return tuple(options[best if searched or ranks[best][:2] < ranks[0][:2] else 0].tolist())


def _topped_up(counts: Array, least: Array) -> Array:
    """Move units to the groups that are short, from those with most to spare."""
    found = np.maximum(counts, least).astype(np.int64)
    while (extra := found.sum() - counts.sum()) > 0:
        richest = np.argmax(found - least)
        found[richest] -= min(extra, int(found[richest] - least[richest]))
    return found


def group_sheet(problem: Problem, group: Group, share: float, expected: Expected) -> GroupSheet:
    """For a settled group with whole units, whose `expected` leg holds the draws and then the centre."""
    theta, units = problem.theta, group.units or 0
    failed = -np.expm1(-problem.hazard_at(expected.leg, theta, expected.ends))
    failures = units * np.diff(failed[:-1].mean(axis=0), prepend=0.0)
    durations = problem.duration(expected.leg, theta, units)
    ends = np.minimum(expected.ends[-1], durations[-1]).tolist()
    steps = [
        StepSheet(stress, start, min(start + float(group._ramp_time(index)), end), end, float(failures[index]))
        for index, (stress, start, end) in enumerate(zip(group._levels()[1:], [0.0, *ends], ends, strict=False))
    ]
    profile = run_profile(group, ends)
    quiet = _no_failure(problem, group)
    # Units may outlast their expected time, so only a stop by the clock ends the list of readouts.
    stop = math.inf if group.steps[-1].time is None else group.steps[-1].time
    readouts = [each for each in group.inspect if each < stop]
    readouts += [stop] * bool(group.inspect and stop < math.inf)
    duration = float(durations[:-1].mean())
    return GroupSheet(
        units, share, float(failures.sum()), quiet, duration, tuple(steps), profile, tuple(readouts)
    )


def _no_failure(problem: Problem, group: Group) -> float:
    """Until something fails, only the clock ends a step."""
    steps: list[Any] = []
    last = group.steps[-1]
    for step in group.steps:
        time = last.time if step.time is None else step.time
        steps.append(Step(step.to, None if time is None else {"time": time}, step.rate))
        if step.time is None:
            break
    inspections = group.inspect if last.until is None else ()
    theta = problem.theta[:-1]
    with np.errstate(all="ignore"):
        leg = expected_leg(problem.layout, replace(group, steps=steps, inspect=inspections), {}, theta).leg
    limited = all(each.form.some_never_fail or each.clock.curved for each in problem.layout.components)
    stop = np.minimum(leg.stop, 1e200) if limited else leg.stop
    return float(np.mean(np.exp(-problem.hazard_at(leg, theta, stop[:, None])) ** (group.units or 0)))
