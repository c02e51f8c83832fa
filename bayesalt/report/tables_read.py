"""The text of `bayesalt read`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator

from bayesalt.base.errors import Choice
from bayesalt.base.reading import ColumnReading, Reading
from bayesalt.files.choices import typed
from bayesalt.spec.data import Data

_WIDTH, _WIDEST_NAME, _WIDEST_VALUES = 112, 30, 32


def reading_text(reading: Reading, data: Data | None = None) -> str:
    """The notes, each column's role, and every doubt with its choices. A refusal has no `data`."""
    blocks = ["\n".join(map(_paragraph, reading.notes)), "\n".join(_column_lines(reading.columns))]
    if data is not None:
        blocks.append(_counts(data))
    terms = [each.term for each in reading.columns if each.term and each.role != "stress"]
    if terms:
        blocks.append(_paragraph("Possible stresses: " + ", ".join(typed({"stress": each}) for each in terms)))
    for each in reading.warnings:
        blocks.append("\n".join([_paragraph(f"Warning ({each.code}): {each.message}"), *_offers(each.choices)]))
    if reading.refusal is not None and reading.refusal.choices:
        blocks.append("\n".join(["Each of these reads the file:", *_offers(reading.refusal.choices)]))
    return "\n\n".join(filter(None, blocks))


def _paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)


def _column_lines(columns: Iterable[ColumnReading]) -> Iterator[str]:
    rows = [
        (_cut(x.name, _WIDEST_NAME), x.role or "-", _cut(_values(x), _WIDEST_VALUES), x.reason) for x in columns
    ]
    if not rows:
        return
    rows.insert(0, ("column", "role", "holds", "why"))
    widths = [max(len(row[place]) for row in rows) for place in range(3)]
    for *cells, reason in rows:
        lead = "".join(f"{cell:{width}}  " for cell, width in zip(cells, widths, strict=True))
        yield textwrap.fill(reason, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead))


def _values(column: ColumnReading) -> str:
    levels = ", ".join(column.levels)
    if levels and len(levels) <= _WIDEST_VALUES:
        return levels
    return f"{column.range[0]:.6g} to {column.range[1]:.6g}" if column.range else column.holds


def _cut(text: str, width: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= width else text[: width - 3] + "..."


def _counts(data: Data) -> str:
    if data.value is None:
        seen = f"{data.units:,} units, of which {data.failures:,} failed"
    else:
        seen = f"{data.count.sum():,.0f} readings of {data.units:,} units"
    unit = f"are in {data.time_unit}" if data.time_unit else "have no unit (see --time-unit)"
    return f"That makes {seen}. The times reach {data.last_seen.max():,.6g}, and {unit}."


def _offers(choices: Iterable[Choice]) -> Iterator[str]:
    for each in choices:
        yield f"  {each.label}: {typed(each.options)}"
