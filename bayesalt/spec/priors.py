"""Priors in an engineer's terms: `lower` and `upper` bound the central 95 %, `min` and `max` are hard limits.

PyMC is not imported here, because plans use priors too.
"""

from __future__ import annotations

import functools
import importlib
import math
import re
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.links import IDENTITY, LOG, Link
from bayesalt.base.roots import increasing_root
from bayesalt.base.time_units import conversion, has_unit, in_unit, split_time

CENTRAL = (0.025, 0.975)
_Z = 1.959963984540054


def _special() -> Any:
    return importlib.import_module("scipy.special")


class Prior:
    """A distribution for one number. `str(prior)` is the text that `parse_prior` reads.

    The ends of a prior on a life may be times with their units, as in `LogNormal(lower="2y", upper="20y")`.

    Attributes:
        parameters: The family's own two parameters by name, however the prior was given.
        min: The least value that it allows.
        max: The greatest value that it allows.
    """

    family: ClassVar[str]
    own: ClassVar[tuple[str, str]]
    domain: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    positive: ClassVar[tuple[bool, bool]] = (False, True)  # which of its own parameters must be

    _timed: ClassVar[tuple[str, ...]] = ("lower", "upper", "min", "max")  # the arguments that may be times
    _unit: str | None = None  # of those, until `in_unit` has put them in the test's

    def __init__(self, **given: Any) -> None:
        known = dict.fromkeys((*self.own, "lower", "upper", "min", "max"))
        for name in given.keys() - known:
            raise ModelError(f"A {self.family} prior has no '{name}'. {suggest(name, known)}")
        given = self._in_one_unit(given)
        self._given = {name: self._number(name, given[name]) for name in known if given.get(name) is not None}
        self.min, self.max = self._given.get("min", self.domain[0]), self._given.get("max", self.domain[1])
        self._check_order()
        with np.errstate(all="ignore"):
            own = self._resolve()
            self._mass = self._mass_of(own)
        self.parameters = dict(zip(self.own, own, strict=True))
        if not self._mass > 1e-300:
            raise ModelError(f"The prior {self} has no probability between min and max. Widen them.")

    def __str__(self) -> str:
        units = dict.fromkeys(self._timed, f" {self._unit}") if self._unit else {}
        arguments = (f"{k}={x!r}".removesuffix(".0") + units.get(k, "") for k, x in self._given.items())
        return f"{self.family}({', '.join(arguments)})"

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and str(other) == str(self)

    def __hash__(self) -> int:
        return hash(str(self))

    def _in_one_unit(self, given: dict[str, Any]) -> dict[str, Any]:
        timed = [name for name, value in given.items() if has_unit(value)]
        if not timed:
            return given
        for name, value in given.items():
            if (name in timed) != (name in self._timed) and value not in (None, 0):
                raise ModelError(
                    f"In a {self.family} prior on a time, give {', '.join(self._timed)} a unit each, and use "
                    f"nothing else. Here {name} is {value}."
                )
        self._unit = split_time(given[timed[0]])[1]
        return {name: in_unit(value, self._unit) for name, value in given.items()}

    def _in_unit(self, time_unit: str | None, name: str, is_time: bool) -> Prior:
        """With its times as numbers in the test's unit. `name` is what it is on, which `is_time` or is not."""
        if not self._unit:
            return self
        if not is_time:
            raise ModelError(f"'{name}' is not a time, so its prior {self} takes plain numbers.")
        factor = conversion(self._unit, time_unit, f"The prior on '{name}'")
        return type(self)(**{key: float(f"{factor * value:.15g}") for key, value in self._given.items()})

    @functools.cached_property
    def _own(self) -> tuple[float, float]:
        conversion(self._unit, None, f"The prior {self}")  # times mean nothing before `_in_unit`
        first, second = self.parameters.values()
        return first, second

    def ppf(self, shares: Any) -> Array:
        """The values below which these shares of the prior lie."""
        with np.errstate(all="ignore"):
            return self._limited_ppf(np.asarray(shares, dtype=float), self._own)[()]

    def logpdf(self, x: Any) -> Array:
        """The log density; minus infinity outside the prior's range."""
        x = np.asarray(x, dtype=float)
        outside = (x < self.min) | (x > self.max) | (x <= self.domain[0]) | (x >= self.domain[1])
        with np.errstate(all="ignore"):
            return np.where(outside, -np.inf, self._logpdf_inside(x))[()]

    def within(self, least: float, most: float) -> Prior:
        """The same density, cut off where it reaches outside a range."""
        if least <= self.min and self.max <= most:
            return self
        limits = {"min": max(self.min, least), "max": min(self.max, most)}
        return type(self)(**self.parameters | {name: x for name, x in limits.items() if math.isfinite(x)})

    def _normal_on(self, link: Link) -> tuple[float, float] | None:
        """Its mean and standard deviation on a link's working scale, if it is exactly normal there."""
        return None

    def _logpdf_inside(self, x: Any) -> Any:
        """The log density at values known to lie inside the range. Takes PyTensor variables too."""
        return self._log_density(x, *map(np.float64, self._own)) - np.log(self._mass)

    # What a family gives, before any hard limits. `side` is 1 for the lower tail and -1 for the upper.

    def _log_density(self, x: Any, a: Any, b: Any) -> Any:
        raise NotImplementedError

    def _tail(self, x: Any, a: float, b: float, side: int) -> Any:
        raise NotImplementedError

    def _inverse_tail(self, share: Any, a: float, b: float, side: int) -> Any:
        raise NotImplementedError

    def _from_range(self, lower: float, upper: float) -> tuple[float, float]:
        raise NotImplementedError

    def _number(self, name: str, value: Any) -> float:
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float | np.number)
            or not math.isfinite(value)
        ):
            raise ModelError(f"In a {self.family} prior, {name} must be a finite number, not {value!r}.")
        return float(value)

    def _check_order(self) -> None:
        least, most = self.domain
        ends = [name for name in ("min", "lower", "upper", "max") if name in self._given]
        for name in ends:
            value, may_touch = self._given[name], name in ("min", "max") and name not in self.own
            if not (least < value < most or (may_touch and value in self.domain)):
                where = f"above {least:g}" + (f" and below {most:g}" if most < math.inf else "")
                raise ModelError(f"In the prior {self}, {name} must lie {where}.")
        for position, name in enumerate(ends[1:]):
            if not self._given[ends[position]] < self._given[name]:
                raise ModelError(f"In the prior {self}, {ends[position]} must be less than {name}.")

    def _resolve(self) -> tuple[float, float]:
        named = self._given.keys() - {"min", "max"}
        if named == set(self.own):
            for name, positive in zip(self.own, self.positive, strict=True):
                if positive and self._given[name] <= 0:
                    raise ModelError(f"In the prior {self}, {name} must be positive.")
            return self._given[self.own[0]], self._given[self.own[1]]
        if named != {"lower", "upper"}:
            raise ModelError(
                f"The prior {self} needs either lower and upper (central 95 %), or {' and '.join(self.own)}."
            )
        ends = np.array([self._given["lower"], self._given["upper"]])
        found = self._from_range(*ends)
        if (self.min, self.max) != self.domain:
            found = self._within_limits(found, ends)
        if not np.allclose(self._limited_ppf(np.array(CENTRAL), found), ends, 0, 1e-6 * (ends[1] - ends[0])):
            raise ModelError(
                f"No {self.family} distribution matches {self}. Move lower and upper away from its limits, "
                "or choose another family, such as uniform or lognormal."
            )
        return float(found[0]), float(found[1])

    def _within_limits(self, start: tuple[float, float], ends: Array) -> tuple[float, float]:
        """The parameters that keep the central 95 % where it was asked for, after the limits cut the tails."""
        from scipy.optimize import least_squares

        def moved(step: Array) -> tuple[float, float]:
            first = start[0] * np.exp(step[0]) if self.positive[0] else start[0] + start[1] * step[0]
            return first, start[1] * np.exp(step[1])

        def miss(step: Array) -> Array:
            reached = self._limited_ppf(np.array(CENTRAL), moved(step))
            return np.nan_to_num((reached - ends) / (ends[1] - ends[0]), nan=1e3, posinf=1e3, neginf=-1e3)

        return moved(least_squares(miss, np.zeros(2), xtol=1e-14, ftol=1e-14, gtol=1e-14).x)

    def _limit_shares(self, own: tuple[float, float]) -> tuple[int, float, float]:
        """The shares beyond min and max, counted in the tail that keeps their digits."""
        side = -1 if self._tail(self.min, *own, 1) > 0.5 else 1
        return side, self._tail(self.min, *own, side), self._tail(self.max, *own, side)

    def _mass_of(self, own: tuple[float, float]) -> float:
        _, first, last = self._limit_shares(own)
        return float(abs(last - first))

    def _limited_ppf(self, shares: Array, own: tuple[float, float]) -> Array:
        side, first, last = self._limit_shares(own)
        found = np.clip(self._inverse_tail(first + shares * (last - first), *own, side), self.min, self.max)
        return np.where((shares >= 0) & (shares <= 1), found, np.nan)


