"""The chance that a test succeeds, in words and tables."""

from __future__ import annotations

import math

from bayesalt.report.document import Table
from bayesalt.studies.measures import Chances


def with_error(chance: float, error: float = math.nan) -> str:
    """In per cent, never rounded to a certainty."""
    if math.isnan(chance):
        return "-"
    text = "below 0.1" if 0 < chance < 0.0005 else "over 99.9" if 0.9995 < chance < 1 else f"{100 * chance:.1f}"
    return f"{text} %" + (f" ({100 * error:.1f})" if math.isfinite(error) else "")


def chances_table(found: Chances, success: str) -> Table:
    rows = [
        [success, with_error(found.estimate, found.se)],
        ["the product really meets the requirement", with_error(found.meets, found.meets_se)],
        ["a false pass: shown, but not met", with_error(found.false_pass, found.false_pass_se)],
    ]
    return Table(["", "chance"], rows)
