"""Formulas, endurance limits and size, against SciPy and against the built-in terms that they restate."""

import functools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesalt as ba
from bayesalt.processes import likelihood_for

MOTORETTES = ba.example("motorettes").read()
LAW = {"intercept": 22.0, "n_s": 3.5, "limit_s": 200.0}
FIXED, RANDOM = LAW | {"sigma": 0.4}, LAW | {"sigma": 0.3, "sd_limit_s": 0.05}
STEPS = [(0, 300, 150.0, 150.0), (300, 700, 260.0, 260.0), (700, 900, 180.0, 330.0), (900, 3000, 215.0, 215.0)]
PROFILE = ba.StressProfile([ba.Segment(a, b, {"s": low}, {"s": high}) for a, b, low, high in STEPS])


def fatigue_plan(units=15, **options):
    groups = [
        ba.Group([ba.Step({"s": s}, until={"time": 2e4})], units=units) for s in (195, 230, 250, 290, 380)
    ]
    return ba.Plan(groups, 5 * units, **options)


@functools.cache
def fatigue():
    return ba.simulate(fatigue_plan(), ba.Model("lognormal", "endurance(s)"), FIXED, seed=3)


@functools.cache
def fatigue_fit(use=240):
    return ba.fit(ba.Model("lognormal", "endurance(s)", use={"s": use}), fatigue())


def scipy_loglik(data, intercept, n, limit, sigma):
    stress, failed = data.columns["s"], data.status == 0
    if limit >= stress[failed].min() or sigma <= 0:
        return -1e10
    life = stats.lognorm(sigma, scale=np.exp(intercept) * np.maximum(stress - limit, 1e-30) ** -n)
    return data.count @ np.where(failed, life.logpdf(data.time), life.logsf(data.time))


def best(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 5000}
    return optimize.minimize(lambda x: -function(*x), start, method="Nelder-Mead", options=options)


def held(model, values):
    """A result at given values."""
    data = ba.Data([100.0, 200.0], columns={name: [300.0, 400.0] for name in model.columns})
    return ba.fit(model.updated(fix=values), data)


def ends(result, key, **options):
    found = result.estimate(key, **options)
    return found.estimate, found.lower, found.upper


def speed(stress, limit):
    return np.exp(-LAW["intercept"]) * np.maximum(stress - limit, 0.0) ** LAW["n_s"]


def age_on_profile(time, limit):
    """In closed form: along a ramp, the power rises by one."""
    total = 0.0
    for start, end, low, high in STEPS:
        spent = np.clip(time - start, 0, end - start)
        if low == high:
            total += spent * speed(low, limit)
        else:
            now = low + (high - low) * spent / (end - start)
            gained = speed(now, limit) * (now - limit) - speed(low, limit) * (low - limit)
            total += gained / (LAW["n_s"] + 1) * (end - start) / (high - low)
    return total


def share_failed(age, values, within=stats.norm.cdf):
    def given(u):
        with np.errstate(divide="ignore"):
            return within(
                np.log(age(values["limit_s"] * np.exp(values.get("sd_limit_s", 0) * u))) / values["sigma"]
            )

    nodes = np.linspace(-9, 9, 36001)
    return integrate.simpson(given(nodes) * stats.norm.pdf(nodes), x=nodes)


# A fixed limit


def test_the_fit_is_scipys_with_runouts_below_the_limit():
    fit, found = fatigue_fit(), best(functools.partial(scipy_loglik, fatigue()), list(FIXED.values()))
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-6)
    assert list(fit.values.values()) == pytest.approx(found.x, rel=1e-4)


def test_just_below_the_limit_life_is_endless_but_its_bound_is_not():
    use = fatigue_fit().values["limit_s"] - 2
    estimate, lower, upper = ends(fatigue_fit(use), "B50", interval="profile")
    assert estimate == upper == np.inf

    def at_bound(n, limit, sigma):
        inside = limit < use
        return (
            scipy_loglik(fatigue(), np.log(lower) + n * np.log(use - limit), n, limit, sigma)
            if inside
            else -1e10
        )

    drop = fatigue_fit().loglik + best(at_bound, [4, use - 10, 0.4]).fun
    assert drop == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=5e-3)
    assert ends(fatigue_fit(use), f"R({lower})", interval="profile")[1] == pytest.approx(0.5, abs=5e-3)


def test_the_stress_for_a_life_inverts_the_law():
    values = fatigue_fit().values
    margin = np.exp(
        (values["intercept"] + stats.norm.ppf(0.01) * values["sigma"] - np.log(1e7)) / values["n_s"]
    )
    estimate, lower, upper = ends(fatigue_fit(), ba.StressFor("s", ba.Quantile(0.01), 1e7))
    assert lower < estimate == pytest.approx(values["limit_s"] + margin) and estimate < upper


