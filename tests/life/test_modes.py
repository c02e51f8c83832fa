import numpy as np
import pytest
from reference import EV, maximum, profile_end, weibull_loglik
from scipy import integrate, optimize, stats
from shared_files import shared

import bayesalt as ba
from bayesalt.spec.families import BUILT_IN

SOLAR = ba.example("solar_lighting")


def codes(fit):
    return [each.code for each in fit.warnings]


def first_of(lives, stop, **more):
    time = np.min(lives, axis=0)
    return ba.Data(
        np.minimum(time, stop),
        np.where(time < stop, "failed", "right"),
        mode=np.where(time < stop, np.argmin(lives, axis=0) + 1, np.nan),
        **more,
    )


def test_one_mode_alone_equals_the_plain_fit():
    plain, single = ba.fit(SOLAR.model, SOLAR.read()), ba.fit(SOLAR.model, SOLAR.read().replace(mode="only"))
    assert single.loglik == pytest.approx(plain.loglik)
    for end in ("estimate", "se", "lower", "upper"):
        assert getattr(single.estimate("B10"), end) == pytest.approx(getattr(plain.estimate("B10"), end))
    assert codes(plain) == ["modes_pooled"]


def test_two_exponential_modes_match_their_closed_form():
    data = first_of(np.random.default_rng(0).exponential([[100], [300]], (2, 60)), 150)
    fit = ba.fit(ba.Model("exponential"), data)
    total, counts = data.time.sum(), np.array([np.sum(data.mode == each) for each in "12"])
    assert fit.loglik == pytest.approx(np.sum(counts * np.log(counts / total) - counts))
    assert fit.estimate(ba.Mean(without=1)).estimate == pytest.approx(total / counts[1])

    # The total rate is a Poisson mean, and a mode's share is a binomial one.
    r = counts.sum()
    ends = [
        optimize.brentq(lambda m: r * np.log(m / r) - m + r + 1.920729, *span) / total
        for span in ((1, r), (r, 9 * r))
    ]
    for quantity, expected in (
        (ba.Hazard(5), ends),
        (ba.Quantile(0.1), -np.log(0.9) / np.flip(ends)),
        (ba.Mean(), 1 / np.flip(ends)),
    ):
        found = fit.estimate(quantity, interval="profile")
        assert (found.lower, found.upper) == pytest.approx(expected, rel=1e-5)
    b10 = fit.estimate("B10", interval="wald")
    assert b10.upper / b10.estimate == pytest.approx(np.exp(1.959964 / r**0.5), rel=1e-6)
    share = fit.estimate(ba.ModeShare(50, mode=1), interval="profile")
    assert share.estimate == pytest.approx(counts[0] / r)
    assert stats.binom.logpmf(counts[0], r, share.estimate) - stats.binom.logpmf(
        counts[0], r, share.lower
    ) == pytest.approx(1.920729, abs=1e-4)
    boot = fit.estimate(ba.ModeShare(50, mode=1), interval="bootstrap", resamples=600)
    assert (boot.lower, boot.upper) == pytest.approx(stats.beta.ppf([0.025, 0.975], *counts), abs=0.03)


def test_modes_with_their_own_models_and_a_change_of_lead():
    rng = np.random.default_rng(1)
    heat = np.repeat([120.0, 150, 180], 60)
    x = EV / (heat + 273.15) - EV / 423.15
    data = first_of(
        [500 * np.exp(1.1 * x) * rng.weibull(3, 180), 1500 * np.exp(0.3 * x) * rng.lognormal(0, 0.6, 180)],
        4000,
        columns={"temp_c": heat},
    )
    model = ba.CompetingModes(
        {1: ba.Model("weibull", "arrhenius(temp_c)"), 2: ba.Model("lognormal", "arrhenius(temp_c)")},
        use={"temp_c": 110},
    )
    fit = ba.fit(model, data)
    v = fit.values
    scales = [np.exp(v[f"intercept[{k}]"] + v[f"Ea[{k}]"] * EV / 383.15) for k in (1, 2)]
    one, two = stats.weibull_min(v["shape[1]"], scale=scales[0]), stats.lognorm(v["sigma[2]"], scale=scales[1])
    assert fit.estimate("B10").estimate == pytest.approx(
        optimize.brentq(lambda t: one.sf(t) * two.sf(t) - 0.9, 1, 1e6)
    )
    assert fit.estimate("mean").estimate == pytest.approx(
        integrate.quad(lambda t: one.sf(t) * two.sf(t), 0, 1e5)[0]
    )
    share = integrate.quad(lambda t: one.pdf(t) * two.sf(t), 0, 8000)[0] / (1 - one.sf(8000) * two.sf(8000))
    assert fit.estimate(ba.ModeShare(8000, mode=1), interval="wald").estimate == pytest.approx(share, rel=2e-4)
    assert "leading_mode_changes" in codes(fit)
    assert set(fit.to_dict("B10")["modes"]["2"]["parameters"]) == {"intercept", "Ea", "sigma"}


