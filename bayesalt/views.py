"""What plots and reports may know of a result. Each result gives its own view, so they never import it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, ModelError, Notice, PlanError
from bayesalt.engine.customer_failures import CustomerFailures, customer_failures, mixed_life, time_of_share
from bayesalt.engine.cycle_matrix import CycleMatrix, cycle_matrix
from bayesalt.engine.damage import damages
from bayesalt.engine.quantities import summed_for, target
from bayesalt.processes import process_of
from bayesalt.spec.quantities import Quantile, Quantity, Reliability, Requirement
from bayesalt.spec.results import Confidence, Estimate, Verdict, is_only_a_bound
from bayesalt.spec.traces import CountedTrace

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesalt.bayes.inference_data import PriorInForce, Run
    from bayesalt.engine.likelihood import Likelihood
    from bayesalt.engine.process import Process
    from bayesalt.inference.analysis import Analysis
    from bayesalt.inference.field_check import FieldCheck
    from bayesalt.inference.forecast import Fleet, Forecast
    from bayesalt.inference.intervals import Intervals
    from bayesalt.planning.assessment import Assessment
    from bayesalt.planning.assurance import Assured
    from bayesalt.planning.extension import Extended
    from bayesalt.spec.data import Data
    from bayesalt.spec.modes import AnyModel

_PLAUSIBLE = 200


@dataclass(frozen=True)
class Questions:
    """What a result's summary, report and saved file answer."""

    quantities: tuple[Quantity, ...] = ()
    level: float = 0.95
    bound: str = "both"
    interval: str | None = None
    require: tuple[Requirement, ...] = ()
    fleet: Fleet | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # of the interval method, such as its seed
    field: Data | None = None

    @property
    def confidence(self) -> Confidence:
        return Confidence(self.level, self.bound)


class Viewable:
    """A result, or a view of one."""

    def _view(self) -> View:
        return View()


@dataclass(frozen=True)
class View(Viewable):
    """Of a result that has no plots. `seed` is what repeats its random numbers, if it has any."""

    seed: str = field(default="", kw_only=True)
    comes_from: ClassVar[str]
    refusal: ClassVar[type[BayesaltError]] = ModelError

    def _view(self) -> View:
        return self


def view_of[Kind: View](result: Viewable, kind: type[Kind]) -> Kind:
    """A result's view, or a refusal if it is of another kind."""
    view = result._view() if isinstance(result, Viewable) else None
    if not isinstance(view, kind):
        raise kind.refusal(f"This plot takes {kind.comes_from}, not {type(result).__name__}.")
    return view


class Answering(Protocol):
    """All that a view asks of a fit or a posterior."""

    _likelihood: Likelihood
    _questions: Questions

    @property
    def warnings(self) -> Sequence[Notice]: ...
    def estimate(self, quantity: Quantity, **settings: Any) -> Estimate: ...
    def parameter_draws(self, count: int) -> dict[str, Array]: ...
    def _curve(
        self, quantity: Quantity, confidence: Confidence, interval: str | None, options: Mapping[str, Any]
    ) -> dict[str, Array]: ...
    def _has_use(self) -> bool: ...
    def _quantity(self, given: Quantity | str) -> Quantity: ...
    def _asked_quantities(self) -> list[Quantity]: ...
    def _as_asked(self, quantities: Sequence[Quantity]) -> list[Estimate]: ...
    def _verdicts(self) -> list[Verdict]: ...
    def _forecast(self) -> Forecast | None: ...
    def _field_check(self) -> FieldCheck | None: ...


