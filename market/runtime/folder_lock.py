"""Let one run at a time own an output folder.

The lock is the operating system's, on an empty file in the folder, so it ends with its process
however that ends. The file is removed afterwards, and one that a killed run left means nothing.
"""

from __future__ import annotations

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from market.runtime.files import explained, is_free
from market.runtime.notices import warn_now
from models.nlp.interrupts import cleaning_up_on_sigterm, interrupts_held
from scenarios.errors import InputError

LOCK_FILE = ".market.lock"
_LOCKED_BY_ANOTHER = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)
_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)
# An attempt is repeated only if another run has just removed the lock file or the folder.
_MOST_ATTEMPTS = 100

# For the descriptor of each lock file that this process has open, the thread that owns it.
_owners: dict[int, int] = {}
# Keeps a fork from coming between the opening of a descriptor and its entry in `_owners`.
_changing_owners = threading.RLock()


def _forget_locks_after_fork() -> None:
    """A forked child shares its parent's locks, and would keep them after the parent's death."""
    while _owners:
        with suppress(OSError):
            os.close(_owners.popitem()[0])
    _changing_owners.release()


if sys.platform != "win32":
    os.register_at_fork(
        before=_changing_owners.acquire,
        after_in_parent=_changing_owners.release,
        after_in_child=_forget_locks_after_fork,
    )


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Own the folder within this block, or raise InputError at once if another run does.

    The thread that owns a folder may enter again. A missing folder is made, and is removed again
    if it stays empty.
    """
    with cleaning_up_on_sigterm(), ExitStack() as cleanup:
        with interrupts_held(), explained(folder), _changing_owners:
            path, thread = folder.absolute() / LOCK_FILE, threading.get_ident()
            if not any(_owners[fd] == thread and _is_open_on(fd, path) for fd in _owners):
                missing = list(takewhile(lambda parent: not parent.exists(), path.parents))
                cleanup.callback(_remove_if_empty, missing)
                descriptor = _acquire(path, str(folder))
                _owners[descriptor] = thread
                cleanup.callback(_release, descriptor, path, os.getpid())
        yield


def _is_open_on(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except (FileNotFoundError, NotADirectoryError):
        return False


def _acquire(path: Path, place: str) -> int:
    for _ in range(_MOST_ATTEMPTS):
        with suppress(FileNotFoundError), ExitStack() as on_failure:
            descriptor = _open(path)
            on_failure.callback(os.close, descriptor)
            if not _try_lock(descriptor, place):
                remedy = "Wait for it to end, or choose another folder"
                raise InputError.at(place, "another run is writing to this folder", remedy)
            # The last owner may have removed the file between our opening and our locking it.
            if _is_open_on(descriptor, path):
                on_failure.pop_all()
                return descriptor
    raise OSError(errno.ENOENT, "")


def _open(path: Path) -> int:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise OSError(errno.ENOTDIR if os.path.lexists(path.parent) else errno.ENOENT, "") from None
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        return os.open(path, os.O_RDONLY)  # another user's, in a shared folder


def _try_lock(descriptor: int, place: str) -> bool:
    try:
        _set_lock(descriptor, is_locked=True)
    except OSError as error:
        if error.errno in _LOCKED_BY_ANOTHER:
            return False
        if error.errno not in _NO_LOCKS_HERE:
            raise
        warn_now(f"{place}: this file system has no locks. See that no other run writes there.")
    return True


def _set_lock(descriptor: int, is_locked: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if is_locked else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if is_locked else fcntl.LOCK_UN)


def _release(descriptor: int, path: Path, owner_pid: int) -> None:
    if os.getpid() != owner_pid:  # a forked child that leaves its parent's block
        return
    with interrupts_held(), _changing_owners:
        del _owners[descriptor]
        # POSIX must remove the file while it is locked, or a new owner's would go. Windows removes
        # no file that anyone has open, so there the same is safe only after closing it.
        if sys.platform != "win32":
            with suppress(OSError):
                if _is_open_on(descriptor, path) and is_free(path):
                    path.unlink()
        with suppress(OSError):
            _set_lock(descriptor, is_locked=False)
        os.close(descriptor)
        if sys.platform == "win32":
            with suppress(OSError):
                if is_free(path):
                    path.unlink()


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
