"""The routes. They are private to the page, and may change in any release."""

from __future__ import annotations

import contextlib
import json
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route

from bayesalt.app.guard import Guard
from bayesalt.app.labels import labels
from bayesalt.app.uploads import Uploads, check_size
from bayesalt.app.workers import Workers
from bayesalt.base.errors import BayesaltError
from bayesalt.base.version import VERSION
from bayesalt.datasets import EXAMPLES

MAX_REQUEST_BYTES = 2_000_000
_STATIC = Path(__file__).with_name("static")
# Not from `mimetypes`, which on Windows may call a script plain text.
_MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Routes:
    """`first_file` is the one that the command named, which the first page opens."""

    def __init__(
        self,
        uploads: Uploads,
        workers: Workers,
        first_file: dict[str, str] | None,
        stop: Callable[[], None],
        is_ending: Callable[[], bool],
    ) -> None:
        self.uploads, self.workers, self.first_file = uploads, workers, first_file
        self.stop, self.is_ending = stop, is_ending

    def guarded(self, token: str, port: int) -> Guard:
        routes = [
            Route("/", self.static),
            Route("/static/{name}", self.static),
            Route("/about", self.about),
            Route("/files", self.upload, methods=["POST"]),
            Route("/files/{digest}/{name}", self.download),
            Route("/work", self.work, methods=["POST"]),
            Route("/quit", self.quit, methods=["POST"]),
        ]
        handlers: dict[Any, Any] = {BayesaltError: _refuse, ClientDisconnect: _refuse}
        return Guard(
            Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers), token, port
        )

    async def static(self, request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        path = next((each for each in _STATIC.iterdir() if each.name == name), None)
        return FileResponse(path, media_type=_MEDIA[path.suffix]) if path else Response(status_code=404)

    async def about(self, request: Request) -> Response:
        titles = labels()["example"]
        examples = [
            {"name": name, "description": each.description, "words": titles.get(name)}
            for name, each in EXAMPLES.items()
        ]
        return JSONResponse({"version": VERSION, "examples": examples, "file": self.first_file})

    async def upload(self, request: Request) -> Response:
        name, stated = request.query_params.get("name", ""), request.headers.get("content-length", "")
        check_size(name, int(stated) if stated.isdecimal() else 0)
        return JSONResponse({"result": await self.uploads.receive(name, request.stream())})

    async def download(self, request: Request) -> Response:
        name = request.path_params["name"]
        path = self.uploads.path(name, request.path_params["digest"])
        return FileResponse(path, filename=name, media_type="application/octet-stream")

    async def work(self, request: Request) -> Response:
        """Answers with a line of JSON for each message. The page cancels by hanging up."""
        asked = await _asked(request)
        lane = asked.pop("lane")

        async def lines() -> AsyncIterator[str]:
            async with contextlib.aclosing(self.workers.ask(lane, asked)) as messages:
                async for each in messages:
                    yield json.dumps(each) + "\n"
                    if self.is_ending() or await request.is_disconnected():
                        return

        return StreamingResponse(lines(), media_type="application/x-ndjson")

    async def quit(self, request: Request) -> Response:
        self.stop()
        return JSONResponse({"result": True})


async def _asked(request: Request) -> dict[str, Any]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_REQUEST_BYTES:
            raise BayesaltError(
                f"A job may be at most {MAX_REQUEST_BYTES / 1e6:g} MB. Put long tables in files."
            )
    kinds = {"lane": str, "operation": str, "files": dict, "arguments": dict}
    with contextlib.suppress(ValueError, RecursionError):
        asked = json.loads(body)
        if isinstance(asked, dict) and {name: type(each) for name, each in asked.items()} == kinds:
            return asked
    raise BayesaltError("This is not a request of the app's page.")


def _refuse(request: Request, error: Exception) -> Response:
    return JSONResponse({"refusal": {"message": str(error), "choices": []}}, 400)
