"""Everything that a fit or a posterior was asked, worked out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from bayesalt.inference.extrapolation import Extrapolation
from bayesalt.inference.forecast import Forecast
from bayesalt.report.wording import Answer, Wording
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import FailuresInTime
from bayesalt.spec.results import Confidence, Estimate, Verdict
from bayesalt.spec.service import use_rate_of
from bayesalt.views import ResultView


@dataclass(frozen=True)
class Answers:
    view: ResultView
    method: str
    parameters: Mapping[str, Estimate]
    quantities: Sequence[Answer]
    modes: Mapping[str, Sequence[Answer]]
    mode_failures: Mapping[str, int]
    extrapolations: Sequence[Extrapolation]
    verdicts: Sequence[Verdict]
    forecast: Forecast | None

    @property
    def model(self) -> AnyModel:
        return self.view.model

    @property
    def data(self) -> Data:
        return self.view.data

    @property
    def confidence(self) -> Confidence:
        return self.view.questions.confidence

    @property
    def wording(self) -> Wording:
        """For the answers."""
        layout = self.view.likelihood.layout
        return Wording(self.confidence, layout.life_unit, self.model.use, use_rate_of(self.model))

    @property
    def test_wording(self) -> Wording:
        """For the data, whose times a use rate does not change."""
        return Wording(self.confidence, self.data.time_unit, self.model.use)

    @property
    def lead(self) -> Answer | None:
        """That of the headline: the first, or a qualification's FIT rate where the user asked nothing."""
        asked = self.view.questions
        usual = {each.key.partition(" at ")[0] for each in asked.quantities} == {
            "B10",
            "B50",
        }  # --at alone asks these
        chosen = asked.require or (asked.quantities and not usual)
        rates = [each for each in self.quantities if isinstance(each.quantity, FailuresInTime) and not chosen]
        return next(iter(rates or self.quantities), None)

    @property
    def headline(self) -> tuple[Wording, Answer | None]:
        """The lead as the first page states it, and the words for it."""
        if self.lead is None:
            return self.wording, None
        quantity, confidence = self.lead.quantity, self.view.confidence_for(*self.lead)
        if confidence == self.confidence:
            return self.wording, self.lead
        found = self.view.result.estimate(quantity, level=confidence.level, bound=confidence.bound)
        return replace(self.wording, confidence=confidence), Answer(quantity, found)

    def every_quantity(self) -> Iterator[Answer]:
        yield from self.quantities
        for group in self.modes.values():
            yield from group
