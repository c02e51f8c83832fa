"""The declaration of one option, from which the job, its file and the command's parser all follow."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from bayesalt.job.forms import TEXT, Kind, One

type FileUse = Literal["read", "read or name", "write"]


@dataclass(frozen=True)
class Option:
    """How an option is given.

    Attributes:
        metavar: What stands for its value in the help.
        flag: Its spelling in the command, where that is not its keyword's. Empty for an argument without one.
        file: Whether its value is a file to `read` or to `write`, or may also be the name of a shipped one.
        bare: What the option means without a value, if it may stand so.
        timed: Whether a plain number in it may be a time, which then is in the data's unit.
    """

    metavar: str
    help: str
    form: One
    choices: tuple[str, ...] = ()
    flag: str | None = None
    file: FileUse | None = None
    bare: Any = None
    timed: bool = False
    required: bool = False


def option(metavar: str, help: str, form: One | Kind = TEXT, **details: Any) -> Any:
    """A field of a job."""
    form = One(form) if isinstance(form, Kind) else form
    metadata = {"option": Option(metavar, help, form, **details)}
    if form.empty() == {}:
        return field(default_factory=dict, metadata=metadata)
    return field(default=form.empty(), metadata=metadata)
