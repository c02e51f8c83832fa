"""Small data sets for the tests of PyMC models and posteriors, simulated with SciPy."""

import numpy as np
from scipy import stats

import bayesalt as ba

PRIORS = {
    "Ea": "lognormal(lower=0.5, upper=0.8)",
    "shape": "lognormal(lower=0.5, upper=4)",
    "B10": "lognormal(lower=1000, upper=1e7)",
}
WEIBULL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 40})


def inverse_kelvin(temp_c):
    return 11604.518 / (np.asarray(temp_c) + 273.15)


def mixed_data():
    """Every kind of row, with counts and late entry."""
    return ba.Data(
        [900, 2100, 3000, 3000, 400, 150, 700, 1100, 60, 0, 180, 310],
        ["failed"] * 2
        + ["right"] * 2
        + ["failed", "left", "interval", "right", "failed", "interval", "failed", "failed"],
        time_upper=[np.nan] * 6 + [900, np.nan, np.nan, 100, np.nan, np.nan],
        count=[1, 2, 9, 0, 1, 1, 3, 2, 1, 1, 3, 1],
        entry=[0, 500, 0, 0, 100, 0, 0, 200, 0, 0, 0, 0],
        columns={"temp_c": [80] * 4 + [110] * 4 + [140] * 4},
    )


def constant_data(life, size=240, seed=1):
    """Lives at two voltages from a SciPy distribution, the longest tenth censored."""
    volts = np.repeat([1.0, 2.0], size // 2)
    times = life.rvs(size, random_state=seed) / volts**1.5
    end = np.quantile(times, 0.9)
    return ba.Data(np.minimum(times, end), np.where(times < end, "failed", "right"), columns={"volts": volts})


def varying_data(*, ramp):
    segments = [
        ba.Segment(0, 10, {"volts": 1.0}, {"volts": 2.0} if ramp else {}),
        ba.Segment(10, 20, {"volts": 3.0}),
    ]
    times = stats.weibull_min(2.5, scale=13).rvs(40, random_state=3)
    status = np.where(times < 17, "failed", "right")
    return ba.Data(np.minimum(times, 17), status, profiles=ba.StressProfile(segments))


def two_modes():
    rng, temp_c = np.random.default_rng(5), np.repeat([100.0, 140.0], 25)
    lives = [
        np.exp(6 + ea * (inverse_kelvin(temp_c) - inverse_kelvin(120))) * rng.weibull(2, 50)
        for ea in (0.4, 0.7)
    ]
    time, failed = np.minimum(np.minimum(*lives), 700), np.minimum(*lives) < 700
    mode = np.where(failed, np.where(lives[0] < lives[1], "wear", "short"), "")
    return ba.Data(time, np.where(failed, "failed", "right"), columns={"temp_c": temp_c}, mode=mode)


def limited_data():
    """12 of 100 units fail early, and the rest outlast the test."""
    times = stats.weibull_min(1.2, scale=50).rvs(12, random_state=2)
    return ba.Data([*times, 1000], ["failed"] * 12 + ["right"], count=[1] * 12 + [88])
