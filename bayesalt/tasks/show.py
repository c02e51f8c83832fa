"""A saved result, under new questions or other conditions of use."""

from __future__ import annotations

from typing import Any

from bayesalt.api.across_models import AcrossModels
from bayesalt.api.result import Result
from bayesalt.api.saved import load
from bayesalt.base.errors import ModelError
from bayesalt.base.progress import Progress
from bayesalt.job.job import Job
from bayesalt.tasks.models import model_in, use_conditions
from bayesalt.tasks.questions import questions
from bayesalt.tasks.sources import has_side_tables


def answer(job: Job, progress: Progress) -> Any:
    assert job.saved is not None
    result = load(job.saved)
    models = []
    if job.use or job.at or has_side_tables(job):
        is_comparison = isinstance(result, AcrossModels)
        models = [each.model for each in result._members.values()] if is_comparison else [model_in(job.saved)]
    quantities, settings = questions(job, *models)
    settings |= job.options("resamples", "seed")
    if (use := use_conditions(job, *models)) or job.use_rate:
        result = load(job.saved, use=use, use_rate=job.use_rate)
    if isinstance(result, Result | AcrossModels):
        return result.asking(*quantities, **settings)
    if quantities or settings:
        kind = result.to_dict()["kind"]
        raise ModelError(f"'{job.saved}' is a {kind}, which takes no questions. Run it again for new ones.")
    return result
