"""The priors that stand in for those not given.

They are placed at the centre of the test and sized by the spread of its stresses, so no change of units moves
them. A parameter's owner may declare its own: `default_priors` of a `Distribution` or of `Observations`.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError
from bayesalt.base.links import CORRELATION, IDENTITY, LOG, LOGIT, SIGNED
from bayesalt.base.words import joined
from bayesalt.bayes.prior_names import as_prior
from bayesalt.bayes.slots import ExactValues, Slot, Statement, design_at, harshest_level, unbounded_link
from bayesalt.engine.layout import Component, Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.spec.model import Predictor
from bayesalt.spec.modes import of_mode
from bayesalt.spec.priors import LogNormal, Normal, Prior, Uniform, confined

# Standard deviations on the working scale: of the scale at the test's centre, and of the change that one
# standard deviation of a stress makes to the time scale or to any other parameter.
SCALE_SPREAD, TIME_SLOPE_SPREAD, OTHER_SLOPE_SPREAD = 5.0, 5.0, 1.0
SLOPE_RANGE = (0.2, 25.0)  # of a Weibull slope, or the shape that stands for it
SHAPE_RANGE = (0.05, 20.0)  # of any other positive number
DEVIATION_RANGE = (0.02, 5.0)  # of a standard deviation that may be 0
UNBOUNDED_SPREAD = 2.0
_NO_FAILURES = (
    " There are also no failures, so any shape needs the same, and life at use needs a prior too, as in "
    "--prior 'B10=lognormal(lower=A, upper=B)'."
)


def typical(layout: Layout, component: Component, predictor: Predictor) -> tuple[float, float]:
    """The centre and the unit that the layout gives a predictor's working value."""
    if predictor.intercept.name in component.model.fixed:
        return 0.0, 1.0
    position = component.positions[predictor.target][0]
    centre = layout.matrix[-1] @ design_at(layout, component, predictor.target)
    return round(float(centre), 12), abs(float(layout.matrix[position, position]))


def default_level(likelihood: Likelihood, component: Component, predictor: Predictor) -> Slot:
    """The prior of a predictor's value at the centre of the test. The clock's is on the scale."""
    layout, is_clock = likelihood.layout, predictor is component.clock
    name, link = "scale" if is_clock else predictor.target, unbounded_link(predictor.link)
    declared = {**component.form.distribution.default_priors, **likelihood.observations.default_priors()}
    declared |= _of_terms(layout, component.clock)
    if name in declared:
        prior = confined(name, as_prior(name, declared[name]), link)
    else:
        prior = _undeclared(layout, component, predictor)
    designs = {each: design_at(layout, component, each) for each in component.predictors}
    where, statement = " at the test's centre" if predictor.terms else "", None
    if predictor.curved:
        exact = ExactValues(layout, component, harshest_level(layout, component))
        where, statement = " at the test's harshest level", Statement(component, designs, exact=exact)
    elif is_clock and component.form.own_time:
        statement = Statement(component, designs)
    return Slot(
        of_mode(name, component.mode) + where,
        prior,
        link,
        component.positions[predictor.target][0],
        designs[predictor.target],
        statement,
        default=True,
    )


def _of_terms(layout: Layout, predictor: Predictor) -> dict[str, str]:
    """The defaults that its curved terms declare, by the names in the model."""
    assert layout.tested is not None
    found = {}
    for term, own in predictor.curved.items():
        for name, text in term.default_priors(layout.tested.stresses).items():
            if name not in own or (own[name].link is LOG and own[name].sign == 1):
                found[own[name].name if name in own else name] = text
    return found


