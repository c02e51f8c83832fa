"""What the page makes of a file that it is given, of an example, and of the tutorial."""

from __future__ import annotations

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesalt.app.desk import Desk
from bayesalt.app.jobs import NOT_FROM_A_PAGE, check_task, job_shown
from bayesalt.app.uploads import plain_name
from bayesalt.datasets import example
from bayesalt.files.model_file import read_toml
from bayesalt.job.job import Job, files_of, with_paths, without
from bayesalt.report.record import JOB_HEADING
from bayesalt.storage.archive import is_archive
from bayesalt.tasks.job_file import read_job, spelled_out

_HERE = Path(__file__).parent


def open_file(desk: Desk, name: str) -> dict[str, Any]:
    """A table or a model file is only named as such. Anything else holds a job."""
    path = desk.uploads.path(name, desk.files.get(name))
    if Path(name).suffix.lower() == ".toml":
        table = read_toml(Path(name))
        if "task" not in table:
            return _opened(desk, Job("plan", plan=name)) if "plan" in table else {"kind": "model"}
    elif not is_archive(name) and not _is_report(path):
        return {"kind": "table"}
    return _opened(desk, read_job(name))


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(15).lower() == b"<!doctype html>" and f"<dt>{JOB_HEADING}</dt>".encode() in file.read()


def open_example(desk: Desk, name: str) -> dict[str, Any]:
    return _opened(desk, Job("fit", example=name))


def open_tutorial(desk: Desk) -> dict[str, Any]:
    tutorial = tomllib.loads((_HERE / "tutorial.toml").read_text("utf-8"))
    return tutorial | {"file": desk.uploads.add(_HERE / tutorial["data"])}


def _opened(desk: Desk, job: Job) -> dict[str, Any]:
    """The job with each path cut down to a name, and without what a page may not set."""
    check_task(job)
    job, added = without(job, [*NOT_FROM_A_PAGE, *files_of(job, written=True)]), []
    if job.example:
        chosen = example(job.example)
        added = [desk.uploads.add(each) for each in (chosen.path, chosen.profile_path) if each]
        job = replace(without(spelled_out(job), ["example"]), data=chosen.path.name)
        job = job.with_options({"meta": {"Data": f"{chosen.description}. Source: {chosen.credit}."}})
    return {"kind": "job", "job": job_shown(with_paths(job, plain_name)), "files": added}
