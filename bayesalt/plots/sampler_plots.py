"""The sampler's figures. ArviZ draws them, on axes that are laid out and headed like any other plot's."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesalt.base.errors import ModelError, suggest
from bayesalt.base.process_settings import ignoring_warnings
from bayesalt.bayes.inference_data import variable_name
from bayesalt.plots.chart import RED, Chart, Panel, colours, panels_across
from bayesalt.plots.fitted_life import FittedLife
from bayesalt.plots.interval_plots import MOST_PANELS
from bayesalt.plots.plot import DiagnosticPlot
from bayesalt.plots.scales import Axis
from bayesalt.views import PosteriorView, Viewable, view_of

_MOST_PAIRED = 5
_MOST_DRAWN = 20_000  # draws; more are thinned


class _Run:
    """Some parameters of a posterior, as ArviZ takes them."""

    def __init__(self, posterior: Viewable, parameters: Sequence[str] | None, most: int = MOST_PANELS) -> None:
        view = self.view = view_of(posterior, PosteriorView)
        names = [parameters] if isinstance(parameters, str) else parameters or list(view.chains)[:most]
        for name in names:
            if name not in view.chains:
                raise ModelError(f"The posterior has no parameter '{name}'. {suggest(name, view.chains)}")
        self.names = list(dict.fromkeys(map(variable_name, names)))
        step = -(-len(view.thetas) // _MOST_DRAWN)
        self.tree = view.idata.filter(lambda each: each.name in ("posterior", "sample_stats"))
        self.tree = self.tree.isel(draw=slice(None, None, step))
        self.notes = f" One draw in {step} is shown." * (step > 1)
        if len(self.names) < len(view.chains):
            self.notes += f" {len(self.names)} of the {len(view.chains)} parameters are shown."

    def on(self, axes: Sequence[Any], names: Sequence[str], *, by_chain: bool = True) -> Any:
        """ArviZ's canvas, with one of these axes for each name."""
        import arviz_plots
        import xarray as xr

        draws = self.tree["posterior"].to_dataset()[list(names)]
        cells = xr.Dataset({name: _boxed(ax) for name, ax in zip(names, axes, strict=True)})
        viz = xr.DataTree.from_dict({"/": xr.Dataset({"figure": _boxed(axes[0].figure)}), "plot": cells})
        look = {"aes": {"color": ["chain"], "overlay": ["chain"]}, "color": colours(draws.sizes["chain"])}
        return arviz_plots.PlotCollection(draws, viz, backend="matplotlib", **(look if by_chain else {}))

    def chart(
        self, title: str, reading: str, draw: Callable[..., Any], panels: list[Panel], height: float
    ) -> Chart:
        columns = (
            1 + max(each.place[1] for each in panels if each.place)
            if panels[0].place
            else panels_across(len(panels))
        )
        painter = functools.partial(_paint, draw, panels)
        return Chart(title, reading, panels, FittedLife(self.view).alert, columns, [height], painter=painter)


def _boxed(thing: Any) -> Any:
    box = np.empty((), dtype=object)
    box[()] = thing
    return (), box


def _paint(draw: Callable[..., Any], panels: Sequence[Panel], axes: Sequence[Any]) -> None:
    import arviz_plots

    with ignoring_warnings(FutureWarning):  # of ArviZ's use of xarray
        draw(arviz_plots, axes)
    for panel, ax in zip(panels, axes, strict=True):
        ax.set_title("")
        for each in (*ax.lines, *ax.collections):
            each.set_rasterized(True)  # thousands of marks would make a vast SVG file
        ax.set_xlabel(panel.x.label, fontsize=9.5, parse_math=False)
        ax.set_ylabel(panel.y.label, fontsize=9.5, parse_math=False)
        ax.locator_params(nbins=4 if len(axes) < 7 else 2)
        ax.tick_params(labelsize=9)
        ax.spines[["top", "right"]].set_visible(False)


def _panel(across: str, up: str, place: tuple[int, int] | None = None) -> Panel:
    x, y = (each if len(each) <= 24 else f"{each[:11]}…{each[-12:]}" for each in (across, up))
    return Panel(Axis(x), Axis(y), [], place=place)


