"""Returns so far and to come, and a test's prediction against the field."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.inference.forecast import Forecast
from bayesalt.plots.chart import BLUE, GREY, RED, Chart, Panel, Series
from bayesalt.plots.fitted_life import FittedLife
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis
from bayesalt.spec.shipments import Shipments
from bayesalt.views import Viewable


@Plot
def returns(result: Viewable) -> Chart:
    """The returns in each period so far, with the fit, and those to come, with their prediction limits."""
    life = FittedLife(result)
    shipments, forecast = life.data.shipments, life.view.forecast()
    series = _so_far(life, shipments) if shipments else []
    if forecast and forecast.periods:
        series += _to_come(forecast)
    if not series:
        raise ModelError("This plot needs a returns table, or a forecast of the data's survivors (--ahead).")
    now = f"the end of {shipments.periods[-1]}" if shipments else "now"
    unit = life.layout.life_unit or "time"
    top = max(np.nanmax(np.hstack([each.y if each.y_range is None else each.y_range[1]])) for each in series)
    series.append(Series("rule", "now", x=0.0, colour=GREY, dashes=":"))
    across = Axis(f"{unit.capitalize()} from {now}" if shipments else f"Time from now ({unit})")
    panel = Panel(across, Axis("Returns in each period", limits=(0, 1.08 * max(top, 1))), series)
    reading = "Points are the returns so far, and should scatter about the line." if shipments else ""
    if forecast and forecast.periods:
        reading += (
            " The band covers both chance and the uncertainty in the parameters, for each period on its own."
        )
    return Chart("Returns so far and to come", reading.strip(), [panel], life.alert, heights=[3.2])


def _so_far(life: FittedLife, shipments: Shipments) -> list[Series]:
    periods = np.arange(1 - len(shipments.periods), 1)
    found = [Series("points", "returned", periods, np.nansum(shipments.returned, axis=0))]
    if life.theta is None:
        return found
    stresses = {name: np.asarray(shipments.columns[name]) for name in life.columns}
    ends = np.maximum(shipments.cell_ages, 0.0)
    fitted = []
    for end, at_risk in zip(ends.T, shipments.at_risk.T, strict=True):
        gained = life.log_survival(stresses, end) - life.log_survival(stresses, np.maximum(end - 1, 0.0))
        fitted.append(-at_risk @ np.expm1(gained))
    return [*found, Series("line", "fitted", periods, np.array(fitted), colour=BLUE)]


def _to_come(forecast: Forecast) -> list[Series]:
    assert forecast.periods is not None
    each, level = forecast.periods, f"{100 * forecast.level:g} %"
    kind = "line" if len(forecast.ahead) > 1 else "points"
    found = [Series(kind, "forecast", forecast.ahead, each.expected, colour=RED, weight=1.4)]  # type: ignore[arg-type]
    ends = [end for end in (each.lower, each.upper) if end is not None]
    if len(ends) == 1:
        return [*found, Series("line", f"{level} limit", forecast.ahead, ends[0], colour=RED, dashes="--")]
    limits = (ends[0], ends[1])
    return [
        *found,
        Series(
            "band" if kind == "line" else "spans", f"{level} limits", forecast.ahead, y_range=limits, colour=RED
        ),
    ]


@Plot
def lab_and_field(result: Viewable) -> Chart:
    """The failures that the test predicts for the units in the field, by their age, against those that
    happened."""
    life = FittedLife(result)
    check = life.view.field_check()
    if check is None:
        raise ModelError("This result has no field data. Add --field FILE, or asking(field=data) in Python.")

    def from_new(values: Array) -> Array:
        return np.append(0.0, values)

    ages, limits = from_new(check.ages), (from_new(check.lower), from_new(check.upper))
    series = [
        Series("line", "predicted by the test", ages, from_new(check.predicted), colour=BLUE, weight=1.4),
        Series("band", f"{100 * check.level:g} % limits", ages, y_range=limits, colour=BLUE),
        Series("points", "failed in the field", check.ages, check.observed, colour=RED),
    ]
    unit = life.layout.life_unit
    across = Axis(f"Age ({unit})" if unit else "Age", limits=(0, 1.03 * ages[-1]))
    top = np.nanmax([check.observed[-1], min(check.upper[-1], 5 * max(check.predicted[-1], 2)), 1])
    panel = Panel(across, Axis("Failures up to that age", limits=(0, 1.08 * top)), series)
    reading = (
        "Where the field agrees with the test, the points lie in the band. Points above it at the first ages "
        "suggest a failure mode that the test did not see. The curves flatten because few units are that old "
        "yet."
    )
    title = "The field agrees with the test" if check.agrees else "The field does not agree with the test"
    return Chart(title, reading, [panel], life.alert, heights=[3.2])
