"""A function that gives a `Chart`, as the object that users call."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from bayesalt.plots.chart import Chart

if TYPE_CHECKING:
    import pandas as pd

    from bayesalt.views import Viewable


class Plot[**Options]:
    """A plot. Call it to draw on matplotlib axes, or ask for its `numbers`."""

    diagnostic = False

    def __init__(self, chart: Callable[Options, Chart]) -> None:
        functools.update_wrapper(self, chart)
        self.chart = chart
        own = inspect.signature(chart)
        axes = inspect.Parameter("ax", inspect.Parameter.KEYWORD_ONLY, default=None)
        self.__signature__ = own.replace(parameters=[*own.parameters.values(), axes], return_annotation="Axes")

    def __repr__(self) -> str:
        return f"<plot {self.chart.__name__}{self.__signature__}>"

    def __call__(self, *arguments: Any, ax: Any = None, **options: Any) -> Any:
        """Draw on `ax`, or on a new pyplot figure. A plot of several panels takes and returns several axes."""
        from bayesalt.plots.drawing import draw

        return draw(self.chart(*arguments, **options), ax)

    def numbers(self, *arguments: Options.args, **options: Options.kwargs) -> pd.DataFrame:
        """Everything that would be drawn: one row for each mark, with its `panel`, `series` and `kind`."""
        return _frame(self.chart(*arguments, **options))

    def of(self, result: Viewable, **options: Any) -> PlotCall:
        return PlotCall(self, result, options, self.diagnostic)


class DiagnosticPlot[**Options](Plot[Options]):
    """One that checks the model or the sampler. A report puts these last."""

    diagnostic = True


class PlotCall(NamedTuple):
    """A plot that a report will draw. In a comparison, `model` says whose it is."""

    plot: Plot[Any]
    of: Viewable
    options: dict[str, Any]
    diagnostic: bool
    model: str = ""


def _frame(chart: Chart) -> pd.DataFrame:
    import pandas as pd

    panels = chart.panels
    if chart.painter:
        from bayesalt.plots.drawing import painted

        panels = painted(chart)
    frames = [
        pd.DataFrame({"panel": number, "series": str(each.label), "kind": each.kind, **each.columns()})
        for number, panel in enumerate(panels)
        for each in panel.series
    ]
    return pd.concat(frames, ignore_index=True)
