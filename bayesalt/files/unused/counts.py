"""Unused columns that could count units: those in a row, or those of a sample that failed or survived."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.files.choices import ReadOptions
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import (
    PERCENT_WORDS,
    SHARE_WORDS,
    Role,
    names_stress,
    names_time,
    speaks_of_failure,
    words,
)
from bayesalt.files.formats.table import option
from bayesalt.files.interpret.patterns import (
    are_evenly_spaced,
    are_labels,
    are_serials,
    are_whole,
    fraction_parts,
    numbers_rows,
)
from bayesalt.files.interpret.status import may_hold_status
from bayesalt.files.unused.evidence import Evidence
from bayesalt.files.unused.suspicion import Suspicion

_MOST_TIED_FAILURES = 10  # in a typical row, where times are exact
_LISTED_ONE_BY_ONE = 5  # like rows
_MOST_LOTS, _MOST_SAMPLE = 30, 1000
_SWELLS = 3  # times as many survivors in a row as failures in any
_MOST_PAIRED = 4  # columns that are tried as failures and survivors
_LEAST_BINS = 4
_LEAST_HUMP = 6  # rows; fewer often rise and fall by chance
_LEAST_SHARES, _LEAST_SURE_SHARES = 3, 5  # rows; a few numbers may add up to 1 by chance
_ROUNDED_SHARES = 0.02  # the farthest that their sum may be from the whole
_MOST_DIGITS = 4  # after the point
_COUNT = "be the number of units in each row"


def samples(seen: Evidence) -> Iterator[Suspicion]:
    """Rows that stand for a whole sample, of which some column counts the failures or the survivors."""
    roles = seen.roles
    if not (seen.lacks_status or seen.survived.all()):
        return
    for column in seen.free:
        parts = fraction_parts(column)
        if parts is not None and column.role is None and not (parts[0] > parts[1]).any():
            yield Suspicion([column], "count failures out of a sample", [{"failures": column.key}])
    whole = {
        column: values
        for column, values in seen.numbers.items()
        if are_whole(values) and not names_time(column.name) and not are_serials(values)
        if not seen.are_labels(column) or ((values == 0).any() and seen.size < _LISTED_ONE_BY_ONE)
    }
    if "on_test" in roles.options and seen.lacks_status and roles.is_open("count"):
        for column in whole:
            if whole[column].min() <= _MOST_TIED_FAILURES or column.role:
                keywords = ("failures", "cumulative_failures", "survivors", "count")
                meaning = "count the units that failed or survived"
                yield Suspicion(
                    [column], meaning, [{part: column.key} for part in keywords], certain=seen.scheduled
                )
    if not whole or not (seen.scheduled or (seen.size <= _MOST_LOTS and are_whole(seen.time))):
        return
    sized = [column for column in whole if column.role is Role.ON_TEST and roles.is_open("count")]
    others = [column for column in whole if column not in sized][:_MOST_PAIRED]
    if "count" in roles.taken:
        pairs = itertools.product(others, [roles.taken["count"]])
    else:
        pairs = itertools.product(others, (sized or others) if roles.is_open("count") else [])
    for first, second in pairs:
        ways = _ways_to_count(seen, first, second, whole)
        if second in others:  # neither header says which is which
            ways += _ways_to_count(seen, second, first, whole)
        if ways and first is not second:
            is_plain = bool(sized) or seen.has_one_readout or may_hold_status(first, seen.time)
            columns = [each for each in (first, second) if each in whole]
            certain = seen.lacks_status and is_plain
            yield Suspicion(columns, "count the units that failed or survived", ways, certain=certain)
    for column in sized if seen.lacks_status else ():
        if not (whole[column] == seen.size).all():
            advice = "Add a column that counts the failures, or for units that all survived a status 'Pass'."
            yield Suspicion([column], "be the number on test", advice=advice, certain=seen.has_one_readout)


def _ways_to_count(
    seen: Evidence, part: Column, total: Column, whole: dict[Column, Array]
) -> list[ReadOptions]:
    values, units, status = whole[part], whole.get(total, seen.units), seen.roles.status
    if np.median(units) <= 1 or (status and not ((values == 0).any() and values.any())):
        return []
    ways: list[dict[str, str]] = []
    # Where two columns always make the same total, that is the sample and neither is.
    adds_up = total in whole and total.role is None and np.ptp(values + units) == 0 < np.ptp(units)
    if (values <= units).all() and not adds_up:
        ways.append({"failures": part.key, "count": total.key})
        order = np.lexsort((seen.time, seen.levels))
        grows = (
            (np.diff(units[order]) > 0) & (np.diff(seen.time[order]) > 0) & (np.diff(seen.levels[order]) == 0)
        )
        if grows.any() and len(np.unique(seen.time)) == seen.size:  # so the rows are not of the same units
            ways[0]["group"] = seen.roles.taken["time"].key
        if values.all():
            ways.append({"survivors": part.key, "count": total.key})
    if total in whole and total.role is not Role.ON_TEST and values[0] <= units[0]:
        pair = {"failures": part.key, "survivors": total.key}
        ways.append(pair | {"group": seen.roles.taken["time"].key} if adds_up else pair)
        ways += [{"cumulative_failures": part.key, "survivors": total.key}] if adds_up else []
    if ways and set(values.tolist()) == {0, 1} and not status and not seen.has_one_readout:
        ways.append({"status": part.key, "failed_value": "1", "count": total.key})
    return [way | ({"ignore": status.column.key} if status else {}) for way in ways]


def counts(seen: Evidence) -> Iterator[Suspicion]:
    """Whole numbers, where each row has been taken for one unit."""
    roles, flag = seen.roles, seen.roles.get("status")
    for column in seen.free if roles.is_open("count") else ():
        values = seen.numbers.get(column)
        if values is not None and column.role is Role.ON_TEST and seen.scheduled and not seen.survived.all():
            if not (values == seen.size).all() and not are_labels(values):
                advice = (
                    "If only some of a failed row's units failed, add a column that counts them and name it "
                    f"with --failures. If they all did, add {option('count', column)}."
                )
                certain = bool(roles.status and roles.status.is_verdict)
                yield Suspicion([column], _COUNT, (), advice, certain, unsaid=[{"count": column.key}])
            continue
        if column.role is Role.ON_TEST and seen.survived.all():
            continue  # it would have been taken, but it only repeats the number of rows
        is_unknown = column.role in (None, Role.MAYBE_COUNT, Role.ON_TEST) and not names_time(column.name)
        if _swells_for_survivors(seen, column) or (
            values is not None and is_unknown and _could_count(seen, column)
        ):
            ways: list[ReadOptions] = [{"count": column.key}]
            is_flag = flag and flag.role in (Role.FAILED, Role.FAILURES) and flag.is_number.all()
            if flag and is_flag and "status" not in roles.given:
                # Beside a count, a 1 may be one failure, or the status of them all.
                ways = [{"count": column.key, part: flag.key} for part in ("failures", "status")]
            yield Suspicion([column], _COUNT, ways)


def shares(seen: Evidence) -> Iterator[Suspicion]:
    """A histogram in fractions or per cent, of which each row has been taken for one unit."""
    if not seen.roles.is_open("count") or seen.size < _LEAST_SHARES or seen.most_alike > 1:
        return
    are_even = are_evenly_spaced(seen.time)
    for column in seen.free if are_even or seen.scheduled else ():
        values = np.nan_to_num(column.guessed)
        name = column.name.replace("%", "")  # which is the unit of some stresses too
        is_measure = names_stress(name) or names_time(name) or column.role is Role.LABEL
        if is_measure or not (column.is_number | column.missing).all() or values.min() < 0:
            continue
        is_marked = "%" in column.text or bool((SHARE_WORDS | PERCENT_WORDS) & set(words(column.name)))
        if (values > 0).sum() < _LEAST_SHARES or (are_whole(values) and not is_marked):
            continue
        totals = [np.bincount(seen.levels, values), values.sum()]  # at each stress, or over them all
        add_up = any(_make_a_whole(each, values) for each in totals)
        # The survivors' share may be left out.
        leave_a_rest = seen.lacks_status and np.ptp(values) > 0 and totals[0].max() < (100 if is_marked else 1)
        is_of_failures = is_marked and speaks_of_failure(column.name)
        if add_up or (leave_a_rest and (are_even or is_of_failures)):
            advice = (
                "Each row now counts as one unit, and shares do not say how many units there were. If so, put "
                "the numbers of units in their place under the header Count, with a row for any survivors."
            )
            is_sure = add_up and (is_marked or seen.size >= _LEAST_SURE_SHARES)
            certain = bool(is_sure or (is_of_failures and seen.lacks_status))
            yield Suspicion([column], "be the share of the units in each row", advice=advice, certain=certain)


def _make_a_whole(totals: Array, values: Array) -> bool:
    """Whether sums of these values are 1, or 100, but for the rounding of each to its last digit."""
    digits = next(
        (each for each in range(_MOST_DIGITS) if np.allclose(values, values.round(each))), _MOST_DIGITS
    )
    rounding = len(values) * 10.0**-digits / 2
    return any((abs(totals - whole) <= min(rounding, _ROUNDED_SHARES * whole)).all() for whole in (1, 100))


def _swells_for_survivors(seen: Evidence, column: Column) -> bool:
    """Few for failures and far more for survivors. If failures are mostly 1, that outranks any header."""
    if not (seen.survived.any() and seen.exact.any() and column.is_number.all() and are_whole(column.guessed)):
        return False
    failures, survivors = column.guessed[seen.exact], column.guessed[seen.survived]
    if column.role is Role.LABEL and not (len(failures) > 2 and (failures == 1).mean() > 1 / 2):
        return False
    is_small = failures.min() > 0 and np.median(failures) <= _MOST_TIED_FAILURES
    is_plain = column.role is Role.LABEL or column in seen.numbers or numbers_rows(column)
    return bool(is_plain and is_small and survivors.max() > _SWELLS * failures.max())


def _are_bins(seen: Evidence, values: Array) -> bool:
    """Whether each time comes once and they step evenly, as the bins of a histogram do and lives do not."""
    if seen.size < _LEAST_BINS or not (are_evenly_spaced(seen.time) or seen.scheduled) or seen.most_alike > 1:
        return False
    times = seen.time[np.isfinite(seen.time)]
    are_round = ((times % 5 == 0) | (times % 12 == 0) | (times < 5)).all()
    return are_evenly_spaced(seen.time) or bool(are_round and 2 * len(np.unique(values)) > seen.size)


def _rise_and_fall(seen: Evidence, values: Array) -> bool:
    """Whether they climb to one high peak and come down again in time, as counts in uneven bins do."""
    if seen.size < _LEAST_HUMP or seen.distinct_times < seen.size:
        return False
    steps = np.sign(np.diff(values[np.argsort(seen.time)]))
    has_one_peak = steps[0] > 0 > steps[-1] and (np.diff(steps[steps != 0]) <= 0).all()
    return bool(has_one_peak and values.max() > _SWELLS * values.min())


def _could_count(seen: Evidence, column: Column) -> bool:
    values = seen.numbers[column]
    if np.isnan(values).any():  # a count may be left out where it is 1
        filled = ~np.isnan(values)
        return bool(are_whole(values[filled]) and seen.survived[filled].all() and values[filled].min() > 1)
    codes_modes = seen.survived.any() and not values[seen.survived].any()
    if not are_whole(values) or values.max() <= 1 or seen.are_labels(column) or codes_modes:
        return False
    if (
        (_are_bins(seen, values) or _rise_and_fall(seen, values))
        and np.ptp(values) > 0
        and not are_serials(values)
    ):
        return True
    failures = values[seen.exact]
    if len(failures) and (failures == 1).mean() > 1 / 2:
        return True
    if not len(failures) or seen.has_one_readout:
        return seen.most_alike <= _MOST_LOTS
    if seen.most_alike >= _LISTED_ONE_BY_ONE:
        return False
    is_small = np.median(failures) <= _MOST_TIED_FAILURES
    if np.ptp(values) == 0:
        return bool(seen.scheduled and is_small)
    if np.ptp(values) > 0 and values[np.argmax(seen.time)] > _SWELLS * np.sort(values)[-2] < _MOST_SAMPLE:
        return True  # the units left at the end
    if is_small:  # slots differ from unit to unit, and small counts repeat
        return seen.scheduled or len(failures) <= _LISTED_ONE_BY_ONE or len(np.unique(failures)) < len(failures)
    varies_freely = 2 * len(np.unique(values)) > seen.size
    return bool(seen.scheduled and varies_freely and values.min() < 10 * _MOST_TIED_FAILURES)


def verdicts(seen: Evidence) -> Iterator[Suspicion]:
    """`Fail` beside the same sample size as `Pass` is a verdict on the lot, not the fate of each unit."""
    status, failed = seen.roles.status, seen.units[~seen.survived]
    if not (status and status.is_verdict and len(failed)) or seen.roles.given & {"status", "count"}:
        return
    if failed.min() > _MOST_TIED_FAILURES and np.isin(failed, seen.units[seen.survived]).all():
        advice = (
            f"All {failed[0]:.0f} units of a row that failed are taken for failures. If only some failed, add "
            "a column that counts them and name it with --failures. If they all did, add "
            f"{option('status', status.column)}."
        )
        meaning = f"{status.column} may be a verdict on each lot as a whole"
        yield Suspicion((), meaning, advice=advice, otherwise={"status": status.column.key})
