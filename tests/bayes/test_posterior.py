"""Sampled posteriors, against closed forms and importance sampling."""

import json
import os
import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from bayes_cases import PRIORS, WEIBULL, inverse_kelvin, limited_data, mixed_data, two_modes, varying_data
from scipy import special, stats

import bayesalt as ba
from bayesalt.api.posterior_comparison import compare_posteriors
from bayesalt.bayes import nuts
from bayesalt.bayes.clusters import Clusters
from bayesalt.bayes.density import Density
from bayesalt.job.parsing import job_from_words
from bayesalt.processes import likelihood_for

QUICK = {"chains": 2, "draws": 500, "tune": 150, "progress": False}
# 5 failures in 1,900 hours. Under an inverse gamma (3, 1000) prior, the mean life is inverse gamma (8, 2900).
EXPONENTIAL = ba.Data([50, 120, 180, 250, 300, 500], ["failed"] * 5 + ["right"], count=[1] * 5 + [2])
CONJUGATE = stats.invgamma(8, scale=2900)


def codes(result):
    return [each.code for each in result.warnings]


@pytest.fixture(scope="module")
def posterior():
    return ba.sample(WEIBULL, mixed_data(), PRIORS, **QUICK | {"draws": 1000})


def sample_conjugate(**options):
    return ba.sample(
        ba.Model("exponential"), EXPONENTIAL, {"scale": pm.InverseGamma.dist(3, 1000)}, **QUICK | options
    )


@pytest.fixture(scope="module")
def conjugate():
    return sample_conjugate(draws=2000)


def assert_at_shares(cdf, found, draws):
    """Each reported point holds its share of the true distribution, to four Monte Carlo standard errors."""
    shares = np.array([0.025, 0.5, 0.975])
    reached = np.array([cdf(each) for each in (found.lower, found.estimate, found.upper)])
    assert (np.abs(reached - shares) < 4 * np.sqrt(shares * (1 - shares) / draws)).all()


def test_a_conjugate_prior_gives_its_closed_form(conjugate):
    effective = conjugate.diagnostics.min_ess_tail
    assert_at_shares(CONJUGATE.cdf, conjugate.estimate("scale"), effective)
    assert_at_shares(
        lambda r: CONJUGATE.cdf(-100 / np.log(r)), conjugate.estimate(ba.Reliability(100)), effective
    )
    assert conjugate.estimate(ba.Mean()).se == pytest.approx(CONJUGATE.std(), rel=0.15)
    assert conjugate.verdict("mean>=300").probability == pytest.approx(CONJUGATE.sf(300), abs=0.04)
    bound = conjugate.estimate("scale", level=0.9, bound="lower")
    assert bound.upper is None and CONJUGATE.cdf(bound.lower) == pytest.approx(0.1, abs=0.03)


def test_loo_and_predictions_match_the_closed_form(conjugate):
    time, failed = EXPONENTIAL.time, EXPONENTIAL.status == 0
    rest = stats.lomax(8 - failed, scale=2900 - time)  # a unit's predictive distribution without it
    exact = np.where(failed, rest.logpdf(time), rest.logsf(time))
    np.testing.assert_allclose(conjugate.loo().pointwise, exact, atol=0.05)
    assert conjugate.loo().elpd == pytest.approx(exact @ EXPONENTIAL.count, abs=0.15)
    drawn = conjugate.idata.predictions["life"][:, ::4, 0].to_numpy().ravel()
    assert stats.kstest(drawn, stats.lomax(8, scale=2900).cdf).pvalue > 0.001


def test_pymcs_own_sampler_gives_it_too():
    found = sample_conjugate(sampler="pymc", chains=1, draws=300, tune=50)
    assert found.diagnostics.min_ess_tail > 50 and found.to_dict()["sampler"] == "pymc"
    assert_at_shares(CONJUGATE.cdf, found.estimate("scale"), found.diagnostics.min_ess_tail)


