"""Joins a model to data: which stress history each row had, checked against the model's terms."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows, labels
from bayesalt.base.errors import BayesaltError, DataError, ModelError, suggest
from bayesalt.engine.anchors import Rough
from bayesalt.engine.layout import Component, TestedStresses
from bayesalt.engine.schedule import Bundle, History, Schedule, joined
from bayesalt.spec.data import Data
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.relations import Factor, Fault, Stresses, Term, relations_in

MAX_STEPS_IN_ALL = 10_000_000  # over all the histories that differ
_FEW_GROUPS = 4  # for which a graph each is as quick as a bundle
_GRAPH_COST = 2000  # one more call of a graph takes as long as this many more steps in it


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
                stepped.setdefault(name, []).append(profile.stress[name])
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


def _first_fault(terms: Iterable[Term], schedule: Schedule) -> tuple[int, Fault] | None:
    """A segment with a stress that a term cannot take. A ramp may end on the edge of the term's domain."""
    for term in terms:
        moves = np.zeros(len(schedule), bool)
        for name in set(term.columns) & set(schedule.last):
            moves |= (schedule.last[name] != schedule.first[name]).reshape(-1, len(schedule)).any(axis=0)
        ends = {**schedule.first, **schedule.last}
        for which, side in ((~moves, schedule.first), (moves, schedule.first), (moves, ends)):
            if which.any():
                fault = term.fault(
                    {name: side[name][..., which] for name in term.columns}, ramp_end=which is moves
                )
                if fault:
                    return np.flatnonzero(which)[np.argmax(fault.bad) % which.sum()], fault
    return None


def check_schedule(
    terms: Iterable[Term], schedule: Schedule, where: str, error: type[BayesaltError] = ModelError
) -> None:
    found = _first_fault(terms, schedule)
    if found:
        when = "" if schedule.mixed else f", from time {schedule.start[..., found[0]].flat[0]:g}"
        raise error(f"{where}{when}: {found[1]}")


def groups(model: AnyModel, data: Data) -> list[HistoryGroup]:
    """The rows that hold units, by stress history."""
    terms, live = terms_of(model), data.count > 0
    names = data.profile
    constant = np.flatnonzero(live if names is None else live & (names == ""))
    found = [HistoryGroup(constant, _columns(data, model.columns, constant, terms))] if len(constant) else []
    if names is None:
        return found
    last_seen, rows_of, steps = data.last_seen, _rows_by(names, np.flatnonzero(live)), 0
    varying: list[HistoryGroup] = []
    for name, profile in data.profiles.items():
        if name not in rows_of:
            continue
        rows = rows_of[name]
        schedule = Schedule.of(profile, model.columns, last_seen[rows].max())
        _check_agreement(data, rows, schedule, last_seen)
        others = [column for column in model.columns if column not in profile.stress]
        own = _columns(data, others, rows, [term for term in terms if set(term.columns) <= set(others)])
        alike = [np.arange(len(rows))]
        if own and len(rows) > 1:
            alike = list(_rows_by(group_rows(list(own.values()), len(rows))[1], alike[0]).values())
        steps += len(alike) * len(schedule)
        if steps > MAX_STEPS_IN_ALL:
            raise DataError(
                f"The units' stress histories have more than {MAX_STEPS_IN_ALL:,} steps in all, counting a "
                "profile once for each value of the other stresses. Round those, or thin the log."
            )
        for each in alike:
            held = (
                schedule.holding({column: values[each[0]] for column, values in own.items()})
                if own
                else schedule
            )
            varying.append(HistoryGroup(rows[each], held, name))
    if varying and _first_fault(terms, _joining(varying)[1]):
        for _, held, name in varying:  # type: ignore[assignment]
            check_schedule(terms, held, "The profile" if name == "all" else f"Profile {name}", DataError)
    return found + varying


def _rows_by(keys: Array, rows: Array) -> dict[Any, Array]:
    order = rows[np.argsort(keys[rows], kind="stable")]
    distinct, first = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, first[1:]), strict=True))


def _joining(some: Sequence[HistoryGroup]) -> tuple[Array, Bundle]:
    schedules: list[Any] = [each.history for each in some]
    rows = [each.rows for each in some]
    return np.concatenate(rows), Bundle.joining(schedules, [len(each) for each in rows])


