"""A returns table: what was shipped in each period, and how many of those came back in each period since."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, frozen
from bayesalt.base.errors import DataError


@dataclass(frozen=True, eq=False)
class Shipments:
    """M shipments over K periods of return. Time is in periods.

    Attributes:
        names: Of the shipments, as the file has them.
        units: (M,): shipped.
        ages: (M,): at the end of the last period. A shipment that is still to come has a negative age.
        periods: The names of the periods of return.
        returned: (M, K): NaN where the shipment was not being watched.
        columns: The file's other columns, such as a stress, each (M,).
        warranty: The age after which returns were no longer counted, if there is one.
        rows: Each shipment's row in the file, and `column` the header over their names.
    """

    names: Sequence[str]
    units: Array
    ages: Array
    periods: Sequence[str]
    returned: Array
    columns: Mapping[str, Any]
    warranty: float | None = None
    rows: Sequence[int] = ()
    column: str | None = None

    def __post_init__(self) -> None:
        arrays = {
            name: frozen(np.asarray(getattr(self, name), float)) for name in ("units", "ages", "returned")
        }
        vars(self).update(arrays, names=tuple(self.names), periods=tuple(self.periods))
        size = len(self.names)
        if (self.units.shape, self.ages.shape, self.returned.shape) != (
            (size,),
            (size,),
            (size, len(self.periods)),
        ):
            raise DataError("A returns table needs the units, the age and a row of returns for each shipment.")

    @property
    def cell_ages(self) -> Array:
        """(M, K): each shipment's age at the end of each period."""
        return self.ages[:, None] - np.arange(len(self.periods))[::-1]

    @property
    def survivors(self) -> Array:
        """(M,): the units that have not come back."""
        return self.units - np.nansum(self.returned, axis=1)

    @property
    def at_risk(self) -> Array:
        """(M, K): the units that were out at the start of each period in which they were watched."""
        returned = np.nan_to_num(self.returned)
        out = self.units[:, None] - np.cumsum(returned, axis=1) + returned
        return np.where(np.isnan(self.returned), 0.0, out)
