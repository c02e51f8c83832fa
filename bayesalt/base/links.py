"""Increasing maps between a number's own range and the whole real line, where intervals are worked out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_AT_EDGE = 1e-6


@dataclass(frozen=True)
class Link:
    """`edges` are working values that can be reached, as a variance can reach 0. The map turns back there like
    a reflection, so that a search meets no wall."""

    name: str
    _working: Callable[[Any], Any]
    _natural: Callable[[Any], Any]
    _slope: Callable[[Any], Any]
    needs: str = "a finite number"
    edges: tuple[float, float] = (-np.inf, np.inf)

    def __repr__(self) -> str:
        return self.name.upper()

    def working(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._working(value)

    def natural(self, working: Any) -> Any:
        """Takes PyTensor variables too."""
        with np.errstate(all="ignore"):
            return self._natural(working)

    def slope(self, working: Any) -> Any:
        """d natural / d working. Takes PyTensor variables too."""
        with np.errstate(all="ignore"):
            return self._slope(working)

    def folded(self, working: Any, unit: float = 1.0) -> Any:
        """The working value between the edges that means the same. `unit` is a large change in it."""
        if np.isinf(self.edges).all():
            return working
        inside = self.working(self.natural(working))
        for edge in self.edges:
            inside = np.where(np.abs(inside - edge) < _AT_EDGE * unit, edge, inside)
        return inside

    def __reduce__(self) -> str:
        # Worker processes find the link by its name in this module.
        return self.name.upper()


IDENTITY = Link("identity", lambda x: x, lambda w: w, lambda w: w**0)
LOG = Link("log", np.log, np.exp, np.exp, "positive")
LOGIT = Link(
    "logit",
    lambda x: np.log(x) - np.log1p(-x),
    lambda w: 1 / (1 + np.exp(-w)),
    lambda w: 1 / (2 + np.exp(w) + np.exp(-w)),
    "between 0 and 1",
)
LOGLOG = Link(
    "loglog",
    lambda x: -np.log(-np.log(x)),
    lambda w: np.exp(-np.exp(-w)),
    lambda w: np.exp(-w - np.exp(-w)),
    "between 0 and 1",
)
CLOGLOG = Link(
    "cloglog",
    lambda x: np.log(-np.log1p(-x)),
    lambda w: -np.expm1(-np.exp(w)),
    lambda w: np.exp(w - np.exp(w)),
    "between 0 and 1",
)


def _normal(function: str, x: Any) -> Any:
    from scipy import special

    return getattr(special, function)(x)


PROBIT = Link(
    "probit",
    lambda x: _normal("ndtri", x),
    lambda w: _normal("ndtr", w),
    lambda w: np.exp(-w * w / 2) / np.sqrt(2 * np.pi),
    "between 0 and 1",
)
FISHER = Link("fisher", np.arctanh, np.tanh, lambda w: np.cosh(w) ** -2, "between -1 and 1")


def _sign(working: Any) -> Any:
    return 1.0 - 2.0 * (working < 0)  # never 0, which would lose the curvature at 0


SIGNED = Link(
    "signed", lambda x: np.where(x < 0, np.nan, x), lambda w: w * _sign(w), _sign, "0 or more", (0.0, np.inf)
)
_TINY = 2e-30
# The log of a size, for either sign: for a prefactor, which is uncertain by orders of magnitude.
SIGNED_LOG = Link(
    "signed_log", lambda x: np.arcsinh(x / _TINY), lambda w: _TINY * np.sinh(w), lambda w: _TINY * np.cosh(w)
)
CORRELATION = Link("correlation", np.arcsin, np.sin, np.cos, "from -1 to 1", (-np.pi / 2, np.pi / 2))
