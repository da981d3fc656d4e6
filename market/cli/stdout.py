"""Standard output can fail like any file: on a full disk, or a pipe that its reader has closed."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from scenarios.errors import InputError

_READER_LEFT = 141  # 128 and the number of SIGPIPE, as other commands end before `| head`


class ExplainedOutput:
    """Stands in for `sys.stdout`, so that every way of printing fails with our own error.

    A reader that has seen enough is no error, and ends the command quietly.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._explained():
            # Click probes a stream with empty writes, and would swallow their errors.
            return self._stream.write(text) if text != "" else 0

    def flush(self) -> None:
        with self._explained():
            self._stream.flush()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # What is still buffered would fail once more as Python exits.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)
            # Windows reports a pipe that nobody reads as an invalid argument.
            is_windows_pipe = sys.platform == "win32" and error.errno == errno.EINVAL
            if isinstance(error, BrokenPipeError) or is_windows_pipe:
                raise SystemExit(_READER_LEFT) from None
            remedy = "Free some space, or send it elsewhere"
            problem = f"not all of the result could be written ({error.strerror or error})"
            raise InputError.at("standard output", problem, remedy) from None
