"""How often each end of an interval for B10 misses, under a fixed and a random endurance limit.

    python examples/endurance_coverage.py fixed 1000
    python examples/endurance_coverage.py random 200

The test has 8 specimens at each of five stresses, and stops at 20 million cycles. The true values are near
those of a published test of laminate panels. Intervals are two-sided at 90 %, so each end should miss 5 % of
the time.
"""

import argparse
from collections import Counter

import bayesalt as ba

TRUTHS = {
    "fixed": {"intercept": 31.6, "n_mpa": 5.3, "limit_mpa": 210, "sigma": 0.49},
    "random": {"intercept": 30.3, "n_mpa": 5.1, "limit_mpa": 214, "sigma": 0.29, "sd_limit_mpa": 0.031},
}
LEVELS, SPECIMENS, RUNOUT = (270, 280, 300, 340, 380), 8, 20_000  # thousands of cycles
USE, CONFIDENCE = 260, 0.9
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
        if counts["tests"] % 50 == 0 or counts["tests"] == tests:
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
