"""The job: what the command, a job file and the app's form each make."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesalt.base.errors import BayesaltError, suggest
from bayesalt.base.words import flag_words
from bayesalt.job import sections as s
from bayesalt.job.forms import Many, Rivals
from bayesalt.job.option import Option
from bayesalt.job.tasks import OPTIONS, TASKS


@dataclass(frozen=True, repr=False)
class Job(
    s.OutputOptions,
    s.ReadingOptions,
    s.PosteriorOptions,
    s.MethodOptions,
    s.FindingOptions,
    s.ForecastOptions,
    s.QuestionOptions,
    s.PlanningOptions,
    s.StandardPlanOptions,
    s.TestOptions,
    s.ComparisonOptions,
    s.UseOptions,
    s.DegradationOptions,
    s.ModelOptions,
    s.Subject,
):
    """Everything that was asked, with no file opened yet. `run` does it, and `write_job` keeps it.

    The task is a command, such as `fit`, `compare` or `plan`, and the keywords are that command's options.
    One that may be repeated takes a list, and one that is written NAME=X takes a dictionary.

    >>> print(Job("fit", data="test.csv", stress="arrhenius(temp_c)", use={"temp_c": 55}).command())
    bayesalt fit test.csv --stress 'arrhenius(temp_c)' --use temp_c=55
    """

    task: str

    def __post_init__(self) -> None:
        taken = options_of(self.task)
        for name, each in OPTIONS.items():
            value = getattr(self, name)
            if _is_given(value):
                check_name(self.task, name)
                value = _checked(self.task, name, value)
            object.__setattr__(self, name, value if _is_given(value) else each.form.empty())
        for name, each in taken.items():
            if each.required and not getattr(self, name):
                raise BayesaltError(f"A job of the task '{self.task}' needs '{name}': {each.help}.")

    def __repr__(self) -> str:
        return f"Job({', '.join(self._arguments())})"

    def options(self, *names: str) -> dict[str, Any]:
        """The options that are given, by keyword: all of them, or those among `names`."""
        return {name: value for name in names or OPTIONS if _is_given(value := getattr(self, name))}

    def with_options(self, options: Mapping[str, Any]) -> Job:
        """The job with more options, such as a `Choice`'s, just as if they were added to its command.

        A list or a dictionary adds to what the option holds. None or False takes an option away.
        """
        changes = {}
        for name, value in options.items():
            form = check_name(self.task, name).form
            changes[name] = _checked(self.task, name, value) if _is_given(value) else None
            if _is_given(value) and (repeats(self.task, name) or not isinstance(form, Many)):
                changes[name] = form.joined(getattr(self, name), changes[name])
        return replace(self, **changes)  # type: ignore[arg-type]

    def command(self) -> str:
        """The command that does this job, quoted for a POSIX shell."""
        return shlex.join(["bayesalt", *self._words()])

    def python(self) -> str:
        """A program that does this job, and leaves its result in `result`."""
        arguments = "".join(f"    {each},\n" for each in self._arguments())
        return f"import bayesalt as ba\n\njob = ba.Job(\n{arguments})\nresult = ba.run(job)\nprint(result)\n"

    def _words(self) -> list[str]:
        arguments, flags = [], []
        for name, value in self.options().items():
            if flag := TASKS[self.task][name].flag:
                flags += flag_words(flag, value)
            else:
                arguments.append(value if isinstance(value, str) else value[0])
        if any(each.startswith("-") and each != "-" for each in arguments):
            return [self.task, *flags, "--", *arguments]
        return [self.task, *arguments, *flags]

    def _arguments(self) -> list[str]:
        return [repr(self.task), *(f"{name}={value!r}" for name, value in plain_options(self).items())]


def options_of(task: Any) -> dict[str, Option]:
    if not isinstance(task, str) or task not in TASKS:
        raise BayesaltError(f"There is no task '{task}'. {suggest(task, TASKS)}")
    return TASKS[task]


def check_name(task: str, name: str) -> Option:
    taken = options_of(task)
    if name not in taken:
        if owners := [other for other, options in TASKS.items() if name in options]:
            raise BayesaltError(f"'{name}' is an option of {', '.join(owners)}, but not of {task}. Remove it.")
        raise BayesaltError(f"'{name}' is not an option of {task}. {suggest(name, taken)}")
    return taken[name]


def repeats(task: str, name: str) -> bool:
    """Whether a list may hold several values in this task."""
    option = TASKS[task][name]
    if isinstance(option.form, Rivals):
        return task == "compare"
    return isinstance(option.form, Many) and bool(option.flag)


def without(job: Job, names: Iterable[str]) -> Job:
    return replace(job, **dict.fromkeys(names))  # type: ignore[arg-type]


def plain_options(job: Job) -> dict[str, Any]:
    """The given options as a person would write them: plain lists, and whole numbers without a point."""
    found = {name: _plain(value) for name, value in job.options().items()}
    return {
        name: value[0] if isinstance(value, list) and not repeats(job.task, name) else value
        for name, value in found.items()
    }


def files_of(job: Job, *, written: bool) -> dict[str, list[str]]:
    """The files that the job reads, or else those that it writes, by option."""
    found = {}
    for name, value in job.options().items():
        is_written = OPTIONS[name].file == "write" or (name == "plan" and bool(job.new))
        if OPTIONS[name].file and value is not True and is_written == written:
            found[name] = [value] if isinstance(value, str) else list(value)
    return found


def with_paths(job: Job, change: Callable[[str], str], folder: str | os.PathLike[str] = "") -> Job:
    """The job with each file's path changed. `folder` is where a file would hide a shipped one of its name."""

    def changed(name: str, path: str) -> str:
        may_be_shipped = OPTIONS[name].file == "read or name" and not (name == "plan" and job.new)
        if path == "-" or (may_be_shipped and _is_a_name(path) and not Path(folder, path).is_file()):
            return path
        return change(path)

    names = [*files_of(job, written=False), *files_of(job, written=True)]
    moved = {
        name: OPTIONS[name].form.mapped(getattr(job, name), lambda path, name=name: changed(name, path))  # type: ignore[misc]
        for name in names
    }
    return replace(job, **moved)


def _is_a_name(path: str) -> bool:
    return not Path(path).suffix and len(Path(path).parts) == 1


def _is_given(value: Any) -> bool:
    is_empty = isinstance(value, list | tuple | Mapping) and not value
    return value is not None and value is not False and not is_empty


def _checked(task: str, name: str, value: Any) -> Any:
    option = TASKS[task][name]
    found = option.form.checked(value, name)
    if option.choices and found not in option.choices:
        raise BayesaltError(f"{name} cannot be '{found}'. {suggest(found, option.choices)}")
    if isinstance(option.form, Many) and len(found) > 1 and not repeats(task, name):
        raise BayesaltError(f"The task '{task}' takes one '{name}', not {len(found)}.")
    return found


_LARGEST_WHOLE = 1e15  # a float holds every whole number below it


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and abs(value) < _LARGEST_WHOLE and value.is_integer():
        return int(value)
    return value
