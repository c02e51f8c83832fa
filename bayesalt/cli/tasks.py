"""The commands that are a job's tasks: they parse options into a job, and print its result."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from bayesalt.base.errors import BayesaltError, FileError, PlanError
from bayesalt.job.job import Job
from bayesalt.job.parsing import add_options, given_options
from bayesalt.job.tasks import TASKS, USUAL_DISTRIBUTIONS

_SIMULATING = ("plan", "extend", "study")
_EPILOGS = {
    "compare": "Repeat --dist, --relation or --model. With none of them repeated, it compares "
    f"{', '.join(USUAL_DISTRIBUTIONS)}. With --threshold, repeat --path, --response or --process; by default "
    "it compares the four paths."
}


def add_arguments(parser: argparse.ArgumentParser, task: str, names: Iterable[str] | None = None) -> None:
    """The task's options, or those in `names`, and the ones that are the command's own and no part of a job."""
    parser.epilog = _EPILOGS.get(task)
    output = add_options(parser, task, names).get("output") or parser.add_argument_group("output")
    if task != "simulate":
        output.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    output.add_argument("--write-job", metavar="FILE.toml", help="keep this command, for `bayesalt run`")
    if task in _SIMULATING:
        output.add_argument(
            "--progress",
            action=argparse.BooleanOptionalAction,
            help="show a bar on standard error (default: at a terminal)",
        )


def run(parsed: argparse.Namespace) -> int:
    job = Job(parsed.command, **given_options(parsed.command, parsed))
    if job.task == "plan" and not job.plan:
        raise PlanError("Give a plan file or the name of a published plan; with --new, the file to write.")
    return do(job, parsed)


def do(job: Job, parsed: argparse.Namespace, kept: Sequence[str] = ()) -> int:
    """Print a job's result, write its files, and give the exit status. `kept` must not be written over."""
    from bayesalt.tasks.outputs import check_outputs

    progress = getattr(parsed, "progress", True)  # a sampler always shows its bar
    if job.task == "plan" and progress is not None and not job.options("simulate", "require"):
        raise PlanError("--progress is for --simulate or --require. Add that, or remove it.")
    check_outputs(job, [parsed.write_job] if parsed.write_job else [], kept)
    result = _simulate(job) if job.task == "simulate" else _answer(job, progress, as_json=parsed.json)
    if parsed.write_job:
        from bayesalt.tasks.job_file import write_job

        has_own_job = "title" in TASKS[job.task] and job.task != "show"
        write_job(result.job if has_own_job else job, parsed.write_job)
    return 3 if any(each.serious for each in getattr(result, "warnings", ())) else 0


def _answer(job: Job, progress: bool | None, *, as_json: bool) -> Any:
    from bayesalt.tasks.outputs import write_outputs
    from bayesalt.tasks.running import answer

    try:
        result = answer(job, progress)
    except BayesaltError as error:
        if job.task == "read" and error.reading and not as_json:
            _print_reading(error.reading)
        raise
    # Printing comes first, so that a file that fails does not take the answer with it.
    print(_as_json(result) if as_json else result, flush=True)
    write_outputs(job, result)
    _say_what_was_written(job)
    return result


def _print_reading(reading: Any) -> None:
    from bayesalt.report.tables_read import reading_text

    if text := reading_text(reading):
        print(text, end="\n\n", flush=True)


def _as_json(result: Any) -> str:
    return json.dumps(result._identity() | result.to_dict(), indent=2, allow_nan=False)


def _say_what_was_written(job: Job) -> None:
    if job.new and job.plan:
        print(f"Wrote {job.plan}. Edit it, and run it again with: bayesalt plan {job.plan}", file=sys.stderr)
    if ((job.new and job.plan) or job.write) and (job.draws_file or job.saved):
        source = "--draws" if job.draws_file else "--from"
        print(f"The file holds only the central values. For the draws, give {source} again.", file=sys.stderr)


def _simulate(job: Job) -> Any:
    from bayesalt.files.output import print_table
    from bayesalt.tasks.outputs import profile_path, write_outputs
    from bayesalt.tasks.plan_files import true_test
    from bayesalt.tasks.simulate import job_to_fit, simulated

    plan = true_test(job)
    data = simulated(job, plan)
    if data.profiles and not profile_path(job, data):
        raise FileError(
            "The stress changes during this test, so the data need a profile file beside them. "
            "Add --output FILE.csv, or --profile-output FILE.csv."
        )
    # The profile goes first, so that it is there for a `bayesalt fit -` that reads the data from a pipe.
    write_outputs(job, data)
    if not job.output:
        print_table(data.to_frame())
    outcome = f"{data.failures:,} of {data.units:,} units failed. To fit them:"
    if data.value is not None:
        outcome = f"{len(data):,} readings of {data.units:,} units. To fit them:"
    print(*data.notes, outcome, f"  {job_to_fit(job, plan, data).command()}", sep="\n", file=sys.stderr)
    return data
