"""The mean of a survival curve over a normal effect on its log scale, by quadrature."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.arrays import Array, Tensor
from bayesalt.numerics.searches import NumericalSearch, SurvivalCurve, broadcast, cumulative_hazard_program

_NODES = 97
_REACH = 9.0  # standard deviations of the lot effect
_GOOD_LOT = 5.0  # likewise; where even such a lot is worn out, the survivors may come from beyond the reach
# Cumulative hazards that mark the two quartiles, a lot that is worn out, and one that adds nothing to S.
_LANDMARKS = np.array([-np.log(0.75), -np.log(0.25), 10.0, 1e4])
_DEPTH = 40.0  # in the log of a lot's part in S
_ZOOMS = 12
_FARTHEST = 1e8


def log_survival_across(curve: SurvivalCurve, z: Tensor, *shapes: Tensor) -> Tensor:
    """The last of the `shapes` is the effect's standard deviation, and the others are the curve's."""
    z, *own, sd = (pt.shape_padright(each) for each in (z, *shapes))
    landmarks = disconnected_grad(curve.log_age(pt.constant(np.log(_LANDMARKS)), *own))
    early, late, worn, end = (_entry(landmarks, k, len(_LANDMARKS)) for k in range(len(_LANDMARKS)))
    old = (z - _GOOD_LOT * sd > worn) & (z < np.inf)
    given = (np.array([-_REACH, _REACH]), pt.switch(old, z, np.nan), sd, late, *own)
    span = _SurvivingLots(curve)(*(disconnected_grad(broadcast(each, *given)) for each in given))
    low, high = (_entry(disconnected_grad(span), k, 2) for k in range(2))
    u, log_weights = map(disconnected_grad, _rule(z, sd, early, late, low, high, old))
    age = z - sd * u
    within = curve.log_survival(pt.switch(~old & (age > end), end, age), *own)
    failed = -pt.sum(pt.exp(log_weights) * pt.expm1(within), axis=-1)
    top = disconnected_grad(pt.max(within + log_weights, axis=-1))
    top = pt.switch(pt.isinf(top), 0.0, top)
    surviving = top + pt.log(pt.sum(pt.exp(within + log_weights - pt.shape_padright(top)), axis=-1))
    few = surviving > np.log(0.5)  # each form keeps the digits of its own tail
    return pt.switch(few, pt.log1p(-pt.switch(few, failed, 0.0)), surviving)


def _entry(values: Tensor, position: int, count: int) -> Tensor:
    """One of the `count` values along the last axis, which is kept."""
    return pt.shape_padright(pt.sum(pt.switch(np.arange(count) == position, values, 0.0), axis=-1))


def _rule(
    z: Tensor, sd: Tensor, early: Tensor, late: Tensor, low: Tensor, high: Tensor, old: Tensor
) -> tuple[Tensor, Tensor]:
    """Nodes from `low` to `high` and log weights for a standard normal. Where lots differ far more than their
    units, S drops like a cliff at the effect that puts the median at z, so the nodes crowd there."""
    steep = late - early < sd
    centre = pt.switch(steep, (z - 0.5 * (early + late)) / sd, 0.5 * (low + high))
    centre = pt.minimum(pt.maximum(centre, low), high)
    width = pt.switch(steep, pt.maximum((late - early) / sd, 1e-6), 2.0)
    first, last = (pt.arcsinh((end - centre) / width) for end in (low, high))
    x = first + (last - first) * np.linspace(0.0, 1.0, _NODES)
    u = centre + width * pt.sinh(x)
    log_weights = pt.log(pt.cosh(x)) - 0.5 * u * u
    # Only the usual nodes span the whole normal, so that their weights must add up to 1.
    exact_total = np.sqrt(2 * np.pi) * (_NODES - 1) / (width * (last - first))
    total = pt.switch(old, exact_total, pt.shape_padright(pt.sum(pt.exp(log_weights), axis=-1)))
    return u, log_weights - pt.log(total)


class _SurvivingLots(NumericalSearch):
    """The least or the greatest effect among the lots that hold the survivors at a great age z.

    The inputs are the usual end, whose sign says which is wanted and which stands where z is NaN; z; sd_lot;
    the upper quartile within a lot; and the shapes.
    """

    def vectorised(self, *inputs: Array) -> Array:
        usual, ages, *rest = np.broadcast_arrays(*inputs)
        found, old = usual.astype(float), ~np.isnan(ages)
        if not old.any():
            return found
        z, sd, late, *shapes = (each[old][:, None] for each in (ages, *rest))
        program = cumulative_hazard_program(self.distribution)
        with np.errstate(all="ignore"):
            # A better lot than this is rarer than the survivors of a typical lot, or gains next to nothing.
            best = np.fmin(np.sqrt(2 * np.exp(program(z, *shapes)[0])), (z - late) / sd)
            low, high = np.full(z.shape, -_REACH), np.fmin(best, _FARTHEST) + _REACH
            for _ in range(_ZOOMS):
                step = (high - low) / (_NODES - 1)
                u = low + step * np.arange(_NODES)
                height = np.fmax(-np.exp(program(z - sd * u, *shapes)[0]) - 0.5 * u * u, -np.inf)
                counts = height >= height.max(axis=1, keepdims=True) - _DEPTH
                before, after = (np.argmax(each, axis=1, keepdims=True) for each in (counts, counts[:, ::-1]))
                low, high = low + np.maximum(before - 1, 0) * step, high - np.maximum(after - 1, 0) * step
                if np.all(before + after < _NODES / 2):
                    break
        found[old] = np.where(found[old] < 0, low[:, 0], high[:, 0])
        return found
