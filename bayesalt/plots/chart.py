"""A plot as plain numbers, apart from its drawing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.plots.scales import Axis

INK, GREY = "#1b1f24", "#6b7480"
# Okabe and Ito's colours from cool to warm, then those furthest from them in every kind of colour blindness.
# Markers differ too, for grey print.
BLUE, SKY, GREEN, ORANGE, RED, PINK = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7"
_FEW = {1: [BLUE], 2: [BLUE, RED], 3: [BLUE, GREEN, RED], 4: [BLUE, GREEN, ORANGE, RED]}
_MANY = [BLUE, SKY, GREEN, ORANGE, RED, PINK, "#663311", "#99BB66", "#990066", "#223399", "#9988FF", "#665544"]
MARKERS = "osD^vPX<>phd"


def panels_across(count: int) -> int:
    """Up to three, but four make a square."""
    return min(count, 2 if count == 4 else 3)


def colours(count: int) -> list[str]:
    return _FEW.get(count) or [_MANY[k % len(_MANY)] for k in range(count)]


@dataclass(frozen=True)
class Series:
    """Marks that belong together. Series with one label share one entry in the legend.

    Attributes:
        label: Its name in a plot's `numbers`, which programs read. A `Label` has other words for the legend.
        kind: A `band` fills a range along a curve, and `spans` are separate ranges. A `rule` crosses the whole
            panel at `x` or `y`, and a `zone` does so over a range. A `surface` has `z` over a grid of x and y.
            `cells` have it written in each rectangle of a grid of ranges.
    """

    kind: Literal["line", "points", "band", "spans", "rule", "zone", "surface", "cells"]
    label: str
    x: Any = None
    y: Any = None
    _: KW_ONLY
    x_range: tuple[Any, Any] | None = None
    y_range: tuple[Any, Any] | None = None
    z: Array | None = None
    colour: str = INK
    marker: str = "o"
    hollow: bool = False
    dashes: str = "-"
    weight: float = 1.0
    opacity: float = 1.0
    in_legend: bool = True

    def columns(self) -> dict[str, Array]:
        found = {"x": self.x, "y": self.y, "z": self.z}
        for name, ends in (("x", self.x_range), ("y", self.y_range)):
            found |= zip((f"{name}_lower", f"{name}_upper"), ends or (), strict=False)
        given = {name: np.asarray(each, dtype=float) for name, each in found.items() if each is not None}
        return dict(zip(given, map(np.ravel, np.broadcast_arrays(*given.values())), strict=True))


@dataclass(frozen=True)
class Panel:
    """One pair of axes.

    Attributes:
        place: Its row and column, where the panels do not simply fill the grid.
        stacked: A point that a later series would cover is drawn larger.
    """

    x: Axis
    y: Axis
    series: Sequence[Series]
    title: str = ""
    legend: bool = True
    place: tuple[int, int] | None = None
    stacked: bool = False
    legend_heading: str = ""


@dataclass(frozen=True)
class Chart:
    """A whole plot.

    Attributes:
        reading: A line on how to read it.
        alert: What must stay on the picture wherever it is pasted.
        heights: Of each row, in inches; the last serves for the remaining rows.
        painter: Fills the axes, where another library does the drawing and the panels hold no series.
    """

    title: str
    reading: str
    panels: Sequence[Panel]
    alert: str = ""
    columns: int = 1
    heights: Sequence[float] = (4.1,)
    share_x: bool = False
    painter: Callable[[Sequence[Any]], None] | None = None
