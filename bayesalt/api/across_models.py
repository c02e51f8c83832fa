"""Answers that allow for the choice of model: the widest bounds among the models that the data keep."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from bayesalt.api.presentable import Presentable
from bayesalt.api.result import Result
from bayesalt.base.errors import ModelError, Notice
from bayesalt.base.words import capitalised, text_of
from bayesalt.report import comparisons
from bayesalt.report.across import Across, DecidedVerdict, Widest
from bayesalt.report.wording import Answer
from bayesalt.spec.customer_words import model_names
from bayesalt.spec.data import Data
from bayesalt.spec.quantities import Parameter, Quantity, Requirement
from bayesalt.spec.results import Confidence, Deferred, Estimate, Verdict
from bayesalt.storage import records
from bayesalt.views import Questions


class AcrossModels[Member: Result](Presentable):
    """Results of several models on one data set. A subclass says which of them the data keep.

    Attributes:
        data: The data.
    """

    def __init__(
        self, members: Mapping[str, Member], refused: Iterable[Notice], data: Data | None = None
    ) -> None:
        names = model_names({name: each.model for name, each in members.items()})
        self._members: dict[str, Member] = dict(zip(names, members.values(), strict=True))
        self._refused = list(refused)
        first = next(iter(members.values()))
        self.data, self._questions = data or first.data, first._questions

    @abstractmethod
    def _kept(self) -> list[str]:
        """The names of the models that the data keep, the best first."""

    def asking(self, *quantities: Quantity | str, **questions: Any) -> Self:
        """The same comparison, with the questions that it will answer. The arguments are as for a `Fit`."""
        if questions.get("fleet") or questions.get("field"):
            raise ModelError("A comparison makes no forecast. Fit the model that you choose, with --fleet.")
        one = copy.copy(next(iter(self._members.values())))
        one._questions = self._questions
        asked = self._with_questions(one.asking(*quantities, **questions)._questions)
        return asked._of_job(None) if quantities or questions else asked

    def _with_questions(self, questions: Questions) -> Self:
        asked = copy.copy(self)
        asked._questions, asked._members = questions, {name: copy.copy(x) for name, x in self._members.items()}
        for each in asked._members.values():
            each._questions = self._for_members(questions)
        return asked

    def _for_members(self, questions: Questions) -> Questions:
        return questions

    @property
    def _leader(self) -> Member:
        return self._members[self._kept()[0]]

    # The widest bounds

    def estimate(
        self,
        quantity: Quantity | str,
        *,
        interval: str | None = None,
        level: float = 0.95,
        bound: str = "both",
        **options: Any,
    ) -> Estimate:
        """The best model's estimate, within the widest interval of the models that fit about as well.

        The arguments are those of `Fit.estimate`.
        """
        asked = self._leader._quantity(quantity)
        return self._widest(asked, Confidence(level, bound), interval, options).answer.estimate

    def verdict(
        self, requirement: str, *, interval: str | None = None, level: float = 0.95, **options: Any
    ) -> Verdict:
        """Whether a requirement is shown under every model that fits about as well as the best."""
        questions = self._for_members(Questions(require=(self._leader._requirement(requirement),)))
        found = [self._judged(each, level, interval, options).verdict for each in questions.require]
        return min(found, key=lambda each: _hopefulness(each, questions.require[0]))

    def _widest(
        self, quantity: Quantity, confidence: Confidence, interval: str | None, options: Mapping[str, Any]
    ) -> Widest:
        found = {
            x: self._members[x]._estimates([quantity], confidence, interval, options)[0] for x in self._kept()
        }
        ends: dict[str, Any] = {}
        set_by = {}
        for end, outward in (("lower", -1), ("upper", 1)):
            own = {name: value for name, each in found.items() if (value := getattr(each, end)) is not None}
            if own:  # a model that gives no bound leaves none
                set_by[end] = max(own, key=lambda x: math.inf if math.isnan(own[x]) else outward * own[x])
                ends[end] = own[set_by[end]]
        widest = replace(
            next(iter(found.values())),
            **ends,
            unbounded=tuple(end for end, name in set_by.items() if end in found[name].unbounded),
            cautions=Deferred(lambda: self._cautions_on([(quantity, confidence)], interval)),
        )
        return Widest(Answer(quantity, widest), set_by)

    def _judged(
        self, wanted: Requirement, level: float, interval: str | None, options: Mapping[str, Any]
    ) -> DecidedVerdict:
        found = {name: self._members[name]._verdict(wanted, level, interval, options) for name in self._kept()}
        name = min(found, key=lambda each: _hopefulness(found[each], wanted))
        confidence = Confidence(level, "lower" if wanted.at_least else "upper")
        verdict = replace(
            found[name],
            estimate=next(iter(found.values())).estimate,
            needs_priors=found[name].shown and any(each.needs_priors for each in found.values()),
            cautions=Deferred(lambda: self._cautions_on([(wanted.quantity, confidence)], interval)),
        )
        return DecidedVerdict(verdict, name)

    def _across(self, *, for_people: bool = True) -> Across:
        """Programs get every bound on the side that was asked for, and people on its safe side."""
        kept, leader = self._kept(), self._leader
        asked, answers = leader._questions, leader._answers()
        shared = [
            each.quantity
            for each in answers.quantities
            if not isinstance(each.quantity, Parameter)
            and all(each.quantity in self._members[name]._asked_quantities() for name in kept)
        ]
        widest = [self._widest(each, asked.confidence, asked.interval, asked.options) for each in shared]
        judged = [self._judged(each, asked.level, asked.interval, asked.options) for each in asked.require]
        answers = replace(
            answers,
            quantities=self._lead_first([each.answer for each in widest]),
            verdicts=[each.verdict for each in judged],
        )
        widest = [
            self._widest(
                x, answers.safe_side(x) if for_people else asked.confidence, asked.interval, asked.options
            )
            for x, _ in answers.quantities
        ]
        answers = replace(answers, quantities=[each.answer for each in widest])
        lead, confidence = None, asked.confidence
        if answers.lead:
            confidence = answers.view.confidence_for(*answers.lead)
            lead = self._widest(answers.lead.quantity, confidence, asked.interval, asked.options)
        models = {name: self._members[name].model for name in kept}
        return Across(answers, models, len(self._members), widest, judged, lead, confidence)

    def _lead_first(self, answers: list[Answer]) -> list[Answer]:
        return answers

    # Warnings

    @property
    def _varies_the_family(self) -> bool:
        """Whether the comparison itself allows for the choice of distribution or path."""
        families = {
            tuple(x.distribution.name for x in each.model.modes.values()) for each in self._members.values()
        }
        return len(families) > 1

    def _cautions_on(self, asked: Sequence[tuple[Quantity, Confidence]], interval: str | None) -> list[Notice]:
        return self._once_each(
            {name: self._members[name]._cautions_on(asked, interval) for name in self._kept()}
        )

    def _once_each(self, warnings: Mapping[str, Sequence[Notice]]) -> list[Notice]:
        """Of each kind, those of the first model that has any."""
        found, said = [], set()
        for name, own in warnings.items():
            kept = [x for x in own if not (x.code == "depends_on_distribution" and self._varies_the_family)]
            found += [
                each.prefixed(f"{capitalised(text_of(name))}:")
                for each in kept
                if (each.code, each.column) not in said
            ]
            said |= {(each.code, each.column) for each in kept}
        return found

    def _members_warnings(self) -> list[Notice]:
        """Those of each model that the bounds rest on. The others' serious ones are no reason for distrust."""
        kept = self._kept()
        found = self._refused + self._once_each({name: self._members[name].warnings for name in kept})
        for name, each in self._members.items():
            found += [] if name in kept else comparisons.passed_on(name, each.warnings)
        return found

    def _sheets(self) -> dict[str, Any]:
        from bayesalt.api.frames import answer_sheets

        return answer_sheets(self._across().answers)

    def _record(self) -> dict[str, Any]:
        members = []
        for place, (name, each) in enumerate(self._members.items()):
            own = {key: value for key, value in each._record().items() if key not in ("data", "questions")}
            # Each member of the archive needs a name of its own.
            draws = {f"draws{place}.nc": own.pop("draws.nc")} if "draws.nc" in own else {}
            members.append({"name": str(name), **own, **draws})
        return {
            "data": records.data_record(self.data),
            "questions": records.questions_record(self._questions),
            "members": members,
            "refused": [{"code": each.code, "message": each.message} for each in self._refused],
        }


def _hopefulness(verdict: Verdict, wanted: Requirement) -> tuple[bool, bool, float]:
    """A key that puts the least hopeful verdict first."""
    margin = verdict.bound if wanted.at_least else -verdict.bound
    return verdict.shown, not verdict.withheld, -math.inf if math.isnan(margin) else margin
