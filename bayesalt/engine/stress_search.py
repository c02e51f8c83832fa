"""The search for the stress at which a quantity meets a target."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.links import IDENTITY, LOG, LOGIT, Link
from bayesalt.base.roots import increasing_root
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import Schedule
from bayesalt.engine.targets import RootTarget, Target
from bayesalt.spec.stress_units import possible_range


class StressAxis(NamedTuple):
    stress_at: Callable[[Array], Array]  # from the real line onto the stresses that every relation allows
    start: float  # where the test lies on that line
    link: Link  # of the answer's intervals
    unit: float


def stress_target(
    quantity_at: Callable[[Array], Target], value: float, axis: StressAxis, near: Array, may_turn: bool
) -> Target:
    """The stress at which `quantity_at` stresses (S, 1) has this value."""
    typical = quantity_at(axis.stress_at(np.array([[axis.start]])))
    aim, link = typical.link.working(value), axis.link

    def excess(theta: Array, x: Array) -> Array:
        return quantity_at(axis.stress_at(x)).values(theta) - aim

    with np.errstate(all="ignore"):
        rising = _direction(lambda x: excess(near, np.array([[axis.start + x]])).item())

    def solve(theta: Array) -> Array:
        root = increasing_root(
            lambda x: rising * excess(theta, x),
            np.full((len(theta), 1), axis.start),
            step=0.005 if may_turn else 0.05,
            growth=1.1 if may_turn else 3.0,
            limit=abs(axis.start) + 25,
            tolerance=1e-12,
        )
        return np.where(np.isinf(root), root, link.working(axis.stress_at(root)))

    return RootTarget(link, solve, lambda x: quantity_at(link.natural(x)), unit=axis.unit, nodes=typical.nodes)


def _direction(function: Callable[[float], float]) -> float:
    """Whether a function rises (1) or falls (-1) through 0. Where it is level, as R is once all the units
    that can fail have done so, this looks further out."""
    for width in 1e-4 * 2.0 ** np.arange(18):
        change = function(width) - function(-width)
        if abs(change) > 1e-9:
            return float(np.sign(change))
    return 1.0


def search_axis(relations: list[Any], life: Lifetime, column: str, tested: Array) -> StressAxis:
    low, high = -np.inf, np.inf
    for each in relations:
        least, most = each.domain
        if each.minus is not None:
            stresses = life.history.first if isinstance(life.history, Schedule) else life.history
            other = stresses[each.minus if column == each.column else each.column]
            least, most = (
                (least + other.max(), most + other.min())
                if column == each.column
                else (other.max() - most, other.min() - least)
            )
        low, high = max(low, least), min(high, most)
    least, most = possible_range(column, tested)
    stress_at, start = _onto(
        max(low, least), min(high, most), float(np.median(tested)), float(np.ptp(tested)) or 1.0
    )
    if low == 0 and not any(hasattr(each, "unit") for each in relations):
        return StressAxis(stress_at, start, LOG, 1.0)
    return StressAxis(stress_at, start, IDENTITY, float(np.ptp(tested) or abs(np.median(tested)) or 1.0))


def _onto(low: float, high: float, middle: float, span: float) -> tuple[Callable[[Array], Array], float]:
    if not low < middle < high:
        middle = (
            (low + high) / 2 if np.isfinite(high - low) else low + span if np.isfinite(low) else high - span
        )
    if np.isfinite(high - low):
        return lambda x: low + (high - low) * LOGIT.natural(x), float(
            LOGIT.working((middle - low) / (high - low))
        )
    if np.isfinite(low):
        return lambda x: low + np.exp(x), float(np.log(middle - low))
    if np.isfinite(high):
        return lambda x: high - np.exp(-x), float(-np.log(high - middle))
    return lambda x: middle + span * np.sinh(x), 0.0
