"""When paths cross a threshold: the law of life under each kind of degradation, in z = log(age on the clock).

`values` hold the parameters by name, and two numbers that the threshold adds: `distance`, the decay that
fails a typical unit, and `head_start`, the part of that which a unit has covered if it starts one
standard deviation high.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.array_ops import held
from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.graph import Program
from bayesalt.base.roots import increasing_root, root_between
from bayesalt.base.special import log1mexp, log_add, log_gamma_tails, log_normal_survival
from bayesalt.numerics.paths import DecayPath, PowerPath, Values

_BLUR = 1e-4  # the least relative scatter. With none, F is a step and quantiles have a corner.
_FAR = 1e5  # a z beyond any that a path reaches
_NUDGE = 1e-3  # in the log odds of failure
_NORMAL_REACH = 9.0  # standard deviations
_PROCESS_REACH = 12.0
_PANEL_NODES = 36
_GRID = 0.7 * np.sinh(np.linspace(-4.6, 4.6, 47))  # of a standard normal effect, where crossings are sought


@dataclass(frozen=True)
class Crossing(ABC):
    path: DecayPath

    @abstractmethod
    def _tails(self, z: Tensor, values: Values) -> tuple[Tensor, Tensor]: ...

    def tails(self, z: Tensor, values: Values) -> tuple[Tensor, Tensor]:
        """log F and log S."""
        low, high = self.path.z_range(values)
        return self._tails(pt.minimum(pt.maximum(z, low), high), values)

    def log_age(self, log_survival: Tensor, values: Values) -> Tensor:
        """The z at which log S takes a value: -inf if so many have failed from new, inf if so many never do."""
        names, wanted = tuple(values), log1mexp(log_survival) - log_survival
        given = (wanted, *values.values())
        shape = pt.add(*given).type.shape
        root = held(functools.partial(_search, self, names), shape, *given)
        found = abs(root) < _FAR
        z = pt.switch(found, root, 0.0)
        slope = held(functools.partial(_slope, self, names), shape, z, *values.values())
        # A step of second order from an exact root leaves it in place, and gives it two exact derivatives.
        step = pt.shape_padright(_NUDGE / slope)
        around = self.tails(pt.shape_padright(z) + step * np.array([-1.0, 0.0, 1.0]), _padded(values))
        miss, rise, bend = (
            pt.sum((pt.sub(*around) - pt.shape_padright(wanted)) * np.array(weights), axis=-1)
            for weights in ([0.0, 1.0, 0.0], [-0.5, 0.0, 0.5], [1.0, -2.0, 1.0])
        )
        steps = miss / pt.switch(found, rise, 1.0)
        moved = _NUDGE / slope * steps * (1 + disconnected_grad(bend / pt.switch(found, rise, 1.0)) * steps / 2)
        return pt.switch(found, z - moved, root)

    def log_mean(self, values: Values) -> Tensor | None:
        """The log of the mean age at failure, or None where it must be found by integration."""
        return None if isinstance(self.path, PowerPath) else _never(values)

    def _log_age_at(self, decay: Tensor, values: Values) -> Tensor:
        """The path's inverse, infinite beyond its ends."""
        limit = self.path.limit(values)
        reached = (decay > 0) & (decay < limit)
        z = self.path.log_age(pt.switch(reached, decay, pt.minimum(0.5 * limit, 1.0)), values)
        return pt.switch(reached, z, pt.switch(decay <= 0, -np.inf, pt.switch(decay >= limit, np.inf, np.nan)))


def _padded(values: Values) -> Values:
    return {name: pt.shape_padright(each) for name, each in values.items()}


def _never(values: Values) -> Tensor:
    """The log mean where some units never fail."""
    return pt.second(values["distance"], np.inf)


@functools.cache
def _log_odds(law: Crossing, names: tuple[str, ...]) -> Program:
    z, values = pt.dscalar(), {name: pt.dscalar() for name in names}
    return Program([z, *values.values()], [pt.sub(*law.tails(z, values))])


