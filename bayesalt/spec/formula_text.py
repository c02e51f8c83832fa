"""Reads a formula such as `-n * log(mpa - limit)` into a tree. Nothing in it is ever run as code."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from bayesalt.base.errors import ModelError, suggest

MAX_LENGTH = 1000
MAX_DEPTH = 40
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "sinh": 1, "min": 2, "max": 2}  # and how many arguments each takes
TEMPERATURES = ("kelvin", "kT")
_SPELLINGS = {"**": "^", "−": "-", "×": "*", "·": "*"}
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"""
    r"""|(?P<column>"[^"]+"|'[^']+')|(?P<sign>\*\*|\S))"""
)


@dataclass(frozen=True)
class Node:
    """A `number`, a `name`, a quoted `column`, a temperature, or an operation on `parts`.

    Attributes:
        value: The number, or the name of a leaf. That of a temperature is its column.
        unit: A temperature's, if it was given.
        text: How it was written.
    """

    kind: str
    parts: tuple[Node, ...] = ()
    value: float | str = ""
    unit: str | None = None
    text: str = field(default="", compare=False)

    def walk(self) -> Iterator[Node]:
        """Itself and everything below it, from left to right."""
        yield self
        for each in self.parts:
            yield from each.walk()

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """Those of its leaves, in the order written."""
        own = [self.value] if isinstance(self.value, str) and self.value else []
        return tuple(dict.fromkeys([*own, *(name for each in self.parts for name in each.names)]))

    @functools.cached_property
    def depth(self) -> int:
        return 1 + max((each.depth for each in self.parts), default=0)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


@functools.lru_cache(maxsize=256)
def parse_formula(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise ModelError(
            f"A formula may have {MAX_LENGTH:,} characters, and this has {len(text):,}. Shorten it."
        )
    return _Parser(text).whole()


class _Parser:
    """By recursive descent. A power binds tighter than a minus sign before it, as in mathematics."""

    def __init__(self, text: str) -> None:
        self.text, self.place, self.nesting = text, 0, 0
        found = ((str(each.lastgroup), each) for each in _TOKEN.finditer(text))
        self.tokens = [_Token(kind, _SPELLINGS.get(x[kind], x[kind]), *x.span(kind)) for kind, x in found]
        self.tokens.append(_Token("end", "", len(text), len(text)))

    @property
    def next(self) -> _Token:
        return self.tokens[self.place]

    def whole(self) -> Node:
        found = self.sum()
        if self.next.kind != "end":
            wanted = "a sign such as * or +" if self.next.kind != "sign" else "one of + - * / ^, or the end,"
            raise self.unexpected(wanted)
        return found

    def unexpected(self, wanted: str) -> ModelError:
        token = self.next
        found = "it ends" if token.kind == "end" else f"it has '{token.text}' at character {token.start + 1}"
        return ModelError(f"Cannot read formula({self.text}): {found}, where {wanted} belongs.")

    def take(self, *signs: str) -> str | None:
        """The next sign, if it is one of these."""
        if self.next.kind != "sign" or self.next.text not in signs:
            return None
        self.place += 1
        return self.tokens[self.place - 1].text

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.unexpected(f"'{sign}'")

    def node(
        self, start: int, kind: str, *parts: Node, value: float | str = "", unit: str | None = None
    ) -> Node:
        found = Node(kind, parts, value, unit, self.text[start : self.tokens[self.place - 1].end])
        self.check_depth(found.depth)
        return found

    def check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise ModelError(
                f"A formula may be {MAX_DEPTH} operations deep, and this is deeper. Simplify it, or work out "
                "part of it as a column of the data."
            )

    def sum(self) -> Node:
        start, found = self.next.start, self.product()
        while sign := self.take("+", "-"):
            found = self.node(start, sign, found, self.product())
        return found

    def product(self) -> Node:
        start, found = self.next.start, self.signed()
        while sign := self.take("*", "/"):
            found = self.node(start, sign, found, self.signed())
        return found

    def signed(self) -> Node:
        self.nesting += 1
        self.check_depth(self.nesting)
        start, sign = self.next.start, self.take("+", "-")
        found = self.signed() if sign else self.power()
        self.nesting -= 1
        return self.node(start, "negative", found) if sign == "-" else found

    def power(self) -> Node:
        start, base = self.next.start, self.atom()
        return self.node(start, "^", base, self.signed()) if self.take("^") else base

    def atom(self) -> Node:
        token = self.next
        if self.take("("):
            found = self.sum()
            self.expect(")")
            return found
        if token.kind in ("sign", "end") or (token.kind == "number" and math.isinf(float(token.text))):
            raise self.unexpected("a name, a finite number or a bracket")
        self.place += 1
        if token.kind == "number":
            return self.node(token.start, "number", value=float(token.text))
        if token.kind == "column":
            return self.node(token.start, "column", value=token.text[1:-1])
        if not self.take("("):
            return self.node(token.start, "name", value=token.text)
        return self.temperature(token) if token.text in TEMPERATURES else self.call(token)

    def call(self, function: _Token) -> Node:
        if function.text not in FUNCTIONS:
            hint = "The natural log is log." if function.text.lower() == "ln" else "To multiply, write *."
            raise ModelError(
                f"Cannot read formula({self.text}): '{function.text}' is not a function. {hint} "
                f"{suggest(function.text, [*FUNCTIONS, *TEMPERATURES])}"
            )
        parts = [self.sum()]
        for _ in range(FUNCTIONS[function.text] - 1):
            self.expect(",")
            parts.append(self.sum())
        self.expect(")")
        return self.node(function.start, function.text, *parts)

    def temperature(self, function: _Token) -> Node:
        column, unit = self.word("the name of a column of temperatures"), None
        if self.take(","):
            unit = self.word("the unit, C, K or F,")
            if unit == "unit" and self.take("="):
                unit = self.word("the unit, C, K or F,")
        if not self.take(")"):
            raise self.unexpected(f"')' ({function.text} takes one column, so add any rise outside it)")
        return self.node(function.start, function.text, value=column, unit=unit)

    def word(self, wanted: str) -> str:
        token = self.next
        if token.kind not in ("name", "column"):
            raise self.unexpected(wanted)
        self.place += 1
        return token.text[1:-1] if token.kind == "column" else token.text
