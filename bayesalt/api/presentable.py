"""What every result can do: print, show in a notebook, become a report, be saved."""

from __future__ import annotations

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

from bayesalt.base.errors import FileError, ModelError, Notice, suggest
from bayesalt.base.version import versions
from bayesalt.report.document import Section, Summary, heading_lines
from bayesalt.views import Viewable

if TYPE_CHECKING:
    from bayesalt.job.job import Job

type PathLike = str | os.PathLike[str]


class Presentable(Viewable, ABC):
    """A result. Subclasses give `warnings`, `summary()` and `to_dict()`.

    Attributes:
        title: The title of its report, from `titled`.
        meta: The lines under that title, such as the part, the test and the author.
        job: The `Job` that gave it, where one did and nothing has been changed since.
    """

    warnings: Sequence[Notice]
    title: str = ""
    meta: Mapping[str, str] = MappingProxyType({})
    job: Job | None = None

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

    def _of_job(self, job: Job | None) -> Self:
        done = copy.copy(self)
        vars(done)["job"] = job
        return done

    def _report_sections(self) -> list[Section]:
        """What a report adds to the summary, being too long or too slow for the screen."""
        return []

    def _identity(self) -> dict[str, Any]:
        """The title and the lines under it, where there are any, for JSON."""
        return {name: given for name, given in (("title", self.title), ("meta", dict(self.meta))) if given}

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def plot(self, name: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the first figure of its report, or the plot of that `name` in `bayesalt.plots`.

        Returns the matplotlib axes. The `options` are those of the named plot.
        """
        from bayesalt import plots
        from bayesalt.plots.drawing import draw
        from bayesalt.plots.plot import Plot
        from bayesalt.report.figures import first_chart

        if name is None and not options:
            return draw(first_chart(self), ax)
        known = [each for each in plots.__all__ if isinstance(getattr(plots, each), Plot)]
        if name not in known:
            raise ModelError(f"There is no plot named '{name}'. {suggest(str(name), known)}")
        return getattr(plots, name)(self, ax=ax, **options)

    def _sheets(self) -> dict[str, Any]:
        """The tables that a workbook holds beside `to_frame` and the warnings, by name."""
        return {}

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML file with the answer, the warnings, the tables and the plots."""
        self._write_figures(report=path)

    def _write_figures(
        self,
        report: PathLike | None = None,
        folder: PathLike | None = None,
        plot_format: str = "png",
        command: str | None = None,
    ) -> None:
        """The report, the figures in a folder, or both from the same charts."""
        from bayesalt.report import writing
        from bayesalt.report.figures import Figures
        from bayesalt.report.record import JOB_HEADING

        summary, view = self.summary(), self._view()
        figures = Figures(view)
        if report is not None:
            summary = replace(summary, sections=[*summary.sections, *self._report_sections()])
            origin = {"Command": self._command(command) or "none: this report was written from Python"}
            if self.job:
                from bayesalt.job.job_table import job_text

                origin[JOB_HEADING] = job_text(self.job, Path(report).parent)
            writing.write_report(
                report, summary, view, figures, title=self.title, meta=self.meta, origin=origin
            )
        if folder is not None:
            writing.write_plots(folder, figures, plot_format)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `load` and `bayesalt show` open, with the data, the model and any draws."""
        self._save(path)

    def _save(self, path: PathLike, command: str | None = None) -> None:
        from bayesalt.files.output import check_output
        from bayesalt.storage.archive import write_archive

        source = getattr(getattr(self, "data", None), "source", None)
        check_output(path, [source] if source else [])
        answers = self.to_dict()
        header = {"kind": answers.get("kind"), "versions": versions(), "answers": answers}
        header["command"] = self._command(command)
        if self.job:
            from bayesalt.job.job_table import job_table

            header["job"] = job_table(self.job, Path(path).parent)
        write_archive(path, header | self._identity() | self._record())

    def _command(self, typed: str | None) -> str | None:
        return typed or (self.job.command() if self.job else None)

    def _record(self) -> dict[str, Any]:
        """What a saved file must hold for `load` to rebuild this result."""
        kind = self.to_dict().get("kind")
        raise FileError(
            f"Only fits, posteriors, comparisons and plans can be saved. Write this {kind} with .report()."
        )


def warnings_json(warnings: Sequence[Notice]) -> list[dict[str, Any]]:
    return [each.to_dict() for each in warnings]
