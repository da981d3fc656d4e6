"""The words of a script, split as the OpenDSS engine splits them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

# A name, blank where the value goes by its position, and the value with its quotes.
Pair = tuple[str, str]

_CLOSERS = {"(": ")", '"': '"', "'": "'", "[": "]", "{": "}"}
_QUOTED = "|".join(rf"\{start}[^\{end}]*\{end}?" for start, end in _CLOSERS.items())
_WORD = rf"(?>{_QUOTED}|[^ \t,=!/]*(?:/(?!/)[^ \t,=!/]*)*)"
# After a name and a quoted value, a comma that stands apart counts as an empty value.
_PAIR = re.compile(
    rf"[ \t]*(?:({_WORD})[ \t]*=[ \t]*)?((?>{_QUOTED})()|{_WORD})"
    r"(?(1)(?(3)|[ \t]*)|[ \t]*)(?:[,=]|!.*|//.*)?"
)


def statements(text: str) -> Iterator[tuple[int, list[Pair]]]:
    """Each line that says something, with its number."""
    in_comment = False
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        line = line.strip()
        if in_comment := in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif found := pairs(f"~ {line[1:]}" if line.startswith("~") else line):
            yield number, found


def pairs(line: str) -> list[Pair]:
    found = [(name, value) for name, value, _ in _PAIR.findall(line)]
    while found and found[-1] == ("", ""):
        found.pop()
    return found


def bare(value: str) -> str:
    closer = _CLOSERS.get(value[:1])
    return value[1:].removesuffix(closer) if closer else value


def closed(value: str) -> str:
    """A quote that is left open runs to the end of its line."""
    closer = _CLOSERS.get(value[:1])
    return value[0] + bare(value) + closer if closer else value


class Vocabulary:
    """Names that may be cut short: the first in the engine's order that begins so is meant."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = [name.lower() for name in names]
        self._places = {
            name[:length]: at
            for at, name in reversed(list(enumerate(self.names)))
            for length in range(1, len(name))
        } | {name: at for at, name in enumerate(self.names)}

    def place(self, word: str) -> int | None:
        return self._places.get(word.lower())

    def full(self, word: str) -> str | None:
        return None if (at := self.place(word)) is None else self.names[at]
