"""The record of how a table was read. It exists even where the table was refused."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, Protocol

from bayesalt.base.errors import BayesaltError, Choice, DataError, Notice, suggest

# The keywords of `read` that give one column a part, and what the notes call each part.
PARTS = {
    "time": "time",
    "time_upper": "interval ends",
    "status": "status",
    "count": "count",
    "entry": "entry ages",
    "truncated_at": "truncation ages",
    "modes": "modes",
    "id": "unit ids",
    "failures": "failures",
    "cumulative_failures": "cumulative failures",
    "survivors": "survivors",
    "removed": "removed",
    "ramp_rate": "ramp rates",
    "value": "readings",
}
ROLES = PARTS | {"start": "start dates", "group": "sets of units", "stress": "stress", "ignore": "ignored"}
MAY_BE_NONE = ("time_upper", "status", "count", "entry", "removed", "ramp_rate", "id")
OF_STATUSES = ("status", "failed_value", "status_code")
OF_READOUTS = ("failures", "cumulative_failures", "survivors", "removed", "group", "on_test")
OF_LIVES = (
    "time_upper",
    "entry",
    "truncated_at",
    "returns",
    "modes",
    "ramp_rate",
    "ramp_start",
    *OF_STATUSES,
    *OF_READOUTS,
)
PREVIEW_ROWS = 100

_LIST_OF = {"stress": "stresses", "ignore": "ignore", "group": "group"}
# The keywords that cannot stand beside a role.
_EXCLUDES = {
    "status": (*OF_STATUSES, "failures", "cumulative_failures", "survivors", "removed", "group"),
    "failures": (*OF_STATUSES, "cumulative_failures"),
    "cumulative_failures": (*OF_STATUSES, "failures"),
    "survivors": OF_STATUSES,
    "value": OF_LIVES,
}


class ShownRow(NamedTuple):
    """A row's number in the file, and its cells as text, in the order of the reading's columns."""

    number: int
    cells: tuple[str, ...]


class Cells(Protocol):
    """The rows of a table, or its first few."""

    def shown(self, first: int, count: int) -> list[ShownRow]: ...

    def position(self, row: int) -> int: ...


@dataclass(frozen=True)
class ColumnReading:
    """What one column was taken for, and why.

    Attributes:
        name: What options call it.
        role: A keyword of `read`, `stress`, or None if it is not used.
        reason: Why, as a sentence.
        choices: Other ways to read it, where it is in doubt. Each was tried, and reads the table.
        holds: `numbers`, `text`, `dates`, `times of day`, `durations` or `nothing`.
        levels: Its distinct values, if they are few.
        range: The least and the greatest of its numbers.
        term: If it is or could be a stress, the usual law for it, such as `arrhenius(temp_c)`.
        aliases: The other spellings by which the options name it.
    """

    name: str
    role: str | None
    reason: str
    choices: tuple[Choice, ...] = ()
    holds: str = "text"
    levels: tuple[str, ...] = ()
    range: tuple[float, float] | None = None
    term: str | None = None
    aliases: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return {
            "name": self.name,
            "role": self.role,
            "reason": self.reason,
            "choices": [each.to_dict() for each in self.choices],
            "holds": self.holds,
            "levels": list(self.levels),
            "range": self.range and list(self.range),
            "term": self.term,
        }


@dataclass(frozen=True, repr=False)
class Reading:
    """How a table was read. `preview` gives it without a fit, as do `data.reading` and a refusal's `reading`.

    Attributes:
        source: The file's name.
        kind: `lives`, `readouts`, `steps`, `ramps` or `readings`; None if reading stopped before that.
        options: The keywords of `read` that were given, but for any that held a table or a profile itself.
        columns: Every column of the table, in order.
        notes: How it was read, and what was skipped or assumed.
        size: The number of rows below the header.
        left_out: The numbers of the rows that `where` left out.
        sheets: The sheets of a workbook.
        sheet: The one that was read.
        time_unit: The unit of the times, if it is known.
        warnings: What the reader could not settle.
        refusal: Why there are no data, if there are none.
        row_at_fault: The refusal's row, unless that is a row of another table, such as the profile.
        profile_columns: The stresses in the profile, where the test has one.
        sha256: Of the file's bytes as they were read; None for a DataFrame.
    """

    source: str
    _: KW_ONLY
    kind: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    columns: tuple[ColumnReading, ...] = ()
    notes: tuple[str, ...] = ()
    size: int = 0
    left_out: tuple[int, ...] = ()
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    time_unit: str | None = None
    warnings: tuple[Notice, ...] = ()
    refusal: BayesaltError | None = field(default=None, compare=False)
    row_at_fault: int | None = None
    profile_columns: tuple[ColumnReading, ...] = ()
    sha256: str | None = None
    _cells: Cells | None = field(default=None, init=False, compare=False)

    def _showing(self, cells: Cells) -> Reading:
        object.__setattr__(self, "_cells", cells)
        return self

    def __repr__(self) -> str:
        outcome = "refused" if self.refusal else self.kind
        return f"<Reading of {self.source}: {self.size:,} rows, {len(self.columns)} columns, {outcome}>"

    def __str__(self) -> str:
        width = max((len(each.name) for each in self.columns), default=0)
        roles = max((len(each.role or "-") for each in self.columns), default=0)
        lines = [f"{each.name:{width}}  {each.role or '-':{roles}}  {each.reason}" for each in self.columns]
        return "\n".join([*self.notes, *lines, *map(str, filter(None, [*self.warnings, self.refusal]))])

    def column(self, name: str) -> ColumnReading:
        """The column of this name."""
        for each in self.columns:
            if name in (each.name, *each.aliases):
                return each
        known = suggest(name, (each.name for each in self.columns))
        raise DataError(f"There is no column '{name}' in {self.source}. {known}")

    def rows(self, count: int = PREVIEW_ROWS, *, first: int = 0, around: int | None = None) -> list[ShownRow]:
        """Rows as text: from the position `first`, or on both sides of the file's row number `around`.

        `preview` and a refusal can show every row. `Data` keep only the first 100, and a saved result none.
        """
        if self._cells is None:
            return []
        if around is not None:
            first = max(0, self._cells.position(around) - count // 2)
        return self._cells.shown(first, count)

    def with_role(self, name: str, role: str | None) -> dict[str, Any]:
        """All the keywords of `read` under which a column has another role, or none. They are not tried."""
        if role is not None and role not in ROLES:
            raise DataError(f"'{role}' is not a role. {suggest(role, ROLES)}")
        column = self.column(name)
        if role == column.role:
            return dict(self.options)
        options = _without_column(self.options, {column.name, *column.aliases})
        dropped = _EXCLUDES.get(role or "", ())
        if column.role == "status":
            dropped += OF_STATUSES
        options = {keyword: given for keyword, given in options.items() if keyword not in dropped}
        if role is None and column.role in MAY_BE_NONE:
            return options | {column.role: "none"}
        if role is None and column.role not in _LIST_OF:
            role = "ignore"  # or its header would give it the same role again
        if role is None:
            return options
        if role in _LIST_OF:
            return options | {_LIST_OF[role]: [*options.get(_LIST_OF[role], ()), column.name]}
        return options | {role: column.name}

    def to_dict(self) -> dict[str, Any]:
        """As under `reading` in the command's JSON."""
        return {
            "source": self.source,
            "kind": self.kind,
            "columns": [each.to_dict() for each in self.columns],
            "profile_columns": [each.to_dict() for each in self.profile_columns],
            "notes": list(self.notes),
            "rows": self.size,
            "left_out": list(self.left_out),
            "sheets": list(self.sheets),
            "sheet": self.sheet,
            "time_unit": self.time_unit,
            "options": dict(self.options),
        }


def _without_column(options: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    """The options, less each that gives this column a role."""
    kept: dict[str, Any] = {}
    for keyword, given in options.items():
        if keyword in _LIST_OF.values():
            others: Sequence[str] = [each for each in given if each not in names]
            kept |= {keyword: others} if others else {}
        elif keyword not in ROLES or given not in names:
            kept[keyword] = given
    return kept
