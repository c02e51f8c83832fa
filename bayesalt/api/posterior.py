"""The posterior: NUTS under priors in an engineer's terms."""

from __future__ import annotations

import contextlib
import functools
import io
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.doubts import column_warnings
from bayesalt.api.fit import Fit, fit, likelihood_of
from bayesalt.api.interval_comparison import IntervalComparison, compare_intervals
from bayesalt.api.posterior_priors import Priors, as_priors
from bayesalt.api.result import Result
from bayesalt.base.arrays import Array
from bayesalt.base.errors import BayesaltError, ModelError, Notice
from bayesalt.base.links import Link
from bayesalt.base.progress import Progress
from bayesalt.bayes import inference_data, nuts
from bayesalt.bayes.chains import LOGLIK
from bayesalt.bayes.density import Density
from bayesalt.bayes.diagnostics import Diagnostics
from bayesalt.bayes.inference_data import Run, variable_name
from bayesalt.bayes.loo import Loo, leave_one_out
from bayesalt.bayes.prior_names import PriorName
from bayesalt.bayes.sensitivity import (
    NOTICEABLE,
    PriorSensitivity,
    data_precision,
    limit_sensitivity,
    precision_share,
    sensitivity,
)
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.quantities import target
from bayesalt.inference import checks
from bayesalt.inference.forecast import Fleet, Forecast
from bayesalt.lots.pooled_stresses import named_stresses
from bayesalt.report import posterior as words
from bayesalt.report.document import Section
from bayesalt.report.life import Answers
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Quantity, Requirement
from bayesalt.spec.results import Band, Confidence, Deferred, Verdict, draw_quantiles
from bayesalt.views import PosteriorView

if TYPE_CHECKING:
    import xarray as xr

# Like a failed check, no prior cures these.
_OF_THE_MODEL = ("fraction_unclear", "better_path", "stress_pooled")


def sample(
    model: AnyModel,
    data: Data,
    priors: Priors = None,
    *,
    draws: int = 1000,
    chains: int = 4,
    tune: int = 300,
    seed: int = 0,
    sampler: str = "nutpie",
    target_accept: float = 0.95,
    progress: Progress = True,
) -> Posterior:
    """Sample the posterior by NUTS. If the diagnostics fail, it tries once more with shorter steps.

    Args:
        model: As for `fit`.
        data: From `read`.
        priors: By the name of a parameter, or of life such as `B10`, `R(1000)` or `B50 at temp_c = 150`: a
            prior from `bayesalt.priors`, its text, or a PyMC distribution from `.dist()`. A name without a
            mode holds for every mode. Parameters that are left out get the model's own priors, or else weak
            defaults. An earlier `Fit` or `Posterior` stands for `priors.from_result` of it.
        draws: The draws to keep in each chain.
        chains: The number of chains.
        tune: The draws in each chain that tune the sampler and are dropped.
        seed: The same seed gives the same draws.
        sampler: `nutpie`, or `pymc` for PyMC's own, which is slower.
        target_accept: The acceptance rate of the first run. Higher means shorter steps.
        progress: Whether to show a progress bar on standard error, or a function, as for `study`.
    """
    sampling = nuts.Sampling(draws, chains, tune, seed, sampler, target_accept, progress=progress)
    likelihood = likelihood_of(model, data)
    density = Density(likelihood, as_priors(priors), walled=True)
    chains_run, given = nuts.run(density, sampling), density.priors.given
    run = inference_data.from_chains(density, chains_run, sampling, _supported(likelihood, given))
    return Posterior(likelihood.model, likelihood.data, given, run)


def _plain_fit(likelihood: Likelihood) -> Fit | None:
    """The fit without priors, if the data allow one to be tried."""
    try:
        return (
            fit(likelihood.model, likelihood.data) if likelihood.observations.informative_rows.any() else None
        )
    except BayesaltError:
        return None


