"""A fleet's cohorts from a table."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError
from bayesalt.files.choices import offer
from bayesalt.files.formats.headers import Role, unknown_unit, words
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.inference.forecast import Fleet


def fleet_in(
    table: SourceTable, stresses: Iterable[str], factors: Collection[str], ahead: Any, warranty: Any = None
) -> Fleet:
    """The fleet, with the notes on how its table was read."""
    cohorts, unit = cohorts_in(table, stresses, factors)
    return Fleet(cohorts, ahead, warranty, unit, tuple(table.notes("fleet")))


def cohorts_in(
    table: SourceTable, stresses: Iterable[str], factors: Collection[str]
) -> tuple[dict[str, Array], str | None]:
    """The columns of a `Fleet`, and the unit of its ages. The stresses among `factors` stay names."""
    needed = table.match_all(stresses)
    free = [column for column in table.columns if column not in needed]
    warranties = [column for column in free if words(column.name)[:1] == ["warranty"] and column.mostly_numbers]
    candidates = {
        "count": [column for column in free if column.role is Role.COUNT]
        or [column for column in free if words(column.name) in (["units"], ["n"])],
        "age": [column for column in free if column.role is Role.TIME and column.mostly_numbers],
        "warranty": warranties,
    }
    for part, found in candidates.items():
        found = [column for column in free if column.name.casefold() == part] or found
        if len(found) > 1:
            raise DataError(
                f"In {table.source}, {listed(found)} could each be the fleet's {part}. Drop the wrong one, as "
                f"in {option('ignore', found[-1])}.",
                column=found[-1].key,
                choices=[offer(ignore=[c.key for c in found if c is not kept]) for kept in found],
            )
        needed |= dict.fromkeys(found, part)
    table.decimal_columns = [column for column in needed if column.mostly_numbers]
    for column in needed:
        table.refuse_errors(column)
        if needed[column] == "count":
            table.refuse_scaled_count(column)
    columns = table.named_values(table.columns, needed)
    columns |= {name: c.labels() for c, name in needed.items() if name in factors and c.spells_names}
    ages = [column for column, name in needed.items() if name in ("age", "warranty")]
    parts = [f"{name} from {column}" for column, name in needed.items()]
    table.remarks += [f"Read {listed(parts)}."] if parts else []
    # An unknown unit gets a question when it is converted, and is not taken for the data's.
    return columns, table.time_unit(*ages) or next(filter(None, (unknown_unit(c.name) for c in ages)), None)
