"""Starting values: least squares on all readings pooled, for each of a range of curvatures of the path."""

from __future__ import annotations

import numpy as np

from bayesalt.base.array_ops import run_totals
from bayesalt.base.arrays import Array
from bayesalt.degradation.ages import Ages, shape_values
from bayesalt.degradation.sizes import largest_decay
from bayesalt.degradation.terms import ReadingTerms
from bayesalt.engine.expression import Derivatives
from bayesalt.engine.layout import Component
from bayesalt.inference.newton import maximise
from bayesalt.numerics.paths import PowerPath

_MOST_READINGS = 1500
_EXPONENTS = (0.15, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0)
_AMPLITUDES = (0.6, 0.75, 0.9, 1.1, 1.5, 2.5, 6.0)  # times the largest decay seen
_PULL = 0.01  # keeps the pooled fit near its first guess in directions that it cannot see
_LEAST_SD = 0.03
# Further starts multiply the first effect's and the second effect's scatter, and set their correlation.
_VARIANTS = ((1, 1, 0.0), (1, 1, -0.7), (1, 1, 0.7), (0.3, 2, 0.0), (2, 0.3, 0.0))


def _placed(component: Component, theta: Array, name: str, value: Array | float) -> Array:
    """With one parameter set, if it is free."""
    if component.positions.get(name):
        (position,), design = component.positions[name], component.design(name, {})[:, 0]
        working = component.predictors[name].link.working(value)
        theta[..., position] = (working - design[-1]) / design[position]
    return theta


def _steady_process(likelihood: ReadingTerms) -> Array | None:
    """Without stress terms, a process on a known power path has a rate of its total change over its total age.
    For a Wiener process that is the maximum itself."""
    component, kind, readings = likelihood.component, likelihood.kind, likelihood.readings
    if not kind.process or component.clock.terms or not isinstance(kind.curve, PowerPath):
        return None
    changes = readings.changes
    if component.positions.get("exponent") or not component.positions["scale"] or not changes.sum() > 0:
        return None
    power = kind.curve.exponent(likelihood.model.fixed)
    spans = likelihood.data.time[readings.rows] ** power - readings.times_before**power
    rate = changes.sum() / spans.sum()
    sigma = np.sqrt(np.mean((changes - rate * spans) ** 2 / (rate * spans)))
    theta = _placed(component, np.zeros((1, likelihood.layout.size)), "scale", rate ** (-1 / power))
    return _placed(component, theta, "sigma", sigma) if sigma > 0 else None


