"""Life against stress, and the residuals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, group_rows, labels
from bayesalt.base.errors import ModelError, NotEstimableError, suggest
from bayesalt.engine.levels import stresses_run
from bayesalt.engine.schedule import Schedule
from bayesalt.life import turnbull
from bayesalt.life.turnbull import Lives
from bayesalt.plots.chart import BLUE, GREY, INK, RED, Chart, Panel, Series
from bayesalt.plots.cohorts import ObservedLives
from bayesalt.plots.fitted_life import FittedLife
from bayesalt.plots.life_plots import asked_shares, banded, points, share_limits
from bayesalt.plots.plot import DiagnosticPlot, Plot
from bayesalt.plots.scales import Axis, Limits, log_limits, paper_axis, stress_axis
from bayesalt.spec.customer_words import conditions_brief, stress_heading, stress_name
from bayesalt.spec.quantities import Quantile
from bayesalt.spec.relations import Factor, Relation, relations_in
from bayesalt.views import (
    Viewable,
)

_MOST_MARKS = 600
_MOST_SORTED = 10_000  # failures, and survivors, among which the marks are chosen


def relations_of(life: FittedLife) -> dict[str, Relation]:
    """The first relation in each stress, by the stress's name."""
    found: dict[str, Relation] = {}
    for term in (term for each in life.components for term in each.model.stress):
        for relation in relations_in(term):
            found.setdefault(" - ".join(relation.columns), relation)
    return found


def relation_in(life: FittedLife, stress: str | None) -> Relation:
    known = relations_of(life)
    if not known:
        raise ModelError("The model has no stress to plot against. Add a --stress term.")
    if stress is not None and stress not in known:
        raise ModelError(f"The model has no stress '{stress}'. {suggest(stress, known)}")
    return known[stress or next(iter(known))]


def place_of(relation: Relation, stresses: Mapping[str, Array]) -> Array:
    """Where some stresses lie along the axis."""
    if isinstance(relation, Factor):
        names = labels(stresses[relation.column])
        return sum((k * (names == each) for k, each in enumerate(relation.known_levels)), np.zeros(len(names)))
    return relation.stress(stresses)


def axis_of(relation: Relation, tested: Array, use: Array) -> Axis:
    if isinstance(relation, Factor):
        return Axis(
            stress_heading(relation.column),
            limits=(-0.5, len(relation.known_levels) - 0.5),
            names=relation.known_levels,
        )
    levels = np.unique(tested)
    marked = [float(f"{each:.4g}") for each in (*use, *(levels if len(levels) <= 8 else ()))]
    return stress_axis(relation, np.append(tested, use), marked)


