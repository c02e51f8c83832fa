"""Draws a `Chart` with matplotlib. Users' text is never read as mathematics."""

from __future__ import annotations

import contextlib
import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayesalt.base.errors import ModelError
from bayesalt.base.process_settings import SETTINGS_LOCK
from bayesalt.base.words import text_of
from bayesalt.plots.chart import GREY, INK, Chart, Panel, Series
from bayesalt.plots.scales import Axis, is_long, log_ticks, power_text, spaced, tick_text

WIDTH = 7.6  # inches
POINTS_PER_INCH = 72
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_ALERT, _GRID, _FRAME = "#a3320b", "#e3e6ea", "#9aa2ac"


def draw(chart: Chart, ax: Any = None) -> Any:
    """The axes, or an array of them for several panels."""
    if ax is None:
        import matplotlib.pyplot as plt

        axes = _lay_out(plt.figure(), chart)
    else:
        axes = list(np.ravel(ax))
        if len(axes) != len(chart.panels) or not all(isinstance(each, Axes) for each in axes):
            raise ModelError(
                f"This plot has {len(chart.panels)} panel(s), so ax must be that many matplotlib axes."
            )
    _fill(chart, axes, titled=True)
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def figure(chart: Chart, *, titled: bool = True) -> Figure:
    """A figure that pyplot knows nothing of."""
    made = Figure()
    _fill(chart, _lay_out(made, chart), titled)
    return made


def painted(chart: Chart) -> list[Panel]:
    """The panels of a chart with a painter, holding the marks that it made."""
    found = []
    for panel, ax in zip(chart.panels, figure(chart).axes, strict=True):
        lines = [Series("line", f"line {k + 1}", *each.get_data()) for k, each in enumerate(ax.lines)]
        clouds = (np.asarray(each.get_offsets()) for each in ax.collections if isinstance(each, PathCollection))
        points = [Series("points", f"points {k + 1}", *each.T) for k, each in enumerate(clouds)]
        found.append(replace(panel, series=lines + points))
    return found


def image(chart: Chart, file_format: str, *, titled: bool = True, dpi: int = 170) -> bytes:
    """A PNG or SVG file, the same whatever the user's matplotlib settings."""
    with house_style():
        return file_content(figure(chart, titled=titled), file_format, dpi)


