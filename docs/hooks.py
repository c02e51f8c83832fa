"""Fills the reference pages of the site from the program itself, so that they cannot go stale."""

import argparse

import bayesalt
from bayesalt.cli.main import build_parser


def _options() -> str:
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return "\n".join(
        f"### {name}\n\n```text\n{each.format_help()}```\n" for name, each in commands.choices.items()
    )


def _names() -> str:
    homes = {name: getattr(getattr(bayesalt, name), "__module__", "bayesalt") for name in bayesalt.__all__}
    return "\n".join(
        f"::: {home}.{name}\n    options:\n      heading_level: 3\n" for name, home in homes.items()
    )


def on_page_markdown(markdown: str, **_: object) -> str:
    for marker, text in (("<!-- options -->", _options), ("<!-- names -->", _names)):
        markdown = markdown.replace(marker, text()) if marker in markdown else markdown
    return markdown
