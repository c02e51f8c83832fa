"""The built-in distributions, and the table that users add theirs to.

Formulas are in z = log(time / scale). A new family is one class here and one entry in the table.
"""

# mypy: disable-error-code="override"

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesalt.base import log_gamma
from bayesalt.base.arrays import Tensor
from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.graph import Program
from bayesalt.base.links import IDENTITY
from bayesalt.base.special import log1mexp, log_add, log_expm1, log_gamma_tails, log_normal_survival, other_tail
from bayesalt.base.user_graphs import restated
from bayesalt.spec.distribution import Distribution, Threshold
from bayesalt.spec.stress_units import LOG_SCATTER, WEIBULL_SLOPE


class ByDensity(Distribution):
    """For families whose density is simpler than their hazard."""

    def log_hazard(self, z: Tensor, *shapes: Tensor) -> Tensor:
        return self.log_density(z, *shapes) - self.log_survival(z, *shapes)


class Exponential(Distribution):
    name = "exponential"
    parameters = ("scale",)
    spread = None
    meanings: ClassVar = {"scale": "mean life"}
    hazard_power = 1.0
    one_maximum = True

    def log_survival(self, z: Tensor) -> Tensor:
        return -pt.exp(z)

    def log_hazard(self, z: Tensor) -> Tensor:
        return z

    def log_age(self, u: Tensor) -> Tensor:
        return u

    def log_mean(self) -> Tensor:
        return pt.constant(np.float64(0))


class Weibull(Distribution):
    name = "weibull"
    meanings: ClassVar = {"scale": "life at 63.2 % failed", "shape": "Weibull slope; above 1 is wear-out"}
    special_cases: ClassVar = {"exponential": lambda scale: (scale, 1.0)}
    usual: ClassVar = {"shape": WEIBULL_SLOPE}
    hazard_power = "shape"
    one_maximum = True

    def log_survival(self, z: Tensor, shape: Tensor) -> Tensor:
        return -pt.exp(shape * z)

    def log_failed(self, z: Tensor, shape: Tensor) -> Tensor:
        return -pt.exp(other_tail(shape * z))

    def log_hazard(self, z: Tensor, shape: Tensor) -> Tensor:
        return pt.log(shape) + shape * z

    def log_density(self, z: Tensor, shape: Tensor) -> Tensor:
        u = shape * z  # shared, which halves the work of the commonest fit
        return pt.log(shape) + (u - pt.exp(u))

    def log_age(self, u: Tensor, shape: Tensor) -> Tensor:
        return u / shape

    def log_mean(self, shape: Tensor) -> Tensor:
        return pt.gammaln(1 + 1 / shape)


