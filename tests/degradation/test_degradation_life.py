"""The law of life under each kind of degradation, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from bayesalt import Degradation, Mean, Model, ModelError, Quantile
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import target

TWO = {"initial": 100, "sigma": 1, "sd_rate": 0.4}


def rate_and_start(age, p, share=0.0, path=np.sqrt):
    """The threshold is 70. Given the rate, the start that fails a unit is a normal tail."""

    def failed(u):
        mean, sd = p["correlation"] * p["sd_initial"] * u, p["sd_initial"] * np.sqrt(1 - p["correlation"] ** 2)
        return (path(age * np.exp(p["sd_rate"] * u)) - 30) / (1 - share) - mean, sd

    return over_rate(failed)


def rate_and_amplitude(age, p):
    def failed(u):
        path = p["amplitude"] * -np.expm1(-age * np.exp(p["sd_rate"] * u))
        sd = p["sd_amplitude"]
        return np.log(path / 30) + p["correlation"] * sd * u, sd * np.sqrt(1 - p["correlation"] ** 2)

    return over_rate(failed)


def over_rate(failed):
    grid = np.linspace(-9, 9, 721)
    signs = np.sign(failed(grid)[0])
    steps = [optimize.brentq(lambda u: failed(u)[0], *grid[k : k + 2]) for k in np.flatnonzero(np.diff(signs))]

    def integrand(u):
        margin, sd = failed(u)
        return stats.norm.pdf(u) * (stats.norm.cdf(margin / sd) if sd else margin > 0)

    return integrate.quad(integrand, -9, 9, points=steps or None, limit=200, epsabs=1e-11)[0]


def slope_and_start(age, p):
    start, slope = -0.3 * p["sd_initial"], p["sd_slope"] * age
    return stats.norm.cdf(age, 30, np.sqrt(start**2 + 2 * p["correlation"] * start * slope + slope**2))


SATURATING = {"threshold": 70, "path": "saturating", "random": ["rate", "amplitude"]}
ROOT = {"threshold": 70, "path": "sqrt", "random": ["initial", "rate"]}
LAWS = {
    "destructive": (
        {"threshold": 40, "response": "log", "path": "sqrt"},
        {"initial": 90, "sigma": 0.15},
        lambda age, p: stats.norm.cdf(np.sqrt(age), np.log(90 / 40), 0.15),
    ),
    "slope and start": (
        {"threshold": "70%", "random": ["slope", "initial"]},
        {"initial": 100, "sigma": 1, "sd_initial": 8, "sd_slope": 0.15, "correlation": 0.6},
        slope_and_start,
    ),
    "rate": (
        {"threshold": 130, "path": "power", "random": "rate"},
        TWO | {"exponent": 0.7},
        lambda age, p: stats.lognorm.cdf(age, 0.4, scale=30 ** (1 / 0.7)),
    ),
    "a start that cancels": (
        {"threshold": "70%", "response": "log", "random": ["initial", "rate"]},
        TWO | {"sd_initial": 0.2, "correlation": 0.5},
        lambda age, p: stats.lognorm.cdf(age, 0.4, scale=-np.log(0.7)),
    ),
    "rate and start": (ROOT, TWO | {"sd_initial": 4, "correlation": -0.4}, rate_and_start),
    "rate and a tiny start": (ROOT, TWO | {"sd_initial": 0.02, "correlation": 0.3}, rate_and_start),
    "start and a tiny rate": (
        ROOT,
        TWO | {"sd_rate": 0.002, "sd_initial": 4, "correlation": 0.3},
        rate_and_start,
    ),
    "rate tied to start": (ROOT, TWO | {"sd_initial": 3, "correlation": 1.0}, rate_and_start),
    "rate and own start": (
        ROOT | {"threshold": "70%"},
        TWO | {"sd_initial": 9, "correlation": 0.5},
        lambda age, p: rate_and_start(age, p, 0.7),
    ),
    "amplitude": (
        SATURATING,
        TWO | {"amplitude": 50, "sd_amplitude": 0.15, "correlation": -0.5},
        rate_and_amplitude,
    ),
    "wiener": (
        {"threshold": 70, "process": "wiener"},
        {"initial": 100, "sigma": 0.1},  # exp(2 d / sigma ** 2) overflows
        lambda age, p: stats.invgauss.cdf(age, 0.01 / 30, scale=900 / 0.01),
    ),
    "gamma": (
        {"threshold": 30, "path": "sqrt", "process": "gamma"},
        {"initial": 0, "sigma": 1.5},
        lambda age, p: stats.gamma.sf(30, np.sqrt(age) / 2.25, scale=2.25),
    ),
    "inverse gaussian": (
        {"threshold": 30, "process": "inverse_gaussian"},
        {"initial": 0, "sigma": 1.5},
        lambda age, p: stats.invgauss.sf(30, 2.25 / age, scale=age**2 / 2.25),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_quantiles_and_shares_agree_with_the_definition(name):
    options, shapes, failed = LAWS[name]
    life, shares = Degradation(**options), np.array([1e-4, 0.1, 0.5, 0.9])
    ages = life.ppf(shares, scale=1, **shapes)
    assert [failed(age, shapes) for age in ages] == pytest.approx(shares, rel=2e-4)
    assert life.cdf(ages, scale=1, **shapes) == pytest.approx(shares, rel=1e-7)


def fixed(options, shapes):
    """A model's coordinates with every parameter free, and theta at these values."""
    layout = Layout(Model(Degradation(**options)))
    return layout, layout.theta({"intercept": 0} | shapes)[None]


