"""Factor the matrix of an interior-point step as LDLᵀ, by QDLDL.

QDLDL does not pivot, so it keeps one sparse order throughout. That suits a grid, whose many tiny
fronts slow a multifrontal solver down. Faint shifts of the diagonal keep the pivots from zero, and
refinement against the matrix itself takes them out of the answer again.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from models.nlp.problem import Array

# Relative to a matrix that is scaled to entries of about 1.
_PRIMAL_SHIFT, _DUAL_SHIFT = 1e-11, -1e-9
_ACCURATE, _MOST_REFINEMENTS = 1e-7, 3


class Ldl:
    """For symmetric matrices of one pattern, whose last `duals` rows are constraints.

    Each entry stands in one triangle only, and entries in the same place add up.
    """

    def __init__(self, size: int, rows: Array, columns: Array, duals: int) -> None:
        diagonal = np.arange(size)
        rows, columns = np.append(rows, diagonal), np.append(columns, diagonal)
        keys = np.maximum(rows, columns) * size + np.minimum(rows, columns)
        keys, places = np.unique(keys, return_inverse=True)
        self._places, self._diagonal = places[:-size], places[-size:]
        column, row = np.divmod(keys, size)
        starts = np.searchsorted(column, np.arange(size + 1))
        self._upper = sparse.csc_matrix((np.arange(1.0, len(keys) + 1), row, starts), (size, size))
        self._whole = sparse.csr_array(self._upper + sparse.triu(self._upper, 1).T)
        self._mirror = self._whole.data.astype(np.intp) - 1
        self._columns = self._whole.indices.astype(np.intp)
        self._shifts = np.where(diagonal < size - duals, _PRIMAL_SHIFT, _DUAL_SHIFT)
        self._scale = np.ones(size)
        # The order is found with a first factorisation: of the identity, which cannot fail.
        self._upper.data[:] = 0
        self._upper.data[self._diagonal] = 1
        self._solver: Any = qdldl.Solver(self._upper, upper=True)

    @property
    def work_per_row(self) -> float:
        """In multiplications, for one factorisation."""
        heights = np.diff(self._solver.factors()[0].indptr).astype(float)
        return float(heights @ heights) / len(heights)

    def factor(self, entries: Array) -> int | None:
        """The number of negative eigenvalues, or None where the factorisation breaks down."""
        upper: Array = np.bincount(self._places, entries, len(self._upper.data))
        self._whole.data = upper[self._mirror]
        self._equilibrate()
        upper[self._diagonal] += self._shifts / self._scale**2
        self._upper.data = upper
        self._solver.update(self._upper, upper=True)
        pivots = self._solver.factors()[1]  # `update` does not say when it meets a zero
        if not (pivots.all() and np.isfinite(pivots).all()):
            return None
        return int(np.count_nonzero(pivots < 0))

    def _equilibrate(self) -> None:
        """Without pivoting, scaling changes no digit of the factors. It only sizes the shifts."""
        # One round from the last matrix's scale: a run's matrices change little but for their
        # diagonals, and one round takes care of a large diagonal.
        sizes = np.abs(self._whole.data)
        sizes *= self._scale[self._columns]
        largest = self._scale * np.maximum.reduceat(sizes, self._whole.indptr[:-1])
        self._scale = np.where(largest > 0, self._scale / np.sqrt(largest), 1)

    def solve(self, right: Array) -> Array:
        x: Array = self._solver.solve(right)
        enough = _ACCURATE * np.abs(right * self._scale).max()
        for _ in range(_MOST_REFINEMENTS):
            left_over = right - self._whole @ x
            if np.abs(left_over * self._scale).max() <= enough:
                break
            x += self._solver.solve(left_over)
        return x
