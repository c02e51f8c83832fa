"""How long a clean CSV of a million rows takes to read, beside pandas in the same run.

python benchmarks/read_speed.py
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bayesalt.files.interpret.data_file import read

ROWS = 1_000_000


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


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "million.csv"
        failures = write_data(path)
        seconds, peer = [], []
        for _ in range(3):
            start = time.process_time()
            data = read(path, stresses=["temp_c"])
            seconds.append(time.process_time() - start)
            start = time.process_time()
            pd.read_csv(path)
            peer.append(time.process_time() - start)
        assert (data.units, data.failures) == (ROWS, failures)
        print(
            f"{ROWS:,} rows, {path.stat().st_size / 1e6:.0f} MB: {np.median(seconds):.2f} s of CPU, median of "
            f"3; {np.median(seconds) / np.median(peer):.1f} times as long as pandas.read_csv"
        )


if __name__ == "__main__":
    main()
