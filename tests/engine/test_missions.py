"""Use as a table without an order, against the harmonic mean of its bins' scales."""

import numpy as np
import pytest
from command import run
from reference import EV
from scipy import stats

import bayesalt as ba

MOTORS = ba.example("motorettes")
HEAT, SHARES = np.array([23.0, 110, 140, 160]), np.array([0.26, 0.65, 0.08, 0.01])
MISSION = ba.Mission({"temp_c": HEAT}, SHARES)
TABLE = "temp_c,share\n23,0.26\n110,0.65\n140,0.08\n160,0.01\n"


def damage(energy):
    return SHARES * np.exp(-energy * EV / (HEAT + 273.15))


def equivalent(energy):
    return -energy * EV / np.log(damage(energy).sum()) - 273.15


@pytest.fixture(scope="module")
def fit():
    return ba.fit(MOTORS.model.replace(use=MISSION), MOTORS.read())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mission.csv").write_text(TABLE)
    return tmp_path


def test_life_damage_and_the_equivalent_stress(fit):
    values, found = fit.values, fit.to_dict("B1", "h(3000)", "scale", interval="wald")
    life = stats.lognorm(values["sigma"], scale=np.exp(values["intercept"]) / damage(values["Ea"]).sum())
    answers = [found["quantities"][key]["estimate"] for key in ("B1", "h(3000)", "scale", "mean")]
    assert answers == pytest.approx(
        [life.ppf(0.01), life.pdf(3000) / life.sf(3000), life.median(), life.mean()], rel=1e-9, abs=0
    )
    assert found["mission"]["damage"] == pytest.approx(damage(values["Ea"]) / damage(values["Ea"]).sum())
    assert found["mission"]["equivalent"] == {"temp_c": pytest.approx(equivalent(values["Ea"]))}


def test_a_bin_that_does_no_damage_is_no_extrapolation(fit):
    assert [each["use"] for each in fit.to_dict(interval="wald")["extrapolation"]] == [110]
    assert "far_extrapolation" not in [each.code for each in fit.warnings]


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_the_bins_changes_nothing(fit, seed):
    random = np.random.default_rng(seed)
    heat, hours = random.uniform(-20, 180, 9), random.uniform(0, 5000, 9)
    answers = []
    for order in (np.arange(9), random.permutation(9)):
        use = ba.Mission({"temp_c": heat[order]}, times=hours[order], time_unit="h")
        asked = (ba.Quantile(0.01, at=use), ba.Hazard(50, at=use), ba.Quantile(0.1, at=use, given=900))
        found = [fit.estimate(each, interval="profile") for each in asked]
        answers.append([x for each in found for x in (each.estimate, each.lower, each.upper)])
    assert answers[1] == pytest.approx(answers[0], rel=1e-6, abs=0)


def test_a_mission_is_the_limit_of_a_quick_cycle(fit):
    cycle = ba.DutyCycle([(1e-3 * share, {"temp_c": heat}) for heat, share in zip(HEAT, SHARES, strict=True)])
    mixed, cycled = (fit.estimate(ba.Quantile(0.1, at=use), interval="profile") for use in (None, cycle))
    assert (mixed.estimate, mixed.se, mixed.lower) == pytest.approx(
        (cycled.estimate, cycled.se, cycled.lower), rel=1e-4
    )


def test_swings_and_cycle_counts(folder):
    (folder / "swings.csv").write_text("swing,Cycles per year\n20,3000\n60,300\n100,10\n")
    (folder / "tested.csv").write_text("cycles,swing\n900,165\n1200,165\n1500,165\n")
    line = "fit tested.csv --dist exponential --stress power(swing) --fix n_swing=2 --mission swings.csv --json"
    found = run(line).json
    mean_square = (3000 * 20**2 + 300 * 60**2 + 10 * 100**2) / 3310
    assert found["quantities"]["mean"]["estimate"] == pytest.approx(1200 * 165**2 / mean_square)
    assert found["mission"]["equivalent"]["swing"] == pytest.approx(mean_square**0.5)
    (folder / "tested.csv").write_text("hours,swing\n900,165\n")
    assert "The mission is in cycles, but the test's times are in h" in run(line).text


def test_with_two_stresses_the_equivalent_gives_the_same_life():
    glass = ba.example("glass_capacitors")
    use = ba.Mission({"temp_c": [100, 150, 120], "voltage": [200, 100, 150]}, [50, 20, 30])
    fit = ba.fit(glass.model.replace(use=use), glass.read())
    found = fit.to_dict("B10", interval="wald")
    constant = fit.estimate(ba.Quantile(0.1, at=found["mission"]["equivalent"]), interval="wald")
    assert constant.estimate == pytest.approx(found["quantities"]["B10"]["estimate"])


def test_each_mode_has_its_own_damage():
    fix = {"intercept": -5, "shape": 2}
    modes = {
        name: ba.Model("weibull", "arrhenius(temp_c)", fix=fix | {"Ea": x})
        for name, x in (("a", 0.4), ("b", 0.5))
    }
    data = ba.Data([5, 6], columns={"temp_c": 150}, mode=["a", "b"])
    found = ba.fit(ba.CompetingModes(modes).updated(use=MISSION), data).to_dict("R(9000)")
    rates = np.array([np.exp(5) * damage(each).sum() for each in (0.4, 0.5)])
    assert found["quantities"]["R(9000)"]["estimate"] == pytest.approx(np.exp(-np.sum((9000 * rates) ** 2)))
    assert found["mission"]["modes"]["b"]["equivalent"]["temp_c"] == pytest.approx(equivalent(0.5))


