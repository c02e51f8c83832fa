"""What a threshold does to a fit. With a shape below 1 the density is infinite there, so the likelihood has a
spike without bound where the threshold meets a failure time. With a shape up to 2 the information is infinite.
See Smith (1985), Biometrika 72, 67-90."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import NotEstimableError, Notice
from bayesalt.engine.expression import Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.likelihood import Block, Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.engine.thresholds import Wall, past_threshold
from bayesalt.inference import mle
from bayesalt.life.rows import LifeBlock
from bayesalt.spec.data import FAILED, INTERVAL, RIGHT
from bayesalt.spec.relations import Stresses

_NEAR_ONE = 1.05  # a shape
_REGULAR_ABOVE = 2.0
_RULED_OUT = 3.32  # a fall in log-likelihood, for one parameter at 99 %


def _log_shapes(component: Component, stresses: Stresses) -> Array:
    """(P + 1, levels): the design of the shape that governs the spike."""
    assert component.model.distribution.threshold
    return component.design(component.model.distribution.threshold.power, stresses)


def _least_shape(likelihood: Likelihood, component: Component, theta: Array) -> float:
    assert likelihood.layout.tested is not None
    return float(
        np.exp(np.append(theta, 1.0) @ _log_shapes(component, likelihood.layout.tested.stresses)).min()
    )


def _with_spikes(likelihood: Likelihood) -> list[Component]:
    """Failures found at inspections have probabilities, and those are bounded."""
    timed = (likelihood.data.status == FAILED).any()
    return [each for each in likelihood.layout.components if each.model.distribution.threshold and timed]


def why_no_maximum(likelihood: Likelihood, maximum: Maximum) -> str | None:
    for component in _with_spikes(likelihood):
        if _least_shape(likelihood, component, maximum.theta) < _NEAR_ONE:
            return (
                "there is no local maximum either. It rises all the way as the threshold moves up to the first "
                "failure, with a shape of 1 or less. Use --dist weibull, or --fix shape at a value above 1."
            )
    return None


def threshold_warnings(likelihood: Likelihood, maximum: Maximum) -> list[Notice]:
    for component in _with_spikes(likelihood) if maximum.converged else ():
        shape, name = _least_shape(likelihood, component, maximum.theta), component.model.distribution.threshold
        assert name is not None
        doubts = []
        if name.power in likelihood.layout.names:
            model = component.model.updated(fix={name.power: _NEAR_ONE})
            if (
                maximum.loglik - mle.maximum_likelihood(likelihood.refitted(model, likelihood.data)).loglik
                < _RULED_OUT
            ):
                doubts.append(
                    f"The data do not rule out a {name.power} of 1 or less, where the likelihood has no bound. "
                    "Profile intervals assume that it is above 1, so a lower bound near 1 is no finding."
                )
        if shape <= _REGULAR_ABOVE:
            doubts.append(
                f"With a {name.power} of 2 or less, standard errors and Wald intervals near the threshold "
                "do not hold."
            )
        if doubts:
            lead = "This is a local maximum, and the threshold is not a guaranteed life."
            return [Notice("local_maximum", lead, detail=" ".join(doubts))]
    return []


def _barrier(theta: Tensor, inputs: Inputs) -> Tensor:
    """Nothing above the shape at which it begins, and minus infinity at 1."""
    room = pt.expm1(pt.dot(theta, inputs("log_shape", None, None))) / inputs("margin", 1, 1)
    return pt.log(pt.minimum(room, 1.0)) ** 3


def barriers(likelihood: Likelihood, maximum: Maximum) -> Iterator[Block]:
    """They keep a search on the side of the spike where the maximum is."""
    assert likelihood.layout.tested is not None
    for component in _with_spikes(likelihood):
        margin = min(_least_shape(likelihood, component, maximum.theta), _NEAR_ONE) - 1
        design = np.unique(_log_shapes(component, likelihood.layout.tested.stresses), axis=1)
        if margin > 0:
            size = design.shape[1]
            wall = Expression(_barrier, (), {"log_shape": design, "margin": np.full((1, 1), margin)}, size)
            yield Block(wall, np.zeros(size, int), np.ones(size), 1.0)


def walls(components: Sequence[Component], blocks: Sequence[LifeBlock]) -> Iterator[Wall]:
    """No unit may have been found failed before the threshold."""
    for component in components:
        if (
            component.form.distribution.threshold
            and component.clock.intercept.name not in component.model.fixed
        ):
            failed = [each for each in blocks if each.component is component and each.status != RIGHT]
            rooms, carried = [], False
            for block in failed:
                rows, prefix = block.expression, "upper." if block.status == INTERVAL else ""
                structure: Any = rows.structure[-1]
                carried |= structure.kind == "carried"  # age is then not in proportion to 1 / scale
                rooms.append(Expression(past_threshold, (structure, prefix), rows.arrays, rows.size))
            if rooms and not carried:
                lever = component.positions[component.clock.target][0]
                yield Wall(lever, rooms, [each.rows for each in failed])


def check_regular(components: Sequence[Component], stresses: Stresses, theta: Array) -> None:
    """For the expected information of exact failure times."""
    for component in components:
        if component.form.distribution.threshold:
            rows = np.column_stack([theta, np.ones(len(theta))])[:, None, :]
            least = np.exp(rows @ _log_shapes(component, stresses)).min()
            if least <= _REGULAR_ABOVE:
                raise NotEstimableError(
                    f"With a threshold and a shape of {least:.3g}, exact failure times have no finite expected "
                    "information, so large-sample precision means nothing. Use a shape above 2, inspections, "
                    "or --dist weibull."
                )
