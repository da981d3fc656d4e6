"""Run one attempt at a compiled model, and examine its answer."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import monotonic, process_time

import numpy as np
from scipy import sparse

from models.nlp import ma27
from models.nlp.attempts import Attempt
from models.nlp.backends import QDLDL, SOLVERS, BadOptionError, Options, Run, load_solver
from models.nlp.multipliers import Optimum, binding_side
from models.nlp.problem import Array, Point, Problem
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.square import is_square
from models.nlp.time_limit import TimeLimit

STATIONARITY_TOLERANCE = 1e-6

_ALWAYS: Options = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    # Rounding keeps networks with tiny impedances just above `tol`: do not linger there.
    "acceptable_iter": 2,
    "acceptable_tol": 3e-7,
    "bound_relax_factor": 1e-10,
}
_IPOPT: Options = {"option_file_name": "", "mumps_pivot_order": 0, "mumps_permuting_scaling": 0}
# Mehrotra's predictor and corrector take about half as many iterations as a steady barrier.
_BOLD: Options = {
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "corrector_type": "affine",
    "dual_inf_tol": STATIONARITY_TOLERANCE,
}
_MOST_BOLD_ITERATIONS = 250
_ABOUT_THE_BARRIER = ("mu_", "barrier_", "mehrotra_")
_POUNCE_REFUSES = re.compile(r"option (.*?)=.*OPTION_INVALID", re.DOTALL)


def default_solver() -> str:
    """The first that can be loaded. Where none can it is Ipopt, whose import then says why."""
    for name in SOLVERS:
        with suppress(ImportError):
            load_solver(name)
            return name
    return "ipopt"


@dataclass(frozen=True)
class SolverChoice:
    name: str = field(default_factory=default_solver)
    options: Options = field(default_factory=dict)
    is_stated: bool = False  # by the user. If not, a quadratic program goes to PIQP first

    def time_limits(self) -> list[TimeLimit]:
        """The solver counts these anew in each run, and a clearing can take several."""
        clocks = {"max_wall_time": monotonic, "max_cpu_time": process_time}
        return [
            TimeLimit(name, seconds, clock)
            for name, clock in clocks.items()
            # The solver refuses any other value, and says so.
            if isinstance(seconds := self.options.get(name), int | float) and seconds > 0
        ]


def suits_piqp(solver: ScreenedSolver, problem: Problem, choice: SolverChoice) -> bool:
    return not choice.is_stated and solver.is_convex_quadratic(problem)


def may_skip_pivoting(choice: SolverChoice) -> bool:
    return choice.name == "ipopt" and ma27.may_serve(choice.options)


def _for_ipopt(attempt: Attempt, stated: Options) -> Options:
    """None of them may keep an option that the user has `stated` from taking effect."""
    options = dict(_IPOPT)
    if attempt.is_bold and not any(name.startswith(_ABOUT_THE_BARRIER) for name in stated):
        options |= _BOLD
    if not attempt.pivots and ma27.may_serve(stated):
        options["linear_solver"] = QDLDL
        if attempt.screen:  # it refines its own answers, which is enough until an attempt fails
            options["fast_step_computation"] = "yes"
    if attempt.scales_limits and not any(name.startswith("nlp_scaling") for name in stated):
        options["nlp_scaling_method"] = "user-scaling"
    return options


def run_attempt(
    solver: ScreenedSolver, problem: Problem, attempt: Attempt, choice: SolverChoice, effort: Effort
) -> Run:
    if not attempt.screen:
        solver.admit_all()
    if attempt.is_quadratic:
        return solver.solve_quadratic(problem, bool(attempt.options["scales_cost"]), effort)
    # With nothing left to decide, Ipopt fits the multipliers afterwards. Scaling spoils that, and
    # so does a factorisation that does not pivot.
    own: Options = {}
    if is_square(problem):
        own, attempt = {"nlp_scaling_method": "none"}, replace(attempt, pivots=True, is_bold=False)
    if choice.name == "ipopt":
        own = {**_for_ipopt(attempt, choice.options), **own}
    # Unscaled, in $/h, so that one very dear offer cannot coarsen all the other prices. Rounding
    # grows with the size of a problem, so a small one can be held to more.
    slack = min(1e-6, 3e-11 * len(problem.x_start))
    slackness = {"compl_inf_tol": slack, "acceptable_compl_inf_tol": 3 * slack}
    options = {**_ALWAYS, **slackness, **attempt.options, **own, **choice.options}
    is_limited = "mu_oracle" in own and "max_iter" not in choice.options
    most_iterations = _MOST_BOLD_ITERATIONS if is_limited else np.inf
    while True:
        try:
            return solver.solve(
                problem, attempt.start, choice.name, options, effort, most_iterations
            )
        except RuntimeError as error:
            # Ipopt refuses an option as it is set. pounce waits until the solve begins.
            refused = _POUNCE_REFUSES.match(str(error))
            if not refused or refused[1] not in choice.options:
                raise
            name = refused[1]
            if not isinstance(options[name], int):
                raise BadOptionError(f"pounce refuses {name}={choice.options[name]}") from None
            options[name] = float(options[name])  # as in max_wall_time=60


def _excess(values: Array, lower: Array, upper: Array) -> float:
    excess = np.maximum(lower - values, values - upper) / np.maximum(1, np.abs(values))
    return float(np.nanmax(excess, initial=0))


def examine(
    solver: ScreenedSolver, problem: Problem, point: Point, typical_rows: Array
) -> tuple[Optimum, float]:
    """The optimum that a run found, and its error in the optimality conditions.

    The error is relative to the multipliers of `typical_rows`. Rows that were screened out are
    known to be slack, and have no entries in the Jacobian.
    """
    callbacks, rows, x = solver.callbacks(problem), solver.rows, point.x
    size = len(problem.row_lower)
    values = np.full(size, np.nan)
    values[rows] = callbacks.constraints(x)
    spread = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))
    jacobian = spread @ callbacks.jacobian_matrix(x)
    gradient = callbacks.gradient(x)
    pull = gradient + jacobian.T @ point.row_multipliers
    # Solvers take fixed variables out of the problem, so their multipliers are worked out here.
    fixed = problem.x_lower == problem.x_upper
    point = replace(point, bound_multipliers=np.where(fixed, -pull, point.bound_multipliers))
    typical = (
        float(np.median(np.abs(point.row_multipliers[typical_rows]))) if len(typical_rows) else 0
    )
    scale = max(1.0, min(typical, float(np.abs(gradient).max())))
    sizes = scale + abs(jacobian).T @ np.abs(point.row_multipliers) * 1e-4
    error = float(np.max(np.abs(pull + point.bound_multipliers) / sizes))
    with np.errstate(invalid="ignore"):
        error = max(error, _excess(values, problem.row_lower, problem.row_upper))
        error = max(error, _excess(x, problem.x_lower, problem.x_upper))
        # A row in very small units is always near its bound.
        size_of_row = np.clip(abs(jacobian).sum(axis=1), 1e-12, 1)
        value, lower, upper = np.array([values, problem.row_lower, problem.row_upper]) / size_of_row
        row_side = binding_side(value, lower, upper, point.row_multipliers * size_of_row, scale)
        bound_side = binding_side(
            x, problem.x_lower, problem.x_upper, point.bound_multipliers, scale
        )
    return Optimum(problem, point, gradient, jacobian, row_side, bound_side), error