def _some_rows(life: ObservedLives) -> tuple[Array, dict[str, Array], str]:
    """The distinct rows at constant stress, or a fair sample of them, with a note if it is a sample."""
    rows, stresses = life.constant
    rng, sampled = np.random.default_rng(0), False
    if len(rows) > 2 * _MOST_SORTED:
        failed = life.lives.failed[rows]
        parts = [np.flatnonzero(each) for each in (failed, ~failed)]
        kept = np.concatenate([rng.choice(x, min(len(x), _MOST_SORTED), replace=False) for x in parts])
        rows, stresses, sampled = rows[kept], {name: values[kept] for name, values in stresses.items()}, True
    lives = life.lives.select(rows)
    kept = group_rows([*stresses.values(), lives.lower, lives.upper], len(rows))[0]
    kept = kept[lives.last_seen[kept] > 0]
    note = " One mark can stand for several units." * bool(lives.units.sum() > len(kept))
    if len(kept) > _MOST_MARKS:
        failed = lives.failed[kept]
        parts = [rng.permutation(part)[: _MOST_MARKS // 2] for part in (kept[failed], kept[~failed])]
        kept, sampled = np.concatenate(parts), True
    note = " Only a random sample of the failures and of the survivors is drawn." if sampled else note
    return rows[kept], {name: values[kept] for name, values in stresses.items()}, note


def _marks(place: Array, lives: Lives, height: Callable[[Array], Array]) -> list[Series]:
    with np.errstate(all="ignore"):
        lower, upper = height(lives.lower), height(lives.upper)
    exact, running = lives.lower == lives.upper, ~lives.failed
    found, size = ~exact & ~running, 1.0 if len(place) < 200 else 0.7
    marks = [
        Series("points", "failed", place[exact], upper[exact], colour=BLUE, weight=size),
        Series(
            "spans",
            "failed between inspections",
            place[found],
            y_range=(lower[found], upper[found]),
            colour=BLUE,
            weight=1.6,
            opacity=0.5,
        ),
        Series(
            "points",
            "failed between inspections",
            place[found],
            upper[found],
            colour=BLUE,
            marker="v",
            weight=size,
        ),
        Series(
            "points",
            "survived to",
            place[running],
            lower[running],
            colour=RED,
            marker="^",
            hollow=True,
            weight=size,
        ),
    ]
    return [each for each in marks if len(each.x)]


def tested_places(life: FittedLife, relation: Relation) -> Array:
    """The stresses that the test visited, as places on the axis."""
    places = place_of(relation, stresses_run(life.likelihood))
    low, high = relation.domain
    return places[(places > low) & (places < high)]


def use_places(life: FittedLife, relation: Relation) -> Array:
    use = life.use
    if use is None:
        return np.zeros(0)
    sides = [use.first, {**use.first, **use.last}] if isinstance(use, Schedule) else [use]
    places = np.concatenate([place_of(relation, each) for each in sides])
    places = places[places > relation.domain[0]]
    return np.unique([places.min(), places.max()])


def moved_lives(life: ObservedLives, relation: Relation) -> tuple[dict[str, Array], Lives, dict[str, Any], str]:
    """Some rows' stresses and lives, the values at which the other stresses are held, and a note on that."""
    held = {name: life.reference[name] for name in life.columns if name not in relation.columns}
    rows, stresses, note = _some_rows(life)
    lives = life.lives.select(rows[:0] if held and not life.view.process.sees_failures else rows)
    if held and life.theta is not None and len(lives.lower):
        moved = stresses | {name: np.array([value]) for name, value in held.items()}
        ends = [life.time_at(moved, life.log_survival(stresses, each)) for each in lives[:2]]
        # A unit that could not fail has no hazard to go by, so it keeps its time.
        ends[0] = np.where(ends[0] > 0, ends[0], lives.lower)
        lives = lives._replace(lower=ends[0], upper=ends[1])
        note += f" The fitted model has moved each time to {conditions_brief(held)}."
    return stresses, lives, held, note


@Plot
def life_stress(result: Viewable, stress: str | None = None, *, mode: str | None = None) -> Chart:
    """Life against one stress on the relation's own scale, with the data and the extrapolation to use.

    Args:
        result: A fit or a posterior.
        stress: A column; by default the model's first. The others are held at use.
        mode: One failure mode alone.
    """
    life = ObservedLives(result, mode, readings_too=True)
    relation = relation_in(life, stress)
    tested, use, reference = tested_places(life, relation), use_places(life, relation), life.reference
    axis = axis_of(relation, tested, use)
    stresses, lives, held, note = moved_lives(life, relation)
    has_marks = len(lives.lower) > 0
    reading = "Points are the units' lives; there is no fit to lay over them."
    if life.theta is not None:
        reading = (
            "Lines are the fitted times by which a share has failed. Failures should straddle them alike at "
            "every stress. The further use lies from the data, the more the answer leans on the relation."
        )
    series = _marks(place_of(relation, stresses), lives, np.asarray) if has_marks else []
    if not life.view.process.sees_failures:
        series, note = [replace(each, label="read at", marker="o") for each in series], ""
        reading = (
            "Lines are the fitted times by which a share has crossed the threshold. Marks show when units "
            "were read."
        )
    if life.theta is not None or (life.interval == "chi_square" and not held):
        series += _quantile_lines(life, relation, axis, reference)
    elif len(use) == 1 and not held:
        series += _bound_at_use(life, use)
    if not series:
        raise NotEstimableError("There is no finite estimate, and no unit stayed at one stress.")
    if any(each.schedules for each in life.cohorts):
        if not isinstance(relation, Factor):
            series.append(
                Series(
                    "zone", "stresses tested", x_range=(tested.min(), tested.max()), colour=BLUE, opacity=0.6
                )
            )
        note += " A unit whose stress changed has no one place on this plot."
        if not has_marks:
            reading = "Lines show life at a constant stress, as the model infers it from the changing one."
    if len(use) == 1:
        series.append(Series("rule", "use", x=use[0], colour=GREY, dashes=":"))
    elif len(use):
        series.append(Series("zone", "range in use", x_range=(use[0], use[1]), colour=RED, opacity=0.6))
    where = f" at {conditions_brief(held)}" if held and life.theta is not None else ""
    panel = Panel(axis, Axis(life.timed("Life") + where, "log", _life_limits(series)), series)
    title = f"Life against {stress_name(*relation.columns)}"
    return Chart(life.titled(title), reading + note + life.band_note, [panel], life.alert)


def _bound_at_use(life: FittedLife, use: Array) -> list[Series]:
    """Without an estimate, the likelihood may still bound life at use from below."""
    share = np.array(asked_shares(life) or [0.1])[:1]
    curve = life.curve(lambda grid: Quantile(grid, mode=life.mode, _on_test=True), share, smooth=False)
    if np.isnan(curve.lower).all():
        return []
    label = (
        life.named(Quantile(share[0])) + f" at use: {life.band_label(curve._replace(upper=np.full(1, np.nan)))}"
    )
    return [Series("points", label, use, curve.lower, marker="^", weight=1.4)]


def _life_limits(series: list[Series]) -> Limits:
    """Room for the data and the lines, and for as much of the band as lies near them."""
    drawn = [each.y for each in series if each.y is not None]
    low, high = log_limits(drawn)
    widest = log_limits(drawn + [end for each in series for end in each.y_range or ()])
    return max(widest[0], low / 20), min(widest[1], high * 20)


def along_axis(relation: Relation, axis: Axis, reference: dict[str, Any]) -> tuple[Array, Array]:
    """Even places across the axis, and the value of the relation's own column at each."""
    if isinstance(relation, Factor):
        place = np.arange(len(relation.known_levels), dtype=float)
        values = np.array(relation.known_levels)
    else:
        assert axis.limits is not None and not isinstance(axis.scale, str)
        forward, inverse = axis.scale
        place = inverse(np.linspace(forward(axis.limits[0]), forward(axis.limits[1]), 41))
        values = place + (reference[relation.minus] if relation.minus else 0.0)
    return place, values


def _quantile_lines(
    life: FittedLife, relation: Relation, axis: Axis, reference: dict[str, Any]
) -> list[Series]:
    place, values = along_axis(relation, axis, reference)
    stresses = {name: np.array([value]) for name, value in reference.items()} | {relation.column: values}
    main = (asked_shares(life) or [0.1])[0]
    shares = [0.9, 0.5, 0.1]
    if life.limited and life.theta is not None:
        most = life.most_failed({name: each[:1] for name, each in stresses.items()})
        if most < 0.95:
            shares = [float(f"{most * each:.1g}") for each in (0.6, 0.3, 0.1)]
            main = main if main < 0.9 * most else shares[-1]
    curve = life.curve(
        lambda grid: Quantile(main, at=reference | {relation.column: grid}, mode=life.mode, _on_test=True),
        values,
        smooth=not isinstance(relation, Factor),
    )
    found = []
    for share in sorted({main, *shares}, reverse=True):
        key = life.named(Quantile(share))
        if share == main:
            own = banded(life, key, curve, x=place)
            found += own[:1] + [replace(each, label=key + ": " + each.label) for each in own[1:]]
        elif life.theta is not None:
            time = life.time_at(stresses, np.full(len(place), np.log1p(-share)))
            dashes = ("-.", "-", "--")[shares.index(share)]
            found += [Series("line", key, place, time, colour=GREY, weight=0.8, dashes=dashes)] * bool(
                np.isfinite(time).any()
            )
    return [stepped(each) for each in found] if isinstance(relation, Factor) else found


def stepped(series: Series) -> Series:
    """A short level stretch at each category, since nothing lies between them."""

    def spread(values: Any) -> Array:
        return np.repeat(values, 3) * np.tile([1, 1, np.nan], len(values))

    x = (series.x[:, None] + [-0.3, 0.3, 0.5]).ravel()
    if series.y_range:
        return replace(series, x=x, y_range=(spread(series.y_range[0]), spread(series.y_range[1])))
    return replace(series, x=x, y=spread(series.y))


@DiagnosticPlot
def residuals(result: Viewable, *, mode: str | None = None, paper: str | None = None) -> Chart:
    """All units' standardized residuals together on probability paper. The arguments are `probability`'s."""
    life = ObservedLives(result, mode)
    life.needs_estimate("residuals")
    sheet, lives = life.paper(paper), life.hazards
    lives = lives.select(lives.units > 0)
    steps, (starts, ends) = turnbull.estimate(lives), lives.unwatched()
    steps = steps.after_losses(ends, np.exp(starts - ends))
    cumulative, share = points(steps, sheet, 150)
    if not len(share):
        raise NotEstimableError("There are too few failure times for a plot of residuals.")
    with np.errstate(all="ignore"):
        residual = sheet.from_log_survival(-cumulative)
    shares = share_limits(sheet, [share], share.max())
    diagonal = sheet.grid(*shares, 2)
    series = [
        Series("points", "all units together", residual, share, colour=BLUE),
        Series("line", "the model", sheet.height(diagonal), diagonal, colour=INK),
    ]
    reading = (
        "With the effect of stress taken out, all units form one sample. Points near the line support the "
        "distribution; a bend or a stray tail speaks against it."
    )
    panel = Panel(Axis("Standardized residual"), paper_axis(sheet, shares), series)
    return Chart(life.titled("Residuals on probability paper"), reading, [panel], life.alert, heights=[3.3])


@DiagnosticPlot
def residuals_by_stress(result: Viewable, stress: str | None = None, *, mode: str | None = None) -> Chart:
    """Standardized residuals against one stress, for the units that stayed at a constant stress."""
    life = ObservedLives(result, mode)
    relation = relation_in(life, stress)
    life.needs_estimate("residuals")
    rows, stresses, note = _some_rows(life)
    if not len(rows):
        raise ModelError("No unit stayed at one stress, so residuals cannot be set against it.")
    sheet, place, lives = life.paper(), place_of(relation, stresses), life.lives.select(rows)
    lower, upper = (-life.log_survival(stresses, each) for each in lives[:2])
    if life.data.truncated_at is not None:
        lower, upper = life.hazards.select(rows)[:2]
    series = _marks(
        place, lives._replace(lower=lower, upper=upper), lambda each: sheet.from_log_survival(-each)
    )
    most = life.most_failed({name: np.sort(each)[[len(each) // 2]] for name, each in stresses.items()})
    low, median, high = sheet.height(most * np.array([0.05, 0.5, 0.95]))
    heights = np.concatenate([[low, high], *(each.y for each in series if each.y is not None)])
    heights = heights[np.isfinite(heights)]
    room = 0.06 * np.ptp(heights)
    series += [
        Series("rule", "median", y=median, weight=0.8),
        Series("zone", "where 90 % of lives end", y_range=(low, high), opacity=0.6),
    ]
    reading = (
        "Residuals should show no trend and the same scatter at every stress. A survivor's residual lies "
        "somewhere above its triangle, so levels that were stopped early show only their low ones: a trend "
        "in the triangles is no fault."
    )
    reading += " The median and the shading are of the units that can fail." * life.limited
    vertical = Axis("Standardized residual", limits=(heights.min() - room, heights.max() + room))
    panel = Panel(axis_of(relation, place, np.zeros(0)), vertical, series)
    title = f"Residuals against {stress_name(*relation.columns)}"
    return Chart(life.titled(title), reading + note, [panel], life.alert, heights=[3.0])
