import numpy as np
import pytest
from reference import EV
from scipy import integrate, optimize, stats
from shared_files import shared

import bayesalt as ba
from bayesalt.processes import likelihood_for

SOLAR = ba.example("solar_lighting")
RAMPS = ba.StressProfile(
    [
        ba.Segment(0, 4, {"v": 0, "temp_c": 60}, {"v": 3}),
        ba.Segment(4, 6, {"v": 3, "temp_c": 60}),
        ba.Segment(6, 10, {"v": 5, "temp_c": 60}, {"v": 2, "temp_c": 160}),
    ]
)
STEPS = ba.StressProfile.steps([(2, {"v": 1}), (5, {"v": 2}), (np.inf, {"v": 4})])
HELD = [
    (ba.Model("weibull", "power(v)", fix={"intercept": 4, "n_v": 2.5, "shape": 1.4}), RAMPS),
    (ba.Model("lognormal", "linear(v)", fix={"intercept": 3, "b_v": -0.5, "sigma": 0.7}), RAMPS),
    (
        ba.Model("gamma", "power(v)", "eyring(temp_c)", fix={"intercept": -1, "n_v": 2, "Ea": 0.3, "shape": 2}),
        RAMPS,
    ),
    (
        ba.Model(
            "gamma",
            "power(v)",
            "shape: power(v)",
            fix={"intercept": 2, "n_v": 1, "shape_intercept": 1, "shape_n_v": 0.4},
        ),
        STEPS,
    ),
    (
        ba.Model(
            "weibull",
            "shape: linear(v)",
            fix={"intercept": 2, "shape_intercept": 0, "shape_b_v": 0.2, "fraction": 0.7},
            limited_failure=True,
        ),
        STEPS,
    ),
]


def chances(model, profile, time, status, **more):
    data = ba.Data(time, status, profiles=profile, **more)
    return np.exp(likelihood_for(model, data).pointwise(np.zeros((1, 0)))[0])


def rate(values, profile, time):
    stress = {name: float(x) for name, x in profile.stress_at(time).items()}
    log_scale = (
        values["intercept"] - values.get("n_v", 0) * np.log(stress["v"]) + values.get("b_v", 0) * stress["v"]
    )
    if "Ea" in values:
        log_scale += values["Ea"] * EV / (stress["temp_c"] + 273.15) - np.log(stress["temp_c"] + 273.15)
    return np.exp(-log_scale)


@pytest.mark.parametrize("case", range(3))
def test_exposure_under_ramps_is_the_integral_of_the_rate(case):
    model, profile = HELD[case]
    life = [stats.weibull_min(1.4), stats.lognorm(0.7), stats.gamma(2)][case]
    times = np.array([0.5, 4, 5, 6, 6.001, 8.5, 10])
    ages = [
        integrate.quad(lambda u: rate(model.fix, profile, u), 0, t, points=[4, 6], epsabs=0, epsrel=1e-12)[0]
        for t in times
    ]
    np.testing.assert_allclose(chances(model, profile, times, "left"), life.cdf(ages), rtol=1e-9)
    # A failure exactly at a change, here at 6, takes the rate of the step that ends there.
    densities = life.pdf(ages) * [rate(model.fix, profile, t) for t in times]
    np.testing.assert_allclose(chances(model, profile, times, "failed"), densities, rtol=1e-9)


def test_a_shape_step_carries_the_age_of_equal_survival():
    first, second = (stats.gamma(np.exp(1) * v**-0.4, scale=np.exp(2) / v) for v in (1, 2))
    expected = second.sf(second.isf(first.sf(2)) + 1.5)
    assert chances(*HELD[3], [3.5], "right")[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("model", "profile"), HELD)
def test_the_density_integrates_to_the_cdf_across_every_change(model, profile):
    edges = [1, 2, 4, 5, 6, 9]
    nodes, weights = np.polynomial.legendre.leggauss(30)
    area = sum(
        (b - a) / 2 * weights @ chances(model, profile, a + (b - a) * (nodes + 1) / 2, "failed")
        for a, b in zip(edges, edges[1:], strict=False)  # noqa: RUF007
    )
    assert chances(model, profile, [1], "interval", time_upper=[9])[0] == pytest.approx(area, rel=1e-9)
    survival = chances(model, profile, [1, 9], "right")
    assert chances(model, profile, [9], "left", entry=[1])[0] == pytest.approx(
        1 - survival[1] / survival[0], rel=1e-9
    )