def test_data_without_a_limit_are_told_so():
    stress, scores = np.repeat([1.0, 2, 3, 4], 5), np.tile(stats.norm.ppf((np.arange(5) + 0.5) / 5), 4)
    data = ba.Data(np.exp(9 - 2 * stress + 0.3 * scores), columns={"s": stress})
    (warning,) = (x for x in ba.fit(ba.Model("lognormal", "endurance(s)"), data).warnings if x.serious)
    assert "no sign of an endurance limit" in warning.message and "power(s)" in warning.message


# Either limit, under any history


@pytest.mark.parametrize("values", [FIXED, RANDOM], ids=["fixed", "random"])
def test_steps_and_ramps_age_a_unit_only_above_its_limit(values):
    model = ba.Model("lognormal", ba.Endurance("s", random=values is RANDOM))
    times, status = [200, 650, 880, 2500, 850, 600], ["right", "failed", "failed", "right", "left", "interval"]
    upper = [np.nan] * 5 + [890]
    likelihood = likelihood_for(model, ba.Data(times, status, time_upper=upper, profiles=PROFILE))

    def failed(time):
        return share_failed(lambda limit: age_on_profile(time, limit), values)

    def density(time):
        return (failed(time + 0.01) - failed(time - 0.01)) / 0.02

    wanted = [
        1 - failed(200),
        density(650),
        density(880),
        1 - failed(2500),
        failed(850),
        failed(890) - failed(600),
    ]
    assert likelihood.pointwise(likelihood.layout.theta(values)[None])[0] == pytest.approx(
        np.log(wanted), abs=1e-4
    )


@pytest.mark.parametrize("values", [FIXED, RANDOM], ids=["fixed", "random"])
def test_a_mission_with_rests_and_a_unit_that_has_survived(values):
    stresses, shares = np.array([0.0, 190, 215, 260]), np.array([0.5, 0.3, 0.19, 0.01])
    model = ba.Model(
        "lognormal", ba.Endurance("s", random=values is RANDOM), use=ba.Mission({"s": stresses}, shares)
    )
    fit = held(model, values)

    def failed(time):
        return share_failed(
            lambda limit: time * sum(map(np.multiply, shares, (speed(s, limit) for s in stresses))), values
        )

    b10 = fit.estimate("B10").estimate
    assert failed(b10) == pytest.approx(0.1, rel=1e-4)
    later = fit.estimate(ba.Reliability(b10, given=b10)).estimate
    assert later == pytest.approx((1 - failed(2 * b10)) / 0.9, rel=1e-4)


# A random limit


@pytest.mark.parametrize("sigma", [0.5, 0.002])
@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_the_mean_over_limits_holds_however_steep_the_cliff(family, sigma):
    values, within = RANDOM | {"sigma": sigma}, stats.norm.cdf if family == "lognormal" else stats.gumbel_l.cdf
    stresses, times = np.array([185.0, 205, 260, 380]), np.array([1e7, 1e5, 3e3, 40])
    model = ba.Model(family, "endurance(s, random=true)")
    likelihood = likelihood_for(model, ba.Data(times, "right", columns={"s": stresses}))
    own = values | {"shape": 1 / sigma}
    theta = likelihood.layout.theta({name: own[name] for name in model.free})[None]
    with np.errstate(over="ignore"):
        wanted = [
            share_failed(lambda x, s=s, t=t: t * speed(s, x), values, within)
            for s, t in zip(stresses, times, strict=True)
        ]
    assert -np.expm1(likelihood.pointwise(theta)[0]) == pytest.approx(wanted, rel=5e-4)


@pytest.mark.parametrize("sigma", [0.3, 0.01])
def test_its_derivatives_are_those_of_its_values(sigma):
    model, values = ba.Model("lognormal", "endurance(s, random=true)"), RANDOM | {"sigma": sigma}
    likelihood = likelihood_for(model, ba.simulate(fatigue_plan(4), model, values, seed=1))
    theta, steps = likelihood.layout.theta(values), 1e-4 * np.eye(5)
    found, up, down = (
        likelihood.derivatives(np.atleast_2d(each)) for each in (theta, theta + steps, theta - steps)
    )
    assert found.gradient[0] == pytest.approx((up.value - down.value) / 2e-4, rel=1e-3, abs=1e-2)
    assert found.hessian[0] == pytest.approx((up.gradient - down.gradient) / 2e-4, rel=1e-2, abs=0.3)


def test_the_share_that_never_fails_is_that_whose_limit_is_higher():
    model = ba.Model("lognormal", "endurance(s, random=true)", use={"s": 190})
    immune = stats.lognorm(0.05, scale=200).sf(190)
    answers = held(model, RANDOM).to_dict()["quantities"]
    assert answers["never_fail"]["estimate"] == pytest.approx(immune)
    assert held(model, RANDOM).estimate("B50").estimate == np.inf
    large = held(model.replace(stress=[*model.stress, "size(length)"], use={"s": 190, "length": 3}), RANDOM)
    assert large.estimate("never_fail").estimate == pytest.approx(immune**3)


