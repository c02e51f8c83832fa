"""Jobs on their way from the page and back to it."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from bayesalt.app.labels import option_label
from bayesalt.base.errors import BayesaltError, FileError, Notice
from bayesalt.files.model_file import read_toml, shipped_files
from bayesalt.job.forms import Kind
from bayesalt.job.job import Job, check_name, files_of, plain_options
from bayesalt.job.tasks import OPTIONS
from bayesalt.storage.archive import is_archive

TASKS_SHOWN = ("fit", "compare", "plan", "demonstrate", "extend")
# They would write files, start processes or reach other machines.
NOT_FROM_A_PAGE = ("jobs", "scheduler", "plot_format", *(x for x in OPTIONS if OPTIONS[x].file == "write"))


def typed_job(task: str, options: Mapping[str, Any]) -> Job:
    """From a form, where a number is still the text that was typed."""
    checked = {}
    for name, value in options.items():
        form = check_name(task, name).form
        checked[name] = form.checked(_parsed(form.kind, value), option_label(task, name))
    return Job(task, **checked)


def _parsed(kind: Kind, value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _parsed(kind, each) for name, each in value.items()}
    if isinstance(value, list):
        return [_parsed(kind, each) for each in value]
    with contextlib.suppress(ValueError):  # the option's form then refuses it, by name
        return kind.parse(value.strip()) if isinstance(value, str) else value
    return value


def check_task(job: Job) -> None:
    if job.task not in TASKS_SHOWN:
        raise BayesaltError(f"The app does not show the task '{job.task}'. Run this job with `bayesalt run`.")


def confined(job: Job, uploaded: Collection[str]) -> Job:
    """The job, if it reads only uploaded or shipped files, writes none, and stays in this process."""
    check_task(job)
    for name in [*job.options(*NOT_FROM_A_PAGE), *files_of(job, written=True)]:
        raise BayesaltError(
            f"'{name}' cannot be set in the app, which runs on this machine and offers its files as "
            "downloads. Remove it."
        )
    for name, paths in files_of(job, written=False).items():
        for path in paths:
            _check_file(name, path, uploaded)
            if name in ("plan", "compare") and path in uploaded and not is_archive(path):
                # A plan file may name its model's file.
                model = read_toml(Path(path)).get("model")
                if isinstance(model, str):
                    _check_file("model", model, uploaded)
    return job


def is_shipped(option: str, path: str) -> bool:
    return OPTIONS[option].file == "read or name" and path in shipped_files(plans=option != "model")


def _check_file(option: str, path: str, uploaded: Collection[str]) -> None:
    if path not in uploaded and not is_shipped(option, path):
        raise FileError(
            f"This job needs the file '{path}', which has not been opened here. Drop it on the page. The app "
            "knows a file by its name alone, and follows no paths."
        )


def job_shown(job: Job) -> dict[str, Any]:
    return {"task": job.task, "options": plain_options(job)}


def changes(before: Job, after: Job) -> dict[str, Any]:
    """The new value of each option that differs, and None for one that is gone."""
    old, new = plain_options(before), plain_options(after)
    return {name: new.get(name) for name in old | new if old.get(name) != new.get(name)}


def fault_shown(fault: BayesaltError | Notice, job: Job | None) -> dict[str, Any]:
    """A refusal or a caution, with each choice as the changes that it makes to the form."""
    detail = str(fault).removeprefix(fault.gist).strip()
    shown: dict[str, Any] = {"message": fault.gist, "detail": detail, "row": fault.row, "column": fault.column}
    if isinstance(fault, Notice):
        shown |= {"code": fault.code, "serious": fault.serious}
    choices = []
    for each in fault.choices if job else ():
        assert job is not None
        with contextlib.suppress(BayesaltError):  # it is a choice for another task
            if changed := changes(job, job.with_options(each.options)):
                choices.append({"label": each.label, "changes": changed})
    reading = getattr(fault, "reading", None)
    return shown | {"choices": choices, "of_table": reading is not None}
