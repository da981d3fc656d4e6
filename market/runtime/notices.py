"""Warnings about the run itself. They cannot wait for the result, which may never come."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _Notice(RuntimeWarning):
    pass


def warn_now(text: str) -> None:
    warnings.warn(text, _Notice, stacklevel=2)


@contextmanager
def notices_to(show: Callable[[str], None]) -> Iterator[None]:
    """Within this block they go to `show`, without Python's file name and line."""
    show_other = warnings.showwarning

    def show_any(message: Warning | str, *details: Any, **named: Any) -> None:
        if isinstance(message, _Notice):
            show(str(message))
        else:
            show_other(message, *details, **named)

    warnings.showwarning = show_any
    try:
        yield
    finally:
        warnings.showwarning = show_other
