"""A random endurance limit with its intervals: as a command beside a power law, and at ten times the size.

python benchmarks/endurance_speed.py [FILE]

FILE has the columns time, status and mpa. Without one, 125 specimens are simulated at the levels and the
estimates of the laminate panels of Shimokawa and Hamaguchi (1987).
"""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import seconds

import bayesalt as ba

TERM = "endurance(mpa, random=true)"
MODEL = ba.Model("lognormal", TERM, use={"mpa": 270})
VALUES = {"intercept": 30.27, "n_mpa": 5.1, "limit_mpa": 214, "sigma": 0.29, "sd_limit_mpa": 0.0314}


def panels(each: int) -> ba.Data:
    levels = (270, 280, 300, 340, 380)
    groups = [ba.Group([ba.Step({"mpa": mpa}, until={"time": 20_900})], units=each) for mpa in levels]
    return ba.simulate(ba.Plan(groups, each * len(levels)), MODEL, VALUES, seed=1)


def command_seconds(file: Path, term: str, *more: str) -> float:
    """CPU time."""
    words = ["fit", str(file), "--dist", "lognormal", "--stress", term, "--use", "mpa=270", "--quantile", "0.1"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-m", "bayesalt", *words, *more], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(sys.argv[1] if sys.argv[1:] else f"{folder}/panels.csv")
        if not sys.argv[1:]:
            panels(25).to_frame().to_csv(file, index=False)
        command_seconds(file, "power(mpa)")  # which caches the bytecode
        plain = command_seconds(file, "power(mpa)")
        print(f"the command with a power law: {plain:.1f} s of CPU")
        for term, *more in (
            ["endurance(mpa)"],
            [TERM],
            [TERM, "--interval", "profile"],
            [TERM, "--interval", "wald"],
        ):
            taken = command_seconds(file, term, *more)
            print(f"with {' '.join([term, *more])}: {taken:.1f} s, {taken / plain:.1f} times that")
        sizes = (ba.read(file), panels(250))
    usual, large = (seconds(lambda data=data: ba.fit(MODEL, data).to_frame(), repeats=1) for data in sizes)
    print(f"in a warm process, 125 specimens: {usual:.1f} s; 1,250 specimens: {large / usual:.1f} times that")


if __name__ == "__main__":
    main()
