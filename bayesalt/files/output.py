"""Writing files: never over an input, never half a file, and never text that runs as a formula."""

from __future__ import annotations

import contextlib
import csv
import errno
import io
import math
import numbers
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesalt.base.errors import FileError
from bayesalt.files.formats.text import PathLike

if TYPE_CHECKING:
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_ROWS_MEASURED = 100
_NARROWEST, _WIDEST = 12, 80  # of a workbook's columns, in characters
_SHEET_ROWS = 1_048_576
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# A spreadsheet set to another separator starts a new cell after a semicolon or tab too.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@])")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse a path that cannot be written or is one of `inputs`. Call it before the long work."""
    target = _target(path)
    for each in inputs:
        if each is not None and _is_same_file(target, each):
            raise FileError(f"Writing '{path}' would overwrite the input '{each}'. Choose another name.")
    with _explained(path):
        _create_beside(target).unlink()


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write, which replaces `path` only if the block succeeds."""
    target = _target(path)
    with _explained(path):
        temporary = _create_beside(target)
        try:
            yield temporary
            with open(temporary, "rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)


def write_table(tables: pd.DataFrame | Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """Write a table, or several by name, as `.csv`, `.tsv` or `.xlsx`.

    Several tables become the sheets of a workbook, or follow one another under their names in a text
    file. Numbers keep every digit, and text never runs as a formula. An index is written unless it only
    numbers the rows.
    """
    suffix = table_suffix(path)
    named = dict(tables) if isinstance(tables, Mapping) else {"table": tables}
    if not named:
        raise FileError(f"There is no table to write to '{path}'.")
    if suffix == ".xlsx":
        write_workbook(named, path)
    else:
        with atomic_write(path) as temporary:
            _write_text(named, temporary, "\t" if suffix == ".tsv" else ",")


def print_table(frame: pd.DataFrame) -> None:
    """Write a table to standard output, as `write_table` writes a `.csv` file."""
    csv.writer(sys.stdout, lineterminator="\n").writerows(_inert_rows(frame))


def table_suffix(path: PathLike) -> str:
    """The suffix of a path for `write_table`, refused unless it names a format."""
    suffix = Path(path).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise FileError(f"Cannot tell which format '{path}' should have. End it in .csv, .tsv or .xlsx.")
    return suffix


def _target(path: PathLike) -> Path:
    """The file that a write would replace: the far end of any links."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    with _explained(path):
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise FileError(f"Cannot write '{path}': it is a folder. Add a file name.")
        if not target.parent.is_dir():
            raise FileError(f"Cannot write '{path}': there is no folder '{target.parent}'. Create it first.")
        if os.path.exists(path) and not target.is_file():
            raise FileError(f"Cannot write '{path}': it is not an ordinary file. Choose another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise FileError(f"Cannot write '{path}': it is read-only. Choose another name.")
    return target


def _is_same_file(target: Path, source: PathLike) -> bool:
    try:
        # Standard input may be redirected from the target.
        found = os.fstat(0) if source == "-" else os.stat(os.path.expanduser(source))
        return os.path.samestat(found, target.stat())
    except OSError:
        return Path(os.path.realpath(source)) == target


def _create_beside(target: Path) -> Path:
    # Not `tempfile`, whose files only their owner may read. Writers choose a format by the suffix.
    temporary = target.with_name(f".bayesalt-{secrets.token_hex(6)}{target.suffix}")
    temporary.touch(exist_ok=False)
    return temporary


@contextlib.contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "Make room" if error.errno in _NO_ROOM else "Close it if another program has it open"
        raise FileError(
            f"Cannot write '{path}': {error.strerror or error}. {cure}, or choose another place."
        ) from None


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """The header and the rows, as text, numbers, booleans and None."""
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    yield [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None):
        yield [_plain(value) for value in row]


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real) else str(value)


def _inert(value: Any) -> Any:
    if isinstance(value, str) and not _PLAIN_NUMBER.fullmatch(value):
        return _FORMULA_START.sub("'", value)
    return value


def _inert_rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    return ([_inert(value) for value in row] for row in _rows(frame))


def _write_text(tables: Mapping[str, pd.DataFrame], path: Path, separator: str) -> None:
    with open(path, "w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        for position, (name, frame) in enumerate(tables.items()):
            if position:
                writer.writerow([])
            if len(tables) > 1:
                writer.writerow([_inert(str(name))])
            writer.writerows(_inert_rows(frame))


def _column_widths(frame: pd.DataFrame) -> list[int]:
    """In characters, so that the text of the first rows is not cut off."""
    columns = zip(*_rows(frame.head(_ROWS_MEASURED)), strict=True)
    longest = [max(len(each) for each in column if isinstance(each, str)) for column in columns]
    return [min(max(each + 2, _NARROWEST), _WIDEST) for each in longest]


def write_workbook(tables: Mapping[str, pd.DataFrame], path: PathLike, opens_on: int = 0) -> None:
    """A sheet for each table. It opens on the one at that position."""
    with atomic_write(path) as temporary:
        _write_sheets(tables, temporary, opens_on)


def _write_sheets(tables: Mapping[str, pd.DataFrame], path: Path, opens_on: int) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        # openpyxl would take "=..." for a formula, and round a float to 16 digits.
        made = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", str(value)))
        made.data_type = "s" if isinstance(value, str) or not math.isfinite(value) else "n"
        return made

    if (longest := max(map(len, tables.values()))) >= _SHEET_ROWS:
        raise FileError(f"A sheet cannot hold {longest:,} rows. Write a .csv file instead.")
    workbook = Workbook(write_only=True)
    for place, (name, frame) in enumerate(tables.items()):
        title = re.sub(r"[\\/*?:\[\]']", " ", _NOT_IN_XML.sub(" ", str(name))).strip()[:28]
        sheet = workbook.create_sheet(title or "table")
        sheet.sheet_view.tabSelected = place == opens_on
        for position, width in enumerate(_column_widths(frame), 1):
            sheet.column_dimensions[get_column_letter(position)].width = width
        with contextlib.closing(sheet):
            for row in _rows(frame):
                sheet.append([cell(sheet, value) for value in row])
    workbook.active = opens_on
    # openpyxl leaves a file open where writing fails, and Python then prints a traceback as it closes it.
    workbook.save(content := io.BytesIO())
    path.write_bytes(content.getvalue())
