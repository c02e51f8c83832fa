"""A parser whose mistakes can be told as JSON too."""

from __future__ import annotations

import argparse
from typing import NoReturn


class Mistake(SystemExit):
    """The exit after a mistake in an option, with the message that was printed."""

    def __init__(self, message: str) -> None:
        super().__init__(2)
        self.message = message


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        try:
            super().error(message)
        except SystemExit:
            raise Mistake(message) from None
