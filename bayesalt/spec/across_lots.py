"""The life of a unit from a new lot: any distribution, with a normal effect on its log scale."""

from __future__ import annotations

from collections.abc import Mapping

from bayesalt.base.arrays import Tensor
from bayesalt.base.links import SIGNED
from bayesalt.numerics.lot_mean import log_survival_across
from bayesalt.spec.distribution import Distribution
from bayesalt.spec.stress_units import LOG_SCATTER
from bayesalt.spec.weakest_link import WeakestLink

SD_LOT = "sd_lot"


class AcrossLots(Distribution):
    """S(z) is the mean over a standard normal u of `within`'s S(z - sd_lot x u)."""

    def __init__(self, within: Distribution) -> None:
        self.within, self.name = within, within.name
        self.parameters = (*within.parameters, SD_LOT)
        self.time_parameter, self.spread = within.time_parameter, within.spread
        self.links = {**within.links, SD_LOT: SIGNED}
        self.default_priors = {**within.default_priors, SD_LOT: "lognormal(lower=0.05, upper=2)"}
        vars(self)["usual"] = {**within.usual, SD_LOT: LOG_SCATTER._replace(least=0.0)}
        varies = "the path's log" if getattr(within, "path_term", None) else "log life"
        vars(self)["meanings"] = {**within.meanings, SD_LOT: f"standard deviation of {varies} between lots"}

    @property
    def spreads(self) -> Mapping[str, int]:
        return self.within.spreads

    def log_survival(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        return log_survival_across(self.within, z, *shapes)

    def of_size(self, shapes: list[Tensor], log_size: Tensor) -> tuple[AcrossLots, list[Tensor]]:
        """With its shapes, for a chain of links. They are of one lot, so the mean over lots comes last."""
        return AcrossLots(WeakestLink(self.within)), [*shapes[:-1], log_size, shapes[-1]]

    def log_mean(self, *shapes: Tensor) -> Tensor | None:
        *own, sd = shapes
        within = self.within.log_mean(*own)
        return None if within is None else within + 0.5 * sd * sd

    def scale_exponent(self, *shapes: Tensor) -> Tensor:
        return self.within.scale_exponent(*shapes[:-1])
