"""Checks and warnings that do not depend on what was observed."""

from __future__ import annotations

from bayesalt.base.errors import Notice
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.results import Check

SIGNIFICANCE = 0.01


def chi_square_tail(statistic: float, df: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(df, max(statistic, 0.0)))


def likelihood_ratio(code: str, wider: float, narrower: float, df: int) -> Check:
    statistic = max(2 * (wider - narrower), 0.0)
    return Check(code, statistic, df, chi_square_tail(statistic, df))


def setup_warnings(likelihood: Likelihood) -> list[Notice]:
    """Models that are allowed, but are seldom what was meant."""
    if not likelihood.layout.size:
        message = "Every parameter is fixed, so the answers are assumptions."
        detail = "The data give them no confidence."
        return [Notice("nothing_estimated", message, detail=detail)]
    return []
