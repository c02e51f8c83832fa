"""Joins a model to a plan: the stress that each group sees, and when its steps end."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, labels
from bayesalt.base.errors import PlanError, suggest
from bayesalt.engine.histories import factor_columns, terms_of
from bayesalt.engine.layout import Component, Layout, TestedStresses
from bayesalt.engine.leg import Leg
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import Schedule
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_steps import Between, Group, Rule, Variables, filled, ramp_rule
from bayesalt.spec.plans import Plan
from bayesalt.spec.stress_profiles import Segment, StressProfile
from bayesalt.spec.terms import TIME


def bind_plan(plan: Plan, model: AnyModel) -> AnyModel:
    """The model with its factors' levels taken from the plan, which must set every stress that it reads."""
    factors = factor_columns(model)
    seen: dict[str, list[Any]] = {name: [] for name in plan.columns}
    for number, group in enumerate(plan.groups, 1):
        ramped = {group._ramped(index) for index in range(len(group.steps))}
        for name, value in (item for each in group._levels() for item in each.items()):
            is_category = isinstance(value, str) and value not in plan.variables
            if name in factors and (name in ramped or (isinstance(value, str | Between) and not is_category)):
                raise PlanError(f"Group {number}: '{name}' is a factor, so it can neither ramp nor vary.")
            if is_category and name not in factors and (name in model.columns or name in ramped):
                raise PlanError(
                    f"Group {number}: the variable '{value}' has no range. Add it to 'vary', or set it "
                    f"with --set {value}=X. If it is a category, use factor({name})."
                )
            seen[name].append(value)
    model = model.resolve({name: np.array(values, dtype=object) for name, values in seen.items()})
    for number, group in enumerate(plan.groups, 1):
        given = group._levels()[0]
        for name in model.columns:
            if name not in given:
                raise PlanError(
                    f"Group {number} does not set the model's stress '{name}'. {suggest(name, given)}"
                )
    return model


def _stacked(model: AnyModel, levels: Sequence[Mapping[str, Any]], count: int) -> dict[str, Array]:
    """(count, len(levels)) for each of the model's stresses."""
    found = {}
    for name in model.columns:
        values = [each[name] for each in levels]
        if any(isinstance(each, str) for each in values):
            found[name] = np.broadcast_to(labels(np.array(values, dtype=object)), (count, len(values)))
        else:
            found[name] = _columns(values, count)
    return found


def _columns(values: Sequence[Any], count: int) -> Array:
    found = np.empty((count, len(values)))
    for position, value in enumerate(values):
        found[:, position] = value
    return found


def plan_layout(plan: Plan, model: AnyModel, values: Mapping[str, float]) -> Layout:
    """Coordinates that are centred on the stresses that a plan may visit. Curved terms are made straight
    at the planning `values`. The model must be bound."""
    spread = np.array([0.25, 0.5, 0.75])
    variables = {name: low + (high - low) * spread for name, (low, high) in plan._ranges.items()}
    levels = [each for group in plan.groups for each in group._levels(variables)]
    stresses = {name: each.ravel() for name, each in _stacked(model, levels, len(spread)).items()}
    usable = np.ones(len(levels) * len(spread), dtype=bool)
    for term in terms_of(model):
        fault = term.fault(stresses)
        usable &= True if fault is None else ~fault.bad
    tested = TestedStresses({name: each[usable] for name, each in stresses.items()}, usable[usable] * 1.0)
    if any(term.is_curved for term in terms_of(model)):
        tested = _anchored_at(tested, plan, model, values, variables)
    return Layout(model, tested if usable.any() else None, time_unit=plan.time_unit)


def _anchored_at(
    tested: TestedStresses, plan: Plan, model: AnyModel, values: Mapping[str, float], variables: Variables
) -> TestedStresses:
    anchor = {x.name: float(x.link.working(values[x.name])) for x in model.coefficients if x.name in values}
    if not any(TIME in term.needs for term in terms_of(model)):
        return tested._replace(anchor=anchor)
    ends = [filled(x, variables) for group in plan.groups for x in (*group.inspect, group.steps[-1].time) if x]
    times = max((np.max(each) for each in ends), default=1.0) * np.array([0.1, 0.3, 0.6, 1.0])
    stresses = {name: each.repeat(len(times)) for name, each in tested.stresses.items()}
    weights = tested.weights.repeat(len(times))
    return TestedStresses(stresses, weights, times=np.tile(times, len(tested.weights)), anchor=anchor)


