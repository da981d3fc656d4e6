"""Have a child process read a script. It is kept for the next one, unless anything went wrong."""

from __future__ import annotations

import atexit
import importlib.util
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from scenarios.errors import InputError
from scenarios.readers.opendss.child import MOST_MEMORY_BYTES, serve
from scenarios.readers.opendss.records import Records

MOST_SECONDS = 120.0


class _Child:
    def __init__(self) -> None:
        self.parent = os.getpid()
        self._scratch = TemporaryDirectory(prefix="nodal-market-", ignore_cleanup_errors=True)
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {serve.__module__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self._scratch.name,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # what Ctrl-C means is for this process to decide
        )
        atexit.register(self.end)

    @property
    def is_ready(self) -> bool:
        return self.parent == os.getpid() and self.process.poll() is None

    def ask(self, master: Path) -> object:
        """None if it died."""
        assert self.process.stdin and self.process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump((master, MOST_SECONDS), self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        return None

    def end(self) -> None:
        atexit.unregister(self.end)
        if self.parent == os.getpid():
            self.process.kill()
            with suppress(OSError):
                self.process.communicate()
            self._scratch.cleanup()


_lock = threading.Lock()
_idle: list[_Child] = []


def read_records(master: Path) -> Records:
    if importlib.util.find_spec("dss") is None:
        remedy = 'Run `pip install "nodal-market[opendss]"`'
        raise InputError.at(master.name, "reading it needs the OpenDSS engine", remedy)
    with _lock:
        started, was_used = monotonic(), bool(_idle)
        answer = _ask(master)
        if answer is None and was_used and monotonic() - started < MOST_SECONDS:
            started, answer = monotonic(), _ask(master)  # an earlier script may be to blame
    if isinstance(answer, Records):
        return answer
    if isinstance(answer, InputError):
        raise answer
    problem = f"the OpenDSS engine crashed, or needed over {MOST_MEMORY_BYTES // 2**30} GB"
    if monotonic() - started >= MOST_SECONDS:
        problem = f"reading it takes more than {MOST_SECONDS:g} s"
    raise InputError.at(master.name, problem, "Check that it solves in OpenDSS")


def _ask(master: Path) -> object:
    if _idle and not _idle[0].is_ready:
        _idle.pop().end()
    try:
        child, answer = _idle.pop() if _idle else _Child(), None
    except OSError as error:
        problem = f"no process could be started to read it ({error.strerror})"
        raise InputError.at(master.name, problem, "Check the temporary folder") from None
    try:
        answer = child.ask(master.absolute())
    finally:
        if isinstance(answer, Records):
            _idle.append(child)
        else:
            child.end()
    return answer
