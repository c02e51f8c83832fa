"""Runs the command in this process."""

import contextlib
import io
import json
import shlex
from typing import NamedTuple

from bayesalt.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(word):
            raise AssertionError(f"{word} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)

    @property
    def text(self):
        """Both streams, without line breaks."""
        return " ".join((self.out + self.err).split())


def run(line, *words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([*shlex.split(line), *map(str, words)])
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())
