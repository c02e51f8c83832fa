"""Several models, or several groups, on one data set."""

from __future__ import annotations

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesalt.api.comparison import compare, named_models
from bayesalt.api.fit import likelihood_of
from bayesalt.api.group_comparison import compare_groups
from bayesalt.base.errors import ModelError
from bayesalt.base.progress import Progress
from bayesalt.base.words import flag
from bayesalt.job.job import Job, without
from bayesalt.job.tasks import TASKS, USUAL_DISTRIBUTIONS
from bayesalt.numerics.paths import PATHS
from bayesalt.spec.data import Data
from bayesalt.spec.degradation import degradation_of
from bayesalt.spec.mixture import PART_NAMES
from bayesalt.spec.modes import AnyModel, split_mode, with_mode_models
from bayesalt.spec.term_text import split_terms
from bayesalt.tasks.models import build_model
from bayesalt.tasks.posteriors import check_method, posterior_of, priors_of
from bayesalt.tasks.questions import check_questions, questions
from bayesalt.tasks.sources import example_model, load_data

_OF_A_PATH = ("path", "response", "process")
_RIVALS = ("dist", *_OF_A_PATH)


def answer(job: Job, progress: Progress) -> Any:
    check_method(job)
    if job.by:
        return groups_compared(job)
    models = _models(job)
    quantities, settings = questions(job, *models.values())
    data = load_data(job, *models.values())
    if not job.bayes:
        return compare(models, data, *quantities, **settings, **job.options("resamples", "seed"))
    from bayesalt.api.posterior_comparison import compare_posteriors

    priors = _own_priors(job, models, data)
    for model in models.values():
        check_questions(model, data, quantities)
    return compare_posteriors(
        {
            name: posterior_of(job, model, data, priors[name], progress).asking(*quantities, **settings)
            for name, model in models.items()
        }
    )


def groups_compared(job: Job) -> Any:
    if job.relation or job.bayes or any(len(each) > 1 for each in job.options("model", *_RIVALS).values()):
        raise ModelError(
            "--by compares fits of one model. Give one --dist, --path or --model, and no --relation or --bayes."
        )
    for name in job.options().keys() - TASKS["compare"].keys():
        raise ModelError(f"{flag(name)} is for a single fit, and --by compares several. Remove one.")
    model = build_model(job, example_model(job))
    quantities, settings = questions(job, model)
    settings |= job.options("resamples", "seed")
    return compare_groups(model, load_data(job, model), job.by or "", *quantities, **settings)


def _models(job: Job) -> dict[str, AnyModel]:
    default = example_model(job)
    has_own_stems = len(job.model) == len({Path(each).stem for each in job.model})
    from_files = {
        Path(each).stem if has_own_stems else each: build_model(
            replace(without(job, ("stress", *_RIVALS)), model=[each])
        )
        for each in job.model
    }
    if from_files and not job.options("relation", "stress", *_RIVALS):
        return named_models(from_files)
    built = [_with_terms(rival, terms, default) for rival in _rivals(job, default) for terms in _relations(job)]
    used = {name for each in built for name in each.columns}
    built = [_own_use(each, used) for each in built]
    return named_models(from_files | {str(each): each for each in built} if from_files else built)


def _relations(job: Job) -> list[list[str]]:
    return [[] if each.strip() == "none" else split_terms(each) for each in job.relation or ["none"]]


def _rivals(job: Job, default: AnyModel | None) -> list[Job]:
    """A job for each distribution or path. If nothing is repeated, the usual ones are tried."""
    lists: dict[str, Any] = {name: getattr(job, name) or [None] for name in _RIVALS}
    if len(job.relation) <= 1 and not job.model:
        if job.threshold is None and not (default and degradation_of(default)):
            lists["dist"] = job.dist or USUAL_DISTRIBUTIONS
        elif not job.path and all(len(lists[name]) == 1 for name in _OF_A_PATH):
            lists["path"] = list(PATHS)
    found = []
    for values in itertools.product(*lists.values()):
        own = dict(zip(lists, values, strict=True))
        if "saturating" in lists["path"] and own["path"] != "saturating":
            # On the other paths a random amplitude is a random rate again.
            own["random"] = [each for each in job.random if each != "amplitude"]
        # A mixture stands beside the models with fewer parts.
        counts = range(1, job.mixture + 1) if job.mixture in PART_NAMES else [job.mixture]
        found += [replace(job, model=(), mixture=each, **own) for each in counts]
    return found


def _with_terms(job: Job, terms: list[str], default: AnyModel | None) -> AnyModel:
    stress = [*job.stress, *terms]
    if default and job.relation and not stress:  # "none" is without the example's terms too
        bare = {mode: each.replace(stress=(), use={}) for mode, each in default.modes.items()}
        default = with_mode_models(default, bare)
    return build_model(replace(job, stress=stress), default)


def _own_use(model: AnyModel, used: set[str]) -> AnyModel:
    """Without the use stresses that only its rivals read."""
    if not isinstance(model.use, dict):
        return model
    kept = {name: value for name, value in model.use.items() if name in model.columns or name not in used}
    return model.modes[""].replace(use=kept)


def _own_priors(job: Job, models: dict[str, AnyModel], data: Data) -> dict[str, dict[str, str]]:
    """Each model takes the priors on its own parameters, and any that no model has, which it will refuse."""
    free = {
        name: {split_mode(each)[0] for each in likelihood_of(model, data).model.free}
        for name, model in models.items()
    }
    anywhere = set().union(*free.values())
    priors = priors_of(job)
    return {
        name: {key: text for key, text in priors.items() if split_mode(key)[0] not in anywhere - own}
        for name, own in free.items()
    }
