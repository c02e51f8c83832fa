"""Nonsense that the mathematics would accept gets a warning, and sound input gets none."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.datasets import EXAMPLES
from bayesalt.inference.sense import nonsense

CODES = {
    "milder_than_use",
    "negative_activation_energy",
    "nearly_collinear",
    "implausible_value",
    "stress_unit",
}
HEAT = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50})
LIVES = np.array([2100.0, 2900, 3800, 700, 980, 1300, 150, 230, 310])


def doubts(warnings):
    return [each for each in warnings if each.code in CODES]


def three_levels(**levels):
    return ba.Data(LIVES, columns={name: np.repeat(x, 3).astype(float) for name, x in levels.items()})


def qualification(failures, **fix):
    model = ba.Model(
        "exponential",
        "arrhenius(temp_c)",
        "linear(vdd)",
        use={"temp_c": 55, "vdd": 3.3},
        fix={"Ea": 0.7, **fix},
    )
    columns = {"temp_c": [125.0] * 2, "vdd": [3.6] * 2}
    return ba.fit(model, ba.Data([900, 1000], ["failed", "right"], count=[failures, 230], columns=columns))


@pytest.mark.parametrize("failures", [0, 1])
def test_a_wrong_sign_is_seen_though_heat_outweighs_it(failures):
    (found,) = doubts(qualification(failures, b_vdd=3).warnings)
    assert found.code == "milder_than_use"
    assert f"b_vdd = 3, units live {np.exp(0.9):.3g} times as long at vdd = 3.6" in found.message
    assert not doubts(qualification(failures, b_vdd=-3).warnings)


@pytest.mark.parametrize(
    ("terms", "fix", "use", "tested", "code", "serious"),
    [
        ("power(v)", {"n_v": -3}, 5, [8, 10], "milder_than_use", False),
        ("power(v)", {"n_v": -3}, 5, [5, 10], "milder_than_use", False),
        ("power(v)", {"n_v": 3}, 12, [8, 10], "milder_than_use", False),
        ("reciprocal(v)", {"b_v": -30}, 5, [8, 10], "milder_than_use", False),
        ("factor(v)", {"AF_v": 0.1}, 0, [0, 1], "milder_than_use", False),
        ("linear(v)", {"b_v": -3000}, 3.3, [3.6], "implausible_value", True),
        ("power(v)", {"n_v": 400}, 3.3, [3.4], "implausible_value", True),
        ("arrhenius(temp_c)", {"Ea": -0.7}, 55, [125], "negative_activation_energy", False),
        *[
            ("eyring(temp_c)", {"Ea": x}, 55, [125], "implausible_value", True)
            for x in (700, 67.5, 8123, 1e-19)
        ],
        ("arrhenius(temp_c)", {"Ea": 0.7, "shape": 2000}, 55, [125], "implausible_value", True),
        ("arrhenius(temp_k)", {"Ea": 0.1}, 55, [125], "stress_unit", False),
        ("arrhenius(temp_k)", {"Ea": 0.1}, 55, [398], "stress_unit", False),
        ("arrhenius(temp_c)", {"Ea": 0.7}, 328, [398], "stress_unit", False),
        ("power(rh)", {"n_rh": 3}, 0.4, [85], "stress_unit", True),
        ("logit(x)", {"b_x": -1}, 0.4, [0.85], "stress_unit", True),
        ("arrhenius(temp_c)", {}, 55, [124.8, 125.3], "nearly_collinear", True),
        ("power(v)", {"n_v": 3}, 10, [8, 10], None, None),
        ("power(v)", {"n_v": 44}, 1, [2], None, None),
        ("power(rh)", {"n_rh": 3}, 0.4, [0.85], None, None),
        ("arrhenius(temp_c)", {"Ea": 0}, 55, [125], None, None),
        ("arrhenius(temp_k, unit=K)", {"Ea": 0.1}, 55, [125], None, None),
    ],
)
def test_each_kind_and_its_innocent_neighbours(terms, fix, use, tested, code, serious):
    model = ba.Model("weibull", terms, fix=fix)
    (column,) = model.columns
    found = nonsense(model.updated(use={column: use}), {}, {column: np.array(tested, dtype=float)})
    assert [(each.code, each.serious) for each in found] == [(code, serious)] * bool(code)


def test_a_renamed_coefficient_is_judged_by_what_it_means():
    model = HEAT.replace(names={"slope": "-Ea", "sigma": "1/shape"})
    tested = {"temp_c": np.array([100.0, 125])}
    assert not nonsense(model, {"slope": -0.7, "sigma": 0.01}, tested)
    assert "slope comes out at -700" in nonsense(model, {"slope": -700}, tested)[0].message


def test_stresses_that_nearly_move_together():
    model = ba.Model("weibull", "arrhenius(temp_c)", "power(v)", use={"temp_c": 50, "v": 3})
    data = three_levels(temp_c=[85, 105, 125], v=[3.3, 3.6, 3.9])
    (found,) = doubts(ba.fit(model, data).warnings)
    correlation = np.corrcoef(1 / (data.columns["temp_c"] + 273.15), np.log(data.columns["v"]))[0, 1]
    assert (found.code, found.serious) == ("nearly_collinear", True)
    assert f"{(1 - correlation**2) ** -0.5:,.0f} times" in found.message
    assert not doubts(ba.fit(model.updated(fix={"Ea": 0.3}), data).warnings)
    assert not nonsense(model, {}, data.columns, priors={"Ea": 0.7})


def test_squares_and_products_are_no_alarm():
    heat, volts = (each.ravel() for each in np.meshgrid([100.0, 110, 120], [30.0, 33, 36]))
    model = ba.Model("weibull", "arrhenius(temp_c)", "power(v)", "power(v)^2", "arrhenius(temp_c)*power(v)")
    assert not nonsense(model, {"Ea": 40, "n_v": -300}, {"temp_c": heat, "v": volts})


def test_logit_takes_fractions_when_told(tmp_path):
    percent = ba.fit(ba.Model("weibull", "logit(rh)", use={"rh": 30}), three_levels(rh=[60, 80, 95]))
    data = three_levels(rh=[0.6, 0.8, 0.95])
    (found,) = doubts(ba.fit(percent.model.updated(use={"rh": 0.3}), data).warnings)
    assert found.serious
    assert "logit(rh, unit=fraction)" in found.message
    ba.fit(ba.Model("weibull", "logit(rh, unit=fraction)", use={"rh": 0.3}), data).save(
        tmp_path / "rh.bayesalt"
    )
    told = ba.load(tmp_path / "rh.bayesalt")
    assert not doubts(told.warnings)
    assert told.estimate("B10").estimate == pytest.approx(percent.estimate("B10").estimate)


def test_reciprocal_is_a_regression_on_one_over_stress():
    data = three_levels(rh=[60, 80, 95])
    line = stats.linregress(1 / data.columns["rh"], np.log(LIVES))
    values = ba.fit(ba.Model("lognormal", "reciprocal(rh)"), data).values
    assert (values["intercept"], values["b_rh"]) == pytest.approx((line.intercept, line.slope))


def test_a_prior_in_the_wrong_unit():
    data, priors = three_levels(temp_c=[85, 105, 125]), {"Ea": "lognormal(lower=500, upper=800)"}
    (found,) = doubts(ba.sample(HEAT, data, priors, draws=20, chains=1, tune=20).warnings)
    assert "Ea has a prior centred on 632.5 eV" in found.message


def test_demonstrations():
    def demonstrate(fix, **how):
        model = HEAT if "at" in how else ba.Model("weibull")
        return ba.demonstrate(model.updated(fix={"shape": 2, **fix}), 0.9, 1e4, units=20, **how)

    assert not demonstrate({"Ea": 0.7}, at={"temp_c": 100}).warnings
    assert [each.code for each in demonstrate({"Ea": 0.7}, at={"temp_c": 40}).warnings] == ["milder_than_use"]
    assert [each.code for each in demonstrate({}, factor=0.1).warnings] == ["milder_than_use"]
    assert "kJ/mol" in demonstrate({"Ea": 67}, at={"temp_c": 100}).warnings[0].message
    with pytest.raises(ba.BayesaltError, match="meV"):
        demonstrate({"Ea": 700}, at={"temp_c": 100})


def test_plans():
    def evaluate(use, energy):
        groups = [ba.Group([ba.Step({"temp_c": x}, {"time": 1000})], 0.5) for x in (100, 125)]
        values = {"Ea": energy, "shape": 2, "B50 at temp_c = 100": 1000}
        return ba.design.evaluate(ba.Plan(groups, units=100), HEAT.updated(use={"temp_c": use}), values)

    assert not doubts(evaluate(50, 0.7).warnings)
    assert [each.code for each in doubts(evaluate(150, 0.7).warnings)] == ["milder_than_use"]
    try:
        said = " ".join(map(str, evaluate(50, 700).warnings))
    except ba.BayesaltError as error:
        said = str(error)
    assert "meV" in said


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_example_raises_an_alarm(name):
    example = ba.example(name)
    assert not doubts(ba.fit(example.model, example.read()).warnings)
