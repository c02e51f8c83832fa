"""The sampler's checks and power-scaling, against ArviZ's."""

import subprocess
import sys

import numpy as np
import pytest
from arviz_base import rcParams
from arviz_stats.base import array_stats
from scipy import signal

from bayesalt.bayes import chain_statistics as own
from bayesalt.bayes.sensitivity import sensitivity


def chains(shape, correlation, kind):
    rng = np.random.default_rng(shape[1])
    draws = signal.lfilter([1], [1, -correlation], rng.standard_normal(shape))
    return {"plain": draws, "apart": draws + np.arange(shape[0])[:, None], "tied": np.exp(draws.round())}[kind]


@pytest.mark.parametrize("kind", ["plain", "apart", "tied"])
@pytest.mark.parametrize("correlation", [-0.7, 0.0, 0.6, 0.995])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 21), (3, 22), (2, 151)])
def test_they_are_arvizs(shape, correlation, kind):
    draws = chains(shape, correlation, kind)
    tails = array_stats.ess(draws, method="tail", prob=rcParams["stats.ci_prob"])
    assert own.bulk_ess(draws) == pytest.approx(array_stats.ess(draws, method="bulk"), rel=1e-9)
    assert own.tail_ess(draws) == pytest.approx(tails, rel=1e-9)
    assert own.rhat(draws) == pytest.approx(array_stats.rhat(draws, method="rank"), rel=1e-9)
    assert own.least_bfmi(draws) == pytest.approx(array_stats.bfmi(draws).min(), rel=1e-9)

    values = draws.reshape(1, -1)
    log_prior = -((values - 1) ** 2) / values.var()
    weights = (np.exp(change * log_prior) for change in (-0.01, 0.01))
    expected = array_stats.power_scale_sense(values, *weights, 0.99, 1.01)
    assert sensitivity(values[0], log_prior[0]) == pytest.approx(expected, rel=1e-6)


def test_a_posterior_and_its_answers_need_neither_arviz_nor_pandas():
    script = (
        "import sys, bayesalt as ba; case = ba.example('motorettes');"
        "found = ba.sample(case.model, case.read(), draws=30, tune=30, progress=False);"
        "str(found), found.to_dict();"
        "print(*{'arviz_base', 'xarray', 'pandas', 'scipy.stats', 'pymc'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not done.stdout.strip()
