from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import EV, maximum, profile_end, small_test, small_test_maximum, weibull_loglik
from scipy import optimize, special, stats
from shared_files import shared

import bayesalt as ba
from bayesalt.api.fit import likelihood_of
from bayesalt.inference import mle
from bayesalt.inference.analysis import Analysis

MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50})
MOTORETTES = ba.example("motorettes").read()


def as_data(time, failed, temp):
    return ba.Data(time, np.where(failed, "failed", "right"), columns={"temp_c": temp})


def codes(fit):
    return [each.code for each in fit.warnings]


def log_b10_loglik(time, failed, temp):
    x = EV / (temp + 273.15) - EV / 323.15
    return lambda v, p: weibull_loglik(
        time, failed, 1, v + p[0] * x - np.log(-np.log(0.9)) / np.exp(p[1]), np.exp(p[1])
    )


def test_small_tests_reach_the_true_maximum_or_are_flagged_exactly_when_there_is_none():
    rng, flagged = np.random.default_rng(0), 0
    for _ in range(1000):
        time, failed, temp = small_test(rng)
        fit = ba.fit(MODEL, as_data(time, failed, temp))
        assert fit.converged == (set(temp[failed]) not in ({85.0}, {120.0}))
        if fit.converged:
            assert fit.loglik == pytest.approx(small_test_maximum(time, failed, temp), abs=1e-6)
        else:
            flagged += 1
            assert codes(fit) == ["no_finite_maximum"]
    assert 35 < flagged < 90


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # SciPy's search strays
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_profile_ends_match_scipy(seed):
    sample = small_test(np.random.default_rng(seed))
    fit = ba.fit(MODEL, as_data(*sample))
    found, middle = fit.estimate("B10", interval="profile"), np.log(fit.estimate("B10").estimate)
    assert found.interval == "profile"
    for end, reach in ((found.lower, -9), (found.upper, 20)):
        expected = profile_end(
            log_b10_loglik(*sample), fit.loglik, [fit.values["Ea"], 0], middle, middle + reach
        )
        assert np.log(end) == pytest.approx(expected, abs=1e-5)
    one_sided = fit.estimate("B10", interval="profile", level=0.975, bound="upper")
    assert one_sided.upper == pytest.approx(found.upper, rel=1e-6)
    curve = fit.profile_curve("B10", level=0.95)
    b10, height = curve.B10[4], curve.profile[4]
    assert height == pytest.approx(
        maximum(lambda p: log_b10_loglik(*sample)(np.log(b10), p), [0.7, 0])[1] - fit.loglik, abs=1e-5
    )


@pytest.mark.parametrize("interval", ["profile", "adjusted", "wald", "bootstrap"])
def test_failures_only_at_the_highest_stress_leave_one_bound(interval):
    time = np.array([300, 500, 700, 900, 1000, 1000, 1000, 1000, 1000.0])
    sample = time, time < 1000, np.array([120.0] * 5 + [100, 100, 85, 85])
    fit = ba.fit(MODEL, as_data(*sample))
    b10 = fit.estimate("B10", interval=interval)
    assert not fit.converged and np.isnan(b10.estimate) and np.isnan(fit.values["Ea"])
    # The mid-p bound is where the likelihood ratio has fallen to twice the tail.
    method, level = (
        ("profile", 0.95) if interval == "profile" else ("adjusted", stats.chi2.cdf(-2 * np.log(0.05), 1))
    )
    assert (b10.upper, b10.unbounded, b10.interval) == (np.inf, ("upper",), method)
    assert np.log(b10.lower) == pytest.approx(
        profile_end(log_b10_loglik(*sample), fit.loglik, [0.5, 0], 12, 3, level), abs=1e-4
    )
    assert "every failure is at temperature 120 °C, so Ea runs to infinity" in fit.warnings[0].message
    assert fit.covariance.isna().all(axis=None)
    assert ba.fit(MODEL, as_data(time, time < 1000, np.array([100.0] * 5 + [120, 120, 85, 85]))).converged


