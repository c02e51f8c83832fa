"""Tables with several columns of one kind: one for each readout, for each unit, or for each outcome.

Each filled cell of those columns gets a row of its own, and what its header said becomes a column.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError
from bayesalt.files.choices import ReadOptions, offer
from bayesalt.files.formats.cells import Cell, Column
from bayesalt.files.formats.grid import prefixed_times, readout_time
from bayesalt.files.formats.headers import (
    Role,
    hints_at_time,
    names_statistic,
    names_time,
    speaks_of_failure,
    speaks_of_survival,
    split_bracket,
)
from bayesalt.files.formats.table import SourceTable, listed
from bayesalt.files.interpret.patterns import are_whole, holds_fractions, is_setting, may_be_time

type Readouts = dict[Column, tuple[float, str | None]]  # each column's time, and its unit

READOUTS = "readouts"  # what options call the cells of readouts that lie across the columns
HEADERS = "their headers"  # and what the notes call the column that is made from the headers
_TIMES = (Role.TIME, Role.START, Role.END, Role.UPPER)
# The most that the sizes of units' readings differ by, under names that count up and under any others.
_ALIKE_IF_NUMBERED, _ALIKE = 10.0, 1.5
_LEAST_UNNAMED = 3  # columns; two alike may well be two measurements
_LEAST_SURVIVAL = 0.2  # of the typical failure's time; less, and the numbers may count the units removed


def _stack(table: SourceTable, across: Sequence[Column], name: str, how: str) -> tuple[Column, Array]:
    """Put one column in the place of these. Returns it, and which of them each new row came from."""
    for column in across:
        table.refuse_errors(column)
        if not holds_fractions(column) and not any(map(holds_fractions, across)):
            table.refuse_text(column)
    position, which = np.nonzero(np.column_stack([~column.missing for column in across]))
    if not len(position):
        raise DataError(f"{listed(across)} in {table.source} are empty. Fill them in.", column=across[0].key)
    offsets = np.cumsum([0] + [len(column.cells) for column in across[:-1]])
    index = (np.column_stack([column.index for column in across]) + offsets)[position, which]
    cells = [cell for column in across for cell in column.cells]
    letters = tuple(each.letter for each in across)
    stacked = Column(name, letters[0], cells, index, made_from=letters, how=how).select(index >= 0)
    others = [replace(column, index=column.index[position]) for column in table.columns if column not in across]
    table.rows, table.columns = table.rows[position], [*others, stacked]
    return stacked, which


def _from_headers(cells: list[Cell], which: Array, role: Role) -> Column:
    return Column(HEADERS, "", cells, which, known_role=role, made_from=()).select(which >= 0)


# A column for each readout


def readouts_across(table: SourceTable, options: ReadOptions) -> Readouts:
    """The columns with a header such as `168 h` or `W_500`, unless a column holds the times."""
    found = {column: each for column in table.columns if (each := readout_time(column.name))}
    is_plain = len(found) > 1 and all(map(holds_fractions, found))
    has_times = any(column.role in _TIMES and column.is_number.any() for column in table.columns)
    if options.get("time", HEADERS) != HEADERS or (has_times and not is_plain):
        return {}
    return found if len(found) > 1 else _prefixed_readouts(table, options) or found


def _prefixed_readouts(table: SourceTable, options: ReadOptions) -> Readouts:
    stresses = table.match_all(options["stresses"])
    columns = [column for column in table.columns if column not in stresses]
    families = [
        {columns[place]: (time, None) for place, time in sorted(family.items(), key=lambda pair: pair[1])}
        for family in prefixed_times([column.name for column in columns])
    ]
    others = [column for column in columns if not any(column in family for family in families)]
    if any(names_time(column.name) and column.is_number.any() for column in others):
        return {}
    if len(families) > 1:
        firsts = [next(iter(family)) for family in families]
        raise DataError(
            f"{listed(firsts)} in {table.source} each start a set of readouts. Keep one set, and drop the "
            "columns of the others with --ignore.",
            column=firsts[0].key,
            choices=[
                offer(ignore=[column.key for family in families if family is not kept for column in family])
                for kept in families
            ],
        )
    return dict(families[0]) if families else {}


def stack_times(table: SourceTable, found: Readouts, options: ReadOptions) -> Column:
    """Give each readout a row, and return the column that then holds the cells."""
    across = list(found)
    units = {unit for _, unit in found.values() if unit}
    for column in table.columns:
        if column not in found and re.search(r"\d", column.name) and holds_fractions(column):
            message = f"{column} in {table.source} seems to be a readout. Head it like {across[0]}."
            raise DataError(message, column=column.key)
    for column in across:
        if re.search(r"(?<!\d)[1-9]\d{0,2}\.\d{3}(?!\d)", column.name):
            message = f"The time in the header {column} of {table.source} can be read two ways. Drop its point."
            raise DataError(message, column=column.key)
    if len(units) > 1:
        raise DataError(f"The readouts {listed(across)} of {table.source} are in different units. Use one.")
    _doubt_neighbours(table, across)
    if not units and "time" not in options:
        _doubt_numbering(table, found)
    stacked, which = _stack(table, across, READOUTS, "It is one readout, whose time is in its header.")
    times = _from_headers([time for time, _ in found.values()], which, Role.TIME)
    table.columns.append(replace(times, unit=next(iter(units), None)))
    table.one_set_a_row = True
    table.remarks.append(f"The {READOUTS} are {listed(across)}.")
    return stacked


def _doubt_numbering(table: SourceTable, found: Readouts) -> None:
    """`T0`, `T1` and `T2` more often number the readouts than say when they were."""
    numbers = sorted(time for time, _ in found.values())
    if len(numbers) > 1 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
        table.assume(
            f"{listed(found)} are taken to be at the times {numbers[0]:g} to {numbers[-1]:g}. If they only "
            f"number the readouts, head each with its time, as in '500 h'. If those are the times, add "
            f'--time "{HEADERS}".',
            next(iter(found)),
            [offer(time=HEADERS)],
        )


def _doubt_neighbours(table: SourceTable, across: list[Column]) -> None:
    """`Initial` or `Final` beside the readouts is one of them, but its header gives no time."""
    for one, other in itertools.pairwise(table.columns):
        if (one in across) == (other in across):
            continue
        column, readout = (other, one) if one in across else (one, other)
        is_measured = column.is_number.all() and _may_be_unit(column) and not is_setting(column)
        if is_measured and readout.is_number.any() and _are_alike([column, readout], _ALIKE):
            table.assume(
                f"{column} is not used as a readout, though its numbers are like those of {readout}. If it is "
                "one, head it in the same way, with its time.",
                column,
                [offer(ignore=[column.key])],
            )


# A column for each unit


def unit_columns(table: SourceTable, options: ReadOptions, *, any_names: bool = False) -> list[Column]:
    """The columns that each hold one unit's readings, beside a column of times that come once at each stress.

    Their names count up or their values are alike. With `any_names`, the user has said so.
    """
    stresses = table.match_all(options["stresses"])
    numeric = [c for c in table.columns if c not in stresses and c.is_number.any() and c.mostly_numbers]
    family = _largest_family(numeric)
    time = _time_beside(table, options, [column for column in numeric if column not in family])
    if time is None:
        return []
    settings = [*stresses, *(c for c in table.columns if c not in family and is_setting(c))]
    others = [c for c in numeric if c not in (time, *family, *settings) and _may_be_unit(c)]
    found = [column for column in numeric if column in (*family, *others)]
    if len(found) < 2 or any_names:
        return found if len(found) > 1 else []
    if len(group_rows([each.index for each in (time, *settings)], len(table.rows))[0]) < len(table.rows):
        return []
    if not others:
        return found if _are_alike(found, _ALIKE_IF_NUMBERED) else []
    return found if len(found) >= _LEAST_UNNAMED and _are_alike(found, _ALIKE) else []


def stack_units(table: SourceTable, options: ReadOptions, across: list[Column]) -> ReadOptions:
    """Give each reading a row, and return the options that name the new columns."""
    numeric = [c for c in table.columns if c not in across and c.is_number.any() and c.mostly_numbers]
    time = _time_beside(table, options, [c for c in numeric if c not in table.match_all(options["stresses"])])
    assert time is not None
    if options.get("value") != READOUTS and len(_largest_family(across)) < len(across):
        table.assume(
            f"{listed(across)} are each taken for one unit's readings. If so, add --value {READOUTS}. If they "
            "are different measurements, name one with --value COLUMN.",
            across[0],
            [offer(value=READOUTS), *(offer(value=column.key, time=time.key) for column in across[:3])],
        )
    keys = [column.key for column in across]
    names = keys if len(set(keys)) == len(keys) else [f"column {column.letter}" for column in across]
    _, which = _stack(table, across, READOUTS, "It holds the readings of one unit.")
    table.remarks.append(f"The {READOUTS} are {listed(across)}, a column for each unit.")
    if "id" not in options:
        table.columns.append(_from_headers(list(names), which, Role.LABEL))
    named = {} if time.role is Role.TIME else {"time": time.key}
    return {"id": HEADERS, **named, **options, "value": READOUTS}


def _largest_family(columns: list[Column]) -> list[Column]:
    """Those whose names differ only in a number or a letter, as `LED 1` and `LED 2` do."""
    families: dict[str, list[Column]] = {}
    for column in columns:
        stem, bracket = split_bracket(column.name)
        pattern = re.sub(r"\d+|(?<![^\W_])[^\W\d_](?![^\W_])|(?<=[a-z])[A-Z]$", "#", stem)
        families.setdefault(f"{pattern} {bracket}", []).append(column)
    largest = max(families.values(), key=len, default=[])
    return largest if len(largest) > 1 else []


def _time_beside(table: SourceTable, options: ReadOptions, numeric: list[Column]) -> Column | None:
    if "time" in options:
        return table.match(str(options["time"]))
    found = [column for column in numeric if column.role is Role.TIME]
    found = found or [column for column in numeric if hints_at_time(column.name)]
    # Under a name in any language, the times of such a table come first, and rise.
    found = found or [c for c in numeric if c is table.columns[0] and (np.diff(c.guessed) > 0).all()]
    return found[0] if len(found) == 1 else None


def _may_be_unit(column: Column) -> bool:
    return column.role is None and len(column.cells) > 1 and not names_statistic(column.name)


def _are_alike(columns: list[Column], ratio: float) -> bool:
    sizes = [np.nanmean(np.abs(column.guessed)) for column in columns]
    return bool(max(sizes) <= ratio * min(sizes))


# A column for each outcome


def stack_lists(table: SourceTable, options: dict[str, Any]) -> None:
    """The times of the failures in one column and those of the survivors in another."""
    lists = _two_lists(table, options)
    if lists is None:
        return
    failed, survived = lists
    unit = table.time_unit(failed, survived)
    beside_each = not survived.missing.any() and not (failed.guessed > survived.guessed).any()
    if beside_each and "failures" not in options and failed.role is not Role.FAILURES:
        table.assume(
            f"{failed} and {survived} are taken for two lists, so that each time is another unit. If instead a "
            f"row is one unit, empty {survived} where the unit failed.",
            survived,
            [offer(failures=failed.key, survivors=survived.key)],
        )
    name = f"{failed.key}' and '{survived.key}"
    times, which = _stack(table, lists, name, "It lists the times of the units with one outcome.")
    times.known_role, times.unit = Role.TIME, unit
    table.columns.append(_from_headers(["failed", "right"], which, Role.STATUS))
    table.remarks.append(f"{failed} lists the times of failures, and {survived} those of survivors.")
    for keyword in ("failures", "survivors"):
        options.pop(keyword, None)


def _two_lists(table: SourceTable, options: ReadOptions) -> tuple[Column, Column] | None:
    if options.keys() & {"time", "time_upper", "status", "count", "cumulative_failures", "ramp_rate", "value"}:
        return None
    stresses = table.match_all(options["stresses"])
    free = [column for column in table.columns if column not in stresses]
    is_asked = {"failures", "survivors"} <= options.keys()
    if is_asked:
        failed, survived = (table.matches(str(options[each])) for each in ("failures", "survivors"))
    else:
        survived = [column for column in free if speaks_of_survival(column.name)]
        failed = [column for column in free if speaks_of_failure(column.name) and column not in survived]
        failed, survived = ([c for c in each if c.mostly_numbers] for each in (failed, survived))
    if len(failed) != 1 or len(survived) != 1 or failed == survived:
        return None
    others = [column for column in free if column not in (*failed, *survived) and not column.empty.all()]
    if any(
        column.role not in (None, Role.LABEL) or may_be_time(column) or names_time(column.name)
        for column in others
    ):
        return None
    return (
        (failed[0], survived[0]) if is_asked or _are_lists(failed[0], survived[0], others, stresses) else None
    )


def _are_lists(failed: Column, survived: Column, others: list[Column], stresses: Collection[Column]) -> bool:
    """Whether they hold times, and not flags or counts, and no row seems to be one unit with both."""
    failures, survivals = (each.guessed[each.is_number] for each in (failed, survived))
    if not len(failures) or not all((each > 0).all() for each in (failures, survivals)):
        return False
    if not len(survivals):
        return failed.role is not Role.TIME and not others
    if are_whole(survivals) and survivals.max() <= 2:
        return False
    if not (failed.is_number & survived.is_number).any():
        return True
    if survivals.max() < _LEAST_SURVIVAL * np.median(failures) and not hints_at_time(survived.name):
        return False
    if failed.role is Role.FAILURES:  # a plural heads a list
        return True
    is_packed = bool((np.diff(failed.missing.astype(int)) >= 0).all())  # a list has its gaps at the end
    return all(map(is_setting, others)) and (is_packed or len(others) + len(stresses) > 0)
