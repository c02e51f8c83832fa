"""Starts the server on this machine alone, and leaves nothing behind when it ends."""

from __future__ import annotations

import asyncio
import contextlib
import os
import secrets
import signal
import socket
import tempfile
import threading
import time
import webbrowser
from collections.abc import Callable
from pathlib import Path

import uvicorn

from bayesalt.app.guard import Guard
from bayesalt.app.server import Routes
from bayesalt.app.uploads import Uploads, check_size
from bayesalt.app.workers import Workers
from bayesalt.base.errors import BayesaltError, FileError

_SECONDS_TO_FINISH = 1  # for the requests that are open when the app is told to end
_SECONDS_BETWEEN_LOOKS = 60


def serve(
    file: str | None,
    port: int,
    *,
    announce: Callable[[str], None],
    browser: bool,
    most_idle: float | None = None,
) -> None:
    """Until Ctrl-C, the page's Quit, or `most_idle` seconds without a request. `announce` gets the link."""
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(_listening(port))
        folder = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="bayesalt-", ignore_cleanup_errors=True)
        )
        uploads = Uploads(Path(folder).resolve())
        first_file = _first_file(uploads, Path(file).expanduser()) if file else None
        workers = Workers(uploads.folder)
        stack.callback(workers.close)

        def stop(*_: object) -> None:
            server.should_exit = True

        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        app = Routes(uploads, workers, first_file, stop, lambda: server.should_exit).guarded(token, port)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,  # it would hold the token
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        server = uvicorn.Server(config)
        # By default these would end the process on the spot, and leave the uploads on the disk.
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            if hasattr(signal, name):
                stack.callback(signal.signal, getattr(signal, name), signal.signal(getattr(signal, name), stop))
        link = f"http://127.0.0.1:{port}/{token}/"
        announce(link)
        if browser:
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
        asyncio.run(_run(server, listener, app, most_idle))


async def _run(server: uvicorn.Server, listener: socket.socket, app: Guard, most_idle: float | None) -> None:
    serving = asyncio.create_task(server.serve([listener]))
    while not serving.done():
        await asyncio.wait([serving], timeout=min(most_idle or _SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_LOOKS))
        if most_idle and time.monotonic() - app.last_request > most_idle:
            server.should_exit = True
    await serving


def _listening(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise BayesaltError(f"--port must be from 0 to 65535, not {port}. 0 picks a free one.")
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise BayesaltError(
            f"Cannot listen on port {port}: {reason}. Leave --port out for a free one."
        ) from None


def _first_file(uploads: Uploads, path: Path) -> dict[str, str]:
    if not path.is_file():
        raise FileError(f"There is no file '{path}'.")
    check_size(path.name, path.stat().st_size)
    return uploads.add(path)
