"""The answers of a comparison, across the models that the data keep: its lead, its table and its first page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bayesalt.base.words import text_of
from bayesalt.report.answers import Answers
from bayesalt.report.covers import result_cover
from bayesalt.report.document import Cover, Section, Table
from bayesalt.report.wording import Answer, Wording
from bayesalt.spec.customer_words import model_phrase
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.results import Confidence, Verdict


class Widest(NamedTuple):
    """An answer with the outermost ends, and the model that sets each of `lower` and `upper`."""

    answer: Answer
    set_by: Mapping[str, str]


class DecidedVerdict(NamedTuple):
    """A verdict, and the least hopeful model, which decides it."""

    verdict: Verdict
    model: str


@dataclass(frozen=True)
class Across:
    """What a comparison answers.

    Attributes:
        answers: The best model's, but with the widest bounds and their verdicts.
        kept: The models that the data keep, the best first, of `compared` in all.
        lead: The first answer, at the `confidence` at which a first page states it.
    """

    answers: Answers
    kept: Mapping[str, AnyModel]
    compared: int
    widest: Sequence[Widest]
    judged: Sequence[DecidedVerdict]
    lead: Widest | None
    confidence: Confidence

    @property
    def _words(self) -> Wording:
        return replace(self.answers.wording, confidence=self.confidence)

    def headline(self, does: str = "fit") -> str:
        """`does` is what a good model does with the data: fit, or predict."""
        names, words = list(map(text_of, self.kept)), self._words
        if len(names) == 1:
            rank = (
                f"{does}s best by a clear margin"
                if self.compared > 1
                else "is the only one that could be fitted"
            )
            sentences = [words.sentence(self.lead.answer)] if self.lead else []
            sentences.append(f"The model {names[0]} {rank}.")
        elif self.lead:
            sentences = [
                f"{words.bounds_sentence(self.lead.answer)}, whichever holds of the {len(names)} models that "
                f"{does} about equally well ({'; '.join(names)}).",
                self._set_by(self.lead),
            ]
        else:
            sentences = [f"{len(names)} models {does} about equally well ({'; '.join(names)})."]
        verdicts = map(words.verdict_sentence, self.answers.view.questions.require, self.answers.verdicts)
        return " ".join([*sentences, *verdicts])

    @staticmethod
    def _set_by(lead: Widest) -> str:
        set_by, worse = {end: text_of(x) for end, x in lead.set_by.items()}, lead.answer.quantity.worse_end
        if len(set(set_by.values())) == 1:
            return f"That is the {'interval' if len(set_by) > 1 else 'bound'} of {next(iter(set_by.values()))}."
        return f"The less hopeful end comes from {set_by.pop(worse)}, and the other from {set_by.popitem()[1]}."

    def sections(self) -> list[Section]:
        words, found = self.answers.wording.with_ends_of(self.answers.quantities), []
        if self.widest and len(self.kept) > 1:
            header = ["", *(cell for end in words.end_names for cell in (end, "set by"))]
            rows = []
            for answer, set_by in self.widest:
                models = [text_of(set_by.get(end, "")) for end in words.end_names]
                ends = zip(words.bounds(answer), models, strict=True)
                rows.append([words.heading(answer.quantity), *(x for pair in ends for x in pair)])
            note = (
                f"These are the outermost ends among the {len(self.kept)} models that are kept. The data "
                "cannot choose between those, so these are the bounds to sign."
            )
            table = Table(header, rows, "l" + "rl" * len(words.end_names))
            found.append(Section("Across the models that the data keep", [table, note], "life"))
        if self.judged:
            lines = [
                f"{words.verdict(wanted, verdict)} It comes from {text_of(model)}."
                for wanted, (verdict, model) in zip(
                    self.answers.view.questions.require, self.judged, strict=True
                )
            ]
            found.append(Section("Requirements", lines, "verdicts"))
        return found

    def cover(self) -> Cover:
        cover = result_cover(self.answers, self.compared if len(self.kept) == 1 else 1)
        if len(self.kept) == 1:
            return cover
        best, facts = text_of(next(iter(self.kept))), dict(cover.facts)
        models = "; ".join(
            dict.fromkeys(model_phrase(x) for each in self.kept.values() for x in each.modes.values())
        )
        facts["Assumed"] = (
            f"One of these models holds, in the test and at use: {models}. They are the {len(self.kept)} of "
            f"{self.compared} compared that the data keep, and each bound is the outermost of theirs."
        )
        if "Estimated" in facts:
            facts["Estimated"] = f"Under {best}: {facts['Estimated']}"
        figure = self._words.key_figure(self.lead.answer, bounds_only=True) if self.lead else ""
        return replace(cover, key_figure=figure, facts=facts)

    def json(self) -> dict[str, Any]:
        found: dict[str, Any] = {
            "kept": list(self.kept),
            "across_models": {
                answer.quantity.key: answer.estimate.to_dict()
                | {f"{end}_model": x for end, x in set_by.items()}
                for answer, set_by in self.widest
            },
        }
        if self.judged:
            found["verdicts"] = [verdict.to_dict() | {"model": model} for verdict, model in self.judged]
        return found
