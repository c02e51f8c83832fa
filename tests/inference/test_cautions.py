"""A caution belongs to an answer: it follows from where the answer stands, however it was asked for."""

import copy
import functools

import numpy as np
import pytest
from scipy import optimize, stats

import bayesalt as ba

HEAT, CURVE = "arrhenius(temp_c)", ["power(mpa)", "power(mpa)^2"]
NOISE = stats.norm.ppf((np.random.default_rng(0).permutation(45) + 0.5) / 45)
TEMPS, LOADS = np.repeat([110.0, 120, 130], 15), np.repeat([260.0, 300, 340, 380, 420], 9)
HOT = ba.Data(np.exp(8000 / (TEMPS + 273.15) - 13 + 0.6 * NOISE), columns={"temp_c": TEMPS})
CURVED = ba.Data(np.exp(11 + 9 * np.log(LOADS / 480) ** 2 + 0.1 * NOISE), columns={"mpa": LOADS})
DAMP = ba.Data(np.exp(20 - 3 * np.log(TEMPS - 40) + 0.1 * NOISE), columns={"rh": TEMPS - 40})
CASES = {
    "hot": (ba.Model("lognormal", HEAT), HOT, "temp_c", (-40, 200)),
    "weibull": (ba.Model("weibull", HEAT), HOT, "temp_c", (-40, 200)),
    "curved": (ba.Model("lognormal", CURVE), CURVED, "mpa", (20, 460)),
    "straight": (ba.Model("lognormal", "linear(mpa)"), CURVED, "mpa", (-600, 900)),
}


def codes(notices):
    return sorted(each.code for each in notices)


@functools.cache
def in_the_middle(case):
    model, data, column, _ = CASES[case]
    return ba.fit(model.updated(use={column: float(np.median(data.columns[column]))}), data)


@pytest.mark.parametrize("case", CASES)
def test_the_same_point_gets_the_same_cautions_by_use_at_solve_or_curve(case):
    model, data, column, span = CASES[case]
    rng, middle, seen = np.random.default_rng(len(case)), in_the_middle(case), set()
    for stress in np.linspace(*span, 5) + rng.uniform(-3, 3, 5):
        share = float(rng.choice([0.0001, 0.001, 0.1, 0.5]))
        plain, at = ba.Quantile(share), ba.Quantile(share, at={column: float(stress)})
        by_use = ba.fit(model.updated(use={column: stress}), data).asking(plain)
        life = by_use.estimate(plain)
        solve = ba.StressFor(column, plain, life.estimate)
        expected = codes(by_use.warnings)
        assert codes(middle.asking(at).warnings) == expected
        assert codes(middle.asking(solve).warnings) == expected
        own = codes(life.cautions)
        assert codes(middle.estimate(at).cautions) == codes(middle.estimate(solve).cautions) == own
        assert sorted(middle.curve(ba.Quantile([share], at=at.at)).cautions[0].split()) == own
        assert sorted(by_use.to_dict()["quantities"][plain.key].get("cautions", [])) == own
        seen |= set(own)
    assert "far_extrapolation" in seen


def test_an_answer_does_not_take_the_cautions_of_a_use_that_it_is_not_about():
    far = ba.fit(ba.Model("weibull", HEAT, use={"temp_c": -20}), HOT)
    assert "far_extrapolation" in codes(far.warnings)
    assert "far_extrapolation" not in codes(far.asking(ba.Quantile(0.1, at={"temp_c": 100})).warnings)


def test_missions_acceleration_factors_and_fleets_stand_somewhere_too():
    fit = in_the_middle("hot")
    for asked in (
        fit.asking(ba.Quantile(0.1, at=ba.Mission({"temp_c": [-10, 0]}, shares=[0.5, 0.5]))),
        fit.asking(ba.AccelerationFactor({"temp_c": -10})),
        fit.asking(fleet=ba.Fleet({"count": [5, 5], "age": [0, 0], "temp_c": [120, -10]}, [100])),
    ):
        assert codes(asked.warnings) == ["far_extrapolation"]


def test_a_long_curve_marks_each_far_point_and_says_that_it_is_walds():
    temps = np.random.default_rng(0).permutation(np.linspace(-20, 130, 500))
    curve = in_the_middle("hot").curve(ba.Quantile(0.1, at={"temp_c": temps}))
    cold, hot = 1 / (110 + 273.15), 1 / (130 + 273.15)
    far = 1 / (temps + 273.15) - cold > 4 * (cold - hot)
    assert (curve.cautions.str.contains("far_extrapolation") == far).all() and set(curve.interval) == {"wald"}


def test_a_curve_has_the_bounds_of_an_estimate_unless_walds_are_asked_for():
    fit, at = in_the_middle("hot"), {"temp_c": 80}
    for given, name in (({}, "adjusted"), ({"interval": "wald"}, "wald")):
        row = fit.curve(ba.Quantile([0.1, 0.5], at=at), **given).iloc[0]
        one = fit.estimate(ba.Quantile(0.1, at=at), **given)
        assert (row.interval, row.lower) == (name, pytest.approx(one.lower))