def test_it_survives_model_files_and_saved_files(fit, tmp_path):
    timed = ba.Mission({"temp_c": [60, 120]}, times=["3y", "6mo"])
    assert timed.shares == pytest.approx([6 / 7, 1 / 7])
    for use in (MISSION, timed):
        ba.write_model(fit.model.replace(use=use), tmp_path / "model.toml")
        assert ba.read_model(tmp_path / "model.toml").use == use
    asked = fit.asking("B1", ba.Quantile(0.1, at=timed), interval="wald")
    asked.save(tmp_path / "fit.alt")
    before, after = (each.to_frame()["estimate"] for each in (asked, ba.load(tmp_path / "fit.alt")))
    assert after.to_dict() == pytest.approx(before.to_dict())


def test_demonstrations_and_plans_take_it(folder):
    model = "--dist weibull --stress arrhenius(temp_c) --fix Ea=0.7 --fix shape=2"
    uses = ("--mission mission.csv", f"--use temp_c={equivalent(0.7)}")
    line = f"demonstrate R(10y)>=0.9 --units 20 --at temp_c=175 --time-unit h {model} --json"
    mixed, constant = (run(f"{line} {use}").json for use in uses)
    assert mixed["test_time"] == pytest.approx(constant["test_time"])
    line = f"--new two-level --units 40 --low 150 --high 175 --duration 1000 --value B10=2e4 {model} --json"
    mixed, constant = (run(f"plan {k}.toml {line} {use}").json for k, use in enumerate(uses))
    assert mixed["criterion"]["value"] == pytest.approx(constant["criterion"]["value"])
    assert mixed["mission"]["equivalent"]["temp_c"] == pytest.approx(equivalent(0.7))
    assert ba.read_plan("0.toml").model.use == MISSION


@pytest.mark.parametrize(
    "text",
    [
        "Temperature (°C);Share (%)\n23;26\n110;65\n140;8\n160;1\n",
        "TEMP_C,Distribution,Note\n23,26%,parked\n110,65%,\n140,8%,\n160,1%,peak\n",
        "Bin,temp_c,Hours,% of time\n1,23,3120,26\n2,110,7800,65\n3,140,960,8\n4,160,120,1\n,Total,12000,100\n",
        "temp_c,hours/day\n23,6.24\n110,15.6\n140,1.92\n160,0.24\n170,0\n",
    ],
)
def test_tables_as_customers_write_them(text, tmp_path):
    (tmp_path / "m.csv").write_text(text, encoding="utf-8")
    found = ba.read_mission(tmp_path / "m.csv", stresses=["temp_c"])
    assert found.stress["temp_c"].tolist() == HEAT.tolist()
    assert found.shares == pytest.approx(SHARES)


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        (TABLE.removesuffix("160,0.01\n"), "", "sum to 0.99, which is neither 1 nor 100"),
        ("temp_c,share\n20,120\n80,-20\n", "", "Row 3 of 'mission.csv': 'share' is -20"),
        ("temp_c,share\n20,0.5\n,0.3\n80,0.2\n", "", "'temp_c' has no value"),
        ("temp_c,share\n20-40,0.5\n40-60,0.5\n", "", "is a range"),
        ("temp_c,temp_c_to,share\n20,40,0.5\n40,60,0.5\n", "", "the other end of each bin"),
        ("temp_c,Duration (h),Count\n20,1,500\n80,1,3\n", "", "they disagree"),
        ("temp_f,share\n70,1\n", "", "no column 'temp_c'"),
        ("temp_c,x\n70,1\n", "", "Name it 'share'"),
        ("temp_c,hours,cycles\n20,1,9\n80,9,1\n", "", "they disagree"),
        ("temp_c,share\n-300,0.5\n80,0.5\n", "", "The mission: 'temp_c' is -300"),
        (TABLE, "--use temp_c=50", "in both --use and the mission"),
        (TABLE, "--use-cycle mission.csv", "Keep one"),
        (TABLE, "--stress arrhenius(temp_c) --stress sigma:linear(temp_c)", "A mission is not supported"),
    ],
)
def test_bad_missions_are_refused(folder, text, more, words):
    (folder / "mission.csv").write_text(text)
    outcome = run(f"fit --example motorettes --mission mission.csv --interval wald {more}")
    assert (outcome.status, words in outcome.text) == (2, True), outcome.text


@pytest.mark.parametrize(("period", "warned"), [("24h", False), ("1y", True)])
def test_a_cycle_warns_where_life_is_short_beside_it(period, warned):
    cycle = ba.DutyCycle([(period, {"temp_c": 150}), (period, {"temp_c": 40})])
    fit = ba.fit(MOTORS.model.replace(use=cycle), MOTORS.read())
    assert ("short_beside_cycle" in [each.code for each in fit.warnings]) == warned


@pytest.mark.parametrize("name", ["seals", "leds"])
def test_degradation_ages_by_the_same_clock(name):
    example = ba.example(name)
    fit = ba.fit(example.model.replace(use=MISSION), example.read())
    constant = ba.Quantile(0.1, at={"temp_c": equivalent(fit.values["Ea"])})
    found = fit.to_dict("B10", constant, interval="wald")
    assert found["quantities"]["B10"]["estimate"] == pytest.approx(
        found["quantities"][constant.key]["estimate"]
    )
    assert found["mission"]["equivalent"]["temp_c"] == pytest.approx(equivalent(fit.values["Ea"]))
