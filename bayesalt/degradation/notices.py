"""What to tell the user of a fit to readings, in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import Choice, NotEstimableError, Notice
from bayesalt.base.words import joined
from bayesalt.degradation import checks
from bayesalt.degradation.ages import log_age, shape_values
from bayesalt.degradation.terms import ReadingTerms
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Maximum
from bayesalt.inference.checks import SIGNIFICANCE
from bayesalt.inference.diagnosis import cures, loose
from bayesalt.spec.results import Check
from bayesalt.spec.use import use_levels

FAR_BETTER = 10.0  # in AIC
_FAR_AGE = 6.0  # times the greatest age on test
_LITTLE_DECAY = 1 / 3  # of the way to the threshold
_NOTABLE_SHARE = 0.001  # of the units, failed from new or never failing
_LONG_TIMES = np.geomspace(1, 1e30, 121)  # times the longest on test
_AT_EDGE = 1e-4
_EXACT = 1e-5  # scatter, as a share of the decay
_REJECTED = {
    "lack_of_fit_path": (
        "The fitted paths miss the readings by more than chance (p = {p:.2g}).",
        "Look at the residuals, then try another --path or --response, or drop a stress level that decays in "
        "another way.",
    ),
    "units_differ": (
        "Units decay at different rates (p = {p:.2g}), which a process does not allow for.",
        "Its early quantiles and their intervals are then too hopeful. Use --random rate in the place of "
        "--process.",
    ),
}


def check_design(likelihood: ReadingTerms) -> None:
    """Refuse readings that are too few, or taken at too few ages, to fix the path."""
    layout, rows, kind = likelihood.layout, likelihood.readings.rows, likelihood.kind
    count = likelihood.readings.count
    if count < layout.size:
        raise NotEstimableError(
            f"{count} readings cannot fix {layout.size} parameters. Add readings, or use --fix."
        )
    free = [likelihood.component.positions[each] for each in ("scale", "initial", *kind.curve.parameters)]
    names = [layout.names[position] for each in free for position in each]
    time = likelihood.data.time[rows]
    if len(np.unique(time)) >= len(names):  # enough at any stresses, which are slower to count
        return
    points = len(group_rows([checks.level_numbers(likelihood)[rows] * (time > 0), time], len(rows))[0])
    if points < len(names):
        raise NotEstimableError(
            f"The readings are at {points} combination{'s' * (points > 1)} of time and stress, which cannot "
            f"fix {joined(names)}. Read at more times. {cures(names[points:], layout)}"
        )


def why_no_maximum(likelihood: ReadingTerms, maximum: Maximum) -> str | None:
    layout, theta = likelihood.layout, maximum.theta
    names = [name for name, free in zip(layout.names, loose(layout, maximum), strict=True) if free]
    with np.errstate(all="ignore"):
        values, z = shape_values(likelihood.component, theta), likelihood.ages.values(theta)
        aged = likelihood.ages.aged > 0
        decay = likelihood.kind.curve.decay(z[aged], values)
        seen = np.ptp(likelihood.decay(theta)) or 1.0
        scatter = values["sigma"].item() * (np.sqrt(decay.max()) if likelihood.kind.process else 1.0)
    if scatter < _EXACT * seen:
        return (
            "the readings lie exactly on their paths, so sigma is 0. Give them as measured, or --fix sigma=X."
        )
    if decay.max() < 0.01 * seen:
        return "the readings show no decay towards the threshold. Test for longer, or at a higher stress."
    if "amplitude" in names and z[aged].max() < math.log(0.1):
        return (
            "the readings do not level off, so they fix only amplitude x rate. Use --path linear or power, or "
            "--fix amplitude=X."
        )
    if decay.min() < 1e-4 * seen and "exponent" not in names:
        return (
            f"the readings at the mildest stress show no decay. Test there for longer. {cures(names, layout)}"
        )
    if {"exponent", "initial"} <= set(names):
        return (
            "the readings fall or rise like log time, which a power path nears only as its start runs away. "
            "Add readings at time 0, or --fix initial=X, or use another --path."
        )
    return None


def of_fit(
    likelihood: ReadingTerms, theta: Array, found: Sequence[Check], rivals: Sequence[checks.RivalPath]
) -> list[Notice]:
    notices = []
    for each in found:
        if each.p_value < SIGNIFICANCE and each.code in _REJECTED:
            message, detail = _REJECTED[each.code]
            choices = _paths(x for x in rivals if x.gain > 0 and each.code == "lack_of_fit_path")
            notices.append(Notice(each.code, message.format(p=each.p_value), choices=choices, detail=detail))
    return [*notices, *_boundaries(likelihood, theta)]


def _paths(rivals: Iterable[checks.RivalPath]) -> tuple[Choice, ...]:
    return tuple(Choice(f"Use a {each.path} path", {"path": each.path}) for each in rivals)


def _life(value: float) -> str:
    return "infinite" if value == math.inf else f"{float(f'{value:.3g}'):,.12g}"


def better_path(
    likelihood: Likelihood, maximum: Maximum, rivals: Sequence[checks.RivalPath]
) -> Iterator[Notice]:
    better = sorted((x for x in rivals if x.gain > FAR_BETTER), key=lambda x: -x.gain)
    if not better:
        return
    own, sentences = checks.b10(likelihood, maximum.theta), []
    for each in better:
        known = not math.isnan(own) and not math.isnan(each.b10)
        sentences.append(
            f"A {each.path} path fits far better (by {each.loglik - maximum.loglik:.1f} in log-likelihood)"
            + (f", and moves B10 from {_life(own)} to {_life(each.b10)}." if known else ".")
        )
    advice = f"The intervals do not allow for a wrong path: try --path {better[0].path}."
    yield Notice("better_path", sentences[0], choices=_paths(better), detail=" ".join([*sentences[1:], advice]))


def _boundaries(likelihood: ReadingTerms, theta: Array) -> Iterator[Notice]:
    layout = likelihood.layout
    values = {name: float(each) for name, each in layout.values(theta).items()}
    units = dict(zip(layout.names, layout.matrix.diagonal(), strict=False))
    zero = [name for name in values if name.startswith("sd_") and values[name] < _AT_EDGE * abs(units[name])]
    if zero:
        message = f"{joined(zero)} {'are' if zero[1:] else 'is'} estimated at 0."
        detail = (
            "That is a valid maximum: noise alone explains how these units differ. Profile intervals still "
            "allow for more, and Wald intervals do not."
        )
        yield Notice("boundary", message, detail=detail)
    elif abs(values.get("correlation", 0.0)) > 1 - _AT_EDGE:
        message = f"The correlation is estimated at {values['correlation']:.0f}."
        detail = (
            "That is a valid maximum: the data show only one way in which units differ. Use profile "
            "intervals, or drop one --random effect."
        )
        yield Notice("boundary", message, detail=detail)


def end_shares(likelihood: ReadingTerms, theta: Array) -> tuple[float, float]:
    """The shares of the units that are past the threshold from new, and that never reach it."""
    values = {name: each.item() for name, each in shape_values(likelihood.component, theta).items()}
    if not likelihood.kind.path_term:
        return likelihood.kind.end_shares(**values)
    use = use_levels(likelihood.model.use)
    if not set(likelihood.model.columns) <= set(use):  # where a formula ends depends on the stress
        return likelihood.kind.end_shares(**values)[0], math.nan
    stresses = {name: use[name][:1] for name in likelihood.model.columns}
    times = likelihood.data.time.max() * _LONG_TIMES
    with np.errstate(all="ignore"):
        final = np.nanmax(log_age(likelihood.component, stresses, times).values(theta), initial=-np.inf)
    return likelihood.kind.end_shares(float(final), **values)


def of_answers(likelihood: ReadingTerms, theta: Array) -> list[Notice]:
    kind, readings, found = likelihood.kind, likelihood.readings, []
    initial = shape_values(likelihood.component, theta)["initial"].item()
    if kind.gap(initial) * readings.direction <= 0 or (kind.share and initial <= 0):
        message = (
            f"The threshold is already crossed at the fitted start ({initial:.4g}), so these lives mean "
            "nothing."
        )
        detail = "Correct --threshold, or give the true start with --fix initial=X."
        return [Notice("threshold_crossed", message, serious=True, detail=detail)]
    from_new, never = end_shares(likelihood, theta)
    if from_new > _NOTABLE_SHARE:
        crossed = likelihood.data.rows[readings.crossed_at_start]
        message = (
            f"{100 * from_new:.3g} % of units are past the threshold from new, so quantiles up to that share "
            "are 0." + (f" Row {crossed[0]} is one of them." if len(crossed) else "")
        )
        found.append(Notice("failed_from_new", message))
    if never > _NOTABLE_SHARE:
        why = "their paths level off first" if kind.path == "saturating" else "their slopes lead away from it"
        why = "their paths level off or turn back first" if kind.path_term else why
        message = f"{100 * never:.3g} % of units never reach the threshold, because {why}."
        detail = f"The mean life is infinite, and so is any quantile above {100 * (1 - never):.3g} %."
        found.append(Notice("never_fail", message, detail=detail))
    reach = checks.reach(likelihood, theta)
    if math.isfinite(reach.age) and (reach.age > _FAR_AGE or reach.decay < _LITTLE_DECAY):
        message = f"Failure lies far beyond the readings, at {reach.age:.3g} times the greatest age on test."
        detail = (
            f"The path went {100 * reach.decay:.2g} % of the way to the threshold, and the intervals assume "
            "that it keeps its form for the rest. Test for longer, or at a higher stress."
        )
        found.append(Notice("far_beyond_test", message, detail=detail))
    return found
