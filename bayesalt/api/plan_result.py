"""A plan that has been evaluated or optimised."""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.plan_findings import FINDINGS, Assurance, Finding, spelled, unspelled
from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice, PlanError, suggest
from bayesalt.planning.assessment import SPREAD, Assessment, Guess, Precision, Scores
from bayesalt.planning.assurance import Assured
from bayesalt.planning.constraint_costs import ConstraintCost, constraint_costs
from bayesalt.planning.criteria import unsaved_criterion
from bayesalt.planning.earlier import Earlier
from bayesalt.planning.grid import criterion_at
from bayesalt.planning.notices import plan_notices
from bayesalt.planning.problem import Problem
from bayesalt.planning.rounding import Rounded, rounded_plan
from bayesalt.planning.sheet import GroupSheet
from bayesalt.planning.values import Values
from bayesalt.processes import process_of
from bayesalt.report import plans
from bayesalt.report.assurance import assurance_headline
from bayesalt.report.closing import closing
from bayesalt.report.covers import plan_cover
from bayesalt.report.document import Summary
from bayesalt.report.matrices import matrix_json
from bayesalt.report.missions import mission_json, mission_sections
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.plan_table import plan_from_table, plan_table
from bayesalt.spec.plans import Plan
from bayesalt.spec.results import strict_json
from bayesalt.views import PlanView

if TYPE_CHECKING:
    import pandas as pd


