"""The data of one simulated test."""

from __future__ import annotations

from bayesalt.api.study import simulate
from bayesalt.base.errors import FileError
from bayesalt.base.progress import Progress
from bayesalt.files.model_file import read_model, shipped_files
from bayesalt.job.job import Job
from bayesalt.job.tasks import TASKS
from bayesalt.spec.data import Data
from bayesalt.spec.model_table import model_table
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plans import Plan
from bayesalt.tasks.outputs import profile_path
from bayesalt.tasks.plan_files import true_test


def answer(job: Job, progress: Progress) -> Data:
    return simulated(job, true_test(job))


def simulated(job: Job, plan: Plan) -> Data:
    data = simulate(plan, seed=job.seed)
    if job.profile_output and not data.profiles:
        raise FileError("Every group is at constant stress, so there is no profile. Remove --profile-output.")
    return data


def job_to_fit(job: Job, plan: Plan, data: Data) -> Job:
    """The job that fits the simulated data with the model that they came from."""
    assert plan.model is not None
    return Job(
        "fit",
        data=job.output or "FILE",
        profile=profile_path(job, data),
        time_unit=data.time_unit,
        modes=None if data.mode is None else "mode",
    ).with_options(_model_options(job, plan.model))


def _model_options(job: Job, model: AnyModel) -> dict[str, object]:
    for name in job.model or shipped_files():
        if read_model(name) == model:
            return {"model": name}
    table = {"dist" if key == "distribution" else key: value for key, value in model_table(model).items()}
    for key in ("description", "priors"):
        table.pop(key, None)
    needs_a_file = any(key not in TASKS["fit"] or TASKS["fit"][key].file or key == "modes" for key in table)
    return {"model": "MODEL.toml"} if needs_a_file else dict(table)
