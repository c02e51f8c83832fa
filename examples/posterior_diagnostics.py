"""The sampler's diagnostics with default settings and default priors: 4 chains of 1,000 draws.

    python examples/posterior_diagnostics.py [--seeds N] [--data FOLDER] [NAME ...]

It runs the bundled data. `--data` adds the data sets that may not be shipped, from a folder that holds
`device_a.csv`, or `NAME.csv` and `NAME_profile.csv` for a published model NAME, at any depth.
Exit status 1 if a data set misses its target.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import bayesalt as ba
from bayesalt.files.model_file import shipped_files

# These must also reach a bulk ESS of 2,000. All must pass their diagnostics.
EFFICIENT = ("motorettes", "solar_lighting", "device_a", "burr12_ramp_step")


def cases(folder: Path | None) -> Iterator[tuple[str, ba.Model | ba.CompetingModes, ba.Data]]:
    for name in ("motorettes", "glass_capacitors", "solar_lighting"):
        example = ba.example(name)
        yield name, example.model, example.read()
    files = {each.stem: each for each in sorted(folder.rglob("*.csv"))} if folder else {}
    if "device_a" in files:
        yield (
            "device_a",
            ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 10}),
            ba.read(files["device_a"]),
        )
    for name in shipped_files():
        if name in files:
            yield name, ba.read_model(name), ba.read(files[name], profile=files.get(f"{name}_profile"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="run only these")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="runs of each (default 1)")
    options, missed = parser.parse_args(), 0
    print(f"{'data':30} seed  divergences  R-hat  bulk ESS  tail ESS  acceptance  CPU s")
    for name, model, data in cases(options.data):
        for seed in range(options.seeds if name in (options.names or [name]) else 0):
            start = time.process_time()
            found = ba.sample(model, data, seed=seed, progress=False).diagnostics
            met = found.passed and (name not in EFFICIENT or found.min_ess_bulk >= 2000)
            missed += not met
            print(
                f"{name:30} {seed:4} {found.divergences:12} {found.max_rhat:6.3f} {found.min_ess_bulk:9.0f} "
                f"{found.min_ess_tail:9.0f} {found.target_accept:11} {time.process_time() - start:6.1f}",
                "" if met else "MISSED",
                flush=True,
            )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
