"""Age as the integral of 1 / scale along a schedule, at a cost of its steps plus its rows.

A row's age is the total of the segments that it has finished, and then a part of the one that it is in.
`lay_out` prepares the data in NumPy, and `integrated_age` writes the graph that reads them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.sum_ops import look_up, running_total, sum_by_owner
from bayesalt.engine.expression import Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.log_nodes import STEEPEST, gauss_nodes, legendre, nodes_needed, thinned
from bayesalt.engine.schedule import Bundle, Schedule
from bayesalt.spec.relations import Stresses

RAMP_NODES = 24
CURVED_NODES, _CURVED_LOG_NODES = 96, 6  # a curved term may have a corner, as at an endurance limit
_FEW_SEGMENTS = 24  # up to which a table of segments by rows is quicker than a running total
_LOG_SEGMENTS = 200  # from which ramps are taken to be short, as between the points of a log


class Integral(NamedTuple):
    """The structure of the graph. It depends on the schedule, and never on the times."""

    summing: str  # "table", "running" along one schedule, or "by_row" in a bundle
    holds: bool
    ramps: str | None  # "closed" or "quadrature"
    repeats: bool = False
    curved: bool = False  # the log rate is not linear in the data, so they do not show how steep it is


class Place(NamedTuple):
    """Where times fall: after whole `cycles`, in a `segment`, of which `elapsed` or `share` has run."""

    cycles: Array
    segment: Array
    elapsed: Array
    share: Array

    @classmethod
    def on(cls, schedule: Schedule, time: Array) -> Place:
        cycles = np.zeros(1)
        if schedule.repeats:
            period = schedule.end[..., -1:]
            cycles = np.ceil(time / period) - 1
            time = np.clip(time - cycles * period, 0.0, period)
        index = schedule.locate(time)
        return cls(cycles, index, *schedule.progress(time, index))


# In NumPy


def lay_out(component: Component, schedule: Schedule, place: Place) -> tuple[Integral, dict[str, Array]]:
    has_ramps = bool(schedule.ramps.any())
    axis = _straight_axis(component, schedule) if has_ramps else None
    ramps = None if not has_ramps else "closed" if axis else "quadrature"
    if isinstance(schedule, Bundle):
        integral, arrays = Integral("by_row", True, ramps), _by_row(component, schedule, axis, place)
    elif len(schedule) > _FEW_SEGMENTS and not schedule.is_stack:
        integral = Integral("running", True, ramps, schedule.repeats)
        arrays = _running(component, schedule.single(), axis, place)
    else:
        integral = Integral("table", not schedule.ramps.all(), ramps)
        arrays = _table(component, schedule, axis, place)
    on_ramp = schedule.ramps[place.segment]
    if integral.summing != "table":
        middle = schedule.stress(place.segment, np.full(1, 0.5))
        arrays["held.x"] = _design(component, middle, on_ramp.shape[-1])
        arrays["held.time"] = (place.elapsed * ~on_ramp)[..., None, :]
    if has_ramps:
        # A row outside any ramp gets the first ramp, with no weight.
        index, share = (
            np.where(on_ramp, place.segment, np.argmax(schedule.ramps)),
            np.where(on_ramp, place.share, 1.0),
        )
        nodes = _ramp_nodes(component, schedule)
        if integral.summing != "table" and len(schedule) >= _LOG_SEGMENTS and not component.clock.curved:
            nodes = nodes_needed(_along(component, schedule.single()), np.unique(index), RAMP_NODES)
        part = _ramp_piece(component, schedule, axis, index, share, place.elapsed * on_ramp, nodes)
        arrays |= _named("part.", part)
    return integral._replace(curved=bool(component.clock.curved)), arrays


def _ramp_nodes(component: Component, schedule: Schedule) -> int:
    if not component.clock.curved:
        return RAMP_NODES
    is_log = len(schedule) >= _LOG_SEGMENTS and not isinstance(schedule, Bundle)
    return _CURVED_LOG_NODES if is_log else CURVED_NODES


def _design(component: Component, stresses: Stresses, size: int) -> Array:
    return component.data(component.clock.target, stresses, size)


def _along(component: Component, schedule: Schedule) -> Callable[[Array, Array], Array]:
    """The design a share of the way through some segments."""
    return lambda which, share: _design(component, schedule.stress(which, share), len(which))


def _named(prefix: str, arrays: dict[str, Array]) -> dict[str, Array]:
    return {prefix + name: array for name, array in arrays.items()}


def _whole_ramps(component: Component, schedule: Schedule, axis: str | None, which: Array) -> dict[str, Array]:
    length = (schedule.end - schedule.start)[..., which]
    nodes = _ramp_nodes(component, schedule)
    return _named("ramps.", _ramp_piece(component, schedule, axis, which, np.ones(len(which)), length, nodes))


def _table(component: Component, schedule: Schedule, axis: str | None, place: Place) -> dict[str, Array]:
    """Each row's time in each hold, and the times that it has finished each ramp."""
    holds, ramps, arrays = np.flatnonzero(~schedule.ramps), np.flatnonzero(schedule.ramps), {}
    index, cycles = place.segment[..., None, :], place.cycles[..., None, :]
    if len(holds):
        length = (schedule.end - schedule.start)[..., holds, None]
        arrays["holds.x"] = _design(
            component, {k: v[..., holds] for k, v in schedule.first.items()}, len(holds)
        )
        now = np.where(index == holds[:, None], place.elapsed[..., None, :], 0.0)
        arrays["holds.time"] = np.where(index > holds[:, None], length, now)
        if schedule.repeats:
            arrays["holds.time"] = arrays["holds.time"] + cycles * length
    if len(ramps):
        arrays |= _whole_ramps(component, schedule, axis, ramps) | {
            "ramps.done": (index > ramps[:, None]) + cycles
        }
    return arrays


