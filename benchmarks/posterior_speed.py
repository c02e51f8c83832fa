"""The whole `bayesalt fit --bayes` command on the motorettes, against `plain_pymc.py` with warm caches.

    python benchmarks/posterior_speed.py [--rounds N]

Both draw 4 chains of 1,000 under the same priors. They run in turns, and the medians are compared.
Exit status 1 if the command is not 2.5 times as fast in CPU time, or has fewer effective draws.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import bayesalt as ba

TARGET = 2.5


def run(*arguments: str) -> tuple[float, float, str]:
    """Seconds of CPU and of the clock, and the output."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start, before = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    )
    return sum(os.times()[2:4]) - before, time.perf_counter() - start, done.stdout


def ours() -> list[float]:
    *seconds, output = run("-m", "bayesalt", "fit", "--example", "motorettes", "--bayes", "--json")
    found = json.loads(output)["diagnostics"]
    return [*seconds, found["min_ess_bulk"], found["min_ess_tail"]]


def plain() -> list[float]:
    *seconds, output = run(str(Path(__file__).with_name("plain_pymc.py")), str(ba.example("motorettes").path))
    return [*seconds, *map(float, output.split())]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3, help="after one that warms the caches (default 3)")
    rounds = [(ours(), plain()) for _ in range(parser.parse_args().rounds + 1)]
    own, peer = np.median(rounds[1:], axis=0)
    print(f"{'':12} CPU s  clock s  bulk ESS  tail ESS")
    for name, row in (("bayesalt", own), ("plain PyMC", peer)):
        print(f"{name:12} {row[0]:5.1f} {row[1]:8.1f} {row[2]:9.0f} {row[3]:9.0f}")
    cpu, clock = peer[:2] / own[:2]
    print(f"bayesalt is {cpu:.2f} times as fast in CPU time, and {clock:.2f} by the clock.")
    return 0 if cpu >= TARGET and (own[2:] >= peer[2:]).all() else 1


if __name__ == "__main__":
    sys.exit(main())
