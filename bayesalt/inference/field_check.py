"""The failures that a model predicts for units in the field, set against those that happened.

Each field unit is watched for some time, whether or not it lasts so long. If the model is right, the failures
by any age are those that it would have forecast for these units over those times.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError
from bayesalt.base.time_units import conversion
from bayesalt.engine.layout import Layout
from bayesalt.inference.forecast import Fleet, chances, summed_for_fleet
from bayesalt.spec.data import RIGHT, Data
from bayesalt.spec.results import Confidence
from bayesalt.spec.shipments import Shipments

_AGES = 8  # at which the two are compared
_MOST_COHORTS = 300  # ages are rounded where there are more
_AGE_DIGITS = (12, 3, 2)
_MOST_DRAWS = 4000
_GOLDEN = (5**0.5 - 1) / 2  # its multiples, less their whole parts, spread evenly from 0 to 1
_NO_TRIAL = 1e-6  # less of one is rounding
_FEWEST_TO_TELL = 5.0  # failures, predicted or seen


@dataclass(frozen=True)
class FieldCheck:
    """A prediction against the field. Each array has the failures up to each of the `ages`.

    Attributes:
        ages: In the unit of the result's answers.
        lower: With `upper`, the prediction limits, which cover both chance and the parameters' uncertainty.
        agrees: Whether the total lies inside its limits, and no earlier count lies far outside its own.
        odd_age: Where only an earlier count disagrees, its age.
        p_value: Of the total, two-sided.
    """

    ages: Array
    observed: Array
    predicted: Array
    lower: Array
    upper: Array
    level: float
    units: int
    agrees: bool
    odd_age: float | None
    p_value: float

    @property
    def is_weak(self) -> bool:
        """Whether too few failures were due for agreement to mean much."""
        return bool(np.fmax(self.predicted[-1], self.observed[-1]) < _FEWEST_TO_TELL)


def exposure_of(layout: Layout, field: Data) -> tuple[Fleet, Array]:
    """The field's units as new cohorts that stop counting where the watch on them ends, and the failures by
    each of that fleet's times."""
    if field.value is not None or field.profiles or field.truncated_at is not None or field.unit is not None:
        raise DataError(
            "Field data must count the units that still work beside those that failed, one row for each unit "
            "or group, at constant stress. A returns table will do."
        )
    if layout.life_unit and not field.time_unit:
        raise DataError(
            "In what unit are the field data's times? Put it in their header, as in 'Age "
            f"({layout.life_unit})'."
        )
    size = conversion(field.time_unit, layout.life_unit, "The field's time", DataError)
    columns = [name for name in layout.model.columns if name in field.columns]
    seen = (field.last_seen - field.entry) * size
    times = _times(seen[field.count > 0])
    observed = [field.count[(field.status != RIGHT) & (seen <= each * (1 + 1e-9))].sum() for each in times]
    count, entry, spans, stresses = (
        _watched_shipments(field, field.shipments, columns)
        if field.shipments and set(columns) <= set(field.shipments.columns)
        else _watched_units(field, columns)
    )
    kept = (spans > 0) & (count > 0)
    count, entry, spans = count[kept], entry[kept] * size, spans[kept] * size
    stresses = {name: each[kept] for name, each in stresses.items()}
    for digits in _AGE_DIGITS:
        keys = [_rounded(entry, digits), _rounded(spans, digits), *stresses.values()]
        first, cohort = group_rows(keys, len(count))
        if len(first) <= _MOST_COHORTS:
            break
    counts = np.bincount(cohort, count)
    ages, ends = (np.bincount(cohort, count * x) / counts for x in (entry, entry + spans))
    cohorts = {"count": counts, "age": ages, "warranty": ends}
    return Fleet(cohorts | {name: x[first] for name, x in stresses.items()}, times), np.array(observed)


class _Watched(NamedTuple):
    """Groups of units that are watched from the age `entry` for the time `spans`, unless they fail first."""

    units: Array
    entry: Array
    spans: Array
    stresses: dict[str, Array]


def _watched_shipments(field: Data, shipments: Shipments, columns: list[str]) -> _Watched:
    spans = np.minimum(shipments.ages, shipments.warranty or np.inf)
    if not (field.last_seen % 1).any():
        spans = np.ceil(spans)  # under `returns="exact"` the first part of a period counts as a whole one
    stresses = {name: np.asarray(shipments.columns[name]) for name in columns}
    return _Watched(shipments.units, np.zeros(len(spans)), spans, stresses)


