"""One prior and the number that it is on: a parameter, or a statement about life such as `B10` or `R(1000)`.

Graphs here take a row (1, P) of *unbounded* parameters. These are the working values, but for a standard
deviation or a correlation, which a fit lets reach its edge: there it is the log, or Fisher's z.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.links import CLOGLOG, CORRELATION, FISHER, IDENTITY, LOG, LOGIT, SIGNED, Link
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ParameterValues, State
from bayesalt.engine.expression import Inputs
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.schedule import History
from bayesalt.spec.priors import Prior
from bayesalt.spec.relations import Stresses


class Unfolding(NamedTuple):
    """For a link with edges: the link without them, and the maps between their working values."""

    link: Link
    working: Callable[[Tensor], Tensor]
    unbounded: Callable[[Tensor], Tensor]


UNFOLDINGS = {
    SIGNED: Unfolding(LOG, pt.exp, lambda w: pt.log(abs(w))),
    CORRELATION: Unfolding(FISHER, lambda u: pt.arctan(pt.sinh(u)), lambda w: pt.arctanh(pt.sin(w))),
}


def unbounded_link(link: Link) -> Link:
    return UNFOLDINGS[link].link if link in UNFOLDINGS else link


def log_slope(link: Link, working: Tensor) -> Tensor:
    """log(d natural / d working)."""
    if link is IDENTITY:
        return 0.0 * working
    if link is LOGIT:
        return -pt.softplus(working) - pt.softplus(-working)
    return working if link is LOG else pt.log(link.slope(working))


# Numbers are 1 x 1 tensors, and rows are taken apart by products, because indexing is slow in a `Program`.


def column(row: Tensor, position: int) -> Tensor:
    return pt.dot(row, np.eye(row.type.shape[1])[:, position, None])


def with_columns(row: Tensor, changes: dict[int, Tensor]) -> Tensor:
    units = np.eye(row.type.shape[1])[:, None]
    kept = row * (1 - sum(units[k] for k in changes)) if changes else row
    return sum((each * units[k] for k, each in changes.items()), kept)


def affine(row: Tensor, matrix: Array) -> Tensor:
    """[row, 1] @ matrix."""
    product = row if np.array_equal(matrix[:-1], np.eye(len(matrix) - 1)) else pt.dot(row, matrix[:-1])
    return product + matrix[-1:] if matrix[-1].any() else product


def designs_at(layout: Layout, component: Component, name: str, stresses: Stresses, size: int) -> Array:
    """(P + 1, size): [unbounded parameters, 1] times this is a predictor at each of some stresses."""
    designs = np.zeros((layout.size + 1, size))
    designs[[*component.positions[name], -1]] = component.raw_design(name, stresses, (size,))
    return designs


def design_at(
    layout: Layout, component: Component, name: str, mix: tuple[Stresses, Array] | None = None
) -> Array:
    """(P + 1,): their mean over weighted stresses, which by default is the centre of the test."""
    assert layout.tested is not None
    if mix is None and name == component.form.clock and component.clock.curved:
        mix = harshest_level(layout, component), np.ones(1)
    stresses, weights = mix or layout.tested[:2]
    return designs_at(layout, component, name, stresses, len(weights)) @ (weights / weights.sum())


def harshest_level(layout: Layout, component: Component) -> Stresses:
    """What stands for the test's centre where the clock is curved: below a limit it has no mean."""
    assert layout.tested is not None
    stresses, weights = layout.tested[:2]
    level = layout.matrix[-1] @ designs_at(layout, component, component.form.clock, stresses, len(weights))
    point = np.argmin(np.where(weights > 0, level, np.inf))
    return {name: each[[point]] for name, each in stresses.items()}


class ExactValues:
    """The distribution under one history, for a model whose designs do not give it: they are only a curved
    term's tangent, and know nothing of size."""

    def __init__(self, layout: Layout, component: Component, history: History) -> None:
        plain = Layout(layout.model).components[layout.components.index(component)]
        self._structure, self._arrays = exposure.prepare(plain, history, np.ones(1))
        self._folded = {k: UNFOLDINGS[x.link] for k, x in enumerate(layout.parameters) if x.link in UNFOLDINGS}

    @classmethod
    def if_needed(cls, layout: Layout, component: Component, history: History) -> ExactValues | None:
        return cls(layout, component, history) if component.form.curves or component.form.sized else None

    def at(self, unbounded: Tensor) -> ParameterValues:
        working = {k: each.working(column(unbounded, k)) for k, each in self._folded.items()}
        row = affine(with_columns(unbounded, working), np.eye(unbounded.type.shape[1] + 1))
        return exposure.steady_parameters(row, Inputs(self._arrays), self._structure)


