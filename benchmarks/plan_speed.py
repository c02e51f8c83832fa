"""Times the planner against its targets, warm and in CPU seconds: python benchmarks/plan_speed.py"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

import numpy as np

from bayesalt import design
from bayesalt.files.plan_file import read_plan
from bayesalt.spec.model import Model

# 300 units for 183 days; 0.1 % would fail at the use temperature and 90 % at the highest.
TWO_LEVEL_VALUES = {"intercept": -16.733194, "Ea": 0.726443, "shape": 1.6666667}
TWO_LEVEL_SETTINGS = {"units": 300, "high": 120, "duration": 183}
TWO_LEVEL_USE = {"temp_c": 50}


def two_level_optimum() -> tuple[float, float, float]:
    """The lower temperature, its share of the units, and the variance of log B10 at use. Peers time this."""
    model = Model("weibull", "arrhenius(temp_c)", use=TWO_LEVEL_USE)
    found = design.optimize(design.two_level(model, **TWO_LEVEL_SETTINGS), values=TWO_LEVEL_VALUES)
    return found.variables["low"], found.variables["share"], found.criterion


def burr12_draws(count: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {
        "gamma0": rng.normal(4.7, 0.4, count),
        "gamma1": rng.normal(5.4, 0.7, count),
        "c": rng.lognormal(0.0, 0.2, count),
    }


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def main() -> int:
    plan, draws, many = read_plan("burr12_ramp_step"), burr12_draws(1000), burr12_draws(10_000)
    settled = plan.set(s1=38.2825, t2=7.24574)
    jobs = [
        ("two-level optimum", two_level_optimum, 0.25, 5),
        ("Burr XII optimum", lambda: design.optimize(plan).to_dict(), 1.0, 5),
        ("one plan over 1,000 draws", lambda: design.evaluate(settled, values=draws).to_dict(), 0.3, 5),
        ("one plan over 10,000 draws", lambda: design.evaluate(settled, values=many).to_dict(), 3.0, 1),
        ("its optimum over 1,000 draws", lambda: design.optimize(plan, values=draws).to_dict(), 30.0, 1),
    ]
    two_level_optimum()
    design.optimize(plan)
    missed = False
    for name, work, target, repeats in jobs:
        taken = seconds(work, repeats)
        missed |= taken > target
        print(f"{name:30} {taken:7.3f} s   target {target:g} s{'   MISSED' * (taken > target)}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
