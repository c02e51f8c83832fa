"""The best values of a plan's variables, for one guess or over many draws."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.engine.leg import EXACT, ROUGH
from bayesalt.planning.assessment import Assessment
from bayesalt.planning.problem import Judged, Problem, Sample, broken
from bayesalt.planning.search import ROUGH_ERROR, SCOUTING, Found, Search
from bayesalt.planning.set_points import SetPointSearch

FEW_DRAWS = 32  # a scan uses no more
_BLIND_DRAW = 1e4  # what a draw that learns nothing adds to the log criterion, so that fewest comes first
_CONTENDER = 0.15  # an optimum that is this near the best, in the log, is refined too
_NEW_BASINS = 7  # for a search that starts from the optima of a similar one
_NOTICEABLE = 1e-3  # a smaller gain in the log criterion is not worth a search over the draws
# Where the optimum cannot be fitted, this power of the parameters' summed variances joins the criterion. It
# gives up about as large a share of the precision.
_FOR_PARAMETERS = 0.02
_NEARLY_UNFIT = 0.3  # a descent slows as a plan nears the limit of identification, so this near counts


class Optimum(NamedTuple):
    """The best `variables`, and those of a rival that only the need to determine the model held back."""

    variables: dict[str, float]
    at_limit: dict[str, float] | None = None


def best_plan(problem: Problem, seed: int = 0) -> Assessment:
    """The optimum over all draws, set beside the optimum for the central values."""
    guess = None
    if len(problem.values) > 1 and problem.plan.variables:
        with contextlib.suppress(PlanError):  # constraints on averages may be out of the central values' reach
            guess = best_variables(problem, problem.centre, seed).variables
    starts = [] if guess is None else list(problem.point(guess))
    optimum = best_variables(problem, problem.draws, seed, starts)
    variables, unfit = optimum.variables, _beyond_the_limit(problem, optimum, seed)
    if problem.plan._searches_units:
        units = variables["units"]
        options = [{"units": float(way(round(units, 4)))} for way in (math.floor, math.ceil)]
        variables = _best_holding(problem, variables, options, seed)
    found = Assessment(problem, variables, guess, unfit)
    if found.variables and (problem.plan.min_failures or problem.plan.min_share) and found.short_groups():
        # Where two constraints pin a share, neither rounding meets both, so the other variables must give way.
        return with_whole_shares(found, [found.whole.allocation()], seed)
    return found


def with_whole_shares(found: Assessment, allocations: Sequence[Sequence[int]], seed: int) -> Assessment:
    """The best plan with its shares held at one of these allocations; or `found`, if none can be run."""
    problem, units = found.problem, found.plan.units
    options = [
        {
            each.share: n / units
            for each, n in zip(problem.plan.groups, counts, strict=True)
            if each.share in problem.plan.vary
        }
        for counts in allocations
    ]
    if not (options[0] and options[0].keys() < found.variables.keys()):
        return found
    held = {"units": float(units)} if problem.plan._searches_units else {}
    try:
        variables = _best_holding(problem, found.variables, [each | held for each in options], seed)
    except PlanError:
        return found
    return Assessment(problem, variables, found.guess and found.guess.variables, found.unfit)


def _best_holding(
    problem: Problem, near: Mapping[str, float], options: Sequence[Mapping[str, float]], seed: int
) -> dict[str, float]:
    """The best of some ways to hold a few variables, with the others searched again."""
    found, refusal = [], None
    for held in {tuple(each.items()): each for each in options}.values():
        try:
            rest = problem.of(problem.plan.set(**held))
            found.append(
                {**near, **held, **best_variables(rest, rest.draws, seed, list(rest.point(near))).variables}
            )
        except PlanError as error:
            refusal = error
    if not found:
        raise PlanError(str(refusal))
    criteria, rooms = problem.score(np.vstack([problem.point(each) for each in found]), problem.draws)
    return found[np.lexsort((problem.criterion.average(criteria), (rooms <= 0).any(axis=1)))[0]]


def best_variables(problem: Problem, sample: Sample, seed: int = 0, starts: Sequence[Array] = ()) -> Optimum:
    """The global optimum over a sample of the draws. Refuses where no plan in the ranges can be run."""
    if not problem.plan.variables:
        return Optimum({})
    best, *others = _optima(problem, sample, seed, starts, identified=True)
    if best.violation > 0:  # perhaps no plan determines the model, which the warnings will then say
        best = _optima(problem, sample, seed, [best.point], identified=False)[0]
        if best.violation > 0:
            raise _refusal(problem, best.point, sample)
        return Optimum(_named(problem, best.point))
    points = np.array([each.point for each in (best, *others)])
    few = _few_draws(problem, sample, best.point, FEW_DRAWS, seed)
    judged = problem.judge(points, few, ROUGH)
    at_limit = problem.undetermined(judged.inverse, few).max(axis=1) > -_NEARLY_UNFIT
    if at_limit[0]:
        scouted = _search(problem, few, seed, pull=_FOR_PARAMETERS).refine([*points[:4], *starts], SCOUTING)[0]
        nearby = _search(problem, sample, seed, pull=_FOR_PARAMETERS).refine([scouted.point])[0]
        best = nearby if nearby.violation == 0 else best
    values = problem.criterion.average(judged.criteria, few.weights)
    rivals = points[at_limit & (values < values[0] + _CONTENDER * abs(values[0]))]
    return Optimum(_named(problem, best.point), _named(problem, rivals[0]) if len(rivals) else None)


def _beyond_the_limit(problem: Problem, optimum: Optimum, seed: int) -> dict[str, float] | None:
    """Where the rival would have gone, had it not needed to determine the model."""
    if optimum.at_limit is None:
        return None
    (start,) = problem.point(optimum.at_limit)
    few = _few_draws(problem, problem.draws, start, 2 * FEW_DRAWS, seed)
    found = _search(problem, few, seed, identified=False).refine([start], SCOUTING)[0]
    excess = problem.undetermined(problem.judge(found.point[None], few).inverse, few).max()
    return _named(problem, found.point) if excess > 0 and not found.violation else None


def without_constraint(
    relaxed: Problem, optimum: Array, central: Array, seed: int, *, binds: bool
) -> dict[str, float]:
    """The best variables once a constraint is gone, from its optima over the draws and for the central values.

    One that does not bind may still bar a better basin, which a scan at the central values would show.
    """
    if len(relaxed.values) == 1 and binds:
        return best_variables(relaxed, relaxed.draws, seed, [optimum]).variables
    search = _search(relaxed, relaxed.centre, seed)
    elsewhere = search.run(final=False, basins=_NEW_BASINS // 2)[0]
    starts = [optimum] * binds
    if elsewhere.value < search.function(central[None], True)[0][0] - _NOTICEABLE:
        starts.append(elsewhere.point)
    return _named(relaxed, _search(relaxed, relaxed.draws, seed).refine(starts)[0].point if starts else optimum)


def _named(problem: Problem, point: Array) -> dict[str, float]:
    return {name: float(value) for name, value in problem.named(point).items()}


def _refusal(problem: Problem, point: Array, sample: Sample) -> PlanError:
    judged = problem.judge(point[None], sample)
    nearest = ", ".join(f"{name} = {x:.4g}" for name, x in problem.named(point).items())
    if faults := broken(judged.rules):
        return PlanError(f"No plan in the ranges of 'vary' can be run. The nearest is {nearest}. {faults[0]}")
    return PlanError(
        f"No plan meets the constraints. In the nearest, with {nearest}, {'; '.join(broken(judged.limits))}. "
        "Relax a constraint, change the units, or widen 'vary'."
    )


def _optima(
    problem: Problem, sample: Sample, seed: int, starts: Sequence[Array], *, identified: bool
) -> list[Found]:
    """Best first. Search under a few draws, then under those that matter most, and refine under all."""
    whole = _search(problem, sample, seed, identified=identified)
    if len(sample.rows) <= FEW_DRAWS:
        return whole.run(starts)
    points, seen = list(starts), list[Found]()
    for stage in range(2):
        few = _few_draws(
            problem, sample, points[0] if points else None, FEW_DRAWS * (1 + stage) // 2, seed + stage
        )
        search = _search(problem, few, seed + stage, identified=identified)
        # Each stage starts from the optima of the last, and so needs fewer new basins.
        basins = _NEW_BASINS // (1 + stage) if points and not problem.plan.choose else None
        scouted = search.run(points, final=False, basins=basins)
        points, seen = [each.point for each in scouted[:4]] + points[:2], scouted + seen
    # Constraints on averages shift a little from the few draws to all, so they are left to the refinement.
    values = whole.function(np.array(points), True)[0]
    ranked = whole.distinct([Found(0.0, *each) for each in zip(values, points, strict=True)])
    contenders = [points[0], *(each.point for each in ranked[:3] if each.value <= ranked[0].value + _CONTENDER)]
    best, *others = whole.refine(contenders, SCOUTING._replace(costly=True))
    close = [each.point for each in others if each.rank < (best.violation, best.value + ROUGH_ERROR)]
    return whole.refine([best.point, *close]) + seen


def _few_draws(problem: Problem, sample: Sample, point: Array | None, count: int, seed: int) -> Sample:
    if len(sample.rows) <= count:
        return sample
    criteria = np.ones(len(sample.rows)) if point is None else problem.score(point[None], sample, ROUGH)[0][0]
    return telling_draws(problem, criteria, count, seed)


def telling_draws(problem: Problem, criteria: Array, count: int, seed: int = 0) -> Sample:
    """About `count` draws that stand for all, picked more often where they weigh more in the average."""
    total = len(criteria)
    if total <= count:
        return problem.draws
    finite = np.isfinite(criteria)
    size = np.where(finite, np.abs(criteria), np.abs(criteria[finite]).max(initial=1.0)) + 1e-300
    if problem.plan.average == "log":
        size = np.abs(np.log(size) - np.median(np.log(size))) + 1e-3
    size = size / size.max()
    chance = 0.5 / total + 0.5 * size / size.sum()
    order = np.argsort(criteria, kind="stable")
    marks = (np.arange(count) + np.random.default_rng(seed).random()) / count
    picked = order[np.minimum(np.searchsorted(np.cumsum(chance[order]), marks), total - 1)]
    rows, repeats = np.unique(picked, return_counts=True)
    weights = repeats / chance[rows]
    return Sample(rows, weights / weights.sum())


def _search(
    problem: Problem, sample: Sample, seed: int, *, identified: bool = True, pull: float = 0.0
) -> Search:
    """If `identified`, plans must determine every parameter; `pull` rewards them for doing it well."""
    criterion, plan = problem.criterion, problem.plan
    unit: list[float] = []  # a typical size of a user's criterion, from the first points

    def measures(judged: Judged) -> tuple[Array, Array, Array, Array]:
        learns, rooms = np.isfinite(judged.criteria), judged.rooms
        weights = sample.weights * learns
        mean = criterion.average(np.where(learns, judged.criteria, 1.0), weights)
        if identified:
            excess = problem.undetermined(judged.inverse, sample).max(axis=1)
            rooms = np.column_stack([rooms, np.tanh(-excess / 4)])
        vagueness = np.zeros(len(mean))
        if pull:
            summed = problem.identification.variances(judged.inverse.covariance).sum(axis=1)
            vagueness = (np.log(np.where(learns, summed.reshape(learns.shape), 1.0)) * weights).sum(axis=1)
        return mean, (~learns).sum(axis=1), vagueness, rooms

    def function(points: Array, rough: bool) -> tuple[Array, Array]:
        parts = map(measures, problem.judge_in_parts(points, sample, ROUGH if rough else EXACT))
        mean, blind, vagueness, rooms = map(np.concatenate, zip(*parts, strict=True))
        if criterion.name == "custom":  # it may be negative; arcsinh is a log on both sides of zero
            sizes = np.abs(mean[np.isfinite(mean) & (mean != 0)])
            unit.extend([np.quantile(sizes, 0.1)] if len(sizes) and not unit else [])
            values = np.arcsinh(mean / (unit or [1.0])[0])
        else:
            values = np.log(np.maximum(mean, 1e-320))
        values = values + _BLIND_DRAW * blind + pull * vagueness
        return np.where(np.isnan(values), np.inf, values), rooms

    def screen(points: Array) -> Array:
        return np.nan_to_num(np.stack([each.room for each in problem.plain_rules(points)], axis=1), nan=-1.0)

    low, high = np.array([plan._ranges[name] for name in plan.variables]).T
    if not plan.choose:
        return Search(function, screen, low, high, seed)
    choices = {plan.variables.index(name): values for name, values in plan.choose.items()}
    return SetPointSearch(function, screen, low, high, seed, choices)
