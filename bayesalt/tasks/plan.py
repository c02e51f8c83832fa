"""A plan, evaluated or optimised, with the further questions put to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bayesalt.api import planning
from bayesalt.api.plan_result import PlanResult
from bayesalt.base.errors import PlanError
from bayesalt.base.progress import Progress
from bayesalt.base.time_units import has_unit
from bayesalt.base.words import flag
from bayesalt.engine.plan_legs import bind_plan
from bayesalt.files.plan_file import read_draws
from bayesalt.job.forms import FINITE, Pairs
from bayesalt.job.job import Job
from bayesalt.job.tasks import FOR_EVERY_TABLE, READING, TASKS
from bayesalt.planning.values import DRAWS, overridden, result_values
from bayesalt.spec.degradation import degradation_of
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_times import plain_values
from bayesalt.spec.plans import Plan
from bayesalt.spec.quantities import parse_requirement
from bayesalt.spec.service import Calendar, in_use_of
from bayesalt.tasks.models import as_number, as_numbers, build_model, names_a_model
from bayesalt.tasks.plan_files import file_values, named_plan
from bayesalt.tasks.sources import has_side_tables, read_data, saved_result
from bayesalt.tasks.workers import executor_for

# The options that one standard plan has and the others lack.
_OWN_OPTIONS = {"compromise": ("middle_share",), "equal-spacing": ("levels",), "factorial": ("middle_share",)}
_PLAN_SETTINGS = (
    *("units", "criterion", "average", "prior_information"),
    *("min_share", "min_failures", "max_duration", "max_group_units", "budget", "unit_cost", "hour_cost"),
)
# An option does nothing without one of these.
_NEEDS = {
    "level": ("precision", "require"),
    "prior": ("bayes",),
    **dict.fromkeys(("jobs", "scheduler"), ("simulate", "require")),
    **dict.fromkeys(("assurance", "interval", "bayes"), ("require",)),
    **dict.fromkeys(("high", "duration", "low", "middle_share", "levels"), ("new",)),
    **{name: ("earlier",) for name in READING if name != "time_unit"},
}


def answer(job: Job, progress: Progress) -> PlanResult:
    _check(job)
    saved = saved_result(job.saved) if job.saved else None
    unit = job.time_unit or (saved.data.time_unit if saved else None)
    given = None if job.new else named_plan(job, unit)
    model = _model(job, given, saved)
    settings = job.options(*_PLAN_SETTINGS)
    settings |= {f"{name}s": value for name, value in job.options("quantile", "weight").items()}
    plan = _standard(job, model, settings | {"time_unit": unit}) if given is None else given.replace(**settings)
    plan = _choosing(plan, job).set(**as_numbers(job.set))
    if saved is not None:
        plan = plan._in_unit(saved.data.time_unit)
    model = bind_plan(plan, model)
    draws, seed = DRAWS if job.draw_count is None else job.draw_count, job.seed or 0
    values = _values(job, plan, model, saved, draws)
    earlier = saved if job.earlier is True else None
    if isinstance(job.earlier, str):
        earlier = read_data(job.earlier, job, model.columns, bool(degradation_of(model)))
    result = planning.optimize(plan, model, values, earlier=earlier, seed=seed, draws=draws)
    return result.including(*_findings(job, result, saved, progress))


def _check(job: Job) -> None:
    """Refuse options that would do nothing, before the work."""
    if job.draws_file and job.saved:
        raise PlanError("--draws and --from each give the planning values. Keep one.")
    if job.earlier is True and not job.saved:
        raise PlanError("--earlier needs a data file, or --from FILE with a saved fit or posterior.")
    if job.draws_file and job.draw_count is not None:
        raise PlanError("--draws uses every row once. Remove --draw-count.")
    if job.bayes and job.interval:
        raise PlanError("--bayes and --interval each say how the test will be judged. Keep one.")
    for name in job.options(*_NEEDS):
        if not job.options(*_NEEDS[name]) and not (name in FOR_EVERY_TABLE and has_side_tables(job)):
            needed = " or ".join(map(flag, _NEEDS[name]))
            raise PlanError(f"{TASKS['plan'][name].flag} is for {needed}. Add that, or remove it.")
    for each in job.require:
        parse_requirement(each)


def _model(job: Job, plan: Plan | None, saved: Any) -> AnyModel:
    model = plan.model if plan else None
    if saved is not None:
        model = in_use_of(saved.model, model)
    if model is None and not names_a_model(job):
        raise PlanError(
            "There is no model. Add --dist and --stress, --model, --from, or a [model] table in the file."
        )
    return build_model(job, model)


def _standard(job: Job, model: AnyModel, settings: dict[str, Any]) -> Plan:
    from bayesalt.planning.standard import STANDARD_PLANS

    assert job.new is not None
    if missing := [flag(name) for name in ("units", "high", "duration") if not job.options(name)]:
        raise PlanError(f"--new also needs {' and '.join(missing)}.")
    own = job.options("middle_share", "levels")
    for name in own.keys() - set(_OWN_OPTIONS.get(job.new, ())):
        raise PlanError(f"--new {job.new} has no {flag(name)}. Remove it.")
    levels = {name: _levels(given, flag(name)) for name, given in job.options("high", "low").items()}
    return STANDARD_PLANS[job.new.replace("-", "_")](model, duration=job.duration, **levels, **own, **settings)


def _levels(given: Sequence[Any], option: str) -> Any:
    """One plain number, or numbers by stress."""
    if any("=" in str(each) for each in given):
        return Pairs(FINITE).checked(list(map(str, given)), option)
    if len(given) > 1:
        raise PlanError(f"{option} is given twice. With two stresses name each, as in {option} temp_c=120.")
    return _number(given[0], option)


def _number(given: Any, option: str) -> float:
    if isinstance(number := as_number(given), str):
        raise PlanError(f"{option}: '{given}' must be a plain number, such as 85 or 1e3.")
    return float(number)


def _choosing(plan: Plan, job: Job) -> Plan:
    """With lists of values in the place of some ranges."""
    choose = {
        name: [each if has_unit(each) else _number(each, "--choose") for each in text.split(",")]
        for name, text in job.choose.items()
    }
    vary = {name: span for name, span in plan.vary.items() if name not in choose}
    return plan.replace(vary=vary, choose={**plan.choose, **choose})


def _values(job: Job, plan: Plan, model: AnyModel, saved: Any, draws: int) -> Any:
    changes = plain_values(job.values, Calendar(model, plan.time_unit).stated_unit)
    if saved is not None:
        return result_values(model, saved, changes, draws, job.seed or 0)
    values = file_values(job, plan, model)
    if job.draws_file:
        values = read_draws(job.draws_file, model, overridden(model, values, changes))
    return overridden(model, values, changes)


def _findings(job: Job, result: PlanResult, saved: Any, progress: Progress) -> list[Any]:
    found: list[Any] = []
    seed = job.seed or 0
    if job.compare:
        own = job.plan or job.new or ""
        rivals = {f"{path} " if path == own else path: path for path in job.compare}
        found.append(planning.compare({own: result, **rivals}, seed=seed))
    if job.sensitivity is not None:
        found.append(planning.sensitivity(result, change=job.sensitivity, seed=seed))
    if job.precision is not None:
        found.append(planning.sample_size(result, precision=job.precision, **job.options("level")))
    if job.require or job.simulate is not None:
        with executor_for(job.jobs, job.scheduler) as executor:
            work: dict[str, Any] = {"seed": seed, "executor": executor, "progress": progress}
            if job.simulate is not None:
                work["replications"] = job.simulate
            if job.require:
                found.append(_assurance(job, result, saved, work))
            else:
                found.append(planning.simulated_precision(result, **work))
    return found


def _assurance(job: Job, result: PlanResult, saved: Any, work: dict[str, Any]) -> Any:
    from bayesalt.api.assurance import assurance

    work = work | job.options("require", "level", "interval")
    if job.bayes:
        from bayesalt.api.posterior_priors import from_result

        priors: Any = job.prior or None
        if priors is None and saved is not None:
            priors = {name: each for name, each in from_result(saved).items() if name in result.model.free}
        work |= {"interval": "posterior", "priors": {} if priors is None and job.draws_file else priors}
    return assurance(result, wanted=job.assurance, **work)
