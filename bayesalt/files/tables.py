"""Tables from files."""

from __future__ import annotations

import csv
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.files.text import read_text

__all__ = ["read_columns", "read_text"]


def read_columns(source: Any, **options: Any) -> dict[str, Array]:
    """A table's columns by name."""
    text = source.to_csv(index=False) if hasattr(source, "to_csv") else read_text(source)
    found = {}
    for name, *cells in zip(*csv.reader(text.splitlines()), strict=True):
        try:
            found[name] = np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            found[name] = np.array(cells)
    return found
