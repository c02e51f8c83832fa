"""A qualification's time on test, lot by lot: as it was run, and as time at use."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.life.turnbull import Lives
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel

MOST_LOTS = 60


class LotTime(NamedTuple):
    """One lot at one stress. `equivalent` is its `actual` time on test as time at use, or NaN."""

    lot: str
    stress: dict[str, float | str]
    units: int
    failures: int
    actual: float
    equivalent: float


def device_time(
    data: Data, model: AnyModel, column: str | None, equivalent: Array | None
) -> tuple[list[LotTime], LotTime]:
    """That of each lot in `column`, unless they are too many, and the total. `equivalent` is by row.

    A failure found at an inspection counts up to the one before, as it does in the bound.
    """
    lives = Lives.of(data) if data.unit is None else Lives.of(data).first_of_each(data.unit)
    sums = [lives.units, lives.units * lives.failed, lives.units * (lives.lower - lives.entry)]
    sums.append(np.full(len(data), np.nan) if equivalent is None else equivalent)

    def total(lot: str, stress: dict[str, float | str], rows: Array | slice) -> LotTime:
        units, failures, actual, at_use = (float(each[rows].sum()) for each in sums)
        return LotTime(lot, stress, round(units), round(failures), actual, at_use)

    names = data.labels(column) if column else np.full(len(data), "")
    stresses = {name: data.columns[name] for name in model.columns if name in data.columns}
    stresses |= {"profile": data.profile} if data.profile is not None and len(data.profiles) > 1 else {}
    first, group = group_rows([names, *stresses.values()], len(data))
    lots = [
        total(names[row].item(), {name: x[row].item() for name, x in stresses.items()}, group == group[row])
        for row in (np.sort(first) if len(first) <= MOST_LOTS else ())
    ]
    return lots, total("", {}, slice(None))
