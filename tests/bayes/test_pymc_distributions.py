"""Our PyMC distributions behave as PyMC's own do, and users' formulas fit or are refused by name."""

import subprocess
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.bayes.pymc_priors import PYTHON_MODE


def test_a_model_survives_cloudpickle_into_a_new_process():
    ba.register_distribution(
        "pickled_gompertz", ["scale", "eta"], lambda t, scale, eta: -eta * pt.expm1(t / scale)
    )
    with pm.Model() as model:
        ba.distributions.Burr12("built_in", 50, 2, 3)
        ba.distributions.pymc_distribution("pickled_gompertz")("own", 30, 0.5, observed=[10.0, 20.0])
    script = (
        "import sys, cloudpickle, pymc as pm; model = cloudpickle.load(sys.stdin.buffer); "
        "pm.draw(model['built_in'], mode='FAST_COMPILE'); "
        "print(model.compile_logp(mode='FAST_COMPILE')({'built_in_log__': 3.0}))"
    )
    run = subprocess.run([sys.executable, "-c", script], input=cloudpickle.dumps(model), capture_output=True)
    expected = (
        stats.burr12(2, 3, scale=50).logpdf(np.exp(3))
        + 3
        + stats.gompertz(0.5, scale=30).logpdf([10, 20]).sum()
    )
    assert float(run.stdout or "nan") == pytest.approx(expected), run.stderr.decode()


@pytest.mark.parametrize(
    ("name", "values", "life"),
    [("Weibull", (2,), stats.weibull_min(2, scale=40)), ("Gamma", (3,), stats.gamma(3, scale=40))],
)
def test_single_precision(name, values, life):
    with pytensor.config.change_flags(floatX="float32"), pm.Model() as model:
        family = getattr(ba.distributions, name)
        scale = family("scale", 40, *values)
        pm.Censored("time", family.dist(scale, *values), lower=None, upper=60, observed=[10.0, 60.0])
        found = model.compile_logp(mode=PYTHON_MODE)({"scale_log__": np.log(np.float32(40))})
        assert pm.draw(scale, mode=PYTHON_MODE).dtype == model.dlogp().dtype == "float32"
    assert found == pytest.approx(life.logpdf([40, 10]).sum() + np.log(40) + life.logsf(60), rel=1e-5)


@pytest.mark.parametrize("values", [(1, -2), (-1, 2), (0, 2), ([1, np.nan], 2)])
def test_bad_parameters_raise_when_drawing(values):
    with pytest.raises(ValueError, match="scale > 0, shape > 0"):
        pm.draw(ba.distributions.Weibull.dist(*values), mode=PYTHON_MODE)


@pytest.mark.parametrize(
    ("name", "values", "density"),
    [
        ("Exponential", (4,), 0.25),
        ("Weibull", (4, 1), 0.25),
        ("Weibull", (4, 0.9), np.inf),
        ("Weibull", (4, 1.1), 0),
        ("Gamma", (4, 1), 0.25),
        ("LogLogistic", (4, 1), 0.25),
        ("Burr12", (4, 1, 3), 0.75),
        ("Burr3", (4, 2, 0.5), 0.25),
        ("Lognormal", (4, 3), 0),
    ],
)
def test_the_density_at_zero_is_its_limit(name, values, density):
    life = getattr(ba.distributions, name).dist(*values)
    found = np.exp(pm.logp(life, [0.0, -1.0]).eval(mode=PYTHON_MODE))
    assert found.tolist() == pytest.approx([density, 0])


@pytest.mark.parametrize(
    ("like", "log_survival"),
    [
        ("gamma", lambda t, scale, shape: pt.log(pt.gammaincc(shape, t / scale))),
        ("gamma", lambda t, scale, shape: pm.logccdf(pm.Gamma.dist(shape, 1 / scale), t)),
        ("weibull", lambda t, scale, shape: pm.logccdf(pm.Weibull.dist(shape, scale), t)),
        ("loglogistic", lambda t, scale, shape: -pt.logaddexp(0, shape * pt.log(t / scale))),
        ("loglogistic", lambda t, scale, shape: pt.log(pt.betainc(1, 1, 1 / (1 + (t / scale) ** shape)))),
    ],
    ids=["gammaincc", "logccdf of gamma", "logccdf of weibull", "logaddexp", "betainc of numbers"],
)
def test_a_formula_in_special_functions_fits_as_the_built_in_family_does(like, log_survival):
    example = ba.example("motorettes")
    family = ba.register_distribution("special_functions", ["scale", "shape"], log_survival)
    own, built_in = (
        ba.fit(example.model.replace(distribution=each), example.read()) for each in (family, like)
    )
    assert own.values == pytest.approx(built_in.values, rel=1e-6)
    found, expected = (each.estimate("B10", interval="wald") for each in (own, built_in))
    assert (found.lower, found.upper) == pytest.approx((expected.lower, expected.upper), rel=1e-5)


@pytest.mark.parametrize(
    ("operation", "log_survival"),
    [
        ("pt.betainc", lambda t, scale, shape: pt.log(pt.betainc(shape, 2, scale / (scale + t)))),
        ("MakeVector", lambda t, scale, shape: -pt.logsumexp(pt.stack([0 * t, shape * pt.log(t / scale)]))),
    ],
)
def test_a_formula_that_cannot_be_fitted_is_refused_by_its_operation(operation, log_survival):
    with pytest.raises(ba.ModelError, match=operation):
        ba.register_distribution("unfit", ["scale", "shape"], log_survival)
