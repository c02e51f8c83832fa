"""Dearer posteriors beside the motorettes', each with 4 chains of 1,000 draws in a process of its own.

python benchmarks/posterior_kinds.py [--only NAME ...] [--device-b DEVICE_B.csv]

"sampling" is `ba.sample` alone, and "whole" adds the imports and every answer of the JSON, as the command does.
Both are CPU time. Without a file, a test like that of Device B is simulated, as in `degradation_speed.py`.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import time

import numpy as np

import bayesalt as ba

NAMES = ("motorettes", "leds", "lots", "weibull3", "device_b")


def case(name: str, device_b: str | None) -> tuple[ba.Model, ba.Data]:
    if name == "lots":
        import lots_speed

        return lots_speed.MODEL, lots_speed.data_of(100, 8)
    if name == "weibull3":  # a threshold close to the first failure, as in fatigue
        lives = 92 + 93 * np.random.default_rng(1).weibull(1.3, 72)
        return ba.Model("weibull3"), ba.Data(np.minimum(lives, 300), np.where(lives < 300, "failed", "right"))
    if name == "device_b":
        import degradation_speed

        data = ba.read(device_b, value=True, stresses=["temp_c"]) if device_b else degradation_speed.device_b()
        return degradation_speed.DEVICE_B.replace(use={"temp_c": 80}), data
    return ba.example(name).model, ba.example(name).read()


def measure(name: str, device_b: str | None) -> None:
    model, data = case(name, device_b)
    start = time.process_time()
    posterior = ba.sample(model, data, progress=False)
    sampling, checks = time.process_time() - start, posterior.to_dict()["diagnostics"]
    print(sampling, time.process_time(), checks["min_ess_bulk"], checks["min_ess_tail"], checks["divergences"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=NAMES[1:], default=NAMES[1:])
    parser.add_argument("--device-b", metavar="FILE", help="with the columns unit, time, value and temp_c")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(options.measure, options.device_b)
    print("| posterior | sampling s | ratio | whole s | ratio | bulk ESS | tail ESS | divergences |")
    print("|---" * 8 + "|")
    found = []
    for name in (NAMES[0], *options.only):
        command = [sys.executable, *sys.argv, "--measure", name]
        found.append(np.array(subprocess.check_output(command, text=True).split(), dtype=float))
        times = (f"{found[-1][k]:.1f} | {found[-1][k] / found[0][k]:.1f}" for k in (0, 1))
        print("|", " | ".join([name, *times, *(f"{each:.0f}" for each in found[-1][2:])]), "|", flush=True)


if __name__ == "__main__":
    main()
