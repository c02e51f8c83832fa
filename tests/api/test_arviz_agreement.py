"""ArviZ's and PyMC's own calls on our objects, and our figures beside theirs."""

import dataclasses

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from arviz_stats.survival import generate_survival_curves
from bayes_cases import WEIBULL, inverse_kelvin, mixed_data
from scipy import stats

import bayesalt as ba
from bayesalt.bayes.diagnostics import Diagnostics
from bayesalt.bayes.pymc_priors import PYTHON_MODE
from bayesalt.processes import likelihood_for

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
EXAMPLE = ba.example("motorettes")
QUICK = {"chains": 2, "draws": 600, "tune": 100, "progress": False}


@pytest.fixture(scope="module")
def posterior():
    priors = {
        "Ea": "lognormal(mu=-0.3, sigma=0.2)",
        "sigma": "gamma(alpha=3, beta=4)",
        "B10": "lognormal(mu=9, sigma=2)",
    }
    return ba.sample(EXAMPLE.model, EXAMPLE.read(), priors, **QUICK)


def test_the_idata_holds_what_was_asked_and_the_stresses(posterior):
    idata = posterior.asking("R(5000)", require="B1>=100").idata
    assert list(idata.posterior) == ["intercept", "Ea", "sigma", "R(5000)", "mean", "B1"]
    draws = idata.posterior
    life = stats.lognorm(draws["sigma"], scale=np.exp(draws["intercept"] + draws["Ea"] * inverse_kelvin(130)))
    np.testing.assert_allclose(draws["R(5000)"], life.sf(5000))
    np.testing.assert_allclose(posterior.idata.posterior["B10"], life.ppf(0.1))
    assert idata.constant_data["temp_c"].values.tolist() == np.repeat([150, 170, 190, 220], 10).tolist()
    assert not idata.sample_stats["reached_max_treedepth"].any()


def test_every_log_prior_is_the_density_of_its_own_number(posterior):
    priors = {
        "Ea": stats.lognorm(0.2, scale=np.exp(-0.3)),
        "sigma": stats.gamma(3, scale=0.25),
        "B10": stats.lognorm(2, scale=np.exp(9)),
    }
    for name, prior in priors.items():
        np.testing.assert_allclose(
            posterior.idata.log_prior[name], prior.logpdf(posterior.idata.posterior[name])
        )


def test_our_figures_are_arvizs(posterior):
    found, table = posterior.diagnostics, az.summary(posterior.idata, round_to="none")
    assert found.min_ess_bulk == pytest.approx(table["ess_bulk"].min())
    assert found.min_ess_tail == pytest.approx(table["ess_tail"].min())
    assert found.max_rhat == pytest.approx(table["r_hat"].max())
    assert found.min_bfmi == pytest.approx(az.bfmi(posterior.idata)["energy"].min())
    own, theirs = posterior.loo(), az.loo(posterior.idata, pointwise=True)
    assert (own.elpd, own.se, own.p_loo) == pytest.approx((theirs.elpd, theirs.se, theirs.p))
    np.testing.assert_allclose(np.repeat(own.pareto_k, own.count), theirs.pareto_k)
    summary, sensitivity, loo = map(str, posterior._report_sections())
    assert "mcse_mean" in summary and f"{table['ess_tail']['B10']:,.0f}" in summary
    assert f"{float(az.psense(posterior.idata)['Ea']):.3f}" in sensitivity and f"{theirs.elpd:.2f}" in loo


def test_a_comparison_is_arvizs_and_a_failed_rival_is_serious(posterior):
    rival = ba.sample(EXAMPLE.model.replace(distribution="weibull"), EXAMPLE.read(), **QUICK | {"draws": 30})
    exponential = ba.sample(EXAMPLE.model.replace(distribution="exponential"), EXAMPLE.read(), **QUICK)
    both = {"lognormal": posterior, "exponential": exponential}
    own, theirs = (
        ba.compare_posteriors(both),
        az.compare({k: x.idata for k, x in both.items()}, round_to="none"),
    )
    assert own.to_frame()["difference_se"]["exponential"] == pytest.approx(theirs["dse"]["exponential"])
    assert not any(each.serious for each in own.warnings)
    (serious,) = (each for each in ba.compare_posteriors(both | {"weibull": rival}).warnings if each.serious)
    assert serious.code == "rival_not_sampled" and "Weibull" in serious.message


