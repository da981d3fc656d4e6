"""A progress bar on standard error, where that is a terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn


@contextmanager
def progress_bar(
    title: str, total: int, shown: bool | None = None
) -> Iterator[Callable[[int], None]]:
    """Gives a function that advances the bar. `shown` forces it on or off."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    if not (console.is_terminal or console.is_jupyter if shown is None else shown):
        yield lambda steps: None
        return
    with Progress(*columns, console=console, transient=not shown, redirect_stdout=False) as bar:
        task = bar.add_task(escape(title), total=total)
        yield lambda steps: bar.advance(task, steps)
