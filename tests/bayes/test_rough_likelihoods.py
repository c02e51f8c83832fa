"""A sampler takes a quicker rule for random effects only where it agrees with the exact one."""

import numpy as np
import pytest
from degradation_cases import model_of, simulated
from lots_cases import TERM, USE, lots_data

import bayesalt as ba
from bayesalt.bayes.density import Density
from bayesalt.lots import integral
from bayesalt.processes import likelihood_for

LOTS = ba.Model("weibull", TERM, use=USE, lots="lot")


def errors(model, data, priors=None):
    """Of the sampler's log-likelihood and of its gradient, at points other than those that it probed."""
    density = Density(likelihood_for(model, data), priors, walled=True)
    points = 1.3 * np.random.default_rng(7).standard_normal((12, density.size))

    def exact(standard):
        theta = density.chart.at(density.whitening.coordinates(standard))[0]
        return density.likelihood.value(theta) + density.log_prior_of_standards(standard)

    values, gradients = density.at_standards(points)
    step = 1e-5 * np.eye(density.size)[-1]
    slopes = (exact(points + step) - exact(points - step)) / 2e-5
    return np.abs(values - exact(points)).max(), np.abs(gradients[:, -1] - slopes).max()


@pytest.mark.parametrize("name", ["lots", "rate", "rate and amplitude"])
def test_the_rough_rule_is_used_and_is_close(name):
    value, slope = errors(LOTS, lots_data()) if name == "lots" else errors(model_of(name), simulated(name))
    assert 1e-9 < value < 0.005 and slope < 0.05


def test_a_rule_that_is_too_rough_is_not_used(monkeypatch):
    monkeypatch.setattr(integral, "ROUGH", integral.Trapezoid(nodes=5, reach=6.0, depth=2.0, resolved=1.0))
    value, slope = errors(LOTS, lots_data())
    assert value < 1e-9 and slope < 1e-4


def test_the_rule_is_judged_where_a_firm_prior_holds_the_posterior():
    """The data would rather be elsewhere, and the readings say so little that the rough rule is 0.17 out."""
    data = simulated("rate", units=4, times=np.array([0.0, 800, 2000]), sigma=3, sd_rate=1)
    priors = {
        "sigma": "lognormal(mu=3, sigma=0.01)",
        "Ea": "normal(mu=2.5, sigma=0.01)",
        "sd_rate": "lognormal(mu=0.3, sigma=0.05)",
    }
    assert errors(model_of("rate"), data, priors)[0] < 1e-6


def test_the_rough_rule_for_lots_holds_far_from_where_its_nodes_were_placed():
    """With three lots, the posterior of sd_lot has a long tail."""
    exact = likelihood_for(LOTS, lots_data(lots=3))
    values = {"intercept": -12, "Ea": 0.6, "shape": 2.5}
    usual, far = (
        np.array([exact.layout.theta(values | {"sd_lot": sd}) for sd in each])
        for each in (np.linspace(0.1, 0.4, 8), [3.0, 10.0, 30.0])
    )
    np.testing.assert_allclose(exact.roughly(usual).value(far), exact.value(far), atol=1e-3)
