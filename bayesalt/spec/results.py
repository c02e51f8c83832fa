"""Plain records of answers."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, Notice, suggest
from bayesalt.base.links import Link
from bayesalt.base.words import INTERVAL_NAMES, Label, number, share

BOUNDS = ("both", "lower", "upper")


def interval_name(interval: str) -> str:
    return INTERVAL_NAMES.get(interval, interval)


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


def draw_quantiles(draws: Array, shares: Any) -> Array:
    """Quantiles along the first axis that stay right where some draws are infinite."""
    with np.errstate(invalid="ignore"):
        smooth = np.quantile(draws, shares, axis=0)
    if np.isfinite(smooth).all():
        return smooth
    return np.where(np.isfinite(smooth), smooth, np.quantile(draws, shares, axis=0, method="inverted_cdf"))


class Deferred(Sequence[Notice]):
    """Cautions that are worked out when they are first read, since some need other fits. A copy is a tuple."""

    def __init__(self, work: Callable[[], Sequence[Notice]]) -> None:
        self._work = work

    @functools.cached_property
    def _found(self) -> tuple[Notice, ...]:
        return tuple(self._work())

    def __getitem__(self, place: Any) -> Any:
        return self._found[place]

    def __len__(self) -> int:
        return len(self._found)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._found == tuple(other)

    def __repr__(self) -> str:
        return repr(self._found)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self._found,)


def codes_of(cautions: Sequence[Notice]) -> list[str]:
    return list(dict.fromkeys(each.code for each in cautions))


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
        reason: Why there is no interval, where that needs saying.
        cautions: The warnings that belong to this answer, such as that it lies far from the stresses tested.
    """

    key: str
    estimate: float
    se: float
    lower: float | None
    upper: float | None
    level: float
    interval: str
    unbounded: tuple[str, ...] = ()
    reason: str = ""
    cautions: Sequence[Notice] = field(default=(), kw_only=True, compare=False)

    def __repr__(self) -> str:
        """In a few digits, such as `B10 = 21,940, from 10,950 to 43,770 (95 %, profile likelihood)`."""
        ends = {
            name: "unbounded" if name in self.unbounded and end != 1 else _few_digits(end)
            for name, end in (("lower", self.lower), ("upper", self.upper))
            if end is not None and not math.isnan(end)
        }
        has_estimate = not (math.isnan(self.estimate) or is_only_a_bound(self))
        text = f"{self.key} = {_few_digits(self.estimate)}" if has_estimate else f"{self.key} has no estimate"
        if len(ends) == 2:
            text += f", from {ends['lower']} to {ends['upper']}"
        else:
            text += "".join(f", {name} bound {end}" for name, end in ends.items())
        if ends:
            text += f" ({100 * self.level:.10g} %, {interval_name(self.interval)})"
        return " ".join([f"{text}.", *(f"Caution: {each.gist}" for each in self.cautions)])

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        found = {
            name: getattr(self, name) for name in ("estimate", "se", "lower", "upper", "level", "interval")
        }
        remarks = {"reason": self.reason, "cautions": codes_of(self.cautions)}
        return strict_json(found | {"unbounded": self.unbounded} | {k: v for k, v in remarks.items() if v})


def _few_digits(value: float) -> str:
    """Just below 1, the digits that matter are those of the distance from it."""
    return share(value) if 0 < value < 1 else number(value)


def is_only_a_bound(found: Estimate) -> bool:
    """Without failures the estimate is only a limit, such as a failure rate of 0."""
    return found.interval == "chi_square" and math.isnan(found.se) and found.lower != found.upper


def strict_json(value: Any) -> Any:
    """Plain Python values, with None for an infinite or undefined number."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Label):
        return str(value)
    if isinstance(value, dict):
        return {str(key): strict_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Band:
    """Estimates and intervals of one quantity at one or more points, on its own scale."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    interval: str
    open_below: Array
    open_above: Array
    reason: str = ""

    @classmethod
    def from_working(cls, link: Link, estimate: Any, se: Any, lower: Any, upper: Any, interval: str) -> Band:
        """From a link's working scale, where an end without a bound is infinite."""
        estimate, se, lower, upper = np.broadcast_arrays(*np.atleast_1d(estimate, se, lower, upper))
        lower, upper = (np.clip(each, *link.edges) for each in (lower, upper))
        value, low, high = (link.natural(each) for each in (estimate, lower, upper))
        with np.errstate(invalid="ignore"):
            own_se = se * link.slope(estimate)
        return cls(value, own_se, low, high, interval, lower == -np.inf, (upper == np.inf) | (high == np.inf))

    @classmethod
    def joined(cls, bands: Sequence[Band]) -> Band:
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(each, name) for each in bands])
            for name in vars(bands[0])
            if name not in ("interval", "reason")
        }
        return cls(**arrays, interval=bands[0].interval)

    def without_ends(self, points: Array, reason: str) -> Band:
        """With no interval at the points that are marked."""
        return replace(
            self,
            lower=np.where(points, np.nan, self.lower),
            upper=np.where(points, np.nan, self.upper),
            open_below=self.open_below & ~points,
            open_above=self.open_above & ~points,
            reason=reason if points.any() else "",
        )

    def first(self, key: str, confidence: Confidence) -> Estimate:
        lower, upper = (side in confidence.sides for side in (-1, 1))
        open_ends = {"lower": lower and self.open_below[0], "upper": upper and self.open_above[0]}
        return Estimate(
            key,
            float(self.estimate[0]),
            float(self.se[0]),
            float(self.lower[0]) if lower else None,
            float(self.upper[0]) if upper else None,
            confidence.level,
            self.interval,
            tuple(end for end, is_open in open_ends.items() if is_open),
            self.reason,
        )


@dataclass(frozen=True)
class Check:
    """A likelihood-ratio test of one of the model's assumptions.

    Attributes:
        finding: Where a distribution is rejected, the kind of misfit, such as `many_early`.
    """

    code: str
    statistic: float
    df: int
    p_value: float
    mode: str = ""
    finding: str = ""


@dataclass(frozen=True)
class Verdict:
    """Whether the data show that a requirement is met.

    Attributes:
        requirement: Such as `B10>=20000`.
        shown: Whether the one-sided bound is on the right side of the target.
        bound: That bound.
        probability: From a posterior, the probability that the requirement is met.
        withheld: The likelihood has no maximum, so there is no verdict, and `shown` is false.
        needs_priors: A posterior shows it, and the data alone do not.
        cautions: As for an `Estimate`.
    """

    requirement: str
    shown: bool
    estimate: float
    bound: float
    level: float
    interval: str
    probability: float | None = None
    withheld: bool = False
    needs_priors: bool = field(default=False, kw_only=True)
    cautions: Sequence[Notice] = field(default=(), kw_only=True, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return strict_json(vars(self) | {"cautions": codes_of(self.cautions)})

    def __bool__(self) -> bool:
        return self.shown
