"""Right truncation, against SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesalt as ba


def returned(size, scale, seed=0):
    """Weibull lives of shape 2 that ended by a truncation age of 500 to 2,500."""
    rng = np.random.default_rng(seed)
    limit = rng.uniform(500, 2500, size)
    share = rng.uniform(size=size) * stats.weibull_min.cdf(limit, 2, scale=scale)
    return stats.weibull_min.ppf(share, 2, scale=scale), limit


def test_the_likelihood_is_conditional_on_failing_between_entry_and_truncation():
    time, limit = returned(90, 900)
    kind = np.arange(90) % 3
    entry = np.where(np.arange(90) % 2, time / 3, 0.0)
    limit[:5] = np.inf
    lower, upper = np.where(kind == 1, 0.8 * time, time), np.where(kind == 1, time, np.nan)
    status = np.array(["failed", "interval", "left"])[kind]
    data = ba.Data(lower, status, time_upper=upper, entry=entry, truncated_at=limit)

    def loglik(point):
        life = stats.weibull_min(np.exp(point[1]), scale=np.exp(point[0]))
        seen = np.choose(
            kind, [life.pdf(time), life.cdf(time) - life.cdf(lower), life.cdf(time) - life.cdf(entry)]
        )
        return np.log(seen / (life.cdf(limit) - life.cdf(entry))).sum()

    best = optimize.minimize(lambda x: -loglik(x), [7, 0.5], method="Nelder-Mead", options={"fatol": 1e-9})
    fit = ba.fit(ba.Model("weibull"), data)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert "scale_not_fixed" not in [each.code for each in fit.warnings]


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "exponential"])
def test_early_failures_alone_cannot_fix_the_scale(distribution):
    time, limit = returned(60, 20_000, seed=1)
    fit = ba.fit(ba.Model(distribution), ba.Data(time, truncated_at=limit))
    assert any("any greater length" in each.message for each in fit.warnings)


def test_truncated_data_are_saved_plotted_and_read_back(tmp_path):
    time, limit = returned(400, 1200)
    fit = ba.fit(ba.Model("weibull"), ba.read(ba.Data(time, truncated_at=limit).to_frame()))
    fit.asking("B10", interval="wald").save(tmp_path / "a.alt")
    assert ba.load(tmp_path / "a.alt").loglik == pytest.approx(fit.loglik)
    points = ba.plots.probability.numbers(fit).query("kind == 'points'")
    assert np.abs(points.y - stats.weibull_min.cdf(points.x, 2, scale=1200)).max() < 0.08


def test_what_truncation_cannot_go_with_is_refused():
    with pytest.raises(ba.DataError, match=r"Row 2.*after its truncation age"):
        ba.Data([1, 5], truncated_at=4)
    with pytest.raises(ba.DataError, match="has not failed"):
        ba.Data([1, 2], ["failed", "right"], truncated_at=4)
    with pytest.raises(ba.ModelError, match="what share can fail"):
        ba.fit(ba.Model("weibull", limited_failure=True), ba.Data([1, 2, 3], truncated_at=4))
    with pytest.raises(ba.ModelError, match="competing modes"):
        ba.fit(ba.Model("weibull"), ba.Data([1, 2, 3, 3.5], mode=list("abab"), truncated_at=4))
