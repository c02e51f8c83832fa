"""The terms of the likelihood of data in lots: one for each lot, from the terms of any process."""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor, natural_order
from bayesalt.base.errors import DataError, ModelError, suggest
from bayesalt.base.numeric_total import NumericTotal
from bayesalt.engine.expression import Derivatives, stack_slices
from bayesalt.engine.layout import Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.process import Process
from bayesalt.lots.integral import FINE, LotIntegral
from bayesalt.spec.across_lots import SD_LOT
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel, lots_column, mode_data, of_mode, split_mode, with_mode_models

_STACKED = 16  # several thetas share a search for nodes, whose steps are small


class LotEffects(NamedTuple):
    """What the data say of each lot's log life, against a typical lot's: its mean and standard deviation."""

    mean: Array
    sd: Array


def with_lots(model: AnyModel, column: str) -> AnyModel:
    return with_mode_models(model, {mode: own.replace(lots=column) for mode, own in model.modes.items()})


def pooled(model: AnyModel, *, free_intercept: bool = False) -> AnyModel:
    """The model within one lot."""

    def one(own: Model) -> Model:
        freed = {SD_LOT, own.clock.intercept.name, own.clock.target} if free_intercept else {SD_LOT}
        fix = {name: value for name, value in own.fix.items() if split_mode(name)[0] not in freed}
        return own.replace(lots=None, fix=fix, priors={})

    return with_mode_models(model, {mode: one(own) for mode, own in model.modes.items()})


def _in_lots(bound: AnyModel, given: AnyModel) -> AnyModel:
    """`bound` is the pooled model as the data need it. This gives it back what `pooled` took away."""
    modes = {}
    for mode, own in bound.modes.items():
        before = given.modes.get(mode) or given.modes[""]
        sd = before.fix.get(of_mode(SD_LOT, mode), before.fix.get(SD_LOT))
        held = {} if sd is None else {SD_LOT: sd}
        modes[mode] = own.replace(lots=before.lots, fix={**own.fix, **held}, priors=before.priors)
    return with_mode_models(bound, modes)


def lots_of_rows(data: Data, column: str) -> tuple[Array, Array]:
    """The names of the lots that hold units, in order, and each row's position among them."""
    if column not in data.columns:
        raise DataError(f"The data have no column '{column}' for the lots. {suggest(column, data.columns)}")
    given, live = data.labels(column), data.count > 0
    data.refuse(live & (given == ""), f"the lot ('{column}') is missing. Fill it in, or remove the row.")
    names, lot = np.unique(np.where(live, given, given[live][0]), return_inverse=True)
    if data.unit is not None:
        _, first, unit = np.unique(data.unit, return_index=True, return_inverse=True)
        message = "unit '{}' is in two lots. Correct the lot, or give each unit an id of its own."
        data.refuse(live & (lot != lot[first][unit]), message, data.unit)
    order = sorted(range(len(names)), key=lambda k: natural_order(names[k]))
    return names[order], np.argsort(order)[lot]


