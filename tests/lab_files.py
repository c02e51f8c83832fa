"""Helpers for the tests that read tables."""

import math
import re
import shlex

import openpyxl

from bayesalt.base.errors import DataError
from bayesalt.files.interpret.data_file import read
from bayesalt.spec.data import STATUSES


def saved(folder, content, name="data.csv"):
    """Write text in which ` / ` starts a new line, or bytes as they are."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else (content.replace(" / ", "\n") + "\n").encode())
    return path


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def seen(data):
    """The rows in short: `failed 100`, `interval 0-168 x2`."""
    return [
        f"{STATUSES[status]} {time:.12g}"
        + ("" if math.isnan(upper) or upper == time else f"-{upper:.12g}")
        + ("" if count == 1 else f" x{count:g}")
        for status, time, upper, count in zip(data.status, data.time, data.time_upper, data.count, strict=True)
    ]


def hinted(message):
    """Each run of options in a message, as keywords of `read`."""
    found = []
    for run in re.findall(r'(?:--[a-z-]+ (?:"[^"]+"|[\w=]+(?:\.\d+)?) ?)+', message):
        words, options = shlex.split(run), {}
        for flag, value in zip(words[::2], words[1::2], strict=True):
            keyword = flag[2:].replace("-", "_")
            repeats = keyword in ("ignore", "group", "status_code", "failed_value")
            options[keyword] = [*options.get(keyword, []), value] if repeats else value
        found.append(options)
    return found


def said(path, **options):
    """The data, if they can be read, and the refusal or the doubts."""
    try:
        data = read(path, **options)
    except DataError as error:
        return None, str(error)
    return data, " ".join(each.message for each in data.doubts)
