"""Whether a fit has pooled the levels of a column that explains the lives, whatever that column is called.

One evaluation of the scores screens every column. The few that pass are refitted, and the likelihood ratio
decides.
"""

from __future__ import annotations

import contextlib
import math
import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows, label
from bayesalt.base.errors import BayesaltError, Choice, Notice
from bayesalt.base.temperature import absolute_zero, unit_in_name
from bayesalt.base.words import option_words
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Ending, Maximum
from bayesalt.inference import mle
from bayesalt.inference.analysis import Analysis
from bayesalt.inference.checks import chi_square_tail
from bayesalt.lots.likelihood import LotsLikelihood
from bayesalt.lots.unused_columns import Cause, possible_causes
from bayesalt.spec.modes import AnyModel, columns_read, with_mode_models
from bayesalt.spec.relations import Arrhenius, Factor, Linear, Power, Relation

_FALSE_ALARMS = 1e-3  # for a whole file, shared among its columns
_WORTH_A_FIT = 0.05  # the p-value of the score test
_MOST_FITS = 3
_NOTABLE = 1.1  # life at the best level over life at the worst; in large data less is significant too
_SAMPLE_ROWS, _SAMPLE_FAILURES = 20_000, 2000
_STRESS_NAME = re.compile(r"temp|volt|stress|humid|load|pressure|°|\brh\b", re.IGNORECASE)
_TEMPERATURE_NAME = re.compile(r"temp|°", re.IGNORECASE)


class Effect(NamedTuple):
    """What a column does to life. `worst` is its value at which life is shortest."""

    cause: Cause
    p_value: float
    factor: float
    worst: float | str


def pooled_stresses(analysis: Analysis) -> list[Notice]:
    """A warning for each unused column that explains the lives, or that is named like a stress."""
    model = analysis.likelihood.model
    found: dict[str | None, Notice] = {}
    parts = [each for each in analysis.factors.values() if each.maximum.converged]
    for part in parts:
        for effect in _effects(part.likelihood, part.maximum, _FALSE_ALARMS / len(parts)):
            found.setdefault(effect.cause.name, _explains(effect, model))
    named = {each.column: each for each in named_stresses(analysis.likelihood)}
    return list((named | found).values())


