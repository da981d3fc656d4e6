"""SuperLU, set for the matrices of grids."""

from __future__ import annotations

from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu


def lu_factors(matrix: sparse.sparray) -> SuperLU:
    """A grid has few dense blocks, so looking for them would only add fill."""
    return splu(sparse.csc_array(matrix), relax=1, panel_size=1)