@pytest.mark.parametrize(
    "name", ["destructive", "rate", "rate and start", "wiener", "gamma", "inverse gaussian"]
)
def test_the_mean_is_the_area_under_survival(name):
    options, shapes, _ = LAWS[name]
    layout, theta = fixed(options, shapes)
    life = Degradation(**options)
    ages = life.ppf(0.5, scale=1, **shapes) * np.geomspace(0.01, 30, 4001)
    area = ages[0] + integrate.simpson(life.sf(ages, scale=1, **shapes), ages)
    assert np.exp(target(layout, Mean()).values(theta).item()) == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize("name", ["slope and start", "amplitude"])
def test_a_quantile_has_the_derivatives_of_its_values(name):
    layout, theta = fixed(*LAWS[name][:2])
    found, step = target(layout, Quantile(0.1)), 1e-3 * np.eye(layout.size)
    exact = found.derivatives(theta)
    slopes = (found.values(theta + step) - found.values(theta - step))[:, 0] / 2e-3
    bends = (found.jacobian(theta + step) - found.jacobian(theta - step))[:, 0] / 2e-3
    assert exact.gradient[0] == pytest.approx(slopes, rel=1e-4, abs=1e-6)
    assert exact.hessian[0] == pytest.approx(bends, rel=1e-3, abs=1e-5)


def test_an_amplitude_tied_against_the_rate_fails_a_band_of_units():
    shapes, shares = TWO | {"amplitude": 45, "sd_amplitude": 0.15, "correlation": -1.0}, (0.01, 0.1, 0.5, 0.9)
    ages = [optimize.brentq(lambda age, p=p: rate_and_amplitude(age, shapes) - p, 0.3, 9) for p in shares]
    assert Degradation(**SATURATING).ppf(shares, scale=1, **shapes) == pytest.approx(ages, rel=1e-4)


def test_quantiles_are_zero_or_infinite_beyond_the_shares_that_fail():
    shapes = {"initial": 100, "amplitude": 40, "sigma": 15}
    life = Degradation(70, path="saturating")
    from_new, ever = stats.norm.cdf([-2, 10 / 15])
    assert life.end_shares(**shapes) == pytest.approx((from_new, 1 - ever))
    found = life.ppf([0.99 * from_new, 1.01 * from_new, 0.99 * ever, 1.01 * ever], scale=1, **shapes)
    assert found[0] == 0 and 0 < found[1] < found[2] < found[3] == np.inf
    slopes = {"initial": 100, "sigma": 1, "sd_slope": 0.5}
    assert list(np.isinf(Degradation(70, random="slope").ppf([0.97, 0.98], scale=1, **slopes))) == [False, True]
    shapes = TWO | {"amplitude": 33, "sd_amplitude": 0.15, "correlation": 0.0}
    ever = stats.norm.cdf(np.log(1.1) / 0.15)
    found = Degradation(**SATURATING).ppf([0.99 * ever, 1.01 * ever], scale=1, **shapes)
    assert list(np.isinf(found)) == [False, True]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"threshold": "100%"}, "not 100%"),
        ({"threshold": "soon"}, "give a reading"),
        ({"threshold": 0, "response": "log"}, "positive --threshold"),
        ({"threshold": 1, "path": "root"}, "Choose from"),
        ({"threshold": 1, "random": "initial"}, "rate or slope"),
        ({"threshold": 1, "random": ["rate", "slope"]}, "slope and rate is not a model"),
        ({"threshold": 1, "random": ["rate", "amplitude"]}, "needs --path saturating"),
        ({"threshold": 1, "random": "rate", "process": "gamma"}, "cannot go with --random"),
    ],
)
def test_choices_without_meaning_are_refused_by_name(options, words):
    with pytest.raises(ModelError, match=words):
        Degradation(**options)
