"""Pieces of the sentences that every layer writes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# The methods of `inference/intervals.py`. The command lists them without loading that.
INTERVAL_NAMES = {
    "adjusted": "adjusted likelihood ratio",
    "profile": "profile likelihood",
    "wald": "Wald",
    "bootstrap": "bootstrap",
    "chi_square": "chi-square",
}


def flag(keyword: str) -> str:
    """The command's option for a Python keyword: `--time-upper` for `time_upper`."""
    return "--" + keyword.replace("_", "-")


def option_words(options: Mapping[str, Any]) -> list[str]:
    """The command's words for options by keyword."""
    return [word for keyword, given in options.items() for word in flag_words(flag(keyword), given)]


def flag_words(option: str, given: Any) -> list[str]:
    """A list repeats its option, and a table gives NAME=X."""
    if given is None or isinstance(given, bool):
        return [option] if given else []
    if isinstance(given, Mapping):
        given = [f"{name}={typed(each)}" for name, values in given.items() for each in _listed(values)]
    words = []
    for text in map(typed, _listed(given)):
        # On its own, a value such as -1e3 would pass for an option.
        words += [f"{option}={text}"] if text.startswith("-") else [option, text]
    return words


def typed(value: Any) -> str:
    """As a person would type it: 50, not 50.0."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _listed(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [given]


def joined(names: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def use_options(stresses: Iterable[str]) -> str:
    """What to type to give these stresses their use values."""
    return " ".join(f"--use {name}=VALUE" for name in stresses)
