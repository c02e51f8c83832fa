"""The share failed against time: at each test stress, under a profile, and at use."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.schedule import Schedule
from bayesalt.life import turnbull
from bayesalt.life.turnbull import Steps
from bayesalt.plots.chart import GREY, INK, MARKERS, PINK, RED, Chart, Panel, Series, colours
from bayesalt.plots.cohorts import NO_FAILURES, Cohort, ObservedLives
from bayesalt.plots.fitted_life import PROFILED_ROWS, Curve, FittedLife, thinned
from bayesalt.plots.paper import Paper
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis, Limits, log_limits, paper_axis, percent_text
from bayesalt.spec.customer_words import stress_heading
from bayesalt.spec.quantities import Quantile, Reliability
from bayesalt.views import (
    Viewable,
)

GRID = 81
_MOST_POINTS = 90  # for each cohort
_MOST_CHANGES = 200  # of stress, at which a fitted line is given a corner
_MOST_PROFILES = 40  # drawn of a pool
_MOST_CORNERS = 2000  # of one profile


def observed(life: ObservedLives, cohort: Cohort) -> Steps:
    """The cohort's own estimate, with the fit's losses over any ages at which no unit was watched."""
    lives = life.with_unseen(cohort.rows)
    steps = turnbull.estimate(lives)
    starts, ends = lives.unwatched()
    if life.theta is None or not len(starts) or not len(steps.time):
        return steps
    surviving = 1 - life.failed_by(cohort, np.column_stack([starts, ends]).ravel())
    return steps.after_losses(ends, surviving[1::2] / surviving[::2])


def points(steps: Steps, paper: Paper, most: int = _MOST_POINTS) -> tuple[Array, Array]:
    """Times and plotting positions that fit on the paper."""
    inside = (steps.position > 0) & (steps.position < 1 - 1e-9)
    time, share = steps.time[inside], steps.position[inside]
    kept = thinned(paper.height(share), most)
    return time[kept], share[kept]


def banded(life: FittedLife, label: str, curve: Curve, *, x: Any = None, y: Any = None) -> list[Series]:
    """The line and its band, along `x` or along `y`. A bound that stands alone is a dashed line."""

    def line(name: str, values: Array, **look: Any) -> Series:
        return Series("line", name, values if x is None else x, values if y is None else y, **look)

    ends = [each for each in curve[1:] if not np.isnan(each).all()]
    estimated = not np.isnan(curve.estimate).all()
    found = [line(label, curve.estimate, weight=1.4)] * estimated
    if not ends:
        return found
    name = life.band_label(curve) if estimated else label + f"; {life.band_label(curve)}"
    if len(ends) == 2 and estimated:
        along: dict[str, Any] = {"x_range" if x is None else "y_range": tuple(ends)}
        return [*found, Series("band", name, x, y, **along)]
    return found + [line(name, each, dashes="--") for each in ends]


def at_use(life: FittedLife, paper: Paper, shares: Limits) -> list[Series]:
    """The share failed at use against time in service, with its band."""
    if life.use is None:
        return []
    # Quantiles that need a search are too slow over a posterior's draws, and a limited share may never fail.
    differs = life.layout.calendar.differs  # and so the share failed can stay level for a long time
    quick = not differs and (life.analysis is not None or Lifetime(life.components, life.use).is_plain)
    if life.theta is None or (quick and not life.levels_off):
        grid = paper.grid(*shares, GRID)
        curve = life.curve(lambda share: Quantile(share, mode=life.mode), grid)
        return banded(life, life.use_label, curve, y=grid)
    top = min(shares[1], 0.995 * life.most_failed(life.life_at_use))
    first, last = np.clip(
        life.time_at(life.life_at_use, np.log1p(-np.array([min(shares[0], top / 50), top]))), 1e-99, 1e99
    )
    grid = np.geomspace(first / 10, last * 10, 2 * GRID)
    survival = life.curve(lambda time: Reliability(time, mode=life.mode), grid, smooth=False)
    return complement(banded(life, life.use_label, survival, x=grid))


def _faster(series: Series, speed: float) -> Series:
    """From the calendar to the test's clock."""
    ends = series.x_range and (np.multiply(series.x_range[0], speed), np.multiply(series.x_range[1], speed))
    return replace(series, x=None if series.x is None else np.multiply(series.x, speed), x_range=ends)


