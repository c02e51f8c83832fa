"""A wrapper has every ability of what it wraps; with a threshold, that is the wall."""

import inspect

import numpy as np
import pytest
from scipy import integrate, stats

import bayesalt as ba
from bayesalt.engine.likelihood import Likelihood, without_spikes
from bayesalt.lots.likelihood import LotsLikelihood
from bayesalt.processes import likelihood_for

LOT = np.repeat(np.arange(5), 8)


def threshold_lots(shape, sd=0.4):
    rng = np.random.default_rng(1)
    lives = np.exp(rng.normal(0, sd, 5)[LOT]) * 100 * (1 + rng.weibull(shape, len(LOT)))
    return ba.Data(lives, columns={"lot": LOT.astype(str)})


def by_quadrature(data, intercept, shape, offset, sd_lot):
    def lot(times):
        def density(effect):
            scale = np.exp(intercept + effect)
            return stats.weibull_min.pdf(times, shape, offset * scale, scale).prod() * stats.norm.pdf(
                effect, 0, sd_lot
            )

        wall = np.log(times.min() / offset) - intercept
        return np.log(integrate.quad(density, wall - 2, wall, epsabs=0, epsrel=1e-9)[0])

    return sum(lot(data.time[k == LOT]) for k in range(5))


def test_each_lot_is_integrated_up_to_its_wall():
    data, values = threshold_lots(1.4), {"intercept": 4.6, "shape": 1.4, "offset": 1.0, "sd_lot": 0.4}
    likelihood = likelihood_for(ba.Model("weibull3", lots="lot"), data)
    theta = likelihood.layout.theta(values)
    found = likelihood.derivatives(theta[None])
    assert found.value[0] == pytest.approx(by_quadrature(data, **values), abs=1e-5)
    steps = 1e-4 * np.eye(4)
    (above, slope_above), (below, slope_below) = (likelihood.gradient(theta + x * steps) for x in (1, -1))
    np.testing.assert_allclose(found.gradient[0], (above - below) / 2e-4, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(found.hessian[0], (slope_above - slope_below) / 2e-4, rtol=1e-3, atol=1e-2)


def test_the_sampler_has_a_wall_only_where_lots_are_held_alike():
    data = threshold_lots(3.0)
    differing, alike = (
        likelihood_for(ba.Model("weibull3", lots="lot", fix=fix), data) for fix in ({}, {"sd_lot": 0})
    )
    late = {"intercept": np.log(1.1 * data.time.min()), "shape": 3.0, "offset": 1.0}
    assert not differing.walls() and np.isfinite(
        differing.value(differing.layout.theta(late | {"sd_lot": 0.4})[None])
    )
    (wall,), theta = alike.walls(), alike.layout.theta(late)[None]
    assert wall.rooms[0].values(theta).min() == pytest.approx(-np.log(1.1))


def test_profiles_with_lots_are_kept_from_the_spike():
    fit = ba.fit(ba.Model("weibull3", lots="lot", fix={"offset": 1}), threshold_lots(3.0))
    likelihood, maximum = fit._likelihood, fit._analysis.maximum
    barred, spiked = without_spikes(likelihood, maximum), likelihood.layout.theta({**fit.values, "shape": 0.9})
    assert barred.value(maximum.theta[None]) == pytest.approx(fit.loglik)
    assert np.isfinite(likelihood.value(spiked[None])) and not np.isfinite(barred.value(spiked[None]))


def test_a_wrapper_inherits_no_answer_that_depends_on_the_data():
    """A new method of `Likelihood` must be abstract, or belong to one of the objects in `abilities`."""
    inherited = {
        name
        for name in vars(Likelihood)
        if not name.startswith("_") and inspect.getattr_static(LotsLikelihood, name) is vars(Likelihood)[name]
    }
    set_for_each = {"flexible", "default_interval"}
    assert inherited - set_for_each == {
        "part_maps",
        "independent_units",
        "row_formulas",
        "factors",
    }
    likelihood = likelihood_for(ba.Model("weibull", lots="lot"), threshold_lots(3.0))
    assert likelihood.observations is likelihood.within.observations
