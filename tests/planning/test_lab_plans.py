"""Plans under a lab's limits. Exponential life at constant stresses has its information in closed form."""

import itertools
import math
import sys

import numpy as np
import pandas as pd
import pytest
from command import run
from scipy import optimize, stats

import bayesalt as ba
from bayesalt import design

MODEL = ba.Model("exponential", "linear(x)", use={"x": 0})
VALUES = dict(zip(MODEL.free, (6.0, -5.0), strict=True))
TWO_STRESSES = ba.Model("weibull", ["arrhenius(temp_c)", "power(rh)"], use={"temp_c": 40, "rh": 60})
HUMID = {"B50 at temp_c = 85, rh = 85": 2000, "Ea": 0.75, "n_rh": 2.75, "shape": 2.1}


def variance(levels, units, stops=10.0):
    """Of log life at x = 0: each group's information is its expected failures."""
    x = np.column_stack([np.ones(len(levels)), levels])
    failures = np.array(units) * -np.expm1(-np.array(stops) / np.exp(x @ [6.0, -5.0]))
    return np.linalg.inv((x.T * failures) @ x)[0, 0]


def two_ovens(units=100, stop=10, **settings):
    groups = [
        ba.Group([ba.Step({"x": x}, {"time": stop})], share) for x, share in (("low", "share"), (1, None))
    ]
    return ba.Plan(groups, units, model=MODEL, values=VALUES, **settings)


def best_share(low, most=0.95):
    return optimize.minimize_scalar(
        lambda share: variance([low, 1], [100 * share, 100 - 100 * share]),
        bounds=(0.05, most),
        method="bounded",
    )


def test_set_points_and_an_oven_limit_each_say_what_they_cost():
    allowed = [0.2, 0.35, 0.7, 0.9]
    found = design.optimize(
        two_ovens(choose={"low": allowed}, vary={"share": (0.05, 0.95)}, max_group_units=60)
    )
    low = min(allowed, key=lambda each: best_share(each, 0.6).fun)
    assert found.variables == {"low": low, "share": pytest.approx(0.6, abs=1e-5)}
    assert found.criterion == pytest.approx(variance([low, 1], [60, 40]), rel=1e-5)
    assert found.rounded.plan.allocation() == (60, 40)
    any_level = optimize.minimize_scalar(lambda x: variance([x, 1], [60, 40]), bounds=(0.2, 0.9)).fun
    any_share = min(best_share(each).fun for each in allowed)
    costs = {name: each.efficiency * found.criterion for name, each in found.constraint_costs.items()}
    assert costs == pytest.approx({"choose": any_level, "max_group_units": any_share}, rel=1e-4)


@pytest.mark.parametrize("share", [0.4, "share"])
def test_many_set_points_give_the_best_combination(share):
    levels, stops = np.linspace(0.1, 0.9, 9).tolist(), [2, 4, 6, 8]
    groups = [
        ba.Group([ba.Step({"x": "a"}, {"time": "stop"})], share),
        ba.Group([ba.Step({"x": "b"}, {"time": 10})], 0.3),
        ba.Group([ba.Step({"x": 1}, {"time": 10})]),
    ]
    vary = {"share": (0.4, 0.6)} if share == "share" else {}
    plan = ba.Plan(groups, 100, choose={"a": levels, "b": levels, "stop": stops}, vary=vary)
    best = min(
        variance([a, b, 1], [n, 30, 70 - n], [stop, 10, 10])
        for a, b, stop in itertools.product(levels, levels, stops)
        for n in (np.arange(40, 61) if vary else [40])
    )
    assert design.optimize(plan, MODEL, VALUES).criterion == pytest.approx(best, rel=2e-4)


