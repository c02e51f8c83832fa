"""Expected information of life data that show the plan that they came from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import NotEstimableError
from bayesalt.engine import histories
from bayesalt.engine.layout import Component
from bayesalt.engine.leg import TRUSTED_ERROR, Leg
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.schedule import Schedule
from bayesalt.life.outcomes import unit_information
from bayesalt.life.windows import failure_windows, truncation_ages
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, Data
from bayesalt.spec.modes import mode_data

_SAME_TIME = 1e-9
MAX_STEPS = 1000  # each has its own quadrature
_CURE = "Use --information observed."


def expected_information(likelihood: Likelihood, theta: Array) -> Array:
    """(P, P): the expected information at theta, in the likelihood's coordinates, under the data's own plan.

    A group is the units with one stress history. Its test is taken to stop at the time of its survivors,
    which covers Type I and Type II censoring. A group without survivors ran until all had failed, unless
    all other groups stopped at one later time. Inspection times are those that the rows show.

    Raises:
        NotEstimableError: Where the data do not show their plan.
    """
    data, components = likelihood.data, likelihood.layout.components
    _refuse(data, data.entry > 0, "this unit entered late")
    _refuse(data, np.isfinite(truncation_ages(data)), "this unit is known only because it failed")
    if data.unit is None:
        return _data_information(likelihood, components, data, theta)
    parts = [_data_information(likelihood, [each], mode_data(data, each.mode)[0], theta) for each in components]
    return np.sum(parts, axis=0)


def _refuse(data: Data, bad: Array, reason: str) -> None:
    bad = bad & (data.count > 0)
    if bad.any():
        raise NotEstimableError(
            f"Expected information needs the test's plan, which these data do not show: "
            f"in row {data.rows[np.argmax(bad)]}, {reason}. {_CURE}"
        )


def _data_information(
    likelihood: Likelihood, components: Sequence[Component], data: Data, theta: Array
) -> Array:
    found = list(_schedules(likelihood, data))
    group = np.full(len(data), -1)  # of each row, numbered through all schedules
    offsets = np.cumsum([0, *(len(schedule.end) for _, _, schedule, _ in found)])
    for (rows, code, _, _), offset in zip(found, offsets, strict=False):
        group[rows] = offset + code
    rows = np.flatnonzero(group >= 0)
    units = np.bincount(group[rows], data.count[rows])
    last, stop = _stops(data, group)
    inspections = _inspection_times(data, group, last, stop)
    if all(each.form.some_never_fail for each in components):
        stop = np.where(np.isinf(stop), last, stop)

    total = np.zeros((len(theta), len(theta)))
    for (_, _, schedule, latest), offset in zip(found, offsets, strict=False):
        own = offset + np.arange(len(schedule.end))
        leg = Leg(schedule, np.minimum(stop[own], latest))
        if inspections is not None:
            leg = Leg(schedule, inspections[own, -1], inspections[own])
        information, error = unit_information(components, leg, np.tile(theta, (len(own), 1)))
        if not (error < TRUSTED_ERROR).all():
            raise NotEstimableError(f"The expected information cannot be integrated at these values. {_CURE}")
        total += np.tensordot(units[own], information, 1)
    return total


def _schedules(likelihood: Likelihood, data: Data) -> Iterator[tuple[Array, Array, Schedule, float]]:
    """Rows, each one's place in a stack of schedules, that stack, and the time up to which it is known."""
    for rows, history, name in histories.groups(likelihood.model, data):
        if not isinstance(history, Schedule):
            first, code = group_rows(list(history.values()), len(rows))
            stresses = {column: values[first, None] for column, values in history.items()}
            yield (
                rows,
                code,
                Schedule(np.full((len(first), 1), np.inf), stresses, {}, np.zeros(1, bool)),
                np.inf,
            )
            continue
        # The likelihood's schedule leaves out the steps that no unit lived to see.
        profile = data.profiles[name]
        held = {column: x[0] for column, x in history.first.items() if column not in profile.columns}
        whole = Schedule.of(profile, likelihood.model.columns).holding(held)
        if len(whole) > MAX_STEPS:
            raise NotEstimableError(
                f"The expected information takes profiles of up to {MAX_STEPS:,} steps. {_CURE}"
            )
        starts, ends = ({column: x[None] for column, x in each.items()} for each in (whole.first, whole.last))
        latest = profile.end if whole.ramps[-1] else np.inf
        yield rows, np.zeros(len(rows), int), Schedule(whole.end[None], starts, ends, whole.ramps), latest


def _stops(data: Data, group: Array) -> tuple[Array, Array]:
    """Each group's last time, and the time at which its test was stopped."""
    used, seen = group >= 0, data.last_seen
    last = np.zeros(group.max() + 1)
    np.maximum.at(last, group[used], seen[used])
    survivors = used & (data.status == RIGHT)
    early = survivors & (seen < last[group] * (1 - _SAME_TIME))
    _refuse(data, early, "a survivor left the test before its group's last time")
    stop = np.full(len(last), np.inf)
    stop[group[survivors]] = last[group[survivors]]
    if survivors.any() and seen[survivors].min() >= last.max() * (1 - _SAME_TIME):
        stop[:] = last.max()
    return last, stop


def _inspection_times(data: Data, group: Array, last: Array, stop: Array) -> Array | None:
    """(groups, m): the inspection times, or None where failures have exact times."""
    found = (data.status == LEFT) | (data.status == INTERVAL)
    if not (found & (group >= 0)).any():
        return None
    _refuse(data, data.status == FAILED, "an exact failure time stands beside failures found at inspections")
    lower, upper = failure_windows(data)

    def straddling(times: Array) -> Array:
        inside = np.searchsorted(times, upper * (1 - _SAME_TIME))
        return found & (inside > np.searchsorted(times, lower * (1 + _SAME_TIME), side="right"))

    # An inspection that found nothing in one group still shows in the others, if all had the same ones.
    shared = np.unique([*lower[found], *upper[found]])
    own = [shared] * len(last)
    if (straddling(shared) & (group >= 0)).any():
        for position in range(len(last)):
            mine = found & (group == position)
            own[position] = np.unique([*lower[mine], *upper[mine]])
            _refuse(data, mine & straddling(own[position]), "the interval overlaps another of its group")
    end = np.where(np.isinf(stop), [max(x, *each[-1:], 0) for x, each in zip(last, own, strict=True)], stop)
    inspections = np.repeat(end[:, None], max(map(len, own)) + 1, axis=1)
    for position, each in enumerate(own):
        times = each[each > 0]
        inspections[position, : len(times)] = np.minimum(times, end[position])
    return inspections
