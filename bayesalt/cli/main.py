"""Picks the command, and turns refusals into exit status 2."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from bayesalt.base.errors import BayesaltError
from bayesalt.base.version import VERSION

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
Exit status: 0 for a result, 2 for bad input, 3 for a result that should not be trusted."""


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
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        if name in only:
            importlib.import_module(f"bayesalt.cli.{name}").add_arguments(command)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    options = build_parser(words[:1]).parse_args(words or ["--help"])
    options.words = words
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a narrow console must not lose the result
    try:
        return int(importlib.import_module(f"bayesalt.cli.{options.command}").run(options))
    except BayesaltError as error:
        print(f"bayesalt: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