def test_a_turn_is_placed_where_least_squares_puts_it():
    square, line, _ = np.polyfit(np.log(LOADS), np.log(CURVED.time), 2)
    fit = in_the_middle("curved")
    (turn,) = (
        x for x in fit.estimate(ba.Quantile(0.1, at={"mpa": 600})).cautions if x.code == "relation_turns"
    )
    assert f"turns back at mpa = {np.exp(-line / square / 2):.4g}," in turn.message
    assert "life rises with mpa" in turn.message
    assert "relation_turns" not in codes(fit.estimate(ba.Quantile(0.1, at={"mpa": 450})).cautions)


def test_an_interaction_that_reverses_a_slope_at_use_is_a_turn():
    volts = np.tile([10.0, 20, 30], 15)
    logs = 8 - 0.002 * (TEMPS - 120) * (volts - 4) - 0.05 * volts + 0.01 * NOISE
    data = ba.Data(np.exp(logs), columns={"temp_c": TEMPS, "volts": volts})
    fit = ba.fit(ba.Model("lognormal", "linear(temp_c)", "linear(volts)", "linear(temp_c)*linear(volts)"), data)
    turns = {
        v: [
            x.column for x in fit.estimate(ba.Mean(at={"temp_c": 115, "volts": v})).cautions if "turn" in x.code
        ]
        for v in (2, 6)
    }
    assert turns == {2: ["temp_c"], 6: []}


@pytest.mark.parametrize(
    ("data", "term", "column", "life"), [(DAMP, "power(rh)", "rh", 50), (HOT, "linear(temp_c)", "temp_c", 1e22)]
)
def test_no_stress_is_given_that_cannot_exist(data, term, column, life):
    fit, asked = ba.fit(ba.Model("lognormal", term), data), ba.StressFor(column, ba.Quantile(0.1), life)
    found = fit.estimate(asked)
    assert np.isinf(found.estimate) and codes(found.cautions) == ["no_such_stress"]
    assert codes(fit.asking(asked).warnings).count("no_such_stress") == 1


def test_a_question_at_a_stress_that_cannot_exist_is_not_to_be_trusted():
    fit = ba.fit(ba.Model("lognormal", "power(rh)", use={"rh": 189}), DAMP)
    assert [each.code for each in fit.warnings if each.serious] == ["no_such_stress"]


def test_a_copy_of_an_estimate_keeps_its_cautions():
    found = in_the_middle("hot").estimate(ba.Quantile(0.1, at={"temp_c": -10}))
    assert codes(copy.deepcopy(found).cautions) == ["far_extrapolation"]


def weibull_lower_bound(time, share):
    """The profile-likelihood bound at 97.5 %, by SciPy alone."""

    def profile(quantile):
        def deviance(shape):
            return -stats.weibull_min.logpdf(
                time, shape, scale=quantile / (-np.log1p(-share)) ** (1 / shape)
            ).sum()

        return optimize.minimize_scalar(deviance, bounds=(0.3, 10), method="bounded").fun

    shape, _, scale = stats.weibull_min.fit(time, floc=0)
    top = stats.weibull_min.ppf(share, shape, scale=scale)
    return optimize.brentq(lambda x: profile(x) - profile(top) - stats.chi2.ppf(0.95, 1) / 2, top / 1000, top)


def test_a_rival_that_the_data_keep_is_named_with_its_bound_only_in_the_tail():
    time = 1000 * stats.gamma.ppf((np.arange(20) + 0.5) / 20, 3)
    fit = ba.fit(ba.Model("lognormal"), ba.Data(time))
    (warning,) = fit.asking("B0.1", interval="profile").warnings
    assert warning.code == "depends_on_distribution" and warning.choices[0].options == {"dist": "weibull"}
    assert f"to {weibull_lower_bound(time, 0.001):.4g}." in warning.message
    assert codes(fit.asking(require="R(100)>=0.99").warnings) == ["depends_on_distribution"]
    assert not fit.warnings and not ba.fit(ba.Model("weibull"), ba.Data(time)).asking("B0.1").warnings


def test_a_rival_that_the_data_rule_out_is_not_named():
    time = np.exp(stats.norm.ppf((np.arange(600) + 0.5) / 600))
    assert not ba.fit(ba.Model("lognormal"), ba.Data(time)).asking("B0.01").warnings


def test_a_verdict_that_the_data_alone_do_not_show_says_so_on_page_one(tmp_path):
    model = ba.Model("lognormal", HEAT, use={"temp_c": 60})
    alone = ba.fit(model, HOT).estimate("B10", level=0.9, bound="lower").lower
    posterior = ba.sample(model, HOT, {"Ea": "lognormal(lower=0.65, upper=0.75)"}, draws=400, progress=False)
    easy, hard = (posterior.asking(require=f"B10>={x * alone:.0f}", level=0.9) for x in (0.8, 1.3))
    assert "verdict_needs_priors" not in codes(easy.warnings) and easy.to_dict()["verdicts"][0]["shown"]
    (verdict,) = hard.to_dict()["verdicts"]
    assert verdict["shown"] and verdict["needs_priors"] and "verdict_needs_priors" in verdict["cautions"]
    summary = hard.summary()
    assert summary.cover.verdicts[0][1] == "shown only with the priors"
    assert "The data alone do not show" in summary.headline
