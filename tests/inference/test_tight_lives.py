"""Many units with very little scatter make a sharp maximum, which is still a maximum."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba


def test_twenty_thousand_units_with_a_sigma_of_a_ten_thousandth():
    z = np.random.default_rng(0).normal(size=20_000)
    data = ba.Data(1000 * np.exp(1e-4 * np.minimum(z, 0)), np.where(z < 0, "failed", "right"))
    fit = ba.fit(ba.Model("lognormal"), data)
    mean, sd = stats.norm.fit(stats.CensoredData.right_censored(np.minimum(z, 0), z >= 0))
    assert fit.converged and fit.values["sigma"] == pytest.approx(1e-4 * sd, rel=1e-3)
    assert fit.values["intercept"] == pytest.approx(np.log(1000) + 1e-4 * mean, abs=1e-7)


@pytest.mark.parametrize("distribution", ["lognormal", "weibull"])
@pytest.mark.parametrize("sigma", [1e-6, 1e-7])
def test_a_few_units_with_next_to_no_scatter(distribution, sigma):
    z, x = np.random.default_rng(0).normal(size=30), np.repeat([1.0, 2, 3], 10)

    def log_b10(scatter):
        data = ba.Data(1000 * np.exp(scatter * z - x), columns={"x": x})
        found = ba.fit(ba.Model(distribution, "linear(x)", use={"x": 0}), data).estimate("B10")
        return np.log(np.array([found.estimate, found.lower, found.upper]) / 1000) / scatter

    assert log_b10(sigma) == pytest.approx(log_b10(0.5), rel=1e-3)  # log life is a location and a scale
    if distribution == "lognormal":
        line = stats.linregress(x, z)
        exact = line.intercept + stats.norm.ppf(0.1) * np.std(z - line.slope * x)
        assert log_b10(sigma)[0] == pytest.approx(exact, rel=1e-4)


def test_failures_exactly_on_the_line_still_have_no_maximum():
    x = np.repeat([1.0, 2, 3], 2)
    assert not ba.fit(
        ba.Model("lognormal", "linear(x)"), ba.Data(1000 * np.exp(-x), columns={"x": x})
    ).converged


def test_many_tied_failures_still_have_no_maximum():
    assert not ba.fit(ba.Model("lognormal"), ba.Data([5.0, 5.0], count=10**9)).converged
