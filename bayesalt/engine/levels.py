"""A test's stress levels and steps, with the units and failures at each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesalt.base.arrays import Array, Level, group_rows
from bayesalt.engine.histories import bundled
from bayesalt.engine.likelihood import Likelihood
from bayesalt.engine.schedule import Schedule, joined, of_rows


@dataclass(frozen=True)
class StressLevel:
    """One constant stress, or one step of a profile over (start, end].

    Attributes:
        rows: The data's rows at this stress, or on this step's profile.
        units: Those on test when it began.
        failures: A failure found at an inspection counts for the step in which it was found.
    """

    stress: Mapping[str, Level]
    rows: Array
    units: int
    failures: int
    ramp_to: Mapping[str, float] = field(default_factory=dict)
    profile: str = ""
    start: float | None = None
    end: float | None = None


def stress_levels(likelihood: Likelihood, limit: int = 60) -> list[StressLevel]:
    """The levels in order. Empty if there are more than `limit`, as when a stress varies from unit to unit."""
    data, found = likelihood.data, []
    failed = data.count * likelihood.observations.failed_rows
    last_seen = data.last_seen
    for rows, history, name in likelihood.groups:
        if not isinstance(history, Schedule):
            first, code = group_rows(list(history.values()), len(rows))
            if len(first) > limit:
                return []
            for number, row in enumerate(first):
                own = rows[code == number]
                stress = {column: values[row].item() for column, values in history.items()}
                found.append(StressLevel(stress, own, _units(likelihood, own), int(failed[own].sum())))
            continue
        if len(found) + len(history) > limit:
            return []
        step = history.locate(last_seen[rows])
        for k in range(len(history)):
            stress = {column: values[k].item() for column, values in history.first.items()}
            ramp_to = {column: x[k].item() for column, x in history.last.items() if x[k] != stress[column]}
            units, failures = _units(likelihood, rows[step >= k]), int(failed[rows[step == k]].sum())
            found.append(
                StressLevel(
                    stress, rows, units, failures, ramp_to, name, float(history.start[k]), float(history.end[k])
                )
            )
    return found


def _units(likelihood: Likelihood, rows: Array) -> int:
    data, rows = likelihood.data, rows[likelihood.observations.exposed_rows[rows]]
    if data.unit is not None:
        rows = rows[np.unique(data.unit[rows], return_index=True)[1]]
    return int(data.count[rows].sum())


def failure_stresses(likelihood: Likelihood) -> dict[str, Array]:
    """The stresses under which the failed rows failed, or were found failed."""
    data, informative, parts = likelihood.data, likelihood.observations.informative_rows, []
    for rows, history, _ in bundled(likelihood.groups):
        failed = informative[rows]
        if isinstance(history, Schedule):
            parts.append(of_rows(history, failed).stress_at(data.last_seen[rows[failed]]))  # type: ignore[union-attr]
        else:
            parts.append({name: values[failed] for name, values in history.items()})
    return {name: np.concatenate([each[name] for each in parts]) for name in likelihood.model.columns}


def stresses_run(likelihood: Likelihood) -> dict[str, Array]:
    """The stresses that units really saw: each step's start and end, and a ramp only as far as it got."""
    last_seen, parts = likelihood.data.last_seen, []
    for rows, history, _ in likelihood.groups:
        if isinstance(history, Schedule):
            until = last_seen[rows].max()
            index = np.tile(np.flatnonzero(history.start < until), 2)
            reached = history.progress(np.full(len(index), until), index)[1]
            history = history.stress(index, reached * (np.arange(len(index)) >= len(index) // 2))
        parts.append(history)
    return {name: joined([each[name] for each in parts]) for name in likelihood.model.columns}
