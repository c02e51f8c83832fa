import os
import subprocess
import sys

import pytest
from command import run
from shared_files import shared

import bayesalt as ba

MOTORETTES = ba.example("motorettes").path
MODEL = "--stress arrhenius(temp_c) --use temp_c=130"
GOOD = "100,failed,1,150\n200,failed,1,150\n50,failed,1,170\n80,right,2,170\n"


def test_the_example_reads_aloud():
    outcome = run("fit --example motorettes --interval profile")
    assert outcome.status == 0
    for words in (
        "Nelson and Hahn",
        "170 10 7 9.23",
        "activation energy, in eV",
        "is 21,940 h",
        "between 11,460 and 43,510 h",
    ):
        assert words in outcome.text


def test_json_is_strict_and_has_the_promised_keys():
    found = run(
        f"fit {MODEL} --dist loglogistic --quantile 0.001 --reliability 2e4 --hazard 0.3 --bound lower --json",
        MOTORETTES,
    ).json
    assert {"loglik", "aic", "units", "failures", "converged", "warnings", "parameters", "quantities"} <= set(
        found
    )
    assert list(found["quantities"]) == ["B0.1", "R(20000)", "h(0.3)", "mean"]
    assert set(found["quantities"]["B0.1"]) == {
        "estimate",
        "se",
        "lower",
        "upper",
        "level",
        "interval",
        "unbounded",
    }
    assert found["quantities"]["B0.1"]["upper"] is None and found["parameters"]["Ea"]["upper"] is None
    assert found["aic"] == pytest.approx(6 + 2 * 147.03947, abs=1e-4)


def test_a_small_fit_imports_nothing_heavy():
    code = (
        "import sys; from bayesalt.cli.main import main; main(['fit', '--example', 'motorettes']); "
        "print(*sys.modules, file=sys.stderr)"
    )
    environment = os.environ | {"PYTENSOR_FLAGS": "cxx="}  # and needs no compiler
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, env=environment
    ).stderr.split()
    assert "pytensor" in loaded and not {"pymc", "arviz", "matplotlib", "pandas", "scipy.stats", "numba"} & set(
        loaded
    )


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (",failed,1,150\n", MODEL, ["Row 6", "time is missing"]),
        ("0,failed,1,150\n", MODEL, ["Row 6", "failure time is 0"]),
        ("-5,failed,1,150\n", MODEL, ["Row 6", "-5"]),
        ("5,failed,-1,150\n", MODEL, ["Row 6", "count is -1"]),
        ("5,failed,1.5,150\n", MODEL, ["Row 6", "count is 1.5"]),
        ("5,brokn,1,150\n", MODEL, ["Row 6", "brokn"]),
        ("5,interval,1,150\n", MODEL, ["Row 6", "time_upper"]),
        ("5,failed,1,-300\n", MODEL, ["Row 6", "absolute zero"]),
        ("5,failed,1,\n", MODEL, ["Row 6", "'temp_c' is missing"]),
        ("5,failed,1,hot\n", MODEL, ["Row 6", "hot"]),
        ("5,failed,1,0\n", "--stress power(temp_c)", ["Row 6", "above 0"]),
        ("", "--stress logit(temp_c)", ["Row 2", "between 0 and 100"]),
        ("", "--stress arrhenius(tmep_c)", ["Did you mean 'temp_c'"]),
        ("", "--stress arrhenius(count)", ["count"]),
        ("", "--stress arhenius(temp_c)", ["Did you mean 'arrhenius'"]),
        ("", "--stress temp_c", ["such as arrhenius(temp_c)"]),
        ("", f"{MODEL} --stress linear(temp_c)", ["collinear", "Ea, b_temp_c"]),
        ("", f"{MODEL} --dist weibul", ["Did you mean 'weibull'"]),
        ("", f"{MODEL} --fix ea=1", ["Did you mean 'Ea'"]),
        ("", f"{MODEL} --fix shape=-1", ["must be positive"]),
        ("", f"{MODEL} --fix Ea=0,7", ["plain number"]),
        ("", f"{MODEL} --use volts=3", ["'volts'", "no such stress"]),
        ("", "--stress arrhenius(temp_c) --use temp_c=-400", ["use stress", "absolute zero"]),
        ("", "--stress arrhenius(temp_c) --use temp_c=warm", ["use stress", "needs a number"]),
        ("", "--stress arrhenius(temp_c) --quantile 0.1", ["--use temp_c=VALUE"]),
        ("", f"{MODEL} --quantile 10", ["B10 is 0.1"]),
        ("", f"{MODEL} --level 95", ["such as 0.95"]),
        ("", f"{MODEL} --reliability -1", ["positive"]),
        ("", f"{MODEL} --require B10", ["B10>=20000"]),
        ("", f"{MODEL} --solve volts:B10=5", ["'volts'"]),
        ("", f"{MODEL} --interval chi_square", ["--fix"]),
        ("", f"{MODEL} --failure-terminated", ["chi-square"]),
        ("", f"{MODEL} --prior Ea=normal(mu=0,sigma=1)", ["--bayes"]),
        ("", f"{MODEL} --bayes --interval wald", ["--interval"]),
        ("", f"{MODEL} --warranty 5", ["--ahead"]),
        ("", "--model burr12_ramp", ["Did you mean 'burr12_ramp_step'"]),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cure(tmp_path, rows, options, words):
    path = tmp_path / "test.csv"
    path.write_text("time,status,count,temp_c\n" + GOOD + rows)
    outcome = run(f"fit {options} --json", path)
    assert (outcome.status, outcome.json["kind"]) == (2, "refusal")
    assert all(each in outcome.err and each in outcome.json["message"] for each in words), outcome.text


