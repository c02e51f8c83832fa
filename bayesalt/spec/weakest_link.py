"""A chain of like links as a distribution, for where a mean over lots must come after the power."""

from __future__ import annotations

from bayesalt.base.arrays import Tensor
from bayesalt.numerics.combining import OneLife, PowerOf
from bayesalt.spec.distribution import Distribution


class WeakestLink(Distribution):
    """Its last shape is the log of the number of links, each of which has the distribution `within`."""

    def __init__(self, within: Distribution) -> None:
        self.within, self.name = within, within.name
        self.parameters, self.time_parameter = (*within.parameters, "log_size"), within.time_parameter

    def _chain(self, z: Tensor, shapes: tuple[Tensor, ...]) -> PowerOf:
        return PowerOf(OneLife(self.within, z, 0.0, shapes[:-1]), shapes[-1])

    def log_survival(self, z: Tensor, /, *shapes: Tensor) -> Tensor:
        return self._chain(z, shapes).log_survival()

    def log_age(self, log_cumulative_hazard: Tensor, /, *shapes: Tensor) -> Tensor:
        return self._chain(0.0, shapes).log_age_at(log_cumulative_hazard)
