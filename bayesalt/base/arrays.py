"""Array types and the small conversions that every layer needs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

type Array = np.ndarray[Any, np.dtype[Any]]
type Tensor = Any  # a PyTensor variable; PyTensor's own annotations do not follow arithmetic
type Level = float | str  # one value of a stress: a number, or a category


def label(value: object) -> str:
    """A cell as a name: `1`, never `1.0`, and empty for a missing value."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value:.15g}"
    return str(value).strip()


def labels(values: Any) -> Array:
    """`label` for a whole column."""
    array = np.asarray(values)
    if array.dtype.kind == "U":
        return np.char.strip(array)
    if array.dtype.kind == "O":
        return np.array([label(each) for each in array.ravel()], dtype=str).reshape(array.shape)
    distinct, index = np.unique(array, return_inverse=True)
    return np.array([label(each) for each in distinct], dtype=str)[index].reshape(array.shape)


def natural_order(name: str) -> tuple[int, float, str]:
    """A sort key that puts numbers first and in order, so that 2 comes before 10."""
    try:
        return (0, float(name), name) if math.isfinite(float(name)) else (1, 0.0, name)
    except ValueError:
        return (1, 0.0, name)


def frozen(values: Any, dtype: Any = None) -> Array:
    """A copy that cannot be changed."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def group_rows(columns: list[Array], size: int) -> tuple[Array, Array]:
    """Number the distinct rows of some columns in sorted order: (first row of each, each row's group)."""
    code = np.zeros(size, dtype=np.int64)
    first = np.zeros(min(size, 1), dtype=np.int64)
    for position, column in enumerate(columns):
        if position:
            distinct, index = np.unique(column, return_inverse=True)
            column = code * len(distinct) + index
        _, first, code = np.unique(column, return_index=True, return_inverse=True)
    return first, code
