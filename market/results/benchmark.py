"""How each benchmark case fared."""

from __future__ import annotations

from market.results.face import Face, Fields
from models.solution import SOLVED
from scenarios.errors import STATUS_WORDS


class Benchmark(Face):
    kind = "benchmark"
    _fields = Fields(figures=(), tables=("cases",), shown=("cases",))

    @property
    def exit_status(self) -> int:
        by_word = dict.fromkeys(SOLVED, 0) | {word: status for status, word in STATUS_WORDS.items()}
        return max(by_word.get(word, 4) for word in self._document.tables["cases"]["status"])
