"""A file's variables, by names such as `mpc.bus`, and which of them it ever uses."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

import numpy as np

from scenarios.readers.matpower.matlab.values import Refusal, is_numbers

_NARROWEST_TABLE = 10  # columns of `gen` in version 1


class Variables:
    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._stated: dict[str, None] = {}  # in order
        self._read: set[str] = set()

    def peek(self, name: str) -> Any:
        """None if there is no such variable or field."""
        value: Any = self._values
        for word in name.split("."):
            value = value.get(word) if isinstance(value, dict) else None
        return value

    def read(self, name: str) -> Any:
        if (value := self.peek(name)) is not None:
            self._read.add(name)
        return value

    def set(self, name: str, value: Any) -> None:
        *path, last = name.split(".")
        struct = self._values
        for word in path:
            inner = struct.get(word)
            if inner is None or (is_numbers(inner) and not inner.size):
                inner = struct[word] = {}
            if not isinstance(inner, dict):
                raise Refusal(f"`{word}` is not a struct, so `{name}` cannot be set")
            struct = inner
        struct[last] = value
        self._stated[name] = None

    def longest_table(self) -> int:
        """The most rows in any matrix that is wide enough to hold buses, generators or branches."""
        structs, rows = [self._values], 0
        while structs:
            for value in structs.pop().values():
                if isinstance(value, dict):
                    structs.append(value)
                elif is_numbers(value) and value.shape[1] >= _NARROWEST_TABLE:
                    rows = max(rows, len(value))
        return rows

    def unread(self) -> list[str]:
        """The fields, structs and matrices that were set in vain. Single numbers do not count."""
        partly_read = {outer for name in self._read for outer in _within(name)}
        return [
            name
            for name in self._stated
            if name not in partly_read and self._read.isdisjoint(_within(name))
            if (value := self.peek(name)) is not None
            if "." in name or isinstance(value, dict) or (is_numbers(value) and np.size(value) > 1)
        ]


def _within(name: str) -> list[str]:
    """a, a.b and a.b.c, for a.b.c."""
    return list(accumulate(name.split("."), "{}.{}".format))
