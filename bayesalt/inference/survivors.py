"""The data's own survivors, as a fleet to forecast."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import DataError, ModelError
from bayesalt.engine.layout import Layout
from bayesalt.inference.forecast import Fleet
from bayesalt.spec.data import RIGHT, Data

MOST_PERIODS = 600


@dataclass(frozen=True)
class Survivors:
    """Stands for a `Fleet` of the units in the data that have not failed, each at its own age and stresses.

    From a returns table it takes the shipments still to come too, and gives every period up to the last time.

    Args:
        ahead: Times from now, as for a `Fleet`.
        warranty: The age after which failures no longer count.
    """

    ahead: Any
    warranty: Any = None

    def _fleet(self, layout: Layout, data: Data) -> Fleet:
        stresses, shipments = layout.model.columns, data.shipments
        if shipments is None:
            cohorts, warranty = _still_working(data, stresses), self.warranty
        else:
            cohorts = {"count": shipments.survivors, "age": shipments.ages}
            cohorts |= {name: shipments.columns[name] for name in stresses if name in shipments.columns}
            warranty = shipments.warranty if self.warranty is None else self.warranty
        speed = layout.calendar.speed
        if speed is None:
            raise ModelError(
                "The data's survivors have no age on the calendar, since the use rates differ. Give them with "
                "--fleet FILE."
            )
        cohorts["age"] = cohorts["age"] / speed
        fleet = Fleet(cohorts, self.ahead, warranty, by_period=True)._in_unit(layout.life_unit)
        if shipments is None or speed != 1:
            return fleet
        last = fleet.ahead[-1]
        if last > MOST_PERIODS:
            raise ModelError(
                f"The forecast would have {last:,.0f} periods, and the limit is {MOST_PERIODS}. A plain time "
                "ahead counts the table's periods: write 12, or 1y."
            )
        return replace(fleet, ahead=np.union1d(np.arange(1, math.floor(last) + 1), fleet.ahead))


def _still_working(data: Data, stresses: tuple[str, ...]) -> dict[str, Array]:
    if data.value is not None or data.profiles:
        reason = "are readings" if data.value is not None else "have stresses that change over time"
        raise DataError(f"These data {reason}, so give the units to forecast with --fleet FILE.")
    working = (data.status == RIGHT) & (data.count > 0)
    if data.unit is not None:  # a unit has a row for each mode, and works if it has survived them all
        latest = np.lexsort((-data.time, data.unit))
        stands_for = latest[np.unique(data.unit[latest], return_index=True)[1]]
        working = np.isin(np.arange(len(data)), stands_for) & ~np.isin(
            data.unit, data.unit[data.status != RIGHT]
        )
    if not working.any():
        raise DataError("No unit in the data still works, so give the units to forecast with --fleet FILE.")
    columns = {"age": data.time[working]} | {name: data.columns[name][working] for name in stresses}
    first, cohort = group_rows(list(columns.values()), int(working.sum()))
    return {"count": np.bincount(cohort, data.count[working])} | {name: x[first] for name, x in columns.items()}
