"""Monte Carlo studies against exact sampling distributions, and on several kinds of workers."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt import Group, Plan, Step, read_plan, simulate, study, write_plan
from bayesalt.cli.main import main
from bayesalt.studies.measures import performance
from bayesalt.tasks import workers

EXPONENTIAL = Plan([Group([Step({}, {"failed": 0.5})])], 12, model=ba.Model("exponential"), values={"mean": 50})
SMALL = Plan(
    [Group([Step({"v": v}, {"time": 30})], units=8) for v in (1, 2)],
    model=ba.Model("weibull", "power(v)", use={"v": 0.5}),
    values={"intercept": np.log(100), "n_v": 2, "shape": 1.5},
)


def close(measure, expected):
    return abs(measure.value - expected) < 3.5 * measure.error


def test_measures_match_the_exact_distribution():
    """Stopped at failure 6, the estimated mean is 50 x gamma(6) / 6, and the chi-square interval is exact."""
    found = study(EXPONENTIAL, replications=600, quantities=["mean"], level=0.8, seed=1)
    mean, estimate = found["mean"], stats.gamma(6, scale=50 / 6)
    factor = np.ptp(6 / stats.gamma(6).ppf([0.1, 0.9]))
    assert (found.interval, found.without_estimate, mean.true) == ("chi_square", {}, pytest.approx(50))
    assert close(mean.mean, 50) and close(mean.median, estimate.median()) and close(mean.relative_bias, 0)
    assert close(mean.mse, 2500 / 6) and close(mean.relative_error, 6**-0.5)
    assert close(mean.length, 50 * factor) and close(mean.median_length, estimate.median() * factor)
    assert close(mean.coverage, 0.8) and close(mean.too_high, 0.1) and close(mean.too_low, 0.1)
    assert mean.mean.error == pytest.approx(estimate.std() / 600**0.5, rel=0.1)
    assert not found.warnings


def test_wald_intervals_miss_by_tail_as_theory_says():
    found = study(EXPONENTIAL, replications=600, quantities=["mean"], interval="wald", seed=2)["mean"]
    reach, ratio = np.exp(stats.norm.ppf(0.975) / 6**0.5), stats.gamma(6, scale=1 / 6)
    assert close(found.too_high, ratio.sf(reach)) and close(found.too_low, ratio.cdf(1 / reach))


def test_monte_carlo_errors_match_the_scatter_between_studies():
    rng = np.random.default_rng(3)
    draws = rng.gamma(6, 2, (600, 400))
    studies = [performance("x", 10, each, each * 0.6, each * 1.8, 2).measures for each in draws]
    for name in studies[0]:
        values, errors = np.transpose([each[name] for each in studies])
        assert errors.mean() == pytest.approx(values.std(), rel=0.12), name


def test_measures_by_hand():
    estimate = np.array([1, 3, 8, np.nan, np.nan])
    lower, upper = np.array([0, 1, 5, 1, np.nan]), np.array([1.5, np.inf, 9, np.inf, np.nan])
    found = performance("x", 2, estimate, lower, upper, 2)
    assert (found.estimates, found.unbounded) == (3, 1)
    assert {name: each.value for name, each in found.measures.items()} == pytest.approx(
        {"mean": 4, "median": 3, "relative_bias": 1, "mse": 38 / 3, "relative_error": (38 / 3) ** 0.5 / 2}
        | {"length": np.inf, "median_length": 4}
        | {"coverage": 1 / 3, "too_high": 1 / 3, "too_low": 1 / 3, "coverage_all": 2 / 5}
    )


@pytest.mark.parametrize("interval", ["profile", "wald"])
def test_each_sample_is_what_fit_gives_and_none_is_dropped(interval):
    found = study(SMALL, replications=40, interval=interval, seed=4)
    for index in range(40):
        data = found.data(index)
        fit = ba.fit(SMALL.model, data)
        assert (found.outcomes[index] == "estimated") == fit.converged
        if fit.converged or interval == "profile":
            b10 = fit.estimate("B10", interval=interval)
            ours = [each["B10"][index] for each in (found.estimates, found.lower, found.upper)]
            expected = [b10.estimate if fit.converged else np.nan, b10.lower, b10.upper]
            np.testing.assert_allclose(ours, expected, rtol=1e-5)
    missing = found.without_estimate["no_finite_maximum"]
    assert 0 < missing == 40 - found["B10"].estimates
    assert f"{missing} of 40 simulated tests gave no estimate" in str(found)


def test_a_test_that_never_accelerates_gives_no_estimate():
    plan = read_plan("burr3_partial_step").set(tau=2).replace(units=500)
    found = study(plan, replications=10, interval="wald")
    assert found.without_estimate == {"refused": 10}
    assert found.warnings[0].serious and "before it accelerated" in found.warnings[0].message
    assert found.to_dict()["parameters"]["beta"]["mse"] == {"value": None, "error": None}
    assert "None of the 10" in str(found)


def test_tests_without_failures_count_by_their_bounds():
    plan = EXPONENTIAL.replace(groups=[Group([Step({}, {"time": 4})])])
    found = study(plan, replications=400, quantities=["mean"], bound="lower", level=0.9, seed=5)
    assert stats.binomtest(found.without_estimate["no_failures"], 400, np.exp(-48 / 50)).pvalue > 1e-3
    np.testing.assert_allclose(found.lower["mean"][found.outcomes == "no_failures"], 48 / np.log(10))
    assert found["mean"].coverage_all.value == 1


def test_endless_tests_and_infinite_estimates_are_counted():
    model = ba.Model("exponential", limited_failure=True)
    waiting = Plan(
        [Group([Step({}, {"failed": 0.45})])], 20, model=model, values={"intercept": 0, "fraction": 0.5}
    )
    assert study(waiting, replications=30, interval="wald").without_estimate["never_ended"] > 1
    timed = waiting.replace(groups=[Group([Step({}, {"time": 10})])], quantiles=[0.45, 0.6])
    found = study(timed, replications=30, interval="wald")
    assert list(found.quantities) == ["B45"] and found["B45"].estimates < found["fraction"].estimates
    assert {"infinite_estimates", "infinite_quantity"} <= {each.code for each in found.warnings}


def test_competing_modes():
    model = ba.CompetingModes({"a": ba.Model("exponential"), "b": ba.Model("exponential")})
    plan = Plan(
        [Group([Step({})])], 40, model=model, values={"intercept[a]": np.log(3), "intercept[b]": np.log(6)}
    )
    found = study(plan, replications=60, quantities=["h(1)", "B10[b]"], interval="wald")
    assert (found["h(1)"].true, found["B10[b]"].true) == pytest.approx((0.5, -6 * np.log(0.9)))
    assert close(found["h(1)"].mean, 0.5 * 40 / 39)


def test_bootstrap_intervals_and_expected_information():
    plan = SMALL.replace(units=200)
    lengths = [
        study(plan, replications=4, **options)["shape"].length.value
        for options in (
            {"interval": "wald"},
            {"interval": "wald", "information": "expected"},
            {"interval": "bootstrap", "resamples": 400},
        )
    ]
    assert len(set(lengths)) == 3 and lengths == pytest.approx([lengths[0]] * 3, rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 1}, "from 2 to"),
        ({"seed": -1}, "0 or more"),
        ({"interval": "wold"}, "Did you mean 'wald'"),
        ({"interval": "chi_square"}, "chi-square bound needs"),
        ({"level": 95}, "level"),
        ({"quantities": [ba.Reliability([1, 2])]}, "not one quantity"),
        ({"model": SMALL.model.replace(use={}), "quantities": ["B10"]}, "use stress"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ba.BayesaltError, match=message):
        study(SMALL, **{"replications": 5} | options)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_plan(SMALL, "plan.toml")
    words = [
        "study",
        "plan.toml",
        "--replications",
        "12",
        "--reliability",
        "20",
        "--value",
        "shape=2",
        "--json",
    ]
    assert main([*words, "--progress", "--table", "table.csv", "--samples", "samples.csv"]) == 0
    printed = capsys.readouterr()
    found = json.loads(printed.out)["quantities"]["R(20)"]
    assert "Simulating" in printed.err and found["true"] == pytest.approx(np.exp(-((20 / 400) ** 2)))
    assert pd.read_csv("samples.csv")["R(20) estimate"].mean() == pytest.approx(found["mean"]["value"])
    assert pd.read_csv("table.csv", index_col="key").loc["R(20)", "mse_mc_error"] == pytest.approx(
        found["mse"]["error"]
    )
    assert main([*words, "--samples", "a.csv", "--table", "a.csv"]) == main([*words, "--resamples", "200"]) == 2
    assert main(["study", "burr3_partial_step", "--set", "tau=50", "--replications", "3"]) == 3


def results_on(executor):
    found = study(SMALL, replications=14, seed=6, executor=executor)
    fit = ba.fit(SMALL.model, simulate(SMALL.replace(units=100), seed=1))
    bootstrap = fit.estimate("B10", interval="bootstrap", resamples=1100, executor=executor)
    return found.to_dict(), found.sample_frame().to_csv(), bootstrap


def test_results_do_not_depend_on_local_workers():
    alone = results_on(None)
    with ThreadPoolExecutor(3) as threads:
        assert results_on(threads) == alone
    with workers.executor_for(2, None) as processes:
        assert processes is not None and results_on(processes) == alone


def test_results_are_the_same_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster:
        with workers.executor_for(None, cluster.scheduler_address) as executor:
            assert results_on(executor) == results_on(None)
        with (
            pytest.MonkeyPatch.context() as patch,
            pytest.raises(ba.BayesaltError, match="Install bayesalt 99"),
        ):
            patch.setattr(workers, "VERSION", "99")
            workers.executor_for(None, cluster.scheduler_address).__enter__()


def test_a_scheduler_that_does_not_answer_is_refused(monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as held:  # our own port, on which nothing listens
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert main(["study", "burr3_partial_step", "--set", "tau=0.5", "--scheduler", address]) == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err
