"""Roles that no header gives alone, but that the values settle, often for two columns together."""

from __future__ import annotations

import itertools

import numpy as np

from bayesalt.base.time_units import time_unit
from bayesalt.files.choices import ReadOptions, offer
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import Role, hints_at_time, names_time, split_bracket, stress_unit, words
from bayesalt.files.formats.table import SourceTable, option
from bayesalt.files.interpret.patterns import are_whole, are_years, plain_numbers
from bayesalt.files.interpret.status import names_failure, names_survival

_MOST_PAIRED = 8  # columns
_COUNTING = {"count", "status", "failures", "cumulative_failures", "survivors", "failed_value", "status_code"}


def implied_roles(table: SourceTable, options: ReadOptions) -> dict[Column, Role]:
    """For columns that are not stresses, and where no option has a say."""
    stresses = table.match_all(options["stresses"])
    numeric = [c for c in table.columns if c not in stresses and c.is_number.any() and c.mostly_numbers]
    timed = [column for column in numeric if names_time(column.name)]
    years = [c for c in timed if len(timed) > 1 and words(c.name)[-1:] == ["year"] and are_years(c.guessed)]
    found = dict.fromkeys(years, Role.LABEL)
    if not options.keys() & {"time", "time_upper", "entry"} and not any(column.role for column in timed):
        found |= _starts_and_ends(table, [c for c in numeric if c.role is None], "id" in options)
    if not (timed or options.keys() & {"time", "ramp_rate", "profile"}):
        found |= _ramp_rates(table, numeric)
    if not options.keys() & _COUNTING and not any(column.role is Role.STATUS for column in table.columns):
        found |= _failures_and_survivors([column for column in numeric if column not in timed])
    return found


def _starts_and_ends(table: SourceTable, columns: list[Column], are_steps: bool) -> dict[Column, Role]:
    """Under any names, an interval or a step mostly starts where another ends."""

    def follow_on(start: Column, end: Column) -> bool:
        starts, ends = start.guessed, end.guessed
        later = starts[starts > 0]
        is_ordered = (starts < ends).any() and not (starts > ends).any() and len(np.unique(later)) > 1
        return bool(is_ordered and np.isin(later, ends).mean() > 1 / 2)

    pairs = [pair for pair in itertools.permutations(columns[:_MOST_PAIRED], 2) if follow_on(*pair)]
    if len(pairs) != 1 or any(hints_at_time(c.name) for c in columns if c not in pairs[0]):
        return {}
    start, end = pairs[0]
    if not are_steps:
        table.assume(
            f"{start} and {end} are taken for the times between which each unit failed. If so, add "
            f"{option('time', start)} {option('time-upper', end)}. If not, name the time with --time COLUMN.",
            start,
            [offer(time=start.key, time_upper=end.key), offer(time=start.key), offer(time=end.key)],
        )
    return {start: Role.START, end: Role.END}


def _ramp_rates(table: SourceTable, columns: list[Column]) -> dict[Column, Role]:
    """Numbers in V/s beside numbers in V."""
    units = {stress_unit(split_bracket(column.name)[1]) for column in table.columns} - {None}
    rates = {column: split_bracket(column.name)[1].rpartition("/") for column in columns}
    return {
        c: Role.RAMP_RATE
        for c, (rise, _, per) in rates.items()
        if stress_unit(rise) in units and time_unit(per)
    }


def _failures_and_survivors(columns: list[Column]) -> dict[Column, Role]:
    """Counts headed by the words of a status, such as `Bad` and `Good`, or by `In` and `Out`."""
    whole = [c for c in columns if (values := plain_numbers(c)) is not None and are_whole(values)]
    failed = [c for c in whole if c.role in (Role.FAILED, Role.FAILURES) or names_failure(c.name.rstrip("s"))]
    passed = [c for c in whole if names_survival(c.name) or words(c.name) == ["out"]]
    passed = [c for c in passed if c.role in (None, Role.SURVIVED) and c.guessed.max() > 1]
    sizes = [c for c in whole if c.role in (Role.ON_TEST, Role.COUNT) or words(c.name) == ["in"]]
    if len(failed) == 1 and failed[0].role is None and not passed:
        totals = sizes or [column for column in whole if column.role is Role.MAYBE_COUNT]
        is_sample = len(totals) == 1 and (totals[0].guessed > np.maximum(failed[0].guessed, 1)).all()
        return {failed[0]: Role.FAILED, totals[0]: Role.ON_TEST} if is_sample else {}
    if len(passed) != 1 or len(failed) + len(sizes) != 1:
        return {}
    if sizes and passed[0].role is None and (passed[0].guessed <= sizes[0].guessed).all():
        return {sizes[0]: Role.ON_TEST, passed[0]: Role.SURVIVED}
    if failed and (passed[0].role is None or failed[0].role not in (Role.FAILED, Role.FAILURES)):
        return {failed[0]: Role.FAILED, passed[0]: Role.SURVIVED}
    return {}
