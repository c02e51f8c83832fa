"""The same test, question or plan gives the same answer in any unit of time."""

import datetime

import numpy as np
import pytest
from command import run

import bayesalt as ba
from bayesalt import Group, Plan, Step
from bayesalt.base.time_units import conversion, in_unit

HOURS_IN = {"s": 1 / 3600, "min": 1 / 60, "h": 1, "days": 24, "weeks": 168, "years": 8760}
MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 70})
MOTORS = ba.example("motorettes")


@pytest.mark.parametrize(
    ("given", "unit", "expected"),
    [
        ("10y", "h", 87600),
        ("500 d", "Hours", 12000),
        ("90min", "h", 1.5),
        ("6mo", "days", 182.5),
        ("1e3h", "kh", 1),
        ("1e3", None, 1000),
        ("0.1d", "h", 2.4),
        ("5000cycles", "1000 cycles", 5),
        ("100mi", "km", 160.9344),
        (datetime.timedelta(days=2), "h", 48),
        (np.timedelta64(90, "m"), "h", 1.5),
    ],
)
def test_times_convert(given, unit, expected):
    assert in_unit(given, unit) == expected


def test_a_multiple_that_is_not_understood_is_never_dropped():
    with pytest.raises(ba.ModelError, match="How many"):
        conversion("h", "h (x 10^3)", "It")


def step_test(seed, data_unit, profile_unit):
    """In hours, a step and a ramp; one failure falls exactly at a change."""
    hours = np.append(np.random.default_rng(seed).uniform(20, 900, 14), [310, 1000])
    ends = np.array([310, 700, 1000]) / HOURS_IN[profile_unit]
    stress, ramp_to = {"temp_c": [100, 125, 125]}, {"temp_c": [np.nan, np.nan, 160]}
    profile = ba.StressProfile.from_arrays(ends, stress, ramp_to, time_unit=profile_unit)
    return ba.Data(
        hours / HOURS_IN[data_unit], ["failed"] * 15 + ["right"], profiles=profile, time_unit=data_unit
    )


def answers(fit):
    """Each in hours, or without a unit."""
    size = HOURS_IN[fit.data.time_unit]
    cycle = ba.DutyCycle([("8h", {"temp_c": 90}), ("2d", {"temp_c": 30})])
    asked = [
        ("Ea", 1),
        ("B10", size),
        ("R(3w)", 1),
        (ba.Hazard("100h", given="1d"), 1 / size),
        (ba.Reliability("0.1y", at=cycle), 1),
        (ba.StressFor("temp_c", ba.Quantile(0.1), "10d"), 1),
    ]
    found = [(fit.estimate(each, interval="wald"), factor) for each, factor in asked]
    fleet = ba.Fleet({"count": [100, 50], "age": [2, 9]}, ["1w", "1d"], warranty="12d", time_unit="days")
    return [
        fit.loglik - 15 * np.log(size),
        *(factor * x for each, factor in found for x in (each.estimate, each.lower)),
        fit.verdict("B10>=2d").bound * size,
        *fit.asking(interval="wald").forecast(fleet).expected,
    ]


@pytest.mark.parametrize("seed", range(5))
def test_a_fit_is_the_same_in_any_unit(seed):
    units = np.random.default_rng(seed).choice([each for each in HOURS_IN if each != "h"], 2, replace=False)
    plain, other = (answers(ba.fit(MODEL, step_test(seed, *each))) for each in (("h", "h"), units.tolist()))
    assert other == pytest.approx(plain, rel=2e-5)


def test_keys_stay_in_the_datas_unit_and_long_lives_are_shown_in_years():
    line = "fit --example motorettes --interval wald --require B10>=10y --require h(1y)<=0.876/y"
    found = run(f"{line} --reliability 2y --json").json
    assert "R(17520)" in found["quantities"]
    assert [each["requirement"] for each in found["verdicts"]] == ["B10>=87600", "h(8760)<=0.0001"]
    assert "in years 2.504" in run(line).text  # 21,940 h


@pytest.mark.parametrize(
    ("unit", "question", "words"),
    [
        (None, "R(2y)", "what unit are the test's times in"),
        ("cycles", "R(2y)", "How many cycles is that"),
        ("h", "R(500km)", "How many h is that"),
        ("h", "R(5m)", "minutes, months or miles"),
        ("h", "R(5 fortnights)", "Cannot read the time"),
        (None, ba.Quantile(0.1, at=ba.DutyCycle([("1d", {"temp_c": 9})])), "The duty cycle is in days"),
    ],
)
def test_what_cannot_be_converted_gets_a_question(unit, question, words):
    with pytest.raises(ba.BayesaltError, match=words):
        ba.fit(MOTORS.model, MOTORS.read().replace(time_unit=unit)).estimate(question)


