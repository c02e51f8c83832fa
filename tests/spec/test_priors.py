import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from bayesalt import priors
from bayesalt.base.errors import ModelError
from bayesalt.priors import parse_prior

SHARES = np.array([1e-6, 0.025, 0.3, 0.975, 1 - 1e-6])


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("normal(mu=-2, sigma=3)", stats.norm(-2, 3)),
        ("lognormal(mu=1, sigma=0.4)", stats.lognorm(0.4, scale=np.e)),
        ("uniform(min=-1, max=4)", stats.uniform(-1, 5)),
        ("uniform(lower=2.5, upper=97.5)", stats.uniform(0, 100)),
        ("uniform(min=0, upper=97.5)", stats.uniform(0, 100)),
        ("loguniform(min=0.01, max=1000)", stats.loguniform(0.01, 1000)),
        ("truncated_normal(mu=1, sigma=2, min=0)", stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("truncated_normal(mu=0, sigma=1, min=9, max=10)", stats.truncnorm(9, 10)),
        ("gamma(alpha=2.5, beta=4)", stats.gamma(2.5, scale=0.25)),
        ("gamma(alpha=1, beta=2, max=3)", stats.truncexpon(6, scale=0.5)),
        ("beta(alpha=0.7, beta=12)", stats.beta(0.7, 12)),
    ],
)
def test_quantiles_and_density_match_scipy(text, reference):
    prior = parse_prior(text)
    x = reference.ppf(SHARES)
    np.testing.assert_allclose(prior.ppf(SHARES), x, rtol=1e-8)
    np.testing.assert_allclose(prior.logpdf(x), reference.logpdf(x), rtol=1e-10, atol=1e-12)
    assert prior.logpdf(prior.min - 1) == prior.logpdf(prior.max + 1) == -np.inf
    assert str(prior) == text


@pytest.mark.parametrize("family", ["normal", "lognormal", "uniform", "loguniform", "gamma", "beta"])
@pytest.mark.parametrize("ends", [(0.5, 0.8), (1e-6, 0.3), (0.001, 0.00101), (0.01, 0.99)])
def test_lower_and_upper_are_the_central_95_per_cent(family, ends):
    prior = parse_prior(f"{family}(lower={ends[0]}, upper={ends[1]})")
    np.testing.assert_allclose(prior.ppf([0.025, 0.975]), ends, rtol=1e-8)


@pytest.mark.parametrize("limits", [{"min": 0}, {"max": 1.6}, {"min": 0.05, "max": 1.7}])
def test_the_central_range_holds_after_truncation(limits):
    prior = priors.TruncatedNormal(lower=0.1, upper=1.5, **limits)
    mu, sigma = prior.parameters.values()
    reference = stats.truncnorm((prior.min - mu) / sigma, (prior.max - mu) / sigma, mu, sigma)
    np.testing.assert_allclose(reference.cdf([0.1, 1.5]), [0.025, 0.975], rtol=1e-7)


def test_text_round_trips_exactly():
    prior = priors.LogNormal(lower=1 / 3, upper=np.float64(1e22), min=1e-7)
    assert parse_prior(str(prior)) == prior
    assert parse_prior(str(prior)).parameters == prior.parameters
    assert parse_prior(" Log-Uniform( max = 2 , min=1 ) ") == priors.LogUniform(min=1, max=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.7", "is not a prior"),
        ("lognormel(lower=1, upper=2)", "Did you mean 'lognormal'"),
        ("normal(0, 1)", "name each number"),
        ("normal(lower=1)", "either lower and upper"),
        ("normal(lower=1, sigma=2)", "either lower and upper"),
        ("normal(lower=1, lower=2)", "twice"),
        ("normal(lower=2, upper=1)", "lower must be less than upper"),
        ("normal(mu=0, sigma=0)", "sigma must be positive"),
        ("normal(mu=nan, sigma=1)", "finite number"),
        ("normal(mu=x, sigma=1)", "must be a number"),
        ("normal(mu=0, sigm=1)", "Did you mean 'sigma'"),
        ("normal(mu=0, sigma=1, min=100)", "no probability"),
        ("normal(lower=1, upper=2, min=1.5)", "min must be less than lower"),
        ("lognormal(lower=0, upper=1)", "above 0"),
        ("loguniform(min=0, max=1)", "above 0"),
        ("beta(lower=5, upper=20)", "below 1"),
        ("uniform(min=0, lower=1, upper=2)", "two ends"),
        ("truncated_normal(mu=0, sigma=1)", "hard limit"),
        ("truncated_normal(lower=0.001, upper=10, min=0)", "No truncated_normal distribution"),
    ],
)
def test_bad_priors_are_refused(text, message):
    with pytest.raises(ModelError, match=message):
        parse_prior(text)


def test_priors_do_not_import_pymc():
    code = "import sys, bayesalt.priors as p; p.Gamma(lower=1, upper=2); sys.exit('pymc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
