"""Simulated tests: one, to try an analysis on, or many, to see how well a plan and an interval do."""

from __future__ import annotations

import os
import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, Notice, PlanError, suggest
from bayesalt.base.progress import Progress, tracking
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import target
from bayesalt.engine.simulation import Simulator
from bayesalt.inference import bootstrap
from bayesalt.inference.intervals import check_interval
from bayesalt.inference.sense import asking_about_units, nonsense
from bayesalt.planning.values import check_same_form, inherited_warnings
from bayesalt.processes import process_of
from bayesalt.report import studies
from bayesalt.report.assurance import power_section
from bayesalt.report.document import Summary
from bayesalt.report.matrices import matrix_json
from bayesalt.spec.customer_words import requirements_label
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel, CompetingModes
from bayesalt.spec.plan_times import plain_values
from bayesalt.spec.plans import Plan, planning_value
from bayesalt.spec.quantities import (
    Parameter,
    Quantile,
    Quantity,
    Requirement,
    parse_quantity,
    parse_requirement,
)
from bayesalt.spec.results import Confidence, strict_json
from bayesalt.spec.service import in_use_of
from bayesalt.spec.use import use_doubts
from bayesalt.studies.measures import Chances, Performance, largest_share, performance
from bayesalt.studies.replication import ESTIMATED, Replicate, Trial, replicate
from bayesalt.studies.simulated_tests import power_of
from bayesalt.views import View

if TYPE_CHECKING:
    import pandas as pd

type PlanSource = Plan | str | os.PathLike[str]

REPLICATIONS = 1000
MAX_REPLICATIONS = 1_000_000


def simulate(
    plan: PlanSource, model: AnyModel | None = None, values: Any = None, *, seed: int | None = None
) -> Data:
    """The data of one simulated test. Their `profiles` are the stresses that really ran.

    Args:
        plan: A `Plan` without open variables, a plan file, a published plan's name, or the planner's result.
        model: By default that of the fit or posterior in `values`, or else the plan's own.
        values: The true values: numbers by name, a fit or a posterior; by default the plan's own. A quantity
            such as `B10` may stand in for a parameter, and a prior stands for its median.
        seed: The same seed gives the same data. Without one, the data's `notes` say which was drawn.
    """
    _, simulator, notices = _prepared(plan, model, values)
    seed = secrets.randbelow(10**9) if seed is None else whole_number(seed, "The seed", 0)
    stated = ", ".join(f"{name} = {value:.6g}" for name, value in simulator.values.items())
    notes = [f"Simulated with seed {seed} from {simulator.model}; {stated}.", *map(str, notices)]
    return simulator.run(np.random.default_rng(seed)).replace(notes=notes)


def study(
    plan: PlanSource,
    model: AnyModel | None = None,
    values: Any = None,
    *,
    replications: int = REPLICATIONS,
    quantities: Sequence[Quantity | str] | None = None,
    require: str | Sequence[str] = (),
    interval: str | None = None,
    level: float = 0.95,
    bound: str = "both",
    information: str = "observed",
    resamples: int = bootstrap.RESAMPLES,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Study:
    """Simulate a test many times, fit each sample as `fit` would, and compare the answers with the truth.

    Args:
        plan: As for `simulate`, like `model` and `values`.
        replications: The number of simulated tests.
        quantities: What to estimate besides the parameters; by default the plan's quantiles at use.
        require: Requirements such as `"B10>=20000"`, to find the `power` of showing each at `level`.
        interval: `profile`, `wald`, `bootstrap` or `chi_square`; by default as for a fit.
        level: The confidence.
        bound: `both`, or `lower` or `upper` to give the whole level to one side.
        information: `observed` or `expected`, for Wald intervals.
        resamples: The refits in each sample's bootstrap.
        seed: It alone decides the samples, whatever the workers.
        executor: Any `concurrent.futures` executor, to share the work.
        progress: Whether to show a bar on standard error; by default only at a terminal. A function is
            called instead with the stage, the steps done and all the steps.
    """
    count = whole_number(replications, "The number of replications", 2, MAX_REPLICATIONS)
    check_interval(interval)
    plan, simulator, notices = _prepared(plan, model, values)
    questions, truth, left_out = _questions(plan, simulator, quantities)
    trial = Trial(
        simulator,
        questions,
        Confidence(level, bound),
        whole_number(seed, "The seed", 0),
        interval,
        information,
        resamples,
    )
    requirements = requirements_from(require, simulator.layout) if require else ()
    if requirements:
        Confidence(level, "lower")  # refuses a level that is no one-sided confidence
    with tracking(progress, "Simulating", count * (1 + len(requirements)), "tests") as advance:
        samples = replicate(trial, count, executor, advance)
        power: dict[str, Chances] = {
            requirements_label(str(each), simulator.layout.life_unit): power_of(
                trial, each, count, executor, advance
            )
            for each in requirements
        }
    return Study(plan, trial, truth, samples, [*notices, *left_out], power)


def requirements_from(given: str | Sequence[str], layout: Layout) -> tuple[Requirement, ...]:
    """In the unit of the answers. One that the model cannot answer is refused before the work."""
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, Sequence) and texts and all(isinstance(each, str) for each in texts)):
        raise ModelError(f"Give a requirement as text, such as 'B10>=20000', not {given!r}.")
    found = tuple(parse_requirement(each).in_unit(layout.life_unit) for each in texts)
    for each in found:
        target(layout, each.quantity)
    return found


