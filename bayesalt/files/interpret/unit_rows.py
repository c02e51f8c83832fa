"""Rows that each hold one unit or a group of like units: what their times, ends and statuses say together."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from bayesalt.base.arrays import Array, group_rows, label
from bayesalt.base.errors import DataError
from bayesalt.base.temperature import unit_in_name
from bayesalt.base.time_units import time_unit
from bayesalt.files.choices import offer
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.headers import Role, split_bracket, stress_unit, words
from bayesalt.files.formats.table import option
from bayesalt.files.interpret.readouts import Outcomes
from bayesalt.files.interpret.roles import Roles
from bayesalt.files.interpret.unit_steps import UnitHistories, join_steps, ramp_histories, refuse_unnamed_units
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT


def read_units(roles: Roles) -> tuple[Outcomes, UnitHistories | None]:
    """The outcomes, and the stress histories if the rows hold their own."""
    table, status = roles.table, roles.status
    lower, upper, count = roles.taken["time"], roles.get("time_upper"), roles.get("count")
    time = table.numbers(lower, sides=True)
    codes = np.full(len(time), FAILED, dtype=np.int8) if status is None else status.codes.copy()
    ends = np.full(len(time), np.nan)
    if upper is not None:
        ends = table.numbers(upper, excused=(codes == RIGHT) | (lower.sides > 0))
    if lower.sides.any():
        marked = np.where(lower.sides > 0, RIGHT, LEFT)
        table.refuse(
            (lower.sides != 0) & (np.isfinite(ends) | (status is not None) & (codes != marked)),
            lower,
            "the sign on the time '{}' disagrees with the rest of the row. Correct one of them.",
        )
        codes = np.where(lower.sides != 0, marked, codes).astype(np.int8)
        earlier = ", < an earlier failure" if (lower.sides < 0).any() else ""
        roles.reasons["status"] = roles.reasons.get("status") or f"+ or > marks a survivor{earlier}"
    counts = None if count is None else table.numbers(count)
    entry = _entry_ages(roles)
    outcomes = Outcomes(np.arange(len(time)), time, ends, codes, counts, entry)
    if "ramp_rate" in roles.taken:
        return _ramped(roles, outcomes)
    start, stop = (entry, time) if upper is None else (time, ends)
    if roles.is_row_per_step:
        return _stepped(roles, outcomes, start, stop)
    has_spells = status is not None and ((codes == RIGHT) & (stop > start)).any() and start.any()
    # With one stress throughout, a unit's spells are as good as late entries; it is only counted twice.
    has_levels = any(len(column.cells) > 1 for column in roles.stresses)
    if has_spells and (upper is not None or has_levels):
        refuse_unnamed_units(table, roles.free, start, stop, failed=codes != RIGHT)
    elif status is None and count is None and upper is not None and has_levels:
        named = [column for column in roles.free if _changes_within(column, roles.stresses)]
        refuse_unnamed_units(table, named, start, stop, by_order=False)
    if upper is not None:
        _read_intervals(roles, time, ends, codes)
    if roles.is_open("status") and not (codes == RIGHT).any():
        roles.reasons.setdefault("status", "no status column, so every unit failed")
    return outcomes, None


def _changes_within(unit: Column, stresses: Iterable[Column]) -> bool:
    """Whether most of a column's names come with more than one stress."""
    pairs = group_rows([unit.index, *(each.index for each in stresses)], len(unit.index))[0]
    return len(pairs) > 1.5 * len(unit.cells)


def _entry_ages(roles: Roles) -> Array:
    column = roles.get("entry")
    if column is None:
        return np.zeros(len(roles.table.rows))
    if column.missing.any():
        roles.table.remarks.append(f"An empty {column} means a unit watched from new.")
    return np.where(column.missing, 0.0, roles.table.numbers(column))