def file_content(made: Figure, file_format: str, dpi: int) -> bytes:
    """Lays a figure out, for good, and draws it. `savefig` alone would draw it twice to do that."""
    buffer, is_svg = io.BytesIO(), file_format == "svg"
    (FigureCanvasSVG if is_svg else FigureCanvasAgg)(made)
    made.set_dpi(POINTS_PER_INCH if is_svg else dpi)
    made.get_layout_engine().execute(made)  # type: ignore[union-attr]
    made.set_layout_engine(None)
    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"] if is_svg else ["Software"])
    made.savefig(buffer, format=file_format, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    installed = {each.name for each in font_manager.fontManager.ttflist}
    faces = ["Arial", "Liberation Sans", "Helvetica"]
    settings = {
        "font.family": [*(each for each in faces if each in installed), "sans-serif"],
        "font.sans-serif": ["DejaVu Sans", *faces],
        "svg.fonttype": "none",  # the reader's browser then finds a font for any script
        "svg.hashsalt": "bayesalt",
    }
    # The settings belong to the whole process, so threads take turns.
    with SETTINGS_LOCK, matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _lay_out(made: Figure, chart: Chart) -> list[Axes]:
    places = [each.place or divmod(k, chart.columns) for k, each in enumerate(chart.panels)]
    rows = 1 + max(row for row, _ in places)
    heights = [chart.heights[min(row, len(chart.heights) - 1)] for row in range(rows)]
    for (row, _), panel in zip(places, chart.panels, strict=True):
        upright = _upright(panel.x, WIDTH / chart.columns)
        heights[row] = max(heights[row], _legend_height(panel) + 0.6) + 0.06 * max(map(len, upright), default=0)
    made.set_size_inches(WIDTH, sum(heights) + 0.3)
    made.set_layout_engine("constrained")
    grid = made.add_gridspec(rows, chart.columns, height_ratios=heights)
    axes: list[Axes] = []
    for place in places:
        axes.append(made.add_subplot(grid[place], sharex=axes[0] if axes and chart.share_x else None))
    return axes


def _legend_texts(panel: Panel) -> list[str]:
    labels = dict.fromkeys(each.label for each in panel.series if each.in_legend and each.kind != "surface")
    return [_plain(text_of(each), 30, 6 if len(labels) < 9 else 2) for each in labels] * panel.legend


def _legend_heading(panel: Panel) -> str:
    return _plain(panel.legend_heading, 36, 4)


def _legend_height(panel: Panel) -> float:
    """In inches. A legend taller than its panel would squeeze the panel flat."""
    texts = _legend_texts(panel) + [_legend_heading(panel)] * bool(panel.legend_heading)
    return sum(0.14 * (1 + each.count("\n")) + (0.09 if len(texts) < 9 else 0.05) for each in texts)


def _name_width(spec: Axis, inches: float) -> int:
    """The characters that fit under each category."""
    return int(inches * 7.5 / len(spec.names))


def _upright(spec: Axis, inches: float) -> list[str]:
    """The categories' names to stand on end, or none if they fit side by side."""
    if not spec.names:
        return []
    width = _name_width(spec, inches)
    if all(len(each) <= width or (width >= 8 and len(each) <= 1.6 * width) for each in spec.names):
        return []
    step = -(-len(spec.names) // int(inches * 4.5))
    names = [each if len(each) <= 24 else f"{each[:11]}…{each[-12:]}" for each in spec.names]
    return [_plain(each, 24, 1) * (k % step == 0) for k, each in enumerate(names)]


def _fill(chart: Chart, axes: Sequence[Axes], titled: bool) -> None:
    if chart.painter:
        chart.painter(axes)
    for panel, ax in () if chart.painter else zip(chart.panels, axes, strict=True):
        _panel(panel, ax)
        if chart.share_x and ax is not axes[-1]:
            ax.tick_params(labelbottom=False)
            ax.set_xlabel("")
    _heading(chart, axes[0], _plain(chart.title, 75) * titled)


def _heading(chart: Chart, ax: Axes, title: str) -> None:
    """The title over the alert, both over the first panel's own title."""
    where: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "bottom"}
    bold: dict[str, Any] = {"color": INK, "fontsize": 11, "fontweight": "bold"}
    lift = 6 + 14 * bool(chart.panels[0].title)
    for text, style in ((_plain(chart.alert, 95, 3), {"color": _ALERT, "fontsize": 9}), (title, bold)):
        if not text:
            continue
        if style is bold and len(chart.panels) == 1 and not chart.panels[0].title:
            ax.set_title(text, loc="left", pad=lift + 2, **bold, **_LITERAL)
            continue
        note = ax.annotate(text, (0, 1), (0, lift), **where | style | _LITERAL)
        lift += 14 * (1 + text.count("\n"))
        if chart.columns > 1:  # it may run on over the other columns, so it must not widen the first
            note.set_in_layout(False)
            ax.annotate(" ", (0, 1), (0, lift - 12), **where)


def _plain(text: str, width: int, lines: int = 2) -> str:
    printable = re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)
    if len(printable) > width * (lines - 0.3) and lines > 1:  # labels differ at their ends, so the middle goes
        half = int(width * (lines - 0.6) / 2)
        printable = f"{printable[:half]}…{printable[-half:]}"
    # A number stays on one line with its name and its unit.
    unbroken = re.sub(r"(?<=\d) (?=\S{1,3}(?:[ ,]|$))", "\0", printable.replace(" = ", "\0=\0"))
    wrapped = textwrap.wrap(unbroken, width, max_lines=lines, placeholder=" …")
    return "\n".join(wrapped).replace("\0", " ")


def _inches(ax: Axes) -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def _panel(panel: Panel, ax: Axes) -> None:
    width, height = _inches(ax)
    _axis(ax, "x", panel.x, int(width * 15))
    _axis(ax, "y", panel.y, int(height * 17))
    entries: dict[str, list[Any]] = {}
    for each in _covered(panel, ax) if panel.stacked else ():
        _mark(ax, each, panel)
    for each in panel.series:
        handle = _mark(ax, each, panel)
        if each.in_legend and handle is not None:
            entries.setdefault(each.label, []).append(handle)
    ax.set_axisbelow(True)
    ax.tick_params(which="both", color=_FRAME, labelcolor=INK, labelsize=9)
    for side, spine in ax.spines.items():
        spine.set(color=_FRAME, visible=side in ("left", "bottom"))
    if panel.title:
        ax.set_title(_plain(panel.title, int(width * 14), 1), loc="left", fontsize=9.5, color=INK, **_LITERAL)
    if panel.legend and entries:
        legend = ax.legend(
            [tuple(each) for each in entries.values()],
            [" " for _ in entries],  # a label that starts with an underscore would be dropped
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            borderaxespad=0,
            frameon=False,
            alignment="left",
            fontsize=9,
            labelspacing=0.7 if len(entries) < 9 else 0.35,
        )
        for text, label in zip(legend.get_texts(), _legend_texts(panel), strict=True):
            text.set(text=label, color=INK, **_LITERAL)
        if panel.legend_heading:
            legend.set_title(" ")
            legend.get_title().set(text=_legend_heading(panel), color=GREY, fontsize=9, **_LITERAL)


