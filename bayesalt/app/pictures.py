"""A chart as the report draws it, with the place and the values of each mark for the pointer to find."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesalt.base.arrays import Array
from bayesalt.base.words import text_of
from bayesalt.plots.chart import Chart, Panel, Series
from bayesalt.plots.drawing import POINTS_PER_INCH, figure, file_content, house_style
from bayesalt.plots.scales import Axis

_MOST_MARKS = 400  # of one series; nearer ones could not be told apart by the pointer
_DIGITS = 4


def picture(chart: Chart) -> dict[str, Any]:
    """Places are shares of the picture's width and height, from its top left corner."""
    with house_style():
        made = figure(chart, titled=False)
        content = file_content(made, "svg", POINTS_PER_INCH)
    drawn = () if chart.painter else zip(chart.panels, made.axes, strict=False)  # a colour bar's axes come last
    return {
        "title": chart.title,
        "reading": chart.reading,
        "image": "data:image/svg+xml;base64," + base64.b64encode(content).decode(),
        "size": made.get_size_inches().tolist(),
        "series": [found for panel, ax in drawn for each in panel.series if (found := _marks(each, panel, ax))],
    }


def _marks(series: Series, panel: Panel, ax: Axes) -> dict[str, Any] | None:
    if series.kind not in ("points", "line", "spans") or not series.label:
        return None
    columns = series.columns()
    count = len(next(iter(columns.values()), ()))
    kept = np.unique(np.linspace(0, count - 1, min(count, _MOST_MARKS)).round().astype(int))
    marks = []
    # A span has a mark at each end.
    for x_name, y_name in [(x, y) for x in columns if x[0] == "x" for y in columns if y[0] == "y"]:
        with np.errstate(all="ignore"):
            pixels = ax.transData.transform(np.column_stack([columns[x_name][kept], columns[y_name][kept]]))
        box = ax.bbox.padded(1)
        places = ax.figure.transFigure.inverted().transform(pixels)
        for row, (x, y), (across, up) in zip(kept, pixels, places, strict=True):
            if box.contains(x, y):
                values = (_values(columns, "x", row, panel.x), _values(columns, "y", row, panel.y))
                marks.append([round(float(across), 4), round(1 - float(up), 4), *values])
    axes = [panel.x.label, panel.y.label]
    return {"label": text_of(series.label), "is_line": series.kind == "line", "axes": axes, "marks": marks}


def _values(columns: Mapping[str, Array], name: str, row: int, axis: Axis) -> str:
    names = [name] if name in columns else [f"{name}_lower", f"{name}_upper"]
    return " to ".join(_text(float(columns[each][row]), axis) for each in names)


def _text(value: float, axis: Axis) -> str:
    if not np.isfinite(value):
        return "no bound"
    if axis.names:
        return axis.names[min(max(round(value), 0), len(axis.names) - 1)]
    # A share near 1 keeps the digits of its distance from 1.
    near_one = 0.99 < value < 1
    return axis.text(1 - float(f"{1 - value:.2g}") if near_one else float(f"{value:.{_DIGITS}g}"))
