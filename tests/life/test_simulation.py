"""Simulated tests against survival functions written out with SciPy, and against expected information."""

import json
import shlex

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesalt as ba
from bayesalt import Group, Plan, Step, read_plan, simulate, write_plan
from bayesalt.cli.main import main
from bayesalt.engine.information import plan_information
from bayesalt.engine.simulation import Simulator
from bayesalt.life.process import FailureTimes
from bayesalt.processes import likelihood_for
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT

MANY = 20_000
WEIBULL = ba.Model("weibull", "power(v)", use={"v": 0.5})
VALUES = {"intercept": np.log(100), "n_v": 2, "shape": 1.5}  # scale = 100 / v^2
MODES = ba.CompetingModes({"wear": WEIBULL, "shock": WEIBULL.replace(distribution="lognormal")})
MODE_VALUES = {f"{name}[wear]": value for name, value in VALUES.items()}
MODE_VALUES |= {"intercept[shock]": np.log(60), "n_v[shock]": 1, "sigma[shock]": 1.2}


def one_group(*steps, units=MANY, **more):
    return Plan([Group(steps, **more)], units)


def assert_follows(data, cdf, mask=None):
    """The share failed matches, and so do the failures' times given that they came before the stop."""
    failed = (data.status == FAILED) if mask is None else mask
    reached = float(cdf(data.time.max())) if (data.status == RIGHT).any() else 1.0
    assert stats.binomtest(int(failed.sum()), data.units, reached).pvalue > 1e-3
    assert stats.kstest(cdf(data.time[failed]) / reached, "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "values", "cdf"),
    [
        ("exponential", {"intercept": 1}, stats.expon(scale=np.e).cdf),
        ("weibull", {"intercept": 1, "shape": 0.4}, stats.weibull_min(0.4, scale=np.e).cdf),
        ("lognormal", {"intercept": 1, "sigma": 2}, stats.lognorm(2, scale=np.e).cdf),
        ("loglogistic", {"intercept": 1, "shape": 3}, stats.fisk(3, scale=np.e).cdf),
        ("gamma", {"intercept": 1, "shape": 2.5}, stats.gamma(2.5, scale=np.e).cdf),
        ("burr12", {"intercept": 1, "c": 2, "k": 0.7}, stats.burr12(2, 0.7, scale=np.e).cdf),
        ("burr3", {"intercept": 1, "c": 2, "k": 0.7}, stats.burr(2, 0.7, scale=np.e).cdf),
        ("generalized_burr", {"beta": 15, "phi": 0.7, "alpha": 0.8}, lambda t: 1 - (1 + t**0.7 / 15) ** -0.8),
        (
            "kumaraswamy_weibull",
            {"lam": 2, "theta": 7, "beta": 1.2, "phi": 2},
            lambda t: 1 - (1 - (1 - np.exp(-((2 * t) ** 2))) ** 7) ** 1.2,
        ),
        (
            "gamma_dual_weibull",
            {"alpha": 0.5, "theta": 2, "beta": 1.5},
            lambda t: special.gammaincc(2, -np.log(-np.expm1(-0.5 * t**1.5))),
        ),
    ],
)
def test_lives_follow_each_distribution(name, values, cdf):
    assert_follows(simulate(one_group(Step({}), units=5000), ba.Model(name), values, seed=1), cdf)


def test_groups_have_their_own_stress_and_stop():
    low, high = Step({"v": 1}, {"time": 50}), Step({"v": 2}, {"time": 30})
    data = simulate(Plan([Group([low], share=0.7), Group([high])], MANY), WEIBULL, VALUES, seed=2)
    assert not data.profiles
    for v, units, stop in ((1, 14_000, 50), (2, 6000, 30)):
        own = data.select(data.columns["v"] == v)
        assert (own.units, own.time[own.status == RIGHT].tolist()) == (units, [stop])
        assert_follows(own, stats.weibull_min(1.5, scale=100 / v**2).cdf)


def test_time_steps_add_up_exposure():
    plan = one_group(Step({"v": 1}, {"time": 40}), Step({"v": 3}, {"time": 44}), Step({"v": 2}, {"time": 60}))

    def cdf(t):
        return stats.weibull_min(1.5).cdf(np.interp(t, [0, 40, 44, 60], [0, 0.4, 0.76, 1.4]))

    assert_follows(simulate(plan, WEIBULL, VALUES, seed=3), cdf)


