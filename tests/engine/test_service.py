"""Use rates, customers who differ, and traces, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from command import run
from scipy import integrate, optimize, special, stats

import bayesalt as ba

TERMS = ("power(swing)", "arrhenius(mean_c)")
USE = {"swing": 45, "mean_c": 70}
FLEET = {"mean_c": [55.0, 70.0, 90.0], "swing": 45}
SHARES, RATES = np.array([0.6, 0.3, 0.1]), np.array([100.0, 400.0, 1500.0])
CYCLES = {"swing": "range(tj)", "mean_c": "mean(tj)"}
COMMAND = "fit --example power_cycling --interval wald"


def fitted(distribution="weibull", **use):
    return ba.fit(ba.Model(distribution, TERMS, **use), ba.example("power_cycling").read())


@pytest.fixture(scope="module")
def plain():
    return fitted(use=USE)


@pytest.fixture(scope="module")
def fleet():
    return fitted(use=ba.Customers(FLEET, SHARES, use_rates=RATES, rate_unit="cycles/d"))


def scale(values, swing, mean_c):
    heat = 11604.518 / (np.asarray(mean_c) + 273.15)
    return np.exp(values["intercept"] - values["n_swing"] * np.log(swing) + values["Ea"] * heat)


def ends(fit, question, interval="profile"):
    found = fit.estimate(question, interval=interval)
    return np.array([found.estimate, found.lower, found.upper])


def value(fit, question):
    return fit.estimate(question, interval="wald").estimate


# A use rate


def test_a_use_rate_turns_every_question_into_calendar_time(plain):
    paced, speed = fitted(use=USE, use_rate="300 cycles per day"), 12.5
    pairs = [
        ("B10", "B10", 1 / speed),
        ("mean", "mean", 1 / speed),
        ("scale", "scale", 1 / speed),
        ("R(50y)", f"R({50 * 8760 * speed})", 1),
        ("R(5e6cycles)", "R(5e6)", 1),
        ("h(4e5)", "h(5e6)", speed),
        ("FIT(4e5)", "h(5e6)", 1e9 * speed),
        ("Ea", "Ea", 1),
        (ba.Quantile(0.1, given=8e5), ba.Quantile(0.1, given=1e7), 1 / speed),
        (ba.StressFor("swing", ba.Quantile(0.1), 8e4), ba.StressFor("swing", ba.Quantile(0.1), 1e6), 1),
    ]
    for ours, theirs, factor in pairs:
        assert ends(paced, ours, "wald") == pytest.approx(factor * ends(plain, theirs, "wald"), rel=1e-6), ours
    found = paced.to_dict("B10")
    assert found["time_unit"] == "h"
    assert found["use_rate"]["quantities"]["B10"]["lower"] == pytest.approx(
        plain.estimate("B10").lower, rel=1e-6
    )


def test_hours_of_operation_become_calendar_hours_in_a_forecast_too():
    motorettes = ba.example("motorettes")
    always = ba.fit(motorettes.model, motorettes.read())
    paced = ba.fit(motorettes.model.replace(use_rate="6h/d"), motorettes.read())
    assert value(paced, "B10") == pytest.approx(4 * value(always, "B10"))
    ours = paced.forecast(ba.Fleet({"count": [500], "age": [4e4]}, ahead="4y"))
    theirs = always.forecast(ba.Fleet({"count": [500], "age": [1e4]}, ahead="1y"))
    assert ours.expected == pytest.approx(theirs.expected)


def test_a_demonstration_and_a_plan_take_their_target_in_years():
    model = ba.Model("weibull", fix={"shape": 2})
    asked = {"factor": 10, "test_time": 150_000, "time_unit": "cycles"}
    paced = ba.design.demonstration(model.replace(use_rate="300cycles/d"), "R(10y)>=0.9", **asked)
    assert paced.units == np.ceil(np.log(0.1) / np.log(0.9) / (1.5e6 / 1_095_000) ** 2)
    assert "1,095,000 cycles" in " ".join(str(paced).split())


def test_a_saved_result_keeps_the_meaning_of_its_questions_under_a_new_rate(plain, tmp_path):
    plain.asking("R(5e6)", require="B10>=5e6", interval="wald").save(tmp_path / "a.alt")
    found = ba.load(tmp_path / "a.alt", use_rate="300cycles/d").to_dict()
    assert found["quantities"]["R(400000)"]["estimate"] == pytest.approx(value(plain, "R(5e6)"))
    assert found["verdicts"][0]["requirement"] == "B10>=400000"


@pytest.mark.parametrize(
    ("rate", "says"),
    [
        ("300", "with its units"),
        ("0cycles/d", "must be positive"),
        ("30h/d", "more than 24 h/d"),
        ("300cycles/km", "calendar time"),
        ("40km/d", "the test's times are in cycles"),
        ("normal(lower=1, upper=9) cycles/d", "lognormal"),
    ],
)
def test_a_wrong_rate_is_refused(rate, says):
    with pytest.raises(ba.ModelError, match=says):
        fitted(use=USE, use_rate=rate).summary()


# Customers


def test_customers_survive_as_the_mean_of_their_survivals(fleet):
    values = fleet.values
    hours, shape = scale(values, 45, FLEET["mean_c"]) / (RATES / 24), values["shape"]

    def survival(time):
        return SHARES @ stats.weibull_min.sf(time, shape, scale=hours)

    density = SHARES @ stats.weibull_min.pdf(1e5, shape, scale=hours)
    assert value(fleet, "B1") == pytest.approx(optimize.brentq(lambda t: survival(t) - 0.99, 1, 1e9), rel=1e-6)
    assert value(fleet, "h(1e5)") == pytest.approx(density / survival(1e5), rel=1e-6)
    assert value(fleet, "mean") == pytest.approx(SHARES @ hours * special.gamma(1 + 1 / shape), rel=1e-6)
    assert value(fleet, ba.Reliability(1e5, given=1e5)) == pytest.approx(
        survival(2e5) / survival(1e5), rel=1e-6
    )
    failed = SHARES * stats.weibull_min.cdf(2e6, shape, scale=hours)
    brought = fleet.to_dict("R(2e6)", interval="wald")["customers"]
    assert brought["failures"] == pytest.approx((failed / failed.sum())[::-1], rel=1e-5)


@pytest.mark.parametrize("distribution", ["weibull", "gamma"])
def test_one_kind_of_customer_is_the_use_condition(distribution):
    alike = ba.Customers(
        {"swing": [45, 45], "mean_c": 70}, [30, 70], use_rates=[300, 300], rate_unit="cycles/d"
    )
    ours, theirs = fitted(distribution, use=alike), fitted(distribution, use=USE, use_rate="300cycles/d")
    for question in ("B10", "mean", "R(60y)"):
        assert ends(ours, question, "wald") == pytest.approx(ends(theirs, question, "wald"), rel=1e-4)
    if distribution == "weibull":
        assert ends(ours, "B10", None) == pytest.approx(ends(theirs, "B10", None), rel=1e-4)


def test_the_fleets_failure_free_time_is_its_hardest_customers():
    held = {"intercept": 13.3, "n_swing": 5, "Ea": 0.66, "shape": 3, "offset": 0.2}
    fleet = fitted("weibull3", use=ba.Customers(FLEET, SHARES, use_rates=RATES, rate_unit="cycles/d"), fix=held)
    assert value(fleet, "threshold") == pytest.approx(0.2 * scale(held, 45, 90) / (1500 / 24), rel=1e-6)


def test_distributions_of_a_stress_and_of_the_rate_are_integrated_into_their_tails():
    use = {"swing": 45, "mean_c": "normal(mu=60, sigma=8)"}
    fit = fitted(use=use, use_rate="lognormal(mu=5, sigma=0.6) cycles/d")
    values, time = fit.values, value(fit, "B0.01")

    def failed(heat, use):
        age = time * np.exp(5 + 0.6 * use) / 24 / scale(values, 45, 60 + 8 * heat)
        return -np.expm1(-(age ** values["shape"])) * np.exp(-(heat**2 + use**2) / 2) / (2 * np.pi)

    assert integrate.dblquad(failed, -8, 8, -8, 8, epsabs=1e-9)[0] == pytest.approx(1e-4, rel=1e-3)


def test_the_modes_share_the_failures_of_a_fleet():
    solar = ba.example("solar_lighting")
    (stress,) = solar.model.columns
    levels, data = [293.0, 330.0], solar.read(modes="mode")

    def under(use):
        return ba.fit(solar.model.replace(use=use), data)

    kinds, question = [under({stress: each}) for each in levels], ba.ModeShare(300, mode=data.modes[0])
    failed = np.array([0.7, 0.3]) * [1 - value(each, "R(300)") for each in kinds]
    expected = failed @ [value(each, question) for each in kinds] / failed.sum()
    assert value(under(ba.Customers({stress: levels}, [70, 30])), question) == pytest.approx(expected, rel=1e-3)


def test_customers_are_saved_and_their_far_extrapolation_is_flagged(fleet, tmp_path):
    fleet.asking("B10", interval="wald").save(tmp_path / "a.alt")
    assert ba.load(tmp_path / "a.alt").model.use == fleet.model.use
    cool = fitted(use=ba.Customers({"mean_c": [-40, -35], "swing": 80}, [50, 50]))
    assert "far_extrapolation" in [each.code for each in cool.warnings]


@pytest.mark.parametrize(
    "text",
    [
        "share,mean_c,cycles per day\n0.6,55,100\n0.3,70,400\n0.1,90,1500\n",
        "Segment;Customers (%);Mean_C;Usage "
        "(cycles/week)\nlight;60,0;55;700\nmid;30,0;70;2800\nhard;10,0;90;10500\n",
        "Kunden\tmean_c\tZyklen pro Tag\n600\t55\t100\n300\t70\t400\n100\t90\t1500\n1000\t\t\n",
        "no,units,share,mean_c,daily_cycles\n1,12,60%,55,100\n2,6,30%,70,400\n3,2,10%,90,1500\n",
        "share,mean_c,thousand cycles per day\n0.6,55,0.1\n0.3,70,0.4\n0.1,90,1.5\n",
        "share,mean_c,cycles per day (x100)\n0.6,55,1\n0.3,70,4\n0.1,90,15\n",
    ],
)
def test_a_table_of_customers_is_read_however_it_was_written(text, fleet, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    found = run(f"{COMMAND} --use swing=45 --quantile 0.1 --json --customers", tmp_path / "c.csv").json
    assert found["quantities"]["B10"]["estimate"] == pytest.approx(value(fleet, "B10"))


@pytest.mark.parametrize("header", ["duty", "1000 cycles per year"])
def test_an_unknown_column_of_customers_is_asked_about(header, tmp_path):
    (tmp_path / "c.csv").write_text(f"share,mean_c,{header}\n0.6,55,100\n0.4,70,400\n")
    found = run(f"{COMMAND} --use swing=45 --json --customers", tmp_path / "c.csv").json
    assert (found["kind"], found["column"]) == ("refusal", header)


def test_a_mission_of_customers_gets_a_question_whose_answer_works(tmp_path):
    (tmp_path / "m.csv").write_text("share of customers,mean_c\n0.9,55\n0.1,90\n")
    line = f"{COMMAND} --use swing=45 --json --mission {tmp_path / 'm.csv'}"
    (choice,) = run(line).json["choices"]
    assert run(line, *choice["options"]).json["customers"]["units"] == pytest.approx([0.1, 0.9])


# Traces


def test_the_example_of_astm_e1049_for_a_repeating_history():
    found = ba.count_cycles({"load": [-2, 1, -3, 5, -1, 3, -4, 4, -2]}, {"x": "range(load)", "m": "mean(load)"})
    cycles = sorted(zip(found.stress["x"], found.stress["m"], found.times, strict=True))
    assert cycles == [(3, -0.5, 1), (4, 1, 1), (7, 0.5, 1), (9, 0.5, 1)]


def test_a_trace_gives_miners_sum_and_its_own_rate(plain):
    trace = ba.count_cycles({"tj": [40, 100, 70, 90, 40]}, CYCLES, time=[0, 30, 60, 90, 120])
    damage = (1 / scale(plain.values, np.array([60, 20]), [70, 80])).sum()
    hours = (-np.log(0.9)) ** (1 / plain.values["shape"]) / damage / 30
    assert value(fitted(use=trace), "B10") == pytest.approx(hours, rel=1e-6)
    assert value(fitted(use=trace, use_rate="2h/d"), "B10") == pytest.approx(12 * hours, rel=1e-6)
    found = fitted(use=trace).to_dict("B10", interval="wald")
    assert found["mission"]["untested"]["swing"] == pytest.approx([1, 0])
    assert np.sum(found["trace"]["matrix"]["damage"]) == pytest.approx(1)


def test_a_trace_started_at_another_point_has_the_same_cycles():
    rng = np.random.default_rng(0)
    measures = CYCLES | {"hottest": "max(tj)", "on": "duration(tj)", "load": "mean(other)"}
    for _ in range(10):
        tj, other = np.round(70 + 20 * rng.standard_normal((2, 60)), 1)
        counted = [
            ba.count_cycles(
                {"tj": np.append(np.roll(tj, k), tj[-k]), "other": np.append(np.roll(other, k), other[-k])},
                measures,
                time=np.arange(61),
            )
            for k in (0, *rng.integers(1, 60, 3))
        ]
        assert all(each == counted[0] for each in counted)


def test_a_gate_drops_small_swings_from_the_count_and_the_rate():
    found = ba.count_cycles({"tj": [40, 100, 70, 72, 40]}, CYCLES, time=[0, 1, 2, 3, 4], time_unit="h", gate=5)
    assert (found.cycles, found.gated, found.hours) == (1, 1, 4)


def test_a_long_trace_is_binned_without_moving_its_damage(plain):
    import rainflow

    tj = 70 + 15 * np.random.default_rng(1).standard_normal(90_000)
    start = tj.argmax()
    every = np.array([each[:3] for each in rainflow.extract_cycles([*tj[start:], *tj[: start + 1]])])
    found = ba.count_cycles({"tj": tj}, CYCLES)
    assert len(found.shares) < len(every)
    exact = every[:, 2] @ (1 / scale(plain.values, every[:, 0], every[:, 1]))
    assert found.times @ (1 / scale(plain.values, **found.stress)) == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize(
    "time",
    [
        {"time (s)": [0, 30, 60, 90, 120]},
        {"Zeit [min]": [10, 10.5, 11, 11.5, 12]},
        {"t_s": [0, 30, 60, 90, 120]},
        {"Timestamp": pd.date_range("2025-03-01 23:59", periods=5, freq="30s")},
        {"Time": ["23:59:00", "23:59:30", "00:00:00", "00:00:30", "00:01:00"]},
    ],
    ids=lambda each: next(iter(each)),
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_traces_times_are_read_in_any_form(time, suffix, tmp_path):
    frame, path = pd.DataFrame(time | {"Tj": [40.5, 100, 70, 90, 40.5]}), tmp_path / f"t.{suffix}"
    frame.to_excel(path, index=False) if suffix == "xlsx" else frame.to_csv(
        path, index=False, sep=";", decimal=","
    )
    found = ba.read_trace(path, CYCLES | {"on_ms": "duration(tj)"})
    assert (found.cycles, found.hours) == (2, pytest.approx(1 / 30))
    assert sorted(found.stress["on_ms"]) == pytest.approx([30e3, 30e3, 90e3])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("time,tj\n0,40\n1,90\n2,40\n", "In what unit"),
        ("time (s),tj\n0,40\n2,90\n1,40\n", "time"),
        ("time (s),tj\n0,40\n1,\n2,40\n", "Row 3"),
        ("time (s),tj\n0,40\n1,40\n2,40\n", "never changes"),
    ],
)
def test_a_wrong_trace_is_refused(text, says, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ba.DataError, match=says):
        ba.read_trace(tmp_path / "t.csv", CYCLES)


def test_a_trace_needs_a_test_that_counted_cycles():
    trace = ba.count_cycles({"tj": [40, 100, 40]}, {"temp_c": "max(tj)"})
    with pytest.raises(ba.ModelError, match="--use-cycle"):
        ba.fit(ba.Model("weibull", "arrhenius(temp_c)", use=trace), ba.example("motorettes").read()).summary()


def test_the_most_damaging_bins_come_first():
    mission = ba.Mission({"swing": np.linspace(20, 80, 30), "mean_c": np.full(30, 70)}, np.full(30, 1 / 30))
    (section,) = (
        each for each in fitted(use=mission).summary(interval="wald").sections if each.kind == "mission"
    )
    swings = [float(row[0]) for row in section.blocks[0].rows]
    assert swings == sorted(swings, reverse=True) and swings[0] == 80
