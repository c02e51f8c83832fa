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


LOTS = ba.Model(
    ba.Degradation(5, path="formula(a * sqrt(time) + b * daily * time)"), use={"daily": 1}, lots="lot"
).updated(fix={"initial": 0})
IN_LOTS = {"a": 0.05, "b": 0.001, "sigma": 0.1, "sd_lot": 0.3}


def read_in_lots(lots, **values):
    groups = [
        ba.Group([ba.Step({"daily": x}, until={"time": time})], units=lots)
        for x in (0, 2)
        for time in (100, 900)
    ]
    data = ba.simulate(ba.Plan(groups, 4 * lots, lots=lots), LOTS, IN_LOTS | values, seed=1)
    typical = 0.05 * np.sqrt(data.time) + 0.001 * data.columns["daily"] * data.time
    return data, typical, [data.columns["lot"] == str(k + 1) for k in range(lots)]


def test_a_simulated_lot_multiplies_the_whole_formula():
    data, typical, lots = read_in_lots(100, sigma=1e-9)
    logs = [np.log(data.value[rows] / typical[rows]) for rows in lots]
    assert max(map(np.ptp, logs)) < 1e-6
    assert stats.kstest([each[0] for each in logs], stats.norm(0, 0.3).cdf).pvalue > 0.01


def test_lots_on_a_formula_path_match_direct_integrals():
    data, _, lots = read_in_lots(6)
    effects, step = np.linspace(-8, 8, 4001, retstep=True)
    weights = stats.norm.pdf(effects) * step

    def loglik(a, b, sigma, sd_lot):
        path = a * np.sqrt(data.time) + b * data.columns["daily"] * data.time
        densities = stats.norm.pdf(data.value, np.exp(sd_lot * effects)[:, None] * path, sigma)
        return sum(np.log(weights @ densities[:, rows].prod(axis=1)) for rows in lots)

    fit = ba.fit(LOTS, data).asking(interval="wald")
    a, b, sigma, sd_lot = values = [fit.values[name] for name in IN_LOTS]
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik(*values), abs=1e-5)
    assert fit.loglik > loglik(*IN_LOTS.values())
    time = fit.estimate("B10").estimate
    failed = stats.norm.sf(5, np.exp(sd_lot * effects) * (a * np.sqrt(time) + b * time), sigma)
    assert weights @ failed == pytest.approx(0.1, rel=1e-4)
    assert "life factor" not in str(fit)
