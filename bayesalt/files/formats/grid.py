"""Finding the table in a grid of cells: its header, and the rows that are not data."""

from __future__ import annotations

import datetime
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, FileError
from bayesalt.base.time_units import time_unit
from bayesalt.files.formats.cells import Cell, Column, cell_label, has_no_value, shown, spell
from bayesalt.files.formats.headers import Role, names_stress, role_of, split_bracket, stress_unit, words
from bayesalt.files.formats.periods import are_in_turn, may_be_period
from bayesalt.files.formats.table import SourceTable, listed, row_ranges
from bayesalt.files.formats.totals import names_summary, subtotals

type Row = Sequence[Cell]

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
HEAD_ROWS = 200  # the header must be among these
_CHUNK_ROWS = 500  # few enough that the garbage collector never finds many rows alive
_MOST_DISTINCT = 50_000  # past this, looking for repeats costs more than it saves
_FOOTNOTE = re.compile(r"(notes?|source|end of|exported|generated|printed)\b|\*", re.IGNORECASE)
FRACTION = re.compile(r"(\d{1,9})\s*(?:/|of|out of)\s*(\d{1,9})")
_HOURS = {"std": "h", "時間": "h"}  # only after a number: alone, they are a deviation and any time
_READOUT = re.compile(
    r"(?P<before>\D*?)[\s@_]*(?P<time>[1-9]\d{0,2}(?:[, ]\d{3})+|\d+(?:[.,]\d+)?)[\s_]*(?P<after>\D*)"
)
_PREFIXED = re.compile(r"(?P<before>\D+)(?P<time>\d{1,9}(?:[.,]\d+)?)(?P<kilo>[kK](?![^\W_]))?(?P<after>\D*)")
_DATE_OR_CLOCK = re.compile(r"\d+[-/.]\w+[-/.]\d+.*|\d+:\d\d.*")

# How sure it is that a row is the header.
NO_NUMBERS_BELOW, NUMBERS_BELOW, KNOWN_NAME_ABOVE_NUMBER = range(3)


class Header(NamedTuple):
    position: int
    certainty: int
    names: list[str]
    height: int  # 2 with a row of units


def check_size(rows: int, columns: int, source: str) -> None:
    """Refuse a table over the limits."""
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise FileError(
                f"There are more {what} in {source} than the limit of {limit:,}. "
                "Remove unused columns, or group like rows with a count column."
            )


def column_letter(position: int) -> str:
    """A spreadsheet's name for a column: A, B, ..., AA."""
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def find_header(head: Sequence[Row]) -> Header | None:
    """The likeliest header among the first rows, or None if every row has numbers."""
    stripped = ([_strip(cell) for cell in row[:MAX_COLUMNS]] for row in head)
    filled = [(position, row) for position, row in enumerate(stripped) if any(cell != "" for cell in row)]
    best: tuple[tuple[int, ...], Header] | None = None
    rows_of_numbers = 0
    for place, (position, row) in enumerate(filled):
        below = [each for _, each in filled[place + 1 : place + 4]]
        follows_data = place > 0 and _is_like_data(filled[place - 1][1], row)
        may_head = bool(below) and (best is None or not best[0][0]) and not follows_data
        kinds = (_heads_readouts, _heads_numbered_units, _heads_periods)
        if may_head and any(heads(row, below[0]) for heads in kinds):
            return Header(position, KNOWN_NAME_ABOVE_NUMBER, _names(row), 1)
        numbers = sum(spell(cell) is not None for cell in row)
        named = sum(cell != "" for cell in row) - numbers
        if numbers >= named:
            # "Samples, 40" in a title block has a label; rows without one are data, so the header is past.
            rows_of_numbers += spell(next(cell for cell in row if cell != "")) is not None
            if rows_of_numbers > 1:
                break
            continue
        names, height = _names(row), 1
        if place and filled[place - 1][0] == position - 1:
            if _lacks_only_its_time(filled[place - 1][1], names):
                continue
            names = _with_line_above(filled[place - 1][1], names)
        if below and filled[place + 1][0] == position + 1 and _is_unit_row(below[0]):
            units = itertools.chain(map(str, below.pop(0)), itertools.repeat(""))
            names, height = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)], 2
        below = [each for each in below if not _is_comment(each) and not _is_rule(each)]
        known = [role_of(name) not in (None, Role.LABEL) for name in names]
        number_below = [spell(cell) is not None for cell in below[0]] if below else []
        if any(a and b for a, b in zip(known, number_below, strict=False)) and not numbers:
            return Header(position, KNOWN_NAME_ABOVE_NUMBER, names, height)
        has_values = bool(below) and any(map(_is_value, below[0])) and not any(map(_is_value, row))
        certainty = NUMBERS_BELOW if has_values else NO_NUMBERS_BELOW
        rank = (sum(known) > 1, certainty, named)
        if (not numbers or sum(known) > 1) and (best is None or rank > best[0]):
            best = (rank, Header(position, certainty, names, height))
    return best[1] if best else None


