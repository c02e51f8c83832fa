"""The one family of exceptions, and the warnings that travel with a result."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


class BayesaltError(ValueError):
    """Input that bayesalt refuses. The message names the cause and the cure."""


class DataError(BayesaltError):
    """A data set or a stress profile is wrong."""


class ModelError(BayesaltError):
    """A model, a prior, or a question put to a model is wrong."""


class NotEstimableError(BayesaltError):
    """The data or the plan cannot identify the model."""


class PlanError(BayesaltError):
    """A test plan is wrong or cannot be run."""


class FileError(BayesaltError):
    """A file cannot be read or written."""


@dataclass(frozen=True)
class Notice:
    """A warning on a result. A `serious` one means "do not trust this": the command exits with 3."""

    code: str
    message: str
    serious: bool = False

    def __str__(self) -> str:
        return self.message


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, and lists the choices."""
    names = [str(each) for each in known]
    if not names:
        return "There are none to choose from."
    folded = {each.casefold(): each for each in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    choices = "Choose from: " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else ".")
    return f"Did you mean '{folded[near[0]]}'? {choices}" if near else choices
