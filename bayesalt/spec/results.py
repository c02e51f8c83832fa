"""Plain records of answers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, suggest

BOUNDS = ("both", "lower", "upper")


@dataclass(frozen=True)
class Confidence:
    """A level, shared between two tails or given wholly to one."""

    level: float = 0.95
    bound: str = "both"

    def __post_init__(self) -> None:
        if self.bound not in BOUNDS:
            raise ModelError(f"'{self.bound}' is not a kind of bound. {suggest(self.bound, BOUNDS)}")
        least = 0.0 if self.bound == "both" else 0.5
        if not (0 < self.level < 1 and self.level >= least):
            raise ModelError(f"The level must lie between {least:g} and 1, such as 0.95, not {self.level:g}.")

    @property
    def tail(self) -> float:
        """The probability beyond each end that is given."""
        return (1 - self.level) / (2 if self.bound == "both" else 1)

    @property
    def z(self) -> float:
        return -NormalDist().inv_cdf(self.tail)

    @property
    def sides(self) -> tuple[int, ...]:
        """-1 for the lower end and 1 for the upper."""
        return {"both": (-1, 1), "lower": (-1,), "upper": (1,)}[self.bound]

    def percentiles(self, draws: Array) -> Array:
        """(2, ...): the equal-tailed ends of draws along the first axis. Infinite draws count."""
        return draw_quantiles(draws, [self.tail, 1 - self.tail])


def draw_quantiles(draws: Array, shares: Any) -> Array:
    """Quantiles along the first axis that stay right where some draws are infinite."""
    with np.errstate(invalid="ignore"):
        smooth = np.quantile(draws, shares, axis=0)
    if np.isfinite(smooth).all():
        return smooth
    return np.where(np.isfinite(smooth), smooth, np.quantile(draws, shares, axis=0, method="inverted_cdf"))


@dataclass(frozen=True)
class Estimate:
    """A number with its interval.

    Attributes:
        key: The quantity's name, such as `B10`.
        estimate: The estimate, or the posterior median. NaN if the data give none.
        se: The standard error on the quantity's own scale, or the posterior standard deviation.
        lower: The lower end; None if only an upper bound was asked for, NaN if there is none to give.
        upper: The upper end, likewise.
        level: The confidence, or the posterior probability.
        interval: The method that was used.
        unbounded: The ends, `lower` or `upper`, that the data do not bound. They stand at the edge of the
            quantity's range: 0, 1 or infinity.
    """

    key: str
    estimate: float
    se: float
    lower: float | None
    upper: float | None
    level: float
    interval: str
    unbounded: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        found = {
            name: getattr(self, name) for name in ("estimate", "se", "lower", "upper", "level", "interval")
        }
        return strict_json(found | {"unbounded": self.unbounded})


def strict_json(value: Any) -> Any:
    """Plain Python values, with None for an infinite or undefined number."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): strict_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