def test_a_burr_at_its_weibull_limit_is_flagged_and_keeps_the_weibulls_life():
    fit = ba.fit(ba.Model("burr12", "arrhenius(temp_c)", use={"temp_c": 130}), MOTORETTES)
    assert codes(fit) == ["no_finite_maximum"] and "--dist weibull" in fit.warnings[0].message
    assert fit.warnings[0].choices[0].options == {"dist": "weibull"}
    assert fit.estimate("B10").estimate == pytest.approx(22796.95, rel=1e-5)
    assert fit.estimate("k").unbounded == fit.estimate("intercept").unbounded == ("upper",)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_a_shape_that_grows_without_end_is_flagged(name):
    tied = ba.fit(ba.Model(name), ba.Data([100, 100, 100, 50], ["failed"] * 3 + ["right"]))
    assert codes(tied) == ["no_finite_maximum"]
    assert np.isnan([tied.estimate("B10").estimate, tied.estimate("B10").lower]).all()
    one_readout = ba.fit(ba.Model(name), ba.Data([100], "interval", time_upper=[200], count=[9]))
    assert codes(one_readout) == ["no_finite_maximum"]


def test_an_unbounded_end_is_not_a_missing_maximum():
    fit = ba.fit(
        ba.read_model("kumaraswamy_weibull_constant"),
        ba.read(shared("data/papers/kumaraswamy_weibull_murthy.csv")),
    )
    assert fit.converged and fit.loglik == pytest.approx(-50.1201, abs=1e-4)
    assert fit.estimate("phi").unbounded == ("upper",)
    assert "no_finite_maximum" not in codes(fit)


def test_a_fit_stays_as_it_is_and_warns_when_profiling_meets_a_better_maximum():
    likelihood = likelihood_of(ba.Model("gamma_dual_weibull", "arrhenius(temp_c)"), MOTORETTES)
    best = mle.maximum_likelihood(likelihood)
    fit = ba.Fit(Analysis(likelihood, best.others[0]))
    assert fit.loglik < best.loglik - 0.01
    fit.estimate("theta")
    assert fit.loglik == best.others[0].loglik
    (warning,) = (each for each in fit.warnings if each.code == "better_maximum")
    assert warning.serious and f"{best.loglik:.4f}" in warning.message


def test_the_bootstrap_matches_its_closed_form_and_ignores_the_workers():
    rng = np.random.default_rng(1)
    life = rng.lognormal(3, 0.5, 40)
    fit = ba.fit(ba.Model("lognormal"), ba.Data(life))
    means = rng.dirichlet(np.ones(40), 200_000) @ np.log(life)
    found = fit.estimate("intercept", interval="bootstrap", resamples=8000, seed=1)
    assert (found.lower, found.upper) == pytest.approx(np.quantile(means, [0.025, 0.975]), abs=0.012)
    with ThreadPoolExecutor(3) as pool:
        again = ba.fit(fit.model, fit.data).estimate(
            "intercept", interval="bootstrap", resamples=8000, seed=1, executor=pool
        )
    assert again == found != fit.estimate("intercept", interval="bootstrap", resamples=8000, seed=2)


def test_bootstrap_refits_that_fail_are_counted():
    fit = ba.fit(ba.Model("burr3", "arrhenius(temp_c)"), MOTORETTES)
    fit.estimate("Ea", interval="bootstrap", resamples=200)
    assert " of 200 bootstrap refits" in next(
        each.message for each in fit.warnings if each.code == "bootstrap_failures"
    )


@pytest.mark.parametrize(
    ("name", "term", "p_value"),
    [("mylar_polyurethane", "power(kv_per_mm)", 0.0058), ("device_a", "arrhenius(temp_c)", 0.53)],
)
def test_lack_of_fit_on_published_data(name, term, p_value):
    fit = ba.fit(ba.Model("lognormal", term), ba.read(shared(f"data/external/{name}.csv")))
    assert float(f"{fit.checks[0].p_value:.2g}") == p_value
    assert ("lack_of_fit" in codes(fit)) == (p_value < 0.01)


def test_model_checks_match_closed_forms():
    rng = np.random.default_rng(2)
    logs = [rng.normal(mean, sigma, 12) for mean, sigma in ((8, 0.2), (7, 0.3), (4, 1.5))]
    volts = np.repeat([1.0, 2, 4], 12)
    fit = ba.fit(ba.Model("lognormal", "power(v)"), ba.Data(np.exp(np.concatenate(logs)), columns={"v": volts}))
    pooled = np.mean([each.var() for each in logs])
    line = np.polyfit(np.log(volts), np.concatenate(logs), 1, full=True)[1][0] / 36
    expected = {
        "lack_of_fit": (36 * np.log(line / pooled), 1),
        "unequal_shape": (12 * sum(np.log(pooled / each.var()) for each in logs), 2),
    }
    for check in fit.checks[:2]:
        assert (check.statistic, check.df) == pytest.approx(expected.pop(check.code))
        assert check.p_value == pytest.approx(stats.chi2.sf(check.statistic, check.df))
    assert not expected and "unequal_shape" in codes(fit) and not any(each.serious for each in fit.warnings)


