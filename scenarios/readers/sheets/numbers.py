"""Numbers as spreadsheets write them. The decimal mark is worked out for the whole file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from scenarios.errors import InputError

BLANKS = frozenset({"", "-", "–", "—", "n/a", "na", "nan", "null", "none"})
_INFINITE = {"inf": 1, "+inf": 1, "infinity": 1, "∞": 1, "-inf": -1, "-infinity": -1, "-∞": -1}
_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y", "on", "closed", "in", "wahr", "vrai"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "open", "out", "falsch", "faux"), False),
}
_SAME = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|\d+)"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_blank_cell(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in BLANKS)


def to_number(cell: Any, decimal: str) -> float | None:
    """None where the cell is not a number under this decimal mark."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    text = cell.translate(_SAME).lower().removeprefix("'")
    if text in _INFINITE:
        return _INFINITE[text] * float("inf")
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    grouping = "," if decimal == "." else "."
    return float(re.sub(f"[{grouping} ']", "", text).replace(decimal, "."))


def to_flag(cell: Any) -> bool | None:
    return _FLAGS.get(re.sub(r"[.,]0+$", "", str(cell).lower()))


def decimal_mark(name: str, cells: Iterable[tuple[int, Any]], delimiter: str | None) -> str:
    """`cells` are those that should be numbers, each with its row."""
    evidence: dict[str, str] = {}
    doubtful = None
    for row, cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if to_number(cell.rstrip("% "), mark) is not None]
            if len(marks) == 1:
                evidence.setdefault(marks[0], f"'{cell}' in row {row}")
            # Where commas divide the cells, 1.234 is no thousands; but a quoted "1,234" may be.
            elif marks and not (delimiter == "," and "." in cell):
                doubtful = doubtful or (row, cell)
    if len(evidence) == 2:
        problem = (
            f"it has both a decimal point ({evidence['.']}) and a decimal comma ({evidence[',']})"
        )
        raise InputError.at(name, problem, "Use one of them throughout")
    if doubtful and not evidence:
        row, cell = doubtful
        readings = " or ".join(f"{to_number(cell.rstrip('% '), mark):g}" for mark in ".,")
        remedy = 'State the decimal mark in the scenario: decimal = "." or decimal = ","'
        raise InputError.at(f"{name}, row {row}", f"'{cell}' could be {readings}", remedy)
    return next(iter(evidence), ".")
