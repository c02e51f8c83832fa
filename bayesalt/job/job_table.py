"""A job as a plain table and as TOML: the form that job files, saved results and reports hold."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesalt.base.errors import BayesaltError, FileError, suggest
from bayesalt.base.version import FORMAT_VERSION
from bayesalt.job.job import Job, check_name, options_of, plain_options, with_paths
from bayesalt.job.sections import SECTIONS
from bayesalt.job.tasks import OPTIONS, SECTION_OF, TASKS

type Folder = str | os.PathLike[str]

_TABLES = [each._section[0] for each in SECTIONS if each._section[0]]
_LINE = 100  # a longer list has a line for each of its items


def job_table(job: Job, folder: Folder | None = None) -> dict[str, Any]:
    """With a `folder`, the paths are relative to it."""
    if folder is not None:
        job = with_paths(job, lambda path: _relative(path, folder))
    table: dict[str, Any] = {"format_version": FORMAT_VERSION, "task": job.task}
    for name, value in plain_options(job).items():
        section = _section_of(name)
        (table.setdefault(section, {}) if section else table)[name] = value
    return table


def job_from_table(table: Mapping[str, Any], folder: Folder | None = None) -> Job:
    """The inverse of `job_table`."""
    version = table.get("format_version", FORMAT_VERSION)
    if type(version) is not int:
        raise BayesaltError("format_version must be a whole number, without quotes.")
    if version > FORMAT_VERSION:
        raise BayesaltError(f"This job has format version {version}. Upgrade bayesalt to run it.")
    if "task" not in table:
        raise BayesaltError(f'This is no job: it names no task. Add a line such as task = "fit". {_tasks()}')
    task = table["task"]
    options: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and key not in (*_TABLES, *OPTIONS):
            raise BayesaltError(f"[{key}] is not a table of a job. {suggest(key, _TABLES)}")
        if key in _TABLES and isinstance(value, Mapping):
            options |= {_placed(task, name, key): each for name, each in value.items()}
        elif key not in ("format_version", "task"):
            options[_placed(task, key, "")] = value
    job = Job(task, **options)
    return job if folder is None else located(job, folder)


def located(job: Job, folder: Folder) -> Job:
    """The job whose paths were relative to `folder`, with paths that lead there from here."""

    def path_from_here(path: str) -> str:
        # ".." is followed from where the folder really is, as it was when the path was made.
        start = os.path.realpath(folder) if ".." in Path(path).parts else folder
        return os.path.normpath(os.path.join(start, os.path.expanduser(path)))

    return with_paths(job, path_from_here, folder)


def job_text(job: Job, folder: Folder | None = None) -> str:
    """As TOML, with one line for each option."""
    table = job_table(job, folder)
    lines = [_line(name, value) for name, value in table.items() if name not in _TABLES]
    for section in (name for name in table if name in _TABLES):
        lines += ["", f"[{section}]", *(_line(name, value) for name, value in table[section].items())]
    return "\n".join(lines) + "\n"


def job_from_text(text: str, folder: Folder | None = None) -> Job:
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(
            f"The job is not valid TOML: {error}. Text needs straight quotes, and numbers a decimal point."
        ) from None
    return job_from_table(table, folder)


def _tasks() -> str:
    return f"The tasks are {', '.join(TASKS)}."


def _section_of(name: str) -> str:
    return SECTION_OF[name]._section[0]


def _placed(task: str, name: str, section: str) -> str:
    """The name of an option that stands where it belongs."""
    if name not in OPTIONS:
        beside = [each for each in options_of(task) if _section_of(each) == section]
        anywhere = [*beside, *(() if section else ("task", *_TABLES)), *options_of(task)]
        place = f" under [{section}]" if section else ""
        raise BayesaltError(f"'{name}'{place} is not a key of a job. {suggest(name, dict.fromkeys(anywhere))}")
    check_name(task, name)
    if (home := _section_of(name)) != section:
        raise BayesaltError(
            f"'{name}' belongs {f'under [{home}]' if home else 'above the first table'}. Move it."
        )
    return name


def _relative(path: str, folder: Folder) -> str:
    """With forward slashes, which every system reads."""
    given = Path(path).expanduser()
    whole = Path(os.path.realpath(given.parent), given.name)
    try:
        return Path(os.path.relpath(whole, os.path.realpath(folder))).as_posix()
    except ValueError:  # on another drive
        return whole.as_posix()


def _line(name: str, value: Any) -> str:
    line = f"{name} = {_inline(value)}"
    if len(line) > _LINE and isinstance(value, list):
        return f"{name} = [\n" + "".join(f"    {_inline(each)},\n" for each in value) + "]"
    return line


def _inline(value: Any) -> str:
    """tomli-w spells each key and value, but would spread lists and tables over many lines."""
    import tomli_w

    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, Mapping):
        keys = [tomli_w.dumps({key: 0}).removesuffix(" = 0\n") for key in value]
        pairs = (f"{key} = {_inline(each)}" for key, each in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")
