"""A posterior against its priors, and both against the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import NotEstimableError
from bayesalt.base.words import text_of
from bayesalt.bayes.inference_data import prior_theta
from bayesalt.bayes.prior_names import PriorName
from bayesalt.engine.quantities import target
from bayesalt.life import turnbull
from bayesalt.plots.chart import BLUE, GREY, INK, ORANGE, Chart, Panel, Series, panels_across
from bayesalt.plots.cohorts import ObservedLives
from bayesalt.plots.fitted_life import FittedLife, thinned
from bayesalt.plots.interval_plots import MOST_PANELS, quantity_axis
from bayesalt.plots.plot import DiagnosticPlot, Plot
from bayesalt.plots.scales import Axis, percent_text
from bayesalt.views import (
    PosteriorView,
    Viewable,
    view_of,
)

_REPLICATES = 1000
_PRIOR_KINDS = {False: "given prior", True: "default prior", None: "implied prior"}


def _chart(view: PosteriorView, title: str, reading: str, panels: list[Panel], height: float) -> Chart:
    """Up to three panels across, with one legend."""
    across = panels_across(len(panels))
    panels = [replace(each, legend=k == across - 1) for k, each in enumerate(panels)]
    return Chart(title, reading, panels, FittedLife(view).alert, across, [height])


def _density(draws: Array, axis: Axis) -> tuple[Array, Array]:
    """Over the axis and on its scale, as a share of all draws."""
    from arviz_stats.base import array_stats

    assert axis.limits is not None
    forward, back = (np.log, np.exp) if axis.scale == "log" else (np.asarray, np.asarray)
    inside = forward(draws[(draws >= axis.limits[0]) & (draws <= axis.limits[1])])
    if len(np.unique(inside)) < 10:
        return np.array(axis.limits), np.zeros(2)
    grid, density, _ = array_stats.kde(inside, grid_len=128, bw="scott")
    x, y = back(np.r_[grid[0], grid, grid[-1]]), np.r_[0, density * len(inside) / len(draws), 0]
    # It drops to 0 only where the draws end, not where the axis does.
    kept = slice(int(draws.min() < axis.limits[0]), len(x) - int(draws.max() > axis.limits[1]))
    return x[kept], y[kept]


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
    theta = prior_theta(view.idata, layout)
    defaults = {each.name: each.default for each in view.priors}
    given = [name for name, default in defaults.items() if not default]
    for name in list(dict.fromkeys([*given, *layout.names]))[:MOST_PANELS]:
        quantity = view.quantity(PriorName.read(name, view.model).quantity)
        found, after = target(layout, quantity, view.centre), view.draws(quantity)
        before = found.link.natural(found.values(theta)[:, 0])
        # A default is so wide that it would squeeze the posterior into a spike.
        shown = [
            np.quantile(each, [0.002, 0.998], method="nearest")
            for each in (after, before)[: 1 + (name in given)]
        ]
        axis = quantity_axis(quantity, view.likelihood.layout.life_unit, np.ravel(shown))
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
    reading = (
        "New tests were drawn from the posterior, with units entering and leaving as in the real one. The data "
        "should stay mostly inside the band; a long run outside it shows where the model misses."
    )
    return _against_new_tests(view, mode, view.thetas, "Predictive check", reading)


@DiagnosticPlot
def prior_predictive(posterior: Viewable, *, mode: str | None = None) -> Chart:
    """Each level's observed share failed, against what the priors alone expected of this test."""
    view = view_of(posterior, PosteriorView)
    reading = (
        "New tests were drawn from the priors alone. The band should hold every result that you would have "
        "believed before the test, and default priors make it wide. Data outside it contradict the priors."
    )
    thetas = prior_theta(view.idata, view.likelihood.layout)
    return _against_new_tests(view, mode, thetas, "Prior predictive check", reading)


def _against_new_tests(
    view: PosteriorView, mode: str | None, thetas: Array, heading: str, reading: str
) -> Chart:
    life, rng = ObservedLives(view, mode), np.random.default_rng(0)
    if life.data.truncated_at is not None:
        raise NotEstimableError("Truncated data do not show what share of all units failed.")
    panels: list[Panel] = []
    quiet: dict[int, str] = {}
    theta = thetas[:: -(-len(thetas) // _REPLICATES)]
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
            quiet[len(panels)], top = text_of(cohort.label), 1 / lives.units.sum()
        across = Axis(life.timed("Time"), "log" if wide else "linear", (time[0] * wide, 1.02 * last))
        up = Axis("Failed (%)", limits=(-0.03 * top, 1.05 * top), text=percent_text)
        panels.append(Panel(across, up, series, text_of(cohort.label) if len(life.cohorts) > 1 else ""))
    if not panels:
        raise NotEstimableError("No unit was tested for any time.")
    if life.legend_heading:
        reading += f" Panels are headed {life.legend_heading}."
    if 0 < len(quiet) < len(panels):
        panels = [each for k, each in enumerate(panels) if k not in quiet]
        reading += f" Left out, with no failures in the data or in the band: {'; '.join(quiet.values())}."
    return _chart(view, life.titled(heading), reading, panels, 2.0 if len(panels) > 1 else 2.8)
