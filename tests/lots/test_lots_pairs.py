"""Lots beside the other features, and doubts that must reach every kind of answer."""

import numpy as np
import pytest
from command import run
from lots_cases import TERM, USE, codes, lots_data
from scipy import special, stats

import bayesalt as ba
from bayesalt.spec.across_lots import AcrossLots

IN_LOTS = ba.Model("lognormal", TERM, use=USE, lots="lot")


@pytest.mark.parametrize(("shape", "sd"), [(2.7, 0.4), (2.7, 0.0), (30, 1.0)])
def test_survival_across_lots_holds_far_into_the_tail(shape, sd):
    z, (u, step) = np.array([0.0, 1, 3, 6, 10]), np.linspace(-10, 40, 50001, retstep=True)
    parts = -np.exp(shape * (z[:, None] - sd * u)) + stats.norm.logpdf(u)
    life = AcrossLots(ba.Model("weibull").distribution)
    found = life.logsf(np.exp(z), scale=1, shape=shape, sd_lot=sd)
    assert found == pytest.approx(special.logsumexp(parts, axis=1) + np.log(step), rel=1e-8)


def test_life_after_a_great_age_is_that_of_the_best_lots():
    fit = ba.fit(IN_LOTS, lots_data())
    median = fit.estimate("B50", interval="wald").estimate
    life = stats.lognorm(np.hypot(fit.values["sigma"], fit.values["sd_lot"]), scale=median)
    age = 1e5 * median
    found = fit.estimate(ba.Reliability(age / 20, given=age), interval="wald").estimate
    assert found == pytest.approx(np.exp(life.logsf(1.05 * age) - life.logsf(age)), rel=1e-5)


def test_a_bootstrap_of_few_lots_is_doubted():
    fit = ba.fit(IN_LOTS, lots_data())
    assert "few_to_resample" not in codes(fit)
    fit.estimate("B10", interval="bootstrap", resamples=100)
    assert "few_to_resample" in codes(fit)


def test_few_lots_are_doubted_where_bounds_are_not_adjusted():
    fit = ba.fit(IN_LOTS.replace(limited_failure=True, fix={"fraction": 0.99}), lots_data())
    assert "few_lots" in codes(fit)


def test_a_spread_in_per_cent_is_questioned():
    assert "implausible_value" in codes(ba.fit(IN_LOTS.updated(fix={"sd_lot": 40}), lots_data()))


def test_a_posterior_that_pools_lots_says_that_they_differ():
    posterior = ba.sample(IN_LOTS.replace(lots=None), lots_data(sd=1.0), draws=200, chains=2, seed=1)
    assert "lots_differ" in codes(posterior)


def test_other_paths_are_fitted_with_the_lots(tmp_path):
    rng, file = np.random.default_rng(1), tmp_path / "readings.csv"
    rows = [
        f"{time},{100 - time * speed / 50 + rng.normal(0, 0.3):.2f},L{lot}"
        for lot, speed in enumerate(rng.lognormal(0, 0.4, 5))
        for time in (20, 100, 300, 600, 1000)
    ]
    file.write_text("\n".join(["hours,value,lot", *rows]))
    line = f"fit {file} --threshold 80% --lots lot --interval wald --json --path"
    wrong, power = run(line, "sqrt").json, run(line, "power").json
    assert "better_path" in [each["code"] for each in wrong["warnings"]]
    rival = wrong["degradation"]["other_paths"][0]
    assert rival["loglik"] == pytest.approx(power["loglik"], abs=1e-3)
    assert rival["b10"] == pytest.approx(power["quantities"]["B10"]["estimate"], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("--stress linear(rh) --fix b_rh=0.1 --at rh=40", "milder_than_use"),
        ("--stress power(rh) --fix n_rh=3 --use rh=40 --at rh=0.4", "stress_unit"),
    ],
)
def test_nonsense_is_noticed_at_the_stresses_of_a_question(tmp_path, options, code):
    file = tmp_path / "damp.csv"
    file.write_text("hours,rh\n310,85\n420,85\n640,85\n")
    found = run(f"fit {file} --dist exponential --quantile 0.1 --json {options}").json
    assert code in [each["code"] for each in found["warnings"]]


def test_a_fit_rate_is_demonstrated_in_hours():
    found = run("demonstrate FIT<=100 --dist exponential --factor 100 --test-time 1000 --json").json
    assert found["units"] == np.ceil(-np.log(0.1) / (100e-9 * 100 * 1000))
    assert [each["code"] for each in found["warnings"]] == ["unit_assumed"]
