"""bayesalt beside SurPyval, lifelines and R's survreg, on the same data in one run.

pip install ".[benchmarks]"; python benchmarks/peers.py

Each row first checks that the answers agree. A peer that is not installed is left out.
"""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from importlib import util
from pathlib import Path

import numpy as np
import pandas as pd
from plan_speed import TWO_LEVEL_VALUES, two_level_optimum
from timing import EV, constant_test, in_turns, process, seconds, step_test

import bayesalt as ba

MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 10})
SURPYVAL_SCRIPT = """
import sys, pandas as pd, surpyval
d = pd.read_csv(sys.argv[1])
z = 11604.518 / (d[["temp_c"]].to_numpy() + 273.15)
fit = surpyval.WeibullAFT.fit(x=d.time.to_numpy(), c=(d.status == "right").to_numpy(int), Z=z - z.mean())
print(fit.quantile_cb(0.1, [[11604.518 / 283.15 - z.mean()]]).ravel()[0])
"""
SURVREG_SCRIPT = """
library(survival); d <- read.csv(commandArgs(TRUE)[1]); d$x <- 11604.518 / (d$temp_c + 273.15)
run <- function() survreg(Surv(time, status == "failed") ~ x, d)
fit <- run(); n <- if (nrow(d) > 1e4) 1 else 100
cat(sprintf("%.12g %.12g", system.time(for (i in 1:n) vcov(run()))[["user.self"]] / n, fit$loglik[2]))
"""


def row(work: str, peer: str, times: tuple[float, float], goal: float | None = None) -> None:
    ours, theirs = times

    def shown(value: float) -> str:
        return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"

    verdict = "" if goal is None else f"{goal:.3g}, {'met' if theirs / ours >= goal else 'MISSED'}"
    print(
        f"| {work} | {shown(ours)} | {peer} | {shown(theirs)} | {theirs / ours:.3g} | {verdict} |", flush=True
    )


def agree(ours: object, theirs: object, tolerance: float) -> None:
    np.testing.assert_allclose(
        ours, theirs, rtol=tolerance, err_msg="The answers differ, so times mean nothing."
    )


class Constant:
    """One constant-stress data set in each tool's form."""

    def __init__(self, units: int, folder: str) -> None:
        self.time, self.failed, self.heat = constant_test(units)
        self.status = np.where(self.failed, "failed", "right")
        self.centre = np.mean(EV / (self.heat + 273.15))
        self.z = EV / (self.heat[:, None] + 273.15) - self.centre
        self.path = Path(folder, f"{units}.csv")
        self.data = ba.Data(self.time, self.status, columns={"temp_c": self.heat})
        self.data.to_frame().drop(columns="count").to_csv(self.path, index=False)

    def ours(self) -> ba.Fit:
        fit = ba.fit(MODEL, self.data)
        assert fit.covariance.shape == (3, 3)
        return fit

    def surpyval(self):
        import surpyval

        fit = surpyval.WeibullAFT.fit(x=self.time, c=1 - self.failed, Z=self.z)
        fit.covariance()
        return fit

    def lifelines(self):
        import lifelines

        frame = pd.DataFrame({"time": self.time, "failed": self.failed, "z": self.z[:, 0]})
        return lifelines.WeibullAFTFitter().fit(frame, "time", "failed")


def fits(case: Constant, name: str, rounds: int, goals: tuple[float, float | None]) -> None:
    def beside(theirs: Callable[[], float]) -> tuple[float, float]:
        return in_turns(lambda: seconds(case.ours, 3 * rounds), theirs, rounds)

    loglik = case.ours().loglik
    if util.find_spec("surpyval"):
        agree(loglik, -case.surpyval().neg_ll(), 1e-6)
        row(name, "SurPyval", beside(lambda: seconds(case.surpyval, 1)), goals[0])
    if util.find_spec("lifelines"):
        agree(loglik, case.lifelines().log_likelihood_, 1e-6)
        row(name, "lifelines", beside(lambda: seconds(case.lifelines, 1)))
    if shutil.which("Rscript"):
        row(name, "survreg", beside(lambda: survreg_seconds(case, loglik)), goals[1])


def survreg_seconds(case: Constant, loglik: float) -> float:
    command = ["Rscript", "-e", SURVREG_SCRIPT, str(case.path)]
    taken, their_loglik = map(float, subprocess.check_output(command, text=True).split())
    agree(loglik, their_loglik, 1e-6)
    return taken


