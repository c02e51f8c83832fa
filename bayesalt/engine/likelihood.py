"""A log-likelihood: one term for each independent cluster, be that a row, a unit's readings or a lot.

Newton's method, profiles, the bootstrap and NUTS use only this class, and never learn what was observed.
"""

from __future__ import annotations

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import Notice
from bayesalt.engine.abilities import Observations, RowFormulas
from bayesalt.engine.expression import Derivatives, Expression, stack_slices
from bayesalt.engine.histories import HistoryGroup
from bayesalt.engine.layout import Layout
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.thresholds import Wall
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel, of_mode
from bayesalt.spec.results import Check

_VAST_HAZARD = 1e8  # for each unit: taking more than this off a total leaves only rounding


@dataclass(frozen=True)
class Block:
    """Terms that share a graph: the expression's last axis has one for each of some distinct clusters.

    Attributes:
        rows: Those clusters' positions.
        weights: sign x their counts.
        sign: -1 for the probability of what the clusters are conditioned on, as in late entry.
    """

    expression: Expression
    rows: Array
    weights: Array
    sign: float

    def guard(self, total: Array | Tensor) -> Array | Tensor:
        """What to add to its weighted total: 0, or NaN where that cannot be trusted."""
        if self.sign > 0:
            return 0.0
        where = np.where if isinstance(total, np.ndarray) else pt.switch
        return where(total < -_VAST_HAZARD * self.weights.sum(), 0.0, np.nan)


class PartMap(NamedTuple):
    """A part of a likelihood, whose own theta is theta[positions] @ change + offset."""

    likelihood: Likelihood
    positions: Array
    change: Array
    offset: Array

    def theta(self, whole: Array) -> Array:
        return whole[..., self.positions] @ self.change + self.offset

    def add_vector(self, whole: Array, own: Array) -> None:
        """Add its gradients (..., p) to the whole's (..., P)."""
        whole[..., self.positions] += own @ self.change.T

    def add_matrix(self, whole: Array, own: Array) -> None:
        """Likewise for Hessians."""
        whole[..., self.positions[:, None], self.positions] += self.change @ own @ self.change.T


