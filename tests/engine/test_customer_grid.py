"""Distributions of customers across which life changes sharply, against SciPy's integrals."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesalt as ba

STRESS = np.repeat([270.0, 300, 340, 380], 15)
NOISE = np.random.default_rng(0).normal(size=60)
DATA = ba.Data(np.exp(20 - 3 * np.log(STRESS - 200) + 0.4 * NOISE), columns={"s": STRESS})
KNOWN = {"intercept": 20, "n_s": 3, "limit_s": 200}


def failed(time, mean, sigma, limit=200, sd=25):
    """Over the units' own scatter, the share of the customers whose stress is high enough."""

    def given(z):
        return stats.norm.sf(limit + np.exp((20 + sigma * z - np.log(time)) / 3), mean, sd) * stats.norm.pdf(z)

    return integrate.fixed_quad(given, -8, 8, n=80)[0]


def fitted(use, **more):
    return ba.fit(ba.Model("lognormal", "endurance(s)", use={"s": use}, **{"fix": KNOWN} | more), DATA)


@pytest.mark.parametrize("mean", [203, 208])
def test_a_spread_across_an_endurance_limit(mean):
    fit = fitted(f"normal(mu={mean}, sigma=25)")
    sigma, found = fit.values["sigma"], fit.estimate("B50", interval="wald")
    median = np.exp(optimize.brentq(lambda x: failed(np.exp(x), mean, sigma) - 0.5, 0, 40))
    assert found.estimate == pytest.approx(median, rel=5e-4)
    assert "rough_sum" not in [each.code for each in found.cautions]
    count = fit.forecast(ba.Fleet({"count": [10**6], "age": [0]}, ahead=1e9)).expected
    assert count == pytest.approx([1e6 * failed(1e9, mean, sigma)], rel=5e-4)


def test_the_standard_error_follows_the_limit_and_not_the_grid():
    fit = fitted("normal(mu=203, sigma=25)", fix={"intercept": 20, "n_s": 3, "sigma": 0.4})
    limit, found = (fit.estimate(each, interval="wald") for each in ("limit_s", "R(1e9)"))
    below, above = (failed(1e9, 203, 0.4, limit.estimate + step) for step in (-0.01, 0.01))
    assert found.se == pytest.approx(limit.se * (below - above) / 0.02, rel=5e-3)


def test_lives_that_scatter_far_less_than_the_customers():
    known = {"intercept": 10, "b_s": -1, "sigma": 0.02}
    model = ba.Model("lognormal", "linear(s)", use={"s": "normal(mu=2, sigma=1.5)"})
    model = model.replace(fix=dict(zip(model.free, known.values(), strict=True)))
    fit = ba.fit(model, ba.Data([np.exp(9.0)], columns={"s": [1.0]}))
    exact = stats.lognorm.ppf(0.1, np.hypot(1.5, 0.02), scale=np.exp(8))
    assert fit.estimate("B10").estimate == pytest.approx(exact, rel=5e-4)


def test_a_sum_that_cannot_be_made_fine_enough_says_so(monkeypatch):
    monkeypatch.setattr("bayesalt.spec.customers.MAX_KINDS", 200)
    fit = fitted("normal(mu=203, sigma=25)")
    assert "rough_sum" in [each.code for each in fit.estimate("B50", interval="wald").cautions]


def test_a_long_curve_across_an_endurance_limit_takes_the_quick_bounds():
    curve = fitted("normal(mu=260, sigma=10)").curve(ba.Quantile(np.linspace(0.1, 0.5, 21)))
    assert set(curve["interval"]) == {"wald"}
