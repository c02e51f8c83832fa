"""The best values of a plan's variables, for one guess or over many draws."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.engine.leg import EXACT, ROUGH
from bayesalt.planning.assessment import Assessment
from bayesalt.planning.problem import Problem, Sample, broken
from bayesalt.planning.search import Found, Search

FEW_DRAWS = 32  # a scan uses no more
_BLIND_DRAW = 1e4  # what a draw that learns nothing adds to the log criterion, so that fewest comes first
_CONTENDER = 0.15  # an optimum that is this near the best, in the log, is refined too


def best_plan(problem: Problem, seed: int = 0) -> Assessment:
    """The optimum over all draws, set beside the optimum for the central values."""
    guess = None
    if len(problem.values) > 1 and problem.plan.variables:
        with contextlib.suppress(PlanError):  # constraints on averages may be out of the central values' reach
            guess = best_variables(problem, problem.centre, seed)
    starts = [] if guess is None else list(problem.point(guess))
    found = Assessment(problem, best_variables(problem, problem.draws, seed, starts), guess)
    if found.variables and (problem.plan.min_failures or problem.plan.min_share) and found.short_groups():
        # Where two constraints pin a share, neither rounding meets both, so the other variables must give way.
        counts = zip(problem.plan.groups, found.whole.allocation(), strict=True)
        shares = {each.share: n / found.plan.units for each, n in counts if each.share in problem.plan.vary}
        with contextlib.suppress(PlanError):
            rest = Problem(problem.process, problem.plan.set(**shares), problem.values, problem.earlier)
            if shares and rest.plan.variables:
                variables = found.variables | shares | best_variables(rest, rest.draws, seed)
                return Assessment(problem, variables, guess)
    return found


def best_variables(
    problem: Problem, sample: Sample, seed: int = 0, starts: Sequence[Array] = ()
) -> dict[str, float]:
    """The global optimum over a sample of the draws. Refuses where no plan in the ranges can be run."""
    if not problem.plan.variables:
        return {}
    if len(sample.rows) <= FEW_DRAWS:
        best = _search(problem, sample, seed).run(starts)[0]
    else:
        best = _over_many(problem, sample, seed, starts)
    if best.violation > 0:
        judged = problem.judge(best.point[None], sample)
        nearest = ", ".join(f"{name} = {x:.4g}" for name, x in problem.named(best.point).items())
        if faults := broken(judged.rules):
            raise PlanError(
                f"No plan in the ranges of 'vary' can be run. The nearest is {nearest}. {faults[0]}"
            )
        raise PlanError(
            f"No plan meets the constraints. In the nearest, with {nearest}, "
            f"{'; '.join(broken(judged.constraints))}. Relax a constraint, add units, or widen 'vary'."
        )
    return {name: float(value) for name, value in problem.named(best.point).items()}


def _over_many(problem: Problem, sample: Sample, seed: int, starts: Sequence[Array]) -> Found:
    """Search under a few draws, then under those that matter most, and refine the contenders under all."""
    whole = _search(problem, sample, seed)
    points = list(starts)
    criteria = problem.score(np.array(points[:1]), sample, ROUGH)[0][0] if points else np.ones(len(sample.rows))
    for stage in range(2):
        few = telling_draws(problem, criteria, FEW_DRAWS * (1 + stage) // 2, seed + stage)
        points = [
            each.point for each in _search(problem, few, seed + stage).run(points, final=False)[:4]
        ] + points[:2]
        if not stage:
            criteria = problem.score(np.array(points[:1]), sample, ROUGH)[0][0]
    # Constraints on averages shift a little from the few draws to all, so they are left to the refinement.
    values = whole.function(np.array(points), True)[0]
    ranked = whole.distinct([Found(0.0, *each) for each in zip(values, points, strict=True)])
    contenders = [points[0], *(each.point for each in ranked[:3] if each.value <= ranked[0].value + _CONTENDER)]
    return whole.refine(contenders)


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


def _search(problem: Problem, sample: Sample, seed: int) -> Search:
    criterion = problem.criterion
    unit: list[float] = []  # a typical size of a user's criterion, from the first points

    def function(points: Array, rough: bool) -> tuple[Array, Array]:
        criteria, rooms = problem.score(points, sample, ROUGH if rough else EXACT)
        learns = np.isfinite(criteria)
        mean = criterion.average(np.where(learns, criteria, 1.0), sample.weights * learns)
        if criterion.name == "custom":  # it may be negative; arcsinh is a log on both sides of zero
            sizes = np.abs(mean[np.isfinite(mean) & (mean != 0)])
            unit.extend([np.quantile(sizes, 0.1)] if len(sizes) and not unit else [])
            values = np.arcsinh(mean / (unit or [1.0])[0])
        else:
            values = np.log(np.maximum(mean, 1e-320))
        values = values + _BLIND_DRAW * (~learns).sum(axis=1)
        return np.where(np.isnan(values), np.inf, values), rooms

    def screen(points: Array) -> Array:
        return np.nan_to_num(np.stack([each.room for each in problem.plain_rules(points)], axis=1), nan=-1.0)

    low, high = np.array([problem.plan.vary[name] for name in problem.plan.variables]).T
    return Search(function, screen, low, high, seed)
