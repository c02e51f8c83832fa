"""The rules that combine lives into another life, as graphs of rows.

- `MeanOf`: survival is the parts' weighted mean. Mixtures, limited failure, and means over quadrature nodes.
- `FirstOf`: it is the product of the parts'. Competing modes, where their likelihood does not split.
- `PowerOf`: it is one part's, to a power. The weakest link in a unit of some size.

Each gives a `Life`, so they nest, and whatever takes a life takes them all. The leaves are `OneLife`s.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.arrays import Tensor
from bayesalt.base.special import log1mexp, log_add

LEAST_SPAN = 1e-4  # in log age; a difference over less would lose its digits, so this one is scaled down
_TINY_LOG = -36.0  # below this, log(1 + x) is x
_ALL_FAILED = 6.0  # a log cumulative hazard
_LEAST_FALL = 1e-100  # in a part's log survival; the square of less would overflow in a Hessian


class Life(ABC):
    """A population's functions, each row at its own time."""

    @abstractmethod
    def log_survival(self) -> Tensor: ...

    @abstractmethod
    def log_failed(self) -> Tensor: ...

    @abstractmethod
    def log_density(self) -> Tensor: ...

    def log_hazard(self) -> Tensor:
        return self.log_density() - self.log_survival()

    def log_cumulative_hazard(self) -> Tensor:
        """log(-log S), also where so few have failed that S rounds to 1."""
        log_failed = self.log_failed()
        few = log_failed < _TINY_LOG
        return pt.switch(few, log_failed, pt.log(-pt.switch(few, -1.0, self.log_survival())))

    def log_failed_before(self, later: Life) -> Tensor:
        """The log probability of failing between these times and those of the same life, `later`."""
        before = self.log_survival()
        return before + log1mexp(later.log_survival() - before)

    def log_age_at(self, log_cumulative_hazard: Tensor) -> Tensor:
        """The log age at which that takes a value, infinite if it never does. It ignores the rows' times."""
        raise NotImplementedError("This life's quantiles need a search.")

    @abstractmethod
    def changed(self, change: Callable[..., OneLife], *others: Any) -> Life:
        """With `change(leaf, *their leaves)` for each leaf. The `others` are the same life at other times."""

    @abstractmethod
    def onward(self, log_growth: Callable[..., Tensor], *others: Any) -> Life:
        """The survival of the units that are alive now, until each leaf's age has grown by the share
        exp(`log_growth(leaf, *their leaves)`)."""


@dataclass(frozen=True)
class OneLife(Life):
    """One distribution, at some ages on its clock.

    Attributes:
        log_rate: The log of d log_age / d time.
        oldest: A log age beyond which it has no survivors that matter, and its derivatives would overflow.
    """

    distribution: Any
    log_age: Tensor
    log_rate: Tensor
    shapes: Sequence[Tensor]
    oldest: Tensor | None = None

    def _at(self, function: Callable[..., Tensor]) -> Tensor:
        return function(
            self.log_age if self.oldest is None else pt.minimum(self.log_age, self.oldest), *self.shapes
        )

    def log_survival(self) -> Tensor:
        return self._at(self.distribution.log_survival)

    def log_failed(self) -> Tensor:
        return self._at(self.distribution.log_failed)

    def log_density(self) -> Tensor:
        return self._at(self.distribution.log_density) + self.log_rate

    def log_hazard(self) -> Tensor:
        return self._at(self.distribution.log_hazard) + self.log_rate

    def log_age_at(self, log_cumulative_hazard: Tensor) -> Tensor:
        return self.distribution.log_age(log_cumulative_hazard, *self.shapes)

    def changed(self, change: Callable[..., OneLife], *others: Any) -> Life:
        return change(self, *others)

    def onward(self, log_growth: Callable[..., Tensor], *others: Any) -> Life:
        growth = log_growth(self, *others)
        tiny = growth < _TINY_LOG
        log_span = pt.switch(tiny, growth, pt.log(pt.softplus(pt.switch(tiny, 0.0, growth))))
        span = pt.exp(log_span)
        padding = pt.switch(span < LEAST_SPAN, (LEAST_SPAN - span) / 2, 0.0)
        before, after = (
            replace(self, log_age=self.log_age + step).log_cumulative_hazard()
            for step in (-padding, span + padding)
        )
        level = after <= before
        gained = (
            after + log1mexp(pt.switch(level, -1.0, before - after)) + log_span - pt.log(span + 2 * padding)
        )
        return _Gained(pt.switch(level, pt.switch(pt.eq(before, np.inf), np.inf, -np.inf), gained))


class _ByHazard(Life):
    """A life that is best known by its `log_cumulative_hazard`."""

    def log_failed(self) -> Tensor:
        u = self.log_cumulative_hazard()
        few, every = u < _TINY_LOG, u > _ALL_FAILED
        middle = log1mexp(-pt.exp(pt.switch(few | every, 0.0, u)))
        return pt.switch(few, u, pt.switch(every, 0.0, middle))

    def log_density(self) -> Tensor:
        return self.log_hazard() + self.log_survival()


