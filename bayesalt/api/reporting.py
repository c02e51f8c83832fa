"""Writes a result's HTML report, and its figures as files."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from bayesalt.api.presentable import Presentable
from bayesalt.base.errors import FileError
from bayesalt.files.output import atomic_write, check_output
from bayesalt.plots.drawing import image
from bayesalt.report.figures import Figures
from bayesalt.report.html_page import Page, Picture
from bayesalt.report.record import main_result, record

type PathLike = str | os.PathLike[str]


def write_report(result: Presentable, path: PathLike) -> None:
    write_outputs(result, path, None)


def write_outputs(
    result: Presentable,
    report: PathLike | None,
    folder: PathLike | None,
    plot_format: str = "png",
    command: str | None = None,
) -> None:
    """The report, the figures in a folder that exists, or both."""
    if plot_format not in ("png", "svg"):
        raise FileError(f"Plots are written as png or svg, not '{plot_format}'.")
    summary, view = result.summary(), result._view()
    main = main_result(view)
    source = main.data.source if main else None
    if report is not None:
        check_output(report, [source])
    figures = Figures(view)
    if report is not None:
        pictures = [
            Picture(chart.title, chart.reading, image(chart, "svg", titled=False), diagnostic)
            for _, chart, diagnostic in figures.drawn
        ]
        summary = replace(summary, sections=[*summary.sections, *result._report_sections()])
        name = Path(source).name if source else ""
        page = Page(
            summary, record(view, command), name, pictures, figures.not_drawn, result.title, result.meta
        )
        _write(report, page.html().encode("utf-8", "replace"))
    for each in figures.drawn if folder is not None else ():
        _write(Path(folder or "", f"{each.name}.{plot_format}"), image(each.chart, plot_format))


def _write(path: PathLike, content: bytes) -> None:
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)
