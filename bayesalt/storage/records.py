"""Data, questions and maxima as plain tables. The keys are the file format: keep them when the code changes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from bayesalt.base.errors import Choice, FileError
from bayesalt.base.reading import ColumnReading, Reading
from bayesalt.engine.likelihood import Likelihood
from bayesalt.inference.mle import Maximum
from bayesalt.inference.newton import Ending
from bayesalt.spec.data import ROW_FIELDS, STATUSES, Data, Doubt
from bayesalt.spec.quantities import KINDS, Quantity
from bayesalt.spec.shipments import Shipments
from bayesalt.spec.stress_profiles import DutyCycle, Segment, StressProfile, VaryingUse
from bayesalt.spec.use import use_from_table, use_table
from bayesalt.views import Questions

_LISTED_SEGMENTS = 20
_READING_KEYS = ("source", "kind", "options", "notes", "size", "sheets", "sheet", "time_unit", "sha256")
_DATA_KEYS = (*ROW_FIELDS, "columns", "spellings", "time_unit", "source", "notes")


def data_record(data: Data) -> dict[str, Any]:
    profiles = {name: _profile_record(profile) for name, profile in data.profiles.items()}
    return {key: getattr(data, key) for key in _DATA_KEYS} | {
        "status": np.array(STATUSES)[data.status],
        "profiles": profiles,
        "doubts": [_doubt_record(each) for each in data.doubts],
        "shipments": data.shipments and vars(data.shipments),
        "reading": data.reading and _reading_record(data.reading),
    }


def data_from(record: Mapping[str, Any]) -> Data:
    profiles = {name: _profile_from(segments) for name, segments in record["profiles"].items()}
    doubts = [_doubt_from(each) for each in record.get("doubts", ())]
    reading = _reading_from(record["reading"], doubts) if record.get("reading") else None
    shipments = Shipments(**record["shipments"]) if record.get("shipments") else None
    given = {key: record[key] for key in _DATA_KEYS if key in record}
    return Data(**given, profiles=profiles, doubts=doubts, reading=reading, shipments=shipments)


def _doubt_record(doubt: Doubt) -> dict[str, Any]:
    return doubt._asdict() | {
        "readings": [[way, data_record(other)] for way, other in doubt.readings.items()],
        "choices": [asdict(each) for each in doubt.choices],
    }


def _doubt_from(record: Mapping[str, Any]) -> Doubt:
    return Doubt(
        str(record["message"]),
        {way: data_from(other) for way, other in record["readings"]},
        str(record["code"]),
        record.get("column"),
        tuple(Choice(**each) for each in record.get("choices", ())),
        record.get("gist", ""),
    )


def _reading_record(reading: Reading) -> dict[str, Any]:
    """Without its cells: a column that was ignored is no part of the result."""
    return {key: getattr(reading, key) for key in _READING_KEYS} | {
        "columns": [asdict(each) for each in reading.columns],
        "profile_columns": [asdict(each) for each in reading.profile_columns],
        "left_out": np.array(reading.left_out, dtype=np.int64),
    }


def _reading_from(record: Mapping[str, Any], doubts: list[Doubt]) -> Reading:
    def with_tuples(table: Mapping[str, Any]) -> dict[str, Any]:
        return {key: tuple(value) if isinstance(value, list) else value for key, value in table.items()}

    def column(table: Mapping[str, Any]) -> ColumnReading:
        return ColumnReading(**with_tuples({**table, "choices": [Choice(**each) for each in table["choices"]]}))

    return Reading(
        **with_tuples({key: record[key] for key in _READING_KEYS}),
        columns=tuple(map(column, record["columns"])),
        profile_columns=tuple(map(column, record["profile_columns"])),
        left_out=tuple(np.asarray(record["left_out"]).tolist()),
        warnings=tuple(each.notice() for each in doubts),
    )


def _profile_record(profile: StressProfile) -> Any:
    """A list of segments, or for a long log its arrays."""
    if len(profile.ends) <= _LISTED_SEGMENTS:
        return [vars(each) for each in profile.segments]
    return {"ends": profile.ends, "stress": profile.stress, "ramp_to": profile.ramp_to}


def _profile_from(record: Any) -> StressProfile:
    if isinstance(record, Mapping):
        return StressProfile.from_arrays(**record)
    return StressProfile(Segment(**each) for each in record)


def questions_record(asked: Questions) -> dict[str, Any]:
    return {
        "quantities": [quantity_record(each) for each in asked.quantities],
        "level": asked.level,
        "bound": asked.bound,
        "interval": asked.interval,
        "require": [vars(each) | {"quantity": quantity_record(each.quantity)} for each in asked.require],
        "fleet": vars(asked.fleet) if asked.fleet else None,
        "field": asked.field and data_record(asked.field),
        "options": {name: value for name, value in asked.options.items() if name != "executor"},
    }


def quantity_record(quantity: Quantity) -> dict[str, Any]:
    if not quantity.kind:
        raise FileError(
            f"{quantity.key} is your own code, which a saved file cannot hold. Save the result without asking "
            "it, and ask it after loading."
        )
    record: dict[str, Any] = {"kind": quantity.kind}
    for each in (each for each in fields(quantity) if not each.name.startswith("_")):
        value = getattr(quantity, each.name)
        if isinstance(value, VaryingUse):
            value = use_table(value)
        record[each.name] = quantity_record(value) if isinstance(value, Quantity) else value
    return record


def quantity_from(record: Mapping[str, Any]) -> Quantity:
    given = {key: value for key, value in record.items() if key != "kind"}
    for key in ("at", "reference"):
        if isinstance(given.get(key), list):
            given[key] = DutyCycle(_profile_from(given[key]))
        elif any(isinstance(each, list | dict) for each in (given.get(key) or {}).values()):
            given[key] = use_from_table(given[key])
    if "quantity" in given:
        given["quantity"] = quantity_from(given["quantity"])
    return KINDS[record["kind"]](**given)


def maxima_record(likelihood: Likelihood, maximum: Maximum) -> list[dict[str, Any]]:
    """The maximum, then its rivals. Working values (logs of positive parameters) outlive any centring."""
    layout = likelihood.layout
    return [
        {
            "working": dict(zip(layout.names, layout.working(each.theta), strict=True)),
            "ending": each.ending.name.lower(),
        }
        for each in (maximum, *maximum.others)
    ]


def maximum_from(records: list[dict[str, Any]], likelihood: Likelihood) -> Maximum:
    layout = likelihood.layout
    thetas = layout.from_working(
        np.array([[each["working"][name] for name in layout.names] for each in records], dtype=float)
    )
    values, _, hessians = likelihood.derivatives(thetas)
    best, *others = (
        (theta, float(value), (hessian + hessian.T) / 2, Ending[record["ending"].upper()])
        for theta, value, hessian, record in zip(thetas, values, hessians, records, strict=True)
    )
    return Maximum(*best, tuple(Maximum(*each) for each in others))
