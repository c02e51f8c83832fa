"""Readings and the paths fitted to them."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError
from bayesalt.base.words import text_of, use_options
from bayesalt.degradation import ages, checks
from bayesalt.degradation.likelihood import observed
from bayesalt.engine.schedule import History, Schedule, of_rows
from bayesalt.numerics.crossing import Increments
from bayesalt.plots.chart import BLUE, GREY, INK, MARKERS, RED, Chart, Panel, Series, colours, panels_across
from bayesalt.plots.fitted_life import FittedLife, conditions_key, thinned
from bayesalt.plots.plot import DiagnosticPlot, Plot
from bayesalt.plots.scales import Axis
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.relations import Stresses
from bayesalt.views import PosteriorView, Viewable

_MOST_LEVELS = 9
_MOST_MARKS = 3000
_MOST_UNITS = 40  # whose lines are drawn in one panel
_POINTS = 120
_DRAWS = 2000


class _Level(NamedTuple):
    """`history` is None for a mixture of stresses."""

    label: str
    rows: Array
    history: History | None
    colour: str
    marker: str


class _FittedPaths(FittedLife):
    """A result's readings, in their own unit."""

    def __init__(self, result: Viewable) -> None:
        super().__init__(result)
        if self.view.process.sees_failures:
            raise ModelError(
                "This plot is for readings that were fitted with --threshold, and these are lives."
            )
        self.own, self.own_theta = observed(self.likelihood, self.theta)
        self.kind, self.readings = self.own.kind, self.own.readings

    @property
    def new_specimens(self) -> Array:
        """The rows of a destructive test that saw no stress."""
        return np.flatnonzero((self.data.time == 0) & (not (self.kind.random or self.kind.process)))

    def new_like(self, level: _Level) -> Array:
        """Those of them that start as a level's units do."""
        rows = self.new_specimens
        for values in (self.data.columns[name] for name in self.own.start_groups):
            rows = rows[np.isin(values[rows], values[level.rows])]
        return rows

    def levels(self, *, new: bool = True) -> list[_Level]:
        """Each stress or profile, or with too many of them all rows together."""
        unaged = _Level("not aged", self.new_specimens, None, GREY, "o")
        return [unaged] * bool(new and len(unaged.rows)) + [
            each._replace(rows=np.setdiff1d(each.rows, unaged.rows)) for each in self._stresses()
        ]

    def _stresses(self) -> list[_Level]:
        numbers, found = checks.level_numbers(self.own), []
        if numbers.max() >= _MOST_LEVELS:
            return [_Level("all stresses", np.flatnonzero(numbers >= 0), None, BLUE, "o")]
        for rows, history, name in self.own.groups:
            for number, first in zip(*np.unique(numbers[rows], return_index=True), strict=True):
                own = of_rows(history, np.array([first]))
                if isinstance(own, Schedule):
                    label = "the profile" if name == "all" else f"profile {name}"
                else:
                    label = conditions_key({k: v.item() for k, v in own.items()}) if own else "readings"
                found.append((label, np.flatnonzero(numbers == number), own))
        return [_Level(*x, *look) for x, *look in zip(found, colours(len(found)), MARKERS, strict=False)]

    def reading(self, decay: Array, theta: Array, groups: Stresses | None = None) -> Array:
        initial = ages.shape_values(self.own.component, theta, groups)["initial"]
        return self.kind.reading(self.kind.transformed(initial) + self.readings.direction * decay)

    def path(self, history: History, time: Array, theta: Array) -> Array:
        """A typical unit's, for one theta or a stack."""
        with np.errstate(all="ignore"):
            z = ages.log_age(self.own.component, history, time).values(theta)
            decay = self.kind.curve.decay(z, ages.shape_values(self.own.component, theta))
            stresses = history.first if isinstance(history, Schedule) else history
            return self.reading(
                (time > 0) * decay, theta, {x: stresses[x][..., :1] for x in self.own.start_groups}
            )

    @property
    def threshold(self) -> float:
        if self.own_theta is None:
            return self.kind.limit(self.readings.start)
        return self.kind.limit(self.reading(np.zeros(1), self.own_theta).item())

    def threshold_rule(self) -> Series:
        return Series("rule", f"threshold: {self.threshold:.4g}", y=self.threshold, colour=RED, dashes="--")

    def reading_axis(self, shown: Array) -> Axis:
        shown = np.append(shown, self.threshold)
        ends = self.kind.transformed(np.array([shown.min(), shown.max()]))
        low, high = self.kind.reading(ends + 0.05 * np.ptp(ends) * np.array([-1, 1]))
        return Axis(
            "Reading", "log" if self.kind.response == "log" and high > 4 * low else "linear", (low, high)
        )

    def some(self, rows: Array, most: int) -> Array:
        """At most about so many rows, in whole units, by unit and time."""
        units = np.unique(self.readings.unit[rows])
        count = min(max(1, len(units) * most // len(rows)), _MOST_UNITS if len(rows) > len(units) else most)
        rows = rows[np.isin(self.readings.unit[rows], np.random.default_rng(0).permutation(units)[:count])]
        rows = rows[np.lexsort((self.data.time[rows], self.readings.unit[rows]))]
        return rows[thinned(np.arange(len(rows)), 2 * most)]

    def by_row(self, counted: Array) -> Array:
        """Values of the counted readings, by row of the data; NaN in the other rows."""
        found = np.full(len(self.data), np.nan)
        found[self.readings.rows] = counted
        return found

    def joined(self, rows: Array, *columns: Array) -> Iterator[Array]:
        """With a gap between units, for one line that draws them all."""
        breaks = np.flatnonzero(np.diff(self.readings.unit[rows])) + 1
        return (np.insert(each[rows], breaks, np.nan) for each in columns)


def _marks(level: _Level, label: str, x: Array, y: Array, count: int) -> Series:
    look: dict[str, Any] = {"weight": 1.0 if count < 150 else 0.55, "opacity": 1.0 if count < 150 else 0.6}
    return Series("points", label, x, y, colour=level.colour, marker=level.marker, **look)


@Plot
def paths(result: Viewable) -> Chart:
    """The readings at each stress, with the fitted path and the threshold."""
    fit = _FittedPaths(result)
    levels, theta, time, value = fit.levels(new=False), fit.own_theta, fit.data.time, fit.readings.value
    through = value if fit.kind.process else None
    if fit.kind.random and theta is not None:
        through = fit.by_row(fit.reading(fit.own.fitted(theta), theta, fit.own.start_groups))
        through = np.where(np.isnan(through), value, through)  # a baseline is not fitted
    panels: list[Panel] = []
    left_out = False
    for level in levels:
        level = level._replace(rows=np.union1d(level.rows, fit.new_like(level)), colour=BLUE, marker="o")
        rows = fit.some(level.rows, _MOST_MARKS // len(levels))
        left_out |= len(rows) < len(level.rows)
        series = [_marks(level, "readings", time[rows], value[rows], len(time) // len(levels))]
        if through is not None:
            label = "each unit" if fit.kind.process else "each unit's fitted path"
            series.insert(0, Series("line", label, *fit.joined(rows, time, through), colour=GREY, weight=0.4))
        end = time[level.rows].max()
        if theta is not None and level.history is not None:
            grid = end * np.linspace(0, 1, _POINTS) ** 2
            series.append(
                Series("line", "typical path", grid, fit.path(level.history, grid, theta), weight=1.4)
            )
        if isinstance(level.history, Schedule) and len(level.history) <= _MOST_LEVELS:
            changes = [each for each in level.history.end if each < end]
            series += [Series("rule", "stress changes", x=each, colour=GREY, dashes=":") for each in changes]
        axis = Axis(fit.timed("Time"), limits=(-0.03 * end, 1.03 * end))
        title = text_of(level.label) if fit.columns else ""
        panels.append(
            Panel(
                axis,
                fit.reading_axis(value),
                [*series, fit.threshold_rule()],
                title,
                legend=len(panels) + 1 == panels_across(len(levels)),
            )
        )
    reading = "The readings should scatter evenly about the fitted path at every stress, and at every time."
    if theta is None:
        reading = "There is no fit to lay over the readings."
    reading += " Only a random sample of the units is drawn." * left_out
    columns = panels_across(len(panels))
    return Chart("Readings and paths", reading, panels, fit.alert, columns, [3.0 if len(panels) > 1 else 3.6])


def _band(fit: _FittedPaths, time: Array) -> Series:
    """From a posterior's draws, or from the normal approximation to a fit."""
    if isinstance(fit.view, PosteriorView):
        thetas, method = fit.view.thetas[thinned(np.arange(len(fit.view.thetas)), _DRAWS)], "posterior"
    else:
        assert fit.analysis is not None and fit.theta is not None
        rng, method = np.random.default_rng(0), "normal approximation"
        thetas = rng.multivariate_normal(fit.theta, fit.analysis.covariance, _DRAWS, method="eigh")
        thetas = fit.layout.around(fit.theta, thetas)
    assert fit.use is not None
    level = fit.confidence.level
    drawn = fit.path(fit.use, time, observed(fit.likelihood, thetas)[1])
    ends = np.nanquantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0, method="nearest")
    return Series("band", f"{100 * level:g} % band ({method})", time, y_range=(ends[0], ends[1]))


@Plot
def path_at_use(result: Viewable) -> Chart:
    """A typical unit's path at use, with its band, and each reading at the time that use takes to age it so."""
    fit = _FittedPaths(result)
    fit.needs_estimate("paths to draw")
    if fit.use is None:
        raise ModelError(
            f"The use stress is missing. Add {use_options(fit.columns)}, or use={{...}} in Python."
        )
    if fit.layout.calendar.customers:
        raise ModelError(
            "Each kind of customer has its own path. Give one set of stresses with --use to see it."
        )
    theta, own = fit.own_theta, fit.own
    lives = dict(zip(("B10", "B50"), fit.fitted(Quantile([0.1, 0.5], _on_test=True)), strict=True))
    lives = {name: each for name, each in lives.items() if 0 < each < np.inf}
    # Over a long time, the clock at use has a mean speed even if the stress there cycles.
    long = np.array([max([*lives.values(), 1e3 * fit.data.time.max()])])
    scale = long / np.exp(ages.log_age(own.component, fit.use, long).values(theta))
    at_use = np.exp(own.ages.values(theta)) * scale
    if fit.kind.path_term and not isinstance(fit.use, Schedule):
        at_use = ages.time_at(own.component, fit.use, own.ages.values(theta), theta, fit.data.time.max())
    at_use = np.nan_to_num(fit.by_row(np.where(own.ages.aged > 0, at_use, 0.0)), posinf=np.inf)
    end = (
        1.6 * lives["B50"]
        if "B50" in lives
        else 1.3 * max([at_use[np.isfinite(at_use)].max(), *lives.values()])
    )
    if not 0 < end < np.inf:
        raise NotEstimableError("Life at use is too long or too short to draw its path.")
    time = end * np.linspace(0, 1, _POINTS) ** 2
    line, levels, series = fit.path(fit.use, time, theta), fit.levels(), []
    for level in levels:
        rows = fit.some(level.rows, _MOST_MARKS // len(levels))
        rows = rows[at_use[rows] <= end]
        series += [_marks(level, level.label, at_use[rows], fit.readings.value[rows], len(fit.data))] * bool(
            len(rows)
        )
    shown = np.concatenate([each.y for each in series] + [line])
    series += [Series("line", fit.use_label, time, line, weight=1.6), _band(fit, time), fit.threshold_rule()]
    series += [
        Series("rule", name, x=each, colour=INK, dashes=dashes, weight=0.7)
        for (name, each), dashes in zip(lives.items(), (":", "-."), strict=False)
    ]
    reading = (
        "The line is a typical unit's path at use, and the band is the doubt in that line, not the spread of "
        "units. Each reading stands at the time that use takes to age a unit as much. Where the points end "
        "before the threshold, the answer leans on the path's form."
    )
    panel = Panel(Axis(fit.timed("Time at use"), limits=(-0.02 * end, end)), fit.reading_axis(shown), series)
    return Chart("The path at use", reading, [panel], fit.alert)


@DiagnosticPlot
def path_residuals(result: Viewable) -> Chart:
    """The standardised residuals against a normal law, and against the fitted decay."""
    fit = _FittedPaths(result)
    fit.needs_estimate("residuals")
    theta, levels, series = fit.own_theta, fit.levels(), []
    counted, values = fit.own.residuals(theta), ages.shape_values(fit.own.component, theta)
    decay = fit.own.ages.aged * fit.kind.curve.decay(fit.own.ages.values(theta), values)
    residual, way = fit.by_row(counted), fit.by_row(100 * decay / abs(fit.kind.gap(values["initial"])))
    for level in levels:
        rows = fit.some(level.rows, _MOST_MARKS // len(levels))
        if len(rows := rows[np.isfinite(residual[rows])]):
            series.append(_marks(level, level.label, way[rows], residual[rows], len(counted)))
    if isinstance(fit.kind.law, Increments):
        counted = fit.kind.law.normal_scores(fit.readings.changes, fit.own.rises(theta), values["sigma"])
    normal, size = NormalDist(), len(counted)
    picked = np.unique(np.round((size - 1) * np.sin(np.linspace(0, np.pi / 2, 300)) ** 2).astype(int))
    picked = np.arange(size) if size <= 300 else picked
    expected = np.array([normal.inv_cdf((each + 0.5) / size) for each in picked])
    against_normal = [
        Series("line", "normal", expected[[0, -1]], expected[[0, -1]], colour=GREY),
        Series("points", "residuals", expected, np.sort(counted)[picked], colour=BLUE, weight=0.7),
    ]
    series.append(Series("rule", "", y=0.0, colour=GREY, in_legend=False))
    along, size_axis = Axis("Fitted decay (% of the threshold's)"), Axis("Residual (standard deviations)")
    panels = [
        Panel(Axis("Normal score"), Axis("Residual, as a normal score"), against_normal, legend=False),
        Panel(along, size_axis, series, legend=len(levels) > 1),
    ]
    of = (
        "each increment"
        if fit.kind.process
        else "readings about their unit's path"
        if fit.kind.random
        else "readings"
    )
    reading = (
        f"The residuals of {of} should follow the line on the left, and form an even belt on the right. A "
        "curve in the belt asks for another path; a belt that widens, for another response."
    )
    return Chart("Residuals", reading, panels, fit.alert, columns=2, heights=[3.2])
