"""Checks of a fitted model's assumptions, for one failure mode."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows, label
from bayesalt.base.errors import BayesaltError, Choice, Notice
from bayesalt.base.words import joined
from bayesalt.engine import exposure
from bayesalt.engine.levels import StressLevel, stress_levels
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference import mle
from bayesalt.inference.checks import SIGNIFICANCE, likelihood_ratio
from bayesalt.inference.mle import Maximum
from bayesalt.inference.newton import Ending
from bayesalt.life.distribution_check import distribution_check, poor_distribution
from bayesalt.spec.data import RIGHT, Data
from bayesalt.spec.model import Model
from bayesalt.spec.relations import Endurance, Factor, Relation, Size
from bayesalt.spec.results import Check

_LEVEL = "(level)"
_MOST_LEVELS = 30
_LEVELS_FOR_A_SLOPE = 2
_CLEAR_GAIN = 1.92  # in log-likelihood, for one parameter at 95 %


class Fitted(NamedTuple):
    likelihood: Likelihood
    maximum: Maximum


type DistributionTest = Callable[[Likelihood, Maximum], list[Check]]


def model_checks(
    likelihood: Likelihood, maximum: Maximum, test: DistributionTest = distribution_check
) -> list[Check]:
    """The tests that these data allow.

    A wrong relation or shape bends the probability plot, so the distribution is tested with those set free. But
    a few weak units upset the levels too, so a bend that explains more than free levels do still counts.
    """
    if not (maximum.converged and likelihood.data.failures):
        return []
    found, kept = _level_checks(likelihood, maximum)
    own = test(*kept)
    if kept.likelihood is likelihood or any(each.p_value < SIGNIFICANCE for each in own):
        return found + own
    rival = min(each.p_value for each in found)
    return found + ([each for each in test(likelihood, maximum) if each.p_value < rival] or own)


def _level_checks(likelihood: Likelihood, maximum: Maximum) -> tuple[list[Check], Fitted]:
    """The tests that need separate groups of units at constant stress, and the simplest fit that they keep."""
    model, data, kept = likelihood.model, likelihood.data, Fitted(likelihood, maximum)
    assert isinstance(model, Model)
    if not model.stress:
        return [], kept
    (component,) = likelihood.layout.components
    levels = [] if component.form.random_limit else stress_levels(likelihood, _MOST_LEVELS)
    separate = len({id(each.rows) for each in levels}) == len(levels)
    if not (levels and separate) or any(each.ramp_to for each in levels):
        return [], kept
    location = next(name for name, each in component.predictors.items() if each.terms)
    found = []

    failing = [each for each in levels if each.failures]
    stresses = {name: np.array([each.stress[name] for each in failing]) for name in model.columns}
    # A slope that only the levels without failures can show takes nothing from the others.
    df = len(failing) - int(
        np.linalg.matrix_rank(component.design(location, stresses, len(failing))[:-1], 1e-8)
    )
    free = None
    if df > 0 and len(failing) > 1:
        free = _free_fit(likelihood, maximum, failing, [location])
        if free is not None:
            found.append(likelihood_ratio("lack_of_fit", free.maximum.loglik, maximum.loglik, df))
            kept = free if found[-1].p_value < SIGNIFICANCE else kept

    spread = (
        model.distribution.spread[0] if model.distribution.spread else next(iter(model.distribution.shapes), "")
    )
    common = any(each.target == spread and not each.terms for each in component.free_shapes)
    rich = [each for each in levels if _distinct_failure_times(data, each.rows) > 1]
    if common and component.clock.terms and len(rich) > 1:
        known = free is not None and len(rich) == len(failing)
        one = free if known else _free_fit(likelihood, maximum, rich, [location])
        several = _free_fit(likelihood, maximum, rich, [location, spread])
        if one is not None and several is not None:
            wider, narrower = several.maximum.loglik, one.maximum.loglik
            found.append(likelihood_ratio("unequal_shape", wider, narrower, len(rich) - 1))
            kept = several if found[-1].p_value < SIGNIFICANCE else kept
    return found, kept


def _distinct_failure_times(data: Data, rows: Array) -> int:
    failed = rows[data.status[rows] != RIGHT][:1000]
    return len(group_rows([data.time[failed], data.last_seen[failed]], len(failed))[0])


def _free_fit(
    likelihood: Likelihood, maximum: Maximum, levels: list[StressLevel], targets: list[str]
) -> Fitted | None:
    """The fit of some levels when the `targets` take their own value at each."""
    model = likelihood.model
    assert isinstance(model, Model)
    freed = {c.name for each in model.predictors if each.target in targets for c in each.coefficients}
    wider = model.replace(
        stress=[each for each in model.stress if each.on not in targets or isinstance(each, Size)]
        + [Factor(_LEVEL, on=each) for each in targets],
        names={new: old for new, old in model.names.items() if new not in freed},
        fix={name: value for name, value in model.fixed.items() if name not in freed},
    )
    sizes = [len(each.rows) for each in levels]
    columns = {name: np.repeat([each.stress[name] for each in levels], sizes) for name in model.columns}
    columns[_LEVEL] = np.repeat(np.arange(len(levels), dtype=float), sizes)
    data = likelihood.data.select(np.concatenate([each.rows for each in levels]))
    columns |= {model.lots: data.labels(model.lots)} if model.lots else {}
    try:
        free = likelihood.refitted(wider, data.replace(columns=columns, profiles=None, profile=None))
        at_levels = {name: values[np.cumsum(sizes) - 1] for name, values in columns.items()}
        start = _matching(likelihood, maximum.theta, free, at_levels, len(levels))
        found = mle.maximum_likelihood(free, start, count=0)
        if not found.converged and not free.flexible:
            found = mle.maximum_likelihood(free, start)
    except BayesaltError:
        return None
    return Fitted(free, found) if found.ending <= Ending.PLATEAU else None


def _matching(
    old: Likelihood, theta: Array, new: Likelihood, stresses: Mapping[str, Array], size: int
) -> Array:
    """The new model's theta that gives the same distribution at each level."""
    (before,), (after,) = old.layout.components, new.layout.components
    wanted = [exposure.predicted(before, name, stresses, theta, size) for name in after.predictors]
    designs = (after.design(name, stresses, size) for name in after.predictors)
    design = np.hstack([np.broadcast_to(each, (len(each), size)) for each in designs])
    return np.linalg.lstsq(design[:-1].T, np.concatenate(wanted) - design[-1], rcond=None)[0]


