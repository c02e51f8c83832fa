"""The failure times behind a result, in cohorts of units that were stressed alike."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.engine.expression import CHUNK
from bayesalt.engine.schedule import History, Schedule
from bayesalt.life.turnbull import Lives
from bayesalt.plots.fitted_life import FittedLife
from bayesalt.spec.quantities import describe_conditions

MOST_COHORTS = 12


@dataclass(frozen=True)
class Cohort:
    """Units with one stress history, or a range of stresses that some evenly spread `histories` stand for."""

    label: str
    rows: Array
    histories: Sequence[History]

    @property
    def schedule(self) -> Schedule | None:
        return self.histories[0] if isinstance(self.histories[0], Schedule) else None


class ObservedLives(FittedLife):
    """A fitted life with what was seen of each row. Rows that say nothing of this mode hold no units."""

    @property
    def alert(self) -> str:
        if self.theta is None and not self.lives.units[self.lives.failed].any():
            return "No failures, so no fitted line is drawn."
        return super().alert

    @functools.cached_property
    def lives(self) -> Lives:
        data, lives = self.data, Lives.of(self.data)
        if not self.mode:
            return lives if data.unit is None else lives.first_of_each(data.unit)
        own = data.mode == self.mode
        if data.unit is not None:
            return lives._replace(units=lives.units * own)
        return lives._replace(upper=np.where(own, lives.upper, np.inf))

    @functools.cached_property
    def constant(self) -> tuple[Array, dict[str, Array]]:
        """The rows that stayed at one stress, and their stresses."""
        parts = []
        for rows, history, _ in self.likelihood.groups:
            kept = self.lives.units[rows] > 0
            if not isinstance(history, Schedule):
                parts.append((rows[kept], {name: values[kept] for name, values in history.items()}))
            elif not history.changes(self.columns):
                parts.append((rows[kept], {k: np.repeat(v[:1], kept.sum()) for k, v in history.first.items()}))
        if not parts:
            return np.zeros(0, int), {name: np.zeros(0) for name in self.model.columns}
        stresses = {name: np.concatenate([each[name] for _, each in parts]) for name in self.model.columns}
        return np.concatenate([rows for rows, _ in parts]), stresses

    @functools.cached_property
    def cohorts(self) -> list[Cohort]:
        """The units by stress history. Where there are too many to tell apart, neighbours are pooled."""
        varying = [
            Cohort(self._profile_label(name, history), rows[self.lives.units[rows] > 0], [history])
            for rows, history, name in self.likelihood.groups
            if isinstance(history, Schedule) and history.changes(self.columns) and self.lives.units[rows].any()
        ]
        if len(varying) > MOST_COHORTS // 2 and (len(varying) > MOST_COHORTS or len(self.constant[0])):
            parts = np.array_split(np.arange(len(varying)), 4)
            varying = [self._pooled([varying[k] for k in part]) for part in parts]
        return self._constant_cohorts(MOST_COHORTS - len(varying)) + varying

    def _profile_label(self, name: str, history: Schedule) -> str:
        stepped = self.data.profiles[name].columns
        held = describe_conditions({k: history.first[k][0].item() for k in self.columns if k not in stepped})
        return ", ".join(filter(None, [f"profile {name}" * (name != "all"), held])) or "test"

    def _pooled(self, cohorts: list[Cohort]) -> Cohort:
        typical = _evenly(np.array([self.lives.units[each.rows].sum() for each in cohorts]))
        rows = np.concatenate([each.rows for each in cohorts])
        return Cohort(
            f"{cohorts[0].label} to {cohorts[-1].label}", rows, [cohorts[k].histories[0] for k in typical]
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
            label = ", ".join(_span(name, stresses[name][first[levels]]) for name in self.columns)
            histories = [{name: values[[k]] for name, values in stresses.items()} for k in typical]
            found.append(Cohort(label or "data", rows[band[level] == number], histories))
        return found

    def failed_by(self, cohort: Cohort, time: Array) -> Array:
        return np.mean([-np.expm1(self.log_survival(each, time)) for each in cohort.histories], axis=0)

    @functools.cached_property
    def hazards(self) -> Lives:
        """Each row's life as fitted cumulative hazard, which is standard exponential if the model is right."""
        lives = self.lives
        found = [np.zeros(len(self.data)) for _ in range(3)]
        for rows, history, _ in self.likelihood.groups:
            for start in range(0, len(rows), CHUNK):
                part = slice(start, start + CHUNK)
                here = history if isinstance(history, Schedule) else {k: v[part] for k, v in history.items()}
                for whole, times in zip(found, (lives.lower, lives.upper, lives.entry), strict=True):
                    if times[rows[part]].any():
                        whole[rows[part]] = -self.log_survival(here, times[rows[part]])
        lower, upper, entry = _tied(np.array(found))
        return Lives(lower, np.maximum(upper, lower), lives.units, np.minimum(entry, np.nextafter(lower, 0)))


def _tied(values: Array) -> Array:
    """Makes equal those that differ by rounding, so that intervals which met at an inspection still meet."""
    distinct, which = np.unique(values, return_inverse=True)
    new = np.append(True, distinct[1:] > distinct[:-1] * (1 + 1e-9))
    return distinct[new][np.cumsum(new) - 1][which].reshape(values.shape)


def _evenly(weights: Array, count: int = 15) -> Array:
    """Positions that each stand for an equal share of the weight."""
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count * weights.sum())


def _span(name: str, values: Array) -> str:
    distinct = np.unique(values).tolist()
    if len(distinct) == 1:
        return describe_conditions({name: distinct[0]})
    return f"{name} " + " to ".join(
        x if isinstance(x, str) else f"{x:.4g}" for x in (distinct[0], distinct[-1])
    )
