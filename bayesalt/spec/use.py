"""Use conditions of every kind: joined, named, and kept as plain tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import ModelError, Notice
from bayesalt.spec.customers import Customers, as_spread
from bayesalt.spec.missions import Mission
from bayesalt.spec.stress_profiles import (
    Conditions,
    DutyCycle,
    Segment,
    StressProfile,
    VaryingUse,
    as_level,
    describe_stresses,
    in_one_unit,
)
from bayesalt.spec.traces import CountedTrace

VARYING_KEYS = ("use_cycle", "mission", "customers", "trace")  # of a model file


def as_conditions(given: Conditions | None) -> Conditions:
    if isinstance(given, VaryingUse):
        return given
    try:
        if any(map(as_spread, (given or {}).values())):
            return Customers(given or {})
        return {name: as_level(value) for name, value in (given or {}).items()}
    except (TypeError, AttributeError):
        raise ModelError("Give use conditions as one value for each stress, such as {'temp_c': 50}.") from None


def use_levels(use: Conditions) -> Mapping[str, Array]:
    """Each stress by name, with its value at every level that the conditions visit."""
    return use.levels if isinstance(use, VaryingUse) else {name: np.array([x]) for name, x in use.items()}


def describe_conditions(use: Mapping[str, Any] | VaryingUse) -> str:
    return str(use) if isinstance(use, VaryingUse) else describe_stresses(use)


def merge_conditions(base: Conditions, changes: Conditions | Mapping[str, Array] | None) -> Any:
    """`changes`, with the stresses that it leaves out taken from `base`."""
    if not changes:
        return base
    if isinstance(changes, Mapping) and any(map(as_spread, changes.values())):
        changes = base.holding(changes) if isinstance(base, Customers) else Customers(changes)
    if isinstance(changes, VaryingUse):
        left_out = {} if isinstance(base, VaryingUse) else base
        return changes.holding({k: v for k, v in left_out.items() if k not in changes.columns})
    if not isinstance(base, VaryingUse):
        return {**base, **changes}
    return changes if set(base.columns) <= set(changes) else base.holding(changes)  # type: ignore[arg-type]


def use_notes(use: Conditions) -> tuple[str, ...]:
    """How the table that holds these conditions was read, if they came from one."""
    return tuple(getattr(use, "notes", ()))


def use_doubts(use: Conditions) -> tuple[Notice, ...]:
    """What was left open when the table that holds these conditions was read."""
    return use.profile.doubts if isinstance(use, DutyCycle) else ()


def use_table(use: Conditions) -> dict[str, Any]:
    """The conditions under the keys of a model file."""
    notes = use_notes(use)
    return _conditions_table(use) | ({"use_notes": list(notes)} if notes else {})


def _conditions_table(use: Conditions) -> dict[str, Any]:
    if isinstance(use, DutyCycle):
        phases = [
            {"duration": each.end - each.start, "stress": dict(each.stress)}
            | ({"ramp_to": dict(each.ramp_to)} if each.ramp_to else {})
            for each in use.profile.segments
        ]
        doubts = [_doubt_table(each) for each in use.profile.doubts]
        return {"use_cycle": phases, "use_time_unit": use.time_unit} | (
            {"use_doubts": doubts} if doubts else {}
        )
    if isinstance(use, Customers | CountedTrace):
        return {"customers" if isinstance(use, Customers) else "trace": use.table()}
    if isinstance(use, Mission):
        key, amounts = ("share", use.shares) if use.times is None else ("duration", use.times)
        bins = [
            {key: amount, "stress": {name: values[k].item() for name, values in use.stress.items()}}
            for k, amount in enumerate(amounts.tolist())
        ]
        return {"mission": bins, "use_time_unit": use.time_unit}
    assert not isinstance(use, VaryingUse)
    return {"use": dict(use)}


def use_from_table(table: Mapping[str, Any]) -> Conditions:
    """The inverse of `use_table`. `use` may hold the stresses that a cycle or a mission leaves out."""
    constant, unit = as_conditions(table.get("use")), table.get("use_time_unit")
    notes = [str(each) for each in table.get("use_notes", ())]
    given = [key for key in VARYING_KEYS if key in table]
    if len(given) > 1:
        raise ModelError(f"The model has both {given[0]} and {given[1]}. Keep one.")
    if given and isinstance(constant, Customers):
        constant = constant.table()["stress"]
    for key, kind in (("customers", Customers), ("trace", CountedTrace)):
        if key in table:
            try:
                return merge_conditions(constant, kind(**table[key], notes=notes))
            except (TypeError, AttributeError) as error:
                raise ModelError(f"The model's '{key}' cannot be read: {error}") from None
    if "use_cycle" in table:
        doubts = _doubts(table.get("use_doubts", []))
        cycle = DutyCycle(_cycle(table["use_cycle"], unit)._doubting(doubts, notes))
        return merge_conditions(constant, cycle)
    return (
        merge_conditions(constant, _mission(table["mission"], unit, notes)) if "mission" in table else constant
    )


def _doubt_table(doubt: Notice) -> dict[str, Any]:
    found = {"code": doubt.code, "message": doubt.message, "gist": doubt.gist, "column": doubt.column}
    choices = [{"label": each.label, "options": dict(each.options)} for each in doubt.choices]
    return {key: value for key, value in (found | {"choices": choices}).items() if value}


def _doubts(given: Any) -> list[Notice]:
    if isinstance(given, Mapping):  # before format version 3, each message held its code
        given = [{"code": str(code), "message": message} for message, code in given.items()]
    try:
        return [Notice(**each) for each in given]
    except TypeError:
        raise ModelError(
            "Each of use_doubts must hold a code and a message. Correct it, or remove it."
        ) from None


def _cycle(phases: list[Any], unit: str | None) -> StressProfile:
    fault = "Phase {} of use_cycle must hold duration, stress and perhaps ramp_to."
    for number, phase in enumerate(phases, 1):
        if not (isinstance(phase, Mapping) and set(phase) - {"ramp_to"} == {"duration", "stress"}):
            raise ModelError(fault.format(number))
    durations, own = in_one_unit([phase["duration"] for phase in phases])
    segments: list[Segment] = []
    for phase, duration in zip(phases, durations, strict=True):
        start = segments[-1].end if segments else 0.0
        try:
            segments.append(Segment(start, start + duration, phase["stress"], phase.get("ramp_to", {})))
        except (TypeError, ValueError, AttributeError):
            raise ModelError(fault.format(len(segments) + 1)) from None
    return StressProfile(segments, time_unit=own or unit)


def _mission(bins: list[Any], unit: str | None, notes: list[str]) -> Mission:
    key = "duration" if bins and isinstance(bins[0], Mapping) and "duration" in bins[0] else "share"
    for number, each in enumerate(bins, 1):
        if not (
            isinstance(each, Mapping)
            and set(each) == {key, "stress"}
            and isinstance(each["stress"], Mapping)
            and all(np.isscalar(value) for value in (each[key], *each["stress"].values()))
        ):
            raise ModelError(f"Bin {number} of mission must hold {key} and stress, such as {{ temp_c = 85 }}.")
    names = dict.fromkeys(name for each in bins for name in each["stress"])
    stress = {name: [each["stress"].get(name, np.nan) for each in bins] for name in names}
    amounts = [each[key] for each in bins]
    return (
        Mission(stress, amounts, notes=notes)
        if key == "share"
        else Mission(stress, times=amounts, time_unit=unit, notes=notes)
    )
