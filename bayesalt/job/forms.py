"""What an option of a job may hold, and how the command's words, a job file and Python each spell it."""

from __future__ import annotations

import contextlib
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesalt.base.errors import BayesaltError
from bayesalt.base.words import as_list, typed


@dataclass(frozen=True)
class Kind:
    """One value. `plain` takes a value from a file or from Python, and `parse` a word of the command.

    Both raise a `ValueError` for what is not of this kind.
    """

    noun: str
    plain: Callable[[Any], Any]
    parse: Callable[[str], Any]


def _text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError
    return str(os.fspath(value))


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError
    return float(value)


def _finite(value: Any) -> float:
    if not math.isfinite(_number(value)):
        raise ValueError
    return float(value)


def _whole(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError
    return int(value)


def _seed(value: Any) -> int:
    if _whole(value) < 0:
        raise ValueError
    return int(value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError
    return value


def _time(value: Any) -> float | str:
    """A time keeps its unit until the test's is known."""
    from bayesalt.base.time_units import as_time

    return as_time(value if isinstance(value, str) else _number(value))


def _survived(value: Any) -> float | str:
    """An age, or a screen such as `48h @ temp_c=125`, which is read with the questions."""
    return value if isinstance(value, str) and "=" in value else _time(value)


def _setting(value: Any) -> float | str:
    """A number, unless that would lose its spelling: 1.10 may be the level of a factor."""
    if not isinstance(value, str):
        return _finite(value)
    with contextlib.suppress(ValueError):
        number = _finite(float(value))
        if value in (f"{number:.15g}", f"{number:.0f}.0", typed(number)):
            return number
    return value


def _label(value: Any) -> str:
    return value if isinstance(value, str) else typed(_finite(value))


TEXT = Kind("text", _text, str)
LABEL = Kind("text or a number", _label, str)  # what a cell or a header holds
NUMBER = Kind("a plain number, such as 0.7 or 1e5", _number, float)
FINITE = Kind(NUMBER.noun, _finite, lambda word: _finite(float(word)))
WHOLE = Kind("a whole number", _whole, int)
SEED = Kind("a whole number, 0 or more", _seed, lambda word: _seed(int(word)))
SWITCH = Kind("true or false", _switch, bool)
TIME = Kind("a time, such as 5000 or 10y", _time, _time)
SURVIVED = Kind('a time, such as 5000 or 10y, or a screen such as "48h @ temp_c=125"', _survived, _survived)
SETTING = Kind("a number or text", _setting, _setting)
TEXT_OR_TRUE = Kind("text", lambda value: value if value is True else _text(value), str)


@dataclass(frozen=True)
class One:
    """An option with one value. A later one takes its place."""

    kind: Kind = TEXT

    def empty(self) -> Any:
        return False if self.kind is SWITCH else None

    def checked(self, value: Any, name: str) -> Any:
        """The value as a job keeps it. `name` is the option as the user wrote it."""
        return _converted(self.kind.plain, self.kind, value, name)

    def joined(self, before: Any, added: Any) -> Any:
        return added

    def mapped(self, value: Any, change: Callable[[Any], Any]) -> Any:
        return change(value)


@dataclass(frozen=True)
class Many(One):
    """An option that may be repeated."""

    def empty(self) -> Any:
        return ()

    def checked(self, value: Any, name: str) -> Any:
        if isinstance(value, Mapping):
            value = [f"{key}={typed(each)}" for key, each in value.items()]
        return tuple(One.checked(self, each, name) for each in as_list(value))

    def joined(self, before: Any, added: Any) -> Any:
        return (*before, *(each for each in added if each not in before))

    def mapped(self, value: Any, change: Callable[[Any], Any]) -> Any:
        return tuple(map(change, value))


@dataclass(frozen=True)
class Rivals(Many):
    """An option that only a comparison repeats, once for each of its models."""


@dataclass(frozen=True)
class Pairs(One):
    """Values by name, which the command spells as NAME=X.

    Attributes:
        spelling: How to write one, for the message to a user who did not.
        pattern: Splits a word into the name and the value, either of which may hold equals signs of its own.
    """

    spelling: str = "NAME=VALUE"
    pattern: str = r"([^=]+)=(.+)"

    def empty(self) -> Any:
        return {}

    def checked(self, value: Any, name: str) -> Any:
        found: dict[str, Any] = {}
        for key, each in self._pairs(value, name):
            if key in found:
                raise BayesaltError(f"{name} gives '{key}' twice. Keep one.")
            found[key] = each
        return found

    def joined(self, before: Any, added: Any) -> Any:
        return {**before, **added}

    def _pairs(self, value: Any, name: str) -> Iterable[tuple[str, Any]]:
        if isinstance(value, Mapping):
            return [(str(key), One.checked(self, each, f"{name}.{key}")) for key, each in value.items()]
        return [self._split(_converted(_text, TEXT, word, name), name) for word in as_list(value)]

    def _split(self, word: str, name: str) -> tuple[str, Any]:
        match = re.fullmatch(self.pattern, word.strip(), re.DOTALL)
        if not (match and match[1].strip() and match[2].strip()):
            raise BayesaltError(f"{name} {word}: write it as {self.spelling}.")
        return match[1].strip(), _converted(self.kind.parse, self.kind, match[2].strip(), f"{name} {word}")


@dataclass(frozen=True)
class Grid(Pairs):
    """Several values for each name."""

    def checked(self, value: Any, name: str) -> Any:
        if isinstance(value, Mapping):
            lists = Many(self.kind)
            return {str(key): lists.checked(each, f"{name}.{key}") for key, each in value.items() if each != []}
        found: dict[str, tuple[Any, ...]] = {}
        for key, each in self._pairs(value, name):
            found[key] = (*found.get(key, ()), each)
        return found

    def joined(self, before: Any, added: Any) -> Any:
        return {**before, **{key: Many().joined(before.get(key, ()), each) for key, each in added.items()}}


def _converted(convert: Callable[[Any], Any], kind: Kind, value: Any, name: str) -> Any:
    try:
        return convert(value)
    except BayesaltError as error:
        raise error.reworded(f"{name}: {error}") from None
    except (ValueError, OverflowError):
        raise BayesaltError(f"{name}: {value!r} must be {kind.noun}.") from None
