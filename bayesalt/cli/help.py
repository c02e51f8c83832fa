"""A command's `--help`, which fits a screen, and its `--help-all`."""

from __future__ import annotations

import argparse
import shutil
import textwrap
from typing import Any

# The options that `--help` explains, in order. It only names the rest.
COMMON = {
    "app": "--port --no-browser",
    "fit": "--example --dist --stress --use --fix --profile --quantile --reliability --require --level --bayes "
    "--report --save --json",
    "read": "--stress --threshold --sheet --time --status --count --ignore --where --on-test --json",
    "compare": "--example --dist --stress --relation --by --use --bayes --report",
    "show": "--use --mission --quantile --reliability --at --require --level --report --table --json",
    "run": "--report --save --table --json",
    "plan": "--new --units --high --duration --stress --use --value --from --require --write --report --json",
    "extend": "--require --further --level --simulate --report --json",
    "demonstrate": "--units --test-time --level --failures-allowed --factor --at --stress --use --fix --report "
    "--json",
    "simulate": "--set --value --units --seed --output --profile-output",
    "study": "--set --value --units --replications --quantile --interval --require --jobs --report --json",
    "models": "--plan",
}
EXAMPLES = {
    "app": "test.xlsx",
    "fit": 'test.csv --stress "arrhenius(temp_c)" --use temp_c=55',
    "read": 'test.xlsx --where "temp_c<200"',
    "compare": "--example motorettes",
    "show": "motors.alt --reliability 30000",
    "run": "motors.toml next_month.xlsx --report next_month.html",
    "plan": "burr12_ramp_step",
    "extend": 'motors.alt --require "B10>=15000" --further 2000',
    "demonstrate": '"R(10000)>=0.9" --fix shape=2 --factor 10 --units 20',
    "simulate": "plan.toml --seed 1 --output test.csv",
    "study": "plan.toml --replications 500",
    "models": "burr12_ramp_step",
}
_WIDEST = 112
_HELP_COLUMN = 26


def _width() -> int:
    return min(shutil.get_terminal_size().columns - 2, _WIDEST)


def formatter(prog: str) -> argparse.HelpFormatter:
    return argparse.HelpFormatter(prog, max_help_position=_HELP_COLUMN, width=_width())


def add_help_options(parser: argparse.ArgumentParser, command: str) -> None:
    """Call it last. It also shortens the usage, which every mistake in an option prints."""
    places = [f"[{each.metavar}]" if each.nargs == "?" else str(each.metavar) for each in _positionals(parser)]
    needed = [f"{each.option_strings[0]} {each.metavar}" for each in _options(parser).values() if each.required]
    parser.usage = " ".join(["%(prog)s", *places, *needed, "[OPTIONS]"])
    text = _short_help(parser, command)

    class ShortHelp(argparse.Action):
        def __call__(self, *_: Any, **__: Any) -> None:
            print(text, end="")
            parser.exit()

    parser.add_argument("-h", "--help", action=ShortHelp, nargs=0, help="explain the common options")
    parser.add_argument("--help-all", action="help", help="explain every option")


def _positionals(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    return [each for each in parser._actions if not each.option_strings]


def _options(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    return {each.option_strings[0]: each for each in parser._actions if each.option_strings}


def _short_help(parser: argparse.ArgumentParser, command: str) -> str:
    common = [_options(parser)[name] for name in COMMON[command].split()]
    page = formatter(parser.prog)
    page.add_usage(parser.usage, [], [])
    page.add_text(parser.description)
    page.start_section("common options")
    page.add_arguments([*_positionals(parser), *common])
    page.end_section()
    page.add_text(parser.epilog)
    lines = [page.format_help(), f"example: {parser.prog} {EXAMPLES[command]}"]
    others = []
    for group in parser._action_groups:
        if names := [x.option_strings[0] for x in group._group_actions if x.option_strings and x not in common]:
            subject = "general" if group is parser._optionals else str(group.title).split(" (")[0].split(":")[0]
            others.append(
                textwrap.fill(
                    f"{subject}: {' '.join(names)}",
                    _width(),
                    initial_indent="  ",
                    subsequent_indent="      ",
                    break_on_hyphens=False,
                )
            )
    if others:
        lines += ["", f"more options, which `{parser.prog} --help-all` explains:", *others]
    return "\n".join(lines) + "\n"
