"""How often the check of the distribution warns: falsely, and where the distribution is wrong.

python examples/distribution_check.py [RUNS] [WORD]

WORD picks the tests whose names hold it. Lives are drawn with NumPy, apart from bayesalt's own simulator.
Unless a test says otherwise, they are Weibull with shape 2 and Ea = 0.7 eV, the units are shared equally
between 85, 105 and 125 C, and the test stops when about 70 % of them have failed.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import bayesalt as ba

type Lives = Callable[[np.random.Generator, int], np.ndarray]  # at 105 C, where the scale is 1

TEMPERATURES, STEP_ENDS = np.array([85.0, 105.0, 125.0]), np.array([1.0, 1.5])


def weibull(shape: float) -> Lives:
    return lambda rng, size: rng.weibull(shape, size)


def lognormal(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.lognormal(0, 0.6, size)


def loglogistic(rng: np.random.Generator, size: int) -> np.ndarray:
    return np.exp(rng.logistic(0, 0.35, size))


def some_weak(share: float) -> Lives:
    """The strong have shape 3, and the weak have shape 1.5 and a twentieth of their life."""
    return lambda rng, size: np.where(
        rng.random(size) < share, rng.weibull(1.5, size) / 20, rng.weibull(3, size)
    )


def some_immune(rng: np.random.Generator, size: int) -> np.ndarray:
    return np.where(rng.random(size) < 0.3, np.inf, rng.weibull(2, size) / 2)


def scale(temp_c: np.ndarray) -> np.ndarray:
    return np.exp(0.7 * 11604.518 * (1 / (temp_c + 273.15) - 1 / 378.15))


@dataclass(frozen=True)
class Test:
    """A simulated test, and the model that is fitted to it."""

    units: int
    lives: Lives = weibull(2)  # noqa: RUF009
    dist: str = "weibull"
    stop: float = 1.7
    stop_at_failure: int = 0
    inspections: int = 0
    logged_as_exact: bool = False  # at the inspection that found it
    rounded_to: float = 0.0
    late_entry: bool = False
    steps: bool = False
    one_level: bool = False
    hottest_factor: float = 1.0  # on life, against the relation
    lots: int = 0
    second_mode: bool = False
    unknown_modes: float = 0.0
    limited_failure: bool = False
    mixture: int = 1

    @property
    def is_slow(self) -> bool:
        return bool(self.lots or self.limited_failure or self.mixture > 1 or self.dist == "burr12")

    def model(self) -> ba.Model:
        stress = [] if self.one_level else ["arrhenius(temp_c)"]
        lots = "lot" if self.lots else None
        return ba.Model(
            self.dist, stress, lots=lots, limited_failure=self.limited_failure, mixture=self.mixture
        )

    def data(self, rng: np.random.Generator) -> ba.Data:
        temp_c = np.resize([105.0] if self.one_level else TEMPERATURES, self.units)
        age, others = self.lives(rng, self.units), {"columns": {"temp_c": temp_c}}
        life = age * scale(temp_c) * np.where(temp_c == 125, self.hottest_factor, 1.0)
        if self.steps:
            times = np.array([0, *STEP_ENDS, 1e3])
            life = np.interp(age, np.cumsum([0, *np.diff(times) / scale(TEMPERATURES)]), times)
            steps = [(end, {"temp_c": each}) for end, each in zip(times[1:], TEMPERATURES, strict=True)]
            others = {"profiles": ba.StressProfile.steps(steps)}
        if self.lots:
            lot = others["columns"]["lot"] = np.arange(self.units) * self.lots // self.units
            life = life * rng.lognormal(0, 0.5, self.lots)[lot]
        if self.second_mode:
            other = 1.3 * np.sqrt(scale(temp_c)) * rng.weibull(3, self.units)
            life, others["mode"] = np.minimum(life, other), np.where(life < other, "first", "second")
            others["mode"][rng.random(self.units) < self.unknown_modes] = "?"
        data = self.observed(life, others)
        if self.late_entry:
            entry = rng.uniform(0, 0.7, self.units) * np.minimum(scale(temp_c), 1)
            data = data.select(life > entry).replace(entry=entry[life > entry])
        return data

    def observed(self, life: np.ndarray, others: dict) -> ba.Data:
        stop = np.sort(life)[self.stop_at_failure - 1] if self.stop_at_failure else self.stop
        failed, time = life <= stop, np.minimum(life, stop)
        if self.rounded_to:
            time = np.where(failed, np.maximum(np.round(time / self.rounded_to), 1) * self.rounded_to, time)
        if self.inspections:
            readouts = np.array([0, *np.geomspace(stop / 12, stop, self.inspections)])
            found_at = np.minimum(np.searchsorted(readouts, time), self.inspections)
            if not self.logged_as_exact:
                before, upper = np.where(failed, readouts[found_at - 1], stop), readouts[found_at]
                status = np.where(failed, "interval", "right")
                return ba.Data(before, status, time_upper=np.where(failed, upper, np.nan), **others)
            time = readouts[found_at]
        return ba.Data(time, np.where(failed, "failed", "right"), **others)


RIGHT = {
    "12 units at one stress, all failed": Test(12, stop=99, one_level=True),
    "18 units": Test(18),
    "30 units": Test(30),
    "60 units": Test(60),
    "200 units": Test(200),
    "3,000 units": Test(3000),
    "40, stopped at the 15th failure": Test(40, stop_at_failure=15),
    "2,000, of which 2 % fail": Test(2000, stop=0.075),
    "30 lognormal": Test(30, lognormal, "lognormal"),
    "200 lognormal": Test(200, lognormal, "lognormal"),
    "30 loglogistic": Test(30, loglogistic, "loglogistic"),
    "30 exponential": Test(30, weibull(1), "exponential"),
    "30, inspected five times": Test(30, inspections=5),
    "200, inspected five times": Test(200, inspections=5),
    "60, inspected twice": Test(60, inspections=2),
    "40 with late entry": Test(40, late_entry=True),
    "200 with late entry": Test(200, late_entry=True),
    "30 in three steps": Test(30, steps=True),
    "200 in three steps": Test(200, steps=True),
    "200, times rounded to a fifth of the scale": Test(200, rounded_to=0.2),
    "600, five readouts logged as exact times": Test(600, inspections=5, logged_as_exact=True),
    "200, with a third of the life at 125 C": Test(200, hottest_factor=1 / 3),
    "60 lognormal, with 0.6 of the life at 125 C": Test(60, lognormal, "lognormal", hottest_factor=0.6),
    "90 with two modes, for each mode": Test(90, second_mode=True),
    "90 with two modes, a third of them unknown": Test(90, second_mode=True, unknown_modes=1 / 3),
    "72 in six lots": Test(72, lots=6),
    "100 with limited failure": Test(100, some_immune, limited_failure=True),
    "60 Burr XII": Test(60, loglogistic, "burr12"),
    "200 from a mixture, fitted as one": Test(200, some_weak(0.2), mixture=2),
}
WRONG = {
    "200, of which 2 % are weak": Test(200, some_weak(0.02)),
    "200, of which 5 % are weak": Test(200, some_weak(0.05)),
    "60, of which 5 % are weak": Test(60, some_weak(0.05)),
    "60, of which 15 % are weak": Test(60, some_weak(0.15)),
    "1,000, of which 1 % are weak": Test(1000, some_weak(0.01)),
    "200, 5 % weak, inspected five times": Test(200, some_weak(0.05), inspections=5),
    "200, 5 % weak, in three steps": Test(200, some_weak(0.05), steps=True),
    "200, 5 % weak, in six lots": Test(200, some_weak(0.05), lots=6),
    "100, of which 30 % never fail": Test(100, some_immune),
    "60 lognormal, fitted as Weibull": Test(60, lognormal),
    "200 lognormal, fitted as Weibull": Test(200, lognormal),
    "60 Weibull, fitted as lognormal": Test(60, dist="lognormal"),
    "200 Weibull, fitted as lognormal": Test(200, dist="lognormal"),
    "30 Weibull, fitted as exponential": Test(30, dist="exponential"),
}


def summary(test: Test, runs: int) -> str:
    rng, model, checks = np.random.default_rng(test.units), test.model(), []
    for _ in range(runs):
        try:
            checks += [
                each for each in ba.fit(model, test.data(rng)).checks if each.code == "poor_distribution"
            ]
        except ba.BayesaltError:
            continue
    findings = Counter(each.finding for each in checks if each.p_value < 0.01)
    commonest = ", ".join(f"{name} {count}" for name, count in findings.most_common(3))
    below = [100 * np.mean([each.p_value < level for each in checks]) for level in (0.01, 0.1)]
    return f"{len(checks):5} checks, {below[0]:5.1f} % warn, {below[1]:5.1f} % have p < 0.1  {commonest}"


def main(runs: int, word: str) -> None:
    for title, tests, count in (("False alarms", RIGHT, runs), ("Power", WRONG, runs // 5)):
        print(title)
        for name, test in tests.items():
            if word in f"{title}: {name}":
                print(f"  {name:46}{summary(test, runs // 5 if test.is_slow else count)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500, sys.argv[2] if len(sys.argv) > 2 else "")
