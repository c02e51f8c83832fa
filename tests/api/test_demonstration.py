import math

import numpy as np
import pytest
from command import run
from scipy import integrate, stats

import bayesalt as ba

EV = 11604.518


@pytest.mark.parametrize("target", ["mean>=5000", "MTBF>=5000", "h(1)<=2e-4", "FIT<=2e5"])
@pytest.mark.parametrize("failures", [0, 3])
def test_constant_rate_targets_follow_the_binomial(target, failures):
    test = ba.design.demonstration(ba.Model("exponential"), target, test_time="1000h", failures=failures)
    passing = stats.binom.cdf(failures, np.arange(200), -math.expm1(-1000 / 5000))
    assert test.units == np.argmax(passing <= 0.1)


def test_a_mean_and_a_rate_under_an_assumed_shape():
    model = ba.Model("weibull", fix={"shape": 2})
    scale = 5000 / math.gamma(1.5)
    time = scale * (-math.log(0.1) / 20) ** 0.5
    assert ba.design.demonstration(model, "mean>=5000", units=20).test_time == pytest.approx(time)
    rate = 2 * 700 / scale**2
    assert ba.design.demonstration(model, f"h(700)<={rate}", units=20).test_time == pytest.approx(time)


def test_a_success_run_needs_no_shape():
    found = run(
        "demonstrate R(500)>=0.95 --test-time 50 --factor 10 --json --value", "R(500)=beta(alpha=60, beta=1)"
    ).json
    assert (found["units"], found["shapes"]) == (45, {})
    assert found["assurance"]["estimate"] == pytest.approx(60 / (60 + 45), abs=1e-4)
    assert found["assurance"]["false_pass"] == pytest.approx(60 / 105 * 0.95**105, abs=1e-4)
    assert "--fix shape" in run("demonstrate R(500)>=0.95 --test-time 400").text
    assert "--fix shape" in run("demonstrate R(500)>=0.95 --test-time 500 --true-life 900").text


def test_assurance_averages_the_chance_of_passing_over_the_prior():
    model = ba.Model("weibull", fix={"shape": 2})
    values = {"B10": "lognormal(mu=9.9, sigma=0.5)"}
    test = ba.demonstrate(model, 0.9, 1e4, factor=10, test_time=1500, failures=1, values=values)
    prior = stats.lognorm(0.5, scale=math.exp(9.9))

    def passing(life):
        return stats.binom.cdf(1, 17, 1 - 0.9 ** ((15_000 / life) ** 2)) * prior.pdf(life)

    assert test.assurance.estimate == pytest.approx(integrate.quad(passing, 0, 1e6, points=[2e4])[0], abs=1e-4)
    assert test.assurance.false_pass == pytest.approx(integrate.quad(passing, 0, 1e4)[0], abs=1e-4)
    assert test.assurance.meets == pytest.approx(prior.sf(1e4), abs=1e-4)


def test_the_truth_may_differ_from_what_the_test_assumes():
    model = ba.Model("exponential", "arrhenius(temp_c)", fix={"Ea": 0.7}, use={"temp_c": 55})
    values = {"mean": 2e6, "Ea": "uniform(min=0.5, max=0.7)"}
    test = ba.design.demonstration(model, "mean>=1e6", at={"temp_c": 125}, test_time=1000, values=values)

    def factor(energy):
        return math.exp(energy * EV * (1 / 328.15 - 1 / 398.15))

    assert test.factor == pytest.approx(factor(0.7))
    expected = integrate.quad(lambda x: 5 * math.exp(-test.units * 1000 * factor(x) / 2e6), 0.5, 0.7)[0]
    assert test.assurance.estimate == pytest.approx(expected, abs=1e-4)


def test_a_gamma_prior_on_the_fit_rate():
    values = {"FIT": "gamma(alpha=2, beta=0.05)"}
    test = ba.design.demonstration(ba.Model("exponential"), "FIT<=100", test_time="1e5h", values=values)
    assert test.assurance.estimate == pytest.approx((1 + test.units * 1e-4 / 0.05) ** -2, abs=1e-4)


@pytest.mark.parametrize(
    "model", [ba.Model("weibull", fix={"shape": 2}, lots="lot"), ba.example("seals").model]
)
def test_lots_and_readings_are_refused_by_name(model):
    with pytest.raises(ba.ModelError, match=r"one lot|readings"):
        ba.demonstrate(model, 0.9, 100, units=5)


def test_a_saved_fit_gives_the_assumptions_and_the_assurance(tmp_path):
    fit = run("fit --example motorettes --json --save", tmp_path / "first.alt").json
    found = run("demonstrate B10>=10000 --at temp_c=190 --units 20 --json --from", tmp_path / "first.alt").json
    energy, shape = (fit["parameters"][name]["estimate"] for name in ("Ea", "sigma"))
    assert found["factor"] == pytest.approx(math.exp(energy * EV * (1 / 403.15 - 1 / 463.15)))
    assert found["shapes"] == {"sigma": pytest.approx(shape)}
    life = fit["quantities"]["B10"]
    meets = stats.norm.sf(math.log(1e4 / life["estimate"]) / (life["se"] / life["estimate"]))
    assert found["assurance"]["meets"] == pytest.approx(meets, abs=0.01)
    assert 0.3 < found["assurance"]["estimate"] < found["assurance"]["meets"]


def test_a_duty_cycle_is_followed_to_the_target_time():
    cycle = ba.DutyCycle(ba.StressProfile.steps([(100, {"v": 2}), (400, {"v": 1})]))
    model = ba.Model("weibull", "power(v)", fix={"n_v": 3, "shape": 2}, use=cycle)
    assert ba.demonstrate(model, 0.9, 150, at={"v": 4}, units=5).factor == pytest.approx(150 * 64 / 850)


def test_a_plain_test_time_does_not_take_the_unit_of_the_target():
    assert "--time-unit" in run("demonstrate R(10y)>=0.9 --fix shape=2 --test-time 1000").text
    assert run("demonstrate R(1y)>=0.95 --test-time 8760h --json").json["units"] == 45


@pytest.mark.parametrize("shape", [1e-9, 0.001, 0.01, 1e5, 1e300])
@pytest.mark.parametrize(
    "rest",
    [
        "--factor 10 --units 100000",
        "--units 3",
        "--units " + "9" * 400,
        "--factor 1e300 --test-time 1e300",
        "--test-time 1e-300",
        "--test-time 5 --failures-allowed " + "9" * 400,
        "--test-time 1e4 --true-life 1e-308 --true-life 1e308",
        "--test-time nan",
    ],
)
def test_extreme_options_give_an_answer_or_a_message(shape, rest):
    found = run(f"demonstrate R(1e4)>=0.9 --fix shape={shape} {rest}")
    assert found.text and (found.status in (0, 2) or (found.status == 3 and "far outside" in found.text))


def test_a_tiny_shape_keeps_its_answer():
    found = run("demonstrate R(1e4)>=0.9 --fix shape=0.001 --factor 10 --test-time 1500 --json").json
    assert found["units"] == math.ceil(math.log(0.1) / (math.log(0.9) * 1.5**0.001))
