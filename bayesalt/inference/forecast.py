"""Failures to come in a fleet, with both the parameters' uncertainty and the luck of the draw."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, ModelError, Notice, suggest
from bayesalt.base.jets import Values
from bayesalt.base.links import LOG
from bayesalt.base.time_units import as_time, conversion, has_unit, in_unit, magnitude
from bayesalt.engine.asked_life import lifetime
from bayesalt.engine.customer_grid import Summed, summed_finely
from bayesalt.engine.expression import stack_slices
from bayesalt.engine.layout import Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.targets import FormulaTarget, Target
from bayesalt.inference.intervals import Intervals
from bayesalt.spec.quantities import Mean
from bayesalt.spec.results import Confidence

MAX_COHORT_DATES = 100_000
_SIMULATED = 20_000
_FOR_EVER, _NO_CHANCE = 1e30, 1e-100  # a time, and a share failed by then
_PROFILED_DATES = 8
_STATIONS = 14  # on each profile
_BEYOND_THE_LEVEL = 1.75  # in standard deviations; chance carries counts from so far out back to the limit
_FEWEST_DRAWS, _MOST_DRAWS, _DRAWN_NUMBERS = 100, 2000, 30_000_000


@dataclass(frozen=True)
class Fleet:
    """Cohorts of working units, and the times ahead to forecast.

    Args:
        cohorts: Columns `count` and `age`, and any stress that differs from the model's use value. A
            negative age is a cohort that enters service that far ahead. A `warranty` column sets each
            cohort's own limit.
        ahead: Times from now, as numbers in the answers' unit or as in `"2y"`.
        warranty: The age after which failures no longer count, likewise.
        time_unit: The unit of the columns `age` and `warranty`, if it is not the answers'.
        notes: How its file was read.
        by_period: Whether to give the failures between each time and the next too.
    """

    cohorts: Mapping[str, Any]
    ahead: Any
    warranty: Any = None
    time_unit: str | None = None
    notes: Sequence[str] = ()
    by_period: bool = False

    def __post_init__(self) -> None:
        columns = {str(name): np.atleast_1d(self.cohorts[name]) for name in self.cohorts}
        own = [name for name in columns if name.lower() in ("count", "age", "warranty")]
        if len({name.lower() for name in own}) < len(own):
            raise DataError(
                f"Two of the fleet's columns {', '.join(own)} differ only in case. Drop the wrong one."
            )
        columns = {name.lower() if name in own else name: each for name, each in columns.items()}
        for name in ("count", "age"):
            if name not in columns:
                raise DataError(f"The fleet has no column '{name}'. {suggest(name, columns)}")
        if len({len(each) for each in columns.values()}) > 1 or not len(columns["age"]):
            raise DataError("The fleet's columns must have one length, with a row for each cohort.")
        if self.warranty is not None and ("warranty" in columns or not magnitude(self.warranty) > 0):
            raise DataError("Give one positive warranty limit: the option or the fleet's column, not both.")
        rules: dict[str, tuple[Any, str]] = {
            "count": (lambda x: (x >= 0) & (x == np.floor(x)) & (x <= 1e15), "a whole number up to 1e15"),
            "age": (np.isfinite, "a number"),
            "warranty": (lambda x: x > 0, "a positive age"),
        }
        for name in rules.keys() & columns.keys():
            good = rules[name][0](columns[name]) if columns[name].dtype.kind in "fiu" else np.zeros(1, bool)
            if not good.all():
                raise DataError(
                    f"Cohort {np.argmin(good) + 1} of the fleet: '{name}' must be {rules[name][1]}."
                )
        given = as_time(list(self.ahead) if np.ndim(self.ahead) else [self.ahead])
        ahead = np.asarray(magnitude(given), dtype=float)
        if not (len(ahead) and np.all((ahead > 0) & np.isfinite(ahead))):
            raise ModelError(
                "A forecast needs one or more positive times ahead, such as 1y.",
                detail="Give each with --ahead, as in --ahead 8760.",
            )
        if len(ahead) * len(columns["age"]) > MAX_COHORT_DATES:
            raise DataError(f"Cohorts x dates may be {MAX_COHORT_DATES:,} at most. Merge like cohorts.")
        ahead = given if any(map(has_unit, given)) else np.unique(ahead)
        vars(self).update(
            cohorts=columns, ahead=ahead, warranty=as_time(self.warranty), notes=tuple(map(str, self.notes))
        )

    def _in_unit(self, unit: str | None) -> Fleet:
        """With every time as a number in the answers' unit."""
        factor = conversion(self.time_unit, unit, "The fleet's age", DataError)
        ages = {name: self.cohorts[name] * factor for name in ("age", "warranty") if name in self.cohorts}
        ahead, warranty = in_unit(self.ahead, unit), in_unit(self.warranty, unit)
        return replace(self, cohorts={**self.cohorts, **ages}, ahead=ahead, warranty=warranty, time_unit=None)


@dataclass(frozen=True)
class PeriodCounts:
    """The failures between each time ahead and the one before it, as a `Forecast` has their totals."""

    expected: Array
    lower: Array | None
    upper: Array | None


