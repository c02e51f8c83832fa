"""What a test's lots can and cannot show."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import BayesaltError, NotEstimableError, Notice
from bayesalt.base.words import joined
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.inference import mle
from bayesalt.life.distribution_check import can_show_a_bend, distribution_check
from bayesalt.lots.terms import LotTerms
from bayesalt.spec.across_lots import SD_LOT
from bayesalt.spec.model import Model
from bayesalt.spec.relations import Factor
from bayesalt.spec.results import Check

_CURE = f"or assume a spread with --fix {SD_LOT}=VALUE."
_ENOUGH_UNADJUSTED = 10  # lots, for plain likelihood-ratio bounds
_LOT, _MOST_FREE_LOTS = "(lot)", 30


def _estimates_sd(likelihood: LotTerms) -> bool:
    return any(name.startswith(SD_LOT) for name in likelihood.layout.names)


def units_by_lot(likelihood: LotTerms) -> Array:
    data, lot = likelihood.data, likelihood.lot
    rows = slice(None) if data.unit is None else np.unique(data.unit, return_index=True)[1]
    return np.bincount(lot[rows], data.count[rows], len(likelihood.names)).astype(np.int64)


def _conditions(likelihood: LotTerms) -> Array:
    """A number for each row's stresses and profile."""
    data = likelihood.data
    stresses = [data.columns[name] for name in likelihood.model.columns if name in data.columns]
    return group_rows(stresses + ([] if data.profile is None else [data.profile]), len(data))[1]


def _nested_in_stress(likelihood: LotTerms) -> int:
    """The number of stress levels, if there are several and no lot ran at two of them; or else 0."""
    live = likelihood.data.count > 0
    conditions, lot = _conditions(likelihood)[live], likelihood.lot[live]
    levels, pairs = len(np.unique(conditions)), len(group_rows([conditions, lot], len(lot))[0])
    return levels if levels > 1 and pairs == len(likelihood.names) else 0


def inseparable(likelihood: LotTerms) -> str | None:
    """What the lots cannot be told apart from, in words, if there is such a thing."""
    names, column = likelihood.names, likelihood.column
    if not _estimates_sd(likelihood):
        return None
    if len(names) == 1:
        return (
            f"There is one lot ({column} = {names[0]}), so its own life cannot be told apart from the "
            f"product's. Test more lots, remove --lots, {_CURE}"
        )
    if units_by_lot(likelihood).max() == 1:
        return (
            f"Each value of '{column}' has one unit, so differences between lots cannot be told apart from "
            f"those between units. Name the column that units share, remove --lots, {_CURE}"
        )
    component = likelihood.layout.components[0]
    if _nested_in_stress(likelihood) and len(names) <= len(component.positions[component.clock.target]):
        return (
            f"Each lot ran at its own level of {joined(likelihood.model.columns)}, so the lots' effects cannot "
            f"be told apart from the stress's. Split each lot among the levels, --fix the slope, {_CURE}"
        )
    return None


def confounded(likelihood: LotTerms) -> bool:
    """Whether a difference between these lots could as well be something else."""
    return bool(inseparable(likelihood)) or _nested_in_stress(likelihood) == len(likelihood.names)


def check_separable(likelihood: LotTerms) -> None:
    if message := inseparable(likelihood):
        raise NotEstimableError(message)


def design_warnings(likelihood: LotTerms) -> list[Notice]:
    if message := inseparable(likelihood):  # which only a posterior gets past
        return [Notice("lots_confounded", f"{message} Here {SD_LOT} rests on its prior.")]
    count = len(likelihood.names)
    found: list[Notice] = []
    if not _estimates_sd(likelihood):
        return found
    if _nested_in_stress(likelihood) == count:
        message = (
            f"Each lot ran at its own level of {joined(likelihood.model.columns)}, so differences between "
            "lots cannot be told apart from the effect of stress or a wrong relation."
        )
        detail = "Split each lot among the levels."
        found.append(Notice("lots_confounded", message, serious=True, detail=detail))
    # Bounds can be adjusted to hold their level only with more lots than parameters, and not in every model.
    enough = likelihood.layout.size + 1
    if likelihood.within.default_interval != "adjusted":
        enough = max(enough, _ENOUGH_UNADJUSTED)
    if count < enough:
        message = f"With only {count} lots their spread is barely known, and bounds on life can be too hopeful."
        detail = f"Test {enough} lots or more, or bring what you know of {SD_LOT} to --fix or --prior."
        found.append(Notice("few_lots", message, detail=detail))
    return found


def at_zero(likelihood: LotTerms, maximum: Maximum) -> list[Notice]:
    if not (maximum.converged and likelihood.layout.values(maximum.theta).get(SD_LOT) == 0):
        return []
    message = f"The lots differ no more than their units do, so {SD_LOT} is estimated as 0."
    detail = "Likelihood-ratio intervals still allow for lots that differ; Wald intervals do not."
    return [Notice("lots_alike", message, detail=detail)]


def distribution_in_lots(likelihood: Likelihood, _: Maximum) -> list[Check]:
    """The test of the distribution needs independent rows, so each lot with failures gets a life of its own."""
    assert isinstance(likelihood, LotTerms)
    within, lot = likelihood.within, likelihood.lot
    model, data = within.model, within.data
    assert isinstance(model, Model)
    failing = np.flatnonzero(np.bincount(lot, data.count * within.observations.failed_rows))
    if len(failing) > _MOST_FREE_LOTS or not can_show_a_bend(data.failures, len(failing)):
        return []
    rows = np.flatnonzero(np.isin(lot, failing))
    data = data.select(rows)
    data = data.replace(columns={**data.columns, _LOT: lot[rows].astype(float)})
    try:
        free = within.refitted(model.replace(stress=[*model.stress, Factor(_LOT)]), data)
        return distribution_check(free, mle.maximum_likelihood(free))
    except BayesaltError:
        return []
