"""The cautions on an answer. They follow from where it stands, however it was asked for.

An answer stands at some stresses and at a share failed. Every check here takes only those, and sees a relation
only as a function, so a new kind of question or term needs nothing added.
"""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, Notice
from bayesalt.engine.layout import Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import summed_for, target
from bayesalt.inference import sense
from bayesalt.inference.cycle_check import cycle_warnings
from bayesalt.inference.extrapolation import Extrapolation, extrapolations, far_warnings
from bayesalt.inference.turns import turn_warnings
from bayesalt.spec.customer_words import aim_phrase, quantity_name, stress_value_name
from bayesalt.spec.quantities import (
    AccelerationFactor,
    Derived,
    Parameter,
    Quantile,
    Quantity,
    Reliability,
    StressFor,
)
from bayesalt.spec.stress_units import impossible_stresses, possible_range
from bayesalt.spec.use import merge_conditions, use_levels

_MIDDLE = 0.5  # the share failed of an answer that is about the whole of life, such as the mean
_SHARES = (1e-12, 0.999)
_FIRST_PROBES = 12


class Cautions:
    """The checks on one result's answers.

    Args:
        theta: The estimate, if there is one.
        values: The same by name, NaN for those that have none.
        priors: The median of each prior that the user gave.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        theta: Array | None,
        values: Mapping[str, float],
        priors: Mapping[str, float] | None = None,
    ) -> None:
        self._likelihood, self._layout, self._theta = likelihood, likelihood.layout, theta
        self._values, self._priors = values, priors
        self._tested = self._layout.tested.stresses if self._layout.tested else {}
        self._kept: dict[tuple[str, ...], Any] = {}

    def on(self, quantities: Sequence[Quantity]) -> list[Notice]:
        """Each kind of caution once for each stress, however many of the answers have it."""
        points = self._distinct(quantities)
        groups = [self._of_stresses(each.at) for each in points]
        groups += [self._of_turns(each) for each in points]
        found: dict[tuple[str, str | None, bool], list[Notice]] = {}
        for group in groups:
            for kind in dict.fromkeys(map(_kind, group)):
                found.setdefault(kind, [each for each in group if _kind(each) == kind])
        return [
            *(each for group in found.values() for each in group),
            *self._far(points),
            *self._rough(points),
            *dict.fromkeys(self._unsolved(each) for each in quantities if self._has_no_solution(each)),
            *(cycle_warnings(self._layout, self._theta, points) if points else ()),
        ]

    def any_stand(self, quantities: Sequence[Quantity]) -> bool:
        return bool(self._distinct(quantities))

    def of_the_model(self) -> list[Notice]:
        """Those that every answer would have, for a result that was asked about no life."""
        return self._of_stresses(None)

    def extrapolations(self, quantities: Sequence[Quantity]) -> list[Extrapolation]:
        """For each stress, how far the farthest of the answers lies from the test."""
        return self._farthest("", self._likelihood, self._theta, self._distinct(quantities))

    # Where an answer stands

    def standpoints(self, quantity: Quantity) -> list[Quantity]:
        """The plain questions about life that an answer rests on. A parameter rests on none."""
        if isinstance(quantity, StressFor):
            stress = self._solution(quantity)
            if not math.isfinite(stress):
                return []
            inner = quantity.inner
            return [replace(inner, at=merge_conditions(inner.at or {}, {quantity.column: stress}))]
        if isinstance(quantity, AccelerationFactor):
            shared: dict[str, Any] = {name: getattr(quantity, name) for name in ("given", "mode", "without")}
            return [Quantile(quantity.probability, at=at, **shared) for at in (quantity.reference, quantity.at)]
        is_coefficient = isinstance(quantity, Parameter) and quantity.key in (*self._values, *self._fixed)
        return [] if is_coefficient or isinstance(quantity, Derived) else [quantity]

    def share_failed(self, point: Quantity) -> float:
        """At one of the `standpoints`."""
        if isinstance(point, Quantile):
            return float(point.probability)
        time = getattr(point, "time", None)
        if time is None or self._theta is None:
            return _MIDDLE
        surviving = Reliability(
            time, at=point.at, given=point.given, mode=point.only_mode, without=point.without
        )
        return float(np.clip(np.nan_to_num(1 - self._value(surviving), nan=_MIDDLE), *_SHARES))

    @property
    def _fixed(self) -> Mapping[str, float]:
        return self._layout.model.fixed

    def _distinct(self, quantities: Sequence[Quantity]) -> list[Quantity]:
        return list({repr(x): x for each in quantities for x in self.standpoints(each)}.values())

    def _value(self, quantity: Quantity) -> float:
        """NaN without an estimate, and for a question that the answer itself will refuse."""
        if self._theta is not None:
            with contextlib.suppress(BayesaltError), np.errstate(all="ignore"):
                found = target(self._layout, quantity, self._theta)
                return float(found.link.natural(found.values(self._theta[None])).item())
        return math.nan

    def _solution(self, quantity: StressFor) -> float:
        key = ("solution", repr(quantity))
        if key not in self._kept:
            self._kept[key] = self._value(quantity)
        return self._kept[key]

    # The checks

    def _has_no_solution(self, quantity: Quantity) -> bool:
        return isinstance(quantity, StressFor) and math.isinf(self._solution(quantity))

    def _unsolved(self, quantity: Any) -> Notice:
        low, high = possible_range(quantity.column, self._tested[quantity.column])
        span = f" from {low:g} to {high:g}" if high < math.inf else f" above {low:g}" if low > -math.inf else ""
        aim = aim_phrase(quantity, self._layout.life_unit)
        message = f"No such stress exists: no {stress_value_name(quantity.column)}{span} gives {aim}."
        return Notice(
            "no_such_stress", message, column=quantity.column, detail="Check the target and its unit."
        )

    def _of_stresses(self, at: Any) -> list[Notice]:
        key, model = ("stresses", repr(at)), self._layout.model
        if key not in self._kept:
            found = sense.nonsense(model, self._values, self._tested, priors=self._priors, at=at)
            if not any(each.code == "stress_unit" for each in found):
                found += impossible_stresses(self._tested, use_levels(merge_conditions(model.use, at)))
            self._kept[key] = found
        return self._kept[key]

    def _of_turns(self, point: Quantity) -> list[Notice]:
        if self._theta is None:
            return []
        # Where stress only sets the speed of the clock, every share's life turns at the same stress.
        by_share = not all(each.rescales_time for each in self._layout.components)
        share = self.share_failed(point) if by_share else _MIDDLE
        key = ("turns", repr((point.at, share, point.only_mode, point.without)))
        if key not in self._kept:
            self._kept[key] = turn_warnings(self._layout, self._theta, point, share)
        return self._kept[key]

    def _rough(self, points: Sequence[Quantity]) -> list[Notice]:
        if self._theta is None:
            return []
        for point in points:
            key = ("rough", repr(point))
            if key not in self._kept:
                self._kept[key] = []
                with contextlib.suppress(BayesaltError):
                    summed = summed_for(self._layout, point, self._theta)
                    self._kept[key] = summed.warnings(quantity_name(point, self._layout.life_unit))
            if self._kept[key]:
                return self._kept[key]
        return []

    def _far(self, points: Sequence[Quantity]) -> Iterator[Notice]:
        """Each mode is judged by the stresses at which it failed."""
        likelihood, theta = self._likelihood, self._theta
        if not likelihood.parts and theta is not None:
            yield from far_warnings(self._layout, self._farthest("", likelihood, theta, points))
        for mode, part in zip(likelihood.parts, likelihood.part_maps, strict=True):
            own = [each for each in points if each.only_mode in (None, mode) and mode not in each.without]
            found = self._farthest(mode, part.likelihood, None if theta is None else part.theta(theta), own)
            yield from (
                each.prefixed(f"Mode '{mode}':") for each in far_warnings(part.likelihood.layout, found)
            )

    def _farthest(
        self, mode: str, likelihood: Likelihood, theta: Array | None, points: Sequence[Quantity]
    ) -> list[Extrapolation]:
        farthest: dict[str, Extrapolation] = {}
        for point in points:
            key = ("extrapolations", mode, repr(point.at))
            if key not in self._kept:
                self._kept[key] = []
                with contextlib.suppress(BayesaltError):
                    found = extrapolations(likelihood, _used_at(likelihood.layout, point.at), theta)
                    self._kept[key] = [each._replace(at_use=not point.at) for each in found]
            for each in self._kept[key]:
                if each.stress not in farthest or each.spans > farthest[each.stress].spans:
                    farthest[each.stress] = each
        return list(farthest.values())


def along_curve[Found](curve: Quantity, of_point: Callable[[Quantity], Found]) -> list[Found]:
    """What is found at each point. On a long curve it changes seldom, so the changes are sought by halving."""
    points, arrays = curve.points(), list(curve.varying().values())
    order = np.lexsort(arrays) if arrays else np.zeros(1, dtype=int)
    places = np.unique(np.linspace(0, len(order) - 1, _FIRST_PROBES).astype(int)).tolist()
    found = {place: of_point(points[order[place]]) for place in places}
    gaps = list(itertools.pairwise(places))
    while gaps:
        low, high = gaps.pop()
        if found[low] == found[high]:
            found |= dict.fromkeys(range(low + 1, high), found[low])
        elif high - low > 1:
            middle = (low + high) // 2
            found[middle] = of_point(points[order[middle]])
            gaps += [(low, middle), (middle, high)]
    return [found[place] for place in np.argsort(order).tolist()]


def _kind(notice: Notice) -> tuple[str, str | None, bool]:
    return notice.code, notice.column, notice.serious


def _used_at(layout: Layout, at: Any) -> Layout:
    """The same coordinates, for a model whose use conditions are those of a question."""
    moved = copy.copy(layout)
    moved.model = layout.model.updated(use=at) if at else layout.model
    return moved
