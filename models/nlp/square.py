"""A problem with nothing to decide: its equations fix its variables, and Newton's method finds
them. One more solve gives the multipliers, more exactly than an interior-point method fits them."""

from __future__ import annotations

import numpy as np

from models.nlp.callbacks import Callbacks
from models.nlp.lu import lu_factors
from models.nlp.problem import Array, Point, Problem

_MOST_STEPS, _REFINEMENTS = 25, 2
_SOLVED, _ROUNDING = 1e-12, 1e-14
# After a shorter step, the last factors serve again.
_SHORT_STEP = 1e-5


def is_square(problem: Problem) -> bool:
    free, equal = problem.x_lower < problem.x_upper, problem.row_lower == problem.row_upper
    return bool(free.sum() == equal.sum())


def newton(
    problem: Problem, callbacks: Callbacks, rows: Array, start: Array
) -> tuple[Point, int] | None:
    """The point and the steps to it. `callbacks` are those of `rows`. No limit is looked at."""
    free = np.flatnonzero(problem.x_lower < problem.x_upper)
    equal = np.flatnonzero(problem.row_lower[rows] == problem.row_upper[rows])
    x, wanted = problem.x_lower.copy(), problem.row_lower[rows[equal]]
    x[free], moved = start[free], np.inf
    for steps in range(_MOST_STEPS):
        missing = wanted - callbacks.constraints(x)[equal]
        if not np.isfinite(missing).all():
            return None
        if moved > _SHORT_STEP:
            jacobian, moved = callbacks.jacobian_matrix(x)[equal][:, free], 0.0
            allowed = _SOLVED + _ROUNDING * abs(jacobian) @ np.abs(x[free])
            try:
                factors = lu_factors(jacobian)
            except RuntimeError:
                return None
        if steps and (np.abs(missing) <= allowed).all():
            break
        x[free] += (step := factors.solve(missing))
        moved += np.abs(step).max()
    else:
        return None
    jacobian, multipliers = callbacks.jacobian_matrix(x), np.zeros(len(rows))
    for _ in range(1 + _REFINEMENTS):
        pull = callbacks.gradient(x) + jacobian.T @ multipliers
        multipliers[equal] -= factors.solve(pull[free], trans="T")
    of_rows = np.zeros(len(problem.row_lower))
    of_rows[rows] = multipliers
    return Point(x, of_rows, np.zeros(len(x))), steps
