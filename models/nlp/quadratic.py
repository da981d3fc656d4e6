"""Solve a compiled model that is a convex quadratic program. docs/benchmarks.md says why by
PIQP."""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from scipy import sparse

from models.nlp.backends import CONVERGED, FAILED, INFEASIBLE, Run
from models.nlp.callbacks import Callbacks
from models.nlp.highs import Highs, HighsError, Status
from models.nlp.piqp_process import Attempts, solve_apart, solve_here
from models.nlp.problem import Array, Point, Problem

# The first is tight enough for a faint tie-break to decide between equal offers. The others are
# for when only the objective is wanted, or limits leave too little room for that accuracy.
_ATTEMPTS = (
    {"eps_abs": 1e-9, "eps_rel": 1e-11, "eps_duality_gap_rel": 1e-13, "max_iter": 100},
    {"eps_abs": 1e-8, "eps_duality_gap_rel": 1e-8, "max_iter": 150},
    {
        "eps_abs": 1e-8,
        "preconditioner_scale_cost": True,
        "iterative_refinement_always_enabled": True,
    },
    {"eps_abs": 5e-7, "eps_duality_gap_abs": 1e-6, "eps_duality_gap_rel": 1e-8, "tau": 0.9},
)
# A smaller program is solved in a second or so, and a process takes a third of that to start.
_WORTH_A_PROCESS_NONZEROS = 100_000
_ROUNDING = 1e-7


class NotSolvedError(Exception):
    """The solver's own word on why it stopped."""


@dataclass(frozen=True)
class Quadratic:
    """Minimise ½ xᵀHx + cᵀx, with lower ≤ Ax ≤ upper and x within its bounds."""

    hessian: sparse.csc_array  # the upper triangle
    gradient: Array
    matrix: sparse.csr_array
    lower: Array
    upper: Array
    x_lower: Array
    x_upper: Array

    @classmethod
    def of(cls, problem: Problem, callbacks: Callbacks | None = None) -> Quadratic:
        """The expansion about zero, which is the problem itself where that is quadratic."""
        callbacks, zero = callbacks or Callbacks(problem), np.zeros(len(problem.x_start))
        curvature = callbacks.hessian(zero, np.zeros(len(problem.row_lower)), 1.0)
        hessian = sparse.csc_array(
            (curvature, callbacks.hessianstructure()[::-1]), (len(zero),) * 2
        )
        offset = callbacks.constraints(zero)
        bounds = (
            problem.row_lower - offset,
            problem.row_upper - offset,
            problem.x_lower,
            problem.x_upper,
        )
        return cls(hessian, callbacks.gradient(zero), callbacks.jacobian_matrix(zero), *bounds)

    def is_feasible(self) -> bool:
        """By the simplex method, which decides where an interior-point method would only stall."""
        return replace(self, gradient=np.zeros(len(self.gradient))).linear_optimum() is not None

    def linear_optimum(self) -> Array | None:
        """The best x with H left out, by the simplex method. None if no x is feasible."""
        if (self.x_lower > self.x_upper).any():
            return None
        # Presolve can take bounds that are only a rounding apart for bounds that cross.
        for presolve in ("on", "off"):
            highs = Highs(presolve=presolve)
            highs.add_columns(self.gradient, self.x_lower, self.x_upper)
            highs.add_rows(self.matrix, self.lower, self.upper)
            if (status := highs.solve()) is Status.OPTIMAL:
                return highs.solution()[0]
        if status is not Status.INFEASIBLE:
            raise HighsError("the cost falls without end")
        return None

    def solve(self, objective_only: bool = False) -> tuple[Array, Array]:
        """The variables, and the rows' multipliers with the signs that a Point has."""
        run = self._run(_ATTEMPTS[objective_only:])
        if not run.converged:
            raise NotSolvedError(run.message)
        return run.point.x, run.point.row_multipliers

    def run(self, scales_cost: bool) -> Run:
        """One attempt, at the highest accuracy. Fixed variables get no multipliers."""
        # Condensing the inequalities would fill the matrix where reserves and ramps tie units.
        own = {"kkt_solver": "sparse_ldlt", "preconditioner_scale_cost": scales_cost}
        return self._run([{**_ATTEMPTS[0], **own}])

    def _run(self, attempts: Attempts) -> Run:
        # An interior-point method needs room between the bounds, so fixed variables come out.
        free = self.x_lower < self.x_upper
        x = np.where(free, 0.0, self.x_lower)
        offset, matrix = self.matrix @ x, self.matrix[:, free]
        pull = self.gradient + self.hessian @ x + self.hessian.T @ x
        # PIQP prints a complaint of any row without bounds.
        used = (np.diff(matrix.indptr) > 0) & (np.isfinite(self.lower) | np.isfinite(self.upper))
        equal, ranged = used & (self.lower == self.upper), used & (self.lower != self.upper)
        point, started = Point(x, np.zeros(len(self.lower)), np.zeros(len(x))), perf_counter()
        # A row without a free variable is not passed on either, so it is checked here.
        excess = np.maximum(self.lower - offset, offset - self.upper)
        is_broken = ~used & (excess > _ROUNDING * (1 + abs(self.matrix) @ np.abs(x)))
        if is_broken.any() or (self.x_lower > self.x_upper + _ROUNDING).any():
            return Run(point, INFEASIBLE, "primal infeasible", 0, 0.0, 0.0, None)
        if not free.any():
            return Run(point, CONVERGED, "solved", 0, 0.0, 0.0, None)
        data = (
            sparse.csc_matrix(self.hessian[free][:, free]),
            pull[free],
            sparse.csc_matrix(matrix[equal]),
            (self.upper - offset)[equal],
            sparse.csc_matrix(matrix[ranged]),
            (self.lower - offset)[ranged],
            (self.upper - offset)[ranged],
            self.x_lower[free],
            self.x_upper[free],
        )
        solve = solve_apart if matrix.nnz >= _WORTH_A_PROCESS_NONZEROS else solve_here
        found = solve(data, attempts)
        x[free] = np.clip(found.x, self.x_lower[free], self.x_upper[free])
        point.row_multipliers[equal] = found.of_equalities
        point.row_multipliers[ranged] = found.of_ranges
        point.bound_multipliers[free] = found.of_bounds
        status = CONVERGED if found.status == "solved" else FAILED
        return Run(
            point, status, found.status, found.iterations, 0.0, perf_counter() - started, None
        )
