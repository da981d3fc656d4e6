"""How an optimum responds to small changes, from one factorisation of its KKT matrix.

Where the binding constraints are nearly dependent, a tiny change in a row moves multipliers a
long way. Where the reduced Hessian is nearly singular, a tiny force moves variables a long way.
Everything is measured in typical values, so neither judgement depends on units.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from models.nlp.lu import lu_factors
from models.nlp.multipliers import Optimum
from models.nlp.problem import Array

# The shift of the diagonal keeps the matrix regular, and so bounds every response.
_SHIFT, _SAMPLES = 1e-10, 4
# A smaller response rules out dependent rows, or a direction without curvature.
_NEARLY_SINGULAR = 1e5


class Sensitivity:
    """`hessian` is the Lagrangian's lower triangle. `money` is a typical change in the objective,
    and `sizes` are typical values of the variables and of the rows."""

    def __init__(
        self, optimum: Optimum, hessian: sparse.coo_array, money: float, sizes: tuple[Array, Array]
    ) -> None:
        is_free, binds = optimum.bound_side == 0, optimum.row_side != 0
        self._free, self._binding = np.flatnonzero(is_free), np.flatnonzero(binds)
        self._x_sizes, row_sizes = sizes
        self._size = len(self._free) + len(self._binding)
        column_at, self._row_at = np.cumsum(is_free) - 1, np.cumsum(binds) - 1 + len(self._free)

        kept = is_free[hessian.row] & is_free[hessian.col]
        i, j = hessian.row[kept], hessian.col[kept]
        curvatures = hessian.data[kept] * self._x_sizes[i] * self._x_sizes[j] / money
        curvatures[i == j] /= 2  # the triangle is mirrored below
        jacobian = optimum.jacobian.tocoo()
        kept = binds[jacobian.row] & is_free[jacobian.col]
        row, column = jacobian.row[kept], jacobian.col[kept]
        slopes = jacobian.data[kept] * self._x_sizes[column] / row_sizes[row]

        diagonal = np.arange(self._size)
        below = np.append(column_at[i], self._row_at[row])
        beside = column_at[np.append(j, column)]
        shifts = np.where(diagonal < len(self._free), _SHIFT, -_SHIFT)
        entries = np.concatenate([curvatures, slopes, curvatures, slopes, shifts])
        places = (
            np.concatenate([below, beside, diagonal]),
            np.concatenate([beside, below, diagonal]),
        )
        self._factors = lu_factors(sparse.csc_array((entries, places), (self._size,) * 2))

    def _random_response(self, at: Array) -> Array:
        pushes = np.zeros((self._size, _SAMPLES))
        pushes[at] = np.random.default_rng(0).standard_normal((len(at), _SAMPLES))
        response: Array = self._factors.solve(pushes)
        return response

    @cached_property
    def moves(self) -> Array:
        """Of the variables, in their own units, under a few random forces of typical size. That is
        a typical value divided by the relative curvature, along the flattest directions."""
        moves = np.zeros((len(self._x_sizes), _SAMPLES))
        moves[self._free] = self._random_response(np.arange(len(self._free)))[: len(self._free)]
        scaled: Array = moves * self._x_sizes[:, None]
        return scaled

    @property
    def has_independent_rows(self) -> bool:
        at = self._row_at[self._binding]
        return bool(np.abs(self._random_response(at)[at]).max(initial=0) < _NEARLY_SINGULAR)

    @property
    def has_level_direction(self) -> bool:
        return bool((np.abs(self.moves).max(axis=1) > _NEARLY_SINGULAR * self._x_sizes).any())

    def sketch(self, rows: Array, with_variables: bool) -> Array:
        """For each of the binding `rows`, a few random combinations of its `response`. The matrix
        is symmetric, so one solve gives them all."""
        at = self._row_at[rows]
        variables = np.arange(len(self._free) if with_variables else 0)
        sketch: Array = self._random_response(np.append(variables, at))[at]
        return sketch

    def response(self, rows: Array, moved: int, with_variables: bool) -> Array:
        """To a change in the value of row `moved`: that of the multipliers of the binding `rows`,
        and then that of the free variables, if asked for."""
        push = np.zeros(self._size)
        push[self._row_at[moved]] = -1
        response: Array = self._factors.solve(push)
        return np.append(
            response[self._row_at[rows]], response[: len(self._free) if with_variables else 0]
        )