def complement(series: list[Series]) -> list[Series]:
    """From shares failed to shares surviving, or back."""
    return [
        replace(
            each,
            y=None if each.y is None else 1 - np.asarray(each.y),
            y_range=each.y_range and (1 - each.y_range[1], 1 - each.y_range[0]),
        )
        for each in series
    ]


def targets(life: FittedLife) -> list[Series]:
    """Each requirement on a quantile or a reliability, as a time and a share failed."""
    found = []
    for each, verdict in life.view.verdicts():
        point = each.quantity.survival_point(each.value)
        if point and each.quantity.mode == life.mode:
            time, share = point[0], 1 - point[1]
            shown = verdict.shown
            evidence = "only with the priors" if verdict.needs_priors else "by the data"
            outcome = (
                "; no verdict" if verdict.withheld else f", {'shown' if shown else 'not shown'} {evidence}"
            )
            label = life.required(each) + outcome
            look: dict[str, Any] = {"colour": INK if shown else RED, "hollow": not shown}
            found.append(Series("points", label, [time], [share], marker="*", weight=1.9, **look))
    return found


def targets_note(life: FittedLife, required: list[Series]) -> str:
    one_sided = " Verdicts are one-sided, so a star just inside the band can still be shown."
    return (" Stars are requirements." + one_sided * (life.confidence.bound == "both")) * bool(required)


def _profiled_answer(life: FittedLife) -> list[Series]:
    """Beside a Wald band on few data, the first quantile's interval as the tables give it."""
    if not life.band_note or len(life.data) > PROFILED_ROWS:
        return []
    share, confidence = (asked_shares(life) or [0.1])[0], life.confidence
    question = Quantile(share, mode=life.mode)
    found = life.view.result.estimate(question, level=confidence.level, bound=confidence.bound)
    if not np.isfinite(found.estimate):
        return []
    lower, upper = (found.estimate if end is None else end for end in (found.lower, found.upper))
    label = life.named(Quantile(share)) + " by profile likelihood"
    return [Series("spans", label, y=[share], x_range=([lower], [upper]), colour=PINK, weight=2.6)]


def share_limits(paper: Paper, shares: list[Any], top: float = 0.9) -> Limits:
    """Room for some shares, and at least for 1 % up to `top`."""
    every = np.concatenate([*map(np.ravel, shares), [min(0.01, top / 10), top]])
    heights = paper.height(every)
    room = 0.04 * np.ptp(heights)
    # Paper with a threshold has no room below it.
    return max(float(paper.share(heights.min() - room)), every.min() / 5), float(
        paper.share(heights.max() + room)
    )


def asked_shares(life: FittedLife) -> list[float]:
    quantities = life.view.questions.quantities
    return [each.probability for each in quantities if isinstance(each, Quantile) and not each.given]


def times_within(series: list[Series], shares: Limits) -> list[Array]:
    """The times at which lines and points lie between two shares."""
    shown = [(np.asarray(each.x), np.asarray(each.y)) for each in series if each.kind in ("line", "points")]
    return [x[(y >= shares[0] * 0.999) & (y <= shares[1] * 1.001)] for x, y in shown]


def _fitted(life: ObservedLives, cohort: Cohort, shares: Limits) -> tuple[Array, Array]:
    """A cohort's fitted line across the paper, or to the end of the test under a profile."""
    last_seen = life.lives.last_seen[cohort.rows].max()
    if cohort.members:
        first = life.lives.last_seen[cohort.rows].clip(last_seen * 1e-6).min()
        time = np.geomspace(first / 30, last_seen, 4 * GRID)
        return time, life.failed_by(cohort, time)
    levels = np.log1p(-np.array(shares))
    ends = np.concatenate([life.time_at(each, levels) for each in (cohort.histories[0], cohort.histories[-1])])
    last = np.clip(last_seen if cohort.schedules or np.isinf(ends).any() else ends.max(), 1e-99, 1e99)
    time = np.geomspace(np.clip(ends.min(), last * 1e-30, last / 1.01), last, 2 * GRID)
    for schedule, _ in cohort.schedules:
        changes = schedule.end[(schedule.end > time[0]) & (schedule.end < last)]
        time = np.union1d(time, changes[thinned(changes, _MOST_CHANGES)])
    return time, life.failed_by(cohort, time)


def _label(life: ObservedLives, cohort: Cohort) -> str:
    return cohort.label + ("" if life.lives.failed[cohort.rows].any() else NO_FAILURES)


