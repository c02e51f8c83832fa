"""Where readings stand on the clock, and the model's parameters as plain numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.roots import increasing_root
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm
from bayesalt.engine.expression import CHUNK, Expression, Inputs
from bayesalt.engine.histories import HistoryGroup
from bayesalt.engine.layout import Component
from bayesalt.engine.schedule import History, of_rows
from bayesalt.spec.relations import Factor, Stresses
from bayesalt.spec.use import use_levels

_STAND_IN = 1e-6  # of the latest time: early enough to lie within any row's profile


def prepare(
    component: Component, history: History, time: Array, prefix: str = ""
) -> tuple[ExposureForm, dict[str, Array]]:
    """`exposure.prepare` for times that may be 0. Those get a stand-in, and 0 in `aged`."""
    latest = time.max(axis=-1, keepdims=True)
    stand_in = np.where(latest > 0, latest, 1.0) * _STAND_IN
    form, arrays = exposure.prepare(component, history, np.where(time > 0, time, stand_in), prefix)
    return form, arrays | {prefix + "aged": 1.0 * (time > 0)[..., None, :]}


def _log_age(theta: Tensor, inputs: Inputs, form: ExposureForm) -> Tensor:
    return exposure.state(theta, inputs, form).log_age


def log_age(component: Component, history: History, time: Array) -> Expression:
    """z at times (..., n), with a stand-in at time 0."""
    form, arrays = prepare(component, history, time)
    return Expression(_log_age, (form,), arrays, time.shape[-1], exposure.cost(arrays))


def time_at(component: Component, stresses: Stresses, z: Array, theta: Array, typical: float) -> Array:
    """When a formula path first reaches each z, searching from a `typical` time; infinite if it never does."""

    def excess(log_time: Array) -> Array:
        return log_age(component, stresses, np.exp(log_time)).values(theta) - z

    return np.exp(
        increasing_root(excess, np.full(z.shape, np.log(typical)), step=0.3, limit=200.0, tolerance=1e-8)
    )


def usual_groups(component: Component) -> dict[str, Array]:
    """Where starts differ with some columns: their values at use, or else those of the test's first unit."""
    use, first = use_levels(component.model.use), component.first_tested
    factors = (each for term in component.model.stress for each in term.relations() if isinstance(each, Factor))
    known = {**first, **{each.column: np.array(each.known_levels[:1]) for each in factors}, **use}
    return {name: known[name][:1] for name in component.predictors["initial"].columns if name in known}


def shape_values(component: Component, theta: Array, groups: Stresses | None = None) -> dict[str, Any]:
    """Each parameter but the clock's, with shape (..., 1), or (..., n) for the starts of n rows' `groups`."""
    stresses = usual_groups(component) | dict(groups or {})
    if component.predictors["initial"].curved:  # its graph reads the clock's stresses too, whatever they are
        stresses = {**component.first_tested, **stresses}
    return {
        each.target: each.link.natural(exposure.predicted(component, each.target, stresses, theta))
        for each in component.shapes
    }


def pieces(groups: Sequence[HistoryGroup], rows: Array, unit: Array) -> Iterator[tuple[Array, History]]:
    """Positions in `rows` that share a graph, with their history. Neighbours with one `unit` stay together."""
    if len(groups) == 1 and isinstance(groups[0].history, Mapping) and len(rows) <= CHUNK:
        yield np.arange(len(rows)), of_rows(groups[0].history, np.searchsorted(groups[0].rows, rows))
        return
    size = max(each.rows.max() for each in groups) + 1
    group_of, place = np.zeros(size, dtype=int), np.zeros(size, dtype=int)
    for number, each in enumerate(groups):
        group_of[each.rows], place[each.rows] = number, np.arange(len(each.rows))
    by_group = np.argsort(group_of[rows], kind="stable")
    for own in np.split(by_group, np.flatnonzero(np.diff(group_of[rows][by_group])) + 1):
        history = groups[group_of[rows[own[0]]]].history
        firsts = np.flatnonzero(np.diff(unit[own], prepend=-1))
        for part in np.split(own, firsts[np.flatnonzero(np.diff(firsts // CHUNK)) + 1]):
            yield part, of_rows(history, place[rows[part]])


class Ages:
    """z for some of the data's rows, each under its own history but at any `time`."""

    def __init__(self, component: Component, groups: Sequence[HistoryGroup], rows: Array, time: Array) -> None:
        self.aged = 1.0 * (time > 0)
        self._parts = [
            (part, log_age(component, history, time[part]))
            for part, history in pieces(groups, rows, np.arange(len(rows)))
        ]

    def values(self, theta: Array) -> Array:
        """(..., rows)."""
        z = np.empty((*theta.shape[:-1], len(self.aged)))
        for part, expression in self._parts:
            z[..., part] = expression.values(theta)
        return z

    def jacobian(self, theta: Array) -> tuple[Array, Array]:
        """`values`, and their gradients (..., rows, P)."""
        z = np.empty((*theta.shape[:-1], len(self.aged)))
        slopes = np.empty((*z.shape, theta.shape[-1]))
        for part, expression in self._parts:
            z[..., part], slopes[..., part, :] = expression.jacobian(theta)
        return z, slopes
