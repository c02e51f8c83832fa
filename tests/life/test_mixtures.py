import functools

import numpy as np
import pytest
from mixture_cases import MODEL, TRUE, loglik, mixed, mixed_data, parts
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.engine.quantities import target
from bayesalt.processes import likelihood_for
from bayesalt.spec.model_table import model_from_table, model_table

OWN = ba.Model("weibull", "power(volts)", "scale_weak: power(volts)", use={"volts": 1}, mixture=2)
OWN_VALUES = {k: v for k, v in TRUE.items() if k != "ratio_weak"} | {
    "scale_weak_intercept": 4.0,
    "scale_weak_n_volts": 1.0,
}


@functools.cache
def fitted():
    return ba.fit(MODEL, mixed_data())


def codes(result):
    return {each.code: each for each in result.warnings}


def at_values(model, values, quantity):
    layout = likelihood_for(model, mixed_data()).layout
    found = target(layout, quantity, layout.theta(values))
    return found.link.natural(found.values(layout.theta(values)[None])).item()


def test_the_fit_is_the_maximum_of_the_likelihood_as_scipy_gives_it():
    fit, data = fitted(), mixed_data()
    assert fit.loglik == pytest.approx(loglik(fit.values, data), abs=1e-8)
    search = optimize.minimize(
        lambda x: -loglik(dict(zip(TRUE, np.exp(x), strict=True)), data), np.log(list(TRUE.values()))
    )
    assert fit.loglik == pytest.approx(-search.fun, abs=1e-5) and not fit.warnings
    np.testing.assert_allclose([fit.values[name] for name in TRUE], np.exp(search.x), rtol=1e-3)


def test_the_default_bounds_are_adjusted_only_for_two_parts_on_one_clock():
    models = MODEL, OWN, MODEL.replace(mixture=3), MODEL.replace(distribution="burr12")
    found = [likelihood_for(each, mixed_data()).default_interval for each in models]
    assert found == ["adjusted", "profile", "profile", "profile"]


def test_answers_for_the_whole_and_for_each_part():
    weak, strong = parts(TRUE, 1.0)
    expected = {
        ba.Quantile(0.1): optimize.brentq(lambda t: mixed("cdf", TRUE, 1.0, t) - 0.1, 0, 1e4),
        ba.Mean(): 0.2 * weak.mean() + 0.8 * strong.mean(),
        ba.Hazard(90): mixed("pdf", TRUE, 1.0, 90) / mixed("sf", TRUE, 1.0, 90),
        ba.Reliability(500, given=100): mixed("sf", TRUE, 1.0, 600) / mixed("sf", TRUE, 1.0, 100),
        ba.Quantile(0.1, mode="weak"): weak.ppf(0.1),
        ba.Mean(mode="strong"): strong.mean(),
    }
    for quantity, value in expected.items():
        assert at_values(MODEL, TRUE, quantity) == pytest.approx(value, rel=1e-8)
    with pytest.raises(ba.ModelError, match="no part 'week'"):
        fitted().estimate("B10[week]")


def test_each_units_chance_of_being_weak_is_by_bayes_rule():
    fit, data = fitted(), mixed_data()
    weak, failed = parts(fit.values, data.columns["volts"])[0], data.status == 0
    own = fit.values["fraction"] * np.where(failed, weak.pdf(data.time), weak.sf(data.time))
    density, surviving = (mixed(each, fit.values, data.columns["volts"], data.time) for each in ("pdf", "sf"))
    np.testing.assert_allclose(
        fit.memberships()["weak"], own / np.where(failed, density, surviving), atol=1e-12
    )


def test_one_population_is_said_not_to_support_a_second_part():
    fit = ba.fit(MODEL, mixed_data(units=90, values=TRUE | {"fraction": 0.0}))
    assert codes(fit)["mixture_unsupported"].choices[0].options == {"mixture": 1}
    found = ba.compare([MODEL, MODEL.replace(mixture=1)], mixed_data(), "mean", interval="wald").to_dict()
    assert found["tests"] == [] and found["models"][found["best"]]["mixtures"][0]["support"]["holds"]


def test_a_part_never_shrinks_onto_a_few_close_failures():
    times = np.append(stats.weibull_min(2, scale=100).ppf((np.arange(40) + 0.5) / 40), [50.0, 50.001, 50.002])
    likelihood = likelihood_for(ba.Model("weibull", mixture=2), ba.Data(times))
    spike = {"intercept": 4.6, "shape_weak": 5e4, "shape_strong": 2, "fraction": 0.07}
    spike["ratio_weak"] = 50.001 / (np.exp(4.6) * np.log(2) ** 0.5)
    fit = ba.fit(likelihood.model, likelihood.data)
    theta = likelihood.layout.theta(spike)[None]
    assert likelihood.value(theta) > ba.fit(ba.Model("weibull"), likelihood.data).loglik + 10
    assert likelihood.spurious(theta).all()
    assert not fit.values["shape_weak"] > 30 and "mixture_unsupported" in codes(fit)