def test_a_negative_activation_energy_and_a_far_use_stress_are_named():
    backwards = MOTORETTES.replace(columns={"temp_c": 400 - MOTORETTES.columns["temp_c"]})
    assert {"negative_activation_energy", "far_extrapolation"} <= set(
        codes(ba.fit(MODEL.replace(use={"temp_c": 0}), backwards))
    )
    (found,) = ba.fit(MODEL.replace(use={"temp_c": 130}), MOTORETTES).to_dict()["extrapolation"]
    assert found["spans"] == pytest.approx((1 / 403.15 - 1 / 443.15) / (1 / 443.15 - 1 / 493.15))


def test_comparison_ranks_and_tests_only_nested_models():
    def model(name, *more):
        return ba.Model(name, "arrhenius(temp_c)", *more, use={"temp_c": 130})

    models = {
        "e": model("exponential"),
        "w": model("weibull"),
        "l": model("lognormal"),
        "w2": model("weibull", "arrhenius(temp_c)^2"),
        "b": model("burr12"),
    }
    found = ba.compare(models, MOTORETTES, "B10", interval="wald").to_dict()
    assert {(each["narrow"], each["wide"], each["df"]) for each in found["tests"]} == {
        ("e", "w", 1),
        ("e", "w2", 2),
        ("w", "w2", 1),
    }
    assert found["models"]["w"]["aicc"] == pytest.approx(2 * 146.2543 + 6 + 24 / 36, abs=1e-3)
    assert found["models"]["w"]["bic"] == pytest.approx(2 * 146.2543 + 3 * np.log(40), abs=1e-3)
    assert list(found["models"])[-1] == "b" and not any(each["serious"] for each in found["warnings"])


def test_the_stress_that_meets_a_target_inverts_the_quantile_for_every_method():
    fit = ba.fit(ba.example("motorettes").model, MOTORETTES)
    index = ba.StressFor("temp_c", ba.Quantile(0.5), 20_000)
    assert fit.estimate(index).estimate == pytest.approx(
        fit.values["Ea"] * EV / (np.log(2e4) - fit.values["intercept"]) - 273.15
    )
    kelvin, energy = fit.estimate(index).estimate + 273.15, fit.values["Ea"]
    gradient = np.array([kelvin**2 / (energy * EV), kelvin / energy, 0])
    se = np.sqrt(gradient @ fit.covariance.to_numpy() @ gradient)
    assert fit.estimate(index, interval="wald").lower == pytest.approx(kelvin - 273.15 - 1.959964 * se)
    # The profile is exactly invariant; the bootstrap's bias correction depends a little on the quantity.
    for interval, tolerance in (("profile", 1e-5), ("bootstrap", 0.01)):
        bound = fit.estimate(index, interval=interval, bound="lower").lower
        life = fit.estimate(ba.Quantile(0.5, at={"temp_c": bound}), interval=interval, bound="lower")
        assert life.lower == pytest.approx(20_000, rel=tolerance)
    glass = ba.example("glass_capacitors")
    fit = ba.fit(glass.model, glass.read())
    for quantity, value in ((ba.Reliability(3000), 0.99), (ba.Hazard(1000), 1e-6), (ba.Mean(), 1e4)):
        volts = fit.estimate(ba.StressFor("voltage", quantity, value)).estimate
        assert fit.estimate(
            type(quantity)(**vars(quantity) | {"at": {"voltage": volts}})
        ).estimate == pytest.approx(value)


def test_verdicts_use_the_one_sided_bound():
    fit = ba.fit(ba.example("motorettes").model, MOTORETTES)
    bound = fit.estimate("B10", level=0.9).lower
    assert fit.verdict(f"B10>={bound * 0.999}") and not fit.verdict(f"B10>={bound * 1.001}")
    assert fit.verdict(f"R({bound * 0.999})>=0.9") and not fit.verdict("h(20000)<=1e-5")


FACTOR = np.exp(0.7 * EV * (1 / 328.15 - 1 / 398.15))


