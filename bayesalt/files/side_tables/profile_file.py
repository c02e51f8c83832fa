"""Stress profiles from and to tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError, Notice, suggest
from bayesalt.files.formats import dates
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import Role, hints_at_time, unknown_unit, words
from bayesalt.files.formats.sources import Source, read_table
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.files.interpret.options import texts
from bayesalt.spec.stress_profiles import MAX_SEGMENTS, StressProfile

if TYPE_CHECKING:
    import pandas as pd

type Profiles = StressProfile | dict[str, StressProfile]

MAX_PROFILE_ROWS = MAX_SEGMENTS + 1
_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_LENGTHS = {"duration", "dwell", "length", "hold", "dauer", "durée"}
_RAMP_STARTS = {"start", "from", "begin", "initial"}
_RAMP_ENDS = {"end", "final"}
_LIKELY_RAMP_ENDS = {"to", "stop", "target"}
_LEAST_LOG = 20  # points, in a log that may start a moment after the test
_TIMES = (Role.TIME, Role.START, Role.END, Role.UPPER)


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
        date_order: `dmy` or `mdy`, where a date such as 03/04/2025 could be read two ways.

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


def profiles_in(table: SourceTable, stresses: Iterable[str]) -> ProfileReading:
    """The profiles in a table, each with the unit of time that it states."""
    if len(table.rows) > MAX_PROFILE_ROWS:
        raise DataError(
            f"There are {len(table.rows):,} rows in {table.source}; the limit is {MAX_SEGMENTS:,}. Thin the "
            "log."
        )
    stresses, doubts = texts(stresses), list[Notice]()
    needed = table.match_all(stresses)
    names = _only(table, [c for c in table.columns if c.role is Role.PROFILE and c not in needed], "profile")
    if names is not None:
        table.refuse(names.empty, names, "the profile's name is missing. Fill it in on every row.")
    labels = np.full(len(table.rows), "") if names is None else names.labels()
    first, code = group_rows([labels], len(labels))
    members = np.split(np.argsort(code, kind="stable"), np.cumsum(np.bincount(code))[:-1])
    origins = _times_from_text(table, code)
    start, end, time = _time_columns(table, [c for c in table.columns if c.name and c not in (*needed, names)])
    clocks = [column for column in (start, end, time) if column is not None]
    rest = [column for column in table.columns if column.name and column not in (*clocks, names)]
    is_log = time is not None and not _LENGTHS & set(words(time.name))
    ramps = {} if is_log else _ramp_columns(table, rest, needed, stresses, doubts)
    levels = [c for c in rest if c in needed or (c not in ramps.values() and not _NOTES & set(words(c.name)))]
    if is_log:
        levels = [column for column in levels if column in needed or column.mostly_numbers]
    table.decimal_columns = [c for c in (*clocks, *(needed or levels), *ramps.values()) if c.mostly_numbers]
    values = {column: _levels(table, column, needed, column in ramps) for column in levels}
    targets = {column: table.numbers(to) for column, to in ramps.items() if column in levels}
    times = {column: table.numbers(column, filled=column is start or is_log) for column in clocks}
    unit, used = table.time_unit(*clocks), set[Column]()

    def is_stress(column: Column, gaps: Array) -> bool:
        """Profiles in one file need not vary the same stresses, and a column with gaps may be a note."""
        if column in needed or column in ramps or is_log:
            return (names is None and column in needed) or not gaps.all()
        return not gaps.any() or (
            not needed and column.mostly_numbers and not gaps.all() and column.role is None
        )

    def profile(rows: Array) -> StressProfile:
        own = [column for column in levels if is_stress(column, column.empty[rows])]
        used.update(own)
        stress = {needed.get(column, column.name): values[column][rows] for column in own}
        if is_log:
            return _logged(table, rows, times[clocks[0]][rows], stress, unit)
        starts, ends = _spans(
            table, rows, *(times[each][rows] if each else None for each in (start, end, time))
        )
        ramp_to = {needed.get(column, column.name): to[rows] for column, to in targets.items() if column in own}
        return StressProfile.from_arrays(
            ends, stress, ramp_to, starts=starts, rows=table.rows[rows], time_unit=unit
        )

    found = {str(labels[first[k]]): profile(members[k]) for k in np.argsort(first)}
    doubts += [_dropped(table, c) for c in levels if c not in used and c.is_number.any() and c.role is None]
    if not unit and (unknown := unknown_unit(clocks[0].name)):
        message = (
            f"The unit '{unknown}' of {clocks[0]} in {table.source} is unknown, so its times are taken to be "
            "in the data's unit. If they are not, write their unit as s, min, h, days or years."
        )
        doubts.append(Notice("column_assumed", message))
    found = {name: each._doubting(doubts) for name, each in found.items()}
    if len(clocks) == 1:
        meaning = "the start of each step" if start else "the end of each step" if end else "each step's length"
        meaning = "the times of a log, with stress linear between its points" if is_log else meaning
        table.remarks.append(f"{clocks[0]} gives {meaning}.")
    unused = [column for column in rest if column not in (*needed, *ramps.values()) and not column.empty.all()]
    if needed and unused:
        table.remarks.append(f"Not used: {listed(unused)}.")
    stamps = {} if origins is None else {str(labels[row]): float(origins[row]) for row in first}
    return ProfileReading(found[""] if names is None else found, stamps)


def _only(table: SourceTable, candidates: list[Column], name: str) -> Column | None:
    found = [column for column in candidates if column.name == name] or candidates
    if name != "profile":
        found = [column for column in found if column.mostly_numbers] or found
    twins = [
        c for c in candidates if found and c is not found[0] and c.name.casefold() == found[0].name.casefold()
    ]
    if len(found) > 1 or twins:
        raise DataError(
            f"In {table.source}, {listed(candidates)} could each be '{name}'. Drop the others with --ignore "
            "COLUMN."
        )
    return next(iter(found), None)


def _times_from_text(table: SourceTable, profile: Array) -> Array | None:
    """Turn dates into hours from each profile's first, and return that one for each row."""
    dates.spell_out_dates(table)
    if any(c.role in _TIMES and not dates.holds_dates(c) and c.is_number.any() for c in table.columns):
        return None
    dated = dates.join_clock_times(table, [column for column in table.columns if dates.holds_dates(column)])
    if not dated:
        for place, column in enumerate(table.columns):
            if column.role in _TIMES and column.role and dates.holds_clock_times(column):
                table.columns[place] = dates.read_durations(table, column, None, column.role)
        return None
    moments = dates.moments(table, dated)
    origins = np.full(profile.max() + 1, np.inf)
    np.fmin.at(origins, profile, np.fmin.reduce(moments))
    for column, moment, by_place in zip(dated, moments, (Role.START, *[Role.END] * len(dated)), strict=False):
        role = column.role if column.role in _TIMES[1:] else Role.TIME if len(dated) == 1 else by_place
        table.columns[table.columns.index(column)] = dates.as_times(
            column, moment - origins[profile], "h", role or by_place
        )
    table.remarks.append("Times run from the first date, in h.")
    return origins[profile]


