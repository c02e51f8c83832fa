"""Helpers for the tests that read tables."""

import math

import openpyxl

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
