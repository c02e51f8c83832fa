import command
import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.files.plan_file import read_plan

NEW = (
    '--stress "arrhenius(temp_c)" --use temp_c=50 --units 300 --high 120 --duration 183 '
    '--value "F(183)=0.001" --value "F(183) at temp_c=120=0.9" --value shape=1.6666667'
)
HELD = "plan burr12_ramp_step --set s1=45 --set t2=5"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def checked(line, status=0):
        outcome = command.run(line)
        assert outcome.status == status, outcome.err
        return outcome.json if "--json" in line else outcome.text

    return checked


def test_a_new_plan_is_written_solved_and_questioned(run):
    best = run(f"plan two.toml --new two-level {NEW} --json --write run.toml")
    assert best["criterion"]["value"] == pytest.approx(0.14394, abs=5e-6)
    assert read_plan("run.toml").allocation() == (212, 88)
    assert run("plan run.toml --json")["criterion"]["value"] == pytest.approx(best["criterion"]["rounded"])
    run(f"plan three.toml --new compromise {NEW}")
    more = "--compare two.toml --sensitivity --precision 2 --simulate 20"
    found = run(f"plan three.toml {more} --json --table sheet.csv --save three.alt")
    assert found["criterion"]["value"] ** 0.5 == pytest.approx(0.39536, abs=1e-5)
    assert [each["efficiency"] < 1 for each in found["comparison"]] == [True, False]
    assert (len(found["sensitivity"]), found["sample_size"]["units"]) == (6, 375)
    assert found["simulation"][0]["replications"] == 20
    assert "takes 375 units" in run("show three.alt")
    assert "exists" in run(f"plan two.toml --new two-level {NEW}", 2)


def test_a_prior_that_reaches_below_zero_is_cut_off(run):
    found = run(f'{HELD} --value "c=normal(mu=1, sigma=1)" --draw-count 8 --average log --json')
    assert found["values"]["c"] == pytest.approx(stats.truncnorm(-1, 40, loc=1).median())
    assert "normal(mu=1, sigma=1, min=0)" in run(f'{HELD} --value "c=normal(mu=1, sigma=1)" --draw-count 8')
    assert "most of its prior" in run(f'{HELD} --value "B10=normal(mu=-1, sigma=1)"', 2)


def test_another_distribution_leaves_out_the_files_shape(run):
    run(f"plan two.toml --new two-level {NEW}")
    held = "two.toml --set low=95 --set share=0.7"
    exponential = run(f"plan {held} --dist exponential --json")["criterion"]["value"]
    assert exponential == pytest.approx(run(f"plan {held} --fix shape=1 --json")["criterion"]["value"])
    assert "no value for" in run(f"plan {held} --dist lognormal", 2)
    assert "sigma = 0.7" in run(f"simulate {held} --dist lognormal --value sigma=0.7")
    assert "no parameter 'shape'" in run(f"plan {held} --dist exponential --value shape=2", 2)


@pytest.mark.parametrize(
    "change", ["--value Ea=0.7", "--fix Ea=0.7", '--value "Ea=normal(mu=0.7, sigma=0.01)"']
)
def test_another_slope_keeps_the_life_that_a_saved_fit_saw(run, change):
    # Complete lognormal data: whatever Ea is, the mean log life at the mean of 1 / kelvin is that of the data.
    lives = [900, 1500, 2600, 4000, 150, 260, 380, 700]
    x = 11604.518 / (np.repeat([100, 130], 4) + 273.15)
    data = ba.Data(lives, columns={"temp_c": np.repeat([100, 130], 4)})
    ba.fit(ba.Model("lognormal", "arrhenius(temp_c)", use={"temp_c": 50}), data).save("first.alt")
    new = "plan next.toml --new equal-spacing --low 100 --high 130 --units 30 --duration 3000"
    found = run(f"{new} --from first.alt {change} --json")["values"]
    assert found["intercept"] + found.get("Ea", 0.7) * x.mean() == pytest.approx(np.log(lives).mean(), abs=0.05)
    assert found.get("Ea", 0.7) == pytest.approx(0.7, abs=0.002)


