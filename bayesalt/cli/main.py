"""Picks the command, and turns refusals into exit status 2."""

from __future__ import annotations

import argparse
import contextlib
import gc
import importlib
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType

from bayesalt.base.errors import BayesaltError
from bayesalt.base.version import VERSION
from bayesalt.cli.help import add_help_options, formatter
from bayesalt.cli.parser import Mistake, Parser
from bayesalt.cli.streams import GuardedStream

COMMANDS = {
    "app": "work in your browser, with no command line",
    "fit": "life at use stress from test data, by maximum likelihood or --bayes",
    "read": "how a data file is read, column by column, without a fit",
    "compare": "several distributions or relations on one data set",
    "show": "print a saved result, or ask it new questions",
    "run": "repeat a kept job, on its own data or on others",
    "plan": "evaluate or optimise a test plan",
    "extend": "the chance that a running test shows a requirement if it runs on",
    "demonstrate": "the units or the time needed to show a reliability target",
    "simulate": "data from a model and a plan",
    "study": "bias and coverage of a plan's estimates, by simulation",
    "models": "list the published models and example data, or show one",
}
_OWN_MODULES = ("app", "run", "models")  # every other command is one of a job's tasks
_EPILOG = """\
Start with: bayesalt app, or bayesalt fit --example motorettes
Exit status: 0 for a result, 2 for bad input or failed output, 3 for a result not to be trusted."""
_CLOSED_PIPE, _INTERRUPTED = 141, 130  # as a shell reports the signals
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_ARITHMETIC = "(overflow|underflow|invalid value|divide by zero) encountered"


def build_parser(only: Sequence[str] = tuple(COMMANDS)) -> argparse.ArgumentParser:
    """The parser, with the options of the commands in `only`."""
    parser = Parser(
        prog="bayesalt",
        description="Accelerated life tests: fits, posteriors and test plans.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"bayesalt {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # An abbreviation that works today would break when a later option shares its start.
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
            add_help=False,
            formatter_class=formatter,
        )
        if name in only:
            _module(name).add_arguments(command, name)
            add_help_options(command, name)
    return parser


def _module(command: str) -> ModuleType:
    return importlib.import_module(f"bayesalt.cli.{command if command in _OWN_MODULES else 'tasks'}")


def program() -> int:
    """`main`, in a process of its own, whose collector is ours to set."""
    # The libraries load many objects that live to the end, which the collector would go over again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    out, err = GuardedStream(sys.stdout), GuardedStream(sys.stderr)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = _run(list(sys.argv[1:] if arguments is None else arguments))
        except SystemExit as stop:  # after the help, or a mistake in an option
            raise SystemExit(_after_output(out, int(stop.code or 0))) from None
        return _after_output(out, status)


def _run(words: list[str]) -> int:
    try:
        parser = build_parser(words[:1])
        if words[:1] == ["run"]:  # its further options depend on the job
            options = parser.parse_known_args(words)[0]
        else:
            options = parser.parse_args(words or ["--help"])
        options.words = words
        with warnings.catch_warnings():
            # Extreme input overflows on its way to a refusal or a warning, which says it in the user's terms.
            warnings.filterwarnings("ignore", _ARITHMETIC, RuntimeWarning)
            return int(_module(options.command).run(options))
    except Mistake as mistake:
        _refuse_as_json(BayesaltError(mistake.message), words)
        raise
    except (BayesaltError, OSError) as error:
        print(f"bayesalt: {error}", file=sys.stderr)
        _refuse_as_json(error if isinstance(error, BayesaltError) else BayesaltError(str(error)), words)
        return 2
    except KeyboardInterrupt:
        return _INTERRUPTED


def _refuse_as_json(error: BayesaltError, words: list[str]) -> None:
    # If a file fails after the answer was printed, the answer stays the one object.
    if "--json" in words and not getattr(sys.stdout, "has_written", False):
        import json

        print(json.dumps(error.to_dict(), indent=2))


def _after_output(out: GuardedStream, status: int) -> int:
    """The exit status, once it is known whether standard output took everything."""
    out.flush()
    if out.fault is None:
        return status
    if isinstance(out.fault, BrokenPipeError):
        return status or _CLOSED_PIPE
    print(
        f"bayesalt: Cannot write to standard output: {out.fault.strerror or out.fault}. What it holds is "
        "incomplete; send it somewhere else.",
        file=sys.stderr,
    )
    return 2
