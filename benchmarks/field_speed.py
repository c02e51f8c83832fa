"""How long the report takes for a long trace, and for many kinds of customer.

python benchmarks/field_speed.py [POINTS] [KINDS]

Each case is the whole command in a new process, from the file to the HTML report. Its CPU time is set beside
that of the same command at one use stress, in the same run.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

FIT = [sys.executable, "-m", "bayesalt", "fit", "--example", "power_cycling"]


def write_trace(path: Path, points: int) -> None:
    """Noise with a memory, to three decimals, so that nearly every cycle differs."""
    tj_c = 70 + lfilter([1], [1, -0.95], 4 * np.random.default_rng(0).standard_normal(points))
    table = np.column_stack([np.arange(points), tj_c])
    np.savetxt(path, table, fmt=["%d", "%.3f"], delimiter=",", header="time (s),tj_c", comments="")


def write_customers(path: Path, kinds: int) -> None:
    rng = np.random.default_rng(0)
    columns = [rng.integers(1, 50, kinds), rng.uniform(30, 60, kinds), rng.normal(70, 8, kinds)]
    table = np.column_stack([*columns, rng.lognormal(5.5, 0.6, kinds)])
    np.savetxt(path, table, fmt="%.6g", delimiter=",", header="units,swing,mean_c,cycles per day", comments="")


def cost(options: list[str], folder: Path) -> tuple[float, float]:
    """Seconds of CPU, and megabytes at the peak."""
    child = subprocess.Popen([*FIT, *options, "--report", folder / "report.html"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"The command failed with {options}.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(points: int = 1_000_000, kinds: int = 10_000) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_trace(folder / "trace.csv", points)
        write_customers(folder / "customers.csv", kinds)
        cycles = ["--cycle", "swing=range(tj_c)", "--cycle", "mean_c=mean(tj_c)"]
        cases = {
            "one use stress": [],
            f"a trace of {points:,} points": ["--trace", str(folder / "trace.csv"), *cycles],
            f"{kinds:,} kinds of customer": ["--customers", str(folder / "customers.csv")],
        }
        plain = None
        for case, options in cases.items():
            seconds, megabytes = cost(options, folder)
            plain = plain or seconds
            print(
                f"{case:30} {seconds:5.1f} s of CPU {megabytes:6.0f} MB {seconds / plain:5.1f} times",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
