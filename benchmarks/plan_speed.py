"""Times the planner against its targets, warm and in CPU seconds: python benchmarks/plan_speed.py [CHECKOUT]

With a checkout of another version, each job that it can do is timed there too, in turns.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

import bayesalt as ba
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


def robust_two_stresses() -> ba.Plan:
    model = Model("weibull", ["arrhenius(temp_c)", "power(rh)"], use={"temp_c": 40, "rh": 60})
    values = {
        "B50 at temp_c = 85, rh = 85": "lognormal(lower=1000, upper=4000)",
        "Ea": "lognormal(lower=0.6, upper=0.95)",
        "n_rh": "normal(lower=2, upper=3.5)",
        "shape": "lognormal(lower=1.5, upper=3)",
    }
    groups = [
        ba.Group(
            [ba.Step({"temp_c": heat, "rh": rh}, {"time": 2000})], share, inspect=[168, 500, 1000, 1500, 2000]
        )
        for heat, rh, share in (("t1", 85, "s1"), ("t2", "h2", "s2"), (110, 85, None))
    ]
    vary = {"t1": (60, 110), "h2": (50, 85), "t2": (60, 110), "s1": (0.1, 0.7), "s2": (0.1, 0.7)}
    return ba.Plan(groups, 120, vary=vary, quantiles=[0.01], min_failures=4, model=model, values=values)


def twenty_steps() -> ba.Plan:
    levels = [*(f"x{k}" for k in range(20)), 120]
    steps = [ba.Step({"temp_c": x}, {"time": round(183 * k / 21, 2)}) for k, x in enumerate(levels, 1)]
    model, values = (
        Model("weibull", "arrhenius(temp_c)", use=TWO_LEVEL_USE),
        {"B10": 3000, "Ea": 0.73, "shape": 1.7},
    )
    return ba.Plan(
        [ba.Group(steps)], 100, vary=dict.fromkeys(levels[:-1], (60, 120)), model=model, values=values
    )


def forty_units() -> ba.Plan:
    groups = [
        ba.Group([ba.Step({"temp_c": x}, {"time": 1})], units=n) for x, n in ((80, 20), (100, 10), (120, 10))
    ]
    values = {"B10": "lognormal(lower=10, upper=40)", "Ea": "normal(lower=0.6, upper=0.8)", "shape": 1.8}
    return ba.Plan(groups, model=Model("weibull", "arrhenius(temp_c)", use=TWO_LEVEL_USE), values=values)


def jobs() -> dict[str, tuple[Callable[[], object], float, int]]:
    """By name: the work, its target in seconds, and its repeats."""
    plan, draws, many = read_plan("burr12_ramp_step"), burr12_draws(1000), burr12_draws(10_000)
    settled = plan.set(s1=38.2825, t2=7.24574)
    found = {
        "two-level optimum": (two_level_optimum, 0.25, 5),
        "Burr XII optimum": (lambda: design.optimize(plan).to_dict(), 1.0, 5),
        "one plan over 1,000 draws": (lambda: design.evaluate(settled, values=draws).to_dict(), 0.3, 5),
        "one plan over 10,000 draws": (lambda: design.evaluate(settled, values=many).to_dict(), 3.0, 1),
        "its optimum over 1,000 draws": (lambda: design.optimize(plan, values=draws).to_dict(), 30.0, 1),
        "two stresses over 64 draws": (
            lambda: design.optimize(robust_two_stresses(), draws=64).to_dict(),
            9.0,
            1,
        ),
        "twenty variables": (lambda: design.optimize(twenty_steps()).to_dict(), 20.0, 1),
    }
    if hasattr(design, "assurance"):
        asked = {"require": "B10>=6", "level": 0.9, "replications": 2000}
        found["assurance from 2,000 tests"] = (lambda: design.assurance(forty_units(), **asked), 5.0, 1)
    return found


def warm_up() -> None:
    two_level_optimum()
    design.optimize("burr12_ramp_step").to_dict()
    design.evaluate(forty_units(), draws=2)


def main(checkout: str | None = None) -> int:
    other = checkout and subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": checkout},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    theirs = other.stdout.readline().strip().split("|") if other else []
    warm_up()
    missed = False
    for name, (work, target, repeats) in jobs().items():
        taken, ratio = seconds(work, repeats), ""
        if name in theirs:
            print(name, file=other.stdin, flush=True)
            ratio = f"   {float(other.stdout.readline()) / taken:.2f} times as fast"
        missed |= taken > target
        print(
            f"{name:30} {taken:7.3f} s   target {target:g} s{'   MISSED' * (taken > target)}{ratio}", flush=True
        )
    if other:
        other.communicate()
    return int(missed)


def serve() -> None:
    """In the other version: list the jobs, and then time each one that is named."""
    warm_up()
    print("|".join(own := jobs()), flush=True)
    for line in sys.stdin:
        work, _, repeats = own[line.strip()]
        print(seconds(work, repeats), flush=True)


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main(*sys.argv[1:2]))
