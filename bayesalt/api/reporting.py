"""Writes a result's HTML report, and its figures as files."""

from __future__ import annotations

import datetime
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from bayesalt.api.presentable import Presentable
from bayesalt.api.report_figures import Figures
from bayesalt.api.result import Result
from bayesalt.base.errors import FileError
from bayesalt.base.version import versions
from bayesalt.files.output import atomic_write, check_output
from bayesalt.plots.drawing import image
from bayesalt.plots.interval_plots import members
from bayesalt.report.html_page import Page, Picture
from bayesalt.spec.data import Data
from bayesalt.spec.model_table import model_table
from bayesalt.spec.plan_table import plan_table

type PathLike = str | os.PathLike[str]
_ROW_FIELDS = ("time", "status", "time_upper", "count", "entry", "profile", "mode", "unit")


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
    main = getattr(result, "best", result)
    source = getattr(getattr(main, "data", None), "source", None)
    if report is not None:
        check_output(report, [source])
    result.summary()  # profiling may move a fit, so it comes before the plots
    figures = Figures(result)
    if report is not None:
        pictures = [
            Picture(chart.title, chart.reading, image(chart, "svg", titled=False), diagnostic)
            for _, chart, diagnostic in figures.drawn
        ]
        verdicts = result._answers().verdicts if isinstance(result, Result) else ()
        name = Path(source).name if source else ""
        page = Page(result.summary(), _record(result, command), name, verdicts, pictures, figures.not_drawn)
        _write(report, page.html().encode("utf-8", "replace"))
    for each in figures.drawn if folder is not None else ():
        _write(Path(folder or "", f"{each.name}.{plot_format}"), image(each.chart, plot_format))


def _write(path: PathLike, content: bytes) -> None:
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def _record(whole: Any, command: str | None) -> dict[str, str]:
    """What is needed to repeat a result."""
    result = getattr(whole, "best", whole)
    found = {"Command": command or "none: this report was written from Python"}
    if isinstance(result, Result):
        found["Data"] = f"{result.data.source or 'given in Python'}, {len(result.data):,} rows"
        compared = {"": result} if result is whole else members(whole)
        stresses = tuple({name for each in compared.values() for name in each.model.columns})
        found["Data hash"] = f"SHA-256 {data_hash(result.data, stresses)}"
        found["Model"] = "\n\n".join(
            (f"# {name}\n" if name else "") + tomli_w.dumps(model_table(each.model)).strip()
            for name, each in compared.items()
        )
    elif hasattr(result, "criterion_grid") and not callable(result.template.criterion):
        found["Plan"] = tomli_w.dumps(plan_table(result.template)).strip()
    if seed := _seed(result):
        found["Seed"] = seed
    found["Versions"] = ", ".join(f"{name} {version}" for name, version in versions().items())
    found["Written"] = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC"
    return found


def _seed(result: Any) -> str:
    if hasattr(result, "_idata"):
        return str(result._idata.attrs["seed"])
    if isinstance(result, Result):
        asked = result._questions
        random = asked.interval == "bootstrap" or asked.fleet
        return str(asked.options.get("seed", 0)) if random else "none needed"
    return str(getattr(result, "seed", ""))


def data_hash(data: Data, stresses: tuple[str, ...]) -> str:
    """Of the rows, stresses and profiles as they were read, so the file's name and format do not matter."""
    digest = hashlib.sha256()
    columns = [(name, getattr(data, name)) for name in _ROW_FIELDS]
    for name, values in columns + [(name, data.columns.get(name)) for name in sorted(stresses)]:
        if values is not None:
            digest.update(json.dumps([name, len(values)]).encode())
            if values.dtype.kind == "U":
                digest.update(json.dumps(values.tolist()).encode())
            else:  # one pattern of bits for every NaN, and for both zeros
                digest.update((np.where(np.isnan(values), np.inf, values) + 0.0).astype("<f8").tobytes())
    profiles = {name: [vars(each) for each in profile.segments] for name, profile in data.profiles.items()}
    digest.update(json.dumps(profiles, sort_keys=True).encode())
    return digest.hexdigest()
