"""Whether the chains can be trusted, in plain words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice

MOST_RHAT = 1.01
LEAST_ESS = 400  # both from Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021)
_SIMPLER = "give firmer priors (--prior), hold a shape (--fix), or choose a simpler distribution"


@dataclass(frozen=True)
class Diagnostics:
    """Of the final run, over all free parameters.

    Attributes:
        divergences: The draws at which the sampler lost its way.
        min_ess_bulk: The fewest independent draws that any parameter's centre is worth.
        min_ess_tail: The same for its 5 % and 95 % points.
        max_rhat: The largest R-hat, which is 1 where the chains agree.
        chains: The number of chains.
        draws: The draws in each.
        target_accept: The acceptance rate that the sampler was tuned to.
    """

    divergences: int
    min_ess_bulk: float
    min_ess_tail: float
    max_rhat: float
    chains: int
    draws: int
    target_accept: float

    @classmethod
    def of(cls, values: Mapping[str, Array], diverging: Array, target_accept: float) -> Diagnostics:
        """From arrays of shape (chains, draws)."""
        from arviz_stats.base import array_stats

        draws = np.stack(list(values.values()))
        chains, length = diverging.shape
        halves = draws if chains > 1 else draws[:, 0, : length // 2 * 2].reshape(len(draws), 2, -1)
        with np.errstate(all="ignore"):
            bulk = np.nan_to_num(array_stats.ess(draws, method="bulk")).min()
            tail = np.nan_to_num(array_stats.ess(draws, method="tail", prob=(0.05, 0.95))).min()
            rhat = np.max(array_stats.rhat(halves))
        return cls(int(diverging.sum()), float(bulk), float(tail), float(rhat), chains, length, target_accept)

    @property
    def passed(self) -> bool:
        """Whether there is nothing to warn of."""
        return not self.warnings

    @property
    def warnings(self) -> list[Notice]:
        """What went wrong, and what to do about it."""
        found, total, longer = {}, self.chains * self.draws, f"--draws {max(4 * self.draws, 1000)}"
        if self.divergences:
            found["divergences"] = (
                f"The sampler lost its way in {self.divergences:,} of {total:,} draws (divergences), at a "
                f"target acceptance of {self.target_accept:g}. It may have missed part of the posterior, so "
                f"the intervals may be too narrow. More draws will not help: {_SIMPLER}."
            )
        if not self.max_rhat <= MOST_RHAT:
            found["chains_disagree"] = (
                f"The chains disagree (R-hat {self.max_rhat:.3f}, above {MOST_RHAT}), so another seed "
                f"would give other answers. Run longer ({longer}); failing that, {_SIMPLER}."
            )
        least = min(self.min_ess_bulk, self.min_ess_tail)
        if least < LEAST_ESS:
            found["few_effective_draws"] = (
                f"The {total:,} draws are worth only {least:.0f} independent ones (effective sample size), "
                f"and steady intervals need {LEAST_ESS}. Run longer ({longer}); failing that, {_SIMPLER}."
            )
        return [Notice(code, message, serious=True) for code, message in found.items()]