def test_pymcs_own_sampler_needs_no_home_folder(tmp_path):
    (tmp_path / "file").touch()  # not even an administrator can make a folder inside it
    command = "-m bayesalt fit --example motorettes --bayes --sampler pymc --chains 1 --draws 20 --json"
    environment = os.environ | {"HOME": str(tmp_path / "file" / "home"), "PYTENSOR_FLAGS": ""}
    done = subprocess.run([sys.executable, *command.split()], env=environment, capture_output=True, text=True)
    assert done.returncode == 3 and json.loads(done.stdout)["sampler"] == "pymc", done.stderr


def test_a_weibull_posterior_matches_importance_sampling(posterior):
    data, rng = mixed_data(), np.random.default_rng(0)
    draws = {
        name: ba.priors.parse_prior(text).ppf(rng.uniform(size=(200_000, 1))) for name, text in PRIORS.items()
    }
    speed = np.exp(draws["Ea"] * (inverse_kelvin(data.columns["temp_c"]) - inverse_kelvin(40)))
    life = stats.weibull_min(
        draws["shape"], scale=draws["B10"] / (-np.log(0.9)) ** (1 / draws["shape"]) * speed
    )
    with np.errstate(all="ignore"):
        chances = [life.pdf(data.time), life.sf(data.time), life.cdf(data.time)]
        chances.append(life.sf(data.time) - life.sf(data.time_upper))
        loglik = np.log(np.choose(data.status, chances) / life.sf(data.entry))[:, data.count > 0]
    weights = special.softmax(np.nan_to_num(loglik @ data.count[data.count > 0], nan=-np.inf))
    assert posterior.converged
    for name, values in draws.items():
        cdf = lambda x, values=values: weights @ (values[:, 0] < x)  # noqa: E731
        assert_at_shares(cdf, posterior.estimate(name), posterior.diagnostics.min_ess_tail)


def test_the_idata_works_with_arviz(posterior):
    idata, data = posterior.idata, posterior.data
    groups = {"posterior", "sample_stats", "prior", "posterior_predictive", "observed_data", "log_likelihood"}
    assert groups <= set(idata.children)
    assert list(az.summary(idata).index) == ["intercept", "Ea", "shape", "B10", "B50", "mean"]
    assert idata.log_likelihood["time"].shape == (2, 1000, data.units)
    assert az.loo(idata).elpd == pytest.approx(posterior.loo().elpd, abs=0.05)
    assert az.loo(idata).se == pytest.approx(posterior.loo().se, rel=0.01)
    assert az.rhat(idata)["Ea"] <= posterior.diagnostics.max_rhat + 1e-12  # it may be the largest
    assert (
        stats.kstest(idata.prior["Ea"][0], stats.lognorm(np.log(1.6) / 3.92, scale=0.4**0.5).cdf).pvalue > 0.001
    )
    assert (idata.posterior_predictive["time"] > np.repeat(data.entry, data.count.astype(int))).all()


def one_row_for_each_mode():
    data = two_modes()
    mode = np.repeat(["wear", "short"], len(data))
    status = np.where(np.tile(data.mode, 2) == mode, "failed", "right")
    columns = {"temp_c": np.tile(data.columns["temp_c"], 2)}
    return ba.Data(
        np.tile(data.time, 2), status, columns=columns, mode=mode, unit=np.tile(np.arange(len(data)), 2)
    )


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (WEIBULL, mixed_data()),
        (WEIBULL, two_modes()),
        (WEIBULL, one_row_for_each_mode()),
        (ba.Model("weibull", "power(volts)"), varying_data(ramp=True)),
        (ba.Model("weibull", limited_failure=True), limited_data()),
    ],
)
def test_the_pointwise_log_likelihood_sums_to_the_fits(model, data):
    fit, likelihood = ba.fit(model, data), likelihood_for(model, data)
    seen = Clusters.of(likelihood)
    (terms,) = np.hstack(list(seen.pointwise(likelihood.layout.theta(fit.values)[None])))
    assert terms @ seen.count == pytest.approx(fit.loglik, abs=1e-9)
    assert seen.count.sum() == data.units


def test_predicted_lives_follow_the_stress_profile():
    likelihood = likelihood_for(ba.Model("exponential", "power(volts)"), varying_data(ramp=False))
    theta = likelihood.layout.theta({"intercept": np.full(50, np.log(20)), "n_volts": 1.0})
    drawn = (
        likelihood.row_formulas.replicator()
        .replicates(np.arange(40), theta, np.random.default_rng(0))["life"]
        .ravel()
    )
    assert (
        stats.kstest(np.where(drawn < 10, drawn, 10 + 3 * (drawn - 10)), stats.expon(scale=20).cdf).pvalue
        > 0.001
    )


