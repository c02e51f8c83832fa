"""Whether the distribution itself fits: a test against a probability plot that bends, and what to try."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from bayesalt.base.errors import BayesaltError, Choice, Notice
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.maximum import Ending, Maximum
from bayesalt.inference import mle
from bayesalt.inference.checks import SIGNIFICANCE, chi_square_tail
from bayesalt.life.bends import BentLikelihood
from bayesalt.life.rounding import unrounded
from bayesalt.life.rows import RowsBlock
from bayesalt.spec.data import RIGHT
from bayesalt.spec.model import Model
from bayesalt.spec.results import Check

CODE = "poor_distribution"
_LEAST_FAILURES, _FAILURES_A_PARAMETER = 10, 3
# Where the plot may bend, as shares of the failures, from so many failures on.
_KNOTS = {0: (0.35,), 40: (0.15, 0.6), 400: (0.04, 0.25, 0.75)}
_SMALL_SAMPLE = 2.0  # the ratio's mean exceeds its df by about this, times the parameters for each failure
# Each further parameter, such as a lot's own life, biases the bends, so that excess grows as their square.
_USUAL_PARAMETERS, _MANY_PARAMETERS = 3, 1.4
_ENOUGH_ROWS, _ENOUGH_FAILURES, _WORTH_THINNING = 50_000, 20_000, 0.5
_EARLY, _MIDDLE, _LATE = 0.15, 0.5, 0.85


class Misfit(NamedTuple):
    """One kind of misfit: its words, and the families that bend that way, most first."""

    words: str
    cause: str
    families: tuple[str, ...]
    mixture: bool = False
    limited_failure: bool = False


FINDINGS = {
    "many_early": Misfit(
        "there are too many early failures",
        "A few weak units or a second failure mode would do that, and early life may be far worse than fitted.",
        ("weibull", "loglogistic"),
        mixture=True,
    ),
    "few_early": Misfit(
        "there are too few early failures",
        "Failures may take some time to begin, and early life may be better than fitted.",
        ("lognormal", "loglogistic"),
    ),
    "short_tail": Misfit(
        "the last failures come too soon",
        "Wear-out or a second failure mode may be setting in.",
        ("weibull",),
        mixture=True,
    ),
    "long_tail": Misfit(
        "the failures slow down, and the last units outlive the fit",
        "Some units may be much stronger than the rest.",
        ("lognormal",),
        mixture=True,
        limited_failure=True,
    ),
    "less_scatter": Misfit("lives scatter less than its shape allows", "", ("weibull",)),
    "more_scatter": Misfit("lives scatter more than its shape allows", "", ("weibull",), mixture=True),
}


def can_show_a_bend(failures: int, parameters: int) -> bool:
    return failures >= max(_LEAST_FAILURES, _FAILURES_A_PARAMETER * parameters)


def distribution_check(likelihood: Likelihood, maximum: Maximum) -> list[Check]:
    """The test, for rows that are independent, or nothing where the data cannot show a bend.

    Rounding is never blamed on the distribution: tied times are tried as intervals before it is rejected.
    """
    likelihood, maximum = _thinned(likelihood, maximum)
    found = _test(likelihood, maximum)
    if found and found.p_value < SIGNIFICANCE:
        with contextlib.suppress(BayesaltError):
            for data in unrounded(likelihood.data, likelihood.model.columns):
                rounded = likelihood.refitted(likelihood.model, data, likelihood.layout)
                other = _test(rounded, mle.maximum_likelihood(rounded, maximum.theta, count=0))
                if other is None or other.p_value >= SIGNIFICANCE:
                    return [other] if other else []
                found = max(found, other, key=lambda each: (each.p_value, -each.statistic))
    return [found] if found else []


def _thinned(likelihood: Likelihood, maximum: Maximum) -> tuple[Likelihood, Maximum]:
    """Of vast data, the fit to a random share of the units, which shows any misfit that could matter."""
    data = likelihood.data
    share = max(_ENOUGH_ROWS / len(data), _ENOUGH_FAILURES / max(data.failures, 1))
    if share > _WORTH_THINNING:
        return likelihood, maximum
    count = np.random.default_rng(0).binomial(data.count.astype(np.int64), share)
    sample = data.select(count > 0).replace(count=count[count > 0])
    thinned = likelihood.refitted(likelihood.model, sample, likelihood.layout)
    return thinned, mle.maximum_likelihood(thinned, maximum.theta, count=0)


def _test(likelihood: Likelihood, maximum: Maximum) -> Check | None:
    components = likelihood.layout.components
    if any(each.form.distribution.threshold for each in components):  # a ratio is no chi-square at its edge
        return None
    failures, size = likelihood.data.failures, likelihood.layout.size
    if maximum.ending > Ending.PLATEAU or not can_show_a_bend(failures, size):
        return None
    blocks = [each for each in likelihood.blocks if isinstance(each, RowsBlock)]
    bent = BentLikelihood(blocks, likelihood.counts, maximum.theta)
    tilt = not any(each.target != "fraction" for own in components for each in own.free_shapes)
    best = bent.best(_KNOTS[max(least for least in _KNOTS if least <= failures)], tilt=tilt)
    if not best.df:
        return None
    excess = _SMALL_SAMPLE * (size + best.df) + _MANY_PARAMETERS * max(size**2 - _USUAL_PARAMETERS**2, 0)
    statistic = best.statistic / (1 + excess / failures)
    p_value = chi_square_tail(statistic, best.df)
    return Check(
        CODE, statistic, best.df, p_value, finding=_finding(bent, tilt) if p_value < SIGNIFICANCE else ""
    )


def _finding(bent: BentLikelihood, tilt: bool) -> str:
    """From the one bend that does most good, and the way that it turns."""
    tried = {share: bent.best([share], tilt=tilt) for share in (_EARLY, _MIDDLE, _LATE)}
    if tilt and np.prod(tried[_MIDDLE].log_slopes) > 0:
        return "less_scatter" if tried[_MIDDLE].log_slopes[0] > 0 else "more_scatter"
    share = max(tried, key=lambda each: tried[each].statistic)
    before, after = tried[share].log_slopes
    if after > before:
        return "short_tail" if share == _LATE else "many_early"
    return "few_early" if share == _EARLY else "long_tail"


def poor_distribution(likelihood: Likelihood, check: Check) -> Notice:
    model, finding = likelihood.layout.components[0].model, FINDINGS[check.finding]
    chance = f"p = {check.p_value:.2g}" if check.p_value else "p < 1e-300"
    name = f"{model.distribution.name} {'mixture' if model.populations else 'distribution'}"
    name = "whole product's distribution" if len(likelihood.layout.components) > 1 else name
    message = f"The {name} does not fit ({chance}): {finding.words}."
    cures = _cures(likelihood, finding)
    words = [" ".join(each.to_dict()["options"]) for each in cures] or ["`bayesalt compare`"]
    detail = f"{finding.cause} Look at the probability plot, and try {' or '.join(words)}.".lstrip()
    return Notice(CODE, message, choices=tuple(cures), detail=detail)


def _cures(likelihood: Likelihood, finding: Misfit) -> list[Choice]:
    model, cures = likelihood.layout.components[0].model, []
    has_survivors = (likelihood.data.status == RIGHT).any()
    for name in finding.families:
        if name == model.distribution.name:
            break
        if _takes(model, distribution=name):
            cures.append(Choice(f"Use the {name} distribution", {"dist": name}))
            break
    parts = len(model.populations.parts) + 1 if model.populations else 2
    if finding.mixture and len(likelihood.layout.components) == 1 and _takes(model, mixture=parts):
        cures.append(Choice(f"Fit a mixture of {parts} populations", {"mixture": parts}))
    if finding.limited_failure and has_survivors and not (model.limited_failure or model.populations):
        cures.append(Choice("Let only a fraction of the units fail", {"limited_failure": True}))
    return cures


def _takes(model: Model, **changes: object) -> bool:
    """Whether the model's terms and fixed values still make sense after a change."""
    try:
        return model.replace(**changes).fixed is not None
    except BayesaltError:
        return False
