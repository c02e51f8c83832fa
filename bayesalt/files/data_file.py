"""Life test data from a table, as labs keep it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, label
from bayesalt.base.errors import DataError
from bayesalt.files import headers
from bayesalt.files.cells import Column, cell_label
from bayesalt.files.headers import Role
from bayesalt.files.profile_file import Profiles, profiles_in
from bayesalt.files.readouts import Outcomes, is_readout_table, read_readouts
from bayesalt.files.roles import Roles
from bayesalt.files.status import Status, find_status, read_status, refuse_unused_status, status_from_modes
from bayesalt.files.table import Table, listed, option
from bayesalt.files.tables import Source, read_table
from bayesalt.files.text import source_name
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, Data
from bayesalt.spec.stress_profiles import StressProfile

type ProfileSource = Source | StressProfile

_PART_NAMES = {"time_upper": "interval ends", "entry": "entry ages", "id": "unit ids", "profile": "profiles"}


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
) -> Data:
    """Read life test data. Columns are found by their names, and `notes` on the result say how.

    A table that can be read in two ways is refused, with both readings and the option that picks one.
    `"none"` for `time_upper`, `status`, `count`, `entry` or `removed` says that there is no such column.

    Args:
        source: A CSV, TSV or xlsx file, `-` for standard input, or a DataFrame.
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
        id: The column that names the unit, where a unit has one row for each mode.
        failures: In a readout table, the column of new failures at each readout.
        cumulative_failures: In a readout table, the column of running totals of failures.
        removed: In a readout table, the column of working units taken off test at each readout.
        group: In a readout table, the columns besides `stresses` that tell sets of units apart.
        decimal: `point` or `comma`, where a number such as 1,250 could be read two ways.
        time_unit: A label for times, such as `h`. By default it comes from the header.
        stresses: The columns that the model will use. They are never taken for anything else.

    Raises:
        FileError: A file is missing, damaged or over a limit.
        DataError: The table is wrong, or can be read in two ways.
    """
    stresses = _texts(stresses)
    if profile is None and profile_sheet is not None:
        profile = source
    if isinstance(source, str) and isinstance(profile, str) and source == profile == "-":
        raise DataError("The data and the profile cannot both come from standard input. Put one in a file.")
    table = read_table(source, sheet=sheet, decimal=decimal)
    named = {
        "time": time,
        "time_upper": time_upper,
        "status": status,
        "count": count,
        "entry": entry,
        "modes": modes,
        "id": id,
        "failures": failures,
        "cumulative_failures": cumulative_failures,
        "removed": removed,
    }
    roles = Roles(table, named, stresses)
    roles.take_times()
    roles.take("entry", [c for c in roles.free if c.name == "entry"] or roles.numeric(Role.ENTRY))
    profiles, unit = _read_profiles(
        profile, profile_sheet, decimal, stresses, _time_unit(roles, time_unit), table
    )
    profiles = _assign_profiles(roles, profiles)

    failed_values = _texts(failed_value)
    if is_readout_table(roles, bool(failed_values)):
        outcomes, sentence = read_readouts(roles, None if group is None else _texts(group))
        table.remarks.insert(0, sentence)
        status_key = ""
    elif group is not None or "removed" in roles.taken:
        raise DataError(
            "--group and --removed are for readout tables. Name the failures with --failures COLUMN."
        )
    else:
        outcomes, status_key = _read_units(roles, failed_values)

    def labels(part: str) -> Array | None:
        return roles.taken[part].labels()[outcomes.position] if part in roles.taken else None

    others = [c for c in table.columns if c in roles.stresses or c not in roles.taken.values()]
    columns = table.named_values(others, roles.stresses)
    return Data(
        outcomes.time,
        outcomes.status,
        time_upper=outcomes.time_upper,
        count=outcomes.units,
        entry=_entry_ages(table, roles.get("entry")),
        columns={name: values[outcomes.position] for name, values in columns.items()},
        profiles=profiles,
        profile=labels("profile"),
        mode=labels("modes"),
        unit=labels("id"),
        time_unit=unit,
        source=source_name(source) if isinstance(source, str | os.PathLike) else "DataFrame",
        notes=_notes(roles, status_key),
        rows=table.rows[outcomes.position],
    )


def _texts(given: Any) -> list[str]:
    """One value or several, as text."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [label(each) for each in (given if several else [given])]


