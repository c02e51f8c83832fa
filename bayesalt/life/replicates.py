"""New life tests like the one that was run: the same units and stresses, inspected and stopped alike."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.engine.expression import stack_slices
from bayesalt.engine.layout import Component
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.schedule import Schedule
from bayesalt.life.windows import truncation_ages
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, Data

_TIE_BREAK = 1e-13  # ArviZ counts equal times in a replicate once


class LifeReplicator:
    """A unit's number is the time at which it failed, was found failed, or was last seen."""

    name = "time"

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.data = likelihood, likelihood.data
        # Where a unit has a row for each mode, that of its first failure stands for it, or else its latest.
        failed, owner = self.data.status != RIGHT, likelihood.independent_units()[1]
        order = np.lexsort((np.where(failed, 1, -1) * self.data.last_seen, ~failed))
        self._rows = order[np.unique(owner[order], return_index=True)[1]]

    def observed(self, units: Array) -> tuple[Array, dict[str, Array]]:
        data, rows = self.data, self._rows[units]
        # ArviZ's plots for censored data look for a 0/1 column under the observed variable's name.
        known = {self.name: (data.status[rows] != RIGHT).astype(np.int64), "source_row": data.rows[rows]}
        known |= {"entry": data.entry[rows]} if data.entry.any() else {}
        known |= {} if data.profile is None else {"profile": data.profile[rows].astype(str)}
        stresses = (name for name in self.likelihood.model.columns if name in data.columns)
        return data.last_seen[rows], {name: data.columns[name][rows] for name in stresses} | known

    def replicates(self, units: Array, theta: Array, rng: np.random.Generator) -> dict[str, Array]:
        rows = self._rows[units]
        lives = np.nan_to_num(
            self.lives(rows, theta, rng, self.likelihood.layout.components), nan=np.inf, posinf=np.inf
        )
        seen, ends = lives.copy(), np.full(len(rows), np.inf)
        for level in self._levels():
            here = np.flatnonzero(np.isin(rows, level))
            ends[here] = self._ends(level, rows[here], rng)
            seen[:, here] = self._found_at(level, rows[here], lives[:, here])
        failed, time = lives <= ends, np.minimum(seen, ends)
        apart = 1 - _TIE_BREAK * np.arange(len(rows))
        return {"time": time, "failed": failed, "life": lives, "curve": _carried_on(time, failed, rng) * apart}

    def seen_at(self, units: Array, times: Array) -> tuple[Data, Array]:
        """The data if those units' numbers were `times`, and each new row's place among the units.

        Times are read as `replicates` writes them. A survivor that is given an earlier time failed then, and
        a failed unit that is given a time at which survivors left is one of them.
        """
        owner = self.likelihood.independent_units()[1]
        order, sizes = np.argsort(owner, kind="stable"), np.bincount(owner)
        places = np.repeat(np.arange(len(units)), sizes[units])
        within = np.arange(len(places)) - np.searchsorted(places, places)
        rows = order[(np.cumsum(sizes) - sizes)[units][places] + within]

        data, before = self.data.select(rows), self.data.last_seen[self._rows[units]][places]
        time = np.where(data.last_seen == before, times[places], data.last_seen)
        status, after = self._outcomes(rows, time)
        if data.mode is not None:
            data.refuse(
                (status == RIGHT) != (data.status == RIGHT),
                "its new time changes whether the unit failed, and a time cannot say by which mode. Build the "
                "model again from new Data.",
            )
        between = status == INTERVAL
        changes = {"time": np.where(between, after, time), "time_upper": np.where(between, time, np.nan)}
        unit = None if data.unit is None else places
        return data.replace(**changes, status=status, count=1, unit=unit), places

    def _outcomes(self, rows: Array, time: Array) -> tuple[Array, Array]:
        """Those rows' statuses if they ended at these times, and where an interval would begin."""
        data = self.data
        status, after, moved = data.status[rows], data.time[rows], time != data.last_seen[rows]
        survivors = (data.status == RIGHT) & (data.count > 0)
        leaving = [data.time[survivors].max(initial=-np.inf)]
        for level in self._levels():
            here = np.flatnonzero(np.isin(rows, level) & moved)
            own, new = rows[here], time[here]
            left = np.isin(new, [*leaving, *data.time[level[survivors[level]]]])
            lasted = np.where(survivors[own], new > data.time[own], left)
            inspections, watched = self._inspections(level, own)
            after[here] = np.maximum(
                np.append(0.0, inspections)[np.searchsorted(inspections, new)], data.entry[own]
            )
            status[here] = np.select([lasted, watched], [RIGHT, FAILED], INTERVAL)
        return status, after

    def _levels(self) -> list[Array]:
        """The rows that stand for units, by stress history."""
        found = []
        for rows, history, _ in self.likelihood.groups:
            code = group_rows([] if isinstance(history, Schedule) else list(history.values()), len(rows))[1]
            kept = np.isin(rows, self._rows)
            rows, code = rows[kept], code[kept]
            found += np.split(rows[np.argsort(code, kind="stable")], np.cumsum(np.bincount(code))[:-1])
        return found

    def _ends(self, level: Array, rows: Array, rng: np.random.Generator) -> Array:
        """When each unit would have left: a failed one, with a survivor at its level that outlasted it."""
        data, time = self.data, self.data.last_seen[rows]
        last = data.time[(data.status == RIGHT) & (data.count > 0)].max(initial=-np.inf)
        ends = np.where(time <= last, last, np.inf)
        survivors = level[data.status[level] == RIGHT]
        if len(survivors):
            survivors = survivors[np.argsort(data.time[survivors])]
            later = np.searchsorted(data.time[survivors], time)
            before = np.append(0.0, np.cumsum(data.count[survivors]))
            picked = np.searchsorted(before, rng.uniform(before[later], before[-1]), "right") - 1
            ends = np.where(later < len(survivors), data.time[survivors].take(picked, mode="clip"), ends)
        return np.where(data.status[rows] == RIGHT, time, ends)

    def _found_at(self, level: Array, rows: Array, lives: Array) -> Array:
        """When those lives would have been seen to end: for inspected units, at the next inspection."""
        inspections, watched = self._inspections(level, rows)
        found = np.append(inspections, np.inf)[np.searchsorted(inspections, lives)]
        return np.where(watched | np.isinf(found), lives, found)

    def _inspections(self, level: Array, rows: Array) -> tuple[Array, Array]:
        """The times at which a level was inspected, and which of those rows were watched all the time."""
        data, status = self.data, self.data.status[level]
        inspected = level[np.isin(status, (LEFT, INTERVAL))]
        if not len(inspected):
            return np.zeros(0), np.ones(len(rows), dtype=bool)
        times = np.unique([*data.time[level[status != FAILED]], *data.last_seen[inspected]])
        return times, ~np.isin(rows, inspected) & (status == FAILED).any()

    def lives(
        self, rows: Array, theta: Array, rng: np.random.Generator, components: Sequence[Component]
    ) -> Array:
        """(S, rows): new lives under those rows' stress histories, between their entry and any truncation."""
        found = np.empty((len(theta), len(rows)))
        for own, history, _ in self.likelihood.groups:
            here = np.flatnonzero(np.isin(rows, own))
            if not len(here):
                continue
            if not isinstance(history, Schedule):
                history = {name: values[np.searchsorted(own, rows[here])] for name, values in history.items()}
            entry, limit = self.data.entry[rows[here]], truncation_ages(self.data)[rows[here]]
            for part in stack_slices(len(theta), len(here)):
                by_mode = (
                    _drawn(Lifetime([each], history), theta[part], entry, limit, rng) for each in components
                )
                found[part, here] = functools.reduce(np.minimum, by_mode)
        return found


