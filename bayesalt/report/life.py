"""The words and tables that fits and posteriors share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from bayesalt.base.errors import Notice
from bayesalt.base.words import use_options
from bayesalt.inference.forecast import Forecast
from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Summary, Table, number, percent
from bayesalt.report.topics import topic_sections, topics_of
from bayesalt.report.wording import Answer, Wording
from bayesalt.spec.model_table import model_table
from bayesalt.spec.modes import split_mode
from bayesalt.spec.quantities import describe_conditions

__all__ = ["Answer", "Answers", "answers_json", "summary"]


def summary(answers: Answers, own: Sequence[Section], warnings: Sequence[Notice]) -> Summary:
    words, model = answers.wording, answers.model
    alike = len({str(each) for each in model.modes.values()}) == 1
    described = str(next(iter(model.modes.values()))) if alike else str(model)
    title = f"{described}{f', for each of {len(model.modes)} failure modes' if alike and answers.modes else ''}"
    sections = [parameter_section(answers), *topic_sections(answers), *own]
    sections.sort(key=lambda each: each.kind != "data")
    for mode, group in answers.modes.items():
        if group:
            sections.append(Section(f"Mode {mode} at use", [words.table(group, mode)], "mode"))
    if answers.quantities:
        whole = "The whole product" if answers.modes else "Life"
        where = f" at use: {describe_conditions(model.use)}" if model.use else ""
        where = "" if all(each.quantity.at for each in answers.quantities) else where
        notes = words.notes([each.estimate for each in answers.quantities])
        sections.append(Section(whole + where, [words.table(answers.quantities), *notes], "life"))
    if answers.forecast:
        sections.append(_forecast_section(answers.forecast, words))
    if answers.verdicts:
        sections.append(Section("Requirements", [words.verdict(each) for each in answers.verdicts], "verdicts"))
    return Summary(
        f"{title[0].upper()}{title[1:]}: {answers.method}", _headline(answers, warnings), sections, warnings
    )


def _headline(answers: Answers, warnings: Sequence[Notice]) -> str:
    doubt = (
        "This result should not be trusted: see the warnings. "
        if any(each.serious for each in warnings)
        else ""
    )
    if not answers.quantities:
        return f"{doubt}For life at use, give the use stress: {use_options(answers.model.columns)}."
    text = doubt + answers.wording.sentence(answers.quantities[0])
    for each in answers.verdicts:
        text += f" {each.requirement} is {'shown' if each.shown else 'not shown'}."
    return text


def parameter_section(answers: Answers) -> Section:
    words, rows = answers.wording, []
    for each in answers.model.coefficients:
        meaning = each.meaning + (f", in {each.unit}" if each.unit else "")
        if each.name in answers.parameters:
            found = answers.parameters[each.name]
            estimate = number(found.estimate) if math.isfinite(found.estimate) else "none"
            rows.append([each.name, estimate, number(found.se, 3), *words.ends(found, number), meaning])
        else:
            blanks = [""] * len(words.end_names)
            rows.append([each.name, f"{answers.model.fixed[each.name]:g}", "fixed", *blanks, meaning])
    posterior = any(each.interval == "posterior" for each in answers.parameters.values())
    header = [
        "",
        "median" if posterior else "estimate",
        "sd" if posterior else "se",
        *words.end_names,
        "meaning",
    ]
    blocks: list[str | Table] = [Table(header, rows, "l" + "r" * (len(header) - 2) + "l")]
    if answers.parameters and not answers.quantities:
        blocks += words.notes(list(answers.parameters.values()))
    described = [answers.model.description] if answers.model.description else []
    return Section("Parameters", [*described, *blocks], "parameters")


def _forecast_section(forecast: Forecast, words: Wording) -> Section:
    ends = [each for each in (forecast.lower, forecast.upper) if each is not None]
    rows = [
        [f"{time:,.12g}", number(forecast.expected[k], 3), *(f"{each[k]:,.0f}" for each in ends)]
        for k, time in enumerate(forecast.ahead)
    ]
    blocks: list[str | Table] = [
        Table([words.with_unit("time ahead"), "expected", *words.end_names], rows, "r" * (2 + len(ends))),
        f"Failures from now on, with {percent(forecast.level)} prediction limits that cover both chance and "
        "the parameters' uncertainty. Failed units are not replaced.",
    ]
    if forecast.unused:
        blocks.append(
            f"The fleet's columns {', '.join(forecast.unused)} were not used: the model has no such stress."
        )
    return Section(f"Forecast for {forecast.units:,} units", blocks, "forecast")


def answers_json(answers: Answers) -> dict[str, Any]:
    def quantities(group: Sequence[Answer], mode: str | None = None) -> dict[str, Any]:
        return {Wording.key_within(each.quantity, mode): each.estimate.to_dict() for each in group}

    found: dict[str, Any] = {
        "model": model_table(answers.model),
        "time_unit": answers.data.time_unit,
        "notes": answers.data.notes,
        "parameters": {name: each.to_dict() for name, each in answers.parameters.items()},
        "fixed": dict(answers.model.fixed),
        "quantities": quantities(answers.quantities),
    }
    for topic in topics_of(answers.view):
        found |= topic.json(answers)
    if answers.modes:
        named = [(*split_mode(name), each) for name, each in answers.parameters.items()]
        found["modes"] = {
            mode: {
                "failures": answers.mode_failures[mode],
                "parameters": {name: each.to_dict() for name, owner, each in named if owner == mode},
                "quantities": quantities(group, mode),
            }
            for mode, group in answers.modes.items()
        }
    if answers.forecast:
        found["forecast"] = asdict(answers.forecast)
    return found
