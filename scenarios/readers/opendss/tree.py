"""The files of a feeder: found as Windows would find them, and never outside its folder."""

from __future__ import annotations

import os
from pathlib import Path, PureWindowsPath

from scenarios.case.files import read_bytes
from scenarios.errors import InputError
from scenarios.readers.text import read_text

# Over all reads, so that a small file which is read again and again counts too.
MOST_BYTES, MOST_READS = 512 * 2**20, 50_000
_INSIDE = (
    "Move the file into the feeder's folder, or start from a script in a folder that holds both"
)


class Tree:
    def __init__(self, master: Path) -> None:
        self.root = master.parent.resolve()
        self.files: dict[Path, None] = {}
        self.notes: list[str] = []
        self._bytes = self._reads = 0
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def find(self, name: str, folder: Path, place: str, or_suffix: str = "") -> Path:
        if not (path := self.locate(name, folder, place, or_suffix)).is_file():
            raise InputError.at(place, f"{name} is not a file", "Check the name")
        return path

    def locate(self, name: str, folder: Path, place: str, or_suffix: str = "") -> Path:
        """`name` is relative to `folder`. Nothing outside the root is so much as looked at."""
        stated = PureWindowsPath(name.strip())
        parts = Path(os.path.normpath(folder / stated.as_posix())).parts
        depth = len(self.root.parts)
        is_inside = [*map(str.casefold, parts[:depth])] == [*map(str.casefold, self.root.parts)]
        if not is_inside or (stated.drive and os.name != "nt"):
            raise InputError.at(place, f"{name} is outside the feeder's folder", _INSIDE)
        path = self.root
        for at, part in enumerate(parts[depth:], depth + 1):
            suffixes = ("", or_suffix) if at == len(parts) else ("",)
            entries = (self._entry(path, part + suffix, place) for suffix in suffixes)
            if (entry := next(filter(None, entries), None)) is None:
                raise InputError.at(place, f"there is no file {name}", "Check the name")
            if not Path(os.path.realpath(path := path / entry)).is_relative_to(self.root):
                raise InputError.at(place, f"{name} links out of the feeder's folder", _INSIDE)
        return path

    def _entry(self, folder: Path, name: str, place: str) -> str | None:
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            for entry in os.listdir(folder) if folder.is_dir() else ():  # noqa: PTH208
                listing.setdefault(entry.casefold(), []).append(entry)
        alike = self._listings[folder].get(name.rstrip(". ").casefold(), [])
        if name in alike or len(alike) < 2:
            return name if name in alike else next(iter(alike), None)
        problem = f"{name} could be {' or '.join(sorted(alike))}"
        raise InputError.at(place, problem, "Write it exactly, or remove one of them")

    def text(self, path: Path) -> str:
        self._count(path)
        text = read_text(path)
        self.notes += text.notes(self.name_of(path))
        return text.content

    def data(self, path: Path) -> bytes:
        self._count(path)
        return read_bytes(path)

    def _count(self, path: Path) -> None:
        self.files[path.resolve()] = None
        self._bytes, self._reads = self._bytes + path.stat().st_size, self._reads + 1
        if self._bytes > MOST_BYTES or self._reads > MOST_READS:
            problem = (
                f"the feeder reads more than {MOST_BYTES // 2**20} MB, or files more than "
                f"{MOST_READS:,} times"
            )
            raise InputError.at(self.name_of(path), problem, "Leave out what it does not need")