def test_a_budget_trades_units_against_chamber_hours():
    vary = {"units": (10, 500), "stop": (0.5, 10)}
    plan = two_ovens(None, "stop", vary=vary, budget=1000, unit_cost=7, hour_cost=40).set(low=0.5, share=0.7)
    found = design.optimize(plan)
    options = {n: variance([0.5, 1], [0.7 * n, 0.3 * n], (1000 - 7 * n) / 80) for n in range(30, 137)}
    assert found.plan.units == min(options, key=options.get)
    assert found.criterion == pytest.approx(min(options.values()), rel=1e-5)
    assert 985 < found.rounded.cost <= 1000
    assert design.optimize(plan, units=100).variables == {"stop": pytest.approx(300 / 80, rel=1e-5)}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"choose": {"low": []}}, "choose.low must list"),
        ({"choose": {"low": [0.5]}, "vary": {"low": (0, 1)}}, "both 'vary' and 'choose'"),
        ({"choose": {"lo": [0.5]}}, "Did you mean 'low'"),
        ({"budget": 100}, "needs prices"),
        ({"max_group_units": 2.5}, "whole number"),
        ({"max_group_units": 40, "vary": {"low": (0.1, 0.9), "share": (0.1, 0.9)}}, "max_group_units = 40"),
        ({"prior_information": True, "choose": {"low": [0.5], "share": [0.5]}}, "no prior information"),
    ],
)
def test_limits_that_cannot_be_kept_are_refused(settings, words):
    with pytest.raises(ba.PlanError, match=words):
        design.optimize(two_ovens(**settings))


def test_the_sheet_is_rounded_and_evaluated_as_it_will_run(tmp_path):
    ba.write_plan(design.compromise(MODEL, units=101, high=1, duration=10, values=VALUES), tmp_path / "p.toml")
    files = ["--table", tmp_path / "sheet.csv", "--write", tmp_path / "run.toml"]
    found = run("plan --json", tmp_path / "p.toml", *files).json
    sheet = pd.read_csv(tmp_path / "sheet.csv")
    assert (sheet.x == sheet.x.round(2)).all() and sheet.units.sum() == 101
    assert found["variables"]["low"] != found["rounded"]["variables"]["low"] == sheet.x[0]
    assert found["rounded"]["criterion"] == pytest.approx(variance(sheet.x, sheet.units), rel=1e-6)
    written = run("plan --json", tmp_path / "run.toml").json
    assert written["criterion"]["value"] == pytest.approx(found["criterion"]["rounded"], rel=1e-12)


def test_rounding_keeps_a_constraint_that_binds():
    found = design.optimize(two_ovens(vary={"low": (0.1, 0.9), "share": (0.05, 0.95)}, min_failures=25))
    assert min(each.failures for each in found.rounded.groups) >= 25
    assert "constraint_broken" not in [each.code for each in found.warnings]


def test_every_readout_is_listed_though_all_are_expected_to_fail_sooner():
    groups = [ba.Group([ba.Step({"x": x}, {"time": 50})], units=20, inspect=[1, 5, 30, 80]) for x in (0.5, 1)]
    found = design.evaluate(ba.Plan(groups), MODEL, VALUES)
    assert found.groups[1].duration < 50
    assert "Inspect group 2 at 1, 5, 30, 50." in str(found)
    assert found.to_frame().readouts.tolist() == ["1 5 30 50"] * 2


def test_set_reaches_the_rate_of_the_ramps():
    found = run("plan burr12_ramp_step --set rate=50 --json").json  # Srivastava and Mittal, Table 5.1
    assert found["criterion"]["value"] == pytest.approx(0.350359, abs=1e-5)
    assert found["held"] == {"rate": 50}
    steps = [ba.Step({"x": 0.5}, {"time": 5}, rate=1), ba.Step({"x": 1}, {"time": 9}, rate=2)]
    with pytest.raises(ba.PlanError, match="does not say which"):
        ba.Plan([ba.Group(steps, start={"x": 0})], 9).set(rate=3)


@pytest.mark.parametrize(("kind", "cells"), [("three-corner", 3), ("factorial --middle-share 0.2", 5)])
def test_standard_plans_in_two_stresses(kind, cells, tmp_path):
    ba.write_model(TWO_STRESSES, tmp_path / "model.toml")
    values = [word for name, x in HUMID.items() for word in ("--value", f"{name}={x}")]
    line = f"plan --new {kind} --units 120 --duration 2000 --high temp_c=110 --high rh=85 --low rh=65 --json"
    found = run(line, tmp_path / "plan.toml", "--model", tmp_path / "model.toml", *values)
    stresses = [tuple(each["steps"][0]["stress"].values()) for each in found.json["rounded"]["groups"]]
    assert found.status == 0 and len(set(stresses)) == cells
    assert {(110, 85), (110, 65), (found.json["rounded"]["variables"]["low_temp_c"], 85)} <= set(stresses)


def humid_plan(**vary):
    cells = [("t1", 85, 0.1), ("t2", "h2", 0.68), (110, 85, None)]
    groups = [ba.Group([ba.Step({"temp_c": t, "rh": rh}, {"time": 2000})], share) for t, rh, share in cells]
    return ba.Plan(groups, 120, vary=vary, quantiles=[0.01], model=TWO_STRESSES, values=HUMID)


