"""The lots' effects on life."""

from __future__ import annotations

import numpy as np

from bayesalt.base.errors import NotEstimableError
from bayesalt.lots.effects import divides_path, lot_rows
from bayesalt.plots.chart import BLUE, GREY, Chart, Panel, Series, panels_across
from bayesalt.plots.fitted_life import UNTRUSTED
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis, log_limits
from bayesalt.spec.across_lots import SD_LOT
from bayesalt.spec.quantities import Parameter
from bayesalt.spec.results import Confidence
from bayesalt.views import ResultView, Viewable, view_of

_MOST_NAMED = 30


@Plot
def lot_effects(result: Viewable) -> Chart:
    """Each lot's life against a typical lot's, over the range in which a new lot is expected."""
    view = view_of(result, ResultView)
    if view.centre is None:
        raise NotEstimableError("This fit has no finite estimate, so its lots have no effects to draw.")
    panels = [_panel(view, mode) for mode in view.model.modes]
    level = f"{100 * view.questions.level:g} %"
    reading = (
        f"Bars are {level} ranges for the lots tested. By the estimate, {level} of all lots lie in the band."
    )
    height = 1.3 + 0.22 * min(len(view.likelihood.counts), _MOST_NAMED)
    alert = UNTRUSTED * any(each.serious for each in view.warnings)
    return Chart("Life by lot", reading, panels, alert, panels_across(len(panels)), [height])


def _panel(view: ResultView, mode: str) -> Panel:
    rows = lot_rows(view.likelihood, view.plausible, view.questions.level, mode)
    rows.sort(key=lambda each: each.factor)
    names, _, factor, lower, upper = zip(*rows, strict=True)
    z = Confidence(view.questions.level).z
    band = np.exp(z * view.at_centre(Parameter(SD_LOT, mode=mode)).item() * np.array([-1, 1]))
    places = np.arange(len(rows))
    series = [
        Series("zone", "all lots", x_range=(band[0], band[1]), colour=GREY),
        Series("rule", "a typical lot", 1.0, colour=GREY, dashes="--"),
        Series("spans", "lots tested", y=places, x_range=(lower, upper), colour=BLUE),
        Series("points", "lots tested", factor, places, colour=BLUE),
    ]
    label = "Life against a typical lot's"
    if divides_path(view.likelihood):
        label = "A typical lot's change over the lot's"
    across = Axis(label, "log", log_limits([np.array([*lower, *upper, *band, 0.8, 1.25])]))
    down = Axis("Lot", limits=(len(rows) - 0.4, -0.6), names=names if len(rows) <= _MOST_NAMED else ())
    return Panel(across, down, series, title=f"Mode {mode}" if mode else "")