def test_a_posterior_is_rebuilt_from_its_saved_parts(posterior, tmp_path):
    posterior.idata.to_netcdf(tmp_path / "draws.nc")
    again = ba.Posterior(
        posterior.model, posterior.data, posterior.priors, xr.load_datatree(tmp_path / "draws.nc")
    )
    assert again.to_dict() == posterior.to_dict()
    assert str(again) == str(posterior)
    assert {name: ba.priors.parse_prior(text) for name, text in again.priors.items()} == {
        name: ba.priors.parse_prior(text) for name, text in PRIORS.items()
    }


def test_what_a_posterior_prints(posterior):
    text, found = str(posterior), json.loads(json.dumps(posterior.to_dict(), allow_nan=False))
    assert PRIORS["Ea"] in text and "The normal approximation" in text and "95 % probability" in text
    assert found["diagnostics"]["divergences"] == 0 and found["converged"]
    assert found["parameters"]["Ea"]["estimate"] == pytest.approx(np.median(posterior.idata.posterior["Ea"]))
    assert found["loglik"] == pytest.approx(ba.fit(WEIBULL, mixed_data()).loglik)
    assert found["sensitivity"]["shape"]["leans_on"] == "data" != found["sensitivity"]["Ea"]["leans_on"]
    assert "prior_conflict" not in codes(posterior)


def test_every_quantity_comes_from_the_draws(posterior):
    draws = {name: posterior.idata.posterior[name].to_numpy().ravel() for name in posterior.values}
    log_scale = draws["intercept"] + draws["Ea"] * inverse_kelvin(40)
    life = stats.weibull_min(draws["shape"], scale=np.exp(log_scale))
    needed = (np.log(5000) - np.log(np.log(2)) / draws["shape"] - draws["intercept"]) / draws["Ea"]
    cycle = ba.DutyCycle([(1e-3, {"temp_c": 40}), (1e-3, {"temp_c": 80})])
    factor = np.exp(draws["Ea"] * (inverse_kelvin(40) - inverse_kelvin(80)))
    for quantity, expected in (
        (ba.Hazard(900), life.pdf(900) / life.sf(900)),
        (ba.Reliability(900, given=100), life.sf(1000) / life.sf(100)),
        (ba.AccelerationFactor({"temp_c": 80}), factor),
        (ba.StressFor("temp_c", ba.Quantile(0.5), 5000), 11604.518 / needed - 273.15),
        (ba.Quantile(0.1, at=cycle), life.ppf(0.1) * 2 / (1 + factor)),
    ):
        found = posterior.estimate(quantity)
        assert [found.lower, found.estimate, found.upper] == pytest.approx(
            np.quantile(expected, [0.025, 0.5, 0.975]), rel=1e-4
        )
    curve = posterior.curve(ba.Reliability([900, 9000]))
    assert curve["estimate"].tolist() == pytest.approx([np.median(life.sf(t)) for t in (900, 9000)], rel=1e-6)
    picked = posterior.parameter_draws(300, seed=1)
    assert len(picked["Ea"]) == 300 and np.isin(picked["Ea"], draws["Ea"]).all()
    with pytest.raises(ba.ModelError, match="equal-tailed"):
        posterior.estimate("B10", interval="profile")


def test_intervals_side_by_side(posterior, conjugate):
    fit = ba.fit(WEIBULL, mixed_data())
    found = ba.compare_intervals(fit, posterior, "B1", level=0.9)
    assert list(found.intervals) == ["intercept", "Ea", "shape", "B1", "mean"]
    assert found.intervals["B1"]["wald"] == fit.estimate("B1", interval="wald", level=0.9)
    assert found.intervals["B1"]["posterior"] == posterior.estimate("B1", level=0.9)
    assert not found.normal_holds and "does not hold" in str(found)
    assert found.to_frame().shape == (15, 3)
    with pytest.raises(ba.ModelError, match="different models"):
        ba.compare_intervals(fit, conjugate)
    with pytest.raises(ba.ModelError, match="different data"):
        ba.compare_intervals(ba.fit(WEIBULL, mixed_data().replace(count=1)), posterior)


