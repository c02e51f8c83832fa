"""Settings that belong to the whole process, borrowed for a moment and then put back.

Two threads that each save, change and restore one setting can leave it changed for good. So whatever does
that holds `SETTINGS_LOCK` meanwhile.
"""

from __future__ import annotations

import contextlib
import gc
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

SETTINGS_LOCK = threading.RLock()
_DEEP_RECURSION = 50_000


@contextlib.contextmanager
def building_graphs(**flags: Any) -> Iterator[None]:
    """For building and differentiating PyTensor graphs, under more of its `flags` if any are given.

    PyTensor differentiates by recursion, and each step of a profile deepens the graph. A growing graph also
    sets off the garbage collector again and again, and PyTensor notes the call stack of every variable.
    """
    import pytensor

    with SETTINGS_LOCK, pytensor.config.change_flags(traceback__limit=0, **flags):
        limit, collecting = sys.getrecursionlimit(), gc.isenabled()
        sys.setrecursionlimit(max(limit, _DEEP_RECURSION))
        gc.disable()
        try:
            yield
        finally:
            sys.setrecursionlimit(limit)
            if collecting:
                gc.enable()


@contextlib.contextmanager
def ignoring_warnings(category: type[Warning] = Warning) -> Iterator[None]:
    """For a library's warnings that say nothing to our user."""
    with SETTINGS_LOCK, warnings.catch_warnings(action="ignore", category=category):
        yield