class Normal(Prior):
    """`Normal(lower=, upper=)` by its central 95 %, or `Normal(mu=, sigma=)`; `min` and `max` cut it off."""

    family = "normal"
    own = ("mu", "sigma")
    _timed = (*Prior._timed, *own)
    _scale = IDENTITY

    def _normal_on(self, link: Link) -> tuple[float, float] | None:
        return self._own if link is self._scale and (self.min, self.max) == self.domain else None

    def _log_density(self, x: Any, a: Any, b: Any) -> Any:
        return -0.5 * ((x - a) / b) ** 2 - np.log(b * math.sqrt(2 * math.pi))

    def _tail(self, x: Any, a: float, b: float, side: int) -> Any:
        return 0.5 * math.erfc(-side * (x - a) / b / math.sqrt(2))

    def _inverse_tail(self, share: Any, a: float, b: float, side: int) -> Any:
        return a + side * b * _special().ndtri(share)

    def _from_range(self, lower: float, upper: float) -> tuple[float, float]:
        return (lower + upper) / 2, (upper - lower) / (2 * _Z)


class TruncatedNormal(Normal):
    """A normal with `min`, `max` or both. `lower` and `upper` bound the central 95 % of what is left."""

    family = "truncated_normal"

    def _resolve(self) -> tuple[float, float]:
        if (self.min, self.max) == self.domain:
            raise ModelError(f"The prior {self} needs a hard limit: min, max or both.")
        return super()._resolve()


