"""Picks the command, and turns refusals into exit status 2."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import sys
import warnings
from collections.abc import Sequence

from bayesalt.base.errors import BayesaltError
from bayesalt.base.version import VERSION
from bayesalt.cli.help import add_help_options, formatter
from bayesalt.cli.streams import GuardedStream

COMMANDS = {
    "fit": "life at use stress from test data, by maximum likelihood or --bayes",
    "compare": "several distributions or relations on one data set",
    "show": "print a saved result, or ask it new questions",
    "plan": "evaluate or optimise a test plan",
    "extend": "the chance that a running test shows a requirement if it runs on",
    "demonstrate": "the units or the time needed to show a reliability target",
    "simulate": "data from a model and a plan",
    "study": "bias and coverage of a plan's estimates, by simulation",
    "models": "list the published models and example data, or show one",
}
_EPILOG = """\
Start with: bayesalt fit --example motorettes
Exit status: 0 for a result, 2 for bad input or failed output, 3 for a result not to be trusted."""
_CLOSED_PIPE, _INTERRUPTED = 141, 130  # as a shell reports the signals
_ARITHMETIC = "(overflow|underflow|invalid value|divide by zero) encountered"


def build_parser(only: Sequence[str] = tuple(COMMANDS)) -> argparse.ArgumentParser:
    """The parser, with the options of the commands in `only`."""
    parser = argparse.ArgumentParser(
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
            importlib.import_module(f"bayesalt.cli.{name}").add_arguments(command)
            add_help_options(command, name)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    out, err = GuardedStream(sys.stdout), GuardedStream(sys.stderr)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = _run(list(sys.argv[1:] if arguments is None else arguments))
        except SystemExit as stop:  # after the help, or a mistake in an option
            raise SystemExit(_after_output(out, int(stop.code or 0))) from None
        return _after_output(out, status)


def _run(words: list[str]) -> int:
    options = build_parser(words[:1]).parse_args(words or ["--help"])
    options.words = words
    try:
        with warnings.catch_warnings():
            # Extreme input overflows on its way to a refusal or a warning, which says it in the user's terms.
            warnings.filterwarnings("ignore", _ARITHMETIC, RuntimeWarning)
            return int(importlib.import_module(f"bayesalt.cli.{options.command}").run(options))
    except (BayesaltError, OSError) as error:
        print(f"bayesalt: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return _INTERRUPTED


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
