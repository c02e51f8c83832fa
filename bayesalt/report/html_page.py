"""A `Summary` and its figures as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from typing import NamedTuple

import jinja2

from bayesalt.base.errors import Notice
from bayesalt.report.closing import Closing
from bayesalt.report.document import Advice, Cover, Section, Summary, Table

_DIAGNOSTICS = ("checks", "sampler", "intervals")
_MODEL = ("data", "parameters", "equation", "priors", "assumptions")
# The printed first page, in characters and in lines below its headings. It suits A4 and US Letter.
_LINE, _PAGE_LINES, _FIGURE_LINES = 85, 35, 12
_LEAST_FIGURE_LINES = 10  # with less room it could not be read, so it goes whole to the next page


class Picture(NamedTuple):
    title: str
    reading: str
    svg: bytes
    diagnostic: bool

    @property
    def address(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


@dataclass(frozen=True)
class Page:
    """All that a report holds.

    Attributes:
        source: The name of the data, if there are any.
        not_drawn: For each plot that the reader may miss, why.
        record: What is needed to repeat the result, by heading.
    """

    summary: Summary
    record: Mapping[str, str]
    source: str = ""
    pictures: Sequence[Picture] = ()
    not_drawn: Sequence[str] = ()
    title: str = ""
    meta: Mapping[str, str] = field(default_factory=dict)

    @property
    def cover(self) -> Cover:
        return self.summary.cover or Cover()

    @property
    def heading(self) -> str:
        named = f"{self.cover.heading}: {self.source}" if self.source else self.cover.heading
        return self.title or (named if self.cover.heading else self.summary.title)

    @property
    def answer(self) -> str:
        headline = self.summary.headline
        return headline.answer if isinstance(headline, Closing) else headline

    @property
    def caution(self) -> str:
        headline = self.summary.headline
        return headline.caution if isinstance(headline, Closing) else ""

    @property
    def remarks(self) -> str:
        """The cautions that are in no warning, and so are not listed below the answer."""
        headline = self.summary.headline
        return " ".join(headline.remarks) if isinstance(headline, Closing) else ""

    @property
    def warnings(self) -> list[Notice]:
        """One for each finding."""
        return list({each.gist: each for each in self.summary.warnings}.values())

    def _lines(self, warnings: Sequence[Notice]) -> float:
        """About how many lines of the first page its text takes, with these warnings."""
        cover = self.cover
        lines = sum(len(each) // _LINE + 1.3 for each in cover.facts.values())
        lines += sum(len(each.gist) // _LINE + 2 for each in warnings) + (2 if warnings else 0)
        lines += 1.3 * len(self.answer + self.remarks) // _LINE + 2 * (len(self.heading) // (_LINE // 2))
        lines += 2 * (sum(len(name) + 20 for name, _ in cover.verdicts) // _LINE)
        return lines + sum(len(name + text) + 20 for name, text in self.meta.items()) // _LINE

    @property
    def first_warnings(self) -> Sequence[Notice]:
        """Those that leave room for a figure on the first page. The rest follow it."""
        every = self.warnings
        count = sum(self._lines(every[: k + 1]) <= _PAGE_LINES - _FIGURE_LINES for k in range(len(every)))
        return every[: max(count, 1)]

    @property
    def figure_lines(self) -> int:
        room = int(_PAGE_LINES - self._lines(self.first_warnings))
        return room if room >= _LEAST_FIGURE_LINES else _PAGE_LINES

    @property
    def sections(self) -> list[Section]:
        """Those before the plots: the data and the model, then the answers."""
        kept = [each for each in self.summary.sections if each not in self.diagnostics + self.appendices]
        return sorted(kept, key=lambda each: each.kind not in _MODEL)

    @property
    def diagnostics(self) -> list[Section]:
        found = [each for each in self.summary.sections if each.kind in _DIAGNOSTICS]
        return found if len(found) < len(self.summary.sections) else []

    @property
    def appendices(self) -> list[Section]:
        return [each for each in self.summary.sections if each.kind == "appendix"]

    def html(self) -> str:
        files = resources.files("bayesalt.report")
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.tests["table"] = lambda block: isinstance(block, Table)
        template = environment.from_string((files / "html_page.html").read_text("utf-8"))
        advice = [x for each in self.summary.sections for x in each.blocks if isinstance(x, Advice)]
        sections = (
            replace(each, blocks=[x for x in each.blocks if not isinstance(x, Advice)])
            for each in self.summary.sections
        )
        body = replace(self, summary=replace(self.summary, sections=[each for each in sections if each.blocks]))
        return template.render(page=body, advice=advice, style=(files / "html_page.css").read_text("utf-8"))
