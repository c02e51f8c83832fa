"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, leaving out one cluster at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.bayes.clusters import Clusters
from bayesalt.engine.likelihood import Likelihood


@dataclass(frozen=True)
class Loo:
    """How well a model predicts each unit from the others. Arrays have one entry for each group of like units.

    Attributes:
        pointwise: The log predictive density of one unit.
        pareto_k: How heavy the tail of its importance weights is.
        count: The units in the group.
        rows: The group's row number in the source, or the label of a larger `kind` of cluster, such as a lot.
        p_loo: The effective number of parameters.
        good_k: The largest Pareto k at which an estimate from this many draws is reliable.
    """

    pointwise: Array
    pareto_k: Array
    count: Array
    rows: Array
    p_loo: float
    good_k: float
    kind: str = "row"

    @property
    def elpd(self) -> float:
        """The expected log predictive density of all units. Higher is better."""
        return float(self.count @ self.pointwise)

    @property
    def se(self) -> float:
        """Its standard error."""
        units = self.count.sum()
        return self.total_se(self.pointwise) * math.sqrt(units / max(units - 1, 1))

    @property
    def unreliable(self) -> Array:
        """Which groups' estimates cannot be trusted."""
        return self.pareto_k > self.good_k

    def total_se(self, values: Array) -> float:
        """The standard error of a sum over the units, as `az.compare` has it for a difference."""
        return math.sqrt(self.count @ (values - np.average(values, weights=self.count)) ** 2)


def leave_one_out(likelihood: Likelihood, theta: Array, chains: Mapping[str, Array]) -> Loo:
    """`chains` are the posterior's variables (chain, draw), from which ArviZ takes the draws' efficiency."""
    from arviz_stats.base import array_stats

    draws, clusters, found = np.stack(list(chains.values())), Clusters.of(likelihood), []
    efficiency = np.mean(array_stats.ess(draws, method="mean")) / len(theta) if draws.shape[1] > 1 else 1.0
    for piece in clusters.pointwise(theta):
        for column in piece.T:
            if np.ptp(column) < 1e-9:  # such as a unit that survived to time 0
                found.append((column.mean(), 0.0, 0.0))
            else:
                found.append(array_stats.loo(column[None], r_eff=efficiency))
    elpd, pareto_k, p_loo = np.array(found, dtype=float).T
    good_k = min(1 - 1 / math.log10(len(theta)), 0.7)
    count = clusters.count
    return Loo(elpd, pareto_k, count, clusters.labels, float(count @ p_loo), good_k, clusters.kind)
