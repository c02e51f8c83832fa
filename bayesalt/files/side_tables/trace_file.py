"""A trace from a table: a column of times, and one for each signal."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError
from bayesalt.base.time_units import conversion, measure, time_unit
from bayesalt.files.choices import offer, texts
from bayesalt.files.formats import dates
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.date_text import DAY
from bayesalt.files.formats.headers import Role, hints_at_time, time_unit_in_name, words
from bayesalt.files.formats.sources import Source, read_table
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.spec.traces import CountedTrace, CycleMeasure, count_cycles

_LONGEST_GAP = 0.25  # of the whole trace; a longer pause in an evenly logged one is worth a word
_EVEN = 0.9  # the share of its steps that are alike in an evenly logged trace


def read_trace(
    source: Source,
    cycles: Mapping[str, str],
    *,
    gate: float = 0.0,
    sheet: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    ignore: str | Iterable[str] = (),
) -> CountedTrace:
    """Read a trace that repeats, and count its cycles as `count_cycles` does. Give the result as `use`.

    Args:
        source: A text file or a workbook, `-` for standard input, or a DataFrame. Its times are dates, or
            numbers under a header with their unit, such as `time (s)`.
        cycles: Each stress, and what it is of a cycle, as in `{"swing": "range(tj_c)"}`. A duration is in the
            unit that the stress's name ends in, or else in that of the trace's times.
        gate: Swings with a smaller range than this are left out.
        sheet: The sheet of a workbook, by name or number.
        decimal: `point` or `comma`, where a number such as 1,250 could be read two ways.
        date_order: `dmy`, `mdy` or `ymd`, where a date such as 03/04/2025 could be read two ways.
        ignore: Columns that mean nothing.
    """
    table = read_table(source, sheet=sheet, decimal=decimal, date_order=date_order)
    return trace_in(table.without(texts(ignore)), cycles, gate)


def trace_in(table: SourceTable, cycles: Mapping[str, str], gate: float) -> CountedTrace:
    measures = {name: CycleMeasure.parsed(text) for name, text in cycles.items()}
    columns = {each.signal: table.find(each.signal, f"--cycle {each}") for each in measures.values()}
    table.decimal_columns = [each for each in table.columns[: len(columns) + 2] if each.mostly_numbers]
    signals = {name: _signal(table, column) for name, column in columns.items()}
    time, unit = _times(table, list(columns.values()))
    for name, each in measures.items():
        if each.name == "duration" and time is not None:
            own = time_unit_in_name(name) or unit
            time, unit = np.multiply(time, conversion(unit, own, "The trace", DataError)), own
        table.remarks.append(f"'{name}' is the time from one extreme of a cycle to the other, in {unit}.")
    counted = count_cycles(signals, cycles, time=time, time_unit=unit, gate=gate)
    return CountedTrace(**counted.table(), notes=table.notes("trace"))


def _signal(table: SourceTable, column: Column) -> Array:
    values = table.numbers(column, filled=True)
    table.refuse(np.isinf(values), column, f"{column} is {{}}. Give a finite number.")
    return values


def _times(table: SourceTable, signals: list[Column]) -> tuple[Array | None, str]:
    """Each point's time, and its unit."""
    dates.type_dates(table, is_log=True)
    others = [each for each in table.columns if each not in signals and not each.empty.all()]
    named = [x for x in others if x.role is Role.TIME or hints_at_time(x.name) or words(x.name)[:1] == ["t"]]
    numbered = [each for each in named if dates.holds(each) in ("numbers", "durations") and _rises(each)]
    dated = [each for each in others if dates.holds_dates(each)]
    clocks = [each for each in others if dates.holds_clock_times(each)]
    if numbered and not (dated and not _unit_of(table, numbered[0])) and numbered[0] not in clocks:
        column, time, unit = (
            numbered[0],
            table.numbers(numbered[0], filled=True),
            _needed_unit(table, numbered[0]),
        )
    elif dated:
        column = dates.join_clock_times(table, dated)[0]
        time, unit = dates.moments(table, [column])[0], "s"
    elif clocks:
        column, unit = clocks[0], "s"
        spans = dates.read_durations(table, column, "h", Role.TIME)
        time = table.numbers(spans) * conversion(spans.unit, unit, "The trace", DataError)
        time += DAY * np.cumsum(np.diff(time, prepend=time[0]) < -DAY / 2)  # past midnight
    else:
        _refuse_unknown_clock(table, [*named, *filter(_rises, others)])
        table.remarks.append("It has no times, so it gives the mix of cycles but not their rate.")
        return None, "s"
    table.refuse(np.isnan(time), column, f"{column} has no value. Fill it in, or remove the row.")
    table.refuse(
        np.diff(time, prepend=-np.inf) <= 0,
        column,
        f"{column} is {{}}, which is not after the row above. Put the points in order of time, one at each.",
    )
    table.remarks.append(f"{column} is the time.")
    _remark_on_gap(table, time)
    return time - time[0], unit


def _rises(column: Column) -> bool:
    steps = np.diff(column.guessed)
    return bool(len(steps) and np.mean(steps > 0) > _EVEN)


def _unit_of(table: SourceTable, column: Column) -> str | None:
    unit = table.time_unit(column) or ("h" if dates.holds(column) == "durations" else None)
    return unit or time_unit("".join(words(column.name)[-1:]))


def _needed_unit(table: SourceTable, column: Column) -> str:
    unit = _unit_of(table, column)
    if unit is None or getattr(measure(unit), "kind", None) != "time":
        raise DataError(
            f"In what unit of time is {column} in {table.source}? Put it in the header, as in 'time (s)'. To "
            f"use the trace without its rate, add {option('ignore', column)}.",
            column=column.key,
            choices=[offer(ignore=column.key)],
        )
    return unit


def _refuse_unknown_clock(table: SourceTable, suspects: list[Column]) -> None:
    if suspects:
        raise DataError(
            f"Is {listed(suspects[:1])} in {table.source} the trace's time? If so, it must rise from row to "
            f"row, under a header such as 'time (s)'. If not, add {option('ignore', suspects[0])}.",
            column=suspects[0].key,
            choices=[offer(ignore=suspects[0].key)],
        )


def _remark_on_gap(table: SourceTable, time: Array) -> None:
    steps = np.diff(time)
    if len(steps) > 1 / (1 - _EVEN) and np.mean(np.isclose(steps, np.median(steps))) > _EVEN:
        longest = int(np.argmax(steps))
        if steps[longest] > _LONGEST_GAP * steps.sum():
            table.remarks.append(
                f"The gap before row {table.rows[longest + 1]} is {100 * steps[longest] / steps.sum():.0f} % "
                "of its length, and counts as time without cycles."
            )