def test_strong_units_that_never_failed_point_to_limited_failure():
    fit = ba.fit(MODEL, mixed_data(units=600, stop=900, values=TRUE | {"intercept": 16.0, "ratio_weak": 1e-5}))
    assert not fit.converged and "--limited-failure" in codes(fit)["no_finite_maximum"].message


def test_three_parts_come_out_in_order():
    rng = np.random.default_rng(0)
    lives = np.exp(rng.choice([0.0, 3.0, 5.0], 600, p=[0.1, 0.3, 0.6]) + rng.normal(0, 0.3, 600))
    values = ba.fit(ba.Model("lognormal", mixture=3), ba.Data(lives)).values
    groups = [np.log(lives[(lives > low) & (lives < high)]) for low, high in ((0, 4.5), (4.5, 55), (55, 1e9))]
    assert values["fraction"] == pytest.approx(len(groups[0]) / 600, abs=1e-3)
    assert values["fraction_middle"] == pytest.approx(len(groups[1]) / (600 - len(groups[0])), abs=3e-3)
    assert np.log(values["ratio_weak"]) == pytest.approx(groups[0].mean() - groups[1].mean(), abs=0.01)


def test_parts_with_their_own_terms_each_gather_their_own_age():
    steps = ba.StressProfile([ba.Segment(0, 20, {"volts": 2.0}), ba.Segment(20, 900, {"volts": 4.0})])
    data = ba.Data([10, 30, 200, 300], ["failed", "failed", "failed", "right"], profiles=steps)
    volts, time = np.array([2.0, 4, 4, 4]), data.time
    total = 0
    for share, shape, scale in ((0.2, 1.2, lambda v: np.exp(4) / v), (0.8, 4.0, lambda v: np.exp(8) / v**2)):
        age = np.minimum(time, 20) / scale(2) + np.maximum(time - 20, 0) / scale(4)
        curve = stats.weibull_min(shape)
        total += share * np.where(data.status == 0, curve.pdf(age) / scale(volts), curve.sf(age))
    likelihood = likelihood_for(OWN, data)
    np.testing.assert_allclose(
        likelihood.pointwise(likelihood.layout.theta(OWN_VALUES)[None])[0], np.log(total)
    )
    mission = ba.Mission({"volts": [1.0, 3.0]}, [0.5, 0.5])
    surviving = 0.2 * np.exp(-((40 * 2 / np.exp(4)) ** 1.2)) + 0.8 * np.exp(-((40 * 5 / np.exp(8)) ** 4))
    assert at_values(OWN, OWN_VALUES, ba.Quantile(1 - surviving, at=mission)) == pytest.approx(40)


def test_a_model_file_gives_each_part_its_own_distribution_and_terms():
    weak = {"distribution": "lognormal", "stress": ["power(volts)"]}
    model = model_from_table(
        {"distribution": "weibull", "stress": ["power(volts)"], "mixture": {"flawed": weak, "good": {}}}
    )
    assert {"sigma_flawed", "shape_good", "scale_flawed_n_volts", "n_volts", "fraction"} < set(model.free)
    assert model_from_table(model_table(model)) == model
    data = mixed_data()
    fit, volts = ba.fit(model, data), data.columns["volts"]
    x = fit.values
    flawed = stats.lognorm(
        x["sigma_flawed"], scale=np.exp(x["scale_flawed_intercept"]) / volts ** x["scale_flawed_n_volts"]
    )
    good = stats.weibull_min(x["shape_good"], scale=np.exp(x["intercept"]) / volts ** x["n_volts"])
    terms = [np.where(data.status == 0, each.pdf(data.time), each.sf(data.time)) for each in (flawed, good)]
    assert fit.converged and fit.loglik == pytest.approx(
        np.log(np.array([x["fraction"], 1 - x["fraction"]]) @ terms).sum()
    )


def test_a_plain_shape_is_fixed_in_every_part():
    assert MODEL.updated(fix={"shape": 2, "shape_weak": 1}).fixed == {"shape_weak": 1, "shape_strong": 2}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"mixture": 4}, "2 or 3"),
        ({"limited_failure": True}, "--limited-failure"),
        ({"distribution": "weibull3"}, "threshold"),
        ({"fix": {"fraction": 1}}, "between 0 and 1"),
    ],
)
def test_refusals(options, named):
    with pytest.raises(ba.ModelError, match=named):
        ba.fit(MODEL.replace(**options), mixed_data())


