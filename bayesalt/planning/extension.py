"""Stop or continue: the chance that a running test shows a requirement if its survivors run longer."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.planning.assurance import tally
from bayesalt.spec.data import Data
from bayesalt.studies.measures import Chances, chances
from bayesalt.studies.replication import generator, in_batches
from bayesalt.studies.verdicts import Judge, RunVerdict

_BATCH = 100
_TAIL = 0.05


def chance_bounds(share: float, count: int) -> tuple[float, float]:
    """Exact one-sided 95 % bounds on a chance, from the share of so many simulations in which it came true."""
    from scipy.special import betaincinv

    hits = round(share * count)
    lower = betaincinv(hits, count - hits + 1, _TAIL) if hits else 0.0
    upper = betaincinv(hits + 1, count - hits, 1 - _TAIL) if hits < count else 1.0
    return float(lower), float(upper)


@dataclass(frozen=True)
class Extended(Chances):
    """The chances if the survivors run for a further `time`, and the test is judged then and only then.

    Attributes:
        failures: The further failures to expect.
        without_estimate: The simulated ends that gave no answer, by reason. They show nothing.
    """

    time: float
    failures: float
    without_estimate: Mapping[str, int]


@dataclass(frozen=True, kw_only=True)
class RunningTest:
    """What is asked of a running test, and how its `replications` futures are judged."""

    requirement: str
    level: float
    method: str
    survivors: int
    time_unit: str | None
    replications: int


@dataclass(frozen=True)
class _Futures:
    continuation: Callable[[Array, np.random.Generator], list[Data]]
    judge: Judge
    seed: int

    def __call__(self, indices: range, truth: Array) -> list[list[tuple[RunVerdict, int]]]:
        """For each true value, the verdict and the failures in all at each time."""
        futures = [
            self.continuation(x[None], generator(self.seed, k, 0)) for k, x in zip(indices, truth, strict=True)
        ]
        rngs = [generator(self.seed, k, 1) for k in indices]
        by_time = [
            zip(self.judge.verdicts(tests, truth, rngs), (each.failures for each in tests), strict=True)
            for tests in zip(*futures, strict=True)
        ]
        return [list(each) for each in zip(*by_time, strict=True)]


def extensions(
    continuation: Callable[[Array, np.random.Generator], list[Data]],
    judge: Judge,
    times: Sequence[float],
    truth: Array,
    met: Array,
    failed: int,
    seed: int,
    executor: Executor | None,
    advance: Callable[[int], object],
) -> list[Extended]:
    """`truth` (B, P) are draws from what is known now that so many have `failed`; some are `met`."""
    jobs = [(range(len(truth))[k : k + _BATCH], truth[k : k + _BATCH]) for k in range(0, len(truth), _BATCH)]
    futures, found = in_batches(_Futures(continuation, judge, seed), jobs, executor, advance), []
    for time, ends in zip(times, zip(*futures, strict=True), strict=True):
        verdicts, failures = zip(*ends, strict=True)
        shown, _, reasons = tally(verdicts)
        own = asdict(chances(shown, met))
        found.append(
            Extended(**own, time=time, failures=float(np.mean(failures)) - failed, without_estimate=reasons)
        )
    return found