def _time_columns(table: SourceTable, free: list[Column]) -> tuple[Column | None, Column | None, Column | None]:
    """The starts and ends of steps, or one of them, or else the one column of times."""
    start = _only(table, [column for column in free if column.role is Role.START], "start")
    end = _only(table, [column for column in free if column.role in (Role.END, Role.UPPER)], "end")
    if start and end:
        return start, end, None
    numeric = [c for c in free if c.is_number.any() and c.mostly_numbers and c.role in (None, *_TIMES)]
    for lower in [start] if start else numeric:
        for upper in [end] if end else numeric:
            follows = lower.guessed[1:] == upper.guessed[:-1]
            if (
                lower.guessed[0] == 0 < upper.guessed[0]
                and follows.any()
                and (follows | (lower.guessed[1:] == 0)).all()
            ):
                return lower, upper, None  # under any names, each step starts where the last one ended
    timed = [c for c in numeric if c.role is Role.TIME] or [
        c for c in numeric if c.role is None and hints_at_time(c.name)
    ]
    lengths = [c for c in numeric if _LENGTHS & set(words(c.name))]
    if not (start or end or timed or lengths) and numeric and len(table.rows) >= _LEAST_LOG:
        timed = [column for column in numeric[:1] if (np.diff(column.guessed) >= 0).all()]
    if lengths and not end:
        return None, None, _only(table, lengths, "duration")
    if timed and not (start or end):
        return None, None, _only(table, timed, "time")
    if (start or end) and not timed and not (end and any(c.guessed[0] == 0 and c is not end for c in numeric)):
        return start, end, None
    name = "end" if start else "start"
    raise DataError(
        f"There is no '{name}' column in {table.source}. A profile has start, end and a column for each "
        "stress. A duration may stand in their place, or the time of a log. "
        f"{suggest(name, (column.key for column in table.columns))}"
    )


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
        if len(times) < _LEAST_LOG or times[0] > 2 * np.median(np.diff(times)):
            table.refuse_row(
                rows[0],
                f"a log must start at time 0, not {times[0]:.12g}. Add that point. If the rows are steps, call "
                "this column 'end' for the times at which they end, or 'duration' for their lengths.",
            )
        table.remarks.append("The first point's stress is taken to hold from time 0.")
        rows, times = np.append(rows[0], rows), np.append(0.0, times)
        stress = {name: np.append(each[0], each) for name, each in stress.items()}
    return StressProfile.logged(times, stress, rows=table.rows[rows], time_unit=unit)