def test_a_prior_that_the_data_contradict_is_named():
    data = ba.Data(stats.weibull_min(2, scale=100).rvs(300, random_state=1))
    priors = {"shape": "lognormal(lower=0.9, upper=1.3)", "B50": "loguniform(min=1, max=70)"}
    found = ba.sample(ba.Model("weibull"), data, priors, **QUICK)
    assert {each.name: each.conflict for each in found.priors_in_force} == {"B50": "max", "shape": "higher"}
    assert codes(found) == ["prior_conflict"] * 2
    assert found.sensitivity("B50").leans_on == "priors"
    assert found.to_dict()["interval_comparison"]["normal_holds"]


@pytest.mark.parametrize(
    ("name", "prior"), [("B10", "lognormal(lower=1, upper=2)"), ("Ea", "uniform(min=0.1, max=0.2)")]
)
def test_a_gross_conflict_is_named_though_a_wide_scatter_absorbs_it(name, prior):
    example = ba.example("motorettes")  # alone, these data give a B10 near 20,000 h and an Ea near 0.86 eV
    found = ba.sample(example.model, example.read(), {name: prior}, **QUICK | {"draws": 150})
    assert {each.name: each.conflict for each in found.priors_in_force}[name] in ("higher", "max")
    assert "prior_conflict" in codes(found)


def test_a_requirement_is_told_where_its_answer_comes_from(posterior):
    assert "B5" in posterior.asking("R(100)", require="B5>=100").to_dict()["sensitivity"]


@pytest.mark.parametrize(("spread", "slope_leans_on"), [(0.002, "priors"), (0.2, "both"), (5, "data")])
def test_a_prior_that_agrees_with_the_data_is_credited_with_its_share(spread, slope_leans_on):
    # Log lives with a known sigma and normal priors: a linear regression, whose posterior is normal.
    volts = np.repeat([2.0, 3.0], 8)
    lives = np.exp(9 - volts + 0.4 * np.tile(stats.norm.ppf(np.arange(0.5, 8) / 8), 2))
    model = ba.Model("lognormal", "linear(volts)", use={"volts": 0}, fix={"sigma": 0.4})
    priors = {"intercept": "normal(mu=9, sigma=100)", "b_volts": f"normal(mu=-1, sigma={spread})"}
    found = ba.sample(model, ba.Data(lives, columns={"volts": volts}), priors, **QUICK | {"draws": 1000})
    design = np.column_stack([np.ones(16), volts])
    alone = design.T @ design / 0.4**2
    shares = 1 - np.diag(np.linalg.inv(alone + np.diag([100.0**-2, spread**-2]))) / np.diag(
        np.linalg.inv(alone)
    )
    for name, share in zip(("B10", "b_volts"), shares, strict=True):
        # Four Monte Carlo errors of a variance from 1,000 independent draws.
        assert 1 - found.sensitivity(name).share == pytest.approx(1 - share, rel=4 * np.sqrt(2 / 1000))
    assert found.sensitivity("b_volts").leans_on == slope_leans_on
    assert found.sensitivity("B10").leans_on == ("data" if spread == 5 else "both")


def test_without_failures_priors_still_give_an_answer():
    data = ba.Data([1000], "right", count=77, columns={"temp_c": 125})
    found = ba.sample(WEIBULL, data, PRIORS, **QUICK, target_accept=0.99)
    assert set(codes(found)) == {"rests_on_priors"} and not any(each.serious for each in found.warnings)
    assert found.to_dict()["interval_comparison"] is None
    assert found.estimate("B10").lower > 10_000  # the prior's is 1,000


def test_a_default_that_alone_bounds_a_slope_is_a_serious_warning():
    data = ba.Data(
        [100, 180, 260, 400, 1000],
        ["failed"] * 4 + ["right"],
        count=[1] * 4 + [20],
        columns={"temp_c": [140] * 4 + [80]},
    )
    found = ba.sample(WEIBULL, data, **QUICK)
    assert any(each.code == "leans_on_default_priors" and each.serious for each in found.warnings)


