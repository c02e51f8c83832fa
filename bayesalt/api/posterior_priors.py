"""An earlier fit or posterior as the priors of the next one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, Notice, suggest
from bayesalt.base.words import joined
from bayesalt.spec.modes import split_mode
from bayesalt.spec.priors import Prior

if TYPE_CHECKING:
    from bayesalt.api.result import Result
    from bayesalt.engine.layout import Layout

type Priors = Mapping[str, Any] | Result | None

_CARRIED_OVER = ("lack_of_fit", "unequal_shape", "poor_distribution", "prior_conflict")
_MOST_SKEW = 0.75  # of any parameter's draws
_MOST_MISS = 1.25  # in the log-likelihood, two standard errors out, where a normal has fallen by 2
_VAGUE = 1.0  # a fit's standard error of a log deviation or a Fisher's z, beyond which it is at its edge


def from_result(result: Result, *names: str, weight: float = 1.0) -> dict[str, Prior]:
    """Priors that say what an earlier `Fit` or `Posterior` found, with the correlations kept.

    They are one normal distribution, in the logs of positive parameters. Add others with `|`.

    Args:
        result: Of other units than those that the priors will be used on.
        names: The parameters that carry over, such as `"Ea"`; by default all.
        weight: A discount for a product that is only similar. At 0.25 the earlier test counts as one of a
            quarter the size, so the priors are twice as wide.
    """
    from bayesalt.api.result import Result
    from bayesalt.bayes.earlier import EarlierResult
    from bayesalt.bayes.slots import unbounded_link

    if not isinstance(result, Result):
        raise ModelError(f"Priors come from a fit or a posterior, not from {type(result).__name__}.")
    if isinstance(weight, bool) or not isinstance(weight, int | float | np.floating) or not 0 < weight <= 1:
        raise ModelError(f"The earlier result's weight must be above 0 and at most 1, not {weight!r}.")
    layout = result._likelihood.layout
    known = {name: split_mode(name)[0] for name in layout.names}
    for name in set(names) - {*known, *known.values()}:
        raise ModelError(f"The earlier result did not estimate '{name}'. {suggest(name, known)}")
    if not getattr(result, "converged", False) or not np.isfinite(list(result.values.values())).all():
        raise ModelError(
            "The earlier result has no maximum, or failed its sampler's checks, so it cannot be a prior. "
            "Mend that first, or state what you know with --prior."
        )
    mean, covariance, is_normal = (_of_draws if hasattr(result, "idata") else _of_maximum)(result, layout)
    asked = [k for k, (name, stem) in enumerate(known.items()) if not names or {name, stem} & set(names)]
    kept = [k for k in asked if np.isfinite(mean[k])]
    if not kept or (names and kept != asked):
        lost = joined([layout.names[k] for k in asked if k not in kept])
        raise ModelError(
            f"The earlier fit leaves {lost} too near its limit to carry over. Use a posterior of it."
        )
    warnings = [
        replace(each.prefixed("Of the earlier result, which is the prior:"), code="earlier_result", choices=())
        for each in result.warnings
        if each.serious or each.code in _CARRIED_OVER
    ]
    if not is_normal[kept].all():
        skewed = joined([layout.names[k] for k in kept if not is_normal[k]])
        message = f"The earlier result is skewed in {skewed}, so the normal prior that stands for it is rough."
        detail = "If the product is the same, fit both tests' data together instead."
        warnings.append(Notice("prior_is_rough", message, detail=detail))
    return EarlierResult(
        result.model,
        result.data,
        tuple(layout.names[k] for k in kept),
        tuple(unbounded_link(layout.parameters[k].link) for k in kept),
        mean[kept],
        covariance[np.ix_(kept, kept)] / weight,
        float(weight),
        warnings,
    ).priors()


def as_priors(given: Priors) -> Mapping[str, Any] | None:
    """Priors by name, from those or from a whole result."""
    return from_result(given) if hasattr(given, "parameter_draws") else given  # type: ignore[arg-type]


def _unbounded(layout: Layout, values: Mapping[str, Any]) -> Array:
    from bayesalt.bayes.slots import unbounded_link

    return np.array(
        [unbounded_link(each.link).working(np.ravel(values[each.name])) for each in layout.parameters]
    )


def _of_draws(posterior: Any, layout: Layout) -> tuple[Array, Array, Array]:
    """The mean, the covariance, and which parameters are close to normal."""
    draws = _unbounded(layout, posterior._chains)
    scores = (draws - draws.mean(axis=1, keepdims=True)) / draws.std(axis=1, keepdims=True)
    return draws.mean(axis=1), np.atleast_2d(np.cov(draws)), np.abs(np.mean(scores**3, axis=1)) < _MOST_SKEW


def _of_maximum(fit: Any, layout: Layout) -> tuple[Array, Array, Array]:
    from bayesalt.bayes.slots import UNFOLDINGS, unbounded_link

    mean, links = (
        _unbounded(layout, fit.values)[:, 0],
        [unbounded_link(each.link) for each in layout.parameters],
    )
    with np.errstate(all="ignore"):
        slopes = np.array([link.slope(x) for link, x in zip(links, mean, strict=True)])
        covariance = np.asarray(fit.covariance) / np.outer(slopes, slopes)
        spread = np.sqrt(covariance.diagonal())
        usable = np.array([each.link not in UNFOLDINGS for each in layout.parameters]) | (spread < _VAGUE)
        steps = (
            np.nan_to_num(2 * covariance / spread[:, None], posinf=0.0, neginf=0.0) * usable * usable[:, None]
        )
        points = np.vstack([mean + steps, mean - steps]).T
        working = [
            p.link.working(link.natural(x)) for p, link, x in zip(layout.parameters, links, points, strict=True)
        ]
        falls = fit.loglik - fit._likelihood.value(layout.from_working(np.column_stack(working)))
    return (
        np.where(usable, mean, np.nan),
        covariance,
        (np.abs(falls - 2) < _MOST_MISS).reshape(2, -1).all(axis=0),
    )
