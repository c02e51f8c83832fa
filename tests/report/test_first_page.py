"""What a customer reads: the title, the closing sentence, the qualification, derating and the matrices."""

import html
import json
import re

import numpy as np
import plot_cases as cases
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.cli.main import main
from bayesalt.report.closing import closing
from bayesalt.report.figures import Figures
from bayesalt.report.plain import plain

FACTOR = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 398.15))
QUALIFY = "--dist exponential --stress arrhenius(temp_c) --fix Ea=0.7 --use temp_c=55 --level 0.6 --bound upper"
ODD = '<script>alert("1")</script> {{ 7 * 7 }} &amp; =1+1'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = ["A7,125,1000,right,77", "007,125,1000,right,76", "007,125,400,failed,1", "C,55,2000,right,50"]
    (tmp_path / "lots.csv").write_text("\n".join(["Lot,temp_c,Hours,status,count", *rows]))

    def run(words, *more):
        status = main([*words.split(), *more])
        captured = capsys.readouterr()
        return json.loads(captured.out) if "--json" in words else " ".join(
            (captured.out + captured.err).split()
        ), status

    return run


def first_page(path):
    page = path.read_text("utf-8")
    return html.unescape(
        re.sub("<[^>]+>", " ", page[page.index('<div id="first"') : page.index('<section class="numbers')])
    )


def held(scale, unit="h", **questions):
    """An exponential fit with a known mean life, from 100 failures."""
    data = ba.Data([scale], count=100, time_unit=unit)
    return ba.fit(ba.Model("exponential"), data).asking(**questions)


def test_a_title_and_meta_stay_text_and_survive_a_saved_file(run, tmp_path):
    words = f"fit lots.csv {QUALIFY} --save q.bayesalt --report q.html --meta test=007"
    text, _ = run(words, "--title", ODD, "--meta", f"part={ODD}")
    page = (tmp_path / "q.html").read_text("utf-8")
    assert text.startswith(ODD) and "<script" not in page and first_page(tmp_path / "q.html").count(ODD) == 2
    assert html.unescape(re.search("<title>(.*)</title>", page)[1]) == ODD
    found, _ = run("show q.bayesalt --json --meta author=me")
    assert (found["title"], found["meta"]) == (ODD, {"test": "007", "part": ODD, "author": "me"})
    assert ba.load("q.bayesalt").asking("B1").title == ODD


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--meta part", "KEY=VALUE"),
        ("--meta a=1 --meta a=2", "twice"),
        (" ".join(f"--at temp_c={k}" for k in range(101)), "101 combinations"),
    ],
)
def test_wrong_options_are_refused(run, words, message):
    text, status = run(f"fit --example motorettes {words}")
    assert status == 2 and message in text


def test_a_qualification_leads_with_fit_and_counts_its_device_hours(run, tmp_path):
    found, _ = run(f"fit lots.csv {QUALIFY} --json --report q.html")
    equivalent = 153_400 * FACTOR + 100_000
    bound = 1e9 * stats.chi2.ppf(0.6, 4) / 2 / equivalent
    assert found["quantities"]["FIT"]["upper"] == pytest.approx(bound) and "B10" in found["quantities"]
    times = found["device_time"]
    assert (times["actual"], times["equivalent"]) == pytest.approx((253_400, equivalent))
    lots = [(each["lot"], each["units"], each["failures"], each["equivalent"]) for each in times["lots"]]
    hot = [("A7", 77, 0, pytest.approx(77_000 * FACTOR)), ("007", 77, 1, pytest.approx(76_400 * FACTOR))]
    assert lots == [*hot, ("C", 50, 0, pytest.approx(100_000))]
    page = first_page(tmp_path / "q.html")
    assert page.index(f"At most {bound:.1f} FIT, with 60 % confidence") < page.index("Question")
    assert all(each in page for each in ("3: A7, 007 and C", "253,400 on test", "Ea = 0.7 eV", "Figure 1"))
    assert not re.search(r"\de[-+]\d", page)