def test_a_mode_with_too_few_failures_is_named_and_spoils_only_itself():
    data = ba.example("motorettes").read()
    modes = np.where(data.status == 0, "wear", "")
    modes[np.flatnonzero((data.columns["temp_c"] == 220) & (data.status == 0))[0]] = "arc"
    fit = ba.fit(ba.example("motorettes").model, data.replace(mode=modes))
    named = {each.code: each.message for each in fit.warnings}
    assert "Mode 'arc'" in named["no_finite_maximum"] and "Mode 'arc'" in named["few_failures"]
    assert not fit.converged and np.isfinite(fit.estimate("B10[wear]").lower)
    assumed = ba.fit(fit.model.updated(fix={"Ea[arc]": 1.0, "sigma[arc]": 0.5}), fit.data)
    assert assumed.converged and assumed.estimate("B10").lower < assumed.estimate("B10[wear]").lower


def test_two_spellings_of_a_mode_are_refused():
    with pytest.raises(ba.DataError, match="Spell it one way"):
        ba.fit(ba.Model("weibull"), ba.Data([1, 2, 3], mode=["a", "A", "b"]))


def test_rows_that_do_not_match_the_units_are_noticed():
    def codes(data):
        return [each.code for each in ba.fit(ba.Model("exponential"), data).warnings]

    serial = [1, 2, 3, 1, 2, 3]
    data = ba.Data([3, 5, 8, 4, 9, 9], ["failed"] * 5 + ["right"], mode=[*"aaabbb"])
    with pytest.raises(ba.DataError, match="--id serial"):
        codes(data.replace(columns={"serial": serial}))
    assert codes(data) == ["survivors_have_modes"]
    assert codes(data.replace(unit=serial)) == []
    assert codes(data.replace(unit=[1, 2, 3, 1, 2, 4])) == ["incomplete_units"]


def test_the_cure_for_one_mode_names_it():
    data = ba.Data([9, 7, 3, 2, 4, 1], mode=[*"aaaabb"], columns={"temp_c": [80.0, 80, 120, 120, 120, 120]})
    assert '--fix "Ea[b]=0.7"' in ba.fit(ba.Model("weibull", "arrhenius(temp_c)"), data).warnings[0].message


def test_one_row_for_each_unit_and_mode():
    data = ba.read(shared("data/external/class_h_modes.csv"), modes="mode", id="unit")
    fit = ba.fit(ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 180}), data)
    x, total = EV / (data.columns["temp_c"] + 273.15) - 23, 0
    for rows in (data.mode == each for each in data.modes):
        total += maximum(
            lambda p, k=rows: weibull_loglik(
                data.time[k], data.status[k] == 0, 1, p[0] + p[1] * x[k], np.exp(p[2])
            ),
            [8, 0.5, 0],
        )[1]
    assert fit.loglik == pytest.approx(total, abs=1e-6) and fit.to_dict("B10")["units"] == 40


def limited_sample(stop):
    rng = np.random.default_rng(2)
    life = np.where(rng.random(400) < 0.2, 50 * rng.weibull(1.5, 400), np.inf)
    time, count = np.unique(np.minimum(life, stop), return_counts=True)
    return ba.Data(time, np.where(time < stop, "failed", "right"), count=count)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # SciPy's search strays
