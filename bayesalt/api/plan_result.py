"""A plan that has been evaluated or optimised."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.plan_findings import FINDINGS, Finding, spelled, unspelled
from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice, PlanError, suggest
from bayesalt.planning.assessment import SPREAD, Assessment, Guess, Precision
from bayesalt.planning.earlier import Earlier
from bayesalt.planning.grid import criterion_at
from bayesalt.planning.notices import plan_notices
from bayesalt.planning.problem import Problem
from bayesalt.planning.sheet import GroupSheet
from bayesalt.planning.values import Values
from bayesalt.processes import process_of
from bayesalt.report import plans
from bayesalt.report.document import Summary
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_table import plan_from_table, plan_table
from bayesalt.spec.plans import Plan
from bayesalt.spec.results import strict_json
from bayesalt.views import PlanView

if TYPE_CHECKING:
    import pandas as pd


class PlanResult(Presentable):
    """What `evaluate` and `optimize` return.

    `criterion` and `variables` are from before rounding. All else is for `plan`, which has whole units.

    Attributes:
        findings: The answers to further questions that `including` has joined to it.
    """

    def __init__(self, assessment: Assessment, findings: Sequence[Finding[Any]] = ()) -> None:
        self._assessment, self._problem, self.findings = assessment, assessment.problem, tuple(findings)

    def __repr__(self) -> str:
        chosen = "".join(f"; {name} = {value:.6g}" for name, value in self.variables.items())
        return f"<PlanResult: {self._problem.criterion.name} criterion {self.criterion:.6g}{chosen}>"

    @property
    def template(self) -> Plan:
        """The plan as it was given, with its variables open."""
        return self._problem.plan

    @functools.cached_property
    def plan(self) -> Plan:
        """The plan to run: with its variables set, whole units, the model and the values."""
        return self._assessment.whole

    @property
    def model(self) -> AnyModel:
        """The model that it was judged under."""
        return self._problem.model

    @property
    def values(self) -> dict[str, float]:
        """The central value of each free parameter."""
        return dict(self._problem.values.central)

    @property
    def draws(self) -> dict[str, Array]:
        """The draws of each free parameter; there is one where the values are plain numbers."""
        return dict(self._problem.values.draws)

    @property
    def variables(self) -> dict[str, float]:
        """Where the search put each variable."""
        return dict(self._assessment.variables)

    @property
    def criterion(self) -> float:
        """The criterion, averaged over any draws."""
        return self._assessment.value

    @property
    def rounded_criterion(self) -> float:
        """The same with whole units."""
        return self._assessment.rounded_value

    @property
    def criteria(self) -> Array:
        """The criterion under each draw; infinite where the plan cannot identify the model."""
        return self._assessment.criteria.copy()

    @property
    def monte_carlo_error(self) -> float:
        """The standard error of `criterion`, were the draws independent. NaN without draws."""
        return self._assessment.monte_carlo_error

    @property
    def central_optimum(self) -> Guess | None:
        """The plan that is best for the central values alone, and its `efficiency` over the draws."""
        return self._assessment.guess

    @property
    def groups(self) -> tuple[GroupSheet, ...]:
        """Each group's units, expected failures, duration, steps and stress profile."""
        return self._assessment.groups

    @property
    def precision(self) -> dict[str, Precision]:
        """For each of the plan's quantiles, by key: `se_log`, and the `factor` that it is known within."""
        return {each.key: each for each in self._assessment.precision}

    @property
    def gav(self) -> float:
        """1 / the determinant of `information`."""
        return self._assessment.gav

    @property
    def covariance(self) -> pd.DataFrame:
        """The large-sample covariance of the estimates, at the central values."""
        return self._labelled(self._assessment.covariance)

    @property
    def information(self) -> pd.DataFrame:
        """The expected information about the reported parameters, at the central values."""
        found = self._assessment
        return self._labelled(self._problem.criterion.reported(found.information[-1:], found.rows[-1:])[0])

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(matrix, index=self.model.free, columns=self.model.free)

    @functools.cached_property
    def warnings(self) -> list[Notice]:  # type: ignore[override]
        """What to know before running it."""
        return [
            *plan_notices(self._assessment),
            *(notice for each in self.findings for notice in each.warnings),
        ]

    def including(self, *findings: Finding[Any]) -> PlanResult:
        """A copy whose summary, JSON and report also hold a comparison, a sample size or the like."""
        kept = {each.key: each for each in (*self.findings, *findings)}
        return PlanResult(self._assessment, list(kept.values()))

    def criterion_grid(self, /, **axes: Any) -> Array:
        """The criterion on a grid of some variables, with the others at their optimum.

        `criterion_grid(low=xs, share=ys)` has shape (len(xs), len(ys)), and NaN where a plan breaks a rule or
        a constraint. A large grid over many draws is estimated from 32 or more of them, and corrected by all
        draws at the optimum and to each side of it.
        """
        problem, optimum = self._problem, self._problem.point(self.variables)
        for name in axes:
            if name not in self.variables:
                raise PlanError(f"The search had no variable '{name}'. {suggest(name, self.variables)}")
        grids = np.meshgrid(*(np.asarray(each, dtype=float) for each in axes.values()), indexing="ij")
        shape = grids[0].shape if grids else ()
        points = np.repeat(optimum, int(np.prod(shape)), axis=0)
        for name, grid in zip(axes, grids, strict=True):
            points[:, problem.plan.variables.index(name)] = grid.ravel()
        return criterion_at(problem, points, optimum, self.criteria).reshape(shape)

    def _view(self) -> PlanView:
        return PlanView(self._assessment, self.warnings, self.criterion_grid)

    def summary(self) -> Summary:
        """The sheet for the lab, the criterion and the precision."""
        found = self._assessment
        sections = [*plans.plan_sections(found), *(each._section() for each in self.findings)]
        return Summary(plans.title(found), plans.headline(found), sections, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The result as the command's `--json` gives it."""
        found, names = self._assessment, self.model.free
        criterion: dict[str, Any] = {"name": self._problem.criterion.name, "value": found.value}
        table = {
            "kind": "plan",
            "criterion": criterion | {"rounded": found.rounded_value},
            "variables": self.variables,
            "units": self.plan.units,
            "groups": [
                {key: value for key, value in asdict(replace(each, profile=None)).items() if key != "profile"}
                for each in self.groups
            ],
            "values": self.values,
            "quantities": {
                each.key: {"value": each.value, "se_log": each.se_log, "factor": each.factor}
                for each in found.precision
            },
            "gav": self.gav,
            "covariance": {
                name: dict(zip(names, row, strict=True))
                for name, row in zip(names, found.covariance, strict=True)
            },
        }
        if len(found.criteria) > 1:
            table["draws"] = {
                "count": len(found.criteria),
                "average": self.plan.average,
                "monte_carlo_error": found.monte_carlo_error,
                "percentiles": {f"{100 * p:g}": x for p, x in zip(SPREAD, found.spread, strict=True)},
                "uninformative": int(np.isinf(found.criteria).sum()),
                "central_optimum": None if found.guess is None else found.guess._asdict(),
            }
        for each in self.findings:
            table[each.key] = each.to_dict()[each.key]
        return strict_json(table | {"warnings": warnings_json(self.warnings)})

    def to_frame(self) -> pd.DataFrame:
        """The sheet for the lab, with one row for each step of each group."""
        import pandas as pd

        rows = []
        for number, (group, sheet) in enumerate(zip(self.plan.groups, self.groups, strict=True), 1):
            for index, (step, expected) in enumerate(zip(group.steps, sheet.steps, strict=True)):
                until = {"rate": step.rate, "until_time": step.time, "until_failed": step.failed}
                times = {f"expected_{key}": getattr(expected, key) for key in ("start", "end", "failures")}
                rows.append(
                    {
                        "group": number,
                        "step": index + 1,
                        "units": sheet.units,
                        **expected.stress,
                        **until,
                        **times,
                    }
                )
        return pd.DataFrame(rows).dropna(axis=1, how="all")

    def _to_state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Strict JSON, and arrays by name, from which `_from_state` rebuilds it without a search."""
        problem, guess = self._problem, self.central_optimum
        if callable(problem.plan.criterion):
            raise PlanError(
                "A criterion of your own cannot be saved. Save evaluate(result.plan, criterion='gav')."
            )
        values, earlier = problem.values, problem.earlier
        table = {
            "plan": plan_table(problem.plan),
            "variables": self.variables,
            "central_optimum": None if guess is None else dict(guess.variables),
            "values": {key: getattr(values, key) for key in ("central", "stated", "priors", "source")},
            "earlier": None if earlier is None else {key: getattr(earlier, key) for key in earlier._fields[1:]},
            "findings": {
                each.key: {"rows": spelled(each._records()), "warnings": warnings_json(each.warnings)}
                for each in self.findings
            },
        }
        arrays = {"draws": np.column_stack([values.draws[name] for name in self.model.free])}
        return strict_json(table), arrays | ({} if earlier is None else {"earlier": earlier.information})

    @classmethod
    def _from_state(cls, table: Mapping[str, Any], arrays: Mapping[str, Array]) -> PlanResult:
        """The inverse of `_to_state`."""
        plan = plan_from_table(table["plan"])
        assert plan.model is not None
        draws = dict(zip(plan.model.free, np.asarray(arrays["draws"]).T, strict=True))
        earlier = table["earlier"] and Earlier(np.asarray(arrays["earlier"]), **table["earlier"])
        problem = Problem(process_of(plan.model), plan, Values(draws=draws, **table["values"]), earlier)
        findings = [
            FINDINGS[key]._from_records(unspelled(each["rows"]), [Notice(**x) for x in each["warnings"]])
            for key, each in table["findings"].items()
        ]
        variables = {name: table["variables"][name] for name in plan.variables}
        return cls(Assessment(problem, variables, table["central_optimum"]), findings)
