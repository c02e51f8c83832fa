"""Says in plain words when the data cannot answer: before a fit as a refusal, after it as a warning."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import group_rows
from bayesalt.base.errors import NotEstimableError, Notice
from bayesalt.base.links import LOGIT
from bayesalt.engine.layout import Layout
from bayesalt.engine.levels import failure_stresses
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference.mle import Maximum
from bayesalt.inference.newton import Ending
from bayesalt.spec.data import LEFT, RIGHT
from bayesalt.spec.model import Model
from bayesalt.spec.modes import of_mode
from bayesalt.spec.quantities import describe_conditions
from bayesalt.spec.relations import Factor

_EXAMPLES = {"Ea": (0.7, "lognormal(lower=0.5, upper=0.9)"), "shape": (1, "lognormal(lower=0.5, upper=4)")}


def _cures(names: list[str], layout: Layout) -> str:
    def example(name: str) -> tuple[float | str, str]:
        positive = layout.parameters[layout.names.index(name)].link.name != "identity"
        return _EXAMPLES.get(name, ("VALUE", f"{'log' * positive}normal(lower=A, upper=B)"))

    examples = {of_mode(name, layout.mode): example(name) for name in names}
    quote = '"' * bool(layout.mode)
    fixes = " ".join(f"--fix {quote}{name}={value}{quote}" for name, (value, _) in examples.items())
    priors = " ".join(f'--prior "{name}={prior}"' for name, (_, prior) in examples.items())
    return f"Assume values of your own, as in {fixes}, or give priors, as in --bayes {priors}."


def check_estimable(likelihood: Likelihood, exact: bool) -> None:
    """Refuse what no maximum-likelihood fit of one mode could answer."""
    layout, data = likelihood.layout, likelihood.data
    model = likelihood.model
    assert isinstance(model, Model) and layout.coverage is not None
    if not data.failures and not exact and layout.size:
        others = [name for name in layout.names if name != model.predictors[0].coefficients[0].name]
        usable = model.distribution.name in ("exponential", "weibull") and not model.limited_failure
        cure = (
            _cures(others, layout)
            if usable and others
            else (
                "For a bound, use --dist exponential or --dist weibull and --fix every parameter but the "
                "intercept. Or use --bayes with a --prior on each parameter."
            )
        )
        raise NotEstimableError(f"There are no failures, so the data alone cannot estimate this model. {cure}")
    for predictor, names in layout.confounded:
        stresses = layout.coverage.stresses
        for term in predictor.terms:
            if all(np.all(stresses[name] == stresses[name][0]) for name in term.columns):
                level = describe_conditions({name: stresses[name][0].item() for name in term.columns})
                if isinstance(term, Factor) and data.profiles:
                    raise NotEstimableError(
                        f"The test stopped before it accelerated: every unit ran at {level} throughout, so it "
                        f"says nothing about {', '.join(names)}. Run past the change, or change earlier. "
                        f"{_cures(names, layout)}"
                    )
                raise NotEstimableError(
                    f"There is one stress level ({level}), so {', '.join(names)} cannot be estimated. Test at "
                    f"a second level. {_cures(names, layout)}"
                )
        raise NotEstimableError(
            f"The terms {', '.join(map(str, predictor.terms))} are collinear over the stresses tested, so "
            f"{', '.join(names)} cannot be told apart. Remove a term, add a stress level, or --fix one of them."
        )


def maximum_warnings(likelihood: Likelihood, maximum: Maximum) -> list[Notice]:
    """For one mode: no finite maximum, no convergence, or a rival maximum."""
    layout = likelihood.layout
    if maximum.converged:
        rivals = [each for each in maximum.others if each.converged and each.loglik > maximum.loglik - 2]
        if not rivals:
            return []
        values = ", ".join(f"{name} = {value:.4g}" for name, value in layout.values(rivals[0].theta).items())
        message = (
            f"A second maximum fits almost as well (log-likelihood {rivals[0].loglik:.4f} against "
            f"{maximum.loglik:.4f}) at {values}. The data barely choose between them, and Wald intervals "
            "ignore it. Use profile intervals, --fix a shape, or choose a simpler distribution."
        )
        return [Notice("second_maximum", message)]
    if maximum.ending == Ending.CLIMBING and np.abs(maximum.theta).max() < 7:
        message = (
            "The search for the maximum did not converge, so no estimate is given. "
            "Choose a simpler model, or --fix a parameter."
        )
        return [Notice("not_converged", message, serious=True)]
    left = (
        "Only the likelihood bounds shown exist, and they can be too hopeful."
        if maximum.ending == Ending.PLATEAU
        else "The likelihood itself has no bound, so there are no intervals either."
    )
    return [
        Notice(
            "no_finite_maximum",
            f"The likelihood has no finite maximum: {_cause(likelihood, maximum)} {left}",
            True,
        )
    ]


def _cause(likelihood: Likelihood, maximum: Maximum) -> str:
    layout, data = likelihood.layout, likelihood.data
    (component,) = layout.components
    slopes = layout.matrix[:-1, :-1].T
    loose = ~maximum.determines(slopes / np.linalg.norm(slopes, axis=1, keepdims=True))
    flat = maximum.flat_directions
    heading = np.sign(slopes @ flat @ flat.T @ maximum.theta)
    working = layout.working(maximum.theta)

    running = {}  # shapes without terms, and whether each grows
    for predictor, positions in zip(component.predictors[1:], component.positions[1:], strict=True):
        if positions and not predictor.terms and loose[positions[0]] and abs(working[positions[0]]) > 5:
            running[layout.names[positions[0]]] = working[positions[0]] > 0
            if layout.parameters[positions[0]].link is LOGIT and working[positions[0]] > 0:
                return (
                    "fraction runs to 1, so the data show no sign that some units cannot fail. Fit without "
                    "--limited-failure."
                )
    distribution = component.form.distribution
    if (
        distribution.name in ("burr12", "generalized_burr")
        and running.get(distribution.shapes[1])
        and len(running) == 1
    ):
        return (
            f"{distribution.shapes[1]} runs to infinity, where the Burr distribution becomes the Weibull. Use "
            "--dist weibull."
        )
    if running:
        moves = " and ".join(
            f"{name} {'grows without end' if up else 'shrinks to 0'}" for name, up in running.items()
        )
        if len(distribution.shapes) > 1:
            return (
                f"{moves}, so the data prefer a limit of this family. Choose a simpler distribution, or --fix "
                f"{next(iter(running))}."
            )
        return (
            f"{moves}, because the failures are too few or too coarsely timed to show their scatter. "
            f"{_cures(list(running), layout)}"
        )

    times = data.last_seen[data.count > 0]
    if np.ptp(times) == 0 and np.isin(data.status, (LEFT, RIGHT)).all():
        shapes = [layout.names[each[0]] for each in component.positions[1:] if each]
        if shapes:
            return (
                f"every unit was inspected once, at the same time, which cannot show {' or '.join(shapes)}. "
                f"{_cures(shapes, layout)}"
            )

    terms = [
        position
        for predictor, positions in zip(component.predictors, component.positions, strict=True)
        for position in positions
        if loose[position] and layout.parameters[position] != predictor.coefficients[0]
    ]
    names = [layout.names[each] for each in terms or np.flatnonzero(loose)]
    stresses = failure_stresses(likelihood)
    single = {
        name: x[0].item() for name, x in stresses.items() if len(x) and len(group_rows([x], len(x))[0]) == 1
    }
    if terms and single:
        goal = (
            "is not bounded"
            if len(terms) > 1
            else f"runs to {'' if heading[terms[0]] > 0 else 'minus '}infinity"
        )
        if len(terms) == 1 and layout.parameters[terms[0]].link.name == "log" and heading[terms[0]] < 0:
            goal = "runs to 0"
        return (
            f"every failure is at {describe_conditions(single)}, so {' and '.join(names)} {goal}. "
            f"Test until units fail at another level. {_cures(names, layout)}"
        )
    shapes = [layout.names[each[0]] for each in component.positions[1:] if each and loose[each[0]]]
    if terms and set(shapes) - set(names):
        return (
            f"this test cannot tell {' and '.join(dict.fromkeys(names + shapes))} apart, since one can make up "
            f"for another. Test under a second stress or ramp rate. {_cures(names, layout)}"
        )
    return (
        f"the data do not bound {' and '.join(names)}, which can move without end and fit as well. "
        f"{_cures(names, layout)}"
    )
