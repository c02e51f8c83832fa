"""`bayesalt app`, and `bayesalt-app`, which starts it without a terminal."""

from __future__ import annotations

import argparse
import os
import sys

_MOST_IDLE = 12 * 3600  # seconds; without a terminal, nothing shows that the app is still running


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a table, a saved result or a job to open")
    parser.add_argument("--port", type=int, default=0, metavar="N", help="the port (default 0: any free one)")
    parser.add_argument("--no-browser", action="store_true", help="only print the link")


def run(options: argparse.Namespace) -> int:
    from bayesalt.app.launch import serve

    serve(options.file, options.port, announce=_announce, browser=not options.no_browser)
    return 0


def _announce(link: str) -> None:
    print(link, flush=True)
    print("bayesalt is open at this link, on this machine alone. Ctrl-C ends it.", file=sys.stderr, flush=True)


def start() -> None:
    """A file that is dropped on the program's icon comes as its argument."""
    if sys.stdout is None or sys.stderr is None:  # on Windows
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    from bayesalt.app.launch import serve

    serve(next(iter(sys.argv[1:]), None), 0, announce=_announce, browser=True, most_idle=_MOST_IDLE)
