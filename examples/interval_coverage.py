"""How often each kind of interval holds the truth. docs/validation.md has the results.

python examples/interval_coverage.py [STUDY ...] [--tests N]

The samples are drawn here with NumPy, apart from bayesalt's own simulator.
"""

from __future__ import annotations

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np
from scipy import optimize

import bayesalt as ba

EV = 11604.518
METHODS = ("profile", "wald", "bootstrap")
type Rng = np.random.Generator


def arrhenius(energy: float, celsius: np.ndarray | float, base: float) -> np.ndarray:
    """Life at a temperature over life at `base`."""
    return np.exp(energy * EV * (1 / (celsius + 273.15) - 1 / (base + 273.15)))


def censored(life: np.ndarray, stop: float, **more: object) -> ba.Data:
    return ba.Data(np.minimum(life, stop), np.where(life <= stop, "failed", "right"), **more)


def miss(found: ba.Estimate, truth: float) -> str:
    if np.isnan(found.lower) or np.isnan(found.upper):
        return "none"
    return "too high" if found.lower > truth else "too low" if found.upper < truth else "covers"


def show(title: str, outcomes: dict[str, Counter[str]]) -> None:
    print(
        f"\n{title}\n| | tests | covers | truth below the interval | truth above it | no interval "
        "|\n|---|---|---|---|---|---|"
    )
    for name, counts in outcomes.items():
        total = counts.total()
        cells = " | ".join(
            f"{100 * counts[key] / total:.1f} %" for key in ("covers", "too high", "too low", "none")
        )
        print(f"| {name} | {total:,} | {cells} |", flush=True)


def by_method(title: str, model: ba.Model, draw: Callable[[Rng], ba.Data], truth: float, tests: int) -> None:
    """A flagged test gets the likelihood bounds that exist, whichever method is asked for."""
    rng, outcomes = np.random.default_rng(1), defaultdict(Counter)
    for _ in range(tests):
        data = draw(rng)
        fit = ba.fit(model, data)
        levels = len(set(data.columns["temp_c"][data.status == 0])) if data.columns else 0
        for method in METHODS:
            outcome = miss(fit.estimate("B10", interval=method, resamples=1000), truth)
            groups = {
                "all tests": True,
                "not flagged": fit.converged,
                "flagged": not fit.converged and method == "profile",
                "failures at two levels or more": levels > 1,
            }
            for group in filter(groups.get, groups):
                outcomes[f"{method}, {group}"][outcome] += 1
    show(title, dict(sorted(outcomes.items())))


def small(tests: int) -> None:
    heat, stop = np.repeat([85.0, 100, 120], [10, 7, 7]), np.log(10) ** (1 / 1.8)
    by_method(
        "B10 from 10, 7 and 7 units at 85, 100 and 120 C (Weibull 1.8, Ea 0.7, use 50 C)",
        ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50}),
        lambda rng: censored(arrhenius(0.7, heat, 120) * rng.weibull(1.8, 24), stop, columns={"temp_c": heat}),
        arrhenius(0.7, 50, 120) * (-np.log(0.9)) ** (1 / 1.8),
        tests,
    )


def step(tests: int) -> None:
    profile, faster = (
        ba.StressProfile.steps([(0.7, {"temp_c": 90}), (1.0, {"temp_c": 125})]),
        1 / arrhenius(0.6, 125, 90),
    )

    def draw(rng: Rng) -> ba.Data:
        age = rng.lognormal(0, 0.8, 30)
        return censored(np.where(age < 0.7, age, 0.7 + (age - 0.7) / faster), 1.0, profiles=profile)

    model = ba.Model("lognormal", "arrhenius(temp_c)", use={"temp_c": 50})
    truth = arrhenius(0.6, 50, 90) * np.exp(-1.2815516 * 0.8)
    by_method(
        "B10 from 30 units stepped from 90 to 125 C (lognormal 0.8, Ea 0.6, use 50 C)",
        model,
        draw,
        truth,
        tests,
    )


def modes(tests: int) -> None:
    heat, own = (
        np.repeat([110.0, 130, 150], [24, 16, 12]),
        [(1.0, 0.9, 2.5), (1.3, 0.5, 1.5)],
    )  # scale at 130 C, Ea, shape
    truth = optimize.brentq(
        lambda t: sum((t / (s * arrhenius(e, 80, 130))) ** b for s, e, b in own) + np.log(0.9), 0, 1e3
    )
    model = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 80})
    rng, counts, failures = np.random.default_rng(2), Counter(), 0
    for _ in range(tests):
        lives = np.array([s * arrhenius(e, heat, 130) * rng.weibull(b, len(heat)) for s, e, b in own])
        data = censored(lives.min(axis=0), 2.0, columns={"temp_c": heat}, mode=lives.argmin(axis=0))
        counts[miss(ba.fit(model, data).estimate("B10"), truth)] += 1
        failures += data.failures
    show(
        f"The whole product's B10, two Weibull modes, {failures / tests:.0f} failures on average",
        {"profile": counts},
    )


def chi_square(tests: int) -> None:
    rng, outcomes = np.random.default_rng(3), defaultdict(Counter)
    model = ba.Model("weibull", fix={"shape": 2})
    for expected in (0.5, 3, 10):
        scale = (-np.log1p(-expected / 77)) ** -0.5
        for _ in range(tests):
            fit = ba.fit(model, censored(scale * rng.weibull(2, 77), 1.0))
            for level in (0.6, 0.9):
                held = fit.estimate("scale", level=level, bound="lower").lower <= scale
                outcomes[f"{100 * level:.0f} %, {expected:g} failures expected"][
                    "covers" if held else "too high"
                ] += 1
    show("The chi-square lower bound on life, 77 units", dict(sorted(outcomes.items())))


def fleet(tests: int) -> None:
    heat, scale = np.repeat([85.0, 105, 125], [25, 15, 10]), arrhenius(0.7, 60, 105)
    model = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 60})
    rng, outcomes, failures = np.random.default_rng(4), defaultdict(Counter), 0
    ages, ahead = np.array([0.0, 1, 2]), 3.0
    chance = -np.expm1((ages / scale) ** 2 - ((ages + ahead) / scale) ** 2)
    for _ in range(tests):
        data = censored(arrhenius(0.7, heat, 105) * rng.weibull(2, len(heat)), 1.8, columns={"temp_c": heat})
        fit, failures = ba.fit(model, data), failures + data.failures
        for size in (100, 10_000):
            found = fit.forecast(ba.Fleet({"count": [size] * 3, "age": ages}, [ahead]), level=0.9)
            seen = rng.binomial(size, chance).sum()
            outcome = "too high" if found.lower[0] > seen else "too low" if found.upper[0] < seen else "covers"
            outcomes[f"a fleet of {3 * size:,}"][outcome] += 1
    show(f"90 % prediction intervals, {failures / tests:.0f} failures in the test on average", outcomes)


STUDIES = {
    "small": (small, 4000),
    "step": (step, 2000),
    "modes": (modes, 2000),
    "chi_square": (chi_square, 2000),
    "fleet": (fleet, 2000),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--tests", type=int)
    options = parser.parse_args()
    for name in options.studies or STUDIES:
        study, usual = STUDIES[name]
        study(options.tests or usual)
