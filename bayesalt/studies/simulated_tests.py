"""Simulated tests of many products, each with its verdict."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.simulation import Simulator
from bayesalt.spec.quantities import Requirement
from bayesalt.studies.measures import Chances, chances
from bayesalt.studies.replication import Trial, generator, in_batches
from bayesalt.studies.verdicts import BoundJudge, Judge, RunVerdict, all_met

_BATCH = 250  # tests in a stack
_UNITS_IN_A_BATCH = 200_000


@dataclass(frozen=True)
class _JudgedRuns:
    simulator: Simulator
    judge: Judge
    seed: int

    def __call__(self, indices: range, truth: Array) -> list[RunVerdict]:
        tests = self.simulator.run_many(truth, [generator(self.seed, index, 0) for index in indices])
        ended = {k: data for k, data in enumerate(tests) if data is not None}
        rngs = [generator(self.seed, indices[k], 1) for k in ended]
        verdicts = self.judge.verdicts(list(ended.values()), truth[list(ended)], rngs) if ended else []
        found = dict(zip(ended, verdicts, strict=True))
        return [found.get(k, RunVerdict(False, outcome="never_ended")) for k in range(len(tests))]


def simulated_verdicts(
    simulator: Simulator,
    judge: Judge,
    truth: Array,
    seed: int,
    executor: Executor | None = None,
    advance: Callable[[int], object] = int,
) -> list[RunVerdict]:
    """One for each row of `truth`. The batches are the same on any workers, and so are the results."""
    size = max(1, min(_BATCH, _UNITS_IN_A_BATCH // sum(simulator.units), -(-len(truth) // 4)))
    batches = [range(len(truth))[k : k + size] for k in range(0, len(truth), size)]
    jobs = [(each, truth[each.start : each.stop]) for each in batches]
    return in_batches(_JudgedRuns(simulator, judge, seed), jobs, executor, advance)


def power_of(
    trial: Trial, wanted: Requirement, count: int, executor: Executor | None, advance: Callable[[int], object]
) -> Chances:
    """Over the very samples of a study."""
    simulator, truth = trial.simulator, np.repeat(trial.simulator.theta, count, axis=0)
    judge = BoundJudge(
        *(simulator.process, simulator.layout, (wanted,), trial.confidence.level, trial.interval),
        *(trial.information, trial.resamples, simulator.failure_terminated),
    )
    verdicts = simulated_verdicts(simulator, judge, truth, trial.seed, executor, advance)
    return chances(np.array([each.shown for each in verdicts]), all_met(simulator.layout, [wanted], truth[:1]))