def check_warnings(likelihood: Likelihood, checks: Sequence[Check]) -> list[Notice]:
    warnings = {
        "lack_of_fit": _lack_of_fit,
        "unequal_shape": _unequal_shape,
        "poor_distribution": poor_distribution,
    }
    return [warnings[each.code](likelihood, each) for each in checks if each.p_value < SIGNIFICANCE]


def _lack_of_fit(likelihood: Likelihood, check: Check) -> Notice:
    message = f"The relation does not fit the stress levels (p = {check.p_value:.2g})."
    detail = (
        "A level may fail by another mechanism, often the highest: look at the plot of life against stress, "
        "then drop that level or add a term."
    )
    model, choices = likelihood.layout.components[0].model, []
    for name in model.columns:
        values = likelihood.data.columns.get(name)
        if values is None or values.dtype.kind != "f":
            continue
        if len(np.unique(values[likelihood.data.status != RIGHT])) > _LEVELS_FOR_A_SLOPE:
            highest = label(np.nanmax(values))
            choices.append(Choice(f"Leave out {name} = {highest}", {"where": [f"{name}<{highest}"]}))
    return Notice(check.code, message, choices=tuple(choices), detail=detail)


def _unequal_shape(likelihood: Likelihood, check: Check) -> Notice:
    model = likelihood.layout.components[0].model
    spread = model.distribution.spread[0] if model.distribution.spread else "shape"
    message = (
        f"The {spread} differs between stress levels (p = {check.p_value:.2g}), so stress does more than "
        "speed up time."
    )
    detail = f'Look for a second failure mode, or let stress act on it: --stress "{spread}: TERM".'
    for term in (each for each in model.clock.terms if isinstance(each, Endurance)):
        detail = (
            f"Near a limit that is usual, since units differ in theirs: use '{replace(term, random=True)}'."
        )
    choices = [
        Choice(f"Let {joined(term.columns)} act on the {spread}", {"stress": [str(replace(term, on=spread))]})
        for term in model.clock.terms
        if isinstance(term, Relation) and len(term.slopes()) == 1
    ]
    return Notice(check.code, message, choices=tuple(choices), detail=detail)


def limited_failure_warnings(likelihood: Likelihood, maximum: Maximum) -> list[Notice]:
    model = likelihood.model
    assert isinstance(model, Model)
    if not (model.limited_failure and "fraction" in likelihood.layout.names) or maximum.ending > Ending.PLATEAU:
        return []
    everyone = mle.maximum_likelihood(likelihood.refitted(model.updated(fix={"fraction": 1}), likelihood.data))
    if maximum.loglik - everyone.loglik > _CLEAR_GAIN:
        return []
    message = (
        "The test ended too early to tell a small fraction that can fail from a long life: a model in which "
        f"every unit can fail fits about as well (log-likelihood {everyone.loglik:.2f} against "
        f"{maximum.loglik:.2f})."
    )
    detail = "Do not count on the failures stopping; test until they level off."
    every = Choice("Assume that every unit can fail", {"fix": {"fraction": 1}})
    return [Notice("fraction_unclear", message, choices=(every,), detail=detail)]