def readout_time(name: str) -> tuple[float, str | None] | None:
    """The time and unit in a header such as `168 h`, `T500` or `Fails at 1000 cycles`."""
    found = _READOUT.fullmatch(name)
    if found is None:
        return None
    around = words(f"{found['before']} {found['after']}")
    if found["after"][:1] in ("k", "K", "M") and not time_unit(words(found["after"])[0]):
        return None  # 1k h is not 1 h
    around = [_HOURS.get(word, word) for word in around]
    unit = next((time_unit(word) for word in around if time_unit(word)), None)
    digits = re.sub(r"[, ]" if re.search(r"^[1-9]\d*[, ]\d{3}\b", found["time"]) else " ", "", found["time"])
    time = float(digits.replace(",", "."))
    if words(found["before"]) in (["s"], ["y"]) and not found["after"]:
        return None  # a strength or a response, and no unit
    # T1, S2 and H3 are sensors.
    is_sensor = len(found["before"].strip()) == 1 and not found["after"] and 0 < time < 24
    return (time, unit) if (unit or around in ([], ["t"])) and not is_sensor else None


def prefixed_times(names: Sequence[str]) -> list[dict[int, float]]:
    """Each set of headers such as `W_0`, `W_100`, `W_500`, as the time at each place."""
    families: dict[tuple[str, str], dict[int, float]] = {}
    for place, name in enumerate(names):
        if found := _PREFIXED.fullmatch(name):
            time = float(found["time"].replace(",", ".")) * (1000 if found["kilo"] else 1)
            families.setdefault((found["before"], found["after"]), {})[place] = time
    return [family for family in families.values() if _are_times(np.sort(list(family.values())))]


def _are_times(numbers: Array) -> bool:
    steps = np.diff(numbers)
    if len(numbers) < 2 or not (steps > 0).all():
        return False
    if numbers[0] == 0:
        return len(numbers) > 2 or numbers[1] > 1
    # Serial numbers lie close together, and times spread out.
    return len(numbers) > 2 and numbers[-1] >= 2 * numbers[0] and bool((steps > 1).mean() > 1 / 2)


def build_table(grid: Iterable[Row], source: str, *, fixed_width: bool) -> SourceTable:
    """The table in a grid. With `fixed_width`, a row may not reach beyond the header."""
    rest = iter(grid)
    head = list(itertools.islice(rest, HEAD_ROWS))
    header = find_header(head)
    if header is None and is_bare_list(head):
        return _bare_list(itertools.chain(head, rest), source)
    if header is None:
        if not any(_strip(cell) != "" for row in head for cell in row):
            raise DataError(f"There is nothing in {source}. It needs a row of column names, then the data.")
        raise DataError(f"There is no header in {source}. Add a first row that names the columns.")
    first = header.position + header.height
    columns = _encode(itertools.chain(head[first:], rest), header.names, source)
    table = SourceTable(source, columns, np.arange(len(columns[0].index)) + first + 1)
    if header.position:
        table.dialect.append(f"header in row {header.position + 1}")
    _drop_other_rows(table, [_strip(cell) for cell in head[header.position]])
    _doubt_rows_above(table, head[: header.position], head[first : first + 3])
    if fixed_width:
        for column in table.columns[len(header.names) :]:
            table.refuse(
                ~column.empty,
                column,
                f"'{{}}' lies beyond the {len(header.names)} column(s) of the header in row "
                f"{header.position + 1}. Name its column, or put quotes round any cell that holds the "
                'separator, such as "1,250".',
            )
    table.columns = [column for column in table.columns if column.name or not column.empty.all()]
    return table


