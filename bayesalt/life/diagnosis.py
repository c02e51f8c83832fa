"""Why life data cannot answer: no failures, or one of the ways in which a maximum can be missing."""

from __future__ import annotations

import numpy as np

from bayesalt.base.arrays import group_rows
from bayesalt.base.errors import Choice, NotEstimableError
from bayesalt.base.links import IDENTITY, LOG, Link
from bayesalt.engine.levels import failure_stresses
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.inference.diagnosis import cures, loose, unbounded
from bayesalt.life import mixture_checks, threshold_fits
from bayesalt.spec.customer_words import conditions_phrase
from bayesalt.spec.data import LEFT, RIGHT
from bayesalt.spec.relations import Endurance, Power

_NO_LIMIT = 1e-3  # of the highest stress
_EXTREME_SHAPE = 5.0  # on its working scale


def check_failures(likelihood: Likelihood) -> None:
    layout = likelihood.layout
    model = layout.components[0].model
    if likelihood.data.failures or not layout.size:
        return
    others = [name for name in layout.names if name != model.clock.intercept.name]
    usable = layout.components[0].form.hazard_power is not None
    cure = (
        cures(others, layout)
        if usable and others
        else (
            "For a bound, use --dist exponential or --dist weibull and --fix every parameter but the "
            "intercept. Or use --bayes with a --prior on each parameter."
        )
    )
    is_constant = layout.components[0].form.hazard_power == 1
    raise NotEstimableError(
        "There are no failures, so the data alone cannot estimate this model.",
        detail=cure,
        choices=[] if is_constant else [Choice("Assume a constant failure rate", {"dist": "exponential"})],
    )


def cause(likelihood: Likelihood, maximum: Maximum) -> str | None:
    if likelihood.layout.components[0].model.populations:
        return mixture_checks.why_no_maximum(likelihood, maximum)
    return (
        threshold_fits.why_no_maximum(likelihood, maximum)
        or _no_limit(likelihood, maximum)
        or _runaway_shape(likelihood, maximum)
        or _one_inspection(likelihood)
        or _loose_slope(likelihood, maximum)
    )


def _no_limit(likelihood: Likelihood, maximum: Maximum) -> str | None:
    layout, (component,) = likelihood.layout, likelihood.layout.components
    assert layout.tested is not None
    for term, own in component.clock.curved.items():
        if isinstance(term, Endurance):
            name, values = own[term.slopes()[-1].name].name, layout.values(maximum.theta)
            if values.get(name, np.inf) < _NO_LIMIT * term.stress(layout.tested.stresses).max():
                return (
                    f"{name} shrinks to 0, so the data show no sign of an endurance limit. Use "
                    f"{Power(term.column, minus=term.minus)}, which is this law without one, or test at lower "
                    "stress."
                )
    return None


def _runaway_shape(likelihood: Likelihood, maximum: Maximum) -> str | None:
    layout = likelihood.layout
    (component,) = layout.components
    unknown, working = loose(layout, maximum), layout.working(maximum.theta)
    running = {}  # shapes without terms, and where each is going
    limit = None
    for predictor in component.free_shapes:
        position = component.positions[predictor.target][0]
        if not predictor.terms and unknown[position] and abs(working[position]) > _EXTREME_SHAPE:
            running[layout.names[position]] = _run(layout.parameters[position].link, working[position])
            end = predictor.link.natural(np.copysign(np.inf, predictor.intercept.sign * working[position]))
            limit = predictor.target, float(end)
            if predictor.target == "fraction" and working[position] > 0:
                return (
                    "fraction runs to 1, so the data show no sign that some units cannot fail. Fit without "
                    "--limited-failure."
                )
    if limit is None:
        return None
    distribution = component.form.distribution
    if len(running) == 1 and limit in distribution.limits:
        end = f"{limit[1]:g}".replace("inf", "infinity")
        return f"{limit[0]} runs to {end}, where {distribution.limits[limit]}"
    moves = " and ".join(f"{name} {run}" for name, run in running.items())
    if len(distribution.shapes) > 1:
        return (
            f"{moves}, so the data prefer a limit of this family. Choose a simpler distribution, or --fix "
            f"{next(iter(running))}."
        )
    return (
        f"{moves}, because the failures are too few or too coarsely timed to show their scatter. "
        f"{cures(list(running), layout)}"
    )


def _run(link: Link, working: float) -> str:
    return "grows without end" if working > 0 else "falls without end" if link is IDENTITY else "shrinks to 0"


def _first_of_shapes(likelihood: Likelihood) -> list[int]:
    """The position of each free shape's first coefficient."""
    (component,) = likelihood.layout.components
    return [component.positions[each.target][0] for each in component.free_shapes]


def _one_inspection(likelihood: Likelihood) -> str | None:
    layout, data = likelihood.layout, likelihood.data
    shapes = [layout.names[each] for each in _first_of_shapes(likelihood)]
    if not shapes or np.ptp(data.last_seen[data.count > 0]) or not np.isin(data.status, (LEFT, RIGHT)).all():
        return None
    return (
        f"every unit was inspected once, at the same time, which cannot show {' or '.join(shapes)}. "
        f"{cures(shapes, layout)}"
    )


def _loose_slope(likelihood: Likelihood, maximum: Maximum) -> str | None:
    layout, unknown = likelihood.layout, loose(likelihood.layout, maximum)
    (component,) = layout.components
    slopes = [
        position
        for name, predictor in component.predictors.items()
        for position in component.positions[name]
        if unknown[position] and layout.parameters[position] != predictor.intercept
    ]
    if not slopes:
        return None
    names = [layout.names[each] for each in slopes]
    stresses = failure_stresses(likelihood)
    single = {
        name: x[0].item() for name, x in stresses.items() if len(x) and len(group_rows([x], len(x))[0]) == 1
    }
    if single:
        return (
            f"every failure is at {conditions_phrase(single)}, so {' and '.join(names)} "
            f"{_heading(likelihood, maximum, slopes)}. Test until units fail at another level. "
            f"{cures(names, layout)}"
        )
    shapes = [layout.names[each] for each in _first_of_shapes(likelihood) if unknown[each]]
    if set(shapes) - set(names):
        return (
            f"this test cannot tell {' and '.join(dict.fromkeys(names + shapes))} apart, since one can make up "
            f"for another. Test under a second stress or ramp rate. {cures(names, layout)}"
        )
    return unbounded(slopes, layout)


def _heading(likelihood: Likelihood, maximum: Maximum, slopes: list[int]) -> str:
    if len(slopes) > 1:
        return "is not bounded"
    layout, flat = likelihood.layout, maximum.flat_directions
    if layout.matrix[:-1, slopes[0]] @ flat @ flat.T @ maximum.theta > 0:
        return "runs to infinity"
    return "runs to 0" if layout.parameters[slopes[0]].link is LOG else "runs to minus infinity"
