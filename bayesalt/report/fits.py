"""The sections that only a maximum-likelihood fit prints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from bayesalt.base.errors import Choice, Notice
from bayesalt.inference.checks import SIGNIFICANCE
from bayesalt.report.document import Advice, Section, Table
from bayesalt.report.life import Answer, Answers
from bayesalt.report.plain import plain
from bayesalt.spec.results import Check, Estimate, interval_name

_ASSUMED = {
    "lack_of_fit": "the relation fits every level",
    "lack_of_fit_path": "the paths fit every level and time",
    "units_differ": "the units decay alike",
    "lots_differ": "the lots are alike",
    "unequal_shape": "the shape is the same at every level",
    "poor_distribution": "the distribution fits",
}


class Assumption(NamedTuple):
    """The first answer, had an assumed value been another."""

    parameter: str
    assumed: float
    instead: float
    answer: Estimate


def checks_section(
    answers: Answers, loglik: float, aic: float, checks: Sequence[Check], information: str
) -> Section:
    blocks: list[str | Table] = []
    if not math.isnan(loglik) and answers.view.likelihood.observations.informative_rows.any():
        expected = " The expected information was asked for." if information == "expected" else ""
        blocks.append(f"Log-likelihood {loglik:.4f}, AIC {aic:.2f}.{expected}")
    rows = [
        [
            _ASSUMED[each.code] + (f", mode {each.mode}" if each.mode else ""),
            f"{each.statistic:.2f}",
            str(each.df),
            f"{each.p_value:.2g}",
            "REJECTED" if each.p_value < SIGNIFICANCE else "not rejected",
        ]
        for each in checks
    ]
    if rows:
        blocks.append(Table(["assumption", "chi-square", "df", "p", "at 1 %"], rows, "lrrrl"))
    blocks += map(str, answers.unwarned_extrapolations)
    return Section("Checks", blocks or ["These data allow none."], "checks")


def hopeful_bound(interval: str) -> Notice:
    message = (
        f"With so few failures, {interval_name(interval)} bounds are too hopeful, and do not hold their level."
    )
    detail = "Leave out --interval to get the chi-square bound, which does."
    exact = Choice("Use the chi-square bound", {"interval": "chi_square"})
    return Notice("hopeful_bound", message, choices=(exact,), detail=detail)


def assumptions_section(
    answers: Answers, degrees: int | None, equivalent_time: float | None, others: Sequence[Assumption]
) -> Section:
    words = answers.wording
    blocks: list[str | Table] = []
    if degrees is not None:
        shared = " over all modes" if answers.modes else ""
        blocks.append(
            f"Only the intercept is free, so the chi-square bound applies, with {degrees} degrees of "
            f"freedom{shared}."
        )
    if equivalent_time is not None:
        blocks.append(f"The test equals {plain(equivalent_time)} {answers.test_wording.device_time} at use.")
    if not answers.data.failures and answers.confidence.bound == "both":
        blocks.append(
            Advice("Reports usually quote a one-sided bound, which is closer: add --bound lower or upper.")
        )
    if not words.time_unit:
        blocks.append(Advice("If time is in hours, add --time-unit h to see failure rates in FIT."))
    if others and answers.lead:
        quantity, found = answers.lead
        table = words.in_plain_units([Answer(quantity, each) for each in (found, *(x.answer for x in others))])
        names = [
            "as assumed",
            *(f"{each.parameter} = {each.instead:g}, not {each.assumed:g}" for each in others),
        ]
        rows = [[name, *row[2:]] for name, row in zip(names, table.rows, strict=True)]
        blocks += [
            "The bounds take the assumed values as exact. This is how much they lean on them:",
            Table([table.header[0], *table.header[2:]], rows),
        ]
    return Section("Assumed values", blocks, "assumptions")
