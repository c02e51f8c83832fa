"""A column of cells, and the numbers that its text can stand for."""

from __future__ import annotations

import datetime
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, cast

import numpy as np

from bayesalt.base.arrays import Array, label
from bayesalt.base.time_units import UNITS, time_unit
from bayesalt.files.formats.headers import Role, role_of, stress_unit, time_unit_in_name

# A cell keeps the type that its file gave it. Only text is subject to a decimal mark or an order of dates.
type Cell = str | float | datetime.datetime | datetime.time | datetime.timedelta

POINT, COMMA = ".", ","
_NO_VALUE = frozenset(["", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "-", "--", "–", "—", "."])
# What a workbook's reader puts in a cell whose value cannot be trusted.
UNCALCULATED, MERGED = "#FORMULA!", "#MERGED!"
_ERROR = re.compile(r"#(N/[ADB]|NV|[A-ZÀ-Ý¡¿/0]{3,}[!?])|Err:\d{3}")
_NAME_LIKE = re.compile(r"0\d+|\d+[eE]\d+|\d{16,}")
_LONGEST_NUMBER = 80
_MOST_NAMES = 50_000
_GAPS = " '’\u00a0\u2009\u202f"
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from full-width forms
_CELL = re.compile(
    rf"(?P<side>[<>]=?|[≤≥])?\s*(?P<number>[-+−–]?(?:[.,]?\d(?:[\d.,{_GAPS}]*\d)?[.,]?(?:e[-+−]?\d+)?|"
    r"inf(?:inity)?|∞))\s*(?P<unit>[^\d\s+][^\d+]*?)?\s*(?P<plus>\+)?",
    re.IGNORECASE,
)
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{other}{_GAPS}])(?:\d{{3}}(?P=gap))*\d{{3}}{lakhs})"
        rf"(?:[{mark}]\d*)?(?:e[-+]?\d+)?|inf(?:inity)?)"
    )
    for mark, other, lakhs in ((POINT, COMMA, r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (COMMA, POINT, ""))
}
_THREE_PLACES = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\-\n{mark}]") for mark in (POINT, COMMA)}
_GUARDED_FORMULA = re.compile(r"(?:^|(?<=[;\t\n]))'(?=[\s\"]*[=+\-@])")


class Spelling(NamedTuple):
    """A number as typed. `point` and `comma` are its value under each decimal mark, or NaN."""

    point: float
    comma: float
    side: int = 0  # 1 for `1000+` and `>1000`, -1 for `<1000`
    unit: str | None = None


@lru_cache(maxsize=4096, typed=True)  # the search for a header reads the first rows many times
def spell(cell: Cell, span_unit: str = "h") -> Spelling | None:
    """The ways to read a cell as a number, or None if there are none. A duration is one in `span_unit`."""
    if isinstance(cell, datetime.timedelta):
        value = cell.total_seconds() / UNITS[span_unit].size
        return Spelling(value, value, unit=span_unit)
    if isinstance(cell, datetime.datetime | datetime.time):
        return None
    if not isinstance(cell, str):
        return Spelling(cell, cell)
    found = _CELL.fullmatch(cell.translate(_NARROW)) if len(cell) <= _LONGEST_NUMBER else None
    if found is None or (found["side"] and found["plus"]):
        return None
    unit = found["unit"] and (time_unit(found["unit"]) or stress_unit(found["unit"]))
    number = re.sub("[−–]", "-", found["number"]).replace("∞", "inf").lower()
    point, comma = _value(number, POINT), _value(number, COMMA)
    if (found["unit"] and not unit) or (math.isnan(point) and math.isnan(comma)):
        return None
    side = 1 if found["plus"] else 0 if not found["side"] else 1 if found["side"][0] in ">≥" else -1
    return Spelling(point, comma, side, unit)


def _value(number: str, mark: str) -> float:
    if not _NUMBER[mark].fullmatch(number):
        return math.nan
    return float(re.sub(f"[{COMMA if mark == POINT else POINT}{_GAPS}]", "", number).replace(COMMA, POINT))


