"""A formula as the path, and terms on the start."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesalt as ba

FADES = "formula(A * exp(-E / kT(temp_c)) * sqrt(time) + b * daily * time)"
USE = {"temp_c": 25, "daily": 1}


def fade(time, temp_c, daily, log_a, energy, b):
    return np.exp(log_a - energy * 11604.518 / (temp_c + 273.15)) * np.sqrt(time) + b * daily * time


def cells(thick=0.0):
    time, temp_c, daily = (x.ravel() for x in np.meshgrid([0.0, 50, 150, 300], [25.0, 45, 60], [0.0, 2, 5]))
    rng = np.random.default_rng(1)
    coat = rng.uniform(1, 3, len(time))
    value = 100 + thick * coat - fade(time, temp_c, daily, 14, 0.42, 0.004) + rng.normal(0, 0.3, len(time))
    return ba.Data(
        time, value=value, columns={"temp_c": temp_c, "daily": daily} | ({"coat": coat} if thick else {})
    )


def least_squares(data, start):
    stresses = (data.time, data.columns["temp_c"], data.columns["daily"])
    found = optimize.least_squares(
        lambda x: start(x[3:]) - fade(*stresses, *x[:3]) - data.value, [14, 0.42, 0.004, 100, 1]
    )
    return found.x, stats.norm(0, np.sqrt(np.mean(found.fun**2))).logpdf(found.fun).sum()


def test_two_fades_add_without_a_guess():
    fit = ba.fit(ba.Model(ba.Degradation(80, path=FADES), use=USE), cells())
    values, loglik = least_squares(cells(), lambda x: x[0])
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    median = optimize.brentq(lambda t: values[3] - fade(t, 25, 1, *values[:3]) - 80, 1, 1e6)
    assert fit.estimate("B50").estimate == pytest.approx(median, rel=1e-5)

    def surviving(time):
        return stats.norm.cdf(values[3] - fade(time, 25, 1, *values[:3]) - 80, scale=fit.values["sigma"])

    later = fit.estimate(ba.Reliability(0.03 * median, given=0.98 * median), interval="wald").estimate
    assert later == pytest.approx(surviving(1.01 * median) / surviving(0.98 * median), rel=1e-3)


@pytest.mark.parametrize(
    ("term", "start"),
    [("linear(coat)", lambda c, x: x[0] + x[1] * c), ("formula(coat^p)", lambda c, x: x[0] + c ** x[1])],
)
def test_any_term_may_act_on_the_start(term, start):
    data = cells(thick=2.0)
    fit = ba.fit(ba.Model(ba.Degradation(80, path=FADES), f"initial: {term}", use=USE | {"coat": 2}), data)
    values, loglik = least_squares(data, lambda x: start(data.columns["coat"], x))
    median = optimize.brentq(lambda t: start(2, values[3:]) - fade(t, 25, 1, *values[:3]) - 80, 1, 1e6)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert fit.asking(interval="wald").to_dict()["quantities"]["B50"]["estimate"] == pytest.approx(
        median, rel=1e-5
    )


@pytest.mark.parametrize("kind", [{"random": ["slope"]}, {"process": "wiener"}])
def test_a_typed_path_gives_the_built_in_one_in_fits_and_plans(kind):
    options = {"use": {"temp_c": 30}, "fix": {"initial": 0}}
    own = ba.Model(ba.Degradation(5, **kind), "arrhenius(temp_c)", **options)
    typed = ba.Model(ba.Degradation(5, path="formula(exp(-c - Ea / kT(temp_c)) * time)", **kind), **options)
    values = {"Ea": 0.5, "sigma": 0.1} | ({"sd_slope": 0.15} if "random" in kind else {})
    values = [values | {name: -10.0} for name in ("intercept", "c")]
    groups = [
        ba.Group([ba.Step({"temp_c": x}, until={"time": 2000})], units=5, inspect=[500, 1000, 2000])
        for x in (60, 90)
    ]
    plan = ba.Plan(groups, 10)
    data = [ba.simulate(plan, *each, seed=1) for each in zip((own, typed), values, strict=True)]
    assert data[1].value == pytest.approx(data[0].value)
    found = [ba.fit(each, data[0]).estimate("B10", interval="profile") for each in (own, typed)]
    assert (found[1].lower, found[1].upper) == pytest.approx((found[0].lower, found[0].upper), rel=1e-4)
    promised = [
        ba.design.evaluate(plan, *each).precision["B10"].factor
        for each in zip((own, typed), values, strict=True)
    ]
    assert promised[1] == pytest.approx(promised[0], rel=1e-4)


@pytest.mark.parametrize(
    ("path", "terms", "use", "words"),
    [
        ("formula(a * daily)", [], USE, "has no 'time'"),
        ("formula(a + b * time)", [], {}, "is not 0 at time 0"),
        (FADES, ["linear(daily)"], USE, "cannot go with a formula path"),
        (
            FADES,
            [],
            ba.Mission({"temp_c": [20, 40], "daily": [1, 1]}, [0.5, 0.5]),
            "stress that changes in time",
        ),
        ("sqrt", ["size(temp_c)"], {}, "has no meaning for readings"),
    ],
)
def test_what_has_no_meaning_is_refused(path, terms, use, words):
    with pytest.raises(ba.ModelError, match=words):
        ba.fit(ba.Model(ba.Degradation(80, path=path), terms, use=use), cells()).estimate("B10")
