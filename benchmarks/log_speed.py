"""Long stress histories: the time and the memory of a fit with its report, or with a bootstrap.

python benchmarks/log_speed.py [WORD]

Each case runs in a new process, from arrays. A log of 100,000 points under 1,000 units should give its report
within 1 GB and about 10 s. The peer, in the same run, is as many units on four steps.
"""

from __future__ import annotations

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import EV, peak_megabytes

import bayesalt as ba

HOURS = 1000.0
MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 55})
PEER = "4 steps, 1,000 units"


def rate(temp_c: np.ndarray) -> np.ndarray:
    return np.exp(0.7 * EV * (1 / 400 - 1 / (temp_c + 273.15))) / 500


def lives(hours: np.ndarray, temp_c: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """When each age is reached along a log."""
    gained = np.diff(hours) * rate((temp_c[1:] + temp_c[:-1]) / 2)
    return np.interp(ages, np.append(0, np.cumsum(gained)), hours)


def logged(points: int, units: int = 1000, *, humid: bool = False, as_steps: bool = False) -> tuple:
    """Four set points, with a daily swing and a sensor's noise."""
    random, hours = np.random.default_rng(1), np.linspace(0, HOURS, points)
    set_points = 100 + 15 * np.minimum(hours // (HOURS / 4), 3)
    stress = {"temp_c": set_points + 3 * np.sin(hours * np.pi / 12) + random.normal(0, 0.3, points)}
    times, model = lives(hours, stress["temp_c"], random.weibull(2, units)), MODEL
    if humid:
        stress["rh"] = 85 + random.normal(0, 1, points)
        model = MODEL.replace(stress=[*MODEL.stress, "power(rh)"]).updated(use={"rh": 60}, fix={"n_rh": 2.7})
    profile = ba.StressProfile.logged(hours, stress)
    if as_steps:
        profile = ba.StressProfile.steps((250 * (k + 1), {"temp_c": 100 + 15 * k}) for k in range(4))
    return model, ba.Data(times, np.where(times < HOURS, "failed", "right"), profiles=profile, time_unit="h")


def own_histories(units: int) -> tuple:
    random, ends = np.random.default_rng(2), np.linspace(200, HOURS, 5)
    heat = random.uniform(90, 120, (units, 1)) + 10 * np.arange(5)
    ages = np.cumsum(200 * rate(heat), axis=1)
    times = np.array([np.interp(random.weibull(2), [0, *each], [0, *ends]) for each in ages])
    profiles = {str(k): ba.StressProfile.from_arrays(ends, {"temp_c": each}) for k, each in enumerate(heat)}
    status = np.where(times < HOURS, "failed", "right")
    return MODEL, ba.Data(times, status, profiles=profiles, profile=list(profiles), time_unit="h")


CASES = {
    PEER: lambda: logged(1000, as_steps=True),
    "100,000 points, 1,000 units": lambda: logged(100_000),
    "100,000 points of two stresses": lambda: logged(100_000, humid=True),
    "1,000,000 points, 1,000 units": lambda: logged(1_000_000),
    "100,000 points, 10,000 units": lambda: logged(100_000, 10_000),
    "300 units, each its own 5 steps": lambda: own_histories(300),
    "10,000 units, each its own 5 steps": lambda: own_histories(10_000),
    "bootstrap: 2,000 ramps, 100 units": lambda: logged(2001, 100),
}


def measure(name: str) -> tuple[float, float]:
    model, data = CASES[name]()
    start = time.process_time()
    fit = ba.fit(model, data)
    if name.startswith("bootstrap"):
        fit.estimate("B10", interval="bootstrap")
    else:
        with tempfile.TemporaryDirectory() as folder:
            fit.report(Path(folder, "report.html"))
    assert fit.converged
    return time.process_time() - start, peak_megabytes()


def main() -> None:
    names = [name for name in CASES if name == PEER or "".join(sys.argv[1:]) in name]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = {}
        for name, (seconds, megabytes) in zip(names, pool.imap(measure, names), strict=True):
            found[name] = seconds
            ratio = seconds / found[PEER]
            print(
                f"{name:36} {seconds:5.1f} s of CPU, {ratio:4.1f} x the peer, {megabytes:5.0f} MB", flush=True
            )


if __name__ == "__main__":
    main()
