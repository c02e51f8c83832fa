"""Planning a test: evaluate a plan, optimise it, and ask further questions of it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesalt.api.plan_findings import PlanComparison, PlanSimulation, SampleSize, Sensitivity
from bayesalt.api.plan_result import PlanResult
from bayesalt.base.errors import BayesaltError, Notice, PlanError
from bayesalt.base.progress import Progress
from bayesalt.engine.plan_legs import bind_plan
from bayesalt.files.plan_file import read_plan
from bayesalt.inference.sense import asking_about_units
from bayesalt.planning import questions
from bayesalt.planning.assessment import Assessment
from bayesalt.planning.earlier import Earlier, earlier_information, in_unit_of
from bayesalt.planning.optimum import best_plan
from bayesalt.planning.problem import Problem
from bayesalt.planning.values import DRAWS, planning_values
from bayesalt.processes import process_of
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel, CompetingModes
from bayesalt.spec.plans import Plan
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.service import in_use_of

type PlanLike = Plan | PlanResult | str | os.PathLike[str]
_AIM = ("criterion", "quantiles", "weights", "average", "prior_information")


def evaluate(
    plan: PlanLike,
    model: AnyModel | None = None,
    values: Any = None,
    *,
    earlier: Any = None,
    draws: int = DRAWS,
    seed: int = 0,
    **settings: Any,
) -> PlanResult:
    """Say what a plan will give: failures, duration, covariance, and the precision of quantiles at use.

    >>> round(evaluate(read_plan("burr12_ramp_step").set(s1=45, t2=5)).criterion, 5)
    0.79408

    Args:
        plan: A `Plan` without open variables, a plan file, or the name of a published plan.
        model: By default that of the fit or posterior in `values`, or else the plan's own.
        values: Numbers or priors by parameter, a table of draws, a fit or a posterior; by default the plan's
            own. A quantity such as `B10` or `F(1000) at temp_c = 120` may stand in for a parameter.
        earlier: Data, or a fit of them, whose information is added to the plan's.
        draws: How many to take from priors, a fit or a posterior. A table's rows are each used once.
        seed: For those draws, and for the search.
        settings: Other arguments of `Plan`, such as `criterion`, `quantiles`, `average` or `units`.
    """
    problem = _problem(plan, model, values, earlier, draws, seed, settings)
    problem.plan._check_settled()
    with asking_about_units(problem.model, problem.values.central):
        return PlanResult(Assessment(problem, {}))


def optimize(
    plan: PlanLike,
    model: AnyModel | None = None,
    values: Any = None,
    *,
    earlier: Any = None,
    draws: int = DRAWS,
    seed: int = 0,
    **settings: Any,
) -> PlanResult:
    """Search a plan's variables for the least criterion, within its constraints.

    The arguments are those of `evaluate`. Over priors, draws, a fit or a posterior the plan is robust: it has
    the least average criterion.

    >>> round(optimize("burr12_ramp_step").variables["s1"], 2)
    38.28
    """
    problem = _problem(plan, model, values, earlier, draws, seed, settings)
    with asking_about_units(problem.model, problem.values.central):
        return PlanResult(best_plan(problem, seed), seed=seed)


def _plan(given: PlanLike) -> Plan:
    if isinstance(given, str | os.PathLike):
        return read_plan(given)
    if not isinstance(given, Plan | PlanResult):
        raise PlanError(f"Give a Plan or a plan file first, then the model and the values; not {given!r}.")
    return given if isinstance(given, Plan) else given.plan


def _problem(
    given: PlanLike, model: Any, values: Any, earlier: Any, draws: int, seed: int, settings: Mapping[str, Any]
) -> Problem:
    plan = _plan(given).replace(**settings)
    if isinstance(given, PlanResult) and model is None and values is None:
        values, earlier = given._problem.values, given._problem.earlier if earlier is None else earlier
    if hasattr(values, "parameter_draws"):
        plan = plan._in_unit(values.data.time_unit)
    if model is None and hasattr(values, "parameter_draws"):
        model = in_use_of(values.model, plan.model)
    model = plan.model if model is None else model
    if model is None:
        raise PlanError("The plan has no model. Add a [model] table to its file, or give one.")
    if not isinstance(model, Model | CompetingModes):
        raise PlanError(
            f"The model must be a Model, not {type(model).__name__}. Give planning values as values=."
        )
    model = bind_plan(plan, model)
    found = planning_values(model, plan.values if values is None else values, draws, seed, plan.time_unit)
    if earlier is not None and not isinstance(earlier, Earlier):
        data = getattr(earlier, "data", earlier)
        if not isinstance(data, Data):
            raise PlanError("earlier= takes the data that `read` returns, or a fit or a posterior of them.")
        if plan.prior_information and earlier is not data and not found.independent:
            raise PlanError(
                "The saved result's data would count twice: as prior information and as earlier data. Keep "
                "--prior-information or --earlier."
            )
        earlier = earlier_information(process_of(model), model, in_unit_of(plan, data), found.central)
    # The plan keeps values that a file can hold: its priors, or else the centre of its draws.
    kept = {**found.stated, **found.priors} if found.independent else found.central
    with asking_about_units(model, found.central):
        return Problem(process_of(model), plan.replace(model=model, values=kept), found, earlier)


def planned(plan: PlanLike, model: AnyModel | None, values: Any, options: Mapping[str, Any]) -> PlanResult:
    """The result itself, if one is given and nothing is changed; or else the optimum."""
    if isinstance(plan, PlanResult) and model is None and values is None and options.keys() <= {"seed"}:
        return plan
    return optimize(plan, model, values, **options)


def compare(
    plans: Mapping[str, PlanLike] | Sequence[PlanLike],
    model: AnyModel | None = None,
    values: Any = None,
    **options: Any,
) -> PlanComparison:
    """Compare plans by relative efficiency, all under the first one's model, values and criterion.

    Plans with open variables are optimised first. `options` are those of `optimize`, and hold for all.
    """
    if not isinstance(plans, Mapping):
        listed = [plans] if isinstance(plans, str | os.PathLike | Plan | PlanResult) else plans
        plans = {
            str(x) if isinstance(x, str | os.PathLike) else f"plan {k}": x for k, x in enumerate(listed, 1)
        }
    if len(plans) < 2:
        raise PlanError("A comparison needs two plans or more.")
    (name, plan), *others = plans.items()
    first = planned(plan, model, values, options)
    found, problem, seed = {name: first._assessment}, first._problem, options.get("seed", 0)
    settings = {key: x for key, x in options.items() if key not in ("earlier", "draws", "seed")}
    settings |= {key: getattr(problem.plan, key) for key in _AIM}
    warnings = [each.prefixed(f"{name}:") for each in first.warnings if first is not plan]
    for name, plan in others:
        try:
            alike = _plan(plan)._in_unit(problem.plan.time_unit)
            rival = _problem(alike, problem.model, problem.values, problem.earlier, DRAWS, seed, settings)
            found[name] = best_plan(rival, seed)
        except BayesaltError as error:
            raise error.reworded(f"{name}: {error}") from None
        # A rival's faults are no reason to distrust the comparison.
        warnings += [
            replace(each.prefixed(f"{name}:"), serious=False) for each in PlanResult(found[name]).warnings
        ]
    return PlanComparison(tuple(questions.rivals(found)), tuple(warnings))


def sensitivity(
    plan: PlanLike, model: AnyModel | None = None, values: Any = None, *, change: float = 0.05, **options: Any
) -> Sensitivity:
    """Move each central planning value down and up by the share `change`, and optimise the plan again.

    `plan` may be the result of `optimize`. `options` are those of `optimize`.
    """
    seed = options.pop("seed", 0)
    if isinstance(plan, PlanResult):
        known = {"earlier": plan._problem.earlier}
        values = plan._problem.values if values is None and model is None else values
        plan, options = plan.template, (known if model is None else {}) | options
    earlier, draws = options.pop("earlier", None), options.pop("draws", DRAWS)
    return Sensitivity(
        tuple(questions.shifts(_problem(plan, model, values, earlier, draws, seed, options), change, seed))
    )


def sample_size(
    plan: PlanLike,
    model: AnyModel | None = None,
    values: Any = None,
    *,
    precision: float,
    level: float = 0.95,
    **options: Any,
) -> SampleSize:
    """The units needed to know each of the plan's quantiles within the factor `precision`, either way.

    The groups keep their shares. `plan` may be the result of `optimize`, whose `options` these are.
    """
    found = planned(plan, model, values, options)._assessment
    size = questions.needed_size(found, precision, level)
    failures = sum(
        n * each.failures / max(each.units, 1) for n, each in zip(size.allocation, found.groups, strict=True)
    )
    message = (
        f"{size.units:,} units expect only {failures:.2g} failures, too few for the large-sample precision to "
        "hold."
    )
    detail = f"Check with --units {size.units} --simulate 1000."
    few = failures < 20 and found.problem.process.sees_failures
    return SampleSize((size,), (Notice("small_sample", message, detail=detail),) * few)


def simulated_precision(
    plan: PlanLike,
    model: AnyModel | None = None,
    values: Any = None,
    *,
    replications: int = 1000,
    seed: int = 0,
    executor: Any = None,
    progress: Progress = None,
    **options: Any,
) -> PlanSimulation:
    """Run a plan many times at the central values, and set the real precision beside the large-sample one.

    `plan` may be the result of `optimize`, whose `options` these are. The rest are as for `study`.
    """
    from bayesalt.api.study import study

    result = planned(plan, model, values, options | {"seed": seed}).rounded
    warnings = []
    if result._problem.earlier is not None or result.plan.prior_information:
        result = evaluate(result.plan, result.model, result.values, prior_information=False)
        message = "The simulation is of the new test alone, without the earlier data or the priors."
        warnings.append(Notice("simulated_alone", message))
    expected = list(result.precision.values())
    if not expected:
        raise PlanError("A simulation compares quantiles at use. Give the use stress with --use.")
    quantiles = [Quantile(share) for share in result.plan.quantiles]
    found = study(
        result.plan,
        result.model,
        result.values,
        quantities=quantiles,
        replications=replications,
        interval="wald",
        seed=seed,
        executor=executor,
        progress=progress,
    )
    rows = tuple(questions.simulated(each, found.estimates[each.key]) for each in expected)
    return PlanSimulation(rows, tuple(warnings))
