"""The likelihood of all of one unit's readings, with its random effects integrated out.

A unit's readings are neighbours on the last axis. Its effects are written in standard normals: `u` for the
rate or the slope, and `v` for what `u` leaves open of the start or the amplitude. A start and a slope are
integrated in closed form, and a rate and an amplitude by adaptive Gauss-Hermite quadrature.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.array_ops import held, run_copies, run_totals
from bayesalt.base.arrays import Array, Tensor
from bayesalt.numerics.paths import PowerPath, Values
from bayesalt.spec.degradation import Degradation

_RATE_NODES = {"power": 31, "saturating": 17, "with amplitude": 11}  # a power path's cost next to nothing
_AMPLITUDE_NODES = 7
_ROUGH_RATE_NODES = 7
_MODE_STEPS = 60
# The squared distance to the mode, in the integrand's own standard deviations. Two Newton steps follow.
_MODE_FOUND = 1e-4
_NEAR_MODE = 0.3  # likewise for the rough rule, where one step follows
_LONGEST_STEP = 1.0  # in log rate or log amplitude
_LEAST_CURVATURE = 0.05  # as a share of Gauss-Newton's; a true curvature below this is not trusted


def unit_decay(kind: Degradation, values: Values, z: Array, aged: Any, u: Any, v: Any, direction: Any) -> Array:
    """The true decay from `initial` of a unit with some effects. `aged` is 0 at time 0, and otherwise 1."""
    tie = values.get("correlation", 0.0)
    second = tie * u + np.sqrt(1 - tie * tie) * v
    path = aged * kind.curve.decay(z + values.get("sd_rate", 0.0) * u, values)
    size = (1 + values.get("sd_slope", 0.0) * u) * np.exp(values.get("sd_amplitude", 0.0) * second)
    return direction * values.get("sd_initial", 0.0) * second + size * path


def nodes_per_reading(kind: Degradation) -> int:
    """How many times over the path is worked out."""
    return 1 if "rate" not in kind.random or isinstance(kind.curve, PowerPath) else _rate_nodes(kind)


def _rate_nodes(kind: Degradation) -> int:
    if isinstance(kind.curve, PowerPath):
        return _RATE_NODES["power"]
    return _RATE_NODES["with amplitude" if "amplitude" in kind.random else "saturating"]


class _Peak(NamedTuple):
    """The log integrand at a point, its gradient in (u, v), and its Gauss-Newton curvature."""

    value: Any
    u: Any
    v: Any
    uu: Any
    uv: Any
    vv: Any

    def inverse(self) -> tuple[Any, Any, Any]:
        determinant = self.uu * self.vv - self.uv**2
        return self.vv / determinant, -self.uv / determinant, self.uu / determinant

    def step(self) -> tuple[Any, Any]:
        uu, uv, vv = self.inverse()
        return uu * self.u + uv * self.v, uv * self.u + vv * self.v

    def corrected(self, uu: Array, uv: Array | float, vv: Array | float) -> _Peak:
        """With the true curvature, which is less by so much, wherever that is of a peak nearby. In NumPy."""
        uu, uv, vv = self.uu - uu, self.uv - uv, self.vv - vv
        du, dv = self.step()
        sound = (vv > 0) & (uu * vv - uv * uv > _LEAST_CURVATURE * (self.uu * self.vv - self.uv**2))
        sound &= du * self.u + dv * self.v <= 1
        return self._replace(
            uu=np.where(sound, uu, self.uu), uv=np.where(sound, uv, self.uv), vv=np.where(sound, vv, self.vv)
        )


class _Misfit(NamedTuple):
    """Each unit's squared residual, where its path is only multiplied by some size.

    Attributes:
        value: Of (size, u).
        fall: Half its fall along a line (d size, 1), of (d size, size, u).
        curvature: Half its Gauss-Newton curvature along that line, of d size.
        pivot: A size near the best. The sums are taken about it, because about any other the misfit is a small
            difference of large sums.
    """

    value: Any
    fall: Any
    curvature: Any
    pivot: Any


class UnitReadings:
    """Some units' readings, as tensors or as arrays.

    Args:
        decay: How far each reading is from `initial`, towards the threshold.
        aged: 0 for a reading at time 0, whose `log_age` is a stand-in, and otherwise 1.
        lengths: Each unit's number of readings.
        direction: 1 if readings rise, -1 if they fall.
    """

    def __init__(
        self, kind: Degradation, decay: Any, log_age: Any, aged: Any, lengths: Any, direction: Any, *shapes: Any
    ) -> None:
        self.given = (decay, log_age, aged, lengths, direction, *shapes)
        self.kind, self.decay, self.log_age, self.aged, self.lengths = kind, decay, log_age, aged, lengths
        self.direction = direction
        self.values = values = kind.named(shapes)
        self.variance, tie = values["sigma"] ** 2, values.get("correlation", 0.0)
        self.own_start, self.own_amplitude = "initial" in kind.random, "amplitude" in kind.random
        if self.own_start:
            self.start_by_u = direction * tie * values["sd_initial"]
            self.start_variance = values["sd_initial"] ** 2 * (1 - tie * tie)
            self.mean_variance = self.variance / lengths + self.start_variance
        if self.own_amplitude:
            self.size_by_u = tie * values["sd_amplitude"]
            self.size_by_v = values["sd_amplitude"] * np.sqrt(1 + 1e-9 - tie * tie)  # smooth at a tie of 1

    def _total(self, values: Any) -> Any:
        return run_totals(values, self.lengths)

    def _copies(self, values: Any) -> Any:
        return run_copies(values, self.lengths)

    def _path(self, z: Any) -> Any:
        return self.aged * self.kind.curve.decay(z, self.values)

    def _split(self, values: Any) -> tuple[Any, Any]:
        """Where units have their own starts: the readings about each unit's mean, and that mean."""
        if not self.own_start:
            return values, None
        mean = self._total(values) / self.lengths
        return values - self._copies(mean), mean

    def _product(self, first: tuple[Any, Any], second: tuple[Any, Any]) -> Any:
        """Of two split vectors, through the inverse of the readings' covariance."""
        within = self._total(first[0] * second[0]) / self.variance
        return within + first[1] * second[1] / self.mean_variance if self.own_start else within

    def _size(self, u: Any, v: Any) -> Any:
        return np.exp(self.size_by_u * u + self.size_by_v * v)

    @functools.cached_property
    def _of_typical_path(self) -> _Misfit:
        return self._misfit(self._path(self.log_age))

    def _misfit(self, path: Any, pivot: Any = None) -> _Misfit:
        (decay, decay_mean), (path, path_mean) = self._split(self.decay), self._split(path)
        square = self._total(path * path)
        if pivot is None:
            pivot = self._total(decay * path) / (square + 1e-200)
        pivot = pivot if isinstance(pivot, np.ndarray) else disconnected_grad(pivot)
        residual = decay - self._copies(pivot) * path
        least, cross = self._total(residual * residual), self._total(residual * path)

        def misfit(size: Any, u: Any) -> Any:
            within = (least + (size - pivot) * ((size - pivot) * square - 2 * cross)) / self.variance
            if not self.own_start:
                return within
            return within + (decay_mean - size * path_mean - self.start_by_u * u) ** 2 / self.mean_variance

        def fall(by: Any, size: Any, u: Any) -> Any:
            within = by * (cross - (size - pivot) * square) / self.variance
            if not self.own_start:
                return within
            left = decay_mean - size * path_mean - self.start_by_u * u
            return within + left * (by * path_mean + self.start_by_u) / self.mean_variance

        def curvature(by: Any) -> Any:
            within = by * by * square / self.variance
            if not self.own_start:
                return within
            return within + (by * path_mean + self.start_by_u) ** 2 / self.mean_variance

        return _Misfit(misfit, fall, curvature, pivot)

    def loglik(self, *near: Tensor) -> Tensor:
        """(1, units). Given a u and a v `near` each unit's mode, it is rough: the search is shorter, the nodes
        are fewer, and the gradient leaves out their movement."""
        constant = self.lengths * pt.log(2 * math.pi * self.variance)
        if self.own_start:
            constant += pt.log1p(self.lengths * self.start_variance / self.variance)
        integral = self._over_rate(*near) if "rate" in self.kind.random else self._over_slope()[0]
        return integral - constant / 2

    def effects(self) -> tuple[Array, Array]:
        """(..., 1, units) each: the most probable u and v, in NumPy."""
        if "rate" in self.kind.random:
            found = self.search()
            u, v = _row(0, found), _row(1, found)
        else:
            u = self._over_slope()[1]
            v = np.zeros_like(u)
        if self.own_start:
            path = unit_decay(
                self.kind, self.values, self.log_age, self.aged, self._copies(u), 0.0, self.direction
            )
            v = (
                self._split(self.decay - path)[1]
                * self.direction
                * self.start_variance**0.5
                / self.mean_variance
            )
        return u, v

    def _over_slope(self) -> tuple[Tensor, Tensor]:
        """The log of the integral, which is normal, and its mode."""
        misfit, sd = self._of_typical_path, self.values["sd_slope"]
        precision = 1 + misfit.curvature(sd)
        u = misfit.fall(sd, 1.0, 0.0) / precision
        return -(misfit.value(1 + sd * u, u) + u * u + np.log(precision)) / 2, u

    def _over_rate(self, *near: Tensor) -> Tensor:
        u, v = self.found(*near)[:2] if near else self._mode()
        peak, curve, sd = self._peak(u, v), self.kind.curve, self.values["sd_rate"]
        if near:
            peak = _Peak(*(disconnected_grad(each) for each in map(pt.as_tensor, peak)))
        rate_nodes = _ROUGH_RATE_NODES if near else _rate_nodes(self.kind)
        nodes, log_weights = (each[:, None] for each in _hermite(rate_nodes))
        width = 1 / pt.sqrt(peak.uu - peak.uv**2 / peak.vv)
        rates = u + width * nodes
        terms = log_weights - rates * rates / 2
        if isinstance(curve, PowerPath):  # a faster clock only multiplies the path
            terms -= self._of_typical_path.value(curve.decay(sd * rates, self.values), rates) / 2
            return _log_total(terms) + pt.log(width)
        path = self._path(self.log_age + self._copies(sd * rates))
        if not self.own_amplitude:
            residual = self.decay - path
            residual = self._split(
                residual - self._copies(self.start_by_u * rates) if self.own_start else residual
            )
            return _log_total(terms - self._product(residual, residual) / 2) + pt.log(width)
        ridge, across = v - peak.uv / peak.vv * (width * nodes), 1 / pt.sqrt(peak.vv)
        nodes, log_weights = (each[:, None, None] for each in _hermite(_AMPLITUDE_NODES))
        sizes = ridge + across * nodes
        misfit = self._misfit(path, self._size(rates, ridge)).value(self._size(rates, sizes), rates)
        return _log_total(terms + log_weights - (sizes * sizes + misfit) / 2) + pt.log(width * across)

    def _peak(self, u: Any, v: Any, *, true_curvature: bool = False) -> _Peak:
        sd, curve = self.values["sd_rate"], self.kind.curve
        if isinstance(curve, PowerPath):
            return self._power_peak(curve.exponent(self.values) * sd, u, true_curvature=true_curvature)
        z = self.log_age + self._copies(sd * u)
        path, by_rate = self._path(z), sd * self.aged * curve.speed(z, self.values)
        by_u = by_rate
        if self.own_amplitude:
            size = self._copies(self._size(u, v))
            path, by_rate = size * path, size * by_rate
            by_u = by_rate + self.size_by_u * path
        if self.own_start:
            path, by_u = path + self._copies(self.start_by_u * u), by_u + self.start_by_u
        residual, by_u = self._split(self.decay - path), self._split(by_u)
        value, along_u = -(self._product(residual, residual) + u * u + v * v) / 2, self._product(residual, by_u)
        peak = _Peak(value, along_u - u, -v, 1 + self._product(by_u, by_u), 0.0, 1.0)
        if self.own_amplitude:
            by_v, along_path = self.size_by_v, self._total(residual[0] * path) / self.variance
            peak = peak._replace(
                v=by_v * along_path - v,
                uv=by_v * self._total(by_u[0] * path) / self.variance,
                vv=1 + by_v * by_v * self._total(path * path) / self.variance,
            )
        if not true_curvature:
            return peak
        bend = sd * self._product(residual, self._split(by_rate * curve.quickening(z, self.values)))
        if not self.own_amplitude:
            return peak.corrected(bend, 0.0, 0.0)
        bend += self.size_by_u * (2 * along_u - self.size_by_u * along_path)
        return peak.corrected(bend, by_v * along_u, by_v * by_v * along_path)

    def _power_peak(self, power: Any, u: Any, *, true_curvature: bool) -> _Peak:
        """The path is multiplied by exp(`power` x u), so a few sums for each unit stand for its readings."""
        misfit, size = self._of_typical_path, np.exp(power * u)
        fall, curvature = misfit.fall(power * size, size, u), 1 + misfit.curvature(power * size)
        peak = _Peak(-(misfit.value(size, u) + u * u) / 2, fall - u, 0.0, curvature, 0.0, 1.0)
        return peak.corrected(power * (fall - misfit.fall(0.0, size, u)), 0.0, 0.0) if true_curvature else peak

    def _first_effects(self, u: Array | float = 0.0, v: Array | float = 0.0) -> tuple[Any, Any]:
        """Where the search starts: for a power path, between 0 and the u that fits the readings best."""
        if not isinstance(self.kind.curve, PowerPath):
            return u, v
        misfit, power = self._of_typical_path, self.kind.curve.exponent(self.values) * self.values["sd_rate"]
        size = np.where(misfit.pivot > 0, misfit.pivot, 1.0)
        precision = misfit.curvature(size)
        return np.log(size) * power * precision / (1 + power * power * precision), 0.0

    def found(self, *near: Tensor) -> list[Tensor]:
        """The rows of `search`, without derivatives."""
        found = held(functools.partial(_find_mode, self.kind, len(self.given)), (5, None), *self.given, *near)
        return [held(functools.partial(_row, k), (1, None), found) for k in range(5)]

    def _mode(self) -> tuple[Tensor, Tensor]:
        """The mode is found by search. One Newton step from it makes the nodes move with the parameters, so
        that the gradient is that of the sum which is worked out, as a line search needs."""
        u, v, uu, uv, vv = self.found()
        if not self.own_amplitude:
            return u + uu * self._peak(u, 0.0).u, 0.0
        peak = self._peak(u, v)
        return u + uu * peak.u + uv * peak.v, v + uv * peak.u + vv * peak.v

    def search(self, *near: Array) -> Array:
        """(..., 5, units): the mode (u, v) and the inverse of the curvature there, in NumPy."""
        shape = (*np.broadcast_shapes(*(each.shape[:-1] for each in self.given)), len(self.lengths))
        u, v = (np.zeros(shape) + each for each in self._first_effects(*near))
        longest = _LONGEST_STEP / np.maximum(self.values["sd_rate"], self.values.get("sd_amplitude", 0.0))
        here, caution = self._peak(u, v, true_curvature=not near), np.ones(shape)
        tolerance = _NEAR_MODE if near else _MODE_FOUND
        for _ in range(_MODE_STEPS):
            du, dv = here.step()
            if not ((du * here.u + dv * here.v) * caution > tolerance).any():
                u, v = u + du * caution, v + dv * caution
                break
            share = caution * np.minimum(1.0, longest / np.maximum(np.abs(du), np.abs(dv)))
            there = self._peak(u + share * du, v + share * dv, true_curvature=not near)
            better = there.value >= here.value - 1e-9
            u, v = np.where(better, u + share * du, u), np.where(better, v + share * dv, v)
            caution = np.where(better, np.minimum(1.0, 2 * caution), caution / 4)
            here = there if better.all() else _Peak(*map(np.where, [better] * len(here), there, here))
        return np.concatenate(np.broadcast_arrays(u, v, *here.inverse()), axis=-2)


def _find_mode(kind: Degradation, count: int, *given: Array) -> Array:
    return UnitReadings(kind, *given[:count]).search(*given[count:])


def _row(index: int, array: Array) -> Array:
    return array[..., index, None, :]


@functools.cache
def _hermite(count: int) -> tuple[Array, Array]:
    """Nodes and log weights for the plain integral of a bell, over the square root of 2 pi."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, np.log(weights / weights.sum()) + nodes * nodes / 2


def _log_total(terms: Tensor) -> Tensor:
    """(1, units): the log of the sum of exp over all the nodes."""
    axes = tuple(range(terms.ndim - 1))
    top = disconnected_grad(terms.max(axis=axes))
    return (top + pt.log(pt.exp(terms - top).sum(axis=axes)))[None, :]