def test_a_qualification_is_derated_in_fit(run):
    text, _ = run(f"fit lots.csv {QUALIFY.replace('--use', '--at')} --at temp_c=125")
    bound = 1e9 * stats.chi2.ppf(0.6, 4) / 2 / (153_400 * FACTOR + 100_000)
    assert text.endswith(f"it is at most {bound:.1f} FIT.") and f" {round(bound * FACTOR, -1):,.0f} " in text


def test_a_requirement_in_fit_is_judged_by_the_chi_square_bound(run):
    text, _ = run(f"fit lots.csv {QUALIFY} --require FIT<=170 --require FIT<=160")  # the bound is 168.4
    assert text.endswith("170 FIT is shown. The required failure rate of at most 160 FIT is not shown.")


def test_a_qualification_gets_only_the_figures_that_its_failures_support():
    drawn = Figures(cases.no_failures()).drawn
    assert [each.name for each in drawn] == ["derating-temp_c"]
    line = drawn[0].chart.panels[0].series[0]
    hours = 231_000 * np.exp(0.7 * 11604.518 * (1 / (line.x + 273.15) - 1 / 398.15))
    np.testing.assert_allclose(line.y, 1e9 * stats.chi2.ppf(0.975, 2) / 2 / hours, rtol=1e-6)


@pytest.mark.parametrize(
    ("scale", "unit", "question", "words"),
    [
        (4.4e7, "h", ba.Hazard(1000), "failure rate after 1,000 h is 22.73 FIT;"),
        (4.4e7 * 60, "min", ba.Hazard(1000), "is 22.73 FIT;"),
        (5e5, "cycles", ba.Hazard(10), "is 2.00 ppm per cycle;"),
        (2.345e12, "h", ba.Reliability(2.345e6), "fails within 2,345,000 h (268 years) is 1.00 ppm;"),
        (1000, "h", ba.Reliability(100), "survives 100 h is 90.48 %;"),
        (1e16, "h", ba.Reliability(1), "is under 0.001 ppm; with 95 % confidence it is under 0.001 ppm."),
        (2.345e9, "s", ba.Mean(), "is 2.345 billion s (74.4 years);"),
        (20, "years", ba.Mean(), "is 20.00 years;"),
    ],
)
def test_the_headline_is_in_plain_numbers(scale, unit, question, words):
    headline = held(scale, unit).summary(question).headline
    assert words in headline and not re.search(r"\de[-+]\d|1 - ", headline)


def test_a_lower_bound_on_reliability_is_an_upper_bound_on_ppm():
    fit = held(1e9, bound="lower", require="R(1e3)>=0.999999")
    most = 1e6 * 1000 * stats.chi2.ppf(0.95, 202) / 2 / 1e11
    assert f"at most {most:.2f} ppm" in fit.summary().headline


def test_plain_numbers():
    said = [plain(each) for each in (21938.0, 0.00015, 2.345e9, 7e13, -3.2, 4e22)]
    assert said == ["21,940", "0.0001500", "2.345 billion", "70.00 trillion", "-3.200", "4 x 10^22"]


def test_the_closing_sentence_carries_a_rejected_check():
    headline = cases.example("motorettes").summary().headline
    assert "Caution: The relation does not fit" in headline and "drop that level" not in headline
    models = [ba.Model("lognormal", terms) for terms in (cases.ARRHENIUS, ())]
    assert "The relation does not fit" in ba.compare(models, ba.example("motorettes").read()).summary().headline


def test_the_closing_sentence_quotes_any_new_warning_and_all_of_an_unused_column():
    unused = ba.Notice("column_unused", "Column 'n' could be counts. Read so, B10 is 5.")
    many = [ba.Notice(f"code_{k}", f"Fault {k} at 1.5 V.", detail="Its cure.") for k in range(5)]
    expected = (
        f"It is 7. Caution: {unused} Fault 0 at 1.5 V. Fault 1 at 1.5 V. Fault 2 at 1.5 V. See 2 more warnings."
    )
    assert closing("It is 7.", [*many, unused]) == expected
    assert closing("It is 7.", []) == "It is 7."