def _read_units(roles: Roles, failed_values: list[str]) -> tuple[Outcomes, str]:
    """Rows that each describe a unit or a group of like units, and what their status values mean."""
    table = roles.table
    count = roles.take_count()
    status = _status(roles, [cell_label(value) for value in failed_values])
    lower, upper = roles.taken["time"], roles.get("time_upper")
    time = table.numbers(lower, sides=True)
    ends = np.full(len(time), np.nan) if upper is None else table.numbers(upper)
    codes = np.full(len(time), FAILED, dtype=np.int8) if status is None else status.codes.copy()
    key = status.key if status else ""
    if lower.sides.any():
        marked = np.where(lower.sides > 0, RIGHT, LEFT)
        table.refuse(
            (lower.sides != 0) & (np.isfinite(ends) | (status is not None) & (codes != marked)),
            lower,
            "the sign on the time '{}' disagrees with the rest of the row. Correct one of them.",
        )
        codes = np.where(lower.sides != 0, marked, codes).astype(np.int8)
        key = key or "+ or > marks a survivor" + (", < an earlier failure" if (lower.sides < 0).any() else "")
    if upper is not None:
        _read_intervals(roles, status, time, ends, codes)
    if status is None and "status" not in roles.given and not (codes == RIGHT).any():
        refuse_unused_status(table, roles.free, roles.get("modes"), time)
        key = key or "no status column, so every unit failed"
    counts = None if count is None else table.numbers(count)
    return Outcomes(np.arange(len(time)), time, ends, codes, counts), key


def _status(roles: Roles, failed_values: list[str]) -> Status | None:
    column = roles.get("status")
    if column is not None:
        if column is roles.get("modes") and not failed_values:
            return status_from_modes(column)
        return read_status(roles.table, column, failed_values)
    if "status" in roles.given:
        if failed_values:
            raise DataError("--status none and --failed-value contradict each other. Leave one out.")
        return None
    status = find_status(roles.table, roles.free, failed_values)
    if status is not None:
        roles.taken["status"] = status.column
    return status


def _read_intervals(roles: Roles, status: Status | None, time: Array, ends: Array, codes: Array) -> None:
    """Settle, in place, what each row's start and end say together with its status."""
    table, lower, upper = roles.table, roles.taken["time"], roles.taken["time_upper"]
    are_bounds = lower.role is Role.START or "time_upper" in roles.given
    ends[ends == np.inf] = np.nan
    has_end = ~np.isnan(ends)
    table.refuse(ends < time, upper, f"{upper} ({{}}) is below {lower}. Swap them, or correct the wrong one.")
    only_end = has_end & (np.isnan(time) | ((time == 0) & (codes == LEFT))) & (codes != INTERVAL)
    time[only_end], ends[only_end] = ends[only_end], np.nan
    codes[only_end & (codes == FAILED)] = LEFT
    time[has_end & np.isnan(time)] = 0
    spans, open_ended = ends > time, ~has_end & (codes == FAILED) & ~np.isnan(time)
    if status is None:
        if not are_bounds and has_end.any() and not lower.sides.any():
            table.refuse(
                open_ended & ("status" not in roles.given),
                upper,
                f"{upper} is empty and there is no status, so the row can be read two ways: as a survivor, "
                f"with {option('time-upper', upper)}; or as a failure at its time, with --status none.",
            )
        if are_bounds and "status" not in roles.given:
            codes[open_ended] = RIGHT
    else:
        table.refuse(
            spans & (codes == RIGHT),
            upper,
            f"a survivor has both {lower} and a later {upper}. If units were watched from the one to the "
            f"other, add {option('entry', lower)} {option('time', upper)} --time-upper none. If these are "
            "inspections, give a survivor its last time as the start, and an empty end.",
        )
        if lower.role is Role.START:
            table.refuse(
                open_ended & ~(codes == INTERVAL).any(),
                upper,
                f"the unit failed, but {upper} is empty. Fill it in; for an exact time, repeat {lower}.",
            )
        if (status.codes == INTERVAL).any() or upper.name == "time_upper":
            return  # the status column has its own word for intervals, so `Data` holds it to that
    codes[spans & (codes == FAILED)] = INTERVAL


