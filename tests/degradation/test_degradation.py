"""Fits to readings: their likelihoods against SciPy, their conventions, refusals, warnings and outputs."""

import numpy as np
import pytest
from command import run
from degradation_cases import (
    CASES,
    TEMPERATURES,
    TIMES,
    decay,
    direction,
    model_of,
    scale,
    simulated,
    true_path,
)
from scipy import optimize, special, stats

import bayesalt as ba
from bayesalt.processes import likelihood_for

HEAT = "arrhenius(temp_c)"


def loglik_by_definition(name, data, values):
    """Unit effects are summed over a fine grid."""
    kind = CASES[name][0]
    age = (data.time / scale(values, data.columns["temp_c"])).reshape(-1, len(TIMES))
    read = data.value.reshape(age.shape)
    if "process" in kind:
        change, rise, sigma = (
            direction(kind, values) * np.diff(read),
            np.diff(decay(kind, values, age)),
            values["sigma"],
        )
        return {
            "wiener": lambda: stats.norm.logpdf(change, rise, sigma * np.sqrt(rise)),
            "gamma": lambda: stats.gamma.logpdf(change, rise / sigma**2, scale=sigma**2),
            "inverse_gaussian": lambda: stats.invgauss.logpdf(
                change, sigma**2 / rise, scale=rise**2 / sigma**2
            ),
        }[kind["process"]]().sum()
    if "random" not in kind:
        return stats.lognorm.logpdf(
            read, values["sigma"], scale=np.exp(true_path(kind, values, age, 0, 0))
        ).sum()
    grid = np.linspace(-6, 6, 301)
    first, second = grid[:, None, None], grid[None, :, None] if "correlation" in values else np.zeros((1, 1, 1))
    weight = -(first**2 + second**2)[..., 0] / 2
    weight -= special.logsumexp(weight)
    total = 0.0
    for ages, readings in zip(age, read, strict=True):
        deviate = (readings - true_path(kind, values, ages, first, second)) / values["sigma"]
        total += special.logsumexp(weight - (deviate**2).sum(axis=-1) / 2)
    return total - read.size * np.log(values["sigma"] * np.sqrt(2 * np.pi))


@pytest.mark.parametrize("name", CASES)
def test_each_kind_maximises_its_own_density(name):
    noise = {} if "process" in CASES[name][0] or name == "destructive" else {"sigma": 2.0}
    data = simulated(name, units=3, **noise)
    fit = ba.fit(model_of(name), data)
    best = {**fit.model.fixed, **fit.values}
    assert fit.converged and fit.loglik == pytest.approx(loglik_by_definition(name, data, best), abs=2e-4)
    assert fit.loglik > loglik_by_definition(name, data, CASES[name][1] | noise)
    likelihood, theta = fit._likelihood, fit._analysis.maximum.theta + 0.03
    step = 1e-5 * np.eye(len(theta))
    up, exact, down = (likelihood.derivatives(each) for each in (theta + step, theta[None], theta - step))
    assert exact.gradient[0] == pytest.approx((up.value - down.value) / 2e-5, rel=1e-5, abs=1e-5)
    assert exact.hessian[0] == pytest.approx((up.gradient - down.gradient) / 2e-5, rel=1e-3, abs=2e-2)


@pytest.mark.parametrize("factor", [1e-7, 1e7])
@pytest.mark.parametrize("name", ["initial and slope", "wiener"])
def test_the_unit_of_the_readings_and_the_order_of_the_rows_do_not_matter(name, factor):
    data, model = simulated(name), model_of(name).replace(fix={})
    other = data.replace(value=factor * data.value).select(np.random.default_rng(0).permutation(len(data)))
    one, two = (ba.fit(model, each).estimate("B10", interval="wald") for each in (data, other))
    assert (two.estimate, two.lower) == pytest.approx((one.estimate, one.lower), rel=1e-5)


def test_steps_and_ramps_set_the_speed_of_the_clock():
    values = CASES["rate"][1]
    profile = ba.StressProfile(
        [ba.Segment(0, 500, {"temp_c": 70}), ba.Segment(500, 2000, {"temp_c": 80}, {"temp_c": 110})]
    )
    fine = np.linspace(0, 2000, 400_001)
    middles = (fine[1:] + fine[:-1]) / 2
    speed = 1 / scale(values, np.where(middles < 500, 70, 80 + 30 * (middles - 500) / 1500))
    age = np.interp(TIMES, fine, np.r_[0, np.cumsum(speed * np.diff(fine))])
    steady = simulated("rate", units=2)
    varying = steady.replace(columns={}, profiles=profile)
    # The same ages come at one temperature, at other times.
    steady = steady.replace(time=np.tile(age * scale(values, 90.0), 6), columns={"temp_c": 90.0})
    found = [likelihood_for(model_of("rate"), each) for each in (varying, steady)]
    one, other = (each.value(each.layout.theta(values)[None]) for each in found)
    assert one == pytest.approx(other, rel=1e-7)


