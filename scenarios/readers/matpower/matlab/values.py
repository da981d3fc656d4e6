"""MATLAB's values, and the limits on how much a file may compute.

Numbers are a two-dimensional array of floats or booleans, a cell array is one of objects, text is
`str`, and a struct is a `dict`. Anything else is OPAQUE.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from typing import Any, TypeGuard

import numpy as np

from scenarios.case.table import Array

MAX_NESTING = 24
MAX_CELLS = 30_000_000
# These two are for a case and all the files that it loads, added up.
MAX_COMPUTED_CELLS = 100_000_000
MAX_LOOP_STEPS = 2_000_000
# A loop with no end in sight may take this many, and more for each row of the longest table.
OPEN_LOOP_STEPS, OPEN_LOOP_STEPS_PER_ROW = 50_000, 100
_LOOP_REMEDY = "Work on whole columns, or save the case again with `savecase`"
# Handling one Python object takes about as long as computing this many numbers.
CELLS_PER_OBJECT = 25
_CELLS_PER_FIELD = 500

OPAQUE = object()  # it can be named in a warning, but not used
EMPTY = np.zeros((0, 0))


class Refusal(Exception):
    """A problem and its remedy. Whoever catches it knows the place."""

    def __init__(self, problem: str, remedy: str = "Correct the statement") -> None:
        super().__init__(problem, remedy)


class Budget:
    """Work is paid for before it is done."""

    def __init__(self) -> None:
        self._cells = self.steps = 0

    def spend(self, height: float, width: float = 1) -> None:
        # An empty matrix may still be long.
        cells = max(height, 1) * max(width, 1)
        if not cells <= MAX_CELLS or self._cells + cells > MAX_COMPUTED_CELLS:
            raise Refusal("this computes more numbers than any case needs", "Remove the statement")
        self._cells += int(cells)

    def step(self, count: int = 1) -> None:
        self.steps += count
        if self.steps > MAX_LOOP_STEPS:
            raise Refusal(f"the loops take more than {MAX_LOOP_STEPS:,} steps", _LOOP_REMEDY)


def endless_loop(steps: int) -> Refusal:
    problem = f"this loop has no end in sight after {steps:,} steps"
    return Refusal(problem, f"Check its condition or its range. {_LOOP_REMEDY}")


def is_numbers(value: Any) -> TypeGuard[Array]:
    return isinstance(value, np.ndarray) and value.dtype != object


def is_cells(value: Any) -> TypeGuard[Array]:
    return isinstance(value, np.ndarray) and value.dtype == object


def misplaced(value: Any, needed: str) -> Refusal:
    kinds = {str: "text", dict: "a struct", np.ndarray: "a matrix"}
    kind = "a cell array" if is_cells(value) else kinds.get(type(value), "a value we cannot read")
    return Refusal(f"{kind} stands where {needed} needed")


def array(value: Any) -> Array:
    if not isinstance(value, np.ndarray):
        raise misplaced(value, "numbers are")
    return value


def numbers(value: Any) -> Array:
    if not is_numbers(value):
        raise misplaced(value, "numbers are")
    return value


def floats(value: Any) -> Array:
    return numbers(value).astype(float, copy=False)


def scalar(value: Any) -> float:
    if numbers(value).size != 1 or not isfinite(value.item()):
        raise Refusal("one finite number is needed here")
    return float(value.item())


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise misplaced(value, "text is")
    return value


def logical(value: Any) -> Array:
    if np.isnan(numbers(value)).any():
        raise Refusal("NaN is neither true nor false")
    return numbers(value).astype(bool)


def matrix_of(number: float) -> Array:
    return np.array([[number if isinstance(number, bool) else float(number)]])


def shape_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        return min(len(value), 1), len(value)
    return (1, 1) if isinstance(value, dict) else array(value).shape


def blank_cells(shape: tuple[int, ...]) -> Array:
    cells = np.empty(shape, dtype=object)
    cells.fill(EMPTY)
    return cells


def cells_of(contents: Sequence[Any]) -> Array:
    """A column. Cells do not nest, so that no value grows deeper than it can be walked."""
    kept = (c if isinstance(c, str) or is_numbers(c) else OPAQUE for c in contents)
    return np.fromiter(kept, dtype=object, count=len(contents))[:, None]


def copied(value: Any, budget: Budget, depth: int = 0) -> Any:
    """Each variable owns its arrays, so a loop can change a row without copying all the others."""
    if isinstance(value, np.ndarray):
        budget.spend(*value.shape)
        return value.copy()
    if not isinstance(value, dict):
        return value
    if depth > MAX_NESTING:
        raise Refusal(f"this struct is nested more than {MAX_NESTING} deep")
    budget.spend(len(value), _CELLS_PER_FIELD)
    return {name: copied(field, budget, depth + 1) for name, field in value.items()}
