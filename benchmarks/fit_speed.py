"""Fits against their own targets, and how time and memory grow: python benchmarks/fit_speed.py"""

from __future__ import annotations

import functools
import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from timing import constant_test, peak_megabytes, process, seconds, step_test

import bayesalt as ba

MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 10})
PLANS = {
    "burr12_ramp_step": {"s1": 38.2825, "t2": 7.24574},
    "burr3_partial_step": {"tau": 0.5},
    "generalized_burr_failure_step": {"first": 0.4},
    "kumaraswamy_weibull_constant": {"p1": 0.5},
    "gamma_dual_weibull_step": {"tau": 0.9},
}


def constant(units: int) -> ba.Data:
    times, failed, heat = constant_test(units)
    return ba.Data(times, np.where(failed, "failed", "right"), columns={"temp_c": heat})


def stepped(steps: int) -> ba.Data:
    times, failed = step_test(1000)
    profile = ba.StressProfile.steps(
        (600 * (k + 1) / steps, {"temp_c": 20 + 60 * (k / steps) ** 4}) for k in range(steps)
    )
    return ba.Data(times, np.where(failed, "failed", "right"), profiles=profile)


def row(work: str, taken: float, target: float) -> None:
    print(f"| {work} | {taken:.3g} s | {target:g} s{' MISSED' * (taken > target)} |", flush=True)


def growth(what: str, sizes: tuple[int, int], make: Callable[[int], Callable[[], object]]) -> None:
    times, peaks = [], []
    for size in sizes:
        work = make(size)
        times.append(seconds(work, 3))
        tracemalloc.start()
        work()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(
        f"| {what}, {sizes[0]:,} to {sizes[1]:,} | {times[1] / times[0]:.1f} | {peaks[1] / peaks[0]:.1f} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| work | time | target |\n|---|---|---|")
    row("`bayesalt --help`", process([sys.executable, "-m", "bayesalt", "--help"])[0], 0.3)
    row(
        "`bayesalt fit --example motorettes`",
        process([sys.executable, "-m", "bayesalt", "fit", "--example", "motorettes"])[0],
        3,
    )
    data = constant(165)
    row(
        "a warm Weibull fit with covariance, 165 units",
        seconds(lambda: ba.fit(MODEL, data).covariance, 50),
        0.005,
    )
    row(
        "that fit and a profile interval",
        seconds(lambda: ba.fit(MODEL, data).estimate("B10", interval="profile"), 20),
        0.02,
    )
    row(
        "that fit and 2,000 bootstrap refits",
        seconds(lambda: ba.fit(MODEL, data).estimate("B10", interval="bootstrap")),
        1,
    )
    for name, variables in PLANS.items():
        model, sample = ba.read_model(name), ba.simulate(ba.read_plan(name).set(**variables), seed=1)
        start = time.process_time()
        ba.fit(model, sample)
        row(f"the first fit of `{name}`, {sample.units} units", time.process_time() - start, 3)
        if name == "burr12_ramp_step":
            row("the same, warm", seconds(functools.partial(ba.fit, model, sample), 20), 0.01)
    ba.fit(MODEL, constant(1_000_000))
    print(f"\nPeak memory of this process after a fit to a million units: {peak_megabytes():.0f} MB")

    print("\n| ten times the size | time grows by | memory grows by |\n|---|---|---|")
    growth("rows", (100_000, 1_000_000), lambda n: functools.partial(ba.fit, MODEL, constant(n)))
    growth("profile steps", (100, 1000), lambda n: functools.partial(ba.fit, MODEL, stepped(n)))
    growth(
        "bootstrap refits",
        (2000, 20_000),
        lambda n: lambda: ba.fit(MODEL, data).estimate("B10", interval="bootstrap", resamples=n),
    )
