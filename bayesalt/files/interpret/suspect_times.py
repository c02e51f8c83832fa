"""Unused columns that could hold another age of each unit, or show that the times are not lives."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.dates import holds_dates
from bayesalt.files.formats.grid import readout_time
from bayesalt.files.formats.headers import (
    READING_NAMES,
    Role,
    hints_at_time,
    names_stress,
    names_time,
    time_unit_in_name,
    words,
)
from bayesalt.files.formats.table import option
from bayesalt.files.interpret.evidence import Evidence, Suspicion
from bayesalt.files.interpret.options import ReadOptions
from bayesalt.files.interpret.patterns import are_labels, are_serials, are_whole, numbers_rows, rank_correlation
from bayesalt.spec.data import INTERVAL

# Two ages of one unit are of one size. These are the least ratios, in the row where they are nearest, for
# numbers that could be a stress, for those too large or too varied to be one, and for those that include 0.
_CLOSE, _NEAR, _WITHIN_SIGHT = 0.3, 0.1, 0.01
_MOST_STRESS, _MOST_LEVELS, _LEAST_AGE = 250, 5, 24
_LEAST_READING = 10  # smaller whole numbers are likelier to be counts
_TREND, _STEADY_TREND = 0.3, 0.9  # rank correlations with time
_CALENDAR = {"year", "month", "week", "wk", "day", "rev", "cycle"}  # as often a label as a time
_PROPORTIONAL = 0.999
_LEAST_LOGGED, _LEAST_FOLLOWED = 6, 3  # rows in all, and for each unit


def other_times(seen: Evidence) -> Iterator[Suspicion]:
    """A header such as `Week` or `Duration` may have outranked the columns that hold the lives."""
    own = seen.roles.taken["time"]
    if "time" in seen.roles.given or own.known_role or seen.roles.own_layout:
        return
    is_weak = " ".join(words(own.name)) in _CALENDAR
    for column, values in seen.numbers.items():
        says_more = len(column.cells) > len(own.cells) - is_weak and len(column.cells) > 1
        is_other = abs(rank_correlation(seen.time, values)) < _STEADY_TREND or is_weak
        if column.role is None and hints_at_time(column.name) and says_more and is_other:
            yield Suspicion([column], f"be the time, in place of {own}", [{"ignore": own.key}])
    across = [column for column in seen.numbers if readout_time(column.name)]
    dated = [column for column in seen.free if (is_weak or len(own.cells) == 1) and holds_dates(column)]
    for columns in (across, dated):
        if len(columns) > 1 and (
            columns is across or max(len(each.cells) for each in columns) > len(own.cells)
        ):
            yield Suspicion(columns, f"give the times, in place of {own}", [{"ignore": own.key}])


def other_ages(seen: Evidence) -> Iterator[Suspicion]:
    """An interval's other end, an entry age or a truncation time."""
    unit = time_unit_in_name(seen.roles.taken["time"].name)
    for column, values in seen.numbers.items() if "ramp_rate" not in seen.roles.taken else ():
        own, is_named = time_unit_in_name(column.name), names_time(column.name)
        known = np.isfinite(values) & np.isfinite(seen.time)
        ages, times = values[known], seen.time[known]
        if (column.role and not is_named) or (unit and own and own != unit):
            continue
        if not ages.any() or ages.min() < 0 or (ages == times).all():
            continue
        is_later, is_earlier = (ages >= times).all(), (ages <= times).all()
        on_the_grid = column in seen.bounds
        if not (is_later or is_earlier) or (are_labels(values) and not on_the_grid):
            continue
        with np.errstate(invalid="ignore"):
            nearness = np.nanmax(np.minimum(ages, times) / np.maximum(ages, times))
        if is_later and (is_named or on_the_grid or nearness >= _CLOSE or (values == np.inf).any()):
            yield from _later(seen, column, values)
        elif is_earlier and (is_named or on_the_grid or nearness >= _least_nearness(values, ages)):
            yield from _earlier(seen, column, values)


def _least_nearness(values: Array, ages: Array) -> float:
    if not (values > 0).all():
        return _WITHIN_SIGHT if ages.max() >= _LEAST_AGE else _NEAR
    return _NEAR if ages.max() > _MOST_STRESS or len(np.unique(ages)) > _MOST_LEVELS else _CLOSE


def _later(seen: Evidence, column: Column, values: Array) -> Iterator[Suspicion]:
    # A survivor has no interval's end. Beside survivors, a later time is only the planned end of the test.
    if (seen.survived & np.isfinite(values) & (values > seen.time)).any():
        return
    is_complete = np.isfinite(values).all()
    varies = not is_complete or np.ptp(values) > 0
    may_end = seen.roles.is_open("time_upper") and bool(varies or (seen.status == INTERVAL).any())
    may_cut = bool(is_complete and not seen.survived.any())
    meanings = ["the end of an interval"] * may_end + ["a right-truncation time"] * may_cut
    advice = (
        "If units that would have failed after it were never recorded, the life given here is too short, "
        "and bayesalt cannot correct that: add those units as survivors."
    )
    if meanings:
        ways = [{"time_upper": column.key}] * may_end
        yield Suspicion([column], f"be {' or '.join(meanings)}", ways, advice * may_cut)


