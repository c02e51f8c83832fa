"""Readout tables: at each inspection, the number on test, the number failed and perhaps the number removed."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import Choice, DataError
from bayesalt.files.choices import offer, texts, typed
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.dates import holds_dates
from bayesalt.files.formats.headers import Role, words
from bayesalt.files.formats.table import listed, option
from bayesalt.files.interpret.patterns import are_labels
from bayesalt.files.interpret.roles import Roles
from bayesalt.spec.data import INTERVAL, RIGHT

# Columns that describe a readout, and so cannot tell one series of readouts from another.
_NOTE = re.compile(
    r"\b(notes?|comments?|remarks?|date|operator|inspector|technician|initials|cum\w*|percent|pct|fraction|"
    r"rate|yield|surviv\w*|remaining|pass\w*|good|mode|cause)\b"
)
_SETS = {"lot", "batch", "wafer", "oven", "chamber", "supplier", "vendor", "group", "charge", "los", "lote"}
MAX_READOUTS = 20_000
_MOST_GROUPING_COLUMNS = 6


class Outcomes(NamedTuple):
    """Rows of data, and the position in the table from which each came."""

    position: Array
    time: Array
    time_upper: Array
    status: Array
    units: Array | None
    entry: Array
    value: Array | None = None  # the readings of a degradation test
    ids: Array | None = None  # their units, where no one column names them


def read_readouts(roles: Roles) -> Outcomes:
    """Intervals and survivors from a readout table."""
    for part in ("entry", "modes", "id"):
        if part in roles.taken:
            raise DataError(
                f"A readout table cannot use {roles.taken[part]} as its {part} column. "
                "Give one row for each interval and its count instead.",
                column=roles.taken[part].key,
            )
    if len(roles.table.rows) > MAX_READOUTS:
        raise DataError(
            f"The readout table has {len(roles.table.rows):,} rows; the limit is {MAX_READOUTS:,}. "
            "Give one row for each interval and its count instead."
        )
    readouts = _Readouts(roles)
    keys, series = readouts.choose_series()
    roles.groups = [column for column in keys if column in roles.free]
    parts = [readouts.outcomes(positions) for positions in series]
    position, time, upper, status, count = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.flatnonzero(count > 0)
    order = order[np.argsort(position[order], kind="stable")]
    by = f" by {listed(keys)}" if keys and len(series) > 1 else ""
    sentence = f"It is a readout table of {count.sum():.0f} units in {len(series)} series{by}."
    if "on_test" in roles.options and len(series) > 1:
        sentence += f" Each starts with the {roles.options['on_test']:.0f} units of --on-test."
    if readouts.time_column in keys:
        sentence += " Each row's units were inspected once."
    if readouts.unexplained:
        sentence += (
            f" {readouts.unexplained:.0f} left the test without failing, and count as survivors to the "
            "last readout that they passed."
        )
    roles.table.remarks.insert(0, sentence)
    return Outcomes(
        position[order], time[order], upper[order], status[order], count[order], np.zeros(len(order))
    )


def _may_name_sets(column: Column) -> bool:
    if _SETS & set(words(column.name)):
        return True
    return column.role is not Role.LABEL and not (column.is_number.all() and are_labels(column.guessed))


class _Readouts:
    """The numbers of a readout table. A series is one set of units, followed through its readouts."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.table = roles, roles.table
        self.cumulative = "cumulative_failures" in roles.taken
        failed, passed = roles.get("cumulative_failures") or roles.get("failures"), roles.get("survivors")
        self.failed_column = failed or roles.taken["survivors"]
        self.size_column = roles.get("count") or roles.taken["survivors"]
        self.time_column = roles.get("time_upper") or roles.taken["time"]
        self.time = self.table.numbers(self.time_column, filled=True)
        self.start = self.table.numbers(roles.taken["time"]) if "time_upper" in roles.taken else None
        self.size = self.table.whole_numbers(self.size_column)
        self.failed = self.table.whole_numbers(failed, filled=True) if failed else np.zeros(len(self.time))
        self.passed = self.table.whole_numbers(passed, filled=True) if passed else None
        self.counts_failures = failed is not None
        if self.passed is not None and failed:
            if "count" in roles.taken and not self.cumulative:
                message = f"{failed} and {passed} do not add up to {self.size_column}. Leave one of them out."
                self.table.refuse(self.size != self.failed + self.passed, self.size_column, message)
            self.size = self.failed + self.passed
        removed = roles.get("removed")
        self.removed = np.nan_to_num(self.table.whole_numbers(removed)) if removed else np.zeros(len(self.time))
        self.unexplained = 0.0
        self.table.refuse(
            ~np.isfinite(self.time) | (self.time < 0) | ((self.time == 0) & (self.failed > 0)),
            self.time_column,
            "the readout time is {}. Give a positive time, and leave out units that were dead at the start.",
        )

    def choose_series(self) -> tuple[list[Column], list[Array]]:
        """The columns that tell series apart, and each series' rows in order of time."""
        roles = self.roles
        keys = [*roles.stresses, *filter(None, [roles.get("profile")])]
        for column in roles.stresses:
            gaps = column.missing if column.mostly_numbers else column.empty
            self.table.refuse(gaps, column, f"{column} has no value. Fill it in on every row.")
        group = texts(roles.options.get("group"))
        if self.table.one_set_a_row or ("row" in group and self.table.match("row") is None):
            return [], self._split(
                [Column.of_numbers("row", "", self.table.rows.astype(float), role=Role.LABEL)]
            )
        if "group" in roles.options:
            keys += [self.table.find(name, "--group") for name in group if name != "none"]
            return list(dict.fromkeys(keys)), self._split(keys)
        optional = [
            column
            for column in roles.free
            if len(column.cells) > 1
            and not column.empty.any()
            and column.role in (None, Role.LABEL, Role.MAYBE_COUNT, Role.PROFILE, Role.RAMP_RATE)
            and not _NOTE.search(" ".join(words(column.name)))
            and not holds_dates(column)
        ]
        if all(np.ptp(self.time[rows]) == 0 for rows in self._split(keys)):
            optional = self._fewest_that_separate(keys, optional)  # one readout each, so no row follows another
        if len(optional) > _MOST_GROUPING_COLUMNS:
            raise DataError(
                f"Any of {listed(optional)} may tell the sets of units in {self.table.source} apart. "
                "Name those that do with --group COLUMN, or add --group none.",
                choices=[offer(group="none"), *self._groupings()],
            )
        readings: dict[frozenset[bytes], tuple[list[Column], list[Array]]] = {}
        for size in range(len(optional) + 1):
            for extra in itertools.combinations(optional, size):
                series = self._split([*keys, *extra])
                if all(map(self._adds_up, series)):
                    readings.setdefault(frozenset(each.tobytes() for each in series), ([*keys, *extra], series))
        if self.passed is not None and not any(all(map(self._runs_on, each)) for _, each in readings.values()):
            # Counts of failed and passed units that do not follow on are most often separate samples.
            sets = keys + self._fewest_that_separate([*keys, self.time_column], optional)
            self._refuse_totals_or_samples(self._split(sets))
            once = [*sets, self.time_column]
            readings.setdefault(
                frozenset(each.tobytes() for each in self._split(once)), (once, self._split(once))
            )
        if not readings:
            return keys + optional, self._split(keys + optional)  # reading these reports the fault
        (keys, series), *others = readings.values()
        if others and all(map(self._runs_on, series)) and not all(map(self._states_sample_size, series)):
            # The numbers fall by just the failures, which serial numbers or slots cannot outweigh.
            others = [each for each in others if any(map(_may_name_sets, set(each[0]) - set(keys)))]
        if len(others) == 1 and any(map(self._loses_most, series)) and all(map(self._runs_on, others[0][1])):
            (keys, series), others = others[0], []  # as with two tests of a qualification at one temperature
        if others:
            finer, more = others[0]
            raise DataError(
                f"The readouts in {self.table.source} can be read two ways: as {self._units(series)} units "
                f"in {len(series)} series, or as {self._units(more)} units in {len(more)} series.",
                detail=f"Add {typed(self._grouping(keys).options)} for the first, or "
                f"{typed(self._grouping(finer).options)} for the second.",
                choices=[self._grouping(keys), self._grouping(finer)],
            )
        self._refuse_changing_stress(keys, series)
        if any(map(self._loses_most, series)):
            self.table.assume(
                f"Most of the units of {self.size_column} leave the test between two readouts without failing. "
                "If each row is a separate test, add --group row. If they were taken off test, add "
                f"{typed(self._grouping(keys).options)}.",
                self.size_column,
                [offer(group="row"), self._grouping(keys)],
            )
        return keys, series

    def outcomes(self, rows: Array) -> tuple[Array, ...]:
        """One series as the fields of `Outcomes`: its failures, then its survivors."""
        failed, left = self._account(rows)
        self._refuse_possible_totals(rows)
        self.unexplained += float((left - self.removed[rows])[:-1].sum())
        time = self.time[rows]
        before = np.concatenate([[0.0], time[:-1]])
        if self.start is not None:
            self._refuse(
                rows,
                np.nan_to_num(self.start[rows]) != before,
                self.roles.taken["time"],
                "the interval does not start at the readout before it (or at 0). Correct the times.",
            )
        return (
            np.tile(rows, 2),
            np.concatenate([before, time]),
            np.concatenate([time, np.full(len(rows), np.nan)]),
            np.repeat(np.array([INTERVAL, RIGHT], dtype=np.int8), len(rows)),
            np.concatenate([failed, left]),
        )

    def _account(self, rows: Array) -> tuple[Array, Array]:
        """The units that failed before each readout, and those that left the test just after it."""
        size, failed, removed = self.size[rows], self.failed[rows], self.removed[rows]
        self._refuse(
            rows[1:],
            np.diff(self.time[rows]) == 0,
            self.time_column,
            "an earlier row has the same readout time. If they are different sets of units, name the column "
            "that tells them apart with --group COLUMN, or add --group row if each row is a set of its own.",
            [*self._groupings(), offer(group="row")],
        )
        self._refuse(
            rows[:1],
            np.isnan(size[:1]),
            self.size_column,
            f"{self.size_column} has no value. Give the number on test.",
        )
        if self.cumulative:
            failed = np.diff(failed, prepend=0)
            self._refuse(
                rows,
                failed < 0,
                self.failed_column,
                f"the running total {self.failed_column} falls. Correct it.",
            )
        if self.passed is not None:
            passed = self.passed[rows]
            if not self.counts_failures:
                if self._states_sample_size(rows):
                    size = np.append(size[0], (passed - removed)[:-1])
                failed = size - passed
                self._refuse(
                    rows,
                    failed < 0,
                    self.failed_column,
                    "more units passed than were on test. Correct the numbers.",
                )
            size = failed + passed
        elif self._states_sample_size(rows):
            size = size[0] - np.concatenate([[0], np.cumsum(failed + removed)[:-1]])
        self._refuse(
            rows, np.isnan(size), self.size_column, f"{self.size_column} has no value. Give the number on test."
        )
        survivors = size - failed
        self._refuse(
            rows,
            survivors < removed,
            self.failed_column,
            "more units failed or were removed than were on test. Correct the numbers; for running totals "
            f"of failures, add {option('cumulative-failures', self.failed_column)}.",
            [self._as_totals],
        )
        left = survivors - np.append(size[1:], 0)
        gap = (left - removed)[:-1]
        # Numbers taken after each readout fall by that readout's failures, and would look like removals.
        counted_after = (-np.diff(size) == (failed + removed)[1:]).all()
        wrong = (gap != 0) if "removed" in self.roles.taken or counted_after else (gap < 0)
        if wrong.any():
            at = int(np.argmax(wrong))
            self.table.refuse_row(
                rows[at + 1],
                f"{self.size_column} is {size[at + 1]:.0f}, but row {self.table.rows[rows[at]]} leaves "
                f"{survivors[at] - removed[at]:.0f} on test. Give the number on test before each readout's "
                f"failures are taken off. For running totals add "
                f"{option('cumulative-failures', self.failed_column)}; for separate sets of units, "
                f"--group COLUMN; if each row is a fresh sample, {option('group', self.time_column)}.",
                self.size_column,
                [self._as_totals, *self._groupings(), offer(group=self.time_column.key)],
            )
        return failed, left

    def _states_sample_size(self, rows: Array) -> bool:
        later = self.size[rows[1:]]
        return bool((np.isnan(later) | (later == self.size[rows[0]])).all())

    def _adds_up(self, rows: Array) -> bool:
        try:
            self._account(rows)
        except DataError:
            return False
        return True

    def _runs_on(self, rows: Array) -> bool:
        """Whether every unit that passes a readout, and is not removed, is there at the next."""
        return bool((self._account(rows)[1] == self.removed[rows])[:-1].all())

    def _loses_most(self, rows: Array) -> bool:
        """Whether most of the units would vanish between two readouts, with nothing to account for them."""
        return bool(2 * (self._account(rows)[1] - self.removed[rows])[:-1].sum() > self.size[rows[0]])

    def _fewest_that_separate(self, keys: list[Column], optional: list[Column]) -> list[Column]:
        chosen: list[Column] = []
        for column in sorted(optional, key=lambda each: -len(each.cells)):
            if len(self._split([*keys, *chosen, column])) > len(self._split([*keys, *chosen])):
                chosen.append(column)
        return chosen

    def _refuse_totals_or_samples(self, series: list[Array]) -> None:
        rising = all(
            (np.diff(self.failed[rows]) >= 0).all() and self._states_sample_size(rows) for rows in series
        )
        if rising and self.counts_failures and any(len(rows) > 1 for rows in series):
            raise DataError(
                f"{self.failed_column} in {self.table.source} can be read two ways: as running totals for the "
                f"same units, with {option('cumulative-failures', self.failed_column)}; or as a fresh sample "
                f"in each row, with {option('group', self.time_column)}. Add one of these.",
                column=self.failed_column.key,
                choices=[self._as_totals, offer(group=self.time_column.key)],
            )

    def _refuse_possible_totals(self, rows: Array) -> None:
        failed = self.failed[rows]
        if (
            self.cumulative
            or self.passed is not None
            or "failures" in self.roles.given
            or not self._states_sample_size(rows)
        ):
            return
        if failed[:-1].any() and (np.diff(failed) >= 0).all() and "new" not in words(self.failed_column.name):
            self.table.refuse_row(
                rows[-1],
                f"{self.failed_column} never falls, so it can be read two ways: as new failures, "
                f"{failed.sum():.0f} in this series, with {option('failures', self.failed_column)}; or as "
                f"running totals, {failed[-1]:.0f} in all, with "
                f"{option('cumulative-failures', self.failed_column)}. Add one of these.",
                self.failed_column,
                [offer(failures=self.failed_column.key), self._as_totals],
            )

    def _refuse_changing_stress(self, keys: list[Column], series: list[Array]) -> None:
        """In a step-stress test the same units go on at the next stress, and must not be counted again."""
        rows = np.argsort(self.time, kind="stable")
        if len(series) == 1 or not self._adds_up(rows) or self._states_sample_size(rows):
            return
        if self._runs_on(rows):
            raise DataError(
                f"The numbers on test in {self.table.source} run on from one value of {listed(keys)} to "
                f"the next. If the same {self.size[rows[0]]:.0f} units went through all the stresses, move "
                f"the stresses to a --profile file. If there were {self._units(series)} separate units, "
                f"add {option('group', keys[0])}.",
                column=keys[0].key,
                choices=[offer(group=keys[0].key)],
            )

    def _split(self, keys: list[Column]) -> list[Array]:
        values = [
            column.labels()
            if column.spells_names
            else self.table.values(column, needed=column in self.roles.stresses)
            for column in keys
        ]
        code = group_rows(values, len(self.time))[1]
        order = np.lexsort((self.time, code))
        return np.split(order, np.flatnonzero(np.diff(code[order])) + 1)

    def _units(self, series: list[Array]) -> int:
        return int(sum(self.size[rows[0]] for rows in series))

    def _grouping(self, keys: list[Column]) -> Choice:
        extra = [column.key for column in keys if column in (*self.roles.free, self.time_column)]
        return offer(group=extra or "none")

    def _groupings(self) -> list[Choice]:
        """Each column that could tell sets of units apart."""
        columns = [each for each in self.roles.free if len(each.cells) > 1]
        return [offer(group=each.key) for each in columns[:_MOST_GROUPING_COLUMNS]]

    @property
    def _as_totals(self) -> Choice:
        return offer(cumulative_failures=self.failed_column.key)

    def _refuse(
        self, rows: Array, bad: Array, column: Column, message: str, choices: Iterable[Choice] = ()
    ) -> None:
        if bad.any():
            self.table.refuse_row(rows[np.argmax(bad)], message, column, choices)