@dataclass(frozen=True)
class Forecast:
    """Failures from now to each time ahead. Failed units are not replaced.

    Attributes:
        expected: At the fit's estimate, or the posterior mean. NaN for a fit without failures.
        lower: The prediction interval for the count; None for the end that was not asked for.
        unused: The fleet's columns that the model does not read.
        periods: For a fleet that is forecast `by_period`, each period's own failures.
        cautions: The warnings that belong to it, such as that another distribution gives quite another count.
    """

    ahead: Array
    expected: Array
    lower: Array | None
    upper: Array | None
    level: float
    units: int
    unused: tuple[str, ...] = ()
    periods: PeriodCounts | None = None
    cautions: Sequence[Notice] = field(default=(), kw_only=True, compare=False, repr=False)

    def to_frame(self) -> Any:
        """One row for each time ahead."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in ("ahead", "expected", "lower", "upper")}
        own = {f"period_{name}": values for name, values in vars(self.periods).items()} if self.periods else {}
        return pd.DataFrame(columns | own)


def forecast(
    layout: Layout, fleet: Fleet, confidence: Confidence, centre: Array, draws: Mapping[int, Array], seed: int
) -> Forecast:
    """`centre` are the thetas that give the expected count, and `draws` those behind each end (-1, 1):
    (draws, P), or (draws, dates, P) where each date has its own."""
    fleet = fleet._in_unit(layout.life_unit)
    unused, rng = _unused_columns(fleet, layout.model.columns), np.random.default_rng(seed)
    summed = summed_for_fleet(layout, fleet, centre)
    layout = summed.layout
    total = _counts(layout, fleet, confidence, centre, draws, rng, in_period=False)
    # Each date is simulated apart, so noise could make a later bound the smaller.
    ends = [None if each is None else np.maximum.accumulate(each) for each in (total.lower, total.upper)]
    periods = (
        _counts(layout, fleet, confidence, centre, draws, rng, in_period=True) if fleet.by_period else None
    )
    units = int(fleet.cohorts["count"].astype(np.int64).sum())
    found = Forecast(fleet.ahead, total.expected, ends[0], ends[1], confidence.level, units, unused, periods)
    return replace(found, cautions=tuple(summed.warnings("the forecast")))


def expected_counts(layout: Layout, fleet: Fleet, thetas: Array) -> Array:
    """(S, dates), for thetas (S, P)."""
    fleet = fleet._in_unit(layout.life_unit)
    return np.concatenate([each @ fleet.cohorts["count"] for each in chances(layout, fleet, thetas)])


def summed_for_fleet(layout: Layout, fleet: Fleet, thetas: Array) -> Summed:
    """With any distributions of customers on a grid that is fine enough for the count amid these thetas."""
    spreads = layout.calendar.spreads if len(thetas) else {}
    return summed_finely(
        layout, spreads, lambda trial: np.log1p(expected_counts(trial, fleet, np.median(thetas, axis=0)[None]))
    )


def _counts(
    layout: Layout,
    fleet: Fleet,
    confidence: Confidence,
    centre: Array,
    draws: Mapping[int, Array],
    rng: np.random.Generator,
    *,
    in_period: bool,
) -> PeriodCounts:
    counts, dates, ends = fleet.cohorts["count"].astype(np.int64), len(fleet.ahead), {}
    for side in confidence.sides:
        repeats = max(1, min(_SIMULATED, 20_000_000 // (len(counts) * dates)) // len(draws[side]))
        totals = [
            rng.binomial(counts, each, (repeats, *each.shape)).sum(axis=-1).reshape(-1, dates)
            for each in chances(layout, fleet, draws[side], in_period)
        ]
        share = confidence.tail if side < 0 else 1 - confidence.tail
        ends[side] = np.quantile(np.concatenate(totals), share, axis=0, method="inverted_cdf")
    each_expects = [each @ counts for each in chances(layout, fleet, centre, in_period)]
    expected = np.concatenate(each_expects).mean(axis=0) if each_expects else np.full(dates, np.nan)
    return PeriodCounts(expected, ends.get(-1), ends.get(1))


def _unused_columns(fleet: Fleet, stresses: Sequence[str]) -> tuple[str, ...]:
    """A misspelt stress is refused, because the forecast would be for the use stress without a word."""
    unused = tuple(name for name in fleet.cohorts if name not in ("count", "age", "warranty", *stresses))
    for stress in stresses:
        values = fleet.cohorts.get(stress)
        if values is not None:
            empty = np.isnan(values) if values.dtype.kind == "f" else values == ""
            if np.any(empty):
                raise DataError(f"Cohort {np.argmax(empty) + 1} of the fleet: '{stress}' is empty. Fill it in.")
            continue
        for name in unused:
            if name.casefold()[:4] == stress.casefold()[:4]:
                raise DataError(
                    f"The fleet has a column '{name}', but the model's stress is '{stress}'. Give it that name "
                    "and unit, or remove it."
                )
    return unused


def _exposed(layout: Layout, fleet: Fleet) -> tuple[Lifetime, Array, Array]:
    """The cohorts' life, their ages now, and (dates, cohorts) the ages up to which failures count."""
    cohorts = fleet.cohorts
    stresses = {name: cohorts[name] for name in layout.model.columns if name in cohorts}
    now, limit = np.maximum(cohorts["age"], 0.0), cohorts.get("warranty", fleet.warranty or np.inf)
    later = np.maximum(np.minimum(cohorts["age"] + fleet.ahead[:, None], limit), now)
    return lifetime(layout, Mean(at=stresses or None)), now, later


