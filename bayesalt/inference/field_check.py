"""The failures that a model predicts for units in the field, set against those that happened.

Each field unit is exposed from its entry until it failed or was last seen. If the model is right, the failures
by any age are a Poisson count whose mean is the units' total cumulative hazard over that exposure.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError
from bayesalt.base.time_units import conversion
from bayesalt.engine.layout import Layout
from bayesalt.inference.forecast import Fleet, log_survivals
from bayesalt.spec.data import FAILED, LEFT, RIGHT, Data
from bayesalt.spec.results import Confidence

_AGES = 8  # at which the two are compared
_MOST_COHORTS = 300  # ages are rounded where there are more
_AGE_DIGITS = (12, 3, 2)
_MOST_DRAWS = 4000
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
    """The field's units as new cohorts that stop counting where they were last seen, and the failures by each
    of
    that fleet's times."""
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
    by, entry = field.last_seen * size, field.entry * size
    after = np.where(field.status == LEFT, entry, field.time * size)
    # A unit that failed between two inspections was exposed for about half of that span.
    spans = np.where((field.status == FAILED) | (field.status == RIGHT), by, (after + by) / 2) - entry
    times = _times((by - entry)[field.count > 0])
    observed = [
        field.count[(field.status != RIGHT) & (by - entry <= each * (1 + 1e-9))].sum() for each in times
    ]
    stresses = {name: field.columns[name] for name in layout.model.columns if name in field.columns}
    kept = (spans > 0) & (field.count > 0)
    for digits in _AGE_DIGITS:
        rounded = [_rounded(entry[kept], digits), _rounded(spans[kept], digits)]
        first, cohort = group_rows([*rounded, *(x[kept] for x in stresses.values())], int(kept.sum()))
        if len(first) <= _MOST_COHORTS:
            break
    counts = np.bincount(cohort, field.count[kept])
    ages, ends = (np.bincount(cohort, (field.count * x)[kept]) / counts for x in (entry, entry + spans))
    cohorts = {"count": counts, "age": ages, "warranty": ends}
    return Fleet(cohorts | {name: x[kept][first] for name, x in stresses.items()}, times), np.array(observed)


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
    from scipy.special import pdtr

    def means(thetas: Array) -> Array:
        """(draws, times)."""
        spaced = thetas[:: -(-len(thetas) // _MOST_DRAWS)]
        return -np.concatenate(
            [np.nan_to_num(x) @ fleet.cohorts["count"] for x in log_survivals(layout, fleet, spaced)]
        )

    few = means(draws[-1])
    many = few if draws[1] is draws[-1] else means(draws[1])
    tail = Confidence(level).tail
    at_most = pdtr(observed, few).mean(axis=0)
    at_least = np.where(observed > 0, 1 - pdtr(np.maximum(observed - 1, 0), many).mean(axis=0), 1.0)
    p_values = np.minimum(2 * np.minimum(at_most, at_least), 1.0)
    total_agrees, worst = p_values[-1] > 2 * tail, int(np.argmin(p_values))
    is_odd = total_agrees and p_values[worst] * len(p_values) < 2 * tail
    units = int(fleet.cohorts["count"].sum())
    predicted = np.median(means(centre), axis=0) if len(centre) else np.full(len(observed), np.nan)
    # Units that far outlive the prediction gather a hazard above 1, but none can fail twice.
    predicted, lower, upper = np.minimum([predicted, _count_at(few, tail), _count_at(many, 1 - tail)], units)
    return FieldCheck(
        fleet.ahead,
        observed,
        predicted,
        lower,
        upper,
        level,
        units,
        bool(total_agrees and not is_odd),
        float(fleet.ahead[worst]) if is_odd else None,
        float(p_values[-1]),
    )


def _count_at(means: Array, share: float) -> Array:
    """For each time, a quantile of the count, over Poisson distributions with these means (draws, times)."""
    from scipy.special import pdtr

    low, high = np.full(means.shape[1], -1.0), np.ceil(2 * np.minimum(means.max(axis=0), 1e15) + 50)
    while (high - low > 1).any():
        middle = np.where(high - low > 1, np.floor((low + high) / 2), high)
        enough = pdtr(middle, means).mean(axis=0) >= share
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