def whole_number(value: Any, what: str, least: int, most: int | None = None) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or not least <= value <= (most or value)
    ):
        span = f"from {least} to {most:,}" if most else f"{least} or more"
        raise ModelError(f"{what} must be a whole number, {span}, not {value!r}.")
    return int(value)


def _prepared(plan: PlanSource, model: AnyModel | None, values: Any) -> tuple[Plan, Simulator, list[Notice]]:
    if isinstance(plan, str | os.PathLike):
        from bayesalt.files.plan_file import read_plan

        plan = read_plan(plan)
    plan = getattr(plan, "plan", plan)  # the planner's result holds one
    if not isinstance(plan, Plan):
        raise PlanError(f"The first argument must be a Plan or a plan file, not {type(plan).__name__}.")
    inherited = inherited_warnings(values) if hasattr(values, "parameter_draws") else ()
    if hasattr(values, "parameter_draws"):
        model = model or in_use_of(values.model, plan.model)
        check_same_form(model, values)
        held = {name: value for name, value in values.model.fixed.items() if name in model.free}
        plan, values = plan._in_unit(values.data.time_unit), held | values.values
    model = model or plan.model
    if not isinstance(model, Model | CompetingModes):
        raise ModelError("Simulation needs a Model. Give one, or add a [model] table to the plan file.")
    values = plan.values if values is None else values
    if not isinstance(values, Mapping):
        raise ModelError(
            f"The values must be numbers by name, a fit or a posterior, not {type(values).__name__}."
        )
    given = {name: planning_value(name, value) for name, value in plain_values(values, plan.time_unit).items()}
    medians = {name: float(each.ppf(0.5)) for name, each in given.items() if hasattr(each, "ppf")}
    stated = ", ".join(f"{name} = {value:.6g}" for name, value in medians.items())
    notice = Notice(
        "prior_medians", f"A simulation needs one truth, so priors stand at their medians: {stated}."
    )
    with asking_about_units(model, {name: x for name, x in (given | medians).items() if isinstance(x, float)}):
        simulator = Simulator(process_of(model), plan, model, given | medians)
    doubts = nonsense(simulator.model, simulator.values, {}, planned=True)
    return plan, simulator, [*inherited, *[notice] * bool(medians), *doubts, *use_doubts(model.use)]


