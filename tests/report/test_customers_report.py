"""A report in a customer's words, and its equation worked out as a spreadsheet would."""

import hashlib
import html
import re

import numpy as np
import plot_cases
import pytest
from command import run
from matplotlib.figure import Figure
from scipy import stats

import bayesalt as ba
from bayesalt.spec.terms import RELATIONS, is_built_in

FUNCTIONS = {
    "EXP": np.exp,
    "LN": np.log,
    "SQRT": np.sqrt,
    "MAX": max,
    "MIN": min,
    "TRUE": True,
    "IF": lambda test, yes, no: yes if test else no,
    "NORM_S_DIST": lambda z, _: stats.norm.cdf(z),
    "GAMMA_DIST": lambda x, shape, scale, _: stats.gamma.cdf(x, shape, scale=scale),
}
AT = {"temp_c": 70.0, "v": 2.5, "rh": 40.0, "maker": "B"}


def worked_out(equation, **cells):
    for name, text in equation.items():
        text = re.sub(r"(NORM\.S|GAMMA)\.DIST", lambda found: found[0].replace(".", "_"), text)
        cells[name] = eval(text.replace("^", "**").replace("=", "=="), dict(FUNCTIONS), cells)  # noqa: S307
    return cells["reliability"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    levels = {"temp_c": [80.0, 100, 120], "v": [2.0, 3, 4, 6], "rh": [30.0, 60, 85], "maker": ["A", "B", "C"]}
    columns = {name: rng.choice(values, 120) for name, values in levels.items()}
    life = 3e4 * np.exp(-columns["temp_c"] / 30) * (columns["v"] - 1) ** -1.5 * rng.weibull(2, 120)
    return ba.Data(life, columns=columns, time_unit="h")


MODELS = [
    ("weibull", ["arrhenius(temp_c)", "power(v, reference=2)", "logit(rh)", "factor(maker)"], {}),
    ("lognormal", ["eyring(temp_c)", "endurance(v)", "sigma: linear(rh)"], {}),
    ("loglogistic", ["reciprocal(v)", "linear(rh)^2", "arrhenius(temp_c)*power(v)"], {}),
    ("gamma", ["formula(E / kT(temp_c) - n * log(v) - v^2 / 100)", "size(rh, reference=50)"], {}),
    ("exponential", ["power(v)"], {"limited_failure": True, "fix": {"fraction": 0.9}}),
    ("burr12", ["power(v)"], {"fix": {"k": 3}, "names": {"a": "exp(intercept)", "m": "-n_v"}}),
    ("burr3", ["power(v)"], {"fix": {"k": 2}}),
    ("weibull3", ["power(v)"], {"fix": {"offset": 0.001}}),
]


@pytest.mark.parametrize(("family", "terms", "more"), MODELS, ids=[each[0] for each in MODELS])
def test_the_printed_equation_gives_the_fits_reliability(data, family, terms, more):
    fit = ba.fit(ba.Model(family, terms, **more), data)
    at = {name: AT[name] for name in fit.model.columns}
    expected = fit.estimate(ba.Reliability(400, at=at), interval="wald").estimate
    assert 0.01 < expected < 0.999
    assert worked_out(fit.to_dict(interval="wald")["equation"], time=400, **at) == pytest.approx(
        expected, rel=1e-5
    )


def test_every_built_in_relation_has_its_equation_tested():
    tested = " ".join(term for _, terms, _ in MODELS for term in terms)
    assert [name for name, kind in RELATIONS.items() if is_built_in(kind) and f"{name}(" not in tested] == []


def test_a_relation_of_the_users_own_gets_no_borrowed_equation(data):
    class Steeper(ba.Power):
        def transform(self, stress):
            return -stress

    assert ba.fit(ba.Model("weibull", Steeper("v")), data).to_dict(interval="wald")["equation"] == {}


def test_the_equation_says_when_it_is_not_about_the_answers_units_or_clock():
    rng = np.random.default_rng(1)
    lives = ba.Data(np.append(10 * rng.weibull(2, 15), 1000 * rng.weibull(4, 45)), time_unit="h")
    fit = ba.fit(ba.Model("weibull", mixture=2, use_rate="2h/d"), lives)
    text = " ".join(str(fit.summary(ba.Quantile(0.1), interval="wald")).split())
    assert "strong units alone, so it omits early failures" in text and "not on the calendar" in text


def test_a_tiny_share_and_many_seconds_are_said_as_a_customer_would():
    fit = ba.fit(ba.Model("exponential"), ba.Data([6.366e10], count=100, time_unit="s"))
    summary = fit.summary(ba.Quantile(1e-6))
    assert summary.cover.key_figure == "1 ppm life: 63,660 s (17.7 h)" and "B0.0001" not in summary.headline


def test_a_verdict_names_the_one_sided_bound_that_decides_it():
    fit = ba.fit(ba.Model("exponential"), ba.Data([1000.0], count=10, time_unit="h"))
    bound = 2 * 10_000 / stats.chi2.ppf(0.95, 22)
    assert f"decides is at least {bound:.1f} h" in fit.summary(require="mean>=600").cover.facts["Verdict"]
    assert "A claim needs the lower bound" in " ".join(str(fit.summary(bound="upper")).split())


def test_an_example_does_not_tell_where_it_is_installed():
    assert "datasets" not in repr(ba.example("motorettes").read().reading.to_dict())


def test_the_body_is_for_the_customer_and_the_notes_for_the_analyst(tmp_path):
    source = tmp_path / "motors.csv"
    source.write_bytes(ba.example("motorettes").path.read_bytes())
    options = "--dist lognormal --stress arrhenius(temp_c) --use temp_c=130 --interval wald"
    assert run(f"fit {options} --save {tmp_path}/m.alt", source).status == 0
    digest = hashlib.sha256(source.read_bytes()).hexdigest()
    source.write_text("changed since")
    assert run("show", tmp_path / "m.alt", "--report", tmp_path / "m.html").status == 0
    page = (tmp_path / "m.html").read_text("utf-8").partition("<main>")[2]
    body, notes = (html.unescape(re.sub("<[^>]+>", " ", each)) for each in page.split('id="notes"'))
    assert "Temperature, 130 °C" in body and body.count("temp_c") == 2  # in the equation
    assert body.count("The relation does not fit") == 1 and "Approved by" in body
    assert "lack_of_fit" in notes and "lack_of_fit" not in body and not re.search(r"--[a-z]", body)
    assert f"SHA-256 {digest}" in notes


def test_the_first_page_says_that_rows_were_left_out():
    motors = ba.example("motorettes")
    fit = ba.fit(motors.model, ba.read(motors.path, stresses=["temp_c"], where="temp_c>150"))
    assert "left out 1 of the file's 16 rows" in fit.summary(interval="wald").cover.facts["Tested"]


def test_a_legend_is_in_words_and_its_numbers_keep_their_keys():
    fit = plot_cases.example("motorettes").asking("B0.0001", require="B0.0001>=1000", interval="wald")
    axes = ba.plots.life_stress(fit, ax=Figure().add_subplot())
    assert axes.get_xlabel().startswith("Temperature, °C") and "1 ppm life" in legend(axes)
    assert {"170 °C", "use: 130 °C"} <= legend(ba.plots.probability(fit, ax=Figure().add_subplot()))
    assert {"temp_c = 170", "use: temp_c = 130"} <= set(ba.plots.probability.numbers(fit).series)
    assert "B0.0001" in set(ba.plots.life_stress.numbers(fit).series)


def legend(axes):
    return {each.get_text() for each in axes.get_legend().get_texts()}


def test_a_solved_stress_is_said_with_its_unit_and_not_at_its_own_use_value():
    solved = ba.StressFor("temp_c", ba.Quantile(0.5), 20000)
    summary = plot_cases.comparison().asking(solved, interval="wald").summary()
    assert summary.headline.startswith("The temperature that gives a B50 of 20,000 h (2.28 years) is 142.8 °C")
    assert "Temperature for a B50 of 20,000 h (°C)" in [each.title for each in summary.sections]


def test_an_upper_bound_on_fit_stands_beside_a_lower_bound_on_life():
    fit = plot_cases.no_failures().asking("FIT", level=0.6, bound="upper")
    (table, *_) = next(each for each in fit.summary().sections if each.kind == "life").blocks
    rows = {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}
    at_use = 231_000 * np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 398.15))
    mean = float(rows["mean life"]["lower"].replace(",", ""))
    assert mean == pytest.approx(2 * at_use / stats.chi2.ppf(0.6, 2), rel=1e-3)
    assert rows["mean life"]["upper"] == rows["FIT"]["lower"] == "-"
    assert fit.to_dict()["quantities"]["mean"]["lower"] is None