class LogNormal(Normal):
    """`LogNormal(lower=, upper=)` by its central 95 %, or by the `mu` and `sigma` of its natural log."""

    family = "lognormal"
    _timed = Prior._timed
    _scale = LOG
    domain = (0.0, math.inf)

    def _log_density(self, x: Any, a: Any, b: Any) -> Any:
        return super()._log_density(np.log(x), a, b) - np.log(x)

    def _tail(self, x: Any, a: float, b: float, side: int) -> Any:
        return super()._tail(np.log(x), a, b, side)

    def _inverse_tail(self, share: Any, a: float, b: float, side: int) -> Any:
        return np.exp(super()._inverse_tail(share, a, b, side))

    def _from_range(self, lower: float, upper: float) -> tuple[float, float]:
        return super()._from_range(math.log(lower), math.log(upper))


class Uniform(Prior):
    """`Uniform(min=, max=)` by its limits, or `Uniform(lower=, upper=)` by its central 95 %."""

    family = "uniform"
    own = ("min", "max")

    def _flat(self, x: Any) -> Any:
        """The scale on which the density is flat."""
        return x

    def _unflat(self, x: Any) -> Any:
        return x

    def _resolve(self) -> tuple[float, float]:
        if len(self._given) != 2:
            raise ModelError(
                f"The prior {self} needs two ends: min and max (limits), or lower and upper (central 95 %)."
            )
        shares = {"min": 0.0, "lower": CENTRAL[0], "upper": CENTRAL[1], "max": 1.0}
        (p, x), (q, y) = ((shares[name], self._flat(value)) for name, value in self._given.items())
        width = (y - x) / (q - p)
        self.min = self._given.get("min", float(self._unflat(x - p * width)))
        self.max = self._given.get("max", float(self._unflat(x + (1 - p) * width)))
        return self.min, self.max

    def _log_density(self, x: Any, a: Any, b: Any) -> Any:
        return 0 * x - np.log(b - a)

    def _limit_shares(self, own: tuple[float, float]) -> tuple[int, float, float]:
        return 1, 0.0, 1.0

    def _inverse_tail(self, share: Any, a: float, b: float, side: int) -> Any:
        return self._unflat(self._flat(a) * (1 - share) + self._flat(b) * share)


class LogUniform(Uniform):
    """Flat in the log: `LogUniform(min=, max=)`, or `LogUniform(lower=, upper=)` by its central 95 %."""

    family = "loguniform"
    domain = (0.0, math.inf)

    def _flat(self, x: Any) -> Any:
        return np.log(x)

    def _unflat(self, x: Any) -> Any:
        return np.exp(x)

    def _log_density(self, x: Any, a: Any, b: Any) -> Any:
        return -np.log(x) - np.log(np.log(b) - np.log(a))