def _covered(panel: Panel, ax: Axes) -> list[Series]:
    """Larger marks to go under those that later ones hide. In a crowd, one hidden point does not matter."""
    above, found = np.zeros((0, 2)), []
    for each in reversed([each for each in panel.series if each.kind == "points"]):
        points = np.column_stack([each.x, each.y])
        place = (ax.transScale + ax.transLimits).transform(points)
        covers = (np.abs(place[:, None] - above).max(axis=2) < 0.006).sum(axis=1).clip(0, 3)
        for count in np.unique(covers[covers > 0]) if len(place) < 20 else ():
            x, y = points[covers == count].T
            found.append(replace(each, x=x, y=y, weight=1.4 + 0.7 * count))
        above = np.vstack([above, place])
    return found[::-1]


class _Ticks(ticker.Locator):
    """As many ticks as the axis has room for, when it is drawn."""

    def __init__(self, spec: Axis, ax: Axes, name: str) -> None:
        self.spec, self.ax, self.name = spec, ax, name

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        length = _inches(self.ax)[self.name == "y"]
        if not isinstance(self.spec.scale, str):
            room = length / (0.2 if self.name == "y" else 0.45)
            return spaced(self.spec.ticks or (), self.spec.scale[0], (low, high), max(int(room), 2))
        is_log = self.spec.scale == "log"
        rough = log_ticks(low, high, 5) if is_log else ticker.MaxNLocator(4).tick_values(low, high)
        widest = max(map(len, _texts(self.spec, [each for each in rough if low <= each <= high])), default=5)
        count = max(int(length / (0.36 if self.name == "y" else 0.2 + 0.065 * widest)), 2)
        if is_log:
            ticks = log_ticks(low, high, count)
        else:
            ticks = list(ticker.MaxNLocator(min(count, 8), steps=[1, 2, 5, 10]).tick_values(low, high))
        slack = 0.0 if is_log else 1e-9 * (high - low)
        return [each for each in ticks if low - slack <= each <= high + slack]


def _texts(spec: Axis, ticks: Sequence[float]) -> list[str]:
    """If one tick needs a power of ten, all get one."""
    return list(map(power_text if spec.text is tick_text and any(map(is_long, ticks)) else spec.text, ticks))


