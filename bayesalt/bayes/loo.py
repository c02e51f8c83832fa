"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, leaving out one unit at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.bayes.predictive import Observations, pointwise
from bayesalt.engine.likelihood import Likelihood


@dataclass(frozen=True)
class Loo:
    """How well a model predicts each unit from the others. Arrays have one entry for each group of like units.

    Attributes:
        pointwise: The log predictive density of one unit.
        pareto_k: How heavy the tail of its importance weights is.
        count: The units in the group.
        rows: The group's row number in the source.
        p_loo: The effective number of parameters.
        good_k: The largest Pareto k at which an estimate from this many draws is reliable.
    """

    pointwise: Array
    pareto_k: Array
    count: Array
    rows: Array
    p_loo: float
    good_k: float

    @property
    def elpd(self) -> float:
        """The expected log predictive density of all units. Higher is better."""
        return float(self.count @ self.pointwise)

    @property
    def se(self) -> float:
        """Its standard error."""
        return self.total_se(self.pointwise)

    @property
    def unreliable(self) -> Array:
        """Which groups' estimates cannot be trusted."""
        return self.pareto_k > self.good_k

    def total_se(self, values: Array) -> float:
        """The standard error of a sum over the units."""
        units, squares = self.count.sum(), self.count @ (values - np.average(values, weights=self.count)) ** 2
        return math.sqrt(squares * units / max(units - 1, 1))


def leave_one_out(likelihood: Likelihood, theta: Array, efficiency: float = 1.0) -> Loo:
    """`efficiency` is the effective sample size as a share of the draws."""
    from arviz_stats.base import array_stats

    found = []
    for piece in pointwise(likelihood, theta):
        for column in piece.T:
            if np.ptp(column) < 1e-9:  # such as a unit that survived to time 0
                found.append((column.mean(), 0.0, 0.0))
            else:
                found.append(array_stats.loo(column[None], r_eff=efficiency))
    elpd, pareto_k, p_loo = np.array(found, dtype=float).T
    seen, good_k = Observations.of(likelihood.data), min(1 - 1 / math.log10(len(theta)), 0.7)
    return Loo(elpd, pareto_k, seen.count, likelihood.data.rows[seen.row], float(seen.count @ p_loo), good_k)
