"""What a mixture adds to a summary: whether the data support it, each part's life, and which units are weak."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.words import text_of
from bayesalt.life.mixture_checks import Support, support
from bayesalt.life.mixture_parts import memberships, mixtures_in
from bayesalt.report.answers import Answers
from bayesalt.report.document import Advice, Section, Table
from bayesalt.report.wording import Answer
from bayesalt.spec.data import RIGHT, STATUSES
from bayesalt.views import FitView, ResultView

_FIRST_FAILURES = 10  # that the summary lists
_WORTH_LISTING = 0.05  # a chance


def applies(view: ResultView) -> bool:
    return bool(mixtures_in(view.likelihood.layout))


def chances(view: ResultView) -> dict[str, dict[str, Array]]:
    """By mode and then by part: the chance that each row's units are from that part. A fit's are at its
    estimate, and a posterior's are averaged over it. Empty without an estimate."""
    if view.centre is None:
        return {}
    thetas = view.centre[None] if isinstance(view, FitView) else view.plausible
    return {
        component.mode: dict(zip(mixture.alone, memberships(view.likelihood, component, thetas).T, strict=True))
        for component, mixture in mixtures_in(view.likelihood.layout)
    }


def evidence(view: ResultView, mode: str) -> Support | None:
    """None for a posterior, and for modes that are fitted together."""
    analysis = view.analysis.factors.get(mode) if isinstance(view, FitView) else None
    return support(analysis.likelihood, analysis.maximum) if analysis else None


def _by_part(answers: Answers, mode: str, names: Sequence[str]) -> dict[str, list[Answer]]:
    """The whole population's questions, put to each part. A question cannot name both a part and a mode."""
    whole = [x.quantity for x in answers.quantities if x.quantity.of_life and not x.quantity.mode and not mode]
    asked = [replace(each, mode=name) for name in names for each in whole]
    found = list(map(Answer, asked, answers.view.result._as_asked(asked)))
    return {name: [each for each in found if each.quantity.mode == name] for name in names}


def _expected(view: ResultView, mode: str, chance: Array) -> tuple[float, float]:
    """How many of the failures and of the survivors are from a part."""
    data = view.data
    failed = (data.status != RIGHT) & (data.mode == mode if mode else True)
    units = np.nan_to_num(chance) * data.count
    return float(units[failed].sum()), float(units[~failed].sum())


def sections(answers: Answers) -> list[Section]:
    view, found = answers.view, []
    for mode, parts in chances(view).items():
        rows = [[name, *(f"{x:,.1f}" for x in _expected(view, mode, each))] for name, each in parts.items()]
        blocks: list[str | Table] = [str(each) for each in [evidence(view, mode)] if each]
        blocks.append(Table(["part", "of the failures", "of the other units"], rows))
        blocks += [] if mode else _first_failures(answers, parts)
        found.append(Section("The mixture" + (f": mode {mode}" if mode else ""), blocks, "mixture"))
        for name, group in _by_part(answers, mode, list(parts)).items():
            if group:
                found.append(Section(f"The {name} units alone", [answers.wording.table(group, name)], "mode"))
    return found


def compared(views: Mapping[str, ResultView]) -> list[Section]:
    """For a comparison of models, in the place of a chi-square test."""
    lines: list[str | Table] = [
        f"{text_of(name)}: {found}"
        for name, view in views.items()
        for component, _ in mixtures_in(view.likelihood.layout)
        if (found := evidence(view, component.mode))
    ]
    note = "A chi-square test does not hold for the number of parts, and AICc favours too many."
    return [Section("Mixtures", [*lines, note], "tests")] if lines else []


def _first_failures(answers: Answers, parts: dict[str, Array]) -> list[str | Table]:
    """Those that would be worth taking apart."""
    data, (name, chance) = answers.data, next(iter(parts.items()))
    failed = np.flatnonzero((data.status != RIGHT) & (data.count > 0) & (chance > _WORTH_LISTING))
    likeliest = failed[np.lexsort((data.last_seen[failed], -chance[failed].round(3)))[:_FIRST_FAILURES]]
    rows = [[str(data.rows[k]), f"{data.last_seen[k]:,.6g}", f"{chance[k]:.3f}"] for k in likeliest]
    header = ["row", answers.wording.with_unit("failed by"), f"chance of being {name}"]
    note = f"These failures are the likeliest to be {name}."
    advice = Advice(f"The JSON, and memberships() in Python, have every row's chance of being {name}.")
    return [Table(header, rows, "rrr"), note, advice] if rows else []


def json(answers: Answers) -> dict[str, Any]:
    view, found = answers.view, []
    for mode, parts in chances(view).items():
        by_part, test = _by_part(answers, mode, list(parts)), evidence(view, mode)
        each_part = {
            name: {
                **dict(zip(("failures", "survivors"), _expected(view, mode, chance), strict=True)),
                "quantities": {x.quantity.key_within(name): x.estimate.to_dict() for x in by_part[name]},
                "chances": chance,
            }
            for name, chance in parts.items()
        }
        supported = test and {"gain": test.gain, "needed": test.needed, "holds": test.holds}
        found.append({"mode": mode, "support": supported, "rows": view.data.rows, "parts": each_part})
    return {"mixtures": found}


def table(view: ResultView) -> dict[str, Array]:
    """Each row of the data, with its chance of being from each part."""
    data = view.data
    columns = {"row": data.rows, "time": data.last_seen, "status": np.array(STATUSES)[data.status]}
    columns["count"] = data.count.astype(np.int64)
    for mode, parts in chances(view).items():
        columns |= {f"{name}[{mode}]" if mode else name: each for name, each in parts.items()}
    return columns
