"""Starting values for a single failure mode's fit. They depend on the data, not on their order or units."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.layout import Component
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.schedule import Schedule
from bayesalt.life.mixture_starts import survey
from bayesalt.spec.data import FAILED, RIGHT

_STARTS_PER_SHAPE = 8  # of a flexible family
_FEW_STARTS = 3
_CLOCK_STRAY, _SHAPE_SLOPE_STRAY, _FRACTION_STRAY = 1.0, 0.7, 2.0  # how far starts lie from the best guess
_LIMITS_STRAY = 0.6
_MORE_CAN_FAIL = 1.2  # the odds that a unit can fail, over the odds that it did
_WIDEST_SHAPE = np.log(1e6)  # on its link
_WIDEST_LOG_LIFE = 200.0
# In the regression a survivor counts a little, as failing well after it was last seen.
_SURVIVOR_WEIGHT, _SURVIVOR_LOG_MARGIN = 0.2, 1.5
_RIDGE = 1e-3  # keeps the regression solvable where the failures alone cannot separate its terms
_FARTHEST_UNIT = 2.5  # in units of the scatter; from far out in the upper tail Newton's steps are short
_LEAST_SCATTER = 0.05
_SCORING_STEPS, _FARTHEST_HAZARD = 3, 10.0  # the latter in logs, over the typical one
_SHARES_FAILED = (1e-12, 0.9)
_THRESHOLD_STEPS = 0.05 * 1.5 ** np.arange(16)  # in log time


def is_flexible(component: Component) -> bool:
    """Whether several maxima and ridges are to be expected."""
    if component.form.distribution.threshold or component.model.populations:
        return True
    family = component.form.distribution
    free = [each for each in component.free_shapes if each.target in family.shapes]
    return len(free) > 1 or component.form.limited or (len(family.shapes) > 1 and not component.rescales_time)


def start_count(likelihood: Likelihood) -> int:
    (component,) = likelihood.layout.components
    if component.model.populations:
        return _FEW_STARTS  # the best of a survey
    if is_flexible(component):
        return _STARTS_PER_SHAPE * max(len(component.free_shapes), 2)
    varying = any(isinstance(group.history, Schedule) for group in likelihood.groups)
    regression = component.rescales_time and not (varying or likelihood.data.entry.any())
    regression = regression and not component.form.curves
    return 1 if regression and component.form.distribution.one_maximum else _FEW_STARTS


def starting_points(likelihood: Likelihood, count: int) -> Array:
    """(count, P): the best guess first, then others spread around it."""
    layout, data = likelihood.layout, likelihood.data
    (component,) = layout.components
    if component.model.populations:
        return np.resize(survey(likelihood).places, (count, layout.size))
    distribution = component.form.distribution
    guess, spread, log_time, failed_by_then = _regression(likelihood)
    theta = np.tile(guess, (count, 1))
    scatter = np.zeros_like(theta)
    if count > 1:
        scatter[1::2] = np.random.default_rng(0).standard_normal((count // 2, layout.size))
        scatter[2::2] = -scatter[1:-1:2]
        scatter[1:3] = np.sign(scatter[1:3])
    share = max(data.failures, 0.5) / (data.units + 1)
    reached = np.full(count, -np.expm1(np.log1p(-failed_by_then) / _typical_size(likelihood)))

    shapes = {}
    for name, predictor in component.predictors.items():
        positions = component.positions[name]
        has_intercept = predictor.intercept.name not in component.model.fixed
        slopes = positions[has_intercept:]
        theta[:, slopes] += scatter[:, slopes] * (
            _CLOCK_STRAY if predictor is component.clock else _SHAPE_SLOPE_STRAY
        )
        if predictor is component.clock:
            continue
        if name not in (*distribution.shapes, "fraction"):  # the scatter of limits, which is typical at 0
            theta[:, positions] = _LIMITS_STRAY * scatter[:, positions]
            continue
        if has_intercept and name == "fraction":
            odds = _MORE_CAN_FAIL * share / (1 - share)
            theta[:, positions[0]] = np.log(odds) + _FRACTION_STRAY * np.abs(scatter[:, positions[0]])
        elif has_intercept:
            centre, stray = distribution.start(name, spread)
            theta[:, positions[0]] = centre + stray * scatter[:, positions[0]]
        working = np.clip(_typical(likelihood, name, theta), -_WIDEST_SHAPE, _WIDEST_SHAPE)
        shapes[name] = predictor.link.natural(working)
    if "fraction" in shapes:
        reached = np.minimum(share / 2 / shapes.pop("fraction"), 0.5)

    if component.clock.intercept.name not in component.model.fixed:
        with np.errstate(all="ignore"):
            unit_life = distribution.inverse_logsf(
                np.log1p(-reached), **{distribution.time_parameter: 1.0}, **shapes
            )
            log_scale = log_time - np.clip(np.log(unit_life), -_WIDEST_LOG_LIFE, _WIDEST_LOG_LIFE)
        wanted = (
            log_scale / distribution.scale_exponent(*shapes.values()) if component.form.own_time else log_scale
        )
        theta[:, component.positions[component.clock.target][0]] += wanted - _typical(
            likelihood, component.clock.target, theta
        )
    return _before_failures(likelihood, theta) if distribution.threshold else theta


def _before_failures(likelihood: Likelihood, theta: Array) -> Array:
    """The starts, with each threshold brought forward until no unit has failed before it."""
    (component,) = likelihood.layout.components
    assert component.form.distribution.threshold
    levers = [component.predictors[component.form.distribution.threshold.age], component.clock]
    lever = next((each for each in levers if each.intercept.name not in component.model.fixed), None)
    if lever is None:
        return theta
    for step in _THRESHOLD_STEPS:
        late = ~np.isfinite(likelihood.value(theta))
        if not late.any():
            break
        theta[late, component.positions[lever.target][0]] -= step
    return theta


def _typical_size(likelihood: Likelihood) -> float:
    """How many links of the reference size a unit on test has."""
    tested, (component,) = likelihood.layout.tested, likelihood.layout.components
    assert tested is not None
    logs = (each.transform(each.stress(tested.stresses)) for each in component.sizes)
    return float(np.exp(sum(np.average(each, weights=tested.weights) for each in logs)))


def _typical(likelihood: Likelihood, name: str, theta: Array) -> Array:
    """A predictor, averaged over the test."""
    tested = likelihood.layout.tested
    assert tested is not None
    design = likelihood.layout.components[0].design(name, tested.stresses, len(tested.weights))
    mean = design[:, 0] if design.shape[1] == 1 else design @ tested.weights / tested.weights.sum()
    return theta @ mean[:-1] + mean[-1]


def _regression(likelihood: Likelihood) -> tuple[Array, float, float, float]:
    """Least squares of log time on the time scale's terms.

    Gives theta, the scatter, the typical log failure time, and the share that has failed by that time.
    """
    layout, data = likelihood.layout, likelihood.data
    (component,) = layout.components
    assert layout.tested is not None
    theta, positions = np.zeros(layout.size), component.positions[component.clock.target]
    rows, history, _ = likelihood.groups[0]
    if isinstance(history, Schedule) or component.form.own_time or not component.clock.terms or not positions:
        rows = np.flatnonzero(data.count)
        design, shift = None, 0.0
    else:
        design = component.design(component.clock.target, history, len(rows))
    time, failed = data.last_seen[rows], data.status[rows] != RIGHT
    counted = data.count[rows]
    if design is not None and component.clock.curved:  # where no unit can fail, none says anything of its life
        counted = layout.tested.weights[: len(rows)]
        time = time * (counted > 0)
    weights = data.count[rows] * np.where(failed, 1.0, _SURVIVOR_WEIGHT) * (time > 0)
    weights = weights / (weights.sum() or 1.0)
    residuals = np.log(np.where(time > 0, time, 1.0))
    if design is not None:
        terms = design[positions]
        weighted = terms * weights
        guessed = residuals + _SURVIVOR_LOG_MARGIN * ~failed - design[-1]
        if not component.clock.curved:  # else theta is 0 at a rough fit already
            moments = weighted @ terms.T + _RIDGE * np.eye(len(positions))
            theta[positions] = np.linalg.solve(moments, weighted @ guessed)
        fitted = theta[positions] @ terms + design[-1]
        residuals, shift = residuals - fitted, float(fitted @ counted / counted.sum())
    centre = float(weights @ residuals)
    residuals = (residuals - centre) * (time > 0)
    spread = max(
        float(np.sqrt(weights @ residuals**2)), float(residuals.max()) / _FARTHEST_UNIT, _LEAST_SCATTER
    )
    # Were life Weibull, this cumulative hazard there would give as many failures as were seen.
    hazard = max(data.failures, 0.5) / float(data.count[rows] @ np.exp(residuals / spread))
    intercept_free = component.clock.intercept.name not in component.model.fixed
    timed = data.failures and (data.status[rows] == FAILED).sum() == failed.sum()
    if design is not None and intercept_free and timed and start_count(likelihood) == 1:
        counts = data.count[rows] * (time > 0)
        change, spread = _for_censoring(terms, residuals, counts * failed, counts * hazard, spread)
        theta[positions] += change
        shift += float(change @ terms @ data.count[rows] / data.count[rows].sum())
    return theta, spread, centre + shift, float(np.clip(-np.expm1(-hazard), *_SHARES_FAILED))


def _for_censoring(
    terms: Array, residuals: Array, failures: Array, exposures: Array, spread: float
) -> tuple[Array, float]:
    """The change in the coefficients, and the scatter, once survivors count as they should.

    Least squares flattens the slopes where many units survive. Were life Weibull, the failures would be Poisson
    counts whose log mean is linear in the terms and in log time, and a few scoring steps of that regression
    each cost far less than the step of the real fit that they save.
    """
    columns = np.vstack([terms, residuals])
    point = np.append(np.zeros(len(terms)), 1 / spread)
    ridge, total = _RIDGE * np.eye(len(point)), failures.sum()
    for _ in range(_SCORING_STEPS):
        expected = exposures * np.exp(point @ columns)
        score, information = columns @ (failures - expected), (columns * expected) @ columns.T + ridge
        score[-1] += total / point[-1]
        information[-1, -1] += total / point[-1] ** 2
        trial = point + np.linalg.solve(information, score)
        if not (0 < trial[-1] < 1 / _LEAST_SCATTER and (trial @ columns).max() < _FARTHEST_HAZARD):
            break
        point = trial
    return -point[:-1] / point[-1], 1 / point[-1]
