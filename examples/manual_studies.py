"""Draws the plots of the manual's studies of a semiconductor qualification and of insulation.

python examples/manual_studies.py
"""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

import bayesalt as ba

IMAGES = Path(__file__).parents[1] / "docs/images"


def draw(result: Any, plot: str, name: str, title: str) -> None:
    figure, ax = plt.subplots(figsize=(8.4, 4.2), layout="constrained")
    result.plot(plot, ax=ax)
    ax.set_title(title, loc="left", fontweight="bold")
    figure.savefig(IMAGES / f"{name}.png", dpi=90)


def qualification() -> None:
    lots = {"Lot": ["A", "B", "C"], "Sample size": 77, "Rejects": [0, 1, 0]}
    table = pd.DataFrame({**lots, "temp_c": 125, "volts": 1.32, "Hours": 1000})
    model = ba.Model(
        "exponential",
        ["arrhenius(temp_c)", "linear(volts)"],
        use={"temp_c": 55, "volts": 1.2},
        fix={"Ea": 0.7, "b_volts": -8},
    )
    fit = ba.fit(model, ba.read(table, stresses=["temp_c", "volts"]))
    asked = fit.asking("FIT", level=0.6, bound="upper", require="FIT<=50")
    draw(asked, "derating", "qualification", "The failure rate against junction temperature, at 1.2 V")


def insulation() -> None:
    motorettes = ba.example("motorettes")
    fit = ba.fit(motorettes.model, motorettes.read()).asking("B50")
    draw(fit, "life_stress", "insulation", "The life of class B insulation against temperature")


if __name__ == "__main__":
    qualification()
    insulation()
