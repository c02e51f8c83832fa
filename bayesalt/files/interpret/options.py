"""The keywords of `read`, as the modules that interpret a table pass them on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from bayesalt.base.arrays import label
from bayesalt.base.words import flag
from bayesalt.files.formats.table import option

type ReadOptions = Mapping[str, Any]  # only those that were given


def texts(given: Any) -> list[str]:
    """One value or several, as text."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [label(each) for each in (given if several else [given])]


def typed(options: ReadOptions) -> str:
    """As they would be typed after the command."""
    return " ".join(option(flag(name)[2:], each) for name, value in options.items() for each in texts(value))