def _notes(life: ObservedLives, cohorts: list[Cohort]) -> str:
    each_lives = [life.lives.select(each.rows) for each in cohorts]
    notes = {
        "Failures found at an inspection are plotted at that inspection (Turnbull's estimate).": any(
            (each.failed & (each.lower < each.upper)).any() for each in each_lives
        ),
        "Failures of other modes count as survivors.": bool(life.mode) and life.data.unit is None,
        "Neighbouring stress levels are pooled, with their average line.": any(
            len(each.histories) > 1 and not each.members for each in cohorts
        ),
        "Profiles are pooled: at each time, the line follows the stresses of the units still on test.": any(
            each.members for each in cohorts
        ),
        (
            "The points leave out losses at ages when no unit was watched."
            if life.theta is None
            else "Losses at ages when no unit was watched are taken from the fit."
        ): any(len(each.unwatched()[0]) for each in each_lives),
        "The data hold only failures, so the points' height leans on the fit: judge only their shape.": (
            life.data.truncated_at is not None
        ),
        "Where points crowd, only some are drawn.": any(
            each.failed.sum() > _MOST_POINTS for each in each_lives
        ),
    }
    return "".join(f" {text}" for text, applies in notes.items() if applies)


@Plot
def probability(result: Viewable, *, mode: str | None = None, paper: str | None = None) -> Chart:
    """Each stress level's failures on probability paper, with the fitted lines and the line at use.

    Args:
        result: A fit or a posterior.
        mode: One failure mode alone.
        paper: `weibull`, `lognormal` or `loglogistic`; by default that of the model's own distribution.
    """
    life = ObservedLives(result, mode)
    sheet, cohorts, required = life.paper(paper), life.cohorts, targets(life)
    seen = [points(observed(life, each), sheet) for each in cohorts]
    top = 0.9
    if life.limited:
        fitted = [] if life.theta is None else [life.most_failed(each.histories[0]) for each in cohorts]
        top = min(0.9, 2 * max([*fitted, *(share.max() for _, share in seen if len(share))], default=0.45))
    asked = [each for each in asked_shares(life) if each < top or not life.limited]
    shares = share_limits(sheet, [asked, *(share for _, share in seen), *(each.y for each in required)], top)

    series = []
    for cohort, (time, share), colour, marker in zip(
        cohorts, seen, colours(len(cohorts)), MARKERS, strict=False
    ):
        label = _label(life, cohort)
        if life.theta is not None and life.columns:
            dashes = "-" if life.lives.failed[cohort.rows].any() else "--"
            series.append(Series("line", label, *_fitted(life, cohort, shares), colour=colour, dashes=dashes))
        if len(time):
            series.append(Series("points", label, time, share, colour=colour, marker=marker))
        elif life.theta is None:
            last = life.lives.last_seen[cohort.rows].max()
            series.append(Series("rule", label + ", last seen", x=last, colour=colour, dashes=":"))
    speed = (
        life.layout.calendar.speed
    )  # where the use rates differ, life at use has no place on the test's clock
    if speed:
        series += [
            _faster(each, speed) for each in at_use(life, sheet, shares) + _profiled_answer(life) + required
        ]
    times = times_within(series, shares) + [np.array([each.x]) for each in series if each.kind == "rule"]
    reading = "Points are any failures, level by level; there is no fit to lay over them."
    if life.theta is not None:
        reading = (
            "Points are the data and lines are the fit. If the model suits, each set of points follows its "
            "line."
        )
        reading += " The black line is life at use." * bool(life.use and speed) + life.band_note
    elif any(each.dashes == "--" for each in series):
        reading += " The dashed line is the bound that the data still put on life at use."
    reading += targets_note(life, required if speed else [])
    across = Axis(life.timed("Time"), "log", log_limits(times))
    panel = Panel(across, paper_axis(sheet, shares), series, stacked=True, legend_heading=life.legend_heading)
    return Chart(life.titled("Probability plot"), reading + _notes(life, cohorts), [panel], life.alert)


