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
    """The command's words for options by keyword. A list repeats its option, and a table gives NAME=X."""
    words = []
    for keyword, given in options.items():
        if isinstance(given, Mapping):
            given = [f"{name}={_typed(value)}" for name, value in given.items()]
        for each in given if isinstance(given, list | tuple) else [given]:
            if each is True:
                words.append(flag(keyword))
            elif each is not None and each is not False:
                text = _typed(each)
                # On its own, a value such as -1e3 would pass for an option.
                words += [f"{flag(keyword)}={text}"] if text.startswith("-") else [flag(keyword), text]
    return words


def _typed(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def joined(names: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def use_options(stresses: Iterable[str]) -> str:
    """What to type to give these stresses their use values."""
    return " ".join(f"--use {name}=VALUE" for name in stresses)