def _search(law: Crossing, names: tuple[str, ...], wanted: Array, *given: Array) -> Array:
    program, values = _log_odds(law, names), dict(zip(names, given, strict=True))
    start = np.nan_to_num(law.path.log_age(values["distance"], values), nan=0.0, posinf=0.0, neginf=0.0)
    root = increasing_root(
        lambda z: program(z, *given)[0] - wanted, start, step=0.4, limit=_FAR, tolerance=1e-11
    )
    return np.where(program(np.asarray(-_FAR), *given)[0] > wanted, -np.inf, root)


def _slope(law: Crossing, names: tuple[str, ...], z: Array, *given: Array) -> Array:
    program, step = _log_odds(law, names), 1e-6
    slope = (program(z + step, *given)[0] - program(z - step, *given)[0]) / (2 * step)
    return np.where(slope > 0, slope, 1.0)


def _normal_tails(deviate: Tensor) -> tuple[Tensor, Tensor]:
    return log_normal_survival(-deviate), log_normal_survival(deviate)


def _log_power_mean(mean: Tensor, sd: Tensor, exponent: Any) -> Tensor:
    """log E[x ** (1 / exponent)] for a normal x, with 0 in the place of a negative one."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    low = pt.minimum(pt.maximum(-mean / sd, -_NORMAL_REACH), 0.0)
    span = 1.5 * _NORMAL_REACH - low
    mean, sd, low, length, exponent = (pt.shape_padright(each) for each in (mean, sd, low, span, exponent))
    u = low + length * ((nodes + 1) / 2)
    terms = pt.log(pt.maximum(mean + sd * u, 1e-300)) / exponent - u * u / 2 + np.log(weights / 2)
    return _log_sum(terms) + pt.log(span) - math.log(2 * math.pi) / 2


def _log_sum(terms: Tensor) -> Tensor:
    top = disconnected_grad(terms.max(axis=-1))
    return top + pt.log(pt.exp(terms - pt.shape_padright(top)).sum(axis=-1))


@dataclass(frozen=True)
class NormalScatter(Crossing):
    """At each age the units' decay is normal: specimens that differ, or a random slope and start."""

    def _variance(self, values: Values) -> tuple[Any, Any, Any]:
        """(a, b, c): the variance at a mean decay h is a + 2 b h + c h ** 2."""
        if "sd_slope" not in values:
            return values["sigma"] ** 2, 0.0, 0.0
        start, slope = values["head_start"], values["sd_slope"]
        return (
            start**2 + (_BLUR * values["distance"]) ** 2,
            values.get("correlation", 0.0) * start * slope,
            slope**2,
        )

    def _tails(self, z: Tensor, values: Values) -> tuple[Tensor, Tensor]:
        (a, b, c), h = self._variance(values), self.path.decay(z, values)
        return _normal_tails((h - values["distance"]) / pt.sqrt(a + h * (2 * b + c * h)))

    def log_age(self, log_survival: Tensor, values: Values) -> Tensor:
        # h - distance = deviate x sd(h) is a quadratic. Of its roots, this is the one where F rises.
        (a, b, c), distance = self._variance(values), values["distance"]
        deviate = -pt.ndtri_exp(log_survival)
        variance = a + distance * (2 * b + c * distance)
        square = variance - deviate**2 * (a * c - b * b)
        divisor = pt.sqrt(pt.switch(square > 0, square, 1.0)) - deviate * (b + c * distance)
        solved = (square > 0) & (divisor > 0) & (deviate * pt.sqrt(a) > -distance)
        z = self._log_age_at(distance + deviate * variance / pt.switch(solved, divisor, 1.0), values)
        return pt.switch(solved, z, deviate * np.inf)

    def log_mean(self, values: Values) -> Tensor | None:
        if "sd_slope" in values or not isinstance(self.path, PowerPath):
            return _never(values)
        return _log_power_mean(values["distance"], values["sigma"], self.path.exponent(values))


