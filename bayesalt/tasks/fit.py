"""A fit or a posterior."""

from __future__ import annotations

from typing import Any

from bayesalt.api.fit import Fit, likelihood_of
from bayesalt.base.progress import Progress
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.inference.analysis import analyse
from bayesalt.inference.mle import maximum_likelihood
from bayesalt.job.job import Job
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel
from bayesalt.tasks.memory import remembered, what_is_fitted
from bayesalt.tasks.models import build_model
from bayesalt.tasks.posteriors import check_method, posterior_of, priors_of
from bayesalt.tasks.questions import check_questions, questions
from bayesalt.tasks.sources import example_model, load_data
from bayesalt.tasks.workers import executor_for


def answer(job: Job, progress: Progress) -> Any:
    check_method(job)
    if job.by:
        from bayesalt.tasks.compare import groups_compared

        return groups_compared(job)
    model = build_model(job, example_model(job))
    quantities, settings = questions(job, model)
    settings |= job.options("resamples", "seed")
    data = load_data(job, model)
    if job.bayes:
        check_questions(model, data, quantities)
        return posterior_of(job, model, data, priors_of(job), progress).asking(*quantities, **settings)
    result = _fit(job, model, data).asking(*quantities, **settings)
    with executor_for(job.jobs, job.scheduler) as executor:
        if executor:
            result.to_dict(executor=executor)  # the result keeps the refits, for when the workers have gone
    return result


def _fit(job: Job, model: AnyModel, data: Data) -> Fit:
    def maximum(likelihood: Likelihood) -> Maximum:
        key = (what_is_fitted(job, likelihood.model), likelihood.layout.mode)
        return remembered("maximum", key, lambda: maximum_likelihood(likelihood))

    settings = job.options("information", "failure_terminated")
    return Fit(analyse(likelihood_of(model, data), maximum, **settings))
