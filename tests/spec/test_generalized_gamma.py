"""The generalized gamma as the family that holds the Weibull, the lognormal and the gamma."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba

TIMES = 100 * stats.invgamma(6).ppf((np.arange(40) + 0.5) / 40)  # q is negative


def test_compare_tests_each_special_case_against_it():
    peers = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "gamma": stats.gamma}
    names = [*peers, "loglogistic", "generalized_gamma"]
    found = ba.compare([ba.Model(each) for each in names], ba.Data(TIMES), interval="wald")

    def best(peer, *start):
        return peer.logpdf(TIMES, *peer.fit(TIMES, *start, floc=0)).sum()

    wide = best(stats.gengamma, 6, -1)
    expected = {name: 2 * (wide - best(peer)) for name, peer in peers.items()}
    tests = found.to_dict()["tests"]
    assert {each["narrow"]: each["statistic"] for each in tests} == pytest.approx(expected, abs=1e-3)
    assert found.fits["generalized_gamma"].values["q"] < 0


def test_at_q_of_zero_it_is_the_lognormal_with_its_standard_errors():
    example = ba.example("motorettes")
    plain, held = (
        ba.fit(example.model.replace(distribution=name, fix=fix), example.read())
        for name, fix in (("lognormal", {}), ("generalized_gamma", {"q": 0}))
    )
    assert held.loglik == pytest.approx(plain.loglik, abs=1e-10)
    np.testing.assert_allclose(held.covariance, plain.covariance, rtol=1e-6)
