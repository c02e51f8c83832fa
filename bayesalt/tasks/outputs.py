"""The files that a job writes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesalt.base.errors import FileError
from bayesalt.files.output import check_output, table_suffix, write_table, write_workbook
from bayesalt.job.job import Job, files_of

_TABLES = ("table", "samples", "output", "profile_output")


def check_outputs(job: Job, also: Sequence[str] = (), kept: Sequence[str] = ()) -> None:
    """Refuse an output that cannot be written, or that is an input, before the work starts.

    `also` are further files to write, and `kept` further files that must not be written over.
    """
    taken = [*kept, *(path for paths in files_of(job, written=False).values() for path in paths)]
    written = {name: path for name, (path,) in files_of(job, written=True).items()}
    if job.new and job.plan and (Path(job.plan).exists() or Path(job.plan).is_symlink()):
        raise FileError(f"{job.plan} exists. Run it without --new, or choose another name.")
    if folder := written.pop("plots", None):
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"--plots {folder}: cannot make that folder ({error.strerror}).") from None
        check_output(Path(folder, "figure.png"))
    for name in written.keys() & set(_TABLES):
        table_suffix(written[name])
    for path in (*written.values(), *also):
        check_output(path, taken)
        taken.append(path)


def write_outputs(job: Job, result: Any) -> None:
    if job.task == "simulate":
        _write_simulated(job, result)
    if job.write or (job.new and job.plan):
        _write_plans(job, result)
    if job.save:
        result._save(job.save, job.command())
    if job.table:
        _write_numbers(result, job.table)
    if job.samples:
        write_table(result.sample_frame(), job.samples)
    if job.report or job.plots:
        result._write_figures(job.report, job.plots, job.plot_format or "png", job.command())


def _write_numbers(result: Any, path: str) -> None:
    """One table, which a workbook follows with sheets for people to read."""
    import pandas as pd

    frame = result.to_frame()
    table = frame.reset_index(drop=frame.index.name is None)
    if table_suffix(path) != ".xlsx":
        write_table(table, path)
        return
    readable = result._sheets()
    sheets = {"table": table, **readable}
    if warnings := [(each.message, each.serious, each.code) for each in result.warnings]:
        sheets["warnings"] = pd.DataFrame(warnings, columns=["warning", "serious", "code"])
    write_workbook(sheets, path, opens_on=1 if readable else 0)


def profile_path(job: Job, data: Any) -> str | None:
    """Where the steps and ramps of a simulated test go."""
    if not data.profiles or not (job.profile_output or job.output):
        return None
    path = Path(job.output or "")
    return job.profile_output or str(path.parent / f"{path.stem}_profile{path.suffix}")


def _write_simulated(job: Job, data: Any) -> None:
    from bayesalt.files.side_tables.profile_file import profile_frame

    if path := profile_path(job, data):
        check_outputs(job, also=[] if job.profile_output else [path])
        write_table(profile_frame(data.profiles.get("all") or data.profiles), path)
    if job.output:
        write_table(data.to_frame(), job.output)


def _write_plans(job: Job, result: Any) -> None:
    from bayesalt.files.plan_file import write_plan

    if job.new and job.plan:
        write_plan(result.template, job.plan)
    if job.write:
        write_plan(result.plan, job.write)
