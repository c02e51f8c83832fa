"""Joins a model to data: which stress history each row had, checked against the model's terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows, labels
from bayesalt.base.errors import BayesaltError, DataError, ModelError, suggest
from bayesalt.engine.layout import TestedStresses
from bayesalt.engine.schedule import History, Schedule
from bayesalt.spec.data import RIGHT, Data
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.relations import Factor, Stresses, Term, relations_in

MAX_ROW_STEPS = 100_000_000


class HistoryGroup(NamedTuple):
    """Rows that share a schedule, or all the rows at constant stress with a value for each."""

    rows: Array
    history: History
    name: str = ""


def terms_of(model: AnyModel) -> list[Term]:
    return list(dict.fromkeys(term for each in model.modes.values() for term in each.stress))


def factor_columns(model: AnyModel) -> set[str]:
    return {each.column for term in terms_of(model) for each in relations_in(term) if isinstance(each, Factor)}


def bind(model: AnyModel, data: Data) -> AnyModel:
    """The model as these data need it: with their factors' levels."""
    known: dict[str, Array] = dict(data.columns)
    if data.profiles:
        stepped: dict[str, list[Array]] = {}
        for profile in data.profiles.values():
            for name in profile.columns:
                stepped.setdefault(name, []).append(np.array([each.stress[name] for each in profile.segments]))
        factors = factor_columns(model)
        for name, parts in stepped.items():
            parts += [known[name]] if name in known else []
            known[name] = np.concatenate([labels(each) for each in parts]) if name in factors else parts[0]
    model = model.resolve(known)
    for name in model.columns:
        if name not in known:
            hint = "" if data.profiles else " If that stress changed during the test, give its --profile."
            raise DataError(f"The data have no stress column '{name}'. {suggest(name, known)}{hint}")
    return model


def check_profiles_used(model: AnyModel, data: Data) -> None:
    """A profile that the model ignores is a misspelt column or a forgotten term."""
    for name, profile in data.profiles.items():
        if not set(profile.columns) & set(model.columns):
            raise DataError(
                f"The model uses none of the stresses in the profile{'' if name == 'all' else f' {name}'} "
                f"({', '.join(profile.columns)}). Add a --stress term for them, or correct the column's name."
            )


def check_stresses(
    terms: Iterable[Term],
    stresses: Stresses,
    where: str,
    error: type[BayesaltError] = ModelError,
    *,
    ramp_end: bool = False,
) -> None:
    """Refuse stresses that a term cannot take, saying `where` they are."""
    for term in terms:
        fault = term.fault(stresses, ramp_end=ramp_end)
        if fault:
            raise error(f"{where}: {fault}")


def check_schedule(
    terms: Iterable[Term], schedule: Schedule, where: str, error: type[BayesaltError] = ModelError
) -> None:
    for term in terms:
        for index in range(len(schedule)) if term.fault({**schedule.first}) or schedule.last else ():
            ends = [
                {name: x[..., index, None] for name, x in side.items()}
                for side in (schedule.first, schedule.last)
            ]
            moves = any(name in ends[1] and (ends[1][name] != ends[0][name]).any() for name in term.columns)
            for stresses in (ends[0], ends[0] | ends[1])[: 1 + moves]:
                place = f"{where}, from time {schedule.start[..., index].flat[0]:g}"
                check_stresses([term], stresses, place, error, ramp_end=moves)


