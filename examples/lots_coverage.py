"""How often each end of B10's 95 % interval misses, with few lots and with more.

python examples/lots_coverage.py [TESTS]

Each lot has four units at each of 85, 105 and 125 C. Life is Weibull with shape 2 and Ea = 0.7 eV, and sd_lot
is 0.4. The test stops when a typical lot has lost about 40 % of its units at 85 C. Use is at 55 C.
"""

from __future__ import annotations

import sys

import numpy as np
from scipy import optimize, stats

import bayesalt as ba

SHAPE, SD_LOT, ENERGY, STOP = 2.0, 0.4, 0.7, 0.7
MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 55}, lots="lot")
METHODS = {
    "pooled": (MODEL.replace(lots=None), "profile"),
    "profile": (MODEL, "profile"),
    "adjusted": (MODEL, "adjusted"),
}


def scale(temp_c: np.ndarray | float) -> np.ndarray:
    return np.exp(ENERGY * 11604.518 * (1 / (temp_c + 273.15) - 1 / 358.15))


def true_b10() -> float:
    effects = SD_LOT * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    return optimize.brentq(
        lambda t: stats.weibull_min.cdf(t, SHAPE, scale=scale(55) * np.exp(effects)).mean() - 0.1, 0.01, 100
    )


def simulated(lots: int, rng: np.random.Generator) -> ba.Data:
    lot, temp_c = np.repeat(np.arange(lots), 12), np.resize([85.0, 105.0, 125.0], 12 * lots)
    life = scale(temp_c) * np.exp(rng.normal(0, SD_LOT, lots))[lot] * rng.weibull(SHAPE, len(lot))
    status = np.where(life < STOP, "failed", "right")
    return ba.Data(np.minimum(life, STOP), status, columns={"temp_c": temp_c, "lot": lot})


def main(tests: int) -> None:
    truth = true_b10()
    print(f"Misses in % of {tests} tests, flagged ones too: lower bound too high / upper bound too low")
    for lots in (3, 5, 10):
        rng, misses = np.random.default_rng(lots), {name: [] for name in METHODS}
        for _ in range(tests):
            data = simulated(lots, rng)
            for name, (model, interval) in METHODS.items():
                found = ba.fit(model, data).estimate("B10", interval=interval)
                misses[name].append((not found.lower <= truth, not found.upper >= truth))
        cells = (
            "{} {:.1f} / {:.1f}".format(name, *100 * np.mean(each, axis=0)) for name, each in misses.items()
        )
        print(f"{lots:2} lots: " + ", ".join(cells), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
