"""Text and tables for the terminal."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table as Grid

from market.runtime.text import printable

_LONGEST_NAME = 14


def short(name: object, most: int = _LONGEST_NAME) -> str:
    text = printable(name).replace("\n", " ")
    return text if len(text) <= most else text[: most - 2] + ".."


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line))


def show_grid(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    grid = Grid(box=None, pad_edge=False, padding=(0, 0, 0, 1), header_style="bold")
    for at, header in enumerate(headers):
        grid.add_column(header, justify="left" if at < text_columns else "right", no_wrap=True)
    for row in rows:
        grid.add_row(*row)
    # Wide enough that no number is ever cut short.
    Console(markup=False, highlight=False, emoji=False, width=400).print(grid)


BUSES_SHOWN = 8
_WIDTH = 80


def heading(case: str, rest: str) -> str:
    """A long name gives way, so that the line fits."""
    return f"{short(case, max(12, _WIDTH - len(rest) - 2))}: {rest}"


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH)


def show_skipped(skipped: dict[str, str]) -> None:
    by_reason = defaultdict(list)
    for rule, message in skipped.items():
        by_reason[message.partition(": ")[2]].append(rule)
    say(
        *(
            textwrap.fill(f"Not {', '.join(rules)}: {reason}", _WIDTH)
            for reason, rules in by_reason.items()
        )
    )