def test_a_reliability_is_never_unbounded():
    fit = plot_cases.no_failures()
    (table, *_) = next(each for each in fit.summary("R(1000)").sections if each.kind == "life").blocks
    assert table.rows[0][table.header.index("upper")] == "1"
    assert "unbounded" not in repr(fit.estimate("R(1000)"))


def test_a_forecast_says_which_failures_count():
    fit = ba.fit(ba.Model("exponential"), ba.Data([5.0, 9.0], time_unit="months")).asking(interval="wald")
    fleet = ba.Fleet({"count": [70, 30], "age": [3, -1]}, ahead=6, warranty="1y")
    summary = fit.summary(fleet=fleet)
    said = "The units include 30 new or still to come. Only failures within the warranty of 12 months count."
    assert summary.cover.facts["Forecast"] == said and said in " ".join(str(summary).split())


def test_a_forecast_leads_unless_there_is_a_requirement():
    lives = ba.Data(
        [*range(1, 11), 12], ["failed"] * 10 + ["right"], count=[1] * 10 + [500], time_unit="months"
    )
    fit = ba.fit(ba.Model("exponential"), lives).asking(fleet=ba.Survivors(ahead=1), interval="wald")
    summary = fit.summary()
    assert summary.headline.startswith("The forecast for 500 units") and "B10" not in summary.headline
    assert summary.cover.heading == "Forecast" and summary.cover.key_figure.endswith("in the next 1 month")
    assert fit.summary(require="B10>=12").cover.verdicts == [("B10 of at least 12 months (1 year)", "shown")]
