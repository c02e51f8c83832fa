"""What the priors already say, as a precision to add to a test's information (Zhang and Meeker, 2006)."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import PlanError
from bayesalt.engine.layout import Layout
from bayesalt.engine.quantities import target
from bayesalt.engine.stated_values import is_share_failed, is_statement, stated_quantity
from bayesalt.planning.values import Values
from bayesalt.spec.priors import parse_prior
from bayesalt.spec.quantities import Parameter

_SHARES = (np.arange(20_000) + 0.5) / 20_000
_TIED = 1e-10  # the least eigenvalue of the draws' correlations


def prior_precision(layout: Layout, values: Values, theta: Array) -> Array:
    """(D, P, P): about theta, under each of its draws (D, P). A value that is a plain number adds nothing."""
    if len(values) < 2:
        raise PlanError(
            "Plain numbers are guesses, not knowledge, so there is no prior information to add. Give priors, "
            "--draws or --from, or remove --prior-information."
        )
    if not values.independent:
        return np.broadcast_to(_inverse_covariance(layout, values), (len(theta), layout.size, layout.size))
    total = np.zeros((len(theta), layout.size, layout.size))
    for name, text in values.priors.items():
        stated = is_statement(name, layout.model)
        found = target(layout, stated_quantity(name) if stated else Parameter(name), theta[-1])
        draws = parse_prior(text).ppf(_SHARES)
        variance = found.link.working(1 - draws if stated and is_share_failed(name) else draws).var()
        gradient = found.jacobian(theta)
        total += gradient.swapaxes(1, 2) @ gradient / variance
    return total


def _inverse_covariance(layout: Layout, values: Values) -> Array:
    working = np.column_stack([each.link.working(values.draws[each.name]) for each in layout.parameters])
    sizes = working.std(axis=0, ddof=1)
    moving = sizes > 1e-12 * (1 + np.abs(working).max(axis=0))
    correlations = np.atleast_2d(np.corrcoef(working[:, moving].T)) if moving.any() else np.zeros((1, 1))
    if np.linalg.eigvalsh(correlations)[0] < _TIED:
        raise PlanError(
            "In these draws one parameter follows from the others, so as information they would claim to know "
            "something exactly. Give priors, or draws of every parameter."
        )
    change = layout.matrix[:-1, :-1][:, moving] / sizes[moving]
    return change @ np.linalg.inv(correlations) @ change.T
