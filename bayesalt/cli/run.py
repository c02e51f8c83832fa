"""`bayesalt run`."""

from __future__ import annotations

import argparse
import sys

from bayesalt.cli import tasks
from bayesalt.cli.parser import Parser
from bayesalt.job.job import files_of
from bayesalt.job.parsing import given_options
from bayesalt.job.sections import OutputOptions
from bayesalt.job.tasks import TASKS, names_in


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    _add_files(parser)
    tasks.add_arguments(parser, "fit", [name for name in names_in(OutputOptions) if name in TASKS["fit"]])
    parser.epilog = "Any other option of the job's own command is added to the job."


def _add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="a file from --write-job, a saved result or a report")
    parser.add_argument("other_data", nargs="?", metavar="DATA", help="other data to run it on")


def run(parsed: argparse.Namespace) -> int:
    from bayesalt.tasks.job_file import on_data, read_job

    job = read_job(parsed.job)
    # Only now is it known which options there are, and so which of the words is DATA.
    parser = Parser(
        prog="bayesalt run", usage="%(prog)s JOB [DATA] [OPTIONS]", allow_abbrev=False, add_help=False
    )
    _add_files(parser)
    flags = [name for name, option in TASKS[job.task].items() if option.flag]
    tasks.add_arguments(parser, job.task, flags)
    for action in parser._actions:
        action.required = action.dest == "job"  # the job has the rest
    parsed = parser.parse_intermixed_args(parsed.words[1:])
    given = given_options(job.task, parsed)
    if parsed.other_data:
        if left := [path for name, (path,) in files_of(job, written=True).items() if name not in given]:
            print(
                f"bayesalt: Not writing {', '.join(left)}, which belong to the job's own data.", file=sys.stderr
            )
        job = on_data(job, parsed.other_data)
    return tasks.do(job.with_options(given), parsed, kept=[parsed.job])
