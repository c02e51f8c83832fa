"""Stress histories that stand in the data file itself: a row for each unit and step, or a ramp to breakdown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, label
from bayesalt.base.errors import DataError
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.table import SourceTable, option
from bayesalt.spec.stress_profiles import StressProfile

_MOSTLY = 0.9


class UnitHistories(NamedTuple):
    """`position` is each unit's last row, and `names` its profile. Units that saw the same steps share one."""

    position: Array
    entry: Array
    profiles: dict[str, StressProfile]
    names: Array | None


def refuse_unnamed_units(
    table: SourceTable,
    columns: Iterable[Column],
    start: Array,
    stop: Array,
    *,
    failed: Array | None = None,
    by_order: bool = True,
) -> None:
    """Rows that follow on from each other are one unit's steps. As late entries they would give a wrong fit."""

    def follow_on(before: Array, after: Array) -> bool:
        joins = (start[after] == stop[before]) & (stop[before] > start[before])
        return bool(joins.mean() >= _MOSTLY) and (failed is None or not failed[before].any())

    for column in columns:
        order = np.lexsort((start, column.index))
        same = (np.diff(column.index[order]) == 0) & ~column.empty[order[1:]]
        if len(column.cells) > 1 and same.any() and follow_on(order[:-1][same], order[1:][same]):
            raise DataError(
                f"In {table.source}, the rows of each {column} follow on from each other in time, so they seem "
                f"to be the steps of one unit. If so, add {option('id', column)}. If they are separate units, "
                f"add {option('ignore', column)}.",
                column=column.key,
                choices=[offer(id=column.key), offer(ignore=column.key)],
            )
    later = np.flatnonzero(start[1:] > 0) + 1
    if by_order and len(later) > 2 and (start[1:] == 0).any() and follow_on(later - 1, later):
        table.refuse_row(
            later[0],
            "it starts where the row above stops, as do the others, so the rows seem to be units' steps. Add a "
            "column that names each row's unit, and give it to --id.",
        )


def join_steps(
    table: SourceTable, unit: Column, start: Array, stop: Array, failed: Array, stresses: Mapping[str, Array]
) -> UnitHistories:
    """One row for each unit, and a profile of those `stresses` that change within some unit."""
    table.refuse(unit.missing, unit, f"{unit} is empty. Name the unit on every row.")
    names = unit.labels()
    order = np.lexsort((start, names))
    same = names[order[1:]] == names[order[:-1]]
    before, after = order[:-1][same], order[1:][same]

    def refuse(rows: Array, bad: Array, message: str) -> None:
        if bad.any():
            row = rows[np.argmax(bad)]
            table.refuse_row(row, message.format(unit=names[row]), unit)

    refuse(order, ~(stop > start)[order], "the step must end after it starts. Correct its times.")
    refuse(before, failed[before], "unit '{unit}' fails here, but has a later row. Mark only its last step.")
    refuse(
        after,
        ~np.isclose(start[after], stop[before], rtol=1e-12, atol=0),
        "this step of unit '{unit}' does not start where its last one stopped. Count time on test from the "
        "unit's start, without gaps.",
    )
    firsts, lasts = np.flatnonzero(np.append(True, ~same)), np.flatnonzero(np.append(~same, True))
    changing = {name: each for name, each in stresses.items() if (each[before] != each[after]).any()}
    in_file = np.argsort(order[lasts])
    if not changing:
        return UnitHistories(order[lasts][in_file], start[order[firsts]][in_file], {}, None)
    refuse(
        order[firsts],
        start[order[firsts]] != 0,
        "the first step of unit '{unit}' does not start at 0. Add a row for the stress that it saw before.",
    )
    profiles: dict[str, StressProfile] = {}
    own = np.empty(len(firsts), dtype=object)
    # A unit that failed early saw the start of a longer-lived unit's profile, so the longest go first.
    paths: dict[tuple[object, ...], tuple[int, str, float]] = {}
    steps = list(zip(start.tolist(), *(each.tolist() for each in changing.values()), strict=True))
    for number in np.argsort(-stop[order[lasts]], kind="stable"):
        rows = order[firsts[number] : lasts[number] + 1]
        name, node = str(names[rows[0]]), -1
        for row in rows.tolist():
            key = (node, *steps[row])
            node, shared, reach = paths.setdefault(key, (len(paths), name, stop[row]))
        if shared == name or reach < stop[rows[-1]]:
            stress = {column: each[rows] for column, each in changing.items()}
            profiles[name] = StressProfile.from_arrays(stop[rows], stress, rows=table.rows[rows])
            paths[key], shared = (node, name, stop[rows[-1]]), name
        own[number] = shared
    if len(profiles) == 1:
        profiles, own[:] = {"all": next(iter(profiles.values()))}, "all"
    return UnitHistories(order[lasts][in_file], np.zeros(len(own)), profiles, own[in_file].astype(str))


def ramp_histories(rates: Array, start: float, reached: Array, stress: str) -> UnitHistories:
    """A linear ramp from `start` for each rate, as far as its last unit went."""
    distinct, index = np.unique(rates, return_inverse=True)
    highest = np.full(len(distinct), -np.inf)
    np.maximum.at(highest, index, reached)
    names = np.array([f"rate {label(each)}" for each in distinct])
    profiles = {
        str(name): StressProfile.from_arrays([(top - start) / rate], {stress: [start]}, {stress: [top]})
        for name, rate, top in zip(names, distinct, highest, strict=True)
    }
    return UnitHistories(np.arange(len(rates)), np.zeros(len(rates)), profiles, names[index])
