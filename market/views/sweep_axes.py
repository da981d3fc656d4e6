"""What tells a sweep's variants apart, for the views that have no room for their whole labels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from market.document import Document
from models.solution import STATUSES
from scenarios.case.table import Array, Table


def axes_of(sweep: Document) -> list[str]:
    """Columns of `variants`: the varied keys, after the case if there are several."""
    keys, cases = sweep.figures["keys"], set(sweep.tables["variants"]["case"])
    return [*keys] if keys and len(cases) == 1 else ["case", *keys]


def names_of(variants: Table, axes: Sequence[str], with_keys: bool = False) -> list[str]:
    def word(axis: str, row: int) -> str:
        cell = variants[axis][row]
        text = f"{cell:.12g}" if isinstance(cell, float) else str(cell)
        return f"{axis}={text}" if with_keys and axis != "case" else text

    return [", ".join(word(axis, row) for axis in axes) for row in range(len(variants))]


def spread_out(count: int, most: int) -> Array:
    """All positions if there are few; else some at even distances, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def is_cleared(variants: Table) -> Array:
    return np.isin(variants["status"], STATUSES)
