"""A nonlinear program as sums of vectorised terms, free of Pyomo."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# ("x", slot), ("p", slot), ("const", value), or (operation, *operands).
Formula = tuple[Any, ...]


class UnsupportedModelError(Exception):
    """The model holds something that a smooth nonlinear solver cannot take."""

    def __init__(
        self,
        problem: str,
        remedy: str = "Use continuous variables, smooth functions and one objective",
    ) -> None:
        super().__init__(problem)
        self.remedy = remedy


@dataclass(frozen=True)
class Term:
    """One formula, added to many rows.

    For entry k it is added to `rows[k]`, with slot ("x", j) standing for variable
    `variables[j][k]` and slot ("p", j) for parameter `parameters[j][k]`.
    """

    formula: Formula
    rows: Array
    variables: tuple[Array, ...]
    parameters: tuple[Array, ...]

    def moved(self, new_row: Array) -> Term:
        """With rows renumbered, and those mapped to -1 left out."""
        rows = new_row[self.rows]
        kept = rows >= 0
        variables = tuple(slot[kept] for slot in self.variables)
        return Term(self.formula, rows[kept], variables, tuple(p[kept] for p in self.parameters))


@dataclass(frozen=True)
class Problem:
    """Minimise the objective's terms, with each row and each variable within its bounds."""

    objective: tuple[Term, ...]
    constraints: tuple[Term, ...]
    parameters: Array
    row_lower: Array
    row_upper: Array
    x_lower: Array
    x_upper: Array
    x_start: Array

    def with_rows(self, rows: Array) -> Problem:
        new_row = np.full(len(self.row_lower), -1)
        new_row[rows] = np.arange(len(rows))
        moved = (term.moved(new_row) for term in self.constraints)
        return replace(
            self,
            constraints=tuple(term for term in moved if len(term.rows)),
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )


@dataclass(frozen=True)
class Point:
    """Variables and multipliers, such that ∇f + Jᵀ·row_multipliers + bound_multipliers = 0.

    A multiplier is positive where an upper bound holds the solution back, negative for a lower.
    """

    x: Array
    row_multipliers: Array
    bound_multipliers: Array

    def times_cost(self, factor: float) -> Point:
        """The same optimum of the problem whose objective is multiplied by `factor`."""
        return Point(self.x, self.row_multipliers * factor, self.bound_multipliers * factor)