class PlanResult(Presentable):
    """What `evaluate` and `optimize` return.

    `criterion` and `variables` are the exact optimum's, and all else is for `plan`, which has whole units.
    `rounded` is the plan that the summary prints and the lab runs, whose set points are rounded too.

    Attributes:
        findings: The answers to further questions that `including` has joined to it.
    """

    def __init__(self, assessment: Assessment, findings: Sequence[Finding[Any]] = (), seed: int = 0) -> None:
        self._assessment, self._problem, self.findings = assessment, assessment.problem, tuple(findings)
        self._seed = seed

    def __repr__(self) -> str:
        chosen = "".join(f"; {name} = {value:.6g}" for name, value in self.variables.items())
        return f"<PlanResult: {self._problem.criterion.name} criterion {self.criterion:.6g}{chosen}>"

    @property
    def template(self) -> Plan:
        """The plan as it was given, with its variables open."""
        return self._problem.plan

    @functools.cached_property
    def plan(self) -> Plan:
        """With its variables at the optimum, whole units, the model and the values."""
        return self._assessment.whole

    @functools.cached_property
    def _rounded(self) -> Rounded:
        return rounded_plan(self._assessment)

    @property
    def rounded(self) -> PlanResult:
        """The plan to run, evaluated: with whole units, and rounded set points and times."""
        found = PlanResult(self._rounded.assessment)
        vars(found)["_rounded"] = Rounded({}, self._rounded.assessment)
        return found

    @functools.cached_property
    def constraint_costs(self) -> dict[str, ConstraintCost]:
        """By constraint: the optimum without it, and this plan's `efficiency` against that."""
        return {each.constraint: each for each in constraint_costs(self._assessment, self._seed)}

    @property
    def cost(self) -> float | None:
        """What it is expected to cost, if the plan has prices."""
        return self._assessment.cost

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
        return self._labelled(self._information)

    @property
    def _information(self) -> Array:
        found = self._assessment
        return self._problem.criterion.reported(found.information[-1:], found.rows[-1:])[0]

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(matrix, index=self.model.free, columns=self.model.free)

    @functools.cached_property
    def _own_warnings(self) -> list[Notice]:
        return plan_notices(self._assessment, self._rounded.assessment)

    @property
    def warnings(self) -> list[Notice]:  # type: ignore[override]
        """What to know before running it."""
        return list(dict.fromkeys([*self._own_warnings, *(x for each in self.findings for x in each.warnings)]))

    def including(self, *findings: Finding[Any]) -> PlanResult:
        """A copy whose summary, JSON and report also hold a comparison, a sample size or the like."""
        joined = copy.copy(self)
        joined.findings = tuple({each.key: each for each in (*self.findings, *findings)}.values())
        return joined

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
        both = self._assessment, self._rounded.assessment
        return PlanView(self.warnings, *both, self.criterion_grid, assured=self._assured)

    @property
    def _assured(self) -> Assured | None:
        return next((each.rows[0] for each in self.findings if isinstance(each, Assurance)), None)

    def summary(self) -> Summary:
        """The sheet for the lab, the criterion and the precision."""
        found, rounded = self._assessment, self._rounded
        sections = plans.plan_sections(found, rounded, list(self.constraint_costs.values()))
        sections[1:1] = mission_sections(self._problem.layout, self._problem.theta[-1])
        sections += [each._section() for each in self.findings]
        headline = plans.headline(rounded.assessment)
        headline += f" {assurance_headline(self._assured)}" if self._assured else ""
        headline, cover = closing(headline, self.warnings), plan_cover(*rounded, self._assured)
        return Summary(plans.title(found), headline, sections, self.warnings, cover=cover)

    def to_dict(self) -> dict[str, Any]:
        """The result as the command's `--json` gives it."""
        found, names = self._assessment, self.model.free
        criterion: dict[str, Any] = {"name": self._problem.criterion.name, "value": found.value}
        table: dict[str, Any] = {
            "kind": "plan",
            "time_unit": self.plan.time_unit,
            "criterion": criterion | {"rounded": found.rounded_value},
            "variables": self.variables,
            "held": dict(self.template.held),
            **_test_json(found),
            "values": self.values,
            "gav": self.gav,
            "covariance": matrix_json(names, found.covariance),
            "fisher_information": matrix_json(names, self._information),
        }
        variables, rounded = self._rounded
        efficiency = self._problem.criterion.efficiency(rounded.value, found.value)
        table["rounded"] = {
            "variables": dict(variables),
            "criterion": rounded.value,
            "efficiency": efficiency,
            **_test_json(rounded),
        }
        table["constraint_costs"] = {name: asdict(each) for name, each in self.constraint_costs.items()}
        if len(found.criteria) > 1:
            table["draws"] = {
                "count": len(found.criteria),
                "average": self.plan.average,
                "monte_carlo_error": found.monte_carlo_error,
                "percentiles": {f"{100 * p:g}": x for p, x in zip(SPREAD, found.spread, strict=True)},
                "uninformative": int(np.isinf(found.criteria).sum()),
                "central_optimum": None if found.guess is None else found.guess._asdict(),
            }
        table |= mission_json(self._problem.layout, self._problem.theta[-1])
        for each in self.findings:
            table[each.key] = each.to_dict()[each.key]
        return strict_json(table | {"warnings": warnings_json(self.warnings)})

    def to_frame(self) -> pd.DataFrame:
        """The sheet for the lab: the rounded plan, with one row for each step of each group."""
        import pandas as pd

        rows, rounded = [], self.rounded
        for number, (group, sheet) in enumerate(zip(rounded.plan.groups, rounded.groups, strict=True), 1):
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
                        "readouts": " ".join(f"{x:.12g}" for x in sheet.readouts if not index) or None,
                        "time_unit": self.plan.time_unit,
                    }
                )
        return pd.DataFrame(rows).dropna(axis=1, how="all")

    def _record(self) -> dict[str, Any]:
        state, arrays = self._to_state()
        return {"state": state, "arrays": arrays}

    def _to_state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Strict JSON, and arrays by name, from which `_from_state` rebuilds it without a search."""
        problem, guess, found = self._problem, self.central_optimum, self._assessment
        values, earlier = problem.values, problem.earlier
        table = {
            "plan": plan_table(problem.plan),
            "held": dict(problem.plan.held),
            "variables": self.variables,
            "central_optimum": None if guess is None else dict(guess.variables),
            "unfit": found.unfit,
            "rounded": {
                "variables": self._rounded.variables,
                "plan": plan_table(self._rounded.assessment.plan),
            },
            "constraint_costs": spelled([asdict(each) for each in self.constraint_costs.values()]),
            "values": {key: getattr(values, key) for key in ("central", "stated", "priors", "source")},
            "value_warnings": [asdict(each) for each in values.warnings],
            "earlier": None if earlier is None else {key: getattr(earlier, key) for key in earlier._fields[1:]},
            "findings": {
                each.key: {"rows": spelled(each._records()), "warnings": [asdict(x) for x in each.warnings]}
                for each in self.findings
            },
        }
        arrays = {"draws": np.column_stack([values.draws[name] for name in self.model.free])}
        if callable(problem.plan.criterion):  # a file holds no code, so it holds what the function gave
            both = {"optimum": found.scores, "rounded": self._rounded.assessment.scores}
            table["own_criterion"] = {key: spelled(list(each[1:])) for key, each in both.items()}
            arrays |= {f"criteria_{key}": each.criteria for key, each in both.items()}
        return strict_json(table), arrays | ({} if earlier is None else {"earlier": earlier.information})

    @classmethod
    def _from_state(cls, table: Mapping[str, Any], arrays: Mapping[str, Array]) -> PlanResult:
        """The inverse of `_to_state`. Older files lack what can be worked out again."""
        own = table.get("own_criterion", {})
        scores = {key: Scores(np.asarray(arrays[f"criteria_{key}"]), *unspelled(x)) for key, x in own.items()}
        changes = {"held": table.get("held", {})} | ({"criterion": unsaved_criterion} if own else {})
        plan = plan_from_table(table["plan"]).replace(**changes)
        assert plan.model is not None
        draws = dict(zip(plan.model.free, np.asarray(arrays["draws"]).T, strict=True))
        values = Values(draws=draws, warnings=_notices(table.get("value_warnings", ())), **table["values"])
        earlier = table["earlier"] and Earlier(np.asarray(arrays["earlier"]), **table["earlier"])
        problem = Problem(process_of(plan.model), plan, values, earlier)
        findings = [
            FINDINGS[key]._from_records(
                unspelled(each["rows"]), _notices(each["warnings"]), problem.layout.life_unit
            )
            for key, each in table["findings"].items()
        ]
        variables = {name: table["variables"][name] for name in plan.variables}
        found = Assessment(
            problem, variables, table["central_optimum"], table.get("unfit"), scores.get("optimum")
        )
        result = cls(found, findings)
        if "rounded" in table:
            settled = problem.of(plan_from_table(table["rounded"]["plan"]).replace(**changes))
            rounded = Assessment(settled, {}, scores=scores.get("rounded"))
            costs = {
                each["constraint"]: ConstraintCost(**each) for each in unspelled(table["constraint_costs"])
            }
            vars(result).update(
                _rounded=Rounded(table["rounded"]["variables"], rounded), constraint_costs=costs
            )
        return result


def _notices(records: Sequence[Mapping[str, Any]]) -> list[Notice]:
    return [Notice(**each) for each in records]


def _test_json(found: Assessment) -> dict[str, Any]:
    return {
        "units": found.plan.units,
        "groups": [
            {key: value for key, value in asdict(replace(each, profile=None)).items() if key != "profile"}
            for each in found.groups
        ],
        "quantities": {
            each.key: {"value": each.value, "se_log": each.se_log, "factor": each.factor}
            for each in found.precision
        },
        **({} if found.cost is None else {"cost": found.cost}),
    }
