"""Which columns of a profile's table hold its times, its stresses and the ends of its ramps."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, suggest
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import Role, hints_at_time, words
from bayesalt.files.formats.table import SourceTable, listed, option

_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_LENGTHS = {"duration", "dwell", "length", "hold", "dauer", "durée"}
_RAMP_STARTS = {"start", "from", "begin", "initial"}
_RAMP_ENDS = {"end", "final"}
_LIKELY_RAMP_ENDS = {"to", "stop", "target"}
LEAST_LOG = 20  # points, in a log that may start a moment after the test
TIMES = (Role.TIME, Role.START, Role.END, Role.UPPER)


def profile_names(table: SourceTable, stresses: list[str]) -> Column | None:
    """The column that names each row's profile, if the table holds several."""
    needed = table.match_all(stresses)
    names = _only(table, [c for c in table.columns if c.role is Role.PROFILE and c not in needed], "profile")
    if names is not None:
        table.refuse(names.empty, names, "the profile's name is missing. Fill it in on every row.")
    return names


class ProfileColumns:
    """Steps have a `start`, an `end` or both, or else their lengths in `time`. A log has only `time`.

    `needed` has the model's name for each of its stresses, `levels` are all that may be stresses, and `ramps`
    has the column of each stress's values at the ends of the steps.
    """

    def __init__(self, table: SourceTable, stresses: list[str], names: Column | None) -> None:
        self.table, self.stresses, self.names = table, stresses, names
        self.needed = table.match_all(stresses)
        named = [column for column in table.columns if column.name and column is not names]
        self.start, self.end, self.time = _time_columns(table, [c for c in named if c not in self.needed])
        self.clocks = [column for column in (self.start, self.end, self.time) if column is not None]
        self.is_log = self.time is not None and not _says(self.time, _LENGTHS)
        self.rest = [column for column in named if column not in self.clocks]
        self.ramps: dict[Column, Column] = {}
        if not self.is_log:
            self._pair_ramps()
        self.levels = [column for column in self.rest if self._may_be_stress(column)]

    def name_of(self, column: Column) -> str:
        return self.needed.get(column, column.name)

    def is_stress(self, column: Column, rows: Array) -> bool:
        """Profiles in one file need not vary the same stresses, and a column with gaps may be a note."""
        gaps = column.empty[rows]
        if column in self.needed and self.names is None:
            return True
        if gaps.all():
            return False
        if column in self.needed or column in self.ramps or self.is_log or not gaps.any():
            return True
        return not self.needed and column.mostly_numbers and column.role is None

    def remarks(self) -> Iterator[str]:
        if len(self.clocks) == 1:
            yield f"{self.clocks[0]} gives {self._meaning_of_one_clock()}."
        used = (*self.needed, *self.ramps.values())
        unused = [column for column in self.rest if column not in used and not column.empty.all()]
        if self.needed and unused:
            yield f"Not used: {listed(unused)}."

    def _meaning_of_one_clock(self) -> str:
        if self.is_log:
            return "the times of a log, with stress linear between its points"
        if self.time:
            return "each step's length"
        return "the start of each step" if self.start else "the end of each step"

    def _may_be_stress(self, column: Column) -> bool:
        if column in self.needed:
            return True
        if column in self.ramps.values() or _says(column, _NOTES):
            return False
        return column.mostly_numbers or not self.is_log

    def _pair_ramps(self) -> None:
        ending = [c for c in self.rest if _says(c, _RAMP_ENDS | _LIKELY_RAMP_ENDS) and c.role is None]
        for end in ending:
            starts = [each for each in self.rest if each not in ending and _stem(each.name) == _stem(end.name)]
            if not self._ends_a_ramp(end, starts):
                continue
            if len(starts) != 1 or starts[0] in self.ramps:
                # Read as a stress of its own, it would turn a ramp into a step.
                raise DataError(
                    f"{end} in {self.table.source} seems to end a ramp, but it does not pair with exactly one "
                    "stress. Name the two columns alike, such as temp_c and temp_c_end, or add "
                    f"{option('ignore', end)}.",
                    column=end.key,
                    choices=[offer(ignore=end.key)],
                )
            self._add_ramp(starts[0], end)

    def _ends_a_ramp(self, end: Column, starts: list[Column]) -> bool:
        if not _says(end, _RAMP_ENDS):  # `to`, `stop` or `target` needs a stress to go with
            return bool(starts) and end not in self.needed
        return bool(starts) or (end not in self.needed and bool(end.is_number.any()))

    def _add_ramp(self, start: Column, end: Column) -> None:
        self.ramps[start] = end
        if _says(start, _RAMP_STARTS):  # `temp_c_start` and `temp_c_end` are the model's `temp_c`
            bare = re.sub(rf"(?i)[\s_]*({'|'.join(_RAMP_STARTS)})", "", start.name).strip(" _")
            wanted = [name for name in self.stresses if words(name) == _stem(start.name)]
            if wanted or not self.stresses:
                self.needed.setdefault(start, next(iter(wanted), bare))
        elif not _says(end, _RAMP_ENDS):
            self.table.assume(
                f"Column {end} of the profile in {self.table.source} is taken for the value at which {start} "
                f"ends a linear ramp. If so, call it {start.name}_end. If not, add {option('ignore', end)}.",
                end,
                [offer(ignore=end.key)],
            )