def has_no_value(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a stand-in such as `N/A`."""
    return isinstance(cell, str) and (cell.casefold() in _NO_VALUE or is_error(cell))


def is_error(cell: Cell) -> bool:
    """Whether a cell holds a spreadsheet's error, such as `#N/A`. It has no value, but nobody meant that."""
    return isinstance(cell, str) and cell[:1] in "#E" and _ERROR.fullmatch(cell) is not None


def shown(cell: Cell) -> str:
    """A cell as text, much as a spreadsheet shows it."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 6), 60)
        sign = "-" if cell.days < 0 else ""
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").removesuffix(".")
        return sign + clock
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return label(cell)


def cell_label(cell: Cell) -> str:
    """A cell as a name: `1` for `1.0`, and without the apostrophe that guards a formula."""
    if not isinstance(cell, str):
        return shown(cell)
    whole = re.fullmatch(r"(\d+)[.,]0{1,2}", cell)
    return whole[1] if whole else _GUARDED_FORMULA.sub("", cell)


@dataclass(eq=False)
class Column:
    """`index` gives each row's place in `cells`, so that repeats need be interpreted only once."""

    name: str
    letter: str
    cells: list[Cell]
    index: Array
    merged: bool = False  # some cells repeat the top of a merged range
    known_role: Role | None = None  # of a column that was made from others, whatever its name
    unit: str | None = None  # of such a column's times, or the one in which its durations are wanted
    made_from: tuple[str, ...] | None = None  # the letters of those others, if not just its own
    how: str = ""  # a sentence on how it was made
    clock: Column | None = None  # the times of day that belong to its dates

    @classmethod
    def of_numbers(
        cls, name: str, letter: str, values: Array, *, role: Role, unit: str | None = None
    ) -> Column:
        distinct, index = np.unique(values, return_inverse=True)
        cells: list[Cell] = ["" if math.isnan(each) else each for each in distinct.tolist()]
        return cls(name, letter, cells, index, known_role=role, unit=unit)

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else f"column {self.letter}"

    @property
    def key(self) -> str:
        """What an option calls this column."""
        return self.name or f"column {self.letter}"

    @property
    def letters(self) -> tuple[str, ...]:
        """The columns of the file that it stands for."""
        return (self.letter,) if self.made_from is None else self.made_from

    @property
    def role(self) -> Role | None:
        return self.known_role or role_of(self.name)

    @cached_property
    def text(self) -> str:
        """All the text, for searching at once."""
        try:
            return "\n".join(cast(list[str], self.cells))
        except TypeError:
            return "\n".join([cell for cell in self.cells if isinstance(cell, str)])

    @cached_property
    def empty(self) -> Array:
        """For each row, whether it holds nothing at all."""
        if "" not in self.cells:
            return np.zeros(len(self.index), dtype=bool)
        return np.array([cell == "" for cell in self.cells])[self.index]

    @cached_property
    def missing(self) -> Array:
        """For each row, whether it is empty or a stand-in such as `N/A`."""
        if self._plain is not None:
            return self.empty
        return np.array([has_no_value(cell) for cell in self.cells])[self.index]

    @cached_property
    def errors(self) -> Array:
        """For each row, whether it holds a spreadsheet's error."""
        if "#" not in self.text and "Err:" not in self.text:
            return np.zeros(len(self.index), dtype=bool)
        return np.array([is_error(cell) for cell in self.cells])[self.index]

    @cached_property
    def is_number(self) -> Array:
        """For each row, whether it can be read as a number."""
        if self._plain is not None:
            return ~self.empty
        return np.array([each is not None for each in self._spellings])[self.index]

    @property
    def mostly_numbers(self) -> bool:
        return bool(2 * self.is_number.sum() >= (~self.missing).sum())

    @cached_property
    def sides(self) -> Array:
        """For each row, 1 if its number is marked as exceeded, and -1 if as not reached."""
        if self._plain is not None:
            return np.zeros(len(self.index), dtype=np.int8)
        return np.array([each.side if each else 0 for each in self._spellings], dtype=np.int8)[self.index]

    @cached_property
    def units(self) -> list[str | None]:
        """The units typed after the numbers, in order; None stands for numbers without one."""
        if self._plain is not None:
            return [None]
        return list(dict.fromkeys(each.unit for each in self._spellings if each))

    def has_other_unit(self, expected: str | None) -> Array:
        """For each row, whether another unit is typed after its number."""
        wrong = [each is not None and each.unit not in (None, expected) for each in self._spellings]
        return np.array(wrong, dtype=bool)[self.index]

    @cached_property
    def evidence(self) -> dict[str, Cell]:
        """For each decimal mark that some cell demands, the first such cell."""
        found: dict[str, Cell] = {}
        for cell, spelling in self._with_marks():
            if math.isnan(spelling.point) or math.isnan(spelling.comma):
                found.setdefault(COMMA if math.isnan(spelling.point) else POINT, cell)
                if self._plain is not None:
                    break
        return found

    @cached_property
    def ambiguous(self) -> Cell | None:
        """The first cell, such as `1,250`, whose value depends on the decimal mark."""
        return next((cell for cell, each in self._with_marks() if abs(each.point - each.comma) > 0), None)

    @cached_property
    def spells_names(self) -> bool:
        """Whether its numbers would lose something as numbers, as do 007, 1E3, and 1.10 beside 1.9."""
        if len(self.cells) > _MOST_NAMES or not self.is_number.any():
            return False
        names = {cell_label(cell) for cell in self.cells if isinstance(cell, str)}
        decimals = {found[1] for name in names if (found := re.fullmatch(r"\d+[.,](\d+)", name))}
        uneven = len(set(map(len, decimals))) > 1 and any(each.endswith("0") for each in decimals)
        return uneven or any(map(_NAME_LIKE.fullmatch, names))

    @cached_property
    def guessed(self) -> Array:
        """Each row's likeliest number, or NaN. It serves to judge a column, never to read one."""
        return self.read_as(COMMA if list(self.evidence) == [COMMA] else POINT)

    @property
    def cell_values(self) -> Array:
        """`guessed`, for each of `cells`."""
        values = np.full(len(self.cells), np.nan)
        values[self.index] = self.guessed
        return values

    @property
    def first_value(self) -> Cell:
        """The first cell that is not empty or a stand-in."""
        return next((cell for cell in self.cells if not has_no_value(cell)), "")

    def position(self, cell: Cell) -> int:
        """The first row that holds this cell."""
        return int(np.argmax(self.index == self.cells.index(cell)))

    def cell(self, position: int) -> str:
        """One row's cell, for a message."""
        text = " ".join(shown(self.cells[self.index[position]]).split())
        return text if len(text) <= 60 else text[:57] + "..."

    def labels(self) -> Array:
        """Each row's text."""
        names = [cell_label(cell) for cell in self.cells]
        # NumPy gives every row the width of the longest, so one long note must not take all the memory.
        width = max(100, 50_000_000 // len(self.index))
        return np.array([name[:width] for name in names], dtype=str)[self.index]

    def read_as(self, mark: str) -> Array:
        """Each row's value under a decimal mark, or NaN."""
        if self._plain is not None and (COMMA if mark == POINT else POINT) not in self.text:
            return self._plain[self.index]
        values = [
            np.nan if not each else each.point if mark == POINT else each.comma for each in self._spellings
        ]
        return np.array(values)[self.index]

    def select(self, keep: Array) -> Column:
        """The rows picked by a mask."""
        index = self.index[keep]
        used = np.bincount(index, minlength=len(self.cells)) > 0
        cells = [cell for cell, wanted in zip(self.cells, used.tolist(), strict=True) if wanted]
        clock = self.clock and self.clock.select(keep)
        return replace(self, cells=cells, index=(np.cumsum(used) - 1)[index], clock=clock)

    def head(self, rows: int) -> Column:
        """A small copy of the first rows."""
        cells = [self.cells[each] for each in self.index[:rows].tolist()]
        return Column(self.name, self.letter, cells, np.arange(len(cells)))

    @cached_property
    def _plain(self) -> Array | None:
        """The values, if all are bare numbers with one kind of mark. It only spares calls to `spell`."""
        mark = COMMA if COMMA in self.text else POINT
        if _NOT_PLAIN[mark].search(self.text):
            return None
        cells = self.cells
        if mark == COMMA:
            cells = [cell.replace(COMMA, POINT) if isinstance(cell, str) else cell for cell in cells]
        if "" in cells:
            cells = [np.nan if cell == "" else cell for cell in cells]
        try:
            return np.fromiter(map(float, cast(list[str], cells)), float, len(cells))
        except (TypeError, ValueError):
            return None

    @cached_property
    def _spellings(self) -> list[Spelling | None]:
        unit = self.unit or time_unit_in_name(self.name) or ""
        span_unit = unit if unit in UNITS and UNITS[unit].kind == "time" else "h"
        return [spell(cell, span_unit) for cell in self.cells]

    def _with_marks(self) -> Iterator[tuple[Cell, Spelling]]:
        if self._plain is None:
            yield from ((cell, each) for cell, each in zip(self.cells, self._spellings, strict=True) if each)
        elif POINT in self.text or COMMA in self.text:
            # A log kept to three decimals has a million cells like 70.125, and one of them speaks for all.
            alike = (
                cell for cell in self.cells if _THREE_PLACES.fullmatch(str(cell)) and isinstance(cell, str)
            )
            others = (
                cell for cell in self.cells if isinstance(cell, str) and not _THREE_PLACES.fullmatch(cell)
            )
            cells = itertools.chain(itertools.islice(alike, 1), others)
            yield from ((cell, each) for cell in cells if (each := spell(cell)))


def with_one_kind_of_duration(column: Column) -> Column:
    """Beside 36:00, a cell of 10:30 is a duration too, though a spreadsheet stores it as a time of day."""
    if not {datetime.time, datetime.timedelta} <= set(map(type, column.cells)):
        return column
    midnight = datetime.datetime.min
    cells: list[Cell] = [
        datetime.datetime.combine(midnight, cell) - midnight if isinstance(cell, datetime.time) else cell
        for cell in column.cells
    ]
    return replace(column, cells=cells)
