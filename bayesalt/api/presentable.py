"""What every result can do: print, show in a notebook, become a report, be saved."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from bayesalt.base.errors import Notice
from bayesalt.report.document import Summary
from bayesalt.views import Viewable


class Presentable(Viewable, ABC):
    """A result. Subclasses give `warnings`, `summary()` and `to_dict()`."""

    warnings: Sequence[Notice]

    @abstractmethod
    def summary(self) -> Summary:
        """The result in words and tables."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as the command's `--json` gives it."""

    def __str__(self) -> str:
        return str(self.summary())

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
    return [{"code": each.code, "message": each.message, "serious": each.serious} for each in warnings]
