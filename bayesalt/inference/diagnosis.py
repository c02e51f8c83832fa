"""Says in plain words when the data cannot answer: before a fit as a refusal, after it as a warning."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import Choice, NotEstimableError, Notice
from bayesalt.base.words import joined
from bayesalt.engine.layout import Layout
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Ending, Maximum
from bayesalt.spec.degradation import degradation_of
from bayesalt.spec.formula import Formula
from bayesalt.spec.model import Predictor
from bayesalt.spec.modes import of_mode
from bayesalt.spec.quantities import describe_conditions
from bayesalt.spec.relations import Factor
from bayesalt.spec.terms import TIME

_RIVAL = 2.0  # a second maximum counts if its log-likelihood is within this of the first's
_RANK = 1e-6  # a singular value below this is rounding
_ALL_FAIL = 0.999
_RAN_AWAY = 7.0  # a theta this far from the centre is on its way to infinity
_EXAMPLES = {"Ea": (0.7, "lognormal(lower=0.5, upper=0.9)"), "shape": (1, "lognormal(lower=0.5, upper=4)")}


def cures(names: list[str], layout: Layout) -> str:
    def example(name: str) -> tuple[float | str, str]:
        positive = layout.parameters[layout.names.index(name)].link.name != "identity"
        return _EXAMPLES.get(name, ("VALUE", f"{'log' * positive}normal(lower=A, upper=B)"))

    examples = {of_mode(name, layout.mode): example(name) for name in names}
    quote = '"' * bool(layout.mode)
    fixes = " ".join(f"--fix {quote}{name}={value}{quote}" for name, (value, _) in examples.items())
    priors = " ".join(f'--prior "{name}={prior}"' for name, (_, prior) in examples.items())
    return f"Assume values of your own, as in {fixes}, or give priors, as in --bayes {priors}."


def check_separable(likelihood: Likelihood) -> None:
    """Refuse terms that the stresses tested cannot tell apart."""
    layout, data = likelihood.layout, likelihood.data
    assert layout.tested is not None
    for predictor, names in layout.confounded:
        stresses = layout.tested.stresses
        for term in predictor.terms:
            steady = [np.all(stresses[name] == stresses[name][0]) for name in term.columns]
            if term.slopes() and all(steady) and TIME not in term.needs:
                level = describe_conditions({name: stresses[name][0].item() for name in term.columns})
                if isinstance(term, Factor) and data.profiles:
                    raise NotEstimableError(
                        f"The test stopped before it accelerated: every unit ran at {level} throughout, so it "
                        f"says nothing about {', '.join(names)}. Run past the change, or change earlier. "
                        f"{cures(names, layout)}"
                    )
                raise NotEstimableError(
                    f"There is one stress level ({level}), so {', '.join(names)} cannot be estimated. Test at "
                    f"a second level. {cures(names, layout)}"
                )
        if any(term.is_curved or isinstance(term, Formula) for term in predictor.terms):
            raise _inseparable(layout, predictor, names)
        raise NotEstimableError(
            f"The terms {', '.join(map(str, predictor.terms))} are collinear over the stresses tested, so "
            f"{', '.join(names)} cannot be told apart. Remove a term, add a stress level, or --fix one of them."
        )


def _inseparable(layout: Layout, predictor: Predictor, names: list[str]) -> NotEstimableError:
    """For a formula or a curved term, whose parameters may stand in for each other or for the intercept."""
    assert layout.tested is not None
    (component,) = (each for each in layout.components if predictor in each.predictors.values())
    free, intercept = component.free_names(predictor.target), predictor.intercept.name
    stresses, counted = layout.tested.timed, layout.tested.weights > 0
    slopes = component.raw_design(predictor.target, stresses, counted.shape)[:-1, counted]
    idle = [name for name, own in zip(free, slopes, strict=True) if not own.any()]
    if idle:
        return NotEstimableError(
            f"At the best start that was found, {joined(idle)} made no difference at any stress tested. Check "
            f"the formula, or say where to start, as in --guess {idle[0]}=VALUE."
        )
    columns = [each[counted] for name, each in stresses.items() if name in (*predictor.columns, TIME)]
    levels = len(group_rows(columns, int(counted.sum()))[0])
    if levels < len(free):
        return NotEstimableError(
            f"The test has {levels} levels that show a life or a decay, and it takes {len(free)} to tell "
            f"{joined(free)} apart. Add a level, or use a simpler law. {cures(names[-1:], layout)}"
        )
    scaled = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    if intercept in free and np.linalg.matrix_rank(scaled[1:], _RANK) == np.linalg.matrix_rank(scaled, _RANK):
        return NotEstimableError(
            f"The data cannot tell {joined([intercept, *names])} apart, since one can make up for another. The "
            f"model has its own constant, so leave that out of the formula, or add --fix {intercept}=0.",
            choices=[Choice(f"Hold {intercept} at 0", {"fix": {of_mode(intercept, layout.mode): 0.0}})],
        )
    return NotEstimableError(
        f"The data cannot tell {joined(names)} apart, since one can make up for another. Write the formula "
        "with fewer parameters, or --fix one of them. If one of them is meant as a column, check its "
        "spelling."
    )


def maximum_warnings(likelihood: Likelihood, maximum: Maximum) -> list[Notice]:
    """For one mode: no finite maximum, no convergence, or a rival maximum."""
    layout = likelihood.layout
    if maximum.converged:
        rivals = [each for each in maximum.others if each.converged and each.loglik > maximum.loglik - _RIVAL]
        if not rivals:
            return []
        values = ", ".join(f"{name} = {value:.4g}" for name, value in layout.values(rivals[0].theta).items())
        message = (
            f"A second maximum fits almost as well (log-likelihood {rivals[0].loglik:.4f} against "
            f"{maximum.loglik:.4f}) at {values}."
        )
        detail = (
            "The data barely choose between them, and Wald intervals ignore it. Use profile intervals, --fix "
            "a shape, or choose a simpler distribution."
        )
        profile = Choice("Use profile intervals", {"interval": "profile"})
        return [Notice("second_maximum", message, choices=(profile,), detail=detail)]
    # A spike is near the centre.
    spiked = any(each.form.distribution.threshold or each.model.populations for each in layout.components)
    explained = spiked and likelihood.why_no_maximum(maximum)
    if maximum.ending == Ending.CLIMBING and not explained and np.abs(maximum.theta).max() < _RAN_AWAY:
        message = "The search for the maximum did not converge, so no estimate is given."
        detail = "Choose a simpler model, or --fix a parameter."
        return [Notice("not_converged", message, serious=True, detail=detail)]
    left = (
        "Only likelihood bounds exist, by default the mid-p ones, and they can be too hopeful."
        if maximum.ending == Ending.PLATEAU
        else "The likelihood itself has no bound, so there are no intervals either."
    )
    cause = likelihood.why_no_maximum(maximum) or unbounded(np.flatnonzero(loose(layout, maximum)), layout)
    return [
        Notice(
            "no_finite_maximum",
            f"The likelihood has no finite maximum: {cause} {left}",
            serious=True,
            choices=_simpler_models(layout, maximum),
            gist="The likelihood has no finite maximum.",
        )
    ]


def _simpler_models(layout: Layout, maximum: Maximum) -> tuple[Choice, ...]:
    """Those without the parameter that runs away. Any other cure needs a value that only the user knows."""
    (component,) = layout.components
    model = component.model
    if layout.mode or model.populations or degradation_of(model):
        return ()
    unknown = {name for name, is_loose in zip(layout.names, loose(layout, maximum), strict=True) if is_loose}
    if "fraction" in unknown and layout.values(maximum.theta)["fraction"] > _ALL_FAIL:
        return (Choice("Assume that every unit can fail", {"fix": {"fraction": 1}}),)
    family = model.distribution
    if (family.threshold or len(family.shapes) > 1) and not model.fix:
        return tuple(
            Choice(f"Use the {name} distribution", {"dist": name}) for name in ("weibull", "lognormal")
        )
    return ()


def loose(layout: Layout, maximum: Maximum) -> Array:
    """A mask of the parameters that have no estimate."""
    slopes = layout.matrix[:-1, :-1].T
    return ~maximum.determines(slopes / np.linalg.norm(slopes, axis=1, keepdims=True))


def unbounded(positions: Iterable[int], layout: Layout) -> str:
    names = [layout.names[each] for each in positions]
    return (
        f"the data do not bound {' and '.join(names)}, which can move without end and fit as well. "
        f"{cures(names, layout)}"
    )
