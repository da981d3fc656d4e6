"""A problem's elastic twin: chosen limits may give, and the objective is how much they do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from models.nlp.problem import Array, Problem, Term

_WEIGHTED = ("mul", ("p", 0), ("x", 0))


@dataclass(frozen=True)
class Elastic:
    """`problem` has the original variables and rows first. Relaxed bounds become further rows."""

    problem: Problem
    _count: int
    _slack_of: Array
    _sign: Array
    _first_slack: int

    @classmethod
    def of(cls, problem: Problem, rows: Array, columns: Array, weights: Array) -> Elastic:
        """`weights` prices a unit of excess: first of `rows`, then of the bounds of `columns`."""
        size, height = len(problem.x_start), len(problem.row_lower)
        new_rows = height + np.arange(len(columns))
        lower = np.append(problem.row_lower, problem.x_lower[columns])
        upper = np.append(problem.row_upper, problem.x_upper[columns])
        relaxed = np.append(rows, new_rows)
        above, below = (np.flatnonzero(np.isfinite(bound[relaxed])) for bound in (upper, lower))
        slack_of = np.append(above, below)
        sign = np.repeat([1.0, -1.0], [len(above), len(below)])
        slacks, zeros = size + np.arange(len(sign)), np.zeros(len(sign))
        costs = len(problem.parameters) + np.arange(len(sign))
        x_lower, x_upper = problem.x_lower.copy(), problem.x_upper.copy()
        x_lower[columns], x_upper[columns] = -np.inf, np.inf
        twin = Problem(
            objective=(Term(_WEIGHTED, zeros.astype(np.intp), (slacks,), (costs,)),),
            constraints=(
                *problem.constraints,
                Term(("x", 0), new_rows, (columns,), ()),
                Term(_WEIGHTED, relaxed[slack_of], (slacks,), (costs + len(sign),)),
            ),
            parameters=np.concatenate([problem.parameters, weights[slack_of], -sign]),
            row_lower=lower,
            row_upper=upper,
            x_lower=np.append(x_lower, zeros),
            x_upper=np.append(x_upper, zeros + np.inf),
            x_start=np.append(problem.x_start, zeros),
        )
        return cls(twin, len(relaxed), slack_of, sign, size)

    def excess(self, x: Array) -> Array:
        """How far each relaxed limit is passed: positive above its range, negative below."""
        return np.bincount(self._slack_of, self._sign * x[self._first_slack :], self._count)
