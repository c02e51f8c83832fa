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


def test_many_tied_failures_still_have_no_maximum():
    assert not ba.fit(ba.Model("lognormal"), ba.Data([5.0, 5.0], count=10**9)).converged
