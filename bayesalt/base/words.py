"""Pieces of the sentences that every layer writes."""

from __future__ import annotations

import math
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
PPM_BELOW = 1e-3  # a smaller share is said in parts per million


class Label(str):
    """A name that programs read, with the `text` that people see in its place. Adding to it adds to both."""

    text: str

    def __new__(cls, key: str, text: str = "") -> Label:
        made = super().__new__(cls, key)
        made.text = text or str(key)
        return made

    def __add__(self, other: str) -> Label:
        return Label(f"{self}{other}", self.text + text_of(other))

    def __radd__(self, other: str) -> Label:
        return Label(f"{other}{self}", other + self.text)


def text_of(name: str) -> str:
    """What people see for a name."""
    return name.text if isinstance(name, Label) else name


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the rest alone."""
    return text[:1].upper() + text[1:]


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
        given = [f"{name}={typed(each)}" for name, values in given.items() for each in as_list(values)]
    words = []
    for text in map(typed, as_list(given)):
        # On its own, a value such as -1e3 would pass for an option.
        words += [f"{option}={text}"] if text.startswith("-") else [option, text]
    return words


def typed(value: Any) -> str:
    """As a person would type it: 50, not 50.0."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def as_list(given: Any) -> Sequence[Any]:
    """One value or several."""
    return given if isinstance(given, list | tuple) else [given]


def number(value: float | None, digits: int = 4) -> str:
    """A number to read aloud: 22,800 and 0.8379 and 1.083e-05."""
    if value is None or math.isnan(value):
        return "-"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-3 <= abs(rounded) < 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def share(value: float | None, digits: int = 3) -> str:
    """A probability, with enough places to show how far it is from 1."""
    if value is None or not 0.9 < value < 1:
        return "1" if value == 1 else number(value, digits + 1)
    places = digits - 1 - math.floor(math.log10(1 - value))
    return f"{value:.{places}f}" if places <= 10 else f"1 - {1 - value:.1e}"


def share_text(value: float) -> str:
    """A share that was given, with all its digits: 10 % and 1 ppm."""
    return f"{1e6 * value:.10g} ppm" if value < PPM_BELOW else f"{100 * value:.10g} %"


def joined(names: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def use_options(stresses: Iterable[str]) -> str:
    """What to type to give these stresses their use values."""
    return " ".join(f"--use {name}=VALUE" for name in stresses)
