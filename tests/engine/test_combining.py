"""The rules for combining lives, against SciPy's distributions combined by hand."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.base.graph import Program
from bayesalt.engine.layout import Layout
from bayesalt.engine.mean_lifetime import MeanLifetime
from bayesalt.numerics.combining import FirstOf, MeanOf, OneLife, PowerOf
from bayesalt.spec.families import BUILT_IN

TIMES = np.array([[0.05, 0.7, 3.0]])
EARLY, LATE = stats.weibull_min(0.8, scale=0.5), stats.lognorm(0.6, scale=2)


def early(time, scale=0.5):
    return OneLife(BUILT_IN["weibull"], pt.log(time / scale), -pt.log(time), [pt.constant(np.float64(0.8))])


def late(time):
    return OneLife(BUILT_IN["lognormal"], pt.log(time / 2), -pt.log(time), [pt.constant(np.float64(0.6))])


def mixed(time):
    return MeanOf([early(time), late(time)], np.log([0.2, 0.7]), np.log(0.1))


def mixed_survival(t):
    return 0.2 * EARLY.sf(t) + 0.7 * LATE.sf(t) + 0.1


RULES = {
    "mean": (mixed, mixed_survival),
    "nodes": (
        lambda time: MeanOf([early(time, np.array([[0.5], [4]]))], [np.log([[0.3], [0.7]])], nodes=True),
        lambda t: 0.3 * EARLY.sf(t) + 0.7 * EARLY.sf(t / 8),
    ),
    "first": (lambda time: FirstOf([mixed(time), late(time)]), lambda t: mixed_survival(t) * LATE.sf(t)),
    "power": (lambda time: PowerOf(mixed(time), np.log(2.5)), lambda t: mixed_survival(t) ** 2.5),
}


@pytest.mark.parametrize("rule", RULES)
def test_every_function_follows_from_the_rule_for_survival(rule):
    (build, survival), time = RULES[rule], pt.tensor(dtype="float64", shape=(1, None))
    life, here = build(time), survival(TIMES)
    density = (survival(TIMES - 1e-6) - survival(TIMES + 1e-6)) / 2e-6
    expected = {
        life.log_survival(): here,
        life.log_failed(): 1 - here,
        life.log_density(): density,
        life.log_hazard(): density / here,
        life.log_cumulative_hazard(): -np.log(here),
        life.log_failed_before(build(3 * time)): here - survival(3 * TIMES),
        life.onward(lambda _: pt.log(np.float64(2))).log_survival(): survival(3 * TIMES) / here,
    }
    np.testing.assert_allclose(
        np.exp(Program([time], list(expected))(TIMES)), list(expected.values()), rtol=1e-6
    )


def test_a_power_of_a_limited_life_has_a_closed_quantile():
    u = pt.dvector()
    life = PowerOf(MeanOf([early(1.0)], [np.log(0.3)], np.log(0.7)), np.log(2.0))
    (ages,) = Program([u], [life.log_age_at(u)])(np.log(-np.log([0.9, 0.4])))
    assert (1 - 0.3 * EARLY.cdf(0.5 * np.exp(ages[0]))) ** 2 == pytest.approx(0.9) and ages[1] == np.inf


@pytest.mark.parametrize("given", [0.0, 0.4])
def test_the_mean_over_bins_of_stress(given):
    layout = Layout(ba.Model("weibull", "linear(x)"))
    x, shares, speeds = np.array([0.0, 1.0, 2.0]), np.array([0.5, 0.3, 0.2]), np.array([1.0, 2.0, 0.5])
    life, theta = (
        MeanLifetime(layout.components, {"x": x}, shares, speeds, {}, given),
        np.array([[1.0, -0.7, 0.4]]),
    )
    slope = layout.components[0].design("scale", {"x": x}, 3)[1] * theta[0, 1]
    bins = stats.weibull_min(np.exp(0.4), scale=np.exp(1 + slope) / speeds)

    def survival(t):
        return bins.sf(t + given) @ shares / (bins.sf(given) @ shares)

    np.testing.assert_allclose(np.exp(life.log_survival(theta, TIMES[0])), [[survival(t) for t in TIMES[0]]])
    hazard = bins.pdf(0.7 + given) @ shares / (bins.sf(0.7 + given) @ shares)
    assert np.exp(life.log_hazard(theta, np.array([0.7]))) == pytest.approx(hazard)
    b10 = optimize.brentq(lambda t: survival(t) - 0.9, 0, 10)
    assert np.exp(life.log_time_at(theta, np.log([0.9]))) == pytest.approx(b10)
    for time in (np.array([0.05]), np.array([3.0])):
        above, below = (life.log_cumulative_hazard(theta + h * np.eye(3), time, True) for h in (1e-5, -1e-5))
        found = life.log_cumulative_hazard(theta, time, True)
        np.testing.assert_allclose(
            found.gradient.ravel(), (above.value - below.value).ravel() / 2e-5, rtol=1e-6
        )
        np.testing.assert_allclose(
            found.hessian()[0], (above.gradient - below.gradient)[..., 0] / 2e-5, atol=1e-6
        )
