"""Readings of a decaying value: a row for each reading, or a row for each unit with the times across."""

from __future__ import annotations

import re

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError
from bayesalt.base.reading import OF_LIVES
from bayesalt.base.words import flag
from bayesalt.files.choices import ReadOptions, offer
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.grid import keep_rows
from bayesalt.files.formats.headers import (
    READING_NAMES,
    Role,
    hints_at_time,
    names_statistic,
    names_stress,
    words,
)
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.files.interpret.across import READOUTS, readouts_across, stack_times, stack_units, unit_columns
from bayesalt.files.interpret.patterns import are_labels, is_setting
from bayesalt.files.interpret.readouts import Outcomes
from bayesalt.files.interpret.reshape import reshape
from bayesalt.files.interpret.roles import Roles
from bayesalt.spec.data import RIGHT

_UNIT_NAME = re.compile(
    r"((test )?(unit|sample|specimen|device|dut|part|item|cell|led|lamp|coupon|serial|probe|prüfling) ?)?"
    r"(id|number|no|nr|name|code|sn|s n)?"
)


class ReadingRoles(Roles):
    """The columns of a table of readings."""

    @property
    def kind(self) -> str:
        return "readings"

    def _take_observations(self) -> None:
        self._take("time", [column for column in self._numeric(Role.TIME) if column.is_number.any()])
        self._take("time", [column for column in self.free if column.role is Role.TIME][:1])
        self._take(
            "time", [column for column in self.free if _is_schedule(column)], "the only times that repeat"
        )
        if "time" not in self.taken:
            raise DataError(
                f"There is no time column in {self.table.source}. Call it 'time', or name it with --time "
                "COLUMN. If the times head the columns, write them as '0 h', '1000 h' and so on.",
                choices=self.offers("time", self.numbers_without_a_role()),
            )
        self._take("count", [column for column in self.free if column.role is Role.COUNT])
        named = [c for c in self.free if words(c.name) and _UNIT_NAME.fullmatch(" ".join(words(c.name)))]
        named = [column for column in named if not column.empty.all()]
        self._take_value([column for column in self.free if column not in named])
        if not self.table.one_set_a_row or len(named) == 1:
            together = len(group_rows([each.index for each in named], len(self.table.rows))[0])
            alike = all(len(each.cells) == together for each in named)
            self._take("id", named[:1] if alike else [c for c in named if c.name == "unit"] or named)

    def _take_value(self, free: list[Column]) -> None:
        free = [column for column in free if column.role is None]
        numbers = [column for column in free if column.is_number.any() and column.mostly_numbers]
        measured = [c for c in numbers if not names_stress(c.name) or 4 * len(c.cells) > len(c.index)]
        self._take("value", [column for column in free if column.name.casefold() == "value"])
        self._take("value", [column for column in numbers if READING_NAMES & set(words(column.name))])
        only = "the only numbers that could be readings"
        measured = [column for column in measured if not are_labels(column.guessed)] or measured
        measured = [column for column in measured if not is_setting(column)] or measured
        if self.is_open("value") and len(measured) > 1:
            raise DataError(
                f"In {self.table.source}, {listed(measured)} could each be the value column. Choose with "
                f"{' or '.join(option('value', each) for each in measured[:4])}. But if each holds the "
                f"readings of one unit, add --value {READOUTS}.",
                column=measured[0].key,
                choices=[offer(value=READOUTS), *self.offers("value", measured)],
            )
        self._take("value", measured, only)
        if "value" not in self.taken:
            raise DataError(
                f"There is no column of readings in {self.table.source}. Name it with --value COLUMN. If these "
                "are times to failure, leave out --threshold.",
                choices=self.offers("value", [c for c in self.free if c.is_number.any() and c.mostly_numbers]),
            )


def _is_schedule(column: Column) -> bool:
    """A reading may be a time too, such as a delay, but only the times of the readings recur."""
    recurs = 2 < len(column.cells) <= len(column.index) / 2
    return column.role is None and column.mostly_numbers and hints_at_time(column.name) and recurs