def _says(column: Column, any_of: set[str]) -> bool:
    return not any_of.isdisjoint(words(column.name))


def _stem(name: str) -> list[str]:
    return [word for word in words(name) if word not in {*_RAMP_STARTS, *_RAMP_ENDS, *_LIKELY_RAMP_ENDS, "at"}]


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
            "COLUMN.",
            column=candidates[0].key,
            choices=[offer(ignore=[c.key for c in candidates if c is not kept]) for kept in candidates],
        )
    return next(iter(found), None)


def _time_columns(table: SourceTable, free: list[Column]) -> tuple[Column | None, Column | None, Column | None]:
    """The starts and ends of steps, or one of them, or else the one column of times."""
    start = _only(table, [column for column in free if column.role is Role.START], "start")
    end = _only(table, [column for column in free if column.role in (Role.END, Role.UPPER)], "end")
    if start and end:
        return start, end, None
    numeric = [c for c in free if c.is_number.any() and c.mostly_numbers and c.role in (None, *TIMES)]
    for lower in [start] if start else numeric:
        for upper in [end] if end else numeric:
            if _are_steps(lower.guessed, upper.guessed):
                return lower, upper, None
    lengths = [column for column in numeric if _says(column, _LENGTHS)]
    if lengths and not end:
        return None, None, _only(table, lengths, "duration")
    timed = [column for column in numeric if column.role is Role.TIME]
    timed = timed or [column for column in numeric if column.role is None and hints_at_time(column.name)]
    if start or end:
        may_be_starts = end and any(column.guessed[0] == 0 and column is not end for column in numeric)
        if not (timed or may_be_starts):
            return start, end, None
    elif timed := timed or _first_column_of_a_log(numeric):
        return None, None, _only(table, timed, "time")
    name = "end" if start else "start"
    raise DataError(
        f"There is no '{name}' column in {table.source}. A profile has start, end and a column for each "
        "stress. A duration may stand in their place, or the time of a log. "
        f"{suggest(name, (column.key for column in table.columns))}"
    )


def _are_steps(starts: Array, ends: Array) -> bool:
    """Under any names, each step starts where the last one ended, or starts a new profile at 0."""
    follows = starts[1:] == ends[:-1]
    return bool(starts[0] == 0 < ends[0] and follows.any() and (follows | (starts[1:] == 0)).all())


def _first_column_of_a_log(numeric: list[Column]) -> list[Column]:
    return [c for c in numeric[:1] if len(c.index) >= LEAST_LOG and (np.diff(c.guessed) >= 0).all()]