class _PooledFit:
    """The mean path, as if every reading were of another unit."""

    def __init__(self, likelihood: ReadingTerms) -> None:
        self.likelihood, self.readings = likelihood, likelihood.readings
        self.component, self.curve = likelihood.component, likelihood.kind.curve
        rows = self.readings.rows
        self.ages = likelihood.ages
        if len(rows) > _MOST_READINGS:
            rows = np.random.default_rng(0).choice(rows, _MOST_READINGS, replace=False)
            self.ages = Ages(self.component, likelihood.batches, rows, likelihood.data.time[rows])
        by_initial = self.readings.direction * self.component.design("initial", likelihood.start_groups).mean(
            axis=1
        )
        self.start_slopes, self.decay = by_initial[:-1], self.readings.position[rows] - by_initial[-1]
        if likelihood.kind.process:
            self.decay = (self.readings.position - self.readings.origin)[rows]

    def guesses(self) -> Array:
        """For each curvature, the clock that best explains the ages which the readings imply."""
        largest, size = largest_decay(self.readings), self.likelihood.layout.size
        theta = np.zeros((1, size))
        for name, grid in (("exponent", np.array(_EXPONENTS)), ("amplitude", largest * np.array(_AMPLITUDES))):
            if self.component.positions.get(name):
                theta = _placed(self.component, np.zeros((len(grid), size)), name, grid)
        if self.ages.aged.all():  # the earliest readings have decayed already
            theta -= 0.1 * largest * self.start_slopes / (self.start_slopes @ self.start_slopes or 1.0)
        if self.component.form.has_path:  # theta is 0 at a rough fit already
            return theta
        values, (z, slopes) = shape_values(self.component, theta), self.ages.jacobian(theta[:1])
        most = 0.97 * self.curve.limit(values)
        decay = self.decay - theta @ self.start_slopes[:, None]
        implied = self.curve.log_age(np.clip(decay, np.minimum(0.02 * largest, 0.1 * most), most), values)
        weights = self.ages.aged * self.curve.speed(implied, values) ** 2
        weighted = (weights / weights.mean(axis=-1, keepdims=True))[:, None, :] * slopes[0].T
        moments = weighted @ slopes[0] + _PULL * np.eye(size)
        step = np.linalg.solve(moments, weighted @ (implied - z)[..., None])[..., 0]
        if self.component.clock.curved:  # its slopes are at a rough fit, and a long step could leave its domain
            step[:, self.component.positions["scale"][1:]] = 0.0
        return theta + step

    def fitted(self) -> Array:
        """The fits, best first."""
        guesses, count = self.guesses(), len(self.decay)
        if len(guesses) == 1 and self.likelihood.kind.process:  # the start and the curvature are known
            return guesses

        def objective(theta: Array, which: Array) -> Derivatives:
            values, (z, slopes) = shape_values(self.component, theta), self.ages.jacobian(theta)
            residual = (
                self.decay - theta @ self.start_slopes[:, None] - self.ages.aged * self.curve.decay(z, values)
            )
            slopes = slopes * (self.ages.aged * self.curve.speed(z, values))[..., None] + self.start_slopes
            variance, moved = np.mean(residual**2, axis=-1) + 1e-300, theta - guesses[which]
            return Derivatives(
                -(count * np.log(variance) + _PULL * np.sum(moved**2, axis=-1)) / 2,
                (residual[:, None, :] @ slopes)[:, 0] / variance[:, None] - _PULL * moved,
                -(slopes.swapaxes(1, 2) @ slopes) / variance[:, None, None] - _PULL * np.eye(theta.shape[1]),
            )

        found = maximise(objective, guesses, tolerance=0.3, iterations=10, moved=self.likelihood.layout.moved)
        return found.theta[np.argsort(-np.nan_to_num(found.value, nan=-np.inf))]

    def with_scatter(self, theta: Array, variant: tuple[float, float, float]) -> Array:
        """One fit, with the scatter that its residuals show."""
        likelihood, readings, rows = self.likelihood, self.readings, self.readings.rows
        values = shape_values(self.component, theta)
        z, aged = likelihood.ages.values(theta), likelihood.ages.aged
        path = aged * self.curve.decay(z, values)
        if likelihood.kind.process:
            rise = path - np.roll(path, 1) * (np.roll(rows, 1) == readings.previous[rows])
            return _placed(
                self.component, theta, "sigma", np.sqrt(np.sum((readings.changes - rise) ** 2) / rise.sum())
            )
        residual = readings.position[rows] - readings.direction * likelihood.kind.transformed(values["initial"])
        residual -= path
        whole = np.sqrt(np.mean(residual**2))
        if not likelihood.kind.random:
            return _placed(self.component, theta, "sigma", whole)

        def scatter(shape: Array) -> float:
            """Of an effect that moves a unit's readings in this shape, if it alone made units differ."""
            weights = run_totals(shape * shape, readings.lengths) + 1e-300
            return np.sqrt(
                np.sum(run_totals(shape * residual, readings.lengths) ** 2 / weights) / weights.sum()
            )

        # Neighbouring readings share nearly all of their unit's effects, so their differences show the noise.
        noise = np.diff(residual)[np.diff(readings.unit[rows]) == 0]
        first, second, correlation = variant
        found = {
            "sigma": np.sqrt(np.mean(noise**2) / 2) if len(noise) else whole / 2,
            "sd_initial": second * whole / 2,
            "sd_slope": first * max(scatter(path), _LEAST_SD),
            "sd_rate": first * np.clip(scatter(aged * self.curve.speed(z, values)), _LEAST_SD, 1.5),
            "sd_amplitude": second * np.clip(scatter(path) / 2, _LEAST_SD, 1.0),
            "correlation": correlation,
        }
        for name, value in found.items():
            _placed(self.component, theta, name, value)
        return theta


def _pooled_starts(likelihood: ReadingTerms, count: int) -> Array:
    pooled = _PooledFit(likelihood)
    fits = pooled.fitted()
    variants = _VARIANTS[: len(_VARIANTS) if likelihood.kind.correlated else 1]
    # The best curve goes with each variant before the next best is tried.
    pairs = [(each, variant) for each in fits[:1] for variant in variants]
    pairs += [(each, variants[0]) for each in fits[1:]]
    return np.array([pooled.with_scatter(each.copy(), variant) for each, variant in pairs[:count]])


def starting_points(likelihood: ReadingTerms, count: int) -> Array:
    if not likelihood.layout.size:
        return np.zeros((count, 0))
    with np.errstate(all="ignore"):
        found = _steady_process(likelihood)
        if found is None:
            found = _pooled_starts(likelihood, count)
    if count > len(found):
        shifts = np.random.default_rng(0).normal(0, 0.5, (count - len(found), found.shape[1]))
        found = np.vstack([found, found[0] + shifts])
    return np.nan_to_num(found, posinf=0.0, neginf=0.0)
