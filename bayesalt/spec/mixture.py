"""A population that is a mix of two or three others, such as a few weak units among strong ones.

The last part is the strongest, and `scale` is its scale. Each other part has its own shapes, and a median that
is a `ratio` of the next one's. That ratio is below 1, so the parts can never change places, and stress speeds
them all alike. A part that has terms of its own has a scale of its own in the place of the ratio.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.arrays import Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.links import LOGIT
from bayesalt.base.special import log_add
from bayesalt.numerics.combining import Life, MeanOf, OneLife
from bayesalt.spec import families
from bayesalt.spec.distribution import Distribution

PART_NAMES = {2: ("weak", "strong"), 3: ("weak", "middle", "strong")}
_MEDIAN = np.float64(math.log(math.log(2)))  # as a log cumulative hazard
_ALL_GONE = np.float64(100)  # likewise; further on, a Weibull's derivatives overflow
_RATIO_PRIOR = "beta(alpha=0.2, beta=1)"  # nearly flat in log life, and 95 % above a ratio of 3e-7


class MixturePart(NamedTuple):
    name: str
    family: Distribution
    own_clock: bool

    def named(self, parameter: str) -> str:
        """What the mixture calls one of this part's parameters: `shape_weak`."""
        return f"{parameter}_{self.name}"

    @property
    def shapes(self) -> tuple[str, ...]:
        return tuple(map(self.named, self.family.shapes))

    @property
    def place(self) -> str:
        """The parameter that sets its time scale, unless it is the last part."""
        return self.named("scale" if self.own_clock else "ratio")

    def log_median(self, values: Mapping[str, Tensor]) -> Tensor:
        """In units of its own scale."""
        return self.family.log_age(pt.constant(_MEDIAN), *(values[each] for each in self.shapes))


