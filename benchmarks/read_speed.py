"""How long a clean CSV of a million rows takes to read, beside pandas and perhaps another checkout.

python benchmarks/read_speed.py [CHECKOUT]

Each reading runs in a fresh process, and the readers take turns, so that a busy machine slows all alike.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS = 1_000_000
REPEATS = 5
TIMED = """
import sys, time
{setup}
start = time.process_time()
found = {call}
print(time.process_time() - start, found)
"""
OURS = TIMED.format(setup="from bayesalt import read", call="read(sys.argv[1], stresses=['temp_c']).failures")
PANDAS = TIMED.format(setup="import pandas", call="(pandas.read_csv(sys.argv[1]).status == 'failed').sum()")


def write_data(path: Path) -> int:
    """Write units whose times all differ, the slowest case, and return how many failed."""
    random = np.random.default_rng(1)
    times = 1000 * random.weibull(2, ROWS)
    failed = random.random(ROWS) < 0.7
    temperatures = random.choice([85, 105, 125], ROWS)
    with open(path, "w") as file:
        file.write("time,status,count,temp_c\n")
        for hours, has_failed, temp_c in zip(times, failed, temperatures, strict=True):
            file.write(f"{hours:.10g},{'failed' if has_failed else 'right'},1,{temp_c}\n")
    return int(failed.sum())


def cpu_seconds(code: str, checkout: Path, path: Path, failures: int) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    output = subprocess.check_output([sys.executable, "-c", code, path], cwd=path.parent, env=environment)
    seconds, found = output.split()
    assert int(found) == failures
    return float(seconds)


def main() -> None:
    here = Path(__file__).parents[1]
    readers = {"bayesalt": (OURS, here), "pandas.read_csv": (PANDAS, here)}
    readers |= {checkout: (OURS, Path(checkout)) for checkout in sys.argv[1:]}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "million.csv"
        failures = write_data(path)
        runs = [[cpu_seconds(*each, path, failures) for each in readers.values()] for _ in range(REPEATS)]
        ours, *peers = np.median(runs, axis=0)
        print(f"{ROWS:,} rows, {path.stat().st_size / 1e6:.0f} MB: {ours:.2f} s of CPU, median of {REPEATS}")
    for name, seconds in zip(list(readers)[1:], peers, strict=True):
        print(f"{ours / seconds:.2f} times as long as {name} ({seconds:.2f} s)")


if __name__ == "__main__":
    main()
