"""What the model says of each tested stress level, whatever was observed there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.spec.modes import of_mode
from bayesalt.spec.quantities import AccelerationFactor, Parameter, Quantity
from bayesalt.views import ResultView


def level_values(view: ResultView, levels: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    """At each level: the acceleration factor, and any parameter but the scale that stress moves."""
    if not levels or not view.model.columns:
        return {}
    found = {}
    for mode, model in view.model.modes.items():
        questions: dict[str, Any] = {"AF": AccelerationFactor} if view.has_use else {}
        for each in model.predictors:
            if each.terms and each.target != "scale":
                questions[each.target] = lambda name=each.target, **where: Parameter(name, **where)
        for name, question in questions.items():
            values = [_at_level(view, question(at=level, mode=mode)) for level in levels]
            found[of_mode(name, mode)] = np.array(values)
    return {name: values for name, values in found.items() if not np.isnan(values).all()}


def level_values_note(view: ResultView, values: Mapping[str, Array], *, ramps: bool = False) -> list[str]:
    if not any(name.startswith("AF") for name in values):
        return []
    shaped = any(each.terms for model in view.model.modes.values() for each in model.shapes)
    ratio = "the median life at use over that" if shaped else "life at use over life"
    return [f"AF is {ratio} at the level{', or at the end of the ramp' if ramps else ''}."]


def _at_level(view: ResultView, quantity: Quantity) -> float:
    try:
        return view.at_centre(quantity).item()
    except ModelError:  # a ramp may end at the edge of a relation's domain
        return np.nan
