"""The unused columns that could be causes of life: not numbering, a stress restated, or a record of the end."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.spec.data import RIGHT, Data

MOST_GROUPS = 12  # more labels than this are lots, which have a test of their own
_UNITS_IN_A_GROUP = 3  # on average
_MOST_BLANK = 0.1  # of the rows
_FINE_CLOCK = 5  # values: a column with so many that only ever rises with life is life, rounded
_SECOND_CLOCK = 0.9  # the correlation with life of another measure of it, such as miles beside months
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d")


class Cause(NamedTuple):
    """A column, with a typical value in its blank cells if it `has_blanks`."""

    name: str
    values: Array
    distinct: int
    has_blanks: bool
    makes_groups: bool

    @property
    def is_number(self) -> bool:
        return self.values.dtype.kind == "f"


def possible_causes(data: Data, used: Sequence[str]) -> Iterator[Cause]:
    """`used` are the columns that the model reads."""
    unused = [name for name in data.columns if name not in used]
    if not unused:
        return
    stresses = [data.columns[name] for name in used if name in data.columns]
    alike = group_rows(stresses if data.profile is None else [*stresses, data.profile], len(data))[1]
    for name in unused:
        cause = _filled(name, data)
        if cause is None or _restates(cause.values, alike, stresses) or _records_the_end(cause, data, alike):
            continue
        if cause.makes_groups or (cause.is_number and not _numbers_the_units(cause, data)):
            yield cause


def _filled(name: str, data: Data) -> Cause | None:
    values = data.columns[name]
    blank = ~np.isfinite(values) if values.dtype.kind == "f" else values == ""
    if blank.mean() > _MOST_BLANK or (values.dtype.kind != "f" and _DATE.search(values[~blank][0])):
        return None
    if blank.any():
        values = np.where(blank, np.sort(values[~blank])[(~blank).sum() // 2], values)
    distinct = len(np.unique(values))
    makes_groups = distinct <= min(MOST_GROUPS, data.count.sum() / _UNITS_IN_A_GROUP)
    return Cause(name, values, distinct, bool(blank.any()), makes_groups) if distinct > 1 else None


def _settles(keys: Sequence[Array], values: Array) -> bool:
    """Whether rows with the same keys always have the same value."""
    return len(group_rows([*keys, values], len(values))[0]) == len(group_rows([*keys], len(values))[0])


def _in_step(values: Array, along: Array, sets: Array) -> int:
    """1 if, within each set, values never fall as `along` rises; -1 if they never rise; or else 0."""
    for direction in (1, -1):
        order = np.lexsort((direction * values, along, sets))
        if (direction * np.diff(values[order])[np.diff(sets[order]) == 0] >= 0).all():
            return direction
    return 0


def _restates(values: Array, alike: Array, stresses: Sequence[Array]) -> bool:
    """As kelvin does Celsius, or the oven's name. Whatever that explains is the relation's lack of fit."""
    if alike.max() + 1 <= len(values) / 2:
        return _settles([alike], values)
    # Where nearly every row has stresses of its own, they settle any column.
    numbers = [each for each in stresses if each.dtype.kind == values.dtype.kind == "f"]
    return any(_in_step(values, each, np.zeros(len(values))) for each in numbers)


def _records_the_end(cause: Cause, data: Data, alike: Array) -> bool:
    """Whether it is an effect of life: a verdict, a rank, a date, the step reached, or life in another unit."""
    values, ends = cause.values, data.last_seen if data.value is None else data.value
    if data.value is not None:
        if data.unit is not None:
            return not _settles([data.unit], values)
        if _settles([data.time], values):
            return True
    survived = data.status == RIGHT
    if _marks_survivors(cause, survived) or (cause.makes_groups and _settles([values, alike], ends)):
        return True
    if not cause.is_number:
        return data.profile is not None and _in_runs(values, ends, alike)
    direction = _in_step(values, ends, 2 * alike + survived)
    pairs = [len(group_rows([alike, each], len(values))[0]) for each in (values, ends)]
    is_fine = pairs[0] > pairs[1] / 2
    if direction and (is_fine or data.profile is not None or (direction > 0 and cause.distinct >= _FINE_CLOCK)):
        return True
    return is_fine and np.ptp(ends) > 0 and np.corrcoef(_ranks(values), _ranks(ends))[0, 1] > _SECOND_CLOCK


def _marks_survivors(cause: Cause, survived: Array) -> bool:
    """Whether survivors share values that no failure has, such as `passed`, or a crack length of 0."""
    own = cause.values[survived]
    if survived.all() or not len(own) or np.isin(own, cause.values[~survived]).any():
        return False
    return cause.makes_groups or (len(own) > 1 and (own == own[0]).all())


def _ranks(values: Array) -> Array:
    return np.unique(values, return_inverse=True)[1]


def _in_runs(values: Array, along: Array, sets: Array) -> bool:
    """Whether, within each set, each label holds one stretch of `along`."""
    order = np.lexsort((along, sets))
    codes = group_rows([sets, values], len(values))[1][order]
    return np.count_nonzero(np.diff(codes)) == codes.max()


def _numbers_the_units(cause: Cause, data: Data) -> bool:
    """Serial numbers explain life whenever the file is sorted by something that does."""
    units = len(data) if data.unit is None else len(np.unique(data.unit))
    steps = np.diff(np.unique(cause.values))
    if cause.distinct < units or (cause.values % 1).any():
        return False
    only_rises = (np.diff(cause.values[np.argsort(data.rows, kind="stable")]) >= 0).all()
    return bool(only_rises or np.median(steps) == 1)
