"""A fit with lots and its default intervals, beside the same data pooled, and at ten times the size.

python benchmarks/lots_speed.py
"""

from __future__ import annotations

import numpy as np
from timing import EV, seconds

import bayesalt as ba

MODEL = ba.Model("weibull", "arrhenius(temp_c)", use={"temp_c": 55}, lots="lot")


def data_of(units: int, lots: int) -> ba.Data:
    rng = np.random.default_rng(1)
    lot, heat = np.arange(units) * lots // units, np.resize([85.0, 105.0, 125.0], units)
    life = np.exp(-15 + 0.7 * EV / (heat + 273.15) + rng.normal(0, 0.4, lots)[lot]) * rng.weibull(2, units)
    status = np.where(life < 1500, "failed", "right")
    return ba.Data(np.minimum(life, 1500), status, columns={"temp_c": heat, "lot": lot})


def with_intervals(model: ba.Model, data: ba.Data) -> float:
    return seconds(lambda: ba.fit(model, data).to_frame(), repeats=3)


def main() -> None:
    usual = with_intervals(MODEL, data_of(100, 8))
    pooled = with_intervals(MODEL.replace(lots=None), data_of(100, 8))
    print(
        f"100 units in 8 lots, every interval: {usual:.2f} s of CPU, {usual / pooled:.0f} times the pooled fit"
    )
    for units, lots in ((1000, 8), (1000, 80), (10_000, 800)):
        print(
            f"{units:,} units in {lots} lots: {with_intervals(MODEL, data_of(units, lots)) / usual:.1f} times "
            "that"
        )


if __name__ == "__main__":
    main()
