"""What every lifetime distribution is: a curve in z = log(time / scale), written in PyTensor."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.graph import Program
from bayesalt.base.links import LOG, Link
from bayesalt.base.special import log1mexp
from bayesalt.numerics.combining import Life, OneLife
from bayesalt.numerics.searches import NumericalAge, broadcast
from bayesalt.spec.stress_units import Usual

_NEAR_ZERO = np.float64(-300)  # a log age
_SPREAD_STRAY, _SHAPE_STRAY = 0.6, 2.0  # the data hint at the spread, and at no other shape


class Threshold(NamedTuple):
    """The shapes of a family in which no unit fails before some age."""

    age: str  # that age, in units of the scale
    power: str  # just after it, the share failed goes as the time since then to this power


class Distribution:
    """A lifetime distribution. `logsf`, `cdf`, `ppf` and the like give plain numbers, named as in SciPy.

    A subclass gives `log_survival(z, *shapes)`; every other formula has a default that it may replace
    with a quicker or more exact one. Parameters are positive, but for those named in `links`.

    Attributes:
        special_cases: For each narrower family by name, this one's scale and shapes from that one's.
            Limits do not belong here, since a likelihood ratio is not chi-square at a family's edge.
        limits: For a shape and the value that it may run to, what the family becomes there and what to do.
        usual: The sizes that its shapes have in practice. Others get a question about units.
        hazard_power: Where the cumulative hazard is (time / scale) ** power, that number or shape.
        one_maximum: Whether a regression of log life with at most one free shape needs only one start.
    """

    name: str
    parameters: tuple[str, ...] = ("scale", "shape")
    time_parameter = "scale"  # the one that sets the time scale; the others are shapes
    spread: tuple[str, int] | None = ("shape", -1)  # this shape goes as (scatter of log life) ** power
    meanings: ClassVar[Mapping[str, str]] = {}
    links: Mapping[str, Link] = MappingProxyType({})
    default_priors: Mapping[str, str] = MappingProxyType({})  # where those that go by the link do not suit
    special_cases: ClassVar[Mapping[str, Callable[..., tuple[Any, ...]]]] = {}
    limits: ClassVar[Mapping[tuple[str, float], str]] = {}
    usual: ClassVar[Mapping[str, Usual]] = {}
    hazard_power: str | float | None = None
    one_maximum = False
    threshold: Threshold | None = None
    some_never_fail = False  # whatever its parameters are
    clocks: tuple[str, ...] = ()  # shapes that are time scales too; formulas take them in units of `scale`
    correlated: tuple[str, ...] = ()  # the two standard deviations that its `correlation` is between

    def __repr__(self) -> str:
        return f"<Distribution {self.name}({', '.join(self.parameters)})>"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def shapes(self) -> tuple[str, ...]:
        """The parameters other than the time parameter, in the order that the formulas take them."""
        return tuple(name for name in self.parameters if name != self.time_parameter)

    @property
    def spreads(self) -> Mapping[str, int]:
        """As `spread`, for a distribution that may have several."""
        return dict([self.spread] if self.spread else [])

    def link(self, parameter: str) -> Link:
        """The scale on which a parameter is estimated, and on which stress terms act on it."""
        return self.links.get(parameter, LOG)

    def start(self, shape: str, scatter: float) -> tuple[float, float]:
        """A shape's first guess on its link, given the scatter of log life, and how far other starts stray."""
        if self.spread and shape == self.spread[0]:
            return self.spread[1] * np.log(scatter), _SPREAD_STRAY
        return 0.0, _SHAPE_STRAY

    # Formulas in z, on tensors

    def log_survival(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        """log S at z."""
        raise NotImplementedError

    def log_failed(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        """log F at z."""
        return log1mexp(self.log_survival(z, *shapes))

    def log_hazard(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        """The log hazard of z (not of time)."""
        z = broadcast(z, *shapes, z)
        return pt.log(-pt.grad(self.log_survival(z, *shapes).sum(), z))

    def log_density(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        """The log density of z (not of time)."""
        return self.log_hazard(z, *shapes) + self.log_survival(z, *shapes)

    def log_age(self, log_cumulative_hazard: Tensor, /, *shapes: Tensor) -> Tensor:
        """The z at which log(-log S) takes a value: infinite if it never does, or has from the start."""
        given = (log_cumulative_hazard, *shapes)
        whole = [disconnected_grad(broadcast(each, *given)) for each in given]
        root = disconnected_grad(NumericalAge(self)(*whole))
        z = pt.switch(pt.isinf(root), 0.0, root)
        # From an exact root, two Newton steps leave it in place and give it two exact derivatives.
        for _ in range(2):
            reached = pt.log(-self.log_survival(z, *shapes))
            z = z - (reached - log_cumulative_hazard) * pt.exp(reached - self.log_hazard(z, *shapes))
        return pt.switch(pt.isinf(root), root, z)

    def log_mean(self, *shapes: Tensor) -> Tensor | None:
        """The log mean at scale 1, or None where it must be found by integration."""
        return None

    def log_threshold(self, *shapes: Tensor) -> Tensor:
        """The z before which no unit fails, in a family that has a `threshold`."""
        assert self.threshold is not None
        return pt.log(shapes[self.shapes.index(self.threshold.age)])

    def scale_exponent(self, *shapes: Tensor) -> Any:
        """scale = time_parameter ** this."""
        return 1.0

    def life(self, z: Tensor, log_rate: Tensor, shapes: Sequence[Tensor]) -> Life:
        """These formulas at some ages, in the form that the rules for combining lives take."""
        return OneLife(self, z, log_rate, shapes)

    # Formulas in time and the distribution's own parameters

    def formula(self, name: str, x: Tensor, *parameters: Tensor) -> Tensor:
        """`logpdf`, `logcdf` or `logsf` at a time, or `inverse_logsf` at a log survival, as a tensor."""
        given = dict(zip(self.parameters, parameters, strict=True))
        shapes = [given[each] for each in self.shapes]
        log_scale = self.scale_exponent(*shapes) * pt.log(given[self.time_parameter])
        if name == "inverse_logsf":
            inside = (x < 0) & (x > -np.inf)
            z = self.log_age(pt.log(-pt.switch(inside, x, -1.0)), *shapes)
            edge = pt.switch(pt.eq(x, 0), 0.0, pt.switch(x < 0, np.inf, np.nan))
            return pt.switch(inside, pt.exp(z + log_scale), edge)
        inside = (x > 0) & (x < np.inf)
        log_time = pt.log(pt.switch(inside, x, 1.0))
        z = log_time - log_scale
        if name == "logpdf":
            # At 0 the density is its limit, and it goes there as a power of time.
            z = pt.switch(pt.eq(x, 0), _NEAR_ZERO, z)
            value, after = self.log_density(z, *shapes) - z - log_scale, -np.inf
            power = self.log_density(z + 1, *shapes) - self.log_density(z, *shapes) - 1
            limit = pt.switch(abs(power) < 1e-9, value, pt.switch(power < 0, np.inf, -np.inf))
            before = pt.switch(x < 0, -np.inf, limit)
        elif name == "logcdf":
            value, before, after = self.log_failed(z, *shapes), -np.inf, 0.0
        else:
            value, before, after = self.log_survival(z, *shapes), 0.0, -np.inf
        return pt.switch(inside, value, pt.switch(x <= 0, before, pt.switch(x > 0, after, np.nan)))

    # Plain numbers

    def logpdf(self, time: Any, **parameters: Any) -> Array:
        """The log density."""
        return self._numbers("logpdf", time, parameters)

    def logcdf(self, time: Any, **parameters: Any) -> Array:
        """The log of the share failed."""
        return self._numbers("logcdf", time, parameters)

    def logsf(self, time: Any, **parameters: Any) -> Array:
        """The log of the share surviving."""
        return self._numbers("logsf", time, parameters)

    def pdf(self, time: Any, **parameters: Any) -> Array:
        """The density."""
        return np.exp(self.logpdf(time, **parameters))

    def cdf(self, time: Any, **parameters: Any) -> Array:
        """The share failed."""
        return np.exp(self.logcdf(time, **parameters))

    def sf(self, time: Any, **parameters: Any) -> Array:
        """The share surviving."""
        return np.exp(self.logsf(time, **parameters))

    def inverse_logsf(self, log_survival: Any, **parameters: Any) -> Array:
        """The time at which the log of the share surviving takes a value."""
        return self._numbers("inverse_logsf", log_survival, parameters)

    def ppf(self, probability: Any, **parameters: Any) -> Array:
        """The time by which a share has failed."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.inverse_logsf(np.log1p(-np.asarray(probability, dtype=float)), **parameters)

    def rvs(self, size: Any = None, *, seed: Any = None, **parameters: Any) -> Array:
        """Random lives."""
        if size is None:
            size = np.broadcast_shapes(*(np.shape(each) for each in parameters.values()))
        return self.inverse_logsf(-np.random.default_rng(seed).exponential(size=size), **parameters)

    def _numbers(self, name: str, x: Any, parameters: Mapping[str, Any]) -> Array:
        if set(parameters) != set(self.parameters):
            raise ModelError(f"{self.name} takes exactly these parameters: {', '.join(self.parameters)}.")
        values = [np.asarray(parameters[each], dtype=float) for each in self.parameters]
        for each, value in zip(self.parameters, values, strict=True):
            link = self.link(each)
            if not np.isfinite(link.working(value)).all():
                raise ModelError(f"The {self.name} parameter '{each}' must be {link.needs} and finite.")
        return _formula_program(self, name)(np.asarray(x, dtype=float), *values)[0][()]


@functools.cache
def _formula_program(distribution: Distribution, name: str) -> Program:
    inputs = [pt.dscalar() for _ in range(1 + len(distribution.parameters))]
    return Program(inputs, [distribution.formula(name, *inputs)])
