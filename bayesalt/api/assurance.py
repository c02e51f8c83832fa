"""The chance that a test shows a requirement: one that is planned, and one that is running."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesalt.api.fit import Fit
from bayesalt.api.plan_findings import Assurance, Extension
from bayesalt.api.planning import PlanLike, planned
from bayesalt.api.result import Result
from bayesalt.api.study import MAX_REPLICATIONS, REPLICATIONS, requirements_from, whole_number
from bayesalt.base.errors import ModelError, NotEstimableError, Notice, PlanError
from bayesalt.base.progress import Progress, tracking
from bayesalt.base.time_units import in_unit
from bayesalt.engine.simulation import Simulator
from bayesalt.inference.intervals import check_interval
from bayesalt.planning.assessment import Assessment
from bayesalt.planning.assurance import (
    Assured,
    LargeSampleAssurance,
    chances_over,
    needed_units,
    tally,
    true_values,
)
from bayesalt.planning.extension import Extended, extensions
from bayesalt.planning.values import inherited_warnings
from bayesalt.processes import process_of
from bayesalt.report.assurance import unanswered
from bayesalt.spec.customer_words import requirements_label
from bayesalt.spec.data import RIGHT
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_steps import finite, listed
from bayesalt.spec.plans import Plan
from bayesalt.spec.priors import parse_prior
from bayesalt.spec.quantities import Requirement
from bayesalt.spec.results import Confidence
from bayesalt.studies.measures import chances
from bayesalt.studies.replication import generator
from bayesalt.studies.simulated_tests import simulated_verdicts
from bayesalt.studies.verdicts import BoundJudge, Judge, all_met

_MOST_TIMES = 50
_KNOWN_DRAWS = 4000
_FURTHER = (0.25, 0.5, 1.0, 2.0)  # of the time that the test has run
_REFERENCES = 20  # simulated tests that are tried, to place default priors


def assurance(
    plan: PlanLike,
    model: AnyModel | None = None,
    values: Any = None,
    *,
    require: str | Sequence[str],
    level: float = 0.95,
    interval: str | None = None,
    priors: Mapping[str, Any] | None = None,
    wanted: float | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = None,
    **options: Any,
) -> Assurance:
    """The chance that a plan shows a requirement: draw a product, simulate its test, fit it, and count.

    Args:
        plan: As for `optimize`, like `model`, `values` and `options`; or its result. The rounded plan is run.
        require: Such as `"B10>=20000"`. Several must all be shown.
        level: The one-sided confidence, or the posterior probability that counts as shown.
        interval: The bound's method, by default as for a fit; or `posterior` for a Bayesian analysis.
        priors: For that analysis, as for `sample`; by default the planning priors, or the result in `values`.
        wanted: An assurance, such as 0.8, for which to find the number of units.
        replications: The simulated tests at each size. `seed`, `executor` and `progress` are as for `study`.
    """
    count = whole_number(replications, "The number of replications", 2, MAX_REPLICATIONS)
    seed = whole_number(seed, "The seed", 0)
    _check_analysis(level, interval)
    if priors is not None and interval != "posterior":
        raise ModelError("Priors for the analysis need a posterior. Add --bayes, or interval='posterior'.")
    if wanted is not None and not 0 < finite(wanted, "The wanted assurance") < 1:
        raise PlanError(f"The wanted assurance must lie between 0 and 1, such as 0.8, not {wanted:g}.")
    found = planned(plan, model, values, options | {"seed": seed}).rounded._assessment
    problem = found.problem
    requirements = requirements_from(require, problem.layout)
    if interval == "posterior" and priors is None:
        priors = _planning_priors(found, values)
    drawn, picked = true_values(problem.model, problem.values, count, seed, found.plan.time_unit)

    def run(sized: Plan) -> Assured:
        simulator = Simulator(problem.process, sized, problem.model, problem.values.central)
        truth, judge = (
            simulator.layout.theta(drawn),
            _judge(simulator, requirements, level, interval, priors, seed),
        )
        with tracking(progress, f"Simulating {sized.units:,} units", count, "tests") as advance:
            shown, method, reasons = tally(simulated_verdicts(simulator, judge, truth, seed, executor, advance))
        return Assured(
            **asdict(chances_over(picked, shown, all_met(simulator.layout, requirements, truth))),
            requirement=requirements_label(" and ".join(map(str, requirements)), problem.layout.life_unit),
            level=level,
            method=method or interval or "",
            units=sized.units,
            replications=count,
            without_estimate=reasons,
            priors={name: str(each) for name, each in (priors or {}).items()},
        )

    first = run(found.whole)
    if wanted is not None:
        theory, least = LargeSampleAssurance(found, requirements, level), len(found.groups)
        needed = needed_units(wanted, first, theory, lambda units: run(found.whole.replace(units=units)), least)
        first = replace(first, needed=needed)
    return Assurance((first,), _about_assurance(found, first))


def _check_analysis(level: float, interval: str | None) -> None:
    Confidence(level, "lower")
    if interval != "posterior":
        check_interval(interval)


def _planning_priors(found: Assessment, given: Any) -> Mapping[str, Any]:
    if isinstance(given, Result):
        from bayesalt.api.posterior_priors import from_result

        return from_result(given)
    if not found.problem.values.independent:
        raise ModelError(
            "The planning values are draws, which cannot serve as priors. Say what the analysis will "
            "start from with priors=; an empty table asks for the defaults."
        )
    return found.problem.values.priors


def _judge(
    simulator: Simulator,
    requirements: tuple[Requirement, ...],
    level: float,
    interval: str | None,
    priors: Mapping[str, Any] | None,
    seed: int,
) -> Judge:
    shared = simulator.process, simulator.layout, requirements, level
    if priors is None:
        return BoundJudge(*shared, interval, failure_terminated=simulator.failure_terminated)
    from bayesalt.planning.posterior_verdicts import PosteriorJudge

    for attempt in range(_REFERENCES, -1, -1):
        # One test may have too few failures for the priors, but if all do, the user must hear why.
        with contextlib.suppress(*[NotEstimableError] * bool(attempt)):
            judge = PosteriorJudge(*shared, priors, simulator.run(generator(seed, attempt, 2)))
            if judge.prior_set:
                break
    return judge


def _about_assurance(found: Assessment, assured: Assured) -> tuple[Notice, ...]:
    problem, plan, needed = found.problem, found.plan, assured.needed
    notices = [*problem.values.warnings, *unanswered(assured.without_estimate, assured.replications)]
    if len(problem.values) == 1:
        message = "The planning values are plain numbers, so this chance takes them as true."
        detail = "Priors allow for doubt."
        notices.append(Notice("values_taken_as_true", message, detail=detail))
    if problem.earlier is not None and not assured.priors:
        message = "The assurance is that of the new test alone, without the earlier data."
        notices.append(Notice("simulated_alone", message))
    if needed and needed.units and needed.units > plan.units:
        larger = problem.of(found.whole.replace(units=needed.units))
        for name, rules in larger.judge(larger.point({}), larger.draws, scored=False).constraints.items():
            if any(each.room[0] <= 0 for each in rules):
                notices.append(
                    Notice("constraint_broken", f"With {needed.units:,} units the plan breaks {name}.")
                )
    return tuple(notices)


def extension(
    result: Result,
    require: str | Sequence[str],
    times: Sequence[float | str] | None = None,
    *,
    level: float = 0.95,
    interval: str | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Extension:
    """Stop or continue: the chance of showing a requirement if a running test's survivors run on.

    Args:
        result: The posterior, or else the fit, of the data so far.
        require: As for `assurance`, like the other arguments.
        times: How much longer; by default a quarter to twice as long as the test has run.
        interval: By default the method that the result was asked or saved with. A posterior may name a fit's
            method instead.
    """
    if not isinstance(result, Result):
        raise ModelError(f"Give the posterior or the fit of the data so far, not {type(result).__name__}.")
    count = whole_number(replications, "The number of replications", 2, MAX_REPLICATIONS)
    seed, is_posterior = whole_number(seed, "The seed", 0), hasattr(result, "priors_in_force")
    interval = interval or ("posterior" if is_posterior else _own_interval(result))
    _check_analysis(level, interval)
    if interval == "posterior" and not is_posterior:
        raise ModelError("A posterior probability needs a posterior. Fit the data with --bayes first.")
    layout, data, process = result._likelihood.layout, result.data, process_of(result.model)
    requirements, further = requirements_from(require, layout), _further_times(result, times)
    continuation = process.continuation(layout, data, further)
    truth, known = (layout.theta(result.parameter_draws(each, seed)) for each in (count, _KNOWN_DRAWS))
    judge: Judge = BoundJudge(process, layout, requirements, level, interval, **_own_settings(result))
    now = None
    if interval == "posterior":
        from bayesalt.planning.posterior_verdicts import PosteriorJudge

        spread = known.mean(axis=0), np.atleast_2d(np.cov(known.T))
        judge = PosteriorJudge(process, layout, requirements, level, _own_priors(result), data, spread)
        now = all(result.verdict(str(each), level=level) for each in requirements)
    verdict = judge.verdicts([data], truth[:1], [generator(seed, 0, 2)])[0]
    now, met = verdict.shown if now is None else now, all_met(layout, requirements, truth)
    with tracking(progress, "Simulating", count, "tests") as advance:
        rows = extensions(continuation, judge, further, truth, met, data.failures, seed, executor, advance)
    first = replace(chances(np.full(len(known), now), all_met(layout, requirements, known)), se=0.0)
    rows = [replace(each, meets=first.meets, meets_se=first.meets_se) for each in rows]
    rows.insert(0, Extended(**asdict(first), time=0.0, failures=0.0, without_estimate={}))
    worst = max(rows, key=lambda each: sum(each.without_estimate.values()))
    notices = [
        *inherited_warnings(result),
        *unanswered(worst.without_estimate, count),
        *_about_survivors(result),
    ]
    return Extension(
        tuple(rows),
        tuple(notices),
        requirement=requirements_label(" and ".join(map(str, requirements)), layout.life_unit),
        level=level,
        method=verdict.method or interval or "",
        survivors=int(data.count[data.status == RIGHT].sum()),
        time_unit=data.time_unit,
        replications=count,
    )


def _own_interval(fit: Any) -> str | None:
    """The method that a fit was asked or saved with, if any."""
    return fit._questions.interval or (None if fit._analysis.exact else fit._intervals.default)


def _own_settings(result: Result) -> dict[str, Any]:
    if not isinstance(result, Fit):
        return {}
    resamples = {name: x for name, x in result._questions.options.items() if name == "resamples"}
    return {"information": result._analysis.information, **resamples}


def _own_priors(posterior: Any) -> Mapping[str, Any]:
    from bayesalt.bayes.inference_data import recorded_carried

    found = recorded_carried(posterior._run, posterior._likelihood)
    for name, text in posterior.priors.items():
        try:
            found[name] = found.get(name) or parse_prior(text)
        except ModelError:
            raise ModelError(
                f"This posterior only describes its prior on {name} ({text}), so it cannot be updated. "
                "State that prior with --prior and fit again, or judge by a bound with --interval adjusted."
            ) from None
    return found


def _further_times(result: Result, times: Sequence[float | str] | None) -> list[float]:
    if times is None:
        return [float(f"{each * result.data.last_seen.max():.2g}") for each in _FURTHER]
    given = [in_unit(each, result.data.time_unit) for each in listed(times, "The further times", "[500, 1000]")]
    found = sorted({finite(each, "A further time") for each in given})
    if not (0 < len(found) <= _MOST_TIMES and 0 < found[0] <= found[-1] < 1e100):
        raise PlanError(f"Give from 1 to {_MOST_TIMES} further times, each above 0 and below 1e100.")
    return found


def _about_survivors(result: Result) -> list[Notice]:
    """Units that were taken off the test look just like those that still run."""
    data = result.data
    running = (data.status == RIGHT) & (data.count > 0)
    behind = int(data.count[running & (data.time < data.last_seen[data.count > 0].max())].sum())
    message = (
        f"{behind:,} survivors were last seen before the test's latest time, and are counted as running on."
    )
    detail = "If they have left the test, the chances are too high."
    return [Notice("survivors_behind", message, detail=detail)] if behind else []
