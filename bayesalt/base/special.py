"""Special functions in PyTensor whose values and second derivatives hold far into both tails.

No rewrites run on our graphs, and both branches of a `switch` are differentiated, so each branch's input
is clamped to where that branch is safe.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.arrays import Tensor

_GAMMA_NODES = 48
_GAMMA_DEPTH = 38.0  # the integrand is followed until it has fallen by exp(-38)


def log1mexp(x: Tensor) -> Tensor:
    """log(1 - exp(x)) for x < 0."""
    far = x < -math.log(2)
    return pt.switch(far, pt.log1p(-pt.exp(pt.switch(far, x, -1.0))), pt.log(-pt.expm1(x)))


def log_expm1(x: Tensor) -> Tensor:
    """log(exp(x) - 1) for x > 0."""
    return x + pt.log(-pt.expm1(-x))


def log_add(a: Tensor, b: Tensor) -> Tensor:
    """log(exp(a) + exp(b)), which keeps every digit of the smaller term's share."""
    first = a > b
    larger = pt.switch(first, a, b)
    return larger + pt.softplus(pt.switch(first, b, a) - pt.maximum(larger, -1e300))  # both may be -inf


def other_tail(u: Tensor) -> Tensor:
    """log(-log(1 - p)) from u = log(-log p). It is its own inverse, and never forms p."""
    low, high = u < -36.0, u > 3.6
    middle = pt.log(-log1mexp(-pt.exp(pt.switch(low | high, 0.0, u))))
    return pt.switch(low, pt.log(-pt.switch(low, u, -1.0)), pt.switch(high, -pt.exp(u), middle))


def log_normal_survival(z: Tensor) -> Tensor:
    upper = z > 0
    above, below = pt.switch(upper, z, 0.0), pt.switch(upper, 0.0, z)
    return pt.switch(
        upper,
        pt.log(0.5 * pt.erfcx(above * math.sqrt(0.5))) - 0.5 * above * above,
        pt.log1p(-0.5 * pt.erfc(below * -math.sqrt(0.5))),
    )


class Tails(NamedTuple):
    """The logs of the two tails, and of the density over the upper one."""

    lower: Tensor
    upper: Tensor
    hazard: Tensor


def tails_from_one(is_upper: Tensor, log_density: Tensor, ratio: Tensor) -> Tails:
    """From one tail's `ratio` to the density. Far out, that gives a hazard which a difference of logs loses."""
    tail = log_density + pt.log(ratio)
    rest = log1mexp(tail)
    hazard = pt.switch(is_upper, -pt.log(ratio), log_density - rest)
    return Tails(pt.switch(is_upper, rest, tail), pt.switch(is_upper, tail, rest), hazard)


def log_gamma_tails(a: Tensor, log_x: Tensor) -> Tails:
    """log P(a, x) and log Q(a, x), the regularised incomplete gamma functions.

    PyTensor's `gammainc` has no second derivative in `a`. With w = log x, a tail is the integral of
    exp(a w - e^w) / Gamma(a) away from its peak. Below the peak we integrate for a + 1 and step down
    with P(a, x) = P(a + 1, x) + x^a e^-x / Gamma(a + 1), which keeps the range short for small a.
    """
    log_x = pt.minimum(log_x, 300.0)
    x = pt.exp(log_x)
    upper = x > a + 1
    side, order = pt.switch(upper, np.float64(1), np.float64(-1)), pt.switch(upper, a, a + 1)

    def fall(s: Tensor, x: Tensor, side: Tensor, order: Tensor) -> Tensor:
        return x * pt.expm1(side * s) - side * order * s

    slope = side * (x - order)
    reach = 2 * _GAMMA_DEPTH / (slope + pt.sqrt(slope * slope + 2 * _GAMMA_DEPTH * x))
    reach = pt.switch(upper, pt.minimum(reach, pt.log1p((_GAMMA_DEPTH + a * reach) / x)), reach)
    # The fall is convex, so a Newton step lands at or beyond the wanted depth.
    reach -= (fall(reach, x, side, order) - _GAMMA_DEPTH) / (side * (x * pt.exp(side * reach) - order))
    reach = disconnected_grad(reach)

    nodes, weights = np.polynomial.legendre.leggauss(_GAMMA_NODES)
    s, *rest = (pt.shape_padright(each) for each in (reach, x, side, order))
    integral = reach * pt.sum(weights / 2 * pt.exp(-fall(s * ((nodes + 1) / 2), *rest)), axis=-1)
    ratio = pt.switch(upper, integral, (1 + x * integral) / a)
    return tails_from_one(upper, a * log_x - x - pt.gammaln(a), ratio)
