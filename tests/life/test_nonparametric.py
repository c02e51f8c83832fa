import numpy as np
import pytest
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.base.arrays import group_rows
from bayesalt.plots import nonparametric_cdf


@pytest.mark.parametrize("seed", range(5))
def test_grouped_and_censored_times_match_scipys_kaplan_meier(seed):
    rng = np.random.default_rng(seed)
    time, failed, count = rng.integers(1, 25, 60).astype(float), rng.random(60) < 0.6, rng.integers(0, 4, 60)
    found = nonparametric_cdf(ba.Data(time, np.where(failed, "failed", "right"), count=count))
    cdf = stats.ecdf(stats.CensoredData.right_censored(np.repeat(time, count), np.repeat(~failed, count))).cdf
    np.testing.assert_array_equal(found.time, np.unique(time[failed & (count > 0)]))
    np.testing.assert_allclose(found.failed, cdf.evaluate(found.time), atol=1e-12)
    np.testing.assert_allclose(found.position, (cdf.evaluate(found.time) + cdf.evaluate(found.time - 0.5)) / 2)


def test_complete_data_get_hazens_positions():
    found = nonparametric_cdf(ba.Data(np.arange(100_000, 0, -1.0)))
    np.testing.assert_allclose(found.position, (np.arange(100_000) + 0.5) / 100_000, atol=1e-9)


def test_late_entry_counts_a_unit_only_once_it_is_watched():
    data = ba.Data([2, 5, 6, 7, 9], ["failed", "failed", "right", "failed", "right"], entry=[0, 0, 0, 2, 5])
    # At risk: 3 at time 2 (a unit that enters then is not), 3 at time 5, and 2 at time 7.
    np.testing.assert_allclose(1 - nonparametric_cdf(data).failed, [2 / 3, 4 / 9, 2 / 9])


def test_common_inspections_give_the_shares_found_failed():
    status = ["left", "interval", "interval", "right"]
    data = ba.Data([100, 100, 400, 800], status, time_upper=[np.nan, 200, 800, np.nan], count=[2, 3, 5, 10])
    found = nonparametric_cdf(data)
    assert found.start.tolist() == [0, 100, 400] and found.time.tolist() == [100, 200, 800]
    np.testing.assert_allclose(found.position, [0.1, 0.25, 0.5])


def test_units_inspected_once_give_the_isotonic_regression():
    rng = np.random.default_rng(3)
    looks = np.sort(rng.uniform(0, 2, 80))
    failed = rng.weibull(2, 80) < looks
    found = nonparametric_cdf(ba.Data(looks, np.where(failed, "left", "right")))
    at_looks = np.append(0, found.failed)[np.searchsorted(found.time, looks, "right")]
    np.testing.assert_allclose(at_looks, optimize.isotonic_regression(failed * 1.0).x, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_intervals_with_late_entry_reach_the_maximum_likelihood(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 7, 60)
    upper, entry = lower + rng.integers(1, 4, 60), rng.integers(0, lower + 1) * (rng.random(60) < 0.5)
    failed = rng.random(60) < 0.7

    def loglik(survival):
        return np.log((survival[lower] - failed * survival[upper]) / survival[entry]).sum()

    best = optimize.minimize(
        lambda hazards: -loglik(np.exp(-np.cumsum(np.append(0, hazards)))),
        np.full(9, 0.3),
        bounds=[(1e-10, 25)] * 9,
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    status = np.where(failed, "interval", "right")
    found = nonparametric_cdf(ba.Data(lower, status, time_upper=np.where(failed, upper, np.nan), entry=entry))
    survival = 1 - np.append(0, found.failed)[np.searchsorted(found.time, np.arange(10), "right")]
    assert loglik(survival) == pytest.approx(-best.fun, abs=1e-5)


def test_a_unit_with_a_row_for_each_mode_fails_once():
    status = ["failed", "failed", "right", "failed", "right", "right"]
    data = ba.Data([3, 5, 9, 4, 9, 9], status, mode=list("ababab"), unit=[1, 1, 2, 2, 3, 3])
    found = nonparametric_cdf(data)
    assert found.time.tolist() == [3, 4]
    np.testing.assert_allclose(found.failed, [1 / 3, 2 / 3])


def test_no_failures_give_no_steps():
    assert nonparametric_cdf(ba.Data([5, 7], "right", entry=[0, 6])).empty


@pytest.mark.parametrize("rare", [2.0, 7.5, -1.0])
def test_grouping_a_long_column_finds_a_value_that_a_glance_misses(rare):
    column = np.tile([1.0, 2.0, 3.0], 5000)
    column[1] = rare
    _, first, code = np.unique(column, return_index=True, return_inverse=True)
    np.testing.assert_equal(group_rows([column, np.ones(len(column))], len(column)), (first, code))
