"""Whether the chains can be trusted, in plain words. The checks and their limits are those of `az.diagnose`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.bayes.chain_statistics import bulk_ess, least_bfmi, rhat, tail_ess

MOST_RHAT = 1.01
ESS_PER_CHAIN = 100
LEAST_ESS_SHARE = 0.001  # of the draws
LEAST_BFMI = 0.3
MOST_DEPTH = 10  # of a trajectory's tree, in both samplers
_SIMPLER = "give firmer priors (--prior), hold a shape (--fix), or choose a simpler distribution"


@dataclass(frozen=True)
class Diagnostics:
    """Of the final run, over the free parameters and the quantities that were asked for.

    Attributes:
        divergences: The draws at which the sampler lost its way.
        min_ess_bulk: The fewest independent draws that any one's centre is worth.
        min_ess_tail: The same for its tails, as ArviZ takes them.
        max_rhat: The largest R-hat, which is 1 where the chains agree. One chain is split in two.
        chains: The number of chains.
        draws: The draws in each.
        target_accept: The acceptance rate that the sampler was tuned to.
        reached_max_treedepth: The draws whose path was cut short.
        min_bfmi: The lowest of the chains' E-BFMI, which is small where the tails are reached slowly.
    """

    divergences: int
    min_ess_bulk: float
    min_ess_tail: float
    max_rhat: float
    chains: int
    draws: int
    target_accept: float
    reached_max_treedepth: int
    min_bfmi: float

    @classmethod
    def of(
        cls, values: Mapping[str, Array], statistics: Mapping[str, Array], target_accept: float
    ) -> Diagnostics:
        """From arrays of shape (chains, draws). The sampler's `statistics` are under ArviZ's names."""
        draws = np.stack(list(values.values()))
        chains, length = draws.shape[1:]
        halves = draws if chains > 1 else draws[:, 0, : length // 2 * 2].reshape(len(draws), 2, -1)
        with np.errstate(all="ignore"):
            bulk, tail = min(map(bulk_ess, draws)), min(map(tail_ess, draws))
            worst, bfmi = float(np.max([*map(rhat, halves)])), least_bfmi(np.asarray(statistics["energy"]))
        lost, cut = (int(np.sum(statistics[name])) for name in ("diverging", "reached_max_treedepth"))
        return cls(lost, float(bulk), float(tail), worst, chains, length, target_accept, cut, bfmi)

    @property
    def least_ess(self) -> int:
        """The effective sample size that steady intervals need."""
        return ESS_PER_CHAIN * self.chains

    @property
    def passed(self) -> bool:
        """Whether every check of `az.diagnose` passes."""
        return not any(each.serious for each in self.warnings)

    @property
    def warnings(self) -> list[Notice]:
        """What went wrong, and what to do about it."""
        found, total = {}, self.chains * self.draws
        longer = f"Run longer (--draws {max(4 * self.draws, 1000)}); failing that, {_SIMPLER}."
        if self.divergences:
            found["divergences"] = (
                f"The sampler lost its way in {self.divergences:,} of {total:,} draws (divergences), at a "
                f"target acceptance of {self.target_accept:g}. It may have missed part of the posterior, so "
                f"the intervals may be too narrow. More draws will not help: {_SIMPLER}."
            )
        if self.reached_max_treedepth:
            found["tree_depth"] = (
                f"The sampler's path was cut short in {self.reached_max_treedepth:,} of {total:,} draws (tree "
                f"depth). It crawls along a narrow ridge, and may not have reached its ends: {_SIMPLER}."
            )
        if self.min_bfmi < LEAST_BFMI:
            found["low_bfmi"] = (
                f"The sampler reaches the posterior's tails too slowly (E-BFMI {self.min_bfmi:.2f}, below "
                f"{LEAST_BFMI}). The intervals may be too narrow: {_SIMPLER}."
            )
        if not self.max_rhat <= MOST_RHAT:
            found["chains_disagree"] = (
                f"The chains disagree (R-hat {self.max_rhat:.3f}, above {MOST_RHAT}), so another seed "
                f"would give other answers. {longer}"
            )
        least = min(self.min_ess_bulk, self.min_ess_tail)
        if self.min_ess_bulk < self.least_ess or least < LEAST_ESS_SHARE * total:
            found["few_effective_draws"] = (
                f"The {total:,} draws are worth only {least:.0f} independent ones (effective sample size), "
                f"and steady intervals need {max(self.least_ess, LEAST_ESS_SHARE * total):.0f}. {longer}"
            )
        notices = [Notice(code, message, serious=True) for code, message in found.items()]
        if least < self.least_ess and "few_effective_draws" not in found:
            message = f"The intervals' ends rest on only {least:.0f} effective draws."
            notices.append(Notice("few_tail_draws", message, detail=longer))
        return notices
