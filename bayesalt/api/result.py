"""What a fit and a posterior share: every question that can be put to either."""

from __future__ import annotations

import contextlib
import copy
import functools
import itertools
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesalt.api import usual_questions
from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, ModelError, NotEstimableError, Notice
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import PointByPoint
from bayesalt.inference.cautions import Cautions, along_curve
from bayesalt.inference.field_check import FieldCheck, exposure_of, field_check
from bayesalt.inference.forecast import Fleet, Forecast, forecast
from bayesalt.inference.survivors import Survivors
from bayesalt.inference.turns import extremes
from bayesalt.life.mode_checks import mode_failures
from bayesalt.report import life, mixtures
from bayesalt.report.document import Section, Summary
from bayesalt.report.life import Answer, Answers
from bayesalt.spec.data import Data
from bayesalt.spec.model_table import model_table
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import (
    Mean,
    Parameter,
    Quantile,
    Quantity,
    Requirement,
    parse_quantity,
    parse_requirement,
)
from bayesalt.spec.results import Band, Confidence, Deferred, Estimate, Verdict, codes_of, strict_json
from bayesalt.spec.use import use_levels
from bayesalt.storage import records
from bayesalt.views import Questions, ResultView

if TYPE_CHECKING:
    import pandas as pd


class Result(Presentable):
    """Life at use and at any other stress, from a fit or a posterior.

    A subclass sets `_likelihood` by calling `__init__`, and gives the abstract methods.
    """

    _method: str  # for titles, such as "maximum likelihood"

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        self._questions = Questions()
        self._known: dict[str, Estimate] = {}
        self._kept: dict[Hashable, Any] = {}  # shared with the copies that `asking` makes

    def _once[Found](self, key: Hashable, work: Callable[[], Found]) -> Found:
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]

    @property
    def model(self) -> AnyModel:
        """The model, with its modes and its factors' levels as the data gave them."""
        return self._likelihood.model

    @property
    def data(self) -> Data:
        """The data."""
        return self._likelihood.data

    @property
    @abstractmethod
    def values(self) -> dict[str, float]:
        """Each free parameter's estimate."""

    @abstractmethod
    def parameter_draws(self, count: int = 1000, seed: int = 0) -> dict[str, Array]:
        """Draws of the free parameters that express their uncertainty, for planning the next test."""

    @abstractmethod
    def _bands(
        self, quantities: Sequence[Quantity], confidence: Confidence, interval: str | None, **options: Any
    ) -> list[Band]:
        """One band for each quantity. May raise `PointByPoint`."""

    @abstractmethod
    def _view(self) -> ResultView: ...

    @abstractmethod
    def _centre(self) -> Array | None:
        """A central theta, or None if there is no estimate."""

    @abstractmethod
    def _forecast_draws(
        self, fleet: Fleet, confidence: Confidence, seed: int
    ) -> tuple[Array, Mapping[int, Array]]:
        """The thetas that give a forecast's expected count, and those behind its ends (-1 and 1)."""

    @abstractmethod
    def _own_sections(self, answers: Answers) -> list[Section]:
        """What only this kind of result prints, between the parameters and the answer."""

    @abstractmethod
    def _own_json(self, answers: Answers) -> dict[str, Any]:
        """Its own JSON keys. Those under `modes` are merged into each mode's."""

    def _probability(self, requirement: Requirement) -> float | None:
        """The probability that a requirement is met, where there is such a thing."""
        return None

    def _remarks(self, answers: Answers) -> list[str]:
        """What the closing sentence must say besides the warnings."""
        return []

    def _prior_medians(self) -> dict[str, float]:
        """Of the priors that the user gave."""
        return {}

    @abstractmethod
    def _choice_of_model(
        self, asked: Sequence[tuple[Quantity, Confidence]], interval: str | None
    ) -> list[Notice]:
        """Whether another usual model would move a bound at one of these standpoints."""

    @abstractmethod
    def _choice_of_model_for_forecast(
        self, fleet: Fleet, confidence: Confidence, found: Forecast
    ) -> list[Notice]:
        """Likewise for a forecast."""

    # Questions

    def estimate(
        self,
        quantity: Quantity | str,
        *,
        interval: str | None = None,
        level: float = 0.95,
        bound: str = "both",
        **options: Any,
    ) -> Estimate:
        """A quantity or a parameter, with its interval.

        Args:
            quantity: Such as `Quantile(0.1)`, or its key (`"B10"`), or a parameter's name.
            interval: For a fit: `adjusted`, `profile`, `wald`, `bootstrap` or `chi_square`. The default is a
                likelihood-ratio bound, or the chi-square bound where only the intercept of an exponential or
                Weibull model is free. The answer names the one that was used.
            level: The confidence.
            bound: `both`, or `lower` or `upper` to give the whole level to one side.
            options: For the bootstrap: `resamples`, `seed` and `executor`.
        """
        asked, confidence = self._quantity(quantity), Confidence(level, bound)
        (found,) = self._estimates([asked], confidence, interval, options)
        return replace(found, cautions=Deferred(lambda: self._cautions_on([(asked, confidence)], interval)))

    def curve(
        self,
        quantity: Quantity | str,
        *,
        interval: str | None = None,
        level: float = 0.95,
        bound: str = "both",
        **options: Any,
    ) -> pd.DataFrame:
        """A quantity over an array of times, shares or stresses, such as `Reliability([100, 200, 500])`.

        The bands are pointwise, and by default those of `estimate`. Where that would be slow, as for over 200
        points, a fit gives Wald's. The column `interval` names the method, and `cautions` has the codes of
        each point's warnings.
        """
        import pandas as pd

        confidence = Confidence(level, bound)
        quantity = (
            quantity.in_unit(self._likelihood.layout.life_unit)
            if isinstance(quantity, Quantity)
            else self._quantity(quantity)
        )
        interval = interval or self._affordable_interval(len(quantity.points()))
        columns = self._curve(quantity, confidence, interval, options)
        cautions = along_curve(
            quantity, lambda each: codes_of(self._cautions_on([(each, confidence)], interval))
        )
        return pd.DataFrame(quantity.varying() | columns | {"cautions": [" ".join(each) for each in cautions]})

    def predict(self, frame: Any, quantity: Quantity | str = "B10", **settings: Any) -> pd.DataFrame:
        """A table of stresses, with a quantity and its bounds added to each row.

        A stress that has no column stays at its use value, and is added as one. The `settings` and the other
        new columns are those of `curve`.
        """
        from bayesalt.api.frames import prediction

        return prediction(self, frame, self._quantity(quantity), settings)

    def _curve(
        self, quantity: Quantity, confidence: Confidence, interval: str | None, options: Mapping[str, Any]
    ) -> dict[str, Array]:
        interval = self._curve_interval(interval)
        try:
            (band,) = self._bands([quantity], confidence, interval, **options)
        except PointByPoint:
            band = Band.joined(self._bands(quantity.points(), confidence, interval, **options))
        size = len(quantity.points())
        ends = {
            "lower": band.lower if -1 in confidence.sides else np.nan,
            "upper": band.upper if 1 in confidence.sides else np.nan,
        }
        columns = {"estimate": band.estimate, "se": band.se, **ends, "interval": band.interval}
        return {name: np.broadcast_to(x, size) for name, x in columns.items()}

    def _curve_interval(self, interval: str | None) -> str | None:
        """A posterior has one kind of interval, which it gives for a quick band too."""
        return None if interval == "wald" else interval

    def _affordable_interval(self, points: int) -> str | None:
        """The method for a curve of so many points, where none was asked for."""
        return None

    def verdict(
        self, requirement: str, *, interval: str | None = None, level: float = 0.95, **options: Any
    ) -> Verdict:
        """Whether the data show a requirement such as `"B10>=20000"` at a one-sided confidence."""
        return self._verdict(self._requirement(requirement), level, interval, options)

    def _verdict(
        self, wanted: Requirement, level: float, interval: str | None, options: Mapping[str, Any]
    ) -> Verdict:
        confidence = Confidence(level, "lower" if wanted.at_least else "upper")
        (found,) = self._estimates([wanted.quantity], confidence, interval, options)
        bound = found.lower if wanted.at_least else found.upper
        assert bound is not None
        shown = bound >= wanted.value if wanted.at_least else bound <= wanted.value
        cautions = Deferred(lambda: self._cautions_on([(wanted.quantity, confidence)], interval))
        chance = self._probability(wanted)
        return Verdict(
            str(wanted), shown, found.estimate, bound, level, found.interval, chance, cautions=cautions
        )

    def forecast(
        self, fleet: Fleet | Survivors, *, level: float = 0.95, bound: str = "both", seed: int = 0
    ) -> Forecast:
        """The failures to expect in a fleet by each time ahead, with a prediction interval."""
        confidence, fleet = Confidence(level, bound), self._fleet(fleet)
        centre, draws = self._forecast_draws(fleet, confidence, seed)
        found = forecast(self._likelihood.layout, fleet, confidence, centre, draws, seed)
        of_the_model = functools.partial(self._choice_of_model_for_forecast, fleet, confidence, found)
        return replace(found, cautions=Deferred(lambda: [*found.cautions, *of_the_model()]))

    def memberships(self) -> pd.DataFrame:
        """For a mixture: each row of the data, with the chance that its units are from each part."""
        import pandas as pd

        if not mixtures.applies(self._view()):
            raise ModelError("This model is one population. Give it mixture=2 to tell weak units from strong.")
        if self._centre() is None:
            raise NotEstimableError("This fit has no finite maximum, so its parts are unknown.")
        return pd.DataFrame(mixtures.table(self._view()))

    def against_field(self, field: Data, *, level: float = 0.95, seed: int = 0) -> FieldCheck:
        """The failures that this result predicts at use for units in the field, against those that happened.

        `field` is a returns table or other life data with their survivors. Any of the model's stresses that it
        has as columns take the place of those at use.
        """
        layout = self._likelihood.layout
        fleet, observed = exposure_of(layout, field)
        return field_check(
            layout, fleet, observed, level, *self._forecast_draws(fleet, Confidence(level), seed)
        )

    def _fleet(self, given: Fleet | Survivors) -> Fleet:
        return given._fleet(self._likelihood.layout, self.data) if isinstance(given, Survivors) else given

    def _forecast(self) -> Forecast | None:
        asked = self._questions
        if asked.fleet is None:
            return None
        work = functools.partial(self.forecast, asked.fleet, level=asked.level, bound=asked.bound)
        return self._once_for(asked.fleet, work)

    def _field_check(self) -> FieldCheck | None:
        asked = self._questions
        if asked.field is None:
            return None
        return self._once_for(
            asked.field, functools.partial(self.against_field, asked.field, level=asked.level)
        )

    def _once_for[Found](self, subject: object, work: Callable[..., Found]) -> Found:
        """The subject is kept with the answer, so that no other object can be given its id."""
        asked = self._questions
        settings = sorted((name, x) for name, x in asked.options.items() if name != "executor")
        key = id(subject), repr((asked.level, asked.bound, asked.interval, settings))
        return self._once(key, lambda: (subject, work(seed=asked.options.get("seed", 0))))[1]

    def asking(
        self,
        *quantities: Quantity | str,
        interval: str | None = None,
        level: float | None = None,
        bound: str | None = None,
        require: str | Sequence[str] = (),
        fleet: Fleet | Survivors | None = None,
        field: Data | None = None,
        **options: Any,
    ) -> Self:
        """The same result, with the questions that its summary, report and saved file will answer.

        The arguments are those of `estimate`, with requirements for `verdict`, a fleet for `forecast` and
        data for `against_field`.
        Whatever is left out stays as it was; at first that is B10, B50 and the mean, two-sided at 95 %.
        """
        before = self._questions
        requirements = tuple(map(self._requirement, [require] if isinstance(require, str) else require))
        asked = copy.copy(self)
        if (
            quantities
            or require
            or any(each is not None for each in (interval, level, bound, fleet, field, *options.values()))
        ):
            asked.job = None  # it asked something else
        asked._questions = Questions(
            tuple(map(self._quantity, quantities)) or before.quantities,
            before.level if level is None else level,
            bound or before.bound,
            interval or before.interval,
            requirements or before.require,
            self._fleet(fleet) if fleet else before.fleet,
            {**before.options, **options},
            field or before.field,
        )
        return asked

    def _requirement(self, given: Requirement | str) -> Requirement:
        found = given if isinstance(given, Requirement) else parse_requirement(given)
        return found.in_unit(self._likelihood.layout.life_unit)

    def _quantity(self, given: Quantity | str) -> Quantity:
        if isinstance(given, Quantity):
            if given.varying():
                raise ModelError(f"{given.key} holds an array. Use curve() for that.")
            return given.in_unit(self._likelihood.layout.life_unit)
        if not isinstance(given, str):
            raise ModelError(f"{given!r} is not a quantity. Use one such as Quantile(0.1), 'B10' or 'Ea'.")
        try:
            found = Parameter(given) if given in self.model.free else parse_quantity(given)
        except ModelError:
            if given[:1] in "BRh" and given[1:2] in "(.0123456789":
                raise
            return Parameter(given)
        return found.in_unit(self._likelihood.layout.life_unit)

    def _estimates(
        self,
        quantities: Sequence[Quantity],
        confidence: Confidence,
        interval: str | None,
        options: Mapping[str, Any],
    ) -> list[Estimate]:
        settings = (confidence, interval, sorted((k, v) for k, v in options.items() if k != "executor"))
        keys = [repr((each, settings)) for each in quantities]
        new = {key: each for key, each in zip(keys, quantities, strict=True) if key not in self._known}
        bands = self._bands(list(new.values()), confidence, interval, **options) if new else []
        self._known |= {key: band.first(new[key].key, confidence) for key, band in zip(new, bands, strict=True)}
        return [self._known[key] for key in keys]

    # Presentation

    def summary(self, *quantities: Quantity | str, **questions: Any) -> Summary:
        """The result in words and tables. The arguments are those of `asking`."""
        asked = self.asking(*quantities, **questions)
        answers = asked._answers()
        return life.summary(answers, asked._own_sections(answers), asked.warnings, asked._remarks(answers))

    def to_dict(self, *quantities: Quantity | str, **questions: Any) -> dict[str, Any]:
        """The result as the command's `--json` gives it. The arguments are those of `asking`."""
        asked = self.asking(*quantities, **questions)
        answers = asked._answers()
        own = asked._own_json(answers)
        own_modes = own.pop("modes", {})
        found: dict[str, Any] = life.answers_json(answers) | own | {"warnings": warnings_json(asked.warnings)}
        for mode, extra in own_modes.items():
            found["modes"][mode] |= extra
        found["extrapolation"] = [each._asdict() for each in answers.extrapolations]
        if answers.forecast:
            found["forecast"]["cautions"] = codes_of(answers.forecast.cautions)
        if answers.verdicts:
            found["verdicts"] = [each.to_dict() for each in answers.verdicts]
        return strict_json(found)

    def to_frame(self, *quantities: Quantity | str, **questions: Any) -> pd.DataFrame:
        """The parameters and quantities, one to a row. The arguments are those of `asking`."""
        import pandas as pd

        answers = self.asking(*quantities, **questions)._answers()
        rows = [*answers.parameters.values(), *(each.estimate for each in answers.every_quantity())]
        words = [{"unbounded": " ".join(x.unbounded), "cautions": " ".join(codes_of(x.cautions))} for x in rows]
        return pd.DataFrame([vars(each) | own for each, own in zip(rows, words, strict=True)]).set_index("key")

    def _sheets(self) -> dict[str, pd.DataFrame]:
        from bayesalt.api.frames import result_sheets

        return result_sheets(self, self._answers())

    def _record(self) -> dict[str, Any]:
        return {
            "model": model_table(self.model),
            "data": records.data_record(self.data),
            "questions": records.questions_record(self._questions),
        }

    # Cautions

    @property
    def _cautions(self) -> Cautions:
        return self._once(
            "cautions", lambda: Cautions(self._likelihood, self._centre(), self.values, self._prior_medians())
        )

    def _cautions_on(
        self, asked: Sequence[tuple[Quantity, Confidence]], interval: str | None, also: Sequence[Quantity] = ()
    ) -> list[Notice]:
        """On the answers that were `asked` for, and on those that are `also` given."""
        points = [
            (point, confidence) for each, confidence in asked for point in self._cautions.standpoints(each)
        ]
        return self._cautions.on([*(each for each, _ in asked), *also]) + self._choice_of_model(
            points, interval
        )

    def _signed(self) -> list[tuple[Quantity, Confidence]]:
        """The bounds that the user wants, without those that every summary adds."""
        asked = self._questions
        required = [
            (x.quantity, Confidence(asked.level, "lower" if x.at_least else "upper")) for x in asked.require
        ]
        usual = [Quantile(0.1), Quantile(0.5)] if self._has_use() and not required else []
        return [(each, asked.confidence) for each in asked.quantities or usual] + required

    def _cautions_as_asked(self, quantity: Quantity) -> list[Notice]:
        signed = [each for each in self._signed() if each[0] == quantity]
        return self._cautions_on(signed, self._questions.interval, also=[quantity])

    def _answer_warnings(self) -> list[Notice]:
        """The cautions on all the answers. The model's own values are checked even where there are none."""
        also = self._fleet_questions()
        with contextlib.suppress(BayesaltError):  # the summary refuses such a question
            also += self._asked_quantities()
        signed = self._signed()
        found = self._cautions_on(signed, self._questions.interval, also)
        with contextlib.suppress(BayesaltError):
            found += to_come.cautions if (to_come := self._forecast()) else []
        about_life = self._cautions.any_stand([*also, *(each for each, _ in signed)])
        return found if about_life else self._cautions.of_the_model() + found

    def _fleet_questions(self) -> list[Quantity]:
        """Life at the extremes of a fleet's own stresses, on which its forecast rests."""
        cohorts = self._questions.fleet.cohorts if self._questions.fleet else {}
        return [Mean(at=at) for at in extremes({x: cohorts[x] for x in self.model.columns if x in cohorts})]

    def _has_use(self) -> bool:
        return set(self.model.columns) <= set(use_levels(self.model.use))

    def _answers(self) -> Answers:
        likelihood = self._likelihood
        parameters = [Parameter(name) for name in self.model.free]
        quantities = self._asked_quantities()
        by_mode = usual_questions.for_each_mode(self._view(), quantities)
        # Asked together, their profiles are followed in one stack.
        found = iter(self._as_asked([*parameters, *quantities, *itertools.chain(*by_mode.values())]))
        return Answers(
            view=self._view(),
            method=self._method,
            parameters={name: next(found) for name in self.model.free},
            quantities=[Answer(each, next(found)) for each in quantities],
            modes={mode: [Answer(each, next(found)) for each in group] for mode, group in by_mode.items()},
            mode_failures=mode_failures(likelihood) if by_mode else {},
            extrapolations=self._cautions.extrapolations([*quantities, *self._fleet_questions()]),
            verdicts=self._verdicts(),
            forecast=self._forecast(),
        )

    def _as_asked(self, quantities: Sequence[Quantity]) -> list[Estimate]:
        asked = self._questions
        found = self._estimates(quantities, asked.confidence, asked.interval, asked.options)
        return [
            replace(estimate, cautions=Deferred(functools.partial(self._cautions_as_asked, each)))
            for each, estimate in zip(quantities, found, strict=True)
        ]

    def _verdicts(self) -> list[Verdict]:
        asked = self._questions
        return [self._verdict(each, asked.level, asked.interval, asked.options) for each in asked.require]

    def _asked_quantities(self) -> list[Quantity]:
        """With those that every summary gives."""
        return usual_questions.with_the_usual(self._view())