def test_a_quantile_that_some_draws_never_reach():
    found = ba.sample(ba.Model("exponential", limited_failure=True), limited_data(), **QUICK)
    # The survivors outlast every defective unit, so the fraction is beta (13, 89).
    assert_at_shares(stats.beta(13, 89).cdf, found.estimate("fraction"), found.diagnostics.min_ess_tail)
    assert np.isinf(found.draws("B10")).mean() == pytest.approx(stats.beta(13, 89).cdf(0.1), abs=0.06)
    b10, b50 = found.estimate("B10"), found.estimate("B50")
    assert np.isfinite([b10.lower, b10.estimate]).all() and b10.upper == b50.lower == b50.estimate == np.inf
    assert "never reached" in str(found) and found.to_dict()["quantities"]["B10"]["upper"] is None


def test_two_exponential_modes_match_their_closed_form():
    data = EXPONENTIAL.replace(mode=["a", "b", "a", "a", "b", ""])
    found = ba.sample(ba.Model("exponential"), data, {"scale": pm.InverseGamma.dist(3, 1000)}, **QUICK)
    effective = found.diagnostics.min_ess_tail
    assert_at_shares(stats.invgamma(6, scale=2900).cdf, found.estimate(ba.Mean(mode="a")), effective)
    assert_at_shares(stats.invgamma(11, scale=2900).cdf, found.estimate(ba.Mean()), effective)
    assert_at_shares(stats.beta(6, 5).cdf, found.estimate(ba.ModeShare(100, mode="a")), effective)
    assert set(found.to_dict()["modes"]["b"]) >= {"loglik", "parameters", "quantities"}


def test_loo_ranks_models_and_reports_pareto_k(conjugate):
    data = ba.Data([*stats.weibull_min(6, scale=100).rvs(30, random_state=1), 210])
    found = compare_posteriors(
        {name: ba.sample(ba.Model(name), data, **QUICK) for name in ("exponential", "weibull")}
    )
    assert found.to_dict()["best"] == "weibull" and found.to_frame()["difference"]["exponential"] < -10
    assert "row 31" in next(each.message for each in found.warnings if each.code == "pareto_k")
    assert "Weibull predicts best" in str(found)
    with pytest.raises(ba.ModelError, match="different data"):
        compare_posteriors({"one": conjugate, "other": found.best})


def test_a_seed_settles_the_draws_and_few_draws_are_not_trusted(capsys):
    one, same, other = (
        ba.sample(ba.Model("exponential"), EXPONENTIAL, draws=40, tune=40, chains=2, seed=seed)
        for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(one.draws("scale"), same.draws("scale"))
    assert not np.isin(one.draws("scale"), other.draws("scale")).any()
    assert not one.converged and "few_effective_draws" in codes(one) and "should not be trusted" in str(one)
    printed = capsys.readouterr()
    assert "Sampling" in printed.err and not printed.out


def test_divergences_bring_one_more_run_with_shorter_steps():
    density = Density(
        likelihood_for(WEIBULL, ba.Data([1000], "right", count=77, columns={"temp_c": 125})), PRIORS
    )
    settings = {"draws": 300, "tune": 100, "chains": 2, "target_accept": 0.05}
    assert nuts.run(density, nuts.Sampling(**settings, retry=False)).diagnostics.divergences
    again = nuts.run(density, nuts.Sampling(**settings))
    assert again.diagnostics.target_accept == 0.81 and not again.diagnostics.divergences
    assert again.statistics["step_size"].max() < 0.14  # the cap, and nutpie's jitter of 10 %


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--prior", "Ea=normal(lower=0, upper=1)"], "Add --bayes"),
        (["--bayes", "--prior", "normal(lower=0, upper=1)"], "NAME=PRIOR"),
        (["--bayes", "--prior", "Ea=normal(mu=0, sigma=1)", "--prior", "Ea=normal(mu=0, sigma=2)"], "twice"),
        (["--bayes", "--chains", "0"], "chains must be"),
        (["--bayes", "--draws", "1000000000"], "at most"),
    ],
)
def test_bad_options_are_refused(words, message):
    with pytest.raises(ba.BayesaltError, match=message):
        ba.run(job_from_words(["fit", "--example", "motorettes", *words]))
