"""Simulates the data of the manual's studies of fatigue, oxide breakdown and batteries, and draws their plots.

python examples/law_studies.py [--data]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayesalt as ba

ROOT = Path(__file__).parents[1]
BOLTZMANN = 8.617333e-5


def write(name: str, header: str, rows: list[str]) -> None:
    (ROOT / f"bayesalt/datasets/{name}.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")


def simulate_fatigue() -> None:
    rng, runout = np.random.default_rng(1), 10_000_000
    mpa = np.repeat([290, 305, 320, 350, 400, 480], 10)
    margin = mpa - 300 * np.exp(0.04 * rng.standard_normal(len(mpa)))
    life = np.exp(21 + 0.3 * rng.standard_normal(len(mpa))) / np.maximum(margin, 1e-9) ** 2
    rows = [
        f"{min(round(n, -2), runout):.0f},{'failed' if n < runout else 'right'},{s}"
        for n, s in zip(life, mpa, strict=True)
    ]
    write("fatigue", "time,status,mpa", rows)


def simulate_oxide() -> None:
    rng, stop, rows = np.random.default_rng(2), 10_000, []
    for volts, area in ((3.6, 100), (3.4, 100), (3.25, 100), (3.4, 10_000), (3.25, 10_000)):
        scale = 60 * (3.6 / volts) ** 40 * (100 / area) ** (1 / 1.5)
        for life in scale * rng.weibull(1.5, 20):
            rows.append(f"{min(life, stop):.4g},{'failed' if life < stop else 'right'},{volts},{area}")
    write("oxide", "time,status,volts,area", rows)


def simulate_batteries() -> None:
    rng, rows, days = np.random.default_rng(3), [], np.arange(0, 361, 60)
    conditions = [(temp_c, daily) for temp_c in (25, 40, 55) for daily in (0, 2, 6) for _ in range(2)]
    for unit, (temp_c, daily) in enumerate(conditions, 1):
        cooler = (1 / (temp_c + 273.15) - 1 / 298.15) / BOLTZMANN
        fade = 0.15 * np.exp(-0.5 * cooler) * np.sqrt(days) + 0.003 * np.exp(-0.2 * cooler) * daily * days
        capacity = 100 - fade * rng.normal(1, 0.08) + rng.normal(0, 0.2, len(days))
        rows += [
            f"{unit},{day},{value:.2f},{temp_c},{daily}" for day, value in zip(days, capacity, strict=True)
        ]
    write("batteries", "unit,time,value,temp_c,daily", rows)


def draw(name: str, plot: object, title: str, **questions: object) -> None:
    example = ba.example(name)
    fit = ba.fit(example.model, example.read()).asking(*questions.pop("asked", ()), **questions)
    figure, ax = plt.subplots(figsize=(8.4, 4.2), layout="constrained")
    plot(fit, ax=ax)
    ax.set_title(title, loc="left", fontweight="bold")
    figure.savefig(ROOT / f"docs/images/{name}.png", dpi=90)


def main() -> None:
    if "--data" in sys.argv:
        simulate_fatigue()
        simulate_oxide()
        simulate_batteries()
    draw("fatigue", ba.plots.sn_curve, "A steel with a fatigue limit", asked=["B1"])
    draw("oxide", ba.plots.probability, "From small test structures to a whole chip", asked=["B0.01"])
    draw("batteries", ba.plots.path_at_use, "Capacity at 25 °C and one cycle a day")


if __name__ == "__main__":
    main()
