"""A fitted mixture's parts: which units they hold, how wide they are, and whether they are in order.

A part can shrink onto one failure, where the likelihood has no bound, and there are small false maxima wherever
a few failures happen to lie close together. Both have one mark: a part that is far narrower than the others for
the few failures that it holds. Bounding that ratio is the cure of Hathaway (1985), Annals of Statistics 13,
795-800. Here the bound grows with the failures, so that a well-filled part may be as narrow as it likes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Expression, Inputs, stack_slices
from bayesalt.engine.layout import Component, Form, Layout
from bayesalt.engine.likelihood import Block, Likelihood
from bayesalt.engine.thresholds import Wall
from bayesalt.life.rows import LifeBlock
from bayesalt.numerics.combining import MeanOf
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT
from bayesalt.spec.mixture import Mixture, MixturePart

_NARROWER_FOR_A_FAILURE, _ALWAYS_ALLOWED = 2.0, 5.0  # times narrower than the widest part
_SOME_FAILURES = 0.5
_ROOM_TO_PROFILE = 0.5  # in the log of that ratio, beyond the estimate's
_STIFFNESS = 200.0
_FARTHEST = 30.0  # a working value
_QUARTILES = np.array([0.25, 0.75])


def mixtures_in(layout: Layout) -> list[tuple[Component, Mixture]]:
    return [(each, each.model.populations) for each in layout.components if each.model.populations]


# Which part a unit is from


def _in_part(theta: Tensor, inputs: Inputs, number: int, status: int, structure: ExposureForm) -> Tensor:
    """The log probability that a unit is in one part, and does what its row says."""

    def alone(prefix: str = "") -> MeanOf:
        life: Any = exposure.life(theta, inputs, structure, prefix)
        return MeanOf([life.parts[number]], [life.log_weights[number]])

    life = alone()
    if status == INTERVAL:
        return life.log_failed_before(alone("upper."))
    if status == RIGHT:
        return life.log_weights[0] + life.parts[0].log_survival()
    return life.log_failed() if status == LEFT else life.log_density()


def _own_blocks(likelihood: Likelihood, component: Component) -> list[LifeBlock]:
    lives = (each for each in likelihood.blocks if isinstance(each, LifeBlock))
    return [each for each in lives if each.component is component and each.sign > 0]


def _chances(block: LifeBlock, count: int, theta: Array) -> Array:
    """(S, parts, rows)."""
    rows = block.expression
    each_part = [
        Expression(_in_part, (k, block.status, rows.structure[-1]), rows.arrays, rows.size)
        for k in range(count)
    ]
    with np.errstate(all="ignore"):
        logs = np.nan_to_num(np.stack([each.values(theta) for each in each_part], axis=1), nan=-np.inf)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)


def memberships(likelihood: Likelihood, component: Component, thetas: Array) -> Array:
    """(rows, parts): the chance that each row's units are from each part, averaged over a stack of thetas.

    It is NaN for a unit that was never run.
    """
    assert component.model.populations
    count = len(component.model.populations.parts)
    found = np.full((len(likelihood.data), count), np.nan)
    for block in _own_blocks(likelihood, component):
        pieces = stack_slices(len(thetas), block.expression.cost)
        found[block.rows] = np.sum(
            [_chances(block, count, thetas[x]).sum(axis=0) for x in pieces], axis=0
        ).T / len(thetas)
    return found


def failures_by_part(likelihood: Likelihood, component: Component, thetas: Array) -> tuple[Array, Array]:
    """Each (S, parts): the failures that a part is expected to hold, and those of them with an exact time."""
    assert component.model.populations
    count = len(component.model.populations.parts)
    every, exact = np.zeros((2, len(thetas), count))
    for block in (each for each in _own_blocks(likelihood, component) if each.status != RIGHT):
        for piece in stack_slices(len(thetas), block.expression.cost):
            held = _chances(block, count, thetas[piece]) @ block.weights
            every[piece] += held
            exact[piece] += held * (block.status == FAILED)
    return every, exact


# At the centre of the test


def centre_design(layout: Layout, component: Component, name: str) -> Array:
    """(P + 1,): a predictor's design, averaged over the test."""
    assert layout.tested is not None
    weights = layout.tested.weights
    design = component.design(name, layout.tested.stresses, len(weights))
    return design[:, 0] if design.shape[1] == 1 else design @ weights / weights.sum()


def log_quantiles(
    layout: Layout, component: Component, part: MixturePart, thetas: Array, shares: Array
) -> Array:
    """(S, shares): a part's, in units of its own scale."""
    shapes = {part.family.time_parameter: np.ones(1)}
    for name in part.family.shapes:
        design = centre_design(layout, component, part.named(name))
        working = np.clip(np.nan_to_num(thetas @ design[:-1] + design[-1]), -_FARTHEST, _FARTHEST)
        shapes[name] = part.family.link(name).natural(working)[:, None]
    with np.errstate(all="ignore"):
        return np.broadcast_to(np.log(part.family.ppf(shares, **shapes)), (len(thetas), shares.shape[-1]))


