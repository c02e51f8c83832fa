"""Deciding which column plays which part in a data file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from bayesalt.base.errors import DataError, suggest
from bayesalt.base.words import flag
from bayesalt.files.cells import Column, cell_label
from bayesalt.files.headers import Role
from bayesalt.files.table import Table, listed, option
from bayesalt.spec.data import STATUSES

_MAY_BE_NONE = ("time_upper", "status", "count", "entry", "removed")


class Roles:
    """The columns given a part so far, by option or by name, under the keywords of `read`."""

    def __init__(self, table: Table, named: Mapping[str, str | None], stresses: Iterable[str]) -> None:
        self.table = table
        self.stresses = table.match_all(stresses)
        self.given = {part for part, name in named.items() if name is not None}
        self.taken: dict[str, Column] = {}
        for part, name in named.items():
            if name is None or (part in _MAY_BE_NONE and name == "none" and table.match(name) is None):
                continue
            column = table.find(name, flag(part))
            for other, used in self.taken.items():
                if used is column and {part, other} != {"status", "modes"}:
                    raise DataError(f"{flag(other)} and {flag(part)} both name {column}. Change one of them.")
            self.taken[part] = column
        # What `Data.to_frame` writes needs no guessing, whatever its other columns are called.
        first = table.columns[:2]
        self.own_layout = (
            [column.name for column in first] == ["time", "status"]
            and {cell_label(cell) for cell in first[1].cells} <= set(STATUSES)
            and any(column.name == "count" for column in table.columns)
        )
        self.update_witnesses()

    def get(self, part: str) -> Column | None:
        return self.taken.get(part)

    @property
    def free(self) -> list[Column]:
        """The columns that have no part and are not stresses."""
        used = {*self.taken.values(), *self.stresses}
        return [column for column in self.table.columns if column not in used]

    def numeric(self, *roles: Role) -> list[Column]:
        """The free columns of numbers whose names suggest one of these roles."""
        return [column for column in self.free if column.role in roles and column.mostly_numbers]

    def take(self, part: str, candidates: list[Column]) -> Column | None:
        """Give a part to its one candidate, unless an option has settled it."""
        if part not in self.given and part not in self.taken and candidates:
            exact = [column for column in candidates if column.name == part]
            if len(exact or candidates) > 1:
                if len({column.name for column in exact or candidates}) == 1:
                    self.table.match((exact or candidates)[0].name)  # refuses a repeated header
                raise DataError(
                    f"In {self.table.source}, {listed(candidates)} could each be the {part.replace('_', ' ')} "
                    f"column. Choose with {' or '.join(option(flag(part)[2:], each) for each in candidates)}."
                )
            self.taken[part] = (exact or candidates)[0]
            self.update_witnesses()
        return self.get(part)

    def take_times(self) -> Column:
        """Settle `time` and `time_upper`, and return the first."""
        times, ends = self.numeric(Role.TIME), self.numeric(Role.END)
        starts = [column for column in self.numeric(Role.START) if column.is_number.any()]
        # Unreadable cells in a column with our own name are an error to report, not a reason to ignore it.
        uppers = [c for c in self.free if c.role is Role.UPPER and (c.mostly_numbers or c.name == "time_upper")]
        times = [column for column in times if column.is_number.any()]
        settled = self.own_layout or self.given & {"time", "time_upper", "entry"}
        if not settled and times and (starts or any(column.is_number.any() for column in ends)):
            self._refuse_bounds(times[0], starts, ends + uppers)
        paired = starts if ends or uppers or "time_upper" in self.taken else []
        if "time" not in self.given and not (times or paired):
            # A lone "End time" is the time. Failing that, a column of text gets a message about its cells.
            times = ends or [column for column in self.free if column.role in (Role.TIME, Role.START)][:1]
            if times and times[0].role is Role.START and times[0].is_number.any():
                times = []
        time = self.take("time", times or paired)
        if time is None:
            names = [column.key for column in self.table.columns]
            raise DataError(
                f"There is no time column in {self.table.source}. Call it 'time', or name it with "
                f"--time COLUMN. {suggest('time', names)}"
            )
        if time.role is Role.START:
            uppers += [column for column in self.free if column.role is Role.END and column not in uppers]
            uppers = [column for column in uppers if column.mostly_numbers] or uppers
        self.take("time_upper", [column for column in uppers if column is not time])
        return time

    def count_candidates(self) -> list[Column]:
        """The columns that may hold each row's number of units."""
        if "count" in self.given:
            return [self.taken["count"]] if "count" in self.taken else []
        sure = [column for column in self.free if column.role is Role.COUNT]
        return sure or [column for column in self.numeric(Role.MAYBE_COUNT) if self._may_count(column)]

    def take_count(self) -> Column | None:
        """Settle `count`."""
        count = self.take("count", self.count_candidates())
        if count is None:
            return None
        values = self.table.numbers(count)
        # Failures are mostly one to a row. A column without that pattern may be a frequency or an id.
        doubtful = count.role is Role.MAYBE_COUNT and not (values == 1).mean() > 1 / 2
        if (doubtful and "count" not in self.given) or (count.merged and "count" not in self.given):
            raise DataError(
                f"{count} in {self.table.source} can be read two ways: as the units in each row, "
                f"{np.nansum(values):.0f} in all, with {option('count', count)}; or as something else, "
                f"leaving {len(values)} units, with --count none. Add one of these."
            )
        return count

    def update_witnesses(self) -> None:
        # A version number such as 1.2 in a note says nothing about the decimal mark of the times.
        numeric = [column for part, column in self.taken.items() if part not in ("modes", "id", "profile")]
        self.table.witnesses = [column for column in (*numeric, *self.stresses) if column.mostly_numbers]

    def _may_count(self, column: Column) -> bool:
        if not column.is_number.any() or column.units != [None]:
            return False
        readings = [column.read_as(mark)[column.is_number] for mark in ".,"]
        whole = [values for values in readings if (np.isfinite(values) & (values == np.floor(values))).all()]
        return bool(whole) and not (len(whole[0]) > 3 and (np.diff(np.sort(whole[0])) == 1).all())

    def _refuse_bounds(self, time: Column, starts: list[Column], ends: list[Column]) -> None:
        lower, upper = (starts or [time])[0], (ends or [time])[0]
        choices = [
            f"{option('time', time)} ignores {listed([*starts[:1], *ends[:1]])}",
            f"{option('time', lower)} {option('time-upper', upper)} reads intervals",
        ]
        if starts:
            choices.append(f"{option('entry', lower)} {option('time', upper)} reads late entry")
        raise DataError(
            f"The times in {self.table.source} can be read in several ways: {'; '.join(choices)}. "
            "Add one of these."
        )
