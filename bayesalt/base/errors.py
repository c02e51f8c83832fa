"""The one family of exceptions, and the warnings that travel with a result."""

from __future__ import annotations

import copy
import difflib
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, field, replace
from typing import Any, Self

from bayesalt.base.words import option_words


@dataclass(frozen=True)
class Choice:
    """One way out of a doubt or a refusal.

    Attributes:
        label: What the choice does, in words that need no knowledge of the options.
        options: The changes to the job, by keyword, such as `{"time": "Hours"}`. A list adds to what the
            option holds already.
    """

    label: str
    options: Mapping[str, Any] = field(hash=False)

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON, where the options are the words to add to the command."""
        return {"label": self.label, "options": option_words(self.options)}


class BayesaltError(ValueError):
    """Input that bayesalt refuses. The message names the cause and the cure.

    Attributes:
        row: The row at fault, numbered as in the file, if there is one.
        column: The column at fault, if there is one.
        choices: The ways out that are known.
        reading: If a table was refused, the `Reading` of it, as far as that got.
    """

    reading: Any = None

    def __init__(
        self,
        *message: Any,
        row: int | None = None,
        column: str | None = None,
        choices: Iterable[Choice] = (),
        detail: str = "",
    ) -> None:
        super().__init__(*([f"{message[0]} {detail}"] if detail else message))
        self.row, self.column, self.choices, self._detail = row, column, tuple(choices), detail

    @property
    def gist(self) -> str:
        """The message without the `detail` that was added to it, such as the options that are the cure."""
        return str(self).removesuffix(self._detail).rstrip()

    def reworded(self, message: str) -> Self:
        """The same refusal, with its place and its choices, under another message."""
        other = copy.copy(self)
        other.args = (message,)
        return other

    def to_dict(self) -> dict[str, Any]:
        """As the command prints it under `--json`."""
        reading = {} if self.reading is None else {"reading": self.reading.to_dict()}
        return {"kind": "refusal", "message": str(self), **_place_and_choices(self), **reading}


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
    """A warning on a result. A `serious` one means "do not trust this": the command exits with 3.

    Its `row`, `column` and `choices` are those of a `BayesaltError`. A `detail`, such as the cure, is added to
    the `message` and left out of the `gist`, which is what a closing sentence quotes.
    """

    code: str
    message: str
    serious: bool = False
    row: int | None = None
    column: str | None = None
    choices: tuple[Choice, ...] = ()
    gist: str = field(default="", kw_only=True, repr=False, compare=False)
    detail: InitVar[str] = ""

    def __post_init__(self, detail: str) -> None:
        object.__setattr__(self, "gist", self.gist or self.message)
        object.__setattr__(self, "message", f"{self.message} {detail}" if detail else self.message)
        # A saved result holds each choice as a table.
        choices = tuple(Choice(**each) if isinstance(each, Mapping) else each for each in self.choices)
        object.__setattr__(self, "choices", choices)

    def __str__(self) -> str:
        return self.message

    def prefixed(self, words: str) -> Notice:
        """The same warning, after words that say whose it is."""
        return replace(self, message=f"{words} {self.message}", gist=f"{words} {self.gist}")

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return {"code": self.code, "message": self.message, "serious": self.serious, **_place_and_choices(self)}


def _place_and_choices(fault: BayesaltError | Notice) -> dict[str, Any]:
    return {"row": fault.row, "column": fault.column, "choices": [each.to_dict() for each in fault.choices]}


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, and lists the choices."""
    names = [str(each) for each in known]
    if not names:
        return "There are none to choose from."
    folded = {each.casefold(): each for each in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    choices = "Choose from: " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else ".")
    return f"Did you mean '{folded[near[0]]}'? {choices}" if near else choices
