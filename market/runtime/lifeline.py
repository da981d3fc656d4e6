"""Tie worker processes to their parent: they leave Ctrl-C to it, and never outlive it."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from models.nlp.interrupts import interrupts_held

# One for each thread of a daemonic process that has workers now.
_exemptions: set[object] = set()
_exempting = threading.Lock()


@contextmanager
def lifeline() -> Iterator[Any]:
    """One end of a pipe, for `follow_parent`. The system closes the other however we die."""
    theirs, ours = multiprocessing.Pipe(duplex=False)
    with theirs, ours, _children_allowed():
        yield theirs


def is_daemonic() -> bool:
    """Whether this process is, say, a worker of a `multiprocessing.Pool` or of Dask."""
    return multiprocessing.current_process().daemon or bool(_exemptions)


@contextmanager
def _children_allowed() -> Iterator[None]:
    """Python forbids a daemonic process children, lest they outlive it. Ours cannot."""
    process, exemption = multiprocessing.current_process(), object()
    with _exempting:
        if is_daemonic():
            _exemptions.add(exemption)
            process.daemon = False
    try:
        yield
    finally:
        with _exempting:
            if exemption in _exemptions:
                _exemptions.remove(exemption)
                process.daemon = not _exemptions


def follow_parent(line: Any) -> None:
    """The first thing for a worker to do."""

    def end_with_parent() -> None:
        with suppress(OSError, EOFError):
            line.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # Pyomo makes a lock on import. Unless the method is this one, the lock has a name in the
        # system, which a killed worker leaves behind, with a warning.
        multiprocessing.set_start_method("fork", force=True)
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def starting_workers() -> Iterator[None]:
    """None is left half started, and they inherit a deafness to Ctrl-C for their imports."""
    with interrupts_held():
        if sys.platform == "win32":
            yield
            return
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # which, started later, would unblock the signal
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
