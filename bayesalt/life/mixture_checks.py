"""Whether the data support a mixture's last part, and why a mixture has no maximum.

With one part fewer, a share is 0 or two parts are the same, and the other parameters of the lost part mean
nothing. The likelihood ratio is then not chi-square. So a part must pay Schwarz's penalty, which Keribin
(2000), Sankhya A 62, 49-66, shows to find the number of parts, with the failures as the size of the sample.
"""

from __future__ import annotations

import math
import weakref
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, Choice, Notice
from bayesalt.base.words import joined
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Ending, Maximum
from bayesalt.inference import mle
from bayesalt.inference.diagnosis import cures, loose
from bayesalt.life.mixture_parts import failures_by_part, mixtures_in, out_of_order, spiked_parts
from bayesalt.life.mixture_starts import survey

_LEAST_GAIN = 6.0  # in log-likelihood; in a small sample, chance alone often beats Schwarz's penalty
_NO_FAILURES, _FEW_FAILURES = 0.5, 4.5  # expected in a part
_COUNTS = {1: "one population", 2: "two parts"}
_ORDINALS = {2: "second", 3: "third"}


class Support(NamedTuple):
    """A mixture's lead in log-likelihood over the model with one part fewer, and the lead that it needs."""

    parts: int
    gain: float
    needed: float

    @property
    def holds(self) -> bool:
        return self.gain > self.needed

    def __str__(self) -> str:
        verdict = "support" if self.holds else "do not support"
        return (
            f"The data {verdict} a {_ORDINALS[self.parts]} part: it gains {self.gain:.1f} in log-likelihood "
            f"over {_COUNTS[self.parts - 1]}, and {self.needed:.1f} is needed to stand out from chance."
        )


_fewer: weakref.WeakKeyDictionary[Likelihood, tuple[int, float]] = weakref.WeakKeyDictionary()


def support(likelihood: Likelihood, maximum: Maximum) -> Support | None:
    """For one mode. None where the part's share and place are both assumed, or there is nothing to compare."""
    ((component, mixture),) = mixtures_in(likelihood.layout)
    count = len(mixture.parts)
    if maximum.ending > Ending.PLATEAU or not any(
        component.positions[x] for x in ("fraction", mixture.parts[0].place)
    ):
        return None
    if likelihood not in _fewer:
        try:
            simpler = likelihood.refitted(component.model.with_parts(count - 1), likelihood.data)
            _fewer[likelihood] = simpler.layout.size, mle.maximum_likelihood(simpler).loglik
        except BayesaltError:
            return None
    size, loglik = _fewer[likelihood]
    penalty = (likelihood.layout.size - size) / 2 * math.log(likelihood.data.failures)
    return Support(count, max(maximum.loglik - loglik, 0.0), max(penalty, _LEAST_GAIN))


def _unsupported(parts: int, finding: str) -> Notice:
    fewer = _COUNTS[parts - 1]
    detail = f"Any parts that are shown may be an accident of this sample. Fit {fewer}, unless you know better."
    return Notice(
        "mixture_unsupported", finding, choices=(Choice(f"Fit {fewer}", {"mixture": parts - 1}),), detail=detail
    )


def mixture_warnings(likelihood: Likelihood, whole: Likelihood, maximum: Maximum) -> list[Notice]:
    """The maximum is that of `whole`, which is this likelihood or wraps it."""
    found = []
    for _, mixture in mixtures_in(likelihood.layout):
        count, evidence = len(mixture.parts), support(whole, maximum)
        if evidence and not evidence.holds:
            found.append(_unsupported(count, str(evidence)))
        elif maximum.ending > Ending.PLATEAU:
            finding = (
                f"The data do not support a {_ORDINALS[count]} part: the search found no sound fit with one."
            )
            found.append(_unsupported(count, finding))
        if maximum.converged and whole is likelihood:
            found += _part_warnings(likelihood, maximum.theta)
    return found


def _part_warnings(likelihood: Likelihood, theta: Array) -> list[Notice]:
    ((component, mixture),) = mixtures_in(likelihood.layout)
    set_aside = survey(likelihood).set_aside
    found, held = [], failures_by_part(likelihood, component, theta[None])[0][0]
    for part, count in zip(mixture.parts, held, strict=True):
        free = [likelihood.layout.names[k] for name in part.shapes for k in component.positions[name]]
        if count < _FEW_FAILURES and free:
            message = (
                f"The {part.name} part rests on about {count:.1f} failures, so its scatter is barely known."
            )
            found.append(Notice("few_failures", message, detail=cures(free, likelihood.layout)))
    values = likelihood.value(np.vstack([theta, set_aside]))
    if values.max() > values[0] + _LEAST_GAIN and (
        cause := _false_maximum(likelihood, set_aside[values.argmax() - 1])
    ):
        message = f"A fit that is better by {values.max() - values[0]:.1f} in log-likelihood was set aside."
        found.append(Notice("mixture_set_aside", message, detail=f"In it, {cause}"))
    return found


def _false_maximum(likelihood: Likelihood, theta: Array) -> str | None:
    layout = likelihood.layout
    ((component, mixture),) = mixtures_in(layout)
    spiked = spiked_parts(likelihood, component, theta[None])[0]
    held = failures_by_part(likelihood, component, theta[None])[0][0]
    for k in np.flatnonzero(spiked):
        part, count = mixture.parts[k], max(round(held[k]), 1)
        free = [layout.names[k] for name in part.shapes for k in component.positions[name]]
        failures = "one failure" if count == 1 else f"{count} failures that lie close together"
        return (
            f"the {part.name} part shrinks onto {failures}, which cannot show its scatter. If those are no "
            f"separate kind of unit, fit with a part fewer. {cures(free, layout)}"
        )
    if out_of_order(layout, component, mixture, theta[None])[0]:
        return (
            f"the parts change places: {joined([x.name for x in mixture.parts])} must be listed from the "
            "shortest median life to the longest. List them in another order."
        )
    return None


def why_no_maximum(likelihood: Likelihood, maximum: Maximum) -> str:
    if cause := _false_maximum(likelihood, maximum.theta):
        return cause
    layout = likelihood.layout
    ((component, mixture),) = mixtures_in(layout)
    names = [name for name, free in zip(layout.names, loose(layout, maximum), strict=True) if free]
    every, exact = (each[0] for each in failures_by_part(likelihood, component, maximum.theta[None]))
    found = support(likelihood, maximum)
    if found and not found.holds:
        return "the data show no sign of so many parts. Fit with a part fewer."
    if every[-1] < _NO_FAILURES:
        return (
            f"no {mixture.parts[-1].name} unit has failed, so their life is unknown. Use --limited-failure in "
            "the place of --mixture, or test for longer."
        )
    if not exact.any():
        return f"the inspections are too few to show {joined(names)}. {cures(names, layout)}"
    return f"the data do not bound {joined(names)}. {cures(names, layout)}"