def _supported(likelihood: Likelihood, names: Collection[str]) -> inference_data.Ranges:
    """Each one's 99 % profile interval.

    The draws cannot show a gross conflict: a wide scatter explains any data about equally badly, so near the
    prior the likelihood is almost level.
    """
    plain, found = _plain_fit(likelihood) if names else None, {}
    for name in names:
        if plain and plain._analysis.maximum.converged:
            with contextlib.suppress(BayesaltError):
                named = PriorName.read(name, likelihood.model)
                ends = plain.estimate(named.quantity, interval="profile", level=0.99)
                assert ends.lower is not None and ends.upper is not None
                found[name] = (
                    (1 - ends.upper, 1 - ends.lower) if named.is_share_failed else (ends.lower, ends.upper)
                )
    return found


def to_pymc(model: AnyModel, data: Data, priors: Priors | str = None, *, censoring: str = "observed") -> Any:
    """The model as a plain `pm.Model`, to extend or to sample in your own way.

    Each free parameter is in it by name, and `pm.do` can set it. They are functions of one free variable,
    `coordinates`, which is centred and whitened.

    Args:
        model: As for `fit`.
        data: From `read`.
        priors: As for `sample`. With `"flat"`, `pm.find_MAP` gives the MLE.
        censoring: With `potential`, `failures` is observed through the lifetime distribution, and other rows
            are potentials such as `survivors`. With `observed`, one variable, `time`, holds every unit, so
            that PyMC's own log-likelihood and LOO count the survivors. The density is the same.
    """
    from bayesalt.bayes.pymc_model import flat_model, posterior_model

    if censoring not in ("observed", "potential"):
        raise ModelError(f"censoring must be 'observed' or 'potential', not {censoring!r}.")
    likelihood = likelihood_of(model, data)
    if priors == "flat":
        return flat_model(likelihood, censoring)
    return posterior_model(Density(likelihood, as_priors(priors)), censoring)  # type: ignore[arg-type]