def default_curved(
    likelihood: Likelihood, component: Component, predictor: Predictor, given: Collection[str]
) -> dict[str, Slot]:
    """Priors for the coefficients of curved terms that were `given` none. A formula's have no sound default."""
    layout, free = likelihood.layout, component.free_names(predictor.target)
    names = [each.name for own in predictor.curved.values() for each in own.values()]
    if names and predictor is not component.clock:  # what the intercept means then depends on the formula
        names.append(predictor.intercept.name)
    declared, names = _of_terms(layout, predictor), [x for x in names if x in free and x not in given]
    if missing := [of_mode(each, component.mode) for each in names if each not in declared]:
        options = " ".join(f"--prior '{name}=normal(lower=A, upper=B)'" for name in missing)
        raise ModelError(
            f"There is no sound default prior for {joined(missing)}, because a formula's parameters may be of "
            f"any size. Give a range for each that you are 95 % sure of: {options}."
        )
    slots = {}
    for name in names:
        position = layout.names.index(of_mode(name, component.mode))
        link, design = layout.parameters[position].link, np.eye(layout.size + 1)[position]
        prior = confined(name, as_prior(name, declared[name]), link)
        slots[name] = Slot(layout.names[position], prior, link, position, design, default=True)
    return slots


def _sets_time(component: Component, predictor: Predictor) -> bool:
    return predictor is component.clock or predictor.target in component.form.distribution.clocks


def _undeclared(layout: Layout, component: Component, predictor: Predictor) -> Prior:
    assert layout.tested is not None
    (centre, unit), spreads = typical(layout, component, predictor), component.form.distribution.spreads
    if _sets_time(component, predictor):
        return LogNormal(mu=layout.tested.log_time if component.form.own_time else centre, sigma=SCALE_SPREAD)
    if predictor.link is IDENTITY:
        return Normal(mu=centre, sigma=UNBOUNDED_SPREAD * unit)
    if predictor.link in (LOGIT, CORRELATION):
        return Uniform(min=0 if predictor.link is LOGIT else -1, max=1)
    if predictor.link is SIGNED:
        ends = np.multiply(DEVIATION_RANGE, unit)
    elif predictor.target in spreads:
        ends = np.sort(np.power(SLOPE_RANGE, -spreads[predictor.target])) * np.exp(centre)
    else:
        ends = np.multiply(SHAPE_RANGE, np.exp(centre))
    return LogNormal(lower=float(ends[0]), upper=float(ends[1]))


def default_slopes(
    likelihood: Likelihood, component: Component, predictor: Predictor, names: Sequence[str]
) -> tuple[list[Slot], Array]:
    """Priors for some of a predictor's slopes, and their correlations.

    Like the data, they bound the terms' joint effect and not each alone (Zellner's g-prior).
    """
    layout = likelihood.layout
    spread = TIME_SLOPE_SPREAD if _sets_time(component, predictor) else OTHER_SLOPE_SPREAD
    root = (
        spread * typical(layout, component, predictor)[1] * _whitening(likelihood, component, predictor, names)
    )
    sizes, slots = np.linalg.norm(root, axis=0), []
    for name, size in zip(names, sizes.tolist(), strict=True):
        position = layout.names.index(of_mode(name, component.mode))
        link, design = layout.parameters[position].link, np.eye(layout.size + 1)[position]
        prior = (LogNormal if link is LOG else Normal)(mu=0, sigma=size)
        slots.append(Slot(layout.names[position], prior, link, position, design, default=True))
    return slots, (root / sizes).T @ (root / sizes)


def _whitening(
    likelihood: Likelihood, component: Component, predictor: Predictor, names: Sequence[str]
) -> Array:
    """The matrix that whitens the slopes without a prior, which the test must be able to tell apart."""
    known = [each.name for each in predictor.slopes if each.name not in (*names, *component.model.fixed)]
    anchor = likelihood.layout.values(np.zeros(likelihood.layout.size))
    held = {name: float(anchor[of_mode(name, component.mode)]) for name in known}
    rest = Layout(component.model.updated(fix=held), likelihood.layout.tested)
    for _, lost in rest.confounded:
        if set(lost) <= set(names):
            shown = [of_mode(each, component.mode) for each in lost]
            raise NotEstimableError(
                f"The test's stresses cannot determine {' and '.join(shown)}: a stress has one level, or "
                f"terms move together. Give a prior, as in --prior '{shown[0]}=normal(lower=A, upper=B)', "
                f"or assume a value with --fix {shown[0]}=VALUE."
                + _NO_FAILURES
                * (not likelihood.observations.informative_rows.any())
            )
    positions = [rest.names.index(each) for each in names]
    return rest.matrix[np.ix_(positions, positions)]
