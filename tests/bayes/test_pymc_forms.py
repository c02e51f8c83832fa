"""The two forms of `to_pymc`'s model: their names, their one density, and `pm.observe`."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from bayes_cases import PRIORS, WEIBULL, inverse_kelvin, limited_data, mixed_data, two_modes, varying_data
from pytensor.compile.mode import Mode
from scipy import stats

import bayesalt as ba
from bayesalt.processes import likelihood_for
from bayesalt.spec.families import BUILT_IN

AS_WRITTEN = Mode(linker="py", optimizer=None)  # rewriting a graph takes longer than these tests do
FORMS = ("observed", "potential")
POTENTIALS = {"repeated_failures", "survivors", "left_censored", "interval_censored", "late_entry"}
VALUES = {"intercept": -15.0, "Ea": 0.7, "shape": 1.5}
POWER = ba.Model("weibull", "power(volts)")


def log_density(model, point):
    return model.compile_logp(mode=AS_WRITTEN)({"coordinates": point})


def at(model, data, values):
    return likelihood_for(model, data).layout.theta(values)


def scipy_life(temp_c):
    return stats.weibull_min(1.5, scale=np.exp(-15 + 0.7 * inverse_kelvin(temp_c)))


def every_row_and_history():
    """Each kind of row, at constant stress and on a profile with a hold and a ramp."""
    profile = ba.StressProfile(
        [ba.Segment(0, 6, {"volts": 1.0}), ba.Segment(6, 20, {"volts": 1.5}, {"volts": 3.0})]
    )
    return ba.Data(
        [7, 9, 14, 8, 8] * 2,
        ["failed", "failed", "right", "left", "interval"] * 2,
        time_upper=[np.nan, np.nan, np.nan, np.nan, 11] * 2,
        count=[1, 3, 4, 1, 2] * 2,
        entry=[0, 2, 3, 0, 1] * 2,
        columns={"volts": [1, 2, 1, 2, 1] + [np.nan] * 5},
        profiles={"rising": profile},
        profile=[""] * 5 + ["rising"] * 5,
    )


def lots_data():
    data = mixed_data()
    return data.replace(columns={**data.columns, "lot": list("abc") * 4})


def truncated_data():
    status = ["failed", "failed", "left", "failed"]
    return ba.Data([30, 55, 70, 20], status, entry=[0, 10, 0, 0], truncated_at=[100, 60, 90, np.inf])


CASES = {name: (ba.Model(name, "power(volts)"), every_row_and_history) for name in BUILT_IN} | {
    "steps in shape": (ba.Model("weibull", "shape: power(volts)"), lambda: varying_data(ramp=False)),
    "limited": (ba.Model("weibull", limited_failure=True), limited_data),
    "formula": (ba.Model("weibull", "formula(-n * log(volts + b))", guess={"b": 0.5}), every_row_and_history),
    "random limit": (
        ba.Model("lognormal", "endurance(temp_c, random=true)", fix={"limit_temp_c": 60}),
        mixed_data,
    ),
    "size": (ba.Model("lognormal", "size(temp_c, reference=100)"), mixed_data),
    "mixture": (WEIBULL.replace(mixture=2), mixed_data),
    "truncated": (ba.Model("weibull"), truncated_data),
    "modes": (WEIBULL, two_modes),
    "lots": (WEIBULL.replace(lots="lot"), lots_data),
}


@pytest.mark.parametrize("case", CASES)
def test_both_forms_hold_the_engines_log_likelihood(case):
    model, data = CASES[case][0], CASES[case][1]()
    likelihood = likelihood_for(model, data)
    point = 0.2 * np.cos(np.arange(likelihood.layout.size)) if likelihood.parts else likelihood.starts(1)[0]
    (expected,) = likelihood.value(point[None])
    assert np.isfinite(expected)
    for form in FORMS:
        found = log_density(ba.to_pymc(model, data, "flat", censoring=form), point)
        assert found == pytest.approx(expected, rel=1e-10)


def test_failures_are_observed_through_their_family_and_the_rest_are_potentials():
    data, model = mixed_data(), ba.to_pymc(WEIBULL, mixed_data(), "flat", censoring="potential")
    assert [each.name for each in model.observed_RVs] == ["failures"]
    assert model["failures"].owner.op.source is ba.distributions.Weibull
    assert {each.name for each in model.potentials} == POTENTIALS

    held = pm.do(model, {name: np.float64(value) for name, value in VALUES.items()})
    life, live = scipy_life(data.columns["temp_c"]), data.count > 0
    failed, lasted = data.status == 0, (data.status == 1) & live
    expected = {
        "failures": life.logpdf(data.time)[failed],
        "repeated_failures": life.logpdf(data.time)[failed] * (data.count[failed] - 1),
        "survivors": (life.logsf(data.time) * data.count)[lasted],
        "late_entry": (-life.logsf(data.entry) * data.count)[data.entry > 0],
    }
    terms = held.compile_logp([held[name] for name in expected], sum=False, mode=AS_WRITTEN)
    for found, wanted in zip(terms({"coordinates": np.ones(3)}), expected.values(), strict=True):
        np.testing.assert_allclose(found, wanted)


def test_modes_and_histories_each_have_their_own_failures():
    def observed(model, data):
        return {each.name for each in ba.to_pymc(model, data, "flat", censoring="potential").observed_RVs}

    assert observed(WEIBULL, two_modes()) == {"failures[short]", "failures[wear]"}
    assert observed(POWER, every_row_and_history()) == {"failures", "failures_2"}


def test_the_default_has_the_other_forms_names_outside_its_density():
    model, other = (ba.to_pymc(WEIBULL, mixed_data(), PRIORS, censoring=form) for form in FORMS)
    assert [each.name for each in model.observed_RVs] == ["time"] and not model.potentials
    assert set(model.named_vars) == {*other.named_vars, "time"}
    point = np.array([0.3, -0.2, 0.4])
    assert log_density(model, point) == pytest.approx(log_density(other, point), rel=1e-10)

    def survivors(own):
        graph = own.replace_rvs_by_values([own["survivors"]])
        return pytensor.function(own.value_vars, graph, mode=AS_WRITTEN)(point)

    np.testing.assert_allclose(survivors(model), survivors(other))
    with model:
        drawn = pm.sample_prior_predictive(5, var_names=["failures"], compile_kwargs={"mode": AS_WRITTEN})
    assert len(np.unique(drawn.prior["failures"])) == 5 * 6


def test_an_unknown_form_is_refused():
    with pytest.raises(ba.ModelError, match="'observed' or 'potential'"):
        ba.to_pymc(WEIBULL, mixed_data(), censoring="potentials")


def test_new_times_are_read_as_a_censored_variable():
    temp_c = np.array([110, 110, 110, 110, 140, 140.0])
    data = ba.Data([200, 500, 900, 40, 90], ["failed", "failed", "right", "failed", "failed"],
                   count=[1, 1, 2, 1, 1], columns={"temp_c": temp_c[[0, 1, 2, 4, 5]]})  # fmt: skip
    times, failed = np.array([250, 900, 700, 900, 45, 90.0]), np.array([1, 0, 1, 0, 1, 1])
    model = pm.observe(ba.to_pymc(WEIBULL, data, "flat"), {"time": times})
    life = scipy_life(temp_c)
    expected = np.where(failed, life.logpdf(times), life.logsf(times)).sum()
    assert log_density(model, at(WEIBULL, data, VALUES)) == pytest.approx(expected, rel=1e-10)


def test_an_inspected_unit_failed_since_the_inspection_before_its_new_time():
    data = ba.Data([0, 10, 20, 30], ["interval"] * 3 + ["right"], time_upper=[10, 20, 25, np.nan])
    model = pm.observe(ba.to_pymc(ba.Model("exponential"), data, "flat"), {"time": [20.0, 30.0, 25.0, 10.0]})
    life = stats.expon(scale=25)
    expected = np.log(life.sf([10, 30, 20, 0]) - life.sf([20, np.inf, 25, 10])).sum()
    point = at(ba.Model("exponential"), data, {"intercept": np.log(25)})
    assert log_density(model, point) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("form", "name"), [("observed", "time"), ("potential", "failures")])
def test_new_times_are_laid_along_the_stress_history(form, name):
    """One volt until time 10, then three: with an exponent of 1, age then runs three times as fast."""
    data = varying_data(ramp=False)
    failed = data.status == 0
    times = np.where(failed, 17.5 - data.time, data.time)
    built = ba.to_pymc(POWER, data, "flat", censoring=form)
    model = pm.observe(built, {name: times if form == "observed" else times[failed]})
    life, age = stats.weibull_min(2, scale=20), np.where(times > 10, 3 * times - 20, times)
    expected = np.where(failed, life.logpdf(age) + np.log(3) * (times > 10), life.logsf(age)).sum()
    point = at(POWER, data, {"intercept": np.log(20), "n_volts": 1.0, "shape": 2.0})
    assert log_density(model, point) == pytest.approx(expected, rel=1e-10)


def test_a_draw_from_the_model_can_be_observed():
    data = mixed_data()
    model = pm.do(ba.to_pymc(WEIBULL, data, "flat"), {"coordinates": at(WEIBULL, data, VALUES)})
    times = pm.draw(model["time"], random_seed=1, mode=AS_WRITTEN)
    assert np.isfinite(log_density(pm.observe(ba.to_pymc(WEIBULL, data, "flat"), {"time": times}), np.zeros(3)))


def test_draws_of_truncated_units_lie_between_their_entry_and_their_limit():
    model, data = ba.Model("exponential"), truncated_data()
    point = at(model, data, {"intercept": np.log(40)})
    replicator = likelihood_for(model, data).row_formulas.replicator()
    lives = replicator.replicates(np.arange(4), np.tile(point, (1000, 1)), np.random.default_rng(0))["life"]
    low, drawn, high = map(stats.expon(scale=40).cdf, (data.entry, lives, data.truncated_at))
    assert stats.kstest(((drawn - low) / (high - low)).ravel(), "uniform").pvalue > 0.001
    assert "truncation" in ba.to_pymc(model, data, "flat", censoring="potential").named_vars


def test_with_modes_a_unit_keeps_its_own():
    data = two_modes()
    failed, model = data.status == 0, ba.to_pymc(WEIBULL, data, "flat")
    earlier = np.where(failed, 0.9 * data.time, data.time)
    moved = likelihood_for(WEIBULL, data.replace(time=earlier))
    point = np.full(moved.layout.size, 0.2)
    values = moved.layout.values(point)
    found = log_density(pm.observe(model, {"time": earlier}), at(WEIBULL, data, values))
    assert found == pytest.approx(moved.value(point[None])[0], rel=1e-10)
    with pytest.raises(ba.DataError, match="by which mode"):
        pm.observe(model, {"time": 0.9 * data.time}).logp()


def test_times_that_are_not_numbers_are_refused():
    model = ba.to_pymc(WEIBULL, mixed_data(), "flat")
    with pytest.raises(ba.ModelError, match="plain numbers"):
        pm.logp(model["time"], model["time"].type())
