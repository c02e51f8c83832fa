"""Stress profiles from and to tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError, Notice
from bayesalt.files.choices import texts
from bayesalt.files.formats import dates
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import Role, unknown_unit
from bayesalt.files.formats.sources import Source, read_table
from bayesalt.files.formats.table import SourceTable
from bayesalt.files.side_tables.profile_columns import LEAST_LOG, TIMES, ProfileColumns, profile_names
from bayesalt.files.unused.side_tables import dropped_from_profile
from bayesalt.spec.stress_profiles import MAX_SEGMENTS, StressProfile

if TYPE_CHECKING:
    import pandas as pd

type Profiles = StressProfile | dict[str, StressProfile]

MAX_PROFILE_ROWS = MAX_SEGMENTS + 1


class ProfileReading(NamedTuple):
    """`origins` has each profile's time 0 in seconds since 1970, if its times were dates."""

    profiles: Profiles
    origins: dict[str, float]


def read_profiles(
    source: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    stresses: Iterable[str] = (),
    ignore: str | Iterable[str] = (),
    date_order: str | None = None,
) -> Profiles:
    """Read stress over time: `start`, `end` and a column for each stress, or a log with one time column.

    A step covers (start, end]. `inf` or an empty last `end` leaves the profile open. A filled
    `<stress>_end` makes its row a linear ramp. In a log, stress is linear between the points.

    Args:
        source: A text file or a workbook, `-` for standard input, or a DataFrame.
        sheet: The sheet of a workbook, by name or number.
        decimal: `point` or `comma`, where a number such as 1,250 could be read two ways.
        stresses: The columns that the model will use, which are found in any case or punctuation.
        ignore: Columns that mean nothing.
        date_order: `dmy`, `mdy` or `ymd`, where a date such as 03/04/2025 could be read two ways.

    Returns:
        One profile or, if there is a `profile` column, a profile for each name in it. A column that may
        have been misread goes into their `doubts`, and a fit warns of it.
    """
    table = read_table(source, sheet=sheet, decimal=decimal, date_order=date_order)
    return profiles_in(table.without(texts(ignore)), stresses).profiles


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


def profiles_in(table: SourceTable, stresses: Iterable[str], noun: str = "stress profile") -> ProfileReading:
    """The profiles in a table, each with the unit of time that it states. The notes call it by `noun`."""
    if len(table.rows) > MAX_PROFILE_ROWS:
        raise DataError(
            f"There are {len(table.rows):,} rows in {table.source}; the limit is {MAX_SEGMENTS:,}. Thin the "
            "log."
        )
    stresses = texts(stresses)
    names = profile_names(table, stresses)
    members = _rows_of_each(table, names)
    origins = _times_from_text(table, members)
    numbers = _ProfileNumbers(ProfileColumns(table, stresses, names))
    found = {name: numbers.profile(rows) for name, rows in members.items()}
    table.remarks += numbers.columns.remarks()
    doubts = [*table.assumptions, *numbers.doubts()]
    found = {name: each._doubting(doubts, table.notes(noun)) for name, each in found.items()}
    return ProfileReading(found[""] if names is None else found, origins)


def _rows_of_each(table: SourceTable, names: Column | None) -> dict[str, Array]:
    """Each profile's rows, in the order of the file."""
    if names is None:
        return {"": np.arange(len(table.rows))}
    labels = names.labels()
    first, code = group_rows([labels], len(labels))
    members = np.split(np.argsort(code, kind="stable"), np.cumsum(np.bincount(code))[:-1])
    return {str(labels[first[k]]): members[k] for k in np.argsort(first)}


class _ProfileNumbers:
    """The values of a table's times, stresses and ramps, from which each profile takes its rows."""

    def __init__(self, columns: ProfileColumns) -> None:
        self.columns, self.table = columns, columns.table
        table, ramps = self.table, columns.ramps
        used = (*columns.clocks, *(columns.needed or columns.levels), *ramps.values())
        table.decimal_columns = [column for column in used if column.mostly_numbers]
        self.levels = {each: _levels(table, each, columns.needed, each in ramps) for each in columns.levels}
        self.targets = {each: table.numbers(to) for each, to in ramps.items() if each in self.levels}
        self.times = {
            each: table.numbers(each, filled=each is columns.start or columns.is_log) for each in columns.clocks
        }
        self.unit = table.time_unit(*columns.clocks)
        self.used: set[Column] = set()

    def profile(self, rows: Array) -> StressProfile:
        table, columns = self.table, self.columns
        own = [each for each in self.levels if columns.is_stress(each, rows)]
        self.used.update(own)
        stress = {columns.name_of(each): self.levels[each][rows] for each in own}
        starts, ends, time = (
            None if each is None else self.times[each][rows]
            for each in (columns.start, columns.end, columns.time)
        )
        if columns.is_log and time is not None:
            return _logged(table, rows, time, stress, self.unit)
        starts, ends = _spans(table, rows, starts, ends, time)
        ramp_to = {columns.name_of(each): to[rows] for each, to in self.targets.items() if each in own}
        return StressProfile.from_arrays(
            ends, stress, ramp_to, starts=starts, rows=table.rows[rows], time_unit=self.unit
        )

    def doubts(self) -> Iterator[Notice]:
        """Once every profile has been made."""
        yield from dropped_from_profile(self.table, [each for each in self.levels if each not in self.used])
        clock = self.columns.clocks[0]
        if not self.unit and (unknown := unknown_unit(clock.name)):
            message = (
                f"The unit '{unknown}' of {clock} in {self.table.source} is unknown, so its times are taken to "
                "be in the data's unit."
            )
            detail = "If they are not, write their unit as s, min, h, days or years."
            yield Notice("column_assumed", message, column=clock.key, detail=detail)