@dataclass(frozen=True)
class ResultView(View):
    """A fit or a posterior. `centre` is its central theta, or None where there is no estimate."""

    result: Answering
    centre: Array | None
    comes_from = "a fit or a posterior"

    @property
    def likelihood(self) -> Likelihood:
        return self.result._likelihood

    @property
    def model(self) -> AnyModel:
        return self.likelihood.model

    @property
    def data(self) -> Data:
        return self.likelihood.data

    @property
    def process(self) -> Process:
        return process_of(self.model)

    @property
    def questions(self) -> Questions:
        return self.result._questions

    @property
    def warnings(self) -> Sequence[Notice]:
        return self.result.warnings

    @property
    def has_use(self) -> bool:
        return self.result._has_use()

    @property
    def plausible(self) -> Array:
        """Some thetas that express what is known of the parameters, or the estimate alone if it is known."""
        layout = self.likelihood.layout
        return layout.theta(self.result.parameter_draws(_PLAUSIBLE)) if layout.size else np.zeros((1, 0))

    def quantity(self, given: Quantity | str) -> Quantity:
        return self.result._quantity(given)

    def answers(self) -> list[tuple[Quantity, Estimate]]:
        """What was asked, as the tables give it."""
        asked = self.result._asked_quantities()
        return list(zip(asked, self.result._as_asked(asked), strict=True))

    def curve(self, quantity: Quantity, confidence: Confidence, interval: str | None) -> dict[str, Array]:
        """The `estimate`, `lower` and `upper` at each of a quantity's points."""
        return self.result._curve(replace(quantity, _drawn=True), confidence, interval, self.questions.options)

    def confidence_for(self, quantity: Quantity, found: Estimate) -> Confidence:
        """As asked, unless a required quantity has a bound and no estimate. Beside a verdict, one end of a
        two-sided interval would then stand alone and seem to contradict it."""
        asked = self.questions
        for each in asked.require if asked.bound == "both" and is_only_a_bound(found) else ():
            if each.quantity == quantity:
                return Confidence(asked.level, "lower" if each.at_least else "upper")
        return asked.confidence

    def verdicts(self) -> list[tuple[Requirement, Verdict]]:
        return list(zip(self.questions.require, self.result._verdicts(), strict=True))

    @functools.cached_property
    def customer_failures(self) -> CustomerFailures | None:
        """Where the units differ in use: by the first time or share that was asked about, or else by B10."""
        layout = self.likelihood.layout
        life = mixed_life(layout, self.centre) if self.has_use else None
        if life is None or self.centre is None or len(life.shares) == 1:
            return None
        asked = [*self.questions.quantities, *(each.quantity for each in self.questions.require), Quantile(0.1)]
        first = next(each for each in asked if isinstance(each, Quantile | Reliability) and not each.given)
        layout = summed_for(layout, first, self.centre).layout
        life = mixed_life(layout, self.centre) or life
        time = (
            first.time
            if isinstance(first, Reliability)
            else time_of_share(life, self.centre, first.probability)
        )
        found = customer_failures(layout, life, self.centre, time)
        return found if np.isfinite(found.failures).all() else None

    @functools.cached_property
    def cycle_matrix(self) -> CycleMatrix | None:
        """Where use is a trace."""
        trace = self.model.use
        if not (isinstance(trace, CountedTrace) and trace.measures):
            return None
        found = damages(self.likelihood.layout, self.centre)
        return cycle_matrix(trace, {mode: each.shares for mode, each in found.items()}) if found else None

    def forecast(self) -> Forecast | None:
        """For the fleet that was asked about, if any."""
        return self.result._forecast()

    def field_check(self) -> FieldCheck | None:
        return self.result._field_check()

    def at_centre(self, quantity: Quantity) -> Array:
        """A quantity without its interval; NaN where there is no estimate."""
        if self.centre is None:
            return np.full(1, np.nan)
        found = target(self.likelihood.layout, quantity, self.centre)
        with np.errstate(all="ignore"):
            return found.link.natural(found.values(self.centre[None])[0])


@dataclass(frozen=True)
class FitView(ResultView):
    analysis: Analysis
    intervals: Intervals
    profile_curve: Callable[..., pd.DataFrame]
    comes_from = "a fit from fit()"


@dataclass(frozen=True)
class PosteriorView(ResultView):
    """`chains` has (chain, draw) for each parameter, and `thetas` the same draws as the engine's theta."""

    chains: Mapping[str, Array]
    thetas: Array
    run: Run
    priors: Sequence[PriorInForce]
    draws: Callable[[Quantity], Array]
    against_fit: Callable[[], Viewable | None]  # its intervals beside the fit's, if there is a fit
    comes_from = "a posterior from sample()"

    @property
    def idata(self) -> xr.DataTree:
        return self.run.tree


@dataclass(frozen=True)
class SideBySide(View):
    warnings: Sequence[Notice]
    comes_from = "the result of compare, compare_posteriors or compare_intervals"


@dataclass(frozen=True)
class ComparisonView(SideBySide):
    """`members` are the models by name, the best first."""

    members: Mapping[str, ResultView]
    comes_from = "the result of compare or compare_posteriors"

    @property
    def best(self) -> ResultView:
        return next(iter(self.members.values()))


@dataclass(frozen=True)
class IntervalsView(SideBySide):
    """`intervals` has each quantity's estimate by each method."""

    intervals: Mapping[str, Mapping[str, Estimate]]
    quantities: Mapping[str, Quantity]
    confidence: Confidence
    time_unit: str | None


@dataclass(frozen=True)
class AssuranceView(View):
    """Of a planned test that is `assured`, or of a running one that is `extended`."""

    warnings: Sequence[Notice]
    assured: Assured | None = field(default=None, kw_only=True)
    extended: Sequence[Extended] = field(default=(), kw_only=True)
    time_unit: str | None = field(default=None, kw_only=True)
    comes_from, refusal = "the result of assurance or extension", PlanError


@dataclass(frozen=True)
class PlanView(AssuranceView):
    assessment: Assessment
    rounded: Assessment
    criterion_grid: Callable[..., Array]
    comes_from, refusal = "the result of evaluate or optimize", PlanError