def _questions(
    plan: Plan, simulator: Simulator, asked: Sequence[Quantity | str] | None
) -> tuple[tuple[Quantity, ...], dict[str, float], list[Notice]]:
    """The parameters and then the quantities, their true values by key, and any defaults left out."""
    model = simulator.model
    if not model.free:
        raise ModelError("Every parameter is fixed, so there is nothing to estimate. Free one.")
    questions: dict[str, Quantity] = {name: Parameter(name) for name in model.free}
    truth, notices = dict(simulator.values), []
    defaults = [Quantile(each) for each in plan.quantiles] if model.use or not model.columns else []
    for each in defaults if asked is None else [asked] if isinstance(asked, Quantity | str) else asked:
        if isinstance(each, str) and each in questions:
            continue
        question = parse_quantity(each) if isinstance(each, str) else each
        if not isinstance(question, Quantity) or question.varying():
            raise ModelError(f"{each!r} is not one quantity. Use one such as Quantile(0.1) or 'R(1000)'.")
        question = question.in_unit(simulator.layout.life_unit)
        if questions.get(question.key, question) != question:
            raise ModelError(f"Two different quantities are both keyed '{question.key}'. Study them apart.")
        found = target(simulator.layout, question, simulator.theta)
        true = float(found.link.natural(found.values(simulator.theta)).item())
        if np.isfinite(true):
            questions[question.key], truth[question.key] = question, true
            continue
        message = f"At the true values {question.key} is not finite, so it has no error to measure."
        if asked is not None:
            raise ModelError(f"{message} Ask for another quantity.")
        notices.append(Notice("infinite_quantity", f"{message} It is left out."))
    return tuple(questions.values()), truth, notices


