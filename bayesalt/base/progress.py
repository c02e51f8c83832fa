"""How long work tells how far it is: by a bar on standard error, or to a function of the caller's."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator

# A function is called with the stage's title, the steps done and all the steps. True shows a bar, False shows
# none, and None shows one at a terminal.
type Progress = Callable[[str, int, int], None] | bool | None

_SECONDS_AT_A_TERMINAL, _SECONDS_IN_A_LOG = 0.2, 5.0  # between two drawings of a bar


@contextlib.contextmanager
def tracking(progress: Progress, title: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yields the function to call with the number of steps that were just done."""
    if callable(progress):
        done = 0

        def advance(steps: int) -> None:
            nonlocal done
            done += steps
            progress(title, done, total)

        advance(0)
        yield advance
        return
    from tqdm import tqdm

    with tqdm(
        desc=title,
        total=total,
        unit=f" {unit}",
        file=sys.stderr,
        disable=None if progress is None else not progress,
        leave=False,
        mininterval=_SECONDS_AT_A_TERMINAL if sys.stderr.isatty() else _SECONDS_IN_A_LOG,
    ) as bar:
        yield bar.update
