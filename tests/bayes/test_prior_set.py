"""The priors in force, the coordinates that carry them, and the mode. Nothing here samples."""

import numpy as np
import pymc as pm
import pytest
from bayes_cases import (
    PRIORS,
    WEIBULL,
    constant_data,
    inverse_kelvin,
    limited_data,
    mixed_data,
    two_modes,
)
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.bayes.density import Density
from bayesalt.bayes.prior_set import PriorSet
from bayesalt.engine.quantities import target
from bayesalt.processes import likelihood_for

VOLTS = constant_data(stats.weibull_min(2, scale=5), size=30)
SURVIVORS = ba.Data([1000], "right", count=77, columns={"temp_c": 125})


def in_force(model, data, priors):
    return {each.name: each for each in PriorSet(likelihood_for(model, data), priors).slots}


def jacobian(function, point):
    return optimize.approx_fprime(point, function, 1e-7)


@pytest.mark.parametrize(
    ("model", "data", "priors"),
    [
        (WEIBULL, mixed_data(), PRIORS),
        (
            WEIBULL,
            mixed_data(),
            {
                "B10": "loguniform(min=2e3, max=1e5)",
                "Ea": "uniform(min=0.5, max=0.8)",
                "shape": "gamma(alpha=4, beta=2, max=3)",
            },
        ),
        (
            ba.Model("generalized_burr", "phi: power(volts)", use={"volts": 0.5}),
            VOLTS,
            {
                "B50": "lognormal(lower=1, upper=99, min=0.5)",
                "phi": "uniform(min=1, max=4)",
                "phi_n_volts": "normal(mu=0, sigma=1, max=2)",
                "alpha": "lognormal(mu=0, sigma=1)",
            },
        ),
        (
            ba.Model("gamma_dual_weibull", "alpha: linear(volts)", names={"a": "-alpha_intercept"}),
            VOLTS,
            {
                "a": "normal(mu=4, sigma=2)",
                "alpha_b_volts": "normal(mu=0, sigma=3)",
                "theta": "gamma(alpha=2, beta=2)",
                "beta": "uniform(min=1, max=3)",
            },
        ),
        (
            ba.Model("weibull", limited_failure=True),
            limited_data(),
            {
                "B1": "lognormal(lower=1, upper=100)",
                "fraction": "beta(alpha=1, beta=4, min=0.02)",
                "shape": "uniform(min=0.5, max=2)",
            },
        ),
    ],
    ids=["unbounded", "hard limits", "own time parameter", "renamed", "limited"],
)
def test_each_prior_is_a_density_on_its_own_quantity(model, data, priors):
    likelihood = likelihood_for(model, data)
    density, layout = Density(likelihood, priors), likelihood.layout
    asked = [ba.Quantile(float(name[1:]) / 100) if name[0] == "B" else ba.Parameter(name) for name in priors]
    targets, parsed = [target(layout, each) for each in asked], [*map(ba.priors.parse_prior, priors.values())]

    def theta_at(standard):
        return density.chart.at(density.whitening.coordinates(standard[None]))[0]

    def quantities(standard):
        return np.array([each.link.natural(each.values(theta_at(standard))).item() for each in targets])

    def expected(standard):
        log_prior = sum(prior.logpdf(x) for prior, x in zip(parsed, quantities(standard), strict=True))
        volume = np.linalg.slogdet(jacobian(quantities, standard))[1]
        return likelihood.value(theta_at(standard))[0] + log_prior + volume

    for point in np.random.default_rng(1).standard_normal((3, layout.size)):
        value, gradient = density.at_standard(point)
        assert value == pytest.approx(expected(point), abs=1e-4)
        np.testing.assert_allclose(gradient, jacobian(lambda x: density.at_standard(x)[0], point), atol=1e-3)

    theta = density.chart.at(density.chart.at_shares(np.full((1, layout.size), 0.3)))[0]
    found = [each.link.natural(each.values(theta)).item() for each in targets]
    assert found == pytest.approx([each.ppf(0.3) for each in parsed], rel=1e-9)


