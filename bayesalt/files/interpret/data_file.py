"""Life test data from a table, as labs keep it."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bayesalt.base.arrays import label
from bayesalt.base.errors import DataError, suggest
from bayesalt.base.reading import Reading
from bayesalt.files.choices import LISTS, ReadOptions, texts
from bayesalt.files.formats.sources import Source
from bayesalt.files.interpret.attempt import Reader
from bayesalt.files.interpret.doubts import Trials
from bayesalt.files.interpret.record import reading_of
from bayesalt.spec.data import Data
from bayesalt.spec.stress_profiles import StressProfile

type ProfileSource = Source | StressProfile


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
    where: str | Sequence[str] | None = None,
    on_test: int | None = None,
    truncated_at: str | None = None,
    returns: str | None = None,
) -> Data:
    """Read life test data. `reading` on the result says which column was taken for what, and why.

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
        date_order: `dmy`, `mdy` or `ymd`, where a date such as 03/04/2025 could be read two ways.
        ramp_rate: In a ramp test without times, the column of the rates at which the stress rose.
        ramp_start: The stress at which those ramps started; 0 by default.
        value: For a degradation test: the column of readings, or True to have them found. `id` then names
            the unit that was read, and the times may also head the columns, or each unit have a column.
        truncated_at: Where only the units that failed are known: the column of the ages by which they had to
            fail to be in the file.
        returns: For a returns table: `exact` takes each return's whole number of periods as its time,
            `cumulative` says that the cells are running totals, and `none` that this is no such table.
        where: Conditions that a row must meet to be kept, such as `"temp_c<200"` or `"lot!=B"`.
        on_test: The starting sample at each stress, where the file does not give it.

    Raises:
        FileError: A file is missing, damaged or over a limit.
        DataError: The table is wrong, or can be read in two ways.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    return read_with(given.pop("source"), given)


def preview(source: Source, **options: Any) -> Reading:
    """How `read` reads a table under these keywords, with every row to hand.

    It raises nothing that `read` would raise: a refusal is in the record, with its row, column and choices.
    """
    known = [name for name in inspect.signature(read).parameters if name != "source"]
    for name in options.keys() - known:
        raise DataError(f"'{name}' is not a keyword of read. {suggest(name, known)}")
    return preview_with(source, options)


def read_with(source: Source, options: ReadOptions, *, ignore_elsewhere: bool = False) -> Data:
    """`read`. With `ignore_elsewhere`, a column to ignore may be in some other file of the same command."""
    data, reading = _read(Reader(source, ignore_elsewhere=ignore_elsewhere), options, all_rows=False)
    if reading.refusal is not None:
        raise reading.refusal
    assert data is not None
    return data


def preview_with(source: Source, options: ReadOptions, *, ignore_elsewhere: bool = False) -> Reading:
    """`preview`, likewise."""
    return _read(Reader(source, ignore_elsewhere=ignore_elsewhere), options, all_rows=True)[1]


def _read(reader: Reader, options: ReadOptions, *, all_rows: bool) -> tuple[Data | None, Reading]:
    first = reader.attempt(_normalised(options))
    trials = Trials(reader, first)
    doubts = trials.doubts()
    refusal = first.error and trials.refusal(first.error, doubts)
    reading = reading_of(first, reader.origin, doubts, refusal, all_rows=all_rows or refusal is not None)
    if refusal is not None:
        refusal.reading = reading
    return first.data and first.data._as_read(reading, doubts), reading


def _normalised(options: ReadOptions) -> ReadOptions:
    """Only those that were given, and each that can be repeated as a list of text."""
    found = {name: each for name, each in options.items() if each is not None and each is not False}
    if isinstance(codes := found.get("status_code"), Mapping):
        found["status_code"] = [f"{label(code)}={meaning}" for code, meaning in codes.items()]
    lists = {name: texts(found.pop(name, None)) for name in LISTS}
    return found | {name: each for name, each in lists.items() if each or name in ("stresses", "ignore")}
