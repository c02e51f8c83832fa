"""Keeps a job, and finds it again in a job file, a saved result or a report."""

from __future__ import annotations

import html
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesalt.base.errors import BayesaltError, FileError
from bayesalt.datasets import example
from bayesalt.files.formats.sources import read_text
from bayesalt.files.output import atomic_write
from bayesalt.job.job import Job, files_of, without
from bayesalt.job.job_table import job_from_text, job_text
from bayesalt.job.sections import FindingOptions, MethodOptions, UseOptions
from bayesalt.job.tasks import MODEL, QUESTIONS, READING, TASKS, names_in
from bayesalt.report.record import JOB_HEADING
from bayesalt.storage.archive import damaged, is_archive, read_archive
from bayesalt.tasks.sources import job_in_record, reading_in_record

type PathLike = str | os.PathLike[str]

_IN_A_REPORT = re.compile(rf"<dt>{JOB_HEADING}</dt><dd>(.*?)</dd>", re.DOTALL)
# What a saved plan does not hold as part of the plan itself.
_BESIDE_A_PLAN = (
    *("saved", "draws_file", "draw_count", "earlier", *READING),
    *("require", "level", "interval", "bayes", "prior", "simulate", "title", "meta"),
    *names_in(FindingOptions, MethodOptions),
)


def write_job(job: Job, path: PathLike) -> None:
    """Write a job as TOML, with its paths relative to that file. `read_job` and `bayesalt run` read it."""
    text = job_text(job, Path(path).expanduser().parent)
    with atomic_write(path) as temporary:
        temporary.write_bytes(text.encode("utf-8", "replace"))


def read_job(path: PathLike, data: PathLike | None = None) -> Job:
    """The job in a job file, a saved result or a report.

    A saved result stands in for the files that it was made from, so its job runs without them.

    Args:
        path: The file.
        data: Other data to do the job on. The job then writes none of its files, which are of its own data.
    """
    try:
        job = _without_outputs(_saved_job(os.fspath(path))) if is_archive(path) else _written_job(Path(path))
        if job.new and job.plan and os.path.lexists(job.plan):
            job = without(job, ["plan"])  # the first run wrote it, and it may have been edited since
        return job if data is None else on_data(job, os.fspath(data))
    except FileError:
        raise
    except BayesaltError as error:
        raise error.reworded(f"{path}: {error}") from None


def on_data(job: Job, data: str) -> Job:
    job = _without_outputs(job)
    if "data" in TASKS[job.task]:
        return replace(without(spelled_out(job), ["example"]), data=data)
    for name in job.options("earlier", "saved"):
        return job.with_options({name: data})
    raise BayesaltError(f"This job of the task '{job.task}' reads no data, so it cannot run on {data}.")


def spelled_out(job: Job) -> Job:
    """The job with what its example would supply written as options, so that it holds for other data too."""
    if not job.example:
        return job
    chosen = example(job.example)
    own: dict[str, Any] = {"time_unit": chosen.time_unit, "profile": chosen.profile_path}
    if not job.model and chosen.published and not job.options("dist", "stress", "relation"):
        own["model"] = chosen.published
    elif not job.model:
        own |= {name: value for name, value in (chosen.degradation or {}).items() if not _varies(job, name)}
        own["dist"] = None if _varies(job, "dist") else chosen.distribution or None
        own["stress"] = () if job.relation else chosen.stress
        paths = job.path or [own.get("path", "")]  # a formula for a path names stresses too
        terms = " ".join([*(job.stress or own["stress"]), *job.relation, *paths])
        if not files_of(job, written=False).keys() & set(names_in(UseOptions)):
            job = replace(job, use={name: x for name, x in chosen.use.items() if name in terms} | dict(job.use))
    given = job.options()
    return job.with_options(
        {name: x for name, x in own.items() if name not in given and name in TASKS[job.task]}
    )


def _varies(job: Job, name: str) -> bool:
    """Whether the job settles an option in its own way: a comparison tries the usual ones."""
    if name == "random":
        return bool(job.process)
    return name in ("dist", "path") and job.task == "compare" and len(job.relation) <= 1 and not job.by


def _without_outputs(job: Job) -> Job:
    return without(job, files_of(job, written=True))


def _written_job(path: Path) -> Job:
    text = read_text(path)
    if not text.lstrip().lower().startswith("<!doctype html"):
        try:
            return job_from_text(text, path.parent)
        except FileError as error:
            raise error.reworded(f"{path}: {error}") from None
    if match := _IN_A_REPORT.search(text):
        return _without_outputs(job_from_text(html.unescape(match[1]), path.parent))
    raise FileError(f"The report {path} holds no job. Give a saved result, or a file from --write-job.")


def _saved_job(path: str) -> Job:
    record = read_archive(path)
    try:
        job = job_in_record(record, path)
        if record["kind"] == "plan":
            return _saved_plan_job(job, path)
        return _saved_analysis_job(job, record, path) if job else _implied_job(record, path)
    except (LookupError, TypeError, AttributeError) as error:
        raise damaged(path, error) from None


def _saved_plan_job(job: Job | None, path: str) -> Job:
    if job is None:
        return Job("plan", plan=path)
    from_draws = ("values", *MODEL) if job.saved or job.draws_file else ()
    return Job("plan", plan=path, **job.options(*_BESIDE_A_PLAN, *from_draws))


def _saved_analysis_job(job: Job, record: dict[str, Any], path: str) -> Job:
    files = files_of(job, written=False)
    if job.example:
        job = without(replace(spelled_out(job), **{name: getattr(job, name) for name in READING}), ["example"])
    job = replace(job, data=path, expect_unit=record["data"].get("time_unit"))
    if "model" in record and files.keys() & set(MODEL):
        job = replace(without(job, MODEL), model=[path])
    if job.task == "fit" and files.keys() & set(QUESTIONS):
        job = replace(without(job, set(QUESTIONS) - {"expect_unit"}), asked_in=path)
    if (
        record["data"]["profiles"]
        and not job.profile_sheet
        and not (job.profile and os.path.exists(job.profile))
    ):
        job = replace(job, profile=path)
    return job


def _implied_job(record: dict[str, Any], path: str) -> Job:
    """For a result that was saved from Python, or that was asked new questions after its job."""
    if record["kind"] not in ("fit", "posterior"):
        raise BayesaltError(f"This {record['kind']} was saved from Python, so it holds no job to repeat.")
    job = Job("fit", data=path, model=[path], asked_in=path, expect_unit=record["data"].get("time_unit"))
    options = reading_in_record(record, path) | {"title": record.get("title"), "meta": record.get("meta")}
    if record["data"]["profiles"] and not options.get("profile_sheet"):
        options["profile"] = path
    if record["kind"] == "fit":
        return job.with_options(options | record["settings"])
    answers = record["answers"]
    sampled = {name: answers["diagnostics"][name] for name in ("chains", "draws")}
    sampled |= {
        "bayes": True,
        "prior": record["priors"],
        "sampler": answers["sampler"],
        "seed": answers["seed"],
    }
    return job.with_options(options | sampled)