def _entry_ages(table: Table, column: Column | None) -> Array | None:
    if column is None:
        return None
    if column.missing.any():
        table.remarks.append(f"An empty {column} means a unit watched from new.")
    return np.where(column.missing, 0.0, table.numbers(column))


def _time_unit(roles: Roles, given: str | None) -> str | None:
    stated = roles.table.time_unit(*map(roles.get, ("time", "time_upper", "entry")))
    if given and stated and headers.time_unit(stated) and headers.time_unit(given) not in (None, stated):
        raise DataError(
            f"--time-unit is {given}, but the times in {roles.table.source} are in {stated}. The option only "
            "labels times and converts nothing: leave it out, or correct the header."
        )
    return given or stated


def _read_profiles(
    given: Any, sheet: str | int | None, decimal: str | None, stresses: list[str], unit: str | None, data: Table
) -> tuple[Profiles | None, str | None]:
    """The profiles, and the unit of time that they share with the data."""
    if given is None or isinstance(given, StressProfile):
        return given, unit
    if isinstance(given, Mapping):
        found = {}
        for name, each in given.items():
            one, unit = _read_profiles(each, sheet, decimal, stresses, unit, data)
            if not isinstance(one, StressProfile):
                raise DataError(f"Profile '{name}' must be one profile, in a table with no 'profile' column.")
            found[label(name)] = one
        return found or None, unit
    table = read_table(given, sheet=sheet, decimal=decimal, sheet_flag="profile-sheet")
    profiles, own_unit = profiles_in(table, stresses)
    if unit and own_unit and own_unit != (headers.time_unit(unit) or unit):
        raise DataError(
            f"The times in {data.source} are in {unit}, but those of the profile in {table.source} are in "
            f"{own_unit}. Convert them to one unit."
        )
    data.remarks.append(f"The stress profile is from {_with_dialect(table)}.")
    data.remarks += [f"In the profile: {remark}" for remark in table.remarks]
    return profiles, unit or own_unit


def _assign_profiles(roles: Roles, profiles: Profiles | None) -> Profiles | None:
    """Find the column that names each row's profile, where there is a choice."""
    candidates = [column for column in roles.free if column.role is Role.PROFILE]
    if len(candidates) > 1:
        candidates = [column for column in candidates if column.name == "profile"] or candidates
    if len(candidates) > 1:
        raise DataError(f"{listed(candidates)} could each name the rows' profiles. Call just one 'profile'.")
    if isinstance(profiles, StressProfile):
        if candidates and len(set(candidates[0].labels().tolist())) > 1:
            raise DataError(
                f"{candidates[0]} in {roles.table.source} gives rows different profiles, but only one profile "
                "was given. Add a 'profile' column with the same names to the profile file."
            )
    elif candidates:
        roles.taken["profile"] = candidates[0]
    elif profiles is not None and len(profiles) == 1:
        return next(iter(profiles.values()))
    return profiles


def _with_dialect(table: Table) -> str:
    return table.source + (f" ({', '.join(table.dialect)})" if table.dialect else "")


def _notes(roles: Roles, status_key: str) -> list[str]:
    """How the table was read: a line on its columns, and one on anything skipped or assumed."""
    table = roles.table
    is_readout = bool({"failures", "cumulative_failures"} & set(roles.taken))
    names = _PART_NAMES | ({"count": "number on test"} if is_readout else {})
    parts = [
        f"{names.get(part, part.replace('_', ' '))} from {column}"
        + (f" ({status_key})" if part == "status" and status_key else "")
        for part, column in sorted(roles.taken.items(), key=lambda item: table.columns.index(item[1]))
    ]
    parts += [f"{name} from {column}" for column, name in roles.stresses.items() if name != column.name]
    line = f"Read {_with_dialect(table)}: {', '.join(parts)}"
    line += f"; {status_key}." if status_key and "status" not in roles.taken else "."
    remarks = list(dict.fromkeys(table.remarks))
    unused = [column for column in roles.free if not column.empty.all()]
    if unused and not is_readout:
        remarks.append(f"{'Not used' if roles.stresses else 'Other columns'}: {listed(unused)}.")
    return [line, " ".join(remarks)] if remarks else [line]
