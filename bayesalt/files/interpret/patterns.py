"""What a column's values look like, whatever it is called."""

from __future__ import annotations

import re

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.time_units import time_unit
from bayesalt.files.formats.cells import POINT, Column, has_no_value
from bayesalt.files.formats.grid import FRACTION
from bayesalt.files.formats.headers import Role, hints_at_time, names_stress, split_bracket, words

TREND, STEADY_TREND = 0.3, 0.9  # rank correlations with time
_LEAST_NUMBERED = 4  # fewer rows could run 1, 2, 3 by chance
_LEAST_SERIAL = 1000
_MOSTLY = 0.8
_MAY_NUMBER = re.compile("sample|no|nr|nummer|num[eé]ro|test|group")


def plain_numbers(column: Column) -> Array | None:
    """The values, NaN where empty, unless they are text or the header says that they are names or a stress."""
    if column.role in (Role.LABEL, Role.PROFILE, Role.RAMP_RATE) or not column.is_number.any():
        return None
    if numbers_rows(column):
        return None
    bracket = split_bracket(column.name)[1]
    is_measure = re.fullmatch(r"[^n#]|\w\w|\S*[\d/²³]\S*", bracket) and not time_unit(bracket)
    if (names_stress(column.name) or is_measure) and column.role is None:
        return None
    if not (column.is_number | column.missing).all() or any(
        not time_unit(unit) for unit in column.units if unit
    ):
        return None
    return None if re.search(r"^0\d", column.text, re.MULTILINE) else column.guessed


def numbers_rows(column: Column) -> bool:
    """`Sample` may be a sample's size, but not if it differs in every row."""
    return (
        bool(_MAY_NUMBER.fullmatch(" ".join(words(column.name)))) and len(column.cells) == len(column.index) > 2
    )


def holds_fractions(column: Column) -> bool:
    filled = (cell for cell in column.cells if not has_no_value(cell))
    first = next(filled, "")
    return bool(FRACTION.fullmatch(str(first))) and all(FRACTION.fullmatch(str(cell)) for cell in filled)


def fraction_parts(column: Column) -> Array | None:
    """(2, rows): the numbers in cells such as `0/77`, if the column holds nothing else."""
    if not holds_fractions(column):
        return None
    parts = [
        found.groups() if (found := FRACTION.fullmatch(str(cell))) else ("nan",) * 2 for cell in column.cells
    ]
    return np.array(parts, dtype=float)[column.index].T


def may_be_time(column: Column) -> bool:
    values = plain_numbers(column)
    return values is not None and (
        hints_at_time(column.name) or (column.role is None and not are_labels(values))
    )


def is_setting(column: Column) -> bool:
    """Whether it names a profile, or a stress that is held over several rows."""
    is_held = 2 * len(column.cells) <= len(column.index) or len(column.cells) == 1
    return column.role is Role.PROFILE or (names_stress(column.name) and is_held)


def is_numbering(column: Column) -> bool:
    """1, 2, 3, ..."""
    numbers = column.read_as(POINT)[column.is_number]
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def are_whole(values: Array) -> bool:
    return bool((np.isfinite(values) & (values >= 0) & (values == np.floor(values))).all())


def are_labels(values: Array) -> bool:
    """Whether numbers only name things: serial numbers, slots that go round, or lots in blocks."""
    if not are_whole(values):
        return False
    distinct, sizes = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return False
    steps = np.diff(distinct)
    if distinct[0] >= _LEAST_SERIAL and distinct[-1] < 1.2 * distinct[0] and (distinct % 10).any():
        return True
    if len(distinct) == len(values):
        in_order = len(values) == _LEAST_NUMBERED - 1 and (values == [1, 2, 3]).all()
        return bool(in_order or (len(values) >= _LEAST_NUMBERED and (steps == 1).all()))
    if not (steps == 1).all() or len(values) < _LEAST_NUMBERED:
        return False
    in_blocks = (np.diff(values) >= 0).all() and sizes.min() > 1 and sizes.max() <= 2 * sizes.min()
    return bool(go_round(values) or in_blocks or (sizes.min() > 1 and np.ptp(sizes) == 0))


def go_round(values: Array) -> bool:
    """Whether numbers run 1, 2, 3, 1, 2, 3, as slots do."""
    moves = np.diff(values)
    return bool(
        len(values) + np.ptp(values) > _LEAST_NUMBERED + 2 and ((moves == 1) | (moves == -np.ptp(values))).all()
    )


def are_serials(values: Array) -> bool:
    """Whether numbers are long, equally long and all different. Times may be too, but counts are not."""
    if not are_whole(values) or values.min() < 10 * _LEAST_SERIAL or not (values % 10).any():
        return False
    return bool(np.ptp(np.floor(np.log10(values))) == 0 and len(np.unique(values)) == len(values))


def are_years(values: Array) -> bool:
    return are_whole(values) and bool(((values >= 1970) & (values <= 2100)).all())


def are_scheduled(times: Array) -> bool:
    """Whether times are round, as those of inspections are and those of failures seldom."""
    distinct = np.unique(times[np.isfinite(times) & (times > 0)])
    if not len(distinct):
        return False
    leading = distinct / 10 ** (np.floor(np.log10(distinct)) - 1)
    is_round = np.isclose(leading, np.round(leading)) | (distinct % 24 == 0) | (distinct % 50 == 0)
    return bool(is_round.mean() >= _MOSTLY)


def are_evenly_spaced(times: Array) -> bool:
    """Whether distinct times step evenly or by a constant ratio, as a histogram's bins do. A few may lack."""
    distinct = np.unique(times[np.isfinite(times)])
    if len(distinct) < _LEAST_NUMBERED:
        return False
    scales = [distinct, np.log(distinct)] if distinct[0] > 0 else [distinct]
    return any(np.isclose(steps, steps.min(), rtol=1e-3).mean() > 2 / 3 for steps in map(np.diff, scales))


def rank_correlation(first: Array, second: Array) -> float:
    ranks = [np.unique(each, return_inverse=True)[1] for each in (first, second)]
    return float(np.corrcoef(np.array(ranks, dtype=float))[0, 1]) if all(each.any() for each in ranks) else 0.0
