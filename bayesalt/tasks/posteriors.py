"""The priors and the sampler that a job asks for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesalt.base.errors import Choice, ModelError
from bayesalt.base.progress import Progress
from bayesalt.base.words import flag
from bayesalt.job.job import Job
from bayesalt.job.sections import PosteriorOptions
from bayesalt.job.tasks import names_in
from bayesalt.spec.data import Data
from bayesalt.spec.model_table import model_table
from bayesalt.spec.modes import AnyModel
from bayesalt.tasks.memory import remembered, what_is_fitted

if TYPE_CHECKING:
    from bayesalt.api.posterior import Posterior

_FOR_MAXIMUM_LIKELIHOOD = ("interval", "information", "failure_terminated", "resamples", "jobs", "scheduler")


def check_method(job: Job) -> None:
    """Refuse options that the chosen method would ignore."""
    if job.bayes:
        for name in job.options(*_FOR_MAXIMUM_LIKELIHOOD):
            raise ModelError(f"{flag(name)} is for maximum likelihood. Remove it, or remove --bayes.")
    else:
        for name in job.options(*names_in(PosteriorOptions)):
            raise ModelError(
                f"{flag(name)} is for a posterior. Add --bayes, or remove it.",
                choices=[Choice("Sample the posterior", {"bayes": True})],
            )
    if not job.prior_from:
        for name in job.options("prior_names", "prior_weight"):
            raise ModelError(f"{flag(name)} is about an earlier result. Add --prior-from FILE, or remove it.")


def priors_of(job: Job) -> dict[str, Any]:
    """The text of each prior by name, and the earlier result's priors for the other names."""
    if not job.prior_from:
        return dict(job.prior)
    from bayesalt.api.posterior_priors import from_result
    from bayesalt.api.saved import load

    names = [each.strip() for each in (job.prior_names or "").split(",") if each.strip()]
    weight = 1.0 if job.prior_weight is None else job.prior_weight
    return {**from_result(load(job.prior_from), *names, weight=weight), **job.prior}


def posterior_of(
    job: Job, model: AnyModel, data: Data, priors: dict[str, Any], progress: Progress
) -> Posterior:
    from bayesalt.api.posterior import Posterior, sample

    settings = job.options("sampler", "chains", "draws", "seed")
    named = {*priors, *(name for each in model.modes.values() for name in each.priors)}
    # A prior on life belongs to the use stress. Otherwise the draws serve for any use.
    use = None if named <= set(model.free) else model_table(model)
    key = (what_is_fitted(job, model), use, settings, job.options(*names_in(PosteriorOptions)))
    sampled = []

    def run() -> Posterior:
        sampled.append(sample(model, data, priors, progress=progress, **settings))
        return sampled[0]

    found = remembered("posterior", key, run)
    return found if sampled else Posterior(model, data, found.priors, found._run)
