"""Unused columns that could be readings of a value, and in a table of readings, those that could name units."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import READING_NAMES, names_stress, names_time, words
from bayesalt.files.formats.table import option
from bayesalt.files.interpret.across import READOUTS, unit_columns
from bayesalt.files.interpret.patterns import (
    STEADY_TREND,
    TREND,
    are_labels,
    are_serials,
    are_whole,
    numbers_rows,
    rank_correlation,
)
from bayesalt.files.interpret.readouts import Outcomes
from bayesalt.files.interpret.roles import Roles
from bayesalt.files.unused.evidence import Evidence
from bayesalt.files.unused.suspicion import Suspicion

_LEAST_READING = 10  # smaller whole numbers are likelier to be counts
_LEAST_FOLLOWED = 3  # rows for each unit
_LEAST_DRIFTING, _LEAST_DRIFTING_ON_SCHEDULE = 5, 4  # distinct values
_STANDARD_ERRORS = 2.5  # beyond which a trend is more than chance would give


def readings(seen: Evidence) -> Iterator[Suspicion]:
    """Times that repeat or keep to a schedule, beside numbers that do not: someone measured something."""
    if seen.survived.any() or seen.roles.status or "time_upper" in seen.roles.taken:
        return
    of_units = [column for column in unit_columns(seen.roles.table, seen.roles.options) if column in seen.free]
    for column in seen.free:
        if column.role or numbers_rows(column) or not column.is_number.any() or not column.mostly_numbers:
            continue
        numbers = _Numbers(seen, column)
        if numbers.are_something_else():
            continue
        are_plain = numbers.are_plainly_readings()
        if are_plain or numbers.may_be_readings():
            yield _of_readings(column, of_units, certain=are_plain and seen.lacks_status)


def _of_readings(column: Column, of_units: list[Column], *, certain: bool) -> Suspicion:
    advice = (
        "Readings are not failures: for a degradation model, add --threshold with the value that counts "
        "as failed"
    )
    if column in of_units:
        meaning = "each hold the readings of one unit"
        return Suspicion(of_units, meaning, advice=f"{advice}.", certain=certain, unsaid=[{"value": READOUTS}])
    return Suspicion(
        [column],
        "hold readings that were taken at these times",
        advice=f"{advice}, and {option('value', column)}.",
        certain=certain,
        unsaid=[{"value": column.key}],
    )


class _Numbers:
    """A column's numbers beside the times, and the signs that they were measured at those times."""

    def __init__(self, seen: Evidence, column: Column) -> None:
        self.seen, self.column = seen, column
        self.known = np.isfinite(column.guessed + seen.time)
        self.values, self.time = column.guessed[self.known], seen.time[self.known]
        self.distinct = len(np.unique(self.values))
        self.is_named = bool(READING_NAMES & set(words(column.name)))

    def are_something_else(self) -> bool:
        """The ends of intervals, labels, counts or serial numbers."""
        seen, values = self.seen, self.values
        if not len(values) or (
            self.column in seen.bounds and len(self.column.cells) <= 2 * seen.distinct_times
        ):
            return True
        if self.is_named:
            return False
        count_some_units = are_whole(values) and bool((values <= seen.units[self.known]).all())
        return are_labels(values) or count_some_units or (are_serials(values) and self.trend < STEADY_TREND)

    def are_plainly_readings(self) -> bool:
        if self.is_named and self.times_repeat:
            return True
        # No unit fails at time 0, but most are measured then.
        if (self.time == 0).any() and self.distinct > 2 and (self.times_repeat or self.trend > STEADY_TREND):
            return True
        as_many_at_each_time = np.ptp(np.unique(self.time, return_counts=True)[1]) == 0
        has_trend = self.trend > max(TREND, _STANDARD_ERRORS / np.sqrt(len(self.values)))
        signs = [as_many_at_each_time, self.seen.scheduled, has_trend]
        return self.are_replicates and sum(map(bool, signs)) > 1

    def may_be_readings(self) -> bool:
        if self.are_replicates and (self.seen.scheduled or self.trend > TREND):
            return True
        if not self.are_fine or names_stress(self.column.name) or names_time(self.column.name):
            return False
        return self._drift_steadily() or (
            bool(self.known.all()) and _drift_in_each_unit(self.seen, self.values)
        )

    @cached_property
    def trend(self) -> float:
        return abs(rank_correlation(self.time, self.values))

    @property
    def times_repeat(self) -> bool:
        return 1 < self.seen.distinct_times <= self.seen.size / 2

    @property
    def are_fine(self) -> bool:
        """Whether they have the resolution of a measurement."""
        return bool(not are_whole(self.values) or np.median(self.values) >= _LEAST_READING)

    @property
    def are_replicates(self) -> bool:
        """Whether they differ between rows that share a time and a stress."""
        if not (self.times_repeat and self.are_fine):
            return False
        return bool(self.distinct > max(self.seen.distinct_times, self.seen.levels.max() + 1))

    def _drift_steadily(self) -> bool:
        seen = self.seen
        least = _LEAST_DRIFTING_ON_SCHEDULE if seen.scheduled else _LEAST_DRIFTING
        if self.trend <= STEADY_TREND or self.distinct < least:
            return False
        # Whole numbers may as well be counts or serial numbers.
        return not are_whole(self.values) or (seen.scheduled and len(seen.numbers) <= 1)


def _drift_in_each_unit(seen: Evidence, values: Array) -> bool:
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
        if own[1].any() and abs(np.corrcoef(own[0], own[1]).flat[1]) > max(2 * TREND, 3 / np.sqrt(seen.size)):
            return True
    return False


def other_units(roles: Roles) -> Iterator[Suspicion]:
    """Where each unit has a column, naming one of them drops the other units."""
    of_units = unit_columns(roles.table, roles.options) if roles.is_open("id") else []
    others = [column for column in of_units if column in roles.free]
    if others and roles.taken["value"] in of_units:
        yield Suspicion(others, "hold the readings of other units", [{"value": READOUTS}])


def unit_names(roles: Roles, rows: Outcomes) -> Iterator[Suspicion]:
    """Columns whose values come back at other times, but never twice at one time and stress."""
    if not roles.is_open("id") or roles.table.one_set_a_row:
        return
    stresses, size = [each.index[rows.position] for each in roles.stresses], len(rows.position)
    for column in roles.free:
        index = column.index[rows.position]
        recurs = 1 < len(np.unique(index)) <= size / 2
        if (
            recurs
            and not names_stress(column.name)
            and len(group_rows([index, rows.time, *stresses], size)[0]) == size
        ):
            yield Suspicion(
                [column],
                "name units that were read again and again",
                advice=f"If so, add {option('id', column)}, with --random or --process.",
                otherwise={"id": "none"},
                unsaid=[{"id": column.key}],
            )
