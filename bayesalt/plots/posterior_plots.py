"""A posterior and its sampler. ArviZ works out the densities, the ranks and the energy statistic."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError, suggest
from bayesalt.bayes.inference_data import variable_name
from bayesalt.engine.quantities import target
from bayesalt.life import turnbull
from bayesalt.plots.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    Chart,
    DiagnosticPlot,
    Panel,
    Plot,
    Series,
    colours,
    panels_across,
)
from bayesalt.plots.cohorts import ObservedLives
from bayesalt.plots.fitted_life import FittedLife, thinned
from bayesalt.plots.interval_plots import MOST_PANELS, quantity_axis
from bayesalt.plots.scales import Axis, percent_text
from bayesalt.spec.quantities import Parameter
from bayesalt.views import (
    PosteriorView,
    Viewable,
    view_of,
)

_REPLICATES = 1000
_MOST_PAIRED = 5
_PRIOR_KINDS = {False: "given prior", True: "default prior", None: "implied prior"}


def _statistics() -> Any:
    from arviz_stats.base import array_stats

    return array_stats


def _chains(view: PosteriorView, parameters: Sequence[str] | None, most: int = MOST_PANELS) -> dict[str, Array]:
    """(chain, draw) for each parameter."""
    known = view.chains
    names = [parameters] if isinstance(parameters, str) else parameters or list(known)[:most]
    for name in names:
        if name not in known:
            raise ModelError(f"The posterior has no parameter '{name}'. {suggest(name, known)}")
    return {name: known[name] for name in names}


def _chart(view: PosteriorView, title: str, reading: str, panels: list[Panel], height: float) -> Chart:
    """Up to three panels across, with one legend."""
    across = panels_across(len(panels))
    panels = [replace(each, legend=k == across - 1) for k, each in enumerate(panels)]
    return Chart(title, reading, panels, FittedLife(view).alert, across, [height])


def _left_out(view: PosteriorView, shown: dict[str, Array]) -> str:
    total = len(view.chains)
    return f" {len(shown)} of the {total} parameters are shown." if len(shown) < total else ""


def _diverging(view: PosteriorView) -> Array:
    return view.idata["sample_stats"]["diverging"].to_numpy().astype(bool)


def _axis(name: str, draws: Array) -> Axis:
    return quantity_axis(Parameter(name), None, draws)


@DiagnosticPlot
def trace(posterior: Viewable, parameters: Sequence[str] | None = None) -> Chart:
    """Each chain's draws in order, with divergences marked."""
    view = view_of(posterior, PosteriorView)
    chains, diverging, panels = _chains(view, parameters), _diverging(view), []
    count, length = diverging.shape
    kept = np.arange(0, length, -(-count * length // 1200))
    for name, draws in chains.items():
        series = [
            Series(
                "line",
                f"chain {k + 1}",
                kept + 1,
                each[kept],
                colour=colour,
                weight=0.4,
                opacity=0.8,
                in_legend=k < 6,
            )
            for k, (each, colour) in enumerate(zip(draws, colours(count), strict=True))
        ]
        if diverging.any():
            step = np.nonzero(diverging)[1][:100] + 1
            series.append(Series("points", "divergence", step, draws[diverging][:100], colour=INK, marker="X"))
        panels.append(Panel(Axis("Draw", limits=(0, length)), _axis(name, draws), series))
    reading = "The chains should overlap as one even band, without drifts, flat stretches or divergences."
    reading += f" One draw in {kept[1]} is shown." if len(kept) < length else ""
    return _chart(view, "Traces", reading + _left_out(view, chains), panels, 1.8)


@DiagnosticPlot
def ranks(posterior: Viewable, parameters: Sequence[str] | None = None) -> Chart:
    """Where each chain's draws rank among those of all chains."""
    view = view_of(posterior, PosteriorView)
    chains, panels = _chains(view, parameters), []
    edges = np.linspace(0, 1, 11)
    for name, draws in chains.items():
        ranked = (_statistics().compute_ranks(draws.ravel()).reshape(draws.shape) - 0.5) / draws.size
        shares = np.array([np.histogram(each, edges)[0] for each in ranked]) / draws.shape[1]
        series = [
            Series(
                "line",
                f"chain {k + 1}",
                np.repeat(edges, 2)[1:-1],
                np.repeat(each, 2),
                colour=colour,
                weight=0.9,
                in_legend=k < 6,
            )
            for k, (each, colour) in enumerate(zip(shares, colours(len(draws)), strict=True))
        ]
        series.append(Series("rule", "even", y=0.1, dashes=":", weight=0.8))
        height = Axis("Draws (%)", limits=(0, max(0.2, 1.05 * shares.max())), text=percent_text)
        panels.append(Panel(Axis(f"Rank of {name} (%)", limits=(0, 1), text=percent_text), height, series))
    reading = (
        "Each chain should hold about a tenth of its draws in every tenth of the ranks. A slope or a hump "
        "means that it has not mixed."
    )
    return _chart(view, "Ranks", reading + _left_out(view, chains), panels, 1.8)


@DiagnosticPlot
def pairs(posterior: Viewable, parameters: Sequence[str] | None = None) -> Chart:
    """The draws of each parameter against each other one; by default of the first five."""
    view = view_of(posterior, PosteriorView)
    chains, diverging = _chains(view, parameters, _MOST_PAIRED), _diverging(view).ravel()
    names, size = list(chains), len(chains) - 1
    if not size:
        raise ModelError("Pairs need two parameters or more.")
    kept = np.arange(0, len(diverging), -(-len(diverging) * size // 1400))
    panels = []
    for column, row in itertools.combinations(range(len(names)), 2):
        x, y = (chains[names[k]].ravel() for k in (column, row))
        series = [Series("points", "draws", x[kept], y[kept], colour=BLUE, weight=0.45, opacity=0.45)]
        if diverging.any():
            series.append(
                Series("points", "divergence", x[diverging][:50], y[diverging][:50], colour=RED, marker="X")
            )
        across, up = _axis(names[column], x), _axis(names[row], y)
        across, up = (
            replace(across, label=across.label * (row == size)),
            replace(up, label=up.label * (not column)),
        )
        panels.append(Panel(across, up, series, legend=False, place=(row - 1, column)))
    reading = (
        "A narrow cloud means that the data fix a combination of two parameters better than either, as is "
        "usual for the intercept and a slope."
    )
    reading += " Orange crosses are divergences." * bool(diverging.any()) + _left_out(view, chains)
    return Chart(
        "Pairs of parameters", reading, panels, FittedLife(view).alert, size, [min(3.0, max(4.2 / size, 1.5))]
    )


def _density(draws: Array, axis: Axis) -> tuple[Array, Array]:
    """Over the axis and on its scale, as a share of all draws."""
    assert axis.limits is not None
    forward, back = (np.log, np.exp) if axis.scale == "log" else (np.asarray, np.asarray)
    inside = forward(draws[(draws >= axis.limits[0]) & (draws <= axis.limits[1])])
    if len(np.unique(inside)) < 10:
        return np.array(axis.limits), np.zeros(2)
    grid, density, _ = _statistics().kde(inside, grid_len=128, bw="scott")
    x, y = back(np.r_[grid[0], grid, grid[-1]]), np.r_[0, density * len(inside) / len(draws), 0]
    # It drops to 0 only where the draws end, not where the axis does.
    kept = slice(int(draws.min() < axis.limits[0]), len(x) - int(draws.max() > axis.limits[1]))
    return x[kept], y[kept]


@DiagnosticPlot
def energy(posterior: Viewable) -> Chart:
    """The sampler's energy, against its changes from one draw to the next."""
    view = view_of(posterior, PosteriorView)
    levels = view.idata["sample_stats"]["energy"].to_numpy()
    parts = {"energy": (levels - levels.mean()).ravel(), "change in energy": np.diff(levels).ravel()}
    axis = _axis("Energy, from its mean", np.concatenate(list(parts.values())))
    series = [
        Series("line", name, *_density(draws, axis), colour=colour, dashes=dashes)
        for (name, draws), colour, dashes in zip(parts.items(), (BLUE, RED), ("-", "--"), strict=True)
    ]
    reading = (
        "The two curves should be about equally wide; much narrower changes mean that the tails are explored "
        "slowly. "
        f"The lowest BFMI of any chain is {np.min(_statistics().bfmi(levels)):.2f}, and below 0.3 is poor."
    )
    return _chart(view, "Energy", reading, [Panel(axis, _density_axis(series), series)], 2.0)


def _density_axis(series: list[Series]) -> Axis:
    return Axis(
        "Density",
        limits=(0, 1.06 * (max(each.y.max() for each in series if each.kind == "line") or 1)),
        ticks=(),
    )


@Plot
def prior_posterior(posterior: Viewable) -> Chart:
    """Prior against posterior, for each quantity that was given a prior and for each parameter."""
    view = view_of(posterior, PosteriorView)
    layout, panels = view.likelihood.layout, []
    drawn = {name: view.idata["prior"][variable_name(name)].to_numpy().ravel() for name in layout.names}
    working = np.column_stack([each.link.working(drawn[each.name]) for each in layout.parameters])
    theta = layout.from_working(working[np.isfinite(working).all(axis=1)])
    defaults = {each.name: each.default for each in view.priors}
    given = [name for name, default in defaults.items() if not default]
    for name in list(dict.fromkeys([*given, *layout.names]))[:MOST_PANELS]:
        quantity = view.quantity(name)
        found, after = target(layout, quantity, view.centre), view.draws(quantity)
        before = found.link.natural(found.values(theta)[:, 0])
        # A default is so wide that it would squeeze the posterior into a spike.
        shown = [
            np.quantile(each, [0.002, 0.998], method="nearest")
            for each in (after, before)[: 1 + (name in given)]
        ]
        axis = quantity_axis(quantity, view.data.time_unit, np.ravel(shown))
        x, y = _density(after, axis)
        series = [
            Series("band", "posterior", x, y_range=(0, y), colour=BLUE),
            Series("line", "posterior", x, y, colour=BLUE),
            Series("line", "prior", *_density(before, axis), colour=ORANGE, dashes="--", weight=1.2),
        ]
        panels.append(Panel(axis, _density_axis(series), series, _PRIOR_KINDS[defaults.get(name)]))
    reading = (
        "A posterior much narrower than its prior comes from the data; one that looks like its prior comes "
        "from the prior. A prior that you did not give is shown only where the posterior lies."
    )
    return _chart(view, "Prior and posterior", reading, panels, 1.9)


@DiagnosticPlot
def predictive(posterior: Viewable, *, mode: str | None = None) -> Chart:
    """Each level's observed share failed, against the same in new tests that are censored as this one was."""
    view = view_of(posterior, PosteriorView)
    life, rng = ObservedLives(view, mode), np.random.default_rng(0)
    panels: list[Panel] = []
    quiet: dict[int, str] = {}
    theta = view.thetas[:: -(-len(view.thetas) // _REPLICATES)]
    for cohort in life.cohorts:
        lives = life.lives.select(cohort.rows)
        steps, last = turnbull.estimate(lives), lives.last_seen.max()
        if not last > 0:
            continue
        wide = len(steps.time) > 2 and np.median(steps.time) < last / 12
        time = np.geomspace(steps.time[0] / 2, last, 80) if wide else np.linspace(0, last, 81)[1:]
        tests = turnbull.replicated(lives, time, 1 - life.failed_under(theta, cohort, time), rng)
        low, middle, high = np.quantile(tests, [0.05, 0.5, 0.95], axis=0)
        kept = thinned(steps.failed, 150)
        if (steps.start < steps.time).any():
            data = Series("points", "data", steps.time[kept], steps.failed[kept], colour=INK, weight=0.8)
        else:
            corners = np.r_[min([time[0], *steps.time[:1]]), np.repeat(steps.time[kept], 2), last]
            data = Series("line", "data", corners, np.repeat(np.r_[0, steps.failed[kept]], 2), weight=1.1)
        series = [
            data,
            Series("band", "90 % of new tests", time, y_range=(low, high), colour=BLUE, opacity=1.6),
            Series("line", "their median", time, middle, colour=GREY, dashes="--", weight=0.7),
        ]
        top = max(high.max(), data.y.max())
        if not top:
            quiet[len(panels)], top = cohort.label, 1 / lives.units.sum()
        across = Axis(life.timed("Time"), "log" if wide else "linear", (time[0] * wide, 1.02 * last))
        up = Axis("Failed (%)", limits=(-0.03 * top, 1.05 * top), text=percent_text)
        title = life.legend_key.get(cohort.label, cohort.label.replace(" = ", " "))
        panels.append(Panel(across, up, series, title * (len(life.cohorts) > 1)))
    if not panels:
        raise NotEstimableError("No unit was tested for any time.")
    reading = (
        "New tests were drawn from the posterior, with units entering and leaving as in the real one. The data "
        "should stay mostly inside the band; a long run outside it shows where the model misses."
    )
    if life.legend_key:
        reading += f" Panels are headed {life.legend_key['']}."
    if 0 < len(quiet) < len(panels):
        panels = [each for k, each in enumerate(panels) if k not in quiet]
        reading += f" Left out, with no failures in the data or in the band: {'; '.join(quiet.values())}."
    return _chart(view, life.titled("Predictive check"), reading, panels, 2.0 if len(panels) > 1 else 2.8)
