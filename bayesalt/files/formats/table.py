"""A table of cells under their headers, whatever it was read from."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from bayesalt.base.arrays import Array, label, labels
from bayesalt.base.errors import Choice, DataError, Notice, suggest
from bayesalt.base.temperature import unit_in_name
from bayesalt.base.time_units import time_unit
from bayesalt.base.words import joined
from bayesalt.files.choices import offer, quoted
from bayesalt.files.formats.cells import COMMA, MERGED, POINT, UNCALCULATED, Column, spell
from bayesalt.files.formats.headers import (
    Role,
    role_of,
    split_bracket,
    stress_unit,
    time_unit_in_name,
    words,
)
from bayesalt.files.formats.multipliers import multiplier_in
from bayesalt.spec.data import MAX_COUNT
from bayesalt.spec.shipments import Shipments

MARK_NAMES = {POINT: "point", COMMA: "comma"}
_MOST_RANGES = 40
_ERROR_CURES = {
    UNCALCULATED: "holds a formula that was never calculated. Open the workbook in a spreadsheet program, "
    "recalculate it and save it again.",
    MERGED: "is merged with the cell to its left. Unmerge them, and give each its own value.",
}


def option(flag: str, value: Column | str) -> str:
    """An option as it would be typed, for a message."""
    return f"--{flag} {quoted(value.key if isinstance(value, Column) else value)}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """`a, b and c`, cut short if long."""
    names = [str(each) for each in items]
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return joined(names)


def row_ranges(rows: Array) -> str:
    """`rows 2 to 5, 8 and 9`, cut short if very long."""
    starts = np.flatnonzero(np.append(True, np.diff(rows) != 1))
    stops = np.append(starts[1:], len(rows))
    names: list[str] = []
    for start, stop in zip(starts[:_MOST_RANGES], stops, strict=False):
        names += [f"{rows[start]} to {rows[stop - 1]}"] if stop - start > 2 else map(str, rows[start:stop])
    if len(starts) > _MOST_RANGES:
        names.append(f"{len(rows) - starts[_MOST_RANGES]:,} more")
    return f"{'rows' if len(rows) > 1 else 'row'} {joined(names)}"


@dataclass(eq=False)
class SourceTable:
    """Columns, with the rows' numbers as a spreadsheet shows them."""

    source: str
    columns: list[Column]
    rows: Array
    dialect: list[str] = field(default_factory=list)  # how the file was laid out, in a few words each
    remarks: list[str] = field(default_factory=list)  # sentences on what was skipped or assumed
    decimal: str | None = None  # the mark that the user named
    date_order: str | None = None  # likewise
    one_set_a_row: bool = False  # each row of the source holds all the readouts of one set of units
    origins: Array | None = None  # where times came from dates, each row's time 0 in seconds since 1970
    comma_separated: bool = False
    assumptions: list[Notice] = field(default_factory=list)  # likely readings that the user should confirm
    decimal_columns: list[Column] = field(default_factory=list)  # those that may settle the decimal mark
    sheets: tuple[str, ...] = ()  # of its workbook
    sheet: str | None = None
    sha256: str | None = None  # of the file's bytes
    has_header: bool = True
    start: Column | None = None  # the dates from which the times run
    picking: tuple[str, ...] = ()  # the letters of the columns by which rows were picked
    shipments: Shipments | None = None  # the returns table that the rows were written out from
    left_out: tuple[int, ...] = ()  # the rows that were not

    @property
    def described(self) -> str:
        """The source, with how it was laid out."""
        return self.source + (f" ({', '.join(self.dialect)})" if self.dialect else "")

    def notes(self, noun: str) -> list[str]:
        """How a side table, such as the `mission`, was read."""
        remarks = (f"In the {noun.split()[-1]}: {remark}" for remark in dict.fromkeys(self.remarks))
        return [f"The {noun} is from {self.described}.", *remarks]

    def match(self, name: str) -> Column | None:
        """The column with this name, in any case or punctuation."""
        found = self.matches(name)
        if len(found) > 1:
            raise DataError(
                f"Columns {listed(each.letter for each in found)} of {self.source} are all called "
                f"{found[0]}. Rename all but one.",
                column=f"column {found[1].letter}",
            )
        return found[0] if found else None

    def matches(self, name: str) -> list[Column]:
        """The columns that come closest to this name."""
        comparisons: list[tuple[object, Callable[[str], object]]] = [
            (name.strip(), str),
            (name.casefold(), str.casefold),
            (words(name), words),
            # A header may lose its bracket, unless the model must find a temperature's unit there.
            (words(name), lambda key: None if unit_in_name(key) else words(split_bracket(key)[0])),
        ]
        for wanted, normal in comparisons:
            found = [column for column in self.columns if wanted and normal(column.key) == wanted]
            if found:
                return found
        return [column for column in self.columns if name == f"column {column.letter}"]

    def find(self, name: str, purpose: str) -> Column:
        """The column with this name, which must be there."""
        column = self.match(str(name))
        if column is None:
            choices = suggest(name, (each.key for each in self.columns))
            raise DataError(f"There is no column '{name}' for {purpose} in {self.source}. {choices}")
        return column

    def refuse(
        self, bad: Array, column: Column, message: str, choices: Iterable[Choice] = (), detail: str = ""
    ) -> None:
        """Raise for the first bad row, with its cell in the place of `{}`."""
        if bad.any():
            position = int(np.argmax(bad))
            self.refuse_row(position, message.replace("{}", column.cell(position), 1), column, choices, detail)

    def refuse_errors(self, column: Column, excused: Array | bool = False) -> None:
        """An error such as `#N/A` is no empty cell: that could mean a survivor."""
        bad = column.errors & ~np.asarray(excused)
        if bad.any():
            row = int(np.argmax(bad))
            usual = f"holds the error {column.cell(row)}. Correct the cell, or empty it if that is meant."
            self.refuse_row(row, f"{column} {_ERROR_CURES.get(column.cell(row), usual)}", column)

    def without(self, names: Iterable[str]) -> SourceTable:
        """A copy that lacks these columns, if it has them, and says so."""
        gone = [column for name in names for column in self.matches(name)]
        remarks = [f"Ignored: {listed(dict.fromkeys(gone))}."] if gone else []
        columns = [column for column in self.columns if column not in gone]
        return replace(
            self,
            columns=columns,
            dialect=[*self.dialect],
            assumptions=[*self.assumptions],
            remarks=self.remarks + remarks,
        )

    def refuse_row(
        self,
        position: int,
        message: str,
        column: Column | None = None,
        choices: Iterable[Choice] = (),
        detail: str = "",
    ) -> NoReturn:
        row = int(self.rows[position])
        raise DataError(
            f"Row {row} of {self.source}: {message}",
            row=row,
            column=column.key if column else None,
            choices=choices,
            detail=detail,
        )

    def assume(self, message: str, column: Column | None = None, choices: Iterable[Choice] = ()) -> None:
        """Go on with a likely reading, which every result will ask the user to confirm."""
        notice = Notice(
            "column_assumed", message, column=column.key if column else None, choices=tuple(choices)
        )
        if notice not in self.assumptions:
            self.assumptions.append(notice)

    def numbers(
        self, column: Column, *, sides: bool = False, filled: bool = False, excused: Array | bool = False
    ) -> Array:
        """A column that must hold numbers; NaN where it is empty, unless it must be `filled`.

        The `excused` rows need no value, so an error there does no harm.
        """
        self.refuse_errors(column, excused)
        self.refuse_text(column)
        if not sides:
            self.refuse(
                column.sides != 0,
                column,
                f"'{{}}' in {column} is not a number. Remove the sign that marks it as a bound.",
            )
        if filled:
            self.refuse(column.missing, column, f"{column} has no value. Fill it in, or remove the row.")
        self.refuse(
            _in_other_unit(column),
            column,
            f"'{{}}' does not clearly share its unit with the rest of {column}. "
            "Give plain numbers in one unit, and name the unit in the header.",
        )
        mark = self.decimal_mark(column)
        values = column.read_as(mark)
        self.refuse(
            np.isnan(values) & column.is_number,
            column,
            f"'{{}}' in {column} is not a number with a decimal {MARK_NAMES[mark]}, which "
            + ("--decimal asks for. Correct the cell or the option." if self.decimal else "the others have."),
        )
        if mark == COMMA and COMMA in column.text and "decimal commas" not in self.dialect:
            self.dialect.append("decimal commas")
        return values

    def refuse_text(self, column: Column) -> None:
        """Raise for the first cell that is neither a number nor empty."""
        unread = ~column.is_number & ~column.missing
        first = column.cell(int(np.argmax(unread)))
        if role_of(first) in (Role.TIME, Role.START):
            self.refuse(
                unread, column, "'{}' seems to head a second table. Keep one table in each file or sheet."
            )
        is_clock = re.search(r"\d[:/.-]\d+[:/.-]\d|\d:\d\d", first)
        cure = "Correct the cell, or remove the row."
        if is_clock:
            cure = "Turn dates and clock times into a number, such as hours."
        elif re.fullmatch(r"[\d.,]+ ?(-|–|~|to|bis|à) ?[\d.,]+", first):
            cure = "For a span of time, give its start and its end in two columns, such as 'from' and 'to'."
        self.refuse(unread, column, f"'{{}}' in {column} is not a number. {cure}")

    def refuse_scaled_count(self, column: Column) -> None:
        """A header such as `Units (thousands)`, or a cell such as `5%`, does not give a number of units."""
        if "%" in column.units:
            self.refuse(
                column.has_other_unit(None),
                column,
                f"{column} is {{}}, which does not say how many units there were. Give the numbers of units.",
            )
        if multiplier := multiplier_in(column.name):
            raise DataError(
                f"The header of {column} in {self.source} multiplies it by {multiplier:,}. Give the numbers of "
                "units themselves, under a plain header.",
                column=column.key,
            )

    def whole_numbers(self, column: Column, *, filled: bool = False) -> Array:
        """A column of numbers of units."""
        self.refuse_scaled_count(column)
        values = self.numbers(column, filled=filled)
        whole = (values >= 0) & (values == np.floor(values))
        self.refuse(values > MAX_COUNT, column, f"{column} is {{}}; the limit is {MAX_COUNT:.0e} units.")
        self.refuse(
            ~whole & ~column.missing, column, f"{column} is {{}}. Give a whole number of units, 0 or more."
        )
        return values

    def values(self, column: Column, *, needed: bool) -> Array:
        """Numbers if the column holds nothing else, and otherwise text.

        Doubt about a number is refused only in a `needed` column; any other stays text.
        """
        if not (column.is_number | column.missing).all() or column.sides.any():
            self.refuse_errors(column, excused=not needed)
            text = column.labels()
            if needed and column.mostly_numbers and list(column.evidence) == [COMMA]:
                # A model that wants numbers should point at the stray text, not at the first "85,5".
                numbers = column.read_as(COMMA)
                return np.where(np.isnan(numbers) | (column.sides != 0), text, labels(numbers))
            return text
        if _in_other_unit(column).any() and not unit_in_header(column):
            return column.labels()  # lots called 1C and 2H are not measurements
        try:
            return self.numbers(column, excused=True)
        except DataError:
            if needed:
                raise
        self.remarks.append(f"{column} is kept as text: its decimal mark (see --decimal) or unit is in doubt.")
        return column.labels()

    def named_values(self, columns: Iterable[Column], needed: dict[Column, str]) -> dict[str, Array]:
        """`values` by header. A needed column goes under the name by which it was asked for."""
        named = [column for column in columns if column.name or column in needed]
        repeats = Counter(column.name for column in named)
        found = {}
        for column in named:
            name = column.name if repeats[column.name] == 1 else f"{column.name} (column {column.letter})"
            found[needed.get(column, name)] = self.values(column, needed=column in needed)
        return found

    def match_all(self, names: Iterable[str]) -> dict[Column, str]:
        """The columns that some of these names find, each with the name that found it."""
        found: dict[Column, str] = {}
        for name in [names] if isinstance(names, str) else names:
            column = self.match(name)
            if column is not None and found.get(column) != column.name:
                found[column] = name
        return found

    def time_unit(self, *columns: Column | None) -> str | None:
        """The unit that these columns of times state, in their headers or cells."""
        stated = {
            unit: column
            for column in columns
            if column is not None
            for unit in ([column.unit] if column.unit else [time_unit_in_name(column.name), *column.units])
            if unit
        }
        if len(stated) > 1:
            both = listed(f"{unit} in {column}" for unit, column in stated.items())
            message = f"The times in {self.source} are in different units: {both}. Convert them to one."
            raise DataError(message, column=list(stated.values())[1].key)
        for unit, column in stated.items():
            if unit in column.units and not time_unit(unit):
                message = f"{column} in {self.source} is in {unit}, which is not a unit of time."
                raise DataError(message, column=column.key)
        return next(iter(stated), None)

    def decimal_mark(self, column: Column) -> str:
        if self.decimal:
            return self.decimal
        if len(column.evidence) == 2:
            first, second = column.evidence.values()
            self.refuse_row(
                column.position(second),
                f"{column} mixes decimal marks: '{second}' here and '{first}' in row "
                f"{self.rows[column.position(first)]}. Use one mark throughout.",
                column,
            )
        if column.evidence or column.ambiguous is None:
            return next(iter(column.evidence), POINT)
        marks = {mark for other in self.decimal_columns for mark in other.evidence}
        if self.comma_separated and COMMA not in column.text:
            marks.add(POINT)
        if len(marks) == 1:
            return marks.pop()
        readings = spell(column.ambiguous)
        assert readings is not None
        self.refuse_row(
            column.position(column.ambiguous),
            f"'{column.ambiguous}' in {column} can be read two ways: as {label(readings.point)} or as "
            f"{label(readings.comma)}.",
            column,
            [offer(decimal=name) for name in MARK_NAMES.values()],
            "Add --decimal point for the first, or --decimal comma for the second.",
        )


def unit_in_header(column: Column) -> str | None:
    last = split_bracket(column.name)[1] or "".join(words(column.name)[1:][-1:])
    return column.unit or stress_unit(last) or unit_in_name(column.name) or time_unit_in_name(column.name)


def _in_other_unit(column: Column) -> Array:
    """For each row, whether a unit is typed after its number that the column does not clearly have."""
    typed = [unit for unit in column.units if unit]
    if not typed:
        return np.zeros(len(column.index), dtype=bool)
    # "10K" may be kelvin or ten thousand, and a bare number beside "5 min" may be hours.
    is_clear = typed[0] not in ("K", "C") and None not in column.units
    expected = unit_in_header(column) or (typed[0] if is_clear else None)
    return column.has_other_unit(expected)