class Likelihood(ABC):
    """A model's log-likelihood on some data, for a stack of parameter vectors `theta` (S, P).

    A subclass lays out the blocks, and gives starting values, checks and warnings.

    Attributes:
        model: The model as these data need it.
        groups: The data's rows, by stress history.
        counts: How many like clusters each one stands for.
        observations, row_formulas: What else this kind of data offers; see `abilities`.
        parts: Factors that share no parameter, by name, as competing modes are. Each is fitted alone.
        flexible: Whether several maxima and ridges are to be expected.
        default_interval: `adjusted` where simulation has shown that to be no worse than `profile`.
    """

    data: Data
    model: AnyModel
    layout: Layout
    groups: list[HistoryGroup]
    blocks: Sequence[Block]
    counts: Array
    observations: Observations
    row_formulas: RowFormulas = RowFormulas()
    parts: Mapping[str, Likelihood] = MappingProxyType({})
    flexible: bool = False
    start_count: int = 3
    default_interval: str = "profile"

    @abstractmethod
    def __init__(self, model: AnyModel, data: Data, layout: Layout | None = None) -> None:
        """Given a `layout`, it works in those coordinates and with that model as it is."""

    def refitted(self, model: AnyModel, data: Data, layout: Layout | None = None) -> Likelihood:
        """The same kind of likelihood, for another model or other data."""
        return type(self)(model, data, layout)

    def roughly(self, usual: Array) -> Likelihood:
        """With its integrals over random effects on fewer nodes, for a sampler to use where the two agree.

        The search for those nodes starts from a straight line through where they lie at some `usual` thetas.
        """
        return self

    @property
    def cluster_rows(self) -> Array:
        """A row of the data for each cluster."""
        return np.arange(len(self.data))

    @property
    def cost(self) -> int:
        """The most array elements that one theta sets in motion at once."""
        return max([len(self.data), *(each.expression.cost for each in self.blocks)])

    # The total and its terms

    def graph(self, theta: Tensor) -> Tensor:
        """The total (1, 1) for a row [theta, 1], with the data as constants."""
        totals = [pt.dot(each.expression.graph(theta), each.weights[:, None]) for each in self.blocks]
        return pt.add(0.0, *totals, *map(Block.guard, self.blocks, totals))

    def pointwise_graph(self, theta: Tensor) -> Tensor:
        """Likewise `pointwise`, as a vector. It is NaN where the total is."""
        terms = pt.zeros(len(self.counts), dtype="float64")
        for block in self.blocks:
            own = block.expression.graph(theta)
            terms = terms[block.rows].inc(
                (block.sign * own + block.guard(pt.dot(own, block.weights[:, None])))[0]
            )
        return terms

    def value(self, theta: Array) -> Array:
        """(S,): the total."""
        total = np.zeros(len(theta))
        with np.errstate(all="ignore"):
            for block in self.blocks:
                for part in stack_slices(len(theta), block.expression.cost):
                    found = block.expression.values(theta[part]) @ block.weights
                    total[part] += found + block.guard(found)
        return total

    def gradient(self, theta: Array) -> tuple[Array, Array]:
        """(S,) and (S, P): the total and its gradient, for less work than `derivatives`."""
        total, gradient = np.zeros(len(theta)), np.zeros(theta.shape)
        with np.errstate(all="ignore"):
            for block in self.blocks:
                for part in stack_slices(len(theta), block.expression.cost):
                    found, slopes = block.expression.gradient(theta[part], block.weights)
                    total[part] += found + block.guard(found)
                    gradient[part] += slopes
        return total, gradient

    def derivatives(self, theta: Array, weights: Array | None = None) -> Derivatives:
        """`weights` (S, clusters) take the place of the counts, for the bootstrap."""
        count, size = theta.shape
        total = Derivatives(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
        with np.errstate(all="ignore"):
            for block in self.blocks:
                for part in stack_slices(count, block.expression.cost):
                    own = block.weights if weights is None else block.sign * weights[part, block.rows]
                    found = block.expression.derivatives(theta[part], own)
                    total.value[part] += found.value + block.guard(found.value)
                    total.gradient[part] += found.gradient
                    total.hessian[part] += found.hessian
        return total

    def pointwise(self, theta: Array) -> Array:
        """(S, clusters): the log-likelihood of one of each cluster. Times the counts, it sums to `value`."""
        total = np.zeros((len(theta), len(self.counts)))
        for block in self.blocks:
            for part in stack_slices(len(theta), block.expression.cost):
                total[part, block.rows] += block.sign * block.expression.values(theta[part])
        return total

    def scores(self, theta: Array) -> tuple[Array, Array]:
        """`pointwise`, and its gradient (S, clusters, P)."""
        total = np.zeros((len(theta), len(self.counts)))
        scores = np.zeros((*total.shape, theta.shape[1]))
        for block in self.blocks:
            for part in stack_slices(len(theta), block.expression.cost):
                values, slopes = block.expression.jacobian(theta[part])
                total[part, block.rows] += block.sign * values
                scores[part, block.rows] += block.sign * slopes
        return total, scores

    @property
    def factors(self) -> Mapping[str, Likelihood]:
        """What is fitted alone: its `parts`, or else itself, without a name."""
        return self.parts or {"": self}

    @functools.cached_property
    def part_maps(self) -> list[PartMap]:
        layout, found = self.layout, []
        for mode, part in self.parts.items():
            positions = np.array(
                [layout.names.index(of_mode(name, mode)) for name in part.layout.names], dtype=int
            )
            change = layout.matrix[np.ix_(positions, positions)] @ np.linalg.inv(part.layout.matrix[:-1, :-1])
            found.append(
                PartMap(part, positions, change, part.layout.from_working(layout.matrix[-1, positions]))
            )
        return found

    def independent_units(self) -> tuple[Array, Array]:
        """What a bootstrap resamples: the count of each, and which of them each cluster belongs to."""
        return self.counts, np.arange(len(self.counts))

    def cluster_names(self) -> tuple[str, Array]:
        """What a cluster is called in a message, and each one's number or label."""
        by_row = len(self.counts) == len(self.data)
        return ("row", self.data.rows) if by_row else ("cluster", np.arange(1, len(self.counts) + 1))

    # What each kind must answer for itself. A wrapper that left one out could not be built.

    @abstractmethod
    def starts(self, count: int) -> Array:
        """(count, P): the best guess first, then others spread around it."""

    @abstractmethod
    def walls(self) -> list[Wall]:
        """The edges beyond which the data are impossible, so that a sampler can keep off them."""

    @abstractmethod
    def spurious(self, theta: Array) -> Array:
        """A mask (S,) of the thetas that are no estimate even at a maximum, as on the side of a spike."""

    @abstractmethod
    def barriers(self, maximum: Maximum, whole: Likelihood) -> list[Block]:
        """Terms that keep a search near a local maximum out of the regions where the likelihood has no bound.
        The maximum and the terms are those of `whole`, which is this likelihood or wraps it."""

    @abstractmethod
    def check_estimable(self) -> None:
        """Refuse what no maximum-likelihood fit could answer."""

    @abstractmethod
    def why_no_maximum(self, maximum: Maximum) -> str | None:
        """The cause and its cure in words, where this kind of data has one of its own."""

    @abstractmethod
    def checks(self, maximum: Maximum) -> list[Check]:
        """Tests of the model's assumptions."""

    @abstractmethod
    def notices(
        self, maximum: Maximum, found: Sequence[Check], whole: Likelihood | None = None
    ) -> list[Notice]:
        """Warnings about a fit, given what its checks `found`. The fit is of `whole`, if that wraps this."""

    @abstractmethod
    def data_notices(self, theta: Array | None) -> list[Notice]:
        """Warnings for fits and posteriors alike. `theta` is the estimate, if there is one."""


def without_spikes(likelihood: Likelihood, maximum: Maximum) -> Likelihood:
    """What profiles explore around a maximum: the likelihood with its barriers."""
    barriers = likelihood.barriers(maximum, likelihood)
    if not barriers:
        return likelihood
    barred = copy.copy(likelihood)
    barred.blocks = [*likelihood.blocks, *barriers]
    return barred
