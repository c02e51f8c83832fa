"""Draws the pictures of the field guide and of its two studies, from the tables printed on those pages.

python examples/field_plots.py [FOLDER]
"""

import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import bayesalt as ba

DOCS = Path(__file__).parents[1] / "docs"


def table(page: str, name: str, folder: str) -> Path:
    found = re.search(rf'```csv title="{name}"\n(.*?)```', (DOCS / page).read_text("utf-8"), re.DOTALL)
    path = Path(folder, name)
    path.write_text(found[1], "utf-8")
    return path


def draw(plot: ba.plots.plot.Plot, result: ba.Fit, path: Path, panels: int = 1) -> None:
    figure, axes = plt.subplots(1, panels, figsize=(8, 3.4), layout="constrained")
    plot(result, ax=axes)
    figure.savefig(path, dpi=90)


def main() -> None:
    images = Path(sys.argv[1]) if sys.argv[1:] else DOCS / "images"
    modules = ba.example("power_cycling")
    with tempfile.TemporaryDirectory() as folder:
        cycles = {"swing": "range(tj_c)", "mean_c": "mean(tj_c)"}
        drive = ba.read_trace(table("studies/power_cycling.md", "drive.csv", folder), cycles)
        field = ba.read(table("field.md", "returns.csv", folder))
        returns = ba.read(table("studies/warranty.md", "returns.csv", folder))

    driven = ba.fit(modules.model.replace(use=drive, use_rate="2h/d"), modules.read())
    draw(ba.plots.rainflow, driven, images / "rainflow.png", panels=2)

    in_service = modules.model.replace(use={"swing": 60, "mean_c": 85}, use_rate="900cycles/d")
    draw(
        ba.plots.lab_and_field,
        ba.fit(in_service, modules.read()).asking(field=field),
        images / "lab_and_field.png",
    )

    warranty = ba.fit(ba.Model("weibull"), returns).asking(fleet=ba.Survivors(ahead=12, warranty="2y"))
    draw(ba.plots.returns, warranty, images / "returns.png")


if __name__ == "__main__":
    main()