def _positive_root(function: Callable[[Array], Array]) -> float:
    return float(np.exp(increasing_root(lambda w: function(np.exp(w)), np.zeros(()), limit=40.0)))


class Gamma(Prior):
    """`Gamma(lower=, upper=)` by its central 95 %, or by its shape `alpha` and its rate `beta`."""

    family = "gamma"
    own = ("alpha", "beta")
    domain = (0.0, math.inf)
    positive = (True, True)

    def _log_density(self, x: Any, a: Any, b: Any) -> Any:
        return (a - 1) * np.log(x) - b * x + (a * np.log(b) - math.lgamma(a))

    def _tail(self, x: Any, a: float, b: float, side: int) -> Any:
        return (_special().gammainc if side > 0 else _special().gammaincc)(a, b * x)

    def _inverse_tail(self, share: Any, a: float, b: float, side: int) -> Any:
        return (_special().gammaincinv if side > 0 else _special().gammainccinv)(a, share) / b

    def _from_range(self, lower: float, upper: float) -> tuple[float, float]:
        inverse = _special().gammaincinv
        alpha = _positive_root(lambda a: (inverse(a, CENTRAL[0]) / inverse(a, CENTRAL[1])) * upper / lower - 1)
        return alpha, inverse(alpha, CENTRAL[1]) / upper


class Beta(Prior):
    """For a share: `Beta(lower=, upper=)` by its central 95 %, or `Beta(alpha=, beta=)`."""

    family = "beta"
    own = ("alpha", "beta")
    domain = (0.0, 1.0)
    positive = (True, True)

    def _log_density(self, x: Any, a: Any, b: Any) -> Any:
        return (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - _special().betaln(a, b)

    def _tail(self, x: Any, a: float, b: float, side: int) -> Any:
        return (_special().betainc if side > 0 else _special().betaincc)(a, b, x)

    def _inverse_tail(self, share: Any, a: float, b: float, side: int) -> Any:
        return (_special().betaincinv if side > 0 else _special().betainccinv)(a, b, share)

    def _from_range(self, lower: float, upper: float) -> tuple[float, float]:
        special = _special()

        def partner(a: Any) -> Any:
            return special.btdtrib(a, CENTRAL[1], upper)

        alpha = _positive_root(lambda a: CENTRAL[0] - special.betainc(a, partner(a), lower))
        return alpha, partner(alpha)


def confined(name: str, prior: Prior, link: Link) -> Prior:
    """A prior cut off where the number that it is on cannot go; the same object if it stays inside."""
    least, most = link.natural(np.array([-np.inf, np.inf])).tolist()
    if not least < prior.ppf(0.5) < most:
        raise ModelError(f"'{name}' is {link.needs}, but most of its prior {prior} is not. Correct the prior.")
    return prior if least <= prior.min and prior.max <= most else prior.within(least, most)


FAMILIES: dict[str, type[Prior]] = {
    each.family: each for each in (Normal, LogNormal, Uniform, LogUniform, TruncatedNormal, Gamma, Beta)
}


def parse_prior(text: str) -> Prior:
    """Read a prior as it is written for `--prior` and in model and plan files.

    >>> parse_prior("lognormal(lower=0.5, upper=0.8)").ppf([0.025, 0.975]).round(9)
    array([0.5, 0.8])
    """
    call = re.fullmatch(r"\s*([\w -]+)\(([^()]*)\)\s*", text)
    if not call:
        raise ModelError(f"'{text}' is not a prior. Write one like lognormal(lower=0.5, upper=0.8).")
    spelled = re.sub(r"[ _-]", "", call[1]).casefold()
    family = next((each for name, each in FAMILIES.items() if name.replace("_", "") == spelled), None)
    if family is None:
        raise ModelError(f"There is no prior named '{call[1].strip()}'. {suggest(call[1], FAMILIES)}")
    given: dict[str, Any] = {}
    for argument in filter(str.strip, call[2].split(",")):
        name, equals, value = (part.strip() for part in argument.partition("="))
        if not equals:
            raise ModelError(
                f"In the prior '{text}', name each number: lower= and upper= for the central 95 %, "
                f"or {family.own[0]}= and {family.own[1]}=."
            )
        if name in given:
            raise ModelError(f"The prior '{text}' gives {name} twice.")
        try:
            given[name] = value if has_unit(value) else float(value)
        except ValueError:
            raise ModelError(
                f"In the prior '{text}', {name} must be a number or a time, not '{value}'."
            ) from None
    return family(**given)