def test_ramps_integrate_exposure():
    data = simulate(read_plan("burr12_ramp_step").set(s1=40, t2=6).replace(units=MANY), seed=4)
    grid = np.linspace(0, 10, 200_001)
    stress = np.interp(grid, [0, 10 / 9.8, 6, 6 + 20 / 9.8], [30, 40, 40, 60])
    age = integrate.cumulative_trapezoid(np.exp(-4.7) * (stress / 30) ** 5.4, grid, initial=0)
    np.testing.assert_allclose(data.profiles["all"].stress_at(grid)["stress"], stress, rtol=1e-12)
    assert_follows(data, lambda t: stats.burr12(1, 3).cdf(np.interp(t, grid, age)))


def test_a_failure_step_on_a_shape_carries_the_age_over():
    data = simulate(read_plan("generalized_burr_failure_step").set(first=0.4).replace(units=MANY), seed=5)
    change, stop = (each.end for each in data.profiles["all"].segments)
    times = data.time[data.status == FAILED]
    assert (len(times), change, stop) == (18_000, times[7999], times[-1])
    low, high = (0.7 * (1.759955 / stress) ** 0.8 for stress in (1.5, 2))

    def cdf(t):
        power = np.where(t <= change, t**low, (np.maximum(t - change, 0) + change ** (low / high)) ** high)
        return 1 - (1 + power / 15) ** -0.8

    assert_follows(data, cdf)


def test_a_failure_step_comes_at_the_order_statistic():
    """With exponential lives, the time to the 4th of 10 failures and on to the 8th are sums of exponentials."""
    plan = one_group(Step({"v": 1}, {"failed": 0.35}), Step({"v": 2}, {"failed": 0.8}), units=10)
    simulator = Simulator(
        FailureTimes(), plan, ba.Model("exponential", "power(v)"), {"intercept": np.log(100), "n_v": 2}
    )
    rng, exposures = np.random.default_rng(6), []
    for _ in range(300):
        data = simulator.run(rng)
        change, stop = (each.end for each in data.profiles["all"].segments)
        assert (data.failures, change, stop) == (8, data.time[3], data.time[7])
        early = np.minimum(data.time, change)
        exposures.append((data.count @ early / 100, data.count @ (data.time - early) / 25))
    for column in np.transpose(exposures):
        assert stats.kstest(column, stats.gamma(4).cdf).pvalue > 1e-3


def test_a_hybrid_stop_takes_whichever_comes_first():
    plan = one_group(Step({"v": 1}, {"time": 78, "failed": 0.5}), units=20)
    tests = [simulate(plan, WEIBULL, VALUES, seed=seed) for seed in range(40)]
    by_count = [each for each in tests if each.failures == 10]
    assert 10 < len(by_count) < 35
    assert all(each.time[-1] == each.time[9] < 78 for each in by_count)
    assert all(each.time[-1] == 78 and each.failures < 10 for each in tests if each not in by_count)


def test_the_stop_can_come_in_an_earlier_step_or_on_a_ramp():
    steps = Step({"v": 1}, {"time": 1e4}), Step({"v": 2}, {"failed": 0.5})
    data = simulate(one_group(*steps, units=20), WEIBULL, VALUES, seed=7)
    assert data.profiles["all"] == ba.StressProfile.steps([(data.time[9], {"v": 1})])

    plan = one_group(Step({"v": 2}, {"failed": 0.5}, rate=0.04), start={"v": 0.5}, units=4)
    tests = [simulate(plan, WEIBULL, VALUES, seed=seed) for seed in range(20)]
    cut = [each for each in tests if each.time[-1] < 37.5]
    assert cut
    for data in cut:
        (ramp,) = data.profiles["all"].segments
        assert (ramp.end, ramp.ramp_to["v"]) == (data.time[1], pytest.approx(0.5 + 0.04 * data.time[1]))


def test_a_step_whose_time_has_passed_is_skipped():
    steps = Step({"v": 1}, {"failed": 0.5}), Step({"v": 5}, {"time": 1}), Step({"v": 2}, {"failed": 0.9})
    data = simulate(one_group(*steps, units=50), WEIBULL, VALUES, seed=8)
    assert [each.stress["v"] for each in data.profiles["all"].segments] == [1, 2]


def test_inspections_count_failures_between_looks():
    data = simulate(one_group(Step({"v": 1}, {"time": 120}), inspect=[20, 50, 100]), WEIBULL, VALUES, seed=9)
    assert data.status.tolist() == [LEFT, INTERVAL, INTERVAL, INTERVAL, RIGHT]
    assert (data.time.tolist(), data.time_upper[1:4].tolist()) == ([20, 20, 50, 100, 120], [50, 100, 120])
    shares = np.diff(stats.weibull_min(1.5, scale=100).cdf([0, 20, 50, 100, 120, np.inf]))
    assert stats.chisquare(data.count, MANY * shares).pvalue > 1e-3


