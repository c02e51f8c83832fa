"""Whether a fit will take a plan's data. Expected information, an average over outcomes, cannot say."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from bayesalt.base.errors import DataError, ModelError, NotEstimableError, Notice
from bayesalt.engine.simulation import Simulator
from bayesalt.planning.assessment import Assessment
from bayesalt.spec.data import Data
from bayesalt.spec.plan_steps import failure_count
from bayesalt.studies.replication import generator

_RUNS = 300
_RISKY, _HOPELESS = 0.01, 0.5  # shares of the runs refused, for a warning and for a serious one
_SAFE = 2e-3  # a smaller chance of missing a step, or all failures, needs no simulation
_MOST_UNITS = 3_000_000  # in all runs together


def about_fitting(found: Assessment) -> Iterator[Notice]:
    """For a settled plan. Only one that may miss a stress, a mode or all failures is simulated."""
    problem, plan = found.problem, found.whole
    helped = problem.earlier is not None or plan.prior_information  # it will not be fitted alone
    runs = min(_RUNS, _MOST_UNITS // plan.units)
    if helped or not problem.process.sees_failures or _is_safe(found):
        return
    refusals, count = _refusals(found, runs) if runs >= 30 else _without_failures(found)
    if refusals.total() > _RISKY * count:
        reason = refusals.most_common(1)[0][0].partition(". ")[0].rstrip(".")
        yield Notice(
            "may_not_fit",
            f"A fit would refuse the data of about {100 * refusals.total() / count:.2g} % of such "
            "tests, at the central values.",
            serious=refusals.total() > _HOPELESS * count,
            detail=f'Most often it would say: "{reason}." Run longer or harder, change the stress sooner, '
            "add units, or fix a parameter.",
        )


def _is_safe(found: Assessment) -> bool:
    from scipy.special import bdtr, bdtrc

    risk = np.prod([each.no_failure for each in found.groups])
    for group, sheet in zip(found.whole.groups, found.groups, strict=True):
        (*earlier, last), units = group.steps, sheet.units
        failed = np.minimum(np.cumsum([each.failures for each in sheet.steps]) / max(units, 1), 1.0)
        for step, share in zip(earlier if units else (), failed, strict=False):
            if step.time is not None:  # the group may stop, or run out of units, before that time
                risk += bdtrc(failure_count(last.failed or 1.0, units) - 1, units, share)
            if step.failed is not None and (last.time is not None or group.inspect):  # or before that share
                risk += bdtr(failure_count(step.failed, units) - 1, units, failed[-1])
            if step.failed is not None and last.failed is not None:  # or both ends fall together
                risk += bool(group.inspect) or failure_count(step.failed, units) == failure_count(
                    last.failed, units
                )
            elif step.failed is not None:
                risk += failure_count(step.failed, units) == units
    return bool(risk < _SAFE) and len(found.problem.model.modes) == 1


def _without_failures(found: Assessment) -> tuple[Counter[str], int]:
    """For a test that is too large to simulate often."""
    chance = np.prod([each.no_failure for each in found.groups]) * (found.problem.layout.size > 1)
    return Counter({"There are no failures": round(_RUNS * chance)}), _RUNS


def _refusals(found: Assessment, runs: int) -> tuple[Counter[str], int]:
    problem = found.problem
    simulator = Simulator(problem.process, found.whole, problem.model, problem.values.central)

    def refusal(data: Data | None) -> str | None:
        if data is None:
            return "The test never ended"
        try:
            likelihood = simulator.process.likelihood(simulator.model, data)
            for each in likelihood.factors.values():
                each.check_estimable()
        except (NotEstimableError, DataError) as error:
            return str(error)
        return None

    try:
        tests = simulator.run_many(
            simulator.theta.repeat(runs, axis=0), [generator(0, k, 0) for k in range(runs)]
        )
    except ModelError as error:  # lives too extreme to compute
        return Counter({str(error): runs}), runs
    return Counter(filter(None, map(refusal, tests))), runs
