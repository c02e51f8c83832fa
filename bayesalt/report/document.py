"""A result in words and tables, apart from how it is shown: as text, in a notebook or in a report."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bayesalt.base.errors import Notice
from bayesalt.base.words import number as number, share as share

WIDTH = 100


def percent(value: float) -> str:
    return f"{100 * value:.10g} %"


class Advice(str):
    """A paragraph for whoever runs the program. A report moves it to the notes for the analyst."""


@dataclass(frozen=True)
class Table:
    """Cells as text. `align` has an l or an r for each column; by default all but the first go right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str = ""

    @property
    def sides(self) -> str:
        return self.align or "l" + "r" * (len(self.header) - 1)

    def __str__(self) -> str:
        lines = [[_printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pad = {"l": str.ljust, "r": str.rjust}
        return "\n".join(
            "  ".join(
                pad[side](cell, width) for cell, side, width in zip(row, self.sides, widths, strict=True)
            ).rstrip()
            for row in lines
        )

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ("left" if side == "l" else "right" for side in self.sides)
            inner = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        body = "".join(row(each, "td") for each in self.rows)
        return f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs and tables. `kind` places it in a report; an `appendix` is only there."""

    title: str
    blocks: Sequence[str | Table]
    kind: str = ""

    def __str__(self) -> str:
        parts = [
            textwrap.indent(str(each), "  ") if isinstance(each, Table) else _wrapped(each)
            for each in self.blocks
        ]
        return "\n".join([_printable(self.title), *parts])

    def html(self, level: int = 2) -> str:
        parts = (
            each.html() if isinstance(each, Table) else f"<p>{html.escape(each)}</p>" for each in self.blocks
        )
        return f"<h{level}>{html.escape(self.title)}</h{level}>{''.join(parts)}"


@dataclass(frozen=True)
class Cover:
    """A report's first page, beside the headline and the warnings.

    Attributes:
        heading: The title, where the user gave none.
        key_figure: The answer in a few words, for large type.
        facts: The question, what was tested and what was assumed, by heading.
        verdicts: Each requirement, with `shown`, `not shown` or `no verdict`.
    """

    heading: str = ""
    key_figure: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    verdicts: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True, repr=False)
class Summary:
    """A result for people. Print it, or show it in a notebook.

    Attributes:
        title: What was done.
        headline: The answer, with anything that could change a reader's mind about it.
        sections: The tables and paragraphs, in reading order.
        warnings: What the reader must know before using the answer.
        cover: What a report's first page adds.
    """

    title: str
    headline: str
    sections: Sequence[Section]
    warnings: Sequence[Notice] = ()
    cover: Cover | None = field(default=None, kw_only=True)

    @property
    def _shown(self) -> list[Section]:
        return [each for each in self.sections if each.kind != "appendix"]

    def __str__(self) -> str:
        parts = [_wrapped(self.title, ""), *map(str, self._shown)]
        if self.warnings:
            parts.append(
                "\n".join(["Warnings", *(_wrapped(_labelled(each), "  - ") for each in self.warnings)])
            )
        return "\n\n".join([*parts, _wrapped(self.headline, "")] if self.headline else parts)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(_labelled(each))}</li>" for each in self.warnings)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><h3>{html.escape(self.title)}</h3>'
            f"<p><strong>{html.escape(self.headline)}</strong></p>"
            + (f"<h4>Warnings</h4><ul>{warnings}</ul>" if warnings else "")
            + "".join(each.html(4) for each in self._shown)
            + "</div>"
        )


def heading_lines(title: str, meta: Mapping[str, str]) -> str:
    """A report's identity, for the terminal."""
    lines = [title] * bool(title) + [f"{name}: {value}" for name, value in meta.items()]
    return "".join(_wrapped(each, "") + "\n" for each in lines) + "\n" * bool(lines)


def _labelled(warning: Notice) -> str:
    return f"{'DO NOT TRUST THIS RESULT. ' if warning.serious else ''}{warning.message} [{warning.code}]"


def _printable(text: str) -> str:
    """Users' text must not move the terminal's cursor."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _wrapped(text: str, indent: str = "  ") -> str:
    return textwrap.fill(
        _printable(text),
        WIDTH,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_on_hyphens=False,
        break_long_words=False,
    )
