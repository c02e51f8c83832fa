"""Runs a job, whichever door it came through."""

from __future__ import annotations

import importlib
from dataclasses import replace
from typing import Any

from bayesalt.base.errors import BayesaltError
from bayesalt.base.progress import Progress
from bayesalt.job.job import Job
from bayesalt.job.tasks import OPTIONS, TASKS
from bayesalt.tasks.outputs import check_outputs, write_outputs


def run(job: Job, progress: Progress = None) -> Any:
    """Do a job, write the files that it names, and return its result, such as a `Fit`.

    Args:
        job: From `Job` or `read_job`.
        progress: A function that long work calls with its stage, the steps done and all the steps. Or else
            whether to show a bar on standard error; by default only at a terminal.
    """
    if not isinstance(job, Job):
        raise BayesaltError(f"run takes a Job, not {type(job).__name__}. Open a job file with read_job first.")
    check_outputs(job)
    result = answer(job, progress)
    write_outputs(job, result)
    return result


def answer(job: Job, progress: Progress = None) -> Any:
    """The job's result, with no file written. Each task is a module here, with an `answer` of its own."""
    result = importlib.import_module(f"bayesalt.tasks.{job.task}").answer(job, progress)
    if "title" not in TASKS[job.task]:
        return result
    result = result.titled(job.title, job.meta)
    # A saved result that is shown again still comes from its first job.
    return result if job.task == "show" else result._of_job(_with_its_unit(job, result))


def _with_its_unit(job: Job, result: Any) -> Job:
    """`B10>=5000` was meant in this sheet's hours, and must not be put to a later sheet in days."""
    is_timed = any(OPTIONS[name].timed for name in job.options())
    if not is_timed or "expect_unit" not in TASKS[job.task] or job.expect_unit:
        return job
    return replace(job, expect_unit=getattr(result, "best", result).data.time_unit)
