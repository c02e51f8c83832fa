"""A second implementation in plain SciPy, which shares no code with the package."""

import numpy as np
from scipy import optimize, stats

EV = 11604.518


def weibull_loglik(time, failed, count, log_scale, shape):
    z = shape * (np.log(time) - log_scale)
    return float(np.sum(count * (failed * (np.log(shape / time) + z) - np.exp(z))))


def maximum(function, start):
    best = optimize.minimize(lambda x: -function(x), start, method="BFGS", options={"gtol": 1e-8})
    best = optimize.minimize(
        lambda x: -function(x), best.x, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    )
    return best.x, -best.fun


def profile_end(loglik_at, top, start, inside, outside, level=0.95):
    """Where max over nuisance of loglik_at(value, nuisance) has fallen to the two-sided cutoff."""
    cutoff = top - stats.chi2.ppf(level, 1) / 2
    return optimize.brentq(
        lambda v: maximum(lambda x: loglik_at(v, x), start)[1] - cutoff, inside, outside, xtol=1e-9
    )


def small_test(rng):
    """10, 7 and 7 units at 85, 100 and 120 C; Weibull shape 1.8, Ea 0.7; 90 % expected to fail at 120 C."""
    temp = np.repeat([85.0, 100.0, 120.0], [10, 7, 7])
    life = 1000 * np.exp(0.7 * EV * (1 / (temp + 273.15) - 1 / 393.15)) * rng.weibull(1.8, len(temp))
    stop = 1000 * np.log(10) ** (1 / 1.8)
    return np.minimum(life, stop), life <= stop, temp


def small_test_maximum(time, failed, temp):
    """In these coordinates the Weibull log-likelihood is concave."""
    x, y = EV / (temp + 273.15) - 31, np.log(time / 1000)

    def minus(p):
        z = p[2] * y - p[0] - p[1] * x
        slope = failed - np.exp(z)
        value = np.sum(failed * (np.log(p[2] / time) + z) - np.exp(z))
        return -value, -np.array([-slope.sum(), -slope @ x, slope @ y + failed.sum() / p[2]])

    bounds = [(None, None), (None, None), (1e-6, None)]
    options = {"ftol": 1e-15, "gtol": 1e-10}
    return -optimize.minimize(minus, [1, 1, 1], jac=True, method="L-BFGS-B", bounds=bounds, options=options).fun