def groups(model: AnyModel, data: Data) -> list[HistoryGroup]:
    """The rows that hold units, by stress history."""
    terms, live = terms_of(model), data.count > 0
    found = []
    names = data.profile
    constant = np.flatnonzero(live if names is None else live & (names == ""))
    if len(constant):
        found.append(HistoryGroup(constant, _columns(data, model.columns, constant, terms)))
    if names is None:
        return found
    last_seen = data.last_seen
    for name, profile in data.profiles.items():
        rows = np.flatnonzero(live & (names == name))
        if not len(rows):
            continue
        schedule = Schedule.of(profile, model.columns, last_seen[rows].max())
        if len(rows) * len(schedule) > MAX_ROW_STEPS:
            raise DataError(
                f"Rows x profile steps may be {MAX_ROW_STEPS:,} at most. Group like rows into counts."
            )
        _check_agreement(data, rows, schedule, last_seen)
        others = [column for column in model.columns if column not in profile.columns]
        own = _columns(data, others, rows, [term for term in terms if set(term.columns) <= set(others)])
        first, code = group_rows(list(own.values()), len(rows))
        for number, row in enumerate(first):
            held = schedule.holding({column: values[row] for column, values in own.items()})
            check_schedule(terms, held, "The profile" if name == "all" else f"Profile {name}", DataError)
            found.append(HistoryGroup(rows[code == number], held, name))
    return found


def _columns(data: Data, names: Iterable[str], rows: Array, terms: list[Term]) -> dict[str, Array]:
    stresses = {}
    for name in names:
        if name not in data.columns:
            raise DataError(
                f"Row {data.rows[rows[0]]} has no value for '{name}'. Add the column, or give it in the row's "
                "profile."
            )
        stresses[name] = data.columns[name] if len(rows) == len(data) else data.columns[name][rows]
    for term in terms:
        fault = term.fault(stresses)
        if fault:
            data.select(rows).refuse(*fault)
    return stresses


def _check_agreement(data: Data, rows: Array, schedule: Schedule, last_seen: Array) -> None:
    """A data column named like a profile's stress may note the stress at some step, but not contradict it."""
    for name, values in schedule.first.items():
        given = data.columns.get(name)
        if given is not None and given.dtype.kind == values.dtype.kind == "f":
            span = np.concatenate([values, schedule.last.get(name, values)])
            outside = (given[rows] < span.min()) | (given[rows] > span.max())
            if outside.any():
                message = (
                    f"'{name}' is {{}}, which its profile never reaches. Empty the cell, or add a 'profile' "
                    "column that is empty for units at constant stress."
                )
                data.select(rows).refuse(outside, message, given[rows])


def tested_stresses(data: Data, found: list[HistoryGroup]) -> TestedStresses:
    """The stresses that the units saw. A ramp counts as three points along the part that was run."""
    last_seen = data.last_seen
    parts: list[tuple[Mapping[str, Array], Array]] = []
    for rows, history, _ in found:
        if not isinstance(history, Schedule):
            parts.append((history, data.count[rows]))
            continue
        start, order = history.start, np.argsort(last_seen[rows])
        times, counts = last_seen[rows][order], data.count[rows][order]
        at_risk = np.append(np.cumsum(counts[::-1])[::-1], 0.0)[np.searchsorted(times, start, side="right")]
        run = np.clip(np.minimum(history.end, times[-1]) - start, 0.0, None)
        index = np.tile(np.arange(len(history)), 3)
        share = history.progress(
            start[index] + run[index] * np.repeat([1 / 6, 1 / 2, 5 / 6], len(history)), index
        )[1]
        parts.append((history.stress(index, share), at_risk[index] / 3))
    stresses, weights = parts[0]
    if len(parts) > 1:
        stresses = {name: _joined([each[name] for each, _ in parts]) for name in stresses}
        weights = np.concatenate([each for _, each in parts])
    typical = data.count * (last_seen > 0)
    if typical[data.status != RIGHT].any():
        typical = typical * (data.status != RIGHT)
    if not typical.any():
        raise DataError("Every time is 0, so no unit was tested. Correct the time column.")
    return TestedStresses(
        stresses, weights, float(typical @ np.log(np.where(typical > 0, last_seen, 1.0)) / typical.sum())
    )


def _joined(parts: list[Array]) -> Array:
    numeric = all(each.dtype.kind == "f" for each in parts)
    return np.concatenate(parts if numeric else [labels(each) for each in parts])