def test_profiles_of_one_step_equal_the_constant_stress_fit_alone_or_mixed():
    example = ba.example("motorettes")
    data = example.read()
    expected = ba.fit(example.model, data)
    heat = data.columns["temp_c"]
    profiles = {f"{c:g}": ba.StressProfile.steps([(9000, {"temp_c": c})]) for c in set(heat)}
    mixed = data.replace(
        profiles=profiles,
        profile=np.where(heat > 180, heat, np.nan),
        columns={"temp_c": np.where(heat > 180, np.nan, heat)},
    )
    for variant in (data.replace(profiles=profiles, profile=heat, columns={}), mixed):
        fit = ba.fit(example.model, variant)
        assert fit.loglik == pytest.approx(expected.loglik, abs=1e-9)
        np.testing.assert_allclose(fit.covariance, expected.covariance, rtol=1e-6)
        assert [each.p_value for each in fit.checks] == pytest.approx(
            [each.p_value for each in expected.checks]
        )


def test_splitting_a_step_or_a_ramp_changes_nothing_and_a_staircase_tends_to_its_ramp():
    def loglik(*segments):
        data = SOLAR.read().replace(profiles=ba.StressProfile(segments))
        return ba.fit(SOLAR.model, data).loglik

    def part(start, end, first, last=None):
        return ba.Segment(start, end, {"temp_c": first}, {"temp_c": last or first})

    assert loglik(part(0, 123, 19.85), part(123, 500, 19.85), part(500, 600, 79.85)) == pytest.approx(
        -198.63871, abs=1e-5
    )
    ramp = loglik(part(0, 600, 20, 80))
    assert loglik(part(0, 200, 20, 40), part(200, 600, 40, 80)) == pytest.approx(ramp, abs=1e-9)
    errors = [
        abs(loglik(*(part(600 * k / n, 600 * (k + 1) / n, 20 + 60 * (k + 0.5) / n) for k in range(n))) - ramp)
        for n in (7, 1999)
    ]
    assert errors[1] < min(2e-3, errors[0] / 20)


def test_a_stress_outside_the_profile_comes_from_each_row():
    data = SOLAR.read()
    maker = np.arange(len(data)) % 2
    model = ba.Model("exponential", "arrhenius(temp_c)", "factor(maker)", fix={"Ea": 0.3})
    fit = ba.fit(model, data.replace(columns={"maker": maker}))
    age = np.minimum(data.time, 500) + np.maximum(data.time - 500, 0) * np.exp(0.3 * EV * (1 / 293 - 1 / 353))
    rates = [np.sum((data.status == 0) & (maker == k)) / (data.count * age)[maker == k].sum() for k in (0, 1)]
    assert fit.values["AF_maker"] == pytest.approx(rates[1] / rates[0], rel=1e-7)


@pytest.mark.parametrize("period", [24.0, 30_000.0])
def test_life_under_a_duty_cycle(period):
    cycle = ba.DutyCycle([(period / 3, {"temp_c": 140}), (2 * period / 3, {"temp_c": 100})])
    fit = ba.fit(ba.Model("weibull", "arrhenius(temp_c)", use=cycle), ba.example("motorettes").read())
    intercept, energy, shape = fit.values.values()
    hot, cold = (np.exp(-intercept - energy * EV / (c + 273.15)) for c in (140, 100))

    def survival(t):
        in_heat = t // period * period / 3 + np.minimum(t % period, period / 3)
        return np.exp(-((in_heat * hot + (t - in_heat) * cold) ** shape))

    assert fit.estimate(ba.Reliability(45_005)).estimate == pytest.approx(survival(45_005), rel=1e-10)
    assert fit.estimate(ba.Hazard(45_005)).estimate == pytest.approx(
        np.log(survival(45_005) / survival(45_005 + period)) / period, rel=1e-8
    )
    grid = np.linspace(0, 4e5, 400_001)
    assert fit.estimate("mean").estimate == pytest.approx(np.trapezoid(survival(grid), grid), rel=1e-3)
    b10 = fit.estimate("B10", interval="profile")
    assert b10.estimate == pytest.approx(optimize.brentq(lambda t: survival(t) - 0.9, 1, 1e6), rel=1e-9)
    # A profile bound on B10 is the time at which the same bound on reliability is 0.9.
    assert fit.estimate(ba.Reliability(b10.lower), interval="profile").lower == pytest.approx(0.9, abs=2e-4)
    assert fit.estimate(ba.Reliability(b10.upper), interval="profile").upper == pytest.approx(0.9, abs=2e-4)


