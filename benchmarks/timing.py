"""What the benchmarks share: the clock, and seeded test data."""

from __future__ import annotations

import os
import resource
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence

import numpy as np

EV = 11604.518


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median CPU time of a call, after one that warms it up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def in_turns(ours: Callable[[], float], theirs: Callable[[], float], rounds: int) -> tuple[float, float]:
    """The medians of two timings taken in turns, so that a change in the machine's speed hits both alike."""
    first, second = np.median([(ours(), theirs()) for _ in range(rounds)], axis=0)
    return float(first), float(second)


def process(command: Sequence[str], repeats: int = 5) -> tuple[float, str]:
    """The median wall time of a whole process, with bytecode cached as after an install, and its output."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    times, output = [], ""
    for _ in range(repeats + 1):
        start = time.perf_counter()
        output = subprocess.run(command, check=True, capture_output=True, text=True, env=environment).stdout
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:]), output


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def constant_test(units: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, whether each is a failure, and temperatures, one row for each unit. About 80 % are censored."""
    rng = np.random.default_rng(1)
    heat = np.resize(np.repeat([10.0, 40, 60, 80], [30, 100, 20, 15]), units)
    life = np.exp(-13.3 + 0.634 * EV / (heat + 273.15)) * rng.weibull(1.41, units)
    return np.minimum(life, 5000), life < 5000, heat


def step_test(units: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and failures for 20 C until time 500, then 80 C until 600."""
    age = 700 * np.random.default_rng(2).weibull(1.2, units)
    life = np.where(age < 500, age, 500 + (age - 500) / 11)
    return np.minimum(life, 600), life < 600
