"""Unused columns that could hold the lives or another age of each unit, or show that the rows are not lives."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.time_units import time_unit
from bayesalt.files.choices import ReadOptions
from bayesalt.files.formats.cells import Column, has_no_value
from bayesalt.files.formats.dates import holds_dates
from bayesalt.files.formats.grid import readout_time
from bayesalt.files.formats.headers import (
    Role,
    hints_at_time,
    names_time,
    speaks_of_survival,
    time_unit_in_name,
    words,
)
from bayesalt.files.formats.table import listed
from bayesalt.files.interpret.patterns import STEADY_TREND, TREND, are_labels, rank_correlation
from bayesalt.files.interpret.roles import Roles
from bayesalt.files.unused.evidence import Evidence
from bayesalt.files.unused.suspicion import Suspicion
from bayesalt.spec.data import INTERVAL

# Two ages of one unit are of one size. These are the least ratios, in the row where they are nearest, for
# numbers that could be a stress, for those too large or too varied to be one, and for those that include 0.
_CLOSE, _NEAR, _WITHIN_SIGHT = 0.3, 0.1, 0.01
_MOST_STRESS, _MOST_LEVELS, _LEAST_AGE = 250, 5, 24
_CALENDAR = {"year", "month", "week", "wk", "day", "rev", "cycle"}  # as often a label as a time
_PROPORTIONAL = 0.999
_LEAST_LOGGED = 6  # rows
_TRUNCATION = "If units that would have failed after it were never recorded, the life given here is too short."


def other_times(seen: Evidence) -> Iterator[Suspicion]:
    """A header such as `Week` or `Duration` may have outranked the columns that hold the lives."""
    own = seen.roles.taken["time"]
    if "time" in seen.roles.given or own.known_role or seen.roles.own_layout:
        return
    may_be_label = " ".join(words(own.name)) in _CALENDAR
    instead = [{"ignore": own.key}]
    for column in seen.numbers:
        if _rivals_the_time(seen, column, may_be_label):
            yield Suspicion([column], f"be the time, in place of {own}", instead)
    across = [column for column in seen.numbers if readout_time(column.name)]
    if len(across) > 1:
        yield Suspicion(across, f"give the times, in place of {own}", instead)
    if may_be_label or len(own.cells) == 1:
        dated = [column for column in seen.free if holds_dates(column)]
        if len(dated) > 1 and any(len(each.cells) > len(own.cells) for each in dated):
            yield Suspicion(dated, f"give the times, in place of {own}", instead)


def _rivals_the_time(seen: Evidence, column: Column, own_may_be_label: bool) -> bool:
    """Whether a column that reads as a time says more about the units than the time that was taken."""
    if column.role is not None or not hints_at_time(column.name) or len(column.cells) == 1:
        return False
    own = seen.roles.taken["time"]
    if own_may_be_label:
        return len(column.cells) >= len(own.cells)
    restates_it = abs(rank_correlation(seen.time, seen.numbers[column])) >= STEADY_TREND
    return len(column.cells) > len(own.cells) and not restates_it


def mixed_units(roles: Roles) -> Iterator[Suspicion]:
    """A column of `h` and `days` says that the times beside it are not in one unit."""
    for column in (each for each in roles.free if 1 < len(each.cells) <= _MOST_LEVELS):
        said = [str(cell) for cell in column.cells if not has_no_value(cell)]
        units = {time_unit(each) for each in said}
        are_initials = all(len(each) == 1 and each.isupper() for each in said)
        if None not in units and len(units) > 1 and not are_initials:
            meaning = f"give the unit of each time ({listed(map(repr, said))})"
            yield Suspicion([column], meaning, advice="If so, convert the times to one unit.", certain=True)


def second_lists(seen: Evidence) -> Iterator[Suspicion]:
    """Under a header in any language, a shorter list of numbers as large as the lives may be the survivors'."""
    for column, values in seen.numbers.items() if seen.lacks_status and seen.exact.all() else ():
        is_shorter = column.missing.any() and (np.diff(column.missing.astype(int)) >= 0).all()
        if not is_shorter or column in seen.bounds or not np.nanmin(values) > 0:
            continue
        if _CLOSE <= np.nanmedian(values) / np.median(seen.time) <= 1 / _NEAR:
            way = {"failures": seen.roles.taken["time"].key, "survivors": column.key}
            meaning = "list the times of units that had not failed"
            yield Suspicion([column], meaning, [way], certain=speaks_of_survival(column.name))


def other_ages(seen: Evidence) -> Iterator[Suspicion]:
    """An interval's other end, an entry age or a truncation time."""
    if "ramp_rate" in seen.roles.taken:
        return
    for column, values in seen.numbers.items():
        known = np.isfinite(values) & np.isfinite(seen.time)
        ages, times = values[known], seen.time[known]
        if not _may_hold_ages(seen, column, ages, times):
            continue
        is_evident = names_time(column.name) or column in seen.bounds
        if (ages >= times).all():
            if is_evident or _nearness(times, ages) >= _CLOSE or (values == np.inf).any():
                yield from _later(seen, column, values)
        elif is_evident or (
            _nearness(ages, times) >= _least_nearness(values, ages) and not _acts_as_stress(ages, times)
        ):
            yield from _earlier(seen, column, values)


