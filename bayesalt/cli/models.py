"""`bayesalt models`."""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="print this model's file, to read or to copy and edit"
    )
    parser.add_argument("--plan", action="store_true", help="print its paper's test plan instead")


def run(options: argparse.Namespace) -> int:
    from bayesalt.datasets import EXAMPLES
    from bayesalt.files.formats.sources import read_text
    from bayesalt.files.model_file import find_file, read_model, shipped_files

    if options.name:
        print(read_text(find_file(options.name, plans=options.plan)), end="")
        return 0
    print("Published models, for --model NAME and `bayesalt plan NAME`:")
    for name in shipped_files():
        model = read_model(name)
        print(f"  {name} ({', '.join(model.free)})\n      {model.description}")
    print("\nExample data, for --example NAME:")
    for name, each in EXAMPLES.items():
        print(f"  {name}\n      {each.description}: {each.credit}")
    return 0