@dataclass(frozen=True)
class RandomRate(Crossing):
    """Units differ only in the speed of their clocks, so life is lognormal."""

    def _location_and_spread(self, values: Values) -> tuple[Tensor, Tensor]:
        return self._log_age_at(values["distance"], values), pt.sqrt(values["sd_rate"] ** 2 + _BLUR**2)

    def _tails(self, z: Tensor, values: Values) -> tuple[Tensor, Tensor]:
        location, spread = self._location_and_spread(values)
        return _normal_tails((z - pt.minimum(location, _FAR)) / spread)

    def log_age(self, log_survival: Tensor, values: Values) -> Tensor:
        location, spread = self._location_and_spread(values)
        return location - spread * pt.ndtri_exp(log_survival)

    def log_mean(self, values: Values) -> Tensor | None:
        location, spread = self._location_and_spread(values)
        return location + spread**2 / 2


@dataclass(frozen=True)
class TwoEffects(Crossing):
    """A random rate, and a random start or amplitude. Given the rate the other is normal, so one integral
    is left. Its integrand is nearly a step where the other effect is small or closely tied to the rate."""

    def _margin(self, u: Any, z: Any, values: Values) -> Any:
        """By how many of the other effect's standard deviations a unit with rate u x sd_rate has failed."""
        share = self.path.decay(z + values["sd_rate"] * u, values) / values["distance"]
        if "sd_amplitude" in values:
            past, sd = np.log(share), values["sd_amplitude"]
        else:
            past, sd = share - 1, values["head_start"] / values["distance"]
        tie = values["correlation"]
        return (past + tie * sd * u) / np.sqrt(sd * sd * (1 - tie * tie) + _BLUR**2)

    def _tails(self, z: Tensor, values: Values) -> tuple[Tensor, Tensor]:
        shape = (*pt.add(z, *values.values()).type.shape, 4 * _PANEL_NODES)
        z, values = pt.shape_padright(z), _padded(values)
        rule = held(functools.partial(self._rule, tuple(values)), (*shape[:-1], None), z, *values.values())
        u, log_weight = (held(each, shape, rule) for each in (_first_half, _second_half))
        failed, surviving = (_log_sum(each + log_weight) for each in _normal_tails(self._margin(u, z, values)))
        return -pt.softplus(surviving - failed), -pt.softplus(failed - surviving)

    def _rule(self, names: tuple[str, ...], z: Array, *given: Array) -> Array:
        """Nodes, and then their log weights, in four panels that crowd towards the margin's two zeros."""
        values = dict(zip(names, given, strict=True))
        centres, widths = self._steps(lambda u: self._margin(u, z, values))
        low, high = centres[..., :1], centres[..., 1:]
        middle = (low + high) / 2
        ends = np.concatenate(
            [np.minimum(low, 0) - _NORMAL_REACH, middle, middle, np.maximum(high, 0) + _NORMAL_REACH], axis=-1
        )
        centre, width = (each.repeat(2, axis=-1)[..., None] for each in (centres, widths))
        length = np.arcsinh((ends[..., None] - centre) / width)
        nodes, weights = _legendre()
        growth = np.exp(length * nodes)
        u = centre + width * (growth - 1 / growth) / 2
        log_weight = np.log(width * np.abs(length) * weights * (growth + 1 / growth) + 1e-300) - u * u / 2
        return np.concatenate([u, log_weight], axis=-2).reshape(*u.shape[:-2], -1)

    @staticmethod
    def _steps(margin: Any) -> tuple[Array, Array]:
        """(..., 2) each: the place and the width of the most probable step up and step down, in order."""
        on_grid = margin(_GRID)
        changes, remoteness = np.diff(np.sign(on_grid)), np.abs(_GRID[1:] + _GRID[:-1])
        costs = np.where(np.stack([changes > 0, changes < 0], axis=-2), remoteness, np.inf)
        cell, crossed = costs.argmin(axis=-1), np.isfinite(costs.min(axis=-1))
        cell = np.where(crossed, cell, cell[..., ::-1])
        crossed = crossed.any(axis=-1, keepdims=True)
        below, above = (np.take_along_axis(on_grid, cell + k, axis=-1) for k in (0, 1))
        root = root_between(margin, _GRID[cell], below, _GRID[cell + 1], above, ~crossed, 0.02)
        steepness = ((margin(root + 1e-6) - margin(root)) / 1e-6) ** 2
        # Without a step, the rarer outcome is most likely where the margin and the rate are both small.
        likeliest = _GRID[np.argmin(on_grid**2 + _GRID**2, axis=-1, keepdims=True)]
        centres = np.where(crossed, root * steepness / (1 + steepness), likeliest)
        widths = np.where(crossed, (1 + steepness) ** -0.5, 0.2)
        swap = centres[..., :1] > centres[..., 1:]
        return np.where(swap, centres[..., ::-1], centres), np.where(swap, widths[..., ::-1], widths)

    def log_mean(self, values: Values) -> Tensor | None:
        if not isinstance(self.path, PowerPath):
            return _never(values)
        rate, start, distance = values["sd_rate"], values["head_start"], values["distance"]
        tilted = distance + values["correlation"] * rate * start  # slow units weigh more in the mean
        spread = pt.sqrt(start**2 + (_BLUR * distance) ** 2)
        return rate**2 / 2 + _log_power_mean(tilted, spread, self.path.exponent(values))


