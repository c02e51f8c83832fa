"""One battery for every distribution, in plain numbers and as a PyMC class."""

import functools

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.base.graph import Program
from bayesalt.base.quick_gradients import prepared
from bayesalt.bayes.pymc_priors import PYTHON_MODE, unchecked
from bayesalt.spec.families import BUILT_IN

DIGITS = 160  # enough for the textbook formulas, with all their cancellation, down to S = 1e-100


def generalized_gamma_survival(t, scale, sigma, q):
    w = mp.log(t / scale) / sigma
    if q == 0:
        return mp.ncdf(-w)
    x = mp.exp(q * w) / q**2
    return mp.gammainc(q**-2, *((x, mp.inf) if q > 0 else (0, x)), regularized=True)


SURVIVAL = {
    "exponential": lambda t, scale: mp.exp(-t / scale),
    "weibull": lambda t, scale, shape: mp.exp(-((t / scale) ** shape)),
    "weibull3": lambda t, scale, shape, offset: mp.exp(-(max(t / scale - offset, 0) ** shape)),
    "generalized_gamma": generalized_gamma_survival,
    "lognormal": lambda t, scale, sigma: mp.ncdf(-mp.log(t / scale) / sigma),
    "loglogistic": lambda t, scale, shape: 1 / (1 + (t / scale) ** shape),
    "gamma": lambda t, scale, shape: mp.gammainc(shape, t / scale, regularized=True),
    "burr12": lambda t, scale, c, k: (1 + (t / scale) ** c) ** -k,
    "burr3": lambda t, scale, c, k: 1 - (1 + (t / scale) ** -c) ** -k,
    "generalized_burr": lambda t, beta, phi, alpha: (1 + t**phi / beta) ** -alpha,
    "kumaraswamy_weibull": lambda t, lam, theta, beta, phi: (
        (-mp.expm1(theta * mp.log1p(-mp.exp(-((lam * t) ** phi))))) ** beta
    ),
    "gamma_dual_weibull": lambda t, alpha, theta, beta: mp.gammainc(
        theta, 0, -mp.log1p(-mp.exp(-alpha * t**beta)), regularized=True
    ),
}
VALUES = {
    "exponential": [(250.0,), (1e-6,)],
    "weibull": [(1000.0, 2.5), (1e-3, 0.3), (5.0, 40.0)],
    "weibull3": [(1000.0, 4.0, 0.5), (2.0, 6.0, 1e-3)],
    "generalized_gamma": [
        (50.0, 0.5, -0.4),
        (1.0, 0.7, 0.0),
        (1e3, 1.5, 0.03),
        (3.0, 0.2, 4.0),
        (3.0, 0.4, -2.5),
    ],
    "lognormal": [(1000.0, 0.6), (1e9, 4.0), (1.0, 0.02)],
    "loglogistic": [(30.0, 3.0), (1e5, 0.8)],
    "gamma": [(40.0, 2.5), (1e3, 0.08), (0.1, 300.0)],
    "burr12": [(300.0, 1.8, 3.0), (2.0, 9.0, 0.1), (1e6, 0.7, 500.0)],
    "burr3": [(10.0, 2.5, 0.5), (1.0, 0.8, 40.0), (1e4, 12.0, 0.05)],
    "generalized_burr": [(20.0, 1.4, 2.0), (1e8, 3.0, 0.4)],
    "kumaraswamy_weibull": [(2.0, 2.5, 1.2, 2.0), (1e-3, 0.3, 0.2, 0.8), (0.1, 20.0, 15.0, 4.0)],
    "gamma_dual_weibull": [(0.3, 1.5, 1.4), (1e-4, 0.2, 0.7), (5.0, 12.0, 3.0)],
}
CASES = [(name, values) for name, sets in VALUES.items() for values in sets]
LOG_SURVIVALS = np.concatenate(
    [np.log1p(-np.array([1e-12, 1e-6, 0.01, 0.3])), -np.log([2, 50, 1e6, 1e30, 1e100])]
)
every_case = pytest.mark.parametrize(("name", "values"), CASES)
every_family = pytest.mark.parametrize("name", BUILT_IN)


def named(name, values):
    return dict(zip(BUILT_IN[name].parameters, values, strict=True))


@functools.cache
def reference(name, values):
    """Times across both tails, with log S, log F and log f there from mpmath."""
    times = BUILT_IN[name].inverse_logsf(LOG_SURVIVALS, **named(name, values))
    assert ((times > 1e-300) & (times < 1e300)).all()
    rows = []
    with mp.workdps(DIGITS):
        exact, step = [mp.mpf(each) for each in values], mp.mpf(10) ** -15
        for time in map(mp.mpf, times):
            before, here, after = (SURVIVAL[name](time * (1 + k * step), *exact) for k in (-1, 0, 1))
            rows.append([mp.log(here), mp.log(1 - here), mp.log((before - after) / (2 * step * time))])
    return times, *np.array(rows, dtype=float).T


def test_the_battery_covers_every_family():
    assert set(SURVIVAL) == set(VALUES) == set(BUILT_IN)
    assert len(ba.distributions.__all__) == len(BUILT_IN) + 1


