"""Each lot's effect on life, for tables and plots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.likelihood import Likelihood
from bayesalt.lots.checks import units_by_lot
from bayesalt.lots.likelihood import LotsLikelihood
from bayesalt.spec.results import Confidence


class LotRow(NamedTuple):
    """`factor` is the lot's life over a typical lot's, or else what divides a formula path."""

    lot: str
    units: int
    factor: float
    lower: float
    upper: float


def divides_path(likelihood: Likelihood) -> bool:
    """Whether lots act on a formula path. Life then goes as the factor only if the path is straight."""
    return likelihood.layout.components[0].form.has_path


def lot_rows(likelihood: Likelihood, thetas: Array, level: float, mode: str = "") -> list[LotRow]:
    """`thetas` express what is known of the parameters, so that the ranges allow for it."""
    if not isinstance(likelihood, LotsLikelihood):
        raise ModelError("This model has no lots. Add --lots COLUMN (lots=).")
    mean, sd = likelihood.effects(thetas, mode)
    factors = np.exp(mean[:, None] + Confidence(level).z * sd[:, None] * np.array([0, -1, 1]))
    named = zip(likelihood.names.tolist(), units_by_lot(likelihood).tolist(), factors.tolist(), strict=True)
    return [LotRow(name, units, *own) for name, units, own in named]
