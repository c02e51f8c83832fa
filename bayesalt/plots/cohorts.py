"""The failure times behind a result, in cohorts of units that were stressed alike."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import ModelError
from bayesalt.base.words import Label
from bayesalt.engine.expression import CHUNK
from bayesalt.engine.histories import bundled
from bayesalt.engine.schedule import History, Schedule, of_rows
from bayesalt.life.turnbull import Lives
from bayesalt.life.windows import truncation_ages
from bayesalt.plots.fitted_life import FittedLife, conditions_key
from bayesalt.spec.customer_words import conditions_brief, stress_heading
from bayesalt.spec.modes import of_unknown_mode
from bayesalt.views import Viewable

MOST_COHORTS = 12
NO_FAILURES = " (no failures)"
_FEWEST_ALONE = 3  # units on a typical profile, for each profile to be drawn alone
_MOST_POOLED = 200  # of the histories in a pool, whose fitted curves are worked out
_LONGEST_RESIDUAL = 12.0  # of a unit that failed just at its truncation age, whose own is infinite
_LONGEST_LABEL = 32  # a longer one gives way to its bare values


@dataclass(frozen=True)
class Cohort:
    """Units with one stress history, or a pool that some evenly spread `histories` stand for.

    Attributes:
        members: In a pool of profiles, the rows that had each of the `histories`.
    """

    label: str
    rows: Array
    histories: Sequence[History]
    members: Sequence[Array] = ()

    @property
    def schedules(self) -> list[tuple[Schedule, Array]]:
        """Each profile with its rows; none at constant stress."""
        pairs = zip(self.histories, self.members or [self.rows], strict=False)
        return [(history, rows) for history, rows in pairs if isinstance(history, Schedule)]


class ObservedLives(FittedLife):
    """A fitted life with what was seen of each row. Rows that say nothing of this mode hold no units."""

    def __init__(self, result: Viewable, mode: Any = None, *, readings_too: bool = False) -> None:
        super().__init__(result, mode)
        if not (self.view.process.sees_failures or readings_too):
            raise ModelError(
                "This plot is of times to failure, and these data are readings. Use plots.paths, "
                "plots.path_at_use or plots.path_residuals."
            )

    @property
    def alert(self) -> str:
        if self.theta is None and not self.lives.units[self.lives.failed].any():
            return "No failures, so no fitted line is drawn."
        if self.mode and not super().alert and of_unknown_mode(self.data).any():
            return "Failures of unknown mode are drawn as survivors, so the points look better than the fit."
        return super().alert

    @functools.cached_property
    def lives(self) -> Lives:
        data, lives = self.data, Lives.of(self.data)
        if not self.mode:
            return lives if data.mode is None or data.unit is None else lives.first_of_each(data.unit)
        own = data.mode == self.mode
        if data.unit is not None:
            return lives._replace(units=lives.units * own)
        # Another mode's failure between two inspections ends the watch half way, as in a life table.
        lower = np.where(own, lives.lower, (lives.lower + lives.last_seen) / 2)
        return lives._replace(lower=lower, upper=np.where(own, lives.upper, np.inf))

    @functools.cached_property
    def _varying(self) -> list[Cohort]:
        """A cohort for each profile that changes, or one for them all where they are many or small."""
        changing: list[Cohort] = []
        steady: list[Cohort] = []
        for rows, history, name in self.likelihood.groups:
            rows = rows[self.lives.units[rows] > 0]
            if isinstance(history, Schedule) and len(rows):
                cohort = Cohort(self._profile_label(name, history), rows, [history])
                (changing if history.changes(self.columns) else steady).append(cohort)
        # A unit that failed in its first step has a steady record, but it was on its way to the next.
        cut_short = [each for each in steady if self.lives.units[each.rows].sum() < _FEWEST_ALONE]
        sizes = [self.lives.units[each.rows].sum() for each in changing + cut_short]
        room = MOST_COHORTS if len(changing) == len(self.likelihood.groups) else MOST_COHORTS // 2
        if not changing or len(sizes) == 1 or (len(changing) <= room and np.median(sizes) >= _FEWEST_ALONE):
            return changing
        pool = sorted(changing + cut_short, key=lambda each: each.rows[0])
        kept = pool[:: -(-len(pool) // _MOST_POOLED)]
        histories, members = [each.histories[0] for each in kept], [each.rows for each in kept]
        rows = np.concatenate([each.rows for each in pool])
        return [Cohort(f"{len(pool):,} profiles together", rows, histories, members=members)]

    @functools.cached_property
    def constant(self) -> tuple[Array, dict[str, Array]]:
        """The rows that stayed at one stress, and their stresses."""
        parts, steady = [], self.lives.units > 0
        for each in self._varying:
            steady[each.rows] = False
        for rows, history, _ in self.likelihood.groups:
            kept = steady[rows]
            if not isinstance(history, Schedule):
                parts.append((rows[kept], {name: values[kept] for name, values in history.items()}))
            elif kept.any():
                parts.append((rows[kept], {k: np.repeat(v[:1], kept.sum()) for k, v in history.first.items()}))
        if not parts:
            return np.zeros(0, int), {name: np.zeros(0) for name in self.model.columns}
        stresses = {name: np.concatenate([each[name] for _, each in parts]) for name in self.model.columns}
        return np.concatenate([rows for rows, _ in parts]), stresses

    @functools.cached_property
    def cohorts(self) -> list[Cohort]:
        """The units by stress history. Where there are too many to tell apart, neighbours are pooled."""
        return self._constant_cohorts(MOST_COHORTS - len(self._varying)) + self._varying

    def _profile_label(self, name: str, history: Schedule) -> str:
        stepped = self.data.profiles[name].columns
        held = conditions_key({k: history.first[k][0].item() for k in self.columns if k not in stepped})
        if name == "all":
            return held or "test"
        return f"profile {name}, " + held if held else f"profile {name}"

    @functools.cached_property
    def legend_heading(self) -> str:
        """Where labels would be long, the stresses' names stand once, over their values."""
        rows, stresses = self.constant
        if len(self.columns) < 2 or not len(rows):
            return ""
        first = conditions_brief({name: _span(stresses[name][:1]) for name in self.columns})
        return " / ".join(map(stress_heading, self.columns)) if len(first) > _LONGEST_LABEL else ""

    def _brief(self, values: Mapping[str, str]) -> str:
        return " / ".join(values.values()) if self.legend_heading else conditions_brief(values)

    @property
    def use_label(self) -> str:
        use, label = self.model.use, super().use_label
        if not (self.legend_heading and isinstance(use, Mapping) and set(self.columns) <= set(use)):
            return label
        return Label(
            label, "use: " + self._brief({name: _span(np.array([use[name]])) for name in self.columns})
        )

    def _constant_cohorts(self, room: int) -> list[Cohort]:
        rows, stresses = self.constant
        if not len(rows):
            return []
        first, level = group_rows([stresses[name] for name in self.columns], len(rows))
        units = np.bincount(level, self.lives.units[rows])
        band = np.arange(len(first))
        if len(first) > room:
            count = int(np.clip(units.sum() // 8, 2, 5))
            band = ((np.cumsum(units) - units / 2) * count / units.sum()).astype(int)
        found = []
        for number in np.unique(band):
            levels = np.flatnonzero(band == number)
            typical = first[levels[_evenly(units[levels])] if len(levels) > 1 else levels]
            spans = {name: stresses[name][first[levels]] for name in self.columns}
            label = ", ".join(f"{name} {'= ' * (len(set(x)) == 1)}{_span(x)}" for name, x in spans.items())
            text = self._brief({name: _span(x) for name, x in spans.items()})
            histories = [{name: x[[k]] for name, x in stresses.items()} for k in typical]
            found.append(Cohort(Label(label or "data", text), rows[band[level] == number], histories))
        return found

    def failed_by(self, cohort: Cohort, time: Array) -> Array:
        """The fitted counterpart of the cohort's points, at rising times."""
        assert self.theta is not None
        return self.failed_under(self.theta[None], cohort, time)[0]

    def failed_under(self, thetas: Array, cohort: Cohort, time: Array) -> Array:
        """(thetas, times). A profile ends when its units leave, so a pool averages those still on test."""
        if not cohort.members:
            return np.mean(
                [-np.expm1(self.log_survival(each, time, thetas)) for each in cohort.histories], axis=0
            )
        edges = np.append(0.0, time)
        gained, watched = np.zeros((len(thetas), len(time))), np.zeros(len(time))
        for history, rows in cohort.schedules:
            lives = self.lives.select(rows)
            ran = np.minimum(edges, lives.last_seen.max())
            on_test = np.diff(lives.units @ np.clip(edges, lives.entry[:, None], lives.last_seen[:, None]))
            on_test += 1e-12 * np.diff(ran)  # where no unit is watched, those yet to enter count
            with np.errstate(all="ignore"):
                rate = -np.diff(self.log_survival(history, ran, thetas)) / np.diff(ran)
                gained += np.where(np.diff(ran) > 0, on_test * rate, 0.0)
            watched += on_test
        return -np.expm1(-np.cumsum(gained / np.where(watched > 0, watched, 1.0) * np.diff(edges), axis=1))

    @functools.cached_property
    def seen_share(self) -> Array:
        """For each row, the fitted share of such units that would be in the data: those failed by its
        truncation age."""
        limit, found = truncation_ages(self.data), np.ones(len(self.data))
        for rows, history, _ in self.likelihood.groups if self.data.truncated_at is not None else ():
            found[rows] = -np.expm1(self.log_survival(history, limit[rows]))
        return np.where(np.isfinite(limit), found, 1.0)

    def with_unseen(self, rows: Array) -> Lives:
        """Those rows' lives, and under truncation the survivors that the fit says go with them."""
        lives = self.lives.select(rows)
        if self.data.truncated_at is None:
            return lives
        self.needs_estimate("shares failed to draw for truncated data")
        cut = rows[self.seen_share[rows] < 1]
        entry, seen = self.lives.entry[cut], self.seen_share[cut]
        failing = seen + np.expm1(self._log_survival_at_entry(cut))
        unseen = Lives(
            self.data.truncated_at[cut],
            np.full(len(cut), np.inf),
            self.lives.units[cut] * (1 - seen) / failing,
            entry,
        )
        return Lives(*map(np.concatenate, zip(lives, unseen, strict=True)))

    def _log_survival_at_entry(self, rows: Array) -> Array:
        found = np.zeros(len(self.data))
        for own, history, _ in self.likelihood.groups if self.data.entry.any() else ():
            found[own] = self.log_survival(history, self.data.entry[own])
        return found[rows]

    @functools.cached_property
    def hazards(self) -> Lives:
        """Each row's life as fitted cumulative hazard, which is standard exponential if the model is right."""
        lives = self.lives
        found = [np.zeros(len(self.data)) for _ in range(3)]
        groups, rescaled = self.likelihood.groups, all(each.rescales_time for each in self.components)
        for rows, history, _ in bundled(groups) if rescaled else groups:
            for start in range(0, len(rows), CHUNK):
                part = slice(start, start + CHUNK)
                here = of_rows(history, part)
                for whole, times in zip(found, (lives.lower, lives.upper, lives.entry), strict=True):
                    if times[rows[part]].any():
                        whole[rows[part]] = -self.log_survival(here, times[rows[part]])
        if self.data.truncated_at is not None:  # each life is one of those that end by its truncation age
            with np.errstate(all="ignore"):
                found = [
                    np.where(self.seen_share < 1, -np.log1p(np.expm1(-each) / self.seen_share), each)
                    for each in found
                ]
            found[:2] = (np.where(lives.failed, np.fmin(each, _LONGEST_RESIDUAL), each) for each in found[:2])
        inspected = (lives.failed & (lives.lower < lives.upper)).any()
        lower, upper, entry = _tied(np.array(found)) if inspected or lives.entry.any() else found
        return Lives(lower, np.maximum(upper, lower), lives.units, np.minimum(entry, np.nextafter(lower, 0)))


def _tied(values: Array) -> Array:
    """Makes equal those that differ by rounding, so that intervals which met at an inspection still meet."""
    distinct, which = np.unique(values, return_inverse=True)
    new = np.append(True, distinct[1:] > distinct[:-1] * (1 + 1e-9))
    return distinct[new][np.cumsum(new) - 1][which].reshape(values.shape)


def _evenly(weights: Array, count: int = 15) -> Array:
    """Positions that each stand for an equal share of the weight."""
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count * weights.sum())


def _span(values: Array) -> str:
    distinct = np.unique(values).tolist()
    ends, digits = ([distinct[0], distinct[-1]], 4) if len(distinct) > 1 else (distinct, 6)
    return " to ".join(each if isinstance(each, str) else f"{each:.{digits}g}" for each in ends)
