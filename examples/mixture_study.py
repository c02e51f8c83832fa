"""How well mixtures are fitted: the search, the bounds on B1, and the test of a second part.

python examples/mixture_study.py search|bounds|support [RUNS]

Lives are drawn with NumPy, apart from bayesalt's own simulator. They are Weibull with Ea = 0.7 eV, the units
are shared equally between 85, 105 and 125 C, and use is at 55 C.
"""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np
from scipy import optimize

import bayesalt as ba
from bayesalt.report.mixtures import evidence

TEMPERATURES, USE, EA = np.array([85.0, 105.0, 125.0]), 55.0, 0.7
MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": USE}, mixture=2)
AS_GOOD = 1e-3  # in log-likelihood


def coldness(celsius):
    return 11604.518 * (1 / (celsius + 273.15) - 1 / (105 + 273.15))


class Test(NamedTuple):
    """The strong units' scale is 1 at 105 C, and `scale` is the weak ones'."""

    units: int
    fraction: float
    scale: float
    shape_weak: float
    shape_strong: float
    failed: float  # the share of the units at which the test stops

    def data(self, rng: np.random.Generator) -> ba.Data:
        heat = np.resize(TEMPERATURES, self.units)
        weak = self.scale * rng.weibull(self.shape_weak, self.units)
        lives = np.where(
            rng.random(self.units) < self.fraction, weak, rng.weibull(self.shape_strong, self.units)
        )
        lives *= np.exp(EA * coldness(heat))
        stop = self.stop()
        return ba.Data(
            np.minimum(lives, stop), np.where(lives < stop, "failed", "right"), columns={"temp_c": heat}
        )

    def share_failed(self, time, celsius):
        age = time / np.exp(EA * coldness(celsius))
        weak, strong = np.exp(-((age / self.scale) ** self.shape_weak)), np.exp(-(age**self.shape_strong))
        return 1 - self.fraction * weak - (1 - self.fraction) * strong

    def stop(self) -> float:
        return np.exp(
            optimize.brentq(lambda x: self.share_failed(np.exp(x), TEMPERATURES).mean() - self.failed, -30, 9)
        )

    def b1(self) -> float:
        return np.exp(optimize.brentq(lambda x: self.share_failed(np.exp(x), USE) - 0.01, -60, 9))


def from_the_truth(test: Test, data: ba.Data) -> float:
    """The log-likelihood that SciPy's search reaches from the true values."""
    cold, log_time, failed = coldness(data.columns["temp_c"]), np.log(data.time), data.status == 0

    def cost(x):
        terms = []
        for level, log_shape, odds in ((x[1], x[2], x[5]), (x[3], x[4], -x[5])):
            u = np.exp(log_shape) * (log_time - level - x[0] * cold)
            terms.append(failed * (log_shape + u - log_time) - np.exp(u) - np.logaddexp(0, -odds))
        return -np.logaddexp(*terms).sum()

    odds = np.log(test.fraction / (1 - test.fraction))
    start = [EA, np.log(test.scale), np.log(test.shape_weak), 0.0, np.log(test.shape_strong), odds]
    with np.errstate(all="ignore"):
        return -optimize.minimize(cost, start).fun


def random_test(rng: np.random.Generator) -> Test:
    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    sizes = between(0.05, 0.6), between(0.003, 0.3), between(0.6, 3), between(1.5, 6), rng.uniform(0.65, 0.98)
    return Test(int(between(90, 600)), *sizes)


def search(runs: int) -> None:
    as_good = 0
    for run in range(runs):
        rng = np.random.default_rng(run)
        test = random_test(rng)
        data = test.data(rng)
        fit, other = ba.fit(MODEL, data), from_the_truth(test, data)
        if fit.converged and fit.loglik > other - AS_GOOD:
            as_good += 1
        else:
            print(f"run {run}: {fit.loglik - other:+.3f}", *(each.code for each in fit.warnings), flush=True)
    print(f"The fit is a maximum, and as good as a search from the true values, in {as_good} of {runs}.")


def bounds(runs: int) -> None:
    tests = {
        "210 units, 15 % weak": Test(210, 0.15, 0.02, 1.2, 4.0, 0.8),
        "90 units, 10 % weak": Test(90, 0.1, 0.03, 1.0, 3.0, 0.7),
    }
    methods = ("profile", "adjusted", "wald")
    print("test | runs | flagged % | per cent above the truth / below it:", *methods)
    for name, test in tests.items():
        misses, flagged, truth = np.zeros((len(methods), 2)), 0, test.b1()
        for run in range(runs):
            fit = ba.fit(MODEL, test.data(np.random.default_rng(run)))
            flagged += not fit.converged
            for own, method in zip(misses, methods, strict=True):
                found = fit.estimate("B1", interval=method)
                own += found.lower > truth, found.upper < truth
        cells = [f"{above:.1f} / {below:.1f}" for above, below in 100 * misses / runs]
        print(name, runs, f"{100 * flagged / runs:.1f}", *cells, sep=" | ", flush=True)


def support(runs: int) -> None:
    print("one population | runs | per cent in which a second part is called supported")
    for units in (30, 90, 300):
        test, supported = Test(units, 0.0, 1.0, 2.0, 2.0, 0.7), 0
        for run in range(runs):
            fit = ba.fit(MODEL, test.data(np.random.default_rng(run)))
            found = evidence(fit._view(), "")  # without the other checks that its warnings would run
            supported += bool(found and found.holds)
        print(f"{units} units | {runs} | {100 * supported / runs:.1f}", flush=True)


if __name__ == "__main__":
    studies = {each.__name__: each for each in (search, bounds, support)}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]](int(sys.argv[2]) if len(sys.argv) > 2 else 200)
