"""Sampling leaves the process as it was, and copes with a nutpie that refuses something."""

import subprocess
import sys
import types

import pytest

import bayesalt as ba
from bayesalt.bayes import nutpie_sampler

IN_THREADS = """
import gc, os, sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np, pytensor
import bayesalt as ba

def state():
    flags = pytensor.config
    return sys.getrecursionlimit(), gc.isenabled(), gc.get_freeze_count(), flags.traceback__limit, np.geterr()

def cores():
    return os.sched_getaffinity(0) if sys.platform == "linux" else None

def draws(family):
    model = ba.Model(family, "arrhenius(temp_c)", use={"temp_c": 130})
    free = cores()
    found = ba.sample(model, ba.example("motorettes").read(), draws=30, tune=30, chains=2, progress=False)
    assert cores() == free
    return found.draws("B10").tolist()

before, families = state(), ["weibull", "lognormal", "loglogistic"]
sys.setswitchinterval(1e-4)
with ThreadPoolExecutor(3) as pool:
    together = list(pool.map(draws, families))
assert state() == before
assert together == [draws(each) for each in families]
assert not {"arviz", "nutpie", "matplotlib"} & set(sys.modules)

import nutpie
assert sys.modules["nutpie.sample"].arviz is sys.modules["arviz"] and sys.modules["arviz"].__file__
"""


def test_posteriors_in_threads_agree_and_change_nothing():
    done = subprocess.run([sys.executable, "-c", IN_THREADS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def fallen_back(tmp_path):
    data = ba.Data([120.0, 340.0, 410.0, 800.0, 950.0])
    found = ba.sample(ba.Model("exponential"), data, draws=60, tune=40, chains=1, progress=False)
    found.save(tmp_path / "kept.alt")
    (message,) = [x.message for x in ba.load(tmp_path / "kept.alt").warnings if x.code == "sampler_fell_back"]
    assert 300 < found.estimate("scale").estimate < 1000  # the MLE is 524
    return found.to_dict()["sampler"], message


def test_a_refused_setting_is_left_out_with_a_warning(monkeypatch, tmp_path):
    settings = nutpie_sampler._core().PyNutsSettings
    update = settings.update

    def refusing(self, given):
        update(self, {name.replace("exact_normal", "unknown"): value for name, value in given.items()})

    monkeypatch.setattr(settings, "update", refusing)
    sampler, message = fallen_back(tmp_path)
    assert sampler == "nutpie" and "exact_normal_trajectory" in message


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_pymc_samples_where_nutpies_core_has_changed(monkeypatch, tmp_path):
    monkeypatch.setattr(nutpie_sampler, "_core", types.SimpleNamespace)
    sampler, message = fallen_back(tmp_path)
    assert sampler == "pymc" and "PyMC's own sampler ran" in message
