"""Curved predictors in straight coordinates: where they are made straight, and how far that holds."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.anchors import Rough, find_anchor, some_points
from bayesalt.engine.component import Component, TestedStresses, Typical
from bayesalt.engine.curves import can_fail
from bayesalt.spec.model import Predictor
from bayesalt.spec.modes import of_mode
from bayesalt.spec.terms import TIME

_MOST_BEND = 0.5  # how far a curved predictor may stray from its tangent over one unit of theta
_LENGTHS = 0.5 ** np.arange(24)  # that are tried for such a unit
_MILD_TREND = 0.3  # the effect of stress on a parameter of which the data give no rough idea
_INSTANT, _AS_GOOD_AS_ZERO = 1e-100, 1e-3  # shares of a path's time, and of its decay
_FLOOR_POINTS, _FLOOR_STEPS = 40, 3
_WEAK = 0.02  # a direction in which one unit of theta has less effect, squared, runs along the valley


def anchored(
    components: tuple[Component, ...], tested: TestedStresses, typical: Mapping[str, Typical]
) -> TestedStresses:
    """Give each component its anchor. Points where no unit could then fail lose their weight."""
    known, usable = dict(tested.anchor or {}), np.zeros(len(tested.weights), dtype=bool)
    for component in components:
        model, own_usable = component.model, np.ones_like(usable)
        for each in component.shapes:
            centre = float(each.link.natural(typical.get(each.target, Typical()).centre))
            component.given[each.target] = {**model.guess, **model.fixed}.get(each.target, centre)
        for name, _ in component.form.curves:
            names = {each: of_mode(each, component.mode) for each in component.free_names(name)}
            if not set(names.values()) <= set(known):
                known |= zip(names.values(), _search(component, name, tested), strict=True)
            component.anchor |= {each: known[whole] for each, whole in names.items()}
            curved = component.curved_part(name, tested.timed)
            if component.form.has_path and name == component.form.clock:
                _check_starts_at_zero(component, tested)
            own_usable &= can_fail(curved.at(component.anchor_of(curved))[0])
        usable |= own_usable
    return tested._replace(anchor=known, weights=tested.weights * usable if usable.any() else tested.weights)


def _check_starts_at_zero(component: Component, tested: TestedStresses) -> None:
    new, aged = (
        component.curved_part(component.form.clock, {**tested.timed, TIME: tested.timed[TIME] * share})
        for share in (_INSTANT, 1.0)
    )
    at_first, later = (np.abs(each.at(component.anchor_of(each))[0]) for each in (new, aged))
    if not np.max(at_first) <= _AS_GOOD_AS_ZERO * np.nanmax(later):
        raise ModelError(
            f"The path {component.clock.terms[0]} is not 0 at time 0. Write how far the reading has "
            "moved from its start, which the model has already as 'initial': leave out any constant, write "
            "log(1 + time / c) for log(time), or subtract the value at time 0."
        )


def _search(component: Component, name: str, tested: TestedStresses) -> list[float]:
    """The anchor of one predictor, for each of its free coefficients."""
    predictor, from_data = component.predictors[name], tested.rough and name == component.form.clock
    rough = tested.rough() if tested.rough and from_data else _made_up(predictor, tested)
    points = some_points(rough, tested.timed)
    stresses = {column: each[points] for column, each in tested.timed.items()}
    curved, free = component.curved_part(name, stresses), component.free_names(name)
    linear = component.linear_part(name, stresses, points.shape)
    plain = [each for each in free if each not in {c.name for c in curved.free}]
    if component.form.has_path and predictor is component.clock:
        # Any other terms multiply the path. A constant stands for the start, if that is not known.
        constants = [np.ones(len(points))] if component.positions["initial"] else []
        plain, linear = [], np.array([*constants, np.zeros(len(points))])
    else:
        linear = linear[[*map(free.index, plain), -1]]
    rough = Rough(*(each[points] for each in rough))
    slopes, own = find_anchor(curved, linear, rough, component.model.guess, refine=bool(from_data))
    found = dict(zip(plain, slopes, strict=False)) | dict(zip((c.name for c in curved.free), own, strict=True))
    return [float(found.get(each, 0.0)) for each in free]


def _made_up(predictor: Predictor, tested: TestedStresses) -> Rough:
    """A mild trend in every stress, since a formula that does nothing may have no slope in its parameters."""
    trend = np.zeros(len(tested.weights))
    for values in (tested.timed[name] for name in (*predictor.columns, TIME) if name in tested.timed):
        if values.dtype.kind == "f" and values.std() > 0:
            trend -= _MILD_TREND * (values - values.mean()) / values.std()
    return Rough(trend, tested.weights, np.zeros(len(trend), dtype=bool))


def straight_shares(
    component: Component, name: str, tested: TestedStresses, directions: Array, unit: float
) -> Array:
    """How much of each step (D, slopes) from the anchor a curved predictor is nearly straight over.

    Whitening stretches a direction that the test barely sees, so one unit could leave a formula's domain.
    """
    points = some_points(Rough(tested.weights, tested.weights, tested.weights < 0), tested.timed)
    curved = component.curved_part(name, {column: each[points] for column, each in tested.timed.items()})
    if not curved.free:
        return np.ones(len(directions))
    slopes = component.free_names(name)[-directions.shape[1] :]
    anchor, own = component.anchor_of(curved), directions[:, [slopes.index(each.name) for each in curved.free]]
    steps = np.array([-1.0, 1.0])[:, None, None, None] * _LENGTHS[:, None, None] * own
    effect, tangent = curved.at(anchor)
    with np.errstate(all="ignore"):
        strayed = curved.at(anchor + steps)[0] - effect - steps @ np.array(tangent)
        straight = (np.sqrt(np.mean(strayed**2, axis=-1)) < _MOST_BEND * unit).any(axis=0)
    return _LENGTHS[np.argmax(straight, axis=0)]


class Valley:
    """A curved predictor's likelihood lies in a narrow, bending valley, which a straight step soon leaves.

    So each step is bent until the predictor changes as its tangent promised (geodesic acceleration).
    """

    def __init__(self, component: Component, name: str, tested: TestedStresses, unit: float) -> None:
        points = np.flatnonzero(tested.weights > 0)
        points = points[np.linspace(0, len(points) - 1, min(len(points), _FLOOR_POINTS)).astype(int)]
        stresses = {column: each[points] for column, each in tested.timed.items()}
        self.curved, matrix = component.curved_part(name, stresses), component.matrix
        places = dict(zip(component.free_names(name), component.positions[name], strict=True))
        self.to_working = matrix[:, [places[each.name] for each in self.curved.free]]
        self.linear = component.data(name, stresses, len(points))[: len(matrix) - 1]
        if component.form.has_path and name == component.form.clock:  # other terms multiply it
            self.linear = 0.0 * self.linear
        self.weights = tested.weights[points] / tested.weights[points].sum() / unit**2

    def _at(self, theta: Array) -> tuple[Array, Array]:
        """The predictor (S, n), but for a constant, and its slopes (S, P, n)."""
        effect, slopes = self.curved.at(theta @ self.to_working[:-1] + self.to_working[-1])
        return theta @ self.linear + effect, self.linear + self.to_working[:-1] @ np.stack(slopes, axis=1)

    def bent(self, theta: Array, step: Array) -> Array:
        """The step (S, P), with what brings it back to the valley's floor."""
        before, slopes = self._at(theta)
        promised = before + (step[:, None, :] @ slopes)[:, 0]
        for _ in range(_FLOOR_STEPS):
            after, slopes = self._at(theta + step)
            known = can_fail(before) & can_fail(after) & np.isfinite(promised + slopes.sum(axis=1))
            slopes, miss = np.where(known[:, None], slopes, 0.0), np.where(known, promised - after, 0.0)
            weighted = slopes * self.weights
            moments = weighted @ slopes.swapaxes(1, 2)
            moments += (_WEAK + 1e-12 * moments.max(axis=(1, 2), keepdims=True)) * np.eye(theta.shape[1])
            back = np.linalg.solve(moments, weighted @ miss[..., None])[..., 0]
            modest = np.abs(back).max(axis=1) < np.abs(step).max(axis=1)
            step = step + np.where(modest[:, None], back, 0.0)
        return step