# Size


def sized(seed=0):
    area = np.repeat([1.0, 30.0], 15)
    lives = stats.lognorm(0.8, scale=500).isf(np.random.default_rng(seed).uniform(size=30) ** (1 / area))
    return ba.Data(lives, columns={"area": area})


def test_size_is_survival_to_a_power_in_any_family():
    data = sized()
    fit = ba.fit(ba.Model("lognormal", "size(area)", use={"area": 1e4}), data)

    def loglik(intercept, sigma):
        link, area = stats.lognorm(sigma, scale=np.exp(intercept)), data.columns["area"]
        return np.sum(np.log(area) + link.logpdf(data.time) + (area - 1) * link.logsf(data.time))

    found = best(loglik, [6, 1])
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-6)
    wanted = stats.lognorm(found.x[1], scale=np.exp(found.x[0])).isf(0.9**1e-4)
    assert fit.estimate("B10").estimate == pytest.approx(wanted, rel=1e-4)
    assert "milder_than_use" not in str(fit.summary())


def test_for_a_weibull_it_is_the_usual_area_scaling():
    terms = ("size(area, reference=10)", "formula(-log(area / 10) / shape)")
    own, typed = (ba.fit(ba.Model("weibull", each, use={"area": 500}), sized()) for each in terms)
    assert own.values == pytest.approx(typed.values) and ends(own, "B1") == pytest.approx(
        ends(typed, "B1"), rel=1e-4
    )


def test_a_sigma_that_a_random_limit_could_replace_is_not_traced_into_rounding_error():
    model = ba.Model("lognormal", "endurance(s, random=true)")
    values = {"intercept": 30.27, "n_s": 5.1, "limit_s": 214, "sigma": 0.29, "sd_limit_s": 0.0314}
    groups = [
        ba.Group([ba.Step({"s": s}, until={"time": 20_900})], units=25) for s in (270, 280, 300, 340, 380)
    ]
    fit = ba.fit(model, ba.simulate(ba.Plan(groups, 125), model, values, seed=1))
    assert fit.estimate("sigma", interval="profile").lower == 0
    assert "profile_incomplete" not in [each.code for each in fit.warnings]


def test_across_lots_all_of_a_units_links_come_from_one_lot():
    model = ba.Model("lognormal", "size(area)", use={"area": 50}, lots="lot")
    data = sized().replace(columns={**sized().columns, "lot": list("abc") * 10})
    fit = ba.fit(model.updated(fix={"intercept": 6, "sigma": 0.8, "sd_lot": 0.5}), data)
    wanted = stats.norm.expect(
        lambda u: stats.lognorm(0.8, scale=np.exp(6 + 0.5 * u)).sf(60) ** 50, lb=-9, ub=9
    )
    assert fit.estimate("R(60)").estimate == pytest.approx(wanted, rel=1e-6)


def test_lots_with_a_random_limit_match_direct_integrals():
    model, values = (
        ba.Model("lognormal", "endurance(s, random=true)", use={"s": 240}, lots="lot"),
        {"sd_lot": 0.4},
    )
    data = ba.simulate(fatigue_plan(4, lots=2), model, RANDOM | values, seed=1)
    fit = ba.fit(model.updated(fix=RANDOM | values), data)
    limits, effects = np.linspace(-8, 8, 1601), np.linspace(-6, 6, 61)
    of_limit, of_effect = (stats.norm.pdf(each) * (each[1] - each[0]) for each in (limits, effects))

    def median(stress):
        return np.exp(22) * np.maximum(stress - 200 * np.exp(0.05 * limits), 1e-30) ** -3.5

    scales = np.exp(0.4 * effects)[:, None, None] * median(data.columns["s"][:, None])
    life, time = stats.lognorm(0.3, scale=scales), data.time[:, None]
    rows = (np.where(data.status[:, None] == 0, life.pdf(time), life.sf(time)) @ of_limit) ** data.count
    lots = [of_effect @ rows[:, data.columns["lot"] == lot].prod(axis=1) for lot in "12"]
    assert fit.loglik == pytest.approx(np.log(lots).sum(), abs=1e-3)
    new_lot = stats.lognorm(np.hypot(0.3, 0.4), scale=median(240))
    assert fit.estimate("R(5000)").estimate == pytest.approx(new_lot.sf(5000) @ of_limit, rel=1e-4)


def test_a_size_that_changes_is_refused():
    with pytest.raises(ba.ModelError, match="size cannot change"):
        ba.fit(ba.Model("weibull", "size(s)"), ba.Data([400, 800], profiles=PROFILE))


