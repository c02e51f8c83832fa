"""`bayesalt fit --bayes` as a whole command: 30 s the first time on a machine, and 15 s after that.

    python benchmarks/posterior_speed.py [DEVICE_A.csv] [--sampler pymc]

The Device-A data may not be shipped. Without them, it simulates a test of the same plan and size.
The first run starts with empty caches of bytecode and of compiled code.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ARGUMENTS = [
    *("--dist", "weibull", "--stress", "arrhenius(temp_c)", "--use", "temp_c=10", "--bayes", "--seed", "1"),
    *("--prior", "Ea=lognormal(lower=0.5, upper=0.8)", "--prior", "shape=lognormal(lower=0.5, upper=4)"),
    *("--prior", "B10=lognormal(lower=1000, upper=1e7)"),
]


def simulate(path: Path) -> Path:
    rng, lines = np.random.default_rng(1), ["time,status,count,temp_c"]
    for temp_c, units in ((10, 30), (40, 100), (60, 20), (80, 15)):
        lives = np.exp(-13.3 + 0.634 * 11604.518 / (temp_c + 273.15)) * rng.weibull(1.41, units)
        lines += [f"{each:.1f},failed,1,{temp_c}" for each in lives[lives < 5000]]
        lines.append(f"5000,right,{np.sum(lives >= 5000)},{temp_c}")
    path.write_text("\n".join(lines))
    return path


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--sampler", default="nutpie")
    options, missed = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as folder:
        data = options.data or simulate(Path(folder, "test.csv"))
        caches = {
            "PYTHONPYCACHEPREFIX": folder,
            "PYTENSOR_FLAGS": f"base_compiledir={folder}",
            "NUMBA_CACHE_DIR": folder,
        }
        environment = os.environ | caches | {"PYTHONDONTWRITEBYTECODE": "", "MPLCONFIGDIR": folder}
        command = [sys.executable, "-m", "bayesalt", "fit", str(data), *ARGUMENTS, "--sampler", options.sampler]
        for name, target in (("first run", 30), ("later runs", 15)):
            start, before = time.perf_counter(), os.times()
            run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
            seconds, processor = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
            if run.returncode:
                sys.exit(run.stderr or run.stdout)
            print(f"{name}: {seconds:.1f} s ({processor:.1f} s of CPU); the target is {target} s")
            missed += seconds > target
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
