"""What every result can do: print, show in a notebook, become a report, be saved."""

from __future__ import annotations

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

from bayesalt.base.errors import ModelError, Notice
from bayesalt.report.document import Section, Summary, heading_lines
from bayesalt.views import Viewable


class Presentable(Viewable, ABC):
    """A result. Subclasses give `warnings`, `summary()` and `to_dict()`.

    Attributes:
        title: The title of its report, from `titled`.
        meta: The lines under that title, such as the part, the test and the author.
    """

    warnings: Sequence[Notice]
    title: str = ""
    meta: Mapping[str, str] = MappingProxyType({})

    @abstractmethod
    def summary(self) -> Summary:
        """The result in words and tables."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as the command's `--json` gives it."""

    def __str__(self) -> str:
        return heading_lines(self.title, self.meta) + str(self.summary())

    def titled(self, title: str | None = None, meta: Mapping[str, Any] | None = None) -> Self:
        """The same result, with a title and lines such as `{"part": "XC-7"}` for its report and saved file.

        Whatever is left out stays as it was.
        """
        if not isinstance(title, str | None) or not isinstance(meta, Mapping | None):
            raise ModelError("A title is text, and meta is text by name, such as {'part': 'XC-7'}.")
        named = copy.copy(self)
        vars(named)["title"] = self.title if title is None else title
        vars(named)["meta"] = {**self.meta, **{str(name): str(text) for name, text in (meta or {}).items()}}
        return named

    def _report_sections(self) -> list[Section]:
        """What a report adds to the summary, being too long or too slow for the screen."""
        return []

    def _identity(self) -> dict[str, Any]:
        """The title and the lines under it, where there are any, for JSON."""
        return {name: given for name, given in (("title", self.title), ("meta", dict(self.meta))) if given}

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML file with the answer, the warnings, the tables and the plots."""
        from bayesalt.api.reporting import write_report

        write_report(self, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `load` and `bayesalt show` open, with the data, the model and any draws."""
        from bayesalt.api.saved import save

        save(self, path)


def warnings_json(warnings: Sequence[Notice]) -> list[dict[str, Any]]:
    return [each.to_dict() for each in warnings]
