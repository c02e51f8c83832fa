"""Life test data from a table, as labs keep it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, suggest
from bayesalt.base.time_units import time_unit
from bayesalt.files.formats.sources import Source, read_table
from bayesalt.files.formats.table import SourceTable, listed
from bayesalt.files.formats.text import source_name
from bayesalt.files.interpret.evidence import Suspicion
from bayesalt.files.interpret.given_profiles import GivenProfiles, read_given_profiles
from bayesalt.files.interpret.options import ReadOptions, texts, typed
from bayesalt.files.interpret.readings_file import read_readings
from bayesalt.files.interpret.readouts import Outcomes, read_readouts
from bayesalt.files.interpret.reshape import reshape
from bayesalt.files.interpret.roles import Roles
from bayesalt.files.interpret.suspects import suspicions
from bayesalt.files.interpret.unit_rows import ramp_units, read_units
from bayesalt.files.interpret.unit_steps import UnitHistories
from bayesalt.spec.data import RIGHT, Data, Doubt
from bayesalt.spec.stress_profiles import StressProfile

type ProfileSource = Source | StressProfile

_MOST_FOLLOWED = 3  # each costs another reading, and another fit
_ASKS_MORE = re.compile("two ways|as it stands")


def read(
    source: Source,
    *,
    profile: ProfileSource | Mapping[str, ProfileSource] | None = None,
    sheet: str | int | None = None,
    profile_sheet: str | int | None = None,
    time: str | None = None,
    time_upper: str | None = None,
    status: str | None = None,
    failed_value: str | float | Sequence[str | float] | None = None,
    count: str | None = None,
    entry: str | None = None,
    modes: str | None = None,
    id: str | None = None,
    failures: str | None = None,
    cumulative_failures: str | None = None,
    removed: str | None = None,
    group: str | Sequence[str] | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    stresses: Iterable[str] = (),
    survivors: str | None = None,
    status_code: Mapping[Any, str] | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    start: str | None = None,
    date_order: str | None = None,
    ramp_rate: str | None = None,
    ramp_start: float | None = None,
    value: str | bool | None = None,
) -> Data:
    """Read life test data. `notes` on the result say which column was taken for what.

    A table that can be read in two ways is refused, with both readings and the option that picks one.
    An unused column whose values could change the answer goes into `doubts`, and a fit warns of it.
    `"none"` for `time_upper`, `status`, `count`, `entry` or `removed` says that there is no such column.

    Args:
        source: A text file or a workbook, `-` for standard input, or a DataFrame.
        profile: Stress over time: a file, a DataFrame or a `StressProfile`, or several of these by name.
        sheet: The sheet of a workbook, by name or by number from 1.
        profile_sheet: The sheet that holds the profile: in `profile`, or else in `source`.
        time: The column of times, or of the starts of intervals.
        time_upper: The column of the ends of intervals.
        status: The column that tells failures from survivors.
        failed_value: The value, or values, of the status that mean failed.
        count: The column of the units in each row, or of the number on test at a readout.
        entry: The column of the ages at which units came under observation.
        modes: The column of failure modes.
        id: The column that names the unit, where a unit has a row for each mode or for each step.
        failures: In a readout table, the column of new failures at each readout.
        cumulative_failures: In a readout table, the column of running totals of failures.
        removed: In a readout table, the column of working units taken off test at each readout.
        group: In a readout table, the columns besides `stresses` that tell sets of units apart.
        decimal: `point` or `comma`, where a number such as 1,250 could be read two ways.
        time_unit: The unit of the times, such as `h`. By default it comes from the header; dates give hours.
        stresses: The columns that the model will use. They are never taken for anything else.
        survivors: Beside `failures` or `count`, the column of the units that had not failed.
        status_code: What the status's codes mean, as in `{0: "right", 2: "left"}`.
        ignore: Columns of the data or the profile that mean nothing.
        start: The column of the dates on which units went on test.
        date_order: `dmy` or `mdy`, where a date such as 03/04/2025 could be read two ways.
        ramp_rate: In a ramp test without times, the column of the rates at which the stress rose.
        ramp_start: The stress at which those ramps started; 0 by default.
        value: For a degradation test: the column of readings, or True to have them found. `id` then names
            the unit that was read, and the times may also head the columns.

    Raises:
        FileError: A file is missing, damaged or over a limit.
        DataError: The table is wrong, or can be read in two ways.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    if value is False:
        del given["value"]
    return read_with(given.pop("source"), given)


