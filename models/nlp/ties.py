"""Variables that an optimum leaves open: they can move at no cost, and within every limit."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from models.nlp.callbacks import Callbacks
from models.nlp.freedom import Freedom
from models.nlp.multipliers import Optimum
from models.nlp.null_space import null_space, product
from models.nlp.problem import Array, Problem


def open_variables(
    optimum: Optimum, callbacks: Callbacks, rows: Array, scale: float
) -> Freedom | None:
    """Its values are the variables, then other things. `callbacks` are those of `rows`, and
    `scale` is the size of a typical variable.

    Only what enters everything linearly can be open here. Every limit that binds in `optimum`
    stays binding, so give only those that have a multiplier.
    """
    problem, x = optimum.problem, optimum.point.x
    # Unequal weights, or the curvatures of a lossless line's two ends would cancel.
    curved = callbacks.hessian(x, np.sqrt(np.arange(len(rows)) + 2.0), 1.0) != 0
    usable = optimum.bound_side == 0
    for columns in callbacks.hessianstructure():
        usable[columns[curved]] = False
    entries = optimum.jacobian.tocoo()
    space = null_space((entries.col, entries.row, entries.data), usable, optimum.row_side != 0)
    if space is None:
        return None
    can_move = np.diff(space.moves.indptr) > 0
    scale = min(scale, float((problem.x_upper - problem.x_lower)[can_move].max()))
    slack = _rows_that_hold(problem, can_move)
    slack = slack[optimum.row_side[slack] == 0]
    others = Callbacks(problem.with_rows(slack))
    return Freedom(
        np.append(x, others.constraints(x)),
        sparse.vstack([space.moves, product(others.jacobian_matrix(x), space.moves)], format="csr"),
        (
            np.append(problem.x_lower, problem.row_lower[slack]),
            np.append(problem.x_upper, problem.row_upper[slack]),
        ),
        space,
        scale,
    )


def _rows_that_hold(problem: Problem, variables: Array) -> Array:
    found = [term.rows[variables[slot]] for term in problem.constraints for slot in term.variables]
    return np.unique(np.concatenate(found))
