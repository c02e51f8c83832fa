"""The standardised log-gamma variable w of Prentice (1974), for which exp(q w) / q^2 is Gamma(1 / q^2).

At q = 0 it is normal. Written with the gamma function its formulas are 0 / 0 there, and lose their digits
nearby, so each is arranged around a remainder that has a series.
"""

from __future__ import annotations

import math

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.arrays import Tensor
from bayesalt.base.special import Tails, tails_from_one

_EXP_SERIES = [1 / math.factorial(k + 2) for k in range(7)]
_EXP_SERIES_BELOW = 0.05
_STIRLING_SERIES = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]
_STIRLING_SERIES_BELOW = 1 / 16
_LARGEST_EXPONENT = 300.0
_NODES = 48
_DEPTH = 38.0  # a tail is followed until the density has fallen by exp(-38)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def _polynomial(coefficients: list[float], x: Tensor) -> Tensor:
    total = np.float64(coefficients[-1])
    for each in reversed(coefficients[:-1]):
        total = total * x + np.float64(each)
    return total


def _exp_remainder(x: Tensor) -> Tensor:
    """(exp(x) - 1 - x) / x^2."""
    near = abs(x) < _EXP_SERIES_BELOW
    far = pt.switch(near, 1.0, x)
    return pt.switch(near, _polynomial(_EXP_SERIES, pt.switch(near, x, 0.0)), (pt.expm1(far) / far - 1) / far)


def _exp_slope(x: Tensor) -> Tensor:
    """(exp(x) - 1) / x."""
    return 1 + x * _exp_remainder(x)


def _stirling_remainder(r: Tensor) -> Tensor:
    """What Stirling's formula leaves out of log Gamma(1 / r)."""
    near = r < _STIRLING_SERIES_BELOW
    a, small = 1 / pt.switch(near, 1.0, r), pt.switch(near, r, 0.0)
    whole = pt.gammaln(a) - (a - 0.5) * pt.log(a) + a - _LOG_ROOT_TWO_PI
    return pt.switch(near, small * _polynomial(_STIRLING_SERIES, small * small), whole)


def log_density(w: Tensor, q: Tensor) -> Tensor:
    fall = w * w * _exp_remainder(pt.minimum(q * w, _LARGEST_EXPONENT))
    return -fall - (_stirling_remainder(q * q) + _LOG_ROOT_TWO_PI)


def log_tails(w: Tensor, q: Tensor) -> Tails:
    """By the method of `special.log_gamma_tails`, in steps of w.

    A negative q is the mirror image of a positive one.
    """
    mirror = pt.switch(q < 0, np.float64(-1), np.float64(1))
    v, p = mirror * w, mirror * q
    exponent = pt.minimum(p * v, _LARGEST_EXPONENT)
    # The slope and the curvature of minus the log density.
    steepness, bend = v * _exp_slope(exponent), pt.exp(exponent)
    upper = steepness > p
    slope, rate = pt.switch(upper, steepness, p - steepness), pt.switch(upper, p, -p)

    def fall(s: Tensor, slope: Tensor, bend: Tensor, rate: Tensor) -> Tensor:
        return s * (slope + bend * s * _exp_remainder(rate * s))

    reach = 2 * _DEPTH / (slope + pt.sqrt(slope * slope + 2 * _DEPTH * bend))
    least = pt.maximum(p, 1e-12)
    reach = pt.switch(upper, pt.minimum(reach, pt.log1p(least * (_DEPTH * p + reach) / bend) / least), reach)
    # The fall is convex, so a Newton step lands at or beyond the wanted depth.
    reach -= (fall(reach, slope, bend, rate) - _DEPTH) / (slope + bend * reach * _exp_slope(rate * reach))
    reach = disconnected_grad(reach)

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    s, *rest = (pt.shape_padright(each) for each in (reach, slope, bend, rate))
    integral = reach * pt.sum(weights / 2 * pt.exp(-fall(s * ((nodes + 1) / 2), *rest)), axis=-1)
    return tails_from_one(
        pt.xor(upper, q < 0), log_density(w, q), pt.switch(upper, integral, p + bend * integral)
    )


def log_moment(sigma: Tensor, q: Tensor) -> Tensor:
    """The log of the mean of exp(sigma w), which is infinite once sigma q <= -1."""
    finite = sigma * q > -1
    growth = pt.log1p(pt.switch(finite, sigma * q, 0.0))
    leading = pt.sqr(sigma / _exp_slope(growth)) * pt.exp(growth) * _exp_remainder(-growth)
    rest = _stirling_remainder(q * q * pt.exp(-growth)) - _stirling_remainder(q * q)
    return pt.switch(finite, leading - growth / 2 + rest, np.inf)
