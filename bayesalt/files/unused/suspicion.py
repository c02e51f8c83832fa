"""The form that the verdict on an unused column takes, and its sentence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from bayesalt.files.choices import ReadOptions, typed
from bayesalt.files.formats.cells import Column
from bayesalt.files.formats.table import listed


class Suspicion(NamedTuple):
    """`ways` are the options that would give each other reading, and `advice` says what no option can do.

    Without `columns`, `could_be` is a sentence of its own.
    """

    columns: Sequence[Column]
    could_be: str
    ways: Sequence[ReadOptions] = ()
    advice: str = ""
    certain: bool = False  # the default reading is plainly wrong
    speculative: bool = False  # worth a word only if a way leads to other data
    otherwise: ReadOptions | None = None  # what confirms the default reading, if ignoring the columns does not
    unsaid: Sequence[ReadOptions] = ()  # ways that the advice puts in its own words

    @property
    def dismissals(self) -> list[ReadOptions]:
        """The options that say that there is nothing in it."""
        found: list[ReadOptions] = [self.otherwise] if self.otherwise else []
        return [*found, {"ignore": [column.key for column in self.columns]}] if self.columns else found

    def together_with(self, other: Suspicion) -> Suspicion:
        """With another thing that the same columns could be."""
        ways = [way for way in other.ways if way not in self.ways]
        # Readings that fall with time look just like a histogram's counts, but like nothing else.
        ways = ways if self.ways else [way for way in ways if way.keys() == {"count"}]
        if not ways or (self.certain and self.ways):
            return self
        return self._replace(could_be=f"{self.could_be}, or {other.could_be}", ways=[*self.ways, *ways])

    @property
    def finding(self) -> str:
        """The verdict in a sentence."""
        if not self.columns:
            return f"{self.could_be}."
        noun, verb = ("Column", "is") if len(self.columns) == 1 else ("Columns", "are")
        text = f"{listed(self.columns)} {verb} not used, but could {self.could_be}."
        return f"{noun} {text}" if self.columns[0].name else text[0].upper() + text[1:]

    def cure(self, ways: Sequence[ReadOptions]) -> str:
        """What to do about it, with these of its ways."""
        parts = [f"If so, add {', or '.join(map(typed, ways))}." if ways else "", self.advice]
        if self.columns:
            subject = "it means" if len(self.columns) == 1 else "they mean"
            parts.append(f"If {subject} nothing, add {typed(self.dismissals[-1])}.")
        return " ".join(filter(None, parts))