def test_two_groups_in_one_cell_do_not_identify_two_slopes(tmp_path):
    ba.write_plan(humid_plan().set(t1=109.998, t2=85.6472, h2=76.4697), tmp_path / "plan.toml")
    found = run("plan", tmp_path / "plan.toml")
    assert found.status == 3 and "cannot determine Ea" in found.text


def test_an_optimum_that_cannot_be_fitted_gives_way_to_one_that_can():
    found = design.optimize(humid_plan(t1=(95, 110), t2=(60, 110), h2=(50, 85)))
    assert not any(each.serious for each in found.warnings)
    assert math.sqrt(found.covariance.loc["Ea", "Ea"]) < 0.5
    cost = found.constraint_costs["identification"]
    assert cost.variables["t1"] > 108 and 0.85 < cost.efficiency < 1
    assert ba.fit(TWO_STRESSES, ba.simulate(found.rounded, seed=1)).converged


def random_plan(rng):
    model, values = [(MODEL, VALUES), (TWO_STRESSES, HUMID)][rng.integers(2)]
    levels = {"x": [0.3, 0.7, 0.7001, 1], "temp_c": [70, 95, 109.99, 110], "rh": [60, 85]}
    stop = (10 if model is MODEL else 2000) * 10 ** rng.uniform(-2, 0.3)

    def group(units):
        untils = [[{"time": stop}], [{"time": stop / 2}, {"failed": 0.6}], [{"failed": 0.4}, {"time": stop}]]
        stresses = ({name: rng.choice(levels[name]) for name in model.columns} for _ in range(2))
        return ba.Group(list(map(ba.Step, stresses, untils[rng.integers(3)])), units=units)

    return ba.Plan([group(n) for n in rng.integers(2, 30, rng.integers(1, 4))], model=model, values=values)


def test_a_plan_that_is_trusted_gives_data_that_a_fit_accepts():
    rng, seen = np.random.default_rng(4), {"trusted": 0, "warned": 0}
    for _ in range(24):
        try:
            warnings = design.evaluate(plan := random_plan(rng)).warnings
        except ba.NotEstimableError:
            continue
        if any(each.serious or each.code == "may_not_fit" for each in warnings):
            seen["warned"] += 1
            continue
        seen["trusted"] += 1
        for seed in range(3):
            ba.fit(plan.model, ba.simulate(plan, seed=seed))
    assert min(seen.values()) >= 5


def test_a_plan_that_usually_stops_before_it_accelerates_is_not_trusted():
    steps = [ba.Step({"x": 0.9}, {"time": 3.05}), ba.Step({"x": 1}, {"failed": 0.5})]
    (notice,) = (
        x for x in design.evaluate(ba.Plan([ba.Group(steps)], 10), MODEL, VALUES).warnings if x.serious
    )
    chance = stats.binom.sf(4, 10, -math.expm1(-3.05 / math.exp(1.5)))
    assert notice.code == "may_not_fit"
    assert float(notice.message.split("about ")[1].split()[0]) == pytest.approx(100 * chance, abs=9)


def test_prior_information_gives_the_variance_of_simulated_posteriors():
    slope, rng = MODEL.free[1], np.random.default_rng(0)
    priors = {"mean": "lognormal(mu=6, sigma=0.4)", slope: "normal(mu=-5, sigma=0.5)"}
    found = design.evaluate(
        two_ovens(60).set(low=0.6, share=0.6), values=priors, prior_information=True, draws=256
    )
    level, tilt = np.meshgrid(np.linspace(4, 8, 81), np.linspace(-7.5, -2.5, 81))
    variances = []
    for true_level, true_tilt in zip(rng.normal(6, 0.4, 300), rng.normal(-5, 0.5, 300), strict=True):
        log_density = stats.norm.logpdf(level, 6, 0.4) + stats.norm.logpdf(tilt, -5, 0.5)
        for x, units in ((0.6, 36), (1, 24)):
            lives, log_mean = rng.exponential(math.exp(true_level + true_tilt * x), units), level + tilt * x
            log_density -= (lives < 10).sum() * log_mean + np.minimum(lives, 10).sum() * np.exp(-log_mean)
        weights = np.exp(log_density - log_density.max())
        variances.append(np.cov(level.ravel(), aweights=weights.ravel(), ddof=0))
    assert found.criterion == pytest.approx(np.mean(variances), rel=0.02)
    table = design.evaluate(found.plan, values=found.draws, prior_information=True)
    assert table.criterion == pytest.approx(found.criterion, rel=0.05)