@pytest.mark.parametrize("name", ["weibull", "generalized_burr"])
def test_defaults_do_not_depend_on_units(name):
    """With a square term, new units mix the coefficients, so independent defaults on them would fail this."""
    volts = np.repeat([1.0, 1.5, 2.0], 10)
    time = stats.weibull_min(2, scale=50).rvs(30, random_state=1) / volts**2
    found = []
    for per_hour, per_volt in ((1, 1), (3600, 1000)):
        model = ba.Model(name, "power(v)", "power(v)^2", use={"v": 0.7 * per_volt})
        density = Density(likelihood_for(model, ba.Data(time * per_hour, columns={"v": volts * per_volt})))
        theta = density.chart.at(density.linear.centre[None])[0]
        b10 = np.exp(target(density.likelihood.layout, ba.Quantile(0.1)).values(theta)).item() / per_hour
        draws = density.chart.prior_draws(20_000, 1)[1]
        scales = target(density.likelihood.layout, ba.Parameter("scale")).values(draws) - np.log(per_hour)
        found.append((b10, scales.mean() / scales.std(), scales.std()))
    assert found[1][0] == pytest.approx(found[0][0], rel=1e-6)
    assert found[1][1:] == pytest.approx(found[0][1:], rel=0.03, abs=0.03)


def test_the_mode_is_that_of_the_reported_parameters():
    data = mixed_data()
    likelihood, priors = likelihood_for(WEIBULL, data), {k: ba.priors.parse_prior(v) for k, v in PRIORS.items()}

    def cost(x):
        intercept, ea, shape = x[0] - 30 * x[1], x[1], x[2]
        b10 = np.exp(intercept + ea * inverse_kelvin(40)) * (-np.log(0.9)) ** (1 / shape)
        log_prior = (
            priors["B10"].logpdf(b10) + np.log(b10) + priors["Ea"].logpdf(ea) + priors["shape"].logpdf(shape)
        )
        theta = likelihood.layout.theta({"intercept": intercept, "Ea": ea, "shape": shape})
        return -likelihood.value(theta[None])[0] - log_prior

    x = optimize.minimize(cost, [6, 0.6, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}).x
    mode = ba.maximum_posterior(WEIBULL, data, PRIORS)
    assert mode.values == pytest.approx({"intercept": x[0] - 30 * x[1], "Ea": x[1], "shape": x[2]}, rel=1e-5)
    assert mode.converged and PRIORS["Ea"] in str(mode)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (WEIBULL, mixed_data()),
        (ba.Model("gamma_dual_weibull", "alpha: linear(volts)", fix={"theta": 2}), VOLTS),
    ],
)
def test_under_flat_priors_the_mode_is_the_mle(model, data):
    fit = ba.fit(model, data)
    wide = {name: ba.priors.Uniform(min=-99, max=199) for name in model.free}
    assert ba.maximum_posterior(model, data, wide).values == pytest.approx(fit.values, rel=1e-6)
    assert ba.maximum_posterior(model, data, "flat").loglik == pytest.approx(fit.loglik)


def test_a_mode_at_a_hard_limit_says_so():
    mode = ba.maximum_posterior(WEIBULL, mixed_data(), {"Ea": "uniform(min=2, max=3)"})
    assert mode.values["Ea"] == pytest.approx(2, abs=1e-5)
    assert [each.code for each in mode.warnings] == ["mode_at_limit"]


def test_a_pymc_distribution_is_the_same_prior_as_ours():
    ours = ba.maximum_posterior(WEIBULL, mixed_data(), {"Ea": "truncated_normal(mu=0.6, sigma=0.1, min=0.3)"})
    theirs = ba.maximum_posterior(WEIBULL, mixed_data(), {"Ea": pm.TruncatedNormal.dist(0.6, 0.1, lower=0.3)})
    assert theirs.values == pytest.approx(ours.values, rel=1e-7)
    assert "pymc.TruncatedNormal(0.6, 0.1, 0.3, inf)" in str(theirs)


