"""How long a fit's report takes, and how large it is. The targets are 10 s and 3 MB, whatever the data.

python benchmarks/report_speed.py

Each case runs in a new process. Its time covers the intervals, the plots and their imports, but not the fit.
"""

from __future__ import annotations

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np

import bayesalt as ba

SECONDS, MEGABYTES = 10.0, 3.0
MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 50})


def example(name: str, modes: str | None = None) -> ba.Fit:
    return ba.fit(ba.example(name).model, ba.example(name).read(modes=modes))


def simulated(rows: int, levels: int = 3, modes: int = 1, inspected: bool = False) -> ba.Fit:
    """Every time differs, which is the slowest case."""
    random = np.random.default_rng(1)
    temp_c = random.choice(np.linspace(85, 125, levels), rows)
    lives = np.exp(-13 + 0.7 * 11604.518 / (temp_c + 273.15)) * random.weibull(2, (modes, rows))
    life, stop = lives.min(axis=0), random.uniform(2000, 9000, rows)
    status = np.where(life > stop, "right", "left" if inspected else "failed")
    mode = lives.argmin(axis=0) if modes > 1 else None
    seen = stop if inspected else np.minimum(life, stop)
    return ba.fit(MODEL, ba.Data(seen, status, columns={"temp_c": temp_c}, mode=mode))


CASES = {
    "motorettes": lambda: example("motorettes"),
    "glass capacitors, two stresses": lambda: example("glass_capacitors"),
    "solar lighting, a step and two modes": lambda: example("solar_lighting", "mode"),
    "20,000 rows at 12 levels": lambda: simulated(20_000, 12),
    "100,000 rows": lambda: simulated(100_000),
    "100,000 rows, each inspected once": lambda: simulated(100_000, inspected=True),
    "100,000 rows, three modes": lambda: simulated(100_000, modes=3),
    "1,000,000 rows": lambda: simulated(1_000_000),
}


def measure(name: str) -> tuple[float, float]:
    fit = CASES[name]()
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "report.html"), time.process_time()
        fit.report(path)
        return time.process_time() - start, path.stat().st_size / 1e6


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, (seconds, size) in zip(CASES, pool.imap(measure, CASES), strict=True):
            missed = "  OVER THE TARGET" * (seconds > SECONDS or size > MEGABYTES)
            print(f"{name:38} {seconds:5.1f} s of CPU {size:6.2f} MB{missed}", flush=True)


if __name__ == "__main__":
    main()