def reshape_readings(table: SourceTable, options: ReadOptions) -> ReadOptions:
    """Give each reading a row of its own, and return the options that then name the columns."""
    for name in OF_LIVES:
        if name in options:
            raise DataError(f"{flag(name)} is for failure times, and these are readings. Leave it out.")
    _drop_statistics(table)
    is_told = options["value"] == READOUTS and not table.matches(READOUTS)
    if options["value"] is not True and not is_told:
        return reshape(table, options)
    if len(across := readouts_across(table, options)) > 1:
        _check_one_scale(table, list(across))
        return {**options, "value": stack_times(table, across, options).name}
    if options.get("id", "none") == "none" and (units := unit_columns(table, options, any_names=is_told)):
        return stack_units(table, options, units)
    return reshape(table, {name: each for name, each in options.items() if name != "value"})


def read_readings(roles: Roles) -> Outcomes:
    """The rows that have a reading."""
    table = roles.table
    value = table.numbers(roles.taken["value"])
    gaps = np.isnan(value)
    if gaps.all():
        raise DataError(f"{roles.taken['value']} in {table.source} is empty. Name the readings with --value.")
    if gaps.any():
        table.remarks.append(
            f"Skipped for want of a reading: row{'s' * bool(gaps.sum() > 1)} {listed(table.rows[gaps])}."
        )
    position = np.flatnonzero(~gaps)
    time = table.numbers(roles.taken["time"], excused=gaps)[position]
    count = table.whole_numbers(roles.taken["count"])[position] if "count" in roles.taken else None
    nothing = np.full(len(time), np.nan)
    status, ids = np.full(len(time), RIGHT, np.int8), _units(roles, position, time)
    return Outcomes(position, time, nothing, status, count, np.zeros(len(time)), value[position], ids)


def _drop_statistics(table: SourceTable) -> None:
    """A lumen report follows each set of units with their mean, median and the like."""
    found = np.zeros(len(table.rows), dtype=bool)
    for column in table.columns:
        if (column.role is Role.LABEL or column is table.columns[0]) and not column.is_number.all():
            named = [isinstance(x, str) and names_statistic(x) for x in column.cells]
            # Levels of a stress may be called min, med and max too, but then there is little else.
            found |= np.array(named)[column.index] & (named.count(False) > 2)
    if found.any():
        table.remarks.append(
            f"Skipped as statistics of other rows: row{'s' * bool(found.sum() > 1)} "
            f"{listed(table.rows[found])}."
        )
        keep_rows(table, ~found)


def _check_one_scale(table: SourceTable, across: list[Column]) -> None:
    """Such a report may give the flux at 0 h in lumens, and the later ones as shares of it."""
    filled = [column for column in across if column.is_number.any()]
    if len(filled) < 3:
        return
    first, second, third = (float(np.nanmedian(table.numbers(each))) for each in filled[:3])
    start = next((each for each in (1.0, 100.0) if abs(second / each - 1) < 0.1), None)
    if start and first > 0 and abs(first - second) > max(0.1 * start, 10 * abs(third - second)):
        raise DataError(
            f"In {table.source}, {filled[0]} is near {first:.4g} but {filled[1]} is near {second:.4g}, so the "
            f"later readings seem to be shares of the first. If so, add {option('ignore', filled[0])} --fix "
            f"initial={start:g}. If not, give each reading a row of its own.",
            column=filled[0].key,
            choices=[offer(ignore=filled[0].key)],
        )


def _units(roles: Roles, position: Array, time: Array) -> Array | None:
    table, column = roles.table, roles.get("id")
    if column is None and (not table.one_set_a_row or "id" in roles.given):
        return None
    if column is None:
        return np.char.add("row ", table.rows[position].astype(str))
    table.refuse_errors(column)
    ids, size = column.labels()[position], len(position)
    sets = [each for each in (*roles.stresses, roles.get("profile")) if each is not None]
    sets += [c for c in roles.free if column.made_from == () and names_stress(c.name) and not roles.stresses]
    with_sets = len(group_rows([ids, time, *(each.index[position] for each in sets)], size)[0])
    if 4 * len(group_rows([ids, time], size)[0]) <= 3 * with_sets:
        table.remarks.append(f"{column} starts again at each {listed(sets)}, so they name a unit together.")
        for each in sets:
            ids = np.where(ids == "", "", np.char.add(np.char.add(ids, " at "), each.labels()[position]))
    return ids
