"""A table as the page shows it: its rows, and what each column was taken for."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

from bayesalt.app.desk import Desk
from bayesalt.app.forms import laws
from bayesalt.app.jobs import changes, fault_shown
from bayesalt.base.errors import BayesaltError
from bayesalt.base.reading import PREVIEW_ROWS, ColumnReading, Reading
from bayesalt.files.formats.headers import names_stress
from bayesalt.files.formats.sources import read_table
from bayesalt.files.interpret.data_file import preview, preview_with
from bayesalt.job.job import Job, without
from bayesalt.job.tasks import READING
from bayesalt.spec.data import Data
from bayesalt.spec.modes import columns_read
from bayesalt.storage.archive import is_archive
from bayesalt.tasks.memory import remembered
from bayesalt.tasks.models import build_model
from bayesalt.tasks.sources import read_data, read_options

_MOST_ROWS_COUNTED = 100_000  # a longer table is not read a second time just to count its failures


def _stresses(job: Job) -> tuple[str, ...]:
    """A term that is still being typed must not hide the table."""
    with contextlib.suppress(BayesaltError):
        return tuple(columns_read(build_model(job)))
    return ()


def _reading(job: Job, readings: bool) -> Reading:
    assert job.data is not None
    source, stresses = job.data, _stresses(job)
    if is_archive(source):
        saved = read_data(source, job, stresses, readings)
        return replace(preview(saved.to_frame(), value=saved.value is not None), source=source, refusal=None)
    options = read_options(job, stresses, readings)
    key = (source, options | job.options("profile"))
    return remembered("reading", key, lambda: preview_with(source, options, ignore_elsewhere=True))


def reading(desk: Desk, job: dict[str, Any], readings: bool) -> dict[str, Any]:
    """With `readings`, the table is taken for a degradation test even before it has a threshold."""
    taken = desk.take(job)
    found, is_saved = _reading(taken, readings), is_archive(taken.data or "")
    data = None
    if is_saved or (found.refusal is None and found.size <= _MOST_ROWS_COUNTED):
        with contextlib.suppress(BayesaltError):
            data = read_data(taken.data or "", taken, _stresses(taken), readings)
    saved = data if is_saved else None
    return {
        "is_saved": is_saved,
        "columns": [_column(each) for each in found.columns],
        "profile_columns": [_column(each, of_profile=True) for each in found.profile_columns],
        "size": found.size,
        "sheets": found.sheets,
        "sheet": found.sheet,
        "time_unit": saved.time_unit if saved else found.time_unit,
        "notes": saved.notes if saved else found.notes,
        "counts": data and _counts(data),
        "cautions": [] if saved else [fault_shown(each, taken) for each in found.warnings],
        "refusal": found.refusal and fault_shown(found.refusal, taken) | {"row": found.row_at_fault},
        **_rows(found, 0, found.row_at_fault),
    }


def _counts(data: Data) -> list[tuple[str, int]]:
    if data.value is None:
        return [("units", data.units), ("failures", data.failures)]
    return [("units", data.units), ("readings", int(data.count.sum()))]


def _column(column: ColumnReading, of_profile: bool = False) -> dict[str, Any]:
    """With its term under each law, spelled as the package spells it."""
    terms = {}
    for name, law in laws().items():
        with contextlib.suppress(BayesaltError, TypeError):  # one that needs more than a column is typed
            terms[name] = str(law.make((*column.aliases, column.name)[0]))
    usual = column.term and column.term.partition("(")[0]
    if usual and column.term:
        terms[usual] = column.term
    is_set = len(column.levels) > 1 or (of_profile and column.range is not None and len(set(column.range)) > 1)
    return column.to_dict() | {
        "aliases": column.aliases,
        "terms": terms,
        "law": usual,
        "is_likely": bool(usual and is_set and names_stress(column.name)),
    }


def _rows(found: Reading, first: int, around: int | None = None) -> dict[str, Any]:
    shown = found.rows(PREVIEW_ROWS, first=first, around=around)
    numbers = {each.number for each in shown}
    if around is not None and shown and found._cells:
        first = found._cells.position(shown[0].number)
    return {"first": first, "rows": shown, "left_out": [each for each in found.left_out if each in numbers]}


def rows(desk: Desk, job: dict[str, Any], readings: bool, first: int) -> dict[str, Any]:
    return _rows(_reading(desk.take(job), readings), first)


def role(desk: Desk, job: dict[str, Any], readings: bool, column: str, role: str | None) -> dict[str, Any]:
    """The changes to the reading's options that give a column a role. The page keeps the stresses itself."""
    taken = desk.take(job)
    options = _reading(taken, readings).with_role(column, role)
    kept = {name: each for name, each in options.items() if name in READING and each is not True}
    return changes(taken, without(taken, READING).with_options(kept | taken.options("profile")))


def side_table(desk: Desk, name: str) -> dict[str, Any]:
    """The first rows of a profile, a mission, a fleet or any other table."""
    desk.uploads.path(name, desk.files.get(name))
    found = preview(name)
    if not found.columns:
        read_table(name)  # which says why
    return {"columns": [each.name for each in found.columns], "size": found.size, "rows": found.rows()}
