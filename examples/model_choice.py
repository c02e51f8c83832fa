"""How often a bound far in the tail misses, when the distribution is chosen from the data.

python examples/model_choice.py [TESTS] [SHARE]

Equal groups run at 85, 100 and 120 C until 90 % have failed at 120 C. Ea is 0.7 eV and use is at 50 C. The
three true families have the same scatter of log life, that of a Weibull shape of 1.8. The share failed is by
default 0.001.
"""

from __future__ import annotations

import sys

import numpy as np
from scipy import stats

import bayesalt as ba

ENERGY, LEVELS, USE, SIZES = 0.7, (85.0, 100.0, 120.0), 50.0, (60, 240)
SCATTER = np.pi / np.sqrt(6) / 1.8
TRUTHS = {
    "weibull": stats.weibull_min(1.8),
    "lognormal": stats.lognorm(SCATTER),
    "loglogistic": stats.fisk(np.pi / np.sqrt(3) / SCATTER),
}
MODELS = {name: ba.Model(name, "arrhenius(temp_c)", use={"temp_c": USE}) for name in TRUTHS}
RULES = ("always Weibull", "best AICc", "widest")


def scale(temp_c: np.ndarray | float) -> np.ndarray:
    return np.exp(ENERGY * 11604.518 * (1 / (temp_c + 273.15) - 1 / (LEVELS[-1] + 273.15)))


def simulated(family: str, units: int, rng: np.random.Generator) -> ba.Data:
    temp_c, stop = np.resize(LEVELS, units), TRUTHS[family].ppf(0.9)
    life = scale(temp_c) * TRUTHS[family].rvs(units, random_state=rng)
    return ba.Data(np.minimum(life, stop), np.where(life < stop, "failed", "right"), columns={"temp_c": temp_c})


def misses(family: str, units: int, tests: int, share: float) -> np.ndarray:
    """(tests with a maximum, rules, 2): whether the lower bound is too high, and the upper too low."""
    truth, asked = scale(USE) * TRUTHS[family].ppf(share), ba.Quantile(share)
    rng, found = np.random.default_rng([units, list(TRUTHS).index(family)]), []
    for _ in range(tests):
        compared = ba.compare(MODELS, simulated(family, units, rng))
        if all(each.converged for each in compared.fits.values()):
            answers = [each.estimate(asked) for each in (compared.fits["weibull"], compared.best, compared)]
            found.append([(each.lower > truth, each.upper < truth) for each in answers])
    return np.array(found)


def main(tests: int, share: float) -> None:
    print(f"Misses of the 95 % interval for B{100 * share:g}, in %: lower bound too high / upper bound too low")
    print("| units | truth | tests | " + " | ".join(RULES) + " |")
    for units in SIZES:
        for family in TRUTHS:
            found = misses(family, units, tests, share)
            cells = " | ".join(f"{low:.1f} / {high:.1f}" for low, high in 100 * found.mean(axis=0))
            print(f"| {units} | {family} | {len(found):,} | {cells} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1500, float(sys.argv[2]) if len(sys.argv) > 2 else 0.001)
