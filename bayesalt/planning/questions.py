"""Further questions about a plan: how its optimum moves with the values, and how many units it needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, PlanError
from bayesalt.planning.assessment import Assessment, Precision
from bayesalt.planning.criteria import invert
from bayesalt.planning.optimum import best_variables
from bayesalt.planning.problem import Problem
from bayesalt.planning.values import planning_values
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.results import Confidence, draw_quantiles

ASSURANCE = 0.9
_MAX_UNITS = 10**9


@dataclass(frozen=True)
class Shift:
    """The optimum after one planning value is moved. Its numbers are NaN where no plan can then be run.

    Attributes:
        name: The value that is moved.
        change: By which share of itself; or, if it is 0, by how much.
        moved_to: Its new value.
        variables: The new optimum.
        value: The criterion there.
        deviation: The relative change of that criterion from the first optimum's.
        efficiency: That of the first optimum, if the moved value is the truth.
    """

    name: str
    change: float
    moved_to: float
    variables: Mapping[str, float]
    value: float
    deviation: float
    efficiency: float


def shifts(problem: Problem, change: float, seed: int = 0) -> list[Shift]:
    """Move each central value down and up, as it was stated, and search again."""
    if not 0 < change < 1:
        raise PlanError(f"The change must be a share between 0 and 1, such as 0.05, not {change:g}.")
    stated = problem.values.stated
    first = problem.point(best_variables(problem, problem.centre, seed).variables)
    base = float(problem.score(first, problem.centre)[0][0, 0])
    found = []
    for name, value in stated.items():
        for step in (-change, change):
            moved = value * (1 + step) if value else step
            try:
                values = planning_values(
                    problem.model, {**stated, name: moved}, time_unit=problem.plan.time_unit
                )
                if problem.plan.prior_information:  # the priors keep their width
                    values = replace(problem.values, central=values.central)
                other = Problem(problem.process, problem.plan, values, problem.earlier)
                variables = best_variables(other, other.centre, seed, list(first)).variables
                criteria, rooms = other.score(np.vstack([other.point(variables), first]), other.centre)
                best, kept = criteria[:, 0].tolist()
                efficiency = other.criterion.efficiency(kept, best) if (rooms[1] > 0).all() else np.nan
            except (ModelError, PlanError):
                variables, best, efficiency = dict.fromkeys(problem.plan.variables, np.nan), np.nan, np.nan
            found.append(
                Shift(name, step, moved, variables, best, (best - base) / abs(base or np.nan), efficiency)
            )
    return found


@dataclass(frozen=True)
class NeededSize:
    """The units that give every quantile of a plan a wanted precision.

    Attributes:
        factor: The interval should run no further than the estimate divided and multiplied by this.
        level: Its two-sided confidence.
        key: The least precise quantile.
        units: The number needed, with the variances averaged over the draws as the criterion is.
        allocation: Those units by group.
        achieved: The factor that they give.
        assured_units: The number that meets the factor under 90 % of the draws; None without draws.
    """

    factor: float
    level: float
    key: str
    units: int
    allocation: tuple[int, ...]
    achieved: float
    assured_units: int | None


def needed_size(found: Assessment, factor: float, level: float) -> NeededSize:
    """The groups keep their shares. Earlier data count, so the answer is a search and not a ratio."""
    z, criterion, plan = Confidence(level).z, found.problem.criterion, found.plan
    if not 1 < factor < np.inf:
        raise PlanError(
            f"The precision must be a factor above 1, such as 2 for half to double, not {factor:g}."
        )
    if criterion.gradients is None or np.isnan(criterion.gradients).any():
        raise PlanError("A precision needs quantiles that are reached at use. Give the use stress with --use.")
    allowed, draws = (np.log(factor) / z) ** 2, found.rows[:-1]

    def variances(units: int) -> Array:
        information = found.information_of(np.array(plan.replace(units=units).allocation()))
        return criterion.variances(invert(information[:-1]), draws)

    def least(assured: bool) -> int | None:
        def enough(units: int) -> bool:
            each = variances(units)
            worst = draw_quantiles(each.max(axis=1), ASSURANCE) if assured else criterion.average(each.T).max()
            return bool(worst <= allowed)

        low, high = 0, _MAX_UNITS
        if not enough(high):
            return None
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if enough(middle) else (middle, high)
        return high

    units = least(assured=False)
    if units is None:
        raise PlanError(
            f"Not even {_MAX_UNITS:,} units give a factor of {factor:g} with this plan. Change the plan."
        )
    reached = criterion.average(variances(units).T)
    key, achieved = (
        Quantile(plan.quantiles[int(np.argmax(reached))]).key,
        float(np.exp(z * np.sqrt(reached.max()))),
    )
    assured = least(assured=True) if len(draws) > 1 else None
    return NeededSize(factor, level, key, units, plan.replace(units=units).allocation(), achieved, assured)


@dataclass(frozen=True)
class Rival:
    """One of several plans that are judged by the same criterion and values.

    Attributes:
        name: What it is called.
        units: Its units.
        duration: The expected duration of its longest group.
        failures: Its expected failures.
        variables: Where the search put its variables.
        value: Its criterion, before rounding to whole units.
        efficiency: Against the best: the share of its own units that the best would need to do as well.
        factors: The precision of each quantile at the central values, as a factor either way.
    """

    name: str
    units: int
    duration: float
    failures: float
    variables: Mapping[str, float]
    value: float
    efficiency: float
    factors: Mapping[str, float]


def rivals(plans: Mapping[str, Assessment]) -> list[Rival]:
    best = min(each.value for each in plans.values())
    return [
        Rival(
            name,
            each.plan.units,
            max(group.duration for group in each.groups),
            sum(group.failures for group in each.groups),
            each.variables,
            each.value,
            each.problem.criterion.efficiency(each.value, best),
            {quantile.key: quantile.factor for quantile in each.precision},
        )
        for name, each in plans.items()
    ]


@dataclass(frozen=True)
class Simulated:
    """A quantile at use over simulated runs of a plan, at the central values.

    Attributes:
        key: Its name.
        replications: The tests that were simulated.
        without_estimate: Those that gave no estimate of it.
        asymptotic_se_log: The large-sample standard error of its logarithm.
        sd_log: The standard deviation of the logarithms of the estimates.
        asymptotic_factor: In large samples, 95 % of the estimates lie within this factor of the truth.
        factor: The factor within which 95 % of all runs came; infinite if over 5 % gave no estimate.
    """

    key: str
    replications: int
    without_estimate: int
    asymptotic_se_log: float
    sd_log: float
    asymptotic_factor: float
    factor: float


def simulated(expected: Precision, estimates: Array) -> Simulated:
    """From each run's estimate, which is NaN where there is none."""
    with np.errstate(all="ignore"):
        errors = np.log(estimates / expected.value)
        usable = np.isfinite(errors)
        factor = float(np.exp(draw_quantiles(np.where(usable, np.abs(errors), np.inf), 0.95)))
    spread = float(errors[usable].std(ddof=1)) if usable.sum() > 1 else np.nan
    return Simulated(
        expected.key, len(errors), int((~usable).sum()), expected.se_log, spread, expected.factor, factor
    )
