"""The data that a job names: a file, an example, or those in a saved result."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bayesalt.base.errors import BayesaltError, Choice, DataError, PlanError
from bayesalt.base.time_units import measure
from bayesalt.base.words import flag
from bayesalt.datasets import example
from bayesalt.files.interpret.data_file import read_with
from bayesalt.job.job import Job, files_of
from bayesalt.job.tasks import FOR_EVERY_TABLE, READING, SECTION_OF
from bayesalt.spec.data import Data
from bayesalt.spec.degradation import degradation_of
from bayesalt.spec.modes import AnyModel, columns_read
from bayesalt.storage.archive import is_archive, read_archive
from bayesalt.storage.records import data_from
from bayesalt.tasks.memory import remembered


def example_model(job: Job) -> AnyModel | None:
    """The model that goes with the job's data, if they are an example's."""
    if bool(job.data) == bool(job.example):
        raise DataError(
            "Give a data file or --example NAME, one of the two. Try: bayesalt fit --example motorettes"
        )
    return example(job.example).model if job.example else None


def load_data(job: Job, *models: AnyModel) -> Data:
    stresses = (*columns_read(*models), *filter(None, [job.by]))
    if job.example:
        chosen = example(job.example)
        own = {"profile": chosen.profile_path, "time_unit": chosen.time_unit}
        data = chosen.credited(read_data(chosen.path, job, stresses, bool(chosen.degradation), own))
    else:
        data = read_data(job.data or "", job, stresses, any(map(degradation_of, models)))
    if job.expect_unit and data.time_unit and measure(data.time_unit) != measure(job.expect_unit):
        raise DataError(
            f"This job's plain times are meant in {job.expect_unit}, but the data are in {data.time_unit}.",
            detail=f"Write each time with its unit, as in 5000{job.expect_unit}, and then add "
            f"--expect-unit {data.time_unit}.",
            choices=[
                Choice(f"Take the job's plain times as {data.time_unit}", {"expect_unit": data.time_unit})
            ],
        )
    return data


def read_data(
    source: str | Path, job: Job, stresses: Iterable[str], are_readings: bool, defaults: Mapping[str, Any] = {}
) -> Data:
    """A table, read as the job says. `stresses` are the columns that the model uses."""
    if is_archive(source):
        return _saved_data(source, job)
    options = {name: value for name, value in defaults.items() if value is not None}
    options |= read_options(job, stresses, are_readings)
    elsewhere = has_side_tables(job)
    key = (source, options | job.options("profile"), elsewhere)
    return remembered("data", key, lambda: read_with(source, options, ignore_elsewhere=elsewhere))


def read_options(job: Job, stresses: Iterable[str], are_readings: bool) -> dict[str, Any]:
    """The keywords of `read`."""
    options: dict[str, Any] = {"value": True} if are_readings else {}
    options |= job.options(*READING) | {"stresses": stresses}
    if job.profile and is_archive(job.profile):
        options["profile"] = _saved_profiles(job.profile)
    return options


def has_side_tables(job: Job) -> bool:
    """Whether the job reads a table of use or of a fleet, in which a column to ignore may be."""
    return any(SECTION_OF[name]._section[0] in ("service", "forecast") for name in files_of(job, written=False))


def saved_result(path: str) -> Any:
    """A saved fit or posterior."""
    from bayesalt.api.result import Result
    from bayesalt.api.saved import load

    saved = load(path)
    if not isinstance(saved, Result):
        raise PlanError(f"{path} is not a saved fit or posterior.")
    return saved


def job_in_record(record: Mapping[str, Any], path: str | Path) -> Job | None:
    """The job that gave a saved result. Releases before format version 3 kept only the command."""
    from bayesalt.api.saved import recorded_job
    from bayesalt.job.job_table import located
    from bayesalt.job.parsing import job_from_words

    if record["format_version"] > 2:
        return recorded_job(record, path)
    try:
        job = job_from_words(shlex.split(record.get("command") or "")[1:])
    except (BayesaltError, ValueError):
        return None
    return None if job.task == "show" else located(job, Path(path).parent)


def reading_in_record(record: Mapping[str, Any], path: str | Path) -> dict[str, Any]:
    """The options with which a saved result's data were read, as far as it tells."""
    if job := job_in_record(record, path):
        return job.options(*READING)
    options = (record.get("data", {}).get("reading") or {}).get("options", {})
    # A job says with its threshold that there are readings to be found.
    known = {name: each for name, each in options.items() if name in READING and each is not True}
    return Job("read", **known).options(*READING)


def _saved_data(path: str | Path, job: Job) -> Data:
    record = read_archive(path)
    if "data" not in record:
        raise DataError(f"{path} is a saved {record['kind']}, which holds no data. Give a data file.")
    as_read = reading_in_record(record, path)
    changed = {name for name, value in job.options(*READING).items() if value != as_read.get(name)}
    if has_side_tables(job):
        changed -= set(FOR_EVERY_TABLE)
    own_profiles = [Path(each).resolve() for each in (path, as_read.get("profile", path))]
    if job.profile and Path(job.profile).resolve() in own_profiles:
        changed.discard("profile")
    for name in changed:
        raise DataError(
            f"{path} holds its data as they were read, so {flag(name)} cannot change them. Give the data file "
            "instead."
        )
    return data_from(record["data"])


def _saved_profiles(path: str) -> Any:
    profiles = saved_result(path).data.profiles
    return profiles.get("all") or profiles
