"""One reading of a table under one set of options, kept as far as it got."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, DataError, suggest
from bayesalt.base.time_units import measure, time_unit
from bayesalt.files.choices import ReadOptions, offer
from bayesalt.files.formats.multipliers import multiplied, multiplier_in
from bayesalt.files.formats.sources import Source, Tables
from bayesalt.files.formats.table import SourceTable, listed
from bayesalt.files.formats.text import source_name
from bayesalt.files.interpret.given_profiles import GivenProfiles, read_given_profiles
from bayesalt.files.interpret.readings_file import ReadingRoles, read_readings, reshape_readings
from bayesalt.files.interpret.readouts import Outcomes, read_readouts
from bayesalt.files.interpret.reshape import reshape
from bayesalt.files.interpret.roles import Roles
from bayesalt.files.interpret.sample import check_sample, with_survivors
from bayesalt.files.interpret.unit_rows import ramp_units, read_units
from bayesalt.files.interpret.unit_steps import UnitHistories
from bayesalt.files.interpret.where import keep_where
from bayesalt.files.unused.judge import suspicions
from bayesalt.files.unused.suspicion import Suspicion
from bayesalt.spec.data import FIELD_ROLES, RIGHT, Data, Doubt

_OF_PROFILES = ("profile_sheet", "decimal", "date_order", "ignore")  # the options that change their reading


@dataclass
class Attempt:
    """It ends with `data` or with `error`. `cells` is the table as found, and `table` as reshaped."""

    options: ReadOptions
    cells: SourceTable | None = None
    table: SourceTable | None = None
    profiles: GivenProfiles = field(default_factory=GivenProfiles)
    roles: Roles | None = None
    suspected: list[Suspicion] = field(default_factory=list)
    data: Data | None = None
    error: BayesaltError | None = None
    profile_at_fault: bool = False

    @property
    def notes(self) -> list[str]:
        """How the table was read: a line on its columns, and one on anything skipped or assumed."""
        if self.table is None:
            return []
        table, roles = self.table, self.roles
        remarks = list(dict.fromkeys([*table.remarks, *self.profiles.remarks]))
        if roles is None or not roles.taken or table.shipments:
            line = f"Read {table.described}."
        else:
            line = f"Read {table.described}: {roles.describe()}."
            unused = [column for column in roles.free if not column.empty.all()]
            if unused and not roles.is_readout_table:
                remarks.append(f"{'Not used' if roles.stresses else 'Other columns'}: {listed(unused)}.")
        return [line, " ".join(remarks)] if remarks else [line]


class Reader:
    """Reads one source under any options. Each file is parsed once, however many choices are tried."""

    def __init__(self, source: Source, *, ignore_elsewhere: bool = False) -> None:
        self.source, self.ignore_elsewhere = source, ignore_elsewhere
        self.origin = source_name(source) if isinstance(source, str | os.PathLike) else "DataFrame"
        self._tables = Tables()
        self._profiles: dict[str, GivenProfiles] = {}

    def attempt(self, options: ReadOptions) -> Attempt:
        found = Attempt(options)
        try:
            self._load(found)
            _interpret(found, self.origin)
        except BayesaltError as error:
            found.error = error
        return found

    def _load(self, found: Attempt) -> None:
        options = found.options
        if options.get("profile") is None and "profile_sheet" in options:
            found.options = options = {**options, "profile": self.source}
        if all(isinstance(each, str) and each == "-" for each in (self.source, options.get("profile"))):
            raise DataError("The data and the profile cannot both come from standard input. Put one in a file.")
        dialect: dict[str, Any] = {name: options.get(name) for name in ("decimal", "date_order")}
        found.cells = cells = self._tables.read(self.source, sheet=options.get("sheet"), **dialect)
        key = repr([options.get(name) for name in _OF_PROFILES])
        if key not in self._profiles:
            found.profile_at_fault = True
            self._profiles[key] = read_given_profiles(self._tables, options)
            found.profile_at_fault = False
        found.profiles = self._profiles[key]
        tables = [cells, *found.profiles.tables]
        for name in options["ignore"]:
            if not (self.ignore_elsewhere or any(each.matches(name) for each in tables)):
                known = suggest(name, (column.key for each in tables for column in each.columns))
                raise DataError(f"There is no column '{name}' for --ignore in {cells.source}. {known}")


def _interpret(found: Attempt, origin: str) -> None:
    assert found.cells is not None
    options = found.options
    check_sample(options)
    found.table = table = keep_where(found.cells, options.get("where", ())).without(options["ignore"])
    for name in options["stresses"]:
        if found.cells.matches(name) and not table.matches(name) and found.profiles.profiles is None:
            raise DataError(f"--ignore drops '{name}', which the model uses. Leave out one or the other.")
    roles: Roles
    if "value" in options:
        found.roles = roles = ReadingRoles(table, reshape_readings(table, options))
    else:
        found.roles = roles = Roles(table, reshape(table, options))
    roles.assign(found.profiles.names)
    unit = _time_unit(roles)
    _doubt_picking_by_outcome(roles)
    if (limit := roles.get("truncated_at")) and limit.missing.any():
        table.remarks.append(f"An empty {limit} means a unit that would be in the file whenever it failed.")
    histories = None
    if roles.kind == "readings":
        outcomes = read_readings(roles)
    elif roles.kind == "readouts":
        outcomes = read_readouts(roles)
    else:
        outcomes, histories = read_units(roles)
    found.suspected = suspicions(roles, outcomes)
    if found.suspected and found.suspected[0].certain:
        raise DataError(f"Cannot read {table.source} as it stands.")
    if "on_test" in options and roles.kind != "readouts":
        outcomes = with_survivors(roles, outcomes)
    found.data = _assemble(found, outcomes, histories, unit, origin)


def _assemble(
    found: Attempt, outcomes: Outcomes, histories: UnitHistories | None, unit: str | None, origin: str
) -> Data:
    assert found.roles is not None
    roles, table, position = found.roles, found.roles.table, outcomes.position

    def labels(part: str) -> Array | None:
        if part not in roles.taken:
            return None
        table.refuse_errors(roles.taken[part], excused=roles.status is not None and roles.status.codes == RIGHT)
        return roles.taken[part].labels()[position]

    profiles, names = found.profiles.for_rows(table, roles.get("profile"), position)
    others = [c for c in table.columns if c in roles.stresses or c not in roles.taken.values()]
    if histories is not None and histories.profiles:
        if profiles is not None:
            raise DataError(f"The rows of {table.source} hold their own stress histories. Leave out --profile.")
        profiles, names = histories.profiles, histories.names
        changing = next(iter(histories.profiles.values())).columns
        others = [column for column in others if roles.stresses.get(column, column.name) not in changing]
    ids = outcomes.ids
    if roles.is_row_per_step:
        others.append(roles.taken["id"])
    elif ids is None:
        ids = labels("id")
    columns = table.named_values(others, roles.stresses)
    spelled = {roles.stresses.get(c, c.name): c.labels()[position] for c in others if c.spells_names}
    modes = labels("modes")
    try:
        return Data(
            outcomes.time,
            outcomes.status,
            time_upper=outcomes.time_upper,
            count=outcomes.units,
            entry=outcomes.entry,
            truncated_at=_truncation_ages(roles, position),
            shipments=table.shipments,
            columns={name: values[position] for name, values in columns.items()},
            spellings={name: each for name, each in spelled.items() if name in columns},
            profiles=profiles,
            profile=names,
            mode=modes,
            time_unit=unit,
            source=origin,
            notes=found.notes,
            doubts=[Doubt.of(each) for each in table.assumptions],
            rows=table.rows[position],
            unit=ids,
            value=outcomes.value,
        )
    except DataError as error:  # `Data` knows its own fields, but not the file's names for them
        column = roles.get(FIELD_ROLES.get(error.column or "", error.column or ""))
        error.column = column.key if column else None
        raise


def _truncation_ages(roles: Roles, position: Array) -> Array | None:
    column, table = roles.get("truncated_at"), roles.table
    if column is None:
        return None
    if roles.kind != "lives":
        raise DataError("--truncated-at needs a row for each unit or group, with its time of failure.")
    if column.missing.all():
        raise DataError(f"{column} in {table.source} is empty. Fill in the truncation ages.", column=column.key)
    return np.where(column.missing, np.inf, table.numbers(column))[position]


def _time_unit(roles: Roles) -> str | None:
    given, table = roles.options.get("time_unit"), roles.table
    if "ramp_rate" in roles.taken:
        stated = ramp_units(roles)[1]
    else:
        stated = table.time_unit(*map(roles.get, ("time", "time_upper", "entry", "truncated_at")))
        # As in `Life (thousands)`: the header has the size, and only the user knows of what.
        multiplier = multiplier_in(roles.taken["time"].name)
        if multiplier and stated is None and given and time_unit(given):
            return multiplied(given, multiplier)
        if multiplier and not (stated or given):
            column = roles.taken["time"]
            table.assume(
                f"The header of {column} multiplies it by {multiplier:,}, but names no known unit. Each time "
                f"that you ask about or are given counts {multiplier:,} of them. Name the unit with "
                "--time-unit, such as --time-unit cycles.",
                column,
                [offer(time_unit=unit) for unit in ("cycles", "h")],
            )
    own, other = measure(stated), measure(given)
    if own and other and (own.kind, own.size) != (other.kind, other.size):
        raise DataError(
            f"--time-unit is {given}, but the times in {table.source} are in {stated}. The option only "
            "says what unit they are in, and converts nothing: leave it out, or correct the header.",
            column=roles.taken["time"].key,
        )
    return given or stated


def _doubt_picking_by_outcome(roles: Roles) -> None:
    """Rows may be picked by their stress or their lot, but not by what became of their units."""
    table = roles.table
    for column in filter(None, map(roles.get, ("time", "time_upper", "status", "modes"))):
        if roles.kind in ("lives", "steps") and table.left_out and set(column.letters) & set(table.picking):
            table.assume(
                f"--where picks units by {column}, that is by what became of them, which biases the life. "
                "Unless those rows are mistakes, keep them; to set a failure aside, mark it as a survivor.",
                column,
            )