def stress_lines(schedule: Schedule, column: str, until: float) -> tuple[Array, Array]:
    """The corners of one stress's history up to a time. Of a long log, the highest and lowest in each span."""
    index = np.repeat(np.flatnonzero(schedule.start < until), 2)
    time = np.column_stack([schedule.start, np.append(schedule.end[:-1], np.inf)]).ravel()[: len(index)]
    time = np.minimum(time, until)
    stress = schedule.stress(index, schedule.progress(time, index)[1])[column]
    if len(time) <= _MOST_CORNERS:
        return time, stress
    spans = np.array_split(np.arange(len(time)), _MOST_CORNERS // 2)
    extremes = [each[pick(stress[each])] for each in spans for pick in (np.argmin, np.argmax)]
    kept = np.unique([0, *extremes, len(time) - 1])
    return time[kept], stress[kept]


def stress_panel(time: Axis, column: str, lines: list[Series], *, legend: bool = False) -> Panel:
    """Stress against time. The lines of a factor hold its levels' names."""
    every = np.concatenate([each.y for each in lines])
    if every.dtype.kind == "f":
        low, high = every.min(), every.max()
        room = 0.15 * ((high - low) or abs(high) or 1.0)
        return Panel(time, Axis(stress_heading(column), limits=(low - room, high + room)), lines, legend=legend)
    names = np.unique(every)
    coded = [replace(each, y=np.searchsorted(names, np.asarray(each.y).astype(str))) for each in lines]
    return Panel(
        time,
        Axis(stress_heading(column), limits=(-0.4, len(names) - 0.6), names=names.tolist()),
        coded,
        legend=legend,
    )


@Plot
def varying_stress(result: Viewable, *, mode: str | None = None) -> Chart:
    """For steps and ramps: each stress that changes, above the fitted and the observed share failed."""
    life = ObservedLives(result, mode)
    cohorts = [each for each in life.cohorts if each.schedules]
    if not cohorts:
        raise ModelError("No stress changed during this test. Use the probability plot.")
    last_seen = life.lives.last_seen
    seen = last_seen[np.concatenate([each.rows for each in cohorts])]
    time = Axis(life.timed("Time"), limits=(0, 1.02 * seen.max()))
    if 0 < np.median(seen) < seen.max() / 30:
        time = Axis(time.label, "log", log_limits([seen], 0.02))
    schedules = [schedule for each in cohorts for schedule, _ in each.schedules]
    changing = [name for name in life.columns if any(each.changes([name]) for each in schedules)]
    above: dict[str, list[Series]] = {name: [] for name in changing}
    below = []
    for cohort, colour, marker in zip(cohorts, colours(len(cohorts)), MARKERS, strict=False):
        until, alone = last_seen[cohort.rows].max(), len(cohorts) == 1
        faint: dict[str, Any] = {"weight": 0.6, "opacity": 0.5} if cohort.members else {}
        for schedule, rows in cohort.schedules[:: -(-len(cohort.schedules) // _MOST_PROFILES)]:
            for name, lines in above.items():
                corners = stress_lines(schedule, name, last_seen[rows].max())
                lines.append(Series("line", cohort.label, *corners, colour=colour, **faint))
        steps = observed(life, cohort)
        kept = thinned(steps.failed + steps.time / until, _MOST_POINTS)
        if len(kept):
            label = "data" if alone else cohort.label
            below.append(
                Series("points", label, steps.time[kept], steps.position[kept], colour=colour, marker=marker)
            )
        changes = np.zeros(0) if cohort.members else schedule.end[schedule.end < until]
        if life.theta is not None:
            grid = np.unique(
                np.r_[
                    np.linspace(0, until, 200), np.geomspace(until / 1e8, until, 200), changes[:_MOST_CHANGES]
                ]
            )
            look: dict[str, Any] = {"colour": INK if alone else colour}
            below.append(
                Series("line", "fitted" if alone else cohort.label, grid, life.failed_by(cohort, grid), **look)
            )
        if alone and len(changes) <= 12:
            below += [
                Series("rule", "a step or ramp ends", x=x, colour=GREY, dashes=":", weight=0.7) for x in changes
            ]
    highest = max([np.max(each.y) for each in below if each.y is not None], default=1.0) or 1.0
    panels = [stress_panel(time, name, lines) for name, lines in above.items()]
    panels.append(Panel(time, Axis("Failed (%)", limits=(0, 1.05 * highest), text=percent_text), below))
    reading = "Above, the stress; below, the share failed."
    if life.theta is not None:
        reading += " The points should follow the fitted line through every change of stress."
    return Chart(
        life.titled("Stress profile and failures"),
        reading + _notes(life, cohorts),
        panels,
        life.alert,
        heights=[1.3] * len(above) + [3.1],
        share_x=True,
    )
