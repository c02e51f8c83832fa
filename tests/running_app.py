"""Starts `bayesalt app` as a user would, and speaks to it as its page does."""

import http.client
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def outcome(self):
        return json.loads(self.body.splitlines()[-1])


class RunningApp:
    """Its temporary files go to `folder`."""

    def __init__(self, folder, *words):
        self.folder = Path(folder)
        self.process = subprocess.Popen(
            [sys.executable, "-m", "bayesalt", "app", "--no-browser", *map(str, words)],
            stdout=subprocess.PIPE,
            stdin=subprocess.DEVNULL,
            text=True,
            env=os.environ | {"TMPDIR": str(folder)},
        )
        self.link = self.process.stdout.readline().strip()
        self.port, self.root = urlsplit(self.link).port, urlsplit(self.link).path

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.terminate()

    def request(self, path, body=None, headers=None):
        """A path without a leading slash follows the token."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        whole = path if path.startswith("/") else self.root + path
        connection.request("GET" if body is None else "POST", whole, body, headers or {})
        with connection.getresponse() as response:
            found = Reply(response.status, response.headers, response.read())
        connection.close()
        return found

    def upload(self, name, content):
        found = self.request(f"files?name={quote(name)}", content).outcome["result"]
        return {found["name"]: found["id"]}

    def work(self, operation, files, **arguments):
        asked = {"lane": "tests", "operation": operation, "files": files, "arguments": arguments}
        return self.request("work", json.dumps(asked).encode()).outcome

    def workers(self):
        """The ids of the app's processes that have begun to work, which is in a folder of its own."""
        found = []
        for each in Path("/proc").glob("[0-9]*"):
            try:
                if (each / "cwd").readlink().is_relative_to(self.folder):
                    found.append(int(each.name))
            except OSError:
                continue
        return found
