"""Tables from workbooks: choosing the sheet, and what merged cells mean."""

from __future__ import annotations

import io
import itertools
import zipfile

from bayesalt.base.errors import BayesaltError, Choice, FileError, suggest
from bayesalt.base.process_settings import ignoring_warnings
from bayesalt.base.reading import Reading
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import MERGED, with_one_kind_of_duration
from bayesalt.files.formats.grid import HEAD_ROWS, NUMBERS_BELOW, build_table, column_letter, find_header
from bayesalt.files.formats.sheets import Merge, Worksheet, ods_sheets, xls_sheets, xlsx_sheets
from bayesalt.files.formats.table import SourceTable, listed, option

MAX_UNPACKED_BYTES = 500_000_000


def read_workbook(content: bytes, source: str, sheet: str | int | None, flag: str) -> SourceTable:
    """The table on one sheet. `flag` is the option that chooses it."""
    is_zip = content.startswith(b"PK")
    sheets: list[Worksheet] = []
    try:
        with ignoring_warnings(Warning):  # about styles and extensions that openpyxl leaves out
            sheets = _zipped_sheets(content, source) if is_zip else xls_sheets(content)
            chosen = _choose(sheets, source, sheet, flag)
            chosen.check()
            table = build_table(chosen.rows(), source, fixed_width=False)
    except BayesaltError as error:
        error.reading = Reading(source, sheets=tuple(each.title for each in sheets))
        raise
    except Exception as error:  # damage surfaces as almost any exception from zip, XML or the libraries
        fault = "is not a workbook" if is_zip else "has a password, or is not an old .xls workbook"
        raise FileError(
            f"Cannot read {source}: it is damaged, or {fault}. Save it again as plain .xlsx or CSV."
        ) from error
    _fill_merged(table, chosen.merges)
    table.columns = [with_one_kind_of_duration(column) for column in table.columns]
    table.sheets, table.sheet = tuple(each.title for each in sheets), chosen.title
    table.dialect.insert(0, f"sheet '{chosen.title}'")
    return table


def _zipped_sheets(content: bytes, source: str) -> list[Worksheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise FileError(
                f"Unpacked, {source} is over the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Save the sheet as "
                "CSV."
            )
        if "content.xml" in archive.namelist():
            return ods_sheets(archive, source)
        return xlsx_sheets(content, archive, source)


def _choose(sheets: list[Worksheet], source: str, name: str | int | None, flag: str) -> Worksheet:
    if name is not None:
        wanted = str(name).strip().casefold()
        by_number = {str(number): each for number, each in enumerate(sheets, 1)}
        found = (by_number | {each.title.strip().casefold(): each for each in sheets}).get(wanted)
        if found is None:
            choices = suggest(str(name), (each.title for each in sheets))
            raise FileError(f"There is no sheet '{name}' in {source}. {choices}", choices=_offers(sheets, flag))
        return found
    visible = [each for each in sheets if each.visible] or sheets
    if len(visible) == 1:
        return visible[0]
    headers = {each: find_header(list(itertools.islice(each.rows(), HEAD_ROWS))) for each in visible}
    tables = [each for each, header in headers.items() if header and header.certainty >= NUMBERS_BELOW]
    if len(tables) > 1:
        raise FileError(
            f"There are tables on sheets {listed((repr(each.title) for each in tables), 20)} of {source}.",
            detail=f"Choose one, as in {option(flag, tables[0].title)}.",
            choices=_offers(tables, flag),
        )
    return (tables or [each for each in visible if headers[each]] or visible)[0]


def _offers(sheets: list[Worksheet], flag: str) -> list[Choice]:
    return [offer(**{flag.replace("-", "_"): each.title}) for each in sheets]


def _fill_merged(table: SourceTable, merges: list[Merge]) -> None:
    """A merged range repeats its value downwards. Across, it may belong to either column, so it is marked."""
    columns = {column.letter: column for column in table.columns}
    marks: dict[str, int] = {}
    for top, left, bottom, right in merges:
        first, last = table.rows.searchsorted([top, bottom + 1])
        if first == last or table.rows[first] != top:
            continue
        lead = columns.get(column_letter(left))
        if lead is not None and last - first > 1:
            lead.index[first:last] = lead.index[first]
            lead.merged = True
        if lead is None or lead.cells[lead.index[first]] == "":
            continue
        for letter in columns.keys() & map(column_letter, range(left + 1, right + 1)):
            if letter not in marks:
                marks[letter] = len(columns[letter].cells)
                columns[letter].cells.append(MERGED)
            columns[letter].index[first:last] = marks[letter]
    table.columns = [
        each.select(table.rows > 0) if each.merged or each.letter in marks else each for each in table.columns
    ]
