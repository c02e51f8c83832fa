"""What the checks cost a whole command, as a ratio to another checkout of bayesalt.

python benchmarks/cautions_speed.py CHECKOUT
"""

from __future__ import annotations

import functools
import os
import resource
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import EV, in_turns

MODEL = "--stress arrhenius(temp_c) --use temp_c=60"
CASES = {
    "B10, B50 and the mean, with four unused columns": MODEL,
    "B0.1 of a lognormal, which fits two rivals": f"{MODEL} --dist lognormal --quantile 0.001",
}


def write_test(path: Path, units: int = 45) -> None:
    rng = np.random.default_rng(0)
    heat = np.resize([110.0, 130.0, 150.0], units)
    life = np.exp(0.7 * EV / (heat + 273.15) - 13) * rng.gamma(3, 1 / 3, units)
    rows = [
        f"{min(x, 4000):.1f},{'F' if x < 4000 else 'S'},{t},{k},{k % 4},{'AB'[k % 2]},{rng.normal(9):.2f}"
        for k, (x, t) in enumerate(zip(life, heat, strict=True))
    ]
    path.write_text("\n".join(["time,status,temp_c,serial,slot,operator,mass (g)", *rows]))


def cpu_seconds(checkout: Path, data: Path, options: str) -> float:
    environment = {name: x for name, x in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-m", "bayesalt", "fit", str(data), *shlex.split(options)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True, cwd=checkout, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(other: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_test(data := Path(folder, "test.csv"))
        for name, options in CASES.items():
            runs = (
                functools.partial(cpu_seconds, x, data, options) for x in (Path(__file__).parents[1], other)
            )
            ours, theirs = in_turns(*runs, rounds=7)
            print(f"{name}: {ours:.2f} s, {ours / theirs:.2f} times the other's", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
