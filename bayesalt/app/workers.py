"""The processes that do the work, so that the server always answers and Cancel always works.

Each part of each tab has its own. A request holds all that it needs, so a worker is only a cache, and may be
ended at any time.
"""

from __future__ import annotations

import asyncio
import multiprocessing
import signal
import sys
import time
from collections.abc import AsyncGenerator, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

MOST_WORKERS = 8  # beyond these, the one that has been idle longest is ended
_PULSE = 0.25  # seconds between two messages to the page, by which it is noticed that the page has gone
_GRACE = 0.5  # seconds for abandoned work to finish, which keeps its worker warm
_STOPPED = {
    "fault": "The work stopped unexpectedly, perhaps for lack of memory. Nothing that you entered is lost."
}

# A fork of a process that has loaded the libraries is ready at once. Only on Linux is that safe.
_CONTEXT: Any = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")


def _start_fork_server() -> None:
    """Ctrl-C reaches every process of the terminal, but it is for the server to end the others."""
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["bayesalt.app.warm"])
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    forkserver.ensure_running()
    signal.signal(signal.SIGINT, before)


def _work(pipe: Connection, folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from bayesalt.app import warm  # noqa: F401
    from bayesalt.app.worker import serve

    serve(pipe, folder)


class _Worker:
    def __init__(self, folder: Path, threads: ThreadPoolExecutor) -> None:
        self.pipe, theirs = _CONTEXT.Pipe()
        self.process = _CONTEXT.Process(target=_work, args=(theirs, folder))
        self._threads = threads
        self._started: Future[None] = threads.submit(self._start, theirs)

    def _start(self, theirs: Connection) -> None:
        with theirs:  # so that our end sees the end of the file when the process dies
            self.process.start()

    def send(self, request: dict[str, Any]) -> asyncio.Future[Any]:
        """Gives the first message in reply."""

        def exchange() -> Any:
            self._started.result()
            self.pipe.send(request)
            return self.pipe.recv()

        return self._in_thread(exchange)

    def receive(self) -> asyncio.Future[Any]:
        return self._in_thread(self.pipe.recv)

    def _in_thread(self, wait: Any) -> asyncio.Future[Any]:
        def reply() -> Any:
            try:
                return wait()
            except (EOFError, OSError):
                return _STOPPED

        return asyncio.wrap_future(self._threads.submit(reply))

    def has_died(self) -> bool:
        return self._started.done() and not self.process.is_alive()

    def end(self) -> None:
        def kill(started: Future[None]) -> None:
            if started.exception() is None:
                self.process.kill()
                self.process.join()

        self._started.add_done_callback(kill)


class _Lane:
    def __init__(self) -> None:
        self.turn = asyncio.Lock()
        self.worker: _Worker | None = None
        self.used = time.monotonic()

    def end(self) -> None:
        if self.worker:
            self.worker.end()
        self.worker = None


class Workers:
    def __init__(self, folder: Path) -> None:
        if sys.platform == "linux":
            _start_fork_server()
        self._folder = folder
        self._threads = ThreadPoolExecutor(4 * MOST_WORKERS)
        self._lanes: dict[Hashable, _Lane] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._spare = _Worker(folder, self._threads)

    async def ask(self, key: Hashable, request: dict[str, Any]) -> AsyncGenerator[dict[str, Any]]:
        """Yields progress or an empty message at each pulse, then the outcome. To close it early cancels."""
        messages: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        task = asyncio.create_task(self._do(self._lanes.setdefault(key, _Lane()), request, messages))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        try:
            while True:
                try:
                    message = await asyncio.wait_for(messages.get(), _PULSE)
                except TimeoutError:
                    message = {}
                yield message
                if _is_outcome(message):
                    return
        finally:
            asyncio.get_running_loop().call_later(_GRACE, task.cancel)

    async def _do(self, lane: _Lane, request: dict[str, Any], messages: asyncio.Queue[dict[str, Any]]) -> None:
        async with lane.turn:
            lane.used = time.monotonic()
            if lane.worker is None or lane.worker.has_died():
                lane.worker = self._fresh()
            message = _STOPPED
            try:
                reply = await lane.worker.send(request)
                while not _is_outcome(reply):
                    messages.put_nowait(reply)
                    reply = await lane.worker.receive()
                message = reply
            finally:
                messages.put_nowait(message)
                if message is _STOPPED:
                    lane.end()

    def _fresh(self) -> _Worker:
        running = [each for each in self._lanes.values() if each.worker]
        idle = sorted((each for each in running if not each.turn.locked()), key=lambda each: each.used)
        for each in idle[: max(0, len(running) + 1 - MOST_WORKERS)]:
            each.end()
        worker, self._spare = self._spare, _Worker(self._folder, self._threads)
        return _Worker(self._folder, self._threads) if worker.has_died() else worker

    def close(self) -> None:
        self._spare.end()
        for each in self._lanes.values():
            each.end()
        self._threads.shutdown()


def _is_outcome(message: dict[str, Any]) -> bool:
    return bool(message) and "progress" not in message