def read_with(source: Source, options: ReadOptions, *, ignore_elsewhere: bool = False) -> Data:
    """`read`. With `ignore_elsewhere`, a column to ignore may be in some other file of the same command."""
    if options.get("profile") is None and "profile_sheet" in options:
        options = {**options, "profile": source}
    if all(isinstance(each, str) and each == "-" for each in (source, options.get("profile"))):
        raise DataError("The data and the profile cannot both come from standard input. Put one in a file.")
    options = {**options, "stresses": texts(options.get("stresses")), "ignore": texts(options.get("ignore"))}
    dialect: dict[str, Any] = {name: options.get(name) for name in ("decimal", "date_order")}
    table = read_table(source, sheet=options.get("sheet"), **dialect)
    given = read_given_profiles(options, dialect)
    headers = [each.key for found in (table, *given.tables) for each in found.columns]
    for name in options["ignore"]:
        if not (ignore_elsewhere or any(found.matches(name) for found in (table, *given.tables))):
            raise DataError(
                f"There is no column '{name}' for --ignore in {table.source}. {suggest(name, headers)}"
            )
    origin = source_name(source) if isinstance(source, str | os.PathLike) else "DataFrame"
    data, suspected = _interpret(table, options, given, origin)

    def follow(way: ReadOptions) -> Data | DataError:
        """What comes of a hint, which is thereby tested before it is given."""
        try:
            ignore = options["ignore"] + texts(way.get("ignore"))
            return _interpret(table, {**options, **way, "ignore": ignore}, given, origin)[0]
        except DataError as error:
            return error

    doubts = []
    for place, each in enumerate(suspected):
        tried = {typed(way): follow(way) for way in each.ways} if place < _MOST_FOLLOWED else {}
        readings = {way: other for way, other in tried.items() if isinstance(other, Data)}
        if (
            each.speculative
            and isinstance(data, Data)
            and all(_same_lives(other, data) for other in readings.values())
        ):
            continue
        # A hint that leads to a further question may yet be the right one.
        sound = [way for way, other in tried.items() if way in readings or _ASKS_MORE.search(str(other))]
        if isinstance(data, DataError) and place and not each.columns:
            continue  # a column that is named first may explain it
        sound = [] if "failed_value" in next(iter(each.ways), ()) else sound  # only the user knows which
        doubts.append(Doubt(_sentence(each, sound or [typed(way) for way in each.ways]), readings))
    if isinstance(data, DataError):
        # The fault may be only that a column was not recognised.
        raise DataError(" ".join([str(data), *(each.message for each in doubts[:_MOST_FOLLOWED])]))
    return data.doubting([*data.doubts, *doubts])


def _interpret(
    cells: SourceTable, options: ReadOptions, given: GivenProfiles, origin: str
) -> tuple[Data | DataError, list[Suspicion]]:
    """The data under these options or why there are none, and what is suspected of the columns left over."""
    table = cells.without(options["ignore"])
    for name in options["stresses"]:
        if cells.matches(name) and not table.matches(name) and given.profiles is None:
            raise DataError(f"--ignore drops '{name}', which the model uses. Leave out one or the other.")
    if "value" in options:
        roles, outcomes, own, suspected = read_readings(table, options, given.names)
        return _assemble(roles, outcomes, None, given, _time_unit(roles), origin, own), suspected
    reshape(table, options)
    roles = Roles(table, options, options["stresses"], given.names)
    if "ramp_start" in options and "ramp_rate" not in roles.taken:
        raise DataError("--ramp-start is for ramp tests. Name the column of their rates with --ramp-rate.")
    unit = _time_unit(roles)
    outcomes, histories = (read_readouts(roles), None) if roles.is_readout_table else read_units(roles)
    suspected = suspicions(roles, outcomes)
    if suspected and suspected[0].certain:
        return DataError(f"Cannot read {table.source} as it stands."), suspected
    try:
        return _assemble(roles, outcomes, histories, given, unit, origin), suspected
    except DataError as error:
        return error, suspected


