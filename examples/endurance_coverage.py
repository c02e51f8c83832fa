"""How often each end of an interval for B10 misses, under a fixed and a random endurance limit.

    python examples/endurance_coverage.py fixed 1000
    python examples/endurance_coverage.py random 200

The test has 8 specimens at each of six stresses, and stops at ten million cycles. The limit is at 300 MPa, and
B10 is asked for at 320 MPa. Intervals are two-sided at 90 %, so each end should miss 5 % of the time.
"""

import argparse
from collections import Counter

import bayesalt as ba

LAW = {"intercept": 21, "n_mpa": 2, "limit_mpa": 300}
TRUTHS = {"fixed": LAW | {"sigma": 0.4}, "random": LAW | {"sigma": 0.3, "sd_limit_mpa": 0.04}}
LEVELS, SPECIMENS, RUNOUT = (290, 305, 320, 350, 400, 480), 8, 1e7
USE, CONFIDENCE = 320, 0.9
METHODS = ("wald", "profile", "adjusted")


def misses(limit: str, tests: int, first_seed: int) -> Counter:
    model = ba.Model("lognormal", ba.Endurance("mpa", random=limit == "random"), use={"mpa": USE})
    groups = [ba.Group([ba.Step({"mpa": x}, until={"time": RUNOUT})], units=SPECIMENS) for x in LEVELS]
    plan, counts = ba.Plan(groups, len(LEVELS) * SPECIMENS), Counter()
    for seed in range(first_seed, first_seed + tests):
        data = ba.simulate(plan, model, TRUTHS[limit], seed=seed)
        if seed == first_seed:
            truth = ba.fit(model.updated(fix=TRUTHS[limit]), data).estimate("B10").estimate
        fit = ba.fit(model, data)
        counts["tests"] += 1
        counts["without a finite maximum"] += not fit.converged
        for method in METHODS:
            found = fit.estimate("B10", level=CONFIDENCE, interval=method)
            counts[method, "lower"] += found.lower > truth
            counts[method, "upper"] += found.upper < truth
            counts[method, "given"] += found.lower > 0
        if counts["tests"] % 20 == 0 or counts["tests"] == tests:
            report(counts)
    return counts


def report(counts: Counter) -> None:
    print(f"{counts['tests']} tests, {counts['without a finite maximum']} without a finite maximum")
    for method in METHODS:
        lower, upper, given = (
            100 * counts[method, each] / counts["tests"] for each in ("lower", "upper", "given")
        )
        print(
            f"  {method:9} lower end too high {lower:4.1f} %, upper too low {upper:4.1f} %; a lower end in "
            f"{given:.0f} %",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("limit", choices=TRUTHS)
    parser.add_argument("tests", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    misses(given.limit, given.tests, given.first_seed)
