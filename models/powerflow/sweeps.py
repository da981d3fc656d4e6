"""Solve one sparse system, real or complex, for many right-hand sides."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg.blas import get_blas_funcs
from scipy.sparse.linalg import splu

from scenarios.case.table import Array

_FEWEST_FOR_SWEEPS = 64


class ManySolves:
    """Each entry of the LU factors is applied to all right-hand sides in one BLAS call.

    On a radial network those entries are the backward and the forward sweep. With hundreds of
    right-hand sides this is four times as fast as SuperLU's own solve.
    """

    def __init__(self, matrix: sparse.sparray) -> None:
        self._matrix = sparse.csc_array(matrix)
        self._factors = factors = splu(
            self._matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01
        )
        row_of, pivots = np.argsort(factors.perm_r), factors.U.diagonal()

        def steps(triangle: sparse.sparray) -> list[tuple[int, int, complex]]:
            entries = sparse.csc_array(triangle).tocoo()
            columns = (
                row_of[entries.col].tolist(),
                row_of[entries.row].tolist(),
                (-entries.data).tolist(),
            )
            return list(zip(*columns, strict=True))

        self._down = steps(sparse.tril(factors.L, -1))
        self._up = steps(sparse.diags_array(1 / pivots) @ sparse.triu(factors.U, 1))[::-1]
        self._scale, self._order = 1 / pivots[factors.perm_r, None], row_of[factors.perm_c]
        self._is_in_order = bool((self._order == np.arange(len(pivots))).all())

    def __reduce__(self) -> tuple[type[ManySolves], tuple[sparse.sparray]]:
        return ManySolves, (self._matrix,)

    def __call__(self, sides: Array) -> Array:
        """One right-hand side per row. `sides` may be overwritten."""
        if len(sides) < _FEWEST_FOR_SWEEPS:
            solved: Array = self._factors.solve(sides.T.astype(self._matrix.dtype)).T
            return solved
        work = np.ascontiguousarray(sides.T, dtype=self._matrix.dtype)
        rows, size, axpy = list(work), len(sides), get_blas_funcs("axpy", (work,))
        for source, target, factor in self._down:
            axpy(rows[source], rows[target], size, factor)
        work *= self._scale
        for source, target, factor in self._up:
            axpy(rows[source], rows[target], size, factor)
        return (work if self._is_in_order else work[self._order]).T