def _dropped(table: SourceTable, column: Column) -> Notice:
    return Notice(
        "column_unused",
        f"Column {column} of the profile in {table.source} is not used, but holds numbers for some steps. If "
        "it ends a ramp, name it like its stress, as in temp_c_end; if it is a stress, fill it in and add a "
        f"--stress term. If it means nothing, add {option('ignore', column)}.",
    )


def _ramp_columns(
    table: SourceTable,
    columns: list[Column],
    needed: dict[Column, str],
    stresses: list[str],
    doubts: list[Notice],
) -> dict[Column, Column]:
    """Each stress that has ramps, with the column of the values at which they end."""

    def stem(name: str) -> list[str]:
        return [
            word for word in words(name) if word not in {*_RAMP_STARTS, *_RAMP_ENDS, *_LIKELY_RAMP_ENDS, "at"}
        ]

    ramps: dict[Column, Column] = {}
    ending = [c for c in columns if (_RAMP_ENDS | _LIKELY_RAMP_ENDS) & set(words(c.name)) and c.role is None]
    for column in ending:
        is_plain = bool(_RAMP_ENDS & set(words(column.name)))
        starts = [each for each in columns if each not in ending and stem(each.name) == stem(column.name)]
        if (not starts and (column in needed or not column.is_number.any())) or not (starts or is_plain):
            continue
        if not is_plain and column in needed:
            continue
        if len(starts) != 1 or starts[0] in ramps:
            # Read as a stress of its own, it would turn a ramp into a step.
            raise DataError(
                f"{column} in {table.source} seems to end a ramp, but it does not pair with exactly one "
                "stress. Name the two columns alike, such as temp_c and temp_c_end, or add "
                f"{option('ignore', column)}."
            )
        start = starts[0]
        ramps[start] = column
        if _RAMP_STARTS & set(words(start.name)):
            bare = re.sub(rf"(?i)[\s_]*({'|'.join(_RAMP_STARTS)})", "", start.name).strip(" _")
            wanted = [name for name in stresses if words(name) == stem(start.name)]
            if wanted or (not stresses and start not in needed):
                needed.setdefault(start, next(iter(wanted), bare))
        elif not is_plain:
            message = (
                f"Column {column} of the profile in {table.source} is taken for the value at which {start} "
                f"ends a linear ramp. If so, call it {start.name}_end. If not, add {option('ignore', column)}."
            )
            doubts.append(Notice("column_assumed", message))
    return ramps
