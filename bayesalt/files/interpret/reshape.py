"""Tables that pack their numbers in other ways, turned into plain columns before any role is given.

To read a new shape of table, add a function to `SHAPES`. It leaves alone a table that is not of its shape, and
otherwise puts columns with a `known_role` in the place of the ones that it has understood.
"""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError
from bayesalt.base.time_units import time_unit
from bayesalt.files.choices import ReadOptions, offer, texts
from bayesalt.files.formats import dates
from bayesalt.files.formats.cells import Cell, Column
from bayesalt.files.formats.headers import Role, names_time, role_of, split_bracket, time_unit_in_name, words
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.files.formats.totals import doubt_last_row
from bayesalt.files.interpret.across import READOUTS, readouts_across, stack_lists, stack_times
from bayesalt.files.interpret.implied_roles import implied_roles
from bayesalt.files.interpret.patterns import (
    are_whole,
    fraction_parts,
    holds_fractions,
    may_be_time,
    plain_numbers,
)
from bayesalt.files.interpret.returns import stack_returns
from bayesalt.files.interpret.status import (
    find_status,
    is_unknown_word,
    names_survival,
    read_status,
    spells_status,
)
from bayesalt.files.interpret.unit_steps import refuse_unnamed_units
from bayesalt.spec.data import RIGHT

_FAILED = (Role.FAILED, Role.FAILURES, Role.CUMULATIVE, Role.EVENT)
_SIZES = (Role.ON_TEST, Role.COUNT, Role.MAYBE_COUNT)
_TIMES = (Role.TIME, Role.START, Role.END, Role.UPPER)
_TIME_OPTIONS = ("time", "time_upper", "entry")


def reshape(table: SourceTable, options: ReadOptions) -> ReadOptions:
    """Change the table in place, and return the options that the shapes have not used up."""
    left = dict(options)
    doubt_last_row(table)
    dates.type_dates(table)
    for shape in SHAPES:
        shape(table, left)
    return left


def _bare_list(table: SourceTable, options: ReadOptions) -> None:
    """Without a header, `101,5` may as well be a time and a count."""
    if table.has_header or "decimal" in options:
        return
    for column in table.columns:
        table.refuse(
            np.array(["," in str(cell) for cell in column.cells])[column.index],
            column,
            "there is no header, so '{}' may be one number or two. Add a first row that names the columns; or, "
            "for a list of times, --decimal comma or --decimal point.",
            [offer(decimal="comma"), offer(decimal="point")],
        )


def _durations(table: SourceTable, options: ReadOptions) -> None:
    """Cells that hold durations take the unit that is asked for, and need no header to be the times."""
    unit = time_unit(options.get("time_unit") or "")
    spans = [column for column in table.columns if isinstance(column.first_value, datetime.timedelta)]
    has_time = "time" in options or any(names_time(column.name) for column in table.columns)
    for column in spans:
        typed = replace(column, unit=unit) if unit and not time_unit_in_name(column.name) else column
        if len(spans) == 1 and not has_time and column.role is None and len(column.cells) > 1:
            typed = replace(typed, known_role=Role.TIME, how="It holds the only durations.")
        table.columns[table.columns.index(column)] = typed


def _name_by_values(table: SourceTable, options: ReadOptions) -> None:
    found = implied_roles(table, options)
    table.columns = [
        replace(c, known_role=found[c], how="Its values say so, with the other columns.") if c in found else c
        for c in table.columns
    ]


def _named(table: SourceTable, options: ReadOptions, *keywords: str) -> list[Column]:
    return [column for each in keywords if each in options for column in table.matches(str(options[each]))]


def _stack_readouts(table: SourceTable, options: ReadOptions) -> None:
    found = readouts_across(table, options)
    if not found or (len(found) == 1 and not holds_fractions(next(iter(found)))):
        return
    across, stacked = list(found), stack_times(table, found, options)
    said = {role_of(word) for column in across for word in words(column.name)}
    if holds_fractions(stacked):
        stacked.known_role = Role.SURVIVED if Role.SURVIVED in said else None
    else:
        stacked.known_role = _role_of_stacked(table, stacked, across, said, options)


def _role_of_stacked(
    table: SourceTable, stacked: Column, across: list[Column], said: set[Role | None], options: ReadOptions
) -> Role:
    values = table.numbers(stacked)
    sizes = _named(table, options, "count") or [column for column in table.columns if column.role in _SIZES]
    if not (are_whole(values) and (sizes or "on_test" in options)):
        raise DataError(
            f"{listed(across)} in {table.source} seem to be readouts. If they count failures, name the number "
            "on test with --count COLUMN or --on-test N. If they are readings, add --threshold with the value "
            "that counts as failed.",
            column=across[0].key,
            choices=[
                *(offer(count=each.key) for each in table.columns if _may_be_size(each)),
                offer(value=READOUTS),
            ],
        )
    if said & {*_FAILED, Role.SURVIVED}:
        return Role.SURVIVED if Role.SURVIVED in said else Role.FAILURES
    same_set = np.diff(table.rows) == 0
    first = np.append(True, ~same_set)
    # Failures cannot exceed the sample, and running totals cannot fall.
    falls = (np.diff(values)[same_set] <= 0).all()
    sample = table.numbers(sizes[0])[first].sum() if sizes else options["on_test"] * first.sum()
    return Role.SURVIVED if falls and values.sum() > sample else Role.FAILURES


