"""`--title` and `--meta`: a report's identity. Their values stay text, whatever they look like."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from bayesalt.base.errors import ModelError


def add_identity_options(group: Any) -> None:
    group.add_argument("--title", metavar="TEXT", help="the report's title")
    group.add_argument(
        "--meta", action="append", metavar="KEY=VALUE", help="a line under it, such as part=XC-7. Repeatable"
    )


def meta_lines(given: Iterable[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for each in given or ():
        name, _, text = (part.strip() for part in each.partition("="))
        if not name or not text:
            raise ModelError(f"--meta {each}: write it as KEY=VALUE, such as part=XC-7.")
        if name in found:
            raise ModelError(f"--meta gives '{name}' twice. Keep one.")
        found[name] = text
    return found
