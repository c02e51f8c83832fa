"""Plots of fits, posteriors, comparisons and plans.

Each takes a result and, if you like, `ax`, and returns the axes. `plot.numbers(result)` gives what it would
draw as a DataFrame, without matplotlib.
"""

from bayesalt.life.turnbull import nonparametric_cdf
from bayesalt.plots.assurance_plots import assurance
from bayesalt.plots.derating_plot import derating
from bayesalt.plots.interval_plots import intervals, models_at_use, profile_likelihood
from bayesalt.plots.life_plots import probability, varying_stress
from bayesalt.plots.lot_plots import lot_effects
from bayesalt.plots.path_plots import path_at_use, path_residuals, paths
from bayesalt.plots.plan_plots import criterion, efficiency, schedule
from bayesalt.plots.posterior_plots import predictive, prior_posterior, prior_predictive
from bayesalt.plots.returns_plots import lab_and_field, returns
from bayesalt.plots.sampler_plots import energy, pairs, ranks, trace
from bayesalt.plots.service_plots import customers, rainflow
from bayesalt.plots.sn_plot import sn_curve
from bayesalt.plots.stress_plots import life_stress, residuals, residuals_by_stress
from bayesalt.plots.use_plots import hazard, reliability

__all__ = [
    "assurance",
    "criterion",
    "customers",
    "derating",
    "efficiency",
    "energy",
    "hazard",
    "intervals",
    "lab_and_field",
    "life_stress",
    "lot_effects",
    "models_at_use",
    "nonparametric_cdf",
    "pairs",
    "path_at_use",
    "path_residuals",
    "paths",
    "predictive",
    "prior_posterior",
    "prior_predictive",
    "probability",
    "profile_likelihood",
    "rainflow",
    "ranks",
    "reliability",
    "residuals",
    "residuals_by_stress",
    "returns",
    "schedule",
    "sn_curve",
    "trace",
    "varying_stress",
]