@dataclass(frozen=True)
class Statement:
    """A number about life at one stress, which rises with the log scale there. This one is the log scale.

    Attributes:
        designs: Each predictor at that stress, as from `design_at`.
        mission: Where the stress is a mission: the clock's design (P + 1, bins), and the bins' shares.
        exact: Takes the place of those, where they are not the whole story.
    """

    component: Component
    designs: dict[str, Array]
    mission: tuple[Array, Array] | None = field(default=None, kw_only=True)
    exact: ExactValues | None = field(default=None, kw_only=True)

    def at(self, unbounded: Tensor) -> tuple[Tensor, Tensor]:
        """Its working value, and the log of that value's slope in the clock's predictor."""
        values, exponent = self._parameters(unbounded)
        value, log_gain = self._from_scale(values)
        return value, log_gain + pt.log(abs(exponent))

    def clock_for(self, value: Tensor, unbounded: Tensor) -> Tensor:
        """The clock's predictor at which it has this working value."""
        values, exponent = self._parameters(unbounded)
        clock = affine(unbounded, self.designs[self.component.form.clock][:, None])
        return clock + (self._scale_for(value, values) - values.log_scale) / exponent

    def log_scale(self, unbounded: Tensor) -> tuple[Tensor, Tensor]:
        """With its slope in the clock's predictor."""
        values, exponent = self._parameters(unbounded)
        return values.log_scale, exponent

    def _parameters(self, unbounded: Tensor) -> tuple[ParameterValues, Tensor]:
        component, form = self.component, self.component.form
        if self.exact:
            values = self.exact.at(unbounded)
            return values, form.distribution.scale_exponent(*values.shapes) if form.own_time else np.float64(1)
        found = {name: affine(unbounded, design[:, None]) for name, design in self.designs.items()}
        shapes = []
        for name in form.distribution.shapes:
            link = form.distribution.link(name)
            shapes.append((unbounded_link(link) if component.positions[name] else link).natural(found[name]))
        exponent = form.distribution.scale_exponent(*shapes) if form.own_time else np.float64(1)
        log_fraction = -pt.softplus(-found["fraction"]) if form.limited else None
        log_scale = exponent * found[form.clock]
        if self.mission:
            speeds = pt.exp(log_scale - exponent * affine(unbounded, self.mission[0]))
            log_scale -= pt.log(pt.dot(speeds, self.mission[1][:, None]))
        return ParameterValues(log_scale, shapes, log_fraction), exponent

    def _from_scale(self, values: ParameterValues) -> tuple[Tensor, Tensor]:
        return values.log_scale, 0.0

    def _scale_for(self, value: Tensor, values: ParameterValues) -> Tensor:
        return value


@dataclass(frozen=True)
class QuantileStatement(Statement):
    """The log of the time by which a share has failed."""

    share: float

    def _log_age(self, values: ParameterValues) -> Tensor:
        log_cumulative_hazard = pt.constant(np.full((1, 1), np.log(-np.log1p(-self.share))))
        return values.log_age_at(self.component.form.distribution, log_cumulative_hazard)

    def _from_scale(self, values: ParameterValues) -> tuple[Tensor, Tensor]:
        return values.log_scale + self._log_age(values), 0.0

    def _scale_for(self, value: Tensor, values: ParameterValues) -> Tensor:
        return value - self._log_age(values)


@dataclass(frozen=True)
class ShareStatement(Statement):
    """-log(-log R) at a time; or, where the `link` is that of the share failed, its negative."""

    time: float
    link: Link

    @property
    def _sign(self) -> float:
        return 1.0 if self.link is CLOGLOG else -1.0

    def _from_scale(self, values: ParameterValues) -> tuple[Tensor, Tensor]:
        life = State(self.component.form, np.log(self.time) - values.log_scale, 0.0, values).life()
        log_hazard_so_far = life.log_cumulative_hazard()
        return self._sign * log_hazard_so_far, life.log_hazard() - log_hazard_so_far

    def _scale_for(self, value: Tensor, values: ParameterValues) -> Tensor:
        return np.log(self.time) - values.log_age_at(self.component.form.distribution, self._sign * value)


@dataclass(frozen=True)
class Slot:
    """One prior, and the number that it is a density of.

    Attributes:
        name: That number's name, with its mode.
        link: From that number to its working scale, which has no edges.
        position: That of the parameter whose place it takes.
        design: [unbounded parameters, 1] times this is its working value, or the clock in its `statement`.
        text: The prior as it was given, if it had to be cut off.
    """

    name: str
    prior: Prior
    link: Link
    position: int
    design: Array
    statement: Statement | None = None
    default: bool = False
    text: str = ""

    @property
    def ends(self) -> tuple[float, float]:
        """The prior's hard limits on the working scale."""
        low, high = (float(self.link.working(np.float64(x))) for x in (self.prior.min, self.prior.max))
        return low, high

    @property
    def is_parameter(self) -> bool:
        """Whether it is on the very parameter whose place it takes."""
        return not self.statement and np.array_equal(self.design, np.eye(len(self.design))[self.position])

    @property
    def is_limited(self) -> bool:
        return any(map(math.isfinite, self.ends))
