"""A job's result as the page shows it, and as the files that it offers."""

from __future__ import annotations

import contextlib
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from bayesalt.api.result import Result
from bayesalt.app.desk import Desk
from bayesalt.app.jobs import fault_shown
from bayesalt.app.pictures import picture
from bayesalt.base.errors import BayesaltError
from bayesalt.job.job import Job, without
from bayesalt.job.job_table import job_text
from bayesalt.job.tasks import TASKS
from bayesalt.plots.plot import PlotCall
from bayesalt.report.document import Section, Table
from bayesalt.report.figures import named_chart, plot_calls
from bayesalt.report.html_page import Page
from bayesalt.storage.archive import is_archive
from bayesalt.tasks import running
from bayesalt.tasks.job_file import read_job
from bayesalt.tasks.memory import remembered
from bayesalt.tasks.outputs import write_outputs
from bayesalt.tasks.sources import saved_result

# What each file that the page offers adds to the name. All but the job are options of the job.
_ENDINGS = {
    "report": ".html",
    "save": ".alt",
    "table": "_results.xlsx",
    "plots": "_plots",
    "write": "_plan.toml",
    "job": "_job.toml",
}
_IDENTITY = ("title", "meta")


def _result(desk: Desk, job: Job) -> Any:
    """A new title does not repeat the work."""
    bare = without(job, _IDENTITY)

    def work() -> Any:
        if bare.bayes and bare.data and is_archive(bare.data) and _is_as_saved(bare, bare.data):
            return saved_result(bare.data)._of_job(bare)
        return running.answer(bare, desk.progress)

    found = remembered("result", bare, work)
    return found.titled(job.title, job.meta)._of_job(found.job.with_options(job.options(*_IDENTITY)))


def _is_as_saved(job: Job, path: str) -> bool:
    """Whether a saved posterior's own draws answer this job."""
    with contextlib.suppress(BayesaltError):
        return job == without(read_job(path), _IDENTITY)
    return False


def answer(desk: Desk, job: dict[str, Any]) -> dict[str, Any]:
    taken = desk.take(job)
    result = _result(desk, taken)
    page = Page(result.summary(), {})
    warnings = sorted(page.summary.warnings, key=lambda each: not each.serious)
    return {
        "title": page.summary.title,
        "heading": page.cover.heading,
        "key_figure": page.cover.key_figure,
        "answer": page.answer,
        "remarks": list(getattr(page.summary.headline, "remarks", ())),
        "verdicts": page.cover.verdicts,
        "facts": list(page.cover.facts.items()),
        "cautions": [fault_shown(each, taken) for each in warnings],
        "sections": list(map(_section, page.sections)),
        "checks": list(map(_section, [*page.diagnostics, *page.appendices])),
        "life_unit": result._likelihood.layout.life_unit if isinstance(result, Result) else None,
        "keeps": [each for each in _ENDINGS if each == "job" or each in TASKS[taken.task]],
    }


def _section(section: Section) -> dict[str, Any]:
    def block(each: str | Table) -> Any:
        return (
            each if isinstance(each, str) else {"header": each.header, "rows": each.rows, "sides": each.sides}
        )

    return {"title": section.title, "kind": section.kind, "blocks": list(map(block, section.blocks))}


def _calls(desk: Desk, job: Job) -> list[PlotCall | str]:
    bare = without(job, _IDENTITY)
    return remembered("plots", bare, lambda: plot_calls(_result(desk, bare)))


def plots(desk: Desk, job: dict[str, Any]) -> dict[str, Any]:
    """None is worked out yet. `like` is the same for a plot of another answer to the same form."""
    calls = _calls(desk, desk.take(job))
    listed = [
        {"place": place, "like": f"{x.plot.chart.__name__} {x.model} {x.options}", "diagnostic": x.diagnostic}
        for place, x in enumerate(calls)
        if isinstance(x, PlotCall)
    ]
    return {"plots": listed, "not_drawn": [each for each in calls if isinstance(each, str)]}


def plot(desk: Desk, job: dict[str, Any], place: int) -> dict[str, Any]:
    call = _calls(desk, desk.take(job))[place]
    found = call if isinstance(call, str) else named_chart(call)
    if isinstance(found, str):
        raise BayesaltError(found)
    return picture(found.chart)


def keep(desk: Desk, job: dict[str, Any], kind: str) -> dict[str, str]:
    """Write one of the result's files, as its option would, and give it to the uploads."""
    taken = desk.take(job)
    result = _result(desk, taken)
    stem = Path(taken.data).stem if taken.data else taken.task
    stem += "_posterior" if taken.bayes and taken.data else "_comparison" if taken.task == "compare" else ""
    while f"{stem}{_ENDINGS[kind]}" in desk.files:
        stem += "_new"
    path = Path(f"{stem}{_ENDINGS[kind]}")
    with tempfile.TemporaryDirectory(dir=desk.uploads.folder) as scratch:
        try:
            if kind == "job":
                path.write_text(job_text(result.job), "utf-8")
            else:
                if kind == "plots":
                    path.mkdir()
                write_outputs(taken.with_options({kind: str(path)}), result)
        finally:
            written = path.replace(Path(scratch, path.name)) if path.exists() else path
        return desk.uploads.add(_zipped(written) if written.is_dir() else written)


def _zipped(folder: Path) -> Path:
    path = folder.with_name(f"{folder.name}.zip")
    with zipfile.ZipFile(path, "w") as archive:
        for each in sorted(folder.iterdir()):
            archive.write(each, each.name)
    return path