def _log_widths(layout: Layout, component: Component, mixture: Mixture, thetas: Array) -> Array:
    """(S, parts): the log of the distance between each one's quartiles of log life."""
    quartiles = [log_quantiles(layout, component, each, thetas, _QUARTILES) for each in mixture.parts]
    with np.errstate(all="ignore"):
        return np.log(np.hstack([np.diff(each) for each in quartiles]))


def _log_allowance(failures: Array) -> Array:
    return np.log(np.maximum(_NARROWER_FOR_A_FAILURE * failures, _ALWAYS_ALLOWED))


def spiked_parts(likelihood: Likelihood, component: Component, thetas: Array) -> Array:
    """A mask (S, parts). A part whose width is assumed cannot shrink, and is never one."""
    mixture = component.model.populations
    assert mixture
    widths = _log_widths(likelihood.layout, component, mixture, thetas)
    every, exact = failures_by_part(likelihood, component, thetas)
    free = [any(component.positions[name] for name in each.shapes) for each in mixture.parts]
    with np.errstate(invalid="ignore"):
        narrow = widths.max(axis=1, keepdims=True) - widths > _log_allowance(every)
    return narrow & (exact > _SOME_FAILURES) & free


def _lead(theta: Tensor, inputs: Inputs, number: int, form: Form) -> Tensor:
    """How much longer the next part's median is than this one's, in logs."""
    mixture: Any = form.distribution
    medians = mixture.log_medians(exposure.parameters(theta, inputs, form, ()).shapes)
    return medians[number + 1] - medians[number]


def _leads(layout: Layout, component: Component, mixture: Mixture) -> dict[str, Expression]:
    """For each part with a clock of its own, which nothing else keeps in order. The strongest comes first."""
    arrays = {f"x.{name}": centre_design(layout, component, name)[:, None] for name in component.predictors}
    straight = component.form._replace(curves=())
    return {
        part.place: Expression(_lead, (k, straight), arrays, 1)
        for k, part in reversed(list(enumerate(mixture.parts)))
        if part.own_clock
    }


def out_of_order(layout: Layout, component: Component, mixture: Mixture, thetas: Array) -> Array:
    leads = [each.values(thetas)[:, 0] for each in _leads(layout, component, mixture).values()]
    return np.any(np.reshape(leads, (-1, len(thetas))) < 0, axis=0)


def spurious(likelihood: Likelihood, thetas: Array) -> Array:
    found = np.zeros(len(thetas), dtype=bool)
    for component, mixture in mixtures_in(likelihood.layout):
        found |= spiked_parts(likelihood, component, thetas).any(axis=1)
        found |= out_of_order(likelihood.layout, component, mixture, thetas)
    return found


def walls(layout: Layout) -> Iterator[Wall]:
    """They keep the parts in order in a posterior."""
    for component, mixture in mixtures_in(layout):
        for name, lead in _leads(layout, component, mixture).items():
            if component.predictors[name].intercept.name not in component.model.fixed:
                yield Wall(component.positions[name][0], [lead], [np.zeros(1, int)])


def _barrier(theta: Tensor, inputs: Inputs) -> Tensor:
    return -_STIFFNESS * pt.maximum(pt.dot(theta, inputs("excess", None, None)), 0.0) ** 3


def barriers(likelihood: Likelihood, whole: Layout, theta: Array) -> Iterator[Block]:
    """They keep a profile from the spikes. The maximum `theta` is in the coordinates `whole`."""
    for (own, _), (component, mixture) in zip(mixtures_in(likelihood.layout), mixtures_in(whole), strict=True):
        within = likelihood.layout.from_working(
            whole.working(theta[None])[:, [*map(whole.names.index, likelihood.layout.names)]]
        )
        failures = failures_by_part(likelihood, own, within)[0][0]
        widths, slopes = _log_widths(whole, component, mixture, theta[None])[0], []
        for part in mixture.parts:
            name, power = part.family.spread or ("", 0)
            slopes.append(
                power * centre_design(whole, component, part.named(name))[:-1] if power else 0 * theta
            )
        columns = []
        for narrow, allowed in enumerate(_log_allowance(failures)):
            for wide in (k for k in range(len(slopes)) if k != narrow and slopes[narrow].any()):
                room = max(allowed - (widths[wide] - widths[narrow]), _ROOM_TO_PROFILE)
                slope = slopes[wide] - slopes[narrow]
                columns.append(np.append(slope, -slope @ theta - room))
        if columns:
            excess = Expression(_barrier, (), {"excess": np.transpose(columns)}, len(columns))
            yield Block(excess, np.zeros(len(columns), int), np.ones(len(columns)), 1.0)
