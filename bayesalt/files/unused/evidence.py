"""What the unused columns of a table are judged against."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import Role
from bayesalt.files.interpret.patterns import are_labels, are_scheduled, go_round, plain_numbers
from bayesalt.files.interpret.readouts import Outcomes
from bayesalt.files.interpret.roles import Roles
from bayesalt.spec.data import FAILED, RIGHT, STATUSES

# Up to so many rows, small counts may by chance look like row numbers, or like shuffled slots that repeat.
_IN_ORDER_BY_CHANCE, _SHUFFLED_BY_CHANCE, _SMALL_COUNT = 5, 12, 100


class Evidence:
    """A table whose rows were read as units, or as groups of like units."""

    def __init__(self, roles: Roles, outcomes: Outcomes) -> None:
        self.roles, self.time, self.status = roles, outcomes.time, outcomes.status
        self.size = len(self.time)
        self.units = np.ones(self.size) if outcomes.units is None else np.nan_to_num(outcomes.units)
        self.survived, self.exact = self.status == RIGHT, self.status == FAILED
        self.lacks_status = roles.is_open("status") and not self.survived.any()
        self.free = [column for column in roles.free if not column.empty.all()]
        numbers = {column: plain_numbers(column) for column in self.free}
        self.numbers = {column: values for column, values in numbers.items() if values is not None}

    def are_labels(self, column: Column) -> bool:
        """Whether its numbers only name things. In a short table, those that follow the time may yet count."""
        values, columns = column.guessed, self.roles.table.columns
        # A large sample that loses a few units has numbers as close together as serial ones.
        dwindles = column.role is Role.ON_TEST and (np.diff(values) <= 0).all()
        if dwindles or not are_labels(values):
            return False
        is_ordered = go_round(values) or (np.diff(values) >= 0).all() or len(column.cells) == self.size
        by_chance = self.size <= (_IN_ORDER_BY_CHANCE if is_ordered else _SHUFFLED_BY_CHANCE)
        follows_time = columns.index(column) > columns.index(self.roles.taken["time"])
        return not (by_chance and follows_time and values.max() < _SMALL_COUNT)

    @cached_property
    def bounds(self) -> list[Column]:
        """Columns that keep to one side of the times and share their values, as intervals' ends do."""
        found = []
        for column, values in self.numbers.items():
            known = np.isfinite(values + self.time)
            ages, times = values[known], self.time[known]
            is_aside = (ages >= times).all() != (ages <= times).all()
            if is_aside and ages.max() > len(STATUSES) and np.isin(ages, self.time).mean() >= 1 / 2:
                found.append(column)
        return found

    @cached_property
    def distinct_times(self) -> int:
        return len(np.unique(self.time))

    @cached_property
    def scheduled(self) -> bool:
        return are_scheduled(self.time)

    @cached_property
    def levels(self) -> Array:
        """Each row's stress level, numbered from 0."""
        return group_rows([column.index for column in self.roles.stresses], self.size)[1]

    @cached_property
    def has_one_readout(self) -> bool:
        """Whether all rows at a stress share one round time, as the lots of a qualification do."""
        readouts = len(group_rows([self.levels, self.time], self.size)[0])
        return bool(self.scheduled and readouts == self.levels.max() + 1)

    @cached_property
    def most_alike(self) -> int:
        """The most rows that share their stress, time and status. A file with counts would merge them."""
        return int(np.bincount(group_rows([self.levels, self.time, self.status], self.size)[1]).max())
