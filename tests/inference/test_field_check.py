"""A test against a field in which a large share fails, and forecasts that depend on the distribution."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.api import rivals

LIFE = stats.weibull_min(2, scale=1000)


@pytest.fixture(scope="module")
def known():
    return ba.fit(ba.Model("weibull", fix={"intercept": np.log(1000), "shape": 2}), ba.Data([900.0]))


@pytest.mark.parametrize("failures", [3, 630, 950])
def test_the_prediction_is_binomial_whatever_the_field_did(known, failures):
    times = [*np.linspace(100, 990, failures), 1000]
    field = ba.Data(times, ["failed"] * failures + ["right"], count=[1] * failures + [1000 - failures])
    found, count = known.against_field(field), stats.binom(1000, LIFE.cdf(1000))
    assert found.predicted == pytest.approx(1000 * LIFE.cdf(found.ages))
    assert [found.lower[-1], found.upper[-1]] == count.ppf([0.025, 0.975]).tolist()
    assert found.p_value == pytest.approx(min(2 * min(count.cdf(failures), count.sf(failures - 1)), 1))


def test_units_that_were_watched_for_different_times(known):
    rng = np.random.default_rng(0)
    watched, lives = rng.uniform(200, 1500, 20_000), 1.5 * LIFE.rvs(20_000, random_state=rng)
    found = known.against_field(
        ba.Data(np.minimum(lives, watched), np.where(lives < watched, "failed", "right"))
    )
    assert found.predicted[-1] == pytest.approx(LIFE.cdf(watched).sum(), rel=0.01)
    assert found.units == 20_000 and not found.agrees


def test_each_stress_keeps_its_own_time_in_the_field():
    model = ba.Model("exponential", "linear(x)", use={"x": 0})
    model = model.replace(fix=dict(zip(model.free, [np.log(1000), -1], strict=True)))
    fit = ba.fit(model, ba.Data([900.0], columns={"x": [0]}))
    field = ba.Data(
        [50, 100, 700, 2000], ["failed", "right"] * 2, count=[40, 60, 10, 90], columns={"x": [2, 2, 0, 0]}
    )
    expected = 100 * stats.expon.cdf([100 * np.exp(2) / 1000, 2]).sum()
    assert fit.against_field(field).predicted[-1] == pytest.approx(expected)


@pytest.fixture(scope="module")
def early():
    """One unit in twenty has failed, so the families agree so far, and part later."""
    lives = LIFE.ppf((np.arange(100) + 0.5) / 2000)
    return ba.Data([*lives, LIFE.ppf(0.05)], ["failed"] * 100 + ["right"], count=[1] * 100 + [1900])


def choice_of_model(cautions):
    return [each for each in cautions if each.code == "depends_on_distribution"]


def test_a_far_forecast_names_the_count_by_another_distribution(early):
    fit = ba.fit(ba.Model("lognormal"), early)
    (warning,) = choice_of_model(fit.asking(fleet=ba.Survivors(800)).warnings)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData(early.time[:100], right=np.full(1900, early.time[-1])), 2, floc=0, scale=1000
    )
    now, later = stats.weibull_min.sf(early.time[-1] + np.array([0, 800]), shape, scale=scale)
    assert f"forecasts {round(1900 * (1 - later / now), -1):,.0f} failures" in warning.message
    assert warning.choices[0].options == {"dist": "weibull"}
    assert not fit.forecast(ba.Survivors(20)).cautions
    assert not fit.forecast(ba.Survivors(800), bound="lower").cautions


def test_a_forecast_in_the_early_tail_names_the_higher_limit():
    fit = ba.fit(ba.Model("lognormal"), ba.Data(LIFE.ppf((np.arange(15) + 0.5) / 15)))
    (warning,) = choice_of_model(fit.forecast(ba.Fleet({"count": [10_000], "age": [0]}, ahead=90)).cautions)
    assert "upper limit" in warning.message


def test_no_rival_is_fitted_until_the_cautions_are_read(early, monkeypatch):
    monkeypatch.setattr(rivals, "analyse", None)
    assert ba.fit(ba.Model("weibull"), early).forecast(ba.Survivors(800)).expected > 0
