"""The form's words for options and for the entries of the package's tables.

Whatever `labels.toml` lacks is shown under its own name, so a new entry appears without work here.
"""

from __future__ import annotations

import functools
import tomllib
from collections.abc import Iterable
from importlib import resources
from typing import Any

from bayesalt.job.tasks import TASKS


@functools.cache
def labels() -> dict[str, Any]:
    return tomllib.loads((resources.files("bayesalt.app") / "labels.toml").read_text("utf-8"))


def _spelled(name: str) -> str:
    return name.replace("_", " ").replace("-", " ").capitalize()


def option_words(task: str, name: str) -> tuple[str, str]:
    """Its label, and a hint, which is by default its help."""
    own = labels()["task"].get(task, {}).get(name) or labels()["option"].get(name) or [_spelled(name)]
    text = TASKS[task][name].help
    return own[0], own[1] if len(own) > 1 else f"{text[:1].upper()}{text[1:]}."


def option_label(task: str, name: str) -> str:
    return option_words(task, name)[0]


def menu(table: str, names: Iterable[str]) -> list[dict[str, str]]:
    """The entries that have labels come first, in the labels' order."""
    known = labels()["menu"].get(table, {})
    order = {name: place for place, name in enumerate(known)}
    ordered = sorted(names, key=lambda name: order.get(name, len(order)))
    return [{"value": name, "label": known.get(name) or _spelled(name)} for name in ordered]