def _drawn(life: Lifetime, theta: Array, entry: Array, limit: Array, rng: np.random.Generator) -> Array:
    level = -rng.exponential(size=(len(theta), len(entry)))
    with np.errstate(all="ignore"):
        entered = life.log_survival(theta, entry) if entry.any() else 0.0
        if np.isfinite(limit).any():
            level = np.log1p(np.expm1(level) * -np.expm1(life.log_survival(theta, limit) - entered))
        level = level + entered
        return np.exp(life.log_time_at(theta, level))


def _carried_on(time: Array, failed: Array, rng: np.random.Generator) -> Array:
    """Each survivor takes the fate of a unit that outlasted it, as in Kaplan and Meier's estimate.

    ArviZ reads no status for a replicate. The plain share of these times beyond t is that estimate.
    """
    order = np.lexsort((~failed, time))
    time, failed = (np.take_along_axis(each, order, 1) for each in (time, failed))
    size = time.shape[1]
    steps = np.where(np.diff(time, axis=1, append=-1.0) != 0, np.arange(1, size + 1), size)
    later = np.minimum.accumulate(steps[:, ::-1], axis=1)[:, ::-1]  # the first unit with a greater time
    fate = np.where(failed | (later == size), np.arange(size), rng.integers(np.minimum(later, size - 1), size))
    for _ in range(size.bit_length()):
        fate = np.take_along_axis(fate, fate, 1)
    found = np.empty_like(time)
    np.put_along_axis(found, order, np.take_along_axis(time, fate, 1), 1)
    return found