def _first_half(array: Array) -> Array:
    return array[..., : array.shape[-1] // 2]


def _second_half(array: Array) -> Array:
    return array[..., array.shape[-1] // 2 :]


@functools.cache
def _legendre() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    return (nodes + 1) / 2, weights


@dataclass(frozen=True)
class Increments(Crossing):
    """A process whose increments are independent, with mean `rise` and variance sigma ** 2 x `rise`."""

    monotone = True

    def log_mean(self, values: Values) -> Tensor | None:
        """The age at which the mean path crosses, plus the area under S after it, less that under F before."""
        if not isinstance(self.path, PowerPath):
            return _never(values)
        crossing, own = self.path.log_age(values["distance"], values), _padded(values)
        reach = disconnected_grad(_PROCESS_REACH * own["sigma"] / pt.sqrt(own["distance"]))
        nodes, weights = (np.tile(each, 2) for each in _legendre())
        after = np.arange(len(nodes)) >= _PANEL_NODES
        # Shares of the distance, spaced evenly before the crossing and in their logs after it.
        length = pt.switch(after, 2 * pt.arcsinh(reach / 2), pt.minimum(reach, 1.0))
        share = pt.switch(after, pt.exp(length * nodes), 1 - length * nodes)
        power = 1 / self.path.exponent(own)
        failed, surviving = self.tails(pt.shape_padright(crossing) + power * pt.log(share), own)
        height = pt.exp(pt.switch(after, surviving, failed) + (power - 1.0 * ~after) * pt.log(share))
        return crossing + pt.log1p(pt.sum(power * length * height * (weights * (after - 0.5)), axis=-1))

    @abstractmethod
    def log_density(self, change: Tensor, rise: Tensor, sigma: Tensor) -> Tensor:
        """Of one increment."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, rise: Array, sigma: Array) -> Array:
        """Random increments."""

    @abstractmethod
    def normal_scores(self, change: Array, rise: Array, sigma: Array) -> Array:
        """The standard normal deviates that are as probable as these increments."""

    @abstractmethod
    def information(self, rise: Array, sigma: Array) -> tuple[Any, Any, Any]:
        """In one increment: about log rise, the cross term, and about log sigma."""


def _inverse_gaussian_tails(x: Tensor, mean: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
    """log F and log S at x, where the variance is sigma ** 2 x mean."""
    scale = sigma * pt.sqrt(x)
    deviate = (x - mean) / scale
    # This is exp(2 mean / sigma ** 2) Phi(-(x + mean) / scale), whose factors overflow and underflow.
    reflected = pt.log(0.5 * pt.erfcx((x + mean) / scale * math.sqrt(0.5))) - deviate**2 / 2
    lower = deviate < 0
    failed = log_add(log_normal_survival(-deviate), reflected)
    beyond = log_normal_survival(deviate)
    surviving = beyond + log1mexp(pt.minimum(reflected - beyond, -1e-100))
    return (
        pt.switch(lower, failed, log1mexp(pt.switch(lower, -1.0, surviving))),
        pt.switch(lower, log1mexp(pt.switch(lower, pt.minimum(failed, -1e-100), -1.0)), surviving),
    )


@dataclass(frozen=True)
class WienerIncrements(Increments):
    """A unit fails when it first reaches the threshold, even if it then comes back."""

    monotone = False

    def _tails(self, z: Tensor, values: Values) -> tuple[Tensor, Tensor]:
        return _inverse_gaussian_tails(self.path.decay(z, values), values["distance"], values["sigma"])

    def log_density(self, change: Tensor, rise: Tensor, sigma: Tensor) -> Tensor:
        variance = sigma**2 * rise
        return -(pt.log(2 * math.pi * variance) + (change - rise) ** 2 / variance) / 2

    def draw(self, rng: np.random.Generator, rise: Array, sigma: Array) -> Array:
        return rng.normal(rise, sigma * np.sqrt(rise))

    def normal_scores(self, change: Array, rise: Array, sigma: Array) -> Array:
        return (change - rise) / (sigma * np.sqrt(rise))

    def information(self, rise: Array, sigma: Array) -> tuple[Any, Any, Any]:
        return rise / sigma**2 + 0.5, 1.0, 2.0


@dataclass(frozen=True)
class GammaIncrements(Increments):
    def _tails(self, z: Tensor, values: Values) -> tuple[Tensor, Tensor]:
        scale = values["sigma"] ** 2
        shape = pt.minimum(pt.maximum(self.path.decay(z, values) / scale, 1e-12), 1e12)
        below, above, _ = log_gamma_tails(shape, pt.log(values["distance"] / scale))
        return above, below

    def log_density(self, change: Tensor, rise: Tensor, sigma: Tensor) -> Tensor:
        shape, x = rise / sigma**2, change / sigma**2
        return shape * pt.log(x) - x - pt.gammaln(shape) - pt.log(change)

    def draw(self, rng: np.random.Generator, rise: Array, sigma: Array) -> Array:
        return rng.gamma(rise / sigma**2, sigma**2)

    def normal_scores(self, change: Array, rise: Array, sigma: Array) -> Array:
        from scipy.special import gammainc

        return _normal_score(gammainc(rise / sigma**2, change / sigma**2))

    def information(self, rise: Array, sigma: Array) -> tuple[Any, Any, Any]:
        from scipy.special import zeta

        shape = rise / sigma**2
        about_shape = shape**2 * zeta(2, shape)
        return about_shape, 2 * (shape - about_shape), 4 * (about_shape - shape)


@dataclass(frozen=True)
class InverseGaussianIncrements(Increments):
    def _tails(self, z: Tensor, values: Values) -> tuple[Tensor, Tensor]:
        below, above = _inverse_gaussian_tails(values["distance"], self.path.decay(z, values), values["sigma"])
        return above, below

    def log_density(self, change: Tensor, rise: Tensor, sigma: Tensor) -> Tensor:
        variance = sigma**2 * change
        return pt.log(rise / change) - (pt.log(2 * math.pi * variance) + (change - rise) ** 2 / variance) / 2

    def draw(self, rng: np.random.Generator, rise: Array, sigma: Array) -> Array:
        return rng.wald(rise, (rise / sigma) ** 2)

    def normal_scores(self, change: Array, rise: Array, sigma: Array) -> Array:
        from scipy.stats import invgauss

        shape = (rise / sigma) ** 2
        return _normal_score(invgauss.cdf(change, rise / shape, scale=shape))

    def information(self, rise: Array, sigma: Array) -> tuple[Any, Any, Any]:
        return rise / sigma**2 + 2, -2.0, 2.0


def _normal_score(share: Array) -> Array:
    from scipy.special import ndtri

    return ndtri(np.clip(share, 1e-15, 1 - 1e-15))


PROCESSES: dict[str, type[Increments]] = {
    "wiener": WienerIncrements,
    "gamma": GammaIncrements,
    "inverse_gaussian": InverseGaussianIncrements,
}
