"""The summary for each kind of Document."""

from __future__ import annotations

from contextlib import redirect_stdout
from io import StringIO

from market.document import Document
from market.views.terminal.clearing import show_clearing
from market.views.terminal.comparison import show_comparison
from market.views.terminal.studies import show_benchmark, show_simulation, show_siting
from market.views.terminal.sweep import show_sweep

_SUMMARIES = {
    "clearing": show_clearing,
    "comparison": show_comparison,
    "simulation": show_simulation,
    "siting": show_siting,
    "sweep": show_sweep,
    "benchmark": show_benchmark,
}


def show_summary(document: Document) -> None:
    _SUMMARIES[document.kind](document)


def summary_text(document: Document) -> str:
    with redirect_stdout(StringIO()) as text:
        show_summary(document)
    return text.getvalue().rstrip()