def test_life_is_stated_once_and_a_held_intercept_is_pointed_out(run):
    stated = NEW.partition("--value")[0] + "--value B10=3000 --value Ea=0.7 --value shape=1"
    run(f"plan two.toml --new two-level {stated}")
    held = "plan two.toml --set low=95 --set share=0.7 --json"
    found = run(f"{held} --value B50=9000")["quantities"]["B10"]["value"]
    assert found == pytest.approx(9000 * np.log(0.9) / np.log(0.5))
    held += ' --value "Ea=normal(lower=0.65, upper=0.75)" --draw-count 200'
    assert "intercept_held" not in str(run(held)["warnings"])
    first = run(f"{held} --value intercept=-15")["warnings"][0]
    assert first["code"] == "intercept_held" and "a factor of 3" in first["message"]  # exp(0.1 x 35.9) = 36


def test_values_of_the_wrong_kind_are_refused():
    example = ba.example("motorettes")
    model, fit = example.model, ba.fit(example.model, example.read())
    plan = ba.design.two_level(model, units=40, high=220, duration=8000).set(low=160, share=0.7)
    with pytest.raises(ba.PlanError, match="do not mean the same"):
        ba.simulate(plan, model.replace(stress="eyring(temp_c)"), fit)
    with pytest.raises(ba.PlanError, match="table of draws"):
        ba.design.evaluate(plan, model, fit.values | {"sigma": stats.norm(0.6, 0.01)})
    with pytest.raises(ba.ModelError, match="by name"):
        ba.sample(model, example.read(), {ba.Quantile(0.1): "lognormal(lower=1e3, upper=1e5)"})


def test_values_draws_and_priors(run, tmp_path):
    assert run(f"{HELD} --json")["criterion"]["value"] == pytest.approx(0.79407627, rel=1e-6)
    other = run(f"{HELD} --value gamma0=5 --json")["criterion"]["value"]
    (tmp_path / "draws.csv").write_text("c,gamma0,gamma1\n1,4.7,5.4\n1,5,5.4\n")
    found = run(f"{HELD} --draws draws.csv --average log --json")
    assert found["criterion"]["value"] == pytest.approx((0.79407627 * other) ** 0.5, rel=1e-6)
    found = run(f'{HELD} --value "B10=lognormal(lower=2, upper=8)" --draw-count 16 --json')
    assert (found["draws"]["count"], found["quantities"]["B10"]["value"]) == (16, pytest.approx(4))


def test_a_follow_up_to_a_saved_fit(run):
    run("fit --example motorettes --save first.alt")
    alone = run(
        "plan next.toml --new two-level --from first.alt --units 40 --high 220 --duration 8000 "
        "--draw-count 8 --json"
    )
    follow_up = run("plan next.toml --from first.alt --earlier --draw-count 8 --json")
    assert follow_up["criterion"]["value"] < alone["criterion"]["value"]


def test_draws_that_learn_nothing_give_status_3(run, tmp_path):
    (tmp_path / "draws.csv").write_text("k\n0.5\n0.02\n")
    assert "DO NOT TRUST" in run("plan burr3_partial_step --set tau=0.1 --draws draws.csv", 3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set s2=40", "no variable 's2'"),
        ("--value gama0=4", "Did you mean 'gamma0'"),
        ("--value c=-1", "'c' must be positive"),
        ("--value c=nan", "a number or a prior"),
        ("--value c", "NAME=X"),
        ("--min-failures 40", "No plan meets the constraints"),
        ("--high 60", "--high is for --new"),
        ("--decimal comma", "--decimal is for --earlier"),
        ("--earlier", "needs a data file"),
        ("--set s1=45 --set t2=5 --precision 0.5", "a factor above 1"),
    ],
)
def test_bad_input_gives_status_2(run, words, message):
    assert message in run(f"plan burr12_ramp_step {words}", 2)
