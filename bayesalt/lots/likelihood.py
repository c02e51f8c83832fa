"""The likelihood of data in lots. It wraps that of any process, and its clusters are whole lots."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.engine.likelihood import Block, Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.thresholds import Wall
from bayesalt.inference import mle
from bayesalt.life.checks import model_checks
from bayesalt.lots import checks
from bayesalt.lots.terms import LotTerms
from bayesalt.spec.across_lots import SD_LOT
from bayesalt.spec.results import Check

_SD_STARTS = (0.3, 1.0, 0.1)


class LotsLikelihood(LotTerms):
    """With the search for its maximum, and what follows that."""

    start_count = 2

    @functools.cached_property
    def pooled_maximum(self) -> Maximum:
        return mle.maximum_likelihood(self.within)

    def starts(self, count: int) -> Array:
        within = self.within.starts(count)
        if self.pooled_maximum.converged:
            within[: self.start_count] = self.pooled_maximum.theta
        return self.from_pooled(within, np.resize(_SD_STARTS, count))

    def from_pooled(self, thetas: Array, sd: Array) -> Array:
        working = dict(zip(self.within.layout.names, self.within.layout.working(thetas).T, strict=True))
        columns = [working.get(name, sd) for name in self.layout.names]
        return self.layout.from_working(np.reshape(columns, (-1, len(thetas))).T)

    def walls(self) -> list[Wall]:
        """Lots that differ each meet the wall at their own effect, within the integral, and none stands in
        theta: a typical lot's threshold may well lie after a poor lot's failures. Lots that are held to be
        alike have the walls of one lot, and its coordinates."""
        alike = all(own.fixed.get(SD_LOT) == 0 for own in self.model.modes.values())
        return self.within.walls() if alike else []

    def spurious(self, theta: Array) -> Array:
        return self.within.spurious(self.within_theta(theta))

    def barriers(self, maximum: Maximum, whole: Likelihood) -> list[Block]:
        return self.within.barriers(maximum, whole)

    def check_estimable(self) -> None:
        self.within.check_estimable()
        checks.check_separable(self)

    def why_no_maximum(self, maximum: Maximum) -> str | None:
        own = self.pooled_maximum
        return None if own.converged else self.within.why_no_maximum(own)

    def checks(self, maximum: Maximum) -> list[Check]:
        return model_checks(self, maximum, checks.distribution_in_lots)  # none for data without failures

    def notices(
        self, maximum: Maximum, found: Sequence[Check], whole: Likelihood | None = None
    ) -> list[Notice]:
        return self.within.notices(maximum, found, self) + checks.at_zero(self, maximum)

    def data_notices(self, theta: Array | None) -> list[Notice]:
        own = None if theta is None or self.parts else self.within_theta(theta)
        return checks.design_warnings(self) + self.within.data_notices(own)
