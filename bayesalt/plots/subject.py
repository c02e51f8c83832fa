"""What the plots need to know of a fit or a posterior: its units, its curves and its bands."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import ModelError, NotEstimableError
from bayesalt.engine.expression import CHUNK
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.quantities import components_for, history_at, target
from bayesalt.engine.schedule import History, Schedule
from bayesalt.inference.newton import Ending
from bayesalt.plots.nonparametric import Lives
from bayesalt.plots.scales import Paper, paper_named
from bayesalt.spec.quantities import Hazard, Quantile, Quantity, describe_conditions
from bayesalt.spec.results import Confidence, interval_name
from bayesalt.spec.stress_profiles import DutyCycle

if TYPE_CHECKING:
    from bayesalt.api.result import Result

UNTRUSTED = "Do not trust this result: see its warnings."
MOST_COHORTS = 12
PROFILED_ROWS = 2000  # with more rows than this, bands are Wald's
_PROFILED_POINTS, _REFINEMENTS = 9, 3


@dataclass(frozen=True)
class Cohort:
    """Units with one stress history, or a range of stresses that some evenly spread `histories` stand for."""

    label: str
    rows: Array
    histories: Sequence[History]

    @property
    def schedule(self) -> Schedule | None:
        return self.histories[0] if isinstance(self.histories[0], Schedule) else None


class Curve(NamedTuple):
    """A quantity along a grid. An estimate or an end that does not exist is NaN throughout."""

    estimate: Array
    lower: Array
    upper: Array


class Subject:
    """A result, for the whole product or for one failure mode.

    Attributes:
        theta: The central parameters, or None where there is no finite estimate, and so no line to draw.
        lives: What was seen of each row. Rows that say nothing of this mode hold no units.
    """

    def __init__(self, result: Result, mode: Any = None) -> None:
        if not hasattr(result, "_likelihood"):
            raise ModelError(f"This plot takes a fit or a posterior, not {type(result).__name__}.")
        self.result, self.data, self.model = result, result.data, result.model
        self.likelihood, self.layout = result._likelihood, result._likelihood.layout
        question = Quantile(0.5, mode=mode)
        self.mode, self.components = question.mode, components_for(self.layout, question)
        self.columns = tuple(dict.fromkeys(name for each in self.components for name in each.model.columns))
        self.confidence = Confidence(result._questions.level, result._questions.bound)
        whole: Any = getattr(result, "_analysis", None)
        self.analysis = whole.parts[self.mode] if whole and self.mode else whole
        if whole is None:
            self.theta = result._centre()
        else:
            self.theta = whole.maximum.theta if self.analysis.maximum.converged else None

    # Words

    def timed(self, name: str) -> str:
        return f"{name} ({self.data.time_unit})" if self.data.time_unit else name

    def titled(self, title: str) -> str:
        return f"{title}: mode {self.mode}" if self.mode else title

    @property
    def use_label(self) -> str:
        use = self.model.use
        if isinstance(use, DutyCycle):
            return "use: the duty cycle"
        return f"use: {describe_conditions(use)}" if use else "fitted"

    @property
    def alert(self) -> str:
        if self.theta is None:
            cause = "No finite estimate" if self.lives.units[self.lives.failed].any() else "No failures"
            return f"{cause}, so no fitted line is drawn."
        warnings = self.analysis.warnings if self.analysis and self.mode else self.result.warnings
        return UNTRUSTED * any(each.serious for each in warnings)

    def paper(self, name: str | None = None) -> Paper:
        normal = all(each.form.distribution.name in ("lognormal", "loglogistic") for each in self.components)
        return paper_named(name or ("lognormal" if normal else "weibull"))

    # Units

    @functools.cached_property
    def lives(self) -> Lives:
        data, lives = self.data, Lives.of(self.data)
        if not self.mode:
            return lives if data.unit is None else lives.first_of_each(data.unit)
        own = data.mode == self.mode
        if data.unit is not None:
            return lives._replace(units=lives.units * own)
        return lives._replace(upper=np.where(own, lives.upper, np.inf))

    @functools.cached_property
    def constant(self) -> tuple[Array, dict[str, Array]]:
        """The rows that stayed at one stress, and their stresses."""
        parts = []
        for rows, history, _ in self.likelihood.groups:
            kept = self.lives.units[rows] > 0
            if not isinstance(history, Schedule):
                parts.append((rows[kept], {name: values[kept] for name, values in history.items()}))
            elif not history.changes(self.columns):
                parts.append((rows[kept], {k: np.repeat(v[:1], kept.sum()) for k, v in history.first.items()}))
        if not parts:
            return np.zeros(0, int), {name: np.zeros(0) for name in self.model.columns}
        stresses = {name: np.concatenate([each[name] for _, each in parts]) for name in self.model.columns}
        return np.concatenate([rows for rows, _ in parts]), stresses

    @functools.cached_property
    def cohorts(self) -> list[Cohort]:
        """The units by stress history. Where there are too many to tell apart, neighbours are pooled."""
        varying = [
            Cohort(self._profile_label(name, history), rows[self.lives.units[rows] > 0], [history])
            for rows, history, name in self.likelihood.groups
            if isinstance(history, Schedule) and history.changes(self.columns) and self.lives.units[rows].any()
        ]
        if len(varying) > MOST_COHORTS // 2 and (len(varying) > MOST_COHORTS or len(self.constant[0])):
            parts = np.array_split(np.arange(len(varying)), 4)
            varying = [self._pooled([varying[k] for k in part]) for part in parts]
        return self._constant_cohorts(MOST_COHORTS - len(varying)) + varying

    def _profile_label(self, name: str, history: Schedule) -> str:
        stepped = self.data.profiles[name].columns
        held = describe_conditions({k: history.first[k][0].item() for k in self.columns if k not in stepped})
        return ", ".join(filter(None, [f"profile {name}" * (name != "all"), held])) or "test"

    def _pooled(self, cohorts: list[Cohort]) -> Cohort:
        typical = _evenly(np.array([self.lives.units[each.rows].sum() for each in cohorts]))
        rows = np.concatenate([each.rows for each in cohorts])
        return Cohort(
            f"{cohorts[0].label} to {cohorts[-1].label}", rows, [cohorts[k].histories[0] for k in typical]
        )

    def _constant_cohorts(self, room: int) -> list[Cohort]:
        rows, stresses = self.constant
        if not len(rows):
            return []
        first, level = group_rows([stresses[name] for name in self.columns], len(rows))
        units = np.bincount(level, self.lives.units[rows])
        band = np.arange(len(first))
        if len(first) > room:
            count = int(np.clip(units.sum() // 8, 2, 5))
            band = ((np.cumsum(units) - units / 2) * count / units.sum()).astype(int)
        found = []
        for number in np.unique(band):
            levels = np.flatnonzero(band == number)
            typical = first[levels[_evenly(units[levels])] if len(levels) > 1 else levels]
            label = ", ".join(_span(name, stresses[name][first[levels]]) for name in self.columns)
            histories = [{name: values[[k]] for name, values in stresses.items()} for k in typical]
            found.append(Cohort(label or "data", rows[band[level] == number], histories))
        return found

    # The fitted model

    def needs_estimate(self, what: str) -> None:
        if self.theta is None:
            raise NotEstimableError(f"There is no finite estimate, so there are no {what}.")

    @functools.cached_property
    def use(self) -> History | None:
        return history_at(self.layout, None, self.components) if self.result._has_use() else None

    def log_survival(self, history: History, time: Array) -> Array:
        """For times from 0 to infinity."""
        assert self.theta is not None
        inside = (time > 0) & (time < np.inf)
        with np.errstate(all="ignore"):
            found = Lifetime(self.components, history).log_survival(
                self.theta[None], np.where(inside, time, 1.0)
            )
        return np.where(inside, np.minimum(found[0], 0.0), np.where(time > 0, -np.inf, 0.0))

    def time_at(self, history: History, log_survival: Array) -> Array:
        """The inverse of `log_survival`; infinite for a share that never fails."""
        assert self.theta is not None
        inside = (log_survival < 0) & (log_survival > -np.inf)
        with np.errstate(all="ignore"):
            life = Lifetime(self.components, history)
            found = np.exp(life.log_time_at(self.theta[None], np.where(inside, log_survival, -1.0))[0])
        return np.where(inside, found, np.where(log_survival < 0, np.inf, 0.0))

    def fitted(self, quantity: Quantity) -> Array:
        assert self.theta is not None
        found = target(self.layout, quantity, self.theta)
        with np.errstate(all="ignore"):
            return found.link.natural(found.values(self.theta[None])[0])

    def failed_by(self, cohort: Cohort, time: Array) -> Array:
        return np.mean([-np.expm1(self.log_survival(each, time)) for each in cohort.histories], axis=0)

    def most_failed(self, history: History) -> float:
        """The share that ever fails."""
        return float(-np.expm1(self.log_survival(history, np.array([1e200]))[0])) if self.limited else 1.0

    @property
    def limited(self) -> bool:
        return all(each.form.limited for each in self.components)

    @functools.cached_property
    def hazards(self) -> Lives:
        """Each row's life as fitted cumulative hazard, which is standard exponential if the model is right."""
        lives = self.lives
        found = [np.zeros(len(self.data)) for _ in range(3)]
        for rows, history, _ in self.likelihood.groups:
            for start in range(0, len(rows), CHUNK):
                part = slice(start, start + CHUNK)
                here = history if isinstance(history, Schedule) else {k: v[part] for k, v in history.items()}
                for whole, times in zip(found, (lives.lower, lives.upper, lives.entry), strict=True):
                    if times[rows[part]].any():
                        whole[rows[part]] = -self.log_survival(here, times[rows[part]])
        lower, upper, entry = _tied(np.array(found))
        return Lives(lower, np.maximum(upper, lower), lives.units, np.minimum(entry, np.nextafter(lower, 0)))

    # Bands

    @functools.cached_property
    def interval(self) -> str | None:
        """The method of the result's tables where that is quick, or else Wald's. None if there are no bands."""
        analysis, asked = self.analysis, self.result._questions.interval
        if analysis is None:
            return "posterior"
        method = analysis.method(asked)
        if method != "profile":
            return method
        simple = not (analysis.parts or self.limited or analysis.likelihood.flexible)
        if simple and len(self.data) <= PROFILED_ROWS and not isinstance(self.model.use, DutyCycle):
            return "profile" if analysis.maximum.ending <= Ending.PLATEAU else None
        return None if self.theta is None else "wald"

    @property
    def band_note(self) -> str:
        """Where the bands are not those of the tables, and could differ from them."""
        quick = self.interval == "wald" and self.analysis.method(self.result._questions.interval) != "wald"
        if not (quick and self.use is not None):
            return ""
        return " The band is the normal approximation; where it differs from the tables, trust the tables."

    def band_label(self, curve: Curve) -> str:
        sides = [name for name in ("lower", "upper") if not np.isnan(getattr(curve, name)).all()]
        level = self.confidence.level
        if len(sides) == 1 and self.confidence.bound == "both":
            return f"{sides[0]} end of the {100 * level:g} % interval ({self.method_name})"
        return f"{100 * level:g} % {'band' if len(sides) == 2 else f'{sides[0]} bound'} ({self.method_name})"

    @property
    def method_name(self) -> str:
        return interval_name(self.interval or "")

    def curve(self, question: Callable[[Array], Quantity], grid: Array, *, smooth: bool = True) -> Curve:
        """A quantity over an evenly spread grid. A one-sided level goes to the unfavourable side."""
        missing = np.full(len(grid), np.nan)
        if self.interval is None:
            return Curve(missing, missing, missing)
        picked = np.arange(len(grid))
        if self.interval == "profile" and smooth:
            picked = np.unique(np.linspace(0, len(grid) - 1, _PROFILED_POINTS).round().astype(int))
        values = self._exact(question(grid[picked]))
        for _ in range(_REFINEMENTS if len(picked) < len(grid) else 0):
            more = np.union1d(*(_doubtful(end, picked) for end in values[1:]))
            if not len(more):
                break
            picked, values = np.append(picked, more), np.hstack([values, self._exact(question(grid[more]))])
            picked, values = np.sort(picked), values[:, np.argsort(picked)]
        found = [_filled(each, picked, len(grid)) for each in values]
        if self.theta is None:
            found[0] = missing
        elif len(picked) < len(grid):  # only the band is interpolated
            found[0] = self.fitted(question(grid))
        return Curve(*found)

    def _exact(self, quantity: Quantity) -> Array:
        """A row for each field of a `Curve`."""
        worst = "upper" if isinstance(quantity, Hazard) else "lower"
        options: Mapping[str, Any] = self.result._questions.options if self.analysis else {}
        frame = self.result.curve(
            quantity,
            interval=self.interval if self.analysis else None,
            level=self.confidence.level,
            bound="both" if self.confidence.bound == "both" else worst,
            **options,
        )
        return frame[list(Curve._fields)].to_numpy(float).T


