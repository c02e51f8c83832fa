"""Standard output and error that may fail. A closed pipe or a full disk must not stop a file being saved."""

from __future__ import annotations

import contextlib
import errno
import os
from typing import Any, TextIO


class GuardedStream:
    """Passes text on until the stream fails, then drops it, and keeps the reason in `fault`."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream  # None if the program was started with it closed
        self.fault: OSError | None = None
        self.has_written = False
        if stream is not None and hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a narrow console must not lose the result

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def write(self, text: str) -> int:
        if self._stream is None:
            self.fault = OSError(errno.EBADF, "it is closed")
        self._try("write", text)
        self.has_written = True
        return len(text)

    def flush(self) -> None:
        self._try("flush")

    def _try(self, method: str, *arguments: str) -> None:
        if self._stream is None or self.fault:
            return
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            self.fault = error
            # Python flushes once more as it exits, which would print the error and change the status.
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
