"""Stress profiles from and to tables."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, suggest
from bayesalt.files.cells import Column
from bayesalt.files.headers import Role, words
from bayesalt.files.table import Table, listed
from bayesalt.files.tables import Source, read_table
from bayesalt.spec.stress_profiles import MAX_SEGMENTS, Segment, StressProfile

if TYPE_CHECKING:
    import pandas as pd

type Profiles = StressProfile | dict[str, StressProfile]

MAX_PROFILE_ROWS = 10 * MAX_SEGMENTS
_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}


def read_profiles(
    source: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    stresses: Iterable[str] = (),
) -> Profiles:
    """Read stress over time: `start`, `end` and a column for each stress.

    A step covers (start, end]. `inf` or an empty last `end` leaves the profile open. A filled
    `<stress>_end` makes its row a linear ramp.

    Args:
        source: A CSV, TSV or xlsx file, `-` for standard input, or a DataFrame.
        sheet: The sheet of a workbook, by name or number.
        decimal: `point` or `comma`, where a number such as 1,250 could be read two ways.
        stresses: The columns that the model will use, which are found in any case or punctuation.

    Returns:
        One profile or, if there is a `profile` column, a profile for each name in it.
    """
    return profiles_in(read_table(source, sheet=sheet, decimal=decimal), stresses)[0]


def profile_frame(profiles: StressProfile | Mapping[str, StressProfile]) -> pd.DataFrame:
    """The table that `read_profiles` reads back as these profiles."""
    import pandas as pd

    named: Mapping[Any, StressProfile] = {None: profiles} if isinstance(profiles, StressProfile) else profiles
    return pd.DataFrame(
        ({} if name is None else {"profile": name})
        | {"start": segment.start, "end": segment.end, **segment.stress}
        | {f"{stress}_end": to for stress, to in segment.ramp_to.items()}
        for name, profile in named.items()
        for segment in profile.segments
    )


def profiles_in(table: Table, stresses: Iterable[str]) -> tuple[Profiles, str | None]:
    """The profiles in a table, and the unit of time that it states."""
    if len(table.rows) > MAX_PROFILE_ROWS:
        raise DataError(
            f"There are {len(table.rows):,} steps in {table.source}; the limit is {MAX_PROFILE_ROWS:,}."
        )
    needed = table.match_all(stresses)
    free = [column for column in table.columns if column.name and column not in needed]
    start = _only(table, free, "start", Role.START)
    end = _only(table, free, "end", Role.END, Role.UPPER)
    names = _only(table, free, "profile", Role.PROFILE) if any(c.role is Role.PROFILE for c in free) else None
    rest = [column for column in table.columns if column.name and column not in (start, end, names)]
    ramps = _ramp_columns(table, rest, needed)
    levels = [column for column in rest if column in needed or column not in ramps.values()]
    levels = [column for column in levels if column in needed or not _NOTES & set(words(column.name))]
    table.witnesses = [c for c in (start, end, *(needed or levels), *ramps.values()) if c.mostly_numbers]
    values = {}
    for column in levels:
        table.match(column.name)  # refuses a repeated header
        values[column] = table.values(column, needed=column in needed or not needed)
        if column in ramps or (column in needed and column.is_number.mean() > 1 / 2):
            values[column] = table.numbers(column)
    targets = {column: table.numbers(to) for column, to in ramps.items() if column in levels}
    starts, ends = table.numbers(start, filled=True), table.numbers(end)
    if names is not None:
        table.refuse(names.empty, names, "the profile's name is missing. Fill it in on every row.")
    labels = np.full(len(starts), "") if names is None else names.labels()
    members: dict[str, list[int]] = {}
    for position, name in enumerate(labels.tolist()):
        members.setdefault(name, []).append(position)

    def is_stress(column: Column, gaps: Array) -> bool:
        """Profiles in one file need not vary the same stresses, and a column with gaps may be a note."""
        if column in needed or column in ramps:
            return names is None or not gaps.all()
        return not gaps.any() or (not needed and column.mostly_numbers and not gaps.all())

    def profile(rows: list[int]) -> StressProfile:
        last = starts[rows].max()
        for row in rows:
            if np.isnan(ends[row]) and starts[row] < last:
                table.refuse_row(row, f"{end} is empty. Only a profile's last step may be left open.")
        own = [column for column in levels if is_stress(column, column.empty[rows])]
        segments = (
            Segment(
                starts[row],
                np.inf if np.isnan(ends[row]) else ends[row],
                _at(row, {needed.get(column, column.name): values[column] for column in own}),
                _at(row, {needed.get(c, c.name): to for c, to in targets.items() if not np.isnan(to[row])}),
            )
            for row in rows
        )
        return StressProfile(segments, rows=table.rows[rows].tolist())

    found = {name: profile(rows) for name, rows in members.items()}
    return found[""] if names is None else found, table.time_unit(start, end)


def _at(row: int, columns: Mapping[str, Array]) -> dict[str, Any]:
    return {name: values[row].item() for name, values in columns.items()}


def _only(table: Table, columns: list[Column], name: str, *roles: Role) -> Column:
    found = [c for c in columns if c.name == name] or [c for c in columns if c.role in roles]
    if name != "profile":
        found = [column for column in found if column.mostly_numbers] or found
    if len(found) > 1:
        raise DataError(
            f"In {table.source}, {listed(found)} could each be '{name}'. Give that name to just one."
        )
    if not found:
        raise DataError(
            f"There is no '{name}' column in {table.source}. A profile has start, end and a column for each "
            f"stress. {suggest(name, (column.key for column in table.columns))}"
        )
    return found[0]


def _ramp_columns(table: Table, columns: list[Column], needed: Container[Column]) -> dict[Column, Column]:
    """Each stress that has ramps, with the column of the values at which they end."""
    ramps: dict[Column, Column] = {}
    for column in columns:
        parts = words(column.name)
        if not {"end", "final"} & set(parts):
            continue
        stem = [word for word in parts if word not in ("end", "final", "at")]
        stresses = [each for each in columns if words(each.name) == stem]
        if not stresses and (column in needed or not column.is_number.any()):
            continue
        if len(stresses) != 1 or stresses[0] in ramps:
            # Read as a stress of its own, it would turn a ramp into a step.
            raise DataError(
                f"{column} in {table.source} seems to end a ramp, but it does not pair with exactly one "
                "stress. Name the two columns alike, such as temp_c and temp_c_end."
            )
        ramps[stresses[0]] = column
    return ramps
