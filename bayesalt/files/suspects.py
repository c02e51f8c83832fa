"""Judging each column that has no part: could its values fill a part that stands at its default?

Where the default reading is plainly wrong the file is refused. Otherwise the suspicion becomes a warning.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows, label
from bayesalt.files.cells import UNCALCULATED, Column, cell_label, has_no_value
from bayesalt.files.dates import holds_clock_times, holds_dates
from bayesalt.files.headers import Role, hints_at_time, names_stress, time_unit_in_name, words
from bayesalt.files.options import ReadOptions
from bayesalt.files.patterns import are_labels, are_scheduled, are_whole, plain_numbers, rank_correlation
from bayesalt.files.readouts import Outcomes
from bayesalt.files.reshape import fraction_parts
from bayesalt.files.roles import PARTS, Roles
from bayesalt.files.status import may_hold_status, status_from_modes
from bayesalt.files.table import listed, option
from bayesalt.spec.data import FAILED, INTERVAL, RIGHT

_MOST_TIED_FAILURES = 10  # in a typical row, where times are exact
_LISTED_ONE_BY_ONE = 5  # like rows, which a file with counts would have merged
_MOST_LOTS = 30
_MOST_PAIRED = 5  # columns that are tried as failures and survivors
_CLOSE, _WITHIN_SIGHT = (
    0.5,
    0.1,
)  # the ratio of two ages of one unit; a stress or a slot is seldom near its time
_LEAST_READING = 10  # smaller whole numbers are likelier to be counts
_TREND = 0.3
READING_NAMES = {"value", "reading", "measurement", "measured", "degradation", "drift"}


class Suspicion(NamedTuple):
    """`ways` are the options that would give each other reading, and `advice` says what no option can do."""

    columns: Sequence[Column]
    could_be: str
    ways: Sequence[ReadOptions] = ()
    advice: str = ""
    certain: bool = False  # the default reading is plainly wrong
    speculative: bool = False  # worth a word only if a way leads to other data


def suspicions(roles: Roles, outcomes: Outcomes) -> list[Suspicion]:
    """At most one for each column, the certain ones first."""
    found = list(_twins(roles))
    if roles.is_readout_table:
        found += _removals(roles)
    elif not roles.is_row_per_step:
        found += _UnitRows(roles, outcomes).suspicions()
    kept: list[Suspicion] = []
    for each in sorted(found, key=lambda each: not each.certain):
        if not any(set(each.columns) & set(other.columns) for other in kept):
            kept.append(each)
    return kept


def _twins(roles: Roles) -> Iterator[Suspicion]:
    used = dict.fromkeys(roles.stresses, "") | {column: part for part, column in roles.taken.items()}
    for column, (other, part) in itertools.product(roles.free, used.items()):
        is_twin = column.name and column.name.casefold() == other.name.casefold()
        if is_twin and part not in roles.given and (column.labels() != other.labels()).any():
            way = {part: column.name, "ignore": other.name} if part in PARTS else {"ignore": other.name}
            yield Suspicion([column], f"be meant in place of {other}, whose name differs only in case", [way])


def _removals(roles: Roles) -> Iterator[Suspicion]:
    for column in roles.free if roles.is_open("removed") else ():
        values = plain_numbers(column)
        if values is None or column.role is not None:
            continue
        values = np.nan_to_num(values)
        if are_whole(values) and np.ptp(values) > 0 and not are_labels(values):
            yield Suspicion(
                [column], "count the units taken off test", [{"removed": column.key}], speculative=True
            )


class _UnitRows:
    """The evidence in a table whose rows were read as units, or as groups of like units."""

    def __init__(self, roles: Roles, outcomes: Outcomes) -> None:
        self.roles, self.time, self.status = roles, outcomes.time, outcomes.status
        self.size = len(self.time)
        self.units = np.ones(self.size) if outcomes.units is None else np.nan_to_num(outcomes.units)
        self.survived, self.exact = self.status == RIGHT, self.status == FAILED
        self.lacks_status = roles.is_open("status") and not self.survived.any()
        self.free = [column for column in roles.free if not column.empty.all()]
        numbers = {column: plain_numbers(column) for column in self.free}
        self.numbers = {column: values for column, values in numbers.items() if values is not None}
        self.scheduled = bool(self.numbers or self.lacks_status) and are_scheduled(self.time)

    def suspicions(self) -> Iterator[Suspicion]:
        """The likelier explanation of a column comes first."""
        if not self.survived.any() and self.roles.status is None and "time_upper" not in self.roles.taken:
            yield from self._readings()
        yield from self._failures()
        if self.lacks_status:
            yield from self._statuses()
        for column in self.free:
            if UNCALCULATED in column.cells and (self.lacks_status or self.roles.is_open("count")):
                advice = "Recalculate the workbook in a spreadsheet program, and save it again."
                yield Suspicion([column], "matter, and its formulas were never calculated", advice=advice)
        counts = list(self._counts())
        other_times = [] if "ramp_rate" in self.roles.taken else list(self._other_times())
        yield from other_times + counts
        yield from self._verdicts()
        if self.lacks_status:
            yield from self._codes()
            yield from self._runouts()

    def _levels(self) -> Array:
        return group_rows([column.index for column in self.roles.stresses], self.size)[1]

    def _has_one_readout(self) -> bool:
        """Whether all rows at a stress share one time, as the lots of a qualification do."""
        levels = self._levels()
        return bool(len(group_rows([levels, self.time], self.size)[0]) == levels.max() + 1)

    def _readings(self) -> Iterator[Suspicion]:
        """Times that repeat or keep to a schedule, beside numbers that do not: someone measured something."""
        times = len(np.unique(self.time)) if self.free else self.size
        repeated = times > 1 and 2 * times <= self.size
        for column in self.free:
            if column.role is not None or not column.is_number.any() or not column.mostly_numbers:
                continue
            known = np.isfinite(column.guessed + self.time)
            values, time = column.guessed[known], self.time[known]
            distinct, is_named = len(np.unique(values)), bool(READING_NAMES & set(words(column.name)))
            counts_some = are_whole(values) and (values <= self.units[known]).all()
            if not len(values) or ((are_labels(values) or counts_some) and not is_named):
                continue
            is_fine = not are_whole(values) or np.median(values) >= _LEAST_READING
            trend = abs(rank_correlation(time, values))
            replicated = repeated and distinct > max(times, len(set(self._levels().tolist()))) and is_fine
            followed = self.scheduled and distinct > 3 and trend > 0.9 and not are_whole(values)
            followed &= not names_stress(column.name) and not hints_at_time(column.name)
            from_new = (time == 0).any() and distinct > 2
            if (
                (replicated and (self.scheduled or trend > _TREND))
                or followed
                or from_new
                or (is_named and repeated)
            ):
                even = np.ptp(np.unique(time, return_counts=True)[1]) == 0
                certain = from_new or (repeated and (is_named or even or (trend > _TREND and self.scheduled)))
                advice = (
                    "Readings are not failures: for a degradation model, add --threshold with the value that "
                    f"counts as failed, and {option('value', column)}."
                )
                meaning = "hold readings that were taken at these times"
                yield Suspicion([column], meaning, advice=advice, certain=bool(certain) and self.lacks_status)

    def _failures(self) -> Iterator[Suspicion]:
        """Rows that stand for a whole sample, of which some column counts the failures or the survivors."""
        roles = self.roles
        if not self.lacks_status and not self.survived.all():
            return
        for column in self.free:
            parts = fraction_parts(column)
            if parts is not None and column.role is None and not (parts[0] > parts[1]).any():
                yield Suspicion([column], "count failures out of a sample", [{"failures": column.key}])
        if not self.scheduled or self.size > _MOST_LOTS**2:
            return
        whole = {c: v for c, v in self.numbers.items() if are_whole(v) and not _names_time(c)}
        whole = {c: v for c, v in whole.items() if not are_labels(v) or ((v == 0).any() and self.size < 5)}
        sized = [column for column in whole if column.role is Role.ON_TEST]
        sizes = {roles.taken["count"]: self.units} if "count" in roles.taken else {}
        if not sizes and roles.is_open("count"):
            sizes = {column: whole[column] for column in sized} or whole
        one_readout = self._has_one_readout()
        aside = {"ignore": roles.status.column.key} if roles.status else {}
        for (part, values), (total, units) in itertools.product(
            list(whole.items())[:_MOST_PAIRED], list(sizes.items())[:_MOST_PAIRED]
        ):
            if part is total or part in sized or np.median(units) <= 1 or (aside and not (values == 0).any()):
                continue
            ways: list[ReadOptions] = []
            if (values <= units).all():
                as_passed = {"survivors": part.key, "count": total.key}
                ways = [{"failures": part.key, "count": total.key}, *[as_passed] * bool(values.all())]
            if total in whole and not sized and values[0] <= units[0]:
                ways.append({"failures": part.key, "survivors": total.key})
            if ways and (self.lacks_status or values.any()):
                if set(values.tolist()) == {0, 1} and self.lacks_status and not one_readout:
                    ways.append({"status": part.key, "failed_value": "1", "count": total.key})
                certain = self.lacks_status and (bool(sized) or one_readout or may_hold_status(part, self.time))
                columns = [each for each in (part, total) if each in whole]
                meaning = "count the units that failed or survived"
                yield Suspicion(columns, meaning, [way | aside for way in ways], certain=certain)  # type: ignore[operator]
        for column in sized if self.lacks_status and roles.is_open("count") else ():
            if not (whole[column] == self.size).all():
                advice = (
                    "Add a column that counts the failures, or for units that all survived a status 'Pass'."
                )
                yield Suspicion([column], "be the number on test", advice=advice, certain=one_readout)

    def _statuses(self) -> Iterator[Suspicion]:
        modes, everyone = self.roles.get("modes"), "If every unit failed, add --status none."
        if modes is not None:
            self.roles.table.refuse(
                (status_from_modes(self.roles.table, modes).codes == RIGHT) | (modes.labels() == "0"),
                modes,
                f"there is no status column, and {modes} may mark a survivor here. If it does, add "
                f"{option('status', modes)} (and leave survivors' modes empty). {everyone}",
            )
        for column in self.free:
            if may_hold_status(column, self.time):
                values = listed((f"'{cell_label(cell)[:30]}'" for cell in column.cells[:50]), 4)
                way = {"status": column.key}
                if column.missing.any() and {"mode", "cause", "failure"} & set(words(column.name)):
                    way["modes"] = column.key
                yield Suspicion([column], f"tell failures from survivors ({values})", [way], everyone, True)

    def _codes(self) -> Iterator[Suspicion]:
        """Two or three values that are not plainly the names of lots may be a status in any language."""
        for column in self.free:
            if column.role is not None or names_stress(column.name) or not 1 < len(column.cells) <= 3:
                continue
            names = sorted({cell_label(cell) for cell in column.cells if not has_no_value(cell)})
            if holds_dates(column) or holds_clock_times(column) or len(column.cells) == self.size > 2:
                continue
            if column.mostly_numbers:
                is_label = are_labels(column.guessed) or not set(names) <= {"-1", "0", "1", "2", "3"}
            else:
                is_label = len(names) > 1 and (
                    len({name[:2] for name in names}) == 1
                    or len({re.sub(r"\d", "", name) for name in names}) == 1
                    or "ABC".startswith("".join(names))
                )
            if not is_label:
                advice = (
                    f"If it does, add {option('status', column)} and say which value means failed with "
                    "--failed-value."
                )
                yield Suspicion(
                    [column], f"tell failures from survivors ({listed(map(repr, names))})", (), advice
                )

    def _counts(self) -> Iterator[Suspicion]:
        for column, values in self.numbers.items() if self.roles.is_open("count") else ():
            if column.role is Role.ON_TEST and self.scheduled and not self.survived.all():
                if not (values == self.size).all() and not are_labels(values):
                    advice = (
                        "If only some of a failed row's units failed, add a column that counts them and name "
                        f"it with --failures. If they all did, add {option('count', column)}."
                    )
                    certain = bool(self.roles.status and self.roles.status.is_verdict)
                    yield Suspicion([column], "be the number of units in each row", (), advice, certain)
            elif (
                column.role in (None, Role.MAYBE_COUNT)
                and not _names_time(column)
                and self._could_count(values)
            ):
                ways: list[ReadOptions] = [{"count": column.key}]
                flag = self.roles.get("status")
                if flag and flag.role in (Role.FAILED, Role.FAILURES) and "status" not in self.roles.given:
                    # Beside a count, a 1 may be one failure, or the status of them all.
                    ways = (
                        [{"count": column.key, part: flag.key} for part in ("failures", "status")]
                        if flag.is_number.all()
                        else ways
                    )
                yield Suspicion([column], "be the number of units in each row", ways)

    def _could_count(self, values: Array) -> bool:
        if np.isnan(values).any():  # a count may be left out where it is 1
            filled = ~np.isnan(values)
            return bool(are_whole(values[filled]) and self.survived[filled].all() and values[filled].min() > 1)
        if not are_whole(values) or values.max() <= 1 or are_labels(values):
            return False
        failures = values[self.exact]
        if len(failures) and (failures == 1).mean() > 1 / 2:
            return True
        like_rows = np.bincount(group_rows([self._levels(), self.time, self.status], self.size)[1]).max()
        if not len(failures) or (self.scheduled and self._has_one_readout()):
            return bool(like_rows <= _MOST_LOTS)
        if like_rows >= _LISTED_ONE_BY_ONE or (
            np.ptp(values) == 0 and not (self.scheduled and values[0] <= 10)
        ):
            return False
        if np.median(failures) <= _MOST_TIED_FAILURES:
            return self.scheduled or len(failures) < 6 or len(np.unique(failures)) < len(failures)
        return (
            self.scheduled
            and 2 * len(np.unique(values)) > self.size
            and values.min() < 10 * _MOST_TIED_FAILURES
        )

    def _other_times(self) -> Iterator[Suspicion]:
        """Another age in each row: an interval's other end, an entry age or a truncation time."""
        roles, time = self.roles, self.time
        unit = time_unit_in_name(roles.taken["time"].name)
        for column, values in self.numbers.items():
            own = time_unit_in_name(column.name)
            if column.role not in _TIME_ROLES or (unit and own and own != unit):
                continue
            known = np.isfinite(values) & np.isfinite(time)
            mine, times = values[known], time[known]
            if not known.any() or (mine == times).all() or mine.min() < 0:
                continue
            on_the_grid = np.isin(mine, time).mean() >= 1 / 2
            if are_labels(values) and not on_the_grid:
                continue
            with np.errstate(divide="ignore", invalid="ignore"):
                nearness = np.nanmax(np.minimum(mine, times) / np.maximum(mine, times))
            is_timed = on_the_grid or _names_time(column)
            if (mine >= times).all() and (is_timed or nearness >= _CLOSE or (values == np.inf).any()):
                yield from self._later_time(column, values, mine)
            elif (mine <= times).all() and mine.any():
                from_new = (mine == 0).any() or not known.all()
                if is_timed or nearness >= (_WITHIN_SIGHT if from_new or len(set(mine)) > 5 else _CLOSE):
                    yield from self._earlier_time(column, values)

    def _later_time(self, column: Column, values: Array, known: Array) -> Iterator[Suspicion]:
        varies = np.ptp(known) > 0 or len(known) < self.size
        # A survivor has no interval's end. Beside survivors, a later time is only the planned end of the test.
        if (values[self.survived] > self.time[self.survived])[np.isfinite(values[self.survived])].any():
            return
        may_end = self.roles.is_open("time_upper") and (varies or (self.status == INTERVAL).any())
        may_cut = not self.survived.any() and len(known) == self.size
        meanings = ["the end of an interval"] * bool(may_end) + ["a right-truncation time"] * may_cut
        advice = (
            "If units that would have failed after it were never recorded, the life given here is too short, "
            "and bayesalt cannot correct that: add those units as survivors."
        )
        if meanings:
            ways = [{"time_upper": column.key}] * bool(may_end)
            yield Suspicion([column], f"be {' or '.join(meanings)}", ways, advice * may_cut)

    def _earlier_time(self, column: Column, values: Array) -> Iterator[Suspicion]:
        roles, meanings = self.roles, []
        ways: list[ReadOptions] = []
        if roles.is_open("entry"):
            meanings.append("the age at which each unit came under observation")
            ways.append({"entry": column.key})
        may_start = roles.is_open("time_upper") and "entry" not in roles.given and len(column.cells) > 1
        if may_start and not (values[self.survived] < self.time[self.survived]).any():
            meanings.append("the start of an interval")
            ways.append({"time": column.key, "time_upper": roles.taken["time"].key})
        if ways:
            yield Suspicion([column], f"be {' or '.join(meanings)}", ways)

    def _verdicts(self) -> Iterator[Suspicion]:
        """`Fail` beside the same sample size as `Pass` is a verdict on the lot, not the fate of each unit."""
        status, count = self.roles.status, self.roles.get("count")
        if status and status.is_verdict and count and self.roles.given.isdisjoint({"status", "count"}):
            failed = self.units[~self.survived]
            if (
                len(failed)
                and failed.min() > _MOST_TIED_FAILURES
                and np.isin(failed, self.units[self.survived]).all()
            ):
                advice = (
                    f"All {failed[0]:.0f} units of a row that failed are taken for failures. If only some "
                    "failed, add a column that counts them and name it with --failures. If they all did, add "
                    f"{option('status', status.column)}."
                )
                yield Suspicion((), f"{status.column} may be a verdict on each lot as a whole", advice=advice)

    def _runouts(self) -> Iterator[Suspicion]:
        """Units that share the longest time, overall or at their stress, were probably still working."""
        if not self.exact.all() or np.isnan(self.time).any():
            return
        levels = self._levels()
        first, code = group_rows([levels, self.time], self.size)
        tied, times = np.bincount(code, self.units), self.time[first]
        is_last = np.append(np.diff(levels[first]) != 0, True)
        at_end = (times == times.max()) | (is_last & (tied > 2))
        runouts, usual = tied[at_end].sum(), tied[~at_end].max(initial=1)
        # Two failures may well share a time, unless that time alone is round.
        by_chance = runouts == 2 and (not are_scheduled(times[at_end]) or are_scheduled(times[~at_end]))
        if runouts <= 1.5 * usual or by_chance:
            return
        stands_out = runouts >= max(4, 3 * usual, self.units.sum() / 5) and are_scheduled(times[at_end])
        plain = stands_out and (~at_end).sum() >= 3
        advice = (
            "If they were still working, mark them in a column and name it with --status COLUMN, or write "
            f"their times as {label(times.max())}+. If every unit failed, add --status none."
        )
        meaning = f"There is no status column, and {runouts:.0f} units share the longest time, as runouts do"
        yield Suspicion((), meaning, advice=advice, certain=bool(plain))


_TIME_ROLES = (None, Role.TIME, Role.START, Role.END, Role.UPPER, Role.ENTRY)


def _names_time(column: Column) -> bool:
    return (column.role is not None and column.role in _TIME_ROLES) or hints_at_time(column.name)