@pytest.mark.parametrize(
    ("text", "term", "words"),
    [
        ("time,oven\n5,100\n9,120\n", "arrhenius(oven)", "unit=C"),
        ("time,temp_c\n5,100\n9,100\n", "arrhenius(temp_c)", "one stress level (temp_c = 100)"),
        ("time,status,temp_c\n5,right,100\n9,right,120\n", "arrhenius(temp_c)", "no failures"),
        (
            "time,time_upper,status,v\n5,4,interval,1\n9,,failed,2\n",
            "power(v)",
            "'time_upper' (4) is below 'time'",
        ),
    ],
)
def test_data_that_cannot_answer_are_refused(tmp_path, text, term, words):
    (tmp_path / "test.csv").write_text(text)
    outcome = run(f"fit --stress {term}", tmp_path / "test.csv")
    assert outcome.status == 2 and words in outcome.text


def test_a_missing_file_suggests_its_neighbour():
    outcome = run("fit", MOTORETTES.with_name("motorette.csv"))
    assert outcome.status == 2 and "motorettes.csv" in outcome.text


def test_no_finite_maximum_exits_with_3_and_prints_no_estimate(tmp_path):
    (tmp_path / "test.csv").write_text(
        "time,status,count,temp_c\n300,failed,1,170\n700,failed,1,170\n900,right,9,150\n"
    )
    outcome = run(f"fit {MODEL} --json", tmp_path / "test.csv")
    b10 = outcome.json["quantities"]["B10"]
    assert (outcome.status, outcome.json["converged"], outcome.json["warnings"][0]["code"]) == (
        3,
        False,
        "no_finite_maximum",
    )
    assert (b10["estimate"], b10["upper"], b10["unbounded"]) == (None, None, ["upper"]) and b10["lower"] > 0
    assert "DO NOT TRUST" in run(f"fit {MODEL}", tmp_path / "test.csv").text


def test_duty_cycles_fleets_verdicts_and_tables(tmp_path):
    (tmp_path / "day.csv").write_text("start,end,temp_c\n0,8,140\n8,24,100\n")
    (tmp_path / "fleet.csv").write_text("count,age,site\n1000,0,north\n500,20000,south\n")
    line = (
        f"fit --example motorettes --require B10>=1e4 --ahead 1e4 --use-cycle {tmp_path}/day.csv --fleet "
        f"{tmp_path}/fleet.csv"
    )
    found = run(f"{line} --table {tmp_path}/out.csv --json").json
    cycle = ba.DutyCycle([(8, {"temp_c": 140}), (16, {"temp_c": 100})])
    fit = ba.fit(ba.Model("lognormal", "arrhenius(temp_c)", use=cycle), ba.read(MOTORETTES))
    assert found["verdicts"][0]["bound"] == pytest.approx(fit.estimate("B10", bound="lower").lower)
    left = [fit.estimate(ba.Reliability(1e4, given=age)).estimate for age in (0, 20_000)]
    assert found["forecast"]["expected"] == pytest.approx([1500 - 1000 * left[0] - 500 * left[1]])
    assert (tmp_path / "out.csv").read_text(encoding="utf-8-sig").startswith("key,estimate,se,lower,upper")
    assert "site were not used" in run(line).text
    assert "do not apply to --require" in run(f"{line} --at temp_c=170").text


def test_compare_takes_distributions_and_relations():
    found = run(
        "compare --example glass_capacitors --stress power(voltage) --relation none --relation "
        "arrhenius(temp_c) --json"
    ).json
    (test,) = found["tests"]
    assert test["df"] == 1 and found["models"][test["wide"]]["loglik"] == pytest.approx(-243.62847, abs=1e-4)
    assert "Weibull fits best" in run("compare --example motorettes --dist weibull --dist lognormal").text


def test_models_are_listed_and_shown():
    assert "gamma_dual_weibull_step (theta, beta, lambda0, lambda1)" in run("models").out
    assert 'gamma0 = "intercept"' in run("models burr12_ramp_step").out
    assert run("--version").out == f"bayesalt {ba.__version__}\n"


def test_a_sub_model_is_a_fix():
    found = run(
        "fit --model kumaraswamy_weibull_constant --fix theta=1 --fix beta=1 --interval wald --json",
        shared("data/papers/kumaraswamy_weibull_murthy.csv"),
    ).json
    plain = run("fit --json", shared("data/papers/kumaraswamy_weibull_murthy.csv")).json
    assert list(found["parameters"]) == ["phi", "lam"] and found["loglik"] == pytest.approx(plain["loglik"])


def test_demonstrate():
    assert (
        run(
            "demonstrate B10>=10000 --fix shape=2 --factor 10 --test-time 1500 --failures-allowed 1 --json"
        ).json["units"]
        == 17
    )