class Posterior(Result):
    """A sampled posterior, from `sample` or `load`. Estimates are medians, with equal-tailed intervals.

    Attributes:
        priors: The text of the priors that were given, by name.
        priors_in_force: Every prior that was used, defaults included.
    """

    _method = "posterior"

    def __init__(
        self, model: AnyModel, data: Data, priors: Mapping[str, Any], idata: xr.DataTree | Run
    ) -> None:
        super().__init__(likelihood_of(model, data))
        self.priors = {name: str(each) for name, each in priors.items()}
        self._run, layout = idata if isinstance(idata, Run) else Run.of(idata), self._likelihood.layout
        self.priors_in_force, self._prior_warnings = self._run.priors()
        self._chains = {name: self._run.draws(name) for name in layout.names}
        self._theta = layout.theta({name: each.ravel() for name, each in self._chains.items()})
        self._evaluated: dict[str, tuple[Link, Array]] = {}

    def __repr__(self) -> str:
        state = f"{len(self._theta):,} draws" if self.converged else "DIAGNOSTICS FAILED"
        return f"<Posterior: {self.model}; {state}>"

    @property
    def _variables(self) -> dict[str, Array]:
        """(chain, draw) for the parameters, and for what was asked if that varies and is always finite."""
        found, shape = dict(self._chains), next(iter(self._chains.values())).shape
        with contextlib.suppress(BayesaltError):  # the summary refuses such a question
            for each in (*self._asked_quantities(), *(wanted.quantity for wanted in self._questions.require)):
                draws = self.draws(each)
                if np.isfinite(draws).all() and np.ptp(draws) > 0:
                    found.setdefault(each.key, draws.reshape(shape))
        return found

    @property
    def idata(self) -> xr.DataTree:
        """For ArviZ: draws of the parameters and the asked quantities, the data, predictions and the rest."""
        run, variables = self._run, self._variables
        groups = self._once(
            "data", lambda: inference_data.observation_groups(run.tree, self._likelihood, self._theta)
        )
        return self._once(("idata", *variables), lambda: inference_data.with_variables(run, variables, groups))

    @property
    def diagnostics(self) -> Diagnostics:
        """The checks of `az.diagnose`, on the final run."""
        variables, accept = self._variables, float(self._run.attrs["target_accept"])
        return self._once(
            ("diagnostics", *variables),
            lambda: Diagnostics.of(variables, self._run.statistics(), accept),
        )

    @property
    def converged(self) -> bool:
        """Whether the sampler's diagnostics pass."""
        return self.diagnostics.passed

    @property
    def values(self) -> dict[str, float]:
        """Each free parameter's posterior median."""
        return {name: float(np.median(each)) for name, each in self._chains.items()}

    @property
    def warnings(self) -> list[Notice]:  # type: ignore[override]
        """What to know before using the answers, the serious first."""
        found = [*self.diagnostics.warnings, *self._once("warnings", self._other_warnings)]
        found += self._answer_warnings() + column_warnings(self, fit)
        with contextlib.suppress(BayesaltError):  # the summary refuses such a question
            for wanted, verdict in zip(self._questions.require, self._verdicts(), strict=True):
                found += self._needing_priors(wanted, verdict.level) if verdict.needs_priors else []
        return sorted(found, key=lambda each: not each.serious)

    def _other_warnings(self) -> list[Notice]:
        found = [*self._prior_warnings, *words.conflicts(self.priors_in_force)]
        found += self._run.refusals()
        if not any(each.serious for each in self._prior_warnings):
            found += self._default_warnings()
        if self._fit:
            codes = {*_OF_THE_MODEL, *(each.code for each in self._fit.checks)}
            found += [each for each in self._fit.warnings if each.code in codes]
        else:
            found += named_stresses(self._likelihood)
        return found + checks.setup_warnings(self._likelihood) + self._likelihood.data_notices(self._centre())

    def _prior_medians(self) -> dict[str, float]:
        return {each.name: each.median for each in self.priors_in_force if not each.default}

    def _choice_of_model(
        self, asked: Sequence[tuple[Quantity, Confidence]], interval: str | None
    ) -> list[Notice]:
        found = self._mle._choice_of_model(asked, None) if asked and self._mle else []
        return [each.prefixed("By the data alone:") for each in found]

    def _choice_of_model_for_forecast(
        self, fleet: Fleet, confidence: Confidence, found: Forecast
    ) -> list[Notice]:
        if self._mle:
            with contextlib.suppress(BayesaltError):
                alone = self._mle.forecast(fleet, level=confidence.level, bound=confidence.bound)
                warnings = self._mle._choice_of_model_for_forecast(fleet, confidence, alone)
                return [each.prefixed("By the data alone:") for each in warnings]
        return []

    def _verdict(
        self, wanted: Requirement, level: float, interval: str | None, options: Mapping[str, Any]
    ) -> Verdict:
        found = super()._verdict(wanted, level, interval, options)
        warnings = self._needing_priors(wanted, level) if found.shown else []
        if not warnings:
            return found
        return replace(found, needs_priors=True, cautions=Deferred(lambda: [*warnings, *found.cautions]))

    def _needing_priors(self, wanted: Requirement, level: float) -> list[Notice]:
        """A warning unless the fit without priors shows a requirement too."""
        alone = None
        with contextlib.suppress(BayesaltError):
            plain = self._fit or fit(self.model, self.data)  # without failures there may still be a bound
            alone = plain._verdict(wanted, level, None, {})
        return [] if alone else [words.needing_priors(wanted, alone, self._likelihood.layout.life_unit)]

    def parameter_draws(self, count: int = 1000, seed: int = 0) -> dict[str, Array]:
        """Draws of the free parameters, picked at random. None repeats until all have been used."""
        picked = np.resize(np.random.default_rng(seed).permutation(len(self._theta)), count)
        return {name: each.ravel()[picked] for name, each in self._chains.items()}

    def draws(self, quantity: Quantity | str) -> Array:
        """A quantity in every draw, chain after chain. It is infinite in those where it is never reached."""
        link, working = self._working(self._quantity(quantity))
        return link.natural(working[:, 0])

    def sensitivity(self, quantity: Quantity | str) -> PriorSensitivity:
        """How far a quantity leans on the priors and on the data."""
        asked, centre = self._quantity(quantity), self._centre()
        working = self._working(asked)[1][:, 0]
        gradient = target(self._likelihood.layout, asked, centre).jacobian(centre[None])[0, 0]
        return PriorSensitivity(
            sensitivity(working, self._log_prior()),
            sensitivity(working, self._loglik),
            limit_sensitivity(working, self._run.near_limits()),
            precision_share(gradient, *self._data_precision),
        )

    def loo(self) -> Loo:
        """Leave-one-out cross-validation over the units, survivors included, or over whole lots."""
        variables = self._variables
        return self._once(("loo", *variables), lambda: leave_one_out(self._likelihood, self._theta, variables))

    @functools.cached_property
    def _loglik(self) -> Array:
        kept = self._run.statistics().get(LOGLIK)  # older files lack it
        return self._likelihood.value(self._theta) if kept is None else kept.ravel()

    @functools.cached_property
    def _data_precision(self) -> tuple[Array, Array]:
        return data_precision(self._likelihood, self._theta)

    def _log_prior(self, *, defaults_only: bool = False) -> Array:
        kept = [each.name for each in self.priors_in_force if each.default or not defaults_only]
        parts = (self._run.log_prior(name) for name in kept)
        return sum(parts, np.zeros(len(self._theta)))

    @property
    def _fit(self) -> Fit | None:
        return self._once("fit", lambda: _plain_fit(self._likelihood))

    @property
    def _mle(self) -> Fit | None:
        return self._fit if self._fit and self._fit._analysis.maximum.converged else None

    def _default_warnings(self) -> list[Notice]:
        """A default prior is meant to say nothing, so it should move nothing."""
        layout, log_prior = self._likelihood.layout, self._log_prior(defaults_only=True)
        working = layout.working(self._theta)
        leaning = [k for k in range(layout.size) if sensitivity(working[:, k], log_prior) >= 2 * NOTICEABLE]
        if not leaning:
            return []
        # Without an MLE, only the default keeps such a slope, and so life at use, from running away.
        slopes = {k for each in layout.components for k in each.positions[each.clock.target][1:]}
        loose = any(
            not self._fit or math.isnan(self._fit.values[layout.names[k]]) for k in slopes & set(leaning)
        )
        return [words.leaning_on_defaults([layout.names[k] for k in leaning], serious=loose)]

    def _working(self, quantity: Quantity) -> tuple[Link, Array]:
        """A quantity's link, and its draws (draws, points) on that scale."""
        key = repr(quantity)
        if key in self._evaluated and not quantity.varying():
            return self._evaluated[key]
        found = target(self._likelihood.layout, quantity, self._centre())
        evaluated = found.link, found.values(self._theta)
        if not quantity.varying():
            self._evaluated[key] = evaluated
        return evaluated

    def _bands(
        self, quantities: Sequence[Quantity], confidence: Confidence, interval: str | None, **options: Any
    ) -> list[Band]:
        if interval not in (None, "posterior") or options.keys() - {"seed"}:
            asked = f"'{interval}' intervals" if interval else ", ".join(options)
            raise ModelError(
                f"A posterior gives its own equal-tailed intervals, and takes no {asked}. Use a fit."
            )
        return [_band(*self._working(each), confidence) for each in quantities]

    def _view(self) -> PosteriorView:
        return PosteriorView(
            self,
            self._centre(),
            self._chains,
            self._theta,
            self._run,
            self.priors_in_force,
            self.draws,
            self._comparison,
            seed=str(self._run.attrs["seed"]),
        )

    def _centre(self) -> Array:
        return np.median(self._theta, axis=0)

    def _forecast_draws(
        self, fleet: Fleet, confidence: Confidence, seed: int
    ) -> tuple[Array, Mapping[int, Array]]:
        return self._theta, {-1: self._theta, 1: self._theta}

    def _probability(self, requirement: Requirement) -> float:
        draws = self.draws(requirement.quantity)
        return float(
            np.mean(draws >= requirement.value if requirement.at_least else draws <= requirement.value)
        )

    def _sensitivities(self, answers: Answers) -> dict[str, PriorSensitivity]:
        asked = [*map(self._quantity, answers.parameters), *(each.quantity for each in answers.quantities)]
        asked += [each.quantity for each in self._questions.require]
        found = {each.key: self.sensitivity(each) for each in asked}
        return {key: each for key, each in found.items() if not math.isnan(each.prior + each.data)}

    def _remarks(self, answers: Answers) -> list[str]:
        first = [answers.lead.quantity] if answers.lead else []
        signed = [*first, *(each.quantity for each in self._questions.require)]
        leaning = [each for each in signed if self.sensitivity(each).leans_on == "priors"]
        if not leaning:
            return []
        what = "answer" if leaning[0] in first else "verdict"
        return [f"The {what} comes mostly from the priors, not from this test."]

    def _comparison(self) -> IntervalComparison | None:
        return compare_intervals(self._mle, self) if self._mle else None

    def _own_sections(self, answers: Answers) -> list[Section]:
        comparison = self._comparison()
        return [
            words.priors_section(self.priors_in_force, self._sensitivities(answers)),
            words.sampler_section(self.diagnostics, self._run.attrs["sampler"], self._run.attrs["seed"]),
            *([comparison._section()] if comparison else []),
        ]

    def _report_sections(self) -> list[Section]:
        table, sense = inference_data.arviz_tables(self._run, self._variables, self._loglik)
        verdicts = {
            variable_name(key): each.leans_on for key, each in self._sensitivities(self._answers()).items()
        }
        affordable = len(self._likelihood.counts) * len(self._theta) <= inference_data.MOST_CELLS
        return [
            words.arviz_summary_section(table),
            words.sensitivity_section(sense, verdicts),
            words.loo_section(self.loo() if affordable else None),
        ]

    def _record(self) -> dict[str, Any]:
        self._run.tree.to_netcdf(content := io.BytesIO(), engine="h5netcdf")
        return super()._record() | {"priors": self.priors, "draws.nc": content.getvalue()}

    def _own_json(self, answers: Answers) -> dict[str, Any]:
        comparison, mle = self._comparison(), self._mle
        parts = self._fit._analysis.parts if self._fit else {}
        return {
            "kind": "posterior",
            "loglik": mle.loglik if mle else None,
            "aic": mle.aic if mle else None,
            "converged": self.converged,
            "diagnostics": asdict(self.diagnostics),
            "sampler": self._run.attrs["sampler"],
            "seed": int(self._run.attrs["seed"]),
            "priors": words.priors_json(self.priors_in_force),
            "sensitivity": {
                key: each._asdict() | {"leans_on": each.leans_on}
                for key, each in self._sensitivities(answers).items()
            },
            "interval_comparison": comparison._numbers() if comparison else None,
            "modes": {
                mode: {
                    "loglik": parts[mode].maximum.loglik if mode in parts and parts[mode].converged else None
                }
                for mode in answers.modes
            },
        }


def _band(link: Link, working: Array, confidence: Confidence) -> Band:
    """A draw in which a quantity is undefined counts against both ends, which is the safe side."""
    low, high = (np.where(np.isnan(working), side * np.inf, working) for side in (-1, 1))
    lower, least = draw_quantiles(low, [confidence.tail, 0.5])
    most, upper = draw_quantiles(high, [0.5, 1 - confidence.tail])
    with np.errstate(all="ignore"):
        band = Band.from_working(link, (least + most) / 2, np.nan, lower, upper, "posterior")
        return replace(band, se=np.std(link.natural(working), axis=0, ddof=1))
