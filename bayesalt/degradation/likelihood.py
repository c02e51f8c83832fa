"""The likelihood of readings."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.degradation import checks, notices, starts
from bayesalt.degradation.terms import ReadingTerms
from bayesalt.engine.likelihood import Block, Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.thresholds import Wall
from bayesalt.inference.diagnosis import check_separable
from bayesalt.spec.results import Check


class DegradationLikelihood(ReadingTerms):
    """With the search for its maximum, and what follows that."""

    @functools.cached_property
    def _rivals(self) -> dict[bytes, list[checks.RivalPath]]:
        return {}

    def starts(self, count: int) -> Array:
        return starts.starting_points(self, count)

    def walls(self) -> list[Wall]:
        return []

    def spurious(self, theta: Array) -> Array:
        return np.zeros(len(theta), dtype=bool)

    def barriers(self, maximum: Maximum, whole: Likelihood) -> list[Block]:
        return []

    def check_estimable(self) -> None:
        check_separable(self)
        notices.check_design(self)

    def why_no_maximum(self, maximum: Maximum) -> str | None:
        return notices.why_no_maximum(self, maximum)

    def rivals(self, whole: Likelihood, maximum: Maximum) -> list[checks.RivalPath]:
        """The fits of other paths, beside that of `whole`, which is this likelihood or wraps it."""
        key = maximum.theta.tobytes()
        if key not in self._rivals:
            self._rivals[key] = checks.rivals(whole, self.kind, maximum)
        return self._rivals[key]

    def checks(self, maximum: Maximum) -> list[Check]:
        return checks.model_checks(self, maximum.theta) if maximum.converged else []

    def notices(
        self, maximum: Maximum, found: Sequence[Check], whole: Likelihood | None = None
    ) -> list[Notice]:
        if not maximum.converged:
            return []
        whole = whole or self
        rivals = self.rivals(whole, maximum)
        own = notices.of_fit(self, observed(whole, maximum.theta)[1], found, rivals)
        return [*notices.better_path(whole, maximum, rivals), *own]

    def data_notices(self, theta: Array | None) -> list[Notice]:
        return [] if theta is None else notices.of_answers(self, theta)


def observed(likelihood: Likelihood, theta: Any) -> tuple[DegradationLikelihood, Any]:
    """The likelihood of the readings themselves, and a theta, a stack or None in its coordinates."""
    if isinstance(likelihood, DegradationLikelihood):
        return likelihood, theta
    wrapper: Any = likelihood  # such as that of lots
    return observed(wrapper.within, None if theta is None else wrapper.within_theta(theta))