def _tied(values: Array) -> Array:
    """Makes equal those that differ by rounding, so that intervals which met at an inspection still meet."""
    distinct, which = np.unique(values, return_inverse=True)
    new = np.append(True, distinct[1:] > distinct[:-1] * (1 + 1e-9))
    return distinct[new][np.cumsum(new) - 1][which].reshape(values.shape)


def _doubtful(values: Array, picked: Array) -> Array:
    """The middles of the gaps in which splines of two degrees differ by over 0.3 %, as with few failures."""
    from scipy.interpolate import make_interp_spline

    known = (values > 0) & (values < np.inf)
    middles = ((picked[:-1] + picked[1:]) // 2)[known[:-1] & known[1:] & (np.diff(picked) > 1)]
    if known.sum() < 4:
        return middles
    one, other = (make_interp_spline(picked[known], np.log(values[known]), k=k)(middles) for k in (2, 3))
    return middles[np.abs(one - other) > 0.003]


def _filled(values: Array, picked: Array, size: int) -> Array:
    """Positive values at every point of the grid, or NaN throughout if none is finite."""
    known = (values > 0) & (values < np.inf)
    if not known.any():
        return np.full(size, np.nan)
    if len(picked) == size:
        return values
    from scipy.interpolate import make_interp_spline

    # Between a finite point and one without a bound, take the one without.
    whole = np.arange(size)
    before, after = np.searchsorted(picked, whole, "right") - 1, np.searchsorted(picked, whole)
    found = np.where(known[before], values[after], values[before])
    between = known[before] & known[after]
    if known.sum() > 1:
        spline = make_interp_spline(picked[known], np.log(values[known]), k=2 if known.all() else 1)
        found[between] = np.exp(spline(whole[between]))
    return found


def _evenly(weights: Array, count: int = 15) -> Array:
    """Positions that each stand for an equal share of the weight."""
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count * weights.sum())


def _span(name: str, values: Array) -> str:
    distinct = np.unique(values).tolist()
    if len(distinct) == 1:
        return describe_conditions({name: distinct[0]})
    return f"{name} " + " to ".join(
        x if isinstance(x, str) else f"{x:.4g}" for x in (distinct[0], distinct[-1])
    )


def thinned(place: Array, most: int) -> Array:
    """Positions of at most `most` of some rising values, evenly spread, so that the tails are kept whole."""
    if len(place) <= most:
        return np.arange(len(place))
    return np.unique(np.searchsorted(place, np.linspace(place[0], place[-1], most)).clip(0, len(place) - 1))