@every_case
def test_numbers_match_mpmath_in_both_tails(name, values):
    family, parameters = BUILT_IN[name], named(name, values)
    times, log_survival, log_failed, log_density = reference(name, values)
    for found, expected in ((family.logsf, log_survival), (family.logcdf, log_failed)):
        np.testing.assert_allclose(found(times, **parameters), expected, rtol=1e-8)
        np.testing.assert_allclose(found(times, **parameters), expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(family.logpdf(times, **parameters), log_density, rtol=0, atol=1e-8)


@every_case
def test_the_inverses_invert(name, values):
    times, log_survival, _, _ = reference(name, values)
    np.testing.assert_allclose(log_survival, LOG_SURVIVALS, rtol=1e-8)
    shares = -np.expm1(log_survival[:7])
    np.testing.assert_allclose(BUILT_IN[name].ppf(shares, **named(name, values)), times[:7], rtol=1e-8)


def links(name):
    return [BUILT_IN[name].link(each) for each in BUILT_IN[name].parameters]


@functools.cache
def derivative_program(name, formula):
    logs = [pt.dscalar() for _ in BUILT_IN[name].parameters]
    x = pt.dscalar()
    value = BUILT_IN[name].formula(
        formula, x, *(link.natural(w) for link, w in zip(links(name), logs, strict=True))
    )
    value = pt.log(value) if formula == "inverse_logsf" else value
    gradient = prepared(pt.grad(*prepared([value]), logs))
    return Program([x, *logs], [value, *gradient, *pt.grad(sum(gradient), logs, disconnected_inputs="ignore")])


@every_case
@pytest.mark.parametrize("formula", ["logpdf", "logcdf", "logsf", "inverse_logsf"])
def test_derivatives_are_finite_and_match_differences(name, values, formula):
    x = LOG_SURVIVALS if formula == "inverse_logsf" else reference(name, values)[0]
    logs = np.array([link.working(each) for link, each in zip(links(name), values, strict=True)])
    program, size, step = derivative_program(name, formula), len(values), 1e-6

    def at(shift):
        return np.array(np.broadcast_arrays(*program(x, *map(np.asarray, logs + shift))))

    here = at(0.0)
    assert np.isfinite(here).all()
    for k, shift in enumerate(step * np.eye(size)):
        change = (at(shift) - at(-shift)) / (2 * step)
        np.testing.assert_allclose(here[1 + k], change[0], rtol=1e-4, atol=1e-5)
        np.testing.assert_allclose(here[1 + size + k], change[1 : 1 + size].sum(axis=0), rtol=1e-4, atol=1e-4)


@every_case
def test_draws_follow_the_distribution(name, values):
    family, parameters = BUILT_IN[name], named(name, values)
    draws = family.rvs(2000, seed=1, **parameters)
    assert stats.kstest(draws, lambda t: family.cdf(t, **parameters)).pvalue > 0.001


@every_family
def test_the_edges_of_time(name):
    family, parameters = BUILT_IN[name], named(name, VALUES[name][0])
    np.testing.assert_array_equal(family.cdf([-1, 0, np.inf, np.nan], **parameters), [0, 0, 1, np.nan])
    np.testing.assert_array_equal(family.sf([-1, 0, np.inf], **parameters), [1, 1, 0])
    np.testing.assert_array_equal(family.pdf([-1, np.inf], **parameters), [0, 0])
    np.testing.assert_array_equal(family.ppf([0, 1, -0.1, 1.1], **parameters), [0, np.inf, np.nan, np.nan])
    with pytest.raises(ba.ModelError, match="must be positive"):
        family.cdf(1.0, **dict.fromkeys(parameters, -1.0))


@pytest.mark.parametrize(
    ("name", "values", "simpler"),
    [
        ("exponential", (3.0,), stats.expon(scale=3)),
        ("weibull", (3.0, 1.0), stats.expon(scale=3)),
        ("gamma", (3.0, 1.0), stats.expon(scale=3)),
        ("lognormal", (3.0, 0.7), stats.lognorm(0.7, scale=3)),
        ("loglogistic", (3.0, 2.0), stats.fisk(2, scale=3)),
        ("burr12", (3.0, 2.0, 1.0), stats.fisk(2, scale=3)),
        ("burr12", (3e6, 2.0, 1e12), stats.weibull_min(2, scale=3)),
        ("burr3", (3.0, 2.0, 1.0), stats.fisk(2, scale=3)),
        ("burr3", (3.0, 2.0, 0.6), stats.burr(2, 0.6, scale=3)),
        ("generalized_burr", (9.0, 2.0, 4.0), stats.burr12(2, 4, scale=3)),
        ("generalized_burr", (3.0, 1.0, 4.0), stats.lomax(4, scale=3)),
        ("kumaraswamy_weibull", (1 / 3, 1.0, 1.0, 2.0), stats.weibull_min(2, scale=3)),
        ("kumaraswamy_weibull", (1 / 3, 1.0, 4.0, 2.0), stats.weibull_min(2, scale=1.5)),
        ("kumaraswamy_weibull", (1 / 3, 2.5, 1.0, 2.0), stats.exponweib(2.5, 2, scale=3)),
        ("weibull3", (3.0, 2.5, 0.5), stats.weibull_min(2.5, loc=1.5, scale=3)),
        ("generalized_gamma", (3.0, 0.5, 1.0), stats.weibull_min(2, scale=3)),
        ("generalized_gamma", (3.0, 0.5, -1.0), stats.invweibull(2, scale=3)),
        ("generalized_gamma", (3.0, 0.5, 0.5), stats.gamma(4, scale=0.75)),
        ("generalized_gamma", (3.0, 0.7, 1e-11), stats.lognorm(0.7, scale=3)),
        ("generalized_gamma", (3.0, 0.7, -1e-11), stats.lognorm(0.7, scale=3)),
        ("gamma_dual_weibull", (1 / 9, 1.0, 2.0), stats.weibull_min(2, scale=3)),
    ],
)
def test_special_cases_equal_simpler_families(name, values, simpler):
    times = simpler.ppf([1e-6, 0.1, 0.5, 0.9, 0.9999])
    for function in ("pdf", "cdf", "sf"):
        found = getattr(BUILT_IN[name], function)(times, **named(name, values))
        np.testing.assert_allclose(found, getattr(simpler, function)(times), rtol=1e-8)


@every_family
def test_the_pymc_class(name):
    values, x = VALUES[name][0], pt.dvector()
    times, log_survival, log_failed, log_density = reference(name, values)
    pymc_class = getattr(ba.distributions, type(BUILT_IN[name]).__name__.removesuffix("Life"))
    life = pymc_class.dist(**named(name, values))
    for function, given, expected in (
        (pm.logp, times, log_density),
        (pm.logcdf, times, log_failed),
        (pm.logccdf, times, log_survival),
        (pm.icdf, -np.expm1(log_survival[:7]), times[:7]),
    ):
        np.testing.assert_allclose(function(life, x).eval({x: given}, mode=PYTHON_MODE), expected, rtol=1e-8)

    draws = pm.draw(pymc_class.dist(*values, shape=(2, 500)), random_seed=2, mode=PYTHON_MODE)
    assert draws.shape == (2, 500)
    assert stats.kstest(draws.ravel(), lambda t: BUILT_IN[name].cdf(t, **named(name, values))).pvalue > 0.001
    median = pm.distributions.distribution.support_point(pymc_class.dist(*values, size=2))
    np.testing.assert_allclose(median.eval(mode=PYTHON_MODE), [times[4]] * 2, rtol=1e-8)


def test_pymc_classes_check_their_parameters():
    with pytest.raises(ba.ModelError, match="scale, shape"):
        ba.distributions.Weibull.dist(alpha=1, beta=2)
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        pm.logp(ba.distributions.Weibull.dist(1, -2), 1.0).eval(mode=PYTHON_MODE)


def test_the_weibull_shape_is_not_taken_for_an_array_shape():
    with pm.Model():
        seen = ba.distributions.Weibull("seen", scale=50, shape=2, observed=[10.0, 20.0, 30.0])
        more = ba.distributions.Weibull("more", scale=50, shape=2, size=4)
    assert (seen.type.shape, more.type.shape) == ((3,), (4,))
    assert pm.logp(more, 10.0).eval(mode=PYTHON_MODE) == pytest.approx(
        [stats.weibull_min(2, scale=50).logpdf(10)] * 4
    )


def test_a_class_works_censored_in_a_users_model():
    times, limit = np.array([20.0, 70.0, 1e4]), 1e4  # PyMC's own Weibull has log S = -inf this far out
    with pm.Model() as model:
        scale = pm.Flat("scale")
        pm.Censored("time", ba.distributions.Weibull.dist(scale, 2), lower=None, upper=limit, observed=times)
    expected = stats.weibull_min(2, scale=50).logpdf(times[:2]).sum() - (limit / 50) ** 2
    assert model.compile_logp(mode=PYTHON_MODE)({"scale": 50.0}) == pytest.approx(expected, rel=1e-12)


def test_a_registered_distribution_is_a_pymc_class_too():
    ba.register_distribution(
        "battery_gompertz", ["scale", "eta"], lambda t, scale, eta: -eta * pt.expm1(t / scale)
    )
    gompertz, expected = ba.distributions.pymc_distribution("battery_gompertz"), stats.gompertz(0.5, scale=30)
    life, x, shares = gompertz.dist(scale=30, eta=0.5), pt.dvector(), np.array([1e-9, 0.1, 0.9])
    found = Program([x], [unchecked(pm.logp(life, x))])(expected.ppf(shares))[0]
    np.testing.assert_allclose(found, expected.logpdf(expected.ppf(shares)), rtol=1e-10)
    np.testing.assert_allclose(pm.icdf(life, shares).eval(mode=PYTHON_MODE), expected.ppf(shares), rtol=1e-10)
    assert (
        stats.kstest(
            pm.draw(gompertz.dist(30, 0.5, size=500), mode=PYTHON_MODE, random_seed=1), expected.cdf
        ).pvalue
        > 0.001
    )
