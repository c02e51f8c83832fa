"""Tables from CSV and its relatives."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np

from bayesalt.base.errors import FileError
from bayesalt.files.cells import spell
from bayesalt.files.layout import HEAD_ROWS, NUMBERS_BELOW, build_table, check_size, find_header
from bayesalt.files.table import Table

# In order of preference: a comma is often part of a number or a name, and a tab almost never.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_BLOCK = 1 << 16


def read_delimited(text: str, source: str) -> Table:
    """The table in some text with `\\n` line ends."""
    check_size(text.count("\n") - 1, 1, source)
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared and declared[1] in _SEPARATORS:
        separator, text = declared[1], text[declared.end() :]  # a spreadsheet hides this line
    else:
        separator = max(_SEPARATORS, key=lambda each: _merit(text, each))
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
        table.dialect.insert(0, _SEPARATORS[separator])
    return table


def _lines(text: str) -> Iterator[str]:
    """Lines with their ends, without holding them all at once."""

    def blocks() -> Iterator[list[str]]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + _BLOCK) + 1 or len(text)
            yield [line + "\n" for line in text[start:end].removesuffix("\n").split("\n")]
            start = end

    return itertools.chain.from_iterable(blocks())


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


def _refuse_swallowed_rows(table: Table, separator: str) -> None:
    """A stray quotation mark makes the rows after it part of one cell, and they would vanish."""

    def holds_rows(cell: str) -> bool:
        lines = [line.split(separator) for line in cell.split("\n")[1:]]
        return any(len(line) >= least and any(spell(part.strip()) for part in line) for line in lines)

    least = max(min(2, len(table.columns)), len(table.columns) - 2)
    for column in table.columns:
        if column.text.count("\n") >= len(column.cells):
            swallowed = np.array([holds_rows(str(cell)) for cell in column.cells])[column.index]
            message = f"a quotation mark in {column} takes in the rows below it. Close or remove it."
            table.refuse(swallowed, column, message)
