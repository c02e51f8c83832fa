"""A saved result, under new questions or other conditions of use."""

from __future__ import annotations

from typing import Any

from bayesalt.api.across_models import AcrossModels
from bayesalt.api.result import Result
from bayesalt.api.saved import models_in, result_in
from bayesalt.base.errors import ModelError
from bayesalt.base.progress import Progress
from bayesalt.job.job import Job
from bayesalt.storage.archive import read_archive
from bayesalt.tasks.models import use_conditions
from bayesalt.tasks.questions import questions
from bayesalt.tasks.sources import has_side_tables


def answer(job: Job, progress: Progress) -> Any:
    assert job.saved is not None
    record = read_archive(job.saved)
    models = models_in(record, job.saved) if job.use or job.at or has_side_tables(job) else []
    quantities, settings = questions(job, *models)
    settings |= job.options("resamples", "seed")
    result = result_in(record, job.saved, use_conditions(job, *models), job.use_rate)
    if isinstance(result, Result | AcrossModels):
        return result.asking(*quantities, **settings)
    if quantities or settings:
        kind = result.to_dict()["kind"]
        raise ModelError(f"'{job.saved}' is a {kind}, which takes no questions. Run it again for new ones.")
    return result