def test_the_bootstrap_and_the_posterior_keep_the_parts_in_order():
    """Here the parts overlap, so that with free labels they would change places."""
    data = mixed_data(units=120, values=TRUE | {"fraction": 0.5, "ratio_weak": 0.8, "shape_weak": 0.8})
    fit = ba.fit(MODEL.updated(fix={"n_volts": 2}), data)
    ratio = fit.estimate("ratio_weak", interval="bootstrap", resamples=200)
    assert 0 < ratio.lower < ratio.upper < 1
    model = OWN.updated(fix={"n_volts": 2, "scale_weak_n_volts": 2})
    draws = ba.sample(model, data, draws=100, tune=100, chains=1, seed=0, progress=False).parameter_draws(100)
    weak, strong = (
        draws[level] + np.log(np.log(2)) / draws[shape]
        for level, shape in (("scale_weak_intercept", "shape_weak"), ("intercept", "shape_strong"))
    )
    assert (weak < strong).all() and (strong - weak).min() < 0.2


def test_simulated_lives_follow_the_mixture():
    plan = ba.design.equal_spacing(MODEL, levels=2, low=2, high=5, units=2000, duration=1e6, values=TRUE)
    data = ba.simulate(plan, seed=0)
    assert stats.kstest(mixed("cdf", TRUE, data.columns["volts"], data.time), "uniform").pvalue > 0.01


# Screens


@pytest.mark.parametrize("own_terms", [False, True])
def test_life_after_a_burn_in(own_terms):
    """Ten hours at 4 V are worth 160 h at use, or 40 h to weak units with an exponent of 1."""
    weak, strong = parts(TRUE, 1.0)
    model, values, worth = (OWN, OWN_VALUES, 40) if own_terms else (MODEL, TRUE, 160)
    weak = stats.weibull_min(1.2, scale=np.exp(4)) if own_terms else weak

    def both(function, time):
        return 0.2 * getattr(weak, function)(worth + time) + 0.8 * getattr(strong, function)(160 + time)

    given = "10h @ volts=4"
    b1 = optimize.brentq(lambda t: both("sf", t) / both("sf", 0) - 0.99, 0, 1e4)
    assert at_values(model, values, ba.Quantile(0.01, given=given)) == pytest.approx(b1)
    assert at_values(model, values, ba.Hazard(50, given=given)) == pytest.approx(
        both("pdf", 50) / both("sf", 50)
    )
    cycle = ba.DutyCycle(
        ba.StressProfile([ba.Segment(0, 1, {"volts": 1.0}), ba.Segment(1, 2, {"volts": 1 + 1e-9})])
    )
    rate = np.log(both("sf", 50) / both("sf", 52)) / 2
    assert at_values(model, values, ba.Hazard(50, given=given, at=cycle)) == pytest.approx(rate)


def test_a_screen_at_use_is_an_age_also_with_a_threshold_or_stress_on_the_shape():
    shaped = ba.Model("weibull", "power(volts)", "shape: linear(volts)", use={"volts": 1})
    values = {"intercept": 8.0, "n_volts": 2.0, "shape_intercept": 0.0, "shape_b_volts": 0.2}
    hazard, use = (10 * 16 / np.exp(8)) ** np.exp(0.8), stats.weibull_min(np.exp(0.2), scale=np.exp(8))
    age = use.isf(np.exp(-hazard))
    found = at_values(shaped, values, ba.Reliability(100, given="10 @ volts=4"))
    assert found == pytest.approx(use.sf(age + 100) / use.sf(age))
    late = ba.Model("weibull3", "power(volts)", use={"volts": 1})
    values = {"intercept": 8.0, "n_volts": 2.0, "shape": 2.0, "offset": 0.5}
    mean = stats.weibull_min(2, 0.5 * np.exp(8), np.exp(8)).mean()
    assert at_values(late, values, ba.Mean(given="10 @ volts=4")) == pytest.approx(mean - 160, rel=1e-4)


def test_the_share_that_a_screen_removes_is_reported_and_saved(tmp_path):
    fit = fitted().asking(ba.Quantile(0.01, given="10h at volts=4"), interval="wald")
    fit.save(tmp_path / "fit.alt")
    found = ba.load(tmp_path / "fit.alt").to_dict()
    assert found["screens"][0]["removed"]["estimate"] == pytest.approx(mixed("cdf", fit.values, 4.0, 10))
    assert list(found["screens"][0]["unscreened"]) == ["B1"] and "B1 given 10 @ volts=4" in found["quantities"]
    mean = fit.estimate(ba.Mean(given="10 @ volts=4"))
    assert mean.lower < 0.99 * mean.estimate and 1.01 * mean.estimate < mean.upper
    with pytest.raises(ba.ModelError, match="Cannot read the screen"):
        ba.Quantile(0.01, given="10 @ volts")