def test_a_result_that_is_not_trusted_passes_its_warning_on(tmp_path):
    data = ba.example("motorettes").read()
    model = ba.Model("lognormal", "arrhenius(temp_c)", use={"temp_c": 130})
    posterior = ba.sample(model, data, draws=20, tune=20, chains=2, progress=False)
    posterior.save(tmp_path / "short.alt")
    (code, *_) = (each.code for each in posterior.warnings if each.serious)
    new = (
        f"plan {tmp_path}/p.toml --new two-level --units 40 --high 220 --low 170 --duration 8000 --draw-count 8"
    )
    for line in (f"{new} --value Ea=0.8 --save {tmp_path}/p.alt", "demonstrate B10>=1e4 --factor 9 --units 9"):
        found = run(f"{line} --json --from", tmp_path / "short.alt")
        assert found.status == 3 and code in [each["code"] for each in found.json["warnings"]]
    assert run("show", tmp_path / "p.alt").status == 3


def test_a_plan_with_a_criterion_of_your_own_is_saved_with_its_values(tmp_path):
    plan = two_ovens(vary={"low": (0.1, 0.9), "share": (0.05, 0.95)}, max_group_units=55)
    values = VALUES | {MODEL.free[1]: "normal(mu=-5, sigma=0.2)"}
    found = design.optimize(plan, values=values, draws=4, criterion=lambda x: np.linalg.inv(x)[1, 1])
    found.save(tmp_path / "own.alt")
    opened = ba.load(tmp_path / "own.alt")
    assert opened.to_dict() == found.to_dict() and str(opened) == str(found)
    assert ba.plots.efficiency.numbers(opened).x.max() == found.criteria.max()
    with pytest.raises(ba.PlanError, match="without its function"):
        opened.criterion_grid(low=[0.5])


@pytest.mark.parametrize("line", ["fix = { shape = true }", "use = { x = true }", "format_version = true"])
def test_true_is_no_number_in_a_model_file(line, tmp_path):
    (tmp_path / "m.toml").write_text(f'distribution = "weibull"\nstress = "linear(x)"\n{line}\n')
    with pytest.raises(ba.ModelError, match="true or false, where a number"):
        ba.read_model(tmp_path / "m.toml")


def test_true_is_no_number_anywhere_in_a_plan_file(tmp_path):
    text = """format_version = 1
[values]
B10 = 1
[plan]
units = 1
quantiles = [0.1]
weights = [1]
min_failures = 1
max_group_units = 1
budget = 1
unit_cost = 1
vary = { a = [0, 1] }
choose = { b = [1] }
[[plan.group]]
share = 1
start = { x = 1 }
inspect = [1]
steps = [{ to = { x = "a" }, rate = 1, until = { time = "b", failed = 1 } }]
"""
    parts = text.replace("B10", "B50").replace("0.1", "0.5").split("1")
    for place in range(len(parts)):
        (tmp_path / "p.toml").write_text(
            "1".join(parts[:place]) + "true" * bool(place) + "1".join(parts[place:])
        )
        if place:
            with pytest.raises(ba.PlanError, match="True"):
                ba.read_plan(tmp_path / "p.toml")
        else:
            assert ba.read_plan(tmp_path / "p.toml").units == 1


def test_simulate_prints_a_formula_as_text(tmp_path):
    groups = [ba.Group([ba.Step({"x": 1, "maker": "=1+1"}, {"time": 5})], units=2)]
    ba.write_plan(ba.Plan(groups, model=MODEL, values=VALUES), tmp_path / "p.toml")
    printed = run("simulate --seed 1", tmp_path / "p.toml").out
    assert ",'=1+1" in printed and ",=1+1" not in printed


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    import concurrent.futures

    from bayesalt.tasks import workers

    asked = []

    def pool(jobs, *_):
        asked.append(jobs)
        return concurrent.futures.ThreadPoolExecutor(1)

    monkeypatch.setattr(concurrent.futures, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(workers, "sys", type("Windows", (), {"platform": "win32", "stderr": sys.stderr}))
    assert run("study burr12_ramp_step --set s1=38 --set t2=7 --replications 2 --jobs 100").status == 0
    assert asked == [61]
