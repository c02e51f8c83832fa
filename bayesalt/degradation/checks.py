"""Tests of a fitted path, and how far the answer lies beyond the readings."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayesalt.base.array_ops import run_totals
from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import BayesaltError
from bayesalt.degradation.ages import shape_values, time_at
from bayesalt.degradation.linear import Linearised
from bayesalt.degradation.terms import ReadingTerms
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Ending, Maximum
from bayesalt.engine.quantities import target
from bayesalt.engine.schedule import Schedule, of_rows
from bayesalt.inference import mle
from bayesalt.spec.degradation import Degradation
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.results import Check

_MOST_LEVELS = 12  # with more, as where each unit has a stress of its own, readings are grouped by age alone
_MOST_PERIODS = 8
_MOST_TESTED = 20_000  # readings in a test of fit
_RIVALS = {"linear": ("power", "saturating"), "sqrt": ("power", "saturating"), "power": ("saturating",)}


def level_numbers(likelihood: ReadingTerms) -> Array:
    """For each row of the data, a number for its constant stress or its profile."""
    found, first = np.full(len(likelihood.data), -1), 0
    for rows, history, _ in likelihood.groups:
        columns = [] if isinstance(history, Schedule) else list(history.values())
        found[rows] = first + group_rows(columns, len(rows))[1]
        first = found[rows].max() + 1
    return found


def model_checks(likelihood: ReadingTerms, theta: Array) -> list[Check]:
    with np.errstate(all="ignore"):
        found = [_lack_of_fit(likelihood, theta)]
        found += [_units_differ(likelihood, theta)] if likelihood.kind.process else []
    return [each for each in found if each]


def _f_test(code: str, between: float, df: int, within: float, df_within: float) -> Check | None:
    """An F test, with its statistic given as the chi-square that is as improbable."""
    from scipy.special import chdtri, fdtrc

    if df < 1 or df_within < 2 or not within > 0:
        return None
    p_value = float(fdtrc(df, df_within, max(between, 0.0) / df / (within / df_within)))
    return Check(
        code, float(chdtri(df, p_value) if p_value > 0 else between / within * df_within), int(df), p_value
    )


def _cells(likelihood: ReadingTerms, z: Array) -> Array:
    """For each counted reading, a number for its stress level and period."""
    rows = likelihood.readings.rows
    level, time = level_numbers(likelihood)[rows], likelihood.data.time[rows]
    if level.max() >= _MOST_LEVELS:
        level, time = np.zeros_like(level), np.where(time > 0, np.exp(z - z.max()), 0.0)
    period = np.zeros(len(rows), dtype=int)
    for number in np.unique(level):
        own = (level == number) & (time > 0)
        distinct, rank = np.unique(time[own], return_inverse=True)
        periods = min(len(distinct), _MOST_PERIODS, max(1, len(rank) // 2))
        period[own] = 1 + rank * periods // max(len(distinct), 1)
    return group_rows([level * (time > 0), period], len(rows))[1]


def _lack_of_fit(likelihood: ReadingTerms, theta: Array) -> Check | None:
    """Whether a free mean for each level and period fits better, by generalised least squares."""
    readings, kind, ages = likelihood.readings, likelihood.kind, likelihood.ages
    linear = Linearised(likelihood.component, theta, *ages.jacobian(theta), ages.aged, likelihood.start_groups)
    count, cells = likelihood.data.count[readings.rows], _cells(likelihood, linear.z)
    residual, (u, v) = likelihood.residuals(theta), likelihood.effects(theta)
    gradient, scale = linear.mean_gradient(), np.sqrt(count)  # at the units' effects it would fit those too
    shift = np.ones(len(cells))
    if kind.process:
        before = likelihood.ages_before
        gradient = (
            gradient
            - Linearised(likelihood.component, theta, *before.jacobian(theta), before.aged).mean_gradient()
        )
        shift = np.sqrt(likelihood.rises(theta))
        gradient = gradient / shift
    loadings = linear.loadings(u, v) / linear.values["sigma"]
    residual = residual + loadings[:, 0] * u + loadings[:, 1] * v

    lengths = readings.lengths
    chosen = np.random.default_rng(0).random(len(lengths)) < max(_MOST_TESTED / len(cells), 30 / len(lengths))
    kept, lengths = chosen.repeat(lengths), lengths[chosen]
    means = (cells[kept] == np.arange(cells.max() + 1)[:, None]) * shift[kept]
    columns = np.vstack([residual[kept], gradient[:, kept], means]) * scale[kept]
    moments = columns @ columns.T
    if kind.random:
        own = loadings[kept].T
        shared = np.stack([run_totals(columns * each, lengths) for each in own], axis=-1)
        core = np.linalg.inv(np.eye(2) + run_totals(own[:, None] * own, lengths).transpose(2, 0, 1))
        moments -= np.einsum("iuk,ukl,jul->ij", shared, core, shared, optimize=True)
    if not np.isfinite(moments).all():
        return None
    (fitted, rank), (free, free_rank) = (
        _left_over(moments[: 1 + len(theta), : 1 + len(theta)]),
        _left_over(moments),
    )
    return _f_test("lack_of_fit_path", fitted - free, free_rank - rank, free, count[kept].sum() - free_rank)


def _left_over(moments: Array) -> tuple[float, int]:
    """The sum of squares left by regressing the first column on the others, and their rank."""
    sizes = np.sqrt(np.maximum(moments.diagonal()[1:], 1e-300))
    roots, axes = np.linalg.eigh(moments[1:, 1:] / sizes / sizes[:, None])
    seen = roots > 1e-9
    return moments[0, 0] - np.sum((moments[0, 1:] / sizes @ axes[:, seen]) ** 2 / roots[seen]), int(seen.sum())


def _units_differ(likelihood: ReadingTerms, theta: Array) -> Check | None:
    """Whether the mean increments of units at one stress differ by more than a process allows."""
    readings, lengths, rise = likelihood.readings, likelihood.readings.lengths, likelihood.rises(theta)
    level = level_numbers(likelihood)[readings.rows[lengths.cumsum() - 1]]
    level = np.unique(level, return_inverse=True)[1] * (level.max() + 1 < len(lengths) / 1.5)
    changes, rises = run_totals(readings.changes, lengths), run_totals(rise, lengths)
    by_unit = np.sum(changes**2 / rises)
    by_level = np.sum(np.bincount(level, changes) ** 2 / np.bincount(level, rises))
    within = np.sum(readings.changes**2 / rise) - by_unit
    return _f_test(
        "units_differ", by_unit - by_level, len(lengths) - level.max() - 1, within, len(rise) - len(lengths)
    )


class RivalPath(NamedTuple):
    """The fit of another path. `gain` is its lead in AIC, and `b10` is NaN without use conditions."""

    path: str
    loglik: float
    gain: float
    b10: float
    likelihood: Likelihood
    maximum: Maximum

    def to_dict(self) -> dict[str, str | float]:
        return {"path": self.path, "loglik": self.loglik, "gain": self.gain, "b10": self.b10}


def b10(likelihood: Likelihood, theta: Array) -> float:
    try:
        return float(np.exp(target(likelihood.layout, Quantile(0.1), theta).values(theta[None]).item()))
    except BayesaltError:
        return math.nan


def rivals(likelihood: Likelihood, kind: Degradation, maximum: Maximum) -> list[RivalPath]:
    """A power path stands for the line and the square root too, which it includes."""
    (model,), found = likelihood.model.modes.values(), []
    if "intercept" in model.fixed or model.names:  # it would mean something else on another path
        return []
    for path in _RIVALS.get(kind.path, ("power",)):
        other = kind.replace(path=path, random=[each for each in kind.random if each != "amplitude"])
        gone = set(kind.parameters) - set(other.parameters)
        fix = {name: value for name, value in model.fix.items() if name not in gone}
        try:
            rival = likelihood.refitted(model.replace(distribution=other, fix=fix, priors={}), likelihood.data)
            best = mle.maximum_likelihood(rival, count=1)
        except BayesaltError:
            continue
        if best.ending <= Ending.PLATEAU:
            gain = 2 * (best.loglik - maximum.loglik - rival.layout.size + likelihood.layout.size)
            life = b10(rival, best.theta) if best.converged else math.nan
            found.append(RivalPath(path, best.loglik, gain, life, rival, best))
    return found


class Reach(NamedTuple):
    """How far a typical unit's failure lies beyond the readings.

    Attributes:
        decay: The most that the fitted path moved on test, as a share of the way to the threshold.
        age: The age at which it gets there, over the greatest age on test; infinite if it never does.
    """

    decay: float
    age: float


def reach(likelihood: ReadingTerms, theta: Array) -> Reach:
    kind, values = likelihood.kind, shape_values(likelihood.component, theta)
    oldest = likelihood.ages.values(theta)[likelihood.ages.aged > 0].max()
    distance = np.abs(kind.gap(values["initial"]))
    with np.errstate(all="ignore"):
        age = np.exp(kind.curve.log_age(distance, values) - oldest).item()
        if kind.path_term:  # its clock is the decay itself, so the age is measured in time
            row = likelihood.readings.rows[np.argmax(likelihood.ages.values(theta))]
            rows, history, _ = likelihood.groups[0]
            stresses, time = of_rows(history, np.searchsorted(rows, [row])), likelihood.data.time[row]
            assert not isinstance(stresses, Schedule)  # a formula path is refused under changing stress
            age = time_at(likelihood.component, stresses, np.log(distance), theta, time).item() / time
    return Reach((kind.curve.decay(oldest, values) / distance).item(), math.inf if math.isnan(age) else age)
