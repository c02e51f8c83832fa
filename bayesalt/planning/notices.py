"""What the reader of a plan must be told."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesalt.base.errors import Notice
from bayesalt.engine.leg import TRUSTED_ERROR
from bayesalt.inference.sense import nonsense
from bayesalt.planning.assessment import Assessment
from bayesalt.planning.criteria import Inverse
from bayesalt.planning.problem import ACTIVE, broken
from bayesalt.planning.rehearsal import about_fitting
from bayesalt.spec.modes import of_mode
from bayesalt.spec.use import use_doubts

_FEW_FAILURES = 5
_RISK = 0.05
_WIDE_SWING = 10.0


def plan_notices(found: Assessment, rounded: Assessment) -> list[Notice]:
    """About an optimum, and the `rounded` plan that will run."""
    earlier = found.problem.earlier
    return [
        *found.problem.values.warnings,
        *use_doubts(found.problem.model.use),
        *(Notice(code, message) for code, message in (earlier.doubts if earlier else ())),
        *_about_sense(rounded),
        *_about_identification(found, rounded),
        *_about_values(found),
        *_about_draws(found),
        *_about_limits(found, rounded),
        *_about_groups(rounded),
    ]


def _about_sense(found: Assessment) -> list[Notice]:
    segments = [s for each in found.groups if each.units and each.profile for s in each.profile.segments]
    levels = [each for s in segments for each in (s.stress, {**s.stress, **s.ramp_to})]
    tested = {name: np.array([each[name] for each in levels]) for name in found.problem.model.columns}
    return nonsense(found.problem.model, found.problem.values.central, tested, planned=True)


def _about_identification(found: Assessment, rounded: Assessment) -> Iterator[Notice]:
    problem = rounded.problem
    if np.isinf(found.rounded_value):
        return
    inverse = Inverse(*(each[:-1] for each in rounded.inverse))
    loose = np.flatnonzero(problem.undetermined(inverse, problem.draws)[0] > 0)
    if len(loose):
        errors = np.sqrt(rounded.covariance.diagonal())
        named = " or ".join(f"{problem.layout.names[k]} (standard error {errors[k]:.3g})" for k in loose)
        yield Notice(
            "not_identified",
            "The plan does not identify its model.",
            serious=True,
            detail=f"It cannot determine {named}, so a fit will fail whatever the precision at use says. "
            "Spread the stresses, add a level, or fix a parameter.",
        )
    else:
        yield from about_fitting(rounded)


def _about_values(found: Assessment) -> Iterator[Notice]:
    """An intercept is life at a stress that may be far from use, so a slope's prior swings life about it."""
    values, criterion, names = found.problem.values, found.problem.criterion, found.problem.layout.names
    if criterion.gradients is None:
        return
    slopes = dict(zip(names, criterion.gradients[-1, 0] @ np.linalg.inv(criterion.jacobians[-1]), strict=True))
    for mode, model in found.problem.model.modes.items():
        intercept, *others = (of_mode(each.name, mode) for each in model.clock.coefficients)
        for name in (each for each in others if each in values.priors and intercept in values.stated):
            swing = abs(slopes[name]) * np.ptp(np.quantile(values.draws[name], [0.025, 0.975]))
            if swing > np.log(_WIDE_SWING):
                yield Notice(
                    "intercept_held",
                    f"The prior on {name} is independent of {intercept}, so it alone moves life at "
                    f"use by a factor of {np.exp(min(swing, 700)):.2g}.",
                    detail=f"If you know life better than that, state it in the place of {intercept}, as "
                    f'with --value "{of_mode("B10", mode)}=X".',
                )


def _about_draws(found: Assessment) -> Iterator[Notice]:
    criteria, total = found.criteria, len(found.criteria)
    blind = np.flatnonzero(np.isinf(criteria))
    if len(blind):
        example = ", ".join(f"{name} = {x[blind[0]]:.4g}" for name, x in found.problem.values.draws.items())
        chosen = " This plan has the fewest such draws, and is the best over the others." * bool(
            found.variables
        )
        yield Notice(
            "uninformative_draws",
            f"Under {len(blind)} of the {total:,} draws the plan cannot identify the model (the first is draw "
            f"{blind[0] + 1}: {example}), so the average criterion is infinite.{chosen} Run longer, add a "
            "level, or narrow the values if those draws are not credible.",
            serious=True,
        )
    elif total >= 10 and found.plan.average == "mean" and criteria.min() > 0:
        half = int(np.searchsorted(np.cumsum(np.sort(criteria)[::-1]), criteria.sum() / 2)) + 1
        if half <= max(1, 0.05 * total):
            yield Notice(
                "dominant_draws",
                f"Half of the mean criterion comes from {half} of the {total:,} draws, so the mean is "
                "unsteady and speaks mostly for the worst cases.",
                detail="Try --average log.",
            )
    unsure = (~(found.judged.information.error[:-1] < TRUSTED_ERROR) & np.isfinite(criteria)).sum()
    if unsure:
        where = f" under {unsure} of the draws" if total > 1 else ""
        yield Notice(
            "inexact_information",
            f"The information could be integrated to only about two digits{where}.",
            detail="Check for extreme values.",
        )


