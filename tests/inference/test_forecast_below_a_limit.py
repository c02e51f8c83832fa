"""Forecasts for units that lie just below an estimated endurance limit."""

import numpy as np
import pytest

import bayesalt as ba


@pytest.mark.parametrize("customers", [False, True])
def test_a_limit_that_may_be_lower_lets_the_units_fail(customers):
    rng = np.random.default_rng(0)
    stress = np.repeat([270.0, 300, 340, 380], 15)
    data = ba.Data(np.exp(20 - 3 * np.log(stress - 200) + 0.4 * rng.normal(size=60)), columns={"s": stress})
    limit = ba.fit(ba.Model("lognormal", "endurance(s)"), data).estimate("limit_s", interval="wald").estimate
    use = ba.Customers({"s": [limit - 1, 380]}, [0.9, 0.1]) if customers else {"s": limit - 1}
    fit = ba.fit(ba.Model("lognormal", "endurance(s)", use=use), data)
    found = fit.forecast(ba.Fleet({"count": [1000], "age": [0]}, ahead=1e9))
    assert found.expected == pytest.approx([100 if customers else 0])
    # The limit is below this stress nearly as likely as above it, and the whole fleet then wears out.
    assert found.upper[0] > 900