def batches(component: Component, found: Sequence[HistoryGroup]) -> Sequence[HistoryGroup]:
    """The groups to write graphs for. `schedule.of_rows` picks rows from any of them."""
    return bundled(found) if component.rescales_time else found


def bundled(found: Sequence[HistoryGroup]) -> list[HistoryGroup]:
    """With groups of few rows, as when every unit has its own history, joined in a `Bundle`."""
    kept: list[HistoryGroup] = []
    small: dict[tuple[str, ...], list[HistoryGroup]] = {}  # by the stresses that ramp
    for each in found:
        rows, history, _ = each
        if isinstance(history, Schedule) and (len(rows) - 1) * len(history) < _GRAPH_COST:
            small.setdefault(tuple(history.last), []).append(each)
        else:
            kept.append(each)
    for some in small.values():
        kept += [HistoryGroup(*_joining(some))] if len(some) > _FEW_GROUPS else some
    return kept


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


def tested_stresses(data: Data, found: list[HistoryGroup], telling: Array) -> TestedStresses:
    """The stresses that the units saw. A ramp counts as three points along the part that was run.

    The typical time is that of the rows in the mask `telling`, if there are any.
    """
    last_seen = data.last_seen
    parts = [(history, data.count[rows]) for rows, history, _ in found if not isinstance(history, Schedule)]
    if len(parts) < len(found):
        rows, bundle = _joining([each for each in found if isinstance(each.history, Schedule)])
        parts.append(_visited(bundle, last_seen[rows], data.count[rows]))
    stresses, weights = parts[0]
    if len(parts) > 1:
        stresses = {name: joined([each[name] for each, _ in parts]) for name in stresses}
        weights = np.concatenate([each for _, each in parts])
    typical = data.count * (last_seen > 0)
    if typical[telling].any():
        typical = typical * telling
    if not typical.any():
        raise DataError("Every time is 0, so no unit was tested. Correct the time column.")
    log_time = float(typical @ np.log(np.where(typical > 0, last_seen, 1.0)) / typical.sum())
    rough = functools.partial(_rough_lives, data, found, telling)
    return TestedStresses(stresses, weights, log_time, data.time_unit, rough)


def _rough_lives(data: Data, found: list[HistoryGroup], telling: Array) -> Rough:
    """Log life at each tested point. Under changing stress, it is the time spent there for each failure."""
    time, failed = data.last_seen, data.count * telling
    steady = [each.rows for each in found if not isinstance(each.history, Schedule)]
    parts = [(time[rows], data.count[rows], failed[rows]) for rows in steady]
    if len(steady) < len(found):
        rows, bundle = _joining([each for each in found if isinstance(each.history, Schedule)])
        run, segment = _run(bundle, time[rows]), bundle.locate(time[rows])
        third = np.minimum(3 * (time[rows] - bundle.start[segment]) / np.maximum(run[segment], 1e-300), 2)
        failures = np.bincount(segment + len(bundle) * third.astype(int), failed[rows], 3 * len(bundle))
        spent = _visited(bundle, time[rows], data.count[rows])[1] * np.tile(run, 3)
        parts.append((spent / np.maximum(failures, 1), np.maximum(failures, 1), failures))
    life, weights, failures = (np.concatenate(each) for each in zip(*parts, strict=True))
    return Rough(np.log(np.where(life > 0, life, 1.0)), weights * (life > 0), failures == 0)


def _run(bundle: Bundle, times: Array) -> Array:
    """How much of each segment was run."""
    latest = np.zeros(len(bundle))
    np.maximum.at(latest, bundle.origin, times)
    origin = np.maximum.accumulate(np.where(bundle.start == 0, np.arange(len(bundle)), 0))
    return np.clip(np.minimum(bundle.end, latest[origin]) - bundle.start, 0.0, None)


def _visited(bundle: Bundle, times: Array, counts: Array) -> tuple[Mapping[str, Array], Array]:
    """Three points in each segment, and a third of the units that entered it."""
    size, left_in, counts = len(bundle), bundle.locate(times), counts * (times > 0)
    joining = np.bincount(bundle.origin, counts, size + 1) - np.bincount(left_in + 1, counts, size + 1)
    run, index = _run(bundle, times), np.tile(np.arange(size), 3)
    share = bundle.progress(bundle.start[index] + run[index] * np.repeat([1 / 6, 1 / 2, 5 / 6], size), index)[1]
    return bundle.stress(index, share), np.cumsum(joining)[index] / 3
