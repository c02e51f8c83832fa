"""The files that a page has sent or is offered, kept under their content's hash until the app ends."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import AsyncIterable, Mapping
from pathlib import Path

from bayesalt.base.errors import FileError
from bayesalt.files.formats.text import MAX_BYTES

MAX_TOTAL_BYTES = 4_000_000_000
_LONGEST_NAME = 200  # bytes; file systems allow 255, and an output adds to its data's name
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\..*)?", re.IGNORECASE)


def plain_name(path: str) -> str:
    """The last part of a path, without anything that a file system or a command could take for more."""
    name = re.sub(r'[\x00-\x1f\x7f\ud800-\udfff<>:"|?*]', "_", re.split(r"[/\\]", path)[-1])
    name = name.encode()[-_LONGEST_NAME:].decode(errors="ignore").lstrip(".~- ").rstrip(". ") or "file"
    return f"_{name}" if _WINDOWS_DEVICES.fullmatch(name) else name


class Uploads:
    """A page knows a file by a plain name and its hash, and never by a path."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    async def receive(self, name: str, chunks: AsyncIterable[bytes]) -> dict[str, str]:
        room = MAX_TOTAL_BYTES - sum(each.stat().st_size for each in self.folder.glob("?" * 64))
        with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
            path, digest, size = Path(scratch, "upload"), hashlib.sha256(), 0
            with path.open("wb") as file:
                async for chunk in chunks:
                    size += len(chunk)
                    check_size(name, size)
                    if size > room:
                        raise FileError(
                            f"The app holds {MAX_TOTAL_BYTES / 1e9:g} GB of files, which is its limit. Save "
                            "your work, and start it again."
                        )
                    digest.update(chunk)
                    file.write(chunk)
            return self._kept(path, name, digest.hexdigest())

    def add(self, path: Path) -> dict[str, str]:
        """A copy of a file that the user named on the command line, or that the app ships or has written."""
        with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
            copy = Path(shutil.copyfile(path, Path(scratch, "upload")))
            with copy.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            return self._kept(copy, path.name, digest)

    def _kept(self, path: Path, name: str, digest: str) -> dict[str, str]:
        if not (self.folder / digest).exists():
            os.replace(path, self.folder / digest)
        return {"name": plain_name(name), "id": digest}

    def path(self, name: str, digest: object) -> Path:
        is_hash = isinstance(digest, str) and re.fullmatch(r"[0-9a-f]{64}", digest)
        if name != plain_name(name) or not is_hash or not (self.folder / str(digest)).is_file():
            raise FileError(f"The app does not hold the file '{name}'. Choose it again.")
        return self.folder / str(digest)

    def lay_out(self, files: Mapping[str, str], folder: Path) -> None:
        """Leave just these files in a folder, under their names, so that messages and reports use those."""
        for each in folder.iterdir():
            each.unlink()
        for name, digest in files.items():
            source = self.path(name, digest)
            try:
                os.link(source, folder / name)
            except FileExistsError:
                raise FileError(f"Two files are named '{name}' but for their case. Rename one.") from None
            except OSError:  # a file system without links
                shutil.copyfile(source, folder / name)


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise FileError(f"'{plain_name(name)}' is over the limit of {MAX_BYTES / 1e6:g} MB.")
