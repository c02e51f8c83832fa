"""Whether a running test should go on."""

from __future__ import annotations

from typing import Any

from bayesalt.api.assurance import extension
from bayesalt.base.progress import Progress
from bayesalt.job.job import Job
from bayesalt.tasks.sources import saved_result
from bayesalt.tasks.workers import executor_for


def answer(job: Job, progress: Progress) -> Any:
    saved, settings = saved_result(job.saved or ""), job.options("level", "interval", "seed")
    if job.simulate is not None:
        settings["replications"] = job.simulate
    with executor_for(job.jobs, job.scheduler) as executor:
        return extension(
            saved, job.require, job.further or None, executor=executor, progress=progress, **settings
        )
