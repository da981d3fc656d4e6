"""Solve with rarely binding rows left out, adding each as it comes close.

The answer is checked against every row, so it solves the full problem.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from models.nlp.backends import STOPPED, Options, Run, run_solver
from models.nlp.callbacks import Callbacks
from models.nlp.problem import Array, Point, Problem
from models.nlp.quadratic import Quadratic
from models.nlp.scaling import scaling_at

# A row joins once it has used this share of its range.
CLOSE = 0.8
# Iterates further than this from feasible say little about which rows will bind.
TRUSTED_INFEASIBILITY = 1.0
# A row that is only just met must be in too: it can make the multipliers other than unique.
_TOUCHING = 1 - 1e-4
MOST_ROUNDS = 12
MIN_BARRIER = 1e-4
PUSH = 1e-4

_WARM = {"warm_start_init_point": "yes"}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")


def warm_options(barrier: float, push: float) -> Options:
    return {**_WARM, "mu_init": barrier, **{f"warm_start_{name}": push for name in _PUSHES}}


def usage(values: Array, lower: Array, upper: Array) -> Array:
    """1 at a bound, 0 at the middle of the range, or at zero where there is one bound."""
    with np.errstate(all="ignore"):
        two_sided = np.abs(values - (lower + upper) / 2) / ((upper - lower) / 2)
        one_sided = np.where(np.isfinite(upper), values / upper, values / lower)
    holds_zero = (lower < 0) & (upper > 0)
    used = np.where(np.isfinite(upper - lower), two_sided, np.where(holds_zero, one_sided, np.inf))
    return np.where(np.isnan(used), np.inf, used)


@dataclass
class Effort:
    iterations: int = 0
    solver_s: float = 0.0  # inside the solver itself, without our callbacks


class ScreenedSolver:
    """Keeps its compiled callbacks and its working rows from one solve to the next."""

    def __init__(self, problem: Problem, screened_rows: Array) -> None:
        self._screened = screened_rows
        self._watched = Callbacks(problem.with_rows(screened_rows))
        self._working = np.ones(len(problem.row_lower), dtype=bool)
        self._working[screened_rows] = False
        self._compiled: tuple[Array, Callbacks] | None = None

    @property
    def rows(self) -> Array:
        return np.flatnonzero(self._working)

    def for_another(self, problem: Problem) -> ScreenedSolver:
        """With the same working rows, for a problem that has the same constraints."""
        solver = ScreenedSolver(problem, self._screened)
        solver._working = self._working.copy()
        return solver

    def cost_gradient(self, x: Array) -> Array:
        return self._watched.gradient(x)

    def admit_all(self) -> None:
        self._working[:] = True

    def admit_close(self, problem: Problem, x: Array, close: float | None = None) -> None:
        self._working[self._screened[self._usage(problem, x) > (close or CLOSE)]] = True

    def _usage(self, problem: Problem, x: Array) -> Array:
        bounds = problem.row_lower[self._screened], problem.row_upper[self._screened]
        return usage(self._watched.constraints(x), *bounds)

    def set_parameters(self, parameters: Array) -> None:
        self._watched.set_parameters(parameters)
        if self._compiled:
            self._compiled[1].set_parameters(parameters)

    def callbacks(self, problem: Problem) -> Callbacks:
        """For the working rows, in their order."""
        if self._compiled is None or not np.array_equal(self._compiled[0], self.rows):
            self._compiled = self.rows, Callbacks(problem.with_rows(self.rows))
        return self._compiled[1]

    def is_convex_quadratic(self, problem: Problem) -> bool:
        callbacks = self.callbacks(problem)
        if not (callbacks.is_separable_quadratic and self._watched.is_separable_quadratic):
            return False
        curvatures = callbacks.hessian(problem.x_start, np.zeros(len(self.rows)), 1.0)
        return bool((curvatures >= 0).all())

    def _is_violated(self, problem: Problem, x: Array) -> bool:
        left_out = ~self._working[self._screened]
        return bool(left_out.any() and (self._usage(problem, x)[left_out] > _TOUCHING).any())

    def solve_quadratic(
        self, problem: Problem, scales_cost: bool, effort: Effort, cost_factor: float = 1.0
    ) -> Run:
        def run(own: Problem, callbacks: Callbacks, *_: object) -> Run:
            return Quadratic.of(own, callbacks).run(scales_cost)

        return self._in_rounds(problem, problem.x_start, run, effort, cost_factor)

    def solve(
        self,
        problem: Problem,
        start: Point | Array,
        solver: str,
        options: Options,
        effort: Effort,
        most_iterations: float = np.inf,
        cost_factor: float = 1.0,
    ) -> Run:
        """`most_iterations` is for all rounds together. The solver sees the objective times
        `cost_factor`; the multipliers that go in and come out are those of the problem itself."""
        last_iteration = effort.iterations + most_iterations
        skips = cycle((True, False))  # a look at every limit costs as much as the other callbacks

        def go_on(x: Array, infeasibility: float, barrier: float) -> bool:
            is_early = infeasibility > TRUSTED_INFEASIBILITY
            return is_early or next(skips) or not self._is_violated(problem, x)

        def run(own: Problem, callbacks: Callbacks, start: Point | Array, restart: Options) -> Run:
            chosen, scaling = {**options, **restart}, None
            if last_iteration < np.inf:
                chosen["max_iter"] = int(last_iteration - effort.iterations)
            if solver == "ipopt" and options.get("nlp_scaling_method") == "user-scaling":
                x = start.x if isinstance(start, Point) else start
                scaling = scaling_at(x, own, callbacks, np.isin(self.rows, self._screened))
            return run_solver(solver, own, callbacks, chosen, start, go_on, scaling)

        return self._in_rounds(problem, start, run, effort, cost_factor)

    def _in_rounds(
        self,
        problem: Problem,
        start: Point | Array,
        solve: Callable[[Problem, Callbacks, Point | Array, Options], Run],
        effort: Effort,
        cost_factor: float,
    ) -> Run:
        restart: Options = {}
        for round_ in range(MOST_ROUNDS + 1):
            rows = self.rows
            bounds = replace(
                problem, row_lower=problem.row_lower[rows], row_upper=problem.row_upper[rows]
            )
            callbacks = self.callbacks(problem)
            if isinstance(start, Point):
                start = replace(start, row_multipliers=start.row_multipliers[rows])
                start = start.times_cost(cost_factor)
            with callbacks.cost_times(cost_factor):
                run = solve(bounds, callbacks, start, restart)
            effort.iterations += run.iterations
            effort.solver_s += run.solver_s
            multipliers = np.zeros(len(self._working))
            multipliers[rows] = run.point.row_multipliers
            start = replace(run.point, row_multipliers=multipliers).times_cost(1 / cost_factor)
            if not (
                run.status == STOPPED or (run.converged and self._is_violated(problem, start.x))
            ):
                break
            self.admit_close(problem, start.x)
            if round_ == MOST_ROUNDS - 1:
                self.admit_all()
            restart = warm_options(max(run.barrier, MIN_BARRIER), PUSH)
        return replace(run, point=start)  # type: ignore[arg-type]
