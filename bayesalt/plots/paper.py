"""Probability paper. A distribution's own is its quantile function, so no family spells it out."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.spec.distribution import Distribution

# Log cumulative hazards, from a share failed of 1e-300 to one of 1 - 1e-16.
_RULING = np.r_[np.linspace(-690, -30, 34)[:-1], np.linspace(-30, -8, 221)[:-1], np.linspace(-8, 3.6, 581)]
_PROBE = np.array([-0.01, -0.3, -2.0])  # log survivals at which two papers are compared


@dataclass(frozen=True)
class Paper:
    """The scale of shares failed on which a distribution with these shapes is straight against log time."""

    distribution: Distribution
    shapes: tuple[float, ...]

    @classmethod
    def of(cls, distribution: Distribution, shapes: Mapping[str, float]) -> Paper:
        """`shapes` needs those in `bending_shapes`. The one that only sets the slope is 1, as is customary."""
        bending = bending_shapes(distribution)
        return cls(
            distribution, tuple(shapes[each] if each in bending else 1.0 for each in distribution.shapes)
        )

    @property
    def name(self) -> str:
        if np.allclose(self.from_log_survival(_PROBE), np.log(-_PROBE), rtol=1e-9):
            return "Weibull paper"
        values = dict(zip(self.distribution.shapes, self.shapes, strict=True))
        held = ", ".join(f"{each} = {values[each]:.3g}" for each in bending_shapes(self.distribution))
        return f"{self.distribution.name.replace('_', ' ')} paper" + f" for {held}" * bool(held)

    def from_log_survival(self, log_survival: Any) -> Array:
        """The exact height: log(time / scale)."""
        values = dict(zip(self.distribution.shapes, self.shapes, strict=True))
        with np.errstate(all="ignore"):
            return np.log(
                self.distribution.inverse_logsf(log_survival, **values, **{self.distribution.time_parameter: 1})
            )

    def height(self, share: Any) -> Array:
        """From a table, since an axis asks for thousands and some quantiles need a search."""
        return np.interp(np.log(-np.log1p(-np.clip(share, 1e-300, 1 - 1e-16))), *_ruling(self))

    def share(self, height: Any) -> Array:
        return -np.expm1(-np.exp(np.interp(height, *_ruling(self)[::-1])))

    def grid(self, low: float, high: float, points: int) -> Array:
        return self.share(np.linspace(self.height(low), self.height(high), points))


@functools.lru_cache(32)
def _ruling(paper: Paper) -> tuple[Array, Array]:
    heights = paper.from_log_survival(-np.exp(_RULING))
    kept = np.flatnonzero(np.isfinite(heights))
    kept = kept[np.append(np.diff(heights[kept]) > 0, True)]
    return _RULING[kept], heights[kept]


@functools.cache
def bending_shapes(distribution: Distribution) -> tuple[str, ...]:
    """The shapes on which the paper depends: all but one that only stretches log time, as a Weibull's does."""
    shapes = distribution.shapes
    for name in shapes:
        one, other = (
            Paper(distribution, tuple(value if each == name else 0.7 for each in shapes)).from_log_survival(
                _PROBE
            )
            for value in (1.0, 2.0)
        )
        with np.errstate(all="ignore"):
            stretched = np.allclose(one / other, one[0] / other[0], rtol=1e-6)
        if stretched:
            return tuple(each for each in shapes if each != name)
    return shapes