def _running(component: Component, schedule: Schedule, axis: str | None, place: Place) -> dict[str, Array]:
    """The segments belong to the stretches between the rows, along which the total then runs."""
    stops, stretch = np.unique(place.segment, return_inverse=True)
    if schedule.repeats:
        stops = np.append(stops, len(schedule))
    segments = np.arange(stops[-1])
    arrays = _finished(component, schedule, axis, segments, np.searchsorted(stops, segments, side="right"))
    return arrays | {
        "owners": np.ones((1, len(stops))),
        "stretch": stretch.reshape(place.segment.shape)[..., None, :],
        "cycles": place.cycles[..., None, :],
    }


def _by_row(component: Component, bundle: Bundle, axis: str | None, place: Place) -> dict[str, Array]:
    """Each row owns a copy of the segments that it has finished."""
    done = place.segment - bundle.origin
    owner = np.repeat(np.arange(len(done)), done)
    segments = np.arange(len(owner)) + (place.segment - np.cumsum(done))[owner]
    return _finished(component, bundle, axis, segments, owner) | {"owners": np.ones((1, len(done)))}


def _finished(
    component: Component, schedule: Schedule, axis: str | None, segments: Array, owner: Array
) -> dict[str, Array]:
    """Whole segments with their owners: holds and a log's short ramps as nodes, and other ramps as they are."""
    apart = schedule.ramps[segments] & (len(schedule) < _LOG_SEGMENTS or bool(component.clock.curved))
    plain = segments[~apart]
    design, length = _along(component, schedule), (schedule.end - schedule.start)[plain]
    nodes, steep = gauss_nodes(lambda which, share: design(plain[which], share), length, owner[~apart])
    apart[~apart] = steep
    if len(nodes.weight) > _LOG_SEGMENTS and not component.clock.curved:
        nodes = thinned(nodes)
    arrays = _named("nodes.", {name: np.atleast_2d(each) for name, each in nodes._asdict().items()})
    if schedule.ramps.any():
        arrays |= _whole_ramps(component, schedule, axis, segments[apart]) | {"ramps.owner": owner[None, apart]}
    return arrays


def _straight_axis(component: Component, schedule: Schedule) -> str | None:
    """`linear` or `log` if log life is a straight line in that function of the one stress that ramps."""
    if len(schedule.last) != 1:
        return None
    (column,) = schedule.last
    axes = {term.straight_in(column) for term in component.clock.terms if column in term.columns}
    return axes.pop() if len(axes) == 1 else None


