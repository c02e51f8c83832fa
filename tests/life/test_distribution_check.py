"""The check of the distribution: its statistic, what sets it off, and what must not."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.life.bends import BentLikelihood

CODE = "poor_distribution"
ARRHENIUS = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 55})


def check_of(fit):
    return next((each for each in fit.checks if each.code == CODE), None)


def warning_of(fit):
    return next((each for each in fit.warnings if each.code == CODE), None)


def spread_evenly(distribution, size):
    """A sample without noise."""
    return distribution.ppf((np.arange(size) + 0.5) / size)


def weak_and_strong(size=100):
    weak = size // 10
    return np.r_[spread_evenly(stats.weibull_min(1.5, scale=0.05), weak), spread_evenly(STRONG, size - weak)]


STRONG = stats.weibull_min(3)


def at_three_temperatures(ages, hottest=1.0, **more):
    temp_c = np.repeat([85.0, 105.0, 125.0], len(ages))
    scale = 1000 * np.exp(0.7 * 11604.518 * (1 / (temp_c + 273.15) - 1 / 378.15))
    time = np.tile(ages, 3) * scale * np.where(temp_c == 125, hottest, 1.0)
    return ba.Data(time, columns={"temp_c": temp_c, **more})


def test_the_statistic_is_the_likelihood_ratio_of_a_bent_weibull_for_every_kind_of_row():
    rng = np.random.default_rng(3)
    life, kind = rng.lognormal(0, 0.8, 80), np.arange(80) % 4
    status = np.array(["failed", "right", "left", "interval"])[kind]
    time, upper = life * np.array([1, 0.8, 1.5, 0.7])[kind], np.where(kind == 3, 1.2 * life, np.nan)
    entry = np.where((kind < 2) & (np.arange(80) > 40), time / 3, 0.0)
    analysis = ba.fit(ba.Model("weibull"), ba.Data(time, status, time_upper=upper, entry=entry))._analysis
    bent = BentLikelihood(analysis.likelihood.blocks, analysis.likelihood.counts, analysis.maximum.theta)
    pieces = bent.pieces([0.4], tilt=False)

    def log_survival(t, point):
        u = np.exp(point[1]) * (np.log(np.maximum(t, 1e-300)) - point[0])
        before = -pieces.width * np.logaddexp(0, (pieces.knots[0] - u) / pieces.width)
        return -np.exp(u + np.expm1(point[2]) * before)

    def loglik(point):
        def survival(t):
            return np.exp(log_survival(t, point))

        density = (survival(time * (1 - 1e-5)) - survival(time * (1 + 1e-5))) / (2e-5 * time)
        chances = [density, survival(time), 1 - survival(time), survival(time) - survival(np.nan_to_num(upper))]
        return np.sum(np.log(np.choose(kind, chances)) - log_survival(entry, point))

    top = optimize.minimize(lambda point: -loglik(point), np.zeros(3), method="Nelder-Mead")
    found = bent.best([0.4], tilt=False)
    assert found.df == 1
    assert found.statistic == pytest.approx(2 * (-top.fun - analysis.maximum.loglik), abs=0.01)
    assert found.statistic > 1


def test_weak_units_are_noticed_and_named():
    fit = ba.fit(ARRHENIUS, at_three_temperatures(weak_and_strong()))
    assert check_of(fit).finding == "many_early"
    assert "too many early failures" in warning_of(fit).gist
    assert not warning_of(fit).serious
    assert [each.options for each in warning_of(fit).choices] == [{"mixture": 2}]
    assert warning_of(ba.fit(ARRHENIUS.replace(mixture=2), fit.data)) is None
    assert "the distribution fits" in str(fit)


def test_one_population_is_left_alone():
    fit = ba.fit(ARRHENIUS, at_three_temperatures(spread_evenly(STRONG, 100)))
    assert check_of(fit).p_value > 0.5
    assert warning_of(fit) is None


@pytest.mark.parametrize(
    "truth, fitted, offered",
    [
        (stats.lognorm(0.6), "weibull", "lognormal"),
        (STRONG, "lognormal", "weibull"),
        (STRONG, "exponential", "weibull"),
    ],
)
def test_the_family_that_is_offered_cures_it(truth, fitted, offered):
    data = ba.Data(spread_evenly(truth, 300))
    assert warning_of(ba.fit(ba.Model(fitted), data)).choices[0].options == {"dist": offered}
    assert warning_of(ba.fit(ba.Model(offered), data)) is None


def test_failures_that_stop_point_to_limited_failure():
    time = np.append(spread_evenly(STRONG, 60), 3.0)
    data = ba.Data(time, ["failed"] * 60 + ["right"], count=[1] * 60 + [40])
    offered = [each.options for each in warning_of(ba.fit(ba.Model("weibull"), data)).choices]
    assert {"limited_failure": True} in offered
    assert warning_of(ba.fit(ba.Model("weibull", limited_failure=True), data)) is None


def test_an_assumed_shape_is_tested_too():
    fit = ba.fit(ba.Model("weibull", fix={"shape": 6}), ba.Data(spread_evenly(STRONG, 40)))
    assert check_of(fit).finding == "more_scatter"


@pytest.mark.parametrize("rounded", [np.ceil, np.round, np.floor])
def test_rounding_is_not_blamed_on_the_distribution(rounded):
    time = rounded(spread_evenly(stats.weibull_min(2, scale=5), 3000))
    assert warning_of(ba.fit(ba.Model("weibull"), ba.Data(np.maximum(time, 0.5)))) is None


def test_rounding_does_not_hide_weak_units():
    time = np.ceil(10 * weak_and_strong(300))
    assert check_of(ba.fit(ba.Model("weibull"), ba.Data(time))).finding == "many_early"


def test_a_wrong_relation_is_not_blamed_on_the_distribution():
    fit = ba.fit(ARRHENIUS, at_three_temperatures(spread_evenly(STRONG, 200), hottest=0.1))
    assert "lack_of_fit" in [each.code for each in fit.warnings]
    assert warning_of(fit) is None


def test_weak_units_are_seen_under_changing_stress():
    age = weak_and_strong(200)
    profile = ba.StressProfile.steps([(0.8, {"v": 1}), (9, {"v": 2})])
    model = ba.Model("weibull", "power(v)")
    for ages, warned in ((age, True), (spread_evenly(STRONG, 200), False)):
        data = ba.Data(np.where(ages < 0.8, ages, 0.8 + (ages - 0.8) / 4), profiles=profile)
        assert bool(warning_of(ba.fit(model, data))) == warned


@pytest.mark.parametrize("inspections, df", [(2, None), (3, 1), (6, 2)])
def test_inspections_give_only_the_degrees_of_freedom_that_they_have(inspections, df):
    ends = np.linspace(0, 1.2, inspections + 1)
    count = np.round(200 * np.diff(stats.weibull_min(2).cdf([*ends, np.inf])))
    status = ["interval"] * inspections + ["right"]
    found = check_of(ba.fit(ba.Model(), ba.Data(ends, status, time_upper=[*ends[1:], np.nan], count=count)))
    assert (found and found.df) == df


def test_few_failures_get_no_check():
    assert check_of(ba.fit(ba.Model(), ba.Data(spread_evenly(STRONG, 9)))) is None


def test_lots_that_differ_are_not_blamed_on_the_distribution():
    factors = np.repeat([0.1, 1.0, 1.1, 0.9], 60)
    for ages, warned in ((spread_evenly(STRONG, 60), False), (weak_and_strong(60), True)):
        data = ba.Data(np.tile(ages, 4) * factors, columns={"lot": np.repeat(list("abcd"), 60)})
        assert bool(warning_of(ba.fit(ba.Model(lots="lot"), data))) == warned
        assert warning_of(ba.fit(ba.Model(), data)) is None  # it has `lots_differ` instead


def test_each_mode_has_its_own_check():
    rng = np.random.default_rng(0)
    mixed, plain = rng.permutation(weak_and_strong(300)), rng.permutation(spread_evenly(STRONG, 300))
    fit = ba.fit(ba.Model(), ba.Data(np.minimum(mixed, plain), mode=np.where(mixed < plain, "a", "b")))
    assert [(each.mode, each.finding) for each in fit.checks] == [("a", "many_early"), ("b", "")]
    assert warning_of(fit).message.startswith("Mode 'a':")


def test_a_posterior_passes_the_warning_on():
    posterior = ba.sample(ba.Model(), ba.Data(weak_and_strong()), draws=100, tune=100, chains=2)
    assert warning_of(posterior)


def test_vast_data_are_thinned_by_unit_and_not_by_row():
    """One row holds all the survivors, and to lose it would bend the plot."""
    life = np.random.default_rng(0).weibull(2, 400_000)
    time = np.append(life[life < 0.7], 0.7)
    survived = time == 0.7
    data = ba.Data(
        time, np.where(survived, "right", "failed"), count=np.where(survived, np.sum(life >= 0.7), 1)
    )
    assert check_of(ba.fit(ba.Model(), data)).p_value > 0.01


@pytest.mark.parametrize("rounded", [np.asarray, np.ceil])
def test_right_truncation_is_conditioned_on(rounded):
    limit = np.tile([9.0, 14.0, 20.0], 300)
    for ages, warned in ((spread_evenly(STRONG, 300), False), (weak_and_strong(300), True)):
        time = rounded(10 * np.repeat(ages, 3))
        data = ba.Data(time[time <= limit], truncated_at=limit[time <= limit])
        assert bool(warning_of(ba.fit(ba.Model(), data))) == warned


def test_weak_units_that_upset_one_levels_shape_are_still_noticed():
    data = at_three_temperatures(spread_evenly(STRONG, 30))
    fit = ba.fit(ARRHENIUS, data.replace(time=data.time * np.where(np.isin(np.arange(90), (10, 20)), 0.005, 1)))
    assert {"unequal_shape", CODE} <= {each.code for each in fit.warnings}


def test_shapes_that_really_differ_are_not_blamed_on_the_distribution():
    data = at_three_temperatures(np.ones(200))
    ages = np.concatenate([spread_evenly(stats.weibull_min(shape), 200) for shape in (1, 3, 8)])
    codes = {each.code for each in ba.fit(ARRHENIUS, data.replace(time=data.time * ages)).warnings}
    assert "unequal_shape" in codes and CODE not in codes
