"""Coordinates that keep a threshold behind the first failure."""

import numpy as np
import pytest
from bayes_cases import constant_data
from scipy import stats

import bayesalt as ba
from bayesalt.bayes.density import Density
from bayesalt.processes import likelihood_for

MODEL = ba.Model("weibull3", "power(volts)", use={"volts": 0.8})
DATA = constant_data(stats.weibull_min(1.5, loc=40, scale=50), size=40)


@pytest.mark.parametrize(
    ("model", "priors"),
    [
        (MODEL, None),
        (MODEL, {"B10": "lognormal(lower=10, upper=300)", "n_volts": "uniform(min=1, max=2)"}),
        (MODEL, {"offset": "uniform(min=0.1, max=3)"}),
        (MODEL.replace(fix={"offset": 0.8}), None),
    ],
    ids=["defaults", "a prior on life", "a limited offset", "a fixed offset"],
)
def test_the_data_are_possible_everywhere_and_the_density_is_the_posteriors(model, priors):
    density = Density(likelihood_for(model, DATA), priors, walled=True)
    points = density.linear.coordinates(4 * np.random.default_rng(0).standard_normal((8, density.size)))

    def theta(point):
        return density.chart.at(point[None])[0][0]

    thetas = np.array([theta(each) for each in points])
    steps = 1e-5 * np.eye(density.size)
    volumes = [np.linalg.slogdet([theta(x + step) - theta(x - step) for step in steps])[1] for x in points]
    expected = density.likelihood.value(thetas) + density.priors.log_density(thetas) + volumes
    assert np.ptp(density._run(density._plain, points)[0] - expected) < 1e-4


def test_a_well_marked_threshold_is_sampled_in_long_steps():
    data = ba.Data(stats.weibull_min(1.3, loc=92, scale=93).ppf((np.arange(60) + 0.5) / 60))
    found = ba.sample(ba.Model("weibull3"), data, draws=150, tune=100, progress=False)
    assert found.diagnostics.divergences == 0 and found.idata.sample_stats["n_steps"].mean() < 5

    intercept, shape, offset = (found.draws(name)[:, None] for name in ("intercept", "shape", "offset"))
    life = stats.weibull_min(shape, loc=offset * np.exp(intercept), scale=np.exp(intercept))
    recorded = found.idata.sample_stats["total_log_likelihood"].to_numpy().ravel()
    np.testing.assert_allclose(recorded, life.logpdf(data.time).sum(axis=1), rtol=1e-9)
