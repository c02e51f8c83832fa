"""The life that a fit or a posterior states, as the plots need it: its curves, its bands and its paper."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError, suggest
from bayesalt.base.words import Label
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.quantities import PointByPoint, components_for, history_at, lifetime, target
from bayesalt.engine.schedule import History
from bayesalt.inference.intervals import METHODS
from bayesalt.inference.newton import Ending
from bayesalt.plots.paper import Paper, bending_shapes
from bayesalt.spec.customer_words import conditions_brief, quantity_name, requirement_phrase
from bayesalt.spec.families import BUILT_IN
from bayesalt.spec.quantities import Parameter, Quantile, Quantity, Requirement, describe_conditions
from bayesalt.spec.results import Confidence, interval_name
from bayesalt.spec.stress_profiles import DutyCycle, VaryingUse
from bayesalt.views import FitView, ResultView, Viewable, view_of

UNTRUSTED = "Do not trust this result: see its warnings."
PROFILED_ROWS = 2000  # with more rows than this, bands are Wald's
_PROFILED_POINTS, _REFINEMENTS = 9, 3


def conditions_key(stresses: Mapping[str, Any]) -> Label:
    return Label(describe_conditions(stresses), conditions_brief(stresses))


class Curve(NamedTuple):
    """A quantity along a grid. An estimate or an end that does not exist is NaN throughout."""

    estimate: Array
    lower: Array
    upper: Array


class FittedLife:
    """A result's life distribution, for the whole product or for one failure mode.

    Attributes:
        analysis: A fit's; None for a posterior.
        theta: The central parameters, or None where there is no finite estimate, and so no line to draw.
    """

    def __init__(self, result: Viewable, mode: Any = None) -> None:
        view = self.view = view_of(result, ResultView)
        self.data, self.model, self.confidence = view.data, view.model, view.questions.confidence
        self.likelihood, self.layout = view.likelihood, view.likelihood.layout
        question = Quantile(0.5, mode=mode)
        self.mode, self.components = question.mode, components_for(self.layout, question)
        if self.mode and "" in self.model.modes:
            raise ModelError("A mixture is drawn whole, since the data do not say which part a unit is from.")
        self.columns = tuple(dict.fromkeys(name for each in self.components for name in each.model.columns))
        self.analysis, self.intervals, self.theta = None, None, view.centre
        if isinstance(view, FitView):
            self.analysis = view.analysis.parts.get(self.mode or "", view.analysis)
            self.intervals = view.intervals.parts.get(self.mode or "", view.intervals)
            self.theta = view.analysis.maximum.theta if self.analysis.maximum.converged else None

    # Words

    def timed(self, name: str) -> str:
        return f"{name} ({self.data.time_unit})" if self.data.time_unit else name

    def in_service(self, name: str) -> str:
        """As `timed`, for the unit of the answers."""
        return f"{name} ({self.layout.life_unit})" if self.layout.life_unit else name

    def titled(self, title: str) -> str:
        return f"{title}: mode {self.mode}" if self.mode else title

    @property
    def use_label(self) -> str:
        use = self.model.use
        if isinstance(use, VaryingUse):
            return f"use: the {use.noun}"
        return "use: " + conditions_key(use) if use else "fitted"

    def named(self, quantity: Quantity) -> Label:
        return Label(quantity.key, quantity_name(quantity, self.layout.life_unit))

    def required(self, wanted: Requirement) -> Label:
        return "required: " + Label(str(wanted), requirement_phrase(wanted, self.layout.life_unit))

    @property
    def alert(self) -> str:
        if self.theta is None:
            cause = "No failures" if self.interval == "chi_square" else "No finite estimate"
            return f"{cause}, so no fitted line is drawn."
        warnings = self.analysis.warnings if self.analysis and self.mode else self.view.warnings
        return UNTRUSTED * any(each.serious for each in warnings)

    def paper(self, name: str | None = None) -> Paper:
        """By default the distribution's own, with its shapes at use. Failing that, Weibull paper."""
        own = self.components[0].form.distribution
        if mixture := self.components[0].model.populations:  # on a paper of its own, its bend would not show
            last = mixture.parts[-1].family
            own = BUILT_IN["weibull"] if bending_shapes(last) else last
        if not self.view.process.sees_failures:  # a crossing time's law is no family with a paper of its own
            own, name = BUILT_IN["lognormal"], name or "lognormal"
        bending = bending_shapes(own)
        alike = bool(mixture) or all(each.form.distribution == own for each in self.components)
        known = not bending or (self.theta is not None and len(self.components) == 1)
        if alike and known and name in (None, own.name):
            at = {column: self.reference[column] for column in self.columns} if bending else None
            shapes = {each: self.fitted(Parameter(each, at=at, mode=self.mode)).item() for each in bending}
            return Paper.of(own, shapes)
        family = BUILT_IN.get(name or "weibull")
        if family is None or bending_shapes(family):
            ruled = [key for key, each in BUILT_IN.items() if not bending_shapes(each)]
            raise ModelError(f"There is no '{name}' paper for this model. {suggest(name or '', ruled)}")
        return Paper.of(family, {})

    # The fitted model

    def needs_estimate(self, what: str) -> None:
        if self.theta is None:
            raise NotEstimableError(f"There is no finite estimate, so there are no {what}.")

    @functools.cached_property
    def use(self) -> History | None:
        """For customers who differ, each level of their stresses. Their life is `life_at_use`."""
        return history_at(self.layout, None, self.components) if self.view.has_use else None

    @functools.cached_property
    def life_at_use(self) -> Lifetime:
        """In the unit of the answers."""
        return lifetime(self.layout, Quantile(0.5, mode=self.mode))

    def _life(self, history: History | Lifetime) -> Lifetime:
        return history if isinstance(history, Lifetime) else Lifetime(self.components, history)

    @functools.cached_property
    def reference(self) -> dict[str, Any]:
        """Where stresses are held: at use, or else where the test's median unit was."""
        use, coverage = self.model.use, self.layout.tested
        assert coverage is not None
        typical = {name: np.sort(values)[len(values) // 2].item() for name, values in coverage.stresses.items()}
        return typical | dict(use if isinstance(use, Mapping) else getattr(use, "held", {}))

    def log_survival(self, history: History | Lifetime, time: Array, thetas: Array | None = None) -> Array:
        """For times from 0 to infinity. With `thetas`, there is a row for each."""
        assert self.theta is not None
        with np.errstate(all="ignore"):
            stack = self.theta[None] if thetas is None else thetas
            found = np.minimum(self._life(history).log_survival(stack, time), 0.0)
        return found[0] if thetas is None else found

    def time_at(self, history: History | Lifetime, log_survival: Array) -> Array:
        """The inverse of `log_survival`; infinite for a share that never fails."""
        assert self.theta is not None
        inside = (log_survival < 0) & (log_survival > -np.inf)
        with np.errstate(all="ignore"):
            life = self._life(history)
            found = np.exp(life.log_time_at(self.theta[None], np.where(inside, log_survival, -1.0))[0])
        return np.where(inside, found, np.where(log_survival < 0, np.inf, 0.0))

    def fitted(self, quantity: Quantity) -> Array:
        assert self.theta is not None
        try:
            found = target(self.layout, quantity, self.theta)
        except PointByPoint:
            return np.concatenate([self.fitted(each) for each in quantity.points()])
        with np.errstate(all="ignore"):
            return found.link.natural(found.values(self.theta[None])[0])

    def most_failed(self, history: History | Lifetime) -> float:
        """The share that ever fails."""
        return float(-np.expm1(self.log_survival(history, np.array([1e200]))[0])) if self.limited else 1.0

    @property
    def limited(self) -> bool:
        return all(each.form.some_never_fail for each in self.components)

    @property
    def levels_off(self) -> bool:
        """Whether the share failed may stand still, where a band on quantiles would run off the plot."""
        return self.limited or any(each.model.populations for each in self.components)

    # Bands

    @functools.cached_property
    def interval(self) -> str | None:
        """The method of the result's tables where that is quick, or else Wald's. None if there are no bands."""
        analysis, asked = self.analysis, self.view.questions.interval
        if analysis is None or self.intervals is None:
            return "posterior"
        method = self.intervals.method(asked)
        if not METHODS[method].point_by_point:
            return method
        simple = len(analysis.layout.components) == 1 and not (self.limited or analysis.likelihood.flexible)
        simple = simple and not self.layout.calendar.differs
        if simple and len(self.data) <= PROFILED_ROWS and not isinstance(self.model.use, DutyCycle):
            # Without a maximum, a profile that was lost for the tables is lost slowly at every point of a band.
            lost = self.theta is None and any(x.code == "profile_incomplete" for x in self.intervals.warnings)
            return method if analysis.maximum.ending <= Ending.PLATEAU and not lost else None
        return None if self.theta is None else "wald"

    @property
    def band_note(self) -> str:
        """Where the bands are not those of the tables, and could differ from them."""
        of_tables = self.intervals.method(self.view.questions.interval) if self.intervals else self.interval
        if self.interval != "wald" or of_tables == "wald" or self.use is None:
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
        if self.interval in METHODS and METHODS[self.interval].point_by_point and smooth:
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
            found[0] = self.fitted(replace(question(grid), _drawn=True))
        return Curve(*found)

    def _exact(self, quantity: Quantity) -> Array:
        """A row for each field of a `Curve`."""
        bound = "both" if self.confidence.bound == "both" else quantity.worse_end
        found = self.view.curve(quantity, Confidence(self.confidence.level, bound), self.interval)
        return np.array([found[name] for name in Curve._fields], dtype=float)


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


def thinned(place: Array, most: int) -> Array:
    """Positions of at most `most` of some rising values, evenly spread, so that the tails are kept whole."""
    if len(place) <= most:
        return np.arange(len(place))
    return np.unique(np.searchsorted(place, np.linspace(place[0], place[-1], most)).clip(0, len(place) - 1))
