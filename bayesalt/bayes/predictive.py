"""The data as observations, one for each unit: their log-likelihoods, and lives drawn in their place."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.engine.expression import stack_slices
from bayesalt.engine.layout import Component
from bayesalt.engine.lifetime import Lifetime
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.schedule import Schedule
from bayesalt.spec.data import RIGHT, Data

_CELLS = 4_000_000


@dataclass(frozen=True)
class Observations:
    """Groups of like units: the rows that hold any, or the units where each has a row for every mode.

    Attributes:
        row: The row that stands for each: that of its first failure, or else its latest.
        count: The units in each.
        of_row: Each row's observation; -1 if it holds no unit.
    """

    row: Array
    count: Array
    of_row: Array

    @classmethod
    def of(cls, data: Data) -> Observations:
        live, of_row = np.flatnonzero(data.count), np.full(len(data), -1)
        if data.unit is None:
            of_row[live], row = np.arange(len(live)), live
        else:
            failed = data.status[live] != RIGHT
            live = live[np.lexsort((np.where(failed, 1, -1) * data.last_seen[live], ~failed))]
            _, first, of_row[live] = np.unique(data.unit[live], return_index=True, return_inverse=True)
            row = live[first]
        return cls(row, data.count[row].astype(np.int64), of_row)


def pointwise(likelihood: Likelihood, theta: Array) -> Iterator[Array]:
    """One unit's log-likelihood for each observation, as pieces (S, observations) that fit in memory."""
    data, seen = likelihood.data, Observations.of(likelihood.data)
    step = max(1, _CELLS // len(theta))
    for start in range(0, len(seen.row), step):
        rows = np.flatnonzero((seen.of_row >= start) & (seen.of_row < start + step))
        rows = rows[np.argsort(seen.of_row[rows], kind="stable")]
        part = type(likelihood)(likelihood.model, data.select(rows), likelihood.layout)
        firsts = np.unique(seen.of_row[rows], return_index=True)[1]
        yield np.add.reduceat(part.pointwise(theta), firsts, axis=1)


def lives(
    likelihood: Likelihood, components: Sequence[Component], rows: Array, theta: Array, rng: np.random.Generator
) -> Array:
    """(S, rows): new lives under those rows' stress histories, given survival to their entry. Not censored."""
    found = np.empty((len(theta), len(rows)))
    for own, history, _ in likelihood.groups:
        here = np.flatnonzero(np.isin(rows, own))
        if not len(here):
            continue
        if not isinstance(history, Schedule):
            history = {name: values[np.searchsorted(own, rows[here])] for name, values in history.items()}
        entry = likelihood.data.entry[rows[here]]
        for part in stack_slices(len(theta), len(here)):
            by_mode = (_drawn(Lifetime([each], history), theta[part], entry, rng) for each in components)
            found[part, here] = functools.reduce(np.minimum, by_mode)
    return found


def _drawn(life: Lifetime, theta: Array, entry: Array, rng: np.random.Generator) -> Array:
    level = -rng.exponential(size=(len(theta), len(entry)))
    with np.errstate(all="ignore"):
        if entry.any():
            level += life.log_survival(theta, entry)
        return np.exp(life.log_time_at(theta, level))
