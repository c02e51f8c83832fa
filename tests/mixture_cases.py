"""A mix of weak and strong units that several test files share, and its likelihood written with SciPy."""

import numpy as np
from scipy import stats

import bayesalt as ba

TRUE = {
    "intercept": 8.0,
    "n_volts": 2.0,
    "shape_weak": 1.2,
    "shape_strong": 4.0,
    "ratio_weak": 0.03,
    "fraction": 0.2,
}
MODEL = ba.Model("weibull", "power(volts)", use={"volts": 1}, mixture=2)


def parts(values, volts):
    """The weak and the strong units' distributions."""
    strong = stats.weibull_min(
        values["shape_strong"], scale=np.exp(values["intercept"]) / volts ** values["n_volts"]
    )
    scale = values["ratio_weak"] * strong.median() / np.log(2) ** (1 / values["shape_weak"])
    return stats.weibull_min(values["shape_weak"], scale=scale), strong


def mixed(function, values, volts, time):
    weak, strong = (getattr(each, function)(time) for each in parts(values, volts))
    return values["fraction"] * weak + (1 - values["fraction"]) * strong


def mixed_data(seed=0, units=150, stop=700.0, values=TRUE):
    rng, volts = np.random.default_rng(seed), np.resize([2.0, 3.0, 5.0], units)
    weak, strong = (each.rvs(random_state=rng) for each in parts(values, volts))
    lives = np.where(rng.random(units) < values["fraction"], weak, strong)
    status = np.where(lives < stop, "failed", "right")
    return ba.Data(np.minimum(lives, stop), status, columns={"volts": volts}, time_unit="h")


def loglik(values, data):
    density, surviving = (mixed(each, values, data.columns["volts"], data.time) for each in ("pdf", "sf"))
    return np.log(np.where(data.status == 0, density, surviving)).sum()