# Formulas


@pytest.mark.parametrize("text", ["Ea / kT(temp_c)", "log(exp(Ea / kT(temp_c)))"], ids=["linear", "curved"])
def test_a_typed_law_gives_the_built_in_answer_bounds_and_plan(text):
    own, typed = (
        ba.Model("weibull", each, use={"temp_c": 130}) for each in ("arrhenius(temp_c)", f"formula({text})")
    )
    fits = [ba.fit(each, MOTORETTES) for each in (own, typed)]
    for interval in ("wald", "profile", "adjusted"):
        assert ends(fits[1], "B10", interval=interval) == pytest.approx(
            ends(fits[0], "B10", interval=interval), rel=1e-4
        )
    plan, values = (
        ba.design.two_level(own, units=40, high=220, duration=5000),
        {"B10": 2e4, "Ea": 0.8, "shape": 3},
    )
    plans = [ba.design.optimize(plan, each, values).variables for each in (own, typed)]
    assert plans[1] == pytest.approx(plans[0], rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "-n * log(max(s - limit, 0))",
        "-n * log(max(s / limit - 1, 0))",
        "log(max(1000 * s - c, 0)^-n)",
    ],
)
def test_starts_are_found_without_a_guess(text):
    data = fatigue().select(np.flatnonzero(fatigue().columns["s"] > 200))
    own, typed = (ba.fit(ba.Model("lognormal", each), data) for each in ("endurance(s)", f"formula({text})"))
    assert typed.loglik == pytest.approx(own.loglik, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a + Ea / kT(temp_c)", {}, "cannot tell intercept and a apart"),
        ("a * b / kT(temp_c)", {}, "cannot tell a and b apart"),
        ("n * log(-temp_c - c^2)", {}, "--guess c=VALUE"),
        ("n * log(temp_c - c)", {"guess": {"c": 500}}, "at the guess c = 500"),
        ("n * log(temp_c - 160)", {}, "'temp_c' is 150, where log"),
        ("-n * log(temp_c - c)", {"use": {"temp_c": 20}}, "has no value at temp_c = 20"),
    ],
)
def test_what_cannot_be_answered_is_named(text, options, words):
    with pytest.raises(ba.BayesaltError, match=words):
        ba.fit(ba.Model("weibull", f"formula({text})", **options), MOTORETTES).estimate("B10")


def test_it_is_saved_and_lists_its_names(tmp_path):
    model = ba.Model("lognormal", "formula(-n * log(max(s - limit, 0)))", use={"s": 240}, guess={"limit": 150})
    fit = ba.fit(model, fatigue())
    fit.save(tmp_path / "typed.bayesalt")
    loaded = ba.load(tmp_path / "typed.bayesalt")
    assert ends(loaded, "B1") == pytest.approx(ends(fatigue_fit(), "B1"), rel=1e-4)
    assert loaded.to_dict()["formulas"][0] | {"text": ""} == {
        "text": "",
        "columns": ["s"],
        "parameters": ["n", "limit"],
    }


def test_priors_are_asked_for_and_one_on_life_is_about_the_true_curve():
    from bayesalt.bayes.coordinates import SamplingChart
    from bayesalt.bayes.prior_set import PriorSet

    likelihood = likelihood_for(ba.Model("lognormal", "formula(-n * log(s - c))", use={"s": 240}), fatigue())
    with pytest.raises(ba.ModelError, match="no sound default prior for n and c"):
        PriorSet(likelihood)
    priors = {"n": "normal(mu=4, sigma=1)", "c": "uniform(min=0, max=190)", "B50": "lognormal(mu=9, sigma=0.1)"}
    chart = SamplingChart(PriorSet(likelihood, priors))
    coordinates, theta = chart.prior_draws(2000, seed=0)
    drawn = likelihood.layout.values(theta)
    median = drawn["intercept"] - drawn["n"] * np.log(240 - drawn["c"])
    assert (median.mean(), median.std()) == pytest.approx((9, 0.1), abs=0.01)
    assert chart.at(coordinates)[0] == pytest.approx(theta, abs=1e-6)


def test_the_sn_plot_has_stress_upward_and_its_curve_meets_the_law():
    table, values = ba.plots.sn_curve.numbers(fatigue_fit().asking(interval="wald")), fatigue_fit().values
    median, runouts = (table[table["series"] == each] for each in ("50 % failed", "runout"))
    wanted = values["limit_s"] + np.exp((values["intercept"] - np.log(median["x"])) / values["n_s"])
    assert median["y"].to_numpy() == pytest.approx(wanted.to_numpy(), rel=1e-5)
    assert 195 in set(runouts["y"]) and (runouts["x"].dropna() > 2e4).all()