def test_data_that_take_their_profiles_unit_are_asked_about_it():
    known = step_test(0, "min", "min")
    profile = ba.StressProfile.steps([("310h", {"temp_c": 100}), ("2e5h", {"temp_c": 125})])
    for unit, asked in ((None, True), ("min", False)):
        fit = ba.fit(MODEL.updated(fix={"Ea": 0.7}), ba.Data(known.time, profiles=profile, time_unit=unit))
        assert any("--time-unit" in each.message for each in fit.warnings) == asked


def test_only_a_time_takes_a_unit():
    assert "must be a plain number" in run("fit --example motorettes --require R(100)>=1y").text
    with pytest.raises(ba.ModelError, match="a unit each"):
        ba.priors.LogNormal(lower="1y", upper=90000)
    with pytest.raises(ba.ModelError, match="what unit"):
        ba.priors.LogNormal(lower="1y", upper="9y").ppf(0.5)
    with pytest.raises(ba.PlanError, match="'Ea' is not a time"):
        plan_in("h", values={"Ea": "1y"})


def plan_in(unit, **settings):
    """The same plan, with plain numbers in this unit."""
    size = HOURS_IN[unit]
    steps = [
        Step({"temp_c": 110}, {"time": "change"}),
        Step({"temp_c": 150}, {"time": 1008 / size}, rate=2 * size),
    ]
    groups = [Group(steps, 0.5), Group([Step({"temp_c": 130})], inspect=[168 / size, 504 / size])]
    values = {"B10": 8760 / size, "Ea": 0.7, "shape": 2}
    given = {"vary": {"change": (24 / size, 840 / size)}, "values": values, "hour_cost": 3} | settings
    return Plan(groups, 60, model=MODEL, time_unit=unit, **given)


def outcome(result):
    return result.criterion, result.cost, result.groups[0].failures


def test_a_plan_is_the_same_in_any_unit():
    expected = outcome(ba.design.evaluate(plan_in("h").set(change=480)))
    typed = plan_in("min", vary={"change": ["1d", "5w"]}, values={"F(1y)": 0.1, "Ea": 0.7, "shape": 2})
    assert typed.vary == plan_in("min").vary
    for plan in (plan_in("days"), typed):
        assert outcome(ba.design.evaluate(plan.set(change="20d"))) == pytest.approx(expected, rel=1e-6)


def test_a_plan_meets_a_fit_and_earlier_data_in_other_units():
    found = []
    for plan_unit, data_unit in (("h", "h"), ("days", "min")):
        plan, data = plan_in(plan_unit).set(change="20d"), step_test(1, data_unit, "h")
        followed = ba.design.evaluate(plan, earlier=data)
        simulated = ba.simulate(plan, values=ba.fit(MODEL, data), seed=1)
        assert simulated.time_unit == data_unit
        found.append([followed.criterion, *simulated.time * HOURS_IN[data_unit]])
    assert found[1] == pytest.approx(found[0], rel=1e-5)


def test_a_plan_without_a_unit_is_in_hours_only_if_nothing_could_be_misread():
    groups = [Group([Step({"temp_c": 130}, {"time": "6 weeks"})])]
    plan = Plan(groups, 9, values={"B10": "lognormal(lower=1y, upper=10y)", "Ea": 0.7})
    assert (plan.time_unit, plan.groups[0].steps[0].time) == ("h", 1008)
    assert plan.values["B10"] == ba.priors.LogNormal(lower=8760, upper=87600)
    for values in ({"intercept": -12, "Ea": 0.7}, {"B10": 400, "Ea": 0.7}):
        with pytest.raises(ba.PlanError, match="what unit"):
            Plan(groups, 9, values=values)


def test_plan_files_and_studies_carry_their_unit(tmp_path):
    path = tmp_path / "plan.toml"
    ba.write_plan(plan_in("days"), path)
    found = run("study --set change=480h --reliability 1y --replications 3 --interval wald --json", path).json
    assert found["time_unit"] == "days"
    assert found["quantities"]["R(365)"]["true"] == pytest.approx(0.9)
    assert "is in days" in run("plan --time-unit h", path).text