def is_bare_list(head: Sequence[Row]) -> bool:
    """Whether the rows hold one number each, and nothing else."""
    rows = [cells for row in head if (cells := [each for each in map(_strip, row) if each != ""])]
    return bool(rows) and all(
        len(row) == 1 and spell(row[0]) and not re.search(r"\d\s+\d", str(row[0])) for row in rows
    )


def _bare_list(rows: Iterator[Row], source: str) -> SourceTable:
    columns = _encode(rows, [""], source)
    table = SourceTable(source, columns, np.arange(len(columns[0].index)) + 1, ["no header"], has_header=False)
    table.columns = [column for column in columns if not column.empty.all()]
    keep_rows(table, np.any([~column.empty for column in table.columns], axis=0))
    return table


def _doubt_rows_above(table: SourceTable, above: Sequence[Row], data: Sequence[Row]) -> None:
    """Titles are passed over in silence, but never rows that look like the data."""
    like = [number for number, row in enumerate(above, 1) if any(_is_like_data(row, each) for each in data)]
    if like:
        table.assume(
            f"The header of {table.source} is taken to be in row {len(above) + 1}, so nothing is read from "
            f"{row_ranges(np.array(like))} above it, with numbers as in the data. Move any data below the "
            "header, and delete the rest."
        )


def _is_like_data(row: Row, data: Row) -> bool:
    """Whether two rows have numbers in the same places, but perhaps for a label in the first.

    `Samples, 40`, with just one, is a title.
    """
    own, other = (
        [at for at, cell in enumerate(each[:MAX_COLUMNS]) if spell(_strip(cell))] for each in (row, data)
    )
    return own == other == [0] or (len(own) > 1 and own in (other, other[1:]))


def keep_rows(table: SourceTable, keep: Array) -> None:
    """Drop the other rows of a table, which must not leave it empty."""
    if not keep.any():
        names = listed(column for column in table.columns if column.name)
        raise DataError(f"There are no rows of data in {table.source}, below the header ({names}).")
    if not keep.all():
        table.columns = [column.select(keep) for column in table.columns]
        table.rows = table.rows[keep]


def _strip(cell: Cell) -> Cell:
    return cell.strip().strip("\u200b") if isinstance(cell, str) else cell


def _stripped(cells: list[Any]) -> list[Cell]:
    try:
        text = "".join(cells)
    except TypeError:  # a workbook's numbers
        text = " "
    # Most long columns are bare numbers, and a call for each cell would take longer than reading them.
    return cells if text.isascii() and text.split() == [text] else [_strip(cell) for cell in cells]


def _names(row: Row) -> list[str]:
    return [" ".join(_name(cell).split()) for cell in row]


def _name(cell: Cell) -> str:
    if isinstance(cell, datetime.timedelta):  # the time of a readout
        return f"{cell.total_seconds() / 3600:.12g} h"
    return cell_label(cell)


def _is_value(cell: Cell) -> bool:
    if isinstance(cell, datetime.datetime | datetime.time):
        return True
    return bool(spell(cell) or _DATE_OR_CLOCK.fullmatch(str(cell)))