def test_the_standard_error_under_a_short_cycle_does_not_depend_on_the_hour_of_failure():
    fit = ba.fit(ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 130}), ba.example("motorettes").read())
    cycle = ba.DutyCycle([(8, {"temp_c": 140}), (16, {"temp_c": 60})])
    found = [fit.estimate(ba.Quantile(p, at=cycle), interval="wald") for p in np.linspace(0.1, 0.1002, 9)]
    x, (_, energy, shape) = EV / np.array([413.15, 333.15]), fit.values.values()
    slope = np.average(x, weights=[8, 16] * np.exp(-energy * x))
    gradient = np.array([1, slope, -np.log(-np.log(0.9)) / shape**2])
    expected = np.sqrt(gradient @ fit.covariance.to_numpy() @ gradient)
    np.testing.assert_allclose([each.se / each.estimate for each in found], expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("segments", "words"),
    [
        ([(0, 5), (6, 9)], "row 2 starts at 6, which leaves a gap"),
        ([(0, 5), (4, 9)], "overlaps"),
        ([(1, 9)], "Start at 0"),
        ([(0, 5), (5, 5)], "must come after"),
        ([(0, 2), (2, 5)], "Row 2: the time 8 is past the end"),
    ],
)
def test_bad_profiles_are_refused(segments, words):
    with pytest.raises(ba.DataError, match=words):
        ba.Data([3, 8], profiles=ba.StressProfile(ba.Segment(a, b, {"v": b}) for a, b in segments))


def test_designs_that_cannot_be_fitted_are_refused_by_name():
    data = ba.Data([1, 3, 8], profiles=RAMPS)
    with pytest.raises(ba.ModelError, match="ramp is not supported where stress acts on a shape"):
        ba.fit(ba.Model("weibull", "shape: linear(v)"), data)
    with pytest.raises(ba.DataError, match="no stress column 'volts'"):
        ba.fit(ba.Model("weibull", "power(volts)"), data)
    with pytest.raises(ba.DataError, match="uses none of the stresses"):
        ba.fit(ba.Model("weibull"), data)
    early = ba.Data(
        [0.5, 1, 2, 2],
        ["failed"] * 3 + ["right"],
        profiles=ba.StressProfile.steps([(2, {"accelerated": 0}), (9, {"accelerated": 1})]),
    )
    with pytest.raises(ba.NotEstimableError, match="stopped before it accelerated"):
        ba.fit(ba.read_model("burr3_partial_step"), early)


def test_the_burr12_paper_is_reproduced():
    data = ba.read(
        shared("data/papers/burr12_ramp_step.csv"), profile=shared("data/papers/burr12_ramp_step_profile.csv")
    )
    fit = ba.fit(ba.read_model("burr12_ramp_step"), data)
    assert fit.values == pytest.approx({"gamma0": 6.42675, "gamma1": 8.2459, "c": 0.817719}, rel=1e-5)
    np.testing.assert_allclose(np.diag(fit.covariance), [2.22975, 5.66674, 0.072111], rtol=1e-4)
    expected = ba.fit(fit.model, data, information="expected")
    np.testing.assert_allclose(np.diag(expected.covariance), [2.0651, 5.22423, 0.0662519], rtol=1e-4)