@DiagnosticPlot
def trace(posterior: Viewable, parameters: Sequence[str] | None = None) -> Chart:
    """Each chain's draws in order, with divergences marked, by `az.plot_trace`."""
    run = _Run(posterior, parameters)

    def draw(az: Any, axes: Sequence[Any]) -> None:
        look = {"trace": {"width": 0.4, "alpha": 0.8}}
        az.plot_trace(run.tree, var_names=run.names, plot_collection=run.on(axes, run.names), visuals=look)

    reading = "The chains should overlap as one even band, without drifts, flat stretches or divergences."
    return run.chart("Traces", reading + run.notes, draw, [_panel("Draw", each) for each in run.names], 1.8)


@DiagnosticPlot
def ranks(posterior: Viewable, parameters: Sequence[str] | None = None) -> Chart:
    """Where each chain's draws rank among those of all chains, by `az.plot_rank`."""
    run = _Run(posterior, parameters)
    if run.tree["posterior"].sizes["chain"] < 2:
        raise ModelError("Ranks compare chains, so they need two or more.")

    def draw(az: Any, axes: Sequence[Any]) -> None:
        look = {"remove_axis": False, "ecdf_lines": {"width": 0.9}}
        az.plot_rank(
            run.tree, var_names=run.names, plot_collection=run.on(axes, run.names), visuals=look, thin=True
        )

    reading = (
        "Each line is how far a chain's ranks are from an even spread. They should wander about 0. A small p, "
        "with marked points, means that a chain has not mixed."
    )
    return run.chart("Ranks", reading + run.notes, draw, [_panel("Rank", each) for each in run.names], 1.8)


@DiagnosticPlot
def pairs(posterior: Viewable, parameters: Sequence[str] | None = None) -> Chart:
    """The draws of each parameter against each other one, by `az.plot_pair_focus`; by default of five."""
    run = _Run(posterior, parameters, _MOST_PAIRED)
    names, size = run.names, len(run.names) - 1
    if not size:
        raise ModelError("Pairs need two parameters or more.")
    places = list(itertools.combinations(range(len(names)), 2))

    def draw(az: Any, axes: Sequence[Any]) -> None:
        look = {"scatter": {"size": 5, "alpha": 0.3}, "divergence": {"color": RED, "marker": "X", "size": 30}}
        for row in range(1, len(names)):
            own = [ax for ax, place in zip(axes, places, strict=True) if place[1] == row]
            canvas = run.on(own, names[:row], by_chain=False)
            az.plot_pair_focus(
                run.tree, names[row], var_names=names[:row], plot_collection=canvas, visuals=look
            )

    panels = [_panel(names[x] * (y == size), names[y] * (not x), (y - 1, x)) for x, y in places]
    reading = (
        "A narrow cloud means that the data fix a combination of two parameters better than either, as is "
        "usual for the intercept and a slope. Any divergences are orange crosses."
    )
    return run.chart("Pairs of parameters", reading + run.notes, draw, panels, min(3.0, max(4.2 / size, 1.5)))


@DiagnosticPlot
def energy(posterior: Viewable) -> Chart:
    """The sampler's energy, against its changes from one draw to the next, by `az.plot_energy`."""
    run = _Run(posterior, None)

    def draw(az: Any, axes: Sequence[Any]) -> None:
        import xarray as xr

        kinds = xr.Dataset({"Energy": ("energy", [0, 0])}, {"energy": ["marginal", "transition"]})
        viz = xr.DataTree(xr.Dataset({"figure": _boxed(axes[0].figure), "plot": _boxed(axes[0])}))
        canvas = az.PlotCollection(
            kinds, viz, aes={"color": ["energy"]}, color=colours(2), backend="matplotlib"
        )
        az.plot_energy(run.view.idata, show_bfmi=False, plot_collection=canvas, visuals={"legend": False})
        axes[0].legend(axes[0].lines[:2], ["energy", "change in energy"], frameon=False, fontsize=9)

    reading = "The curves should be about equally wide. Much narrower changes mean slow travel to the tails."
    return run.chart("Energy", reading, draw, [_panel("Energy, from its mean", "")], 2.0)