class Weibull3(Distribution):
    """A Weibull life that begins at offset x scale."""

    name = "weibull3"
    parameters = ("scale", "shape", "offset")
    meanings: ClassVar = {
        "scale": "time from the threshold to 63.2 % failed",
        "shape": "Weibull slope, of the time since the threshold",
        "offset": "threshold / scale; no unit fails before the threshold",
    }
    usual = Weibull.usual
    threshold = Threshold(age="offset", power="shape")
    limits: ClassVar = {
        ("offset", 0.0): "there is no threshold, so the data show no sign of one. Use --dist weibull."
    }

    def start(self, shape: str, scatter: float) -> tuple[float, float]:
        # At a slope of 2 the standard deviation is 0.46 of the scale, and the mean is offset + 0.89.
        return np.log(2.0 if shape == "shape" else max(0.46 / scatter - 0.89, 0.1)), 0.5

    @staticmethod
    def _since_threshold(z: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        """Whether the threshold has passed, and if so the log of the age since."""
        gap = pt.log(offset) - z
        return gap < 0, pt.switch(gap < 0, z + log1mexp(pt.switch(gap < 0, gap, -1.0)), 0.0)

    def log_survival(self, z: Tensor, shape: Tensor, offset: Tensor) -> Tensor:
        begun, since = self._since_threshold(z, offset)
        return pt.switch(begun, Weibull().log_survival(since, shape), 0.0)

    def log_failed(self, z: Tensor, shape: Tensor, offset: Tensor) -> Tensor:
        begun, since = self._since_threshold(z, offset)
        return pt.switch(begun, Weibull().log_failed(since, shape), -np.inf)

    def log_hazard(self, z: Tensor, shape: Tensor, offset: Tensor) -> Tensor:
        begun, since = self._since_threshold(z, offset)
        return pt.switch(begun, Weibull().log_hazard(since, shape) + z - since, -np.inf)

    def log_age(self, u: Tensor, shape: Tensor, offset: Tensor) -> Tensor:
        return log_add(pt.log(offset), u / shape)

    def log_mean(self, shape: Tensor, offset: Tensor) -> Tensor:
        return log_add(pt.log(offset), Weibull().log_mean(shape))


class Lognormal(ByDensity):
    name = "lognormal"
    parameters = ("scale", "sigma")
    spread = ("sigma", 1)
    meanings: ClassVar = {"scale": "median life", "sigma": "standard deviation of log life"}
    usual: ClassVar = {"sigma": LOG_SCATTER}
    one_maximum = True

    def log_survival(self, z: Tensor, sigma: Tensor) -> Tensor:
        return log_normal_survival(z / sigma)

    def log_failed(self, z: Tensor, sigma: Tensor) -> Tensor:
        return log_normal_survival(-z / sigma)

    def log_density(self, z: Tensor, sigma: Tensor) -> Tensor:
        return -0.5 * pt.sqr(z / sigma) - (pt.log(sigma) + 0.5 * math.log(2 * math.pi))

    def log_age(self, u: Tensor, sigma: Tensor) -> Tensor:
        return -sigma * pt.ndtri_exp(-pt.exp(u))

    def log_mean(self, sigma: Tensor) -> Tensor:
        return 0.5 * sigma * sigma


class GammaLife(Distribution):
    name = "gamma"
    meanings: ClassVar = {"scale": "mean life / shape", "shape": "above 1 is wear-out"}
    special_cases: ClassVar = {"exponential": lambda scale: (scale, 1.0)}
    one_maximum = True

    def log_survival(self, z: Tensor, shape: Tensor) -> Tensor:
        return log_gamma_tails(shape, z).upper

    def log_hazard(self, z: Tensor, shape: Tensor) -> Tensor:
        return log_gamma_tails(shape, z).hazard

    def log_failed(self, z: Tensor, shape: Tensor) -> Tensor:
        return log_gamma_tails(shape, z).lower

    def log_density(self, z: Tensor, shape: Tensor) -> Tensor:
        return shape * z - pt.exp(z) - pt.gammaln(shape)

    def log_mean(self, shape: Tensor) -> Tensor:
        return pt.log(shape)


class GeneralizedGamma(Distribution):
    name = "generalized_gamma"
    parameters = ("scale", "sigma", "q")
    spread = ("sigma", 1)
    links = MappingProxyType({"q": IDENTITY})
    meanings: ClassVar = {
        "scale": "life at the peak of the density of log life",
        "sigma": "scatter of log life",
        "q": "skew: 1 is Weibull, 0 lognormal",
    }
    special_cases: ClassVar = {
        "exponential": lambda scale: (scale, 1.0, 1.0),
        "weibull": lambda scale, shape: (scale, 1 / shape, 1.0),
        "lognormal": lambda scale, sigma: (scale, sigma, 0.0),
        "gamma": lambda scale, shape: (scale * shape, shape**-0.5, shape**-0.5),
    }
    usual = Lognormal.usual
    # As fair to the Weibull as to the lognormal.
    default_priors = MappingProxyType({"q": "normal(lower=-2, upper=3)"})

    def start(self, shape: str, scatter: float) -> tuple[float, float]:
        return (0.5, 1.0) if shape == "q" else super().start(shape, scatter)

    def log_survival(self, z: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma.log_tails(z / sigma, q).upper

    def log_hazard(self, z: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma.log_tails(z / sigma, q).hazard - pt.log(sigma)

    def log_failed(self, z: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma.log_tails(z / sigma, q).lower

    def log_density(self, z: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma.log_density(z / sigma, q) - pt.log(sigma)

    def log_mean(self, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma.log_moment(sigma, q)


_BURR_LIMIT = "the Burr distribution becomes the Weibull. Use --dist weibull."


def _burr_log_mean(left: Tensor, right: Tensor, k: Tensor) -> Tensor:
    """log(Gamma(left) Gamma(right) / Gamma(k)), infinite once the upper tail is too heavy."""
    finite = right > 0
    return pt.switch(
        finite, pt.gammaln(left) + pt.gammaln(pt.switch(finite, right, 1.0)) - pt.gammaln(k), np.inf
    )


class Burr12(Distribution):
    name = "burr12"
    parameters = ("scale", "c", "k")
    spread = ("c", -1)
    meanings: ClassVar = {"c": "shape of early life", "k": "shape of the upper tail; Weibull as it grows"}
    special_cases: ClassVar = {"loglogistic": lambda scale, shape: (scale, shape, 1.0)}
    limits: ClassVar = {("k", math.inf): _BURR_LIMIT}
    one_maximum = True

    def log_survival(self, z: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return -k * pt.softplus(c * z)

    def log_hazard(self, z: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return pt.log(c * k) - pt.softplus(-c * z)

    def log_age(self, u: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return log_expm1(pt.exp(u) / k) / c

    def log_mean(self, c: Tensor, k: Tensor) -> Tensor:
        # Near the Weibull limit the two log gammas cancel, and their expansion is more exact.
        limit = pt.gammaln(1 + 1 / c) - pt.log(k) / c + (1 + c) / (2 * c * c * k)
        return pt.switch(k * pt.minimum(c, 1.0) > 1e6, limit, _burr_log_mean(1 + 1 / c, k - 1 / c, k))


class LogLogistic(Distribution):
    name = "loglogistic"
    meanings: ClassVar = {"scale": "median life", "shape": "slope of the log odds of failure"}
    usual = Weibull.usual
    one_maximum = True

    def log_survival(self, z: Tensor, shape: Tensor) -> Tensor:
        return -pt.softplus(shape * z)

    def log_hazard(self, z: Tensor, shape: Tensor) -> Tensor:
        return pt.log(shape) - pt.softplus(-shape * z)

    def log_age(self, u: Tensor, shape: Tensor) -> Tensor:
        return log_expm1(pt.exp(u)) / shape

    def log_mean(self, shape: Tensor) -> Tensor:
        return _burr_log_mean(1 + 1 / shape, 1 - 1 / shape, np.float64(1))


class Burr3(ByDensity):
    """The reciprocal of a Burr XII life."""

    name = "burr3"
    parameters = ("scale", "c", "k")
    spread = ("c", -1)
    meanings: ClassVar = {"c": "shape of the upper tail", "k": "with c, the shape of early life"}
    special_cases = Burr12.special_cases
    one_maximum = True

    def log_survival(self, z: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return log1mexp(self.log_failed(z, c, k))

    def log_failed(self, z: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return Burr12().log_survival(-z, c, k)

    def log_density(self, z: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return Burr12().log_density(-z, c, k)

    def log_age(self, u: Tensor, c: Tensor, k: Tensor) -> Tensor:
        return -Burr12().log_age(other_tail(u), c, k)

    def log_mean(self, c: Tensor, k: Tensor) -> Tensor:
        return _burr_log_mean(k + 1 / c, 1 - 1 / c, k)


class GeneralizedBurr(Burr12):
    name = "generalized_burr"
    parameters = ("beta", "phi", "alpha")
    time_parameter = "beta"
    spread = ("phi", -1)
    meanings: ClassVar = {
        "beta": "scale ^ phi",
        "phi": "shape of early life",
        "alpha": "shape of the upper tail",
    }
    limits: ClassVar = {("alpha", math.inf): _BURR_LIMIT}

    def scale_exponent(self, phi: Tensor, alpha: Tensor) -> Tensor:
        return 1 / phi


class KumaraswamyWeibull(ByDensity):
    name = "kumaraswamy_weibull"
    parameters = ("lam", "theta", "beta", "phi")
    time_parameter = "lam"
    spread = ("phi", -1)
    meanings: ClassVar = {
        "lam": "1 / scale",
        "theta": "shape of early life",
        "beta": "shape of the upper tail",
        "phi": "slope of the underlying Weibull",
    }
    one_maximum = True

    def log_survival(self, z: Tensor, theta: Tensor, beta: Tensor, phi: Tensor) -> Tensor:
        return -beta * pt.exp(other_tail(pt.log(theta) + other_tail(phi * z)))

    def log_density(self, z: Tensor, theta: Tensor, beta: Tensor, phi: Tensor) -> Tensor:
        u = phi * z
        inner = other_tail(u)
        outer = other_tail(pt.log(theta) + inner)
        weibull = u - pt.exp(u) + pt.exp(inner)  # grouped so that large terms cancel exactly
        return (
            pt.log(theta * beta * phi)
            + (weibull + pt.exp(outer))
            - theta * pt.exp(inner)
            - beta * pt.exp(outer)
        )

    def log_age(self, u: Tensor, theta: Tensor, beta: Tensor, phi: Tensor) -> Tensor:
        return other_tail(other_tail(u - pt.log(beta)) - pt.log(theta)) / phi

    def scale_exponent(self, *shapes: Tensor) -> float:
        return -1.0


class GammaDualWeibull(ByDensity):
    name = "gamma_dual_weibull"
    parameters = ("alpha", "theta", "beta")
    time_parameter = "alpha"
    spread = ("beta", -1)
    meanings: ClassVar = {
        "alpha": "rate: scale ^ -beta",
        "theta": "gamma shape; 1 is Weibull",
        "beta": "slope of the underlying Weibull",
    }
    special_cases: ClassVar = {
        "weibull": lambda scale, shape: (scale, 1.0, shape),
        "exponential": lambda scale: (scale, 1.0, 1.0),
    }
    one_maximum = True

    def log_survival(self, z: Tensor, theta: Tensor, beta: Tensor) -> Tensor:
        return log_gamma_tails(theta, other_tail(beta * z)).lower

    def log_failed(self, z: Tensor, theta: Tensor, beta: Tensor) -> Tensor:
        return log_gamma_tails(theta, other_tail(beta * z)).upper

    def log_density(self, z: Tensor, theta: Tensor, beta: Tensor) -> Tensor:
        u = beta * z
        log_y = other_tail(u)
        # For large u these two cancel, and would take the derivative's digits with them.
        excess = pt.switch(u > 3.6, 0.0, pt.exp(u) + log_y)
        return pt.log(beta) - pt.gammaln(theta) + u - excess + theta * log_y

    def log_age(self, u: Tensor, theta: Tensor, beta: Tensor) -> Tensor:
        return other_tail(GammaLife().log_age(other_tail(u), theta)) / beta

    def scale_exponent(self, theta: Tensor, beta: Tensor) -> Tensor:
        return -1 / beta


class _FromSurvival(Distribution):
    spread = None

    def __init__(self, name: str, parameters: tuple[str, ...], function: Callable[..., Tensor]) -> None:
        self.name, self.parameters, self.function = name, parameters, function

    def in_time(self, time: Tensor, **parameters: Tensor) -> Tensor:
        formula = restated(f"The log survival of '{self.name}'", self.function, tuple(parameters))
        return formula(time, *parameters.values())

    def log_survival(self, z: Tensor, *shapes: Tensor) -> Tensor:
        return self.in_time(pt.exp(z), scale=np.float64(1), **dict(zip(self.shapes, shapes, strict=True)))


BUILT_IN: Mapping[str, Distribution] = {
    each.name: each()
    for each in (
        Exponential,
        Weibull,
        Weibull3,
        Lognormal,
        LogLogistic,
        GammaLife,
        GeneralizedGamma,
        Burr12,
        Burr3,
        GeneralizedBurr,
        KumaraswamyWeibull,
        GammaDualWeibull,
    )
}
_added: dict[str, Distribution] = {}


def distribution(name: str | Distribution) -> Distribution:
    """A built-in or registered distribution, by name.

    >>> float(distribution("weibull").sf(0, scale=1000, shape=2))
    1.0
    """
    if isinstance(name, Distribution):
        return name
    known = {**BUILT_IN, **_added}
    if name not in known and str(name).lower() in known:
        return known[name.lower()]
    if name not in known:
        raise ModelError(
            f"There is no distribution named '{name}'. {suggest(name, known)} "
            "Your own must first be added with register_distribution."
        )
    return known[name]


def register_distribution(
    name: str, parameters: Sequence[str], log_survival: Callable[..., Any]
) -> Distribution:
    """Add a distribution, which then fits, samples, plans and plots like the built-in ones.

    Args:
        name: What models will call it.
        parameters: The names of its parameters, all positive. One is `scale`, which divides time.
        log_survival: A function of the time and the parameters by name, in elementwise PyTensor operations.
    """
    if name in BUILT_IN:
        raise ModelError(f"'{name}' is a built-in distribution. Choose another name.")
    if "scale" not in parameters or {"intercept", "fraction"} & set(parameters):
        raise ModelError(f"'{name}' needs a parameter named 'scale', and none named 'intercept' or 'fraction'.")
    added = _FromSurvival(name, tuple(parameters), log_survival)
    time, inputs = pt.dscalar(), {each: pt.dscalar() for each in parameters}
    program = Program([time, *inputs.values()], [added.in_time(time, **inputs)])
    times = np.array([1e-9, 0.1, 0.5, 1.0, 2.0])
    plain, stretched = (
        program(scale * times, *(np.array(scale if each == "scale" else 1.3) for each in parameters))[0]
        for scale in (1.0, 7.0)
    )
    if not (np.all(np.diff(plain) < 0) and np.all(plain <= 0)):
        raise ModelError(f"The log survival of '{name}' must be negative and fall with time. Check its sign.")
    if not np.allclose(plain, stretched, rtol=1e-8):
        raise ModelError(f"The log survival of '{name}' must depend on time only through time / scale.")
    _added[name] = added
    return added
