"""A Monte Carlo study of a plan."""

from __future__ import annotations

from typing import Any

from bayesalt.api.study import study
from bayesalt.base.errors import ModelError
from bayesalt.base.progress import Progress
from bayesalt.job.job import Job
from bayesalt.tasks.plan_files import true_test
from bayesalt.tasks.questions import questions
from bayesalt.tasks.workers import executor_for


def answer(job: Job, progress: Progress) -> Any:
    plan = true_test(job)
    quantities, settings = questions(job)
    for name, interval in (("information", "wald"), ("resamples", "bootstrap")):
        if job.options(name) and job.interval != interval:
            raise ModelError(f"--{name} only changes {interval} intervals. Add --interval {interval}.")
    settings |= job.options("replications", "seed", "information", "resamples")
    with executor_for(job.jobs, job.scheduler) as executor:
        return study(plan, quantities=quantities or None, executor=executor, progress=progress, **settings)
