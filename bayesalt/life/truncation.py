"""Right truncation: a unit is in the data only because it had failed by some age."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Choice, ModelError, Notice
from bayesalt.engine.likelihood import Likelihood
from bayesalt.life.windows import failure_windows, truncation_ages
from bayesalt.spec.data import FAILED, Data
from bayesalt.spec.modes import AnyModel

_LEAST_GAIN = 1.92  # in log-likelihood: half the 95 % point of chi-square with one degree of freedom
_FAR_LONGER = 25.0  # the log of a factor on life, after which only the distribution's first tail is seen
_POWERS = (0.02, 50.0)
_LOOSE_SCALE = (
    "the data show only the units that failed early, and fit a life of any greater length about as well"
)
_CURE = (
    "They say how the failures rise with age, but not what share of all units those are. If you know how many "
    "units were in service, add the survivors and leave out --truncated-at; or use --bayes with a prior on "
    "life."
)


def truncated_rows(data: Data) -> Array:
    """A mask."""
    return np.isfinite(truncation_ages(data))


def check_model(model: AnyModel, data: Data) -> None:
    """Refuse the models in which the chance of being in the data is not that of one life."""
    if not truncated_rows(data).any():
        return
    if len(model.modes) > 1:
        raise ModelError(
            "Right truncation cannot go with competing modes, because a unit is in the data whichever mode "
            "struck. Fit without --modes."
        )
    (own,) = model.modes.values()
    if own.lots:
        raise ModelError(
            "Right truncation cannot go with --lots, because weak lots are more often in the data. Fit without "
            f"it, or with --stress 'factor({own.lots})'."
        )
    if own.limited_failure and "fraction" in model.free and truncated_rows(data).all():
        raise ModelError(
            "Data that hold only the units that failed cannot show what share can fail. Leave out "
            "--limited-failure.",
            choices=[Choice("Let every unit be able to fail", {"fix": {"fraction": 1}})],
        )


def scale_is_loose(likelihood: Likelihood, theta: Array) -> bool:
    """Whether the data fit about as well where life is without end, so that they cannot bound it."""
    data, layout = likelihood.data, likelihood.layout
    component = layout.components[0]
    intercept = component.clock.intercept
    if not truncated_rows(data).any() or intercept.name not in layout.names:
        return False
    working = layout.working(theta).copy()
    working[layout.names.index(intercept.name)] += intercept.sign * _FAR_LONGER
    with np.errstate(all="ignore"):
        here, limit = likelihood.pointwise(np.vstack([theta, layout.from_working(working[None])])) @ data.count
    if truncated_rows(data).all() and component.free_shapes and not data.profiles:
        limit = np.fmax(limit, _power_law_loglik(data))
    return bool(here - limit < _LEAST_GAIN)


def _power_law_loglik(data: Data) -> float:
    """As its scale grows, each usual family's share failed comes to be some power of age."""
    limit = truncation_ages(data)
    after, by, entry = (each / limit for each in (*failure_windows(data), data.entry))
    exact = data.status == FAILED

    def loglik(power: float) -> float:
        seen = np.where(exact, power * by ** (power - 1) / limit, by**power - after**power)
        return float(data.count @ np.log(seen / (1 - entry**power)))

    from scipy.optimize import minimize_scalar

    with np.errstate(all="ignore"):
        return -minimize_scalar(lambda x: -loglik(np.exp(x)), bounds=np.log(_POWERS), method="bounded").fun


def truncation_warnings(likelihood: Likelihood, theta: Array | None) -> list[Notice]:
    if theta is None or not scale_is_loose(likelihood, theta):
        return []
    return [Notice("scale_not_fixed", f"The length of life is not fixed: {_LOOSE_SCALE}.", detail=_CURE)]


def why_no_maximum(likelihood: Likelihood, theta: Array) -> str | None:
    return f"{_LOOSE_SCALE}. {_CURE}" if scale_is_loose(likelihood, theta) else None
