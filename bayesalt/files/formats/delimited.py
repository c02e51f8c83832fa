"""Tables from CSV and its relatives."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np

from bayesalt.base.errors import FileError
from bayesalt.files.formats.cells import spell
from bayesalt.files.formats.grid import (
    HEAD_ROWS,
    MAX_COLUMNS,
    NUMBERS_BELOW,
    build_table,
    check_size,
    column_letter,
    find_header,
)
from bayesalt.files.formats.table import SourceTable

# In order of preference: a comma is often part of a number or a name, and a tab almost never.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_BLOCK = 1 << 16
# The surest first. A space does not part a name from its unit in brackets.
_LOOSE_SEPARATORS = [
    re.compile(each) for each in (r"\s*\t\s*", r"\s*;\s*", r" {2,}", r",\s+", r"\s+(?![(\[])", r"\s*,\s*")
]
_GAP = re.compile(r" *\t\s*| {2,}")


def read_delimited(text: str, source: str) -> SourceTable:
    """The table in some text with `\\n` line ends."""
    check_size(text.count("\n") - 1, 1, source)
    aligned = None
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared and declared[1] in _SEPARATORS:
        separator, text = declared[1], text[declared.end() :]  # a spreadsheet hides this line
    elif listed := _one_line_of_numbers(text):
        text, separator = listed, "\t"
    else:
        merits = _merits(text)
        separator = max(merits, key=merits.__getitem__)
        if separator == "\t" or merits[separator][1:2] != (True,):
            aligned = _flush_with_header(text) or _realigned(text)
            aligned = aligned or _with_one_separator(text)
        if aligned is not None and _merit(aligned, "\t") >= merits[separator]:
            text, separator = aligned, "\t"
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    try:
        table = build_table(reader, source, fixed_width=True)
    except csv.Error:
        raise FileError(
            f"Line {reader.line_num} of {source} is in a cell of over {csv.field_size_limit():,} characters. "
            "Look above it for a quotation mark that is never closed."
        ) from None
    if '"' in text:
        _refuse_swallowed_rows(table, separator)
    table.comma_separated = separator == ","
    if separator != "," and len(table.columns) > 1:
        table.dialect.insert(0, "aligned text" if text is aligned else _SEPARATORS[separator])
    return table


def _one_line_of_numbers(text: str) -> str | None:
    """A list such as `101, 188, 356`, with a number on each line."""
    if len(text) > _BLOCK or "\n" in text.strip():
        return None
    cells = re.split(r"[,;]?\s+|;", text.strip())
    cells = cells if len(cells) > 1 else cells[0].split(",")
    return "\n".join(cells) if len(cells) > 2 and all(map(spell, cells)) else None


def _lines(text: str) -> Iterator[str]:
    """Lines with their ends, without holding them all at once."""

    def blocks() -> Iterator[list[str]]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + _BLOCK) + 1 or len(text)
            yield [line + "\n" for line in text[start:end].removesuffix("\n").split("\n")]
            start = end

    return itertools.chain.from_iterable(blocks())


def _merits(text: str) -> dict[str, tuple[int, ...]]:
    """Of the separators worth trying. Spaces, or one that the text lacks, cannot beat one that parts a header
    from numbers, and it takes long to find that out."""
    found = {each: _merit(text, each) for each in _SEPARATORS if each != " " and each in text}
    if any(each[:2] == (True, True) for each in found.values()):
        return found
    return {each: found.get(each) or _merit(text, each) for each in _SEPARATORS}


def _merit(text: str, separator: str) -> tuple[int, ...]:
    """How well a separator splits the first rows into a header and data."""
    try:
        reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
        head = list(itertools.islice(reader, HEAD_ROWS))
    except csv.Error:
        return (-1,)
    header = find_header(head)
    if header is None:
        return (-1,)
    widths = [len(row) for row in head[header.position + 1 :] if any(row)]
    splits = len(header.names) > 1 and 2 * sum(width > 1 for width in widths) >= len(widths)
    if separator == " ":
        # Spaces cannot show an empty cell, so every row must be full.
        sizes = {sum(map(bool, row)) for row in head[header.position :]} - {0}
        if len(sizes) > 1 or not widths:
            return (-1,)
    return (header.certainty >= NUMBERS_BELOW, splits and separator != " ", header.certainty, splits)


def _flush_with_header(text: str) -> str | None:
    """Where cells are flush right with names of several words, even one space parts the columns."""
    header, *rows = text[:_BLOCK].split("\n")[:-1][:HEAD_ROWS] or [""]
    own, *others = ([each.end() for each in re.finditer(r"\S+", x)] for x in (header, *filter(None, rows)))
    if "\t" in text or len(others) < 2 or any(each != others[0] for each in others):
        return None
    if len(others[0]) < 2 or not set(others[0]) < set(own) or own[-1] != others[0][-1]:
        return None
    names = [header[a:b].strip() for a, b in itertools.pairwise([0, *others[0]])]
    return "\n".join("\t".join(each) for each in (names, *(line.split() for line in text.split("\n")[1:])))


def _realigned(text: str) -> str | None:
    """Text that was lined up by eye, with one tab between cells. None if it does not look like that."""
    head = [line.strip() for line in text[:_BLOCK].split("\n")[:HEAD_ROWS] if _GAP.search(line.strip())]
    if len(head) < 2:
        return None
    if len({len(_GAP.split(line)) for line in head[1:]}) == 1:
        # With tabs, rows of one length are a true TSV file, whose empty cells must stay.
        ragged = len({line.count("\t") for line in text[:_BLOCK].split("\n")[:-1] if _GAP.search(line)}) > 1
        full = len(_GAP.split(head[0])) <= len(_GAP.split(head[1]))
        if full and (ragged or "\t" not in head[-1]):
            return "\n".join(_GAP.sub("\t", line.strip()) for line in text.split("\n"))
    if "\t" in text:
        return None
    # Some cells are empty, so only their places tell the columns apart.
    lines = text.split("\n")
    top = next(number for number, line in enumerate(lines) if _GAP.search(line.strip()))
    inked = {
        place for line in lines[top:] for found in re.finditer(r"\S+", line) for place in range(*found.span())
    }
    starts = [place for place in sorted(inked) if not {place - 1, place - 2} & inked]
    cuts = list(itertools.pairwise([*starts, max(inked) + 1]))
    return "\n".join(lines[:top] + ["\t".join(line[a:b].strip() for a, b in cuts) for line in lines[top:]])


def _with_one_separator(text: str) -> str | None:
    """Text whose header has other separators than its rows, or whose tabs are doubled here and there."""
    head = [line for line in text[:_BLOCK].split("\n")[:HEAD_ROWS] if line.strip()]
    if len(head) < 2 or '"' in text[:_BLOCK] or _is_true_tsv(head):
        return None
    last = head[-2] if len(text) > _BLOCK else head[-1]
    width = next((len(cells) for cells in _splits(last) if len(cells) > 1), 1)

    def fitted(line: str) -> list[str] | None:
        return next((cells for cells in _splits(line) if len(cells) == width), None)

    rows = [fitted(line) for line in head]
    first = next((place for place, cells in enumerate(rows) if cells and any(map(spell, cells))), 0)
    if width == 1 or not first or not all(rows[first - 1 : -1]):
        return None
    top = text.index(head[first - 1])
    lines = ("\t".join(fitted(line) or [line]) for line in text[top:].split("\n"))
    return text[:top].replace("\t", " ") + "\n".join(lines)


def _splits(line: str) -> Iterator[list[str]]:
    return (pattern.split(line.strip()) for pattern in _LOOSE_SEPARATORS)


def _is_true_tsv(lines: list[str]) -> bool:
    """Whether the cells keep to their columns, so that an empty one means something."""
    header, *rows = (
        line.split("\t") for line in lines[next((k for k, x in enumerate(lines) if "\t" in x), 0) :]
    )
    if len(header) == 1 or any(map(spell, header)) or not any(len(row) > 1 for row in rows):
        return False
    named = {place for place, name in enumerate(header) if name.strip()}
    filled = {place for row in rows for place, cell in enumerate(row) if cell.strip()}
    # Values under no name, beside a name over no values, have slipped. A first column may be an index.
    return not (filled - named - {0} and named - filled)


def _refuse_swallowed_rows(table: SourceTable, separator: str) -> None:
    """A stray quotation mark makes the rows after it part of one cell, and they would vanish."""
    letters = {column_letter(place): place for place in range(MAX_COLUMNS)}
    numeric = [letters[each.letter] for each in table.columns if each.is_number.any() and each.mostly_numbers]

    def is_row(line: str) -> bool:
        cells = [cell.strip() for cell in line.split(separator)]
        due = [cells[place] for place in numeric or range(len(cells)) if place < len(cells) and cells[place]]
        return len(cells) >= least and bool(due) and (all if numeric else any)(map(spell, due))

    least = max(min(2, len(table.columns)), len(table.columns) - 2)
    for column in table.columns:
        if column.text.count("\n") >= len(column.cells):
            swallowed = np.array([any(map(is_row, str(cell).split("\n")[1:])) for cell in column.cells])
            message = f"a quotation mark in {column} takes in the rows below it. Close or remove it."
            table.refuse(swallowed[column.index], column, message)
