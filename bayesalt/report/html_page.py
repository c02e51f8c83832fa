"""A `Summary` and its figures as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

import jinja2

from bayesalt.report.document import Section, Summary, Table
from bayesalt.spec.results import Verdict

_DIAGNOSTICS = ("checks", "sampler", "intervals")
_MODEL = ("data", "parameters", "priors", "assumptions")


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
    verdicts: Sequence[Verdict] = ()
    pictures: Sequence[Picture] = ()
    not_drawn: Sequence[str] = ()

    @property
    def sections(self) -> list[Section]:
        """Those before the plots: the data and the model, then the answers."""
        kept = [each for each in self.summary.sections if each not in self.diagnostics]
        return sorted(kept, key=lambda each: each.kind not in _MODEL)

    @property
    def diagnostics(self) -> list[Section]:
        found = [each for each in self.summary.sections if each.kind in _DIAGNOSTICS]
        return found if len(found) < len(self.summary.sections) else []

    def html(self) -> str:
        files = resources.files("bayesalt.report")
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.tests["table"] = lambda block: isinstance(block, Table)
        template = environment.from_string((files / "html_page.html").read_text("utf-8"))
        return template.render(page=self, style=(files / "html_page.css").read_text("utf-8"))
