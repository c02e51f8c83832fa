"""Bytes and text from a file, however it was saved."""

from __future__ import annotations

import codecs
import difflib
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from bayesalt.base.errors import FileError

type PathLike = str | os.PathLike[str]

MAX_BYTES = 500_000_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLED_BYTES, _MOSTLY = 100_000, 0.85
_WORD_IN_OTHER_SCRIPT = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff]{2}|[\u0410-\u044f]{4}|℃|\([\u4e00-\u9fff]\)")
# The everyday characters of Japanese and Chinese come first in their national tables.
_CODE_PAGES: dict[str, Callable[[str], bool]] = {
    "cp932": lambda char: b"\x81" <= char.encode("cp932", "ignore") < b"\x99",
    "gb18030": lambda char: b"\xa1" <= char.encode("gb2312", "ignore") < b"\xd8",
    "cp1251": lambda char: "\u0400" <= char <= "\u045f" or char in "°№–",
}


def source_name(path: PathLike) -> str:
    """What messages call a file."""
    return "standard input" if path == "-" else os.fspath(path)


def read_text(path: PathLike) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16 or a common Windows code page."""
    return decode(read_bytes(path), source_name(path))


def read_bytes(path: PathLike) -> bytes:
    """A file's content, or standard input's for `-`."""
    name = source_name(path)
    try:
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise FileError("'-' reads standard input, but nothing is piped in. Give a file's name.")
            content = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with open(os.path.expanduser(path), "rb") as file:
                _check_size(os.fstat(file.fileno()).st_size, name)
                content = file.read(MAX_BYTES + 1)  # a pipe has no size to check first
    except FileNotFoundError:
        raise FileError(f"There is no file '{name}'. {_near_name(Path(path))}") from None
    except IsADirectoryError:
        raise FileError(f"'{name}' is a folder. Name a file in it.") from None
    except OSError as error:
        raise FileError(f"Cannot read '{name}': {error.strerror or error}.") from None
    _check_size(len(content), name)
    return content


def decode(content: bytes, name: str) -> str:
    """Text with `\\n` line ends."""
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
            break
        except UnicodeDecodeError:
            continue
    else:
        raise FileError(f"'{name}' is damaged, or is in an encoding that is not known. Save it as UTF-8.")
    text = text.rstrip("\x00\x1a")  # loggers pad with zeros, and DOS ends a file with Ctrl-Z
    if "\x00" in text or _CONTROL.search(text, 0, 100_000):
        raise FileError(f"'{name}' is damaged, or is not a text file. Save it again as UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")  # files joined end to end keep their byte order marks


def _encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return (encoding,)
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return ("utf-16-le" if odd > even else "utf-16-be",)
    return ("utf-8", *_code_pages(content))


def _code_pages(content: bytes) -> Iterator[str]:
    """Windows' code pages carry no mark, so one is chosen only if it turns the bytes into everyday words."""
    lines = [line for line in content[:_SAMPLED_BYTES].split(b"\n")[:200] if not line.isascii()]
    sample = b"\n".join(lines)
    for encoding, is_everyday in _CODE_PAGES.items():
        text = sample.decode(encoding, errors="replace")
        # Half-width kana prove nothing: most Chinese bytes can be read as those.
        wide = [each for each in text if not each.isascii() and not "\uff61" <= each <= "\uff9f"]
        if _WORD_IN_OTHER_SCRIPT.search(text) and sum(map(is_everyday, wide)) >= _MOSTLY * len(wide):
            yield encoding
    yield "cp1252"


def _check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise FileError(
            f"'{name}' is over the limit of {MAX_BYTES / 1e6:g} MB. Group like rows with a count column."
        )


def _near_name(path: Path) -> str:
    try:
        names = {each.casefold(): each for each in os.listdir(path.parent)}
    except OSError:
        return f"There is no folder '{path.parent}' either."
    near = difflib.get_close_matches(path.name.casefold(), names, n=1, cutoff=0.7)
    return f"Did you mean '{path.parent / names[near[0]]}'?" if near else "Check its name and folder."
