"""What a worker has to hand: the page's files, and what it has worked out from them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesalt.app.jobs import confined, typed_job
from bayesalt.app.uploads import Uploads
from bayesalt.base.progress import Progress
from bayesalt.job.job import Job
from bayesalt.tasks.memory import Memory


class Desk:
    """`job` is that of the request in hand, which a refusal's choices would change."""

    def __init__(self, uploads: Uploads, folder: Path, progress: Progress) -> None:
        self.uploads, self.folder, self.progress = uploads, folder, progress
        self.files: dict[str, str] = {}
        self.memory = Memory()
        self.job: Job | None = None
        self._ever: dict[str, str] = {}

    def lay_out(self, files: Mapping[str, str]) -> None:
        # The memory knows files by name, so it must go when a name comes to mean another file.
        if any(self._ever.get(name, digest) != digest for name, digest in files.items()):
            self.memory, self._ever = Memory(), {}
        if files != self.files:
            self.files = {}
            self.uploads.lay_out(files, self.folder)
            self.files = dict(files)
        self._ever |= files

    def take(self, form: Mapping[str, Any]) -> Job:
        """The job that the page's form describes. No other way leads from the page to a task."""
        self.job = confined(typed_job(form["task"], form["options"]), self.files)
        return self.job