def burn_in(rows, name="exponential", fix=(), **options):
    time, status, upper, count = zip(*rows, strict=True)
    data = ba.Data(time, status, time_upper=upper, count=count, columns={"temp_c": 125}, time_unit="h")
    return ba.fit(
        ba.Model(name, "arrhenius(temp_c)", fix={"Ea": 0.7, **dict(fix)}, use={"temp_c": 55}), data, **options
    )


def test_no_failures_give_the_chi_square_bound():
    fit = burn_in([(1000, "right", np.nan, 231)])
    rate = fit.estimate(ba.Hazard(1), level=0.6, bound="upper")
    assert rate.upper * 1e9 == pytest.approx(51.1, abs=0.05) and rate.interval == "chi_square"
    assert fit.converged and not fit.warnings
    assert fit.to_dict()["equivalent_time"] == pytest.approx(231_000 * FACTOR)
    assert fit.estimate(
        ba.Hazard(1), interval="profile", level=0.6, bound="upper"
    ).upper * 1e9 == pytest.approx(1.8, abs=0.05)
    assert fit.estimate("B10").unbounded == ("upper",)
    assert "FIT" in str(fit.summary("h(1)")) and "Ea = 0.6, not 0.7" in str(fit.summary("h(1)"))


@pytest.mark.parametrize("terminated", [False, True])
def test_the_chi_square_bound_counts_inspected_failures_from_their_start(terminated):
    rows = [
        (168, "failed", np.nan, 1),
        (200, "interval", 500, 2),
        (100, "left", np.nan, 1),
        (1000, "right", np.nan, 70),
    ]
    fit = burn_in(rows, "weibull", {"shape": 2}, failure_terminated=terminated)
    total = FACTOR**2 * (168**2 + 2 * 200**2 + 70 * 1000**2)
    scale = fit.estimate("scale", level=0.9)
    assert scale.lower == pytest.approx((2 * total / stats.chi2.ppf(0.95, 8 if terminated else 10)) ** 0.5)
    # For the hopeful end, the safe side is the other one.
    total = FACTOR**2 * (168**2 + 2 * 500**2 + 100**2 + 70 * 1000**2)
    assert scale.upper == pytest.approx((2 * total / stats.chi2.ppf(0.05, 8)) ** 0.5)


def test_the_chi_square_interval_holds_the_exact_binomial_one():
    found = burn_in([(1000, "left", np.nan, 9), (1000, "right", np.nan, 1)]).estimate("mean")
    exact = -1000 * FACTOR / np.log(stats.binomtest(1, 10).proportion_ci())
    assert found.lower < exact[0] < found.estimate < exact[1] < found.upper


def test_other_bounds_with_few_failures_are_called_hopeful():
    asked = burn_in([(1000, "right", np.nan, 231)]).asking(interval="profile")
    assert [each.code for each in asked.warnings] == ["hopeful_bound"]
    assert "degrees of freedom" not in str(asked)


def test_no_failures_and_nothing_assumed_shows_the_way_out():
    with pytest.raises(ba.NotEstimableError, match=r"--fix Ea=0.7 --fix shape=1.*--bayes --prior"):
        ba.fit(MODEL, ba.Data([1000], "right", count=[50], columns={"temp_c": [125]}))


def test_demonstration_plans():
    model = ba.Model("weibull", fix={"shape": 2})
    none, one = (ba.demonstrate(model, 0.9, 10_000, factor=10, test_time=1500, failures=k) for k in (0, 1))
    assert (none.units, one.units) == (10, 17)
    assert one.chance_of_passing(30_000) == pytest.approx(stats.binom.cdf(1, 17, 1 - 0.9**0.25))
    hot = ba.Model("lognormal", "arrhenius(temp_c)", fix={"Ea": 0.7, "sigma": 0.5}, use={"temp_c": 55})
    plan = ba.demonstrate(hot, 0.99, 5e4, units=30, failures=2, at={"temp_c": 125}, level=0.8)
    failing = optimize.brentq(lambda p: stats.binom.cdf(2, 30, p) - 0.2, 0, 1)
    assert plan.test_time == pytest.approx(
        5e4 / FACTOR * np.exp(0.5 * (special.ndtri(failing) - special.ndtri(0.01)))
    )
    with pytest.raises(ba.ModelError, match="--fix shape"):
        ba.demonstrate(ba.Model("weibull"), 0.9, 1, units=5)


