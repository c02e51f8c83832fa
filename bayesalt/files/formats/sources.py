"""Reading a table from a file, standard input or a DataFrame."""

from __future__ import annotations

import datetime
import hashlib
import math
import numbers
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, FileError
from bayesalt.files.formats.cells import Cell, Column, shown, with_one_kind_of_duration
from bayesalt.files.formats.date_text import DATE_ORDERS
from bayesalt.files.formats.delimited import read_delimited
from bayesalt.files.formats.grid import check_size, column_letter, keep_rows
from bayesalt.files.formats.table import MARK_NAMES, SourceTable
from bayesalt.files.formats.text import PathLike, decode, read_bytes, read_text, source_name

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Source", "Tables", "read_columns", "read_table", "read_text"]

type Source = PathLike | pd.DataFrame

_OTHER_FORMATS = {
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF file",
}


def read_columns(
    source: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    needed: Iterable[str] | None = None,
) -> dict[str, Array]:
    """Read any table, such as draws from a prior, in any of the layouts that `read` takes.

    Args:
        source: A text file or a workbook, `-` for standard input, or a DataFrame.
        sheet: The sheet of a workbook, by name or number.
        decimal: `point` or `comma`, where a number such as 1,250 could be read two ways.
        needed: The columns that will be used. Those that are present must hold a number in every row,
            and are found in any case or punctuation. The others are not checked.

    Returns:
        Each named column: as floats (NaN where empty) if it holds only numbers, and otherwise as text.
    """
    table = read_table(source, sheet=sheet, decimal=decimal)
    if needed is None:
        used = table.match_all(column.name for column in table.columns)
    else:
        used = table.match_all(needed)
    table.decimal_columns = [column for column in used if column.mostly_numbers]
    for column in used if needed is not None else ():
        table.refuse(
            np.isinf(table.numbers(column, filled=True)), column, f"{column} is {{}}. Give a finite number."
        )
    return table.named_values(table.columns, used)


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet_flag: str = "sheet",
) -> SourceTable:
    """The cells of a table, not yet interpreted."""
    return Tables().read(source, sheet=sheet, decimal=decimal, date_order=date_order, sheet_flag=sheet_flag)


class Tables:
    """Keeps what it has read. Standard input can be read only once, and a long file is slow to parse."""

    def __init__(self) -> None:
        self._parsed: dict[tuple[object, object], SourceTable] = {}
        self._piped: bytes | None = None

    def read(
        self,
        source: Source,
        *,
        sheet: str | int | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        sheet_flag: str = "sheet",
    ) -> SourceTable:
        """A fresh copy of the table, which shares its cells with the others."""
        marks = {spelling: mark for mark, name in MARK_NAMES.items() for spelling in (mark, name)}
        if decimal is not None and decimal not in marks:
            raise DataError(f"'{decimal}' is not a decimal mark. Use --decimal point or --decimal comma.")
        if date_order not in (None, *DATE_ORDERS):
            raise DataError(f"'{date_order}' is not an order of dates. Use --date-order dmy, mdy or ymd.")
        key = (id(source), sheet)  # the caller holds each source for as long as it holds this
        if key not in self._parsed:
            self._parsed[key] = self._parse(source, sheet, sheet_flag)
        table = self._parsed[key].without(())
        table.decimal = None if decimal is None else marks[decimal]
        table.date_order = date_order
        return table

    def _parse(self, source: Source, sheet: str | int | None, sheet_flag: str) -> SourceTable:
        if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
            return _read_frame(source)
        if not isinstance(source, str | os.PathLike):
            raise DataError(f"Cannot read a table from a {type(source).__name__}. Give a path or a DataFrame.")
        if source == "-" and self._piped is None:
            self._piped = read_bytes(source)
        content = self._piped or b"" if source == "-" else read_bytes(source)
        table = _read_file(content, source, sheet, sheet_flag)
        table.sha256 = hashlib.sha256(content).hexdigest()
        return table


def _read_file(content: bytes, path: PathLike, sheet: str | int | None, sheet_flag: str) -> SourceTable:
    name = source_name(path) if path == "-" else f"'{source_name(path)}'"
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from bayesalt.files.formats.workbook import read_workbook

        return read_workbook(content, name, sheet, sheet_flag)
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise FileError(f"Cannot read {name}: it is {kind}. Save the table as plain .xlsx or CSV.")
    if sheet is not None:
        raise FileError(f"There are no sheets in {name}, which is not a workbook. Leave out --{sheet_flag}.")
    return read_delimited(decode(content, source_name(path)), name)


def _read_frame(frame: pd.DataFrame) -> SourceTable:
    check_size(len(frame), len(frame.columns), "the DataFrame")
    # Messages name a row as the frame prints it, if that is by number.
    numbered = frame.index.dtype.kind in "iu" and not frame.index.hasnans
    rows = frame.index.to_numpy(dtype=np.int64) if numbered else np.arange(1, len(frame) + 1)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame, rows = frame.reset_index(levels), np.arange(1, len(frame) + 1)
    columns = []
    distinct: Any
    for position, (name, series) in enumerate(frame.items()):
        try:
            index, distinct = series.factorize(use_na_sentinel=False)
        except TypeError:  # cells that cannot be hashed, such as lists
            index, distinct = series.astype(str).factorize()
        cells = ["" if gap else _frame_cell(each) for each, gap in zip(distinct, distinct.isna(), strict=True)]
        column = Column(" ".join(shown(_frame_cell(name)).split()), column_letter(position), cells, index)
        columns.append(with_one_kind_of_duration(column))
    table = SourceTable("the DataFrame", columns, rows, comma_separated=True)
    keep_rows(table, np.any([~column.empty for column in columns], axis=0))
    return table


def _frame_cell(value: Any) -> Cell:
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, datetime.datetime | datetime.time | datetime.timedelta):
        return value
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value).strip()
    # A long serial number would lose digits as a float.
    return str(value) if abs(float(value)) >= 1e15 else float(value)
