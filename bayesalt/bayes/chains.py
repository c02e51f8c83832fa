"""What a sampler is asked for, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.progress import Progress
from bayesalt.bayes.diagnostics import Diagnostics

SAMPLERS = ("nutpie", "pymc")
LOGLIK = "total_log_likelihood"  # among the statistics, to spare working it out again for every draw
MOST_DRAWS = 10_000_000


@dataclass(frozen=True)
class Sampling:
    """How to sample. `draws` and `tune` are for each chain; `retry` allows one more run with shorter steps."""

    draws: int = 1000
    chains: int = 4
    tune: int = 300
    seed: int = 0
    sampler: str = "nutpie"
    target_accept: float = 0.95
    retry: bool = True
    progress: Progress = False

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise ModelError(f"There is no sampler named '{self.sampler}'. {suggest(self.sampler, SAMPLERS)}")
        for name, least in (("draws", 20), ("chains", 1), ("tune", 20), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise ModelError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        if (self.draws + self.tune) * self.chains > MOST_DRAWS:
            raise ModelError(f"draws x chains may be {MOST_DRAWS:,} at most. 4,000 is enough for most answers.")
        if not 0 < self.target_accept < 1:
            raise ModelError(f"target_accept must lie between 0 and 1, such as 0.95, not {self.target_accept}.")


class SamplerRun(NamedTuple):
    """One run of a sampler, from `starts` (chains, P) in standard numbers.

    Attributes:
        longest_step: In standard deviations.
        near_normal: Whether the density is close to a standard normal's, which a sampler may use.
    """

    starts: Array
    seed: int
    tune: int
    draws: int
    target_accept: float
    longest_step: float
    near_normal: bool


class Draws(NamedTuple):
    """A sampler's standard numbers (chains, draws, P), its statistics, and what it refused, in words."""

    standard: Array
    statistics: dict[str, Array]
    sampler: str
    refusals: list[str]


class Chains(NamedTuple):
    """A run. Every array's first two axes are the chain and the draw.

    Attributes:
        theta: The draws, in the likelihood's coordinates.
        values: The free parameters as reported.
        prior_values: The number that each of `PriorSet.slots` is on, on its working scale.
        log_priors: Each prior's log density on that scale.
        statistics: The sampler's, under ArviZ's names.
        sampler: The one that ran.
        refusals: What nutpie would not do, and what was done in its place.
    """

    theta: Array
    values: dict[str, Array]
    prior_values: Array
    log_priors: Array
    statistics: dict[str, Array]
    diagnostics: Diagnostics
    sampler: str
    refusals: list[str]
