"""Write output whole or not at all, and never over a file that we did not write."""

from __future__ import annotations

import errno
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from models.nlp.interrupts import cleaning_up_on_sigterm, interrupts_held
from scenarios.errors import InputError

_DRAFT = ".market-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BAD_NAME = (errno.EINVAL, errno.ENAMETOOLONG, errno.ENOTDIR, errno.EISDIR)


def refuse_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    inputs = [path for path in inputs if path.exists()]
    for target in targets:
        if target.exists() and any(target.samefile(path) for path in inputs):
            raise InputError.at(str(target), "this is one of the inputs", "Write somewhere else")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = f"cannot write here ({os.strerror(error.errno) if error.errno else error})"
        remedy = "Choose a place that you may write to"
        if error.errno in _NO_ROOM:
            remedy = "Free some space there and run again, or choose a place with more"
        elif error.errno in _BAD_NAME:
            remedy = "Choose another name"
        elif error.errno == errno.EACCES and path.is_file():  # Excel locks what it has open
            remedy = "Close the file if it is open, or choose a place that you may write to"
        raise InputError.at(str(path), problem, remedy) from None


def require_writable(path: Path) -> None:
    """As far as can be told without writing, so that a long run is not wasted."""
    with explained(path):
        if path.is_dir():
            raise OSError(errno.EISDIR, "")
        folder = next(own for own in path.absolute().parents if own.exists())
        if not folder.is_dir():
            raise OSError(errno.ENOTDIR, "")
        if not os.access(folder, os.W_OK):
            raise OSError(errno.EACCES, "")


def is_regular(path: Path) -> bool:
    """Whether it is a file, and not a link, a folder or a device. We write none of those."""
    try:
        return stat.S_ISREG(path.lstat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False


def is_free(path: Path) -> bool:
    """Whether writing here loses nothing: there is no such file, or it is empty."""
    return not os.path.lexists(path) or (is_regular(path) and path.stat().st_size == 0)


def link_target(path: Path) -> Path:
    """The file to write for this name. A symbolic link is the user's, and stays as it is."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def encoded(text: str) -> bytes:
    return text.encode("utf-8", errors="replace")


def _draft_name() -> str:
    return f"{_DRAFT}{uuid.uuid4().hex}"


def is_draft(path: Path) -> bool:
    return re.fullmatch(re.escape(_DRAFT) + "[0-9a-f]{32}", path.name) is not None


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Gives a draft to write, which takes the place of `path` only if all goes well. The caller
    sees to it that `path` may be replaced."""
    with cleaning_up_on_sigterm(), explained(path):
        target = link_target(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.parent / _draft_name()
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_folder(folder: Path, files: Mapping[str, str], outdated: Iterable[str]) -> None:
    """Write all of `files` and remove the `outdated`, or change nothing. The caller owns the
    folder, and sees to it that these names may be replaced."""
    # An interrupt waits: between two moves, it would leave neither result whole.
    with cleaning_up_on_sigterm(), interrupts_held(), explained(folder):
        draft = folder / _draft_name()
        earlier = [name for name in [*files, *outdated] if (folder / name).exists()]
        moves = [(folder / name, draft / "old" / name) for name in earlier]
        moves += [(draft / name, folder / name) for name in files]
        done = []
        try:
            (draft / "old").mkdir(parents=True)
            for name, text in files.items():
                (draft / name).write_bytes(encoded(text))
            for source, target in moves:
                source.replace(target)
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                target.replace(source)
            raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        # Left by a killed run. A draft that is a file may be a report that is being written now.
        for abandoned in filter(Path.is_dir, filter(is_draft, folder.iterdir())):
            shutil.rmtree(abandoned, ignore_errors=True)