def stress_rules(plan: Plan, model: AnyModel, variables: Variables, count: int) -> Iterator[Rule]:
    """Every stress must be one that the model's terms can take."""
    terms = terms_of(model)
    for number, group in enumerate(plan.groups, 1):
        levels = group._levels(variables)
        ramped = group._ramped(0)
        for ramp_end, checked in ((False, levels[1:]), (True, levels[:1] if ramped else [])):
            for term in terms if checked else ():
                if ramp_end and ramped not in term.columns:
                    continue
                fault = term.fault(_stacked(model, checked, count), ramp_end=ramp_end)
                bad = np.zeros((count, 1), bool) if fault is None else fault.bad.reshape(count, -1)
                text = f"Group {number}: {fault or ''}".replace("{", "{{").replace("}", "}}")
                yield Rule(np.where(bad.any(axis=1), -1.0, 1.0), text)


# The stresses so far, shares (B,), and when the step ends at the latest -> when those shares have failed
type ShareTimer = Callable[[Schedule, Array, Array], Array]


class Stepped(NamedTuple):
    """A group's steps in B cases. Times have shape (B, steps).

    Attributes:
        stop: (B,): when the last step's `until` is met, in whichever step that is.
        begun: When each step begins.
        settled: When its ramp ends.
        due: When its `until` is met.
    """

    schedule: Schedule
    stop: Array
    begun: Array
    settled: Array
    due: Array

    @property
    def ends(self) -> Array:
        """When each step is left. A ramp runs to its end unless the test stops."""
        return np.minimum(np.maximum(self.due, self.settled), self.stop[:, None])


def step_through(model: AnyModel, group: Group, variables: Variables, count: int, timer: ShareTimer) -> Stepped:
    """Run a group's steps in order. Plans time a share by its expectation, and simulations by their units."""
    levels, last = group._levels(variables), group.steps[-1]
    inspections = [filled(each, variables) for each in group.inspect]
    limit = filled(last.time, variables) if last.time is not None else np.inf
    limit = np.broadcast_to(inspections[-1] if inspections and last.until is None else limit, count)
    ramped = [group._ramped(index) for index in range(len(group.steps))]
    segments: list[tuple[Any, Mapping[str, Any], Mapping[str, Any], bool]] = []

    def schedule() -> Schedule:
        ends, starts, finishes, ramps = zip(*segments, strict=True)
        moving = {name: each for name, each in _stacked(model, finishes, count).items() if name in ramped}
        ends = (*ends[:-1], np.inf)
        return Schedule(
            _columns(ends, count), _stacked(model, starts, count), moving if any(ramps) else {}, np.array(ramps)
        )

    start: Any = np.zeros(count)
    times = []
    for index, step in enumerate(group.steps):
        before, after = levels[index : index + 2]
        settled = start + group._ramp_time(index, variables)
        if (column := ramped[index]) is not None and column in model.columns:
            segments.append((settled, after | {column: before[column]}, after, True))
        segments.append((np.inf, after, after, False))
        due = limit if step.time is None else np.minimum(filled(step.time, variables), limit)
        if step.failed is not None:
            due = np.minimum(
                due, timer(schedule(), np.broadcast_to(filled(step.failed, variables), count), due)
            )
        times.append((start, settled, due))
        start = np.maximum(due, settled)
        segments[-1] = (start, after, after, False)
    return Stepped(schedule(), due, *(_columns(each, count) for each in zip(*times, strict=True)))