def _sentence(suspicion: Suspicion, ways: list[str]) -> str:
    columns = suspicion.columns
    if not columns:
        return f"{suspicion.could_be}. {suspicion.advice}"
    one = len(columns) == 1
    parts = [f"{listed(columns)} {'is' if one else 'are'} not used, but could {suspicion.could_be}."]
    parts += [f"If so, add {', or '.join(ways)}."] if ways else []
    ignore = typed({"ignore": [column.key for column in columns]})
    parts += [suspicion.advice, f"If {'it means' if one else 'they mean'} nothing, add {ignore}."]
    text = " ".join(filter(None, parts))
    return f"Column{'' if one else 's'} {text}" if columns[0].name else text[0].upper() + text[1:]


def _same_lives(first: Data, second: Data) -> bool:
    parts = ("time", "status", "count", "entry")
    return all(np.array_equal(getattr(first, each), getattr(second, each)) for each in parts)


def _assemble(
    roles: Roles,
    outcomes: Outcomes,
    histories: UnitHistories | None,
    given: GivenProfiles,
    unit: str | None,
    origin: str,
    readings: Mapping[str, Any] | None = None,
) -> Data:
    table, position = roles.table, outcomes.position

    def labels(part: str) -> Array | None:
        if part not in roles.taken:
            return None
        table.refuse_errors(roles.taken[part], excused=roles.status is not None and roles.status.codes == RIGHT)
        return roles.taken[part].labels()[position]

    profiles, names = given.for_rows(table, roles.get("profile"), position)
    others = [c for c in table.columns if c in roles.stresses or c not in roles.taken.values()]
    if histories is not None and histories.profiles:
        if profiles is not None:
            raise DataError(f"The rows of {table.source} hold their own stress histories. Leave out --profile.")
        profiles, names = histories.profiles, histories.names
        changing = next(iter(histories.profiles.values())).columns
        others = [column for column in others if roles.stresses.get(column, column.name) not in changing]
    if roles.is_row_per_step:
        others.append(roles.taken["id"])
    columns = table.named_values(others, roles.stresses)
    spelled = {roles.stresses.get(c, c.name): c.labels()[position] for c in others if c.spells_names}
    return Data(
        outcomes.time,
        outcomes.status,
        time_upper=outcomes.time_upper,
        count=outcomes.units,
        entry=outcomes.entry,
        columns={name: values[position] for name, values in columns.items()},
        spellings={name: each for name, each in spelled.items() if name in columns},
        profiles=profiles,
        profile=names,
        mode=labels("modes"),
        time_unit=unit,
        source=origin,
        notes=_notes(roles, given.remarks),
        doubts=[Doubt(each, code="column_assumed") for each in table.assumptions],
        rows=table.rows[position],
        **(readings or {"unit": None if roles.is_row_per_step else labels("id")}),
    )


def _time_unit(roles: Roles) -> str | None:
    given = roles.options.get("time_unit")
    if "ramp_rate" in roles.taken:
        stated = ramp_units(roles)[1]
    else:
        stated = roles.table.time_unit(*map(roles.get, ("time", "time_upper", "entry")))
    if given and stated and time_unit(stated) and time_unit(given) not in (None, time_unit(stated)):
        raise DataError(
            f"--time-unit is {given}, but the times in {roles.table.source} are in {stated}. The option only "
            "says what unit they are in, and converts nothing: leave it out, or correct the header."
        )
    return given or stated


def _notes(roles: Roles, on_profiles: Sequence[str]) -> list[str]:
    """How the table was read: a line on its columns, and one on anything skipped or assumed."""
    table = roles.table
    remarks = list(dict.fromkeys([*table.remarks, *on_profiles]))
    unused = [column for column in roles.free if not column.empty.all()]
    if unused and not roles.is_readout_table:
        remarks.append(f"{'Not used' if roles.stresses else 'Other columns'}: {listed(unused)}.")
    line = f"Read {table.described}: {roles.describe()}."
    return [line, " ".join(remarks)] if remarks else [line]
