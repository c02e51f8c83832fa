"""How often each kind of bound misses the truth, tail by tail. docs/validation.md has the results.

python examples/interval_coverage.py [STUDY ...] [--tests N] [--method NAME ...]

The samples are drawn here with NumPy, apart from bayesalt's own simulator. Every test counts, flagged or not.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import bayesalt as ba

EV = 11604.518
USE = {"temp_c": 50}
type Rng = np.random.Generator


def arrhenius(energy: float, celsius: np.ndarray | float, base: float) -> np.ndarray:
    """Life at a temperature over life at `base`."""
    return np.exp(energy * EV * (1 / (celsius + 273.15) - 1 / (base + 273.15)))


def censored(life: np.ndarray, stop: np.ndarray | float, **more: object) -> ba.Data:
    return ba.Data(np.minimum(life, stop), np.where(life <= stop, "failed", "right"), **more)


class Design(NamedTuple):
    model: ba.Model
    draw: Callable[[Rng], ba.Data]
    b10: float
    tests: int = 5000


# Weibull lives of shape 1.8 and Ea 0.7, of which 90 % have ended by time 1 at 120 C
WEIBULL = ba.Model("weibull", "arrhenius(temp_c)", use=USE)
SCALE = np.log(10) ** (-1 / 1.8)
B10 = SCALE * arrhenius(0.7, 50, 120) * (-np.log(0.9)) ** (1 / 1.8)
TWELVE = np.repeat([85.0, 100, 120], 4)
TWENTY_FOUR = np.repeat([85.0, 100, 120], [10, 7, 7])
FORTY = np.repeat([80.0, 100, 120], [20, 10, 10])


def lives(rng: Rng, heat: np.ndarray) -> np.ndarray:
    return SCALE * arrhenius(0.7, heat, 120) * rng.weibull(1.8, len(heat))


def stopped(heat: np.ndarray, stop: Callable[[np.ndarray], np.ndarray | float]) -> Design:
    def draw(rng: Rng) -> ba.Data:
        life = lives(rng, heat)
        return censored(life, stop(life), columns={"temp_c": heat})

    return Design(WEIBULL, draw, B10)


def inspected(rng: Rng) -> ba.Data:
    """At five even times."""
    life = lives(rng, FORTY)
    before, failed = np.floor(5 * life) / 5, life < 1
    return ba.Data(
        np.where(failed, before, 1.0),
        np.where(failed, "interval", "right"),
        time_upper=np.where(failed, before + 0.2, np.nan),
        columns={"temp_c": FORTY},
    )


def device_a() -> Design:
    heat = np.repeat([10.0, 40, 60, 80], [30, 100, 20, 15])
    scale = 1800 * arrhenius(0.63, heat, 80)
    return Design(
        WEIBULL,
        lambda rng: censored(scale * rng.weibull(1.4, len(heat)), 5000.0, columns={"temp_c": heat}),
        1800 * arrhenius(0.63, 50, 80) * (-np.log(0.9)) ** (1 / 1.4),
    )


def two_stresses() -> Design:
    heat, volts = np.repeat([95.0, 120], 16), np.tile(np.repeat([10.0, 16], 8), 2)
    median = 0.35 * arrhenius(0.6, heat, 120) * (16 / volts) ** 2
    return Design(
        ba.Model("lognormal", ["arrhenius(temp_c)", "power(volts)"], use=USE | {"volts": 5}),
        lambda rng: censored(median * rng.lognormal(0, 0.8, 32), 1.0, columns={"temp_c": heat, "volts": volts}),
        0.35 * arrhenius(0.6, 50, 120) * (16 / 5) ** 2 * stats.lognorm.ppf(0.1, 0.8),
    )


def step() -> Design:
    profile = ba.StressProfile.steps([(0.7, {"temp_c": 90}), (1.0, {"temp_c": 125})])

    def draw(rng: Rng) -> ba.Data:
        age = rng.lognormal(0, 0.8, 30)
        life = np.where(age < 0.7, age, 0.7 + (age - 0.7) * arrhenius(0.6, 125, 90))
        return censored(life, 1.0, profiles=profile)

    model = ba.Model("lognormal", "arrhenius(temp_c)", use=USE)
    return Design(model, draw, arrhenius(0.6, 50, 90) * stats.lognorm.ppf(0.1, 0.8))


def modes() -> Design:
    heat = np.repeat([110.0, 130, 150], [12, 8, 8])
    own = [(1.0, 0.9, 2.5), (1.3, 0.5, 1.5)]  # scale at 130 C, Ea, shape

    def draw(rng: Rng) -> ba.Data:
        each = np.array([s * arrhenius(e, heat, 130) * rng.weibull(b, len(heat)) for s, e, b in own])
        return censored(each.min(axis=0), 2.0, columns={"temp_c": heat}, mode=each.argmin(axis=0))

    def hazard(age: float) -> float:
        return sum((age / (s * arrhenius(e, 80, 130))) ** b for s, e, b in own)

    b10 = optimize.brentq(lambda age: hazard(age) + np.log(0.9), 0, 1e3)
    return Design(WEIBULL.updated(use={"temp_c": 80}), draw, b10, 1500)


def late_entry(rng: Rng) -> ba.Data:
    """Each unit enters alive, at up to half of its scale, and is watched for a time of 2."""
    scale = SCALE * arrhenius(0.7, TWENTY_FOUR, 120)
    entry = rng.uniform(0, 0.5, len(scale))
    life = scale * (entry**1.8 + rng.exponential(size=len(scale))) ** (1 / 1.8)
    return censored(life, scale * entry + 2, entry=scale * entry, columns={"temp_c": TWENTY_FOUR})


def limited_failure() -> Design:
    """40 % of 60 units can fail, and the test runs until nearly all of those have."""
    return Design(
        ba.Model("weibull", limited_failure=True),
        lambda rng: censored(np.where(rng.random(60) < 0.4, rng.weibull(1.5, 60), np.inf), 2.5),
        (-np.log(0.75)) ** (1 / 1.5),
        1000,
    )


def burr12() -> Design:
    life = stats.burr12(3, 1)
    return Design(
        ba.Model("burr12", "arrhenius(temp_c)", use=USE),
        lambda rng: censored(arrhenius(0.7, FORTY, 120) * life.rvs(40, rng), 30.0, columns={"temp_c": FORTY}),
        arrhenius(0.7, 50, 120) * life.ppf(0.1),
        500,
    )


DESIGNS = {
    "24_units": stopped(TWENTY_FOUR, lambda life: 1.0),
    "12_uncensored": stopped(TWELVE, lambda life: np.inf),
    "12_type_2": stopped(TWELVE, lambda life: np.repeat(np.sort(life.reshape(3, 4))[:, 2], 4)),
    "24_type_2": stopped(TWENTY_FOUR, lambda life: np.sort(life)[9]),
    "40_units": stopped(FORTY, lambda life: 1.0),
    "40_inspected": Design(WEIBULL, inspected, B10),
    "device_a": device_a(),
    "two_stresses": two_stresses(),
    "step": step(),
    "modes": modes(),
    "late_entry": Design(WEIBULL, late_entry, B10, 2000),
    "limited_failure": limited_failure(),
    "burr12": burr12(),
}


def tails(name: str, methods: Sequence[str], tests: int | None) -> None:
    """One row: the per cent of 95 % intervals for B10 that lie above the truth / below it."""
    model, draw, truth, usual = DESIGNS[name]
    rng, tests, counts, start = np.random.default_rng(1), tests or usual, Counter(), time.process_time()
    for _ in range(tests):
        try:
            fit = ba.fit(model, draw(rng))
        except ba.NotEstimableError:  # no bound is given, so none misses
            counts["flagged"] += 1
            continue
        counts["flagged"] += not fit.converged
        for method in methods:
            found = fit.estimate("B10", interval=method, resamples=1000)
            counts[method, "above"] += found.lower > truth
            counts[method, "below"] += found.upper < truth
            counts["flagged miss"] += method == "adjusted" and not fit.converged and found.lower > truth
            counts["undefined"] += method == "adjusted" and found.interval != method

    def percent(key: object) -> str:
        return f"{100 * counts[key] / tests:.1f}"

    cells = [f"{percent((each, 'above'))} / {percent((each, 'below'))}" for each in methods]
    notes = f"{counts['flagged miss']} of {counts['flagged']} flagged miss, {counts['undefined']} undefined"
    seconds = f"{time.process_time() - start:.0f} s"
    print("", name, f"{tests:,}", percent("flagged"), *cells, notes, seconds, "", sep=" | ", flush=True)


def chi_square(tests: int) -> None:
    rng, model = np.random.default_rng(3), ba.Model("weibull", fix={"shape": 2})
    for expected in (0.5, 3, 10):
        scale, held = (-np.log1p(-expected / 77)) ** -0.5, Counter()
        for _ in range(tests):
            fit = ba.fit(model, censored(scale * rng.weibull(2, 77), 1.0))
            for level in (0.6, 0.9):
                held[level] += fit.estimate("scale", level=level, bound="lower").lower <= scale
        for level, count in held.items():
            print(f"chi-square at {level:.0%}, {expected:g} failures expected: holds in {count / tests:.1%}")


def fleet(tests: int) -> None:
    heat, scale = np.repeat([85.0, 105, 125], [25, 15, 10]), arrhenius(0.7, 60, 105)
    model = WEIBULL.updated(use={"temp_c": 60})
    rng, misses = np.random.default_rng(4), defaultdict(Counter)
    ages, ahead = np.array([0.0, 1, 2]), 3.0
    chance = -np.expm1((ages / scale) ** 2 - ((ages + ahead) / scale) ** 2)
    for _ in range(tests):
        data = censored(arrhenius(0.7, heat, 105) * rng.weibull(2, len(heat)), 1.8, columns={"temp_c": heat})
        fit = ba.fit(model, data)
        for size in (100, 10_000):
            found = fit.forecast(ba.Fleet({"count": [size] * 3, "age": ages}, [ahead]), level=0.9)
            seen = rng.binomial(size, chance, (1000, 3)).sum(axis=1)
            misses[size].update(fewer=np.mean(seen < found.lower[0]), more=np.mean(seen > found.upper[0]))
    for size, own in misses.items():
        fewer, more = own["fewer"] / tests, own["more"] / tests
        print(f"90 % forecasts for {3 * size:,} units: fewer fail in {fewer:.1%}, more in {more:.1%}")


OTHERS = {"chi_square": chi_square, "fleet": fleet}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join([*DESIGNS, *OTHERS]))
    parser.add_argument("--tests", type=int)
    parser.add_argument("--method", action="append", help="by default adjusted, profile and wald")
    options = parser.parse_args()
    asked = options.method or ["adjusted", "profile", "wald"]
    print("", "design", "tests", "flagged", *asked, "", sep=" | ")
    for study in options.studies or [*DESIGNS, *OTHERS]:
        if study in OTHERS:
            OTHERS[study](options.tests or 2000)
        else:
            tails(study, asked, options.tests)
