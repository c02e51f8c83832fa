"""What a kind of data offers beyond its log-likelihood, as two objects that a `Likelihood` holds.

A wrapper, such as that of lots, never forwards these method by method. It passes `Observations` on whole, and
it has no `RowFormulas` because it ties rows together. So a new ability goes into one of the two, and no wrapper
needs to hear of it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import NotEstimableError
from bayesalt.engine.targets import Target
from bayesalt.spec.priors import Prior
from bayesalt.spec.results import Confidence


class Observations:
    """What the rows say, however they are clustered. Nothing here depends on the coordinates.

    Attributes:
        failed_rows: A mask of the data's rows that are failures.
        informative_rows: Of those that show how fast units age, and not merely that they lasted.
        exposed_rows: Of those that count as units put under stress.
    """

    failed_rows: Array
    informative_rows: Array
    exposed_rows: Array

    def default_priors(self) -> Mapping[str, Prior | str]:
        """Those that depend on the data's units, by predictor. They beat `Distribution.default_priors`."""
        return {}

    def sample_rows(self, size: int) -> Array | None:
        """About so many rows that stand for all, to start a large fit from."""
        return None


class ExactBound(Protocol):
    """Bounds that need no maximum, from a count of `failures` with 2 x `pessimistic` degrees of freedom."""

    failures: int
    pessimistic: int

    def ends(self, found: Target, confidence: Confidence) -> Array:
        """(2, points): the lower and upper ends on the working scale."""

    def draws(self, side: int) -> Array:
        """Thetas whose percentiles are one side's bounds."""

    def equivalent_time(self) -> float | None:
        """The units' total time on test, as time at use."""


class Replicator(Protocol):
    """One observed number for each of `Likelihood.independent_units`, and new tests like this one.

    `units` are positions among those, and may repeat.
    """

    name: str

    def observed(self, units: Array) -> tuple[Array, dict[str, Array]]:
        """Each one's number, and what else is known of it, by name."""

    def replicates(self, units: Array, theta: Array, rng: np.random.Generator) -> dict[str, Array]:
        """Arrays (S, units): new numbers under its `name`, and whatever else was drawn."""


class RowFormulas:
    """What can be worked out only where each row is independent of the others. This class offers none."""

    def stopping_term(self, top: Array, scores: Array, thetas: Array) -> tuple[Array, Array] | None:
        """What a rule for stopping the test adds to the covariances of the `scores` at the maximum `top`: with
        the scores at other thetas (S, P, P), and with its lead over them (S, P)."""
        return None

    def exact_bound(self, failure_terminated: bool) -> ExactBound | None:
        return None

    def expected_information(self, theta: Array) -> Array:
        """(P, P), under the plan that the data show."""
        raise NotEstimableError("This model has no expected information. Use --information observed.")

    def replicator(self) -> Replicator | None:
        """What ArviZ and PyMC should see as the observed variable, if there is one number for each unit."""
        return None
