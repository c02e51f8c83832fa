"""A job from the words of a command."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from bayesalt.base.errors import BayesaltError
from bayesalt.job.forms import SWITCH, Kind, Pairs
from bayesalt.job.job import Job, options_of, repeats
from bayesalt.job.option import Option
from bayesalt.job.tasks import SECTION_OF, TASKS


def add_options(
    parser: argparse.ArgumentParser, task: str, names: Iterable[str] | None = None
) -> dict[str, Any]:
    """Add a task's options, or only some. Gives the groups that hold them, by their table in a job file."""
    groups: dict[str, Any] = {"": parser}
    for name in TASKS[task] if names is None else names:
        option, (section, title) = TASKS[task][name], SECTION_OF[name]._section
        if option.flag and section not in groups:
            groups[section] = parser.add_argument_group(title)
        details = {"help": option.help.replace("%", "%%"), **_details(option, repeats(task, name))}
        if option.flag:
            groups[section].add_argument(option.flag, dest=name, required=option.required, **details)
        else:
            parser.add_argument(name, nargs=None if option.required else "?", **details)
    return groups


def given_options(task: str, parsed: argparse.Namespace) -> dict[str, Any]:
    """Those that were typed, by keyword. A mistake in one is put down to its flag."""
    return {
        name: option.form.checked(value, option.flag or name)
        for name, option in TASKS[task].items()
        if (value := getattr(parsed, name, None)) is not None
    }


def job_from_words(words: Sequence[str]) -> Job:
    """From the words after `bayesalt`, without those that are no part of a job, such as `--json`."""
    task, *rest = words or [""]
    options_of(task)
    parser = _RefusingParser(allow_abbrev=False, add_help=False)
    add_options(parser, task)
    return Job(task, **given_options(task, parser.parse_known_args(rest)[0]))


class _RefusingParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BayesaltError(message)


def _details(option: Option, is_repeated: bool) -> dict[str, Any]:
    if option.form.kind is SWITCH:
        return {"action": "store_true", "default": None}
    details: dict[str, Any] = {"metavar": option.metavar or None, "choices": option.choices or None}
    if isinstance(option.form, Pairs):
        return details | {"action": "append"}
    details["type"] = functools.partial(_parsed, option.form.kind)
    if option.bare is not None:
        details |= {"nargs": "?", "const": option.bare}
    return details | {"action": "append" if is_repeated else "store"}


def _parsed(kind: Kind, word: str) -> Any:
    try:
        return kind.parse(word)
    except BayesaltError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{word}' must be {kind.noun}") from None
