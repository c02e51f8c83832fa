"""Stresses at which units never fail, and at which a formula has no value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from bayesalt.base.arrays import Array, Tensor
from bayesalt.base.errors import ModelError
from bayesalt.base.links import PROBIT
from bayesalt.base.special import log1mexp, log_normal_survival
from bayesalt.engine import exposure
from bayesalt.engine.exposure import ExposureForm, Predictors
from bayesalt.engine.expression import Expression, Inputs
from bayesalt.engine.layout import Component
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import History, Schedule
from bayesalt.engine.targets import GraphTarget, Target
from bayesalt.spec.terms import Stresses
from bayesalt.spec.use import describe_conditions

_LEAST_SCATTER = 1e-6  # of the limits; with none, the share would be a step
_FARTHEST = 30.0  # in standard deviations


def _visited(history: History) -> Stresses:
    """The stresses at both ends of every segment."""
    if not isinstance(history, Schedule):
        return history
    return {k: np.concatenate([x, history.last.get(k, x)], axis=-1) for k, x in history.first.items()}


def check_defined(components: Sequence[Component], history: History, theta: Array) -> None:
    """Refuse a question at stresses where a formula has no value at this theta (1, P)."""
    for component in (each for each in components if each.form.curves and not each.form.has_path):
        stresses = _visited(history)
        for name, terms in component.form.curves:
            undefined = np.isnan(exposure.predicted(component, name, stresses, theta))
            if undefined.any():
                at = {k: np.broadcast_to(x, undefined.shape)[undefined][0].item() for k, x in stresses.items()}
                raise ModelError(
                    f"With the parameters as they are, {' + '.join(map(str, terms))} has no value at "
                    f"{describe_conditions(at)}, as when it takes the log of a negative number. Where units "
                    "should never fail below a limit, use endurance(), or write max(stress - limit, 0)."
                )


def _deviate(theta: Tensor, inputs: Inputs, structure: ExposureForm) -> Tensor:
    form, term = structure.form, structure.form.random_limit
    assert term is not None and term.scatter is not None
    predictors = Predictors(theta, inputs, form, structure.by_row)
    limit = predictors.values_of(form.clock, term)[term.slopes()[-1].name]
    stress = predictors.inputs_of(form.clock, term, predictors.data(form.clock))[0]
    deviate = pt.log(limit / stress) / pt.sqrt(predictors.working(term.scatter.name) ** 2 + _LEAST_SCATTER**2)
    values = exposure.steady_parameters(theta, inputs, structure)
    if values.log_fraction is None and values.log_size is None:
        return deviate
    log_failing = log_normal_survival(pt.minimum(pt.maximum(deviate, -_FARTHEST), _FARTHEST))
    log_immune = log1mexp(log_failing if values.log_fraction is None else log_failing + values.log_fraction)
    return pt.ndtri_exp(log_immune if values.log_size is None else log_immune * pt.exp(values.log_size))


def never_failing(life: Lifetime) -> Target:
    """The share of the units whose own limit lies above the highest stress that they see."""
    (component, *others), history = life.components, life.history
    term = component.form.random_limit
    if others or term is None or type(life) is not Lifetime:
        raise ModelError(
            "The share that never fails needs one failure mode with a random limit, as in --stress "
            "'endurance(COLUMN, random=true)', and one use for all units."
        )
    stresses = _visited(history)
    if isinstance(history, Schedule):
        highest = np.argmax(term.inputs(stresses)[0])
        stresses = {name: each[..., [highest]] for name, each in stresses.items()}
    size = max(each.shape[-1] for each in stresses.values())
    structure, arrays = exposure.prepare(component, stresses, np.ones(size))
    return GraphTarget(PROBIT, Expression(_deviate, (structure,), arrays, size))
