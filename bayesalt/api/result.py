"""What a fit and a posterior share: every question that can be put to either."""

from __future__ import annotations

import copy
import itertools
from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesalt.api.presentable import Presentable, warnings_json
from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, Notice
from bayesalt.base.time_units import in_years
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import PointByPoint, history_at
from bayesalt.inference import sense
from bayesalt.inference.checks import extrapolations
from bayesalt.inference.cycle_check import cycle_warnings
from bayesalt.inference.forecast import Fleet, Forecast, forecast
from bayesalt.life.mode_checks import mode_failures
from bayesalt.report import life
from bayesalt.report.document import Section, Summary
from bayesalt.report.life import Answer, Answers
from bayesalt.spec.data import Data
from bayesalt.spec.model_table import model_table
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import (
    FailureFreeTime,
    FailuresInTime,
    Hazard,
    Mean,
    ModeShare,
    Parameter,
    Quantile,
    Quantity,
    Reliability,
    Requirement,
    parse_quantity,
    parse_requirement,
)
from bayesalt.spec.results import Band, Confidence, Estimate, Verdict, strict_json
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

    def _cautions(self, answers: Answers) -> list[str]:
        """What the closing sentence must say besides the warnings."""
        return []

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
        return self._estimates([self._quantity(quantity)], Confidence(level, bound), interval, options)[0]

    def curve(
        self,
        quantity: Quantity | str,
        *,
        interval: str | None = "wald",
        level: float = 0.95,
        bound: str = "both",
        **options: Any,
    ) -> pd.DataFrame:
        """A quantity over an array of times, shares or stresses, such as `Reliability([100, 200, 500])`.

        A fit's bands are pointwise, and Wald by default because that is quick for hundreds of points.
        """
        import pandas as pd

        confidence = Confidence(level, bound)
        quantity = (
            quantity.in_unit(self.data.time_unit)
            if isinstance(quantity, Quantity)
            else self._quantity(quantity)
        )
        return pd.DataFrame(quantity.varying() | self._curve(quantity, confidence, interval, options))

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
        columns = {"estimate": band.estimate, "se": band.se, **ends}
        return {name: np.broadcast_to(x, size) for name, x in columns.items()}

    def _curve_interval(self, interval: str | None) -> str | None:
        """A posterior has one kind of interval, so it ignores the default."""
        return None if interval == "wald" else interval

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
        return Verdict(
            str(wanted), shown, found.estimate, bound, level, found.interval, self._probability(wanted)
        )

    def forecast(self, fleet: Fleet, *, level: float = 0.95, bound: str = "both", seed: int = 0) -> Forecast:
        """The failures to expect in a fleet by each time ahead, with a prediction interval."""
        confidence = Confidence(level, bound)
        centre, draws = self._forecast_draws(fleet, confidence, seed)
        return forecast(self._likelihood.layout, fleet, confidence, centre, draws, seed)

    def asking(
        self,
        *quantities: Quantity | str,
        interval: str | None = None,
        level: float | None = None,
        bound: str | None = None,
        require: str | Sequence[str] = (),
        fleet: Fleet | None = None,
        **options: Any,
    ) -> Self:
        """The same result, with the questions that its summary, report and saved file will answer.

        The arguments are those of `estimate`, with requirements for `verdict` and a fleet for `forecast`.
        Whatever is left out stays as it was; at first that is B10, B50 and the mean, two-sided at 95 %.
        """
        before = self._questions
        requirements = tuple(map(self._requirement, [require] if isinstance(require, str) else require))
        asked = copy.copy(self)
        if (
            quantities
            or require
            or any(each is not None for each in (interval, level, bound, fleet, *options.values()))
        ):
            asked.job = None  # it asked something else
        asked._questions = Questions(
            tuple(map(self._quantity, quantities)) or before.quantities,
            before.level if level is None else level,
            bound or before.bound,
            interval or before.interval,
            requirements or before.require,
            fleet or before.fleet,
            {**before.options, **options},
        )
        return asked

    def _requirement(self, text: str) -> Requirement:
        return parse_requirement(text).in_unit(self.data.time_unit)

    def _quantity(self, given: Quantity | str) -> Quantity:
        if isinstance(given, Quantity):
            if given.varying():
                raise ModelError(f"{given.key} holds an array. Use curve() for that.")
            return given.in_unit(self.data.time_unit)
        if not isinstance(given, str):
            raise ModelError(f"{given!r} is not a quantity. Use one such as Quantile(0.1), 'B10' or 'Ea'.")
        try:
            found = Parameter(given) if given in self.model.free else parse_quantity(given)
        except ModelError:
            if given[:1] in "BRh" and given[1:2] in "(.0123456789":
                raise
            return Parameter(given)
        return found.in_unit(self.data.time_unit)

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
        return life.summary(answers, asked._own_sections(answers), asked.warnings, asked._cautions(answers))

    def to_dict(self, *quantities: Quantity | str, **questions: Any) -> dict[str, Any]:
        """The result as the command's `--json` gives it. The arguments are those of `asking`."""
        asked = self.asking(*quantities, **questions)
        answers = asked._answers()
        own = asked._own_json(answers)
        own_modes = own.pop("modes", {})
        found = life.answers_json(answers) | own | {"warnings": warnings_json(asked.warnings)}
        for mode, extra in own_modes.items():
            found["modes"][mode] |= extra
        found["extrapolation"] = [each._asdict() for each in answers.extrapolations]
        if answers.verdicts:
            found["verdicts"] = [asdict(each) for each in answers.verdicts]
        return strict_json(found)

    def to_frame(self, *quantities: Quantity | str, **questions: Any) -> pd.DataFrame:
        """The parameters and quantities, one to a row. The arguments are those of `asking`."""
        import pandas as pd

        answers = self.asking(*quantities, **questions)._answers()
        rows = [*answers.parameters.values(), *(each.estimate for each in answers.every_quantity())]
        return pd.DataFrame(
            [asdict(each) | {"unbounded": " ".join(each.unbounded)} for each in rows]
        ).set_index("key")

    def _record(self) -> dict[str, Any]:
        asked = self._questions
        questions = {
            "quantities": [records.quantity_record(each) for each in asked.quantities],
            "level": asked.level,
            "bound": asked.bound,
            "interval": asked.interval,
            "require": [
                vars(each) | {"quantity": records.quantity_record(each.quantity)} for each in asked.require
            ],
            "fleet": vars(asked.fleet) if asked.fleet else None,
            "options": {name: value for name, value in asked.options.items() if name != "executor"},
        }
        return {
            "model": model_table(self.model),
            "data": records.data_record(self.data),
            "questions": questions,
        }

    def _question_warnings(self, said: Sequence[Notice]) -> list[Notice]:
        """Those that depend on what was asked, but for kinds that have been `said` of the use conditions."""
        asked = [*self._questions.quantities, *(each.quantity for each in self._questions.require)]
        layout = self._likelihood.layout
        found = cycle_warnings(layout, self._centre(), asked)
        places = {repr(each.at): each.at for each in asked if each.at}
        tested = layout.tested.stresses if layout.tested else {}
        for at in places.values():
            codes = {each.code for each in (*said, *found)}
            own = sense.asked_at(self.model, self.values, tested, at)
            found += [each for each in own if each.code not in codes]
        return found

    def _has_use(self) -> bool:
        return set(self.model.columns) <= set(use_levels(self.model.use))

    def _answers(self) -> Answers:
        asked, likelihood = self._questions, self._likelihood
        parameters = [Parameter(name) for name in self.model.free]
        quantities = self._asked_quantities()
        by_mode = self._mode_quantities(quantities)
        # Asked together, their profiles are followed in one stack.
        found = iter(self._as_asked([*parameters, *quantities, *itertools.chain(*by_mode.values())]))
        settings = {"level": asked.level, "bound": asked.bound, "seed": asked.options.get("seed", 0)}
        return Answers(
            view=self._view(),
            method=self._method,
            parameters={name: next(found) for name in self.model.free},
            quantities=[Answer(each, next(found)) for each in quantities],
            modes={mode: [Answer(each, next(found)) for each in group] for mode, group in by_mode.items()},
            mode_failures=mode_failures(likelihood) if by_mode else {},
            extrapolations=extrapolations(likelihood, self._centre()) if self._has_use() else [],
            verdicts=self._verdicts(),
            forecast=self.forecast(asked.fleet, **settings) if asked.fleet else None,
        )

    def _as_asked(self, quantities: Sequence[Quantity]) -> list[Estimate]:
        asked = self._questions
        return self._estimates(quantities, asked.confidence, asked.interval, asked.options)

    def _verdicts(self) -> list[Verdict]:
        asked = self._questions
        return [self._verdict(each, asked.level, asked.interval, asked.options) for each in asked.require]

    def _asked_quantities(self) -> list[Quantity]:
        """With those that every summary gives."""
        quantities, layout = list(self._questions.quantities), self._likelihood.layout
        if self.model.use and not quantities:
            history_at(layout, None, layout.components)  # refuses a use that is half given
        if self._has_use():
            required = [each.quantity for each in self._questions.require]
            quantities = quantities or required or [Quantile(0.1), Quantile(0.5)]
            first = quantities[0]
            places: list[Any] = [each.at for each in quantities if each.at and each.of_life and first.at] or [
                first.at
            ]
            quantities += [Mean(given=first.given, at=at) for at in places]
            if all(each.form.distribution.threshold for each in layout.components):
                quantities.append(FailureFreeTime(at=quantities[0].at))
            if not self.model.columns and "intercept" in self.model.free:
                quantities.append(Parameter("scale"))
        if self._is_qualification() and not any(isinstance(each, Hazard) for each in quantities):
            quantities += [FailuresInTime(at=each.at) for each in quantities if each.of_life]
        quantities = list({repr(each): each for each in quantities}.values())
        for key, count in Counter(each.key for each in quantities).items():
            if count > 1:
                raise ModelError(f"Two questions share the key {key}, which keeps six digits. Ask them apart.")
        return quantities

    def _is_qualification(self) -> bool:
        """A constant failure rate on the clock, under an acceleration that is wholly assumed."""
        layout = self._likelihood.layout
        constant = all(
            each.form.distribution.hazard_power == 1 and not each.form.limited for each in layout.components
        )
        assumed = bool(self.model.columns) and layout.size == len(layout.components)
        return constant and assumed and in_years(self.data.time_unit) is not None

    def _mode_quantities(self, quantities: Sequence[Quantity]) -> dict[str, list[Quantity]]:
        """For each mode: the same questions, its share of the failures, and the first without it."""
        modes = [mode for mode in self.model.modes if mode]
        whole = [each for each in quantities if each.of_life and not (each.mode or each.without)]
        found: dict[str, list[Quantity]] = {
            mode: [replace(each, mode=mode) for each in whole] for mode in modes
        }
        if len(modes) > 1 and whole:
            time = self._share_time(whole)
            for mode, own in found.items():
                own += [ModeShare(time, mode=mode, at=whole[0].at, given=whole[0].given)] if time else []
                own.append(replace(whole[0], without=mode))
        return found

    def _share_time(self, quantities: Sequence[Quantity]) -> float | None:
        """The first time that was asked about, or else the first quantile's estimate, rounded."""
        times = [each.time for each in quantities if isinstance(each, Reliability | Hazard) and each.time]
        time = times[0] if times else float(f"{self._view().at_centre(quantities[0]).item():.3g}")
        return time if 0 < time < np.inf else None
