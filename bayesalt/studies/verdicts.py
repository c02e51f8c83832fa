"""Whether products meet a requirement, and whether their tests show it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError, NotEstimableError
from bayesalt.engine.layout import Layout
from bayesalt.engine.maximum import Ending
from bayesalt.engine.process import Process
from bayesalt.engine.quantities import target
from bayesalt.inference import bootstrap
from bayesalt.inference.analysis import Analysis
from bayesalt.inference.intervals import Intervals, Resampling
from bayesalt.inference.newton import Climb
from bayesalt.spec.data import Data
from bayesalt.spec.quantities import Requirement
from bayesalt.spec.results import Confidence
from bayesalt.studies.replication import ESTIMATED, fitted, trouble_with
from bayesalt.studies.stacked import LikelihoodStack, can_stack
from bayesalt.studies.stacked_bounds import STACKED_METHODS


def all_met(layout: Layout, requirements: Sequence[Requirement], theta: Array) -> Array:
    """(S,): for true values theta (S, P). A product that was set at a target meets it, but for rounding."""
    return np.all([margins(layout, each, theta) > -1e-9 for each in requirements], axis=0)


def margins(layout: Layout, wanted: Requirement, theta: Array) -> Array:
    """(S,): by how much a requirement is met, on its quantity's working scale."""
    found = target(layout, wanted.quantity, theta[0])
    return (found.values(theta)[:, 0] - found.link.working(wanted.value)) * (1 if wanted.at_least else -1)


class RunVerdict(NamedTuple):
    """Whether one test shows every requirement, by which `method`; or else the reason for no answer."""

    shown: bool
    method: str = ""
    outcome: str = ESTIMATED


class Judge(Protocol):
    """An analysis that gives verdicts on simulated tests."""

    def verdicts(
        self, tests: Sequence[Data], truth: Array, rngs: Sequence[np.random.Generator]
    ) -> list[RunVerdict]:
        """The `truth` (B, P) behind each test only tells searches where to start."""


@dataclass(frozen=True)
class BoundJudge:
    """The verdicts of `fit --require`. A test without a maximum shows nothing, unless it has an exact bound."""

    process: Process
    layout: Layout
    requirements: tuple[Requirement, ...]
    level: float
    interval: str | None = None
    information: str = "observed"
    resamples: int = bootstrap.RESAMPLES
    failure_terminated: bool = False

    def verdicts(
        self, tests: Sequence[Data], truth: Array, rngs: Sequence[np.random.Generator]
    ) -> list[RunVerdict]:
        found: list[RunVerdict] = []
        # The first fit with a maximum says which method the others will use.
        while len(found) < len(tests) and not (found and found[-1].method):
            found.append(self.verdict(tests[len(found)], rngs[len(found)]))
        rest, quick = range(len(found), len(tests)), {}
        if rest and found[-1].method in STACKED_METHODS and self.information == "observed":
            quick = self._stacked({k: tests[k] for k in rest}, truth, found[-1].method)
        return found + [quick.get(k) or self.verdict(tests[k], rngs[k]) for k in rest]

    def verdict(self, data: Data, rng: np.random.Generator) -> RunVerdict:
        try:
            analysis = fitted(self.process, self.layout.model, data, self.information, self.failure_terminated)
            if not analysis.converged:
                trouble = trouble_with(analysis)
                assert trouble is not None
                return RunVerdict(False, outcome=trouble.code)
            return self._from_bounds(analysis, Resampling(self.resamples, int(rng.integers(2**63))))
        except (NotEstimableError, DataError):
            return RunVerdict(False, outcome="refused")

    def _from_bounds(self, analysis: Analysis, resampling: Resampling) -> RunVerdict:
        intervals = Intervals(analysis)

        def shows(wanted: Requirement) -> bool:
            confidence = Confidence(self.level, "lower" if wanted.at_least else "upper")
            (band,) = intervals.bands([wanted.quantity], confidence, self.interval, resampling)
            return bool(band.lower[0] >= wanted.value if wanted.at_least else band.upper[0] <= wanted.value)

        return RunVerdict(all(map(shows, self.requirements)), intervals.method(self.interval))

    def _stacked(self, tests: dict[int, Data], truth: Array, method: str) -> dict[int, RunVerdict]:
        """The verdicts that a joint search settles beyond doubt, by the tests' positions."""
        model = self.layout.model
        tests = {k: data for k, data in tests.items() if data.failures or not self.process.sees_failures}
        likelihoods = [self.process.likelihood(model, data, self.layout) for data in tests.values()]
        if not (likelihoods and all(map(can_stack, likelihoods))):
            return {}
        positions, stack = np.array(list(tests)), LikelihoodStack(likelihoods)
        top = stack.maxima(truth[positions])
        found = {int(k): self._without_maximum(tests[k]) for k in positions[top.ending == Ending.PLATEAU]}
        members = np.flatnonzero(top.ending == Ending.MAXIMUM)
        shown = np.ones(len(members))  # NaN where it is in doubt
        for wanted in self.requirements if len(members) else ():
            asked = target(self.layout, wanted.quantity, truth[0])
            aim, side = float(asked.link.working(wanted.value)), 1 if wanted.at_least else -1
            peaks, z = Climb(*(each[members] for each in top)), Confidence(self.level, "lower").z
            with np.errstate(all="ignore"):
                shown *= STACKED_METHODS[method](stack, members, peaks, asked, aim, side, z)
        sure = ~np.isnan(shown)
        return found | {
            int(k): RunVerdict(bool(each), method)
            for k, each in zip(positions[members[sure]], shown[sure], strict=True)
        }

    def _without_maximum(self, data: Data) -> RunVerdict:
        try:
            self.process.likelihood(self.layout.model, data).check_estimable()
        except (NotEstimableError, DataError):
            return RunVerdict(False, outcome="refused")
        return RunVerdict(False, outcome="no_finite_maximum")
