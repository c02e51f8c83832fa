"""Writes a result's HTML report, and its figures as files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from bayesalt.base.errors import FileError
from bayesalt.files.output import atomic_write, check_output
from bayesalt.plots.drawing import image
from bayesalt.report.document import Summary
from bayesalt.report.figures import Figures
from bayesalt.report.html_page import Page, Picture
from bayesalt.report.record import main_result, record
from bayesalt.views import View

type PathLike = str | os.PathLike[str]


def write_report(
    path: PathLike,
    summary: Summary,
    view: View,
    figures: Figures,
    *,
    title: str,
    meta: Mapping[str, str],
    origin: Mapping[str, str],
) -> None:
    """`origin` is the command and the job, by heading."""
    main = main_result(view)
    source = main.data.source if main else None
    check_output(path, [source])
    pictures = [
        Picture(chart.title, chart.reading, image(chart, "svg", titled=False), diagnostic)
        for _, chart, diagnostic in figures.drawn
    ]
    name = Path(source).name if source else ""
    page = Page(summary, {**origin, **record(view)}, name, pictures, figures.not_drawn, title, meta)
    _write(path, page.html().encode("utf-8", "replace"))


def write_plots(folder: PathLike, figures: Figures, plot_format: str) -> None:
    """Into a folder that exists."""
    if plot_format not in ("png", "svg"):
        raise FileError(f"Plots are written as png or svg, not '{plot_format}'.")
    for each in figures.drawn:
        _write(Path(folder, f"{each.name}.{plot_format}"), image(each.chart, plot_format))


def _write(path: PathLike, content: bytes) -> None:
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)
