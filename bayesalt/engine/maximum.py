"""Where a search for the maximum of a likelihood ended, and how."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bayesalt.base.arrays import Array

_FLAT = 1e-5  # a curvature that costs nothing
_UNMOVED = 1e-3  # how little a quantity may change along the flat directions, in its own unit


class Ending(IntEnum):
    MAXIMUM = 0
    PLATEAU = 1  # the value has stopped rising, but theta has not stopped moving
    CLIMBING = 2  # still rising
    UNDEFINED = 3  # not finite at the start, or dropped for a rival


@dataclass(frozen=True)
class Maximum:
    """Where the search ended, in the likelihood's coordinates.

    Attributes:
        others: Other maxima and plateaus that were found, best first.
    """

    theta: Array
    loglik: float
    hessian: Array
    ending: Ending
    others: tuple[Maximum, ...] = ()

    @property
    def converged(self) -> bool:
        return self.ending == Ending.MAXIMUM

    @functools.cached_property
    def covariance(self) -> Array:
        """The inverse observed information, leaving out any flat directions."""
        if self.converged:
            return np.linalg.inv(-self.hessian)
        roots, axes, flat = self._spectrum
        return (axes[:, ~flat] / roots[~flat]) @ axes[:, ~flat].T

    @functools.cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        roots, axes = np.linalg.eigh(-self.hessian)
        flat = roots < _FLAT
        flat[:1] = True
        return roots, axes, flat | (self.ending != Ending.PLATEAU)

    @property
    def flat_directions(self) -> Array:
        """(P, k): where theta can move at no cost. All directions, if the likelihood has no bound."""
        if self.converged:
            return np.zeros((len(self.theta), 0))
        _, axes, flat = self._spectrum
        return axes[:, flat]

    def determines(self, gradient: Array, unit: float = 1.0) -> Array:
        """Whether a quantity with this gradient (..., P) has an estimate."""
        return np.abs(gradient @ self.flat_directions).sum(axis=-1) < _UNMOVED * unit
