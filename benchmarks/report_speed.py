"""How long a fit's report takes, and how large it is.

python benchmarks/report_speed.py [CHECKOUT] [WORDS]

With a checkout of another version, the two take turns and their ratio is given. WORDS pick the cases whose
names hold them. Each run is a new process, and its CPU time covers the intervals, the checks, the plots and
their imports, but not the fit.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bayesalt as ba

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
    "ten modes": lambda: simulated(600, modes=10),
    "1,000,000 rows": lambda: simulated(1_000_000),
}


def measure(name: str) -> tuple[float, float]:
    fit = CASES[name]()
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "report.html"), time.process_time()
        fit.report(path)
        return time.process_time() - start, path.stat().st_size / 1e6


def in_new_process(name: str, checkout: str | Path) -> list[float]:
    command = [sys.executable, __file__, "--one", name]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return [float(each) for each in subprocess.check_output(command, env=environment).split()]


def main(other: str = "", words: str = "") -> None:
    if other == "--one":
        print(*measure(words))
        return
    for name in (each for each in CASES if words in each):
        seconds, size = in_new_process(name, Path(__file__).parents[1])
        line = f"{name:38} {seconds:5.1f} s of CPU {size:6.2f} MB"
        if other:
            line += f" {in_new_process(name, other)[0] / seconds:5.2f} times as fast"
        print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