def test_the_thermal_index_is_where_the_median_path_crosses_in_time():
    fit = ba.fit(model_of("destructive"), simulated("destructive"))
    age = np.log(fit.values["initial"] / 60) ** 2
    expected = optimize.brentq(lambda temp_c: age * scale(fit.values, temp_c) - 1e5, 0, 100)
    assert fit.estimate(ba.StressFor("temp_c", ba.Quantile(0.5), 1e5)).estimate == pytest.approx(expected)


def test_readings_at_time_zero_count_unless_they_are_a_baseline_or_start_a_process():
    data, model = simulated("slope"), model_of("slope")
    assert len(likelihood_for(model, data).readings.rows) == 108
    normalised = likelihood_for(model, data.replace(value=np.where(data.time > 0, data.value, 100)))
    assert (len(normalised.readings.rows), normalised.model.fixed) == (90, {"initial": 100})
    process = likelihood_for(model_of("wiener").replace(fix={}), data)
    assert len(process.readings.rows) == 90
    assert process.model.fixed["initial"] == pytest.approx(data.value[data.time == 0].mean())
    with pytest.raises(ba.ModelError, match=r"counts 108 readings and .* counts 90"):
        ba.compare([model, model_of("wiener").replace(fix={})], data)


def test_specimens_that_were_not_aged_need_no_stress():
    data, model = simulated("destructive"), model_of("destructive")
    blank = data.replace(columns={"temp_c": np.where(data.time > 0, data.columns["temp_c"], np.nan)})
    assert ba.fit(model, blank).loglik == pytest.approx(ba.fit(model, data).loglik)
    with pytest.raises(ba.NotEstimableError, match="one stress level"):
        ba.fit(model, data.replace(columns={"temp_c": np.where(data.time > 0, 80, 23)}))


def changed(name, row, value):
    data = simulated(name)
    return data.replace(value=np.where(data.rows == row, value, data.value))


@pytest.mark.parametrize(
    ("life", "data", "words"),
    [
        (
            {"threshold": 30, "process": "gamma"},
            lambda: changed("gamma", 4, 0.5),
            "Row 4: .* Use --process wiener",
        ),
        ({"threshold": 60, "response": "log"}, lambda: changed("destructive", 9, 0), "Row 9: .* has no log"),
        ({"threshold": 70, "process": "wiener"}, lambda: changed("wiener", 7, 65), "Row 7: .* already crossed"),
        ({"threshold": 120}, lambda: simulated("destructive"), "Row 1: .* then fall, .* already crossed"),
        ({"threshold": 0, "process": "gamma"}, lambda: simulated("gamma"), "Row 1: .* already crossed"),
        (
            {"threshold": "130%", "process": "gamma"},
            lambda: simulated("gamma"),
            "Give the threshold as a reading",
        ),
        ({"threshold": 70}, lambda: simulated("slope"), "Row 2: unit '1' .* --random .* --process"),
        ({"threshold": 70, "random": "rate"}, lambda: simulated("destructive"), "--id"),
        ({"threshold": 70, "process": "wiener"}, lambda: simulated("slope", times=TIMES[1:]), "--fix initial"),
        (
            {"threshold": 70, "random": "rate"},
            lambda: simulated("slope").replace(columns={"temp_c": np.resize([60, 60, 60, 80], 108)}),
            "Row 4: 'temp_c' is not as at the last reading",
        ),
        ({"threshold": 70}, lambda: ba.example("motorettes").read(), "these data are lives"),
    ],
)
def test_bad_input_names_its_row_and_the_cure(life, data, words):
    with pytest.raises(ba.DataError, match=words):
        ba.fit(ba.Model(ba.Degradation(**life), HEAT), data())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--example seals --dist weibull", "Remove --dist"),
        ("--example motorettes --path sqrt", "Add --threshold"),
        ("--example seals --limited-failure", "cannot go with --limited-failure"),
        ("--example seals --stress 'sigma: arrhenius(temp_c)'", "only sets the speed of the clock"),
        ("--example leds --fix initial=90", "every reading at time 0 is 100"),
    ],
)
def test_pairs_without_meaning_are_refused_by_name(options, words):
    outcome = run(f"fit {options}")
    assert outcome.status == 2 and words in outcome.text


