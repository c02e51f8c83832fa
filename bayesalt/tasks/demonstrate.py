"""A demonstration test."""

from __future__ import annotations

from typing import Any

from bayesalt.api.demonstration import demonstration
from bayesalt.base.errors import ModelError
from bayesalt.base.progress import Progress
from bayesalt.job.job import Job
from bayesalt.tasks.models import as_number, build_model
from bayesalt.tasks.sources import saved_result


def answer(job: Job, progress: Progress) -> Any:
    if job.saved and job.values:
        raise ModelError("--from and --value each say what the product may be. Keep one.")
    for name, values in job.at.items():
        if len(values) > 1:
            raise ModelError(f"--at gives '{name}' twice. Keep one.")
    saved = saved_result(job.saved) if job.saved else None
    return demonstration(
        build_model(job, saved and saved.model),  # type: ignore[arg-type]
        job.require[0],
        values=saved or job.values or None,
        level=0.9 if job.level is None else job.level,
        failures=job.failures_allowed or 0,
        units=job.units,
        test_time=job.test_time,
        factor=job.factor,
        at={name: as_number(value) for name, (value,) in job.at.items()},
        true_lives=job.true_life,
        time_unit=job.time_unit,
    )
