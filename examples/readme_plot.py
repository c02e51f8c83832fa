"""Draws the README's picture: the motorettes on probability paper.

python examples/readme_plot.py [FILE.png]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import bayesalt as ba


def main() -> None:
    motorettes = ba.example("motorettes")
    fit = ba.fit(motorettes.model, motorettes.read())
    b10 = fit.estimate("B10").estimate

    figure, ax = plt.subplots(figsize=(8.4, 4.2), layout="constrained")
    ba.plots.probability(fit, ax=ax)
    ax.set_title(
        "Motor insulation: from four test temperatures to life at 130 °C", loc="left", fontweight="bold"
    )
    ax.plot(b10, 0.1, "ko", markerfacecolor="white", zorder=4)
    ax.annotate(f"B10 = {round(b10, -1):,.0f} h", (b10, 0.1), (9, -3), textcoords="offset points", fontsize=9)
    figure.savefig(
        sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "docs/images/motorettes.png", dpi=120
    )


if __name__ == "__main__":
    main()