def _may_be_size(column: Column) -> bool:
    values = plain_numbers(column)
    return values is not None and not column.how and column.role is None and are_whole(values)


def _split_fractions(table: SourceTable, options: ReadOptions) -> None:
    """`0/77` becomes two columns. The one that counts failures, or else survivors, keeps the name."""
    asked = _named(table, options, "failures", "cumulative_failures", "survivors")
    has_status = "status" in options or any(map(spells_status, table.columns))
    for column in list(table.columns):
        parts = fraction_parts(column)
        if parts is None or (column.role is Role.LABEL and column not in asked):
            continue
        said = [
            role_of(each) for each in re.split(r"/| of ", split_bracket(column.name)[0].replace("S/S", "SS"))
        ]
        said = [column.known_role] if column.known_role else said
        is_named = bool({*said} & {*_FAILED, Role.SURVIVED, Role.ON_TEST}) or column.name == READOUTS
        is_plain = column.role is Role.STATUS or ((parts == 0).any() and not has_status)
        if column not in asked and ("status" in options or not (is_named or is_plain)):
            continue
        if len(said) == 2 and Role.SURVIVED in said and {*said} & {*_FAILED}:
            own = said.index(Role.SURVIVED) ^ 1
            roles = (Role.FAILURES, Role.SURVIVED)
        else:
            own = int(np.nansum(parts[0]) > np.nansum(parts[1]) or said[0] is Role.ON_TEST)
            roles = (
                _role_of_share(table, column, said, parts[own] / np.maximum(parts[own ^ 1], 1), asked),
                Role.ON_TEST,
            )
        other = f"{column.name} ({'on test' if roles[1] is Role.ON_TEST else 'passed'})"
        place = table.columns.index(column)
        table.columns[place : place + 1] = [
            Column.of_numbers(column.name, column.letter, parts[own], role=roles[0]),
            Column.of_numbers(other, column.letter, parts[own ^ 1], role=roles[1]),
        ]


def _role_of_share(
    table: SourceTable, column: Column, said: list[Role | None], share: Array, asked: list[Column]
) -> Role:
    if Role.SURVIVED in said:
        return Role.SURVIVED
    if Role.CUMULATIVE in said:
        return Role.CUMULATIVE
    if column not in asked and not {*said} & {*_FAILED} and not np.nanmin(share) < 1 / 2:
        raise DataError(
            f"'{column.cell(0)}' in {column} of {table.source} can be read two ways: as failures, with "
            f"{option('failures', column)}; or as survivors, with {option('survivors', column)}. Add one of "
            "these.",
            column=column.key,
            choices=[offer(failures=column.key), offer(survivors=column.key)],
        )
    return Role.FAILURES


def _open_ends(table: SourceTable, options: ReadOptions) -> None:
    """A word such as `Survived` in the column of ends is an end that never came."""
    named = _named(table, options, "time_upper")
    starts = _named(table, options, "time") or [column for column in table.columns if column.role is Role.START]
    for place, column in enumerate(table.columns):
        if not (column in named or column.role in (Role.END, Role.UPPER)) or not column.is_number.any():
            continue
        worded = ~column.is_number & ~column.missing
        said = {str(column.cells[each]) for each in np.unique(column.index[worded])}
        open_words = set(filter(names_survival, said))
        # In any language, one word for the units that outlasted every inspection.
        if len(said) == 1 and starts and is_unknown_word(word := next(iter(said))):
            last = np.max(column.guessed, where=np.isfinite(column.guessed), initial=0)
            if (starts[0].guessed[worded] >= last).all():
                open_words = said
                table.assume(
                    f"'{word}' in {column} is taken to mean that the unit survived. If so, empty those cells.",
                    column,
                )
        beyond = column.sides > 0
        if starts and (column.guessed == starts[0].guessed)[beyond].all():  # as in 24, >24
            open_words |= {str(column.cells[each]) for each in np.unique(column.index[beyond])}
        if open_words:
            cells: list[Cell] = [np.inf if cell in open_words else cell for cell in column.cells]
            table.columns[place] = replace(column, cells=cells)