def _about_limits(found: Assessment, rounded: Assessment) -> Iterator[Notice]:
    problem = found.problem
    for name, (low, high) in problem.plan.vary.items():
        value = found.variables[name]
        for side, bound in (("lower", low), ("upper", high)):
            if abs(value - bound) <= ACTIVE * min(high - low, abs(bound) or 1e-1 * (high - low)):
                yield Notice(
                    "on_bound",
                    f"The best {name} is at the {side} end of its range, {bound:g}.",
                    detail="A wider range may give a better plan, if the model still holds there.",
                )
    for text in broken(found.judged.limits):
        yield Notice("constraint_broken", f"The plan breaks a constraint: {text}.")
    if not broken(found.judged.limits):
        for text in broken(rounded.judged.limits):
            yield Notice("constraint_broken", f"With whole units the plan just misses a constraint: {text}.")
        if found.variables:
            yield from _holding(found)
    if np.isinf(found.rounded_value) and np.isfinite(found.value):
        yield Notice(
            "too_few_units",
            f"With {found.plan.units} whole units the plan cannot identify the model.",
            serious=True,
            detail="Add units.",
        )


def _holding(found: Assessment) -> Iterator[Notice]:
    """The rules and constraints that the optimum presses against: tight here, and moved by the variables."""
    problem, judged = found.problem, found.judged
    rules = [*judged.rules, *judged.limits]
    tight = [k for k, each in enumerate(rules) if each.room[0] < ACTIVE]
    if not tight:
        return
    point = problem.point(found.variables)
    spans = np.array([np.ptp(problem.plan._ranges[name]) for name in found.variables])
    rooms = problem.judge(np.vstack([point, point + 1e-4 * np.diag(spans)]), problem.centre, scored=False).rooms
    for k in tight:
        if np.ptp(rooms[:, k]) > 1e-10:
            (text,) = broken([rules[k]], ACTIVE)
            if k >= len(judged.rules):
                yield Notice("on_constraint", f"A constraint holds the optimum back: {text}.")
            elif "ramp" in text:
                place = text.partition(":")[0]
                yield Notice(
                    "on_constraint", f"{place}: the ramp only just ends in time, which holds the optimum back."
                )
            elif ", step " in text or "inspect" in text:  # a share of 0 shows in the sheet itself
                place = text.partition(":")[0]
                yield Notice("on_constraint", f"{place}: the optimum shrinks a part of the test to nothing.")


def _about_groups(found: Assessment) -> Iterator[Notice]:
    for number, (group, sheet) in enumerate(zip(found.whole.groups, found.groups, strict=True), 1):
        if not sheet.units:
            yield Notice("empty_group", f"Group {number} gets no units.")
        if not (sheet.units and found.problem.process.sees_failures):
            continue
        if sheet.failures < _FEW_FAILURES or sheet.no_failure > _RISK:
            risk = f", with a chance of {100 * sheet.no_failure:.3g} % of none" * (sheet.no_failure > 1e-3)
            yield Notice(
                "few_failures",
                f"Group {number} expects {sheet.failures:.3g} failures{risk}.",
                detail="The large-sample precision may be far off: check it with --simulate 1000, or set "
                "--min-failures.",
            )
        elif len(sheet.steps) > 1 and sorted(each.failures for each in sheet.steps)[-2] < _FEW_FAILURES / 2:
            yield Notice(
                "few_failures",
                f"Group {number} expects nearly all of its failures in one step.",
                detail="The large-sample precision may be far off: check it with --simulate 1000.",
            )
        if group.inspect and any(step.failed is not None for step in group.steps):
            yield Notice(
                "share_between_inspections",
                f"Group {number} waits for a share to fail, but is only inspected.",
                detail="The information assumes that the step ends at the time at which that share is "
                "expected.",
            )