def _watched_units(field: Data, columns: list[str]) -> _Watched:
    """The data do not say for how long a unit that failed would have been watched. It is taken to be as long
    as for the like units that outlasted it, or failing those, for any that did."""
    rows = np.flatnonzero(field.count)
    seen, count, survived = (
        (field.last_seen - field.entry)[rows],
        field.count[rows],
        field.status[rows] == RIGHT,
    )
    alike = [_rounded(field.entry[rows], _AGE_DIGITS[-1]), *(field.columns[name][rows] for name in columns)]
    group = group_rows(alike, len(rows))[1]
    all_spans, all_ended = _ends_of_watch(seen, count, survived)
    parts = []
    for number, own in enumerate(np.split(np.argsort(group), np.cumsum(np.bincount(group))[:-1])):
        spans, ended = _ends_of_watch(seen[own], count[own], survived[own])
        total = count[own].sum()
        units = np.diff(np.round(total * np.append(ended, 1.0)), prepend=0.0)
        before = np.append(0.0, all_ended)[np.searchsorted(all_spans, spans[-1])]
        place = np.searchsorted(all_ended, before + (1 - before) * ((number + 1) * _GOLDEN % 1))
        spans = np.append(spans, all_spans[min(place, len(all_spans) - 1)])
        entry = field.entry[rows[own]] @ count[own] / total
        parts.append(np.broadcast_arrays(units, entry, spans, rows[own[0]]))
    units, entry, spans, row = map(np.concatenate, zip(*parts, strict=True))
    return _Watched(units, entry, spans, {name: field.columns[name][row] for name in columns})


def _ends_of_watch(seen: Array, count: Array, survived: Array) -> tuple[Array, Array]:
    """The distinct times, and the share of the watches that have ended by each. This is Kaplan and Meier's
    estimate with failures and survivors exchanged."""
    times, place = np.unique(seen, return_inverse=True)
    ending = np.bincount(place, count * survived)
    later = count.sum() - np.cumsum(np.bincount(place, count))
    return times, 1 - np.cumprod(1 - ending / np.maximum(ending + later, 1))


def _times(seen: Array) -> Array:
    """Times at which units were seen, so that no count is cut within an interval."""
    distinct = np.unique(seen[seen > 0])
    if not len(distinct):
        raise DataError("No unit in the field data has been in service for any time.")
    aims = distinct[-1] * np.arange(1, _AGES + 1) / _AGES
    return np.unique(distinct[np.searchsorted(distinct, aims * (1 - 1e-9))])


def _rounded(values: Array, digits: int) -> Array:
    power = 10.0 ** (digits - 1 - np.floor(np.log10(np.where(values > 0, values, 1.0))))
    return np.round(values * power) / power


def field_check(
    layout: Layout, fleet: Fleet, observed: Array, level: float, centre: Array, draws: Mapping[int, Array]
) -> FieldCheck:
    """`centre` and `draws` are as for a forecast."""
    layout = summed_for_fleet(layout, fleet, centre).layout
    few = _counts(layout, fleet, draws[-1])
    many = few if draws[1] is draws[-1] else _counts(layout, fleet, draws[1])
    tail = Confidence(level).tail
    at_most, at_least = 1 - few.chance_above(observed), many.chance_above(observed - 1)
    p_values = np.minimum(2 * np.minimum(at_most, at_least), 1.0)
    total_agrees, worst = p_values[-1] > 2 * tail, int(np.argmin(p_values))
    is_odd = total_agrees and p_values[worst] * len(p_values) < 2 * tail
    units = int(fleet.cohorts["count"].sum())
    predicted = np.full(len(observed), np.nan)
    if len(centre):
        predicted = np.median(_counts(layout, fleet, centre).means, axis=0)
    return FieldCheck(
        fleet.ahead,
        observed,
        predicted,
        few.quantile(tail, units),
        many.quantile(1 - tail, units),
        level,
        units,
        bool(total_agrees and not is_odd),
        float(fleet.ahead[worst]) if is_odd else None,
        float(p_values[-1]),
    )


class _Counts(NamedTuple):
    """For each draw and time, the binomial count with the mean and the variance of the cohorts' total."""

    means: Array
    chance: Array

    def chance_above(self, counts: Array) -> Array:
        """For each time, over all the draws."""
        from scipy.special import betainc

        with np.errstate(all="ignore"):
            spare = self.means / self.chance - counts  # the trials beyond that count; NaN if no unit can fail
            above = np.where(spare > _NO_TRIAL, betainc(counts + 1, spare, self.chance), 0.0)
        return np.where(counts < 0, 1.0, above.mean(axis=0))

    def quantile(self, share: float, units: int) -> Array:
        low = np.full(self.means.shape[1], -1.0)
        high = np.minimum(np.ceil(2 * self.means.max(axis=0) + 50), units)
        while (high - low > 1).any():
            middle = np.where(high - low > 1, np.floor((low + high) / 2), high)
            enough = self.chance_above(middle) <= 1 - share
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high


def _counts(layout: Layout, fleet: Fleet, thetas: Array) -> _Counts:
    units, spaced = fleet.cohorts["count"], thetas[:: -(-len(thetas) // _MOST_DRAWS)]
    moments = [(each @ units, each**2 @ units) for each in chances(layout, fleet, spaced)]
    means, squares = map(np.concatenate, zip(*moments, strict=True))
    with np.errstate(invalid="ignore"):
        return _Counts(means, np.minimum(squares / means, 1.0))