def test_an_inspected_group_acts_at_the_look_that_finds_its_share():
    steps = Step({"v": 1}, {"failed": 0.2}), Step({"v": 2}, {"failed": 0.7})
    data = simulate(one_group(*steps, inspect=[20, 50, 60, 70, 100]), WEIBULL, VALUES, seed=10)
    # 9 and 30 % have failed by 20 and 50, and then 57 and 77 % by 60 and 70.
    assert [each.end for each in data.profiles["all"].segments] == [50, 70]


def test_competing_modes_share_the_failures_by_their_hazards():
    plan = one_group(Step({"v": 1}, {"time": 30}), Step({"v": 2}, {"time": 45}))
    data = simulate(plan, MODES, MODE_VALUES, seed=11)
    grid = np.linspace(0, 45, 45_001)
    wear = stats.weibull_min(1.5).sf(np.interp(grid, [0, 30, 45], [0, 0.3, 0.9]))
    shock = stats.lognorm(1.2).sf(np.interp(grid, [0, 30, 45], [0, 0.5, 1.0]))
    for mode, own, other in (("wear", wear, shock), ("shock", shock, wear)):
        incidence = integrate.cumulative_trapezoid(other, -own, initial=0)
        assert_follows(data, lambda t, incidence=incidence: np.interp(t, grid, incidence), data.mode == mode)


def test_only_the_fraction_can_fail():
    model, values = WEIBULL.replace(limited_failure=True), VALUES | {"fraction": 0.3}
    plan = one_group(Step({"v": 1}, {"time": 50}), Step({"v": 2}, {"time": 1050}))

    def cdf(t):
        return 0.3 * stats.weibull_min(1.5).cdf(np.interp(t, [0, 50, 1050], [0, 0.5, 40.5]))

    assert_follows(simulate(plan, model, values, seed=12), cdf)
    with pytest.raises(ba.PlanError, match="never ends"):
        simulate(one_group(Step({"v": 1}, {"failed": 0.5})), model, values)


def test_seeds():
    plan = one_group(Step({"v": 1}), units=5)
    fresh = simulate(plan, WEIBULL, VALUES)
    again = simulate(plan, WEIBULL, VALUES, seed=int(fresh.notes[0].split()[3]))
    assert fresh.time.tolist() == again.time.tolist() != simulate(plan, WEIBULL, VALUES).time.tolist()


def test_values_may_be_quantities_priors_or_a_fit():
    plan = Plan([Group([Step({"v": v})], units=20) for v in (1, 2)])
    data = simulate(plan, WEIBULL, VALUES, seed=1)
    b10 = stats.weibull_min(1.5, scale=400).ppf(0.1)
    stated = simulate(plan, WEIBULL, {"B10": b10, "n_v": "lognormal(lower=1, upper=4)", "shape": 1.5}, seed=1)
    np.testing.assert_allclose(stated.time, data.time, rtol=1e-8)
    assert "medians: n_v = 2" in stated.notes[1]
    fit = ba.fit(WEIBULL, data)
    assert (simulate(plan, values=fit, seed=1).time == simulate(plan, WEIBULL, fit.values, seed=1).time).all()


@pytest.mark.parametrize(
    ("plan", "model", "values", "message"),
    [
        (one_group(Step({"v": 1}, {"time": "end"})), WEIBULL, VALUES, "--set end=X"),
        (one_group(Step({"v": 1})), None, VALUES, "needs a Model"),
        (one_group(Step({"w": 1})), WEIBULL, VALUES, "does not set the model's stress 'v'"),
        (one_group(Step({"v": -1})), WEIBULL, VALUES, "Group 1"),
        (one_group(Step({"v": 1})), WEIBULL, {"shape": 2}, "no value for intercept, n_v"),
        (one_group(Step({"v": 1})), WEIBULL, VALUES | {"shape": -1}, "must be positive"),
        (one_group(Step({"v": 1})), WEIBULL, VALUES | {"shape": [1, 2]}, "a number or a prior"),
        (one_group(Step({"v": 1})), WEIBULL, VALUES | {"shape": 1e-3}, "too extreme"),
        (one_group(Step({"v": 1}), units=10**8), WEIBULL, VALUES, "10,000,000 units"),
        (one_group(Step({"v": 9}, {"failed": 0.1}, 0.01), start={"v": 1}), WEIBULL, VALUES, "ramp cannot end"),
    ],
)
def test_refusals(plan, model, values, message):
    with pytest.raises(ba.BayesaltError, match=message):
        simulate(plan, model, values, seed=0)


