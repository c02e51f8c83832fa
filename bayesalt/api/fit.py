"""Maximum likelihood."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.doubts import column_warnings
from bayesalt.api.result import Result
from bayesalt.api.rivals import RivalModels
from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, ModelError, NotEstimableError, Notice, suggest
from bayesalt.engine.histories import check_profiles_used, factor_columns
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference import matrices, mle
from bayesalt.inference.analysis import Analysis, Maximiser, analyse
from bayesalt.inference.forecast import Fleet, Forecast, has_immune_units, profile_draws
from bayesalt.inference.intervals import METHODS, Intervals, Resampling
from bayesalt.inference.newton import Ending
from bayesalt.lots.pooling import Pooling
from bayesalt.processes import likelihood_for, process_of
from bayesalt.report import fits
from bayesalt.report.document import Section
from bayesalt.report.fits import Assumption
from bayesalt.report.life import Answer, Answers
from bayesalt.spec.data import Data
from bayesalt.spec.model import Model
from bayesalt.spec.modes import AnyModel, CompetingModes, columns_read
from bayesalt.spec.quantities import Quantity, Requirement
from bayesalt.spec.results import Band, Check, Confidence, Verdict
from bayesalt.storage import records
from bayesalt.views import FitView

if TYPE_CHECKING:
    import pandas as pd

# Likelihood-ratio bounds need a search for each point of a curve. Beyond these sizes that takes many seconds.
_CURVE_POINTS, _CURVE_WORK = 200, 1_000_000  # the latter in points x rows
_DEAR_CURVE_POINTS = 20  # for distributions of customers under a curved law, where each takes a second or two


def fit(
    model: AnyModel,
    data: Data,
    *,
    information: str = "observed",
    failure_terminated: bool = False,
    engine: str = "numpy",
) -> Fit:
    """Fit a model by maximum likelihood.

    Args:
        model: A `Model`, which serves for each mode if the data have modes, or `CompetingModes`.
        data: From `read`. A path or a DataFrame in the plain layout is read first.
        information: `observed`, or `expected` where the data show their plan, for standard errors.
        failure_terminated: The test stopped at a failure, not at a time. Only the chi-square bound cares.
        engine: `numpy` runs the PyTensor graph directly. `pymc` uses `pm.find_MAP` on `to_pymc`'s model,
            which is slower and gives the same answer.
    """
    maximiser: Maximiser = mle.maximum_likelihood
    if engine == "pymc":
        from bayesalt.bayes.plain_fit import pymc_maximum as maximiser
    elif engine != "numpy":
        raise ModelError(f"engine must be 'numpy' or 'pymc', not '{engine}'.")
    likelihood = likelihood_of(model, data)
    return Fit(analyse(likelihood, maximiser, information=information, failure_terminated=failure_terminated))


def likelihood_of(model: AnyModel, data: Any) -> Likelihood:
    """The checked start of every analysis."""
    if not isinstance(model, Model | CompetingModes):
        raise ModelError(
            "The first argument must be a Model, such as Model('weibull', 'arrhenius(temp_c)'), not "
            f"{type(model).__name__}."
        )
    if not isinstance(data, Data):
        from bayesalt.files.interpret.data_file import read

        data = read(data, stresses=columns_read(model), value=not process_of(model).sees_failures)
    likelihood = likelihood_for(model, data.naming(factor_columns(model)))
    check_profiles_used(likelihood.model, data)
    return likelihood


@functools.lru_cache
def _index(names: tuple[str, ...]) -> pd.Index:
    """Cached, because building one takes a twentieth of a small fit."""
    import pandas as pd

    return pd.Index(names)


class Fit(Result):
    """A maximum-likelihood fit, from `fit` or `load`. Look at `converged` and `warnings` before using it."""

    _method = "maximum likelihood"

    def __init__(self, analysis: Analysis, default_interval: str | None = None) -> None:
        super().__init__(analysis.likelihood)
        self._analysis, self._intervals = analysis, Intervals(analysis, default_interval)
        self._pooling = Pooling(process_of(analysis.likelihood.model), analysis)

    def __repr__(self) -> str:
        return (
            f"<Fit: {self.model}; "
            f"{f'log-likelihood {self.loglik:.4f}' if self.converged else 'NO MAXIMUM FOUND'}>"
        )

    @property
    def loglik(self) -> float:
        """The log-likelihood on the time scale, without combinatorial constants."""
        return self._analysis.maximum.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * len(self.model.free) - 2 * self.loglik

    @property
    def converged(self) -> bool:
        """Whether a finite maximum was found, or, without failures, an exact bound applies."""
        return self._analysis.converged

    @property
    def warnings(self) -> list[Notice]:  # type: ignore[override]
        """What to know before using the answers, the serious first. The model checks run on first use."""
        analysis = self._analysis
        found = [*analysis.warnings, *self._intervals.warnings, *self._likelihood.data_notices(self._centre())]
        found = self._pooling.amended(found)
        found = self._answer_warnings() + found
        if analysis.exact and analysis.exact.failures < 10 and not self._uses_chi_square():
            found.append(fits.hopeful_bound(self._intervals.method(self._questions.interval)))
        found += column_warnings(self, fit)
        return sorted(found, key=lambda each: not each.serious)

    @property
    def checks(self) -> list[Check]:
        """The tests that the data allow: of the relation, a common shape and pooled lots."""
        return self._analysis.checks + [each.check for each in self._pooling.tests]

    @property
    def values(self) -> dict[str, float]:
        """Each free parameter's estimate; NaN where it has no finite one."""
        return self._analysis.values()

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse information in the reported parameters; NaN without a maximum."""
        import pandas as pd

        names = _index(self._likelihood.layout.names)
        return pd.DataFrame(matrices.covariance(self._analysis), names.view(), names.view())

    @property
    def fisher_information(self) -> pd.DataFrame:
        """The inverse of `covariance`: the observed information, or the expected if that was asked for."""
        import pandas as pd

        names = _index(self._likelihood.layout.names)
        return pd.DataFrame(matrices.fisher_information(self._analysis), names.view(), names.view())

    def parameter_draws(self, count: int = 1000, seed: int = 0) -> dict[str, Array]:
        """Draws from the normal approximation, with positive parameters on the log scale."""
        maximum = self._analysis.maximum
        if not maximum.converged:
            raise NotEstimableError("This fit has no finite maximum to draw around. Use a posterior (--bayes).")
        rng = np.random.default_rng(seed)
        thetas = rng.multivariate_normal(maximum.theta, self._analysis.covariance, count, method="cholesky")
        layout = self._likelihood.layout
        return layout.values(layout.around(maximum.theta, thetas))

    def _bands(
        self, quantities: Sequence[Quantity], confidence: Confidence, interval: str | None, **options: Any
    ) -> list[Band]:
        for name in options.keys() - vars(Resampling()).keys():
            known = ["interval", "level", "bound", *vars(Resampling())]
            raise ModelError(f"There is no option '{name}'. {suggest(name, known)}")
        return self._intervals.bands(quantities, confidence, interval, Resampling(**options))

    def _verdict(
        self, wanted: Requirement, level: float, interval: str | None, options: Mapping[str, Any]
    ) -> Verdict:
        found = super()._verdict(wanted, level, interval, options)
        if self._intervals.supports_verdict(wanted.quantity, interval):
            return found
        return replace(found, shown=False, withheld=True)

    def _curve_interval(self, interval: str | None) -> str | None:
        # With a failure or two under assumed values, a Wald band would be far too hopeful.
        return None if interval == "wald" and self._analysis.exact else interval

    def _affordable_interval(self, points: int) -> str | None:
        asked = self._questions.interval
        searches = METHODS[self._intervals.method(asked)].point_by_point
        layout = self._likelihood.layout
        is_dear = layout.calendar.spreads and any(each.form.curves for each in layout.components)
        is_slow = (
            points > (_DEAR_CURVE_POINTS if is_dear else _CURVE_POINTS) or points * len(self.data) > _CURVE_WORK
        )
        return "wald" if searches and is_slow else asked

    @property
    def _rivals(self) -> RivalModels:
        return self._once("rivals", lambda: RivalModels(self._intervals))

    def _choice_of_model_for_forecast(
        self, fleet: Fleet, confidence: Confidence, found: Forecast
    ) -> list[Notice]:
        def forecast_by(rival: Analysis) -> Forecast:
            totals, other = replace(fleet, by_period=False), Fit(rival, self._intervals.default)
            other._questions = self._questions  # so that its limits come by the same method
            return other.forecast(totals, level=confidence.level, bound=confidence.bound)

        fleet = fleet._in_unit(self._likelihood.layout.life_unit)
        return self._rivals.forecast_warnings(fleet, confidence, found, forecast_by)

    def _choice_of_model(
        self, asked: Sequence[tuple[Quantity, Confidence]], interval: str | None
    ) -> list[Notice]:
        rivals = self._rivals
        of_life = [each for each in asked if each[0].of_life]
        return rivals.warnings(
            [x for x in of_life if rivals.may_differ(self._cautions.share_failed(x[0]))], interval
        )

    def _view(self) -> FitView:
        asked = self._questions
        random = asked.interval == "bootstrap" or asked.fleet or asked.field
        seed = str(asked.options.get("seed", 0)) if random else "none needed"
        return FitView(self, self._centre(), self._analysis, self._intervals, self.profile_curve, seed=seed)

    def _centre(self) -> Array | None:
        if self._analysis.exact and not self.data.failures:
            return np.zeros(self._analysis.layout.size)  # assumed values alone set the acceleration factors
        return self._analysis.maximum.theta if self._analysis.maximum.converged else None

    def _forecast_draws(
        self, fleet: Fleet, confidence: Confidence, seed: int
    ) -> tuple[Array, Mapping[int, Array]]:
        analysis, exact = self._analysis, self._analysis.exact
        if not self.converged:
            raise NotEstimableError("A forecast needs a fit with a finite maximum. Use a posterior (--bayes).")
        centre = analysis.maximum.theta[None]
        if exact:
            # A low count comes from a long life. Without failures there is no estimate, only the bound.
            return centre if exact.failures else centre[:0], {side: exact.draws(-side) for side in (-1, 1)}
        if not analysis.maximum.converged:
            raise NotEstimableError("A forecast needs failures in every mode. Use a posterior (--bayes).")
        is_adjusted = self._intervals.method(self._questions.interval) == "adjusted"
        if not centre.size:
            draws = centre
        elif is_adjusted and not has_immune_units(analysis.layout, fleet, centre):
            draws = profile_draws(self._intervals, fleet, confidence)
        else:
            draws = self._intervals.refits(Resampling(**{**self._questions.options, "seed": seed}))
        return centre, {-1: draws, 1: draws}

    def _assumptions(self, first: Answer | None) -> list[Assumption]:
        """How an answer moves when each assumed value does."""
        if first is None:
            return []
        asked, found = self._questions, []
        question = first.quantity
        units = {each.name: each.unit for each in self.model.coefficients}
        for name, value in self.model.fixed.items():
            step = 0.1 if units[name] == "eV" else 0.2 * abs(value) or 0.1
            for other in (value - step, value + step):
                try:
                    model = self.model.updated(fix={name: other})
                    refit = fit(model, self.data, failure_terminated=self._analysis.failure_terminated)
                    answer = refit.estimate(
                        question, interval=asked.interval, level=asked.level, bound=asked.bound
                    )
                except BayesaltError:
                    continue
                found.append(Assumption(name, value, other, answer))
        return found

    def _uses_chi_square(self) -> bool:
        return self._intervals.method(self._questions.interval) == "chi_square"

    def _equivalent_time(self) -> float | None:
        return self._analysis.exact.equivalent_time() if self._analysis.exact and self._has_use() else None

    def _own_sections(self, answers: Answers) -> list[Section]:
        analysis = self._analysis
        sections = [
            fits.checks_section(answers, self._reported_loglik(), self.aic, self.checks, analysis.information)
        ]
        if analysis.exact:
            degrees = 2 * analysis.exact.pessimistic if self._uses_chi_square() else None
            sections.append(
                fits.assumptions_section(
                    answers, degrees, self._equivalent_time(), self._assumptions(answers.lead)
                )
            )
        return sections

    def _reported_loglik(self) -> float:
        return self.loglik if self._analysis.maximum.ending <= Ending.PLATEAU else np.nan

    def _own_json(self, answers: Answers) -> dict[str, Any]:
        loglik = self._reported_loglik()
        found = {"kind": "fit", "loglik": loglik, "aic": self.aic + 0 * loglik, "converged": self.converged}
        # Released programs find in `checks` only the tests that it held then.
        found["checks"] = [asdict(each) for each in self.checks if each.code != "poor_distribution"]
        found["distribution_checks"] = [
            asdict(each) for each in self.checks if each.code == "poor_distribution"
        ]
        found["modes"] = {
            mode: {"loglik": Fit(part)._reported_loglik(), "converged": part.converged}
            for mode, part in self._analysis.parts.items()
        }
        if self._analysis.exact:
            found["equivalent_time"] = self._equivalent_time()
            found["assumptions"] = [
                each._asdict() | {"answer": each.answer.to_dict()}
                for each in self._assumptions(next(iter(answers.quantities), None))
            ]
        return found

    def _record(self) -> dict[str, Any]:
        analysis = self._analysis
        parts = analysis.factors.values()
        return super()._record() | {
            "maxima": [records.maxima_record(each.likelihood, each.maximum) for each in parts],
            "settings": {
                "information": analysis.information,
                "failure_terminated": analysis.failure_terminated,
            },
            "default_interval": self._intervals.default,
        }

    def profile_curve(self, quantity: Quantity | str, *, level: float = 0.99, points: int = 25) -> pd.DataFrame:
        """The profile log-likelihood of a quantity across its interval, beside the normal approximation.

        Both `profile` and `normal` are measured from the maximum.
        """
        import pandas as pd

        question = self._quantity(quantity)
        found = self.estimate(question, interval="profile", level=level)
        analysis = self._analysis
        if analysis.maximum.ending > Ending.PLATEAU or not analysis.layout.size:
            raise NotEstimableError("This fit has no likelihood to profile.")
        target = analysis.target(question)
        low, middle, high = target.link.working(np.array([found.lower, found.estimate, found.upper]))
        known = [each for each in (low, middle, high) if np.isfinite(each)]
        if not known:
            raise NotEstimableError(f"The data say nothing about {found.key}, so it has no profile to draw.")
        reach = 3 * (np.ptp(known) or 2 * target.unit)
        aims = np.linspace(
            low if np.isfinite(low) else min(known) - reach,
            high if np.isfinite(high) else max(known) + reach,
            points,
        )
        values, logliks = self._intervals.profiler(Confidence(level).z).curve(target, aims)
        normal = -0.5 * ((values - middle) * target.link.slope(middle) / found.se) ** 2
        return pd.DataFrame(
            {found.key: target.link.natural(values), "profile": logliks - self.loglik, "normal": normal}
        )