def _heads_periods(row: Row, below: Row) -> bool:
    """Whether a row heads a returns table: names over a period and a number of units, and then periods in
    turn."""
    names = _names(row)
    first = next((place for place, name in enumerate(names) if may_be_period(name)), 0)
    leading = [shown(cell) for cell in below[:first]]
    numbers = [each for each in leading if spell(each) is not None]
    dated = [each for each in leading if may_be_period(each)]
    has_parts = len(leading) > 1 and numbers and dated and len({*numbers, *dated}) > 1
    return bool(
        has_parts and "" not in names[1:first] and are_in_turn([x for x in names[first:] if may_be_period(x)])
    )


def _heads_readouts(row: Row, below: Row) -> bool:
    """Whether a row names readouts by their times, though it then looks like a row of numbers."""
    times = {place: found for place, name in enumerate(_names(row)) if (found := readout_time(name))}
    in_order = len({np.sign(b[0] - a[0]) for a, b in itertools.pairwise(times.values())} | {0}) == min(
        len(times), 2
    )
    if not times or max(times) >= len(below) + len(times) - 1:
        return False
    under = [str(cell) for place, cell in enumerate(below) if place in times and cell != ""]
    if any(FRACTION.fullmatch(str(cell)) for cell in row) or not under:
        return False
    if all(map(FRACTION.fullmatch, under)):
        return True
    # Readings may have gaps, units and slips. Those get their own messages, once the header is known.
    numbers = [number for cell in under if (number := spell(cell)) and not time_unit(number.unit or "")]
    plain = 2 * len(numbers) > sum(not has_no_value(cell) for cell in under)
    labelled = len(times) > 2 and any(map(_heads_units, _names(row)[: min(times)]))
    sized = any(role_of(name) in (Role.COUNT, Role.ON_TEST, Role.MAYBE_COUNT) for name in _names(row))
    return (
        plain and in_order and len(times) > 1 and (sized or labelled or all(unit for _, unit in times.values()))
    )


def _heads_numbered_units(row: Row, below: Row) -> bool:
    """Whether a row such as `Hours, 1, 2, 3` heads a column of times and a column for each unit."""
    first, *rest = [name for name in _names(row) if name] or [""]
    are_numbers = len(rest) > 1 and len(set(rest)) == len(rest) and all(map(str.isdigit, rest))
    values = [cell for cell in below if cell != ""]
    return are_numbers and role_of(first) is Role.TIME and len(values) > 2 and all(map(spell, values))


def _heads_units(name: str) -> bool:
    """Whether a name heads the units or their stresses, and is not itself a unit's name such as `LED 3`."""
    is_label = role_of(name) is Role.LABEL or words(name) in (["sample"], ["led"], ["cell"])
    return not re.search(r"\d", name) and (is_label or names_stress(name))


def _lacks_only_its_time(above: Row, cells: list[str]) -> bool:
    """Whether a row without numbers is the first of the data, and not the second line of the header above."""
    pairs = list(itertools.zip_longest(_names(above), cells, fillvalue=""))
    if not any(role_of(top) is Role.TIME and has_no_value(cell) for top, cell in pairs):
        return False
    filled = [(top, cell) for top, cell in pairs if not has_no_value(cell)]
    return all(top and not _is_unit_row([cell]) and not role_of(f"{top} {cell}") for top, cell in filled)


def _with_line_above(above: Row, names: list[str]) -> list[str]:
    """A header may take two lines. The line above is used only where it adds to a name: it may be a title."""
    if sum(cell != "" for cell in above) < 2 or any(map(_is_value, above)):
        return names
    tops = _names(above)
    joined = []
    for top, name in itertools.zip_longest(tops, names, fillvalue=""):
        both = f"{top} {name}".strip()
        if top and name and (name[0] in "([" or stress_unit(name)):
            joined.append(_with_unit(top, name))
        else:
            joined.append(both if not name or role_of(both) not in (None, Role.LABEL, role_of(name)) else name)
    return joined


def _is_unit_row(row: Row) -> bool:
    units = [str(cell) for cell in row if cell not in ("", "-", "–")]
    return all(
        re.fullmatch(r"[(\[].*[)\]]", unit) or stress_unit(unit) or (time_unit(unit) and unit.islower())
        for unit in units
    )


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[] ")
    said = split_bracket(name)[1] == unit or (words(unit) and words(name)[-1:] == words(unit))
    return name if not name or has_no_value(unit) or said else f"{name} ({unit})"


