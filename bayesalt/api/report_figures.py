"""Which plots each kind of result gets."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, NamedTuple

from bayesalt import plots
from bayesalt.api.result import Result
from bayesalt.base.errors import BayesaltError
from bayesalt.life.mode_checks import mode_failures
from bayesalt.plots.chart import Chart, Plot
from bayesalt.plots.interval_plots import members
from bayesalt.plots.stress_plots import relations_of
from bayesalt.plots.subject import Subject

# These keep a report quick and short. The plots that they leave out are named, and can be drawn by hand.
_MOST_MODES = 4
_MOST_STRESSES = 4
_MOST_PROFILED_ROWS = 20_000


class Figure(NamedTuple):
    name: str  # safe as a file's name
    chart: Chart
    diagnostic: bool


class Figures:
    """A result's charts, and a line for each that could not be drawn."""

    def __init__(self, result: Any) -> None:
        self.drawn: list[Figure] = []
        self.not_drawn: list[str] = []
        if isinstance(result, Result):
            self._of_life(result)
        elif hasattr(result, "best"):
            self._of_comparison(result)
        elif hasattr(result, "normal_holds"):
            self._add(plots.intervals, result)
        elif hasattr(result, "criterion_grid"):
            self._of_plan(result)
        self.drawn.sort(key=lambda each: each.diagnostic)

    def _add(
        self,
        plot: Plot[Any],
        result: Any,
        *,
        diagnostic: bool = False,
        model: str = "",
        **options: Any,
    ) -> None:
        words = [
            plot.chart.__name__,
            model,
            *(f"mode {v}" if k == "mode" and v else v for k, v in options.items()),
        ]
        words = [each for each in words if each]
        try:
            chart = plot.chart(result, **options)
        except BayesaltError as error:
            self.not_drawn.append(
                f"{', '.join([words[0].replace('_', ' ').capitalize(), *words[1:]])}: {error}"
            )
            return
        name = "-".join(re.sub(r"[^a-z0-9]+", "_", each.lower()).strip("_")[:40] or "x" for each in words)
        while any(each.name == name for each in self.drawn):
            name += "_"
        self.drawn.append(
            Figure(name, replace(chart, title=f"{chart.title}: {model}") if model else chart, diagnostic)
        )

    def _of_life(self, result: Result) -> None:
        whole, modes = Subject(result), self._modes(result)
        count = len(result.model.modes)
        if count > 1:
            self._against_time(whole)
        for mode in modes:
            subject = Subject(result, mode) if mode else whole
            stresses = list(relations_of(subject))
            most = max(1, _MOST_STRESSES // len(modes))
            if stresses[most:]:
                self.not_drawn.append(f"Plots against {', '.join(stresses[most:])}: to keep the report short.")
            self._against_time(subject, varying=len(modes) == 1)
            for stress in stresses[:most]:
                self._add(plots.life_stress, result, stress=stress, mode=mode)
            if subject.theta is None:
                continue
            self._add(plots.residuals, result, diagnostic=True, mode=mode)
            if len(subject.constant[0]) and len(modes) == 1:
                for stress in stresses[:most]:
                    self._add(plots.residuals_by_stress, result, diagnostic=True, stress=stress, mode=mode)
        if whole.use is not None:
            self._add(plots.reliability, result)
            if whole.theta is not None or whole.interval == "chi_square":
                self._add(plots.hazard, result)
        if whole.analysis is None:
            self._of_posterior(result)
        elif len(result.data) * count > _MOST_PROFILED_ROWS or count > _MOST_MODES:
            self.not_drawn.append(
                "Profile likelihood: it is slow with so many rows or modes. Use plots.profile_likelihood."
            )
        elif result.model.free and whole.interval != "chi_square":
            self._add(plots.profile_likelihood, result, diagnostic=True)

    def _modes(self, result: Result) -> list[str | None]:
        if "" in result.model.modes:
            return [None]
        failures = mode_failures(result._likelihood)
        rest = sorted(failures, key=lambda mode: -failures[mode])[_MOST_MODES:]
        if rest:
            self.not_drawn.append(
                f"Plots of the modes with fewest failures ({', '.join(rest)}): to keep the report short."
            )
        return [mode for mode in result.model.modes if mode not in rest]

    def _against_time(self, subject: Subject, *, varying: bool = True) -> None:
        if varying and any(each.schedule is not None for each in subject.cohorts):
            self._add(plots.varying_stress, subject.result, mode=subject.mode)
        self._add(plots.probability, subject.result, mode=subject.mode)

    def _of_posterior(self, posterior: Any) -> None:
        self._add(plots.prior_posterior, posterior)
        if comparison := posterior._comparison():
            self._add(plots.intervals, comparison, diagnostic=True)
        checks: list[Plot[Any]] = [plots.predictive, plots.trace, plots.ranks, plots.energy]
        for plot in checks + [plots.pairs] * (len(posterior.model.free) > 1):
            self._add(plot, posterior, diagnostic=True)

    def _of_comparison(self, comparison: Any) -> None:
        ranked = members(comparison)
        if any(each._has_use() for each in ranked.values()):
            self._add(plots.intervals, comparison)
            self._add(plots.models_at_use, comparison)
        for place, (name, result) in enumerate(list(ranked.items())[:3]):
            if not place:
                self._add(plots.probability, result, model=name)
                if result.model.columns:
                    self._add(plots.life_stress, result, model=name)
            if Subject(result).theta is not None:
                self._add(plots.residuals, result, diagnostic=True, model=name)

    def _of_plan(self, result: Any) -> None:
        wanted: dict[Plot[Any], Any] = {
            plots.schedule: result.model.columns,
            plots.criterion: result.variables,
            plots.efficiency: len(result.criteria) > 1,
        }
        for plot in filter(wanted.get, wanted):
            self._add(plot, result)
