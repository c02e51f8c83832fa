"""A comparison of models in words and tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bayesalt.base.errors import Notice
from bayesalt.base.words import capitalised, text_of
from bayesalt.report import mixtures
from bayesalt.report.across import Across
from bayesalt.report.answers import Answers
from bayesalt.report.closing import closing
from bayesalt.report.document import Section, Summary, Table
from bayesalt.report.groups import Ratios
from bayesalt.report.topics import data_sections
from bayesalt.spec.use import merge_conditions


@dataclass(frozen=True)
class Ranked:
    name: str
    parameters: int
    loglik: float
    aicc: float
    bic: float
    converged: bool
    answers: Answers


@dataclass(frozen=True)
class NestedTest:
    """A likelihood-ratio test of a model against a wider one that contains it."""

    narrow: str
    wide: str
    statistic: float
    df: int
    p_value: float


def summary(
    ranking: Sequence[Ranked],
    tests: Sequence[NestedTest],
    across: Across,
    warnings: Sequence[Notice],
    ratios: Ratios | None = None,
) -> Summary:
    best = ranking[0]

    def cell(value: float) -> str:
        return f"{value:.2f}" if math.isfinite(value) else "-"

    rows = [
        [
            text_of(each.name),
            str(each.parameters),
            *map(cell, (each.loglik, each.aicc, each.aicc - best.aicc, each.bic)),
            "no finite maximum" if not each.converged else "kept" if each.name in across.kept else "",
        ]
        for each in ranking
    ]
    table = Table(["model", "parameters", "log-likelihood", "AICc", "above best", "BIC", ""], rows, "lrrrrrl")
    note = (
        "A lower AICc or BIC is a better fit. A model is kept if its AICc is within 4 of the best. Both take "
        "the size of the test to be its number of units, or of readings in a degradation test."
    )
    sections = [
        *data_sections(best.answers),
        Section("Fit to the data", [table, note], "ranking"),
    ]
    if tests:
        rows = [
            [
                text_of(each.narrow),
                text_of(each.wide),
                f"{each.statistic:.2f}",
                str(each.df),
                f"{each.p_value:.2g}",
            ]
            for each in tests
        ]
        table = Table(["simpler", "wider", "chi-square", "df", "p"], rows, "llrrr")
        sections.append(
            Section("Nested models", [table, "A small p says that the wider model is needed."], "tests")
        )
    sections += mixtures.compared({each.name: each.answers.view for each in ranking})
    sections += side_by_side({each.name: each.answers for each in ranking}, across)
    sections += across.sections()
    headline = across.headline() if best.converged else "No model has a finite maximum."
    if ratios and best.converged:
        sections.append(ratios.section(across.answers.wording))
        worst = [ratios.worst(across.lead.answer.quantity)] if across.lead else []
        headline = " ".join([*worst, headline, *ratios.sentences()])
    title = f"Comparison of {len(ranking)} models: maximum likelihood"
    return Summary(title, closing(headline, warnings), sections, warnings, cover=across.cover())


def side_by_side(models: Mapping[str, Answers], across: Across) -> list[Section]:
    """One table for each quantity, with a row for each model."""
    models = {name: each.on_the_safe_side(across.answers) for name, each in models.items()}
    first, sections = next(iter(models.values())), []
    for quantity, _ in first.quantities:
        found = {
            name: each
            for name, own in models.items()
            for each in own.quantities
            if each.quantity.key == quantity.key
        }
        words, rows = first.wording.with_ends_of(list(found.values())), []
        for name, each in found.items():
            rows.append([text_of(name), words.estimate(each), *words.bounds(each)])
            rows += [row[:-1] for row in words.in_larger_unit(each)]
        blocks: list[str | Table] = [Table(["model", "estimate", *words.end_names], rows)]
        if quantity is first.quantities[-1].quantity:
            blocks += words.notes([each.estimate for each in found.values()]) + words.side_notes(
                first.quantities
            )
        title = words.heading(replace(quantity, at=None))
        where = words.conditions(quantity, merge_conditions(first.model.use, quantity.at))
        sections.append(Section(f"{title} at {where}" if where else title, blocks, "life"))
    return sections


def passed_on(name: str, own: Sequence[Notice]) -> list[Notice]:
    """The serious warnings of a model that was set aside. They are no reason to distrust the comparison."""
    return [
        replace(each.prefixed(f"{capitalised(text_of(name))}:"), serious=False) for each in own if each.serious
    ]


def answer_columns(answers: Answers) -> dict[str, float | None]:
    """A model's answers as cells of its row in a comparison's table."""
    return {
        f"{found.key} {end}".removesuffix(" estimate"): getattr(found, end)
        for _, found in answers.quantities
        for end in ("estimate", "lower", "upper")
    }


def disagreement(close: Mapping[str, Answers]) -> list[Notice]:
    """A warning if models that fit alike give first answers more than twice apart."""
    firsts = {name: each.quantities[0] for name, each in close.items() if each.quantities}
    values = {
        name: effect
        for name, (quantity, found) in firsts.items()
        if 0 < found.estimate < math.inf and (effect := quantity.effect(found.estimate)) is not None
    }
    if len(values) < 2 or max(values.values()) <= 2 * min(values.values()):
        return []
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    words = close[low].wording
    given = [words.value(quantity, found.estimate) for quantity, found in (firsts[low], firsts[high])]
    message = (
        f"{capitalised(text_of(low))} and {text_of(high)} fit about equally well, but for "
        f"{words.label(firsts[low].quantity)} they give {' and '.join(given)}."
    )
    detail = "The data cannot choose: decide from the physics, or sign the bound across the models."
    return [Notice("models_disagree", message, detail=detail)]
