"""A solver's answer counts only once our own checks have passed it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.formulations.readout import state_tables
from models.nlp.attempts import (
    Attempt,
)
from models.nlp.backends import Run
from models.nlp.multipliers import Optimum
from models.nlp.problem import Point
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.solve import STATIONARITY_TOLERANCE, SolverChoice, examine, run_attempt
from models.nlp.ties import open_variables
from models.opf.least import least_that_serves
from models.opf.model import Program
from models.violations import TOLERANCE_PU, Violation, largest_violation
from scenarios.case.table import Array, Table

_SAME_COST, _SAME_USD = 1e-8, 1e-5
# Less than counts as leaving a bound, and far more than the barrier's own slack.
_NUDGE_PU = 5e-8
_RELUCTANT = 1e-4


@dataclass(frozen=True)
class Dispatch:
    """`x` is as good as the `optimum`, whose multipliers hold for it, and has its ties settled."""

    program: Program
    optimum: Optimum
    x: Array
    objective: float
    tables: dict[str, Table]
    report: dict[str, Any]
    can_waste: Array  # by bus: whether power that is not taken can go in losses, for nothing


class Judge:
    """It gives a Dispatch, or else says why not."""

    def __init__(
        self, program: Program, solver: ScreenedSolver, choice: SolverChoice, effort: Effort
    ) -> None:
        self._program, self._solver, self._choice, self._effort = program, solver, choice, effort

    def of_point(self, point: Point, name: str, strategy: str) -> Dispatch | str:
        """One that a method of our own has found, and that leaves no tie."""
        program = self._program
        balances = program.compiled.rows("p_balance")
        optimum, error = examine(self._solver, program.problem, point, balances)
        sides = np.append(optimum.row_side, optimum.bound_side)
        optimum = replace(optimum, is_regular=name == "newton" and not (np.abs(sides) == 1).any())
        about = {"name": name, "strategy": strategy, "factorisation": None}
        no_waste = np.zeros(len(program.network.buses), dtype=bool)
        return self._accepted(optimum, error, point.x, no_waste, about)

    def of_run(self, attempt: Attempt, run: Run) -> Dispatch | str:
        balances = self._program.compiled.rows("p_balance")
        optimum, error = examine(self._solver, self._program.problem, run.point, balances)
        reluctance = self._least_reluctance(optimum)
        # Only a steady barrier ends where `_without_a_price_setter` can tell.
        if attempt.is_bold and self._choice.name == "ipopt" and (reluctance > _RELUCTANT).any():
            return "it leaves every unit at its minimum"
        can_waste = self._without_a_price_setter(optimum, reluctance)
        if can_waste.any() and (nudged := self._nudged(attempt, can_waste)):
            optimum, error = nudged
        x = self._with_ties_settled(optimum) if error <= STATIONARITY_TOLERANCE else optimum.point.x
        about = {
            "name": "piqp" if attempt.is_quadratic else self._choice.name,
            "strategy": attempt.name,
            "factorisation": run.factorisation,
        }
        return self._accepted(optimum, error, x, can_waste, about)

    def _accepted(
        self, optimum: Optimum, error: float, x: Array, can_waste: Array, about: dict[str, Any]
    ) -> Dispatch | str:
        tables, violation = self._checked(x)
        if violation.size_pu > TOLERANCE_PU and x is not optimum.point.x:
            tables, violation = self._checked(x := optimum.point.x)
        if violation.size_pu > TOLERANCE_PU:
            return f"its answer misses {violation.what} by {violation.size_pu:.2g} p.u."
        if not error <= STATIONARITY_TOLERANCE:
            return f"its answer misses the optimality conditions by {error:.2g}"
        report = about | {
            "options": dict(self._choice.options),
            "largest_violation_pu": violation.size_pu,
            "optimality_error": error,
        }
        # A very dear unit a trace below its bound would seem to save real money.
        problem = self._program.problem
        within = np.clip(x, problem.x_lower, problem.x_upper)
        objective = self._solver.callbacks(problem).objective(within)
        return Dispatch(self._program, optimum, x, objective, tables, report, can_waste)

    def _checked(self, x: Array) -> tuple[dict[str, Table], Violation]:
        program, is_ac = self._program, self._program.name == "ac"
        tables = state_tables(program.network, program.compiled, program.problem, x, is_ac)
        return tables, largest_violation(program.network, tables, is_ac, program.keeps_limits)

    def _least_reluctance(self, optimum: Optimum) -> Array:
        """By AC island: how far the price is below what its cheapest unit would charge for more."""
        network, problem = self._program.network, optimum.problem
        cheapest = np.full(len(network.references), np.nan)
        if self._program.name == "ac":
            columns = self._program.compiled.columns("pg")
            movable = problem.x_lower[columns] < problem.x_upper[columns]
            reluctance = -optimum.point.bound_multipliers[columns[movable]]
            island = network.buses["island"][network.generators["at"][movable]]
            np.fmin.at(cheapest, island, reluctance)
        return cheapest

    def _without_a_price_setter(self, optimum: Optimum, reluctance: Array) -> Array:
        """The buses of islands where power seems free, though every unit would charge for it."""
        network, balances = self._program.network, self._program.compiled.rows("p_balance")
        prices = optimum.point.row_multipliers[balances[network.references]]
        is_free: Array = np.abs(prices) < 0.01 * reluctance
        return is_free[network.buses["island"]]

    def _nudged(self, attempt: Attempt, buses: Array) -> tuple[Optimum, float] | None:
        """A barrier keeps each unit a trace above its minimum. If nothing takes that trace, the
        solver wastes it in losses, and finds a price of 0. So let a trace of load take it."""
        program, references = self._program, self._program.network.references
        balances, problem = program.compiled.rows("p_balance"), program.problem
        shift = np.zeros(len(problem.row_lower))
        shift[balances[references[buses[references]]]] = -_NUDGE_PU
        lower, upper = problem.row_lower + shift, problem.row_upper + shift
        shifted = replace(problem, row_lower=lower, row_upper=upper)
        run = run_attempt(self._solver, shifted, attempt, self._choice, self._effort)
        x, units = run.point.x.copy(), program.compiled.columns("pg")
        traces = units[x[units] < problem.x_lower[units] + 2 * _NUDGE_PU]
        x[traces] = problem.x_lower[traces]
        optimum, error = examine(self._solver, problem, replace(run.point, x=x), balances)
        return (optimum, error) if run.converged and error <= STATIONARITY_TOLERANCE else None

    def _with_ties_settled(self, optimum: Optimum) -> Array:
        program, found, rows = self._program, optimum.point.x, self._solver.rows
        problem, callbacks = program.problem, self._solver.callbacks(program.problem)
        if (freedom := open_variables(optimum, callbacks, rows)) is None:
            return found
        x = least_that_serves(program.network, program.compiled, problem, freedom)
        values = callbacks.constraints(x)
        excess = np.maximum(problem.row_lower[rows] - values, values - problem.row_upper[rows])
        rise = callbacks.objective(x) - callbacks.objective(found)
        turnover = 1 + np.abs(optimum.gradient) @ np.abs(found)
        is_as_good = excess.max() <= TOLERANCE_PU and rise <= _SAME_COST * turnover + _SAME_USD
        return x if is_as_good else found
