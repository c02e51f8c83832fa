"""Whether fixed groups, such as two suppliers, need their own parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from bayesalt.api.comparison import Comparison, compare
from bayesalt.base.errors import DataError, ModelError, suggest
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Quantile, Quantity, parse_quantity
from bayesalt.spec.relations import Factor
from bayesalt.spec.use import merge_conditions


def compare_groups(
    model: AnyModel, data: Data, by: str, *quantities: Quantity | str, **questions: Any
) -> Comparison:
    """Compare a model that pools some groups with ones that give each its own intercept, slopes and shape.

    Args:
        model: The model for one group.
        data: From `read`.
        by: The column that names each unit's group.
        quantities: What to show for each group; by default B10.
        questions: `level`, `bound` and `interval`, as for `Fit.estimate`.
    """
    if not isinstance(model, Model):
        raise ModelError("Groups are compared under one Model, which then serves for each failure mode.")
    if by not in data.columns:
        raise DataError(f"The data have no column '{by}' for the groups. {suggest(by, data.columns)}")
    if by in model.columns or by == model.lots:
        raise ModelError(f"'{by}' is already in the model. Remove it there, since the comparison adds it.")
    data = data.naming([by])
    groups = Factor(by).resolve(data.columns)
    asked = [parse_quantity(each) if isinstance(each, str) else each for each in quantities] or [Quantile(0.1)]
    for_each_group = [
        replace(each, at=merge_conditions(each.at or {}, {by: level}))
        for each in asked
        for level in groups.known_levels
    ]
    answerable = model.use or not model.columns
    if answerable:
        model = model.updated(use={by: groups.known_levels[0]})
    return compare(_widening(model, groups), data, *(for_each_group if answerable else quantities), **questions)


def _widening(model: Model, groups: Factor) -> dict[str, AnyModel]:
    """Each model contains the one before. The first holds the groups' factors at 1, so it can name them too."""
    wider = model.replace(stress=[*model.stress, groups])
    found: dict[str, AnyModel] = {
        "pooled": wider.updated(fix={each.name: 1.0 for each in groups.slopes()}),
        "own intercepts": wider,
    }
    estimated = [
        term for term in model.clock.terms if not {each.name for each in term.slopes()} <= set(model.fix)
    ]
    if estimated:
        wider = wider.replace(stress=[*wider.stress, *(groups * term for term in estimated)])
        found["own slopes"] = wider
    spread = model.distribution.spread
    if spread and spread[0] in model.free:
        found["own shapes"] = wider.replace(stress=[*wider.stress, replace(groups, on=spread[0])])
    return found
