"""Tables from `.xlsx` workbooks."""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from bayesalt.base.errors import BayesaltError, FileError, suggest
from bayesalt.files.cells import Cell
from bayesalt.files.layout import HEAD_ROWS, MAX_ROWS, NUMBERS_BELOW, build_table, find_header
from bayesalt.files.table import Table, listed, option

MAX_UNPACKED_BYTES = 500_000_000
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def read_workbook(content: bytes, source: str, sheet: str | int | None, flag: str) -> Table:
    """The table on one sheet. `flag` is the option that chooses it."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that openpyxl leaves out
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise FileError(
                    f"Unpacked, {source} is over the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                    "Save the sheet as CSV."
                )
            return _read_sheet(content, archive, source, sheet, flag)
    except BayesaltError:
        raise
    except Exception as error:  # damage surfaces as almost any exception from zip, XML or openpyxl
        raise FileError(
            f"Cannot read {source}: it is damaged, or is not an .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error


def _read_sheet(
    content: bytes, archive: zipfile.ZipFile, source: str, name: str | int | None, flag: str
) -> Table:
    from openpyxl import load_workbook

    def sheets(values: bool) -> list[Any]:
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
        for each in book.worksheets:
            each.reset_dimensions()  # some programs record a size that would cut the table short
        return list(book.worksheets)

    sheet = _choose(sheets(values=True), source, name, flag)
    xml = archive.read(sheet._worksheet_path)  # a streamed sheet does not report merges or formulas
    merged = {
        (letter.decode(), int(top)): int(bottom)
        for letter, top, bottom in _MERGED_RANGE.findall(xml)
        if top != bottom
    }
    if _FORMULA.search(xml):
        _refuse_uncalculated(sheet, next(s for s in sheets(values=False) if s.title == sheet.title), source)
    table = build_table(_rows(sheet), source, fixed_width=False)
    _fill_merged(table, merged)
    table.dialect.insert(0, f"sheet '{sheet.title}'")
    return table


def _choose(sheets: list[Any], source: str, name: str | int | None, flag: str) -> Any:
    if name is not None:
        wanted = str(name).strip().casefold()
        by_number = {str(number): each for number, each in enumerate(sheets, 1)}
        found = (by_number | {each.title.strip().casefold(): each for each in sheets}).get(wanted)
        if found is None:
            choices = suggest(str(name), (each.title for each in sheets))
            raise FileError(f"There is no sheet '{name}' in {source}. {choices}")
        return found
    visible = [each for each in sheets if each.sheet_state == "visible"] or sheets
    headers = {each: find_header(list(itertools.islice(_rows(each), HEAD_ROWS))) for each in visible}
    tables = [each for each, header in headers.items() if header and header.certainty >= NUMBERS_BELOW]
    if len(tables) > 1:
        raise FileError(
            f"There are tables on sheets {listed((repr(each.title) for each in tables), 20)} of {source}. "
            f"Choose one, as in {option(flag, tables[0].title)}."
        )
    return (tables or [each for each in visible if headers[each]] or visible)[0]


def _rows(sheet: Any) -> Iterator[list[Cell]]:
    for cells in sheet.iter_rows():
        row = [_cell(cell) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        yield row


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A cell that shows 85% holds 0.85. A quoted or escaped per cent sign is only decoration.
    if "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return float(f"{value * 100:.15g}")
    return float(value)


def _refuse_uncalculated(values: Any, formulas: Any, source: str) -> None:
    """A formula that was never calculated reads as empty, and an empty cell can mean a survivor."""
    rows = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for value_row, formula_row in itertools.islice(rows, MAX_ROWS):
        for value, formula in zip(value_row, formula_row, strict=True):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                raise FileError(
                    f"Cell {formula.coordinate} of {source} holds a formula with no saved result. "
                    "Open the workbook in a spreadsheet program and save it again."
                )


def _fill_merged(table: Table, merged: dict[tuple[str, int], int]) -> None:
    """Give each row of a merged range the value that it shows."""
    columns = {column.letter: column for column in table.columns}
    for (letter, top), bottom in merged.items():
        first, last = table.rows.searchsorted([top, bottom + 1])
        if letter in columns and last - first > 1 and table.rows[first] == top:
            columns[letter].index[first:last] = columns[letter].index[first]
            columns[letter].merged = True
    table.columns = [each.select(table.rows > 0) if each.merged else each for each in table.columns]
