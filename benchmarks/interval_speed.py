"""What intervals cost, as ratios of whole commands' CPU time in one run.

python benchmarks/interval_speed.py [CASE ...]
"""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import EV, constant_test, in_turns

MODEL = ["--stress", "arrhenius(temp_c)", "--use", "temp_c=50"]
SEVEN_ROWS = {
    "time": [300, 700, 450, 1000, 800, 950, 1000],
    "status": ["failed"] * 3 + ["right"] + ["failed"] * 2 + ["right"],
    "count": [1, 1, 1, 5, 1, 1, 10],
    "temp_c": [120] * 4 + [100] * 3,
}


def constant(units: int) -> dict[str, np.ndarray]:
    time, failed, heat = constant_test(units)
    return {"time": time, "status": np.where(failed, "failed", "right"), "temp_c": heat}


def modes(count: int) -> dict[str, np.ndarray]:
    """About 33 failures in each of so many Weibull modes."""
    rng, heat = np.random.default_rng(1), np.resize([100.0, 120.0], 40 * count)
    scale = 1000 * np.sqrt(count) * np.exp(0.6 * EV * (1 / (heat + 273.15) - 1 / 393.15))
    lives = scale * rng.weibull(2, (count, len(heat)))
    failed = lives.min(axis=0) < 2700
    return {
        "time": np.minimum(lives.min(axis=0), 2700),
        "status": np.where(failed, "failed", "right"),
        "temp_c": heat,
        "mode": np.where(failed, [f"m{each}" for each in lives.argmin(axis=0)], ""),
    }


# The data, the options that are timed, those that they are set against, and the rounds
CASES = {
    "small": (lambda: constant(165), "", "--interval profile", 5),
    "million": (lambda: constant(1_000_000), "", "--interval profile", 2),
    "six_modes": (lambda: modes(6), "--modes mode", "--modes mode --interval wald", 3),
    "twenty_modes": (lambda: modes(20), "--modes mode", "--modes mode --interval wald", 1),
    "given": (lambda: SEVEN_ROWS, "--given 1e6 --quantile 0.1", "", 3),
}


def command(path: Path, options: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    words = [sys.executable, "-m", "bayesalt", "fit", str(path), *MODEL, *options.split()]
    subprocess.run(words, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(name: str, path: Path) -> None:
    table, timed, against, rounds = CASES[name]
    pd.DataFrame(table()).to_csv(path, index=False)
    ours, other = in_turns(lambda: command(path, timed), lambda: command(path, against), rounds)
    print(f"{name}: {ours:.1f} s, {ours / other:.2f} times the command with '{against}'", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for each in sys.argv[1:] or CASES:
            compare(each, Path(folder, "test.csv"))
