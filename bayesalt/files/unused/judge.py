"""Judging each column that has no part: could its values fill a part that stands at its default?

Where the default reading is plainly wrong the file is refused. Otherwise the suspicion becomes a warning.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

import numpy as np

from bayesalt.base.arrays import Array, group_rows, label
from bayesalt.base.reading import PARTS
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import UNCALCULATED, Column, cell_label, has_no_value
from bayesalt.files.formats.dates import holds_clock_times, holds_dates
from bayesalt.files.formats.headers import names_stress, speaks_of_failure, words
from bayesalt.files.formats.table import listed, option
from bayesalt.files.interpret.patterns import are_labels, are_scheduled, are_whole, go_round, plain_numbers
from bayesalt.files.interpret.readouts import Outcomes
from bayesalt.files.interpret.roles import Roles
from bayesalt.files.interpret.status import is_unknown_word, may_hold_status, status_from_modes, ways_to_read
from bayesalt.files.unused import counts, readings, times
from bayesalt.files.unused.evidence import Evidence
from bayesalt.files.unused.suspicion import Suspicion
from bayesalt.spec.data import RIGHT

_EVERYONE = "If every unit failed, add --status none."
_NO_STATUS = {"status": "none"}
_MODES = {"mode", "cause", "mechanism"}
_TERM = re.compile(r"\S{1,25}|[^\s\d]+( [^\s\d]+){1,2}")  # a code, or up to three words
_LEAST_BLOCK = 3  # rows
_FINE_TIME = 1000  # steps of the clock, beyond which two lives are seldom equal
_LEAST_SAMPLE = 20  # units in a row of a qualification


def suspicions(roles: Roles, outcomes: Outcomes) -> list[Suspicion]:
    """One for each doubtful column, with all that it could be. The certain ones come first."""
    if roles.kind == "readings":
        return [*times.mixed_units(roles), *readings.other_units(roles), *readings.unit_names(roles, outcomes)]
    found = [*times.mixed_units(roles), *_twins(roles)]
    if roles.is_readout_table:
        found += _removals(roles)
    elif not roles.is_row_per_step:
        seen = Evidence(roles, outcomes)
        found += [each for test in _TESTS for each in test(seen)]
    kept: list[Suspicion] = []
    for each in sorted(found, key=lambda each: not each.certain):
        same = [place for place, other in enumerate(kept) if set(each.columns) & set(other.columns)]
        if not same:
            kept.append(each)
        elif (first := kept[same[0]]).columns == each.columns and each.ways and (first.ways or first.unsaid):
            kept[same[0]] = first.together_with(each)
    return kept


def _twins(roles: Roles) -> Iterator[Suspicion]:
    used = dict.fromkeys(roles.stresses, "") | {column: part for part, column in roles.taken.items()}
    for column, (other, part) in itertools.product(roles.free, used.items()):
        is_twin = column.name and column.name.casefold() == other.name.casefold()
        if is_twin and part not in roles.given and (column.labels() != other.labels()).any():
            way = {part: column.name, "ignore": other.name} if part in PARTS else {"ignore": other.name}
            yield Suspicion([column], f"be meant in place of {other}, whose name differs only in case", [way])


def _removals(roles: Roles) -> Iterator[Suspicion]:
    for column in roles.free if roles.is_open("removed") else ():
        values = plain_numbers(column)
        if values is None or column.role is not None:
            continue
        values = np.nan_to_num(values)
        if are_whole(values) and np.ptp(values) > 0 and not are_labels(values):
            yield Suspicion(
                [column], "count the units taken off test", [{"removed": column.key}], speculative=True
            )


def _uncalculated(seen: Evidence) -> Iterator[Suspicion]:
    for column in seen.free if seen.lacks_status or seen.roles.is_open("count") else ():
        if UNCALCULATED in column.text:
            advice = "Recalculate the workbook in a spreadsheet program, and save it again."
            yield Suspicion([column], "matter, and its formulas were never calculated", advice=advice)


def _statuses(seen: Evidence) -> Iterator[Suspicion]:
    if not seen.lacks_status:
        return
    table, modes = seen.roles.table, seen.roles.get("modes")
    if modes is not None:
        table.refuse(
            (status_from_modes(table, modes).codes == RIGHT) | (modes.labels() == "0"),
            modes,
            f"there is no status column, and {modes} may mark a survivor here. If it does, add "
            f"{option('status', modes)} (and leave survivors' modes empty). {_EVERYONE}",
            [offer(status=modes.key), offer(**_NO_STATUS)],
        )
    for column in seen.free:
        if may_hold_status(column, seen.time) and column not in seen.bounds:
            values = listed((f"'{cell_label(cell)[:30]}'" for cell in column.cells[:50]), 4)
            ways = ways_to_read(column)
            meaning = f"tell failures from survivors ({values})"
            yield Suspicion([column], meaning, ways, _EVERYONE, certain=True, otherwise=_NO_STATUS)


def _gaps(seen: Evidence) -> Iterator[Suspicion]:
    """Under a header in any language, the date and the cause of failure are empty for a unit that survived."""
    gapped = [column for column in seen.free if 0 < column.missing.mean() < 1] if seen.lacks_status else []
    gapped = [each for each in gapped if holds_dates(each) or (each.role is None and each not in seen.bounds)]
    for column in gapped:
        shared = any(each is not column and (each.missing == column.missing).all() for each in gapped)
        if holds_dates(column) or (not column.mostly_numbers and (shared or not _are_notes(column))):
            meaning = f"tell failures from survivors, since {column.missing.sum():,} of its cells are empty"
            yield Suspicion([column], meaning, ways_to_read(column), _EVERYONE, shared, otherwise=_NO_STATUS)


def _are_notes(column: Column) -> bool:
    """Notes are few, no two are the same, and most run to a sentence. Causes recur, or are short terms."""
    if speaks_of_failure(column.name) and column.role is None:
        return False
    filled = column.index[~column.missing]
    if 2 * len(filled) >= len(column.index) or len(np.unique(filled)) < len(filled):
        return False
    entries = [cell_label(column.cells[each]) for each in filled]
    terms = [each for each in entries if _TERM.fullmatch(each) or speaks_of_failure(each)]
    return len(terms) < 2 or 2 * len(terms) <= len(entries)


def _codes(seen: Evidence) -> Iterator[Suspicion]:
    """Two or three values that are not plainly the names of lots may be a status in any language."""
    for column in seen.free if seen.lacks_status else ():
        if column.role is not None or names_stress(column.name) or not 1 < len(column.cells) <= 3:
            continue
        if _MODES & set(words(column.name)):
            continue  # a fit warns of those in its own words
        names = sorted({cell_label(cell) for cell in column.cells if not has_no_value(cell)})
        if holds_dates(column) or holds_clock_times(column) or len(column.cells) == seen.size > 2:
            continue
        if column.mostly_numbers:
            are_names = go_round(column.guessed) or not set(names) <= {"-1", "0", "1", "2", "3"}
        else:
            stems = {re.sub(r"[\W_][A-Z]$|\d", "", name) for name in names}
            are_names = len(names) > 1 and (len(stems) == 1 or "ABC".startswith("".join(names)))
        if column.mostly_numbers or all(map(is_unknown_word, names)):
            are_names |= _splits_by_design(column, seen.time)
        if not are_names:
            meaning = f"tell failures from survivors ({listed(map(repr, names))})"
            yield Suspicion([column], meaning, ways_to_read(column))


def _splits_by_design(column: Column, time: Array) -> bool:
    """Whether its names stand in blocks of one size, as a test's materials do, with times that overlap."""
    sizes = np.bincount(column.index)
    if np.ptp(sizes) or sizes[0] < _LEAST_BLOCK or np.count_nonzero(np.diff(column.index)) >= len(sizes):
        return False
    blocks = time.reshape(len(sizes), -1)
    return bool(not column.missing.any() and blocks.min(axis=1).max() < blocks.max(axis=1).min())


