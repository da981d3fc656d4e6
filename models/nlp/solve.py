"""Run one attempt at a compiled model."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import monotonic, process_time

import numpy as np

from models.nlp import ma27
from models.nlp.attempts import Attempt
from models.nlp.backends import QDLDL, SOLVERS, BadOptionError, Options, Run, load_solver
from models.nlp.kkt import KKT_TOLERANCE
from models.nlp.magnitudes import Magnitudes
from models.nlp.problem import Problem
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.square import is_square
from models.nlp.time_limit import TimeLimit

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
    "dual_inf_tol": KKT_TOLERANCE,
}
_MOST_BOLD_ITERATIONS, _ORDINARY = 250, Magnitudes()
_ABOUT_THE_BARRIER = ("mu_", "barrier_", "mehrotra_")
_IN_UNITS_OF_THE_ROWS = ("constr_viol_tol", "acceptable_constr_viol_tol")
# The options that say when an answer is good enough.
_TOLERANCE = re.compile(
    r"acceptable_.*|(dual_inf_|constr_viol_|compl_inf_)?tol|bound_relax_factor|mu_target"
)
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

    @property
    def tolerances(self) -> Options:
        return {name: value for name, value in self.options.items() if _TOLERANCE.fullmatch(name)}

    def without_tolerances(self) -> SolverChoice:
        kept = {name: value for name, value in self.options.items() if name not in self.tolerances}
        return replace(self, options=kept)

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
    solver: ScreenedSolver,
    problem: Problem,
    attempt: Attempt,
    choice: SolverChoice,
    effort: Effort,
    magnitudes: Magnitudes = _ORDINARY,
) -> Run:
    if not attempt.screen:
        solver.admit_all()
    if attempt.is_quadratic:
        scales_cost = bool(attempt.options["scales_cost"])
        factor = magnitudes.cost_factor / magnitudes.accuracy  # its duality gap is absolute
        return solver.solve_quadratic(problem, scales_cost, effort, factor)
    # With nothing left to decide, Ipopt fits the multipliers afterwards. Scaling spoils that, and
    # so does a factorisation that does not pivot.
    own: Options = {}
    if is_square(problem):
        own, attempt = {"nlp_scaling_method": "none"}, replace(attempt, pivots=True, is_bold=False)
    if choice.name == "ipopt":
        own = {**_for_ipopt(attempt, choice.options), **own}
    slack = magnitudes.complementarity(problem)
    slackness = {"compl_inf_tol": slack, "acceptable_compl_inf_tol": 3 * slack}
    options = {**_ALWAYS, **slackness, **attempt.options, **own}
    options |= {name: float(options[name]) * magnitudes.accuracy for name in _IN_UNITS_OF_THE_ROWS}
    options["bound_relax_factor"] = magnitudes.relaxation(float(options["bound_relax_factor"]))
    options |= choice.options
    is_limited = "mu_oracle" in own and "max_iter" not in choice.options
    most_iterations = _MOST_BOLD_ITERATIONS if is_limited else np.inf
    while True:
        try:
            limits = effort, most_iterations, magnitudes.cost_factor
            return solver.solve(problem, attempt.start, choice.name, options, *limits)
        except RuntimeError as error:
            # Ipopt refuses an option as it is set. pounce waits until the solve begins.
            refused = _POUNCE_REFUSES.match(str(error))
            if not refused or refused[1] not in choice.options:
                raise
            name = refused[1]
            if not isinstance(options[name], int):
                raise BadOptionError(f"pounce refuses {name}={choice.options[name]}") from None
            options[name] = float(options[name])  # as in max_wall_time=60