class Study(Presentable):
    """The results of `study`. `study["B10"]` is one parameter's or quantity's `Performance`.

    Attributes:
        plan: The plan that was run.
        model: The model that made and fitted the data.
        values: The true parameters.
        replications: The number of samples.
        interval: The interval method.
        confidence: The level, and the sides that it is given to.
        parameters: Each parameter's performance.
        quantities: Each quantity's, by key.
        power: By requirement: the share of tests that show it, as an `estimate` with its `se`.
        outcomes: For each sample, `estimated`, or why it has no estimate: `refused`, `no_finite_maximum`,
            `not_converged`, `no_failures` or `never_ended`.
        estimates: By key, each sample's estimate; NaN for a sample without one.
        lower: By key, each sample's lower end. `upper` is alike.
        failures: Each sample's number of failures.
        durations: Each sample's last time.
    """

    def __init__(
        self,
        plan: Plan,
        trial: Trial,
        truth: Mapping[str, float],
        samples: Sequence[Replicate],
        notices: Sequence[Notice],
        power: Mapping[str, Chances],
    ) -> None:
        self._trial, self.power = trial, power
        self.plan, self.model, self.values = plan, trial.simulator.model, trial.simulator.values
        self.replications, self.seed, self.confidence = len(samples), trial.seed, trial.confidence
        self.information = trial.information
        self.interval = next((each.interval for each in samples if each.interval), trial.interval or "profile")
        self.outcomes = np.array([each.trouble.code if each.trouble else ESTIMATED for each in samples])
        self.failures = np.array([each.failures for each in samples], dtype=float)
        self.durations = np.array([each.duration for each in samples])
        estimates, lower, upper = np.array([each.answers for each in samples]).transpose(1, 2, 0)
        estimates[:, self.outcomes != ESTIMATED] = np.nan
        for side, ends in ((-1, lower), (1, upper)):
            if side not in self.confidence.sides:
                ends[:] = side * np.inf
        self.estimates, self.lower, self.upper = (
            dict(zip(truth, each, strict=True)) for each in (estimates, lower, upper)
        )
        sides = len(self.confidence.sides)
        found = {key: performance(key, true, *self._answers(key), sides) for key, true in truth.items()}
        self.parameters = {name: found.pop(name) for name in self.values}
        self.quantities = found
        self._matrices = _mean_matrices(samples, estimates[: len(self.values)])
        self.warnings = sorted([*self._own_warnings(samples), *notices], key=lambda each: not each.serious)

    def __repr__(self) -> str:
        return (
            f"<Study: {self.replications} samples, {sum(self.without_estimate.values())} without an estimate>"
        )

    def __getitem__(self, key: str) -> Performance:
        found = self.parameters | self.quantities
        if key not in found:
            raise ModelError(f"The study has no '{key}'. {suggest(key, found)}")
        return found[key]

    @property
    def without_estimate(self) -> dict[str, int]:
        """The number of samples without an estimate, by reason."""
        return dict(Counter(self.outcomes[self.outcomes != ESTIMATED].tolist()).most_common())

    @property
    def matrices(self) -> dict[str, pd.DataFrame]:
        """`covariance` and `fisher_information`, averaged over the fits, and `covariance_of_estimates`."""
        import pandas as pd

        names = list(self.values)
        return {key: pd.DataFrame(each, names, names) for key, each in self._matrices.items()}

    def data(self, index: int) -> Data:
        """One sample's data again, counting from 0, to fit or to look at."""
        return self._trial.data(whole_number(index, "The sample's number", 0, self.replications - 1))

    def _answers(self, key: str) -> tuple[Array, Array, Array]:
        return self.estimates[key], self.lower[key], self.upper[key]

    def _own_warnings(self, samples: Sequence[Replicate]) -> list[Notice]:
        every = [*self.parameters.values(), *self.quantities.values()]
        return studies.study_warnings(
            every,
            [each.trouble for each in samples],
            [each.notices for each in samples],
            {each.key: largest_share(self.estimates[each.key], each.true) for each in every},
            self.confidence,
        )

    def _view(self) -> View:
        return View(seed=str(self.seed))

    def summary(self) -> Summary:
        """The result in words and tables."""
        setting = studies.StudySetting(
            self.model,
            self.plan.allocation(),
            self.seed,
            self.interval,
            self.information,
            self.confidence,
            self.plan.time_unit,
        )
        found = studies.summary(
            setting,
            list(self.parameters.values()),
            list(self.quantities.values()),
            self.without_estimate,
            self.failures,
            self.durations,
            self._matrices,
            self.warnings,
        )
        power = [power_section(self.power, self.confidence.level)] if self.power else []
        return replace(found, sections=[*found.sections, *power])

    def to_dict(self) -> dict[str, Any]:
        """The result as the command's `--json` gives it."""

        def table(found: Mapping[str, Performance]) -> dict[str, Any]:
            return {
                key: _counts(each) | {name: x._asdict() for name, x in each.measures.items()}
                for key, each in found.items()
            }

        return strict_json(
            {
                "kind": "study",
                "replications": self.replications,
                "seed": self.seed,
                "units": self.plan.units,
                "time_unit": self.plan.time_unit,
                "interval": self.interval,
                "level": self.confidence.level,
                "bound": self.confidence.bound,
                "without_estimate": self.without_estimate,
                "parameters": table(self.parameters),
                "quantities": table(self.quantities),
                **{key: matrix_json(list(self.values), each) for key, each in self._matrices.items()},
                "power": {
                    text: {"estimate": each.estimate, "se": each.se, "met": bool(each.meets)}
                    for text, each in self.power.items()
                },
                "warnings": warnings_json(self.warnings),
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """The measures, one parameter or quantity to a row. A `_mc_error` column follows each."""
        import pandas as pd

        rows = []
        for key, each in (self.parameters | self.quantities).items():
            row = {"key": key, **_counts(each)}
            for name, measure in each.measures.items():
                row |= {name: measure.value, f"{name}_mc_error": measure.error}
            rows.append(row)
        return pd.DataFrame(rows).set_index("key")

    def sample_frame(self) -> pd.DataFrame:
        """Each sample's outcome, estimates and interval ends, one sample to a row."""
        import pandas as pd

        table = {"outcome": self.outcomes, "failures": self.failures, "duration": self.durations}
        for key in self.estimates:
            table |= zip((f"{key} estimate", f"{key} lower", f"{key} upper"), self._answers(key), strict=True)
        return pd.DataFrame(table).rename_axis("sample")


def _mean_matrices(samples: Sequence[Replicate], estimates: Array) -> dict[str, Array]:
    """Over the samples that have an estimate; `estimates` has a row for each parameter."""
    kept = {k: each.matrices for k, each in enumerate(samples) if each.matrices is not None}
    unknown = np.full((len(estimates),) * 2, np.nan)
    covariance, information = np.mean(list(kept.values()), axis=0) if kept else (unknown, unknown)
    spread = np.atleast_2d(np.cov(estimates[:, list(kept)])) if len(kept) > 1 else unknown
    return {"covariance": covariance, "covariance_of_estimates": spread, "fisher_information": information}


def _counts(found: Performance) -> dict[str, Any]:
    return {"true": found.true, "estimates": found.estimates, "unbounded": found.unbounded}
