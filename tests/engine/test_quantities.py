"""Quantities found by a search or an integral, their derivatives, FIT and users' own functions."""

import math

import mpmath
import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import bayesalt as ba
from bayesalt.engine.layout import Layout
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.quantities import target
from bayesalt.spec.quantities import KINDS, parse_quantity
from bayesalt.storage.records import quantity_from, quantity_record

USE = {"temp_c": 50}
CYCLE = ba.DutyCycle(ba.StressProfile([ba.Segment(0, 8, {"temp_c": 90}), ba.Segment(8, 24, {"temp_c": 40})]))


def value(model, values, quantity):
    layout = Layout(model)
    theta = layout.theta(values)[None]
    found = target(layout, quantity, theta)
    return found.link.natural(found.values(theta)).item()


@pytest.fixture(scope="module")
def three_modes():
    models = {name: ba.Model(name, "arrhenius(temp_c)", use=USE) for name in ("weibull", "lognormal")}
    layout = Layout(
        ba.CompetingModes({"a": models["weibull"], "b": models["lognormal"], "c": models["weibull"]})
    )
    values = dict(zip(layout.names, [-9, 0.5, 1.5, -13, 0.6, 0.9, -2, 0.3, 2.5], strict=True))
    return layout, layout.theta(values)


@pytest.mark.parametrize(
    "quantity",
    [
        ba.Quantile(0.1),
        ba.Quantile(0.5, given=3000.0, without="c"),
        ba.Reliability(2000),
        ba.Reliability(1e-3, given=5000.0, at=CYCLE),
        ba.Hazard(2000, at=CYCLE),
        ba.Mean(),
        ba.Mean(given=4000.0, mode="b"),
        ba.ModeShare(3000, mode="a"),
        ba.StressFor("temp_c", ba.Quantile(0.1), 5000),
        ba.AccelerationFactor({"temp_c": 100}),
    ],
    ids=lambda each: each.key[:40],
)
def test_derivatives_agree_with_differences_of_the_values(three_modes, quantity):
    layout, theta = three_modes
    found = target(layout, quantity, theta)
    sizes = np.tile([1, 0.03, 1], 3)  # of a like change in each parameter
    directions = np.random.default_rng(0).normal(size=(3, layout.size)) * sizes
    _, gradient, hessian = found.derivatives(theta[None])
    step = 2e-3
    below, middle, above = (found.values(theta + k * step * directions)[:, 0] for k in (-1, 0, 1))
    assert found.jacobian(theta[None])[0, 0] == pytest.approx(gradient[0], rel=1e-6, abs=1e-9)
    assert directions @ gradient[0] == pytest.approx((above - below) / (2 * step), rel=1e-3)
    bends = np.sum(directions @ hessian[0] * directions, axis=1)
    assert bends == pytest.approx((above - 2 * middle + below) / step**2, rel=3e-3, abs=1e-3)


@pytest.mark.parametrize("age", [1e3, 1e8, 1e14, 1e20, 1e60])
def test_life_after_a_great_age_keeps_its_digits(age):
    model, values = ba.Model("weibull"), {"intercept": math.log(1000), "shape": 2.5}
    with mpmath.workdps(250):
        reached = (mpmath.mpf(age) / 1000) ** 2.5
        further = float(1000 * (reached - mpmath.log(0.9)) ** (1 / mpmath.mpf(2.5)) - age)
    assert value(model, values, ba.Quantile(0.1, given=age)) == pytest.approx(further, rel=1e-7, abs=0)
    assert value(model, values, ba.Reliability(further, given=age)) == pytest.approx(0.9, rel=1e-7)
    if age > 1e3:
        assert value(model, values, ba.Reliability(100, given=age)) == 0
        hazard = 2.5 / 1000 * (age / 1000) ** 1.5
        assert value(model, values, ba.Mean(given=age)) == pytest.approx(1 / hazard, rel=1e-6, abs=0)


@pytest.mark.parametrize("age", [24.0, 24e14])
def test_an_exponential_life_forgets_any_whole_number_of_cycles(age):
    model, values = ba.Model("exponential", "arrhenius(temp_c)", use=CYCLE), {"intercept": -9, "Ea": 0.5}
    hot, cool = (math.exp(9 - 0.5 * 11604.518 / (each + 273.15)) for each in (90, 40))
    found = value(model, values, ba.Reliability(34, given=age))
    assert math.log(found) == pytest.approx(-16 * hot - 18 * cool, rel=1e-5)


def test_only_those_that_can_fail_are_left_to_fail():
    model, values = ba.Model("exponential", limited_failure=True), {"intercept": 0.0, "fraction": 0.2}
    layout = Layout(model)
    found = target(layout, ba.Reliability(1, given=60.0)).values(layout.theta(values)[None]).item()
    assert -found == pytest.approx(math.log(0.25 * math.exp(-60) * -math.expm1(-1)))


class Partial(ba.Distribution):
    """A share `early` has failed from the start, and a share `never` never fails."""

    name, parameters, spread = "partial", ("scale", "early", "never"), None

    def log_survival(self, z, early, never):
        return pt.log(never + (1 - early - never) * pt.exp(-pt.exp(z)))


