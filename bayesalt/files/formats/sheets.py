"""The cells of `.xlsx`, `.xls` and `.ods` sheets, as a spreadsheet shows them.

python-calamine reads all three, but gives `#N/A` as an empty cell and 85% as 0.85, and hides formulas.
"""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple
from xml.etree import ElementTree

from bayesalt.base.errors import FileError
from bayesalt.files.formats.cells import UNCALCULATED, Cell
from bayesalt.files.formats.grid import MAX_COLUMNS, check_size

_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/": b"http://schemas.openxmlformats.org/officeDocument/2006/",
}
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)\d[^>]*[^/]>""")
_FORMULA = re.compile(
    rb"""<(?:\w+:)?c\s(?P<attributes>[^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)\s*"""
    rb"""(?:<(?:\w+:)?v\b[^>/]*>(?P<result>[^<]*))?"""
)
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # text, padding, fill, colours and conditions
_FIRST_REAL_YEAR = 1910  # an earlier date is a duration of over a day, in a format for times
_ODS_EPOCH = datetime.datetime(1899, 12, 30)
_ODS_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}
_ESCAPE = re.compile(r"_x(00[01][0-9A-F])_")


class Merge(NamedTuple):
    """Rows count from 1, as in messages, and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(eq=False)
class Worksheet:
    title: str
    visible: bool
    rows: Callable[[], Iterator[list[Cell]]]
    merges: list[Merge]
    check: Callable[[], None] = lambda: None  # refuses a fault that matters only on the sheet that is read


def _number(value: float, number_format: str) -> Cell:
    """A cell that shows 85% holds 0.85. A format has sections for positive and for negative numbers."""
    if "%" in number_format:
        sections = _DECORATION.sub("", number_format).split(";")
        if "%" in sections[1 if value < 0 and len(sections) > 1 else 0]:
            return float(f"{value * 100:.15g}")
    return float(value)


def _duration(days: float) -> datetime.timedelta:
    return datetime.timedelta(milliseconds=round(days * 86_400_000))  # a spreadsheet keeps no finer time


def _trimmed(row: list[Cell]) -> list[Cell]:
    while row and row[-1] == "":
        row.pop()
    return row


def _no_result(cell: str, source: str) -> FileError:
    return FileError(
        f"{cell} of {source} holds a formula with no saved result. "
        "Open the workbook in a spreadsheet program and save it again."
    )


def xlsx_sheets(content: bytes, archive: zipfile.ZipFile, source: str) -> list[Worksheet]:
    from openpyxl import load_workbook
    from openpyxl.utils import column_index_from_string as column_number

    settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
    if any(each in settings for each in _STRICT):
        content = _transitional(archive)
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    awaits_calculation = re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings) is not None
    sheets = []
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a size that would cut the table short
        xml = archive.read(sheet._worksheet_path)  # a streamed sheet does not report merges or formulas
        merges = [
            Merge(int(top), column_number(left.decode()) - 1, int(bottom), column_number(right.decode()) - 1)
            for left, top, right, bottom in _MERGED_RANGE.findall(xml)
        ]
        # Cells that are only formatted would pad every row to 16,384 columns.
        width = max((column_number(each.decode()) for each in set(_FILLED_CELL.findall(xml))), default=None)
        lacking, zeros = _formulas(xml)
        rows = partial(_xlsx_rows, sheet, width, zeros if awaits_calculation else set())
        check = partial(_refuse_lacking, lacking, source)
        sheets.append(Worksheet(sheet.title, sheet.sheet_state == "visible", rows, merges, check))
    return sheets


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A strict OOXML workbook in the usual namespaces, which are all that openpyxl knows."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in archive.namelist():
            member = archive.read(name)
            for strict, usual in _STRICT.items():
                member = member.replace(strict, usual)
            copy.writestr(name, member)
    return buffer.getvalue()


def _formulas(xml: bytes) -> tuple[list[str], set[str]]:
    """The cells of formulas with no result, and those in a column where every result is 0."""
    lacking = []
    results: defaultdict[str, dict[str, bytes | None]] = defaultdict(dict)
    for found in _FORMULA.finditer(xml) if re.search(rb"[<:]f[ >/]", xml) else ():
        place = re.search(r"""\br=["'](([A-Z]+)\d+)""", found["attributes"].decode())
        cell, letter = place.groups() if place else ("?", "")
        results[letter][cell] = found["result"]
        if not found["result"] and not re.search(rb"""\bt=["'](str|inlineStr)""", found["attributes"]):
            lacking.append(cell)
    return lacking, {cell for each in results.values() if set(each.values()) == {b"0"} for cell in each}


def _refuse_lacking(cells: list[str], source: str) -> None:
    """A formula that was never calculated reads as empty, and an empty cell can mean a survivor."""
    if cells:
        raise _no_result(f"Cell {cells[0]}", source)


def _xlsx_rows(sheet: Any, width: int | None, uncalculated: set[str]) -> Iterator[list[Cell]]:
    from openpyxl.utils.datetime import to_excel

    def shown(cell: Any) -> Cell:
        value = cell.value
        if value is None:
            return ""
        if uncalculated and cell.coordinate in uncalculated:
            return UNCALCULATED
        if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
            value = datetime.datetime.combine(value, datetime.time())
        if isinstance(value, datetime.datetime) and value.year < _FIRST_REAL_YEAR:
            return _duration(to_excel(value, sheet.parent.epoch))
        if isinstance(value, datetime.datetime | datetime.time | datetime.timedelta):
            return value
        if isinstance(value, bool) or not isinstance(value, int | float):
            return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), str(value))
        return _number(value, cell.number_format) if abs(value) < 1e15 else str(value)

    return (_trimmed([shown(cell) for cell in cells]) for cells in sheet.iter_rows(max_col=width))


