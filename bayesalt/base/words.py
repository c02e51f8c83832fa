"""Pieces of the sentences that every layer writes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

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


def joined(names: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def use_options(stresses: Iterable[str]) -> str:
    """What to type to give these stresses their use values."""
    return " ".join(f"--use {name}=VALUE" for name in stresses)
