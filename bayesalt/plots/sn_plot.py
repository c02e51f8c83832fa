"""The S-N plot of fatigue: stress upward, life across, and runouts as arrows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, NotEstimableError
from bayesalt.base.roots import increasing_root
from bayesalt.base.words import Label, share_text
from bayesalt.plots.chart import BLUE, GREY, RED, Chart, Panel, Series
from bayesalt.plots.cohorts import ObservedLives
from bayesalt.plots.fitted_life import Curve
from bayesalt.plots.life_plots import asked_shares, banded
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis, Limits, log_limits, round_numbers
from bayesalt.plots.stress_plots import moved_lives, relation_in, tested_places, use_places
from bayesalt.spec.customer_words import conditions_brief, stress_heading, stress_name, stress_value
from bayesalt.spec.quantities import Parameter, Quantile, StressFor
from bayesalt.spec.relations import Endurance, Factor, Relation
from bayesalt.spec.results import Confidence
from bayesalt.views import Viewable

_POINTS, _BAND_POINTS = 60, 7
_BEYOND = 100.0  # times the longest life on test: how far the curves are drawn
_ARROW = 0.035  # of the axis's length
_OTHER_SHARES = {0.9: "-.", 0.5: "-", 0.1: "--"}


@Plot
def sn_curve(result: Viewable, stress: str | None = None, *, mode: str | None = None) -> Chart:
    """Stress against life, as fatigue and voltage endurance are drawn, with the data and the runouts.

    Args:
        result: A fit or a posterior.
        stress: A column; by default the model's first. The others are held at use.
        mode: One failure mode alone.
    """
    life = ObservedLives(result, mode)
    relation = relation_in(life, stress)
    tested, use = tested_places(life, relation), use_places(life, relation)
    if isinstance(relation, Factor) or relation.minus or not (len(tested) and tested.min() > 0):
        raise ModelError("An S-N plot needs one column of positive stresses. Use plots.life_stress.")
    stresses, lives, held, note = moved_lives(life, relation)
    seen = np.concatenate([lives.lower, lives.upper, life.data.last_seen])
    low, high = log_limits([seen])
    span = (low / 2, high * _BEYOND)
    series = _marks(relation.stress(stresses), lives, span) if len(lives.lower) else []
    if life.theta is not None:
        series += _curves(life, relation, span, tested)
    if not series:
        raise NotEstimableError("There is no finite estimate, and no unit stayed at one stress.")
    series += _limit(life, relation) + [Series("rule", "use", y=each, colour=RED, dashes=":") for each in use]
    lowest = [np.ravel(each.y) for each in series if each.y is not None]
    lowest += [each.y_range[0] for each in series if each.y_range]
    bottom = max(log_limits([*lowest, tested])[0], min([tested.min(), *use]) / 3)
    limits = (bottom, max([tested.max(), *use]) * (tested.max() / bottom) ** 0.12)
    upward = Axis(
        f"{stress_heading(relation.column)}, on a log scale", (_log, np.exp), limits, round_numbers(*limits, 5)
    )
    where = f" at {conditions_brief(held)}" if held and life.theta is not None else ""
    reading = (
        "Each curve is the stress at which a share has failed by each life. Arrows are runouts: units that had "
        "not failed when their test ended. To the right of the data, the curves rest on the law alone."
    )
    panel = Panel(Axis(life.timed("Life") + where, "log", span), upward, series)
    return Chart(
        life.titled(f"S-N curve of {stress_name(relation.column)}"),
        reading + note + life.band_note,
        [panel],
        life.alert,
    )


def _log(stress: Any) -> Any:
    return np.log(np.maximum(stress, 1e-300))  # matplotlib tries a new scale at 0


def _marks(stress: Array, lives: Any, span: Limits) -> list[Series]:
    exact, running = lives.lower == lives.upper, ~lives.failed
    found, tips = ~exact & ~running, lives.lower[running] * (span[1] / span[0]) ** _ARROW
    between = (np.maximum(lives.lower[found], span[0]), lives.upper[found])
    marks = [
        Series("points", "failed", lives.upper[exact], stress[exact], colour=BLUE, weight=0.7, opacity=0.7),
        Series(
            "spans", "failed between inspections", y=stress[found], x_range=between, colour=BLUE, weight=1.6
        ),
        Series("points", "runout", tips, stress[running], colour=RED, marker=">"),
        Series(
            "spans",
            "runout",
            y=stress[running],
            x_range=(lives.lower[running], tips),
            colour=RED,
            in_legend=False,
        ),
    ]
    return [each for each in marks if len(each.y)]


def _strength(life: ObservedLives, relation: Relation, share: float, times: Array, start: float) -> Array:
    """The stress at which a share has failed by each time."""
    others = {name: np.array([value]) for name, value in life.reference.items()}

    def excess(log_stress: Array) -> Array:
        failed = -np.expm1(life.log_survival(others | {relation.column: np.exp(log_stress)}, times))
        return np.nan_to_num(failed) - share  # below a formula's domain, as below a limit, none fail

    root = increasing_root(excess, np.full(len(times), np.log(start)), step=0.1, limit=40.0, tolerance=1e-7)
    return np.where(np.isfinite(root), np.exp(root), np.nan)


def _curves(life: ObservedLives, relation: Relation, span: Limits, tested: Array) -> list[Series]:
    times, main = np.geomspace(*span, _POINTS), (_solved_shares(life) or asked_shares(life) or [0.1])[0]
    found = []
    for share in sorted({main, *_OTHER_SHARES}, reverse=True):
        line = _strength(life, relation, share, times, float(np.median(tested)))
        label = Label(f"{100 * share:g} %", share_text(share)) + " failed"
        if share == main:
            own = banded(life, label, Curve(line, *_band(life, relation, share, times, line)), x=times)
            found += own[:1] + [replace(each, label=label + f": {_band_name(life)}") for each in own[1:]]
        elif np.isfinite(line).any():
            found.append(
                Series("line", label, times, line, colour=GREY, weight=0.8, dashes=_OTHER_SHARES[share])
            )
    return found


def _solved_shares(life: ObservedLives) -> list[float]:
    asked = (each.quantity for each in life.view.questions.quantities if isinstance(each, StressFor))
    return [each.probability for each in asked if isinstance(each, Quantile)]


def _band_name(life: ObservedLives) -> str:
    return life.band_label(Curve(*np.zeros((3, 1))))


def _band(life: ObservedLives, relation: Relation, share: float, times: Array, line: Array) -> Array:
    """(2, times): the bounds on the stress at a few times, and between those their ratio to the line."""
    ends = np.full((2, len(times)), np.nan)
    if life.interval is None:
        return ends
    picked = np.linspace(0, len(times) - 1, _BAND_POINTS).round().astype(int)
    others = {name: value for name, value in life.reference.items() if name != relation.column}
    for k in picked[np.isfinite(line[picked])]:
        question = StressFor(relation.column, Quantile(share), times[k], at=others or None, mode=life.mode)
        found = life.view.curve(question, Confidence(life.confidence.level, "both"), life.interval)
        ends[:, k] = np.ravel([found["lower"], found["upper"]]) / line[k]
    for ratios in ends:
        known = np.flatnonzero(np.isfinite(ratios))
        if len(known) > 1:
            from scipy.interpolate import PchipInterpolator

            ratios[:] = PchipInterpolator(known, ratios[known], extrapolate=False)(np.arange(len(times)))
    return ends * line


def _limit(life: ObservedLives, relation: Relation) -> list[Series]:
    if not isinstance(relation, Endurance) or life.theta is None or len(life.components) > 1:
        return []
    (component,) = life.components
    coefficient = component.clock.curved[relation][relation.slopes()[-1].name]
    fitted = life.fitted(Parameter(coefficient.name, mode=life.mode)).item()
    limit = float(np.exp(coefficient.sign * coefficient.link.working(fitted)))
    value = Label(f"{limit:.4g}", stress_value(relation.column, f"{limit:.4g}"))
    label = f"{'median ' if relation.random else ''}endurance limit: " + value
    return [Series("rule", label, y=limit, colour=GREY, dashes=":")]
