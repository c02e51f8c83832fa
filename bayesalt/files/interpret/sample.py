"""The starting sample that `on_test` gives, for a file that lists only what became of some of its units."""

from __future__ import annotations

import numbers

import numpy as np

from bayesalt.base.arrays import group_rows
from bayesalt.base.errors import DataError
from bayesalt.files.choices import ReadOptions
from bayesalt.files.interpret.readouts import Outcomes
from bayesalt.files.interpret.roles import Roles
from bayesalt.spec.data import MAX_COUNT, RIGHT


def check_sample(options: ReadOptions) -> None:
    size = options.get("on_test", 1)
    is_number = isinstance(size, numbers.Real) and not isinstance(size, bool)
    if not (is_number and 1 <= size <= MAX_COUNT and size == int(size)):
        raise DataError(
            f"--on-test is {size!r}, but takes the number of units that started, such as 60. To name a column "
            "of such numbers, use --count."
        )


def with_survivors(roles: Roles, rows: Outcomes) -> Outcomes:
    """At each stress, the units that the rows leave out were still working at the last time given there."""
    table, size = roles.table, roles.options["on_test"]
    if roles.kind != "lives" or "id" in roles.taken or rows.entry.any():
        raise DataError(
            "--on-test is for a readout table, or a plain list of lives. Give the other units rows of their "
            "own."
        )
    sets = [each for each in (*roles.stresses, roles.get("profile")) if each is not None]
    level = group_rows([table.values(each, needed=True) for each in sets], len(rows.time))[1]
    units = np.ones(len(level)) if rows.units is None else rows.units
    last_seen = np.fmax(rows.time, rows.time_upper)
    order = np.lexsort((rows.status == RIGHT, last_seen, level))
    last = order[np.append(np.diff(level[order]) != 0, True)]
    rest = size - np.bincount(level, np.nan_to_num(units))
    if (rest < 0).any():
        where = " at this stress" if sets else ""
        fault = f"the file has {size - rest.min():.0f} units{where}, but --on-test is {size:.0f}. Correct one."
        table.refuse_row(int(last[np.argmin(rest)]), fault)
    last, rest = last[rest > 0], rest[rest > 0]
    each = f" at each of {level.max() + 1} stresses" if level.any() else ""
    table.remarks.append(f"Of the {size:.0f} units on test{each}, the {rest.sum():.0f} not listed survived.")
    if (rows.status[last] != RIGHT).any():
        table.assume(
            f"The {rest.sum():.0f} units that {table.source} does not list are taken to have run until the "
            "last failure at their stress. If the test went on, add a row for a survivor at its end."
        )
    more = Outcomes(
        last, last_seen[last], np.full(len(last), np.nan), np.full(len(last), RIGHT, np.int8), rest, 0 * rest
    )
    fields = ("position", "time", "time_upper", "status", "units", "entry")
    rows = rows._replace(units=units)
    return Outcomes(*(np.concatenate([getattr(rows, name), getattr(more, name)]) for name in fields))