def _log_survivals(layout: Layout, fleet: Fleet, thetas: Array, dates_back: int = 0) -> Iterator[Array]:
    """In pieces of (draws, dates, cohorts): the log chance that a working unit has no failure that counts by
    each date, or by the date before it."""
    life, now, later = _exposed(layout, fleet)
    later = np.vstack([now, later[:-1]]) if dates_back else later
    for part in stack_slices(len(thetas), later.size * len(life.shares)):
        stack = thetas[part, None, :] if thetas.ndim == 2 else thetas[part]
        with np.errstate(invalid="ignore"):
            gained = life.log_survival(stack, later) - life.log_survival(stack, now)
        yield np.where(later > now, np.minimum(np.nan_to_num(gained, nan=-np.inf), 0.0), 0.0)


def chances(layout: Layout, fleet: Fleet, thetas: Array, in_period: bool = False) -> Iterator[Array]:
    """Likewise, its chance of such a failure by each date, or since the date before."""
    before = _log_survivals(layout, fleet, thetas, dates_back=1)
    for each in _log_survivals(layout, fleet, thetas):
        yield np.maximum(np.expm1(next(before)) - np.expm1(each), 0.0) if in_period else -np.expm1(each)


def has_immune_units(layout: Layout, fleet: Fleet, theta: Array) -> bool:
    """Whether some units lie below an endurance limit at theta (1, P). Their count is then flat at 0, and a
    profile of it would never find the lower limits under which they fail."""
    if not any(each.form.curves for each in layout.components):
        return False
    life, now, _ = _exposed(layout, fleet._in_unit(layout.life_unit))
    history = life.apart(len(now))[0].history
    with np.errstate(all="ignore"):
        return any(
            (Lifetime([each], history).log_survival(theta, np.array([[_FOR_EVER]])) > -_NO_CHANCE).any()
            for each in life.components
        )


def profile_draws(intervals: Intervals, fleet: Fleet, confidence: Confidence) -> Array:
    """(draws, dates, P): thetas along the profile of each date's expected count, with r* standard normal."""
    layout = intervals.analysis.layout
    fleet = fleet._in_unit(layout.life_unit)
    _unused_columns(fleet, layout.model.columns)
    layout = summed_for_fleet(layout, fleet, intervals.analysis.maximum.theta[None]).layout
    life, now, later = _exposed(layout, fleet)
    counts, dates = fleet.cohorts["count"], np.flatnonzero(((later > now) * fleet.cohorts["count"]).any(axis=1))
    size = max(_FEWEST_DRAWS, min(_MOST_DRAWS, _DRAWN_NUMBERS // (len(fleet.ahead) * layout.size)))
    if not len(dates):
        return intervals.analysis.maximum.theta[None]
    if len(dates) > _PROFILED_DATES:  # the profile turns slowly with the date
        aims = np.geomspace(fleet.ahead[dates[0]], fleet.ahead[dates[-1]], _PROFILED_DATES)
        dates = np.unique(np.clip(np.searchsorted(fleet.ahead, aims), dates[0], dates[-1]))
    targets = {_expected(life, counts, now, later[each]): "the forecast" for each in dates}
    reach = confidence.z + _BEYOND_THE_LEVEL
    stations = np.linspace(-reach, reach, _STATIONS)
    points = intervals.adjusted_points(targets, stations.tolist(), reach)
    paths = np.array([each.theta for each in points]).reshape(len(dates), _STATIONS, layout.size)
    deviates = [NormalDist().inv_cdf((k + 0.5) / size) for k in range(size)]
    along = _blend(np.array(deviates), stations) @ paths
    return _blend(np.log(fleet.ahead), np.log(fleet.ahead[dates])) @ along.swapaxes(0, 1)


def _expected(life: Lifetime, counts: Array, now: Array, later: Array) -> Target:
    def log_count(theta: Array, jet: bool) -> Values:
        chances = -np.expm1(life.log_survival(theta, later, jet) - life.log_survival(theta, now, jet))
        return np.log((counts * chances).sum(-1, keepdims=True))

    return FormulaTarget(LOG, log_count, nodes=max(len(counts) * len(life.shares), life.cost))


def _blend(points: Array, knots: Array) -> Array:
    """(points, knots): the weights of linear interpolation, which holds the end values beyond the knots."""
    return np.array([np.interp(points, knots, each) for each in np.eye(len(knots))]).T