def _ramp_piece(
    component: Component,
    schedule: Schedule,
    axis: str | None,
    index: Array,
    share: Array,
    duration: Array,
    count: int,
) -> dict[str, Array]:
    """The data for integrating 1 / scale over the first `share` of each indexed ramp."""
    size = index.shape[-1]
    begin, finish = schedule.stress(index, np.zeros(1)), schedule.stress(index, share)
    if axis is None:
        nodes, weights = legendre(count)
        inner = {name: values[..., None, :] for name, values in begin.items()}
        for name in schedule.last:
            inner[name] = inner[name] + nodes * (finish[name] - begin[name])[..., None, :]
        design = component.data(component.clock.target, inner, size)
        design = np.broadcast_to(design, (*design.shape[:-3], count, *design.shape[-2:]))
        return {"x": design, "weight": (weights * duration[..., None, :])[..., None, :]}

    (column,) = schedule.last
    shifts = [np.zeros(size)] * 2
    if axis == "log":
        # Integrate over w = log stress, where d time goes as exp(w) dw. A ramp from zero starts at 1e-100.
        top = np.maximum(np.maximum(begin[column], finish[column]), 1e-200)
        for each in (begin, finish):
            each[column] = np.maximum(each[column], 1e-100 * top)
        shifts = [np.log(each[column] / top) for each in (begin, finish)]
        drop = np.minimum(np.minimum(*shifts), -1e-300)
        duration = duration * (drop / np.expm1(drop))
    arrays = {"weight": duration[..., None, :]}
    for name, stresses, shift in zip("ab", (begin, finish), shifts, strict=True):
        arrays |= {
            f"x{name}": component.data(component.clock.target, stresses, size),
            f"shift{name}": shift[..., None, :],
        }
    return arrays


# In PyTensor


def integrated_age(
    log_rate: Callable[[Tensor], Tensor], inputs: Inputs, integral: Integral, prefix: str
) -> Tensor:
    """`log_rate` gives the log of 1 / scale from a design."""

    def data(name: str, *shape: int | None) -> Tensor:
        return inputs(prefix + name, *(shape or (1, None)))

    def rates(name: str) -> Tensor:
        return pt.exp(log_rate(data(name, None, None)))

    def ramp(name: str) -> Tensor:
        if integral.ramps == "quadrature":
            terms = pt.exp(log_rate(data(name + "x", None, None, None))) * data(name + "weight", None, 1, None)
            total = terms.sum(axis=0)
            # Once one node holds half of it, the rule loses digits, and its error would pass for a better fit.
            return total + pt.switch(terms.max(axis=0) > 0.5 * total, np.nan, 0.0)
        a, b = (log_rate(data(f"{name}x{end}", None, None)) + data(f"{name}shift{end}") for end in "ab")
        # From a stress of zero, the part left out below 1e-100 must be nothing, or the integral diverges.
        cut_short = (data(name + "shifta") < -200) & (a - b > -20)
        return (data(name + "weight") + pt.switch(cut_short, np.nan, 0.0)) * _mean_of_exp(a, b)

    parts = [ramp("part.")] if integral.ramps else []
    if integral.summing == "table":
        parts += [pt.dot(rates("holds.x"), data("holds.time", None, None))] if integral.holds else []
        parts += [pt.dot(ramp("ramps."), data("ramps.done", None, None))] if integral.ramps else []
        return sum(parts[1:], parts[0])

    owners = data("owners")
    totals = sum_by_owner(rates("nodes.x") * data("nodes.weight"), data("nodes.owner"), owners)
    if integral.ramps:
        totals += sum_by_owner(ramp("ramps."), data("ramps.owner"), owners)
    if integral.repeats:
        parts.append(data("cycles") * totals.sum(axis=1, keepdims=True))
    if integral.summing == "running":
        totals = look_up(running_total(totals), data("stretch"), owners)
    totals += rates("held.x") * data("held.time")
    if not integral.curved:
        too_steep = abs(log_rate(data("nodes.directions", None, None))).max(axis=1, keepdims=True) > STEEPEST
        totals += pt.switch(too_steep, np.nan, 0.0)
    return sum(parts, totals)


def _mean_of_exp(a: Tensor, b: Tensor) -> Tensor:
    """The mean of exp over [a, b]. Where they nearly meet, two-point Gauss avoids 0 / 0."""
    gap = b - a
    near, inset = abs(gap) < 0.003, (0.5 - 12**-0.5) * gap
    return pt.switch(
        near, 0.5 * (pt.exp(a + inset) + pt.exp(b - inset)), (pt.exp(b) - pt.exp(a)) / pt.switch(near, 1.0, gap)
    )