class LotTerms(Likelihood):
    """Competing modes have independent effects.

    Attributes:
        within: The likelihood of the same data as one lot.
        names: The lots' names.
        lot: Each row's position among them.
    """

    blocks = ()

    def __init__(self, process: Process, model: AnyModel, data: Data, layout: Layout | None = None) -> None:
        self.process, self.data, given = process, data, layout.model if layout else model
        self.within = within = process.likelihood(pooled(given), data)
        if "" not in within.model.modes and not within.parts:
            raise ModelError(
                "--lots cannot go with competing modes where failures are of unknown mode or were found at "
                "inspections. Remove --lots or --modes, or fit each lot's own life with factor(COLUMN)."
            )
        self.model = given if layout else _in_lots(within.model, given)
        self.layout = layout or Layout(self.model, within.layout.tested, within.layout.typical)
        self.layout.stress_names, self.layout.mode = within.layout.stress_names, within.layout.mode
        self.groups, self.flexible, self.observations = within.groups, within.flexible, within.observations
        self.column = str(lots_column(given))
        self.names, self.lot = lots_of_rows(data, self.column)
        self.counts = np.ones(len(self.names))
        if len(self.names) > self.layout.size:  # the adjustment needs more clusters than parameters
            self.default_interval = within.default_interval
        self.integrals = {mode: self._integral(mode) for mode in self.model.modes}

    def _integral(self, mode: str) -> LotIntegral:
        layout, within, name = self.layout, self.within.parts.get(mode, self.within), of_mode(SD_LOT, mode)
        shared = [layout.names.index(of_mode(each, mode)) for each in within.layout.names]
        to_within = layout.matrix[:, [*shared, -1]] @ np.linalg.inv(within.layout.matrix)
        if name in layout.names:
            sd = layout.matrix[:, [layout.names.index(name)]]
        else:
            sd = layout.matrix[:, -1:] * self.model.fixed[name]
        lot = self.lot[mode_data(self.data, mode)[1]][within.cluster_rows]
        return LotIntegral(within.blocks, lot, len(self.names), to_within, sd, within.walls())

    def within_theta(self, theta: Array) -> Array:
        """Theta (..., P) in the coordinates of `within`: a typical lot's parameters."""
        shared = [self.layout.names.index(each) for each in self.within.layout.names]
        return self.within.layout.from_working(self.layout.working(theta)[..., shared])

    def refitted(self, model: AnyModel, data: Data, layout: Layout | None = None) -> Likelihood:
        return type(self)(self.process, model, data, layout)

    def roughly(self, usual: Array) -> Likelihood:
        rough = copy.copy(self)
        rough.integrals = {mode: each.roughly(usual) for mode, each in self.integrals.items()}
        return rough

    @functools.cached_property
    def parts(self) -> Mapping[str, Likelihood]:  # type: ignore[override]
        found = {}
        for mode, part in self.within.parts.items():
            own = found[mode] = self.refitted(self.model.modes[mode], part.data)
            for layout in (own.layout, own.within.layout):  # type: ignore[attr-defined]
                layout.stress_names, layout.mode = part.layout.stress_names, mode
        return found

    # The total and its terms: the integrals, added to those of any barriers among its own blocks

    @property
    def cost(self) -> int:
        return max(super().cost, *(each.cost for each in self.integrals.values()))

    def _slices(self, theta: Array, integral: LotIntegral) -> list[slice]:
        return stack_slices(len(theta), max(integral.cost, FINE.nodes * len(self.names)) // _STACKED)

    def pointwise(self, theta: Array) -> Array:
        total = super().pointwise(theta)
        with np.errstate(all="ignore"):
            for integral in self.integrals.values():
                for part in self._slices(theta, integral):
                    total[part] += integral.nodes(theta[part]).loglik
        return total

    def value(self, theta: Array) -> Array:
        return self.pointwise(theta).sum(axis=1)

    def scores(self, theta: Array) -> tuple[Array, Array]:
        total, scores = super().scores(theta)
        with np.errstate(all="ignore"):
            for integral in self.integrals.values():
                for part in self._slices(theta, integral):
                    nodes = integral.nodes(theta[part])
                    total[part] += nodes.loglik
                    scores[part] += np.einsum(
                        "skl,sklp->slp", nodes.shares, integral.scores(theta[part], nodes)
                    )
        return total, scores

    def gradient(self, theta: Array) -> tuple[Array, Array]:
        total, gradient = super().gradient(theta)
        with np.errstate(all="ignore"):
            for integral in self.integrals.values():
                for part in self._slices(theta, integral):
                    nodes = integral.nodes(theta[part])
                    total[part] += nodes.loglik.sum(axis=1)
                    gradient[part] += integral.gradient(theta[part], nodes)
        return total, gradient

    def derivatives(self, theta: Array, weights: Array | None = None) -> Derivatives:
        count, size = theta.shape
        weights = np.ones((count, len(self.names))) if weights is None else weights
        if not size:
            return Derivatives((weights * self.pointwise(theta)).sum(axis=1), theta, np.zeros((count, 0, 0)))
        total = super().derivatives(theta, weights)
        with np.errstate(all="ignore"):
            for integral in self.integrals.values():
                for part in self._slices(theta, integral):
                    for whole, own in zip(total, integral.derivatives(theta[part], weights[part]), strict=True):
                        whole[part] += own
        return total

    def pointwise_graph(self, theta: Tensor) -> Tensor:
        raise NotImplementedError("The nodes are found numerically, and only the total is a graph.")

    def graph(self, theta: Tensor) -> Tensor:
        size = self.layout.size
        total = NumericTotal(size, self.gradient, lambda points: self.derivatives(points).hessian)
        return total(pt.dot(theta, np.eye(size + 1, size)))

    def effects(self, thetas: Array, mode: str = "") -> LotEffects:
        """Averaged over a stack of thetas: an estimate, or draws from a posterior."""
        integral, moments = self.integrals[mode], []
        with np.errstate(all="ignore"):
            for part in self._slices(thetas, integral):
                nodes = integral.nodes(thetas[part])
                shifts = integral.shifts(thetas[part], nodes)
                moments.append([(nodes.shares * shifts**power).sum(axis=(0, 1)) for power in (1, 2)])
        mean, square = np.sum(moments, axis=0) / len(thetas)
        return LotEffects(mean, np.sqrt(np.maximum(square - mean * mean, 0.0)))

    @property
    def cluster_rows(self) -> Array:
        return np.unique(self.lot, return_index=True)[1]

    def cluster_names(self) -> tuple[str, Array]:
        return "lot", self.names
