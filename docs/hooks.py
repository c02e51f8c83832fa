"""Fills the reference pages of the site from the program itself, so that they cannot go stale."""

import argparse
import re
from pathlib import Path

import bayesalt
from bayesalt.cli.main import build_parser

SURFACE = Path(__file__).parents[1] / "tests" / "public_surface.txt"


def _options() -> str:
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return "\n".join(
        f"### {name}\n\n```text\n{each.format_help()}```\n" for name, each in commands.choices.items()
    )


def _names() -> str:
    promised = SURFACE.read_text(encoding="utf-8").splitlines()

    def entry(name: str) -> str:
        found = getattr(bayesalt, name)
        text = f"::: {getattr(found, '__module__', 'bayesalt')}.{name}\n    options:\n      heading_level: 3\n"
        if isinstance(found, type):
            members = [line.split(".")[1] for line in promised if re.fullmatch(rf"{name}\.\w+", line)]
            text += f"      members: {members}\n"
        return text

    return "\n".join(map(entry, bayesalt.__all__))


def on_page_markdown(markdown: str, **_: object) -> str:
    for marker, text in (("<!-- options -->", _options), ("<!-- names -->", _names)):
        markdown = markdown.replace(marker, text()) if marker in markdown else markdown
    return markdown
