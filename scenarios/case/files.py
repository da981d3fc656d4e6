"""The files that a case names: where they are, and their bytes."""

from __future__ import annotations

import os
import re
import stat
from pathlib import Path

from scenarios.errors import InputError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


def user_path(path: str | os.PathLike[str]) -> Path:
    """With a leading `~/` or `~user/` expanded, which no shell does for Python or in `--out=~/run`.

    A name such as `~backup` stays as it is, though a user may be called so.
    """
    stated = Path(path)
    if not stated.parts or not (first := stated.parts[0]).startswith("~"):
        return stated
    if first != "~" and (len(stated.parts) == 1 or os.path.lexists(first)):
        return stated
    try:
        return stated.expanduser()
    except RuntimeError:  # there is no such user
        return stated


def split_location(location: Path) -> tuple[Path, str | None]:
    """`feeder.xlsx#Lines` names a sheet."""
    match = re.fullmatch(r"(.+\.xls[xm])#(.+)", location.name, re.IGNORECASE)
    return (location.with_name(match[1]), match[2]) if match else (location, None)


MAX_FILE_BYTES = 128 * 2**20


def read_bytes(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError.at(str(path), "this is a folder", "Name a file")
        with path.open("rb") as file:
            data = file.read(most_bytes + 1) if path.stat().st_size <= most_bytes else None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError.at(str(path), reason.lower(), "Check the path") from None
    if data is None or len(data) > most_bytes:
        problem = f"the file is larger than the limit of {most_bytes // 2**20} MB"
        raise InputError.at(str(path), problem, "Check that it is the right file")
    return data
