"""Tells whether a saved result is as it was written. It guards against edits and accidents, not forgery.

A maximum or a set of draws belongs to its own model, data and priors. With any of them changed it would still
give numbers, and they would be wrong.
"""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

KEY = "checksums"
# No result rests on these, so a user may change them.
_FREE = (KEY, "format", "format_version", "versions", "command", "title", "meta", "questions", "answers")


def of_index(index: Mapping[str, Any]) -> dict[str, int]:
    """The CRC-32 of each key's JSON. Another program may rewrite 1.0 as 1, which changes nothing."""
    plain = json.loads(json.dumps(index), parse_int=float)
    return {key: zlib.crc32(json.dumps(each).encode()) for key, each in plain.items() if key not in _FREE}


def changed(index: Mapping[str, Any], archive: zipfile.ZipFile) -> list[str]:
    """The keys and the members that are not as they were saved."""
    found = of_index(index) | {each.filename: each.CRC for each in archive.infolist()}
    return [name for name, saved in dict(index.get(KEY, {})).items() if found.get(name) != saved]


def cover_all(index: Mapping[str, Any], members: Iterable[str]) -> bool:
    """Whether every key and member still has its checksum."""
    return {*of_index(index), *members} <= dict(index.get(KEY, {})).keys()
