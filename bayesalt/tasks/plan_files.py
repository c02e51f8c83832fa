"""The plan that a job names, and its planning values."""

from __future__ import annotations

from typing import Any

from bayesalt.base.errors import ModelError, PlanError
from bayesalt.base.time_units import measure
from bayesalt.files.plan_file import read_plan
from bayesalt.job.job import Job
from bayesalt.planning.values import overridden
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_times import plain_values
from bayesalt.spec.plans import Plan
from bayesalt.spec.service import Calendar
from bayesalt.storage.archive import is_archive
from bayesalt.tasks.models import as_numbers, build_model, names_a_model


def named_plan(job: Job, unit: str | None) -> Plan:
    """From a plan file or a saved plan. Its times are in `unit` unless it states its own."""
    if not job.plan:
        raise PlanError("Give a plan file or the name of a published plan, or start one with --new.")
    plan = _saved_plan(job.plan) if is_archive(job.plan) else read_plan(job.plan, time_unit=unit)
    if job.time_unit and measure(job.time_unit) != measure(plan.time_unit) and not job.earlier:
        raise PlanError(
            f"--time-unit is {job.time_unit}, but {job.plan} is in {plan.time_unit}. Leave the option out."
        )
    return plan


def _saved_plan(path: str) -> Plan:
    from bayesalt.api.plan_result import PlanResult
    from bayesalt.api.saved import load

    saved = load(path)
    if not isinstance(saved, PlanResult):
        raise PlanError(f"{path} is a saved result, but not a plan. To plan from it, give it with --from.")
    return saved.template


def file_values(job: Job, plan: Plan, model: AnyModel) -> dict[str, Any]:
    """The plan's own values, but for the parameters that the job has fixed or taken out of its model."""
    gone = set(plan.model.free if plan.model else ()) - set(model.free) | job.fix.keys()
    return {name: x for name, x in plan.values.items() if name not in gone}


def true_test(job: Job) -> Plan:
    """The plan to simulate, holding the model and the true values."""
    plan = named_plan(job, job.time_unit).set(**as_numbers(job.set))
    if plan.model is None and not names_a_model(job):
        raise ModelError(f"{job.plan} has no model. Add a [model] table, --model, or --dist and --stress.")
    model = build_model(job, plan.model)
    values = overridden(
        model,
        file_values(job, plan, model),
        plain_values(job.values, Calendar(model, plan.time_unit).stated_unit),
    )
    return plan.replace(model=model, values=values, **job.options("units"))