def _is_comment(row: Row) -> bool:
    # "#7" beside a time is a unit's name.
    return str(row[0]).startswith("#") and not str(row[0]).isupper() and not any(map(spell, row))


def _is_rule(row: Row) -> bool:
    return bool(re.fullmatch(r"[-=_]{3,}|```\w*", "".join(map(str, row))))


class _Encoder:
    """Numbers the distinct cells of a column as they arrive."""

    def __init__(self, empty_rows: int) -> None:
        self.codes: defaultdict[Cell, int] = defaultdict(itertools.count().__next__)
        self.parts = [np.full(empty_rows, self.codes[""] if empty_rows else 0, dtype=np.int32)]
        self.rest: list[Cell] = []

    def add(self, cells: Row) -> None:
        if len(self.codes) > _MOST_DISTINCT:
            self.rest += cells
        else:
            self.parts.append(np.fromiter(map(self.codes.__getitem__, cells), np.int32, len(cells)))

    def column(self, name: str, position: int) -> Column:
        index = np.concatenate([*self.parts, len(self.codes) + np.arange(len(self.rest), dtype=np.int32)])
        return Column(name, column_letter(position), _stripped([*self.codes, *self.rest]), index)


def _encode(rows: Iterator[Row], names: list[str], source: str) -> list[Column]:
    """Turn rows into columns, a chunk at a time."""
    encoders = [_Encoder(0) for _ in names]
    size = 0
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        lengths = set(map(len, chunk))
        width = max(len(encoders), *lengths)
        check_size(size + len(chunk), width, source)
        encoders += [_Encoder(size) for _ in range(width - len(encoders))]
        if lengths != {width}:
            chunk = [[*row, *[""] * (width - len(row))] for row in chunk]
        for encoder, cells in zip(encoders, zip(*chunk, strict=True), strict=True):
            encoder.add(cells)
        size += len(chunk)
    names = names + [""] * (len(encoders) - len(names))
    return [encoder.column(names[position], position) for position, encoder in enumerate(encoders)]


def _drop_other_rows(table: SourceTable, header: Row) -> None:
    """Drop empty rows, comments, repeats of the header, totals, and footnotes at the end."""

    def row_at(position: int) -> list[Cell]:
        return [column.cells[column.index[position]] for column in table.columns]

    filled = sum((~column.empty for column in table.columns), np.zeros(len(table.rows), dtype=int))
    skipped = np.zeros(len(filled), dtype=bool)
    lead = next(position for position, cell in enumerate(header) if cell != "")
    for column in {table.columns[0], table.columns[lead]}:
        if any(sign in column.text for sign in ("#", "---", "===", "___", "```", str(header[lead]))):
            suspects = [cell == header[lead] or str(cell).startswith(tuple("#-=_`")) for cell in column.cells]
            for position in np.flatnonzero(np.array(suspects)[column.index]).tolist():
                row = row_at(position)
                skipped[position] = _is_comment(row) or _is_rule(row) or row[: len(header)] == list(header)
    positions = np.flatnonzero((filled > 0) & ~skipped)
    footer: list[int] = []
    for position in positions[:0:-1]:
        cells = [cell for cell in row_at(position) if cell != ""]
        is_text = not any(map(spell, cells))
        if names_summary(cells[0]) or (is_text and _FOOTNOTE.match(str(cells[0]))):
            skipped[[*footer, position]] = True
        elif is_text and len(cells) == 1 < len(header) and " " in str(cells[0]):
            footer.append(position)
            skipped[footer] |= filled[position - 1] == 0  # other prose counts only below a gap
        else:
            break
    skipped |= subtotals(table)
    if skipped.any():
        rows = "rows" if skipped.sum() > 1 else "row"
        table.remarks.append(f"Skipped as not data: {rows} {listed(table.rows[skipped])}.")
    keep_rows(table, (filled > 0) & ~skipped)