@dataclass(frozen=True)
class _Gained(_ByHazard):
    """What `onward` leaves of a leaf: the log of the hazard that it gathered, and no density."""

    log_gained: Tensor

    def log_cumulative_hazard(self) -> Tensor:
        return self.log_gained

    def log_survival(self) -> Tensor:
        return -pt.exp(self.log_gained)

    def _unknown(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("Only survival is known over a span.")

    log_hazard = changed = onward = _unknown


@dataclass(frozen=True)
class MeanOf(Life):
    """Each unit belongs to one of the parts.

    Attributes:
        log_weights: The parts' shares.
        log_immune: The share that never fails, which is what the weights leave of 1; None if there is none.
        nodes: Whether each part and its weight hold several more, along axis 0.
    """

    parts: Sequence[Life]
    log_weights: Sequence[Tensor]
    log_immune: Tensor | None = None
    nodes: bool = False

    def _log_mean(self, terms: Sequence[Tensor]) -> Tensor:
        weighted = [weight + term for weight, term in zip(self.log_weights, terms, strict=True)]
        return functools.reduce(log_add, map(_log_sum_of_nodes, weighted) if self.nodes else weighted)

    def _log_total(self, log_survivals: Sequence[Tensor]) -> Tensor:
        mortal = self._log_mean(log_survivals)
        return mortal if self.log_immune is None else log_add(mortal, self.log_immune)

    def log_survival(self) -> Tensor:
        own = [each.log_survival() for each in self.parts]
        lost = sum(pt.exp(weight) * pt.expm1(x) for weight, x in zip(self.log_weights, own, strict=True))
        lost = pt.sum(lost, axis=0, keepdims=True) if self.nodes else lost
        few = lost > -0.5  # each form keeps the digits of its own tail
        return pt.switch(few, pt.log1p(pt.switch(few, lost, 0.0)), self._log_total(own))

    def log_failed(self) -> Tensor:
        return self._log_mean([each.log_failed() for each in self.parts])

    def log_density(self) -> Tensor:
        return self._log_mean([each.log_density() for each in self.parts])

    def log_failed_before(self, later: Any) -> Tensor:
        if len(self.parts) == 1 and not self.nodes:
            return self.log_weights[0] + self.parts[0].log_failed_before(later.parts[0])
        terms = []
        for first, last in zip(self.parts, later.parts, strict=True):
            fall = last.log_survival() - first.log_survival()
            falls = fall < -_LEAST_FALL  # one part may be all gone, or not yet begun, where others are failing
            terms.append(
                pt.switch(falls, first.log_survival() + log1mexp(pt.switch(falls, fall, -1.0)), -np.inf)
            )
        return self._log_mean(terms)

    def log_age_at(self, log_cumulative_hazard: Tensor) -> Tensor:
        if len(self.parts) > 1 or self.nodes:
            return super().log_age_at(log_cumulative_hazard)
        share = -pt.expm1(-pt.exp(log_cumulative_hazard)) * pt.exp(-self.log_weights[0])  # of that one part
        reached = share < 1
        age = self.parts[0].log_age_at(pt.log(-pt.log1p(-pt.switch(reached, share, 0.5))))
        return pt.switch(reached, age, np.inf)

    def changed(self, change: Callable[..., OneLife], *others: Any) -> Life:
        return replace(self, parts=[own.changed(change, *rest) for own, *rest in _aligned(self, others)])

    def onward(self, log_growth: Callable[..., Tensor], *others: Any) -> Life:
        """The survivors are richer in the parts that last."""
        own = [each.log_survival() for each in self.parts]
        total = self._log_total(own)
        return MeanOf(
            [part.onward(log_growth, *rest) for part, *rest in _aligned(self, others)],
            [weight + (x - total) for weight, x in zip(self.log_weights, own, strict=True)],
            None if self.log_immune is None else self.log_immune - total,
            self.nodes,
        )


@dataclass(frozen=True)
class FirstOf(_ByHazard):
    """Each unit has all of the parts, which are independent, and fails with the first."""

    parts: Sequence[Life]

    def log_survival(self) -> Tensor:
        return sum(each.log_survival() for each in self.parts)

    def log_hazard(self) -> Tensor:
        return functools.reduce(log_add, (each.log_hazard() for each in self.parts))

    def log_cumulative_hazard(self) -> Tensor:
        return functools.reduce(log_add, (each.log_cumulative_hazard() for each in self.parts))

    def changed(self, change: Callable[..., OneLife], *others: Any) -> Life:
        return FirstOf([own.changed(change, *rest) for own, *rest in _aligned(self, others)])

    def onward(self, log_growth: Callable[..., Tensor], *others: Any) -> Life:
        return FirstOf([own.onward(log_growth, *rest) for own, *rest in _aligned(self, others)])


@dataclass(frozen=True)
class PowerOf(_ByHazard):
    """Each unit is a chain of exp(`log_power`) like links, and fails with the first."""

    link: Life
    log_power: Tensor

    def log_survival(self) -> Tensor:
        return pt.exp(self.log_power) * self.link.log_survival()

    def log_hazard(self) -> Tensor:
        return self.log_power + self.link.log_hazard()

    def log_cumulative_hazard(self) -> Tensor:
        return self.log_power + self.link.log_cumulative_hazard()

    def log_age_at(self, log_cumulative_hazard: Tensor) -> Tensor:
        return self.link.log_age_at(log_cumulative_hazard - self.log_power)

    def changed(self, change: Callable[..., OneLife], *others: Any) -> Life:
        return replace(self, link=self.link.changed(change, *(each.link for each in others)))

    def onward(self, log_growth: Callable[..., Tensor], *others: Any) -> Life:
        return replace(self, link=self.link.onward(log_growth, *(each.link for each in others)))


def _aligned(life: MeanOf | FirstOf, others: Sequence[Any]) -> list[tuple[Any, ...]]:
    return list(zip(life.parts, *(each.parts for each in others), strict=True))


def _log_sum_of_nodes(terms: Tensor) -> Tensor:
    top = disconnected_grad(pt.max(terms, axis=0, keepdims=True))
    some = top > -np.inf
    total = pt.sum(pt.exp(terms - pt.switch(some, top, 0.0)), axis=0, keepdims=True)
    return top + pt.log(pt.switch(some, total, 1.0))