def test_close_maxima_are_both_reported():
    data = ba.read(
        shared("data/simulated/gamma_dual_weibull_step.csv"),
        profile=shared("data/simulated/gamma_dual_weibull_step_profile.csv"),
    )
    fit = ba.fit(ba.read_model("gamma_dual_weibull_step"), data)
    assert fit.loglik == pytest.approx(-70.5377, abs=1e-4)
    assert "-70.7393" in next(each.message for each in fit.warnings if each.code == "second_maximum")
    assert fit.estimate("lambda0").unbounded == ("upper",)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        (
            "generalized_burr_failure_step",
            {"nu": 0.7, "p": 0.8, "alpha": 0.8, "beta": 15},
            {"phi": 1.91568, "R(3.6)": 0.63173, "R(4)": 0.58634},
        ),
        (
            "kumaraswamy_weibull_constant",
            {"a": 0.5, "b": 1.5, "beta": 1.2, "phi": 2, "lam": 2},
            {"theta": 3.4903, "R(0.5)": 0.7631, "R(0.7)": 0.3444},
        ),
    ],
)
def test_published_models_give_their_papers_values_at_use(name, values, expected):
    model = ba.read_model(name)
    assert model.free == tuple(values)
    fit = ba.fit(model.updated(fix=values), ba.Data([1.0], columns={"stress": [1.0], "x": [1.0]}))
    assert {key: fit.estimate(key).estimate for key in expected} == pytest.approx(expected, abs=1e-4)


def test_model_files_round_trip_and_reparameterise(tmp_path):
    cycle = ba.DutyCycle([(8, {"temp_c": 70}), (16, {"temp_c": 25})])
    names = {"A": "exp(intercept)", "slope": "-Ea", "sigma": "1/shape"}
    model = ba.Model(
        "weibull",
        "arrhenius(temp_c)",
        use=cycle,
        names=names,
        priors={"sigma": "lognormal(lower=0.1, upper=2)"},
    )
    path = tmp_path / "model.toml"
    for each in (
        model,
        ba.CompetingModes({1: model, "wear": model.replace(distribution="gamma", limited_failure=True)}),
    ):
        ba.write_model(each, path)
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))  # as Notepad may save it
        assert ba.read_model(path) == each
    fit = ba.fit(model, ba.example("motorettes").read())
    assert fit.values == pytest.approx(
        {"A": np.exp(-13.3530), "slope": -0.837939, "sigma": 1 / 3.07272}, rel=1e-4
    )
    path.write_text('distribution = "weibull"\nstres = []')
    with pytest.raises(ba.ModelError, match="Did you mean 'stress'"):
        ba.read_model(path)


def test_quadrature_error_on_an_absurd_slope_never_passes_for_a_better_fit():
    # One ramp barely tells Ea from the shape, so the profile runs on until the ramp spans a factor of e^100.
    grid = np.arange(1501.0)
    rate = np.exp(0.7 * 11604.518 * (1 / 373.15 - 1 / (353.15 + grid / 25))) / 1500
    times = np.interp(np.random.default_rng(3).weibull(2, 120), np.cumsum(rate) - rate, grid)
    profile = ba.StressProfile([ba.Segment(0, 1500, {"temp_c": 80}, ramp_to={"temp_c": 140})])
    fit = ba.fit(ba.Model("weibull", "arrhenius(temp_c)"), ba.Data(times, profiles=profile))
    energy = fit.estimate("Ea")
    assert fit.converged and energy.lower < 0.7 and energy.unbounded == ("upper",)
    assert "better_maximum" not in [each.code for each in fit.warnings]


def test_a_step_to_a_very_steep_shape_keeps_its_elapsed_time():
    profile = ba.StressProfile.steps([(1, {"x": 0}), (2, {"x": 1})])
    values = {"intercept": 0, "b_x": 45, "shape_intercept": 0, "shape_b_x": 45}
    model = ba.Model("weibull", ["linear(x)", "shape: linear(x)"], fix=values)
    # In this limit the cumulative hazard, which is 1 at the step, grows as exp(elapsed time).
    assert ba.fit(model, ba.Data([1.5], profiles=profile)).loglik == pytest.approx(0.5 - np.exp(0.5))
