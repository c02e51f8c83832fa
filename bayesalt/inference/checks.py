"""Checks and warnings that do not depend on what was observed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.engine.damage import levels_that_matter
from bayesalt.engine.levels import failure_stresses
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.relations import Factor, Relation, relations_in
from bayesalt.spec.results import Check

SIGNIFICANCE = 0.01
_FAR = 4  # times the range of the stresses that gave failures


def chi_square_tail(statistic: float, df: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(df, max(statistic, 0.0)))


def likelihood_ratio(code: str, wider: float, narrower: float, df: int) -> Check:
    statistic = max(2 * (wider - narrower), 0.0)
    return Check(code, statistic, df, chi_square_tail(statistic, df))


class Extrapolation(NamedTuple):
    """How far a use stress lies outside the stresses that produced failures."""

    stress: str
    use: float
    lowest: float
    highest: float
    spans: float  # the distance, in multiples of their range on the relation's own axis
    failures: bool = True  # or else readings

    def __str__(self) -> str:
        evidence = "Failures were seen" if self.failures else "Units were aged"
        if self.lowest == self.highest:
            return f"{evidence} only at {self.stress} = {self.lowest:.5g}; use is at {self.use:.5g}."
        seen = (
            f"{evidence} from {self.stress} = {self.lowest:.5g} to {self.highest:.5g}; use, at {self.use:.5g},"
        )
        return (
            f"{seen} lies outside by {self.spans:.2g} times that range."
            if self.spans
            else f"{seen} lies inside."
        )


def extrapolations(likelihood: Likelihood, theta: Array | None) -> list[Extrapolation]:
    model, failed = likelihood.model, failure_stresses(likelihood)
    use = levels_that_matter(likelihood.layout, theta)
    relations: dict[tuple[str, ...], Relation] = {}
    for own in model.modes.values():
        relations |= {
            each.columns: each
            for term in own.stress
            for each in relations_in(term)
            if not isinstance(each, Factor)
        }
    found = []
    for columns, relation in relations.items():
        if likelihood.observations.informative_rows.any() and set(columns) <= set(use):
            seen, wanted = relation.stress(failed), relation.stress(use)
            with np.errstate(all="ignore"):
                axis, at = relation.transform(seen), relation.transform(wanted)
                beyond = np.maximum(np.maximum(axis.min() - at, at - axis.max()), 0.0)
                worst = int(np.argmax(beyond))
                spans = float(beyond[worst] / np.ptp(axis)) if beyond[worst] > 0 else 0.0
            found.append(
                Extrapolation(
                    " - ".join(columns),
                    float(wanted[worst]),
                    float(seen.min()),
                    float(seen.max()),
                    spans,
                    bool(likelihood.observations.failed_rows.any()),
                )
            )
    return found


def extrapolation_warnings(likelihood: Likelihood, theta: Array | None) -> list[Notice]:
    """Only where a slope was estimated: an assumed one is the user's own claim."""
    if all(len(each) < 2 for c in likelihood.layout.components for each in c.positions.values()):
        return []
    advice = " The intervals assume that the relation holds that far. Add a level nearer to use if you can."
    return [
        Notice("far_extrapolation", f"{each}{advice}")
        for each in extrapolations(likelihood, theta)
        if each.spans > _FAR
    ]


def setup_warnings(likelihood: Likelihood) -> list[Notice]:
    """Models that are allowed, but are seldom what was meant."""
    if not likelihood.layout.size:
        message = "Every parameter is fixed, so the answers are assumptions."
        detail = "The data give them no confidence."
        return [Notice("nothing_estimated", message, detail=detail)]
    return []
