"""Simulates and fits many tests, here or on any executor's workers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, NotEstimableError, Notice
from bayesalt.engine.process import NEVER_ENDED, Process
from bayesalt.engine.simulation import Simulator
from bayesalt.inference import bootstrap, diagnosis
from bayesalt.inference.analysis import Analysis, analyse
from bayesalt.inference.intervals import Intervals, Resampling
from bayesalt.inference.matrices import covariance, fisher_information
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Quantity
from bayesalt.spec.results import Confidence

ESTIMATED = "estimated"
_NO_FAILURES = Notice("no_failures", "No unit failed, so there is a bound but no estimate.")


class Replicate(NamedTuple):
    """What one simulated test gave.

    Attributes:
        answers: (3, questions): the estimates, the lower ends and the upper ends; NaN where there are none.
        trouble: Why there is no estimate, if there is none.
        interval: The interval method, where there is an estimate.
        notices: Warnings about its intervals.
        matrices: (2, P, P): the covariance and Fisher matrices, where there is an estimate.
    """

    answers: Array
    failures: float
    duration: float
    trouble: Notice | None = None
    interval: str = ""
    notices: Sequence[Notice] = ()
    matrices: Array | None = None


@dataclass(frozen=True)
class Trial:
    """A test and its analysis. Replicate `index` has its own seed, so it is the same on any worker."""

    simulator: Simulator
    questions: tuple[Quantity, ...]
    confidence: Confidence
    seed: int
    interval: str | None = None
    information: str = "observed"
    resamples: int = bootstrap.RESAMPLES

    def data(self, index: int) -> Data:
        return self.simulator.run(generator(self.seed, index, 0))

    def batch(self, indices: range) -> list[Replicate]:
        return [self.sample(index) for index in indices]

    def sample(self, index: int) -> Replicate:
        nothing = np.full((3, len(self.questions)), np.nan)
        (data,) = self.simulator.run_many(self.simulator.theta, [generator(self.seed, index, 0)])
        if data is None:
            return Replicate(nothing, math.nan, math.inf, Notice("never_ended", NEVER_ENDED))
        sample = Replicate(nothing, data.failures, float(data.last_seen.max()))
        try:
            return self._fitted(sample, data, index)
        except (NotEstimableError, DataError) as error:
            return sample._replace(trouble=Notice("refused", str(error)))

    def _fitted(self, sample: Replicate, data: Data, index: int) -> Replicate:
        simulator = self.simulator
        analysis = fitted(
            simulator.process, simulator.model, data, self.information, simulator.failure_terminated
        )
        intervals = Intervals(analysis)
        method = intervals.method(self.interval)
        # Without a maximum there is no Wald or bootstrap interval to judge.
        if self.interval not in (None, method):
            return sample._replace(trouble=trouble_with(analysis))
        resampling = Resampling(self.resamples, int(generator(self.seed, index, 1).integers(2**63)))
        bands = intervals.bands(self.questions, self.confidence, self.interval, resampling)
        answers = np.array([[each.estimate[0], each.lower[0], each.upper[0]] for each in bands]).T
        trouble = trouble_with(analysis)
        return sample._replace(
            answers=answers,
            trouble=trouble,
            interval="" if trouble else method,
            notices=analysis.covariance_warnings + intervals.warnings,
            matrices=None if trouble else np.array([covariance(analysis), fisher_information(analysis)]),
        )


def generator(seed: int, index: int, purpose: int) -> np.random.Generator:
    """Each test has its own for its data (0) and for its analysis (1)."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index, purpose)))


def fitted(
    process: Process, model: AnyModel, data: Data, information: str, failure_terminated: bool
) -> Analysis:
    """As `fit` would, told that the test stopped at a failure wherever that matters."""
    likelihood = process.likelihood(model, data)
    at_failure = (
        failure_terminated and not likelihood.parts and likelihood.row_formulas.exact_bound(False) is not None
    )
    return analyse(likelihood, information=information, failure_terminated=at_failure)


def trouble_with(analysis: Analysis) -> Notice | None:
    for part in analysis.factors.values():
        if not part.maximum.converged:
            return (
                _NO_FAILURES if part.converged else diagnosis.maximum_warnings(part.likelihood, part.maximum)[0]
            )
    return None


def replicate(
    trial: Trial, count: int, executor: Executor | None, advance: Callable[[int], object]
) -> list[Replicate]:
    """Samples 0 to `count` - 1, in order. `advance` is told of each number that is finished."""
    # Small batches keep many workers busy to the end, and large ones spare the messages.
    size = 1 if executor is None else min(math.ceil(count / 200), 25)
    return in_batches(
        trial.batch, [(range(count)[k : k + size],) for k in range(0, count, size)], executor, advance
    )


def in_batches[Answer](
    work: Callable[..., list[Answer]],
    jobs: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    advance: Callable[[int], object],
) -> list[Answer]:
    """The answers of `work(*job)` for every job, in order."""
    if executor is None:
        answers: list[Answer] = []
        for job in jobs:
            answers += (batch := work(*job))
            advance(len(batch))
        return answers
    futures = [executor.submit(work, *job) for job in jobs]
    try:
        for future in as_completed(futures):
            advance(len(future.result()))
    finally:
        for future in futures:
            future.cancel()
    return [answer for future in futures for answer in future.result()]