@pytest.mark.parametrize("given", [0.0, 1e-30])
def test_a_life_may_have_failures_from_the_start_and_units_that_never_fail(given):
    model, values = ba.Model(Partial()), {"intercept": math.log(7), "early": 0.3, "never": 0.1}
    assert value(model, values, ba.Quantile(0.95, given=given)) == math.inf
    assert value(model, values, ba.Mean(given=given)) == math.inf
    if not given:
        assert value(model, values, ba.Quantile(0.2)) == 0
        assert value(model, values, ba.Quantile(0.6)) == pytest.approx(7 * math.log(2))


def test_the_mean_counts_failures_from_the_start():
    class Early(ba.Distribution):
        name, parameters, spread = "early", ("scale", "early"), None

        def log_survival(self, z, early):
            return pt.log1p(-early) - pt.exp(z)

    assert value(ba.Model(Early()), {"intercept": math.log(7), "early": 0.6}, ba.Mean()) == pytest.approx(2.8)


def test_survival_runs_from_one_at_time_zero_to_nothing(three_modes):
    layout, theta = three_modes
    life = Lifetime(layout.components, {"temp_c": np.array([50.0])})
    start, _, end = life.log_survival(theta[None], np.array([0, 1, np.inf]))[0]
    assert (start, end) == (0, -np.inf)


def test_the_mean_of_several_modes_is_the_integral_of_their_survival(three_modes):
    layout, theta = three_modes
    scales = [math.exp(a + b * 11604.518 / 323.15) for a, b in [(-9, 0.5), (-13, 0.6), (-2, 0.3)]]
    lives = (
        stats.weibull_min(1.5, 0, scales[0]),
        stats.lognorm(0.9, 0, scales[1]),
        stats.weibull_min(2.5, 0, scales[2]),
    )
    area = integrate.quad(lambda time: math.prod(each.sf(time) for each in lives), 0, 6e4)[0]
    assert np.exp(target(layout, ba.Mean()).values(theta[None])).item() == pytest.approx(area, rel=1e-6)


@pytest.fixture(scope="module")
def motors():
    return ba.fit(
        ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 130}), ba.example("motorettes").read()
    )


@pytest.mark.parametrize("interval", [None, "profile", "wald", "bootstrap"])
def test_a_function_of_the_parameters_gets_every_interval(motors, interval):
    def b10(p):
        return math.exp(p["intercept"] + p["Ea"] * 11604.518 / 403.15) * (-math.log(0.9)) ** (1 / p["shape"])

    own = motors.estimate(ba.Derived("life", b10, scale="log"), interval=interval)
    built_in = motors.estimate("B10", interval=interval)
    for name in ("estimate", "se", "lower", "upper"):
        assert getattr(own, name) == pytest.approx(getattr(built_in, name), rel=1e-4)


def test_functions_with_one_name_are_not_confused(motors):
    found = [
        motors.estimate(ba.Derived("x", lambda p, k=k: k * p["Ea"]), interval="wald").estimate for k in (1, 2)
    ]
    assert found[1] == pytest.approx(2 * found[0])


@pytest.mark.parametrize(
    ("function", "scale", "words"),
    [
        (lambda p: p["ea"], "linear", "no parameter 'ea'"),
        (lambda p: [1, 2], "linear", "one number"),
        (lambda p: -p["Ea"], "log", "has no log"),
        (lambda p: math.log(-p["Ea"]), "linear", "cannot be worked out"),
    ],
)
def test_a_faulty_function_is_refused(motors, function, scale, words):
    with pytest.raises(ba.ModelError, match=words):
        motors.estimate(ba.Derived("x", function, scale=scale))


def test_a_function_cannot_be_saved(motors, tmp_path):
    with pytest.raises(ba.FileError, match="ask it after loading"):
        motors.asking(ba.Derived("x", lambda p: p["Ea"])).save(tmp_path / "fit.alt")
    assert not list(tmp_path.iterdir())


def test_fit_is_the_chi_square_bound_in_failures_per_billion_hours():
    data = ba.Data(time=[1000, 1000], status=["failed", "right"], count=[1, 99_999], time_unit="h")
    verdict = ba.fit(ba.Model("exponential"), data).verdict("FIT<=50", level=0.9)
    assert verdict.bound == pytest.approx(1e9 * stats.chi2.ppf(0.9, 4) / 2e8)
    assert verdict.shown


def test_fit_needs_an_age_where_the_rate_changes(motors):
    with pytest.raises(ba.ModelError, match="say when"):
        motors.verdict("FIT<=50")
    assert motors.estimate("FIT(9000)").upper == pytest.approx(1e9 * motors.estimate("h(9000)").upper)


@pytest.mark.parametrize("key", ["B10", "R(5)[turn]", "h(2.5)", "FIT", "FIT(100)", "mean"])
def test_a_key_survives_parsing_and_saving(key):
    quantity = parse_quantity(key)
    assert quantity.key == key
    assert type(quantity) is KINDS[quantity.kind]
    assert quantity_from(quantity_record(quantity)) == quantity
