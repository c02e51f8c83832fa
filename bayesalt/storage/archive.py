"""The container: `result.json`, with its arrays in `.npy` members and any other members beside it.

In the JSON, `{"$array": NAME}` stands for an array, `{"$bytes": NAME}` for another member, and
`{"$float": "inf"}` for a number that JSON cannot hold.
"""

from __future__ import annotations

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.errors import FileError
from bayesalt.base.version import FORMAT_VERSION
from bayesalt.base.words import joined
from bayesalt.files.output import atomic_write
from bayesalt.storage import checksums
from bayesalt.storage.schema import check_record

FORMAT = "bayesalt"
MAX_UNPACKED_BYTES = 4_000_000_000
_INDEX = "result.json"


def write_archive(path: str | os.PathLike[str], record: Mapping[str, Any]) -> None:
    members: dict[str, bytes] = {}

    def packed(value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            return {name: packed(each, name) for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [packed(each, key) for each in value]
        if isinstance(value, bytes):
            members[key] = value
            return {"$bytes": key}
        if isinstance(value, np.ndarray):
            name, buffer = f"arrays/{len(members)}.npy", io.BytesIO()
            np.save(buffer, value.astype(str) if value.dtype == object else value, allow_pickle=False)
            members[name] = buffer.getvalue()
            return {"$array": name}
        value = value.item() if isinstance(value, np.generic) else value
        return {"$float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value

    index = packed({"format": FORMAT, "format_version": FORMAT_VERSION, **record}, "")
    index[checksums.KEY] = checksums.of_index(index) | {name: zlib.crc32(x) for name, x in members.items()}
    with (
        atomic_write(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        archive.writestr(_INDEX, json.dumps(index, indent=1, allow_nan=False))
        for name, content in members.items():
            archive.writestr(name, content)


def is_archive(path: str | os.PathLike[str]) -> bool:
    """Whether a file is meant as a saved result, whatever its name. A workbook is a zip file too."""
    try:
        if os.path.isfile(path):  # a pipe must not be read twice
            with zipfile.ZipFile(path) as archive:
                return _INDEX in archive.namelist()
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        pass
    return False


def read_archive(path: str | os.PathLike[str]) -> dict[str, Any]:
    if not os.path.isfile(path):
        raise FileError(f"There is no file '{path}'. Give a file that --save wrote.")
    try:
        with zipfile.ZipFile(path) as archive:
            return _unpacked(archive, path)
    except FileError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        RuntimeError,
        MemoryError,
        OverflowError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise damaged(path, error) from None


def damaged(path: str | os.PathLike[str], error: Exception) -> FileError:
    fault = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
    return FileError(f"'{path}' is not a saved result, or is damaged ({fault}). Give a file that --save wrote.")


def edited(path: str | os.PathLike[str], parts: Sequence[str]) -> FileError:
    return FileError(
        f"'{path}' is damaged, or was edited after it was saved: its results do not belong to what it now "
        f"holds in {joined(parts)}. Use the original file, or run the analysis again."
    )


def _unpacked(archive: zipfile.ZipFile, path: str | os.PathLike[str]) -> dict[str, Any]:
    if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise FileError(f"'{path}' unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB.")
    text = archive.read(_INDEX)
    header = json.loads(text)
    if header["format"] != FORMAT:
        raise ValueError("another format")
    if type(header["format_version"]) is not int or header["format_version"] < 1:
        raise ValueError("format_version should be a whole number")
    if header["format_version"] > FORMAT_VERSION:
        raise FileError(
            f"'{path}' has format version {header['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade bayesalt to open it."
        )
    if changed := checksums.changed(header, archive):
        raise edited(path, changed)

    def restored(table: dict[str, Any]) -> Any:
        if list(table) == ["$array"]:
            return np.load(io.BytesIO(archive.read(table["$array"])), allow_pickle=False)
        if list(table) == ["$bytes"]:
            return archive.read(table["$bytes"])
        return float(table["$float"]) if list(table) == ["$float"] else table

    record = json.loads(text, object_hook=restored)
    check_record(record)
    if not checksums.cover_all(header, set(archive.namelist()) - {_INDEX}):
        record.pop(checksums.KEY, None)  # it is then held to its recorded answers, as a file without any is
    return record
