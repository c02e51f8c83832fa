"""How often each end of B10's 95 % interval misses, for each kind of degradation test.

Usage: python examples/degradation_coverage.py [KIND=TESTS ...]
"""

import sys

import numpy as np

import bayesalt as ba

TEMPERATURES, TIMES = (60, 80, 100), (150, 400, 800, 1300, 2000)
METHODS = ("profile", "adjusted")
COMMON = {"B50": 60_000, "Ea": 0.6, "initial": 100}
KINDS = {
    "destructive": ({"path": "sqrt", "response": "log"}, {"sigma": 0.05}, 2000),
    "slope": (
        {"random": ["initial", "slope"]},
        {"sigma": 1, "sd_initial": 3, "sd_slope": 0.2, "correlation": 0.3},
        1000,
    ),
    "rate": ({"path": "power", "random": "rate"}, {"exponent": 0.6, "sigma": 1, "sd_rate": 0.4}, 1000),
    "amplitude": (
        {"path": "saturating", "random": ["rate", "amplitude"]},
        {"amplitude": 50, "sigma": 0.3, "sd_rate": 0.35, "sd_amplitude": 0.12, "correlation": -0.5},
        200,
    ),
    "wiener": ({"process": "wiener"}, {"sigma": 0.7}, 1000),
    "gamma": ({"path": "power", "process": "gamma"}, {"exponent": 0.6, "sigma": 0.5}, 1000),
    "inverse_gaussian": ({"process": "inverse_gaussian"}, {"sigma": 0.4}, 1000),
}


def plan_for(kind):
    """48 specimens, or 18 units (36 for an amplitude) that are each read six times."""

    def group(temp_c, hours, units, inspect=()):
        return ba.Group([ba.Step({"temp_c": temp_c}, {"time": hours})], units=units, inspect=inspect)

    if kind == "destructive":
        return ba.Plan([group(25, 0, 3), *(group(x, hours, 3) for x in TEMPERATURES for hours in TIMES)])
    units = 12 if kind == "amplitude" else 6
    return ba.Plan([group(x, TIMES[-1], units, (0, *TIMES[:-1])) for x in TEMPERATURES])


def misses(kind, tests):
    """For each method, the shares of the tests whose lower end is above the truth, and upper end below it."""
    options, values, _ = KINDS[kind]
    life, plan = ba.Degradation("70%", **options), plan_for(kind)
    model = ba.Model(
        life, "arrhenius(temp_c)", use={"temp_c": 40}, fix={"initial": 100} if life.process else {}
    )
    shapes = {"initial": 100, **values}
    truth = COMMON["B50"] * np.divide(*life.ppf([0.1, 0.5], scale=1, **shapes))
    found = []
    for seed in range(tests):
        fit = ba.fit(model, ba.simulate(plan, model, COMMON | values, seed=seed))
        ends = [fit.estimate("B10", interval=method) for method in METHODS]
        found.append([[each.lower > truth, each.upper < truth, not fit.converged] for each in ends])
    return np.mean(found, axis=0)


if __name__ == "__main__":
    asked = dict(each.split("=") for each in sys.argv[1:]) or {kind: each[2] for kind, each in KINDS.items()}
    for kind, tests in asked.items():
        shares = 100 * misses(kind, int(tests))
        cells = [
            f"{method} {low:.1f} / {high:.1f}" for method, (low, high, _) in zip(METHODS, shares, strict=True)
        ]
        print(f"{kind:18}{tests:>6} tests  {'  '.join(cells)}  no maximum {shares[0, 2]:.1f}", flush=True)