def test_a_forecast_with_known_parameters_is_binomial():
    model = ba.Model("weibull", "power(v)", fix={"intercept": 7, "n_v": 1, "shape": 2}, use={"v": 1})
    fit = ba.fit(model, ba.Data([1.0], columns={"v": [1]}))
    life = stats.weibull_min(2, scale=np.exp(7) / 2)
    found = fit.forecast(
        ba.Fleet({"count": [5000], "age": [100], "v": [2]}, ahead=[50, 400], warranty=300), level=0.9
    )
    chance = 1 - life.sf([150, 300]) / life.sf(100)
    np.testing.assert_allclose(found.expected, 5000 * chance)
    np.testing.assert_allclose(
        [found.lower, found.upper], stats.binom.ppf([[0.05], [0.95]], 5000, chance), atol=2
    )
    others = fit.forecast(ba.Fleet({"count": [100, 100, 100], "age": [0, -30, 500]}, ahead=[50], warranty=300))
    assert others.expected[0] == pytest.approx(100 * stats.weibull_min.cdf([50, 20], 2, scale=np.exp(7)).sum())


def test_a_forecast_without_failures_is_the_negative_binomial_bound():
    found = burn_in([(1000, "right", np.nan, 231)]).forecast(
        ba.Fleet({"count": [10**6], "age": [0]}, [1000]), level=0.9, bound="upper"
    )
    assert found.upper[0] == pytest.approx(
        stats.nbinom.ppf(0.9, 1, 1 / (1 + 1e9 / (231_000 * FACTOR))), rel=0.06
    )


def test_solving_finds_the_first_crossing_where_life_turns_back():
    rng, load = np.random.default_rng(0), np.resize([1.0, 1.2, 1.4, 1.6], 200)
    data = ba.Data(np.exp(4 * (load - 1.75) ** 2) * rng.weibull(8, 200), columns={"load": load})
    fit = ba.fit(ba.Model("weibull", ["linear(load)", "linear(load)^2"], use={"load": 1}), data)
    curve = np.polynomial.Polynomial([fit.values[name] for name in ("intercept", "b_load", "b_load_squared")])
    least = curve(curve.deriv().roots()[0])
    scale = ba.Quantile(-np.expm1(-1))
    found = fit.estimate(ba.StressFor("load", scale, np.exp(least + 0.05)))
    assert found.estimate == pytest.approx((curve - least - 0.05).roots().min())
    at_end = fit.estimate(ba.Quantile(scale.probability, at={"load": found.lower}))
    assert at_end.lower == pytest.approx(np.exp(least + 0.05), rel=1e-3)
    none = fit.estimate(ba.StressFor("load", scale, 1e-3))
    assert none.estimate == np.inf and np.isnan(none.lower)


@pytest.mark.parametrize("name", ["weibull", "loglogistic", "gamma"])
def test_one_inspection_time_cannot_show_a_shape(name):
    data = ba.Data(
        [1000] * 4, ["left", "right"] * 2, count=[2, 8, 7, 3], columns={"temp_c": [85.0, 85, 125, 125]}
    )
    assert "--fix shape=1" in ba.fit(ba.Model(name, "arrhenius(temp_c)"), data).warnings[0].message


@pytest.mark.parametrize("seed", range(8))
def test_a_curved_ridge_is_never_taken_for_a_maximum(seed):
    # One power-law ramp from zero leaves a Weibull life, of which only shape x (n + 1) is known.
    profile = ba.StressProfile([ba.Segment(0, 100, {"v": 0}, ramp_to={"v": 50})])
    data = ba.Data(30 * np.random.default_rng(seed).weibull(5, 40), profiles=profile)
    fit = ba.fit(ba.Model("weibull", "power(v)"), data)
    assert not fit.converged
    if seed < 2:
        assert "cannot tell n_v and shape apart" in " ".join(str(fit).split())


@pytest.mark.parametrize("term", ["arrhenius(temp_c)", "factor(oven)"])
def test_a_forgotten_second_stress_is_named_but_not_a_copy_of_the_first(term):
    heat = np.repeat([100.0, 120], 4)
    columns = {"temp_c": heat, "temp_k": heat + 273.15, "oven": np.repeat(["a", "b"], 4), "volts": [5.0, 9] * 4}
    data = ba.Data([90, 50, 70, 60, 30, 20, 45, 15], "failed", columns=columns)
    (pooled,) = (each for each in ba.fit(ba.Model("weibull", term), data).warnings)
    assert pooled.code == "stress_pooled" and "'volts'" in pooled.message
    by_mode = data.replace(mode=["open", "short", "open", "open"] * 2)
    assert codes(ba.fit(ba.Model("weibull", term), by_mode)).count("stress_pooled") == 1


