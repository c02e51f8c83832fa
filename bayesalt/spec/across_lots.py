"""The life of a unit from a new lot: any distribution, with a normal effect on its log scale."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesalt.base.arrays import Tensor
from bayesalt.base.links import SIGNED
from bayesalt.spec.distribution import Distribution

SD_LOT = "sd_lot"
_NODES = 97
_REACH = 9.0  # standard deviations of the lot effect
# Cumulative hazards that mark the two quartiles, and an age beyond which no unit survives.
_LANDMARKS = np.array([-np.log(0.75), -np.log(0.25), 1e4])


class AcrossLots(Distribution):
    """S(z) is the mean over a standard normal u of `within`'s S(z - sd_lot x u)."""

    def __init__(self, within: Distribution) -> None:
        self.within, self.name = within, within.name
        self.parameters = (*within.parameters, SD_LOT)
        self.time_parameter, self.spread = within.time_parameter, within.spread
        self.links = {**within.links, SD_LOT: SIGNED}
        self.default_priors = {**within.default_priors, SD_LOT: "lognormal(lower=0.05, upper=2)"}
        vars(self)["meanings"] = {**within.meanings, SD_LOT: "standard deviation of log life between lots"}

    def log_survival(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        z, *own, sd = (pt.shape_padright(each) for each in (z, *shapes))
        landmarks = disconnected_grad(self.within.log_age(pt.constant(np.log(_LANDMARKS)), *own))
        early, late, end = (_landmark(landmarks, k) for k in range(len(_LANDMARKS)))
        u, weights = map(disconnected_grad, _rule(z, sd, early, late))
        age = z - sd * u
        within = self.within.log_survival(pt.switch(age > end, end, age), *own)
        failed = -pt.sum(weights * pt.expm1(within), axis=-1)
        top = disconnected_grad(pt.max(within, axis=-1))
        surviving = top + pt.log(pt.sum(weights * pt.exp(within - pt.shape_padright(top)), axis=-1))
        few = failed < 0.5  # each form keeps the digits of its own tail
        return pt.switch(few, pt.log1p(-pt.switch(few, failed, 0.0)), surviving)

    def log_mean(self, *shapes: Tensor) -> Tensor | None:
        *own, sd = shapes
        within = self.within.log_mean(*own)
        return None if within is None else within + 0.5 * sd * sd

    def scale_exponent(self, *shapes: Tensor) -> Tensor:
        return self.within.scale_exponent(*shapes[:-1])


def _landmark(landmarks: Tensor, position: int) -> Tensor:
    chosen = np.arange(len(_LANDMARKS)) == position
    return pt.shape_padright(pt.sum(pt.switch(chosen, landmarks, 0.0), axis=-1))


def _rule(z: Tensor, sd: Tensor, early: Tensor, late: Tensor) -> tuple[Tensor, Tensor]:
    """Nodes and weights for a standard normal. Where lots differ far more than their units, S drops like a
    cliff at the effect that puts the median at z, so the nodes crowd there."""
    steep = late - early < sd
    centre = pt.switch(steep, (z - 0.5 * (early + late)) / sd, 0.0)
    centre = pt.minimum(pt.maximum(centre, -_REACH), _REACH)
    width = pt.switch(steep, pt.maximum((late - early) / sd, 1e-6), 2.0)
    first, last = (pt.arcsinh((end - centre) / width) for end in (-_REACH, _REACH))
    x = first + (last - first) * np.linspace(0.0, 1.0, _NODES)
    u = centre + width * pt.sinh(x)
    weights = pt.cosh(x) * pt.exp(-0.5 * u * u)
    return u, weights / pt.shape_padright(pt.sum(weights, axis=-1))