def run(**changes):
    rng = np.random.default_rng(0)
    calm = np.zeros((4, 500), dtype=bool)
    found = {"x": rng.standard_normal((4, 500)), "energy": rng.standard_normal((4, 500))}
    found |= {"diverging": calm, "reached_max_treedepth": calm}
    return found | {name: change(found["x"]) for name, change in changes.items()}


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({}, None),
        ({"diverging": lambda x: x > 3}, "divergences"),
        ({"reached_max_treedepth": lambda x: x > 3}, "tree_depth"),
        ({"energy": lambda x: x.cumsum(axis=1)}, "low_bfmi"),
        ({"x": lambda x: x + np.array([[0], [0], [0], [1]])}, "chains_disagree"),
        ({"x": lambda x: x * np.array([[1], [1], [1], [3]])}, "chains_disagree"),
        ({"x": lambda x: np.repeat(x[:, :50], 10, axis=1)}, "few_effective_draws"),
    ],
)
def test_the_verdict_is_that_of_diagnose(changes, code):
    arrays = run(**changes)
    draws = {"x": arrays.pop("x")}
    found = Diagnostics.of(draws, arrays, 0.95)
    tree = az.from_dict({"posterior": draws, "sample_stats": arrays})
    assert found.passed == (not az.diagnose(tree, show_diagnostics=False)) == (code is None)
    assert code is None or code in [each.code for each in found.warnings if each.serious]


def test_the_effective_draws_that_are_needed_go_with_the_chains():
    four = Diagnostics(0, 250, 150, 1.0, 4, 1000, 0.95, 0, 1.0)
    two = dataclasses.replace(four, chains=2)
    assert not four.passed and two.passed and [each.code for each in two.warnings] == ["few_tail_draws"]


def test_replicates_are_censored_as_the_test_was(posterior):
    idata = posterior.idata
    ends = np.repeat([8064, 5448, 1680, 528], 10)
    np.testing.assert_array_equal(idata.predictions["time"], np.minimum(idata.predictions["life"], ends))
    # ArviZ's curve of each replicate is, on average, that replicate's Kaplan-Meier estimate.
    few = xr.DataTree.from_dict(
        {name: idata[name].dataset for name in ("posterior_predictive", "observed_data")}
    )
    curves = generate_survival_curves(few.isel(chain=[0], draw=slice(200)), "time")["time"].values
    theirs = [y[x <= 6000][-1] for x, y in zip(*curves, strict=True)]
    tests = zip(*(idata.predictions[name].values[0, :200] for name in ("time", "failed")), strict=True)
    exact = [stats.ecdf(stats.CensoredData.right_censored(t, ~failed)).sf.evaluate(6000) for t, failed in tests]
    assert np.mean(theirs) == pytest.approx(np.mean(exact), abs=0.02)
    assert np.quantile(theirs, 0.1) < az.kaplan_meier(idata, "time")["time"][1, -1] < np.quantile(theirs, 0.9)


def test_replicates_of_an_inspected_test_are_found_at_its_inspections():
    data = ba.Data([0, 10, 30], ["interval"] * 2 + ["right"], time_upper=[10, 20, np.nan], count=[3, 2, 5])
    likelihood = likelihood_for(ba.Model("exponential"), data)
    theta = likelihood.layout.theta({"intercept": np.full(500, np.log(25))})
    drawn = likelihood.row_formulas.replicator().replicates(np.arange(3), theta, np.random.default_rng(0))
    np.testing.assert_array_equal(drawn["time"], np.minimum(np.ceil(drawn["life"] / 10) * 10, 30))
    np.testing.assert_array_equal(drawn["failed"], drawn["life"] <= 30)


def test_do_reaches_the_likelihood_of_every_unit():
    data, values = mixed_data(), {"intercept": -15.0, "Ea": 0.7, "shape": 1.5}
    model = pm.do(ba.to_pymc(WEIBULL, data), {name: np.float64(x) for name, x in values.items()})
    found = model.compile_logp([model["time"]], sum=False, mode=PYTHON_MODE)({"coordinates": np.ones(3)})[0]
    life = stats.weibull_min(1.5, scale=np.exp(-15 + 0.7 * inverse_kelvin(data.columns["temp_c"])))
    chances = [life.pdf(data.time), life.sf(data.time), life.cdf(data.time)]
    chances.append(life.cdf(data.time_upper) - life.cdf(data.time))
    expected = np.log(np.choose(data.status, chances) / life.sf(data.entry))
    np.testing.assert_allclose(found, np.repeat(expected, data.count.astype(int)))
    assert pm.draw(model["time"], mode=PYTHON_MODE).shape == (data.units,)