def _effects(likelihood: Likelihood, maximum: Maximum, false_alarms: float) -> Iterator[Effect]:
    data, used = likelihood.data, columns_read(likelihood.model)
    if set(data.columns) <= set(used):
        return
    informative = int(likelihood.observations.informative_rows.sum())
    size = max(_SAMPLE_ROWS, len(data) * _SAMPLE_FAILURES // max(informative, 1))
    rows = likelihood.observations.sample_rows(size) if len(data) > 2 * size else None
    sample = data if rows is None else data.select(rows)
    trials = [(cause, term) for cause in possible_causes(sample, used) for term in _terms(cause)]
    if not trials:
        return
    if rows is not None:
        likelihood = likelihood.refitted(likelihood.model, sample, likelihood.layout)
        maximum = mle.maximum_likelihood(likelihood, maximum.theta, count=0)
    screened = sorted(zip(_score_tests(likelihood, maximum.theta, trials), range(len(trials)), strict=True))
    for p_value, place in screened[:_MOST_FITS]:
        with contextlib.suppress(BayesaltError):
            effect = _refitted(likelihood, maximum, *trials[place]) if p_value < _WORTH_A_FIT else None
            if effect and effect.p_value * len(trials) < false_alarms and effect.factor > _NOTABLE:
                yield effect


def _terms(cause: Cause) -> Iterator[Relation]:
    """A few numbers may be a stress's levels, or only the names of groups."""
    if cause.is_number:
        yield Linear(cause.name)
    if cause.makes_groups and not (cause.is_number and cause.distinct == 2):
        yield Factor(cause.name).resolve({cause.name: cause.values})


def _score_tests(likelihood: Likelihood, theta: Array, trials: list[tuple[Cause, Relation]]) -> list[float]:
    """The p-value of each term's slopes at 0, with the scores' own covariance as the information."""
    lots = np.zeros(len(likelihood.data), dtype=int)
    if isinstance(likelihood, LotsLikelihood):  # only what varies within a lot is tested
        lots, theta, likelihood = likelihood.lot, likelihood.within_theta(theta), likelihood.within
    intercepts = [
        each.positions[each.clock.target][0]
        for each in likelihood.layout.components
        if each.clock.intercept.name not in each.model.fixed
    ]
    rows, counts = likelihood.cluster_rows, likelihood.counts
    with np.errstate(all="ignore"):
        scores = np.nan_to_num(likelihood.scores(theta[None])[1][0], posinf=0.0, neginf=0.0)
    roots, lots = np.sqrt(counts)[:, None], lots[rows]
    nuisance, for_life = roots * scores, roots * scores[:, intercepts].sum(axis=1, keepdims=True)
    found = []
    for cause, term in trials:
        covariates = term.covariates({cause.name: cause.values[rows]})
        means = [np.bincount(lots, counts * each) / np.bincount(lots, counts).clip(1) for each in covariates]
        own = for_life * np.column_stack([x - mean[lots] for x, mean in zip(covariates, means, strict=True)])
        own = own - nuisance @ np.linalg.lstsq(nuisance, own, rcond=None)[0]
        total = (roots * own).sum(axis=0)
        found.append(chi_square_tail(total @ np.linalg.pinv(own.T @ own) @ total, len(total)))
    return found


def _refitted(likelihood: Likelihood, maximum: Maximum, cause: Cause, term: Relation) -> Effect | None:
    from scipy.special import fdtrc

    model, data = likelihood.model, likelihood.data
    modes = {mode: own.replace(stress=[*own.stress, term]) for mode, own in model.modes.items()}
    wider = likelihood.refitted(
        with_mode_models(model, modes), data.replace(columns={**data.columns, cause.name: cause.values})
    )
    best = mle.maximum_likelihood(wider)
    if best.ending > Ending.PLATEAU or wider.layout.confounded:
        return None
    # The likelihood ratio as an F test, which is exact for lognormal lives and keeps small tests quiet.
    added = wider.layout.size - likelihood.layout.size
    seen = data.count[likelihood.observations.informative_rows].sum()
    seen = max(min(seen, data.units), wider.layout.size + 1)
    left = seen - len(wider.layout.components[0].positions[wider.layout.components[0].clock.target])
    statistic = math.expm1(min(2 * max(best.loglik - maximum.loglik, 0.0) / seen, 100.0)) * left / added
    levels, names = np.unique(cause.values), {each.name for each in term.slopes()}
    slopes = [
        working
        for each, working in zip(wider.layout.parameters, wider.layout.working(best.theta), strict=True)
        if each.name.partition("[")[0] in names or each.name in names
    ]
    log_lives = sum(b * x for b, x in zip(slopes, term.covariates({cause.name: levels}), strict=False))
    factor = math.exp(np.ptp(log_lives)) if best.converged else math.inf
    return Effect(cause, float(fdtrc(added, left, statistic)), factor, levels[np.argmin(log_lives)].item())


def _explains(effect: Effect, model: AnyModel) -> Notice:
    cause = effect.cause
    size = f"by a factor of {effect.factor:.3g} " if math.isfinite(effect.factor) else ""
    message = (
        f"Life differs {size}with the column '{cause.name}' (p = {effect.p_value:.2g}), which this fit pools, "
        f"so the answer is too hopeful at {cause.name} = {label(effect.worst)}."
    )
    choices = list(_as_stress(cause.name, cause.values, model, effect.worst))
    cures = [f"If it is a stress, add {_typed(each)}." for each in choices[:1]]
    if cause.makes_groups:
        choices.append(Choice(f"Compare the groups in '{cause.name}'", {"by": cause.name}))
        cures.append(f"To compare its groups, add {_typed(choices[-1])}.")
    if cause.has_blanks:
        choices, cures = [], ["Fill in its empty cells.", *cures]
    choices.append(Choice(f"Ignore '{cause.name}': it follows from life", {"ignore": [cause.name]}))
    cures.append(f"If it is a result of the test and no cause, add {_typed(choices[-1])}.")
    return Notice("stress_pooled", message, column=cause.name, choices=tuple(choices), detail=" ".join(cures))


def _typed(choice: Choice) -> str:
    return shlex.join(option_words(choice.options))


def _as_stress(name: str, values: Array, model: AnyModel, use: float | str | None) -> Iterator[Choice]:
    """Where the other stresses have use values this one needs its own, and the worst is the safe one."""
    if values.dtype.kind != "f":
        return
    unit = unit_in_name(name) if _TEMPERATURE_NAME.search(name) else None
    terms: list[Relation] = [Linear(name), Power(name)] if np.nanmin(values) > 0 else [Linear(name)]
    if unit and np.nanmin(values) > absolute_zero(unit):
        terms = [Arrhenius(name)]
    for term in terms:
        if model.use and use is not None:
            words = f"Add {term} as a stress, with use at {label(use)}"
            yield Choice(words, {"stress": [str(term)], "use": {name: use}})
        else:
            yield Choice(f"Add {term} as a stress", {"stress": [str(term)]})


def named_stresses(likelihood: Likelihood) -> list[Notice]:
    """Unused columns that are named like stresses, and vary among rows which the model takes as alike."""
    columns, model, found = likelihood.data.columns, likelihood.model, []
    if not (likelihood.layout.size and set(model.columns) <= set(columns)):
        return []  # beside a profile, a column often just notes the step at failure
    for name, values in columns.items():
        if name not in model.columns and _STRESS_NAME.search(name) and values.dtype.kind == "f":
            keys = [*(columns[each] for each in model.columns), values]
            known = np.all([each == each for each in keys], axis=0)  # NaN is a blank cell
            keys, size = [each[known] for each in keys], int(known.sum())
            if len(group_rows(keys, size)[0]) > len(group_rows(keys[:-1], size)[0]):
                message = f"Column '{name}' looks like a stress, but this fit pools its levels."
                choices = tuple(
                    _as_stress(name, values, model, float(np.nanmax(values))) if known.all() else ()
                )
                detail = "Add a --stress term for it."
                found.append(Notice("stress_pooled", message, column=name, choices=choices, detail=detail))
    return found