class _Labels(ticker.Formatter):
    def __init__(self, spec: Axis) -> None:
        self.spec = spec

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.spec.text(x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return _texts(self.spec, values)


def _axis(ax: Axes, name: str, spec: Axis, characters: int) -> None:
    axis = getattr(ax, f"{name}axis")
    if isinstance(spec.scale, str):
        getattr(ax, f"set_{name}scale")(spec.scale)
    else:
        getattr(ax, f"set_{name}scale")("function", functions=spec.scale)
    if spec.limits:
        getattr(ax, f"set_{name}lim")(spec.limits)
    axis.set_label_text(_plain(spec.label, max(characters, 16)), fontsize=9.5, color=INK, **_LITERAL)
    axis.set_minor_formatter(ticker.NullFormatter())
    inches = ax.figure.bbox.width / ax.figure.dpi * min(ax.get_position().width / 0.775, 1.0)
    if name == "x" and (upright := _upright(spec, inches)):
        axis.set_ticks(range(len(upright)), upright, rotation=90, **_LITERAL)
    elif spec.names:
        width = 32 if name == "y" else _name_width(spec, inches)
        axis.set_ticks(range(len(spec.names)), [_plain(each, width) for each in spec.names], **_LITERAL)
    elif spec.ticks == ():
        axis.set_ticks([])
    else:
        axis.set_major_locator(_Ticks(spec, ax, name))
        axis.set_major_formatter(_Labels(spec))
        axis.grid(True, color=_GRID, linewidth=0.7)
        if spec.scale == "log" and not (spec.limits and spec.limits[1] < 1e5 * spec.limits[0]):
            axis.set_minor_locator(ticker.NullLocator())


def _inside(values: Any, axis: Axis) -> Any:
    """An end without a bound runs off the panel."""
    if axis.limits is None:
        return values
    low, high = sorted(axis.limits)
    if axis.scale == "linear":
        return np.clip(values, 2 * low - high, 2 * high - low)
    return (
        np.clip(values, max(low * (low / high), 1e-300), min(high * (high / low), 1e300))
        if axis.scale == "log"
        else values
    )


def _mark(ax: Axes, each: Series, panel: Panel) -> Any:
    """Draws a series, and gives what stands for it in the legend."""
    stroke: dict[str, Any] = {
        "color": each.colour,
        "linewidth": 1.4 * each.weight,
        "linestyle": each.dashes,
        "alpha": each.opacity,
    }
    shade: dict[str, Any] = {"color": each.colour, "alpha": 0.14 * each.opacity, "linewidth": 0}
    across = each.x_range is not None
    given, axis = (each.x_range, panel.x) if across else (each.y_range, panel.y)
    ends = [_inside(end, axis) for end in given or ()]
    match each.kind:
        case "line":
            return ax.plot(_inside(each.x, panel.x), _inside(each.y, panel.y), **stroke)[0]
        case "points":
            face, edge = (
                ("white" if each.marker != "^" else "none", each.colour)
                if each.hollow
                else (each.colour, "white")
            )
            rim = 1.0 if each.hollow else 0.4 * (np.size(each.x) < 50)
            size = each.weight * {"o": 5.8, "s": 5.4, "D": 5.0}.get(each.marker, 7.0) * (1 if rim else 0.8)
            look: dict[str, Any] = {"ms": size, "mfc": face, "mec": edge, "mew": rim}
            return ax.plot(each.x, each.y, ls="", marker=each.marker, alpha=each.opacity, zorder=3, **look)[0]
        case "band":
            return (
                ax.fill_betweenx(each.y, *ends, **shade) if across else ax.fill_between(each.x, *ends, **shade)
            )
        case "spans":
            place, low, high = map(np.ravel, np.broadcast_arrays(each.y if across else each.x, *ends))
            # One broken line is far smaller, as SVG, than a line for each span.
            along, at = (
                np.column_stack([*pair, place * np.nan]).ravel() for pair in ((low, high), (place, place))
            )
            line = ax.plot(*((along, at) if across else (at, along)), solid_capstyle="butt", **stroke)[0]
            return line if across else Line2D([], [], color=each.colour, ls="", marker="|", ms=10, mew=2)
        case "rule":
            return ax.axhline(each.y, **stroke) if each.x is None else ax.axvline(each.x, **stroke)
        case "zone":
            return (ax.axvspan if across else ax.axhspan)(ends[0], ends[1], zorder=0, **shade)
    (_cells if each.kind == "cells" else _surface)(ax, each)
    return None


def _cells(ax: Axes, each: Series) -> None:
    assert each.x_range and each.y_range and each.z is not None
    across, down = (np.append(low, np.ravel(high)[-1]) for low, high in (each.x_range, each.y_range))
    largest = np.nanmax(each.z)
    ax.pcolormesh(across, down, each.z, cmap="Blues", vmin=-0.15 * largest, vmax=1.15 * largest, ec="white")
    for (row, column), value in np.ndenumerate(each.z):
        if np.isfinite(value):
            text = f"{value:,.0f}" if value >= 10 or value < 0.05 else f"{value:.2g}"
            place = across[column : column + 2].mean(), down[row : row + 2].mean()
            ax.text(
                *place, text, ha="center", va="center", size=7, color="white" if value > largest / 2 else INK
            )
    ax.grid(False)


def _surface(ax: Axes, each: Series) -> None:
    """Efficiency in per cent, in fixed classes that are finer near the best."""
    levels = [0, 10, 25, 50, 70, 80, 90, 95, 99, 100]
    shades = matplotlib.colormaps["Blues"](np.linspace(0.08, 0.85, len(levels) - 1))
    filled = ax.contourf(each.x, each.y, np.minimum(each.z, 100), levels, colors=shades)  # type: ignore[arg-type]
    bar = ax.figure.colorbar(filled, ax=ax, location="bottom", shrink=0.8, aspect=40, pad=0.03)
    bar.set_label(each.label, fontsize=9.5, color=INK, **_LITERAL)
    bar.ax.tick_params(labelsize=9, color=GREY)
    ax.grid(False)
