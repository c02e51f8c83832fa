"""Each design with each feature: the pair works, or is refused by name."""

import functools

import numpy as np
import pandas as pd
import pytest
from command import run

import bayesalt as ba

MODEL = '--stress "arrhenius(temp_c)" --use temp_c=60'
STEPS = "start,end,temp_c\n0,600,100\n600,1500,130\n"
PROFILES = {
    "step": STEPS,
    "shape_step": STEPS,
    "modes_step": STEPS,
    "ramp": "start,end,temp_c,temp_c_end\n0,600,100,\n600,700,100,130\n700,1500,130,\n",
}
OPTIONS = {
    "constant": MODEL,
    "inspected": MODEL,
    "late_entry": MODEL,
    "step": MODEL,
    "ramp": MODEL,
    "partial": '--stress "factor(temp_c)" --use temp_c=100',
    "shape_step": f'{MODEL} --stress "shape: linear(temp_c)" --fix shape_b_temp_c=0.002',
    "modes": f"{MODEL} --modes cause",
    "modes_step": f"{MODEL} --modes cause",
    "limited": f"{MODEL} --limited-failure",
    "assumed": f"{MODEL} --fix Ea=0.7 --fix shape=2",
}
REFUSED = {
    ("partial", "solve"): "factor",
    ("partial", "cycle"): "level",
    ("shape_step", "cycle"): "duty cycle",
}


def lives(design, rng, heat):
    """Weibull lives of shape 2, with Ea 0.7 and a scale of 1,500 at 100 C."""

    def rate(celsius):
        return np.exp(0.7 * 11604.518 * (1 / 373.15 - 1 / (celsius + 273.15))) / 1500

    age = rng.weibull(2, len(heat))
    if design not in PROFILES:
        return age / rate(heat)
    grid = np.arange(1501.0)
    stress = np.interp(grid, [599, 700 if design == "ramp" else 600], [100, 130])
    return np.interp(age, np.cumsum(rate(stress)) - rate(stress), grid)


@functools.cache
def data_text(design):
    rng, heat = np.random.default_rng(3), np.resize([100.0, 130], 120)
    time, other = lives(design, rng, heat), lives(design, rng, heat)
    columns = {} if design in PROFILES else {"temp_c": heat}
    if "modes" in design:
        columns["cause"] = np.where(
            np.minimum(time, other) >= 1500, "", np.where(time < other, "wear", "short")
        )
        time = np.minimum(time, other)
    if design == "limited":
        time[::3] = np.inf
    failed, more = time < 1500, {}
    time, status = np.minimum(time, 1500), np.where(failed, "failed", "right")
    if design == "inspected":
        time, status = time // 100 * 100, np.where(failed, "interval", "right")
        more["time_upper"] = np.where(failed, time + 100, np.nan)
    if design == "late_entry":
        more["entry"] = np.where(time > 50, 50.0, 0.0)
    return ba.Data(time, status, columns=columns, **more).to_frame().to_csv(index=False)


@pytest.fixture(params=OPTIONS)
def design(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text(data_text(request.param))
    (tmp_path / "profile.csv").write_text(PROFILES.get(request.param, ""))
    (tmp_path / "fleet.csv").write_text("count,age\n1000,0\n")
    (tmp_path / "day.csv").write_text("start,end,temp_c\n0,8,80\n8,24,60\n")
    return request.param


def arguments(design):
    return f"data.csv {OPTIONS[design]}" + " --profile profile.csv" * (design in PROFILES)


def answer(design, more="", feature=""):
    """The JSON of a fit, or None after checking that a refusal names its cause."""
    done = run(f"fit {arguments(design)} --quantile 0.1 --json {more}")
    if (design, feature) in REFUSED:
        assert done.status == 2 and REFUSED[design, feature] in done.text
        return None
    assert done.status == 0, done.text
    return done.json


def b10(found):
    return np.array([found["quantities"]["B10"][key] for key in ("lower", "estimate", "upper")])


@pytest.mark.parametrize(
    ("method", "options"),
    {
        "adjusted": "--interval adjusted",
        "wald": "--interval wald",
        "bootstrap": "--interval bootstrap --resamples 400",
        "posterior": "--bayes --chains 2 --draws 500",
    }.items(),
    ids=lambda each: each.split()[0],
)
def test_every_method_tells_the_profiles_story(design, method, options):
    found = answer(design, options)
    assert found["quantities"]["B10"]["interval"] == method
    assert_near_the_profile(design, found)


@functools.cache
def log_profile(design):
    return np.log(b10(answer(design, "--interval profile")))


def assert_near_the_profile(design, found):
    profile = log_profile(design)
    np.testing.assert_allclose(np.log(b10(found)), profile, atol=0.2 * (profile[2] - profile[0]))


def test_expected_information_is_used_or_its_absence_is_said(design):
    observed = answer(design, "--interval wald")
    expected = answer(design, "--interval wald --information expected")
    said = [x["message"] for x in expected["warnings"] if x["code"] == "expected_information_unavailable"]
    if design == "late_entry":
        assert "row 2, this unit entered late" in said[0] and expected["parameters"] == observed["parameters"]
    else:
        assert not said and b10(expected)[0] != pytest.approx(b10(observed)[0], rel=1e-6)
        assert_near_the_profile(design, expected)


def test_a_saved_result_answers_alike_and_makes_a_report(design, tmp_path):
    found = answer(design, "--save kept.alt")
    shown = run("show kept.alt --json --report kept.html --table kept.csv")
    np.testing.assert_allclose(b10(shown.json), b10(found), rtol=1e-6)
    assert (tmp_path / "kept.html").read_text(encoding="utf-8").count("<figure") >= 2
    written = pd.read_csv("kept.csv", index_col="key").loc["B10", ["lower", "estimate", "upper"]]
    np.testing.assert_allclose(written.astype(float), b10(found), rtol=1e-6)


def test_questions_that_are_each_others_inverses_agree(design):
    lower, life, _ = b10(answer(design, "--level 0.9"))  # its lower end is the one-sided bound at 95 %
    either_side = f"--require B10>={0.999 * lower} --require B10>={1.001 * lower}"
    found = answer(design, f"--reliability {life} {either_side} --fleet fleet.csv --ahead {life}")
    assert found["quantities"][f"R({life:g})"]["estimate"] == pytest.approx(0.9, rel=1e-7)
    assert [each["shown"] for each in found["verdicts"]] == [True, False]
    assert found["forecast"]["expected"][0] == pytest.approx(100, rel=1e-6)
    solved = answer(design, f'--solve "temp_c: B10={life}"', "solve")
    assert solved is None or solved["quantities"]["temp_c"]["estimate"] == pytest.approx(60, rel=1e-6)


def test_a_duty_cycle_lies_between_its_phases(design):
    cycled = run(f"fit {arguments(design).replace('--use temp_c=', '--seed ')} --use-cycle day.csv --json")
    if (design, "cycle") in REFUSED:
        assert cycled.status == 2 and REFUSED[design, "cycle"] in cycled.text
        return
    hot = answer(design, "--at temp_c=80")["quantities"]["B10 at temp_c = 80"]["estimate"]
    assert hot < b10(cycled.json)[1] < b10(answer(design))[1]


def test_a_comparison_holds_the_plain_fit(design):
    compared = run(f"compare {arguments(design)} --dist weibull --dist loglogistic --quantile 0.1 --json")
    assert compared.json["models"]["weibull"]["loglik"] == pytest.approx(answer(design)["loglik"], abs=1e-6)
