"""A worker's loop. It runs in a folder of its own, which holds just the files of the request in hand."""

from __future__ import annotations

import contextlib
import os
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bayesalt.app import forms, opening, results, sheets
from bayesalt.app.desk import Desk
from bayesalt.app.jobs import fault_shown
from bayesalt.app.uploads import Uploads
from bayesalt.base.errors import BayesaltError
from bayesalt.spec.results import strict_json
from bayesalt.tasks.memory import remembering

OPERATIONS: dict[str, Callable[..., Any]] = {
    each.__name__: each
    for each in (
        *(forms.menus, forms.model, forms.prior, forms.spelling, forms.from_text),
        *(opening.open_file, opening.open_example, opening.open_tutorial),
        *(sheets.reading, sheets.rows, sheets.role, sheets.side_table),
        *(results.answer, results.plots, results.plot, results.keep),
    )
}
_SECONDS_BETWEEN_REPORTS = 0.1


def serve(pipe: Connection, root: Path) -> None:
    # Extreme input overflows on its way to a refusal or a warning, which says it in the user's terms.
    warnings.filterwarnings("ignore", category=RuntimeWarning)
    folder = Path(tempfile.mkdtemp(dir=root, prefix="worker-"))
    os.chdir(folder)
    desk = Desk(Uploads(root), folder, _reporter(pipe))
    with contextlib.suppress(EOFError, OSError):  # the server has gone
        while True:
            pipe.send(outcome(desk, **pipe.recv()))


def outcome(desk: Desk, operation: str, files: dict[str, str], arguments: dict[str, Any]) -> dict[str, Any]:
    desk.job = None
    try:
        if operation not in OPERATIONS:
            raise BayesaltError(f"The app has no operation '{operation}'.")
        desk.lay_out(files)
        with remembering(desk.memory):
            return {"result": strict_json(OPERATIONS[operation](desk, **arguments))}
    except BayesaltError as error:
        return {"refusal": strict_json(fault_shown(error, desk.job))}
    except Exception as error:
        return {
            "fault": f"bayesalt failed here ({type(error).__name__}). Nothing that you entered is lost.",
            "trace": traceback.format_exc(),
        }


def _reporter(pipe: Connection) -> Callable[[str, int, int], None]:
    last = 0.0

    def report(title: str, done: int, total: int) -> None:
        nonlocal last
        if done == total or time.monotonic() - last > _SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            pipe.send({"progress": {"title": title, "done": int(done), "total": int(total)}})

    return report