def run_profile(group: Group, ends: Sequence[float]) -> StressProfile | None:
    """The stresses of a settled group whose steps end at these times, which may cut a ramp short."""
    levels, segments = group._levels(), []
    for index, (start, end) in enumerate(itertools.pairwise([0.0, *ends])):
        before, after = levels[index : index + 2]
        ramp, column = float(group._ramp_time(index)), group._ramped(index)
        settled = min(start + ramp, end)
        if column is not None and settled > start:
            short = (after[column] - before[column]) * (start + ramp - settled) / ramp
            first = after | {column: before[column]}
            segments.append(Segment(start, settled, first, {column: after[column] - short}))
        if end > settled:
            segments.append(Segment(settled, end, after))
    return StressProfile(segments) if levels[0] and segments else None


def planned_stresses(runs: Sequence[tuple[str, Group, Sequence[float], int]]) -> dict[str, Any]:
    """The stress arguments of simulated `Data`, from each group's name, steps' ends and number of rows."""
    stresses, profiles = [], {}
    for name, group, ends, _ in runs:
        levels = group._levels()
        constant = group._ramped(0) is None and all(each == levels[1] for each in levels[2:])
        stresses.append(levels[1] if constant else {})
        if not constant:
            profiles[name] = run_profile(group, ends)
    sizes, names = [each[3] for each in runs], [each[0] * (each[0] in profiles) for each in runs]
    return {
        "columns": {name: np.repeat(values, sizes) for name, values in _by_column(stresses).items()},
        "profiles": profiles,
        "profile": np.repeat(names, sizes) if profiles else None,
    }


def _by_column(stresses: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    """Each group's constant stresses; missing for a group that follows a profile."""
    found = {}
    for name in dict.fromkeys(name for each in stresses for name in each):
        values = [each.get(name, np.nan) for each in stresses]
        text = any(isinstance(each, str) for each in values)
        found[name] = labels(np.array(values, dtype=object)) if text else np.array(values, dtype=float)
    return found


class Expected(NamedTuple):
    """A group's test if each share fails at the time at which it is expected to.

    Attributes:
        ends: (B, steps): when each step ends, and never after the stop.
        rules: Those of a plan's rules that depend on the parameters.
    """

    leg: Leg
    ends: Array
    rules: list[Rule]

    def select(self, rows: Array | slice) -> Expected:
        rules = [
            Rule(each.room[rows], each.message, tuple(x[rows] for x in each.numbers)) for each in self.rules
        ]
        return Expected(self.leg.select(rows), self.ends[rows], rules)


def expected_leg(layout: Layout, group: Group, variables: Variables, theta: Array, where: str = "") -> Expected:
    """For theta (B, P), and variables that are numbers or of shape (B,).

    A ramp that cannot end in time breaks a rule, and is given the time that it needs. That keeps the
    criterion continuous just beyond the rule, where a search will step.
    """
    count, components = len(theta), layout.components
    steps = step_through(
        layout.model,
        group,
        variables,
        count,
        lambda so_far, share, _: time_at_share(components, so_far, theta, share),
    )
    stop, rules = steps.stop, []
    ends = np.minimum(np.maximum.accumulate(steps.due, axis=1), stop[:, None])
    if any(step.failed is not None for step in group.steps):
        for index in filter(group._ramped, range(len(group.steps))):
            rule = ramp_rule(f"{where}step {index + 1}", steps.settled[:, index], ends[:, index])
            rules.append(rule._replace(room=np.where(steps.begun[:, index] < stop, rule.room, 1.0)))
    if all(each.form.some_never_fail for each in components) or group.inspect:
        message = (
            f"{where}the test never ends, because the share that it waits for never fails. "
            "Give its last step an until.time."
        )
        rules.append(Rule(np.where(np.isfinite(stop), 1.0, -1.0), message))
    inspections = [filled(each, variables) for each in group.inspect]
    times = np.minimum(_columns([*inspections, stop], count), stop[:, None]) if inspections else None
    return Expected(Leg(steps.schedule, stop, times), ends, rules)


def time_at_share(components: Sequence[Component], schedule: Schedule, theta: Array, share: Array) -> Array:
    """(B,): when a share is expected to have failed; infinite if it never does."""
    some = share < 1
    log_survival = np.log1p(-np.where(some, np.maximum(share, 1e-300), 0.5))[:, None]
    with np.errstate(all="ignore"):
        time = np.exp(Lifetime(components, schedule).log_time_at(theta, log_survival)[:, 0])
    return np.where(some, time, np.inf)