def _earlier(seen: Evidence, column: Column, values: Array) -> Iterator[Suspicion]:
    roles, ways = seen.roles, dict[str, ReadOptions]()
    if roles.is_open("entry"):
        ways["the age at which each unit came under observation"] = {"entry": column.key}
    may_start = roles.is_open("time_upper") and "entry" not in roles.given and len(column.cells) > 1
    if may_start and not (seen.survived & (values < seen.time)).any():
        ways["the start of an interval"] = {"time": column.key, "time_upper": roles.taken["time"].key}
    if ways:
        yield Suspicion([column], f"be {' or '.join(ways)}", list(ways.values()))


def readings(seen: Evidence) -> Iterator[Suspicion]:
    """Times that repeat or keep to a schedule, beside numbers that do not: someone measured something."""
    if not seen.free or seen.survived.any() or seen.roles.status or "time_upper" in seen.roles.taken:
        return
    times = len(np.unique(seen.time))
    repeated = times > 1 and 2 * times <= seen.size
    for column in seen.free:
        if column.role or numbers_rows(column) or not column.is_number.any() or not column.mostly_numbers:
            continue
        if column in seen.bounds and len(column.cells) <= 2 * times:
            continue
        known = np.isfinite(column.guessed + seen.time)
        values, time = column.guessed[known], seen.time[known]
        is_named = bool(READING_NAMES & set(words(column.name)))
        counts_some = are_whole(values) and (values <= seen.units[known]).all()
        if not len(values) or (not is_named and (are_labels(values) or counts_some)):
            continue
        distinct, trend = len(np.unique(values)), abs(rank_correlation(time, values))
        if are_serials(values) and not is_named and trend < _STEADY_TREND:
            continue
        is_fine = not are_whole(values) or np.median(values) >= _LEAST_READING
        replicated = repeated and is_fine and distinct > max(times, seen.levels.max() + 1)
        is_plain = (time == 0).any() and distinct > 2 and (repeated or trend > _STEADY_TREND)
        is_plain |= repeated and is_named
        is_even = np.ptp(np.unique(time, return_counts=True)[1]) == 0
        has_trend = trend > max(_TREND, 2.5 / np.sqrt(len(values)))  # more than chance would give
        is_plain |= replicated and sum(map(int, (is_even, seen.scheduled, has_trend))) > 1
        drifts = is_fine and trend > _STEADY_TREND and distinct > 4 - seen.scheduled
        # Whole numbers may as well be counts or serial numbers.
        drifts &= not are_whole(values) or (seen.scheduled and len(seen.numbers) <= 1)
        drifts |= is_fine and known.all() and _drifts_in_each_unit(seen, values)
        drifts &= not names_stress(column.name) and not names_time(column.name)
        if is_plain or drifts or (replicated and (seen.scheduled or trend > _TREND)):
            advice = (
                "Readings are not failures: for a degradation model, add --threshold with the value that "
                f"counts as failed, and {option('value', column)}."
            )
            meaning = "hold readings that were taken at these times"
            yield Suspicion([column], meaning, advice=advice, certain=bool(is_plain) and seen.lacks_status)


def _drifts_in_each_unit(seen: Evidence, values: Array) -> bool:
    """Whether some column names units whose rows run forward in time, while these values move with it."""
    if (np.diff(values) > 0).all():  # serial numbers, in a file sorted by time
        return False
    for unit in seen.free:
        if not 1 < len(unit.cells) <= seen.size / _LEAST_FOLLOWED:
            continue
        order = np.argsort(unit.index, kind="stable")
        if not (np.diff(seen.time[order])[np.diff(unit.index[order]) == 0] > 0).all():
            continue
        rows = np.bincount(unit.index)[unit.index]
        own = [each - np.bincount(unit.index, each)[unit.index] / rows for each in (seen.time, values)]
        if own[1].any() and abs(np.corrcoef(own[0], own[1]).flat[1]) > max(2 * _TREND, 3 / np.sqrt(seen.size)):
            return True
    return False


def repeated_units(seen: Evidence) -> Iterator[Suspicion]:
    """A log of inspections lists a unit each time that it is seen, and each row has been taken for a unit."""
    if (
        seen.size < _LEAST_LOGGED
        or seen.roles.taken.keys() & {"id", "count", "entry"}
        or seen.survived.mean() < 1 / 2
    ):
        return
    for column in seen.free:
        if not 1 < len(column.cells) <= seen.size / 2 or column.missing.any():
            continue
        order = np.lexsort((seen.time, column.index))
        same = np.diff(column.index[order]) == 0
        if (
            (np.diff(seen.time[order])[same] > 0).all()
            and seen.survived[order[:-1][same]].all()
            and seen.scheduled
        ):
            advice = (
                "Each row now counts as a unit of its own. Keep one row for each unit, with its last good "
                "inspection and the one that found it failed; or, for readings, add --threshold."
            )
            yield Suspicion([column], "name units that have a row for each inspection", advice=advice)


def ramps(seen: Evidence) -> Iterator[Suspicion]:
    """A stress that equals a ramp rate times the time is where the ramp stopped, not a constant stress."""
    rates = [column for column in seen.free if column.role is Role.RAMP_RATE and column.is_number.all()]
    for rate in rates if seen.roles.is_open("ramp_rate") and "profile" not in seen.roles.options else ():
        rise = rate.guessed * seen.time
        for stress in seen.roles.stresses:
            varies = np.ptp(rise) > 0 and stress.is_number.all() and np.ptp(stress.guessed) > 0
            if varies and np.corrcoef(rise, stress.guessed)[0, 1] > _PROPORTIONAL:
                way = {"ramp_rate": rate.key, "ignore": seen.roles.taken["time"].key}
                yield Suspicion([rate], f"mean that {stress} is where a ramp stopped", [way])