def _runouts(seen: Evidence) -> Iterator[Suspicion]:
    """Units that share the longest time, overall or at their stress, were probably still working."""
    if not (seen.lacks_status and seen.exact.all()) or np.isnan(seen.time).any():
        return
    if any(not np.isfinite(seen.numbers[column]).all() for column in seen.bounds):
        return  # its open ends mark them
    first, code = group_rows([seen.levels, seen.time], seen.size)
    tied, ages = np.bincount(code, seen.units), seen.time[first]
    is_last = np.append(np.diff(seen.levels[first]) != 0, True)
    at_end = (ages == ages.max()) | (is_last & (tied > 2))
    runouts, usual = tied[at_end].sum(), tied[~at_end].max(initial=1)
    is_round = are_scheduled(ages[at_end])
    # Two failures may well share a time, unless that time alone is round or the clock is very fine.
    is_fine = int(re.sub(r"\D|e.*", "", f"{ages.max():.12g}").rstrip("0") or 0) > _FINE_TIME
    by_chance = runouts == 2 and (not (is_round or is_fine) or are_scheduled(ages[~at_end]))
    if runouts < 2 * usual + (usual > 1) or by_chance:
        return
    stands_out = runouts >= max(4, 3 * usual, seen.units.sum() / 5) and (~at_end).sum() >= 3
    are_lots = at_end.all() and seen.units.min() >= _LEAST_SAMPLE and ages.min() >= 100
    advice = (
        "If they were still working, mark them in a column and name it with --status COLUMN, or write their "
        f"times as {label(ages.max())}+. {_EVERYONE}"
    )
    meaning = f"There is no status column, and {runouts:.0f} units share the longest time, as runouts do"
    certain = bool(is_round and (stands_out or are_lots))
    yield Suspicion((), meaning, advice=advice, certain=certain, otherwise=_NO_STATUS)


# The likelier explanation of a column comes first.
_TESTS = (
    readings.readings,
    counts.shares,
    counts.samples,
    times.second_lists,
    _statuses,
    _gaps,
    _uncalculated,
    times.other_times,
    times.ramps,
    times.repeated_units,
    times.other_ages,
    counts.counts,
    counts.verdicts,
    _codes,
    _runouts,
)
