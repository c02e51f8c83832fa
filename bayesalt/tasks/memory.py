"""Lets a process that runs many like jobs, as the app's does, skip the slow steps that they share."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from bayesalt.job.job import Job
from bayesalt.job.sections import DegradationOptions, ModelOptions
from bayesalt.job.tasks import READING, names_in
from bayesalt.spec.modes import AnyModel

# The latest so many of each kind are kept. A table can be large, and a maximum is a few numbers.
_MOST = {"data": 2, "reading": 2, "maximum": 100}
_USUALLY = 4


class Memory:
    """It knows files by their names, so its owner must drop it when one of them changes."""

    def __init__(self) -> None:
        self.kinds: defaultdict[str, dict[str, Any]] = defaultdict(dict)


_memory: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextlib.contextmanager
def remembering(memory: Memory) -> Iterator[None]:
    before = _memory.set(memory)
    try:
        yield
    finally:
        _memory.reset(before)


def remembered[Found](kind: str, depends_on: object, work: Callable[[], Found]) -> Found:
    """What `work` gives. Within `remembering`, what it gave for a `depends_on` with the same `repr`."""
    memory = _memory.get()
    if memory is None:
        return work()
    kept, key = memory.kinds[kind], repr(depends_on)
    found = kept.pop(key) if key in kept else work()
    kept[key] = found
    if len(kept) > _MOST.get(kind, _USUALLY):
        del kept[next(iter(kept))]
    return found


def what_is_fitted(job: Job, model: AnyModel) -> object:
    """The data and the model, but for the conditions in use, on which no estimate depends."""
    return job.options("data", "example", *READING, *names_in(ModelOptions, DegradationOptions)), str(model)
