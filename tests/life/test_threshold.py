"""The three-parameter Weibull: its local maximum, its threshold in time, and where it has neither."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayesalt as ba
from bayesalt.api.fit import likelihood_of

TIMES = np.array([561.0, 604, 633, 668, 691, 722, 749, 783, 828, 866, 935, 1040])
MODEL = ba.Model("weibull3")


def codes(result):
    return [each.code for each in result.warnings]


def test_the_local_maximum_is_scipys():
    shape, threshold, scale = stats.weibull_min.fit(TIMES, 1.5, loc=540, scale=230)
    fit = ba.fit(MODEL, ba.Data(TIMES))
    assert fit.loglik == pytest.approx(stats.weibull_min.logpdf(TIMES, shape, threshold, scale).sum(), abs=1e-6)
    assert fit.estimate("threshold", interval="wald").estimate == pytest.approx(threshold, rel=1e-4)


def test_without_a_local_maximum_it_says_so():
    times = 100 + 50 * stats.weibull_min(0.6).ppf((np.arange(30) + 0.5) / 30)
    fit = ba.fit(MODEL, ba.Data(times))
    assert not fit.converged
    assert [each.serious for each in fit.warnings if "no local maximum" in each.message] == [True]


def test_without_a_threshold_it_points_to_the_weibull():
    example = ba.example("motorettes")
    fit = ba.fit(example.model.replace(distribution="weibull3"), example.read())
    assert "offset runs to 0" in fit.warnings[0].message
    assert fit.loglik == pytest.approx(ba.fit(example.model.replace(distribution="weibull"), fit.data).loglik)


def test_stress_and_a_duty_cycle_move_the_threshold():
    held = {"intercept": np.log(1000), "n_v": 1, "shape": 3, "offset": 0.5}
    fit = ba.fit(
        ba.Model("weibull3", "power(v)", use={"v": 1}, fix=held), ba.Data([900.0], columns={"v": [1.0]})
    )
    cycle = ba.DutyCycle(ba.StressProfile.steps([(1, {"v": 1}), (2, {"v": 3})]))
    found = [fit.estimate(ba.FailureFreeTime(at=at)).estimate for at in (None, {"v": 4}, cycle)]
    assert found == pytest.approx([500, 125, 250])
    with pytest.raises(ba.ModelError, match="has no threshold"):
        ba.fit(ba.Model("weibull"), ba.Data(TIMES)).estimate("threshold")


def test_expected_information_is_the_integral_of_the_squared_score():
    values = np.log([2.0, 3.5, 0.8])

    def law(logs):
        scale, shape, offset = np.exp(logs)
        return stats.weibull_min(shape, scale * offset, scale)

    def squared_score(since):
        _, shape, offset = np.exp(values)
        push = (shape - 1) / since - shape * since ** (shape - 1)
        score = np.array(
            [-1 - push * (since + offset), 1 + shape * np.log(since) * (1 - since**shape), -push * offset]
        )
        return np.outer(score, score) * stats.weibull_min.pdf(since, shape)

    likelihood = likelihood_of(MODEL, ba.Data(law(values).ppf([0.2, 0.5, 0.8])))
    theta = likelihood.layout.from_working(values)
    expected = 3 * integrate.quad_vec(squared_score, 0, 5, epsrel=1e-10)[0]
    np.testing.assert_allclose(likelihood.row_formulas.expected_information(theta), expected, rtol=1e-6)
    with pytest.raises(ba.NotEstimableError, match="no finite expected information"):
        likelihood.row_formulas.expected_information(likelihood.layout.from_working(np.log([2.0, 1.9, 0.8])))


def threshold_profile(threshold):
    """The best log-likelihood with the threshold held."""
    shape, _, scale = stats.weibull_min.fit(TIMES - threshold, floc=0)
    return stats.weibull_min.logpdf(TIMES - threshold, shape, 0, scale).sum()


def test_profiles_keep_off_the_spike():
    fit = ba.fit(MODEL, ba.Data(TIMES))
    (warning,) = fit.warnings
    assert warning.code == "local_maximum"
    assert "do not rule out a shape of 1" in warning.message
    found = fit.estimate("threshold", level=0.68)
    assert fit.loglik - threshold_profile(found.lower) == pytest.approx(stats.chi2.ppf(0.68, 1) / 2, abs=1e-3)
    assert found.estimate < found.upper < TIMES[0]
    mean = fit.estimate("mean")
    assert 650 < mean.lower < TIMES.mean() < mean.upper < 950
    assert "threshold" in fit.to_dict()["quantities"]


def test_a_unit_short_of_the_threshold_keeps_its_share_across_a_change_of_shape():
    held = {"intercept": np.log(100), "shape_intercept": np.log(2), "shape_b_v": np.log(2), "offset": 1}
    profile = ba.StressProfile.steps([(60, {"v": 0}), (500, {"v": 1})])
    fit = ba.fit(ba.Model("weibull3", "shape: linear(v)", fix=held), ba.Data([180.0], profiles=profile))
    assert fit.loglik == pytest.approx(stats.weibull_min.logpdf(180, 4, 100, 100))


def test_the_posterior_is_the_one_on_a_grid():
    priors = {"scale": "lognormal(mu=5.5, sigma=0.5)", "offset": "lognormal(mu=0.5, sigma=0.7)"}
    posterior = ba.sample(MODEL.updated(fix={"shape": 1.3}), ba.Data(TIMES), priors, draws=500, chains=2)
    log_scale, threshold = np.meshgrid(np.linspace(4, 7.5, 300), np.linspace(300, 561, 1500)[:-1])
    weight = (
        stats.weibull_min.pdf(TIMES[:, None, None], 1.3, threshold, np.exp(log_scale)).prod(axis=0)
        * stats.norm.pdf(log_scale, 5.5, 0.5)
        * stats.norm.pdf(np.log(threshold) - log_scale, 0.5, 0.7)
        / threshold
    )
    draws = posterior.draws("threshold")
    assert posterior.diagnostics.divergences == 0
    assert draws.mean() == pytest.approx(np.average(threshold, weights=weight), abs=4 * draws.std() / 300**0.5)
