"""The likelihood of data in lots. It wraps that of any process, and its clusters are whole lots."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor, natural_order
from bayesalt.base.errors import DataError, Notice, suggest
from bayesalt.base.numeric_total import NumericTotal
from bayesalt.engine.expression import Derivatives, stack_slices
from bayesalt.engine.layout import Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.inference import mle
from bayesalt.life.checks import model_checks
from bayesalt.lots import checks
from bayesalt.lots.integral import NODES, LotIntegral
from bayesalt.spec.across_lots import SD_LOT
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel, lots_column, mode_data, of_mode, split_mode, with_mode_models
from bayesalt.spec.results import Check

if TYPE_CHECKING:
    from bayesalt.engine.process import Process
    from bayesalt.spec.priors import Prior

_SD_STARTS = (0.3, 1.0, 0.1)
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


class LotsLikelihood(Likelihood):
    """Competing modes have independent effects.

    Attributes:
        within: The likelihood of the same data as one lot.
        names: The lots' names.
        lot: Each row's position among them.
    """

    blocks = ()
    start_count = 2

    def __init__(self, process: Process, model: AnyModel, data: Data, layout: Layout | None = None) -> None:
        self.process, self.data, given = process, data, layout.model if layout else model
        self.within = within = process.likelihood(pooled(given), data)
        self.model = given if layout else _in_lots(within.model, given)
        self.layout = layout or Layout(self.model, within.layout.tested, within.layout.typical)
        self.layout.stress_names, self.layout.mode = within.layout.stress_names, within.layout.mode
        self.groups, self.flexible = within.groups, within.flexible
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
        return LotIntegral(within.blocks, lot, len(self.names), to_within, sd)

    def within_theta(self, theta: Array) -> Array:
        """Theta (..., P) in the coordinates of `within`: a typical lot's parameters."""
        shared = [self.layout.names.index(each) for each in self.within.layout.names]
        return self.within.layout.from_working(self.layout.working(theta)[..., shared])

    def refitted(self, model: AnyModel, data: Data, layout: Layout | None = None) -> Likelihood:
        return LotsLikelihood(self.process, model, data, layout)

    @functools.cached_property
    def parts(self) -> Mapping[str, Likelihood]:  # type: ignore[override]
        found = {}
        for mode, part in self.within.parts.items():
            own = found[mode] = self.refitted(self.model.modes[mode], part.data)
            for layout in (own.layout, own.within.layout):  # type: ignore[attr-defined]
                layout.stress_names, layout.mode = part.layout.stress_names, mode
        return found

    # The total and its terms

    def _slices(self, theta: Array, integral: LotIntegral) -> list[slice]:
        return stack_slices(len(theta), max(integral.cost, NODES * len(self.names)) // _STACKED)

    def pointwise(self, theta: Array) -> Array:
        total = np.zeros((len(theta), len(self.names)))
        with np.errstate(all="ignore"):
            for integral in self.integrals.values():
                for part in self._slices(theta, integral):
                    total[part] += integral.nodes(theta[part]).loglik
        return total

    def value(self, theta: Array) -> Array:
        return self.pointwise(theta).sum(axis=1)

    def scores(self, theta: Array) -> tuple[Array, Array]:
        total = np.zeros((len(theta), len(self.names)))
        scores = np.zeros((*total.shape, theta.shape[1]))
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
        total, gradient = np.zeros(len(theta)), np.zeros(theta.shape)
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
        total = Derivatives(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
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
                shifts = nodes.effects * (thetas[part] @ integral.sd[:-1] + integral.sd[-1])[:, :, None]
                moments.append([(nodes.shares * shifts**power).sum(axis=(0, 1)) for power in (1, 2)])
        mean, square = np.sum(moments, axis=0) / len(thetas)
        return LotEffects(mean, np.sqrt(np.maximum(square - mean * mean, 0.0)))

    @property
    def informative_rows(self) -> Array:
        return self.within.informative_rows

    @property
    def cluster_rows(self) -> Array:
        return np.unique(self.lot, return_index=True)[1]

    def default_priors(self) -> Mapping[str, Prior | str]:
        return self.within.default_priors()

    def cluster_names(self) -> tuple[str, Array]:
        return "lot", self.names

    # The search, and what follows it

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

    def check_estimable(self) -> None:
        self.within.check_estimable()
        checks.check_separable(self)

    def why_no_maximum(self, maximum: Maximum) -> str | None:
        own = self.pooled_maximum
        return None if own.converged else self.within.why_no_maximum(own)

    def checks(self, maximum: Maximum) -> list[Check]:
        return model_checks(self, maximum)  # which has none for data without failures

    def notices(
        self, maximum: Maximum, found: Sequence[Check], whole: Likelihood | None = None
    ) -> list[Notice]:
        return self.within.notices(maximum, found, self) + checks.at_zero(self, maximum)

    def data_notices(self, theta: Array | None) -> list[Notice]:
        own = None if theta is None or self.parts else self.within_theta(theta)
        return checks.design_warnings(self) + self.within.data_notices(own)