def xls_sheets(content: bytes) -> list[Worksheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def shown(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if isinstance(cell.value, str):
            return cell.value
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        if re.search(r"\[(h+|m+|s+)\]", number_format, re.IGNORECASE):
            return _duration(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            if cell.value < 1:
                return moment.time()
            return moment if moment.year >= _FIRST_REAL_YEAR else _duration(cell.value)
        return _number(cell.value, number_format)

    def rows(sheet: Any) -> Iterator[list[Cell]]:
        return (_trimmed([shown(cell) for cell in row]) for row in sheet.get_rows())

    return [
        Worksheet(
            sheet.name,
            not sheet.visibility,
            partial(rows, sheet),
            [Merge(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells],
        )
        for sheet in book.sheets()
    ]


class _OdsStyles:
    """A time of day and a duration are stored alike, and only their format tells them apart."""

    def __init__(self) -> None:
        self.clock_formats: set[str] = set()
        self.formats: dict[str, str] = {}  # of each cell style
        self.columns: list[str] = []  # the style of each column's cells that name none

    def note(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "time-style" and attributes.get("truncate-on-overflow") != "false":
            self.clock_formats.add(attributes.get("name", ""))
        elif tag == "style" and "data-style-name" in attributes:
            self.formats[attributes.get("name", "")] = attributes["data-style-name"]
        elif tag == "table-column":
            repeats = min(int(attributes.get("number-columns-repeated", 1)), MAX_COLUMNS - len(self.columns))
            self.columns += [attributes.get("default-cell-style-name", "")] * repeats
        elif tag == "table":
            self.columns = []

    def shows_clock(self, attributes: dict[str, str], place: int) -> bool:
        style = attributes.get("style-name") or "".join(self.columns[place : place + 1])
        return self.formats.get(style) in self.clock_formats


def ods_sheets(archive: zipfile.ZipFile, source: str) -> list[Worksheet]:
    sheets, hidden = [], set()
    rows: list[list[Cell]] = []
    merges: list[Merge] = []
    styles = _OdsStyles()
    if "styles.xml" in archive.namelist():
        for _, element in ElementTree.iterparse(io.BytesIO(archive.read("styles.xml"))):
            styles.note(_local(element.tag), _attributes(element))
    passed = 0  # empty rows and cells come in runs of a million, so they are only counted
    for _, element in ElementTree.iterparse(io.BytesIO(archive.read("content.xml"))):
        tag, attributes = _local(element.tag), _attributes(element)
        styles.note(tag, attributes)
        if tag == "style" and any(_attributes(each).get("display") == "false" for each in element):
            hidden.add(attributes.get("name"))
        elif tag == "table-row":
            row = _ods_row(element, passed + 1, merges, styles, source)
            repeats = int(attributes.get("number-rows-repeated", 1))
            if row:
                check_size(passed + repeats, len(row), source)
                rows += [[]] * (passed - len(rows)) + [row] * repeats
            passed += repeats
            element.clear()
        elif tag == "table":
            visible = attributes.get("style-name", "") not in hidden
            sheets.append(Worksheet(attributes.get("name", ""), visible, rows.__iter__, merges))
            rows, merges, passed = [], [], 0
    return sheets


def _ods_row(
    element: ElementTree.Element, number: int, merges: list[Merge], styles: _OdsStyles, source: str
) -> list[Cell]:
    row: list[Cell] = []
    passed = 0
    for cell in element:
        attributes = _attributes(cell)
        down, across = (int(attributes.get(f"number-{each}-spanned", 1)) for each in ("rows", "columns"))
        if down * across > 1:
            check_size(1, across, source)
            merges.append(Merge(number, passed, number + down - 1, passed + across - 1))
        value = "" if _local(cell.tag) == "covered-table-cell" else _ods_cell(cell, attributes)
        if isinstance(value, datetime.timedelta) and not value.days and styles.shows_clock(attributes, passed):
            value = (_ODS_EPOCH + value).time()
        if "formula" in attributes and "value-type" not in attributes and not len(cell):
            raise _no_result(f"Row {number}", source)
        repeats = int(attributes.get("number-columns-repeated", 1))
        if value != "":
            check_size(1, passed + repeats, source)
            row += [""] * (passed - len(row)) + [value] * repeats
        passed += repeats
    return row


def _ods_cell(cell: ElementTree.Element, attributes: dict[str, str]) -> Cell:
    kind = attributes.get("value-type")
    text = "\n".join(_ods_text(each) for each in cell if _local(each.tag) == "p")
    if kind in ("float", "currency", "percentage") and not text.startswith(("#", "Err:")):
        return _number(float(attributes["value"]), "0%" if kind == "percentage" else "0")
    if kind == "time" and (
        found := re.fullmatch(r"P(?:(\d+)D)?T(\d+)H(\d+)M([\d.]+)S", attributes["time-value"])
    ):
        days, hours, minutes, seconds = (float(each or 0) for each in found.groups())
        return _duration(days + hours / 24 + minutes / 1440 + seconds / 86400)
    if kind == "date":
        moment = datetime.datetime.fromisoformat(attributes["date-value"])
        return moment if moment.year >= _FIRST_REAL_YEAR else moment - _ODS_EPOCH
    if kind == "boolean":
        return attributes["boolean-value"].capitalize()
    return text or attributes.get("string-value", "")


def _ods_text(element: ElementTree.Element) -> str:
    """Spaces, tabs and line breaks may be elements of their own. One space stands for any run of them."""
    inner = (_ODS_SPACES.get(_local(each.tag), "") + _ods_text(each) + (each.tail or "") for each in element)
    return (element.text or "") + "".join(inner)


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}
