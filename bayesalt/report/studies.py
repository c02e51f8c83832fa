"""A Monte Carlo study in words and tables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import Notice
from bayesalt.processes import process_of
from bayesalt.report.assurance import REASONS
from bayesalt.report.document import Section, Summary, Table, number, percent
from bayesalt.report.matrices import matrix_tables
from bayesalt.spec.customer_words import conditions_phrase
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.results import Confidence, interval_name
from bayesalt.spec.service import Calendar
from bayesalt.spec.use import use_notes
from bayesalt.studies.measures import Measure, Performance, proportion

_DOMINANT = 0.5  # of the summed squared error, from one sample
_FEWEST_TO_JUDGE = 30


class StudySetting(NamedTuple):
    model: AnyModel
    units: Sequence[int]
    seed: int
    interval: str
    information: str
    confidence: Confidence
    time_unit: str | None = None


def measured(found: Measure, digits: int = 4) -> str:
    """A value with its Monte Carlo error in brackets."""
    error = f" ({number(found.error, 2)})" if math.isfinite(found.error) else ""
    return number(found.value, digits) + error


def in_percent(found: Measure) -> str:
    if not abs(found.value) < 10:
        return measured(Measure(100 * found.value, 100 * found.error), 3)
    return f"{100 * found.value:.1f}" + (f" ({100 * found.error:.1f})" if math.isfinite(found.error) else "")


def summary(
    setting: StudySetting,
    parameters: Sequence[Performance],
    quantities: Sequence[Performance],
    without_estimate: Mapping[str, int],
    failures: Array,
    durations: Array,
    matrices: Mapping[str, Array],
    warnings: Sequence[Notice],
) -> Summary:
    count, missing = len(failures), sum(without_estimate.values())
    sections = [_samples(setting, without_estimate, failures, durations)]
    if missing < count:
        every = [*parameters, *quantities]
        sections += [
            _accuracy(every, count - missing),
            _intervals(setting, every, count),
            _matrices(setting, matrices),
        ]
    title = f"Study of {count:,} simulated tests: {setting.model}"
    return Summary(title, _headline(setting, (quantities or parameters)[0], count, missing), sections, warnings)


def _samples(
    setting: StudySetting, without_estimate: Mapping[str, int], failures: Array, durations: Array
) -> Section:
    count, ended = len(failures), np.isfinite(durations)
    groups = f" in groups of {', '.join(map(str, setting.units))}" if len(setting.units) > 1 else ""
    text = f"Each test has {sum(setting.units):,} units{groups}. The seed is {setting.seed}."
    if ended.any() and process_of(setting.model).sees_failures:
        text += (
            f" On average {number(failures[ended].mean())} units fail (from {failures[ended].min():,.0f} to "
            f"{failures[ended].max():,.0f}) and the last time is {number(durations[ended].mean())}."
        )
    if setting.time_unit:
        text += f" Times are in {setting.time_unit}."
    if Calendar(setting.model, setting.time_unit).unit:
        text += " Life at use is in calendar hours."
    if setting.model.use:
        text = " ".join(
            [text, f"Use is {conditions_phrase(setting.model.use)}.", *use_notes(setting.model.use)]
        )
    counts = {"an estimate": count - sum(without_estimate.values())}
    counts |= {f"none: {REASONS.get(code, code)}": n for code, n in without_estimate.items()}
    rows = [[name, f"{n:,}", in_percent(proportion(np.arange(count) < n))] for name, n in counts.items()]
    table = Table(["outcome", "tests", "%"], rows)
    return Section("Samples", [f"{text} Monte Carlo standard errors are in brackets.", table], "study_samples")


def _accuracy(every: Sequence[Performance], count: int) -> Section:
    rows = [
        [
            each.key,
            number(each.true),
            measured(each.mean),
            measured(each.median),
            in_percent(each.relative_bias),
            measured(each.mse, 3),
            in_percent(each.relative_error),
        ]
        for each in every
    ]
    header = ["", "true", "mean", "median", "|bias| %", "MSE", "rel. error %"]
    note = "The bias and the relative error (root MSE) are in per cent of the true value."
    return Section(f"Estimates, over {count:,} tests", [Table(header, rows), note], "study_estimates")


def _intervals(setting: StudySetting, every: Sequence[Performance], count: int) -> Section:
    sides = setting.confidence.sides
    columns = {"cover %": [in_percent(each.coverage) for each in every]}
    if -1 in sides:
        columns["too high %"] = [in_percent(each.too_high) for each in every]
    if 1 in sides:
        columns["too low %"] = [in_percent(each.too_low) for each in every]
    note = "An interval is too high when it lies wholly above the true value, and too low when below."
    if any(each.estimates < count for each in every):
        columns["of all %"] = [in_percent(each.coverage_all) for each in every]
        note += (
            " 'Of all' is the coverage over every test: one without an estimate counts by the bounds that it "
            "gives, and as a miss if it gives none."
        )
    if len(sides) == 2:
        columns["mean length"] = [
            f"{each.unbounded:,} unbounded" if each.unbounded else measured(each.length, 3) for each in every
        ]
        columns["median length"] = [measured(each.median_length, 3) for each in every]
    rows = [[each.key, *cells] for each, *cells in zip(every, *columns.values(), strict=True)]
    title = _interval_words(setting)
    return Section(title, [Table(["", *columns], rows), note], "study_intervals")


def _matrices(setting: StudySetting, matrices: Mapping[str, Array]) -> Section:
    names = {"covariance": "mean covariance", "covariance_of_estimates": "of the estimates"}
    tables = [
        table
        for key, each in matrices.items()
        for table in matrix_tables(names.get(key, "mean Fisher"), setting.model.free, each)
    ]
    note = (
        f"Each fit's {setting.information} information and its inverse are averaged over the tests with an "
        "estimate. The mean covariance should be near that of the estimates themselves."
    )
    return Section("Covariance and Fisher matrices", [*tables, note], "study_matrices")


def _interval_words(setting: StudySetting) -> str:
    confidence = setting.confidence
    kind = "intervals" if confidence.bound == "both" else f"{confidence.bound} bounds"
    expected = (
        " from expected information" if (setting.interval, setting.information) == ("wald", "expected") else ""
    )
    return f"{percent(confidence.level)} {interval_name(setting.interval)} {kind}{expected}"


def _headline(setting: StudySetting, first: Performance, count: int, missing: int) -> str:
    if missing == count:
        return f"None of the {count:,} simulated tests gave an estimate."
    text = f"{missing:,} of {count:,} simulated tests gave no estimate. In the rest, " if missing else ""
    text = text or f"All {count:,} simulated tests gave an estimate, and "
    if not first.estimates:
        return f"{text}{first.key} was never finite."
    return (
        f"{text}{_interval_words(setting)} held the true {first.key} in {100 * first.coverage.value:.1f} % "
        f"(Monte Carlo error {100 * first.coverage.error:.1f})."
    )


def study_warnings(
    every: Sequence[Performance],
    troubles: Sequence[Notice | None],
    notices: Sequence[Sequence[Notice]],
    largest_shares: Mapping[str, float],
    confidence: Confidence,
) -> list[Notice]:
    """From each sample's reason for having no estimate, and its warnings about intervals."""
    count, found = len(troubles), []
    missing = [(index, each) for index, each in enumerate(troubles) if each]
    if missing:
        commonest = Counter(each.code for _, each in missing).most_common(1)[0][0]
        index, example = next(pair for pair in missing if pair[1].code == commonest)
        effect = (
            "so there is nothing to measure"
            if len(missing) == count
            else "so the measures describe only the rest, which can flatter the plan"
        )
        message = f"{len(missing):,} of {count:,} tests gave no estimate, {effect}."
        detail = f"Sample {index}: {example}"
        # A bound from a test without failures is what such a test is for.
        serious = len(missing) == count and commonest != "no_failures"
        found.append(Notice("samples_without_estimate", message, serious, detail=detail))
    estimated = count - len(missing)
    short = [f"{each.key} in {estimated - each.estimates:,}" for each in every if each.estimates < estimated]
    if short:
        message = f"Some fits gave no finite value, and are left out of that row: {', '.join(short)}."
        found.append(Notice("infinite_estimates", message))
    wild = [
        each.key
        for each in every
        if each.estimates >= _FEWEST_TO_JUDGE and largest_shares[each.key] > _DOMINANT
    ]
    if wild:
        message = f"One sample gives over half of the MSE of {', '.join(wild)}."
        detail = (
            "With such heavy tails the mean, the MSE and their Monte Carlo errors do not settle: go by the "
            "median and the coverage."
        )
        found.append(Notice("heavy_tails", message, detail=detail))
    low = [
        f"{each.key} ({100 * each.coverage.value:.1f} %)"
        for each in every
        if confidence.level - each.coverage.value > max(3 * each.coverage.error, 0.01)
    ]
    if low:
        message = (
            f"Coverage is more than three Monte Carlo errors short of {percent(confidence.level)} for "
            f"{', '.join(low)}."
        )
        detail = "Try another --interval, or more failures."
        found.append(Notice("low_coverage", message, detail=detail))
    for code, times in Counter(code for own in notices for code in {each.code for each in own}).items():
        index, example = next((k, each) for k, own in enumerate(notices) for each in own if each.code == code)
        found.append(Notice(code, f"In {times:,} of {count:,} tests, as in sample {index}: {example}"))
    return found