def _may_hold_ages(seen: Evidence, column: Column, ages: Array, times: Array) -> bool:
    """Whether a column keeps to one side of the times, and nothing says that it is something else."""
    if column.role and not names_time(column.name):
        return False
    units = {time_unit_in_name(each.name) for each in (column, seen.roles.taken["time"])} - {None}
    if len(units) > 1 or not ages.any() or ages.min() < 0:
        return False
    if (ages >= times).all() == (ages <= times).all():
        return False
    return column in seen.bounds or not are_labels(seen.numbers[column])


def _nearness(earlier: Array, later: Array) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.nanmax(earlier / later))


def _least_nearness(values: Array, ages: Array) -> float:
    if not (values > 0).all():
        return _WITHIN_SIGHT if ages.max() >= _LEAST_AGE else _NEAR
    return _NEAR if ages.max() > _MOST_STRESS or len(np.unique(ages)) > _MOST_LEVELS else _CLOSE


def _acts_as_stress(values: Array, times: Array) -> bool:
    """Whether lives get shorter over a few repeated levels. Units that enter later are seen to live longer."""
    levels, rows = np.unique(values, return_counts=True)
    are_levels = 1 < len(levels) <= _MOST_LEVELS and levels[0] > 0 and rows.min() > 1
    return bool(are_levels and rank_correlation(values, times) < -TREND)


def _later(seen: Evidence, column: Column, values: Array) -> Iterator[Suspicion]:
    # A survivor has no interval's end. Beside survivors, a later time is only the planned end of the test.
    if (seen.survived & np.isfinite(values) & (values > seen.time)).any():
        return
    is_complete = np.isfinite(values).all()
    varies = not is_complete or np.ptp(values) > 0
    meanings, ways, advice = [], [], ""
    if seen.roles.is_open("time_upper") and (varies or (seen.status == INTERVAL).any()):
        meanings.append("the end of an interval")
        ways.append({"time_upper": column.key})
    if is_complete and not seen.survived.any() and seen.roles.is_open("truncated_at"):
        meanings.append("a right-truncation time")
        ways.append({"truncated_at": column.key})
        advice = _TRUNCATION
    if meanings:
        yield Suspicion([column], f"be {' or '.join(meanings)}", ways, advice)


def _earlier(seen: Evidence, column: Column, values: Array) -> Iterator[Suspicion]:
    roles, ways = seen.roles, dict[str, ReadOptions]()
    if roles.is_open("entry"):
        ways["the age at which each unit came under observation"] = {"entry": column.key}
    may_start = roles.is_open("time_upper") and "entry" not in roles.given and len(column.cells) > 1
    if may_start and not (seen.survived & (values < seen.time)).any():
        ways["the start of an interval"] = {"time": column.key, "time_upper": roles.taken["time"].key}
    if ways:
        yield Suspicion([column], f"be {' or '.join(ways)}", list(ways.values()))


def repeated_units(seen: Evidence) -> Iterator[Suspicion]:
    """A log of inspections lists a unit each time that it is seen, and each row has been taken for a unit."""
    if seen.size < _LEAST_LOGGED or seen.roles.taken.keys() & {"id", "count", "entry"}:
        return
    if seen.survived.mean() < 1 / 2:
        return
    for column in seen.free:
        if _names_inspected_units(seen, column) and seen.scheduled:
            advice = (
                "Each row now counts as a unit of its own. Keep one row for each unit, with its last good "
                "inspection and the one that found it failed; or, for readings, add --threshold."
            )
            yield Suspicion([column], "name units that have a row for each inspection", advice=advice)


def _names_inspected_units(seen: Evidence, column: Column) -> bool:
    """Whether the rows of each name have different times, and only the last of them can be a failure."""
    if not 1 < len(column.cells) <= seen.size / 2 or column.missing.any():
        return False
    order = np.lexsort((seen.time, column.index))
    same = np.diff(column.index[order]) == 0
    return bool((np.diff(seen.time[order])[same] > 0).all() and seen.survived[order[:-1][same]].all())


def ramps(seen: Evidence) -> Iterator[Suspicion]:
    """A stress that equals a ramp rate times the time is where the ramp stopped, not a constant stress."""
    if not seen.roles.is_open("ramp_rate") or "profile" in seen.roles.options:
        return
    for rate in (column for column in seen.free if column.role is Role.RAMP_RATE and column.is_number.all()):
        rise = rate.guessed * seen.time
        for stress in seen.roles.stresses:
            varies = np.ptp(rise) > 0 and stress.is_number.all() and np.ptp(stress.guessed) > 0
            if varies and np.corrcoef(rise, stress.guessed)[0, 1] > _PROPORTIONAL:
                way = {"ramp_rate": rate.key, "ignore": seen.roles.taken["time"].key}
                yield Suspicion([rate], f"mean that {stress} is where a ramp stopped", [way])