def test_the_nearest_prior_wins():
    a, b, c = (ba.priors.Normal(mu=0.7, sigma=each) for each in (1, 2, 3))
    model = WEIBULL.replace(priors={"Ea": a, "intercept": a, "shape[wear]": "uniform(min=1, max=3)"})
    found = in_force(model, two_modes(), {"Ea[wear]": c, "B10[short]": PRIORS["B10"]})
    assert set(found) == {
        "B10[short]",
        "Ea[short]",
        "shape[short]",
        "intercept[wear]",
        "Ea[wear]",
        "shape[wear]",
    }
    assert (found["Ea[short]"].prior, found["Ea[wear]"].prior) == (a, c)
    assert found["shape[short]"].default and not found["shape[wear]"].default
    found = in_force(model, two_modes(), {"Ea[wear]": c, "Ea": b})
    assert (found["Ea[short]"].prior, found["Ea[wear]"].prior) == (b, c)


def test_a_models_own_prior_gives_way_to_a_fixed_value():
    assert "Ea" not in in_force(WEIBULL.replace(priors=PRIORS, fix={"Ea": 0.7}), mixed_data(), None)


def test_a_prior_is_cut_off_where_its_parameter_cannot_go():
    slot = in_force(WEIBULL, mixed_data(), {"shape": "normal(mu=1, sigma=1)"})["shape"]
    assert slot.prior.ppf(0.5) == pytest.approx(stats.truncnorm(-1, np.inf, 1).median())
    assert slot.text == "normal(mu=1, sigma=1), kept above 0"


def test_without_failures_the_answer_rests_on_the_priors():
    given = PriorSet(likelihood_for(WEIBULL, SURVIVORS), PRIORS).warnings
    assert {(each.code, each.serious) for each in given} == {("rests_on_priors", False)}
    partial = PriorSet(likelihood_for(WEIBULL, SURVIVORS), {"Ea": PRIORS["Ea"]}).warnings[-1]
    assert partial.serious and "--prior 'B10=" in partial.message


CYCLE = ba.DutyCycle([(8, {"temp_c": 70}), (16, {"temp_c": 25})])


@pytest.mark.parametrize(
    ("model", "data", "priors", "message"),
    [
        (WEIBULL, mixed_data(), {"ea": PRIORS["Ea"]}, "Did you mean 'Ea'"),
        (WEIBULL, mixed_data(), {"Ea": 0.7}, "use --fix"),
        (WEIBULL, mixed_data(), [PRIORS["Ea"]], "by name"),
        (WEIBULL, mixed_data(), {"Ea[turn]": PRIORS["Ea"]}, "unknown failure mode"),
        (WEIBULL, mixed_data(), {"B10": PRIORS["B10"], "intercept": PRIORS["Ea"]}, "both settle 'intercept'"),
        (WEIBULL, mixed_data(), {"B100": PRIORS["B10"]}, "between 0 and 1"),
        (WEIBULL, mixed_data(), {"shape": "normal(mu=-1, sigma=1)"}, "'shape' is positive"),
        (WEIBULL, mixed_data(), {"Ea": pm.Flat.dist()}, "proper distribution"),
        (WEIBULL, mixed_data(), {"Ea": pm.Normal.dist(pm.Normal.dist(), 1)}, "hierarchical"),
        (WEIBULL, mixed_data(), {"Ea": pm.Poisson.dist(3)}, "continuous"),
        (WEIBULL.replace(fix={"Ea": 0.7}), mixed_data(), PRIORS, "'Ea' is fixed"),
        (WEIBULL.replace(use=None), mixed_data(), PRIORS, "use stress for 'temp_c' is missing"),
        (WEIBULL.replace(use=CYCLE), mixed_data(), PRIORS, "not a duty cycle"),
        (WEIBULL, SURVIVORS, None, "cannot determine Ea"),
        (WEIBULL.replace(fix={"Ea": 0.7}), SURVIVORS, None, "no failures.*--prior 'B10="),
        (ba.Model("exponential", fix={"scale": 9}), limited_data(), None, "Every parameter is fixed"),
        (ba.Model("weibull", limited_failure=True), limited_data(), {"B10": PRIORS["B10"]}, "never reached"),
    ],
)
def test_refusals(model, data, priors, message):
    with pytest.raises(ba.BayesaltError, match=message):
        PriorSet(likelihood_for(model, data), priors)
