"""Checks of a fitted model's assumptions, for one failure mode."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import BayesaltError, Notice
from bayesalt.engine.levels import StressLevel, failure_stresses, stress_levels
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference import mle
from bayesalt.inference.mle import Maximum
from bayesalt.inference.newton import Ending
from bayesalt.inference.starts import is_flexible
from bayesalt.spec.data import RIGHT, Data
from bayesalt.spec.model import Model
from bayesalt.spec.relations import Arrhenius, Factor, Relation, relations_in
from bayesalt.spec.results import Check
from bayesalt.spec.stress_profiles import DutyCycle

SIGNIFICANCE = 0.01
_LEVEL = "(level)"
_MOST_LEVELS = 30
_STRESS_NAME = re.compile(r"temp|volt|stress|humid|load|pressure|°|\brh\b", re.IGNORECASE)
_FAR = 4  # times the range of the stresses that gave failures


def chi_square_tail(statistic: float, df: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(df, max(statistic, 0.0)))


def likelihood_ratio(code: str, wider: float, narrower: float, df: int) -> Check:
    statistic = max(2 * (wider - narrower), 0.0)
    return Check(code, statistic, df, chi_square_tail(statistic, df))


def model_checks(likelihood: Likelihood, maximum: Maximum) -> list[Check]:
    """The tests that these data allow. They need separate groups of units at constant stresses."""
    model, data = likelihood.model, likelihood.data
    assert isinstance(model, Model)
    if not (maximum.converged and model.stress and data.failures):
        return []
    levels = stress_levels(likelihood, _MOST_LEVELS)
    separate = len({id(each.rows) for each in levels}) == len(levels)
    if not (levels and separate) or any(each.ramp_to for each in levels):
        return []
    (component,) = likelihood.layout.components
    index = next(k for k, each in enumerate(component.predictors) if each.terms)
    location, found = component.predictors[index].target, []

    failing = [each for each in levels if each.failures]
    stresses = {name: np.array([each.stress[name] for each in failing]) for name in model.columns}
    # A slope that only the levels without failures can show takes nothing from the others.
    df = len(failing) - int(np.linalg.matrix_rank(component.design(index, stresses, len(failing))[:-1], 1e-8))
    if df > 0 and len(failing) > 1:
        free = _free_fit(likelihood, maximum, failing, [location])
        if free is not None:
            found.append(likelihood_ratio("lack_of_fit", free, maximum.loglik, df))

    spread = (
        model.distribution.spread[0] if model.distribution.spread else next(iter(model.distribution.shapes), "")
    )
    common = [k for k, each in enumerate(component.predictors) if each.target == spread and not each.terms]
    rich = [each for each in levels if _distinct_failure_times(data, each.rows) > 1]
    if common and component.positions[common[0]] and index == 0 and len(rich) > 1:
        one, several = (
            _free_fit(likelihood, maximum, rich, targets) for targets in ([location], [location, spread])
        )
        if one is not None and several is not None:
            found.append(likelihood_ratio("unequal_shape", several, one, len(rich) - 1))
    return found


def _distinct_failure_times(data: Data, rows: Array) -> int:
    failed = rows[data.status[rows] != RIGHT][:1000]
    return len(group_rows([data.time[failed], data.last_seen[failed]], len(failed))[0])


def _free_fit(
    likelihood: Likelihood, maximum: Maximum, levels: list[StressLevel], targets: list[str]
) -> float | None:
    """The log-likelihood of some levels when the `targets` take their own value at each."""
    model = likelihood.model
    assert isinstance(model, Model)
    freed = {c.name for each in model.predictors if each.target in targets for c in each.coefficients}
    wider = model.replace(
        stress=[each for each in model.stress if each.on not in targets]
        + [Factor(_LEVEL, on=each) for each in targets],
        names={new: old for new, old in model.names.items() if new not in freed},
        fix={name: value for name, value in model.fixed.items() if name not in freed},
    )
    sizes = [len(each.rows) for each in levels]
    columns = {name: np.repeat([each.stress[name] for each in levels], sizes) for name in model.columns}
    columns[_LEVEL] = np.repeat(np.arange(len(levels), dtype=float), sizes)
    data = likelihood.data.select(np.concatenate([each.rows for each in levels]))
    try:
        free = Likelihood(wider, data.replace(columns=columns, profiles=None, profile=None))
        at_levels = {name: values[np.cumsum(sizes) - 1] for name, values in columns.items()}
        start = _matching(likelihood, maximum.theta, free, at_levels, len(levels))
        found = mle.maximum_likelihood(free, start, count=0)
        if not found.converged and not is_flexible(free):
            found = mle.maximum_likelihood(free, start)
    except BayesaltError:
        return None
    return found.loglik if found.ending <= Ending.PLATEAU else None


def _matching(
    old: Likelihood, theta: Array, new: Likelihood, stresses: Mapping[str, Array], size: int
) -> Array:
    """The new model's theta that gives the same distribution at each level."""
    before, after = (
        np.hstack(
            [
                np.broadcast_to(c.design(k, stresses, size), (each.layout.size + 1, size))
                for k in range(len(c.predictors))
            ]
        )
        for each in (old, new)
        for c in each.layout.components
    )
    return np.linalg.lstsq(after[:-1].T, theta @ before[:-1] + before[-1] - after[-1], rcond=None)[0]


def check_warnings(model: Model, checks: list[Check]) -> list[Notice]:
    spread = model.distribution.spread[0] if model.distribution.spread else "shape"
    advice = {
        "lack_of_fit": (
            "The relation does not fit the stress levels (p = {p}). A level may fail by another mechanism, "
            "often the highest: look at the plot of life against stress, then drop that level or add a term."
        ),
        "unequal_shape": (
            f"The {spread} differs between stress levels (p = {{p}}), so stress does more than speed up time. "
            f'Look for a second failure mode, or let stress act on it: --stress "{spread}: TERM".'
        ),
    }
    return [
        Notice(each.code, advice[each.code].replace("{p}", f"{each.p_value:.2g}"))
        for each in checks
        if each.p_value < SIGNIFICANCE
    ]


