"""Which plots a report shows. Each function gives plots, and a line for each that it leaves out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bayesalt import plots
from bayesalt.life.mode_checks import mode_failures
from bayesalt.plots.cohorts import ObservedLives
from bayesalt.plots.fitted_life import FittedLife
from bayesalt.plots.plot import Plot, PlotCall
from bayesalt.plots.stress_plots import relations_of
from bayesalt.spec.customer_words import stress_name
from bayesalt.spec.modes import of_unknown_mode
from bayesalt.spec.relations import Endurance
from bayesalt.views import (
    AssuranceView,
    ComparisonView,
    FitView,
    IntervalsView,
    PlanView,
    PosteriorView,
    ResultView,
)

type Selection = Iterator[PlotCall | str]

# These keep a report quick and short. The plots that they leave out can be drawn by hand.
_MOST_MODES = 4
_MOST_STRESSES = 4
_MOST_PROFILED_ROWS = 20_000
_FEWEST_PLOTTED = 5  # with assumed slopes and shapes, fewer failures say nothing on probability paper


def of_qualification(view: ResultView) -> Selection:
    stresses = list(relations_of(FittedLife(view))) if view.has_use or view.questions.quantities else []
    yield from (plots.derating.of(view, stress=each) for each in stresses[:_MOST_STRESSES])


def of_failure_times(view: ResultView) -> Selection:
    if isinstance(view, FitView) and view.analysis.exact and view.data.failures < _FEWEST_PLOTTED:
        yield "Plots of the failure times and their residuals: there are too few failures to show anything."
        return
    failures = {} if "" in view.model.modes else mode_failures(view.likelihood)
    rest = sorted(failures, key=lambda mode: -failures[mode])[_MOST_MODES:]
    if rest:
        yield f"Plots of the modes with fewest failures ({', '.join(rest)}): to keep the report short."
    modes = [mode or None for mode in view.model.modes if mode not in rest]
    if len(modes) > 1:
        yield from _against_time(ObservedLives(view), varying=True)
    by_mode = not of_unknown_mode(view.data).any()
    if not by_mode:
        yield "Each mode's probability plot and residuals: they would leave out the failures of unknown mode."
    for mode in modes:
        life = ObservedLives(view, mode)
        stresses, most = list(relations_of(life)), max(1, _MOST_STRESSES // len(modes))
        if stresses[most:]:
            yield f"Plots against {', '.join(map(stress_name, stresses[most:]))}: to keep the report short."
        if by_mode:
            yield from _against_time(life, varying=len(modes) == 1)
        for stress, relation in list(relations_of(life).items())[:most]:
            is_fatigue = isinstance(relation, Endurance) and not relation.minus
            yield (plots.sn_curve if is_fatigue else plots.life_stress).of(view, stress=stress, mode=mode)
        if life.theta is not None and by_mode:
            yield plots.residuals.of(view, mode=mode)
        if life.theta is not None and len(life.constant[0]) and len(modes) == 1:
            yield from (plots.residuals_by_stress.of(view, stress=each, mode=mode) for each in stresses[:most])
    if isinstance(view, PosteriorView):
        yield from (plots.predictive.of(view), plots.prior_predictive.of(view))


def of_readings(view: ResultView) -> Selection:
    life = FittedLife(view)
    yield plots.paths.of(view)
    if life.theta is not None:
        if life.use is not None:
            yield plots.path_at_use.of(view)
            stresses = list(relations_of(life))[:_MOST_STRESSES]
            yield from (plots.life_stress.of(view, stress=each) for each in stresses)
        yield plots.path_residuals.of(view)


def _against_time(life: ObservedLives, *, varying: bool) -> Selection:
    if varying and any(each.schedules for each in life.cohorts):
        yield plots.varying_stress.of(life.view, mode=life.mode)
    yield plots.probability.of(life.view, mode=life.mode)


def of_life_at_use(view: ResultView) -> Selection:
    life = FittedLife(view)
    if life.use is not None:
        constant = all(each.form.distribution.hazard_power == 1 for each in life.components)
        questions = [*view.questions.quantities, *(each.quantity for each in view.questions.require)]
        # A qualification's constant rate would be drawn out over thousands of years, which it says nothing of.
        rate_only = constant and life.interval == "chi_square" and life.columns
        if not rate_only or any(each.survival_point(0.5) for each in questions):
            yield plots.reliability.of(view)
        if not constant if life.interval == "chi_square" else life.theta is not None:
            yield plots.hazard.of(view)
        asked = [each.at for each in view.questions.quantities if each.of_life and isinstance(each.at, dict)]
        varied = [name for name in relations_of(life) if len({each.get(name) for each in asked}) > 1]
        if life.interval != "chi_square":
            yield from (plots.derating.of(view, stress=each) for each in varied[:_MOST_STRESSES])


def of_fit(view: FitView) -> Selection:
    count = len(view.model.modes)
    if len(view.data) * count > _MOST_PROFILED_ROWS or count > _MOST_MODES:
        yield "Profile likelihood: it is slow with so many rows or modes. Use plots.profile_likelihood."
    elif view.model.free and FittedLife(view).interval != "chi_square":
        yield plots.profile_likelihood.of(view)


def of_posterior(view: PosteriorView) -> Selection:
    yield plots.prior_posterior.of(view)
    if comparison := view.against_fit():
        yield plots.intervals.of(comparison)._replace(diagnostic=True)
    checks: list[Plot[Any]] = [plots.trace, plots.ranks, plots.energy]
    yield from (plot.of(view) for plot in checks + [plots.pairs] * (len(view.model.free) > 1))


def of_comparison(view: ComparisonView) -> Selection:
    if any(each.has_use for each in view.members.values()):
        yield plots.intervals.of(view)
        yield plots.models_at_use.of(view)


def of_intervals(view: IntervalsView) -> Selection:
    yield plots.intervals.of(view)


def of_plan(view: PlanView) -> Selection:
    found = view.assessment
    if found.problem.model.columns:
        yield plots.schedule.of(view)
    if found.variables:
        yield plots.criterion.of(view)
    if len(found.criteria) > 1:
        yield plots.efficiency.of(view)
    yield from of_assurance(view)


def of_assurance(view: AssuranceView) -> Selection:
    if view.extended or (view.assured and view.assured.needed):
        yield plots.assurance.of(view)