def two_levels(**more):
    groups = [Group([Step({"v": v}, {"time": 60})], share=0.5, **more) for v in (1, 2)]
    return Plan(groups, 2, model=WEIBULL, values=VALUES)


@pytest.mark.parametrize(
    "plan",
    [
        two_levels(),
        read_plan("generalized_burr_failure_step").set(first=0.4),
        read_plan("burr12_ramp_step").set(s1=38, t2=7),
        two_levels(inspect=[10, 25, 40]),
    ],
    ids=["constant", "failure_step", "ramp", "inspected"],
)
def test_expected_information_is_the_mean_observed_information(plan):
    plan, rng = plan.replace(units=MANY), np.random.default_rng(13)
    simulator = Simulator(FailureTimes(), plan, plan.model, plan.values)
    expected = plan_information(FailureTimes(), plan, simulator.layout, simulator.theta, {}).total[0]
    likelihoods = (likelihood_for(simulator.model, simulator.run(rng), simulator.layout) for _ in range(16))
    observed = np.array([-each.derivatives(simulator.theta).hessian[0] for each in likelihoods])
    size = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    miss, error = np.abs(observed.mean(axis=0) - expected), observed.std(axis=0, ddof=1) / 4
    assert (error < 0.005 * size).all()  # so that the next line would see a fault of 2 %
    assert (miss < 4 * error + 1e-6 * size).all()


MIXED = Plan(
    [
        Group([Step({"v": 1}, {"time": 90})], units=30),
        Group([Step({"v": 1}, {"failed": 0.3}), Step({"v": 2}, {"time": 90}, rate=0.3)], units=30),
        Group([Step({"v": 1.5}, {"time": 10}), Step({"v": 2}, {"failed": 0.8})], units=30),
    ],
    model=WEIBULL,
    values=VALUES,
)
LOTS = Plan(
    [
        Group([Step({"lot": "a"}, {"time": 1}), Step({"lot": "b"})], units=20),
        Group([Step({"lot": "c"})], units=20),
    ],
    model=ba.Model("weibull", "factor(lot)", use={"lot": "a"}),
    values={"intercept": 0, "AF_lot_b": 2, "AF_lot_c": 3, "shape": 2},
)


@pytest.mark.parametrize(
    ("plan", "suffix"),
    [
        (two_levels(inspect=[10, 25, 40]).replace(units=60), "csv"),
        (read_plan("generalized_burr_failure_step").set(first=0.4), "csv"),
        (MIXED, "csv"),
        (MIXED, "xlsx"),
        (MIXED.replace(model=MODES, values=MODE_VALUES), "tsv"),
        (LOTS, "csv"),
    ],
)
def test_fit_reads_what_the_command_writes(plan, suffix, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_plan(plan, "plan.toml")
    ba.write_model(plan.model, "MODEL.toml")
    assert main(["simulate", "plan.toml", "--seed", "3", "--output", f"test.{suffix}"]) == 0
    offered = shlex.split(capsys.readouterr().err.splitlines()[-1])[1:]
    assert main([*offered, "--interval", "wald", "--json"]) == 0
    data = simulate(plan, seed=3)
    assert json.loads(capsys.readouterr().out)["loglik"] == pytest.approx(
        ba.fit(plan.model, data).loglik, abs=1e-9
    )
    back = ba.read(f"test.{suffix}", profile=f"test_profile.{suffix}" if data.profiles else None)
    assert (back.time.tolist(), back.profiles) == (data.time.tolist(), data.profiles)


def test_the_command_prints_data_and_guards_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    constant = ["simulate", "kumaraswamy_weibull_constant", "--set", "p1=0.5", "--units", "20", "--seed", "1"]
    assert main([*constant, "--value", "lam=200"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0], len(lines)) == ("time,status,count,x", 21)
    assert float(lines[-1].split(",")[0]) < 0.02
    stepped = ["simulate", "burr3_partial_step", "--set", "tau=0.5"]
    for words, message in (
        (stepped, "need a profile file"),
        ([*stepped, "--output", "a.csv", "--profile-output", "a.csv"], "overwrite"),
        ([*stepped, "--output", "a.txt"], ".csv"),
        ([*constant, "--value", "lam"], "NAME=X"),
        ([*constant, "--value", "lam=fast"], "fast"),
        ([*constant, "--value", "lamb=2"], "Did you mean 'lam'"),
    ):
        assert main(words) == 2
        assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
