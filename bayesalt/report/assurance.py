"""The chance that a test succeeds, in words and tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from bayesalt.base.errors import Notice
from bayesalt.base.time_units import time_text
from bayesalt.base.words import text_of
from bayesalt.planning.assurance import Assured
from bayesalt.planning.extension import Extended, RunningTest, chance_bounds
from bayesalt.report.closing import closing
from bayesalt.report.document import Section, Summary, Table, number, percent
from bayesalt.spec.results import interval_name
from bayesalt.studies.measures import Chances

REASONS = {
    "refused": "the data could not identify the model",
    "no_finite_maximum": "the likelihood had no finite maximum",
    "not_converged": "the search for the maximum did not converge",
    "no_failures": "no unit failed, which gives a bound only",
    "never_ended": "the test never ended",
    "rough_posterior": "the posterior was too rough to weigh quickly",
}
_MANY_UNANSWERED = 0.05


def with_error(chance: float, error: float = math.nan) -> str:
    """In per cent, never rounded to a certainty."""
    if math.isnan(chance):
        return "-"
    text = "below 0.1" if 0 < chance < 0.0005 else "over 99.9" if 0.9995 < chance < 1 else f"{100 * chance:.1f}"
    return f"{text} %" + (f" ({100 * error:.1f})" if math.isfinite(error) else "")


def simulated(chance: float, count: int, error: float = math.nan) -> str:
    """A chance from so many simulations. If none or all came true, that gives only a bound."""
    if chance not in (0, 1) or not count:
        return with_error(chance, error)
    margin = math.ceil(1000 * chance_bounds(0, count)[1]) / 10
    return f"over {100 - margin:.1f} %" if chance else f"below {margin:.1f} %"


def required(requirement: str) -> str:
    return f"the required {text_of(requirement)}"


def chances_table(found: Chances, success: str, count: int = 0) -> Table:
    """`count` is the number of simulated tests, if the chance of success comes from those."""
    rows = [
        [success, simulated(found.estimate, count, found.se)],
        ["the product really meets the requirement", with_error(found.meets, found.meets_se)],
        ["a false pass: shown, but not met", simulated(found.false_pass, count, found.false_pass_se)],
    ]
    return Table(["", "chance"], rows)


def _shown_by(method: str, level: float) -> str:
    if method == "posterior":
        return f"a posterior probability of {percent(level)}"
    return f"the one-sided {percent(level)} {interval_name(method)} bound".replace("  ", " ")


def _reasons(without_estimate: Mapping[str, int]) -> str:
    return "; ".join(f"in {count:,} {REASONS.get(code, code)}" for code, count in without_estimate.items())


def unanswered(without_estimate: Mapping[str, int], count: int) -> list[Notice]:
    missing, rough = sum(without_estimate.values()), without_estimate.get("rough_posterior", 0)
    if missing <= _MANY_UNANSWERED * count:
        return []
    message = f"{missing:,} of {count:,} simulated tests gave no answer: {_reasons(without_estimate)}."
    # Those are a failing of this estimate, and not of the test.
    too_low = rough > _MANY_UNANSWERED * count
    detail = "The chance is too low by up to that share. Narrow the priors, or judge by a bound."
    return [Notice("tests_without_answer", message, serious=too_low, detail=detail if too_low else "")]


def assurance_headline(found: Assured) -> str:
    chance = simulated(found.estimate, found.replications)
    text = f"The chance that it shows {required(found.requirement)} is {chance}"
    if found.needed is None:
        return f"{text}."
    wanted, units = percent(found.needed.wanted), found.needed.units
    return (
        f"{text}; {wanted} takes about {units:,} units." if units else f"{text}, and no size reaches {wanted}."
    )


def assurance_section(found: Assured) -> Section:
    method = (
        f"Each of {found.replications:,} simulated tests of {found.units:,} units draws a product from the "
        f"planning values, and is judged by {_shown_by(found.method, found.level)}. Monte Carlo errors are in "
        "brackets."
    )
    blocks: list[str | Table] = [
        chances_table(found, f"the test shows {required(found.requirement)}", found.replications),
        method,
    ]
    if found.method == "posterior":
        blocks.append(
            f"The analysis has priors on {', '.join(found.priors) or 'nothing'}, and defaults for the rest."
        )
    if found.without_estimate:
        blocks.append(f"A test without an answer shows nothing: {_reasons(found.without_estimate)}.")
    return Section("Assurance", [*blocks, *_needed(found)], "plan_assurance")


def _needed(found: Assured) -> list[str | Table]:
    needed = found.needed
    if needed is None:
        return []
    if needed.units is None:
        return [
            f"No number of units gives an assurance of {percent(needed.wanted)}. With ever more, it tends to "
            f"the chance that the product meets the requirement, which is {with_error(found.meets)}. Only a "
            "better product or an easier requirement can raise that."
        ]
    span = f"{needed.lower:,} to {needed.upper:,}" if needed.upper else f"{needed.lower:,} or more"
    source = (
        "" if needed.simulated else " That is beyond the sizes simulated, so it rests on large-sample theory."
    )
    rows = [[f"{units:,.0f}", with_error(estimate, se)] for units, estimate, se in needed.tried]
    return [
        f"An assurance of {percent(needed.wanted)} takes about {needed.units:,} units in the same shares "
        f"({span}, for the Monte Carlo error).{source}",
        Table(["units", "assurance"], rows, "rr"),
    ]


def extension_summary(found: RunningTest, ends: Sequence[Extended], warnings: Sequence[Notice]) -> Summary:
    now, last = ends[0], ends[-1]
    count = found.replications
    rows = [
        [
            f"{each.time:,.6g}" if each.time else "none",
            number(each.failures, 3),
            simulated(each.estimate, count, each.se) if each.time else "shown" if now.estimate else "not shown",
            simulated(each.false_pass, count if each.time else 0, each.false_pass_se),
        ]
        for each in ends
    ]
    time = f"further time ({found.time_unit})" if found.time_unit else "further time"
    blocks: list[str | Table] = [
        Table([time, "more failures", "chance of showing it", "false pass"], rows, "rrrr"),
        f"The chance that the product really meets it is {with_error(now.meets, now.meets_se)}.",
        f"In each of {found.replications:,} futures all {found.survivors:,} survivors run on at their "
        f"stresses, and the test is judged by {_shown_by(found.method, found.level)}. Monte Carlo errors "
        "are in brackets, and 'below' and 'over' are 95 % bounds. Each row is for a test that is judged once, "
        "at that time: looking again and again until it passes gives more false passes.",
    ]
    state = "shows" if now.estimate else "does not yet show"
    further = time_text(f"{last.time:,.6g}", found.time_unit)
    headline = (
        f"The test {state} {required(found.requirement)}. After a further {further} the chance that it "
        f"{'still ' * bool(now.estimate)}does is {simulated(last.estimate, count)}."
    )
    return Summary(
        f"Stop or continue, for {required(found.requirement)}",
        closing(headline, warnings),
        [Section("If it runs on", blocks)],
        warnings,
    )


def power_section(powers: Mapping[str, Chances], level: float) -> Section:
    rows = [
        [text_of(text), "yes" if each.meets else "no", with_error(each.estimate, each.se)]
        for text, each in powers.items()
    ]
    meaning = (
        f"The share of all tests whose one-sided {percent(level)} bound shows each requirement. Where the true "
        "values do not meet it, that is the chance of a false pass."
    )
    return Section("Power", [Table(["requirement", "truly met", "shown"], rows), meaning], "study_power")
