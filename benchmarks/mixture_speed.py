"""A mixture of two Weibulls beside SurPyval's, and a large one alone.

pip install ".[benchmarks]"; python benchmarks/mixture_speed.py
"""

from __future__ import annotations

import functools
import warnings

import numpy as np
import surpyval
from peers import row
from timing import EV, in_turns, seconds

import bayesalt as ba


def lives(units: int) -> np.ndarray:
    """15 % are weak."""
    rng = np.random.default_rng(0)
    return np.where(rng.random(units) < 0.15, 20 * rng.weibull(1.2, units), 1000 * rng.weibull(4, units))


def theirs(time: np.ndarray, failed: np.ndarray):
    model = surpyval.MixtureModel(surpyval.Weibull, 2)
    model.fit(x=time, c=1 - failed)
    model.covariance()
    return model


def ours(data: ba.Data) -> ba.Fit:
    fit = ba.fit(ba.Model("weibull", mixture=2), data)
    assert fit.covariance.shape == (5, 5)
    return fit


def beside_surpyval(units: int) -> None:
    life = lives(units)
    time, failed = np.minimum(life, 1100), life < 1100
    data = ba.Data(time, np.where(failed, "failed", "right"))
    if ours(data).loglik < -theirs(time, failed).neg_ll() - 1e-6:
        raise AssertionError("SurPyval's fit is better, so times mean nothing.")
    own, other = functools.partial(ours, data), functools.partial(theirs, time, failed)
    times = in_turns(lambda: seconds(own, 1), lambda: seconds(other, 1), 3)
    row(f"a mixture with covariance, {units:,} units", "SurPyval", times, 1)


def large(units: int = 100_000) -> None:
    heat = np.resize([85.0, 105.0, 125.0], units)
    life = lives(units) * np.exp(0.7 * EV * (1 / (heat + 273.15) - 1 / 378.15))
    data = ba.Data(np.minimum(life, 2500), np.where(life < 2500, "failed", "right"), columns={"temp_c": heat})
    model = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 55}, mixture=2)
    fit, whole = seconds(lambda: ba.fit(model, data), 1), seconds(lambda: ba.fit(model, data).summary("B1"), 1)
    print(f"{units:,} units: {fit:.2g} s to fit, and {whole:.2g} s with every interval and check (goal: 10 s)")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| work | bayesalt | peer | its time | times faster | goal |\n|---|---|---|---|---|---|")
    for size in (200, 10_000):
        beside_surpyval(size)
    large()
