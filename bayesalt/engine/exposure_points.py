"""A stress history as points for each row: the stresses that it has been through, and its time at each.

With a random endurance limit, each row's age is needed for many limits of its own. Rows can then share no
running total (`integration`), so the work is that of the points times the rows.
"""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.integration import Place
from bayesalt.engine.log_nodes import legendre
from bayesalt.engine.schedule import History, Schedule

RAMP_POINTS = 32
MAX_POINTS = 2000


def point_count(history: History) -> int:
    if not isinstance(history, Schedule):
        return 1
    ramps = int(history.ramps.sum())
    return len(history) - ramps + RAMP_POINTS * (ramps + bool(ramps))


def exposure_points(schedule: Schedule, time: Array) -> tuple[dict[str, Array], Array]:
    """The stresses and the times (..., points, n), for rows at these times (..., n)."""
    if point_count(schedule) > MAX_POINTS:
        raise ModelError(
            f"With a random endurance limit, a profile or a mission may have {MAX_POINTS:,} steps, counting "
            f"{RAMP_POINTS} for a ramp, and this has {point_count(schedule):,}. Use fewer, or a fixed limit."
        )
    length = (schedule.end - schedule.start)[..., None]
    if schedule.mixed:
        return _joined([({k: x[..., None] for k, x in schedule.first.items()}, length * time[..., None, :])])
    place = Place.on(schedule, time)
    index, cycles, elapsed = (each[..., None, :] for each in (place.segment, place.cycles, place.elapsed))
    holds, ramps = np.flatnonzero(~schedule.ramps), np.flatnonzero(schedule.ramps)

    def finished(segments: Array) -> Array:
        """The time in whole passes. The last segment may have no end, but is then never finished."""
        passes = (index > segments[:, None]) + cycles
        return passes * np.where(passes > 0, length[..., segments, :], 0.0)

    def stresses(segments: Array, share: Array) -> dict[str, Array]:
        return {name: each[..., None] for name, each in schedule.stress(segments, share).items()}

    parts = [(stresses(holds, np.zeros(1)), finished(holds) + elapsed * (index == holds[:, None]))]
    if len(ramps):
        nodes, weights = legendre(RAMP_POINTS)
        each_ramp, repeats = ramps.repeat(RAMP_POINTS), (len(ramps), 1)
        parts.append(
            (
                stresses(each_ramp, np.tile(nodes, repeats)[:, 0]),
                finished(each_ramp) * np.tile(weights, repeats),
            )
        )
        begin, now = (schedule.stress(place.segment, share) for share in (np.zeros(1), place.share))
        along = {name: begin[name][..., None, :] for name in begin}
        along |= {name: along[name] + nodes * (now[name] - begin[name])[..., None, :] for name in schedule.last}
        parts.append((along, weights * elapsed * schedule.ramps[index]))
    return _joined(parts)


def _joined(parts: list[tuple[dict[str, Array], Array]]) -> tuple[dict[str, Array], Array]:
    shapes = [np.broadcast_shapes(time.shape, *(x.shape for x in own.values())) for own, time in parts]
    leading = np.broadcast_shapes(*(each[:-2] for each in shapes))

    def whole(arrays: list[Array]) -> Array:
        full = (np.broadcast_to(x, leading + shape[-2:]) for x, shape in zip(arrays, shapes, strict=True))
        return np.concatenate(list(full), axis=-2)

    return {name: whole([own[name] for own, _ in parts]) for name in parts[0][0]}, whole([x for _, x in parts])
