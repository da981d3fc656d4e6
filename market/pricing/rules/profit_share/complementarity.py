"""A linear complementarity problem on a box, by Mehrotra's predictor-corrector method.

Its matrix is not symmetric, so it is no quadratic program, and the solvers of those do not apply.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from scenarios.case.table import Array

_MOST_STEPS, _SOLVED, _NEARLY_SOLVED, _TO_BOUNDARY = 60, 1e-12, 1e-9, 0.995


def solve_box(
    matrix: Array, group: Array, slope: Array, offset: Array, width: Array
) -> Array | None:
    """Find x in [0, width], such that F ≥ 0 where x < width and F ≤ 0 where x > 0, with

        F = offset + slope·x + (matrix @ the sum of x in each group)[group].

    Every group needs a member. A step's cost is cubic in the groups, and only linear in x. The
    method is sure to succeed where F is monotone. It returns None if it fails.
    """
    size, diagonal = len(matrix), np.diag_indices(len(matrix))
    if not size:
        return np.zeros(0)

    def force(x: Array) -> Array:
        value: Array = offset + slope * x + (matrix @ np.bincount(group, x, size))[group]
        return value

    stiffness = 1 + slope + np.abs(matrix[diagonal])[group]
    # The first row is of the lower bounds, and the second of the upper ones.
    x = np.minimum(width / 2, 1)
    slack, sign = np.array([x, width - x]), np.array([[1.0], [-1.0]])
    value = force(x)
    dual = np.maximum(sign * value, 0) + np.mean(x * (1 + np.abs(value))) / slack
    best, least_error = None, _NEARLY_SOLVED
    for _ in range(_MOST_STEPS):
        projected = np.clip(slack[0] - value / stiffness, 0, width)
        if (error := np.abs(projected - slack[0]).max()) < least_error:
            best, least_error = projected, error
        if not error > _SOLVED:
            break
        give = 1 / (slope + (dual / slack).sum(axis=0))
        group_give = np.bincount(group, give, size)
        reduced = matrix.copy()
        reduced[diagonal] += 1 / group_give
        factors, pivots, status = dgetrf(reduced, overwrite_a=True)
        if status:
            break
        target = np.zeros(slack.shape)
        for is_corrector in (False, True):
            side = (sign * target / slack).sum(axis=0) - value
            mean_side = np.bincount(group, give * side, size) / group_give
            totals = dgetrs(factors, pivots, mean_side)[0]
            step = sign * give * (side - mean_side[group] + (totals / group_give)[group])
            dual_step = (target - dual * step) / slack - dual
            shrink = max(-(step / slack).min(), -(dual_step / dual).min(), _TO_BOUNDARY)
            if not is_corrector:
                gap, length = np.mean(slack * dual), 1 / max(shrink, 1)
                predicted = np.mean((slack + length * step) * (dual + length * dual_step))
                target = gap * max(predicted / gap, 0.01) ** 3 - length * step * dual_step
        slack, dual = (
            slack + _TO_BOUNDARY / shrink * step,
            dual + _TO_BOUNDARY / shrink * dual_step,
        )
        value = force(slack[0])
    return best
