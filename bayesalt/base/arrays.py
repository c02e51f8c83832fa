"""Array types and the small conversions that every layer needs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

type Array = np.ndarray[Any, np.dtype[Any]]
type Tensor = Any  # a PyTensor variable; PyTensor's own annotations do not follow arithmetic
type Level = float | str  # one value of a stress: a number, or a category
_GLANCE = 1000  # values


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
    distinct, index = distinct_values(array)
    return np.array([label(each) for each in distinct], dtype=str)[index]


def distinct_labels(values: Any) -> tuple[Array, Array]:
    """`labels` of the distinct values alone, and the position of each value among them."""
    array = np.asarray(values)
    distinct, index = distinct_values(labels(array) if array.dtype.kind == "O" else array)
    return labels(distinct), index


def distinct_values(values: Array) -> tuple[Array, Array]:
    """The sorted distinct values, and the position of each value among them.

    A long column of stresses has few, which a glance at it finds far sooner than sorting all of it would.
    """
    if values.size > _GLANCE and values.dtype.kind in "fiuU":
        glimpsed = np.unique(values.ravel()[:: values.size // _GLANCE + 1])
        if len(glimpsed) < _GLANCE // 10:
            index = np.searchsorted(glimpsed[:-1], values)
            if (glimpsed[index] == values).all():
                return glimpsed, index
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, index.reshape(values.shape)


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
    code, count = np.zeros(size, dtype=np.int64), min(size, 1)
    for position, column in enumerate(columns):
        distinct, index = distinct_values(np.asarray(column))
        distinct, code = distinct_values(code * len(distinct) + index) if position else (distinct, index)
        count = len(distinct)
    first = np.full(count, size, dtype=np.int64)
    np.minimum.at(first, code, np.arange(size))
    return first, code


def line_through(points: Array, values: Array) -> Array:
    """(P + 1, n): [point, 1] times it is the least-squares fit to values (S, n) at points (S, P).

    Points with a value that is not finite are left out.
    """
    usable = np.isfinite(points.sum(axis=1) + values.sum(axis=1))
    return np.linalg.lstsq(np.column_stack([points, np.ones(len(points))])[usable], values[usable])[0]
