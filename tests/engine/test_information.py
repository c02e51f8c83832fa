"""Expected information against closed forms, and against SciPy's distributions integrated by SciPy."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from bayesalt import design
from bayesalt.base.errors import NotEstimableError, PlanError
from bayesalt.files.plan_file import read_plan
from bayesalt.life.information import expected_information
from bayesalt.processes import likelihood_for
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import CompetingModes
from bayesalt.spec.plans import Group, Plan, Step
from bayesalt.spec.stress_profiles import StressProfile


def information(groups, model, values, units=1000):
    """Of one unit."""
    return design.evaluate(Plan(groups, units, criterion="gav"), model, values).information.to_numpy() / units


def assert_close(found, expected, tolerance=1e-6):
    sizes = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / sizes / sizes[:, None]).max() < tolerance


def score(function, values):
    """By differences of the fourth order."""
    values, steps = np.array(values, dtype=float), 1e-3 * np.eye(len(values))

    def across(step):
        return function(*(values + step)) - function(*(values - step))

    return np.array([(8 * across(step) - across(2 * step)) / 12e-3 for step in steps])


def integrated(log_density, log_survival, values, edges):
    """The score's outer product over failures between the edges, and over survivors of the last."""

    def outer(log_time):
        time = np.exp(log_time)
        slopes = score(lambda *v: log_density(time, *v), values)
        return np.einsum("i...,j...,...->...ij", slopes, slopes, time * np.exp(log_density(time, *values)))

    total, logs = 0.0, np.log(edges)
    for low, high in itertools.pairwise(logs):
        total += integrate.cubature(lambda x: outer(x[:, 0]), [low], [high], rtol=1e-9, atol=1e-11).estimate
    slopes = score(lambda *v: log_survival(edges[-1], *v), values)
    return total + np.outer(slopes, slopes) * np.exp(log_survival(edges[-1], *values))


def hold(level, share=None, inspect=(), **until):
    return Group([Step({"x": level}, until or None)], share, inspect=inspect)


@pytest.mark.parametrize("shape", [0.2, 1.0, 3.0, 25.0])
def test_complete_weibull_sample(shape):
    cross = -(1 - np.euler_gamma)
    expected = np.array([[shape**2, cross], [cross, (np.pi**2 / 6 + cross**2) / shape**2]])
    model = Model("weibull")
    found = information([Group([Step({})])], model, {"intercept": 9, "shape": shape})
    assert_close(found, expected, 1e-7)


def test_complete_lognormal_and_gamma_samples():
    found = information([Group([Step({})])], Model("lognormal"), {"intercept": -20, "sigma": 0.03})
    assert_close(found, np.diag([1, 2]) / 0.03**2, 1e-7)
    found = information([Group([Step({})])], Model("gamma"), {"intercept": 2, "shape": 0.4})
    assert_close(found, np.array([[0.4, 1], [1, special.polygamma(1, 0.4)]]), 1e-7)


@pytest.mark.parametrize(
    ("until", "failed"),
    [
        ({"time": 2}, 1 - np.exp(-2)),
        ({"time": 1e-9}, 1e-9),
        ({"failed": 0.3}, 0.3),
        ({"time": 2, "failed": 0.3}, 0.3),
        ({"time": 0.1, "failed": 0.3}, 1 - np.exp(-0.1)),
    ],
)
def test_exponential_information_is_the_share_that_fails(until, failed):
    found = information([Group([Step({}, until)])], Model("exponential"), {"intercept": 0})
    assert found.item() == pytest.approx(failed, rel=1e-7)


def kumaraswamy(age, theta, beta, phi):
    base = stats.exponweib(theta, phi)
    return np.log(beta) + base.logpdf(age) + (beta - 1) * base.logsf(age), beta * base.logsf(age)


def gamma_dual(age, theta, beta):
    base, outer = stats.weibull_min(beta), stats.gamma(theta)
    y = -base.logcdf(age)
    return outer.logpdf(y) + base.logpdf(age) + y, outer.logcdf(y)


def from_scipy(family):
    return lambda age, *shapes: (family.logpdf(age, *shapes), family.logsf(age, *shapes))


