"""The words and tables that fits and posteriors share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from bayesalt.base.arrays import label
from bayesalt.base.errors import Notice
from bayesalt.base.words import use_options
from bayesalt.engine.histories import terms_of
from bayesalt.report import forecasts, returns
from bayesalt.report.answers import Answers, reported
from bayesalt.report.closing import closing
from bayesalt.report.covers import model_words, result_cover
from bayesalt.report.document import Advice, Section, Summary, Table, number
from bayesalt.report.levels import reading_notes
from bayesalt.report.topics import topic_sections, topics_of
from bayesalt.report.wording import Answer, Wording
from bayesalt.spec.customer_words import coefficient_meaning, conditions_label, stress_heading
from bayesalt.spec.formula import Formula
from bayesalt.spec.model_table import model_table
from bayesalt.spec.modes import split_mode
from bayesalt.spec.use import merge_conditions

__all__ = ["Answer", "Answers", "answers_json", "summary"]


def summary(
    answers: Answers, own: Sequence[Section], warnings: Sequence[Notice], cautions: Sequence[str] = ()
) -> Summary:
    answers = answers.on_the_safe_side()
    words = answers.wording
    sections = [parameter_section(answers), *topic_sections(answers), *own]
    sections.sort(key=lambda each: each.kind != "data")
    for mode, group in answers.modes.items():
        if group:
            sections.append(Section(f"Mode {mode} at use", [words.table(group, mode)], "mode"))
    life, forecast, fleet = _life_sections(answers), answers.forecast, answers.view.questions.fleet
    to_come = [forecasts.section(forecast, fleet, words)] if forecast and fleet else []
    sections += to_come + life if answers.leading_forecast else life + to_come
    if not (life or to_come):
        advice = Advice(f"For life at use, give the use stress: {use_options(answers.model.columns)}.")
        sections.append(Section("Life", [advice], "life"))
    if lines := list(map(words.verdict, answers.view.questions.require, answers.verdicts)):
        sections.append(Section("Requirements", lines, "verdicts"))
    title, headline = (
        f"{model_words(answers.model)}: {answers.method}",
        closing(_answer(answers), warnings, cautions),
    )
    return Summary(title, headline, sections, warnings, cover=result_cover(answers))


def _answer(answers: Answers) -> str:
    (words, lead), forecast, check = answers.headline, answers.known_forecast, answers.view.field_check()
    to_come = [forecasts.sentence(forecast, words)] if forecast else []
    life = [words.sentence(lead)] if lead and (answers.chosen or not to_come) else []
    life += map(words.verdict_sentence, answers.view.questions.require, answers.verdicts)
    sentences = to_come + life if answers.leading_forecast else life + to_come
    sentences += [returns.verdict(check, words.time_unit)] if check else []
    return " ".join(sentences) or "No stress in use was given, so there is no life in use."


def _life_sections(answers: Answers) -> list[Section]:
    """The answers in one table, or, for those asked at several stresses, in a derating table each."""
    words, use = answers.wording, answers.model.use
    grids: dict[str, list[Answer]] = {}
    for each in answers.quantities:
        if each.quantity.of_life and isinstance(each.quantity.at, Mapping):
            grids.setdefault(replace(each.quantity, at=None).key, []).append(each)
    grids = {key: group for key, group in grids.items() if len(group) > 1}
    gridded = {each.quantity.key for group in grids.values() for each in group}
    rest = [each for each in answers.quantities if each.quantity.key not in gridded]
    sections = []
    if rest:
        whole = "The whole product" if answers.modes else "Life"
        where = f" at use: {conditions_label(use)}" if use and not all(x.quantity.at for x in rest) else ""
        if rate := words.use_rate:
            where += f", {rate.words}" if where else f" at {rate.words}"
        table = words.table(sorted(rest, key=lambda each: each is not answers.lead))
        sections.append(Section(whole + where, [table], "life"))
    sections += [_derating_section(group, words) for group in grids.values()]
    if sections:
        notes = words.notes([each.estimate for each in answers.quantities]) + words.side_notes(
            answers.quantities
        )
        sections[-1] = replace(sections[-1], blocks=[*sections[-1].blocks, *notes])
    return sections


def _derating_section(group: Sequence[Answer], words: Wording) -> Section:
    places = [
        merge_conditions(words.use if isinstance(words.use, Mapping) else {}, each.quantity.at)
        for each in group
    ]
    names = list(dict.fromkeys(name for each in places for name in each))
    table = words.in_plain_units(group)
    rows = [
        [*(label(place.get(name, "as in use")) for name in names), *row[1:]]
        for place, row in zip(places, table.rows, strict=True)
    ]
    header, meaning = (
        [*map(stress_heading, names), table.header[0], *table.header[2:]],
        words.meaning(group[0].quantity),
    )
    sides, cautions = (
        "r" * len(header),
        ["see the warnings" if each.estimate.cautions else "" for each in group],
    )
    if any(cautions):
        header, sides = [*header, "caution"], f"{sides}l"
        rows = [[*row, own] for row, own in zip(rows, cautions, strict=True)]
    return Section(f"Derating: {meaning}", [Table(header, rows, sides)], "life")


def parameter_section(answers: Answers) -> Section:
    words, rows = answers.wording, []
    for each in reported(answers.model):
        meaning = coefficient_meaning(each, answers.model) + (f", in {each.unit}" if each.unit else "")
        if found := answers.parameters.get(each.name):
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
    return Section("Parameters", [*described, *map(_names_in, _formulas(answers)), *blocks], "parameters")


def _formulas(answers: Answers) -> list[Formula]:
    return [each for each in terms_of(answers.model) if isinstance(each, Formula)]


def _names_in(formula: Formula) -> str:
    """So that a misspelt column cannot pass as a parameter."""
    kinds = {
        "columns": formula.columns,
        "free parameters": formula.parameters,
        "given by the model": formula.needs,
    }
    listed = "; ".join(f"{kind}: {', '.join(names)}" for kind, names in kinds.items() if names)
    return Advice(f"The names in formula({formula.text}) were taken as {listed}.")


def answers_json(answers: Answers) -> dict[str, Any]:
    def quantities(group: Sequence[Answer], mode: str | None = None) -> dict[str, Any]:
        return {each.quantity.key_within(mode): each.estimate.to_dict() for each in group}

    found: dict[str, Any] = {
        "model": model_table(answers.model),
        "time_unit": answers.wording.time_unit,
        "notes": reading_notes(answers),
        "reading": answers.data.reading and answers.data.reading.to_dict(),
        "parameters": {name: each.to_dict() for name, each in answers.parameters.items()},
        "fixed": dict(answers.model.fixed),
        "quantities": quantities(answers.quantities),
    }
    if formulas := _formulas(answers):
        found["formulas"] = [
            {"text": x.text, "columns": list(x.columns), "parameters": list(x.parameters)} for x in formulas
        ]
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
