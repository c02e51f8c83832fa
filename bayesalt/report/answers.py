"""Everything that a fit or a posterior was asked, worked out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from bayesalt.engine.histories import terms_of
from bayesalt.inference.extrapolation import Extrapolation
from bayesalt.inference.forecast import Forecast
from bayesalt.report.wording import Answer, Wording
from bayesalt.spec.data import Data
from bayesalt.spec.formula import Formula
from bayesalt.spec.model import Coefficient
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import FailuresInTime, Quantity
from bayesalt.spec.results import Confidence, Estimate, Verdict
from bayesalt.spec.service import use_rate_of
from bayesalt.views import ResultView

_USUAL = {"B10", "B50"}  # --at alone asks these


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
    def chosen(self) -> list[Quantity]:
        """What the user asked for. The other answers are those that every summary gives."""
        asked = self.view.questions
        is_usual = {each.key.partition(" at ")[0] for each in asked.quantities} == _USUAL
        return [*(() if is_usual else asked.quantities), *(each.quantity for each in asked.require)]

    @property
    def lead(self) -> Answer | None:
        """That of the headline: the first, or a qualification's FIT rate where the user asked nothing."""
        rates = [each for each in self.quantities if isinstance(each.quantity, FailuresInTime)]
        is_rate_wanted = not self.chosen and self.confidence.bound != "lower"
        return next(iter(rates if rates and is_rate_wanted else self.quantities), None)

    @property
    def unwarned_extrapolations(self) -> list[Extrapolation]:
        warned = {each.column for each in self.view.warnings if each.code == "far_extrapolation"}
        return [each for each in self.extrapolations if each.stress not in warned]

    @property
    def known_forecast(self) -> Forecast | None:
        """The forecast, if its last count and limits are known."""
        found = self.forecast
        counts = [x[-1] for x in (found.expected, found.lower, found.upper) if x is not None] if found else []
        return found if all(map(math.isfinite, counts)) else None

    @property
    def leading_forecast(self) -> Forecast | None:
        """A forecast comes first, unless there is a verdict."""
        return None if self.verdicts else self.known_forecast

    def safe_side(self, quantity: Quantity) -> Confidence:
        """For people. An upper bound on a failure rate goes with a lower bound on life, and the reverse, so
        the answers that nobody asked for are bounded on the side that could be signed."""
        is_signed = self.lead is not None and self.lead.quantity.worse_end == self.confidence.bound
        if is_signed and quantity.of_life and type(quantity) not in map(type, self.chosen):
            return replace(self.confidence, bound=quantity.worse_end)
        return self.confidence

    def on_the_safe_side(self, leader: Answers | None = None) -> Answers:
        """With each bound on its `safe_side`. In a comparison, the `leader` says which that is."""
        asked = self.view.questions

        def safe(answer: Answer) -> Answer:
            side = (leader or self).safe_side(answer.quantity)
            if side == self.confidence:
                return answer
            settings = {"interval": asked.interval, "level": asked.level, **asked.options}
            return Answer(
                answer.quantity, self.view.result.estimate(answer.quantity, bound=side.bound, **settings)
            )

        modes = {mode: list(map(safe, own)) for mode, own in self.modes.items()}
        return replace(self, quantities=list(map(safe, self.quantities)), modes=modes)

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


def reported(model: AnyModel) -> list[Coefficient]:
    """Free or fixed. A formula for a path has no intercept."""
    has_path = any(isinstance(each, Formula) and each.is_path for each in terms_of(model))
    return [each for each in model.coefficients if not (has_path and each.name == "intercept")]