def test_a_limited_failure_population_matches_scipy():
    data = limited_sample(200)
    fit = ba.fit(ba.Model("weibull", limited_failure=True), data)

    def loglik(fraction, p):
        life = stats.weibull_min(np.exp(p[1]), scale=np.exp(p[0]))
        return data.count @ np.log(
            np.where(data.status == 0, fraction * life.pdf(data.time), 1 - fraction * life.cdf(data.time))
        )

    assert fit.loglik == pytest.approx(
        maximum(lambda p: loglik(1 / (1 + np.exp(-p[2])), p), [4, 0, -1])[1], abs=1e-7
    )
    fraction = fit.estimate("fraction", interval="profile")
    assert fraction.upper == pytest.approx(
        profile_end(loglik, fit.loglik, [4, 0.4], fraction.estimate, 0.4), rel=1e-5
    )
    assert fit.estimate("B10").estimate == pytest.approx(
        stats.weibull_min.ppf(
            0.1 / fraction.estimate, fit.values["shape"], scale=np.exp(fit.values["intercept"])
        )
    )
    assert fit.estimate("B50").lower == np.inf and "never reached" in str(fit) and not fit.warnings
    # Just above the estimated fraction the quantile is never reached, yet the data allow it to be.
    edge = fit.estimate(ba.Quantile(fraction.estimate + 0.01))
    assert edge.estimate == np.inf and fit.estimate(ba.Reliability(edge.lower)).lower == pytest.approx(
        0.99 - fraction.estimate, abs=1e-4
    )
    assert not fit.verdict("mean>=100")


def test_a_test_that_ended_early_cannot_tell_the_fraction():
    assert "fraction_unclear" in codes(ba.fit(ba.Model("weibull", limited_failure=True), limited_sample(25)))


@pytest.mark.parametrize("name", BUILT_IN)
def test_limited_failure_works_with_every_distribution(name):
    data = limited_sample(200)
    plain, everyone = (
        ba.fit(model, data)
        for model in (ba.Model(name), ba.Model(name, limited_failure=True, fix={"fraction": 1}))
    )
    assert everyone.loglik == pytest.approx(plain.loglik, abs=1e-7)
    limited = ba.fit(ba.Model(name, limited_failure=True), data)
    assert limited.loglik > plain.loglik - 1e-6
    assert limited.loglik > ba.fit(ba.Model("exponential", limited_failure=True), data).loglik - 1e-6
    if limited.converged:
        assert limited.estimate("R(200)", interval="wald").estimate == pytest.approx(
            1 - data.failures / 400, abs=2e-3
        )


def burn_in_with_modes(**fix):
    data = ba.Data(
        [300, 600, 700, 1000],
        ["failed"] * 3 + ["right"],
        count=[1, 1, 1, 228],
        mode=["a", "b", "b", ""],
        columns={"x": [1.0] * 4},
    )
    modes = {mode: ba.Model("exponential", "linear(x)", fix={"b_x": slope}) for mode, slope in fix.items()}
    return ba.fit(ba.CompetingModes(modes, use={"x": 0}), data), 229_600


def test_modes_accelerated_alike_give_the_chi_square_bound_of_their_total():
    fit, hours = burn_in_with_modes(a=-2, b=-2)
    rate = fit.estimate("h(10)", level=0.9)
    assert rate.interval == "chi_square"
    expected = stats.chi2.ppf([0.05, 0.95], [6, 8]) / (2 * hours * np.exp(2))
    np.testing.assert_allclose([rate.lower, rate.upper], expected, rtol=1e-5)
    share = fit.estimate(ba.ModeShare(10, mode="a"), level=0.9)
    np.testing.assert_allclose([share.lower, share.upper], stats.binomtest(1, 3).proportion_ci(0.9), atol=0.01)


def test_the_extra_failure_goes_to_the_mode_that_is_least_accelerated():
    fit, hours = burn_in_with_modes(a=0, b=-10)
    rate = fit.estimate("h(10)", level=0.9, bound="upper")
    assert rate.upper == pytest.approx(stats.chi2.ppf(0.9, 4) / (2 * hours), rel=0.02)


def test_the_stress_that_meets_a_target_where_the_test_used_up_the_fraction():
    rng, heat = np.random.default_rng(0), np.resize([110.0, 130], 90)
    life = np.where(np.arange(90) % 3, np.exp(0.7 * 11604.518 / (heat + 273.15) - 15) * rng.weibull(3, 90), 1e9)
    data = ba.Data(np.minimum(life, 2000), np.where(life < 2000, "failed", "right"), columns={"temp_c": heat})
    fit = ba.fit(ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50}, limited_failure=True), data)
    solved = fit.estimate(ba.StressFor("temp_c", ba.Quantile(0.1), fit.estimate("B10").estimate))
    assert solved.lower < solved.estimate == pytest.approx(50) and solved.upper < 110
    assert "No value of temperature gives a B90" in str(
        fit.summary(ba.StressFor("temp_c", ba.Quantile(0.9), 100))
    )