def test_a_posteriors_closing_sentence_gives_the_chance_and_says_when_priors_decide():
    data = ba.Data([10.0], "right", count=2)
    prior = {"scale": "lognormal(lower=5000, upper=20000)"}
    posterior = ba.sample(ba.Model("exponential"), data, prior, draws=400, progress=False)
    headline = posterior.summary(require="mean>=10000").headline
    chance = float(re.search(r"probability that it is met is ([\d.]+) %", headline)[1])
    assert chance == pytest.approx(50, abs=6) and "comes mostly from the priors" in headline
    spread = posterior.to_dict()["covariance"]["intercept"]["intercept"]
    assert spread == pytest.approx((np.log(4) / 2 / 1.96) ** 2, rel=0.2)


def test_repeated_at_gives_a_derating_table(run):
    words = "fit --example glass_capacitors --interval wald --quantile 0.01 --at voltage=100"
    words += " --at temp_c=100 --at temp_c=125 --at voltage=150"
    found, values = run(f"{words} --json")[0]["quantities"], cases.example("glass_capacitors").values
    text, _ = run(words)
    for temp_c, voltage in [(100, 100), (100, 150), (125, 100), (125, 150)]:
        log_scale = values["intercept"] + values["Ea"] * 11604.518 / (temp_c + 273.15)
        life = stats.weibull_min.ppf(
            0.01, values["shape"], scale=np.exp(log_scale) / voltage ** values["n_voltage"]
        )
        assert found[f"B1 at voltage = {voltage}, temp_c = {temp_c}"]["estimate"] == pytest.approx(life)
        assert f" {temp_c} {voltage} {plain(life)} " in text[text.index("Derating") :]


def test_the_matrices_of_a_complete_lognormal_sample_have_their_closed_form():
    time = np.array([3.0, 5, 9, 14, 30, 41])
    fit, variance = ba.fit(ba.Model("lognormal"), ba.Data(time)), np.log(time).var()
    found, expected = fit.to_dict(), np.diag([6 / variance, 12 / variance])
    for key, matrix in (("fisher_information", expected), ("covariance", np.linalg.inv(expected))):
        np.testing.assert_allclose([list(row.values()) for row in found[key].values()], matrix, atol=1e-7)
    np.testing.assert_allclose(fit.fisher_information, expected, atol=1e-7)
    assert "Fisher" not in str(fit)


def test_the_burr_examples_variances_are_its_papers(run):
    found, status = run("fit --example burr12_ramp_step --information expected --interval wald --json")
    variances = [found["covariance"][name][name] for name in ("gamma0", "gamma1", "c")]
    assert status == 0 and variances == pytest.approx([2.0651, 5.22423, 0.0662519], rel=2e-3)
    data = ba.example("kumaraswamy_weibull_murthy").read()
    assert (data.units, data.failures, data.time_unit) == (30, 20, None)


def test_a_study_averages_each_fits_matrices():
    plan = ba.Plan([ba.Group([ba.Step({}, until={"failed": 1.0})])], units=12)
    study = ba.study(
        plan, ba.Model("lognormal"), {"intercept": 2, "sigma": 0.5}, replications=20, interval="wald"
    )
    logs = np.array([np.log(study.data(k).time) for k in range(20)])
    found, variances = study.to_dict(), logs.var(axis=1)
    assert found["covariance"]["intercept"]["intercept"] == pytest.approx(variances.mean() / 12)
    assert found["fisher_information"]["sigma"]["sigma"] == pytest.approx(np.mean(24 / variances))
    assert study.matrices["covariance_of_estimates"].iloc[0, 0] == pytest.approx(logs.mean(axis=1).var(ddof=1))
    assert "mean Fisher" in str(study)


def test_a_lone_bound_is_the_verdicts_own_or_says_that_it_is_two_sided(run, tmp_path):
    (tmp_path / "none.csv").write_text("Hours,status,count,temp_c\n1000,right,231,125\n")
    line = f"fit none.csv {QUALIFY.removesuffix(' --bound upper')}"
    one_sided, two_sided = 1e9 * stats.chi2.ppf([0.6, 0.8], 2) / 2 / (231_000 * FACTOR)
    text, _ = run(line)
    assert f"at most {two_sided:.2f} FIT" in text and text.endswith("is tighter.")
    text, _ = run(f"{line} --require FIT<=60")
    assert f"at most {one_sided:.2f} FIT" in text and text.endswith(
        "no estimate. The required failure rate of at most 60 FIT is shown."
    )
