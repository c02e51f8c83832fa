"""`to_pymc`, and the plain road to the MLE through it."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from bayes_cases import (
    PRIORS,
    WEIBULL,
    constant_data,
    inverse_kelvin,
    limited_data,
    mixed_data,
    two_modes,
    varying_data,
)
from scipy import stats

import bayesalt as ba
from bayesalt.api.posterior import to_pymc
from bayesalt.bayes.density import Density
from bayesalt.bayes.pymc_priors import PYTHON_MODE
from bayesalt.bayes.pymc_sampler import sampler_model
from bayesalt.processes import likelihood_for

LIVES = {
    "exponential": stats.expon(scale=50),
    "weibull": stats.weibull_min(2, scale=50),
    "lognormal": stats.lognorm(0.6, scale=50),
    "loglogistic": stats.fisk(3, scale=50),
    "gamma": stats.gamma(3, scale=20),
    "burr12": stats.burr12(3, 0.8, scale=50),
    "burr3": stats.burr(3, 0.8, scale=50),
    "generalized_burr": stats.burr12(3, 0.8, scale=5),
    "kumaraswamy_weibull": stats.exponweib(2, 1.5, scale=50),
    "gamma_dual_weibull": stats.weibull_min(2, scale=5),
}


def assert_engines_agree(model, data):
    own, plain = ba.fit(model, data), ba.fit(model, data, engine="pymc")
    assert own.converged and plain.converged
    assert plain.loglik == pytest.approx(own.loglik, abs=1e-8)
    assert plain.values == pytest.approx(own.values, rel=1e-6)
    scale = np.sqrt(np.outer(*[np.diag(own.covariance)] * 2))
    np.testing.assert_allclose(plain.covariance / scale, own.covariance / scale, atol=1e-6)


@pytest.mark.parametrize("name", LIVES)
def test_the_engines_agree_for_every_distribution(name):
    fix = {"beta": 1.3} if name == "kumaraswamy_weibull" else {}  # its four parameters need thousands of units
    assert_engines_agree(ba.Model(name, "power(volts)", fix=fix), constant_data(LIVES[name]))


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (WEIBULL, mixed_data()),
        (ba.Model("weibull", "power(volts)"), varying_data(ramp=False)),
        (ba.Model("weibull", "power(volts)"), varying_data(ramp=True)),
        (ba.Model("weibull", "shape: power(volts)"), varying_data(ramp=False)),
        (ba.Model("weibull", limited_failure=True), limited_data()),
        (WEIBULL, two_modes()),
    ],
    ids=["every row", "steps", "ramp", "steps in shape", "limited", "modes"],
)
def test_the_engines_agree_for_every_design(model, data):
    assert_engines_agree(model, data)


def evaluate(model, graphs, point):
    graphs = model.replace_rvs_by_values(graphs)
    return pytensor.function(model.value_vars, graphs, mode=PYTHON_MODE, on_unused_input="ignore")(point)


def test_the_model_holds_the_likelihood_of_every_kind_of_row():
    data, model = mixed_data(), to_pymc(WEIBULL, mixed_data(), "flat")
    assert [each.name for each in model.observed_RVs] == ["time"] and not model.potentials

    point = np.array([0.3, 1.2, 0.4])
    intercept, ea, shape = evaluate(model, [model[name] for name in ("intercept", "Ea", "shape")], point)
    life = stats.weibull_min(shape, scale=np.exp(intercept + ea * inverse_kelvin(data.columns["temp_c"])))
    chances = [life.pdf(data.time), life.sf(data.time), life.cdf(data.time)]
    chances.append(life.cdf(data.time_upper) - life.cdf(data.time))
    expected = data.count @ np.log(np.choose(data.status, chances) / life.sf(data.entry))
    assert model.compile_logp(mode=PYTHON_MODE)({"coordinates": point}) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("model", "data", "priors"),
    [(WEIBULL, mixed_data(), PRIORS), (ba.Model("burr12", "power(volts)"), varying_data(ramp=True), None)],
)
def test_both_samplers_see_one_density(model, data, priors):
    density = Density(likelihood_for(model, data), priors)
    log_density = sampler_model(density).compile_logp(mode=PYTHON_MODE)
    for point in np.random.default_rng(0).standard_normal((3, density.size)):
        assert log_density({"standard": point}) == pytest.approx(density.at_standard(point)[0], rel=1e-10)


def test_a_user_can_extend_the_model_and_draw_from_its_prior():
    profile = varying_data(ramp=False)
    priors = {"n_volts": "uniform(min=1, max=3)", "shape": "lognormal(lower=1, upper=4)"}
    with to_pymc(ba.Model("weibull", "power(volts)"), profile, priors) as model:
        before = model.compile_logp(mode=PYTHON_MODE)({"coordinates": np.zeros(3)})
        pm.Normal("handbook", model["n_volts"], 0.5, observed=2.0)
        after = model.compile_logp(mode=PYTHON_MODE)({"coordinates": np.zeros(3)})
        drawn = pm.sample_prior_predictive(200, random_seed=1, compile_kwargs={"mode": PYTHON_MODE})
    (exponent,) = evaluate(model, [model["n_volts"]], np.zeros(3))
    assert after - before == pytest.approx(stats.norm(exponent, 0.5).logpdf(2.0))
    assert stats.kstest(drawn.prior["n_volts"][0], stats.uniform(1, 2).cdf).pvalue > 0.001
    assert drawn.prior_predictive["time"].shape == (1, 200, profile.units)


def test_a_slash_in_a_column_name_is_no_trouble():
    data = ba.Data([5, 7, 1, 2], columns={"kV/mm": [1, 1, 2, 2]})
    assert "n_kV\N{DIVISION SLASH}mm" in to_pymc(ba.Model("weibull", ba.Power("kV/mm")), data).named_vars
