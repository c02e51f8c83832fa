"""The time before which no unit fails, for the families that have one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.roots import increasing_root
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import History
from bayesalt.engine.screened import ScreenedLifetime

_FIRST_FAILURE = np.array([-1e-60])  # a log survival


class Wall(NamedTuple):
    """`rooms` must all be positive. They fall one for one as the `lever`'s predictor rises.

    Attributes:
        lever: The position in theta of that predictor's intercept.
        clusters: For each of the rooms, the likelihood's clusters that its terms belong to.
    """

    lever: int
    rooms: Sequence[Expression]
    clusters: Sequence[Array]


def past_threshold(theta: Tensor, inputs: Inputs, structure: ExposureForm, prefix: str = "") -> Tensor:
    """The log of age over the threshold."""
    state = exposure.state(theta, inputs, structure, prefix)
    return state.log_age - structure.form.distribution.log_threshold(*state.shapes)


def _steady_threshold(theta: Tensor, inputs: Inputs, structure: ExposureForm) -> Tensor:
    values = exposure.steady_parameters(theta, inputs, structure)
    return values.log_scale + structure.form.distribution.log_threshold(*values.shapes)


def plain_log_threshold(life: Lifetime) -> Expression:
    structure, arrays = exposure.prepare(life.components[0], life.history, np.ones(1))
    return Expression(_steady_threshold, (structure,), arrays, 1)


def thresholds(life: Lifetime, theta: Array) -> Array:
    """(S, modes): the time from new at which each mode can first fail, which is 0 in most families."""
    kinds, speeds = life.apart()
    own = (_threshold(each, kinds.history, theta, len(speeds)) / speeds for each in life.components)
    return np.hstack([each.min(axis=-1, keepdims=True) for each in own])


def failure_free_time(life: Lifetime, theta: Array) -> Array:
    """(S, 1): for how much longer no unit can fail."""
    if isinstance(life, ScreenedLifetime) and all(each.form.distribution.threshold for each in life.components):
        return np.exp(life.log_time_at(theta, _FIRST_FAILURE))
    return np.maximum(thresholds(life, theta).min(axis=-1, keepdims=True) - life.given, 0.0)


def _threshold(component: Component, history: History, theta: Array, size: int) -> Array:
    if not component.form.distribution.threshold:
        return np.zeros((len(theta), 1))

    def excess(log_time: Array) -> Array:
        structure, arrays = exposure.prepare(component, history, np.exp(log_time))
        return Expression(past_threshold, (structure,), arrays, size).values(theta)

    return np.exp(increasing_root(excess, np.zeros((len(theta), size)), step=4.0, limit=650.0))