def negative_energy(model: Model, values: Mapping[str, float]) -> list[Notice]:
    """`values` are the mode's own parameters."""
    time, found = model.predictors[0], []
    owners = [term for term in time.terms for _ in term.slopes()]
    for term, coefficient in zip(owners, time.coefficients[1:], strict=True):
        alone = sum(term.columns[0] in each.columns for each in time.terms) == 1
        value = values.get(coefficient.name, math.nan)
        if isinstance(term, Arrhenius) and alone and time.target == "scale" and coefficient.sign * value < 0:
            message = (
                f"The activation energy is negative ({coefficient.name} = {value:.3g}): the fit has units "
                f"living longer when hotter. Check the column '{term.column}' and the failure mechanism."
            )
            found.append(Notice("negative_activation_energy", message))
    return found


class Extrapolation(NamedTuple):
    """How far a use stress lies outside the stresses that produced failures."""

    stress: str
    use: float
    lowest: float
    highest: float
    spans: float  # the distance, in multiples of their range on the relation's own axis

    def __str__(self) -> str:
        if self.lowest == self.highest:
            return f"Failures were seen only at {self.stress} = {self.lowest:.5g}; use is at {self.use:.5g}."
        seen = (
            f"Failures were seen from {self.stress} = {self.lowest:.5g} to {self.highest:.5g}; use, at "
            f"{self.use:.5g},"
        )
        return (
            f"{seen} lies outside by {self.spans:.2g} times that range."
            if self.spans
            else f"{seen} lies inside."
        )


def extrapolations(likelihood: Likelihood) -> list[Extrapolation]:
    model, failed = likelihood.model, failure_stresses(likelihood)
    if isinstance(model.use, DutyCycle):
        phases = [each for s in model.use.profile.segments for each in (s.stress, {**s.stress, **s.ramp_to})]
        use = {name: np.array([each[name] for each in phases]) for name in phases[0]}
    else:
        use = {name: np.array([value]) for name, value in model.use.items()}
    relations: dict[tuple[str, ...], Relation] = {}
    for own in model.modes.values():
        relations |= {
            each.columns: each
            for term in own.stress
            for each in relations_in(term)
            if not isinstance(each, Factor)
        }
    found = []
    for columns, relation in relations.items():
        if likelihood.data.failures and set(columns) <= set(use):
            seen, wanted = relation.stress(failed), relation.stress(use)
            with np.errstate(all="ignore"):
                axis, at = relation.transform(seen), relation.transform(wanted)
                beyond = np.maximum(np.maximum(axis.min() - at, at - axis.max()), 0.0)
                worst = int(np.argmax(beyond))
                spans = float(beyond[worst] / np.ptp(axis)) if beyond[worst] > 0 else 0.0
            found.append(
                Extrapolation(
                    " - ".join(columns), float(wanted[worst]), float(seen.min()), float(seen.max()), spans
                )
            )
    return found


def extrapolation_warnings(likelihood: Likelihood) -> list[Notice]:
    """Only where a slope was estimated: an assumed one is the user's own claim."""
    if all(len(c.positions[k]) < 2 for c in likelihood.layout.components for k in range(len(c.predictors))):
        return []
    advice = " The intervals assume that the relation holds that far. Add a level nearer to use if you can."
    return [
        Notice("far_extrapolation", f"{each}{advice}")
        for each in extrapolations(likelihood)
        if each.spans > _FAR
    ]


def setup_warnings(likelihood: Likelihood) -> list[Notice]:
    """Models that are allowed, but are seldom what was meant."""
    if not likelihood.layout.size:
        message = "Every parameter is fixed, so the answers are assumptions. The data give them no confidence."
        return [Notice("nothing_estimated", message)]
    return [
        Notice(
            "stress_pooled",
            f"Column '{name}' looks like a stress, but this fit pools its levels: add a --stress term.",
        )
        for name in _pooled_stresses(likelihood)
    ]


def _pooled_stresses(likelihood: Likelihood) -> Iterator[str]:
    """Unused columns that vary among rows which the model takes as alike, so not kelvin beside Celsius."""
    columns, used = likelihood.data.columns, likelihood.model.columns
    if not set(used) <= set(columns):  # beside a profile, a column often just notes the step at failure
        return
    for name, values in columns.items():
        if name not in used and _STRESS_NAME.search(name) and values.dtype.kind == "f":
            keys = [*(columns[each] for each in used), values]
            known = np.all([each == each for each in keys], axis=0)  # NaN is a blank cell
            keys, size = [each[known] for each in keys], int(known.sum())
            if len(group_rows(keys, size)[0]) > len(group_rows(keys[:-1], size)[0]):
                yield name


def limited_failure_warnings(likelihood: Likelihood, maximum: Maximum) -> list[Notice]:
    model = likelihood.model
    assert isinstance(model, Model)
    if "fraction" not in likelihood.layout.names or maximum.ending > Ending.PLATEAU:
        return []
    everyone = mle.maximum_likelihood(Likelihood(model.updated(fix={"fraction": 1}), likelihood.data))
    if maximum.loglik - everyone.loglik > 1.92:
        return []
    message = (
        "The test ended too early to tell a small fraction that can fail from a long life: a model in which "
        f"every unit can fail fits about as well (log-likelihood {everyone.loglik:.2f} against "
        f"{maximum.loglik:.2f}). Do not count on the failures stopping; test until they level off."
    )
    return [Notice("fraction_unclear", message)]
