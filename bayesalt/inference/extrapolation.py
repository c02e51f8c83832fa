"""How far an answer lies from the stresses that produced failures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.engine.damage import levels_that_matter
from bayesalt.engine.layout import Layout
from bayesalt.engine.levels import failure_stresses
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.customer_words import stress_number, stress_phrase, stress_value
from bayesalt.spec.relations import Factor, Relation, relations_in

_FAR = 4  # times the range of the stresses that gave failures


class Extrapolation(NamedTuple):
    """How far the stress of an answer, `use`, lies outside the stresses that produced failures."""

    stress: str
    use: float
    lowest: float
    highest: float
    spans: float  # the distance, in multiples of their range on the relation's own axis
    failures: bool = True  # or else readings
    at_use: bool = True  # or else the question gave that stress

    def __str__(self) -> str:
        evidence = "Failures were seen" if self.failures else "Units were aged"
        subject = "use" if self.at_use else "the answer"
        use, lowest, highest = (stress_number(float(f"{x:.5g}")) for x in (self.use, self.lowest, self.highest))
        use = stress_value(self.stress, use)
        if self.lowest == self.highest:
            level = stress_phrase(self.stress, lowest)
            return f"{evidence} only at {level}; {subject} is at {use}."
        seen = f"{evidence} at {stress_phrase(self.stress, f'from {lowest} to {highest}')}"
        where = f"outside by {self.spans:.2g} times that range" if self.spans else "inside"
        return f"{seen}; {subject}, at {use}, lies {where}."


def extrapolations(likelihood: Likelihood, layout: Layout, theta: Array | None) -> list[Extrapolation]:
    """For the use conditions of the `layout`'s model."""
    model, failed = likelihood.model, failure_stresses(likelihood)
    use = levels_that_matter(layout, theta)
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
        if len(failed[columns[0]]) and set(columns) <= set(use):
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


def far_warnings(layout: Layout, found: Sequence[Extrapolation]) -> list[Notice]:
    """Only where a slope was estimated: an assumed one is the user's own claim."""
    if all(len(each) < 2 for c in layout.components for each in c.positions.values()):
        return []
    detail = "The intervals assume that the relation holds that far. Add a level nearer to it if you can."
    return [
        Notice("far_extrapolation", str(each), column=each.stress, detail=detail)
        for each in found
        if each.spans > _FAR
    ]