def _times_from_text(table: SourceTable, options: ReadOptions) -> None:
    """Dates and clock durations are read only where no column of numbers gives the time."""
    named = _named(table, options, *_TIME_OPTIONS)
    timed = named or [c for c in table.columns if c.role in _TIMES]
    if any(column.is_number.any() and column.mostly_numbers for column in timed):
        if "start" in options:
            raise DataError(f"--start is for dates, but the times in {table.source} are numbers. Leave it out.")
        return
    dated = [column for column in table.columns if dates.holds_dates(column)]
    if len(dated) > 1:
        _times_from_dates(table, options, dates.join_clock_times(table, dated))
    elif not dated or named:
        if not timed and not any(map(may_be_time, table.columns)):
            timed = [column for column in table.columns if column.role is None]
        for column in filter(dates.holds_clock_times, timed):
            duration = dates.read_durations(table, column, options.get("time_unit"), column.role or Role.TIME)
            table.columns[table.columns.index(column)] = duration


def _times_from_dates(table: SourceTable, options: ReadOptions, dated: list[Column]) -> None:
    if "start" in options:
        starts = [table.find(options["start"], "--start")]
    else:
        starts = [column for column in dated if column.role is Role.START]
    rest = [column for column in dated if column not in starts]
    ends = _named(table, options, *_TIME_OPTIONS) or (rest if len(rest) == 1 else [])
    if len(starts) == 1 and not ends:
        ends = _plain_end(table, starts[0], rest)
    if not (starts or ends) and any(map(may_be_time, table.columns)):
        return
    if not starts and len(dated) == 2:
        starts = [column for column in dated if column not in ends]
        if not ends:
            first, second = dates.moments(table, dated)
            starts, ends = ([each] for each in (dated[::-1] if (first > second).all() else dated))
    if len(starts) != 1 or not ends:
        raise DataError(
            f"{listed(dated)} in {table.source} hold dates. Name the one on which a unit went on test with "
            "--start COLUMN, and the one on which it failed or was last seen with --time COLUMN.",
            column=dated[0].key,
            choices=[offer(start=a.key, time=b.key) for a, b in itertools.permutations(dated[:4], 2)],
        )
    start = starts[0]
    begun, *ended = dates.moments(table, [start, *ends])
    table.refuse(start.missing, start, f"{start} is empty. Give the date on which the unit went on test.")
    if len(ends) == 1:
        ended = [_with_running_units(table, options, ends[0], begun, ended[0])]
    unit, origins = options.get("time_unit") or "h", begun
    in_steps = "id" in options and "modes" not in options
    how = f"It dates the end of a time that runs from {start}."
    if in_steps:
        how = "It dates a step, whose times run from the unit's first date."
        first, code = group_rows([table.find(options["id"], "--id").labels()], len(begun))
        origins = np.full(len(first), np.inf)
        np.minimum.at(origins, code, begun)
        origins = origins[code]
        table.columns[table.columns.index(start)] = dates.as_times(
            start, begun - origins, unit, Role.START, how
        )
    else:
        refuse_unnamed_units(
            table, [c for c in table.columns if c not in dated], begun, ended[0], by_order=False
        )
        table.columns.remove(start)
        table.start = start
    for column, moment in zip(ends, ended, strict=True):
        table.refuse(moment < begun, column, f"{column} ({{}}) is before {start}. Correct the wrong date.")
        role = Role.END if in_steps else Role.TIME
        table.columns[table.columns.index(column)] = dates.as_times(column, moment - origins, unit, role, how)
    table.origins = origins
    table.remarks.append(f"Times run from {start}, in {unit}.")


def _with_running_units(
    table: SourceTable, options: ReadOptions, end: Column, begun: Array, ended: Array
) -> Array:
    """A survivor without an end date was presumably still running on the last date in the file."""
    if not end.missing.any():
        return ended
    said = texts(options.get("failed_value")), options.get("status_code", ())
    named = _named(table, options, "status")
    others = [column for column in table.columns if column is not end]
    status = read_status(table, named[0], *said) if named else find_status(table, others, *said)
    last = np.nanmax([begun, ended])
    running = (status is not None and status.codes == RIGHT) & (begun < last)
    cure = "For a unit that is still running, give the date on which it was last seen working."
    table.refuse(end.missing & ~running, end, f"{end} is empty. {cure}")
    table.assume(
        f"Survivors with an empty {end} are taken to have run until the file's last date, "
        f"{dates.written(last)}. Give the date on which each was last seen working.",
        end,
    )
    return np.where(end.missing, last, ended)


def _plain_end(table: SourceTable, start: Column, others: list[Column]) -> list[Column]:
    """The date that is called the end, unless another falls during the test, as that of a failure would."""
    ends = [column for column in others if column.role is Role.END]
    if len(ends) != 1:
        return []
    begun, ended, *rest = dates.moments(table, [start, *ends, *(each for each in others if each not in ends)])
    ends_lives = (((each > begun) & (each < ended)).any() and not (each < begun).any() for each in rest)
    return [] if any(ends_lives) else ends


# In order: each may rely on those before it.
SHAPES: list[Callable[[SourceTable, dict[str, Any]], None]] = [
    _bare_list,
    stack_returns,
    _durations,
    stack_lists,
    _stack_readouts,
    _split_fractions,
    _name_by_values,
    _open_ends,
    _times_from_text,
]