FAMILIES = {
    "exponential": ({}, from_scipy(stats.expon)),
    "weibull": ({"shape": 1.7}, from_scipy(stats.weibull_min)),
    "lognormal": ({"sigma": 0.6}, from_scipy(stats.lognorm)),
    "loglogistic": ({"shape": 2.2}, from_scipy(stats.fisk)),
    "gamma": ({"shape": 1.8}, from_scipy(stats.gamma)),
    "burr12": ({"c": 1.4, "k": 2.5}, from_scipy(stats.burr12)),
    "burr3": ({"c": 2.1, "k": 0.7}, from_scipy(stats.burr)),
    "generalized_burr": ({"phi": 1.6, "alpha": 0.8}, from_scipy(stats.burr12)),
    "kumaraswamy_weibull": ({"theta": 1.5, "beta": 1.2, "phi": 1.3}, kumaraswamy),
    "gamma_dual_weibull": ({"theta": 2.0, "beta": 1.5}, gamma_dual),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_through_a_hold_a_ramp_and_a_hybrid_stop(name):
    shapes, functions = FAMILIES[name]

    def both(time, intercept, n, *rest):
        """x is 1 until time 0.6, climbs to 2 by time 1.1, and stays there."""
        x = np.clip(1 + 2 * (time - 0.6), 1, 2)
        age = np.minimum(time, 0.6) + (x ** (n + 1) - 1) / (2 * n + 2) + 2**n * np.maximum(time - 1.1, 0)
        density, survival = functions(age / np.exp(intercept), *rest)
        return density + n * np.log(x) - intercept, survival

    values = [0.9, 1.5, *shapes.values()]
    stop = optimize.brentq(lambda t: both(t, *values)[1] - np.log(0.1), 1.1, 50, xtol=1e-13)
    expected = integrated(lambda *a: both(*a)[0], lambda *a: both(*a)[1], values, [1e-12, 0.6, 1.1, stop])
    group = Group([Step({"x": 1}, {"time": 0.6}), Step({"x": 2}, {"time": 50, "failed": 0.9}, rate=2)])
    model = Model(name, "power(x)")
    assert_close(information([group], model, dict(zip(model.free, values, strict=True))), expected)


def test_an_arrhenius_ramp():
    def both(time, intercept, energy, shape):
        def rate(t):
            return np.exp(-intercept - energy * 11604.518 / (300 + t))

        age = integrate.fixed_quad(lambda u: rate(np.multiply.outer(time, u)), 0, 1, n=60)[0] * time
        return np.log(shape * rate(time)) + (shape - 1) * np.log(age) - age**shape, -(age**shape)

    values = [-5.0, 0.3, 2.0]
    expected = integrated(lambda *a: both(*a)[0], lambda *a: both(*a)[1], values, [1e-6, 100])
    group = Group([Step({"temp_k": 400}, {"time": 100}, rate=1)], start={"temp_k": 300})
    model = Model("weibull", "arrhenius(temp_k)")
    assert_close(information([group], model, dict(zip(model.free, values, strict=True))), expected)


def test_a_failure_step_that_moves_a_shape():
    values = [0.7, 0.8, 0.8, 15.0]

    def exponents(nu, p):
        return nu * (1.759955 / np.array([1.5, 2.0])) ** p

    first, second = exponents(*values[:2])
    change = (15 * (0.6 ** (-1 / 0.8) - 1)) ** (1 / first)
    stop = change - change ** (first / second) + (15 * (0.1 ** (-1 / 0.8) - 1)) ** (1 / second)

    def both(time, nu, p, alpha, beta):
        low, high = exponents(nu, p)
        phi = np.where(time <= change, low, high)
        age = np.where(time <= change, time, time - change + change ** (low / high))
        life = stats.burr12(phi, alpha, scale=beta ** (1 / phi))
        return life.logpdf(age), life.logsf(age)

    expected = integrated(lambda *a: both(*a)[0], lambda *a: both(*a)[1], values, [1e-18, change, stop])
    found = design.evaluate(read_plan("generalized_burr_failure_step").set(first=0.4))
    assert_close(found.information.to_numpy() / 500, expected)
    assert [each.end for each in found.groups[0].steps] == pytest.approx([26.129, 6265.4], rel=2e-5)
    assert np.sqrt(np.diag(found.covariance)) == pytest.approx([0.05432, 0.12974, 0.16579, 3.147], rel=2e-4)


@pytest.mark.parametrize("until", [{}, {"time": 3}])
def test_inspections_give_multinomial_information(until):
    looks, values, expected = [0.5, 1.0, 2.0], [1.0, -0.7, 1.6], 0.0
    for x in (0, 1):

        def cells(intercept, slope, shape, x=x):
            edges = [0, *looks, *until.values(), np.inf]
            return np.diff(stats.weibull_min.cdf(edges, shape, scale=np.exp(intercept + slope * x)))

        slopes = score(cells, values)
        expected += 0.5 * (slopes / cells(*values)) @ slopes.T
    model, groups = Model("weibull", "linear(x)"), [hold(0, 0.5, looks, **until), hold(1, 0.5, looks, **until)]
    assert_close(information(groups, model, dict(zip(model.free, values, strict=True))), expected)


def test_a_limited_failure_population():
    def density(time, intercept, shape, fraction):
        return np.log(fraction) + stats.weibull_min.logpdf(time, shape, scale=np.exp(intercept))

    def survival(time, intercept, shape, fraction):
        return np.log1p(-fraction * stats.weibull_min.cdf(time, shape, scale=np.exp(intercept)))

    model, values = Model("weibull", limited_failure=True), {"intercept": 0, "shape": 1.5, "fraction": 0.3}
    expected = integrated(density, survival, list(values.values()), [1e-12, 2.5])
    assert_close(information([Group([Step({}, {"time": 2.5})])], model, values), expected)
    for until in (None, {"failed": 0.5}):
        with pytest.raises(PlanError, match="never ends"):
            information([Group([Step({}, until)])], model, values)


MODES = CompetingModes({"wear": Model("weibull"), "flaw": Model("lognormal")})
MODE_VALUES = {"intercept[wear]": 0.0, "shape[wear]": 6.0, "intercept[flaw]": 2.0, "sigma[flaw]": 2.5}


def test_competing_modes():
    def lives(a, shape, b, sigma):
        return stats.weibull_min(shape, scale=np.exp(a)), stats.lognorm(sigma, scale=np.exp(b))

    def survival(time, *values):
        return sum(each.logsf(time) for each in lives(*values))

    values, edges = list(MODE_VALUES.values()), [1e-12, 1.1]
    expected = integrated(lambda t, *v: lives(*v)[0].logpdf(t) + lives(*v)[1].logsf(t), survival, values, edges)
    expected += integrated(
        lambda t, *v: lives(*v)[1].logpdf(t) + lives(*v)[0].logsf(t), lambda *_: -800.0, values, edges
    )
    assert_close(information([Group([Step({}, {"time": 1.1})])], MODES, MODE_VALUES), expected)


def test_inspections_with_competing_modes():
    def chances(values):
        a, shape, b, sigma = values
        wear, flaw = stats.weibull_min(shape, scale=np.exp(a)), stats.lognorm(sigma, scale=np.exp(b))
        cells = [
            integrate.quad(lambda t, own=own, other=other: own.pdf(t) * other.sf(t), *ends, epsabs=1e-13)[0]
            for own, other in ((wear, flaw), (flaw, wear))
            for ends in ((0, 0.7), (0.7, 1.1))
        ]
        return np.array([*cells, wear.sf(1.1) * flaw.sf(1.1)])

    values = np.array(list(MODE_VALUES.values()))
    slopes = np.array([(chances(values + each) - chances(values - each)) / 2e-5 for each in 1e-5 * np.eye(4)])
    found = information([Group([Step({})], inspect=[0.7, 1.1])], MODES, MODE_VALUES)
    assert np.asarray(found) == pytest.approx(slopes / chances(values) @ slopes.T, rel=1e-3, abs=1e-5)


# From data

MODEL, VALUES = Model("weibull", "linear(x)"), {"intercept": 1.0, "b_x": -0.7, "shape": 1.6}


def from_data(data, model=MODEL, values=VALUES):
    likelihood = likelihood_for(model, data)
    theta = likelihood.layout.theta(values)
    change = np.linalg.inv(likelihood.layout.jacobian(theta))
    return change.T @ expected_information(likelihood, theta) @ change / data.units


@pytest.mark.parametrize(
    ("time", "status", "groups"),
    [
        ([1, 3, 1, 2], "frfr", [hold(0, 0.5, time=3), hold(1, time=2)]),
        ([3, 3, 2, 2], "frfr", [hold(0, 0.5, time=3), hold(1, time=2)]),
        ([1, 3, 1, 2], "ffff", [hold(0, 0.5), hold(1)]),
        ([1, 3, 1, 2], "frff", [hold(0, 0.5, time=3), hold(1, time=3)]),
        ([1, 3, 1, 4], "frff", [hold(0, 0.5, time=3), hold(1)]),
    ],
)
def test_data_show_their_stop(time, status, groups):
    data = Data(time, [{"f": "failed", "r": "right"}[each] for each in status], columns={"x": [0, 0, 1, 1]})
    assert_close(from_data(data), information(groups, MODEL, VALUES))


def test_data_show_their_inspections():
    status = ["interval", "right", "left", "interval"]
    data = Data([2, 3, 0.5, 1], status, time_upper=[3, np.nan, np.nan, 2], columns={"x": [0, 0, 1, 1]})
    groups = [hold(x, 0.5, [0.5, 1, 2, 3]) for x in (0, 1)]
    assert_close(from_data(data), information(groups, MODEL, VALUES))


def test_a_step_that_no_unit_reached_still_counts():
    profile = StressProfile.steps([(1, {"x": 0}), (2, {"x": 1}), (np.inf, {"x": 2})])
    group = Group([Step({"x": 0}, {"time": 1}), Step({"x": 1}, {"time": 2}), Step({"x": 2})])
    assert_close(from_data(Data([0.5, 1.5], profiles=profile)), information([group], MODEL, VALUES))


def test_data_with_modes():
    data = Data([0.5, 1, 1.1], ["failed", "failed", "right"], mode=["wear", "flaw", ""])
    expected = information([Group([Step({}, {"time": 1.1})])], MODES, MODE_VALUES)
    assert_close(from_data(data, MODES, MODE_VALUES), expected)


@pytest.mark.parametrize(
    ("status", "more", "reason"),
    [
        (["right", "failed", "failed"], {}, "row 1, a survivor left the test before"),
        (["failed"] * 3, {"entry": [0, 1, 0]}, "row 2, this unit entered late"),
        (["left", "failed", "right"], {}, "row 2, an exact failure time stands beside"),
        (["left", "left", "right"], {}, "row 2, the interval overlaps"),
    ],
)
def test_data_that_hide_their_plan_are_refused(status, more, reason):
    with pytest.raises(NotEstimableError, match=reason):
        from_data(Data([1, 2, 3], status, columns={"x": [0, 0, 0]}, **more))
