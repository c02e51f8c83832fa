"""What life data offer beyond their log-likelihood."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.abilities import ExactBound, Observations, Replicator, RowFormulas
from bayesalt.engine.likelihood import Likelihood
from bayesalt.life import chi_square, stopping
from bayesalt.life.replicates import LifeReplicator
from bayesalt.spec.data import RIGHT, Data


class LifeObservations(Observations):
    def __init__(self, data: Data) -> None:
        self.data = data
        self.failed_rows = self.informative_rows = data.status != RIGHT
        self.exposed_rows = np.ones(len(data), dtype=bool)

    def sample_rows(self, size: int) -> Array | None:
        order = np.argsort(self.data.status, kind="stable")
        rows = order[np.linspace(0, len(order) - 1, size).astype(int)]
        return rows if self.data.count[rows].any() else None


class LifeFormulas(RowFormulas):
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood

    def stopping_term(self, top: Array, scores: Array, thetas: Array) -> tuple[Array, Array] | None:
        return stopping.stopping_term(self.likelihood, top, scores, thetas)

    def exact_bound(self, failure_terminated: bool) -> ExactBound | None:
        whole = self.likelihood
        parts = whole.factors.values()
        if not all(map(chi_square.applies, parts)):
            return None
        bounds = [chi_square.ChiSquare(each, failure_terminated) for each in parts]
        return chi_square.JointChiSquare(whole.layout, bounds) if whole.parts else bounds[0]

    def expected_information(self, theta: Array) -> Array:
        from bayesalt.life.information import expected_information

        return expected_information(self.likelihood, theta)

    def replicator(self) -> Replicator | None:
        return LifeReplicator(self.likelihood)