def whole_process(case: Constant) -> None:
    command = [sys.executable, "-m", "bayesalt", "fit", str(case.path), "--stress", "arrhenius(temp_c)"]
    command += ["--use", "temp_c=10", "--quantile", "0.1", "--json"]
    script = [sys.executable, "-c", SURPYVAL_SCRIPT, str(case.path)]
    agree(
        json.loads(process([*command, "--interval", "wald"], 1)[1])["quantities"]["B10"]["lower"],
        float(process(script, 1)[1]),
        1e-3,
    )
    times = in_turns(lambda: process(command, 1)[0], lambda: process(script, 1)[0], 5)
    row("the whole process, CSV to answer", "SurPyval", times, 1 / 0.7)


def intervals(case: Constant) -> None:
    peer, use = case.surpyval(), [[EV / 283.15 - case.centre]]
    found = case.ours().estimate("B10", interval="profile")
    agree([found.lower, found.upper], np.ravel(peer.quantile_cb(0.1, use, method="lr")), 1e-3)
    # Both tools cache, so each timing is of a fresh fit.
    ours, theirs = iter([case.ours() for _ in range(60)]), iter([case.surpyval() for _ in range(6)])
    taken = seconds(lambda: next(ours).estimate("B10", interval="profile"), 50)
    peer_taken = seconds(lambda: next(theirs).quantile_cb(0.1, use, method="lr"), 3)
    row("a likelihood-ratio interval", "SurPyval", (taken, peer_taken), 30)

    # The two bootstraps resample differently, so their answers agree only roughly.
    found = case.ours().estimate("B10", interval="bootstrap")
    agree(
        np.log([found.lower, found.upper]),
        np.log(np.ravel(peer.quantile_cb(0.1, use, method="bootstrap", n_boot=100, random_state=0))),
        0.1,
    )
    taken = seconds(lambda: next(ours).estimate("B10", interval="bootstrap"), 3) / 2000
    peer_taken = (
        seconds(lambda: next(theirs).quantile_cb(0.1, use, method="bootstrap", n_boot=100, random_state=0), 1)
        / 100
    )
    row("one bootstrap refit", "SurPyval", (taken, peer_taken), 400)


def step_stress() -> None:
    import surpyval

    time, failed = step_test(165)
    profile = ba.StressProfile.steps([(500, {"temp_c": 20}), (600, {"temp_c": 80})])
    data, late = ba.Data(time, np.where(failed, "failed", "right"), profiles=profile), time > 500
    rows = {
        "i": np.concatenate([np.arange(165), np.flatnonzero(late)]),
        "xl": np.repeat([0.0, 500], [165, late.sum()]),
        "xr": np.concatenate([np.minimum(time, 500), time[late]]),
        "c": np.concatenate([late | ~failed, ~failed[late]]).astype(int),
        "Z": np.repeat([0.0, EV / 353.15 - EV / 293.15], [165, late.sum()])[:, None],
    }
    agree(ba.fit(MODEL, data).loglik, -surpyval.WeibullAFT.fit_tvc(**rows).neg_ll(), 1e-6)
    times = in_turns(
        lambda: seconds(lambda: ba.fit(MODEL, data).covariance, 15),
        lambda: seconds(lambda: surpyval.WeibullAFT.fit_tvc(**rows).covariance(), 1),
        15,
    )
    row("a step-stress fit", "SurPyval", times, 10)


def plan() -> None:
    import surpyval
    from surpyval.test_planning import accelerated_test_plan

    def theirs():
        values = {"a": TWO_LEVEL_VALUES["Ea"] * EV, "b": np.exp(TWO_LEVEL_VALUES["intercept"])}
        settings = {"use_stress": 323.15, "high_stress": 393.15, "n": 300, "censor_time": 183}
        return accelerated_test_plan(
            surpyval.Weibull, surpyval.life_models.Exponential, values, TWO_LEVEL_VALUES["shape"], **settings
        )

    agree(two_level_optimum()[0] + 273.15, theirs().stresses[0], 1e-3)
    times = in_turns(lambda: seconds(two_level_optimum), lambda: seconds(theirs, 1), 5)
    row("a two-level optimal plan", "SurPyval", times, 10)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| work | bayesalt | peer | its time | times faster | goal |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        small = Constant(165, scratch)
        fits(small, "a warm fit with covariance, 165 units", 9, (25, 1))
        if util.find_spec("surpyval"):
            whole_process(small)
            intervals(small)
            step_stress()
            plan()
        if "--quick" not in sys.argv:
            fits(Constant(1_000_000, scratch), "the same fit, a million units", 1, (5, None))
