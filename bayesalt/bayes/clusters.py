"""The independent parts of the data, which cross-validation leaves out in turn: units, or whole lots."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.likelihood import Likelihood

_CELLS = 4_000_000  # draws x clusters in one piece


@dataclass(frozen=True)
class Clusters:
    """Those of `Likelihood.independent_units` that hold any unit.

    Attributes:
        positions: Where they are among those.
        count: How many like ones each stands for.
        kind: What one is called, such as `row`.
        labels: Each one's number or label.
    """

    likelihood: Likelihood
    positions: Array
    count: Array
    kind: str
    labels: Array

    @classmethod
    def of(cls, likelihood: Likelihood) -> Clusters:
        (count, owner), (kind, labels) = likelihood.independent_units(), likelihood.cluster_names()
        live, first = np.flatnonzero(count), np.unique(owner, return_index=True)[1]
        return cls(likelihood, live, count[live].astype(np.int64), kind, np.asarray(labels)[first[live]])

    def pointwise(self, theta: Array) -> Iterator[Array]:
        """The log-likelihood of one of each, as pieces (S, clusters) that fit in memory."""
        whole, owner = self.likelihood, self.likelihood.independent_units()[1]
        step = max(1, _CELLS // len(theta)) if self.kind == "row" else len(self.positions)
        for start in range(0, len(self.positions), step):
            terms = np.flatnonzero(np.isin(owner, self.positions[start : start + step]))
            terms = terms[np.argsort(owner[terms], kind="stable")]
            if step < len(self.positions):
                found = type(whole)(whole.model, whole.data.select(terms), whole.layout).pointwise(theta)
            else:
                found = whole.pointwise(theta)[:, terms]
            yield np.add.reduceat(found, np.unique(owner[terms], return_index=True)[1], axis=1)