def test_setups_that_are_seldom_meant_are_named():
    data = ba.example("motorettes").read()
    assert [each.code for each in ba.fit(ba.Model("weibull"), data).warnings] == ["stress_pooled"]
    assumed = ba.Model("exponential", fix={"intercept": 9})
    assert [each.code for each in ba.fit(assumed, data).warnings] == ["nothing_estimated"]
    fit = ba.fit(ba.Model("weibull", "arrhenius(temp_c)"), data)
    fit.estimate("Ea", interval="bootstrap", level=0.999, resamples=200)
    assert "--resamples 10000" in fit.warnings[-1].message


@pytest.mark.parametrize(
    "column, words", [({"Temp_K": [400, 410]}, "'Temp_K', but"), ({"temp_c": [130, np.nan]}, "Cohort 2")]
)
def test_a_fleets_stress_is_never_dropped_for_the_use_value(column, words):
    example = ba.example("motorettes")
    with pytest.raises(ba.DataError, match=words):
        ba.fit(example.model, example.read()).forecast(ba.Fleet({"count": [5, 5], "age": [0, 0], **column}, 9))


@pytest.mark.parametrize("name, weibull_shape", [("lognormal", 30), ("weibull", 150)])
def test_a_reliability_that_rounds_to_1_is_still_shown(name, weibull_shape):
    lives = 1e6 * np.random.default_rng(0).weibull(weibull_shape, 50)
    fit = ba.fit(ba.Model(name), ba.Data(lives))
    for interval in ("profile", "wald"):
        assert fit.verdict("R(1000)>=0.999999", interval=interval).bound == 1


def test_models_at_different_use_stresses_are_not_compared():
    models = [
        ba.Model(name, "arrhenius(temp_c)", use={"temp_c": x}) for name, x in (("gamma", 9), ("weibull", 5))
    ]
    with pytest.raises(ba.ModelError, match="differ in their use stress"):
        ba.compare(models, ba.example("motorettes").read())


def test_slips_in_python_questions_are_the_packages_own_errors():
    fit = ba.fit(ba.Model("weibull"), ba.Data([3, 5, 9]))
    for slip in (
        lambda: fit.estimate("B10", levl=0.9),
        lambda: ba.Quantile("a"),
        lambda: ba.Quantile(0.1, given=[1, 2]),
        lambda: ba.StressFor("temp_c", ba.Mean(), [1, 2]),
    ):
        with pytest.raises(ba.ModelError):
            slip()


def test_a_slope_that_only_survivors_show_costs_the_lack_of_fit_test_no_freedom():
    columns = {"x": [1.0, 2, 3, 1, 1], "y": [0.0, 0, 0, -1, 1]}
    data = ba.Data([90, 20, 12, 40, 40], ["failed"] * 3 + ["right"] * 2, columns=columns)
    (check,) = ba.fit(ba.Model("exponential", ["linear(x)", "linear(y)"]), data).checks
    assert (check.code, check.df) == ("lack_of_fit", 1)


def test_inspections_that_let_the_shape_run_away_still_bound_life():
    heat, start = np.repeat([85.0, 105, 125], 2), np.array([1000.0, 1000, 500, 250, 250, 250])
    end = np.where(start < 1000, start + 250, np.inf)
    status, x = np.where(start < 1000, "interval", "right"), EV / (heat + 273.15) - EV / 323.15
    data = ba.Data(start, status, time_upper=np.where(start < 1000, end, np.nan), columns={"temp_c": heat})
    fit = ba.fit(MODEL.replace(distribution="loglogistic"), data)
    slope, shape = np.linspace(0, 1.5, 1500)[:, None, None], np.geomspace(0.5, 100, 200)[:, None]

    def profile(b10):
        early, late = (special.expit(np.log(9) - shape * (np.log(t / b10) - slope * x)) for t in (start, end))
        return np.log((early - late).prod(axis=-1).max())

    found = fit.estimate("B10", interval="profile")
    assert not fit.converged and not found.unbounded
    assert [profile(found.lower), profile(found.upper)] == pytest.approx([fit.loglik - 1.9207] * 2, abs=5e-3)
