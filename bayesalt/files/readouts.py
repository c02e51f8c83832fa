"""Readout tables: at each inspection, the number on test, the number failed and perhaps the number removed."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError
from bayesalt.files.cells import Column
from bayesalt.files.headers import Role, words
from bayesalt.files.roles import Roles
from bayesalt.files.table import listed, option
from bayesalt.spec.data import INTERVAL, RIGHT

# Columns that describe a readout, and so cannot tell one series of readouts from another.
_NOTE = re.compile(
    r"\b(notes?|comments?|remarks?|date|operator|inspector|technician|initials|cum\w*|percent|pct|fraction|"
    r"rate|yield|surviv\w*|remaining|pass\w*|good|mode|cause)\b"
)
MAX_READOUTS = 20_000
_MOST_GROUPING_COLUMNS = 6


class Outcomes(NamedTuple):
    """Rows of data, and the position in the table from which each came."""

    position: Array
    time: Array
    time_upper: Array
    status: Array
    units: Array | None


def is_readout_table(roles: Roles, failed_value_given: bool) -> bool:
    """Whether the table counts failures at readouts. If so, its columns are given their parts."""
    table = roles.table
    if {"failures", "cumulative_failures"} <= roles.given:
        raise DataError("Give --failures or --cumulative-failures, not both.")
    asked = roles.given & {"failures", "cumulative_failures"}
    if asked and ("status" in roles.taken or failed_value_given):
        raise DataError("A readout table (--failures) has no status. Leave out --status and --failed-value.")
    if not asked and (roles.own_layout or "status" in roles.given or failed_value_given):
        return False
    sizes = roles.count_candidates() if "count" in roles.given else roles.numeric(Role.ON_TEST)
    sizes = sizes or roles.count_candidates()
    if not asked:
        found = roles.numeric(Role.FAILURES) or roles.numeric(Role.FAILED) or roles.numeric(Role.CUMULATIVE)
        found = [column for column in found if column.is_number.any()]
        if not found or not _counts_failures(roles, found[0], sizes):
            return False
        roles.take("cumulative_failures" if found[0].role is Role.CUMULATIVE else "failures", found)
    if roles.take("count", sizes) is None:
        failures = roles.get("failures") or roles.taken["cumulative_failures"]
        raise DataError(
            f"{failures} in {table.source} seems to count failures, but no column gives the number on test. "
            f"For a readout table, name that column with --count. If each row is just a group of failures, "
            f"use {option('count', failures)} --status none. If these are codes, name the status with "
            "--status, and its failures with --failed-value."
        )
    gone = [c for c in roles.numeric(Role.SURVIVED) if re.search("cens|susp", c.name, re.IGNORECASE)]
    roles.take("removed", roles.numeric(Role.REMOVED) + gone)
    return True


def _counts_failures(roles: Roles, failed: Column, sizes: list[Column]) -> bool:
    table = roles.table
    values = np.nan_to_num(table.numbers(failed))
    size = np.nan_to_num(table.numbers(sizes[0])) if sizes else np.ones(len(values))
    others = [column for column in roles.free if column.role is Role.STATUS]
    if size.max() <= 1:
        # Beside a status, a running total only ranks the failures.
        has_status = any(column.role in (Role.STATUS, Role.EVENT, Role.SURVIVED) for column in roles.free)
        return bool(values.max() > 1) and not (has_status and failed.role is Role.CUMULATIVE)
    named = failed.role is not Role.FAILED or sizes[0].role is Role.ON_TEST
    if not others and (named or not (set(values) <= {0, 1} or set(values) == {1, 2})):
        return True
    row = int(np.argmax((size > 1) * (1 + (values > 0))))
    status = others[0] if others else failed
    totals = f" ({option('cumulative-failures', failed)} for running totals)" if values.sum() > 1 else ""
    table.refuse_row(
        row,
        f"{sizes[0].key} = {size[row]:.0f} with {failed.key} = {values[row]:g} can be read two ways. "
        f"If {values[row]:g} of the {size[row]:.0f} on test had failed at this readout, add "
        f"{option('failures', failed)}{totals}. If {status} is the status of all {size[row]:.0f} units, add "
        f"{option('status', status)}.",
    )


def read_readouts(roles: Roles, group: Sequence[str] | None) -> tuple[Outcomes, str]:
    """Intervals and survivors from a readout table, and a sentence on how it was read."""
    for part in ("entry", "modes", "id"):
        if part in roles.taken:
            raise DataError(
                f"A readout table cannot use {roles.taken[part]} as its {part} column. "
                "Give one row for each interval and its count instead."
            )
    if len(roles.table.rows) > MAX_READOUTS:
        raise DataError(
            f"The readout table has {len(roles.table.rows):,} rows; the limit is {MAX_READOUTS:,}. "
            "Give one row for each interval and its count instead."
        )
    readouts = _Readouts(roles)
    keys, series = readouts.choose_series(group)
    parts = [readouts.outcomes(positions) for positions in series]
    position, time, upper, status, count = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.flatnonzero(count > 0)
    order = order[np.argsort(position[order], kind="stable")]
    by = f" by {listed(keys)}" if keys and len(series) > 1 else ""
    sentence = f"It is a readout table of {count.sum():.0f} units in {len(series)} series{by}."
    if readouts.unexplained:
        sentence += (
            f" {readouts.unexplained:.0f} left the test without failing, and count as survivors to the "
            "last readout that they passed."
        )
    return Outcomes(position[order], time[order], upper[order], status[order], count[order]), sentence


class _Readouts:
    """The numbers of a readout table. A series is one set of units, followed through its readouts."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.table = roles, roles.table
        self.cumulative = "cumulative_failures" in roles.taken
        self.failed_column = roles.taken["cumulative_failures" if self.cumulative else "failures"]
        self.size_column = roles.taken["count"]
        self.time_column = roles.get("time_upper") or roles.taken["time"]
        self.time = self.table.numbers(self.time_column, filled=True)
        self.start = self.table.numbers(roles.taken["time"]) if "time_upper" in roles.taken else None
        self.size = self.table.whole_numbers(self.size_column)
        self.failed = self.table.whole_numbers(self.failed_column, filled=True)
        removed = roles.get("removed")
        self.removed = np.nan_to_num(self.table.whole_numbers(removed)) if removed else np.zeros(len(self.time))
        self.unexplained = 0.0
        self.table.refuse(
            ~np.isfinite(self.time) | (self.time < 0) | ((self.time == 0) & (self.failed > 0)),
            self.time_column,
            "the readout time is {}. Give a positive time, and leave out units that were dead at the start.",
        )

    def choose_series(self, group: Sequence[str] | None) -> tuple[list[Column], list[Array]]:
        """The columns that tell series apart, and each series' rows in order of time."""
        roles = self.roles
        keys = [*roles.stresses, *filter(None, [roles.get("profile")])]
        for column in roles.stresses:
            self.table.refuse(column.empty, column, f"{column} has no value. Fill it in on every row.")
        if group is not None:
            keys += [self.table.find(name, "--group") for name in group if name != "none"]
            return list(dict.fromkeys(keys)), self._split(keys)
        optional = [
            column
            for column in roles.free
            if len(column.cells) > 1
            and not column.empty.any()
            and column.role in (None, Role.MAYBE_COUNT, Role.PROFILE)
            and not _NOTE.search(" ".join(words(column.name)))
        ]
        if len(optional) > _MOST_GROUPING_COLUMNS:
            raise DataError(
                f"Any of {listed(optional)} may tell the sets of units in {self.table.source} apart. "
                "Name those that do with --group COLUMN, or add --group none."
            )
        readings: dict[frozenset[bytes], tuple[list[Column], list[Array]]] = {}
        for size in range(len(optional) + 1):
            for extra in itertools.combinations(optional, size):
                series = self._split([*keys, *extra])
                if all(map(self._adds_up, series)):
                    readings.setdefault(frozenset(each.tobytes() for each in series), ([*keys, *extra], series))
        if not readings:
            return keys + optional, self._split(keys + optional)  # reading these reports the fault
        (keys, series), *others = readings.values()
        if others:
            finer, more = others[0]
            raise DataError(
                f"The readouts in {self.table.source} can be read two ways: as {self._units(series)} units "
                f"in {len(series)} series, with {self._group_options(keys)}; or as {self._units(more)} units "
                f"in {len(more)} series, with {self._group_options(finer)}. Add one of these."
            )
        self._refuse_changing_stress(keys, series)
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
            "an earlier row has the same readout time. If they are different sets of units, name the column "
            "that tells them apart with --group COLUMN, and fill it in on every row.",
        )
        self._refuse(rows[:1], np.isnan(size[:1]), f"{self.size_column} has no value. Give the number on test.")
        if self.cumulative:
            failed = np.diff(failed, prepend=0)
            self._refuse(rows, failed < 0, f"the running total {self.failed_column} falls. Correct it.")
        if self._states_sample_size(rows):
            size = size[0] - np.concatenate([[0], np.cumsum(failed + removed)[:-1]])
        self._refuse(rows, np.isnan(size), f"{self.size_column} has no value. Give the number on test.")
        survivors = size - failed
        self._refuse(
            rows,
            survivors < removed,
            "more units failed or were removed than were on test. Correct the numbers; for running totals "
            f"of failures, add {option('cumulative-failures', self.failed_column)}.",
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
                "--group COLUMN.",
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

    def _refuse_possible_totals(self, rows: Array) -> None:
        failed = self.failed[rows]
        if self.cumulative or "failures" in self.roles.given or not self._states_sample_size(rows):
            return
        if failed[:-1].any() and (np.diff(failed) >= 0).all() and "new" not in words(self.failed_column.name):
            self.table.refuse_row(
                rows[-1],
                f"{self.failed_column} never falls, so it can be read two ways: as new failures, "
                f"{failed.sum():.0f} in this series, with {option('failures', self.failed_column)}; or as "
                f"running totals, {failed[-1]:.0f} in all, with "
                f"{option('cumulative-failures', self.failed_column)}. Add one of these.",
            )

    def _refuse_changing_stress(self, keys: list[Column], series: list[Array]) -> None:
        """In a step-stress test the same units go on at the next stress, and must not be counted again."""
        rows = np.argsort(self.time, kind="stable")
        if len(series) == 1 or not self._adds_up(rows) or self._states_sample_size(rows):
            return
        if (self._account(rows)[1] == self.removed[rows])[:-1].all():
            raise DataError(
                f"The numbers on test in {self.table.source} run on from one value of {listed(keys)} to "
                f"the next. If the same {self.size[rows[0]]:.0f} units went through all the stresses, move "
                f"the stresses to a --profile file. If there were {self._units(series)} separate units, "
                f"add {option('group', keys[0])}."
            )

    def _split(self, keys: list[Column]) -> list[Array]:
        values = [self.table.values(column, needed=column in self.roles.stresses) for column in keys]
        code = group_rows(values, len(self.time))[1]
        order = np.lexsort((self.time, code))
        return np.split(order, np.flatnonzero(np.diff(code[order])) + 1)

    def _units(self, series: list[Array]) -> int:
        return int(sum(self.size[rows[0]] for rows in series))

    def _group_options(self, keys: list[Column]) -> str:
        extra = [option("group", column) for column in keys if column in self.roles.free]
        return " ".join(extra) or "--group none"

    def _refuse(self, rows: Array, bad: Array, message: str) -> None:
        if bad.any():
            self.table.refuse_row(rows[np.argmax(bad)], message)