def _times_from_text(table: SourceTable, members: Mapping[str, Array]) -> dict[str, float]:
    """Turn dates into hours from each profile's first, and return those first dates."""
    dates.type_dates(table, is_log=True)
    if any(c.role in TIMES and not dates.holds_dates(c) and c.is_number.any() for c in table.columns):
        return {}
    dated = dates.join_clock_times(table, [column for column in table.columns if dates.holds_dates(column)])
    if not dated:
        for place, column in enumerate(table.columns):
            if column.role in TIMES and column.role and dates.holds_clock_times(column):
                table.columns[place] = dates.read_durations(table, column, None, column.role)
        return {}
    moments = dates.moments(table, dated)
    earliest = np.fmin.reduce(moments)
    origins = {name: float(np.fmin.reduce(earliest[rows])) for name, rows in members.items()}
    zero = np.empty(len(table.rows))
    for name, rows in members.items():
        zero[rows] = origins[name]
    for column, moment in zip(dated, moments, strict=True):
        hours = dates.as_times(column, moment - zero, "h", _role_of_dates(column, dated), "It holds dates.")
        table.columns[table.columns.index(column)] = hours
    table.remarks.append("Times run from the first date, in h.")
    return origins


def _role_of_dates(column: Column, dated: list[Column]) -> Role:
    if column.role in (Role.START, Role.END, Role.UPPER):
        return column.role
    if len(dated) == 1:
        return Role.TIME
    return Role.START if column is dated[0] else Role.END


def _levels(table: SourceTable, column: Column, needed: Mapping[Column, str], ramps: bool) -> Array:
    table.match(column.name)  # refuses a repeated header
    values = table.values(column, needed=column in needed or not needed)
    if ramps or (column in needed and column.is_number.mean() > 1 / 2):
        values = table.numbers(column)
    # Names such as 1.1 and 1.10 stay apart.
    return (
        column.labels()
        if not ramps and column.spells_names and len(set(column.labels())) > len(set(values))
        else values
    )


def _spans(
    table: SourceTable, rows: Array, starts: Array | None, ends: Array | None, lengths: Array | None
) -> tuple[Array, Array]:
    if ends is None:
        ends = np.cumsum(lengths) if lengths is not None else np.append(np.asarray(starts)[1:], np.inf)
    if starts is None:
        starts = np.append(0.0, ends[:-1])
    early = np.isnan(ends) & ~(starts >= starts.max())
    if early.any():
        table.refuse_row(
            rows[np.argmax(early)], "the step has no end. Only a profile's last step may be left open."
        )
    return starts, np.where(np.isnan(ends), np.inf, ends)


def _logged(
    table: SourceTable, rows: Array, times: Array, stress: dict[str, Array], unit: str | None
) -> StressProfile:
    if len(times) > 2 and (np.diff(times) <= 0).all():  # some loggers put the newest point first
        rows, times, stress = rows[::-1], times[::-1], {name: each[::-1] for name, each in stress.items()}
    for name, values in stress.items():
        gaps = np.isnan(values) if values.dtype.kind == "f" else np.zeros(len(rows), dtype=bool)
        if gaps.any() and not gaps.all() and (np.diff(times) >= 0).all():
            stress[name] = np.where(gaps, np.interp(times, times[~gaps], values[~gaps]), values)
            table.remarks.append(
                f"Empty cells of '{name}', {gaps.sum():,} in all, are filled from their neighbours."
            )
    if times[0] > 0:
        if len(times) < LEAST_LOG or times[0] > 2 * np.median(np.diff(times)):
            table.refuse_row(
                rows[0],
                f"a log must start at time 0, not {times[0]:.12g}. Add that point. If the rows are steps, call "
                "this column 'end' for the times at which they end, or 'duration' for their lengths.",
            )
        table.remarks.append("The first point's stress is taken to hold from time 0.")
        rows, times = np.append(rows[0], rows), np.append(0.0, times)
        stress = {name: np.append(each[0], each) for name, each in stress.items()}
    return StressProfile.logged(times, stress, rows=table.rows[rows], time_unit=unit)
