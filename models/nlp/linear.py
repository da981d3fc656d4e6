"""A feasible linear program, to be solved for one objective after another."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from models.nlp.highs import Highs, HighsError, Status
from models.nlp.problem import Array

_PRIMAL_SIMPLEX = 4


class LinearProgram:
    """lower ≤ matrix @ x ≤ upper, which some x is known to meet."""

    def __init__(
        self, matrix: sparse.sparray, lower: Array, upper: Array, x_lower: Array | None = None
    ) -> None:
        self._highs = Highs(
            primal_feasibility_tolerance=1e-9,
            dual_feasibility_tolerance=1e-9,
            simplex_iteration_limit=200_000,
        )
        free = np.full(matrix.shape[1], np.inf)
        floor = -free if x_lower is None else x_lower
        self._columns = self._highs.add_columns(np.zeros(len(free)), floor, free)
        self._highs.add_rows(matrix, lower, upper)

    def keep_basis(self) -> None:
        """For many objectives: each then starts from the corner where the last one ended."""
        self._highs.set_options(presolve="off", simplex_strategy=_PRIMAL_SIMPLEX)

    def least(self, cost: Array) -> float:
        """The least cost: −∞ where it has no floor, and NaN where HiGHS gave up."""
        try:
            self._highs.set_cost(self._columns, cost)
            status = self._highs.solve()
        except HighsError:
            return np.nan
        if status in (Status.UNBOUNDED, Status.UNBOUNDED_OR_INFEASIBLE):
            return -np.inf
        return self._highs.objective if status is Status.OPTIMAL else np.nan

    @property
    def pivots(self) -> int:
        """Of the last solve."""
        return self._highs.pivots

    def solution(self) -> tuple[Array, Array]:
        """x, and the rows' duals: positive where a lower bound holds the cost up."""
        return self._highs.solution()