def codes(fit):
    return {each.code: each for each in fit.warnings}


def test_a_wrong_path_is_found_and_so_is_what_it_does_to_life():
    data, right = simulated("destructive"), model_of("destructive")
    assert not codes(ba.fit(right, data))
    found = codes(ba.fit(right.replace(distribution=right.distribution.replace(path="linear")), data))
    power = ba.fit(right.replace(distribution=right.distribution.replace(path="power")), data)
    life = float(f"{power.estimate('B10', interval='wald').estimate:.3g}")
    assert "lack_of_fit_path" in found and f"to {life:,.0f}" in found["better_path"].message
    assert {"path": "power"} in [each.options for each in found["lack_of_fit_path"].choices]


def test_the_test_of_fit_is_the_classical_one_and_holds_its_size_under_random_effects():
    data = simulated("destructive")
    fit = ba.fit(model_of("destructive"), data)
    cells = np.unique(data.time * data.columns["temp_c"] ** 0.5, return_inverse=True)[1]
    logs = np.log(data.value)
    pure = np.sum((logs - (np.bincount(cells, logs) / np.bincount(cells))[cells]) ** 2)
    ratio = (108 * fit.values["sigma"] ** 2 - pure) / 13 / (pure / 92)
    assert fit.checks[0].p_value == pytest.approx(stats.f.sf(ratio, 13, 92), rel=1e-5)
    p_values = [ba.fit(model_of("slope"), simulated("slope", seed)).checks[0].p_value for seed in range(40)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_a_process_warns_where_units_differ():
    model = model_of("wiener").replace(fix={})
    assert "units_differ" not in codes(ba.fit(model, simulated("wiener")))
    assert "units_differ" in codes(ba.fit(model, simulated("slope", sigma=0.1, sd_slope=0.3)))


def test_variances_of_zero_are_a_maximum_whose_interval_allows_for_more():
    fit = ba.fit(model_of("initial and slope"), simulated("initial and slope", 2, sd_initial=0, sd_slope=0))
    assert fit.converged and not codes(fit)["boundary"].serious
    found = fit.estimate("sd_slope", interval="profile")
    assert found.estimate == found.lower == 0 < found.upper


def test_units_that_never_fail_or_start_failed_and_far_answers_are_said():
    wide = ba.fit(
        model_of("slope"), simulated("slope", sd_slope=0.6, intercept=CASES["slope"][1]["intercept"] + 2)
    )
    assert f"{100 * stats.norm.sf(1 / wide.values['sd_slope']):.3g} % of" in codes(wide)["never_fail"].message
    assert "far_beyond_test" in codes(wide) and wide.estimate("mean").estimate == np.inf
    noisy = ba.fit(model_of("destructive"), simulated("destructive", sigma=0.3))
    assert "failed_from_new" in codes(noisy) and noisy.estimate("B1", interval="wald").estimate == 0


def test_a_saturating_path_on_readings_that_do_not_level_off_has_no_maximum():
    data = simulated("rate", exponent=1.3, sd_rate=0, intercept=CASES["rate"][1]["intercept"] + 2.5).replace(
        unit=None
    )
    fit = ba.fit(ba.Model(ba.Degradation(60, path="saturating"), HEAT), data)
    assert not fit.converged and "do not level off" in codes(fit)["no_finite_maximum"].message


@pytest.mark.parametrize("name", ["destructive", "initial and slope", "rate", "gamma", "inverse_gaussian"])
def test_a_plans_precision_is_that_of_a_large_test_and_its_simulation_recovers_the_values(name):
    model, units = model_of(name), 400
    values = {each: CASES[name][1][each] for each in model.free}
    stops = [(each, ()) for each in TIMES] if name == "destructive" else [(TIMES[-1], TIMES[:-1])]
    plan = ba.Plan(
        [
            ba.Group([ba.Step({"temp_c": temp_c}, {"time": stop})], units=units, inspect=inspect)
            for temp_c in TEMPERATURES
            for stop, inspect in stops
        ]
    )
    planned = np.sqrt(np.diag(ba.design.evaluate(plan, model, values).covariance))
    for data in (simulated(name, units=units), ba.simulate(plan, model, values, seed=1)):
        fit = ba.fit(model, data)
        assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(planned, rel=0.08)
        assert all(
            abs(fit.values[each] - values[each]) < 4 * se for each, se in zip(values, planned, strict=True)
        )


def test_a_plan_for_readings_counts_no_failures_and_one_for_lives_has_no_time_zero():
    groups = [
        ba.Group([ba.Step({"temp_c": x}, {"time": t})], units=9) for x, t in ((25, 0), (70, 900), (100, 500))
    ]
    model, values = model_of("destructive"), CASES["destructive"][1]
    found = ba.design.evaluate(ba.Plan(groups), model, values)
    assert "27 readings" in str(found.summary()) and "failures" not in str(found.summary())
    with pytest.raises(ba.PlanError, match="min_failures has no meaning"):
        ba.design.evaluate(ba.Plan(groups, min_failures=3), model, values)
    with pytest.raises(ba.PlanError, match="must be above 0"):
        ba.design.evaluate(ba.Plan(groups), ba.Model("exponential", HEAT), {"intercept": -10, "Ea": 0.5})


def test_a_fit_survives_saving_and_its_model_a_file(tmp_path):
    fit = ba.fit(ba.example("leds").model, ba.example("leds").read()).asking("B10", interval="wald")
    fit.save(tmp_path / "leds.bayesalt")
    again = ba.load(tmp_path / "leds.bayesalt")
    assert again.model == fit.model and again.to_dict()["readings"] == 450
    assert again.loglik == pytest.approx(fit.loglik) and np.array_equal(again.data.value, fit.data.value)
    model = ba.Model(ba.Degradation(0, process="wiener", path="power"), HEAT)
    ba.write_model(model, tmp_path / "model.toml")
    assert ba.read_model(tmp_path / "model.toml") == model


def test_compare_tries_the_paths_and_tests_those_that_nest():
    found = run("compare --example seals --quantile 0.1 --interval wald --json").json
    assert found["best"] == "sqrt" and set(found["models"]) == {"linear", "sqrt", "power", "saturating"}
    assert len(found["tests"]) == 2


def test_groups_are_compared_under_one_path(tmp_path):
    frame = simulated("destructive").to_frame()
    frame.assign(maker=np.resize(["A"] * 6 + ["B"] * 6, 108)).to_csv(tmp_path / "bonds.csv", index=False)
    options = "--threshold 60 --path sqrt --response log --stress arrhenius(temp_c) --by maker --interval wald"
    assert run(f"compare {options} --json", tmp_path / "bonds.csv").json["best"] == "pooled"


def test_the_plots_show_the_readings_and_the_fitted_path():
    fit = ba.fit(model_of("destructive"), simulated("destructive"))
    drawn = ba.plots.paths.numbers(fit)
    hottest = drawn[(drawn.panel == 2) & (drawn.series == "typical path")]
    expected = fit.values["initial"] * np.exp(-np.sqrt(hottest.x / scale(fit.values, 100)))
    assert hottest.y.to_numpy() == pytest.approx(expected) and (drawn.series == "readings").sum() == 144
    at_use = ba.plots.path_at_use.numbers(fit)
    line = at_use[at_use.series == "use: temp_c = 40"]
    assert np.interp(-60, -line.y, line.x) == pytest.approx(fit.estimate("B50").estimate, rel=1e-3)
    assert ba.plots.path_residuals.numbers(fit).query("panel == 1").y.std() == pytest.approx(1, abs=0.02)
    with pytest.raises(ba.ModelError, match="these data are readings"):
        ba.plots.probability(fit)


def test_a_posterior_under_default_priors_is_close_to_the_fit():
    model, data = model_of("slope"), simulated("slope")
    fitted = ba.fit(model, data).estimate("B10", interval="profile")
    sampled = ba.sample(model, data, draws=300, chains=2, seed=1).estimate("B10")
    assert (sampled.lower, sampled.upper) == pytest.approx((fitted.lower, fitted.upper), rel=0.12)


def test_lots_shift_the_clock_of_whole_units():
    data, values = simulated("rate", units=2), CASES["rate"][1]
    data = data.replace(columns={**data.columns, "lot": data.unit})
    # With a unit to a lot, the lots' spread and the rates' add up.
    lots = likelihood_for(model_of("rate", lots="lot"), data)
    both = lots.value(lots.layout.theta(values | {"sd_rate": 0.32, "sd_lot": 0.24})[None])
    assert both == pytest.approx(loglik_by_definition("rate", data, values), abs=1e-3)