def _read_intervals(roles: Roles, time: Array, ends: Array, codes: Array) -> None:
    """Settle, in place, what each row's start and end say together with its status."""
    table, status, lower, upper = roles.table, roles.status, roles.taken["time"], roles.taken["time_upper"]
    are_bounds = lower.role is Role.START or "time_upper" in roles.given
    endless = ends == np.inf
    ends[endless] = np.nan
    has_end = ~np.isnan(ends)
    table.refuse(ends < time, upper, f"{upper} ({{}}) is below {lower}. Swap them, or correct the wrong one.")
    only_end = has_end & (np.isnan(time) | ((time == 0) & (codes == LEFT))) & (codes != INTERVAL)
    time[only_end], ends[only_end] = ends[only_end], np.nan
    codes[only_end & (codes == FAILED)] = LEFT
    time[has_end & np.isnan(time)] = 0
    spans, open_ended = ends > time, ~has_end & (codes == FAILED) & ~np.isnan(time)
    if status is None:
        if not are_bounds and has_end.any() and not lower.sides.any():
            table.refuse(
                open_ended & ~endless & ("status" not in roles.given),
                upper,
                f"{upper} is empty and there is no status, so the row can be read two ways: as a survivor, "
                f"with {option('time-upper', upper)}; or as a failure at its time, with --status none.",
                [offer(time_upper=upper.key), offer(status="none")],
            )
        codes[open_ended & (endless | are_bounds)] = RIGHT
    else:
        table.refuse(
            spans & (codes == RIGHT),
            upper,
            f"a survivor has both {lower} and a later {upper}. If each row is a unit of its own, watched from "
            f"the one to the other, add {option('entry', lower)} {option('time', upper)} --time-upper none. If "
            "these are inspections, give a survivor its last time as the start, and an empty end.",
            [offer(entry=lower.key, time=upper.key, time_upper="none")],
        )
        if lower.role is Role.START:
            table.refuse(
                open_ended & ~(codes == INTERVAL).any(),
                upper,
                f"the unit failed, but {upper} is empty. Fill it in; for an exact time, repeat {lower}.",
            )
        if (status.codes == INTERVAL).any() or upper.name == "time_upper":
            return  # the status column has its own word for intervals, so `Data` holds it to that
    codes[spans & (codes == FAILED)] = INTERVAL


def _stepped(roles: Roles, rows: Outcomes, start: Array, stop: Array) -> tuple[Outcomes, UnitHistories]:
    table = roles.table
    if roles.status is None:
        raise DataError(
            f"With a row for each unit and step, {table.source} needs a status that marks each unit's failure. "
            "Name it with --status COLUMN.",
            choices=roles.offers("status", [column for column in roles.free if len(column.cells) <= 2]),
        )
    inspected = (rows.status == LEFT) | (rows.status == INTERVAL)
    table.refuse(np.isnan(start + stop), roles.taken["time"], "a step needs a start and an end. Fill them in.")
    # Without a model, any numbers that change from step to step may be a stress.
    unnamed = {c: c.name for c in roles.free if c.name and c.role is None and c.is_number.all()}
    stresses = table.named_values(roles.stresses or unnamed, roles.stresses)
    for column in roles.stresses:
        table.refuse(column.missing, column, f"{column} has no value. Fill it in on every row.")
    histories = join_steps(table, roles.taken["id"], start, stop, rows.status != RIGHT, stresses)
    last = histories.position
    table.remarks.insert(0, f"Its {len(start):,} rows are the steps of {len(last):,} units.")
    outcomes = Outcomes(
        last,
        np.where(inspected, start, stop)[last],
        np.where(inspected, stop, np.nan)[last],
        np.where(inspected, INTERVAL, rows.status).astype(np.int8)[last],
        None if rows.units is None else rows.units[last],
        histories.entry,
    )
    return outcomes, histories


def ramp_units(roles: Roles) -> tuple[str | None, str | None]:
    """The units of stress and of time in a header such as `Ramp rate (V/s)` or `ramp_v_per_s`."""
    stem, bracket = split_bracket(roles.taken["ramp_rate"].name)
    above, _, below = bracket.rpartition("/")
    if not above:
        above, below = ["", "", *(word for word in words(stem) if word != "per")][-2:]
    return stress_unit(above), time_unit(below)


def _ramped(roles: Roles, rows: Outcomes) -> tuple[Outcomes, UnitHistories]:
    table, column, rate = roles.table, roles.taken["time"], roles.taken["ramp_rate"]
    name, rates = roles.stresses[column], table.numbers(rate, filled=True)
    table.refuse(~((rates > 0) & np.isfinite(rates)), rate, f"{rate} is {{}}. Give a positive rate.")
    own = stress_unit(split_bracket(column.name)[1] or re.split(r"[ _]", column.name)[-1])
    units = {own, ramp_units(roles)[0]} - {None}
    if len(units) > 1 and units != {"C", "K"}:
        raise DataError(f"{rate} and {column} in {table.source} are in different units. Convert one of them.")
    if "ramp_start" not in roles.options and (unit_in_name(name) or unit_in_name(column.name)):
        raise DataError(f"At what temperature did the ramps in {table.source} start? Add --ramp-start VALUE.")
    try:
        start = float(roles.options.get("ramp_start", 0))
    except ValueError:
        raise DataError("--ramp-start takes a plain number, in the unit of the stress.") from None
    reached = rows.time
    table.refuse(
        ~((reached > start) & np.isfinite(reached)),
        column,
        f"{column} is '{{}}', but the ramp starts at {label(start)}. Correct the cell, or --ramp-start.",
    )
    table.remarks.append(f"Each ramp starts at {name} = {label(start)} (see --ramp-start).")
    return rows._replace(time=(reached - start) / rates), ramp_histories(rates, start, reached, name)