class _ThroughLife(Distribution):
    """Its formulas are those of its `life`. It borrows the parts' links and the like, under their new names."""

    spread = None

    def _describe(self, parts: Sequence[MixturePart], more: Mapping[str, str]) -> None:
        """`more` are the parameters between 0 and 1, and any own scales, with their meanings."""

        def renamed(attribute: str) -> dict[str, Any]:
            owned = ((part, getattr(part.family, attribute)) for part in parts)
            return {part.named(k): own[k] for part, own in owned for k in part.family.shapes if k in own}

        self.parameters = ("scale", *(name for part in parts for name in part.shapes), *more)
        self.links = renamed("links") | {name: LOGIT for name in more if not name.startswith("scale")}
        self.default_priors = renamed("default_priors") | {
            k: _RATIO_PRIOR for k in more if k.startswith("ratio")
        }
        meanings = {
            part.named(k): f"{part.name} units: {part.family.meanings.get(k, k)}"
            for part in parts
            for k in part.family.shapes
        }
        vars(self).update(meanings=meanings | dict(more), usual=renamed("usual"), _spreads=renamed("spreads"))

    @property
    def spreads(self) -> Mapping[str, int]:
        return vars(self)["_spreads"]

    def log_survival(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        return self.life(z, 0.0, shapes).log_survival()

    def log_failed(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        return self.life(z, 0.0, shapes).log_failed()

    def log_density(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        return self.life(z, 0.0, shapes).log_density()

    def log_hazard(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        return self.life(z, 0.0, shapes).log_hazard()

    def _by_name(self, shapes: Sequence[Tensor]) -> dict[str, Tensor]:
        return dict(zip(self.shapes, shapes, strict=True))


class OnePart(_ThroughLife):
    """The first of some parts, alone, on the clock of the last. The others only set its median."""

    def __init__(self, chain: Sequence[MixturePart]) -> None:
        self.part, self.chain, self.name = chain[0], tuple(chain), chain[0].family.name
        self._describe(list(dict.fromkeys([chain[0], chain[-1]])), {each.place: "" for each in chain[:-1]})

    def _own(self, shapes: Sequence[Tensor]) -> tuple[Tensor, list[Tensor]]:
        """The log of its scale over the clock's, and its family's shapes."""
        values, (*earlier, last) = self._by_name(shapes), self.chain
        own = [values[each] for each in self.part.shapes]
        if not earlier:
            return 0.0, own
        log_median = last.log_median(values) + sum(pt.log(values[each.place]) for each in earlier)
        return log_median - self.part.log_median(values), own

    def life(self, z: Tensor, log_rate: Tensor, shapes: Sequence[Tensor]) -> Life:
        (shift, own), family = self._own(shapes), self.part.family
        oldest = (
            disconnected_grad(family.log_age(pt.constant(_ALL_GONE), *own)) if family.hazard_power else None
        )
        return OneLife(family, z - shift, log_rate, own, oldest)

    def log_age(self, log_cumulative_hazard: Tensor, /, *shapes: Tensor) -> Tensor:
        shift, own = self._own(shapes)
        return shift + self.part.family.log_age(log_cumulative_hazard, *own)

    def log_mean(self, *shapes: Tensor) -> Tensor | None:
        shift, own = self._own(shapes)
        found = self.part.family.log_mean(*own)
        return None if found is None else shift + found


class Mixture(_ThroughLife):
    """Its `parts`, weakest first.

    Attributes:
        fractions: For each part but the last, its share of the units that are in no earlier part.
        alone: Each part's own distribution, by name.
    """

    def __init__(self, parts: Sequence[MixturePart]) -> None:
        self.parts, earlier = tuple(parts), parts[:-1]
        kinds = [each.family.name for each in parts]
        self.name = (
            f"mixture of {len(parts)} {kinds[0]}"
            if len(set(kinds)) == 1
            else f"mixture of {' and '.join(kinds)}"
        )
        self.fractions = ("fraction", *(each.named("fraction") for each in earlier[1:]))
        self.clocks = tuple(each.place for each in earlier if each.own_clock)
        self.alone = {
            each.name: OnePart([each] if each.own_clock else parts[k:]) for k, each in enumerate(parts)
        }
        places = {
            each.place: f"median life of the {each.name} units over that of the {following.name} ones"
            for each, following in zip(earlier, parts[1:], strict=True)
        }
        shares = [f"share of the units that are {earlier[0].name}"]
        shares += [f"share of the other units that are {each.name}" for each in earlier[1:]]
        self._describe(parts, places | dict(zip(self.fractions, shares, strict=True)))

    def log_weights(self, shapes: Sequence[Tensor]) -> list[Tensor]:
        values, found, left = self._by_name(shapes), [], 0.0
        for name in self.fractions:
            found.append(left + pt.log(values[name]))
            left = left + pt.log1p(-values[name])
        return [*found, left]

    def _parts_at(self, shapes: Sequence[Tensor]) -> list[tuple[OnePart, Tensor, list[Tensor]]]:
        """Each part, the log of its clock's scale over `scale`, and its shapes."""
        values = self._by_name(shapes)
        return [
            (
                each,
                pt.log(values[each.part.place]) if each.part.own_clock else 0.0,
                [values[k] for k in each.shapes],
            )
            for each in self.alone.values()
        ]

    def life(self, z: Tensor, log_rate: Tensor, shapes: Sequence[Tensor]) -> Life:
        lives = [each.life(z - shift, log_rate, own) for each, shift, own in self._parts_at(shapes)]
        return MeanOf(lives, self.log_weights(shapes))

    def log_medians(self, shapes: Sequence[Tensor]) -> list[Tensor]:
        """The parts', in units of `scale`."""
        return [shift + each.log_age(pt.constant(_MEDIAN), *own) for each, shift, own in self._parts_at(shapes)]

    def log_mean(self, *shapes: Tensor) -> Tensor | None:
        means = [(shift, each.log_mean(*own)) for each, shift, own in self._parts_at(shapes)]
        if any(mean is None for _, mean in means):
            return None
        weighted = (w + shift + mean for w, (shift, mean) in zip(self.log_weights(shapes), means, strict=True))
        return functools.reduce(log_add, weighted)


def as_mixture(given: Any) -> int | dict[str, Distribution]:
    """A model's `mixture`, checked: a number of parts, or each one's distribution by name."""
    if isinstance(given, Mapping):
        names = list(given)
        if len(names) in PART_NAMES and all(isinstance(each, str) and each.isidentifier() for each in names):
            return {name: families.distribution(each) for name, each in given.items()}
        raise ModelError(
            f"A mixture has 2 or 3 parts, each named by one word such as weak; these are {names}. Correct them."
        )
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given not in (1, *PART_NAMES):
        raise ModelError(
            f"A mixture has 2 or 3 parts, not {given!r}. Give --mixture 2, or 1 for one population."
        )
    return int(given)


def mixture_of(
    given: int | Mapping[str, Distribution], family: Distribution, acted_on: Collection[str]
) -> Mixture:
    """`family` serves where the parts are only counted. `acted_on` are the parameters that have terms."""
    named = given if isinstance(given, Mapping) else dict.fromkeys(PART_NAMES[given], family)
    last = list(named)[-1]
    parts = [MixturePart(k, each, k != last and f"scale_{k}" in acted_on) for k, each in named.items()]
    for each in parts:
        if each.family.threshold:
            raise ModelError(
                f"A mixture cannot have a {each.family.name} part: its threshold could always move up to a "
                "failure, where the likelihood has no bound. Use weibull."
            )
    if [each.own_clock for each in parts] != sorted((each.own_clock for each in parts), reverse=True):
        raise ModelError(
            f"The {parts[1].name} part has terms of its own, so the {parts[0].name} part needs its own too."
        )
    return Mixture(parts)
