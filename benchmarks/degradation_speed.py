"""Degradation fits beside SurPyval and R's nlme in one run, and their growth with the number of readings.

pip install ".[benchmarks]"; python benchmarks/degradation_speed.py [DEVICE_B.csv]

The file has the columns unit, time, value and temp_c. Without it, a test like that of Device B (Meeker, Escobar
and Lu 1998) is simulated. A peer that is not installed is left out.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from importlib import util
from pathlib import Path

import numpy as np
from peers import agree, row
from timing import EV, in_turns, seconds

import bayesalt as ba

HEAT = "arrhenius(temp_c)"
DEVICE_B = ba.Model(
    ba.Degradation(-0.5, path="saturating", random=["rate", "amplitude"]), HEAT, fix={"initial": 0}
)
DEVICE_B_VALUES = {"intercept": -8.95, "Ea": 0.667, "amplitude": 1.43, "sigma": 0.024}
DEVICE_B_VALUES |= {"sd_rate": 0.39, "sd_amplitude": 0.13, "correlation": -0.56}
NLME_SCRIPT = """
library(nlme); d <- read.csv(commandArgs(TRUE)[1]); d <- d[d$time > 0, ]
d$x <- 11604.518 * (1 / 468.15 - 1 / (d$temp_c + 273.15))
run <- function() nlme(value ~ -exp(size) * (1 - exp(-exp(rate + Ea * x) * time)), d, rate + size + Ea ~ 1,
  rate + size ~ 1 | unit, start = c(-7.5, 0.35, 0.67), method = "ML")
fit <- run(); cat(sprintf("%.12g %.12g", system.time(for (i in 1:5) run())[["user.self"]] / 5, fit$logLik))
"""


def simulated(
    model: ba.Model, values: dict[str, float], groups: list[tuple[float, int, np.ndarray]]
) -> ba.Data:
    """Groups of (temperature, units, times of the readings)."""
    plan = [
        ba.Group([ba.Step({"temp_c": heat}, {"time": times[-1]})], units=units, inspect=times[:-1].tolist())
        for heat, units, times in groups
    ]
    return ba.simulate(ba.Plan(plan), model, values, seed=1)


def device_b(size: int = 1) -> ba.Data:
    groups = [(150, 7, 4000), (195, 12, 2000), (237, 15, 1000)]
    return simulated(
        DEVICE_B, DEVICE_B_VALUES, [(x, n * size, np.arange(125.0, end + 1, 125)) for x, n, end in groups]
    )


def process_case(name: str, heats: tuple[float, ...], units: int) -> tuple[ba.Model, ba.Data]:
    model = ba.Model(ba.Degradation(10, process=name), [HEAT] * (len(heats) > 1), fix={"initial": 0})
    values = {"intercept": -10.2, "Ea": 0.5} if model.stress else {"intercept": 6.2}
    groups = [(heat, units, np.arange(250.0, 4001, 250)) for heat in heats]
    return model, simulated(model, values | {"sigma": 0.28}, groups)


def destructive_case(units: int) -> tuple[ba.Model, ba.Data]:
    model = ba.Model(ba.Degradation(40, path="sqrt", response="log"))
    groups = [(70, units, np.array([hours])) for hours in (0.0, 336, 672, 1008, 2016)]
    return model, simulated(model, {"intercept": 7.5, "initial": 85, "sigma": 0.15}, groups)


def beside_surpyval() -> None:
    from surpyval import degradation

    def race(work: str, model: ba.Model, data: ba.Data, theirs) -> None:
        agree(ba.fit(model, data).loglik, -theirs()._neg_ll, 1e-5)
        ours = lambda: seconds(lambda: ba.fit(model, data), 9)  # noqa: E731
        row(work, "SurPyval", in_turns(ours, lambda: seconds(theirs, 9), 3), 1)

    for name, peer in (("wiener", degradation.WienerProcess), ("gamma", degradation.GammaProcess)):
        for heats in ((80,), (60, 80, 100)):
            model, data = process_case(name, heats, 15 // len(heats))
            stress = EV / (data.columns["temp_c"][:, None] + 273.15) if model.stress else None
            given = (data.time, data.value, data.unit, 10, stress)
            work = f"{name} process, {len(heats)} level(s), 240 readings"
            race(work, model, data, lambda peer=peer, given=given: peer.fit(*given))
    model, data = destructive_case(16)
    peer = degradation.DestructiveDegradation
    race("destructive, 80 readings", model, data, lambda: peer.fit(data.time, data.value, 40, transform="sqrt"))


def beside_nlme(data: ba.Data) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        data.to_frame().to_csv(path, index=False)

        def theirs() -> float:
            output = subprocess.run(
                ["Rscript", "-e", NLME_SCRIPT, path], check=True, capture_output=True
            ).stdout
            taken, loglik = map(float, output.split())
            agree(ba.fit(DEVICE_B, data).loglik, loglik, 3e-3)  # nlme makes the path straight in its effects
            return taken

        times = in_turns(lambda: seconds(lambda: ba.fit(DEVICE_B, data), 3), theirs, 3)
    row(f"random rate and amplitude, {len(data)} rows", "nlme", times, 1 / 3)


def growth() -> None:
    print("\n| fit with its checks | readings | CPU seconds | peak MB |\n|---|---|---|---|")
    for size in (1, 10):
        cases = {
            "destructive": destructive_case(2000 * size),
            "gamma process": process_case("gamma", (60, 80, 100), 200 * size),
            "random rate and amplitude": (DEVICE_B, device_b(19 * size)),
        }
        for name, (model, data) in cases.items():
            tracemalloc.start()
            _ = ba.fit(model, data).warnings
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            start = time.process_time()
            _ = ba.fit(model, data).warnings
            print(f"| {name} | {len(data):,} | {time.process_time() - start:.2f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    print("| work | bayesalt | peer | its time | ratio | goal |\n|---|---|---|---|---|---|")
    if util.find_spec("surpyval"):
        beside_surpyval()
    if shutil.which("Rscript"):
        beside_nlme(ba.read(sys.argv[1], value=True, stresses=["temp_c"]) if sys.argv[1:] else device_b())
    growth()
