"""A value as the engine may see it. It never gets a path of the user's: data files are copied."""

from __future__ import annotations

import re
from pathlib import Path

from scenarios.errors import InputError
from scenarios.readers.opendss.syntax import Vocabulary, bare, closed, pairs
from scenarios.readers.opendss.tree import Tree

_FILE_KINDS = Vocabulary(("file", "dblfile", "sngfile"))
_FILE_KEYS = Vocabulary(("column", "header"))
_VARIABLE = re.compile(r"""(^|[\s,=|.(\[{"'])@""")


class Values:
    def __init__(self, tree: Tree, scratch: Path) -> None:
        self._tree, self._scratch = tree, scratch
        self._copies: dict[tuple[Path, bool], str] = {}

    def safe(self, value: str, folder: Path, place: str) -> str:
        if "@" in value and _VARIABLE.search(value):
            raise InputError.at(place, f"{value} holds a variable", "Write its value instead")
        return self._array_in_file(value, folder, place) if "=" in value else closed(value)

    def copy(self, kind: str, value: str, folder: Path, place: str) -> str:
        """The name of the file's copy, in the engine's own folder."""
        path, is_text = self._tree.find(bare(value), folder, place), kind[:3] not in ("sng", "dbl")
        if (path, is_text) not in self._copies:
            name = self._copies[path, is_text] = f"{len(self._copies)}.dat"
            data = self._tree.text(path).encode() if is_text else self._tree.data(path)
            (self._scratch / name).write_bytes(data)
        return self._copies[path, is_text]

    def with_names(self, message: str) -> str:
        """The engine's message, with each copy called what the user calls it."""
        names = {copy: self._tree.name_of(path) for (path, _), copy in self._copies.items()}
        return re.sub(r"[^\s\"]*?(\d+\.dat)", lambda found: names.get(found[1], found[0]), message)

    def _array_in_file(self, value: str, folder: Path, place: str) -> str:
        (word, name), *rest = pairs(bare(value)) or [("", "")]
        keys = [(_FILE_KEYS.full(key), bare(own)) for key, own in rest]
        kind = _FILE_KINDS.full(word)
        if kind is None or not all(key and own.isalnum() for key, own in keys):
            remedy = "Give the value itself, or (file=NAME, column=N, header=yes)"
            raise InputError.at(place, f"{value} is not understood", remedy)
        options = "".join(f", {key}={own}" for key, own in keys)
        return f"({kind}={self.copy(kind, name, folder, place)}{options})"
